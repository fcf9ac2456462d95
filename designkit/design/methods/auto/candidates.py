"""The designs that `auto_match` tries."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.errors import DesignkitWarning
from designkit.core.phrases import listing
from designkit.design.balance.moments import Covariate
from designkit.design.methods.auto.subclasses import USUAL_WIDTH, even_coordinates, within_group_sd
from designkit.distances.geometry import BuiltInDistance, Geometry, Units
from designkit.distances.mahalanobis import Mahalanobis
from designkit.distances.propensity import Propensity, chances, learned_logits
from designkit.tables.covariates import Category

AVERAGED, BOOSTED = "averaged", "boosted"
# Subclass widths in standard deviations of the logit, whether the tail is pooled, and the most
# rows for which it is worth trying: the larger the sample, the less bias it can afford.
_SUBCLASSES = ((0.1, False, np.inf), (0.25, True, np.inf), (0.5, True, 50_000), (1.0, True, 1_000))
# Trees learn little from a small group. At this size they get half of their full share, a half.
_TREES_NEED = 200
# Limits on work: rows × columns² for the plain logit, and pairs × columns for Mahalanobis.
_MAX_LOGIT_WORK, _MAX_MAHALANOBIS_WORK = 5e8, 2e8
# Beside the Mahalanobis distance, the score counts this many times as much as all the covariates.
_SCORE_WEIGHT = 2.0


@dataclass(frozen=True, eq=False)
class Candidate(BuiltInDistance):
    """A distance that is already fitted, and the kind of match to make on it."""

    name: str
    kind: str
    description: str
    geometry: Geometry

    def __str__(self) -> str:
        return self.description

    @property
    def _columns(self) -> tuple[str, ...]:
        return ()

    def _fit(self, units: Units) -> Geometry:
        return self.geometry


def fit_scores(
    covariates: Sequence[Covariate], units: Units, seed: int, report: Callable[[str], None]
) -> dict[str, Floats]:
    """The logits of each propensity model that suits data of this size."""
    assert units.treated is not None
    report("fitting the flexible score")
    logits = {"flexible": learned_logits("flexible", covariates, units, seed)}
    averaged, linear = logits["flexible"], {}
    # The trees come last, since a command may still be loading their library on another core.
    if len(units.frame) * _width(covariates) ** 2 <= _MAX_LOGIT_WORK:
        report("fitting the linear score")
        linear["linear"] = _quietly(Propensity(_names(covariates)), units)[:, 0]
    if (smaller := min(units.treated.sum(), (~units.treated).sum())) > 1:
        report("fitting the boosted score")
        logits[BOOSTED] = learned_logits("boosting", covariates, units, seed)
        share = smaller / (smaller + _TREES_NEED) / 2
        averaged = (1 - share) * averaged + share * logits[BOOSTED]
    return {AVERAGED: averaged, **logits, **linear}


def propose(
    logits: dict[str, Floats],
    covariates: Sequence[Covariate],
    units: Units,
    strata: Integers,
    keys: Integers,
    estimand: str,
) -> Iterator[Candidate]:
    assert units.treated is not None
    treated, names = units.treated, listing(_names(covariates))

    def candidate(kind: str, on: str, model: str, coordinates: Floats) -> Candidate:
        geometry = Geometry(coordinates.reshape(len(treated), -1), scores=chances(logits[model]))
        description = f"{on.format(f'the {model} propensity score')} ({names})"
        return Candidate(
            f"{kind} match on {on.format(f'the {model} score')}", kind, description, geometry
        )

    for model, values in logits.items():
        if model in (AVERAGED, "linear"):
            yield candidate("full", "{}", model, values)
        for width, pooled, most_rows in _SUBCLASSES:
            if len(treated) <= most_rows and (model == AVERAGED or width == USUAL_WIDTH):
                tail = estimand if pooled else None
                coordinates = even_coordinates(values, treated, strata, keys, width, tail)
                yield candidate("full", f"{width:g}-sd subclasses of {{}}", model, coordinates)

    n_treated, n_controls = int(treated.sum()), int((~treated).sum())
    if n_treated * n_controls * _width(covariates) <= _MAX_MAHALANOBIS_WORK:
        coordinates = _with_covariates(logits[AVERAGED], covariates, units, treated)
        for kind in ("full", "pair")[: 1 + (estimand == "att" and n_controls >= n_treated)]:
            yield candidate(kind, "rank Mahalanobis distance and {}", AVERAGED, coordinates)


def _with_covariates(
    logits: Floats, covariates: Sequence[Covariate], units: Units, treated: Booleans
) -> Floats:
    ranks = _quietly(Mahalanobis(_names(covariates), rank=True), units)
    size = np.sqrt(ranks[units.order].var(axis=0).sum()) or 1.0
    return np.column_stack(
        [_SCORE_WEIGHT * logits / within_group_sd(logits, treated), ranks / size]
    )


def _quietly(distance: BuiltInDistance, units: Units) -> Floats:
    """Its warnings would repeat those of reading the columns and of checking the overlap."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DesignkitWarning)
        return distance._fit(units).coordinates


def _names(covariates: Sequence[Covariate]) -> list[str]:
    return [covariate.name for covariate in covariates]


def _width(covariates: Sequence[Covariate]) -> int:
    return sum(len(each.levels) if isinstance(each, Category) else 1 for each in covariates)

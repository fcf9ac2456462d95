"""`analyze`: check the options against the design, and put the pipeline together."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit._arrays import Booleans, Floats
from designkit.design.design import Design
from designkit.errors import DesignkitWarning, InputError
from designkit.inference.analysis import Analysis
from designkit.inference.cautions import check_adjustment, notes_on
from designkit.inference.fits import Fit, read_fit
from designkit.inference.nulls.logit import OFFSETS, PropensityModel
from designkit.inference.options import check_choice, check_count
from designkit.inference.pipeline import Pipeline
from designkit.inference.sample import Sample, Variable
from designkit.inference.statistics import Statistic, read_statistic
from designkit.tables.columns import as_names, column
from designkit.tables.phrases import listing, name_rows


def analyze(
    design: Design,
    outcome: Any,
    *,
    statistic: str | Mapping[str, Any] | None = None,
    dose: Any = None,
    adjust: str | Iterable[str] = (),
    fit: str | Mapping[str, Any] | Callable[..., Any] = "huber",
    scale: str | None = None,
    propensity: str | Iterable[str] | None = None,
    offset: str | None = None,
    bound: str | None = None,
    draws: int = 10_000,
    seed: int = 0,
) -> Analysis:
    """Randomization inference for a constant effect, and its sensitivity to hidden bias.

    Parameters
    ----------
    design : Design
    outcome : str or array-like
        A column of the design's data, or a value for each of its rows. It may be missing where
        a row is not matched.
    statistic : str or dict, optional
        By default ``"signed_rank"`` for pairs, ``"aligned_rank"`` for sets and ``"rank_sum"`` for
        two groups. Also ``"huber_m"``, ``"mean"``, ``"stephenson"`` and ``"mantel_haenszel"``;
        for pairs, ``"sign"``, ``"u_statistic"`` and ``"mcnemar"``. Options go in a dict:
        ``{"name": "huber_m", "trim": 2.5}``.
    dose : str or array-like, optional
        Makes the treatment an instrument; the effect is then per unit of dose.
    adjust : str or sequence of str
        Covariates to fit to the responses, afresh at every hypothesis.
    fit : str, dict or callable
        ``"huber"``, ``"least_squares"``, ``"rank"``, ``"lowess"``, a dict with options, or a
        function ``fit(X, y)`` that returns fitted values.
    scale : str, optional
        ``"additive"`` (the default), or ``"log"`` for a multiplicative effect. Hypotheses and
        results are then on the log scale.
    propensity : str or sequence of str, optional
        For two groups: test conditionally on a logit model of treatment with these covariates.
    offset : str, optional
        With `propensity`, the form of the hidden bias at gamma above 1: ``"threshold"`` (the
        default), ``"rank"`` or ``"linear"``.
    bound : str, optional
        How the worst bias is chosen in sets: ``"separable"``, set by set (the default), or
        ``"joint"``, which is safer for a few large strata and is the default for two groups.
    draws, seed : int
        For ``method="monte_carlo"``.

    Returns
    -------
    Analysis
        With ``test``, ``estimate``, ``confidence_set``, ``sensitivity``, ``sensitivity_value``
        and ``subgroups``.

    References
    ----------
    Rosenbaum, P. R. (2002). Covariance adjustment in randomized experiments and observational
    studies (with discussion). Statistical Science 17, 286-327.

    Examples
    --------
    >>> import designkit as dk
    >>> design = dk.Design.from_differences(dk.datasets.card_krueger_pairs())
    >>> analysis = dk.analyze(design, "employees", adjust=["company_owned", "hours_open"])
    >>> round(analysis.estimate().low, 3)
    2.065
    >>> analysis.confidence_set(method="normal").describe()
    '[-0.5825, 4.808]'
    """
    if not isinstance(design, Design):
        raise InputError(
            f"design must be a Design, not {type(design).__name__}. Make one with full_match(), "
            "pair_match(), Design.from_sets(), from_groups() or from_differences()."
        )
    propensity = _own_spelling(design, propensity, "propensity covariate")
    if offset is not None and not propensity:
        raise InputError("offset= is the hidden bias in a propensity model; give propensity= too.")
    if bound is not None and propensity:
        raise InputError(
            "bound= does not apply to a propensity model; there, offset= sets the bias."
        )
    specification = Specification(
        design=design,
        outcome=_own_copy(outcome),
        dose=_own_copy(dose),
        statistic=None if statistic is None else read_statistic(statistic),
        adjust=_own_spelling(design, adjust, "covariate"),
        fit=read_fit(fit),
        log=scale is not None and check_choice(scale, "scale", ("additive", "log")) == "log",
        propensity=propensity,
        offset=check_choice("threshold" if offset is None else offset, "offset", OFFSETS),
        bound=None if bound is None else check_choice(bound, "bound", ("separable", "joint")),
        draws=check_count(draws, "draws"),
        seed=check_count(seed, "seed", least=0),
    )
    return specification.analysis()


def _own_spelling(design: Design, names: str | Iterable[str] | None, role: str) -> tuple[str, ...]:
    """Each column once, under the name that the data has for it."""
    return tuple(dict.fromkeys(column(design._data, name, role).name for name in as_names(names)))


def _own_copy(source: Any) -> Any:
    return source.copy() if hasattr(source, "copy") else source


@dataclass(frozen=True, eq=False, kw_only=True)
class Specification:
    """The options of an analysis, which can be applied to a whole design or to a subgroup."""

    design: Design
    outcome: Any
    dose: Any
    statistic: Statistic | None
    adjust: tuple[str, ...]
    fit: Fit
    log: bool
    propensity: tuple[str, ...]
    offset: str
    bound: str | None
    draws: int
    seed: int

    def analysis(self, keep: Booleans | None = None, like: Analysis | None = None) -> Analysis:
        """For the rows in `keep`; by default with the statistic of the analysis `like`."""
        sample = Sample.from_design(self.design, keep)
        statistic = like._pipeline.statistic if like else self._statistic_for(sample)
        statistic.check_size(sample.layout.n_sets if sample.paired else len(sample.rows))
        name, values = sample.read(self.outcome, "outcome")
        if statistic.binary:
            self._check_binary(sample, name, values, statistic)
        binary = len(np.unique(values)) == 2 and not sample.differenced
        odds_ratio = statistic.binary and self.dose is None and not (self.adjust or self.propensity)
        outcome = sample.variable(name, sample.logarithm(name, values) if self.log else values)
        if odds_ratio and not sample.paired:
            outcome = Variable(name, values, np.zeros(len(values)))
        pipeline = Pipeline(
            sample=sample,
            outcome=outcome,
            dose=None if self.dose is None else sample.variable(*sample.read(self.dose, "dose")),
            regressors=sample.regressors(self.adjust),
            fit=self.fit,
            statistic=statistic,
            propensity=self._propensity_model(sample),
            joint=self.bound == "joint" or (self.bound is None and sample.two_groups),
            odds_ratio=odds_ratio,
            draws=self.draws,
            seed=self.seed,
        )
        self._check_roles()
        check_adjustment(self, pipeline)
        return Analysis(self.design, self, pipeline, notes_on(self, pipeline, binary))

    def _statistic_for(self, sample: Sample) -> Statistic:
        default = "rank_sum" if sample.two_groups else "aligned_rank"
        if self.statistic is None:
            return read_statistic("signed_rank" if sample.paired else default)
        if self.statistic.pairs_only and not sample.paired:
            other = "mantel_haenszel" if self.statistic.binary else default
            raise InputError(
                f"The statistic {self.statistic.name!r} is for matched pairs, but this design has "
                f"{'two unmatched groups' if sample.two_groups else 'larger sets'}. "
                f"Use statistic={other!r}."
            )
        return self.statistic

    def _check_binary(
        self, sample: Sample, name: str, values: Floats, statistic: Statistic
    ) -> None:
        if self.log:
            raise InputError(
                f"scale='log' does not apply to {statistic.name}, whose outcome is 0 or 1."
            )
        allowed = (-1, 0, 1) if sample.differenced else (0, 1)
        if (other := ~np.isin(values, allowed)).any():
            raise InputError(
                f"{statistic.name} needs an outcome with the values {listing(allowed)}, but "
                f"{name!r} has others in {name_rows(sample.frame, np.sort(sample.rows[other]))}. "
                "Recode it, or choose another statistic."
            )

    def _propensity_model(self, sample: Sample) -> PropensityModel | None:
        if not self.propensity:
            return None
        if not sample.two_groups:
            raise InputError(
                "propensity= is for Design.from_groups(). Matched sets already hold the propensity "
                "score fixed; to adjust them further, use adjust=."
            )
        covariates = sample.covariates(self.propensity, "propensity covariate")
        model = PropensityModel(covariates, sample.layout.treated, self.offset)
        if model.separated.all():
            raise InputError(
                f"The propensity covariates ({listing(self.propensity)}) separate the treated from "
                "the controls completely, so no comparison is left. Remove the one responsible."
            )
        if model.separated.any():
            _warn(
                f"The propensity covariates ({listing(self.propensity)}) determine the treatment "
                f"of {name_rows(sample.frame, np.sort(sample.rows[model.separated]))}, which "
                "therefore add nothing to the test."
            )
        return model

    def _check_roles(self) -> None:
        for role, source in {"outcome": self.outcome, "dose": self.dose}.items():
            named = isinstance(source, str) or not (source is None or np.iterable(source))
            if named and column(self.design._data, source).name in self.adjust + self.propensity:
                raise InputError(
                    f"The {role} {source!r} is also among the covariates. Adjust only for what "
                    "was measured before treatment."
                )


def _warn(message: str) -> None:
    warnings.warn(message, DesignkitWarning, stacklevel=5)

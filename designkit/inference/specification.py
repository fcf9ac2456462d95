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
from designkit.inference.fits import Fit, LeastSquares, Regressors, UserFit, read_fit
from designkit.inference.nulls.logit import OFFSETS, PropensityModel
from designkit.inference.options import check_choice, check_count
from designkit.inference.pipeline import Pipeline
from designkit.inference.sample import Sample, Variable
from designkit.inference.statistics import Statistic, read_statistic
from designkit.tables.columns import as_names, column
from designkit.tables.phrases import listing, name_rows

_DETERMINED = 1e-8
_FEW_STRATA, _LARGE_STRATUM = 20, 10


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
    scale : {"log"}, optional
        Model a multiplicative effect. Hypotheses and results are then on the log scale.
    propensity : str or sequence of str, optional
        For two groups: test conditionally on a logit model of treatment with these covariates.
    offset : {"threshold", "rank", "linear"}, optional
        With `propensity`, the form of the hidden bias at gamma above 1; ``"threshold"`` by default.
    bound : {"separable", "joint"}, optional
        How the worst bias is chosen in sets: set by set (the default), or for all at once, which
        is safer for a few large strata and is the default for two groups.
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
        self._check_covariates(pipeline)
        return Analysis(self.design, self, pipeline, self._notes(pipeline, binary))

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

    def _check_covariates(self, pipeline: Pipeline) -> None:
        roles = {"outcome": self.outcome, "dose": self.dose}
        for role, source in roles.items():
            name = column(self.design._data, source).name if isinstance(source, str) else None
            if name in self.adjust + self.propensity:
                raise InputError(
                    f"The {role} {source!r} is also among the covariates. Adjust only for what "
                    "was measured before treatment."
                )
        if not pipeline.adjusted:
            return
        regressors = pipeline.regressors
        if pipeline.propensity is not None:
            both = np.column_stack([regressors.matrix, pipeline.propensity.covariates])
            regressors = Regressors(both, constant=True, paired=False)
        treatment = pipeline.sample.treatment.values
        if np.abs(LeastSquares().residuals(regressors, treatment)).max() < _DETERMINED:
            raise InputError(
                f"The covariates ({listing(self.adjust + self.propensity)}) determine who is "
                "treated, so adjusting for them would remove any effect. Leave out the treatment, "
                "a constant difference, or covariates too many for so few units."
            )
        if isinstance(self.fit, UserFit):
            _check_user_fit(pipeline)

    def _notes(self, pipeline: Pipeline, binary: bool) -> tuple[str, ...]:
        notes = []
        if self.adjust and not pipeline.adjusted:
            notes.append("The covariates do not vary within sets, so adjusting changes nothing.")
        if binary and not pipeline.statistic.binary and pipeline.dose is None:
            notes.append(
                "The outcome is binary, which no constant shift describes: the test of no effect "
                "holds, but for the size of the effect use statistic='mantel_haenszel'."
            )
        if pipeline.statistic.binary and not pipeline.odds_ratio:
            notes.append(
                "With a dose or covariates, the effect on a binary outcome is a risk difference. "
                "The test of no effect holds; other tests and the intervals are approximate."
            )
        sample, sizes = pipeline.sample, pipeline.sample.layout.sizes
        few_strata = len(sizes) <= _FEW_STRATA and sizes.max() >= _LARGE_STRATUM
        if few_strata and self.bound is None and not (sample.two_groups or pipeline.odds_ratio):
            notes.append(
                "With a few large strata, the separable bound at Γ above 1 can be slightly too "
                "small. bound='joint' corrects it."
            )
        for milestone in self.design.milestones:
            if self.adjust and column(self.design._data, milestone.dose).name in self.adjust:
                notes.append(
                    f"{milestone.dose!r} defines the treatment, so adjusting for it leaves only "
                    "the jump at the milestone."
                )
        return tuple(notes)


def _check_user_fit(pipeline: Pipeline) -> None:
    """Catch a function that returns residuals where fitted values are wanted."""
    regressors, outcome = pipeline.regressors, pipeline.outcome.values
    left = pipeline.fit.residuals(regressors, outcome)
    before, after = (np.abs(LeastSquares().residuals(regressors, v)).sum() for v in (outcome, left))
    if after < _DETERMINED * before:
        raise InputError(
            "fit(X, y) leaves nothing of the outcome but a linear function of the covariates. "
            "It must return fitted values, not residuals, and must not interpolate the data."
        )


def _warn(message: str) -> None:
    warnings.warn(message, DesignkitWarning, stacklevel=5)

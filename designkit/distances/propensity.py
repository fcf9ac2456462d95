"""The distance between propensity scores."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import Any, Literal, Protocol

import numpy as np

from designkit.core.arrays import Booleans, Floats
from designkit.core.errors import InputError
from designkit.core.logit import fit_logit
from designkit.core.notices import notice
from designkit.core.options import check_count
from designkit.core.phrases import listing
from designkit.core.threads import map_threads
from designkit.distances.coding import Coded, code_covariates, distinct_names, varying_columns
from designkit.distances.formula import code_formula, formula_columns
from designkit.distances.geometry import BuiltInDistance, Geometry, Units, covariate_names
from designkit.distances.overlap import overlap_warning
from designkit.distances.whitening import covariance, inverse_root, standardise, transform
from designkit.tables.columns import numeric_column
from designkit.tables.covariates import Category, Numeric, read_covariate
from designkit.tables.limits import check_levels

# A standard normal prior on each coefficient of the whitened covariates.
_RIDGE = 1.0
_MODELS = {"logit": "", "flexible": "flexible ", "boosting": "boosted "}
_SHARED_FITS: ContextVar[dict[bytes, Floats] | None] = ContextVar("shared fits", default=None)


class Classifier(Protocol):
    """A scikit-learn classifier that gives probabilities."""

    def get_params(self, deep: bool = True) -> dict[str, Any]: ...

    def fit(self, X: Any, y: Any) -> Any: ...

    def predict_proba(self, X: Any) -> Any: ...


@dataclass(frozen=True, init=False)
class Propensity(BuiltInDistance):
    """The absolute difference in the fitted logit of treatment, or in a score of your own.

    The fitted chance of treatment can be read back as `Design.scores`.

    Parameters
    ----------
    columns : list of str
        The covariates: numbers or categories, with or without missing values.
    model : {"logit", "flexible", "boosting"} or a scikit-learn classifier
        "logit" is linear in the columns; where they separate the groups the fit is penalised,
        with a warning. "flexible" is a penalised logit that adds splines on ranks, point masses
        and products where the data call for them. "boosting" (small trees) and a classifier are
        cross-fitted: each row's score comes from a model that did not see it.
    formula : str
        The terms of a logit model, instead of `columns`, such as ``"age + bs(bmi, 4) + sex:race"``.
        It is evaluated as Python by formulaic, so use only a formula that you trust.
    score : str
        A column to use as it stands, instead of a fitted model.
    seed : int
        Draws the folds of a cross-fitted model.

    Examples
    --------
    >>> import designkit as dk
    >>> print(dk.Propensity(["age", "sex"]))
    propensity score logit (age, sex)
    >>> print(dk.Propensity(["age", "sex"], model="boosting"))
    boosted propensity score logit (age, sex)

    References
    ----------
    Rosenbaum and Rubin (1983), Biometrika 70, 41-55.
    """

    columns: tuple[str, ...]
    score: str | None
    model: str | Classifier = "logit"
    formula: str | None = None
    seed: int = 0

    def __init__(
        self,
        columns: str | Iterable[str] | None = None,
        *,
        model: Literal["logit", "flexible", "boosting"] | Classifier = "logit",
        formula: str | None = None,
        score: str | None = None,
        seed: int = 0,
    ) -> None:
        if sum(given is not None for given in (columns, formula, score)) != 1:
            raise InputError(
                "Propensity takes either columns to fit a model on, or score=, or formula=."
            )
        _check_model(model)
        if columns is None and model != "logit":
            other = (
                "score= is used as it stands" if formula is None else "formula= is a logit model"
            )
            raise InputError(f"model= needs columns to fit on, and {other}. Leave out one of them.")
        names = () if columns is None else covariate_names(columns, "Propensity")
        vars(self).update(
            columns=names if formula is None else formula_columns(formula),
            score=score,
            model=model,
            formula=formula,
            seed=check_count(seed, "seed", least=0),
        )

    def __str__(self) -> str:
        if self.score is not None:
            return f"propensity score ({self.score})"
        model = self.model
        kind = _MODELS[model] if isinstance(model, str) else f"{type(model).__name__} "
        return f"{kind}propensity score logit ({self.formula or listing(self.columns)})"

    @property
    def _columns(self) -> tuple[str, ...]:
        return self.columns if self.score is None else (self.score,)

    def _fit(self, units: Units) -> Geometry:
        if self.score is not None:
            given = numeric_column(units.frame, self.score, "score").copy()
            return Geometry(given.reshape(-1, 1), scores=given)
        if units.treated is None:
            raise InputError(
                "A propensity score needs a treatment, and this match has none. Use Mahalanobis, "
                "or give a score of your own with Propensity(score=...)."
            )
        if self.formula is not None:
            return _linear(code_formula(units, self.formula, self.columns), units, units.treated)
        if self.model == "logit":
            return _linear(code_covariates(units, self.columns), units, units.treated)
        covariates = read_covariates(units, self.columns)
        logits = learned_logits(self.model, covariates, units, self.seed)
        if warning := overlap_warning(covariates, logits, units.treated, "att"):
            notice(warning)
        return Geometry(logits[:, None], scores=chances(logits))


def _check_model(model: Any) -> None:
    methods = all(hasattr(model, name) for name in ("get_params", "fit", "predict_proba"))
    if not (
        model in _MODELS if isinstance(model, str) else methods and not isinstance(model, type)
    ):
        raise InputError(
            "model must be 'logit', 'flexible', 'boosting' or a scikit-learn classifier that has "
            f"predict_proba, such as RandomForestClassifier(), not {model!r}."
        )


def chances(logits: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -logits))


def read_covariates(units: Units, names: Iterable[str]) -> list[Numeric | Category]:
    frame = units.frame
    read = [read_covariate(frame, name) for name in distinct_names(frame, names, "covariate")]
    for covariate in read:
        if isinstance(covariate, Category):
            check_levels(covariate.name, len(covariate.levels), len(frame))
    return read


def learned_logits(
    model: str | Classifier, covariates: Sequence[Numeric | Category], units: Units, seed: int
) -> Floats:
    """The rows are fitted in the order of their ids, so that their own order changes nothing."""
    from designkit.distances.boosting import boosted_logits, classifier_logits
    from designkit.distances.flexible import flexible_logits

    assert units.treated is not None
    order, logits = units.order, np.empty(len(units.treated))
    treated = units.treated[order]
    ordered = [
        replace(each, values=each.values[order])
        if isinstance(each, Numeric)
        else replace(each, codes=each.codes[order])
        for each in covariates
    ]
    if model == "flexible":
        logits[order] = flexible_logits(ordered, treated)
    elif model == "boosting":
        logits[order] = boosted_logits(ordered, treated, seed)
    else:
        logits[order] = classifier_logits(model, ordered, treated, seed)
    return logits


@contextmanager
def sharing_fits() -> Iterator[None]:
    """Within this block, a logit model of the same numbers is fitted only once."""
    token = _SHARED_FITS.set({})
    try:
        yield
    finally:
        _SHARED_FITS.reset(token)


def _linear(coded: list[Coded], units: Units, is_treated: Booleans) -> Geometry:
    shared = _SHARED_FITS.get()
    key = b"" if shared is None else _digest(coded, units, is_treated)
    if shared and key in shared:
        return _of_logits(shared[key].copy())
    columns, names = varying_columns(coded)
    if not len(columns):
        share = np.full(len(units.frame), is_treated.mean())
        return Geometry(np.zeros((len(units.frame), 1)), scores=share)
    standardise(columns, units.order)
    ordered, treated = columns[:, units.order], is_treated[units.order]
    weights = inverse_root(covariance(ordered, len(treated) - 1))
    matrix = np.ones((len(treated), 1 + weights.shape[1]))
    np.matmul(ordered.T, weights, out=matrix[:, 1:])
    is_slope = np.arange(matrix.shape[1]) > 0
    start = np.where(is_slope, 0.0, np.log(treated.sum() / (~treated).sum()))
    fit = fit_logit(matrix, treated, start=start)
    if fit.escape is not None:
        # Such a fit is not shared, so that each use of it gives the warning.
        shared = None
        culprits = names[_separating(ordered, treated, weights @ fit.escape[1:])]
        notice(
            f"The treated and the controls are separated on {listing(dict.fromkeys(culprits))}"
            ": some rows have no counterpart in the other group, and the logit model has no "
            "maximum. A ridge-penalised fit is used. Check the overlap on those columns."
        )
        fit = fit_logit(matrix, treated, penalty=_RIDGE * is_slope, start=start)
    slopes = weights @ fit.coefficients[1:, None]
    logits = fit.coefficients[0] + transform(columns, slopes)
    if shared is not None:
        shared[key] = logits.copy()
    return _of_logits(logits)


def _of_logits(logits: Floats) -> Geometry:
    return Geometry(logits, scores=chances(logits[:, 0]))


def _digest(coded: list[Coded], units: Units, treated: Booleans) -> bytes:
    """Of all that decides a fit."""
    arrays = [treated, np.arange(len(treated))[units.order], *(each.values for each in coded)]
    digests = map_threads(lambda each: sha256(np.ascontiguousarray(each).data).digest(), arrays)
    return repr([(each.shape, each.dtype) for each in arrays]).encode() + b"".join(digests)


def _separating(columns: Floats, treated: Booleans, escape: Floats) -> Booleans:
    """The columns that separate the groups alone; failing that, those that do so together."""
    first, second = columns[:, treated], columns[:, ~treated]
    alone = (first.min(axis=1) >= second.max(axis=1)) | (first.max(axis=1) <= second.min(axis=1))
    return alone if alone.any() else np.abs(escape) > 0.1 * np.abs(escape).max()

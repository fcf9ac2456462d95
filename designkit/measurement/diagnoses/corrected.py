"""Instrumental variables, corrected for errors that the two measures share."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from designkit._arrays import Floats
from designkit.errors import InputError
from designkit.measurement.diagnoses.corrections import Bootstrap, Correction, read_correction
from designkit.measurement.diagnoses.equations import Equations
from designkit.measurement.diagnoses.problem import Problem
from designkit.measurement.diagnoses.resampling import Groups, weighted_means
from designkit.measurement.options import (
    Names,
    require_count,
    require_draws,
    require_probability,
    warn_of,
)
from designkit.tables.frames import as_frame
from designkit.tables.phrases import counted
from designkit.tables.results import Result

_SINGULAR = 1e-8
_STRONG_FIRST_STAGE = 10
_ADJUSTMENTS = np.linspace(0, 1, 101)
_BLOCK_ENTRIES = 2**22


@dataclass(frozen=True, eq=False, repr=False)
class CorrectedIV(Result):
    """The result of `corrected_iv`.

    Attributes
    ----------
    coefficients, std_errors : Series
        For the diagnoses, the intercept and the covariates. A standard error is half the
        distance between the bootstrap's 15.9% and 84.1% points.
    intervals : DataFrame
        Bootstrap percentile limits `low` and `high`, at `level`.
    uncorrected : Series
        The coefficients of two-stage least squares.
    adjustment : float
        The share of the correction that was applied.
    error_covariance : DataFrame
        The whole correction: the mean product of each row with each diagnosis's error.
    source : str
        Where it came from.
    reference : str or None
        The diagnosis that the others are compared with.
    first_stage_f : float
        The Cragg-Donald statistic of the uncorrected instruments.
    """

    outcome: str
    coefficients: pd.Series
    std_errors: pd.Series
    intervals: pd.DataFrame
    uncorrected: pd.Series
    adjustment: float
    error_covariance: pd.DataFrame
    source: str
    reference: str | None
    first_stage_f: float
    level: float
    n: int
    n_boot: int
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        parts = [self.coefficients, self.std_errors, self.intervals, self.uncorrected]
        return pd.concat(parts, axis=1)

    def summary(self) -> str:
        lines = [
            f"Corrected IV regression of {self.outcome} ({counted(self.n, 'row')}, "
            f"{100 * self.level:g}% intervals from {self.n_boot:,} bootstrap draws)",
            f"Correction from {self.source}, with adjustment {self.adjustment:g}",
            self.to_frame().rename_axis(None).to_string(float_format="{:.4g}".format),
        ]
        if self.reference is not None:
            lines.append(f"Each diagnosis is compared with {self.reference}.")
        return "\n".join([*lines, *self.notes])


def corrected_iv(
    data: Any,
    outcome: str,
    measured: Names,
    instruments: Any,
    *,
    covariates: Names = (),
    error_covariance: Any,
    adjustment: float | str = 1,
    intercept: bool = True,
    labels: bool | None = None,
    reference: Any = None,
    level: float = 0.95,
    n_boot: int = 1000,
    seed: int = 0,
) -> CorrectedIV:
    """Regress on one diagnosis, instrumented by a second whose errors are correlated with it.

    The errors' covariance is taken out of the cross-products of two-stage least squares. The
    outcome must be linear in the true conditions, and the errors must have mean zero given those.

    Parameters
    ----------
    data : table
    outcome : str
    measured : column name or names
        One column of labels (exclusive diagnoses); several, in which a missing value means none
        (comorbid diagnoses); or an indicator or other number for each diagnosis.
    instruments : column name, names, or a list of names for each diagnoser
        The second diagnoses, coded in the same way.
    covariates : column names
    error_covariance : matrix, IndependentDiagnoses, ElicitedTable or GoldStandard
        A matrix holds the covariances of the instruments' errors (rows) with those of `measured`
        (columns): a number, a list of rows in the diagnoses' order, or a DataFrame or nested
        mapping matched by label. With labels, it may also have rows for covariates.
    adjustment : float or "mse"
        The share of the correction to apply: 0 is two-stage least squares. "mse" takes the share
        with the least bootstrap mean squared error, and the intervals of the full correction.
    intercept : bool
    labels : bool, optional
        True reads numeric codes as labels. By default only text and categories are labels.
    reference : optional
        The exclusive diagnosis that the others are compared with; by default the first.
    level : float
    n_boot, seed : int
        The bootstrap redraws the data and the evidence for the correction together.

    Returns
    -------
    CorrectedIV

    References
    ----------
    Chen, D., Kreider, B., Merwin, E. and Stern, S. (2003). Diagnosis measurement error and
    corrected instrumental variables. Iowa State University working paper 03010.

    Examples
    --------
    >>> import designkit as dk
    >>> data = dk.datasets.simulated_diagnoses(100_000)
    >>> fit = dk.corrected_iv(
    ...     data, "y", "diagnosis_1", "diagnosis_2", covariates=["age"],
    ...     error_covariance=data.attrs["error_covariance"],
    ... )
    >>> fit.to_frame().loc["psychosis", ["uncorrected", "estimate"]].round(1).tolist()
    [1.6, 2.0]
    """
    require_probability(level, "level")
    require_draws(n_boot, (1 - level) / 2)
    require_count(seed, "seed", 0)
    choose = isinstance(adjustment, str) and adjustment == "mse"
    if not choose and not (isinstance(adjustment, Real) and 0 <= float(adjustment) <= 1):
        raise InputError(f"adjustment must be a number from 0 to 1 or 'mse', not {adjustment!r}.")
    problem = Problem.read(
        as_frame(data), outcome, measured, instruments, covariates, intercept, labels, reference
    )
    equations, correction, matrix = _bootstrap(problem, error_covariance, n_boot, seed)
    # The intervals belong to this adjustment; a chosen one is biased on purpose.
    nominal = 1.0 if choose else float(adjustment)
    _require_regular(equations, nominal)
    share = _least_mean_squared_error(equations) if choose else nominal
    names = _term_names(problem)
    draws = _coefficients(problem, equations, share)
    covering = _coefficients(problem, equations, nominal) if choose else draws
    limits = np.quantile(covering[1:], [(1 - level) / 2, (1 + level) / 2], axis=0)
    if choose:
        limits = np.array([np.minimum(limits[0], draws[0]), np.maximum(limits[1], draws[0])])
    spread = np.diff(np.quantile(draws[1:], ndtr([-1, 1]), axis=0), axis=0)[0] / 2
    first_stage_f = _first_stage_f(problem, equations)
    cautions = [*correction.cautions, *_cautions(equations, nominal, level, first_stage_f)]
    warn_of(cautions)
    return CorrectedIV(
        outcome=outcome,
        coefficients=pd.Series(draws[0], names, name="estimate"),
        std_errors=pd.Series(spread, names, name="std_error"),
        intervals=pd.DataFrame(limits.T, names, ["low", "high"]),
        uncorrected=pd.Series(_coefficients(problem, equations, 0)[0], names, name="uncorrected"),
        adjustment=share,
        error_covariance=_labelled(matrix, problem),
        source=correction.source,
        reference=None
        if problem.reference is None
        else problem.coding.diagnoses[problem.reference],
        first_stage_f=first_stage_f,
        level=level,
        n=len(problem.frame),
        n_boot=n_boot,
        notes=(*cautions, *_adjustment_notes(choose, share), *correction.notes, *problem.notes),
    )


def _bootstrap(
    problem: Problem, error_covariance: Any, n_boot: int, seed: int
) -> tuple[Equations, Correction, Floats]:
    """The equations in the data (draw 0) and in each draw, and the data's correction matrix."""
    generator, columns = np.random.default_rng(seed), problem.columns
    groups = Groups.deal(len(columns), columns.shape[1], generator)
    weights = groups.weights(n_boot, generator)
    correction = read_correction(error_covariance, problem, Bootstrap(groups, weights, generator))
    sums = groups.sums(lambda rows: columns[rows].T @ columns[rows])
    step = max(1, _BLOCK_ENTRIES // columns.shape[1] ** 2)
    runs = []
    for start in range(0, 1 + n_boot, step):
        draws = slice(start, start + step)
        moments = weighted_means(weights[draws], sums)
        matrices = correction.draw(draws, moments)
        runs.append(Equations.of(problem, moments, matrices))
        if not start:
            matrix = matrices[0]
    return Equations.join(runs), correction, matrix


def _require_regular(equations: Equations, adjustment: float) -> None:
    if equations.least_correlation(0) < _SINGULAR:
        raise InputError(
            "The instruments are uncorrelated with a measured diagnosis, or a combination of "
            "them, so the cross-product matrix is singular. Use a second measure of each."
        )
    if equations.least_correlation(adjustment) < _SINGULAR:
        raise InputError(
            "The corrected matrix is singular: the error covariance accounts for all of the "
            "covariance between the two measures of some diagnosis, and leaves none to the truth. "
            "Check error_covariance, lower adjustment, or merge diagnoses."
        )


def _least_mean_squared_error(equations: Equations) -> float:
    """Appendix C by simulation: among the draws, the full correction of the data is the truth.

    Errors are weighted by the diagnoses' covariance, so units and the reference do not matter.
    """
    truth, spread = equations.slopes(1)[0], equations.spread[0]
    errors = (equations.slopes(adjustment)[1:] - truth for adjustment in _ADJUSTMENTS)
    losses = [np.mean(np.sum(error @ spread * error, axis=1)) for error in errors]
    return float(_ADJUSTMENTS[np.argmin(losses)].round(2))


def _coefficients(problem: Problem, equations: Equations, adjustment: float) -> Floats:
    draws = equations.coefficients(adjustment)
    if problem.intercept:
        origins = problem.origin[problem.regressors + problem.controls]
        draws[:, len(problem.regressors)] += problem.origin[-1] - draws @ origins
    return draws


def _term_names(problem: Problem) -> pd.Index:
    diagnoses = [problem.coding.diagnoses[k] for k in problem.estimated]
    controls = ["intercept"] * problem.intercept + problem.covariate_labels
    names = [f"{name} (diagnosis)" if name in controls else name for name in diagnoses]
    return pd.Index(names + controls, name="term")


def _labelled(matrix: Floats, problem: Problem) -> pd.DataFrame:
    """Rows for the one and the covariates are shown only where they are not zero."""
    rows = ["intercept", *problem.covariate_labels, *problem.instrument_labels]
    uncentred = matrix + np.outer(problem.origin[: len(matrix)], matrix[0])
    shown = matrix.any(axis=1) | (np.arange(len(matrix)) >= problem.instruments.start)
    return pd.DataFrame(uncentred, rows, list(problem.coding.diagnoses))[shown]


def _first_stage_f(problem: Problem, equations: Equations) -> float:
    explained = equations.least_correlation(0) ** 2
    freedom = len(problem.frame) - len(problem.controls) - len(problem.excluded)
    return freedom / len(problem.excluded) * explained / max(1 - explained, 1e-16)


def _cautions(
    equations: Equations, adjustment: float, level: float, first_stage_f: float
) -> list[str]:
    cautions = []
    if first_stage_f < _STRONG_FIRST_STAGE:
        cautions.append(
            f"The instruments are weak (Cragg-Donald F = {first_stage_f:.3g}), so the estimates "
            "and intervals are unreliable. Merge rare diagnoses."
        )
    beyond = equations.overcorrected(adjustment)
    if beyond[0]:
        cautions.append(
            "The correction is larger than the covariance between the two measures, which implies "
            "a negative variance for the truth. The estimates may have the wrong sign: check "
            "error_covariance, or lower adjustment."
        )
    elif beyond[1:].mean() > (1 - level) / 2:
        cautions.append(
            f"The corrected matrix is nearly singular: {beyond[1:].mean():.0%} of the bootstrap "
            "draws pass a singularity, so the true intervals may be unbounded. More evidence on "
            "the errors, or fewer diagnoses, would help."
        )
    return cautions


def _adjustment_notes(chosen: bool, adjustment: float) -> list[str]:
    if chosen:
        return ["The adjustment minimises estimated MSE; intervals are from the full correction."]
    if adjustment < 1:
        return ["A partial correction leaves bias, which the intervals do not allow for."]
    return []

"""Balance judged against that of a completely randomized experiment on the same units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse, special

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.compilation import compiled
from designkit.core.errors import InputError
from designkit.core.formatting import fixed, format_pvalue, pvalue_phrase, whole
from designkit.core.options import check_count
from designkit.core.phrases import listing
from designkit.core.progress import progress
from designkit.core.results import Result
from designkit.core.row_blocks import is_tall, summing_rows
from designkit.core.text_tables import Layout, displayed, plain_text
from designkit.core.threads import map_threads, side_by_side
from designkit.design.balance.moments import Covariate, is_many_valued
from designkit.design.balance.tables import Sides
from designkit.tables.covariates import Category

_MAX_UNITS_SIMULATED = 20_000
_MAX_COLUMNS = 2_000
_BATCH_CELLS = 400_000
_QUINTILES = (0.2, 0.4, 0.6, 0.8)
_ROUNDING = 1e-9
_LAYOUT: Layout = {
    "statistic": ("Means and shares", "Chi-square", fixed),
    "df": ("Means and shares", "df", whole),
    "pvalue": ("Means and shares", "p", format_pvalue),
    "pvalue_quintiles": ("Quintiles", "p", format_pvalue),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RandomizationCheck(Result):
    """Balance against complete randomization. Made by `Balance.randomization_check`.

    Each simulated experiment divides the matched units at random into groups with the design's
    sizes and weights. A p-value is the share of experiments whose groups differ at least as much as
    the design's do: near 1 is better balance than randomization gives, and near 0 worse. It says
    nothing about unmeasured covariates.

    `to_frame` has a row for each covariate: the ``statistic``, ``df`` and ``pvalue`` of its mean
    (or its levels) and missing share; and for a number, ``pvalue_quintiles``, which compares the
    groups' shares in its quintiles and so sees differences in spread and shape.

    Attributes
    ----------
    statistic : float
        The squared Mahalanobis length of all the differences in means and shares.
    df : int
        Its mean under randomization.
    pvalue : float
    method : {"monte_carlo", "normal"}
    n_draws : int
        The experiments simulated; 0 for ``"normal"``.

    References
    ----------
    Hansen, B. B. and Bowers, J. (2008). Covariate balance in simple, stratified and clustered
    comparative studies. *Statistical Science* 23, 219-236.

    Examples
    --------
    >>> import designkit as dk
    >>> raw = dk.Design.from_groups(dk.datasets.simulated_cohort(), "degree")
    >>> raw.balance(["iq", "region"]).randomization_check().pvalue < 0.001
    True
    """

    statistic: float
    df: int
    pvalue: float
    method: str
    n_draws: int
    _table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        return self._table.copy()

    def summary(self) -> str:
        return f"{self._verdict()}\n{plain_text(self._displayed())}"

    def _displayed(self) -> pd.DataFrame:
        return displayed(self._table, _LAYOUT)

    def _verdict(self) -> str:
        if self.pvalue < 0.05:
            verdict = "worse than complete randomization would plausibly give"
        elif self.pvalue > 0.95:
            verdict = "better than complete randomization would usually give"
        else:
            verdict = "within the range that complete randomization would give"
        basis = (
            f"{self.n_draws:,} simulated experiments" if self.n_draws else "the chi-square limit"
        )
        return (
            f"Overall balance in means is {verdict} (chi-square {fixed(self.statistic)} on "
            f"{self.df:,} df, {pvalue_phrase(self.pvalue)}, from {basis})."
            f"{self._exceptions()}"
        )

    def _exceptions(self) -> str:
        """Good balance overall must not hide a covariate that is out of balance."""
        least = self._table[["pvalue", "pvalue_quintiles"]].min(axis="columns")
        names = least[least < 0.01].sort_values(kind="stable").index
        if names.empty:
            return ""
        return f" For the means or the quintiles of {listing(names)}, p is below 0.01."


def check_randomization(
    covariates: Sequence[Covariate], sides: Sides, n_draws: int, method: str, seed: int
) -> RandomizationCheck:
    if method not in ("auto", "monte_carlo", "normal"):
        raise InputError(f"method must be 'auto', 'monte_carlo' or 'normal', not {method!r}.")
    n_draws, seed = check_count(n_draws, "n_draws", least=1), check_count(seed, "seed", least=0)
    rows = np.flatnonzero(sides[0] + sides[1])
    if method == "auto":
        method = "monte_carlo" if len(rows) <= _MAX_UNITS_SIMULATED else "normal"
    contrast = (sides[0] / sides[0].sum() - sides[1] / sides[1].sum())[rows]
    contrast /= np.linalg.norm(contrast)

    means = map_threads(lambda covariate: _mean_columns(covariate, rows), covariates)
    _require_few_columns(covariates, means)
    numbers = {
        position: covariate.values
        for position, covariate in enumerate(covariates)
        if not isinstance(covariate, Category) and is_many_valued(covariate)
    }
    shapes = map_threads(lambda values: _quintile_columns(values[rows]), [*numbers.values()])
    tests = _Tests(means, shapes)
    observed = tests.statistics(contrast[:, None])[:, 0]
    if method == "normal":
        pvalues = np.where(tests.df > 0, special.chdtrc(np.maximum(tests.df, 1), observed), 1.0)
    else:
        pvalues = _simulate(tests, contrast, observed, n_draws, seed)

    each = slice(1, len(means) + 1)
    quintiles = np.full(len(means), np.nan)
    quintiles[list(numbers)] = pvalues[each.stop :]
    columns = {"statistic": observed[each], "df": tests.df[each], "pvalue": pvalues[each]}
    names = pd.Index([str(covariate.name) for covariate in covariates], name="covariate")
    return RandomizationCheck(
        statistic=float(observed[0]),
        df=int(tests.df[0]),
        pvalue=float(pvalues[0]),
        method=method,
        n_draws=n_draws if method == "monte_carlo" else 0,
        _table=pd.DataFrame({**columns, "pvalue_quintiles": quintiles}, index=names),
    )


class _Tests:
    """Quadratic forms: of all the `means` blocks together, of each, and of each of `shapes`.

    Under random permutation of a contrast of unit length that sums to zero, its product with the
    columns has exactly their sample covariance, so each form has its rank for its mean.
    """

    def __init__(self, means: list[sparse.csr_array], shapes: list[sparse.csr_array]) -> None:
        self._blocks = means + shapes
        self._n_means = len(means)
        together = _scatter(means)
        ends = np.cumsum([0, *(block.shape[1] for block in means)])
        each = [together[start:stop, start:stop] for start, stop in pairwise(ends)]
        scatters = [together, *each, *(_scatter([shape]) for shape in shapes)]
        self._whiteners = [_whitener(scatter, means[0].shape[0]) for scatter in scatters]
        self.df = np.array([len(whitener) for whitener in self._whiteners])

    def statistics(self, contrasts: Floats) -> Floats:
        """A row for each test and a column for each contrast."""
        contrasts = np.ascontiguousarray(contrasts)
        gaps = map_threads(lambda block: block.T @ contrasts, self._blocks)
        gaps.insert(0, np.vstack(gaps[: self._n_means]))
        pairs = zip(self._whiteners, gaps, strict=True)
        return np.array([((whitener @ gap) ** 2).sum(axis=0) for whitener, gap in pairs])


def _scatter(blocks: list[sparse.csr_array]) -> Floats:
    """The sums of products of the centred columns."""
    n_rows, width = blocks[0].shape[0], sum(block.shape[1] for block in blocks)
    if is_tall(n_rows, width):
        return _dense_scatter(blocks, n_rows, width)
    columns = sparse.hstack(blocks, format="csr")
    totals = np.asarray(columns.sum(axis=0)).ravel()
    lower = np.zeros((len(totals), len(totals)))
    starts, indices = columns.indptr.astype(np.int64), columns.indices.astype(np.uint32)
    _add_products(starts, indices, columns.data, lower)
    products = lower + lower.T - np.diag(np.diag(lower))
    return products - np.outer(totals, totals) / columns.shape[0]


def _dense_scatter(blocks: list[sparse.csr_array], n_rows: int, width: int) -> Floats:
    """With few columns, BLAS gains more than the zeros cost."""

    def products(rows: slice) -> Floats:
        # Each block has one entry in each row. A column of ones gives the totals.
        columns = [
            block.data[rows] * (block.indices[rows] == np.arange(block.shape[1])[:, None])
            for block in blocks
        ]
        dense = np.vstack([np.ones(columns[0].shape[1]), *columns])
        return dense @ dense.T

    with summing_rows(n_rows, width) as total:
        sums = total(products)
    return sums[1:, 1:] - np.outer(sums[0, 1:], sums[0, 1:]) / n_rows


@compiled
def _add_products(starts: Integers, indices: Integers, values: Floats, lower: Floats) -> None:
    """Each pair of a row's entries, once. SciPy's product is slow where the result is dense."""
    for row in range(len(starts) - 1):
        columns, entries = (
            indices[starts[row] : starts[row + 1]],
            values[starts[row] : starts[row + 1]],
        )
        for first in range(len(columns)):
            sums, entry = lower[columns[first]], entries[first]
            for second in range(first + 1):
                sums[columns[second]] += entry * entries[second]


def _whitener(scatter: Floats, n: int) -> Floats:
    # Every column is an indicator or standardised, so one that varies has a scatter of 1/2 or more.
    spread = np.diag(scatter)
    scale = np.where(spread > 0.25, np.maximum(spread, 0.25) ** -0.5, 0.0)
    values, vectors = np.linalg.eigh(scatter * np.outer(scale, scale))
    kept = values > _ROUNDING
    return (vectors[:, kept] * np.sqrt((n - 1) / values[kept])).T * scale


def _simulate(tests: _Tests, contrast: Floats, observed: Floats, n_draws: int, seed: int) -> Floats:
    random = np.random.default_rng(seed)
    threshold = (observed - _ROUNDING * (1 + observed))[:, None]
    batch = max(_BATCH_CELLS // len(contrast), 1)
    as_large = np.zeros(len(observed))

    def deal(done: int) -> Floats:
        copies = np.tile(contrast, (int(np.clip(n_draws - done, 0, batch)), 1))
        return random.permuted(copies, axis=1, out=copies)

    dealt = deal(0)
    with progress("Randomization check") as report:
        for done in range(0, n_draws, batch):
            # One stream of random numbers deals the next batch while this one is judged.
            tasks = partial(tests.statistics, dealt.T), partial(deal, done + batch)
            statistics, dealt = side_by_side(*tasks)
            as_large += (statistics >= threshold).sum(axis=1)
            report(f"{done:,} of {n_draws:,} experiments")
    return (1 + as_large) / (1 + n_draws)


def _mean_columns(covariate: Covariate, rows: Integers) -> sparse.csr_array:
    if isinstance(covariate, Category):
        return _indicator_columns(covariate.codes[rows])
    values, missing = covariate.values[rows], covariate.missing[rows]
    scores = np.zeros(len(rows))
    recorded = values[~missing]
    if len(recorded) and recorded.min() < recorded.max():
        scores[~missing] = (recorded - recorded.mean()) / recorded.std()
    if missing.any():
        return _one_in_each_row(np.where(missing, 1.0, scores), missing, 2)
    return _one_in_each_row(scores, missing, 1)


def _quintile_columns(values: Floats) -> sparse.csr_array:
    missing = np.isnan(values)
    codes = np.full(len(values), -1)
    if not missing.all():
        cuts = np.quantile(values[~missing], _QUINTILES, method="inverted_cdf")
        # A greatest value that fills the top quintile must not absorb the values below it.
        cuts = np.minimum(cuts, np.nextafter(values[~missing].max(), -np.inf))
        codes[~missing] = np.searchsorted(cuts, values[~missing])
    return _indicator_columns(codes)


def _indicator_columns(codes: Integers) -> sparse.csr_array:
    dense, levels = pd.factorize(codes)
    return _one_in_each_row(np.ones(len(codes)), dense, len(levels))


def _one_in_each_row(values: Floats, columns: Integers | Booleans, width: int) -> sparse.csr_array:
    entries = (values, columns.astype(np.int32), np.arange(len(values) + 1, dtype=np.int32))
    return sparse.csr_array(entries, shape=(len(values), width))


def _require_few_columns(covariates: Sequence[Covariate], blocks: list[sparse.csr_array]) -> None:
    widths = [block.shape[1] for block in blocks]
    if sum(widths) > _MAX_COLUMNS:
        widest = int(np.argmax(widths))
        raise InputError(
            f"A randomization check is limited to {_MAX_COLUMNS:,} numbers and levels, and these "
            f"covariates have {sum(widths):,} ({covariates[widest].name!r} has "
            f"{widths[widest]:,}). Check fewer covariates, or merge levels."
        )

"""Table 1 as journals print it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from designkit.core.arrays import Booleans, Floats
from designkit.core.errors import InputError
from designkit.core.formatting import ABSENT, fixed, whole
from designkit.core.results import Result
from designkit.core.text_tables import plain_text
from designkit.core.threads import dot, map_threads
from designkit.design.balance.balance import Balance
from designkit.design.balance.moments import (
    Covariate,
    Moments,
    moments,
    pooled_sd,
    share_moments,
    standardised,
)
from designkit.design.design import Design
from designkit.design.methods.declaration import DesignMethod
from designkit.design.plots.design import refuse_arms
from designkit.report.labels import ColumnLabels, Labels, LevelLabels
from designkit.tables.columns import Names, as_names, column_name
from designkit.tables.covariates import Category, Numeric
from designkit.tables.spelling import spell

INDENT = "\u2003"
# Beyond this skewness a mean and SD mislead, and the median is shown.
_SKEWED = 1.0
_QUARTILES = (0.5, 0.25, 0.75)


@dataclass(frozen=True, eq=False, repr=False)
class TableOne(Result):
    """What `table_one` returns. `notes` are the table's footnotes."""

    notes: tuple[str, ...]
    _table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """The cells as text."""
        return self._table.copy()

    def summary(self) -> str:
        return "\n".join([plain_text(self._table), *self.notes])

    def _displayed(self) -> pd.DataFrame:
        return self._table


def table_one(
    design: Design,
    covariates: Names | None = None,
    *,
    estimand: str | None = None,
    medians: Names | None = None,
    labels: ColumnLabels | None = None,
    levels: LevelLabels | None = None,
) -> TableOne:
    """The groups before and after matching: n (%), mean (SD) or median [IQR], and differences.

    Parameters
    ----------
    design : Design
    covariates : list of str, optional
        By default, the design's own.
    estimand : {"att", "atc", "ate"}, optional
        Sets the weights after matching, as in `Design.weights`.
    medians : list of str, optional
        The numbers to show as median [IQR]. By default, those whose skewness is beyond ±1.
    labels, levels : dict, optional
        As in `render_report`.

    Examples
    --------
    >>> import designkit as dk
    >>> design = dk.pair_match(dk.datasets.simulated_cohort(), "degree", dk.Mahalanobis(["iq"]))
    >>> dk.report.table_one(design, labels={"iq": "IQ"}).to_frame().index.tolist()
    ['Units, n', 'IQ, mean (SD)']
    """
    if not isinstance(design, Design):
        raise InputError(f"table_one describes a design, not a {type(design).__name__}.")
    refuse_arms(design)
    balance = design.balance(covariates, estimand=estimand)
    if balance.form != "groups":
        raise InputError("Table 1 compares two groups, and this design has none. Use balance().")
    chosen = None
    if medians is not None:
        chosen = [column_name(design.data, name, "median") for name in as_names(medians)]
        numbers = [each.name for each in balance._covariates if isinstance(each, Numeric)]
        if others := [name for name in chosen if name not in numbers]:
            raise InputError(f"medians names {others[0]!r}, which is not a number in this table.")
    return describe_groups(design, balance, Labels.read(design.data, labels, levels), chosen)


def describe_groups(
    design: Design, balance: Balance, labels: Labels, medians: list[str] | None = None
) -> TableOne:
    given = {"before": balance._before, "after": balance._after}
    stages = {title: given[stage] or () for stage, title in balance._stages().items()}
    # Weights are scaled to add up to the number of units, so that n (%) reads as usual.
    groups = [
        side * np.count_nonzero(side) / side.sum() for pair in stages.values() for side in pair
    ]
    sizes = [whole(int(np.count_nonzero(side))) for side in groups]
    dates = {name for name, kind in design.data.dtypes.items() if kind.kind == "M"}

    def describe(covariate: Covariate) -> list[tuple[str, list[str]]]:
        wanted = None if medians is None else covariate.name in medians
        own = _rows(
            _categorised(covariate, labels), labels, groups, wanted, covariate.name in dates
        )
        return [
            (name, _with_differences(texts, values, balance, groups)) for name, texts, values in own
        ]

    rows = [("Units, n", _with_differences(sizes, None, balance, groups))]
    rows += chain(*map_threads(describe, balance._covariates))
    cells = [texts for _, texts in rows]
    columns = pd.MultiIndex.from_product([list(stages), [*balance._sides, "Std. diff."]])
    index = pd.Index([name for name, _ in rows], name="Characteristic")
    notes = [
        "Std. diff.: the difference in means or shares, over the pooled standard deviation "
        "before matching."
    ]
    if any(np.ptp(side[side > 0]) > 1e-9 for side in groups):
        notes.append(
            f"After matching, units have the weights of the {balance.estimand.upper()}, and counts "
            "are weighted and rounded."
        )
    notes += filter(None, [DesignMethod.of(design).on_rows])
    return TableOne(tuple(notes), pd.DataFrame(cells, index=index, columns=columns, dtype=object))


# A row's name, a cell for each group, and the values whose means it compares.
_Row = tuple[str, list[str], Floats | Booleans | None]


def _categorised(covariate: Covariate, labels: Labels) -> Covariate:
    """A number whose values were given labels is shown by its levels."""
    if isinstance(covariate, Category) or covariate.name not in labels.levels:
        return covariate
    codes, values = pd.factorize(covariate.values, sort=True)
    return Category(covariate.name, codes, tuple(map(spell, values)))


def _rows(
    covariate: Covariate, labels: Labels, groups: list[Floats], median: bool | None, is_date: bool
) -> Iterator[_Row]:
    name, missing = labels.column(covariate.name), covariate.missing
    if isinstance(covariate, Category):
        yield f"{name}, n (%)", [""] * len(groups), None
        for code, level in enumerate(covariate.levels):
            yield _count_row(
                INDENT + labels.level(covariate.name, level), covariate.codes == code, groups
            )
    elif ((covariate.values == 0) | (covariate.values == 1) | missing).all() and not median:
        # As in the balance table, its share is among those in whom it is recorded.
        has = covariate.values == 1
        if missing.any():
            counts = [_count(has, side * ~missing) for side in groups]
            yield f"{name}, n (%)", counts, covariate.values
        else:
            yield _count_row(f"{name}, n (%)", has, groups)
    else:
        yield _number_row(name, covariate.values, groups, median, is_date)
    if missing.any():
        yield _count_row(f"{INDENT}Missing", missing, groups)


def _count_row(name: str, has: Booleans, groups: list[Floats]) -> _Row:
    return name, [_count(has, side) for side in groups], has


def _count(has: Booleans, weights: Floats) -> str:
    count, total = float(weights.compress(has).sum()), weights.sum()
    return f"{whole(count)} ({100 * count / total:.1f})" if total else ABSENT


def _number_row(
    name: str, values: Floats, groups: list[Floats], median: bool | None, is_date: bool
) -> _Row:
    known = ~np.isnan(values)
    centred = values[known] - values[known].mean()
    spread = centred.std()
    if median is None:
        median = is_date or (spread > 0 and abs(_mean_cube(centred / spread)) > _SKEWED)
    decimals = int(np.clip(1 - np.floor(np.log10(spread or 1)), 0, 8)) or int(spread < 100)
    is_whole = median and (values[known] == np.floor(values[known])).all()

    def write(value: float) -> str:
        if is_date:
            return str(np.datetime64(int(value), "D"))
        return fixed(value, 0 if is_whole and not value % 1 else decimals)

    cells = []
    for side in groups:
        used = known & (side > 0)
        if not used.any():
            cells.append(ABSENT)
        elif median:
            cells.append("{} [{}, {}]".format(*map(write, _quartiles(values[used], side[used]))))
        else:
            summary = moments([Numeric(name, values)], side)
            cells.append(
                f"{write(summary.mean[0])} ({fixed(summary.variance[0] ** 0.5, decimals)})"
            )
    return f"{name}, {'median [IQR]' if median else 'mean (SD)'}", cells, values


def _mean_cube(values: Floats) -> float:
    return dot(values, values * values) / len(values)


def _quartiles(values: Floats, weights: Floats) -> Floats:
    """The weighted distribution's quantiles, averaged where it is flat (R's type 2)."""
    order = np.argsort(values)
    shares = np.cumsum(weights[order]) / weights.sum()
    ends = [np.searchsorted(shares, np.add(_QUARTILES, nudge)) for nudge in (-1e-10, 1e-10)]
    return values[order][ends].mean(axis=0)


def _with_differences(
    texts: list[str], values: Floats | Booleans | None, balance: Balance, groups: list[Floats]
) -> list[str]:
    differences = [""] * (len(groups) // 2)
    if values is not None:
        whole_groups = balance._before or (np.ones(len(values)),) * 2
        sd = pooled_sd(*(_moments(values, side) for side in whole_groups))[:1]
        means = np.array([_moments(values, side).mean[0] for side in groups])
        differences = list(map(fixed, standardised(means[::2] - means[1::2], sd)))
    return [cell for k, gap in enumerate(differences) for cell in (*texts[2 * k : 2 * k + 2], gap)]


def _moments(values: Floats | Booleans, weights: Floats) -> Moments:
    if values.dtype == bool:
        return share_moments(values.astype(bool, copy=False), weights)
    return moments([Numeric("", values.astype(float, copy=False))], weights)

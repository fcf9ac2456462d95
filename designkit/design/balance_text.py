"""Balance tables as they are shown to a reader: rounded, under headings in words."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

ABSENT = "–"
_ROWS_SHOWN = 60

# A column of numbers: the heading above its group, its own heading, and how to write a value
# (None: in the covariate's units, to a precision that suits the table's column "sd").
Layout = Mapping[str, tuple[str, str, Callable[[float], str] | None]]


def number(value: float, digits: int = 3) -> str:
    """About `digits` significant figures, and every figure of the whole part."""
    if not np.isfinite(value) or value == 0:
        return fixed(value, 0)
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    return fixed(value, max(digits - 1 - int(np.floor(np.log10(abs(value)))), 0))


def fixed(value: float, decimals: int = 2) -> str:
    if np.isnan(value):
        return ABSENT
    if np.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:z,.{decimals}f}"


def whole(value: float) -> str:
    return fixed(value, 0)


def on_scale(value: float, sd: float) -> str:
    """Decimals enough to show a hundredth of `sd`, so that the means in a row line up."""
    if not 1e-4 <= sd < 1e12:
        return number(value)
    return fixed(value, max(2 - int(np.floor(np.log10(sd))), 0))


def probability(value: float) -> str:
    """A p-value that is never rounded to 0, or onto a customary threshold."""
    if value < 0.0001:
        return "< 0.0001"
    for digits in range(2, 7):
        text = fixed(value, digits) if value >= 0.1 else number(value, digits)
        if text == ABSENT or float(text) == value or float(text) not in (0.01, 0.05, 0.1):
            break
    return text


def pvalue_phrase(value: float) -> str:
    """As in "p = 0.03" or "p < 0.0001"."""
    text = probability(value)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def group_layout(stages: Mapping[str, str], sides: tuple[str, str]) -> Layout:
    """`stages` gives the heading of "before" or "after"; `sides` names the two groups."""
    columns: Layout = {
        "treated": ("", sides[0], None),
        "control": ("", sides[1], None),
        "std_diff": ("", "Std. diff.", fixed),
        "variance_ratio": ("", "Var. ratio", fixed),
        "ks": ("", "KS", fixed),
    }
    return {
        f"{name}_{stage}": (group, heading, write)
        for stage, group in stages.items()
        for name, (_, heading, write) in columns.items()
    }


PAIR_LAYOUT: Layout = {
    "mean": ("All rows", "Mean", None),
    "sd": ("All rows", "SD", None),
    "abs_diff_before": ("Random pairs", "Mean abs. diff.", None),
    "std_abs_diff_before": ("Random pairs", "In SDs", fixed),
    "abs_diff_after": ("Matched pairs", "Mean abs. diff.", None),
    "std_abs_diff_after": ("Matched pairs", "In SDs", fixed),
}
DIFFERENCE_LAYOUT: Layout = {
    "mean_diff": ("", "Mean diff.", None),
    "sd": ("", "SD of diffs.", None),
    "abs_diff": ("", "Mean abs. diff.", None),
    "missing": ("", "Missing", whole),
}


def displayed(table: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """The table as text, with two rows of headings if the layout groups its columns."""
    cells = {
        (group, heading): list(
            map(write, table[name]) if write else map(on_scale, table[name], table["sd"])
        )
        for name, (group, heading, write) in layout.items()
    }
    shown = pd.DataFrame(cells, index=table.index, dtype=object)
    grouped = any(group for group, _ in cells)
    return shown if grouped else shown.droplevel(0, axis="columns")


def plain_text(shown: pd.DataFrame) -> str:
    """Aligned columns for a terminal."""
    grouped = shown.columns.nlevels > 1
    head = shown.iloc[:_ROWS_SHOWN]
    labels = ["", *map(str, head.index)]
    lines = [label.ljust(max(map(len, labels))) for label in labels]
    above, previous = "", None
    for position, name in enumerate(head.columns):
        group, heading = name if grouped else ("", name)
        cells = [str(heading), *head.iloc[:, position]]
        if group != previous:
            lines = [line.ljust(len(above)) + " " for line in lines]
            above, previous = above.ljust(len(lines[0]) + 1) + group, group
        width = max(map(len, cells)) + 1
        lines = [line + cell.rjust(width) for line, cell in zip(lines, cells, strict=True)]
        lines = [line + " " for line in lines]
    if len(shown) > len(head):
        lines.append(f"... and {len(shown) - len(head):,} more rows: see to_frame()")
    return "\n".join(line.rstrip() for line in ([above] if grouped else []) + lines)

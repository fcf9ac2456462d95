"""The sections on balance and on candidate designs."""

import warnings
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from designkit.core.blocks import Block, Figure, Paragraph, Section, Subheading, Table
from designkit.core.errors import DesignkitWarning, InputError
from designkit.core.formatting import fixed, whole
from designkit.core.phrases import counted
from designkit.core.style import tick_label
from designkit.core.text_tables import Layout, displayed, for_reading
from designkit.design.balance.balance import NOTABLE_STD_DIFF, Balance
from designkit.design.balance.moments import first_rows, is_many_valued
from designkit.design.comparison import DesignComparison
from designkit.design.design import Design
from designkit.design.methods.declaration import DesignMethod
from designkit.design.plots.balance import dot_plot_height, plot_designs, plot_love
from designkit.design.plots.design import (
    draw_overlap,
    plot_distributions,
    plot_overlap,
    propensity_logit,
)
from designkit.report.characteristics import describe_groups
from designkit.report.drawings import DrawAhead
from designkit.report.labels import Labels
from designkit.report.sections.design import has_groups

# Rows times the square of the columns, which is the work in each step of a logit fit.
_LARGEST_FIT = 5e9
_OVERLAP_CAPTION = (
    "The propensity score in the treated (above) and the controls (below), {}. Where one group "
    "has no units, the other has no close comparison."
)


def balance_in_words(balance: Balance) -> str:
    if balance.form == "differences":
        return "The covariates are given as differences within pairs."
    after, before = balance._abs_std_diffs("after"), balance._abs_std_diffs("before")
    if after.empty:
        return "There are too few units to standardise a difference."
    if balance.form == "pairs":
        return (
            f"Partners differ by {fixed(after.mean())} standard deviations on the average row of "
            f"the balance table, against {fixed(before.mean())} for units paired at random."
        )
    text = f"The largest absolute standardised difference is {fixed(after.max())}"
    if after.any():
        text += f" ({after.idxmax()})"
    if balance._was_matched and len(before):
        text += f" after matching, against {fixed(before.max())} before"
    notable = int((after > NOTABLE_STD_DIFF).sum())
    count = f"{notable:,} of the {len(after):,}" if notable else "None"
    verb = "exceeds" if notable < 2 else "exceed"
    return f"{text}. {count} {verb} the customary mark of {NOTABLE_STD_DIFF}."


def balance_section(
    design: Design,
    balance: Balance,
    shown: Balance,
    seed: int,
    labels: Labels,
    draw_ahead: DrawAhead,
) -> Section:
    """`shown` is the balance under its labels. The figures are begun before the slow check."""
    blocks = _table_and_plot(shown, "Covariate balance.")
    if balance.form == "groups":
        table = describe_groups(design, balance, labels)
        blocks.insert(
            1, Table("Characteristics of the groups.", table.to_frame(), None, table.notes)
        )
    # A propensity score needs rows that are all described at one moment.
    if has_groups(design) and not DesignMethod.of(design).has_own_rows:
        blocks += [Subheading("Overlap"), *_overlap_blocks(design, balance)]
    if balance.form == "groups":
        blocks += _distribution_blocks(design, balance, labels)
        draw_ahead(blocks)
        blocks += [Subheading("Against complete randomization"), *_check_blocks(shown, seed)]
    for milestone, oriented in shown.by_milestone.items():
        pairs = counted(oriented.sample_sizes["matched"]["treated"], "pair")
        blocks.append(Subheading(f"Across the milestone {milestone}"))
        blocks += _table_and_plot(oriented, f"Balance in the {pairs} across {milestone}.")
        blocks += _check_blocks(oriented, seed)[:1]
    for name, pair in shown.by_arms.items():
        blocks += [Subheading(name), *_table_and_plot(pair, f"Balance for {name}.")[:2]]
        blocks += _check_blocks(pair, seed)[:1]
    return Section("Balance", blocks)


def _table_and_plot(balance: Balance, caption: str) -> list[Block]:
    shown, notes, flagged = for_reading(balance), balance._definitions(), None
    if balance.form == "groups":
        flagged = pd.DataFrame(False, index=shown.index, columns=shown.columns)
        last_stage = list(balance._stages().values())[-1]
        flagged[last_stage, "Std. diff."] = balance._std_diffs("after").abs() > NOTABLE_STD_DIFF
        if balance._was_matched:
            notes.append(
                f"After matching, units have the weights of the {balance.estimand.upper()}."
            )
        if flagged.any(axis=None):
            notes.append(f"Bold: beyond {NOTABLE_STD_DIFF}.")
    blocks: list[Block] = [
        Paragraph(f"{balance_in_words(balance)} {balance.verdict or ''}".strip()),
        Table(caption, shown, balance.to_frame(), notes, flagged),
    ]
    if balance.form != "differences":
        text = "How far apart the two members of a pair are."
        if balance.form != "pairs":
            worst = ", for the worst pair of arms in each row" * bool(balance.by_arms)
            text = f"Love plot{worst}. The dashed line is at {NOTABLE_STD_DIFF}."
        blocks.append(Figure(text, partial(plot_love, balance), dot_plot_height(balance)))
    return blocks


def _overlap_blocks(design: Design, balance: Balance) -> list[Block]:
    if design.scores is not None:
        caption = _OVERLAP_CAPTION.format("as the design used it")
        return [Figure(caption, partial(plot_overlap, design, estimand=balance.estimand))]
    if len(design.labels) * len(balance._table) ** 2 > _LARGEST_FIT:
        text = "No propensity score is shown: with so many rows and levels it would be slow to fit."
        return [Paragraph(f"{text} plot_overlap draws one for the covariates that you name.")]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DesignkitWarning)
        try:
            score = propensity_logit(design, [covariate.name for covariate in balance._covariates])
        except InputError as error:
            return [Paragraph(f"No propensity score could be fitted. {error}", "caution")]
    caption = _OVERLAP_CAPTION.format("from a logit model that was fitted for this plot")
    cautions = [str(warning.message) for warning in caught if warning.category is DesignkitWarning]
    figure = Figure(caption, partial(draw_overlap, design, score, balance.estimand))
    return [figure, *(Paragraph(text, "caution") for text in dict.fromkeys(cautions))]


def _distribution_blocks(design: Design, balance: Balance, labels: Labels) -> list[Block]:
    ks = balance._table["ks_after"].to_numpy()[first_rows(balance._covariates)]
    gaps = {
        covariate.name: gap
        for covariate, gap in zip(balance._covariates, ks, strict=True)
        if is_many_valued(covariate) and gap > 0
    }
    if not gaps:
        return []
    worst = max(gaps, key=gaps.__getitem__)
    caption = (
        f"The distribution of {labels.column(worst)}. Of the numeric covariates, it has the "
        f"largest gap between the groups that are compared (KS {fixed(gaps[worst])})."
    )

    def draw(ax: Axes) -> None:
        plot_distributions(design, worst, ax, estimand=balance.estimand)
        ax.set_xlabel(tick_label(labels.column(worst)))

    return [Figure(caption, draw)]


def _check_blocks(balance: Balance, seed: int) -> list[Block]:
    try:
        check = balance.randomization_check(seed=seed)
    except InputError as error:
        return [Paragraph(f"The check was not run. {error}", "caution")]
    notes = [
        "p is the share of experiments, randomizing the same units into groups of the same sizes "
        "and weights, whose groups would differ at least as much: a large p is good balance.",
        "The last column compares the shares in a number's quintiles, and so detects a "
        "difference in shape.",
        "No p is corrected for the others.",
    ]
    return [
        Paragraph(f"{check._verdict()} The check covers the measured covariates only."),
        Table("The randomization check by covariate.", for_reading(check), check.to_frame(), notes),
    ]


def candidates_section(comparison: DesignComparison, chosen: str | None) -> Section:
    first = next(iter(comparison.balances.values()))
    text = (
        "Designs for the same rows, compared on their size and balance. Their standardised "
        "differences share one denominator, and no outcome enters the comparison."
    )
    if chosen is not None:
        text += f" The rest of this report is about “{chosen}”."
    height = dot_plot_height(first) + 0.1 * len(comparison.balances)
    blocks: list[Block] = [
        Paragraph(text),
        Table("The candidate designs.", for_reading(comparison), comparison.to_frame()),
        Figure("Balance under each design.", partial(plot_designs, comparison), height),
    ]
    return Section("Candidate designs", blocks)


def tried_section(tried: pd.DataFrame) -> Section:
    """The designs from which this one was chosen."""
    three = partial(fixed, decimals=3)
    layout: Layout = {
        "lost": ("", "Left out", whole),
        "effective_treated": ("", "Effective treated", whole),
        "effective_controls": ("", "Effective controls", whole),
        "imbalance": ("", "Imbalance", three),
        "noise": ("", "Noise", three),
        "criterion": ("", "Together", three),
    }
    text = (
        "These designs were tried, with no outcome in view. The first was chosen: it leaves out "
        "the fewest of the population, and then has the least imbalance and noise together."
    )
    note = (
        "Imbalance combines standardised differences in means, quantiles, squares, products and "
        "the propensity score. Noise is √(1 / effective treated + 1 / effective controls)."
    )
    table = Table("The designs that were tried.", displayed(tried, layout), tried, [note])
    return Section("How the design was chosen", [Paragraph(text), table])

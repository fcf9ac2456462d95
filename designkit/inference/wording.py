"""An analysis in words."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING

from designkit.errors import DesignkitWarning, InputError
from designkit.inference.results import METHOD_WORDS, format_number, format_pvalue
from designkit.inference.statistics import Mean
from designkit.tables.phrases import counted, listing

if TYPE_CHECKING:
    from designkit.inference.analysis import Analysis
    from designkit.inference.inversion import Range
    from designkit.inference.pipeline import Pipeline


def describe_effect(analysis: Analysis) -> str:
    if analysis.scale == "log odds ratio":
        return f"log odds ratio of {analysis.outcome}"
    outcome = f"log({analysis.outcome})" if analysis.scale == "log ratio" else analysis.outcome
    return f"effect on {outcome}" + (f" per unit of {analysis.dose}" if analysis.dose else "")


def name_estimator(pipeline: Pipeline) -> str:
    if pipeline.odds_ratio:
        return "conditional maximum likelihood estimate"
    statistic = pipeline.statistic
    if pipeline.dose is not None and not statistic.estimator.endswith("estimate"):
        return "Hodges-Lehmann estimate" if statistic.ordinal else "ratio of mean differences"
    name = statistic.estimator
    if isinstance(statistic, Mean) and not (pipeline.sample.paired or pipeline.sample.two_groups):
        name += f" with {statistic.weights} weights"
    return f"adjusted {name}" if pipeline.adjusted or pipeline.propensity else name


def estimate_notes(analysis: Analysis, found: Range, gamma: float) -> tuple[str, ...]:
    if math.isnan(found.low):
        return ("No slope brings the statistic to its expectation: the instrument is too weak.",)
    if math.isinf(found.low) or math.isinf(found.high):
        cause = (
            "the instrument is too weak"
            if analysis.dose
            else "the sets hold too little information"
        )
        return (f"The estimate is unbounded: at this Γ {cause}.",)
    if not found.unique:
        return ("Several effects solve the estimating equation; these are the least and greatest.",)
    if gamma == 1 and (mean := _mean_difference(analysis)):
        return (f"The {mean}; to test a mean, use statistic={{'name': 'mean', 'weights': 'att'}}.",)
    return ()


def _mean_difference(analysis: Analysis) -> str:
    """The plain mean difference, where a reader might take the estimate for it."""
    if analysis.dose or analysis.statistic == "mean" or analysis.scale == "log odds ratio":
        return ""
    adjusted = analysis.adjust or analysis._specification.propensity
    value = format_number(analysis.mean_difference)
    return f"{'unadjusted ' if adjusted else ''}mean difference is {value}"


def summarize(analysis: Analysis) -> str:
    lines = [_title(analysis)]
    if analysis.adjust:
        lines.append(f"Adjusted for {listing(analysis.adjust)} ({analysis.fit} fit)")
    if propensity := analysis._specification.propensity:
        lines.append(f"Given a logit propensity model of {listing(propensity)}")
    if analysis.strength is not None:
        lines.append(analysis.strength.summary())
    try:
        lines += _findings(analysis)
    except InputError as error:
        lines.append(str(error))
    return "\n  ".join([*lines, *analysis.notes])


def _title(analysis: Analysis) -> str:
    sample = analysis._pipeline.sample
    if sample.two_groups:
        treated = int(sample.layout.n_treated[0])
        study = f"{treated:,} treated and {counted(analysis.n_units - treated, 'control')}"
    elif sample.paired:
        study = counted(analysis.n_sets, "pair")
    else:
        study = f"{analysis.n_units:,} units in {counted(analysis.n_sets, 'set')}"
    return f"{_sentence(analysis.effect)}: {study}, {analysis._pipeline.statistic}"


def _findings(analysis: Analysis) -> list[str]:
    test, estimate, interval = analysis.test(), analysis.estimate(), analysis.confidence_set()
    result = f"{_sentence(analysis.estimator)} {estimate.describe()}"
    if mean := _mean_difference(analysis):
        result += f"; the {mean}"
    lines = [
        result,
        f"95% confidence set {interval.describe()}",
        *interval.notes,
        f"No effect: two-sided p {format_pvalue(test.pvalue)} ({METHOD_WORDS[test.method]})",
    ]
    if test.pvalue <= 0.05:
        # The side follows the data here, so the warning about which side is which does not apply.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DesignkitWarning)
            value = analysis.sensitivity_value(
                alternative="greater" if test.deviate > 0 else "less"
            )
        subject = "The one-sided p-value bound"
        if model := analysis._pipeline.propensity:
            subject = f"Under the {model.offset} form of hidden bias, the one-sided p-value"
        lines.append(f"{subject} reaches 0.05 at Γ = {value:.3g}")
    return lines


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]

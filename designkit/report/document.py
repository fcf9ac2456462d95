"""The report: which sections it has, and in what order."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from inspect import signature
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from designkit.analyses.effect_finding import EffectFinding
from designkit.core.blocks import Paragraph, Section
from designkit.core.errors import InputError
from designkit.core.options import check_count
from designkit.core.phrases import listing
from designkit.core.progress import progress
from designkit.core.results import Result
from designkit.design.balance.balance import Balance
from designkit.design.comparison import DesignComparison, compare_designs
from designkit.design.design import Design
from designkit.design.methods.declaration import DesignMethod
from designkit.report.drawings import DrawAhead, Drawings
from designkit.report.labels import ColumnLabels, Labels, LevelLabels
from designkit.report.page import render_page
from designkit.report.reported import Reported, as_finding
from designkit.report.sections.balance import balance_section, candidates_section, tried_section
from designkit.report.sections.design import sample_section, sets_section
from designkit.report.sections.estimate import analysis_sections
from designkit.report.sections.finding import finding_section, review_section, supports
from designkit.report.sections.methods import methods_section
from designkit.report.sections.results import planning_section, result_sections, with_headings
from designkit.tables import write
from designkit.tables.columns import as_names

SUFFIXES = (".html", ".htm", ".docx")
Item = TypeVar("Item")
OneOrMore: TypeAlias = Item | Iterable[Item] | Mapping[str, Item]


def render_report(
    design: Design | None = None,
    analyses: OneOrMore[Result | Reported] = (),
    *,
    title: str | None = None,
    source: str | None = None,
    notes: str | Iterable[str] = (),
    covariates: str | Iterable[str] | None = None,
    estimand: str | None = None,
    gammas: Iterable[float] | None = None,
    level: float = 0.95,
    null: float | Mapping[str, float] = 0,
    alternative: str | None = None,
    candidates: Mapping[str, Design] | DesignComparison | None = None,
    planning: OneOrMore[Result] = (),
    results: OneOrMore[Result | pd.DataFrame] = (),
    seed: int = 0,
    labels: ColumnLabels | None = None,
    levels: LevelLabels | None = None,
) -> str:
    """A report as one self-contained page of HTML, with no script and no link to the network.

    Parameters
    ----------
    design : Design, optional
        With no analysis, the report reviews the design and shows no outcome.
    analyses : analysis, list of them, or dict from headings
        Results of `analyze`, or of other analyses, on this design. Wrap one in `Reported` to
        give it options of its own.
    title : str, optional
    source : str, optional
        Where the data came from; by default, the data's ``attrs["source"]``.
    notes : list of str
        Cautions to show under the title.
    covariates : list of str, optional
        For the balance section; by default, the design's own.
    estimand : {"att", "atc", "ate"}
        Sets the weights of the balance section; by default, as in `Design.weights`. An analysis
        has its own.
    gammas : list of float, optional
        The rows of the sensitivity table; by default, round values past the sensitivity value.
    level : float
        The confidence level. Tests are at 1 - `level`.
    null : float, or dict from doses to slopes
    alternative : {"two-sided", "greater", "less"}, optional
        Of the test and the sensitivity analysis; two-sided by default, since a direction is
        valid only if it was chosen in advance. The headline interval is always two-sided.
    candidates : dict of str to Design, or DesignComparison, optional
    planning : result, list of them, or dict from headings
        Results of `design_sensitivity` and `sensitivity_power`.
    results : result or DataFrame, list of them, or dict from headings
        Anything else to show. These need no design.
    seed : int
        The seed of the randomization check.
    labels : dict, optional
        Names to show for columns, such as ``{"educ": "Years of school"}``. They are added to the
        variable labels of a Stata, SPSS or SAS file.
    levels : dict, optional
        Names to show for levels, such as ``{"degree": {1: "Graduates", 0: "Others"}}``.

    Examples
    --------
    >>> import designkit as dk
    >>> design = dk.pair_match(dk.datasets.simulated_cohort(), "degree", dk.Mahalanobis(["iq"]))
    >>> "Sensitivity value" in dk.report.render_report(design, dk.analyze(design, "log_wage"))
    True
    """
    given = SimpleNamespace(**locals())
    with Drawings() as drawings:
        return render_page(*_contents(given, None, drawings.start), drawings)


def write_report(
    path: write.PathLike,
    design: Design | None = None,
    analyses: OneOrMore[Result | Reported] = (),
    **options: Any,
) -> Path:
    """Write the report, whole or not at all, and return its path.

    The name ends in .html for `render_report`'s page, or in .docx for the same text, tables and
    figures as a Word file. The options are those of `render_report`.

    Examples
    --------
    >>> import designkit as dk
    >>> design = dk.pair_match(dk.datasets.simulated_cohort(), "degree", dk.Mahalanobis(["iq"]))
    >>> dk.report.write_report("design.html", design, title="For review").name
    'design.html'
    """
    if not isinstance(path, str | Path) or Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(
            "The first argument of write_report is a file name that ends in .html or .docx."
        )
    target = write.check_output(path)
    content = report_files([target.suffix], None, design, analyses, **options)[0]
    with write.atomic_path(target) as scratch:
        scratch.write_bytes(content)
    return target


def report_files(
    suffixes: Sequence[str], balance: Balance | None, *results: Any, **options: Any
) -> list[bytes]:
    """One report as the contents of a file of each kind. It takes `render_report`'s arguments.

    `balance` is that of the design under these options, if the caller has it already.
    """
    given = signature(render_report).bind(*results, **options)
    given.apply_defaults()
    are_word, files = [suffix.lower() == ".docx" for suffix in suffixes], []
    with Drawings() as drawings:
        draw_ahead = (lambda blocks: None) if all(are_word) else drawings.start
        contents = _contents(SimpleNamespace(**given.arguments), balance, draw_ahead)
        for is_word in are_word:
            if is_word:
                from designkit.report.word import word_file

                files.append(word_file(*contents))
            else:
                files.append(render_page(*contents, drawings).encode())
    return files


def _contents(
    given: SimpleNamespace, balance: Balance | None, draw_ahead: DrawAhead
) -> tuple[str, str | None, Sequence[str], list[Section]]:
    """The title, the source, the cautions under them, and the sections."""
    covariates = None if given.covariates is None else as_names(given.covariates)
    seed = check_count(given.seed, "seed", least=0)
    shared = {
        "gammas": list(given.gammas) if isinstance(given.gammas, Iterable) else given.gammas,
        "level": given.level,
        "null": given.null,
        "alternative": given.alternative or "two-sided",
    }
    found = [as_finding(item, heading, shared) for heading, item in with_headings(given.analyses)]
    design = _design_of(given.design, found)
    estimand = given.estimand or (design and design.estimand) or "att"
    if design is None and (given.labels or given.levels):
        raise InputError("labels and levels name the columns of a design, and there is none.")
    labels = Labels() if design is None else Labels.read(design.data, given.labels, given.levels)
    with progress("Report") as report:
        found = _for_display(found, labels)
        report("balance")
        if design is not None and balance is None:
            names = design.covariates if covariates is None else covariates
            balance = design.balance(names, estimand=estimand) if names else None
        before, after = _design_sections(design, found, balance, estimand, seed, labels, draw_ahead)
        if given.candidates is not None:
            before.append(_candidates(given.candidates, design, covariates, estimand, seed))
        if planned := with_headings(given.planning):
            before.append(planning_section(planned))
        told = [
            each.text
            for first in before[:1]
            for each in first.blocks
            if isinstance(each, Paragraph)
        ]
        for place, finding in enumerate(found):
            brief = supports(finding, found[:place])
            before += analysis_sections(finding, named=len(found) > 1, told=told, brief=brief)
            draw_ahead(block for section in before for block in section.blocks)
    sections = before + result_sections(with_headings(given.results)) + after
    if not sections:
        raise InputError("There is nothing to report. Give a design, an analysis or results=.")
    source, notes = given.source, as_names(given.notes)
    if source is None and design is not None:
        source = design.data.attrs.get("source")
    sections = [_without_repeats(section, notes) for section in sections]
    return given.title or _title(design, found, labels), source, notes, sections


def _without_repeats(section: Section, notes: Sequence[str]) -> Section:
    """A warning that stands under the title is not given again where it arises."""
    said = [Paragraph(note, "caution") for note in notes]
    kept = [each for each in section.blocks if not (isinstance(each, Paragraph) and each in said)]
    return replace(section, blocks=kept)


def _design_of(design: Design | None, found: Sequence[EffectFinding]) -> Design | None:
    if design is None:
        design = found[0].design if found else None
    elif not isinstance(design, Design):
        raise InputError(
            f"design must be a Design, not a {type(design).__name__}. Give an analysis in "
            "analyses=, and any other result in results=."
        )
    for each in found:
        assert design is not None
        if not _same_sets(design, each.design):
            raise InputError(
                f"The analysis of {each.result.outcome!r} is of another design, so this design's "
                "balance would not describe it. Give it a report of its own, or put it in results=."
            )
    return design


def _same_sets(first: Design, second: Design) -> bool:
    arrays = ((first.labels, second.labels), (first.is_treated, second.is_treated))
    return all(np.array_equal(np.asarray(a), np.asarray(b)) for a, b in arrays)


def _for_display(found: list[EffectFinding], labels: Labels) -> list[EffectFinding]:
    """Copies that keep what has been computed, with distinct headings and labelled outcomes."""
    found = [each.labelled(labels.column, labels.level) for each in found]
    headings = [each.title or labels.column(each.heading) for each in found]
    kinds = [
        {each.question for each, h in zip(found, headings, strict=True) if h == own}
        for own in headings
    ]
    headings = [
        f"{heading}, {each.question}" if len(kind) > 1 and each.question else heading
        for heading, each, kind in zip(headings, found, kinds, strict=True)
    ]
    shown = [copy(each) for each in found]
    for number, (own, finding, heading) in enumerate(zip(found, shown, headings, strict=True), 1):
        finding.title = heading + f" (analysis {number})" * (headings.count(heading) > 1)
        names = [labels.within(each.estimate.effect, own.result.outcome) for each in own.effects]
        finding.effects = [
            replace(effect, estimate=replace(effect.estimate, effect=name))
            for effect, name in zip(own.effects, names, strict=True)
        ]
    return shown


def _design_sections(
    design: Design | None,
    found: Sequence[EffectFinding],
    balance: Balance | None,
    estimand: str,
    seed: int,
    labels: Labels,
    draw_ahead: DrawAhead,
) -> tuple[list[Section], list[Section]]:
    """The sections that open the report, and those that close it."""
    if design is None:
        return [], []
    shown = balance and labels.balance(balance)
    opening = [
        finding_section(design, shown, found, labels) if found else review_section(design, shown),
        sample_section(design, shown, estimand, labels),
    ]
    method = DesignMethod.of(design)
    if method.has_sets and not method.rows_are_pairs:
        opening.append(sets_section(design))
    if balance is not None and shown is not None:
        earlier = [block for section in opening for block in section.blocks]
        opening.append(
            balance_section(
                design, balance, shown, seed, labels, lambda blocks: draw_ahead([*earlier, *blocks])
            )
        )
    if design.candidates is not None:
        opening.append(tried_section(design.candidates))
    return opening, [methods_section(design, balance, found)]


def _candidates(
    candidates: Any, design: Design | None, covariates: Any, estimand: str, seed: int
) -> Section:
    if not isinstance(candidates, DesignComparison):
        candidates = compare_designs(candidates, covariates, estimand=estimand, seed=seed)
    named = candidates.designs.items()
    chosen = (name for name, each in named if design is not None and _same_sets(design, each))
    return candidates_section(candidates, next(chosen, None))


def _title(design: Design | None, found: Sequence[EffectFinding], labels: Labels) -> str:
    if design is None:
        return "Results"
    subject = (
        "" if design.treatment is None else labels.column(str(design.treatment)).replace(">=", "≥")
    )
    if not found:
        return f"Design of a study of {subject}" if subject else "Design of a matched study"
    outcomes = listing(dict.fromkeys(labels.column(finding.result.outcome) for finding in found), 3)
    return f"An observational study of {f'{subject} and ' if subject else ''}{outcomes}"

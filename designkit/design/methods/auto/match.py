"""Trying several designs, and keeping the best."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

from designkit.core.arrays import Booleans
from designkit.core.errors import InfeasibleError
from designkit.core.notes import Note, code_of
from designkit.core.notices import notice
from designkit.core.options import check_count
from designkit.core.phrases import counted
from designkit.core.progress import progress
from designkit.design.balance.features import Features
from designkit.design.balance.verdict import judge
from designkit.design.design import Design
from designkit.design.memory import require_memory_for
from designkit.design.methods.auto import rule
from designkit.design.methods.auto.candidates import AVERAGED, BOOSTED, fit_scores, propose
from designkit.design.methods.full.match import full_match
from designkit.design.methods.pair.match import pair_match
from designkit.design.milestone import Milestone
from designkit.design.options import as_calipers, check_executor, may_drop
from designkit.design.tie_breaking import check_id, unit_keys
from designkit.design.treatment import covariates_beside, read_treatment
from designkit.design.weights import check_estimand, set_weights
from designkit.distances.caliper import Caliper
from designkit.distances.coding import distinct_names
from designkit.distances.geometry import Units
from designkit.distances.overlap import overlap_warning
from designkit.distances.propensity import read_covariates
from designkit.distances.strata import read_strata
from designkit.tables.columns import as_names
from designkit.tables.covariates import Numeric
from designkit.tables.frames import as_frame
from designkit.tables.rows import name_rows
from designkit.tables.types import Level, Table


def auto_match(
    data: Table,
    treatment: str | Milestone,
    covariates: str | Iterable[str],
    *,
    estimand: Literal["att", "atc", "ate"] = "att",
    treated: Level = None,
    exact: str | Iterable[str] = (),
    calipers: Caliper | Iterable[Caliper] = (),
    unmatched: Literal["error", "drop"] = "error",
    id: str | None = None,
    seed: int = 0,
    executor: Executor | None = None,
) -> Design:
    """Try several optimal matches, and return the best. No outcome is seen.

    The best design keeps the most of the estimand's population, and then has the least
    imbalance² + noise². Imbalance is measured on means, quantiles, squares, products and the
    propensity score; noise² is the sum of the reciprocals of the two effective sample sizes.
    There is a warning if the groups do not overlap, or if even the best design is out of balance.

    Parameters
    ----------
    data, treatment
        As in `full_match`.
    covariates : list of str
        What was measured before treatment: numbers or categories, with or without missing values.
    estimand : {"att", "atc", "ate"}
        The population whose weights the designs are judged under: the treated, the controls or all.
    unmatched : {"error", "drop"}
        What to do if `exact` or `calipers` leave some of that population without a partner. With
        "drop" they are listed in `Design.unmatched`. Nothing else ever leaves them out.
    seed : int
        Draws the folds of the boosted score, and chooses among equally good matches.
    treated, exact, calipers, id, executor
        As in `full_match`.

    Returns
    -------
    Design
        The winning full or pair match, with its certificate. Its `candidates` table shows what
        was tried, and its `estimand` and `scores` are set.

    Examples
    --------
    >>> import designkit as dk
    >>> people = dk.datasets.simulated_cohort(500)
    >>> design = dk.auto_match(people, "degree", ["iq", "mother_educ", "region"])
    >>> design.balance().verdict.passes, int(design.candidates["lost"].iloc[0])
    (True, 0)
    """
    frame, goal, drop = as_frame(data), check_estimand(estimand), may_drop(unmatched)
    seed, exact, calipers = check_count(seed, "seed", 0), as_names(exact), as_calipers(calipers)
    check_executor(executor)
    is_treated = read_treatment(frame, treatment, treated)
    names = covariates_beside(frame, covariates, treatment, "auto_match")
    units = Units(frame, is_treated, check_id(frame, id))
    strata = read_strata(frame, distinct_names(frame, exact, "exact column"), "exact column")
    read = read_covariates(units, names)
    # Levels are kept as codes, and cost little memory.
    require_memory_for(frame, tuple(each.name for each in read if isinstance(each, Numeric)))
    # The effect on the controls does not need every treated unit.
    if_short = "drop" if goal == "atc" else unmatched
    options: dict[str, Any] = {
        "treated": treated,
        "exact": exact,
        "calipers": calipers,
        "id": id,
        "seed": seed,
        "executor": executor,
    }

    rows: dict[str, dict[str, Any]] = {}
    with progress("Choosing a design") as report:
        logits = fit_scores(read, units, seed, report)
        features = Features(read, is_treated)
        keys = unit_keys(units, strata, seed)
        for candidate in propose(logits, read, units, strata.codes, keys, goal):
            report(f"design {len(rows) + 1}, a {candidate.name}")
            if candidate.kind == "pair":
                # Pairs that cannot keep every treated unit lose under the rule; that is no error.
                design = pair_match(frame, treatment, candidate, unmatched="drop", **options)
            else:
                design = full_match(frame, treatment, candidate, unmatched=if_short, **options)
            if goal != "att" and not drop:
                _require_controls(design, goal)
            row = rule.assess(design, features, logits[AVERAGED], goal)
            if all(rule.standing(row) < rule.standing(other) for other in rows.values()):
                best = design
            rows[candidate.name] = row

    table, weights = rule.tabulate(rows), set_weights(best.labels, is_treated, goal)
    verdict = judge(features.features, features.gaps(weights), weights, is_treated)
    # A score fitted to the same rows can set apart groups that overlap; a cross-fitted one cannot.
    overlap = overlap_warning(read, logits.get(BOOSTED, logits[AVERAGED]), is_treated, goal)
    cautions = [note for note in (overlap, None if verdict.passes else verdict.sentence) if note]
    for caution in cautions:
        notice(caution)
    # A design's notes end without a full stop.
    cautions = [Note(each.removesuffix("."), code=each.code) for each in cautions]
    return replace(
        best,
        covariates=tuple(dict.fromkeys([*names, *best.covariates])),
        notes=(rule.chosen_note(table, goal), *_notes_for(best, goal), *cautions),
        _estimand=goal,
        _candidates=table,
    )


def _lost_controls(design: Design) -> Booleans:
    assert design.is_treated is not None
    return ~design.is_treated & (design.labels == 0)


def _require_controls(design: Design, estimand: str) -> None:
    if (lost := _lost_controls(design)).any():
        raise InfeasibleError(
            f"The {estimand.upper()} is about every control, and exact= or calipers= allow no "
            f"treated partner for the controls in {name_rows(design.data, lost)}. Loosen them, or "
            "use unmatched='drop', which lists those controls and changes the estimand."
        )


def _notes_for(design: Design, estimand: str) -> list[str]:
    """The match's own notes, which speak of the ATT, made to suit the estimand."""
    notes = [n for n in design.notes if estimand != "atc" or code_of(n) != "treated_left_out"]
    if estimand != "att" and (lost := int(_lost_controls(design).sum())):
        text = (
            f"With {counted(lost, 'control')} left out, an estimate describes the matched "
            "controls, not all the controls"
        )
        notes.append(Note(text, code="controls_left_out"))
    return notes

"""The folder of results."""

import re
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from designkit.analyses.declaration import AnalysisMethod
from designkit.analyses.effect_finding import EffectFinding
from designkit.core.forking import Task, run_with_fork
from designkit.core.notices import notice
from designkit.core.records import json_text
from designkit.report.export import export_table
from designkit.study.designs import matched_table
from designkit.study.results import StudyResults
from designkit.tables.spelling import fold
from designkit.tables.write import atomic_path, check_output, csv_file, write_text

DESIGN, MATCHED, REPORT, RESULTS = "design.json", "matched.csv", "report.html", "results.json"
WORD = "report.docx"


def check_folder(out: Path, inputs: list[Path]) -> None:
    for path in _own_files(out):
        check_output(path, inputs)


def write_outputs(results: StudyResults, out: Path, inputs: list[Path]) -> list[Path]:
    """Write every file to the side first, so that a failure leaves the last run's folder whole."""
    names = [REPORT, WORD] if results.study.report.word else [REPORT]
    of_design = _design_files(results)
    (reports,), files = run_with_fork([partial(_reports, results, names)], [*of_design.values()])
    record = json_text(results.record())
    written: list[Path] = []
    with ExitStack() as pending:

        def place(path: Path) -> Path:
            written.append(path)
            return pending.enter_context(atomic_path(path, inputs=inputs))

        for name, content in zip(names, reports, strict=True):
            place(out / name).write_bytes(content)
        write_text(place(out / RESULTS), record)
        for name, content in zip(of_design, files, strict=True):
            place(out / name).write_bytes(content)
        for suffix in dict.fromkeys(results.study.report.tables):
            for name, table in results.tables().items():
                export_table(table, place(out / "tables" / f"{name}.{suffix}"))
    # A file from an earlier run would pass for a current one.
    if WORD not in names and (out / WORD).exists():
        notice(f"{out / WORD} is from an earlier run. To renew it, set word = true in [report].")
    for path in _earlier_tables(out):
        if path not in written:
            with suppress(OSError):
                path.unlink()
    return written


def _design_files(results: StudyResults) -> dict[str, Task]:
    """How to make the contents of each, which a fork does while the report is being made."""
    design, saved = results.design, results.saved
    if design is None or saved is None:
        return {}
    table = matched_table(design, results.study.balance.estimand, saved.recipe.options)
    return {MATCHED: partial(csv_file, table), DESIGN: lambda: saved.text().encode()}


def _own_files(out: Path) -> list[Path]:
    return [out / name for name in (REPORT, WORD, RESULTS, MATCHED, DESIGN)] + _earlier_tables(out)


def _earlier_tables(out: Path) -> list[Path]:
    own = rf"(balance|candidates|({'|'.join(AnalysisMethod.known())})-\d+)\.(csv|md|tex)"
    return [path for path in sorted(out.glob("tables/*")) if re.fullmatch(own, path.name)]


def _reports(results: StudyResults, names: list[str]) -> list[bytes]:
    from designkit.report.document import report_files

    study, plans = results.study, []
    effects: list[Any] = []
    others = list(results.adjusted_rows.items())
    for name, found in results.findings.items():
        for finding in found:
            if isinstance(finding, EffectFinding):
                effects.append(finding)
            elif AnalysisMethod.named(name).is_design_stage:
                plans.append((finding.heading, finding.result))
            else:
                others.append((finding.heading, finding.result))
            others += finding.extras.items()
    return report_files(
        [Path(name).suffix for name in names],
        results.balance,
        results.design,
        effects,
        title=study.title,
        source=study.data.source or f"Data: {Path(study.data.file).name}.",
        covariates=results.covariates or None,
        estimand=study.balance.estimand,
        candidates=results.comparison,
        planning=_by_heading(plans),
        results=_by_heading(others),
        notes=results.warnings,
        seed=study.seed,
        **_labels(results),
    )


def _labels(results: StudyResults) -> dict[str, Any]:
    """Those of the columns in use: --design-only keeps no others."""
    present = set(map(fold, results.data.columns))
    given = results.study.report.arguments("labels", "levels").items()
    return {key: {k: v for k, v in each.items() if fold(k) in present} for key, each in given}


def _by_heading(items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Two results under one heading are both kept."""
    kept: dict[str, Any] = {}
    for heading, result in items:
        unique, number = heading, 1
        while unique in kept:
            number += 1
            unique = f"{heading} ({number})"
        kept[unique] = result
    return kept

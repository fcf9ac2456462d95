"""designkit run."""

from itertools import chain
from pathlib import Path
from typing import Any

from designkit.cli.cluster import cluster_executor
from designkit.cli.summaries import describe, imbalance_caution
from designkit.cli.terminal import say
from designkit.distances.propensity import sharing_fits
from designkit.study import outputs
from designkit.study.inputs import input_paths
from designkit.study.load import load_study
from designkit.study.results import StudyResults
from designkit.study.run import Runner


def run_study_file(
    path: Path, out: Path | None, *, design_only: bool, rematch: bool, scheduler: str | None
) -> None:
    path = path.expanduser()
    study = load_study(path)
    folder = out.expanduser() if out else path.with_name(f"{path.stem}-results")
    inputs = input_paths(study, path)
    outputs.check_folder(folder, inputs)
    saved = folder / outputs.DESIGN
    # The report's plot of overlap refits the score, since design.json does not hold it.
    with sharing_fits():
        with cluster_executor(scheduler) as executor:
            results = Runner(study, path.parent, saved, design_only, rematch, executor).run()
        written = outputs.write_outputs(results, folder, inputs)
    reused = f"Using the design saved in {saved}." if results.reused else None
    say(reused, *_paragraphs(results), "\n  ".join(["Wrote", *map(str, written)]))


def _paragraphs(results: StudyResults) -> list[Any]:
    paragraphs: list[Any] = [results.design, results.balance]
    paragraphs += [imbalance_caution(results.balance, results.design), results.comparison]
    for finding in chain(*results.findings.values()):
        paragraphs += describe(finding)
    if results.design_only:
        paragraphs.append(
            "No outcome was used. Run again without --design-only to analyse these sets."
        )
    return paragraphs

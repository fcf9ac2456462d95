"""Solving a request in independent subproblems, each made of whole strata."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from designkit.core.arrays import Booleans, Integers
from designkit.core.progress import progress
from designkit.core.threads import map_threads, stop_if_abandoned
from designkit.design.batches import batch_strata, run_jobs
from designkit.design.bipartite.reference import solve_by_ortools
from designkit.design.bipartite.request import Request
from designkit.solvers.flow.arrangement import is_small
from designkit.solvers.flow.problem import FlowProblem
from designkit.solvers.flow.rounds import Report
from designkit.solvers.flow.solve import Matching, solve

# Smaller strata spend their time in Python, which threads cannot share.
_THREADED_UNITS = 10_000


class Subproblem(NamedTuple):
    """Rows solved together. The matching refers to positions in these arrays."""

    treated: Integers
    controls: Integers
    matching: Matching


def solve_subproblems(
    request: Request, executor: Executor | None, set_aside: Booleans | None = None
) -> list[Subproblem]:
    """Solve without the treated rows in `set_aside`."""
    batches = list(_batches(request, set_aside))

    def job(batch: list[tuple[Integers, Integers]]) -> list[FlowProblem]:
        problems = [request.flow_problem(*rows) for rows in batch]
        if executor is None:
            return problems
        return [replace(problem, costs=problem.costs.detached()) for problem in problems]

    with progress("Matching") as report:
        done = ""

        def count(finished: int) -> None:
            nonlocal done
            done = f"{finished} of {len(batches)} batches of strata; "
            report(done)

        def tick(state: str) -> None:
            stop_if_abandoned()
            report(done + state)

        function = partial(_solve_all, solver=request.solver)
        answers: list[list[Matching]] = []
        if executor is None:
            function = partial(function, report=tick)
        if executor is None and request.solver == "flow":
            large = takewhile(lambda batch: sum(map(len, batch[0])) >= _THREADED_UNITS, batches)
            answers = map_threads(lambda batch: function(job(batch)), list(large))
        first = len(answers)
        answers += run_jobs(
            function, map(job, batches[first:]), executor, lambda n: count(first + n)
        )
    return [
        Subproblem(*rows, matching)
        for batch, matchings in zip(batches, answers, strict=True)
        for rows, matching in zip(batch, matchings, strict=True)
    ]


def matched_pairs(subproblems: list[Subproblem]) -> tuple[Integers, Integers]:
    """The treated row and the control row of every comparison."""
    none = np.empty(0, np.int64)
    return (
        np.concatenate(
            [none, *(subproblem.treated[subproblem.matching.left] for subproblem in subproblems)]
        ),
        np.concatenate(
            [none, *(subproblem.controls[subproblem.matching.right] for subproblem in subproblems)]
        ),
    )


def _solve_all(
    problems: list[FlowProblem], solver: str, report: Report = lambda state: None
) -> list[Matching]:
    function = solve_by_ortools if solver == "ortools" else solve
    return [function(problem, report) for problem in problems]


def _batches(
    request: Request, set_aside: Booleans | None
) -> Iterator[list[tuple[Integers, Integers]]]:
    """The rows of each batch's subproblems: a large stratum alone, and the small ones together."""
    sides = request.rows_without(set_aside)
    strata = request.problem.strata
    if request.couples_strata or strata.count == 1:
        yield [(sides[0], sides[1])]
        return
    sizes = [np.bincount(strata.codes[rows], None, strata.count) for rows in sides]
    starts = [np.cumsum(size) - size for size in sizes]
    small = is_small(*sizes)

    def rows_of(chosen: Integers, side: int) -> Integers:
        size = sizes[side][chosen]
        shift = np.repeat(starts[side][chosen] - (np.cumsum(size) - size), size)
        return sides[side][np.arange(size.sum()) + shift]

    for batch in batch_strata(sizes[0] + sizes[1]):
        groups = [*batch[~small[batch], None], np.sort(batch[small[batch]])]
        yield [(rows_of(group, 0), rows_of(group, 1)) for group in groups if len(group)]

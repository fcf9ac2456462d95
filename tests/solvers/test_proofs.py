"""Proofs of priorities that start from a design, against solving on every pair."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import designkit as dk
from designkit.solvers.finds import Pairs
from designkit.solvers.flow import arrangement, priorities, problem, rounds
from designkit.solvers.flow.network import Network
from designkit.solvers.flow.problem import Edges
from designkit.solvers.flow.residual import build_residual
from tests.matching.oracles import integer_program, pairs_of, random_case, score
from tests.solvers.test_layers import crowded_case


@pytest.fixture
def starts(monkeypatch):
    """Each problem that random matches sought a proof for, with its weights and its start."""
    found = []

    def noted(nodes, weights, report, start):
        found.append((nodes, weights, start))
        return rounds.solve_from(nodes, weights, report, start)

    monkeypatch.setattr(arrangement, "DENSE_PAIRS_PER_UNIT", 0)
    monkeypatch.setattr(priorities, "solve_from", noted)
    rng = np.random.default_rng(0)
    for _ in range(400):
        with suppress(dk.InfeasibleError):
            random_case(rng, 12).run()
    assert len(found) > 50
    return found


def test_any_start_leads_to_the_same_bound(starts):
    rng = np.random.default_rng(1)
    for nodes, weights, start in starts:
        # The strata are a rule of the costs here, and the sides are not sorted by them.
        left, right = (replace(side, strata=0 * side.strata) for side in (nodes.left, nodes.right))
        whole = replace(nodes, left=left, right=right)
        best = rounds.solve_weighted(whole, weights, lambda state: None, dense=True)
        for share in (0, 0.5, 1):
            kept = rng.random(len(start.flow)) < share
            part = Edges(*(column[kept] for column in start))
            found = rounds.solve_from(nodes, weights, lambda state: None, part)
            assert found.bound == pytest.approx(best.bound, abs=1e-6)
            values = priorities.priority_values(nodes, found.edges)
            assert sum(weights[name] * values[name] for name in weights) == round(best.bound)


def test_a_design_is_carried_whole_and_at_its_own_cost(starts):
    plain = [each for each in starts if not (each[0].left.spare or each[0].right.spare)]
    assert len(plain) > 30
    for nodes, weights, start in plain:
        network = Network(nodes, weights, 0.0)
        network.add_pairs(Pairs(*start[:2], nodes.costs.of_pairs(*start[:2])))
        network.carry(start.flow)
        excess = build_residual(network.arcs, network.supply, network.prices, np.inf)[2]
        # The last node is the ground, which takes any amount.
        assert not excess[:-1].any()
        used, values = network.arcs.flow > 0, priorities.priority_values(nodes, start)
        paid = network.arcs.cost[used] @ network.arcs.flow[used]
        assert paid == sum(weights[name] * values[name] for name in weights)


@pytest.mark.parametrize("rules", [["age"], ["age", "hard"], ["age", "near"]])
def test_a_category_of_controls_alone_equals_the_integer_program(monkeypatch, rules):
    monkeypatch.setattr(arrangement, "DENSE_PAIRS_PER_UNIT", 0)
    monkeypatch.setattr(problem, "CROWD", 0)
    rng, unbalanced = np.random.default_rng(2), 0
    for _ in range(25):
        options = {"fine_balance": ["site"], "unmatched": "drop"}
        case = crowded_case(rng, dk.pair_match, options, rules)
        case.data["site"] += case.data.z
        design, best = case.run(), integer_program(case)
        assert score(case, pairs_of(case, design)) == pytest.approx(best, rel=1e-7)
        assert design.verify().proved_optimal
        unbalanced += best[-2] > 0
    assert unbalanced > 10

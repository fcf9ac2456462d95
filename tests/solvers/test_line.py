"""Designs on a score that must stay on the line, against a dense integer program."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import designkit as dk
from designkit.solvers.flow import arrangement
from designkit.solvers.flow.line_sweep import Limits, sweep
from tests.claims import claims, covariates
from tests.matching.oracles import Case, integer_program, pairs_of, score


@pytest.mark.parametrize(
    ("match", "options", "width"),
    [
        (dk.full_match, {"max_controls": 3, "max_treated": 1, "unmatched": "drop"}, 2),
        (dk.full_match, {"max_controls": 1, "max_treated": 3, "unmatched": "drop"}, 2),
        (dk.pair_match, {"n_pairs": 2, "exact": "cell"}, 4),
        (dk.pair_match, {"fine_balance": ["site"], "exact": "cell", "unmatched": "drop"}, 99),
        (dk.pair_match, {"fine_balance": ["region", "site"], "controls": 2}, 99),
    ],
)
def test_equals_the_integer_program(only_lines, match, options, width):
    rng, solved = np.random.default_rng(0), 0
    for _ in range(25):
        z = rng.permutation(27) < rng.integers(4, 10)
        x = (3 * rng.normal(size=27) + 2 * z).round(rng.choice([0, 9]))
        data = pd.DataFrame({"x": x, "z": z * 1, "cell": rng.integers(2, size=27)})
        data["site"] = np.minimum(rng.integers(5, size=27) + z, 4)
        data["region"] = data.site // 2
        costs = np.abs(x[z, None] - x[~z])
        costs[costs > width] = np.inf
        if "exact" in options:
            costs[data.cell.to_numpy()[z, None] != data.cell.to_numpy()[~z]] = np.inf
        within = options | {"calipers": dk.Caliper("x", width)}
        case = Case(match, data, dk.Euclidean("x"), within, costs)
        if (best := integer_program(case)) is not None:
            design = case.run()
            assert score(case, pairs_of(case, design)) == pytest.approx(best, rel=1e-7)
            assert design.verify().gap < 1e-6
            solved += 1
    assert solved > 20


@pytest.mark.parametrize("distance", [["x"], ["x", "y"]], ids=["line", "plane"])
def test_fine_balance_in_a_tight_caliper_equals_the_integer_program(monkeypatch, distance):
    """Units go short and balance fails, so each needs a proof."""
    monkeypatch.setattr(arrangement, "DENSE_PAIRS_PER_UNIT", 0)
    rng, proved = np.random.default_rng(2), 0
    for _ in range(40):
        z = rng.permutation(40) < 14
        x, y = 2 * rng.normal(size=(2, 40)) + 2 * z
        site = np.minimum(rng.integers(4, size=40) + z, 4)
        data = pd.DataFrame({"x": x, "y": y, "z": z * 1, "site": site})
        costs = cdist(data[distance][z], data[distance][~z])
        costs[np.abs(x[z, None] - x[~z]) > 0.6] = np.inf
        options = {"fine_balance": ["site"], "calipers": dk.Caliper("x", 0.6), "unmatched": "drop"}
        case = Case(dk.pair_match, data, dk.Euclidean(distance), options, costs)
        design, best = case.run(), integer_program(case)
        assert score(case, pairs_of(case, design)) == pytest.approx(best, rel=1e-7)
        assert design.verify().proved_optimal
        proved += best[0] > -14 and best[2] > 0
    assert proved > 20


@pytest.mark.parametrize("calipers", ["", "x", "xy"])
def test_fine_balance_where_a_stratum_lacks_controls(monkeypatch, calipers):
    """Over all strata there are controls enough, which must not pass for a way to match all."""
    monkeypatch.setattr(arrangement, "DENSE_PAIRS_PER_UNIT", 0)
    rng = np.random.default_rng(3)
    z, stratum = np.arange(40) < 12, np.arange(40) % 36 < 8
    for _ in range(15):
        x, y = rng.normal(size=(2, 40))
        data = pd.DataFrame(
            {"x": x, "y": y, "z": z * 1, "s": stratum, "site": rng.integers(3, size=40)}
        )
        costs = np.abs(x[z, None] - x[~z])
        costs[stratum[z, None] != stratum[~z]] = np.inf
        for values in (data[name].to_numpy() for name in calipers):
            costs[np.abs(values[z, None] - values[~z]) > 1.5] = np.inf
        options = {"fine_balance": ["site"], "exact": ["s"], "unmatched": "drop"}
        options["calipers"] = [dk.Caliper(name, 1.5) for name in calipers]
        case = Case(dk.pair_match, data, dk.Euclidean(["x"]), options, costs)
        design = case.run()
        assert score(case, pairs_of(case, design)) == pytest.approx(integer_program(case), rel=1e-7)
        assert design.verify().proved_optimal


@pytest.mark.parametrize(
    ("match", "options"),
    [
        (dk.full_match, {"max_controls": 4, "max_treated": 1}),
        (dk.pair_match, {"controls": 3}),
        (dk.pair_match, {"fine_balance": "site"}),
    ],
)
def test_everyday_designs_on_claims(only_lines, match, options):
    data = claims(5000)
    distance = dk.Propensity(covariates(data))
    caliper = dk.Caliper(distance, 0.2, units="sd")
    design = match(data, "z", distance, calipers=caliper, unmatched="drop", **options)
    assert design.verify().proved_optimal


@pytest.mark.parametrize(
    "options", [{}, {"controls": 2}, {"n_pairs": 3}, {"penalty": 5.0}, {"side": "above"}], ids=str
)
def test_controls_out_of_reach_are_left_out_and_the_duals_hold_for_them(only_lines, options):
    rng, smaller = np.random.default_rng(1), 0
    rule = {name: options[name] for name in ("penalty", "side") if name in options}
    options = {name: value for name, value in options.items() if name not in rule}
    for _ in range(15):
        z = np.arange(90) < 7
        x = np.where(z, rng.normal(3, 1.5, 90), rng.normal(0, 2, 90)).round(rng.choice([1, 9]))
        steps = x[z, None] - x[~z]
        excess = (steps if "side" in rule else np.abs(steps)) - 0.75
        costs = np.abs(steps) + np.where(excess > 0, rule.get("penalty", np.inf) * excess, 0)
        given = options | {"calipers": dk.Caliper("x", 0.75, **rule), "unmatched": "drop"}
        data = pd.DataFrame({"x": x, "z": z * 1})
        case = Case(dk.pair_match, data, dk.Euclidean("x"), given, costs)
        if (best := integer_program(case)) is not None:
            design = case.run()
            assert score(case, pairs_of(case, design)) == pytest.approx(best, rel=1e-7)
            assert design.verify().gap < 1e-6
            smaller += design.certificate.pairs_stored < len(set(x)) - 5
    assert smaller >= 10


def test_near_exact_that_can_be_met_stays_on_the_line(only_lines):
    data, age = claims(3000), dk.Euclidean("age")
    near = dk.pair_match(data, "z", age, near_exact=["sex", "race"], fine_balance="year")
    exact = dk.pair_match(data, "z", age, exact=["sex", "race"], fine_balance="year")
    assert near.total_distance == pytest.approx(exact.total_distance)
    assert near.verify().proved_optimal


def test_the_sweep_equals_a_dynamic_program_under_any_limits():
    rng, flows = np.random.default_rng(1), np.arange(-60, 61)
    for _ in range(300):
        positions, is_left = np.sort(rng.random(12)), rng.random(12) < 0.5
        slopes = np.sort(rng.normal(-1, 2, (12, 2)))
        lengths = rng.integers(3, size=(12, 2))
        hard, soft = rng.integers(6, size=(2, 12, 2))
        hard[-1] = soft[-1] = 99
        columns = tuple(slopes.T.copy()), tuple(lengths.T.copy())
        degrees = sweep(positions, is_left, *columns, Limits(hard, soft, 3.0))

        least, found, flow = np.where(flows == 0, 0.0, np.inf), 0.0, 0
        for point, gap in enumerate(np.diff(positions, append=1)):
            own = np.r_[0, np.cumsum(slopes[point].repeat(lengths[point]))]
            sign = 1 if is_left[point] else -1
            least = np.min([np.roll(least, sign * k) + cost for k, cost in enumerate(own)], axis=0)
            beyond = [
                np.maximum(flows - b, -flows - a).clip(0) for a, b in (hard[point], soft[point])
            ]
            across = np.where(beyond[0], np.inf, gap * (np.abs(flows) + 3 * beyond[1]))
            least, flow = least + across, flow + sign * degrees[point]
            found += own[degrees[point]] + across[60 + flow]
        assert flow == 0
        assert found == pytest.approx(least[60])

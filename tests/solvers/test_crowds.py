"""Crowds that start from the prices of a thinned problem, against SciPy and a cold start."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import designkit as dk
from designkit.solvers.flow import crowd_start, herds, problem, rounds, schedule, solve


@pytest.fixture
def starts(monkeypatch):
    """The sizes of the problems that were thinned. Even the thinned ones are large enough."""
    sizes, smooth_duals = [], rounds.smooth_duals

    def noted(given, *others):
        sizes.append(len(given.left) + len(given.right))
        return smooth_duals(given, *others)

    monkeypatch.setattr(problem, "CROWD", 100)
    monkeypatch.setattr(rounds, "smooth_duals", noted)
    return sizes


def far_apart(seed, treated, digits):
    rng = np.random.default_rng(seed)
    z = np.arange(1500) < treated
    x = rng.normal(size=(1500, 3)) + [2, 1, 0] * z[:, None]
    return pd.DataFrame(x.round(digits), columns=list("abc")).assign(z=z * 1)


@pytest.mark.parametrize(("controls", "treated"), [(1, 400), (1, 750), (1, 1000), (3, 300)])
@pytest.mark.parametrize(("digits", "penalty"), [(9, 0), (1, 0), (9, 20)])
def test_pairs_equal_scipy(starts, controls, treated, digits, penalty):
    data = far_apart(controls + digits, treated, digits)
    left, right = (data[data.z == arm].to_numpy()[:, :3] for arm in (1, 0))
    costs = cdist(left, right) + penalty * np.maximum(abs(left[:, :1] - right[:, 0]) - 0.5, 0)
    costs = costs.repeat(controls, axis=0)
    calipers = [dk.Caliper("a", 0.5, penalty=penalty)] if penalty else []
    design = dk.pair_match(
        data, "z", dk.Euclidean(list("abc")), controls=controls, calipers=calipers, unmatched="drop"
    )
    assert design.total_distance == pytest.approx(costs[linear_sum_assignment(costs)].sum())
    assert design.verify().proved_optimal
    assert starts


@pytest.mark.parametrize("rule", ["near_exact", "caliper", "both"])
@pytest.mark.parametrize(("controls", "treated"), [(1, 400), (1, 750), (2, 300)])
def test_pairs_with_rules_on_few_values_equal_scipy(starts, rule, controls, treated):
    data, rng = far_apart(controls, treated, 9), np.random.default_rng(treated)
    # The treated favour the later years, so some must be mismatched. One year is rare.
    data["year"] = rng.binomial(2, 0.4 + 0.2 * data.z) + 3 * (data.index % 300 == 0)
    left, right = (data[data.z == arm].to_numpy() for arm in (1, 0))
    lengths, years = cdist(left[:, :3], right[:, :3]), abs(left[:, -1:] - right[:, -1])
    is_banned = (years > 1) & (rule != "near_exact")
    costs = np.where(is_banned, 1e7, lengths + 1e3 * (years > 0) * (rule != "caliper"))
    rows, columns = linear_sum_assignment(costs.repeat(controls, axis=0))
    chosen = rows // controls, columns
    design = dk.pair_match(
        data,
        "z",
        dk.Euclidean(list("abc")),
        controls=controls,
        calipers=[dk.Caliper("year", 1)] * (rule != "near_exact"),
        near_exact=["year"] * (rule != "caliper"),
        unmatched="drop",
    )
    assert design.total_distance == pytest.approx(lengths[chosen][~is_banned[chosen]].sum())
    assert design.verify().proved_optimal
    assert starts


@pytest.mark.parametrize(("controls", "treated"), [(1, 750), (3, 300)])
@pytest.mark.parametrize("kind", ["squared", "soft caliper", "skewed and tied"])
def test_pairs_on_or_near_one_dimension_equal_scipy(starts, monkeypatch, kind, controls, treated):
    data = far_apart(controls, treated, 9)
    data = data.assign(b=np.exp(data.a), year=(data.c > 0) * 1)
    columns = ["b", "year"] if kind == "skewed and tied" else ["a"]
    costs = cdist(*(data.loc[data.z == arm, columns] for arm in (1, 0)))
    calipers = []
    if kind == "soft caliper":
        years = cdist(*(data.loc[data.z == arm, ["year"]] for arm in (1, 0)))
        costs += 5 * np.maximum(costs - 0.5, 0) + 2 * years
        calipers = [dk.Caliper("a", 0.5, penalty=5), dk.Caliper("year", 0, penalty=2)]
    distance = dk.Euclidean(columns)
    if kind == "squared":
        costs, distance = costs**2, dk.Mahalanobis(columns, squared=True)
    monkeypatch.setattr(solve, "solve_by_swaps", lambda *given: None)
    design = dk.pair_match(data, "z", distance, controls=controls, calipers=calipers)
    sets = design.sets.fillna(-1).to_numpy(int)
    total, costs = costs[sets[:treated, None] == sets[treated:]].sum(), costs.repeat(controls, 0)
    assert total == pytest.approx(costs[linear_sum_assignment(costs)].sum())
    assert design.verify().proved_optimal
    assert starts


@pytest.mark.parametrize("columns", ["a", "ab"])
@pytest.mark.parametrize("treated", [400, 750])
@pytest.mark.parametrize(
    ("on", "width", "side"), [("c", 0.2, "both"), ("b", 0.3, "both"), ("c", 0, "above")]
)
def test_pairs_in_a_continuous_caliper_equal_scipy(starts, columns, treated, on, width, side):
    data = far_apart(treated, treated, 9)
    left, right = (data[data.z == arm] for arm in (1, 0))
    lengths = cdist(left[list(columns)], right[list(columns)])
    gaps = left[on].to_numpy()[:, None] - right[on].to_numpy()
    is_banned = (abs(gaps) if side == "both" else gaps) > width
    chosen = linear_sum_assignment(np.where(is_banned, 1e7, lengths))
    caliper = dk.Caliper(on, width, side=side)
    design = dk.pair_match(
        data, "z", dk.Euclidean(list(columns)), calipers=caliper, unmatched="drop"
    )
    assert design.total_distance == pytest.approx(lengths[chosen][~is_banned[chosen]].sum())
    assert design.verify().proved_optimal
    assert starts


def test_in_three_dimensions_a_continuous_caliper_leaves_no_nodes_to_merge(starts):
    data = far_apart(0, 400, 9)
    dk.pair_match(data, "z", dk.Euclidean(list("abc")), calipers=[dk.Caliper("a", 3)]).verify()
    assert not starts


def test_runs_hold_each_node_once_and_one_label_each():
    labels = np.random.default_rng(0).choice(4, 1000, p=[0.8, 0.15, 0.047, 0.003])
    kinds, members = crowd_start._runs(labels)
    runs, nodes = np.nonzero(members >= 0)[0], members[members >= 0]
    assert sorted(nodes) == list(range(1000))
    assert (kinds.of_units[nodes] == runs).all()
    assert (labels[nodes] == labels[kinds.first][runs]).all()
    assert (np.diff(kinds.first) > 0).all()
    assert len(members) == np.ceil(np.bincount(labels) / 8).sum()


@pytest.mark.parametrize(("most_controls", "most_treated"), [(3, 1), (2, 1), (4, 2)])
def test_full_matches_equal_a_cold_start(starts, monkeypatch, most_controls, most_treated):
    data, distance = far_apart(0, 400, 9), dk.Euclidean(list("abc"))
    options = {"max_controls": most_controls, "max_treated": most_treated, "unmatched": "drop"}
    design = dk.full_match(data, "z", distance, **options)
    assert starts
    assert design.verify().proved_optimal
    monkeypatch.setattr(rounds, "_CROWD_SHARE", 1)
    cold = dk.full_match(data, "z", distance, **options)
    assert design.total_distance == pytest.approx(cold.total_distance)


def test_smooth_prices_rise_by_one_step_a_round_even_where_they_are_negative(starts, monkeypatch):
    """With every control needed, most treated units are full, and their prices negative."""
    settle, rises = rounds._Search.settle, []

    def watch(search, **options):
        network = search._network
        before = getattr(search, "_duals", None) if search._round > 1 else None
        is_held = search._schedule.is_smooth and network.has_ceilings and before is not None
        allowed = search._schedule.step + 2 * search._schedule.slack
        graph = settle(search, **options)
        if is_held:
            rises.append((search._duals - before).max() / allowed)
            assert before.min() < -search._schedule.step
        return graph

    monkeypatch.setattr(rounds._Search, "settle", watch)
    # The strays' usual steps are too long to tell where they start from.
    monkeypatch.setattr(schedule, "_STRAY_GROWTH", 4)
    data = far_apart(0, 301, 9)
    dk.full_match(data, "z", dk.Euclidean(list("abc")), max_controls=4, max_treated=1).verify()
    assert rises and max(rises) <= 1


def test_a_crowd_in_a_plane_has_pairs_enough_from_the_start(starts, monkeypatch):
    """At smooth prices alone, everyone on a line of travel asks for the same few controls."""
    settle, parked = rounds._Search.settle, []

    def watch(search, **options):
        graph = settle(search, **options)
        if search._schedule.is_smooth and search._network.n_units == 6000:
            parked.append(search._network.parked.sum())
        return graph

    monkeypatch.setattr(rounds._Search, "settle", watch)
    z = np.arange(6000) < 1800
    x = np.random.default_rng(1).normal(size=(6000, 2)) + 1.5 * z[:, None]
    data = pd.DataFrame(x, columns=list("ab")).assign(z=z * 1)
    assert dk.pair_match(data, "z", dk.Euclidean(list("ab"))).verify().proved_optimal
    assert parked[0] < 1800 / 50


def test_a_crowd_in_a_plane_is_offered_varied_pairs_in_later_rounds_too(starts, monkeypatch):
    z = np.arange(8000) < 2400
    x = np.random.default_rng(1).normal(size=(8000, 2)) + 1.5 * z[:, None]
    data = pd.DataFrame(x, columns=list("ab")).assign(z=z * 1)
    varied = dk.pair_match(data, "z", dk.Euclidean(list("ab")))
    monkeypatch.setattr(herds, "_CROWDING", np.inf)
    plain = dk.pair_match(data, "z", dk.Euclidean(list("ab")))
    assert varied.total_distance == pytest.approx(plain.total_distance)
    assert varied.certificate.rounds < plain.certificate.rounds


@pytest.mark.parametrize("share", [0.005, 0.2])
@pytest.mark.parametrize("limits", [None, (3, 1), (4, 2)], ids=str)
@pytest.mark.parametrize("digits", [9, 1])
def test_no_omitted_pair_is_cheaper_than_the_prices_that_spare_a_search(
    starts, monkeypatch, digits, limits, share
):
    underpriced, spared = rounds.Candidates.underpriced, []

    def watch(self, duals, margins, graph, *headroom):
        found = underpriced(self, duals, margins, graph, *headroom)
        costs, cleared = self._costs, self._cleared
        lengths, n_left = (
            cdist(costs.left.coordinates, costs.right.coordinates),
            self._sides[0].stop,
        )
        lengths[found.left, found.right] = np.inf
        for node in range(n_left):
            ends = graph.neighbour[graph.start[node] : graph.start[node + 1]]
            lengths[node, ends[ends < len(duals)] - n_left] = np.inf
        assert (lengths >= cleared[:n_left, None] + cleared[n_left:] - 1e-12).all()
        spared.append((cleared > duals).mean())
        return found

    monkeypatch.setattr(rounds.Candidates, "underpriced", watch)
    monkeypatch.setattr(schedule, "_EXACT_HEADROOM", share)
    monkeypatch.setattr(rounds.Candidates, "_most_headroom", np.inf)
    arguments = far_apart(digits, 400, digits), "z", dk.Euclidean(list("abc"))
    if limits:
        design = dk.full_match(*arguments, max_controls=limits[0], max_treated=limits[1])
    else:
        design = dk.pair_match(*arguments)
    assert design.verify().proved_optimal
    assert max(spared) > 0.5


def test_headroom_does_not_take_in_a_tight_cluster(monkeypatch):
    rng, z = np.random.default_rng(0), np.arange(15_000) < 5000
    x = (rng.normal(size=(len(z), 2)) + z[:, None]) * rng.choice([1, 1, 1e-5], (len(z), 1))
    data = pd.DataFrame(x, columns=list("ab")).assign(z=z * 1)
    underpriced, found = rounds.Candidates.underpriced, []
    monkeypatch.setattr(
        rounds.Candidates,
        "underpriced",
        lambda *given: found.append(underpriced(*given)) or found[-1],
    )
    dk.full_match(data, "z", dk.Euclidean(list("ab")))
    assert len(found[-1].cost) < 0.01 * len(data)


def test_an_outlier_does_not_make_a_softened_caliper_spoil_the_gap(starts):
    rng, z = np.random.default_rng(2), np.arange(11_501) < 5000
    x = rng.normal(size=(3, len(z))).T + [3, 0, 0.3] * z[:, None]
    x[-1, 0] = 1e11
    data, caliper = pd.DataFrame(x, columns=list("abc")).assign(z=z * 1), dk.Caliper("c", 0.3)
    design = dk.pair_match(data, "z", dk.Euclidean("a"), calipers=caliper, unmatched="drop")
    assert design.verify().gap < 1e-8
    assert starts


def test_a_caliper_is_not_softened_where_most_positions_are_shared(starts):
    data, caliper = far_apart(0, 400, 9).round({"a": 0, "b": 0}), dk.Caliper("c", 0.2)
    dk.pair_match(data, "z", dk.Euclidean(list("ab")), calipers=caliper, unmatched="drop").verify()
    assert not starts

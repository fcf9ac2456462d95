"""Exactly 1:k with drops, by each route, against a dense integer program."""

import os
import signal
import sys
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy.spatial.distance import cdist

import designkit as dk
from designkit.design.bipartite import whole_sets
from designkit.solvers.flow.problem import Edges
from designkit.solvers.whole_sets import highs, program
from tests.claims import claims, covariates
from tests.matching.helpers import partition
from tests.matching.oracles import (
    Case,
    integer_program,
    is_acceptable,
    pairs_of,
    random_case,
    score,
)

AGE = dk.Euclidean("age")


def codes(design):
    return {note.code for note in design.notes}


def line_case(rng):
    """Few controls for many treated, on a line, with ties, strata and one-sided calipers."""
    count, size = rng.integers(8, 30), int(rng.integers(2, 5))
    z = rng.permutation(count) < rng.integers(2, count // 2 + 1)
    x = 3 * rng.normal(size=count) + rng.choice([0, 3]) * z
    x = x.round() if rng.random() < 0.5 else x
    data = pd.DataFrame({"x": x, "minus": -2 * x, "z": z * 1, "cell": rng.integers(0, 2, count)})
    steps = x[z, None] - x[~z]
    costs, options = np.abs(steps), {"controls": size, "unmatched": "drop"}
    if rng.random() < 0.8:
        width, side = rng.choice([1, 2, 4]), rng.choice(["both", "both", "above", "below"])
        on, scale = ("x", 1) if rng.random() < 0.7 else ("minus", -2)
        options["calipers"], apart = dk.Caliper(on, width, side=side), scale * steps
        costs[{"both": np.abs(apart), "above": apart, "below": -apart}[side] > width] = np.inf
    if rng.random() < 0.3:
        options["exact"] = "cell"
        costs[data.cell.to_numpy()[z, None] != data.cell.to_numpy()[~z]] = np.inf
    return Case(dk.pair_match, data, dk.Euclidean("x"), options, costs)


def test_the_line_equals_the_integer_program():
    rng, chosen = np.random.default_rng(0), 0
    for case in (line_case(rng) for _ in range(150)):
        if (best := integer_program(case)) is None:
            continue
        design = case.run()
        assert is_acceptable(case, pairs := pairs_of(case, design))
        assert score(case, pairs) == pytest.approx(best, rel=1e-7)
        assert design.verify().proved_optimal
        assert "integer_program" not in codes(design)
        chosen += design._checker.set_aside.on_line is not None
    assert chosen > 60


def test_fine_balance_on_a_line_keeps_the_most_sets(monkeypatch):
    monkeypatch.setattr(program, "MAX_PAIRS", 0)
    rng, bounded = np.random.default_rng(2), 0
    for plain in (line_case(rng) for _ in range(40)):
        if (best := integer_program(plain)) is None:
            continue
        plain.data["site"] = rng.integers(3, size=len(plain.data))
        options = plain.options | {"fine_balance": "site"}
        design = dk.pair_match(plain.data, "z", plain.distance, **options)
        assert design.n_sets == -best[0]
        if not (certificate := design.verify()).proved_optimal:
            assert certificate.most_sets == design.n_sets
            assert certificate.lower_bound == pytest.approx(best[-1])
            bounded += 1
    assert bounded > 10


def test_rounding_keeps_within_its_bounds(monkeypatch):
    monkeypatch.setattr(program, "MAX_PAIRS", 0)
    rng, rounded, lost = np.random.default_rng(1), 0, 0
    while rounded < 60:
        case = random_case(rng, 10)
        if case.limits[0] == 1 or "n_controls" in case.options:
            continue
        case.options["unmatched"] = "drop"
        if (best := integer_program(case)) is None:
            continue
        design = case.run()
        certificate = design.verify()
        assert is_acceptable(case, pairs_of(case, design))
        assert certificate.proved_optimal == ("not_proved_optimal" not in codes(design))
        if not certificate.proved_optimal:
            assert design.n_sets == certificate.sets <= -best[0] <= certificate.most_sets
            # The least distance with the most sets, whatever the other priorities.
            options = {"controls": case.limits[0], "unmatched": "drop"}
            plain = Case(dk.pair_match, case.data, case.distance, options, case.costs)
            assert certificate.lower_bound <= integer_program(plain)[-1] * (1 + 1e-9)
            rounded, lost = rounded + 1, lost - best[0] - design.n_sets
    assert lost <= 3


@pytest.fixture
def registry():
    """Simulated cases, who are older than most of the controls."""
    rng = np.random.default_rng(0)
    age = np.r_[rng.normal(68, 9, 400), rng.normal(50, 14, 3000)].round()
    sex = rng.choice(["F", "M"], 3400)
    return pd.DataFrame({"case": np.arange(3400) < 400, "age": age, "sex": sex})


def four_controls(data, **options):
    within = {"exact": "sex", "calipers": dk.Caliper("age", 3), "unmatched": "drop"}
    return dk.pair_match(data, "case", AGE, controls=4, **within, **options)


def test_four_controls_on_sex_and_age(registry, monkeypatch):
    on_line = four_controls(registry)
    monkeypatch.setattr(whole_sets, "suits_line", lambda problem: False)
    on_counts = four_controls(registry)
    assert "integer_program" in codes(on_counts) - codes(on_line)
    for design in (on_line, on_counts):
        assert (design.structure.to_dict(), design.total_distance) == ({"1:4": 288}, 1350)
        assert design.verify().proved_optimal


@pytest.mark.parametrize("most_pairs", [None, 0, 100_000])
def test_the_choice_follows_the_id_and_the_seed(registry, monkeypatch, most_pairs):
    if most_pairs is not None:
        monkeypatch.setattr(whole_sets, "suits_line", lambda problem: False)
        monkeypatch.setattr(program, "MAX_PAIRS", most_pairs)
    data = registry.iloc[::4].rename_axis("name").reset_index()
    first, shuffled, reseeded = (
        partition(four_controls(d, id="name", seed=seed), d.name)
        for d, seed in ((data, 0), (data.sample(frac=1, random_state=0), 0), (data, 1))
    )
    assert first == shuffled != reseeded


@pytest.mark.parametrize(
    ("spoil", "fault"), [([], "most sets"), ([1], "other sets may have only")], ids=["few", "far"]
)
def test_a_poor_choice_on_the_line_is_caught(monkeypatch, spoil, fault):
    data = pd.DataFrame({"z": [1, 1, 1, 0, 0, 0, 0], "age": [10, 13, 50, 9, 12, 49, 51]})
    options = {"controls": 2, "calipers": dk.Caliper("age", 4), "unmatched": "drop"}
    assert dk.pair_match(data, "z", AGE, **options).total_distance == 5

    def poor(problem, report):
        left, right = (side.coordinates[:, 0] for side in (problem.costs.left, problem.costs.right))
        no_pairs = Edges(*np.empty((3, 0), int))
        return np.isin(left, data.age[[2, *spoil]]), (right > 40) | bool(spoil), no_pairs

    monkeypatch.setattr(whole_sets, "best_on_line", poor)
    with pytest.raises(dk.VerificationError, match=fault):
        dk.pair_match(data, "z", AGE, **options).verify()


def test_a_large_match_with_fine_balance_states_its_bounds():
    distance, caliper = dk.Mahalanobis(["age", "bmi"]), dk.Caliper("visits", 1)
    options = {"controls": 4, "fine_balance": "race", "unmatched": "drop"}
    design = dk.pair_match(claims(2500), "z", distance, calipers=caliper, **options)
    certificate = design.verify()
    assert "Not proved optimal" in str(design)
    assert str(design).startswith("Pair match on")
    assert certificate.gap < 0.05
    assert "not_proved_optimal" in codes(design)
    assert 0.99 * certificate.most_sets <= design.n_sets
    total = design.total_distance
    for claim, fault in (
        ({"most_sets": certificate.most_sets - 1}, "may be possible"),
        ({"lower_bound": total, "gap": 0.0}, "less than the certificate states"),
    ):
        with pytest.raises(dk.VerificationError, match=fault):
            replace(design, certificate=replace(certificate, **claim)).verify()
    with pytest.raises(dk.VerificationError, match="may be possible"):
        replace(design, certificate=type(certificate).__base__(total, 0.0)).verify()


def test_the_bound_on_the_distance_stays_close_across_strata(monkeypatch):
    monkeypatch.setattr(program, "MAX_PAIRS", 0)
    data = claims(3000)
    data["score"] = dk.Propensity(covariates(data)).coordinates(data, data.z == 1)[:, 0]
    calipers = [dk.Caliper("score", 0.2, units="sd"), dk.Caliper("age", 2)]
    options = {"controls": 2, "exact": "sex", "calipers": calipers, "unmatched": "drop"}
    design = dk.pair_match(data, "z", dk.Euclidean("score"), **options)
    assert 0.8 < design.verify().lower_bound / design.total_distance < 1


def scarce_controls(cohort, n_treated):
    data = cohort(n_treated, 2 * n_treated)
    matrix = cdist(*(data.loc[data.z == z, ["x0", "x1"]] for z in (1, 0)))
    return dk.pair_match(data, "z", dk.Precomputed(matrix), controls=3, unmatched="drop")


def test_a_program_in_its_own_process_gives_the_same_sets_or_gives_way(cohort, monkeypatch):
    expected = scarce_controls(cohort, 9)
    monkeypatch.setattr(highs, "_QUICK_VARIABLES", 0)
    assert scarce_controls(cohort, 9).sets.equals(expected.sets)
    monkeypatch.setattr(whole_sets, "PROGRAM_SECONDS", 0.01)
    certificate = scarce_controls(cohort, 9).verify()
    assert not certificate.proved_optimal
    assert certificate.lower_bound <= expected.total_distance


def test_strata_solved_before_the_time_runs_out_keep_their_choices(monkeypatch):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.normal(size=(120, 2)), columns=["a", "b"])
    data = data.assign(z=(np.arange(120) % 2 == 0) * 1, cell=np.arange(120) // 40)
    best_by_program = program.best_by_program

    def cells_as_in(best, programs_in_time):
        turns = iter(range(3))

        def hurried(*arguments):
            if next(turns) == programs_in_time:
                raise TimeoutError
            return best_by_program(*arguments)

        monkeypatch.setattr(program, "best_by_program", hurried)
        design = match()
        certificate = design.verify()
        assert not certificate.proved_optimal and certificate.lower_bound <= best.total_distance
        return int((design.sets.isna() == best.sets.isna()).groupby(data.cell).all().sum())

    def match():
        distance = dk.Euclidean(["a", "b"])
        return dk.pair_match(data, "z", distance, controls=3, exact="cell", unmatched="drop")

    best = match()
    assert [cells_as_in(best, count) for count in range(3)] == [0, 1, 2]


@pytest.mark.skipif(sys.platform == "win32", reason="sends itself a POSIX signal")
def test_ctrl_c_stops_the_integer_program(cohort):
    before, started, done = set(psutil.Process().children()), [], threading.Event()

    def interrupt():
        while not done.wait(0.05):
            started.extend(set(psutil.Process().children()) - before)
            if started:
                return os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            scarce_controls(cohort, 200)
    finally:
        done.set()
        signal.signal(signal.SIGINT, previous)
    # Killed, rather than left to finish.
    assert started[0].wait(30) in (None, -signal.SIGKILL)

"""verify() must refuse a nonbipartite design or certificate that has been spoiled."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import designkit as dk
from designkit.solvers.blossom import audit, priced
from tests.design.pairing_cases import normal_frame, pairs_of

NEAR = dk.Euclidean(["x0", "x1", "x2"])
LINE = pd.DataFrame({"x": [0.0, 1, 2, 3], "kind": list("abab"), "z": [0, 5, 0, 5]})


def relabelled(design, labels, total):
    return replace(design, _labels=np.array(labels), total_distance=total)


def with_duals(design, **changes):
    solution = design._checker.solution
    *earlier, last = solution.pairing.proofs
    last = replace(last, duals=replace(last.duals, **changes))
    pairing = replace(solution.pairing, proofs=(*earlier, last))
    return replace(
        design, _checker=replace(design._checker, solution=replace(solution, pairing=pairing))
    )


@pytest.mark.parametrize(
    ("options", "labels", "total", "message"),
    [
        ({}, [1, 2, 1, 2], 4, "lower bound of only 2"),
        ({}, [1, 1, 2, 2], 1.9, "total distance is 2"),
        ({}, [1, 1, 1, 1], 2, "exactly two"),
        ({}, [1, 1, 0, 0], 1, "not the 2 asked for"),
        ({"n_pairs": 1}, [1, 1, 2, 2], 2, "not the 1 asked for"),
        ({"unmatched": "drop"}, [1, 1, 0, 0], 1, "More pairs"),
        ({"exact": "kind"}, [1, 1, 2, 2], 2, "differ in kind"),
        ({"near_exact": "kind"}, [1, 1, 2, 2], 2, "Fewer near-exact"),
        ({"across": "kind"}, [1, 2, 1, 2], 4, "do not differ in kind"),
        ({"across": dk.Milestone("z", 1)}, [1, 2, 1, 2], 4, "do not cross z >= 1"),
        ({"calipers": [dk.Caliper("x", 1)]}, [1, 2, 1, 2], 4, "beyond a caliper"),
    ],
)
def test_spoiled_pairs(options, labels, total, message):
    design = dk.nonbipartite_match(LINE, dk.Euclidean("x"), **options)
    design.verify()
    with pytest.raises(dk.VerificationError, match=message):
        relabelled(design, labels, total).verify()


def test_spoiled_separation_and_orientation():
    design = dk.near_far_match(LINE, "z", dk.Euclidean("x"), separation=5)
    with pytest.raises(dk.VerificationError, match="separation of at least 5"):
        relabelled(design, [1, 2, 1, 2], 4).verify()
    with pytest.raises(dk.VerificationError, match="wrong way round"):
        replace(design, _treated=~design._treated).verify()


def test_spoiled_duals(monkeypatch):
    monkeypatch.setattr(audit, "_PAIRS_PER_TASK", 5000)
    design = dk.nonbipartite_match(normal_frame(700), NEAR)
    design.verify()
    duals = design._checker.solution.pairing.proofs[-1].duals
    for changes, message in [
        ({"prices": duals.prices + 1e-3}, "lower bound of only"),
        ({"blossoms": 0 * duals.blossoms}, "lower bound of only"),
        ({"blossoms": -duals.blossoms}, "negative dual"),
        ({"stops": duals.stops - 1}, "even size"),
        ({"order": 0 * duals.order}, "every unit once"),
        ({"prices": duals.prices * np.nan}, "finite"),
    ]:
        with pytest.raises(dk.VerificationError, match=message):
            with_duals(design, **changes).verify()
    with pytest.raises(dk.VerificationError, match="claims a bound"):
        replace(design, certificate=replace(design.certificate, lower_bound=1e6)).verify()


def test_a_search_that_skips_pricing_is_caught(monkeypatch):
    data = normal_frame(500)
    best = dk.nonbipartite_match(data, NEAR)
    monkeypatch.setattr(priced, "_NEIGHBOURS", 3)
    monkeypatch.setattr(priced, "_PAIRS_PER_ROUND", 0)
    hasty = dk.nonbipartite_match(data, NEAR)
    assert len(pairs_of(hasty)[0]) == 250 and hasty.total_distance > best.total_distance
    with pytest.raises(dk.VerificationError, match="lower bound of only"):
        hasty.verify()

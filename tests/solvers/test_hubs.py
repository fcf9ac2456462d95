"""Fine balance settled on a few of the hubs' arcs, against the same with all of them."""

import pytest

import designkit as dk
from designkit.solvers.flow import hubs, problem
from tests.claims import claims

SEVERAL = {"distance": dk.Mahalanobis(["age", "bmi", "cost"], rank=True)}
IN_LAYERS = {"distance": dk.Euclidean("y"), "calipers": dk.Caliper("age", 2)}


@pytest.mark.parametrize("options", [SEVERAL, IN_LAYERS], ids=["pricing", "layers"])
@pytest.mark.parametrize("levels", [["site"], ["year"], [["sex"], ["sex", "year"]]], ids=str)
@pytest.mark.parametrize("arcs", [1, 20], ids=["too few", "enough"])
def test_the_arcs_left_out_do_not_change_the_optimum(monkeypatch, options, levels, arcs):
    data = claims(2500, share=0.3)
    options = options | {"fine_balance": levels, "unmatched": "drop"}
    plain = dk.pair_match(data, "z", **options)

    shares, with_only = [], hubs._with_only

    def noted(graph, kept):
        shares.append(kept.mean())
        return with_only(graph, kept)

    monkeypatch.setattr(problem, "CROWD", 0)
    settings = {"_FEW_UNITS": 0, "_MOST_KEPT": 99, "_ARCS": arcs, "_ARCS_PER_UNIT": 0}
    for name, value in (settings | {"_with_only": noted}).items():
        monkeypatch.setattr(hubs, name, value)
    design = dk.pair_match(data, "z", **options)
    assert min(shares) < 1
    assert design.total_distance == pytest.approx(plain.total_distance, rel=1e-7)
    assert design.verify().proved_optimal

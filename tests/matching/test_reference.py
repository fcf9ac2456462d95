"""Real data: other programs' optima on LaLonde's, and the uncoded RHC study."""

import json
from pathlib import Path

import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import designkit as dk
from tests.matching.helpers import distances

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "lalonde.json").read_text())
NOT_COVARIATES = ["sadmdte", "dschdte", "dthdte", "lstctdte", "death", "t3d30", "dth30", "ptid"]


@pytest.mark.parametrize("match", [m for m in REFERENCE["matches"] if "rows" not in m], ids=str)
def test_lalonde_totals(shared_file, match):
    data = pd.read_csv(shared_file("lalonde.csv"))
    distance = dk.Mahalanobis(REFERENCE["covariates"], rank=match["rank"])
    design = getattr(dk, match["call"])(data, "treat", distance, **match["options"])
    assert design.total_distance == pytest.approx(match["total_distance"], rel=1e-6)
    assert design.verify().gap <= 1e-6


@pytest.mark.filterwarnings("ignore::designkit.DesignkitWarning")
@pytest.mark.parametrize("kind", [dk.Mahalanobis, dk.Propensity])
def test_rhc_matches_as_it_is(shared_file, kind):
    data = dk.read_table(shared_file("rhc.csv"))
    distance = kind(data.columns.drop([*NOT_COVARIATES, "swang1"]))
    full = dk.full_match(data, "swang1", distance, treated="RHC", id="ptid")
    assert full.sets.notna().all()
    assert full.verify().gap <= 1e-6
    data = data.head(1500)
    pairs = dk.pair_match(data, "swang1", distance, treated="RHC")
    matrix = distances(data.assign(z=data.swang1 == "RHC"), distance)
    assert pairs.total_distance == pytest.approx(matrix[linear_sum_assignment(matrix)].sum())

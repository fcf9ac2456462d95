import dataclasses

import numpy as np
import pandas as pd
import pytest

import designkit as dk

DATA = pd.DataFrame(
    {"z": [1, 0, 0, 1, 1, 0, 0], "group": ["b", "b", "b", "a", "a", "a", None]},
    index=list("pqrstuv"),
)


@pytest.fixture
def design():
    return dk.Design.from_sets(DATA, "group", "z")


def test_sets_structure_and_unmatched(design):
    expected = pd.Series([2, 2, 2, 1, 1, 1, None], DATA.index, "Int64", "set")
    pd.testing.assert_series_equal(design.sets, expected)
    assert design.structure.to_dict() == {"2:1": 1, "1:2": 1}
    assert design.unmatched.reason.to_dict() == {"v": "no set label"}
    assert "3 of 3 treated and 3 of 4 controls in 2 sets" in str(design)


@pytest.mark.parametrize(
    ("estimand", "weights"),
    [
        ("att", [1, 0.5, 0.5, 1, 1, 2, 0]),
        ("atc", [2, 1, 1, 0.5, 0.5, 1, 0]),
        ("ate", [3, 1.5, 1.5, 1.5, 1.5, 3, 0]),
    ],
)
def test_weights(design, estimand, weights):
    assert design.weights(estimand).tolist() == weights


def test_to_frame_keeps_columns_named_like_its_own():
    data = DATA.assign(set="kept", weight=70.0)
    frame = dk.Design.from_sets(data, "group", "z").to_frame()
    assert frame.columns.tolist() == ["z", "group", "set_input", "weight_input", "set", "weight"]
    assert (frame.weight_input == 70).all()


def test_the_graph_has_an_edge_for_each_comparison(design):
    graph = design.to_networkx()
    assert {"".join(sorted(edge)) for edge in graph.edges} == {"pq", "pr", "su", "tu"}
    assert graph.nodes["v"] == {"set": None, "treated": False}


def test_a_design_cannot_be_changed():
    data = DATA.copy()
    design = dk.Design.from_sets(data, "group", "z")
    before, sets = design.to_frame(), design.sets
    data.loc["p", "z"] = 0
    sets.iloc[0] = 9
    with pytest.raises(dataclasses.FrozenInstanceError):
        design.total_distance = 0
    assert design.to_frame().equals(before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dk.Design.from_sets(DATA, [1, 1, 2, 3, 3, 3, 3], "z"), r"1 set \(2\).*index r"),
        (lambda: dk.Design.from_sets(DATA, [1, 1], "z"), "7 rows"),
        (lambda: dk.Design.from_sets(DATA, [np.nan] * 7, "z"), "No row has a set label"),
        (lambda: dk.Design.from_sets(DATA, DATA.group[::-1], "z"), "another order"),
        (lambda: dk.Design.from_sets(DATA, "group", "z").weights("ato"), "estimand"),
        (lambda: dk.Design.from_differences(DATA).weights("ato"), "estimand"),
        (lambda: dk.Design.from_sets(DATA, "group", "z").verify(), "no proof"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(dk.InputError, match=message):
        call()

import numpy as np
import pandas as pd
import pytest

import designkit as dk
from designkit.design.crossings import crossing_counts

DEGREE = dk.Milestone("educ", 16, indicator="ba")


@pytest.fixture
def men():
    table = {"educ": [12, 15, 16, 17, 16, 18], "ba": ["no", "yes", "no", "no", "yes", "yes"]}
    return pd.DataFrame(table, index=list("uvwxyz"))


def test_the_milestone_itself_is_on_the_high_side(men):
    design = dk.Design.from_groups(men, dk.Milestone("educ", 16))
    assert design.structure.to_dict() == {"4:2": 1}


@pytest.mark.parametrize("at", [np.nan, np.inf, "16", None, True])
def test_a_milestone_is_at_a_finite_number(at):
    with pytest.raises(dk.InputError, match="finite number"):
        dk.Milestone("educ", at)


def test_columns_are_given_by_name(men):
    with pytest.raises(dk.InputError, match="name of a column"):
        dk.Milestone(men["educ"], 16)
    with pytest.raises(dk.InputError, match="name of a column"):
        dk.Milestone("educ", 16, indicator=men["ba"])


def test_contradictions_are_refused_by_row_and_the_adjustment_is_offered(men):
    with pytest.raises(dk.InputError, match=r"index v\).*index w, x\).*adjust\(data\)"):
        dk.Design.from_groups(men, DEGREE)


def test_the_adjustment_is_the_papers_and_keeps_what_was_reported(men):
    adjusted = DEGREE.adjust(men)
    assert adjusted["educ"].tolist() == [12, 16, 15.999, 15.999, 16, 18]
    assert adjusted["educ_reported"].tolist() == men["educ"].tolist() == [12, 15, 16, 17, 16, 18]
    assert DEGREE.contradictions(men)["adjusted"].to_dict() == {"v": 16, "w": 15.999, "x": 15.999}
    assert DEGREE.contradictions(adjusted).empty
    assert dk.Design.from_groups(adjusted, DEGREE).structure.to_dict() == {"3:3": 1}


def test_adjusting_twice_keeps_the_first_report(men):
    assert DEGREE.adjust(DEGREE.adjust(men))["educ_reported"].tolist() == men["educ"].tolist()


@pytest.mark.parametrize("unit", [1e-9, 1e15])
def test_the_adjustment_is_minimal_in_any_units(men, unit):
    milestone = dk.Milestone("educ", 16 * unit, indicator="ba")
    moved = milestone.adjust(men.assign(educ=men["educ"] * unit)).loc["w", "educ"]
    assert 15.99 * unit < moved < 16 * unit


def test_the_low_value_can_be_chosen_and_missing_doses_stay_missing(men):
    men.loc["u", "educ"] = np.nan
    np.testing.assert_equal(
        DEGREE.adjust(men, below=15)["educ"].values, [np.nan, 16, 15, 15, 16, 18]
    )
    with pytest.raises(dk.InputError, match="less than 16"):
        DEGREE.adjust(men, below=16)


def test_an_indicator_must_say_which_side_is_high(men):
    with pytest.raises(dk.InputError, match="1 means educ >= 16"):
        DEGREE.adjust(men.assign(ba=[1, 2, 1, 1, 2, 2]))
    with pytest.raises(dk.InputError, match="'ba' is missing in 1 row"):
        DEGREE.adjust(men.assign(ba=[0, 1, None, 0, 1, 1]))
    with pytest.raises(dk.InputError, match="no indicator"):
        dk.Milestone("educ", 16).adjust(men)


def test_pairs_are_counted_by_what_they_cross_whichever_unit_comes_first():
    frame = pd.DataFrame(
        {"a": [1, 0, 0, 1, 1, 0, 0, 1, 1, 0, 1], "b": [1, 0, 0, 1, 0, 1, 0, 0, 1, 1, 1]}
    )
    labels = np.array([1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 0])
    counts = crossing_counts(frame, labels, [dk.Milestone("a", 1), dk.Milestone("b", 1)])
    assert counts.to_dict() == {
        "a >= 1 only": 2,
        "a >= 1 and b >= 1 the same way": 2,
        "a >= 1 one way, b >= 1 the other": 1,
    }


@pytest.mark.parametrize(
    ("doses", "at", "high"),
    [
        (np.float32([0.6, 0.7, 0.8]), 0.7, [False, True, True]),
        (np.float32([0.6, 0.7, 0.8]).astype(float), 0.7, [False, True, True]),
        ([0.7999999, 0.7 + 0.1, 0.8], 0.8, [False, True, True]),
        ([15, 16, 17], 16.0000001, [False, False, True]),
        ([15, 16, 17], np.nextafter(16, 17), [False, False, True]),
    ],
)
def test_rounding_does_not_move_a_dose_across_the_milestone(doses, at, high):
    data = pd.DataFrame({"dose": doses, "side": high})
    milestone = dk.Milestone("dose", at, indicator="side")
    assert milestone.contradictions(data).empty
    assert dk.Design.from_groups(data, milestone)._treated.tolist() == high


def test_rows_that_are_all_on_one_side_can_be_checked():
    graduates = pd.DataFrame({"educ": [15, 18], "ba": ["yes", "Yes"]})
    assert dk.Milestone("educ", 16, indicator="ba").adjust(graduates)["educ"].tolist() == [16, 18]


def test_columns_may_be_labelled_by_integers():
    data = pd.DataFrame([[15, 1], [12, 0]])
    assert dk.Milestone(0, 16, indicator=1).adjust(data)[0].tolist() == [16, 12]

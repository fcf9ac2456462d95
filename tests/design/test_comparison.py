import numpy as np
import pandas as pd
import pytest

import designkit as dk

DATA = pd.DataFrame(
    {
        "z": [1, 1, 1, 0, 0, 0, 0],
        "x": [1.0, 2, 9, 1, 2, 3, 4],
        "w": [0, 1, 1, 0, 1, 0, 0],
        "every": [1, 2, 3, 1, 2, 3, 3],
        "close": [1, 2, None, 1, 2, None, None],
    }
)
DESIGNS = {name: dk.Design.from_sets(DATA, name, "z") for name in ("every", "close")}


def test_each_design_has_a_row_and_a_column():
    comparison = dk.compare_designs(DESIGNS, ["x", "w"])
    x_gap = (4 - 6.5 / 3) / np.sqrt((19 + 5 / 3) / 2)
    w_gap = (1 / 3) / np.sqrt((1 / 3 + 1 / 4) / 2)
    np.testing.assert_allclose(comparison.std_diffs, [[x_gap, 0], [w_gap, 0]], atol=1e-12)
    table = comparison.to_frame()
    assert table["treated_left_out"].tolist() == [0, 1]
    assert table["effective_controls"].tolist() == pytest.approx([3.6, 2])
    assert table["mean_std_diff"].tolist() == pytest.approx([(x_gap + w_gap) / 2, 0])
    assert table.at["every", "worst_covariate"] == "w"
    assert table["n_imbalanced"].tolist() == [2, 0]
    assert table.at["close", "randomization_pvalue"] == 1


def test_a_list_is_numbered():
    names = dk.compare_designs(list(DESIGNS.values()), "x").to_frame().index
    assert names.tolist() == ["design 1", "design 2"]


@pytest.mark.parametrize(
    "other", [dk.Design.from_groups(DATA.iloc[1:], "z"), dk.Design.from_groups(DATA, "w")]
)
def test_designs_on_other_rows_or_groups_are_refused(other):
    with pytest.raises(dk.InputError, match="'every' and 'other' do not start from the same"):
        dk.compare_designs({**DESIGNS, "other": other}, "x")


@pytest.mark.parametrize("designs", [{}, DESIGNS["every"], {"a": DATA}])
def test_anything_but_designs_is_refused(designs):
    with pytest.raises(dk.InputError, match="must name each design"):
        dk.compare_designs(designs, "x")

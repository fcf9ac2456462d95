import numpy as np
import pandas as pd
import pytest

import designkit as dk


def test_the_cohort_has_the_published_shape_and_says_that_it_is_simulated():
    men = dk.datasets.simulated_wls()
    assert (len(men), men["ba"].sum()) == (3738, 1124)
    assert men[["father_educ", "mother_educ"]].isna().any(axis=1).sum() == 432
    assert men.attrs["source"].startswith("Simulated data")
    pd.testing.assert_frame_equal(men, dk.datasets.simulated_wls())


@pytest.mark.parametrize(
    ("dose", "at", "indicator"), [("educ", 16, "ba"), ("military", 1, "served")]
)
def test_errors_respect_the_milestone_and_are_symmetric(dose, at, indicator):
    men = dk.datasets.simulated_wls(50_000, seed=1)
    for column in (dose, f"true_{dose}"):
        assert ((men[column] >= at) == men[indicator]).all()
    errors = men[dose] - men[f"true_{dose}"]
    assert (errors != 0).mean() > 0.2
    for _, error in errors.groupby(men[f"true_{dose}"]):
        assert abs(error.sum()) <= 4 * np.sqrt((error**2).sum())

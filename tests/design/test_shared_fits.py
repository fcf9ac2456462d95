"""A logit model is fitted once within `sharing_fits`, and only for the very same numbers."""

from unittest import mock

import pytest

import designkit as dk
from designkit.distances import propensity
from tests.claims import claims

DATA, NAMES = claims(400, flags=1).assign(id=range(400)), ["cost", "race", "bmi"]


def scores(data=DATA, names=NAMES, **options):
    return dk.full_match(data, "z", dk.Propensity(names), **options).scores.tolist()


def test_only_the_same_model_of_the_same_rows_is_shared():
    changed = DATA.assign(cost=DATA["cost"].mask(DATA["id"] == 7, 12345))
    cases = [{}, {"data": changed}, {"data": DATA.assign(z=1 - DATA["z"])}]
    cases += [{"names": NAMES[:2]}, {"id": "id"}]
    expected = [scores(**case) for case in cases]
    with mock.patch.object(propensity, "fit_logit", wraps=propensity.fit_logit) as fit:
        with propensity.sharing_fits():
            assert [scores(**case) for case in 2 * cases] == 2 * expected
        assert fit.call_count == len(cases)
        scores()
        assert fit.call_count == len(cases) + 1


def test_each_use_of_a_separated_model_warns():
    with propensity.sharing_fits():
        for _ in range(2):
            with pytest.warns(dk.DesignkitWarning, match="separated on copy"):
                scores(DATA.assign(copy=DATA["z"]), ["cost", "copy"])

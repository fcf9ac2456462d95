import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import designkit as dk
from designkit.inference.planning.outcomes import ERRORS, Shift
from designkit.inference.statistics import STATISTICS


def odds(chance):
    return chance / (1 - chance)


@pytest.mark.parametrize("effect", [0.05, 0.25, 0.5, 1, 2, -0.5])
def test_normal_differences_give_the_closed_forms(effect):
    found = dk.design_sensitivity(effect, statistic=["signed_rank", "sign", "mean"])
    size = abs(effect)
    gain = size * stats.norm.cdf(size) + stats.norm.pdf(size)
    assert found["signed_rank"] == pytest.approx(odds(stats.norm.cdf(np.sqrt(2) * size)), rel=1e-6)
    assert found["sign"] == pytest.approx(odds(stats.norm.cdf(size)), rel=1e-6)
    assert found["mean"] == pytest.approx(gain / (gain - size), rel=1e-5)


@pytest.mark.parametrize(
    ("errors", "law", "responders"),
    [
        ("logistic", stats.logistic(), 1),
        ("laplace", stats.laplace(), 0.3),
        ({"name": "t", "df": 3}, stats.t(3), 1),
    ],
)
def test_other_scores_and_errors_agree_with_integration(errors, law, responders):
    size = np.append(0, np.geomspace(1e-4, 1e4, 40_000))

    def mixed(function, at):
        return responders * function(at - 1) + (1 - responders) * function(at)

    share = mixed(law.cdf, size) - mixed(law.cdf, -size)
    scores = {
        "stephenson": share**4,
        "u_statistic": 56 * share**6 * (1 - share) + 8 * share**7,
        "huber_m": np.minimum(size / np.interp(0.5, share, size), 3),
    }
    found = dk.design_sensitivity(
        1, sd=law.std(), errors=errors, responders=responders, statistic=list(scores)
    )
    for name, score in scores.items():
        up, down = (integrate.trapezoid(score * mixed(law.pdf, s * size), size) for s in (1, -1))
        assert found[name] == pytest.approx(up / down, rel=1e-4)


@pytest.mark.parametrize("errors", ERRORS.values())
def test_a_difference_in_any_set_has_the_named_distribution(errors):
    sets = Shift(1, 2, errors(), 1).draw(np.random.default_rng(0).random((20_000, 8)), 2, 3)
    assert stats.kstest(sets[:, 1] - sets[:, 4] - 0.5, errors().difference().cdf).pvalue > 0.01


def test_ranks_within_triples_give_their_closed_form():
    # The treated unit's expected rank is 1 + 2 Φ(effect). The worst bias favours the top unit
    # alone, and its expectation is (3 Γ + 3) / (Γ + 2).
    rank = 1 + 2 * stats.norm.cdf(0.5)
    for design in ("1:2", "2:1"):
        found = dk.design_sensitivity(0.5, design=design, statistic="rank_sum")
        assert float(found) == pytest.approx((2 * rank - 3) / (3 - rank), rel=3e-3)


@pytest.mark.parametrize("effect", [0.5, -0.5])
def test_the_sensitivity_value_of_a_very_large_study_is_near_the_design_sensitivity(effect):
    treated = np.tile([1, 0, 0, 0, 1, 1, 0], 15_000)
    sets = np.repeat(np.arange(30_000), np.tile([4, 3], 15_000))
    y = effect * treated + np.random.default_rng(0).normal(size=len(sets)) / np.sqrt(2)
    design = dk.Design.from_sets(pd.DataFrame({"z": treated}), sets, "z")
    names = ["aligned_rank", "huber_m", "stephenson"]
    found = dk.design_sensitivity(effect, design=design, statistic=names)
    for name in names:
        analysis = dk.analyze(design, y, statistic=name)
        value = analysis.sensitivity_value(
            alpha=0.5, alternative="less" if effect < 0 else "greater"
        )
        assert value == pytest.approx(found[name], rel=0.05)


def test_for_a_binary_outcome_it_is_the_odds_ratio():
    found = dk.design_sensitivity(-0.1, control_risk=0.3, design="1:4")
    assert found["mantel_haenszel"] == pytest.approx(odds(0.3) / odds(0.2))


def test_every_statistic_that_analyze_offers_is_covered():
    both = [dk.design_sensitivity(0.1, control_risk=risk).values.index for risk in (None, 0.3)]
    assert set(STATISTICS) <= {*both[0], *both[1]}


def test_extreme_effects():
    assert (dk.design_sensitivity(0, design="1:2").values == 1).all()
    for design in ("1:1", "1:2"):
        found = dk.design_sensitivity(50, design=design, statistic="mean")
        assert float(found) == np.inf
        assert "stands for one above" in found.summary()


def test_options_can_be_written_in_toml():
    options = tomllib.loads("""
        effect = 500
        sd = 1000
        design = { "1:1" = 200, "1:2" = 50 }
        errors = { name = "t", df = 5 }
        statistic = ["mean", { name = "huber_m", inner = 0.5 }]
    """)
    found = dk.design_sensitivity(**options)
    assert found.to_frame()["statistic"].tolist() == ["mean", "huber_m(inner=0.5)"]
    assert found[found.best] == found.values.max()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "1:2", "statistic": "signed_rank"}, "for matched pairs"),
        ({"statistic": "mcnemar"}, "control_risk="),
        ({"statistic": "mean", "control_risk": 0.1}, "does not suit"),
        ({"control_risk": 0.1, "sd": 2}, "control_risk= .* sd="),
        ({"control_risk": 0.6}, "treated risk"),
        ({"design": "1-2"}, "treated:controls"),
        ({"design": {"1:1": 0}}, "no sets"),
        ({"design": "1:5000"}, "max_controls="),
        ({"design": dk.Design.from_groups(pd.DataFrame({"z": [0, 1]}), "z")}, "unmatched groups"),
        ({"errors": {"name": "t", "df": 2}}, "above 2"),
        ({"responders": 0}, "responders"),
        ({"sd": 1e-4}, "units of the effect"),
        ({"statistic": []}, "at least one"),
    ],
)
def test_options_that_cannot_be_met_are_named(options, message):
    with pytest.raises(dk.InputError, match=message):
        dk.design_sensitivity(0.5, **options)

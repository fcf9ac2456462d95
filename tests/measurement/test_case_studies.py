import numpy as np
import pytest

import designkit as dk
from case_studies.diagnoses import __main__ as diagnoses
from case_studies.misclassification import __main__ as misclassification
from case_studies.misclassification import plain_search
from case_studies.twins import __main__ as twins
from case_studies.twins import published, simulation, uk_twins

RATIOS = ["ols_x", "ols_z", "iv", "weight", "maximal_t"]


@pytest.fixture(scope="module")
def pairs(shared_file):
    return uk_twins.read_pairs(shared_file("twins_uk_bonjour2003.csv"))


@pytest.mark.parametrize(
    ("robust", "expected"),
    [(False, [1.744, 2.371, 2.340, 0.098, 2.377]), (True, [2.201, 2.121, 1.987, 0.668, 2.353])],
)
def test_twins_full_sample(pairs, robust, expected):
    result = uk_twins.tests(pairs, robust=robust)
    assert [result[name] for name in RATIOS] == pytest.approx(expected, abs=0.001)
    # The paper's 5,000 draws give its critical value a standard error of 0.025.
    assert result["critical_value"] == pytest.approx(2.22, abs=0.05)


@pytest.mark.parametrize(
    ("robust", "paper"), [(False, published.TABLE_3), (True, published.TABLE_4)]
)
def test_twins_tables_3_and_4(pairs, robust, paper):
    table = uk_twins.by_sample_size(pairs, robust, n_boot=20_000)
    np.testing.assert_allclose(table[RATIOS], paper[RATIOS], atol=0.00501)
    np.testing.assert_allclose(table["critical_value"], paper["critical_value"], atol=0.1)


@pytest.mark.parametrize(
    ("adjust", "paper"), [(False, published.TABLE_5), (True, published.TABLE_6)]
)
def test_twins_tables_5_and_6(pairs, adjust, paper):
    table, ratios = uk_twins.without_outliers(pairs, adjust), ["ols_x", "iv", "maximal_t"]
    np.testing.assert_allclose(table[ratios], paper[ratios], atol=0.000501)
    np.testing.assert_allclose(table[["weight", "pvalue"]], paper[["weight", "pvalue"]], atol=0.01)


def test_twins_test_for_error(pairs):
    test = dk.measurement.measurement_error_test
    result = test(pairs, "log_wage", uk_twins.MEASUREMENTS, robust=False)
    assert result.statistic == pytest.approx(1.628, abs=0.0005)


def test_twins_command_with_a_file(shared_file, capsys, monkeypatch):
    monkeypatch.setattr(uk_twins, "DRAWS", 100)
    twins.main([str(shared_file("twins_uk_bonjour2003.csv"))])
    assert "2.350 (2.350)" in capsys.readouterr().out


def test_twins_command_without_a_file(tmp_path, capsys):
    twins.main(["--replications", "2", "--plot", str(tmp_path / "power.png")])
    assert "Simulated data" in capsys.readouterr().out
    assert (tmp_path / "power.png").read_bytes().startswith(b"\x89PNG")


def test_maximal_t_is_nearly_as_powerful_as_the_oracle():
    power = simulation.rejection_rates(3, ("weak", "weak"), 0.3, range(150))
    assert power["maximal_t"] > power["oracle"] - 0.1
    assert power["maximal_t"] > max(power[["ols_x", "ols_z", "iv"]]) + 0.15


@pytest.mark.parametrize("panel", misclassification.PANELS[1:], ids=["two-valued", "local"])
def test_lewbel_quartiles_are_within_monte_carlo_error(panel):
    draws = misclassification.simulate(panel, 250)
    assert not misclassification.outside_error(panel, draws).any(axis=None)
    assert misclassification.outside_error(panel, 1.2 * draws)["median"].all()


def test_lewbel_three_valued_panel_is_centred_but_wider_than_published():
    draws = misclassification.simulate(misclassification.PANELS[0], 250)
    assert draws["uncorrected"].mean() == pytest.approx(0.53, abs=0.015)
    assert draws["tau*"].median() == pytest.approx(1.01, abs=0.12)
    assert misclassification.exact_share_above(draws, 1.245) > 0.25


def test_lewbel_plain_search_agrees_unless_it_stops_early():
    panel = misclassification.PANELS[0]
    ours = misclassification.simulate(panel, 20).query("not on_boundary")[panel.truth.index]
    tight, loose = (
        plain_search.simulate(panel.truth, t, 20).loc[ours.index] for t in (1e-14, 1e-6)
    )
    assert (tight - ours).abs().median().max() < 0.001
    assert (loose["tau*"] - 1).abs().median() < (ours["tau*"] - 1).abs().median() / 2


def test_lewbel_command(capsys):
    misclassification.main(["--replications", "3"])
    assert capsys.readouterr().out.count("Uncorrected effect") == 3
    misclassification.main(["--replications", "2", "--searches"])
    assert capsys.readouterr().out.count("identity weight") == 3


def test_diagnoses_methods_rank_as_expected(capsys):
    bias = diagnoses.compare(4000, 3)["bias"]
    assert bias["least squares"] < bias["plain IV"] < -0.3
    assert bias.iloc[2:].abs().max() < 0.2
    diagnoses.main(["--replications", "2", "--sizes", "500"])
    assert "not reproduced" in capsys.readouterr().out

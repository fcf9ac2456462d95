import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import designkit as dk
from case_studies.card_krueger import __main__ as card_krueger
from case_studies.card_krueger import survey
from case_studies.dna_adducts import __main__ as dna_adducts


@pytest.fixture(scope="module")
def survey_file(shared_file):
    return shared_file("card_krueger_public.dat")


def test_card_krueger_prints_ours_beside_the_published(capsys):
    card_krueger.main([])
    printed = capsys.readouterr().out
    for text in ("-0.5825", "-1.222 (-1.22)", "0.0694 (0.069)", "4.289 (4.28)", "would be 1.49"):
        assert text in printed


def test_card_krueger_refuses_another_file(tmp_path, capsys):
    (tmp_path / "other.dat").write_text("1 2 3\n")
    for name in ("other.dat", "absent.dat"):
        with pytest.raises(SystemExit):
            card_krueger.main([str(tmp_path / name)])
        assert "public.dat" in capsys.readouterr().err


def test_the_shipped_pairs_are_those_of_the_survey(survey_file):
    pairs = dk.datasets.card_krueger_pairs()
    rebuilt = survey.rebuild_pairs(survey.read_restaurants(survey_file), pairs)
    np.testing.assert_allclose(rebuilt, pairs[survey.VARIABLES], atol=1e-9)


def test_the_fresh_match_is_optimal_within_chain(survey_file, capsys):
    matched = survey.fresh_match(survey.read_restaurants(survey_file)).to_frame()
    least = 0
    for _, chain in matched.groupby("chain"):
        wages = [state["wage_before"].to_numpy() for _, state in chain.groupby("new_jersey")]
        gaps = np.abs(np.subtract.outer(*wages))
        least += gaps[linear_sum_assignment(gaps)].sum()
    pairs = matched.groupby("set")
    assert (pairs["chain"].nunique() == 1).all()
    assert pairs["wage_before"].agg(np.ptp).sum() == pytest.approx(least)
    card_krueger.main([str(survey_file)])
    assert "66 of 66 pairs agree" in capsys.readouterr().out


def test_dna_adducts_prints_the_four_analyses(capsys):
    dna_adducts.main([])
    printed = capsys.readouterr().out
    assert all(deviate in printed for deviate in ("2.101", "1.998", "1.886", "1.913"))

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import designkit as dk
from case_studies.wls import cohort
from case_studies.wls.__main__ import main


@pytest.fixture(scope="module")
def men():
    return dk.datasets.simulated_wls(500, seed=1).query("educ >= 12").reset_index(drop=True)


@pytest.fixture
def download(men):
    """Simulated men under the names and codes of a WLS file, with rows that must be left out."""
    table = pd.DataFrame(
        {
            "z_sexrsp": 1,
            "YRWG74": np.exp(men["log_wage"]),
            "z_edeqyr": men["true_educ"],
            "college": men["educ"] - 12,
            "gwiiq_bm": men["iq"],
            "edfa57q": men["father_educ"].fillna(-3),
            "edmo57q": men["mother_educ"].fillna(-1),
            "pop15": men["town_size"],
            "months": men["military"].replace(0, -2),
        }
    )
    first = table[:1]
    extra = [first.assign(z_sexrsp=2), first.assign(YRWG74=0), first.assign(college=-4)]
    return pd.concat([table, *extra], ignore_index=True)


def row(output, method, occurrence):
    lines = [line for line in output.splitlines() if line.startswith(method)]
    return lines[occurrence].removeprefix(method).split()


def test_without_a_file_the_cohort_is_labelled_simulated_and_shows_attenuation(capsys, tmp_path):
    main(["--figures", str(tmp_path)])
    output = capsys.readouterr().out
    assert output.startswith("Simulated data")
    assert output.count("SIMULATED cohort") == output.count("published (real WLS)") == 5
    ordinary, milestone = row(output, "Least squares", 1), row(output, "Milestone signed rank", 1)
    assert (ordinary[0], milestone[0]) == ("3306", "2248")
    assert float(ordinary[4].strip("]")) < 0.04 < float(milestone[4].strip("]"))
    assert row(output, "Milestone signed rank", 2)[0] == "2000"
    assert "Card (1995)" in output
    assert len(list(tmp_path.glob("figure_?.png"))) == 4


@pytest.mark.parametrize("suffix", [".dta", ".csv"])
def test_a_download_is_read_back_as_the_men_it_holds(men, download, tmp_path, suffix):
    path = tmp_path / f"wls{suffix}"
    download.to_stata(path) if suffix == ".dta" else download.to_csv(path, index=False)
    found, account = cohort.read_wls(path, {"college_years": "college", "military": "months"}, -2)
    same = ["educ", "military", "iq", "father_educ", "mother_educ", "town_size", "ba"]
    np.testing.assert_array_equal(found[same].astype(float), men[same])
    np.testing.assert_allclose(found["log_wage"] - np.log(100), men["log_wage"])
    assert [line[-3:] for line in account[1:]] == [": 1"] * 3


def test_a_download_has_its_contradictions_counted_and_adjusted(download, tmp_path, capsys):
    download.loc[download.index[download["z_edeqyr"] == 12][1:3], "college"] = 4
    download.to_csv(tmp_path / "wls.csv", index=False)
    main([str(tmp_path / "wls.csv"), "--name", "college_years=college"])
    output = capsys.readouterr().out
    assert "Self-reports of 16 years adjusted to 15.999: 2" in output
    assert "--name military=COLUMN" in output
    assert "SIMULATED" not in output


def test_a_missing_column_names_the_option_that_supplies_it(download, tmp_path, capsys):
    download.to_csv(tmp_path / "wls.csv", index=False)
    with pytest.raises(SystemExit, match="2"):
        main([str(tmp_path / "wls.csv")])
    assert "--name college_years=COLUMN" in capsys.readouterr().err


def test_value_labels_do_not_hide_the_codes(men, download, tmp_path):
    labels = {"z_sexrsp": {1: "male", 2: "female"}}
    pyreadstat.write_sav(download, str(tmp_path / "wls.sav"), variable_value_labels=labels)
    assert len(cohort.read_wls(tmp_path / "wls.sav", {"college_years": "college"})[0]) == len(men)


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        ({}, None, "No man has 0 months.*--never-served"),
        ({}, -9, "No row has the code -9"),
        ({"pop15": -1}, -2, "No man has a value of town_size"),
        ({"YRWG74": lambda table: ["about 5", *table["YRWG74"][1:]]}, -2, "'about 5'.*row 2"),
    ],
)
def test_a_download_that_cannot_be_used_is_explained(download, tmp_path, change, code, message):
    download.assign(**change).to_csv(tmp_path / "wls.csv", index=False)
    names = {"college_years": "college", "military": "months"}
    with pytest.raises(dk.InputError, match=message):
        cohort.read_wls(tmp_path / "wls.csv", names, code)

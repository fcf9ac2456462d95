import pytest

import designkit as dk


@pytest.fixture
def people(tmp_path, monkeypatch):
    """A simulated cohort, saved as people.csv in a new current folder."""
    monkeypatch.chdir(tmp_path)
    dk.datasets.simulated_cohort(240).to_csv("people.csv", index=False)
    return dk.read_table("people.csv")

import pytest

import designkit as dk


@pytest.fixture
def men(tmp_path, monkeypatch):
    """A simulated cohort, saved as men.csv in a new current folder."""
    monkeypatch.chdir(tmp_path)
    frame = dk.datasets.simulated_wls(200)
    frame["band"] = (frame["iq"] > 100).map({True: "high", False: "low"})
    frame["rich"] = (frame["log_wage"] > frame["log_wage"].median()).map(
        {True: "rich", False: "poor"}
    )
    frame.to_csv("men.csv", index=False)
    return dk.read_table("men.csv")


@pytest.fixture
def without_plots(monkeypatch):
    """Drawing takes most of a small run's time; the tests of whole reports leave it in."""
    monkeypatch.setattr("designkit.report.document.render_page", lambda *parts, **more: "page")

import pytest

from designkit.solvers.flow import arrangement, line_balance, problem, solve


@pytest.fixture
def only_lines(monkeypatch):
    """Fail a match that has to be solved and priced."""

    def refuse(*arguments, **options):
        raise AssertionError("left the line")

    monkeypatch.setattr(arrangement, "DENSE_PAIRS_PER_UNIT", 0)
    monkeypatch.setattr(problem, "CROWD", 0)
    monkeypatch.setattr(solve, "solve_weighted", refuse)
    monkeypatch.setattr(solve, "find_regions", refuse)
    monkeypatch.setattr(line_balance, "_UNITS_PER_SWEEP", 0)

"""Sums over a tall matrix are those of the whole, however many threads share its blocks."""

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import designkit as dk
from designkit.core import row_blocks
from designkit.core.logit import fit_logit

N = 20_000


@pytest.fixture(scope="module")
def people():
    random = np.random.default_rng(0)
    x = random.normal(size=N)
    columns = {
        "x": x,
        "gappy": np.where(random.random(N) < 0.1, np.nan, random.lognormal(size=N)),
        "rare": (random.random(N) < 0.02).astype(int),
        "constant": 3.0,
        "site": random.choice(["a", "b", "c", None], N),
        "z": (x + 4 * random.logistic(size=N) > 0).astype(int),
    }
    return pd.DataFrame(columns)


def numbers(people):
    names = list(people.columns.drop("z"))
    design = dk.Design.from_groups(people, "z")
    balance = design.balance(names)
    check = balance.randomization_check(method="normal")
    matrix, treated = people[["x", "rare", "constant"]].to_numpy(), people["z"].to_numpy() == 1
    fit = fit_logit(matrix, treated, offset=np.linspace(0, 1, N), penalty=np.ones(3))
    scores = dk.stratify(people, "z", dk.Propensity(names)).scores
    table = check.to_frame().to_numpy(dtype=float).ravel()
    words = str(balance.verdict), str(dk.report.table_one(design, names))
    return np.r_[check.statistic, check.df, table, fit.coefficients, scores], words


def test_blocks_give_the_sums_of_the_whole(people, monkeypatch):
    in_blocks, words = numbers(people)
    monkeypatch.setattr(row_blocks, "_BLOCK_ROWS", N)
    whole, same_words = numbers(people)
    np.testing.assert_allclose(in_blocks, whole, rtol=1e-8, atol=1e-10)
    assert words == same_words


def test_the_number_of_threads_changes_no_digit(people, monkeypatch):
    monkeypatch.setenv("DESIGNKIT_THREADS", "1")
    alone, words = numbers(people)
    monkeypatch.setenv("DESIGNKIT_THREADS", "4")
    shared, same_words = numbers(people)
    np.testing.assert_array_equal(alone, shared)
    assert words == same_words


def test_blas_gets_its_threads_back_after_an_error():
    before = threadpool_info()
    with pytest.raises(ZeroDivisionError), row_blocks.summing_rows(N, 2) as total:
        total(lambda rows: 1 / 0)
    assert threadpool_info() == before


def test_blas_gets_its_threads_back_when_sums_overlap():
    first, second = (row_blocks.summing_rows(N, 2) for _ in range(2))
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert threadpool_info() != before
        second.__exit__(None, None, None)
        assert threadpool_info() == before

"""The quick routes for large studies give what the plain ones do."""

import numpy as np
import pytest
from scipy import stats

import designkit as dk
from designkit.inference import inversion
from designkit.inference.layout import Layout
from designkit.inference.sorting import sort_order
from designkit.inference.statistics import AlignedRank
from tests.inference.studies import design_of, differences, simulate

N = 6000
RANDOM = np.random.default_rng(0)
VALUES = {
    "normal": RANDOM.normal(size=N),
    "ties with rounding": RANDOM.integers(-9, 9, N) / 7 + RANDOM.integers(0, 4, N) * 1e-16,
    "every size": RANDOM.choice([-1, 1], N) * 10 ** RANDOM.uniform(-320, 308, N),
    "extremes": RANDOM.choice([-np.inf, -0.0, 0.0, 5e-324, np.inf], N),
    "constant": np.ones(N),
    "falling": np.arange(2.0 * N)[::-2],
}


@pytest.mark.parametrize("kind", VALUES)
def test_the_radix_order_sorts(kind):
    order = sort_order(VALUES[kind])
    assert np.array_equal(np.sort(order), np.arange(N))
    assert np.array_equal(VALUES[kind][order], np.sort(VALUES[kind]))


@pytest.mark.parametrize("kind", ["skewed", "tied"])
def test_an_order_does_not_depend_on_the_one_before(kind):
    random = np.random.default_rng(1)
    values = random.lognormal(0, 2, N) - 1
    values, shift = values.round(2) + 0.0 if kind == "tied" else values, random.integers(0, 2, N)
    for effect in [0, 1e-9, 0, -1e-9, 1e-4, 1e-3, 0.01, 0.01, 5, 5 + 1e-6, 0]:
        order = sort_order(values - effect * shift)
        assert np.array_equal(order, np.argsort(values - effect * shift, kind="stable"))
        order[:] = 0


@pytest.mark.parametrize("decimals", [1, 9])
def test_an_order_within_sets_does_not_depend_on_the_one_before(decimals):
    random = np.random.default_rng(2)
    values, treated = random.normal(size=N).round(decimals) + 0.0, random.random(N) < 0.5
    # Both sizes of set, since mending gives up on large ones; and then the first sets again.
    small, large = (Layout(np.arange(0, N + 1, size), treated) for size in (5, 2000))
    for layout in (small, large, small):
        sets = layout.spread(np.arange(layout.n_sets))
        for effect in [0, 1e-9, 0, 1e-3, 0.1, -5, 5]:
            moved = values - effect * treated
            order = AlignedRank().ordered_scores(moved, np.zeros(N), layout)[1]
            assert np.array_equal(order, np.lexsort((moved, sets)))
            order[:] = 0


@pytest.mark.parametrize("outcome", ["y", "rounded", "skewed"])
def test_threads_and_earlier_searches_change_no_interval(outcome, monkeypatch):
    data = simulate([(1, 1), (1, 2), (3, 1), (1, 8)] * 300, 0)
    data["skewed"] = np.exp(data["y"]).round(3)
    gammas, options = [1, 1.3, 2], {"alternative": "two-sided"}
    monkeypatch.setenv("DESIGNKIT_THREADS", "4")
    used = dk.analyze(design_of(data), outcome)
    used.estimate(), used.confidence_set(0.9), used.confidence_set(gamma=2, alternative="less")
    table = used.sensitivity(gammas, **options)
    monkeypatch.setattr(inversion, "_MOST_UNITS_IN_THREADS", 0)
    fresh = dk.analyze(design_of(data), outcome)
    assert table.equals(fresh.sensitivity(gammas, **options))
    for row in table.itertuples():
        for null in (row.ci_low - 1e-3, row.ci_high + 1e-3):
            assert fresh.test(null=null, gamma=row.gamma, **options).pvalue <= 0.05


def test_many_signed_ranks_equal_scipys():
    gaps = np.rint(100 * VALUES["normal"]) + 0.5
    assert dk.analyze(differences(gaps), "y").test().pvalue == pytest.approx(
        stats.wilcoxon(gaps).pvalue
    )


@pytest.mark.parametrize("gamma", [1.01, 2, 3, 1e6])
@pytest.mark.parametrize("outcome", ["y", "rounded", "event"])
def test_a_full_matchs_bound_is_the_best_of_every_split(outcome, gamma):
    data = simulate([(1, 1), (1, 2), (3, 1), (1, 60), (50, 1)] * 11, 0)
    expectation = variance = 0.0
    for _, rows in data.groupby("set"):
        ranks = rows[outcome].rank().to_numpy()
        totals = np.sort(ranks if rows["z"].sum() == 1 else ranks.sum() - ranks)
        odds = gamma ** np.tri(len(totals))[:-1, ::-1]
        chances = odds / odds.sum(axis=1, keepdims=True)
        means = chances @ totals
        spreads = (chances * (totals - means[:, None]) ** 2).sum(axis=1)
        expectation += means.max()
        variance += spreads[means > means.max() - 1e-11].max()
    analysis = dk.analyze(design_of(data), outcome, statistic="rank_sum")
    test = analysis.test(gamma=gamma, alternative="greater", method="normal")
    assert (test.expectation, test.variance) == pytest.approx((expectation, variance))

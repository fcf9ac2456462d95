import pickle

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS
from scipy import stats

import designkit as dk
from tests.milestones.cohorts import EDUC, paired, sets_design
from tests.milestones.oracles import all_signs, set_sums

MIXED = [(1, 1), (1, 2), (2, 1), (1, 3), (2, 2)] * 2


def pair_gaps(design):
    frame = design.to_frame().sort_values(["set", "educ"])[["y", "educ"]].to_numpy()
    return (frame[1::2] - frame[::2]).T


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_pairs_get_wilcoxons_exact_test(alternative):
    design = sets_design([(1, 1)] * 25)
    y, dose = pair_gaps(design)
    test = dk.analyze_milestones(design, "y").test(0.4, alternative=alternative)
    peer = stats.wilcoxon(y - 0.4 * dose, alternative=alternative, method="exact")
    assert test.method == "exact"
    assert test.pvalue == pytest.approx(peer.pvalue)
    assert test.statistic == stats.wilcoxon(y - 0.4 * dose, alternative="greater").statistic
    assert test.expectation == 25 * 26 / 4


def test_the_estimate_and_interval_in_pairs_are_order_statistics_of_walsh_ratios():
    design = sets_design([(1, 1)] * 20, seed=3)
    y, dose = pair_gaps(design)
    ratios = np.sort((np.add.outer(y, y) / np.add.outer(dose, dose))[np.triu_indices(20)])
    analysis = dk.analyze_milestones(design, "y")
    interval = analysis.confidence_set()
    assert analysis.estimate().low == pytest.approx(np.median(ratios), rel=1e-9)
    # With 20 pairs, the tables reject a statistic of 52 or less at two-sided 5%.
    assert (interval.low, interval.high) == pytest.approx((ratios[52], ratios[-53]), rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("digits", "slope"), [(None, 0.45), (0, 0.5), (1, 0.3)])
def test_the_null_distribution_for_sets_equals_full_enumeration(seed, digits, slope):
    design = sets_design(MIXED, seed, digits)
    sums = set_sums(design.to_frame(), slope)
    flips, observed = all_signs(len(sums)) @ sums, sums.sum()
    analysis = dk.analyze_milestones(design, "y")
    greater, less = (analysis.test(slope, alternative=side) for side in ("greater", "less"))
    assert greater.method == "exact"
    assert greater.pvalue == pytest.approx(np.mean(flips >= observed))
    assert less.pvalue == pytest.approx(np.mean(flips <= observed))
    assert (greater.statistic, greater.expectation) == (observed, 0)
    assert greater.variance == pytest.approx(flips.var())


@pytest.mark.parametrize("method", ["exact", "normal", "monte_carlo"])
def test_the_interval_for_sets_ends_where_the_test_starts_to_reject(method):
    analysis = dk.analyze_milestones(sets_design(MIXED * 2, seed=1), "y", draws=999)
    interval = analysis.confidence_set(0.9, method=method)
    assert len(interval.intervals) == 1
    for end, outward in [(interval.low, -1), (interval.high, 1)]:
        assert analysis.test(end - outward * 1e-8, method=method).pvalue > 0.1
        for step in np.geomspace(1e-8, 10, 20):
            assert analysis.test(end + outward * step, method=method).pvalue <= 0.1


def test_the_estimate_for_sets_is_where_the_statistic_changes_sign():
    design = sets_design(MIXED * 3, seed=2)
    estimate = dk.analyze_milestones(design, "y").estimate().low
    below, above = (set_sums(design.to_frame(), estimate + step).sum() for step in (-1e-3, 1e-3))
    assert below > 0 > above


def test_too_few_sets_reject_nothing():
    interval = dk.analyze_milestones(sets_design([(1, 2)] * 4), "y").confidence_set()
    assert interval.intervals == ((-np.inf, np.inf),)


def test_an_interval_that_ties_reduce_to_a_point_says_so():
    rare = np.random.default_rng(0).random(180) < 0.1
    interval = dk.analyze_milestones(sets_design([(1, 2)] * 60), rare).confidence_set()
    assert interval.intervals == ((0, 0),)
    assert "wald()" in interval.summary()


def test_rounding_in_large_outcomes_breaks_no_tie():
    frame = sets_design(MIXED, digits=1).to_frame()
    tests = [
        dk.analyze_milestones(dk.Design.from_sets(frame, "set", EDUC), frame["y"] + shift).test(0.3)
        for shift in (0, 1e7)
    ]
    assert tests[0] == tests[1]


def test_walds_interval_in_pairs_inverts_the_t_test():
    design = sets_design([(1, 1)] * 15)
    y, dose = pair_gaps(design)
    wald = dk.analyze_milestones(design, "y").wald(0.9)
    assert wald.estimate == pytest.approx(y.mean() / dose.mean())
    for end in (wald.low, wald.high):
        assert stats.ttest_1samp(y - end * dose, 0).pvalue == pytest.approx(0.1)


def test_walds_interval_can_be_unbounded():
    table = {"educ": [16, 15, 20, 10, 16, 15], "y": [1.0, 0, 3, 0, 2, 0]}
    wald = paired(pd.DataFrame(table), milestones=EDUC).wald()
    assert (wald.low, wald.high) == (-np.inf, np.inf)
    for slope in np.linspace(-5, 5, 41):
        accepted = stats.ttest_1samp(np.array([1, 3, 2]) - slope * np.array([1, 10, 1]), 0).pvalue
        assert (accepted >= 0.05) == any(low <= slope <= high for low, high in wald.intervals)


def test_wald_in_sets_is_two_stage_least_squares_with_a_constant_for_each():
    design = sets_design(MIXED)
    frame = design.to_frame()
    constants = pd.get_dummies(frame["set"], dtype=float)
    peer = IV2SLS(frame["y"], constants, frame["educ"], (frame["educ"] >= 16) * 1.0).fit()
    assert dk.analyze_milestones(design, "y").wald().estimate == pytest.approx(peer.params["educ"])


def test_several_milestones_on_one_dose_orient_each_pair_by_the_higher_cell():
    rng = np.random.default_rng(0)
    doses = np.array([rng.permutation([10, 13, 17])[:2] for _ in range(20)])
    y = 0.2 * doses + rng.normal(size=doses.shape)
    frame = pd.DataFrame({"educ": [*doses.ravel(), 13, 14], "y": [*y.ravel(), 0, 9]})
    analysis = paired(frame, milestones=[dk.Milestone("educ", 12), EDUC])
    oriented = (np.diff(y - 0.1 * doses) * np.sign(np.diff(doses))).ravel()
    assert analysis.test({"educ": 0.1}).pvalue == pytest.approx(stats.wilcoxon(oriented).pvalue)
    assert analysis.n_sets == analysis.crossings.sum() == 20
    assert "1 set" in analysis.notes[0]


def test_only_matched_rows_need_an_outcome():
    frame = sets_design(MIXED).to_frame()
    frame.loc[frame["set"] == 1, "y"] = np.nan
    with pytest.raises(dk.InputError, match="'y' is missing in 2 rows"):
        dk.analyze_milestones(dk.Design.from_sets(frame, "set", EDUC), "y")
    design = dk.Design.from_sets(frame, frame["set"].where(frame["set"] != 1), EDUC)
    assert dk.analyze_milestones(design, "y").n_sets == 9


def test_designs_that_cannot_be_analysed_are_refused():
    frame = sets_design(MIXED).to_frame().assign(treated=lambda f: f["educ"] >= 16)
    for design, outcome, message in [
        (dk.Design.from_sets(frame, "set", "treated"), "y", "no milestone"),
        (dk.Design.from_groups(frame, EDUC), "y", "more than one"),
        (dk.Design.from_differences(frame), "y", "dose="),
        (dk.Design.from_sets(frame, "set", EDUC), "educ", "also a milestone's dose"),
        (frame, "y", "must be a Design"),
    ]:
        with pytest.raises(dk.InputError, match=message):
            dk.analyze_milestones(design, outcome)


def test_the_summary_names_the_estimator_and_survives_pickling():
    analysis = dk.analyze_milestones(sets_design(MIXED), "y")
    assert "Hodges-Lehmann" in analysis.summary()
    assert pickle.loads(pickle.dumps(analysis)).summary() == analysis.summary()


def test_a_design_that_one_large_set_dominates_is_pointed_out():
    uneven = dk.analyze_milestones(sets_design([(1, 1)] * 20 + [(1, 40)]), "y")
    assert "21 sets count as about 2 of equal size" in uneven.notes[0]  # 60² / (20 + 40²)
    assert not dk.analyze_milestones(sets_design(MIXED), "y").notes

from scipy import stats

from tests.milestones.coverage import one_cohort, summarize

COHORTS = 60


def test_milestones_cover_the_true_slopes_where_least_squares_is_attenuated():
    table = summarize(one_cohort(seed, n=1200, projections=False) for seed in range(COHORTS))
    least = stats.binom.ppf(0.005, COHORTS, 0.95) / COHORTS
    ordinary = table.loc["least squares"].loc["educ"]
    milestone = table.drop(index="least squares", level="method")
    assert (milestone["coverage"] >= least).all()
    assert milestone["estimate / truth"].dropna().between(0.93, 1.07).all()
    assert ordinary["estimate / truth"] < 0.82
    assert ordinary["coverage"] < 0.6

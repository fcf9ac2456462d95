"""One small study of each kind, as the arguments of render_report."""

from functools import cache

import numpy as np

import designkit as dk

COVARIATES = ["iq", "father_educ", "mother_educ", "region"]
DISTANCE = dk.Mahalanobis(COVARIATES)
MARKUP = "<script>document.title='ran'</script> & <b>"
FORMULA = r"_cost in $ and \frac{$"


def people(n=400, **options):
    return dk.datasets.simulated_cohort(n, **options)


def full():
    design = dk.full_match(people(effect=0.4), "degree", DISTANCE)
    return {"design": design, "analyses": dk.analyze(design, "log_wage")}


def review():
    data = people()
    subset = dk.pair_match(data, "degree", DISTANCE, n_pairs=60)
    candidates = {"full": dk.full_match(data, "degree", DISTANCE), "best 60 pairs": subset}
    statistics = ["sign", "signed_rank"]
    planning = [
        dk.sensitivity_power(0.5, [1, 1.5, 2], design=subset, statistic=statistics),
        dk.design_sensitivity(0.5, statistic=statistics),
    ]
    return {"design": subset, "candidates": candidates, "planning": planning}


def several_outcomes():
    data = people(effect=0.4).eval("high = log_wage > 6.4").eval("wage = exp(log_wage)")
    design = dk.pair_match(data, "degree", DISTANCE, exact="region")
    analyses = {
        "High wage": dk.analyze(design, "high", statistic="mcnemar"),
        "Wage": dk.analyze(design, "wage", scale="log", adjust="iq", fit="least_squares"),
        "Ranks of a binary outcome": dk.analyze(design, "high"),
    }
    return {"design": design, "analyses": analyses, "gammas": [1, 2]}


def weak_instrument():
    data = people(effect=0.4).assign(dose=np.random.default_rng(1).normal(size=400))
    design = dk.pair_match(data, "degree", DISTANCE)
    return {"design": design, "analyses": dk.analyze(design, "log_wage", dose="dose")}


def near_far():
    random = np.random.default_rng(0)
    data = people(200).assign(miles=random.uniform(0, 50, 200))
    data["years"] = 16 - 0.1 * data["miles"] + random.normal(size=200)
    data["log_wage"] += 0.2 * data["years"]
    design = dk.near_far_match(data, "miles", DISTANCE, separation=15, n_pairs=70, dose="years")
    return {"design": design, "analyses": dk.analyze(design, "log_wage", dose="years")}


def unordered_pairs():
    return {"design": dk.nonbipartite_match(people(101), DISTANCE)}


def one_milestone():
    distance = dk.Mahalanobis(["iq", "father_educ"])
    design = dk.full_match(dk.datasets.simulated_wls(400), dk.Milestone("educ", 16), distance)
    return {"design": design, "analyses": dk.analyze_milestones(design, "log_wage")}


def two_milestones():
    across = [dk.Milestone("educ", 16), dk.Milestone("military", 1)]
    distance = dk.Mahalanobis(["iq", "father_educ"])
    design = dk.nonbipartite_match(dk.datasets.simulated_wls(300), distance, across=across)
    analysis = dk.analyze_milestones(design, "log_wage")
    return {"design": design, "analyses": analysis, "results": dk.compare_estimators(analysis)}


def differences():
    design = dk.Design.from_differences(dk.datasets.card_krueger_pairs())
    covariates = ["company_owned", "hours_open"]
    analysis = dk.analyze(design, "employees", adjust=covariates)
    return {"design": design, "analyses": analysis, "covariates": covariates}


def groups():
    design = dk.Design.from_groups(people(150), "degree")
    analysis = dk.analyze(design, people(150)["log_wage"].to_numpy())
    return {"design": design, "analyses": analysis, "covariates": COVARIATES}


def results_alone():
    data = dk.datasets.simulated_measurements(200)
    results = [
        dk.maximal_t_test(data, "y", ["x", "z"], n_boot=200),
        dk.slope_bounds(data, "y", ["x", "z"]),
        data,
    ]
    return {"results": results, "source": data.attrs["source"]}


def awkward_names():
    long = "a_very_long_name_" * 6
    names = {"degree": MARKUP, "iq": FORMULA, "father_educ": long, "log_wage": f"${MARKUP}$"}
    data = people(effect=0.5).rename(columns=names)
    data["region"] = data["region"].replace({"east": "東京\x01", "west": "</td></table>"})
    design = dk.pair_match(data, MARKUP, dk.Mahalanobis([FORMULA, long, "region"]))
    return {
        "design": design,
        "analyses": dk.analyze(design, names["log_wage"]),
        "candidates": {FORMULA: design, MARKUP: design},
        "results": {MARKUP: data.head(2)},
        "title": MARKUP,
        "source": MARKUP,
        "notes": [MARKUP],
    }


STUDIES = [
    full,
    review,
    several_outcomes,
    weak_instrument,
    near_far,
    unordered_pairs,
    one_milestone,
    two_milestones,
    differences,
    groups,
    results_alone,
    awkward_names,
]


@cache
def page(study):
    return dk.report.render_report(**study())

"""The figures of Rosenbaum (2002), to the digits of an independent recomputation."""

import math

import pytest

import designkit as dk

DNA_COVARIATES = ["age", "smoker", "cigarettes_per_day"]


def to_digits(text):
    return pytest.approx(float(text), abs=0.5 * 10.0 ** -len(text.partition(".")[2]))


def minimum_wage(dose=None, pairs=None):
    pairs = dk.datasets.card_krueger_pairs() if pairs is None else pairs
    design = dk.Design.from_differences(pairs)
    return dk.analyze(design, "employees", adjust=["company_owned", "hours_open"], dose=dose)


def dna(**options):
    design = dk.Design.from_groups(dk.datasets.dna_adducts(), "exposed")
    return dk.analyze(design, "adducts", scale="log", **options)


def test_section_4_6():
    analysis = minimum_wage()
    assert (analysis.test(2.065).statistic, analysis.test(2.0649).statistic) == (1105, 1106)
    assert (analysis.test().expectation, analysis.test().variance) == (1105.5, 24505.25)
    interval = analysis.confidence_set(method="normal")
    assert interval.intervals == ((to_digits("-0.5825"), to_digits("4.8078")),)


def test_the_printed_sign_of_pair_60_gives_another_estimate():
    pairs = dk.datasets.card_krueger_pairs()
    pairs.loc[pairs["pair"] == 60, "employees"] = -44
    assert minimum_wage(pairs=pairs).estimate().low == to_digits("1.49")


@pytest.mark.parametrize(
    ("dose", "null", "estimates", "pvalues"),
    [
        (None, -2, "2.065 0.138 -1.222", "0.00211 0.0694 0.295"),
        (None, -4, "2.065 0.138 -1.222", "0.0000289 0.00388 0.0385"),
        ("wage_change", -2.5, "4.289 0.233 -2.518", "0.0096 0.172 0.505"),
        ("wage_change", -5, "4.289 0.233 -2.518", "0.0013 0.052 0.246"),
    ],
)
def test_tables_3_and_4(dose, null, estimates, pvalues):
    table = minimum_wage(dose).sensitivity([1, 1.5, 2], null=null, method="normal")
    assert list(table["estimate_low"]) == [to_digits(text) for text in estimates.split()]
    assert list(table["pvalue"]) == [to_digits(text) for text in pvalues.split()]


def test_section_2_2():
    analysis = dna()
    test = analysis.test(alternative="greater", method="normal")
    assert (test.statistic, test.expectation) == (242.5, 202.5)
    assert (test.variance, test.deviate) == (to_digits("362.62"), to_digits("2.10"))
    exact = analysis.confidence_set(alternative="greater", method="exact")
    assert (exact.low, exact.ratio) == (to_digits("0.405"), (pytest.approx(1.5), math.inf))
    assert analysis.confidence_set(alternative="greater", method="normal").low == to_digits("0.47")


def test_section_2_4():
    analysis = dna(adjust=DNA_COVARIATES)
    test = analysis.test(method="normal")
    assert (test.statistic, test.variance, test.deviate) == (241, 371.25, to_digits("1.998"))
    assert analysis.confidence_set(alternative="greater", method="normal").low == to_digits("0.288")


def test_section_3_2():
    analysis = dna(propensity=DNA_COVARIATES)
    assert analysis.test(method="normal").deviate == to_digits("1.886")
    # Ranks change only at the logarithm of a ratio of two outcomes, here log(1.5) = 0.40547.
    # So 0.406 is the least value with three decimals that the test accepts.
    interval = analysis.confidence_set(alternative="greater", method="normal")
    assert interval.low == pytest.approx(math.log(1.5), abs=1e-9)
    rejected, accepted = (analysis.test(null, alternative="greater") for null in (0.405, 0.406))
    assert rejected.pvalue < 0.05 < accepted.pvalue


def test_section_3_3():
    analysis = dna(propensity=DNA_COVARIATES, adjust=DNA_COVARIATES)
    assert analysis.test(method="normal").deviate == to_digits("1.913")
    assert analysis.confidence_set(alternative="greater", method="normal").low == to_digits("0.288")

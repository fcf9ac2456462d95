"""Two small tables from Rosenbaum (2002)."""

from importlib.resources import files

import pandas as pd


def card_krueger_pairs() -> pd.DataFrame:
    """66 pairs of fast-food restaurants, around New Jersey's minimum wage increase of 1992.

    Each row holds New Jersey-minus-Pennsylvania differences, ready for
    `Design.from_differences`. Two entries of the printed table are corrected from the survey
    file: pair 60's ``employees`` is +44, not -44, and pair 26's ``sheet_nj`` is 268, not 298.

    Returns
    -------
    DataFrame
        ``pair``; ``chain``; the differences in ``employees`` (the change in full-time
        equivalents), ``company_owned``, ``hours_open`` and ``wage_change`` (in the starting wage,
        dollars an hour); and the survey's ``sheet_nj`` and ``sheet_pa`` numbers.

    References
    ----------
    Card, D. and Krueger, A. B. (1994). Minimum wages and employment: a case study of the
    fast-food industry in New Jersey and Pennsylvania. American Economic Review 84, 772-793.

    Rosenbaum, P. R. (2002). Statistical Science 17, 286-327, Table 2.

    Examples
    --------
    >>> import designkit as dk
    >>> dk.datasets.card_krueger_pairs().shape
    (66, 8)
    """
    return _read("card_krueger_pairs.csv")


def dna_adducts() -> pd.DataFrame:
    """DNA damage in 15 men who worked with 1,3-butadiene and in 11 controls.

    Returns
    -------
    DataFrame
        ``exposed``, ``age``, ``smoker``, ``cigarettes_per_day``, and ``adducts``
        (N-1-THB-Ade adducts per billion nucleotides).

    References
    ----------
    Zhao, Vodicka, Sram and Hemminki (2000), as printed in Rosenbaum, P. R. (2002).
    Statistical Science 17, 286-327, Table 1.

    Examples
    --------
    >>> import designkit as dk
    >>> int(dk.datasets.dna_adducts()["exposed"].sum())
    15
    """
    return _read("dna_adducts.csv")


def _read(name: str) -> pd.DataFrame:
    with files("designkit.datasets").joinpath("data", name).open(encoding="utf-8") as table:
        return pd.read_csv(table)

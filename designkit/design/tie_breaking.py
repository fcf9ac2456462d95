"""Seeded keys that choose among equally good designs, and set numbers that follow the rows."""

from typing import cast

import numpy as np
import pandas as pd

from designkit.core.arrays import Integers
from designkit.core.errors import InputError
from designkit.core.phrases import listing
from designkit.distances.geometry import Units
from designkit.distances.strata import Strata
from designkit.tables.columns import column, require_present
from designkit.tables.levels import distinct_values
from designkit.tables.rows import name_rows


def check_id(frame: pd.DataFrame, id: str | None) -> str | None:
    """The id column's name as the data spells it."""
    if id is None:
        return None
    values = column(frame, id, "id")
    codes = distinct_values(values)[0]
    require_present(frame, codes < 0, id, "id")
    if (repeated := np.bincount(codes)[codes] > 1).any():
        raise InputError(
            f"The id {id!r} repeats {listing(values[repeated].unique())} in "
            f"{name_rows(frame, repeated)}. Rows are analysed as independent units, so one that "
            "is counted twice makes p-values too small. Keep one row for each, and match "
            "without replacement."
        )
    return cast(str, values.name)


def unit_keys(units: Units, strata: Strata, seed: int) -> Integers:
    """A random 64-bit key for each row, from its id or else its place within its stratum.

    Other strata play no part, so a stratum gets the same sets alone as in company.
    """
    names = units.id_hashes
    if names is None:
        places = np.arange(len(strata.codes))
        if strata.count > 1:
            sizes = np.bincount(strata.codes)
            order = np.argsort(strata.codes, kind="stable")
            places[order] = places - np.repeat(np.cumsum(sizes) - sizes, sizes)
        names = strata.hashes() + places.astype(np.uint64)
    salt = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    return pd.util.hash_array(pd.util.hash_array(names) + salt)


def number_sets(count: int, rows: Integers, groups: Integers) -> Integers:
    """Label `rows` by their `groups`, numbered from 1 in order of first row; 0 for other rows."""
    first = np.full(groups.max(initial=0) + 1, count)
    np.minimum.at(first, groups, rows)
    leaders, opens = first[groups], np.zeros(count, dtype=bool)
    opens[leaders] = True
    labels = np.zeros(count, dtype=np.int64)
    labels[rows] = np.cumsum(opens)[leaders]
    return labels

"""Cross-fitted propensity models: boosted trees, or any scikit-learn classifier.

Each unit's score comes from a model that never saw it. A learner that has seen a unit can
remember its treatment, and then sets the groups apart where they truly overlap.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import logit

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.errors import InputError
from designkit.core.phrases import counted
from designkit.core.progress import progress
from designkit.core.trees import fit_trees
from designkit.tables.covariates import Category, Numeric
from designkit.tables.distinct import Distinct, tally_values

_FOLDS, _FOLDS_WHEN_LARGE, _LARGE = 5, 2, 50_000
# The trees learn from at most so many units of each group.
_MAX_TRAINING = 100_000
_BINS = 63
_LEAVES, _LEARNING_RATE, _MAX_TREES, _PATIENCE = 6, 0.12, 300, 15
# A classifier may give a chance of exactly 0 or 1, whose logit is infinite.
_LEAST_CHANCE = 1e-6


def boosted_logits(
    covariates: Sequence[Numeric | Category], treated: Booleans, seed: int
) -> Floats:
    """Small trees on binned ranks. The first fold settles how many trees every fold grows."""
    read = [each for each in map(tally_values, covariates) if len(each.counts) > 1]
    if not read:
        return np.full(len(treated), logit(treated.mean()))
    matrix = np.column_stack([each.per_unit(_bins(each)) for each in read])
    is_category = np.array([each.values is None for each in read])
    settings = {
        "learning_rate": _LEARNING_RATE,
        "max_iter": _MAX_TREES,
        "max_leaf_nodes": _LEAVES,
        "min_samples_leaf": int(np.clip(len(treated) // 10, 2, 20)),
        "l2_regularization": 5.0,
        "early_stopping": True,
        "n_iter_no_change": _PATIENCE,
        "random_state": seed % 2**32,
    }
    random = np.random.default_rng(seed)

    def fit(training: Integers, held_out: Integers) -> Floats:
        used = _thinned(training, treated, random)
        features = _with_ordered_levels(matrix, is_category, used, treated)
        given = {"X": features[used], "y": treated[used]}
        if settings["early_stopping"]:
            rows = _thinned(held_out, treated, random)
            given |= {"X_val": features[rows], "y_val": treated[rows]}
        n_trees, (logits,) = fit_trees(settings, given, [features[held_out]])
        settings.update(early_stopping=False, max_iter=n_trees)
        thinning = logit(treated[training].mean()) - logit(treated[used].mean())
        return logits + thinning

    return _cross_fit(fit, treated, random)


def classifier_logits(
    classifier: Any, covariates: Sequence[Numeric | Category], treated: Booleans, seed: int
) -> Floats:
    """Copies of `classifier` are fitted, and any `random_state` that it leaves unset is seeded."""
    from sklearn.base import clone

    matrix = np.column_stack([_columns(tally_values(covariate)) for covariate in covariates])

    def fit(training: Integers, held_out: Integers) -> Floats:
        model = clone(classifier)
        settings = model.get_params().items()
        unset = [key for key, value in settings if key.endswith("random_state") and value is None]
        model.set_params(**dict.fromkeys(unset, seed % 2**32))
        model.fit(matrix[training], treated[training].astype(int))
        chances = np.asarray(model.predict_proba(matrix[held_out]), dtype=float)[:, 1]
        if not np.isfinite(chances).all():
            raise InputError(
                f"{type(classifier).__name__} gave missing or infinite probabilities. Check its "
                "settings, or use model='boosting'."
            )
        return logit(np.clip(chances, _LEAST_CHANCE, 1 - _LEAST_CHANCE))

    return _cross_fit(fit, treated, np.random.default_rng(seed))


def _columns(covariate: Distinct) -> Floats:
    """An indicator for each level; or a number, standardised, and whether it is missing."""
    if covariate.values is None:
        return np.eye(len(covariate.counts))[covariate.codes]
    missing = [] if covariate.recorded.all() else [~covariate.recorded]
    return np.column_stack([covariate.standardised(), *missing])[covariate.codes]


def _cross_fit(
    fit: Callable[[Integers, Integers], Floats], treated: Booleans, random: np.random.Generator
) -> Floats:
    logits = np.empty(len(treated))
    with progress("Fitting the propensity score") as report:
        for number, held_out in enumerate(_folds(treated, random), 1):
            report(f"fold {number}")
            logits[held_out] = fit(np.flatnonzero(~held_out), np.flatnonzero(held_out))
    return logits


def _folds(treated: Booleans, random: np.random.Generator) -> Iterator[Booleans]:
    """Each fold has its share of both groups."""
    smaller = int(min(treated.sum(), (~treated).sum()))
    if smaller < 2:
        raise InputError(
            "A cross-fitted propensity model needs at least 2 units in each group, and one group "
            f"has {counted(smaller, 'unit')}. Use model='logit'."
        )
    count = min(_FOLDS if len(treated) < _LARGE else _FOLDS_WHEN_LARGE, smaller)
    folds = np.empty(len(treated), dtype=np.int64)
    for group in (treated, ~treated):
        folds[group] = random.permutation(group.sum()) % count
    return (folds == fold for fold in range(count))


def _thinned(rows: Integers, treated: Booleans, random: np.random.Generator) -> Integers:
    groups = (rows[treated[rows]], rows[~treated[rows]])
    return np.sort(np.concatenate([random.permutation(each)[:_MAX_TRAINING] for each in groups]))


def _bins(covariate: Distinct) -> Floats:
    """A category keeps its codes. A number is binned by rank, and stays missing where it is."""
    places = np.arange(len(covariate.counts), dtype=float)
    if covariate.values is None or len(places) == 2:
        return places
    bins = places if len(places) <= _BINS else np.floor(covariate.ranks() * _BINS)
    return np.where(covariate.recorded, bins, np.nan)


def _with_ordered_levels(
    matrix: np.ndarray, is_category: Booleans, training: Integers, treated: Booleans
) -> np.ndarray:
    """Each level as its share treated in training, drawn towards the mean if it is rare."""
    features, overall = matrix.copy(), treated[training].mean()
    for column in np.flatnonzero(is_category):
        codes = matrix[:, column].astype(np.int64)
        hits, sizes = (
            np.bincount(codes[training], each, codes.max() + 1)
            for each in (treated[training], None)
        )
        features[:, column] = ((hits + 20 * overall) / (sizes + 20))[codes]
    return features

"""Learned fits of an outcome, cross-fitted so that no set is predicted from its own outcomes."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from designkit.core.arrays import Booleans, Floats, Integers
from designkit.core.errors import InputError
from designkit.core.progress import progress
from designkit.core.trees import fit_trees
from designkit.inference.average.additive import additive_fit
from designkit.inference.layout import Layout

FOLDS = 5
# More rows than this cost time and hardly improve the fit.
_MOST_ROWS = 40_000
_TREES = {
    "max_iter": 200,
    "learning_rate": 0.1,
    "max_leaf_nodes": 8,
    "min_samples_leaf": 10,
    "max_bins": 63,
    "early_stopping": True,
    "n_iter_no_change": 15,
}
# scikit-learn takes no larger seed.
_SEEDS = 2**32
_ROWS_FOR_TREES = 50

# From (covariates, treated, outcome, new covariates, seed) to two columns of predictions: under
# control and under treatment.
Learner = Callable[[Floats, Booleans, Floats, Floats, int], Floats]


class Regressor(Protocol):
    """A scikit-learn regressor."""

    def fit(self, X: Any, y: Any) -> Any: ...

    def predict(self, X: Any) -> Any: ...


def assign_folds(layout: Layout, seed: int) -> Integers:
    """Each unit's fold. A set stays in one fold, unless there are fewer sets than folds."""
    random = np.random.default_rng(seed)
    whole = layout.n_sets >= FOLDS
    # Dealing in order of size, or of group, makes the folds alike.
    key = layout.sizes if whole else layout.treated
    folds = np.empty(len(key), dtype=np.int64)
    folds[np.lexsort((random.random(len(key)), key))] = np.arange(len(key)) % FOLDS
    return layout.spread(folds) if whole else folds


def cross_fit(
    learner: Learner, matrix: Floats, treated: Booleans, outcome: Floats, folds: Integers, seed: int
) -> Floats:
    """Each unit's predictions from the fit to the other folds."""
    predictions = np.empty((len(outcome), 2))
    with progress("Fitting the outcome") as report:
        for fold in np.unique(folds):
            report(f"fold {fold + 1} of {FOLDS}")
            held, rest = folds == fold, folds != fold
            predictions[held] = learner(
                matrix[rest], treated[rest], outcome[rest], matrix[held], seed % _SEEDS
            )
    return predictions


def boosting(matrix: Floats, treated: Booleans, outcome: Floats, new: Floats, seed: int) -> Floats:
    """Small boosted trees on what a sparse additive fit leaves. Both learn from both groups."""
    if len(outcome) > _MOST_ROWS:
        rows = _thinned(treated, seed)
        matrix, treated, outcome = matrix[rows], treated[rows], outcome[rows]
    centre, scale = outcome.mean(), outcome.std()
    if not scale:
        return np.full((len(new), 2), centre)
    outcome, n = (outcome - centre) / scale, len(outcome)
    both = np.concatenate([matrix, new])
    smooth = additive_fit(matrix, treated, outcome, both)
    predictions = smooth[n:]
    if n >= _ROWS_FOR_TREES:
        features = np.column_stack([both, smooth, smooth[:, 1] - smooth[:, 0]])
        left = outcome - np.where(treated, smooth[:n, 1], smooth[:n, 0])
        training = {"X": np.column_stack([features[:n], treated]), "y": left}
        in_arms = [np.insert(features[n:], features.shape[1], arm, 1) for arm in (0, 1)]
        fitted = fit_trees({**_TREES, "random_state": seed}, training, in_arms)
        predictions += np.column_stack(fitted.predictions)
    return centre + scale * predictions


def _thinned(treated: Booleans, seed: int) -> Integers:
    """A random sample of the rows, with the groups as nearly equal as they allow."""
    random = np.random.default_rng(seed)
    smaller, larger = sorted((np.flatnonzero(treated), np.flatnonzero(~treated)), key=len)
    first = random.permutation(smaller)[: _MOST_ROWS // 2]
    return np.concatenate([first, random.permutation(larger)[: _MOST_ROWS - len(first)]])


def in_each_group(regressor: Regressor) -> Learner:
    """Fit one copy of a scikit-learn regressor to the controls, and one to the treated."""
    from sklearn.base import clone

    def learn(matrix: Floats, treated: Booleans, outcome: Floats, new: Floats, seed: int) -> Floats:
        def predict(rows: Booleans) -> Floats:
            model = clone(regressor, safe=False)
            if hasattr(model, "get_params"):
                unset = [key for key, value in model.get_params().items() if value is None]
                model.set_params(**{key: seed for key in unset if key.endswith("random_state")})
            try:
                model.fit(matrix[rows], outcome[rows])
                values = np.asarray(model.predict(new), dtype=float).reshape(len(new))
            except ValueError as error:
                raise InputError(
                    f"fit={type(regressor).__name__} failed on a fold with {rows.sum():,} units "
                    f"of one group: {error}"
                ) from error
            if not np.isfinite(values).all():
                raise InputError(
                    f"fit={type(regressor).__name__} predicts missing or infinite values."
                )
            return values

        # Pair differences have one group only.
        groups = [predict(rows) for rows in (~treated, treated) if rows.any()]
        return np.column_stack([groups[0], groups[-1]])

    return learn

"""Fitting scikit-learn's boosted trees."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

from designkit.core.arrays import Floats
from designkit.core.library_fork import call_library
from designkit.core.threads import thread_pools

_CELLS_WORTH_THREADS = 400_000
# More would take memory in two processes, and the fit would dwarf the import that is saved.
_MOST_CELLS_SENT = 10_000_000


class TreeFit(NamedTuple):
    n_trees: int
    predictions: list[Floats]


def fit_trees(
    settings: Mapping[str, Any], training: Mapping[str, Any], new: Sequence[Floats]
) -> TreeFit:
    """Predict each matrix in `new`: a number, or the logit of a Boolean.

    `settings` are the arguments of the model, and `training` those of its `fit`.
    """
    if sum(each.size for each in (*training.values(), *new)) > _MOST_CELLS_SENT:
        return _fit(settings, training, new)
    return call_library(_fit, settings, training, new)


def _fit(
    settings: Mapping[str, Any], training: Mapping[str, Any], new: Sequence[Floats]
) -> TreeFit:
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    if training["y"].dtype == bool:
        trees = HistGradientBoostingClassifier(**settings)
        predict = trees.decision_function
    else:
        trees = HistGradientBoostingRegressor(**settings)
        predict = trees.predict
    # The threads wait for each other at every node, by spinning. On a small matrix they gain
    # nothing, and if another program holds a core they make a fit a hundred times slower.
    is_small = training["X"].size < _CELLS_WORTH_THREADS
    with thread_pools("openmp").limit(limits=1) if is_small else nullcontext():
        trees.fit(**training)
        return TreeFit(trees.n_iter_, [predict(matrix) for matrix in new])

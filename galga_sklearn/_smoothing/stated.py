"""What the runs' own standard errors say about their weights.

A Monte Carlo code estimates its error from the same samples as its result, so a result that is low
by chance often has a small error too. Weights of 1 / error^2 would then pull the mean down. So a
run gets another weight than its neighbours only if it was clearly made with another effort.
"""

import numpy as np
from scipy.spatial import KDTree

from .._types import Array

_NEAREST, _NEIGHBOURS = 8, 32  # runs, which show the local result, and the usual error
_CHANCE = 1.2  # in the logarithm of a variance, which estimates from 30 samples hardly exceed
_FOLLOWS_RESULT = 0.4  # a correlation with the result, beyond which the errors show no effort


def weights_from(X: Array, y: Array, stds: Array) -> Array:
    """Each run's precision beside that of its neighbours. A run without an error has 1."""
    weights = np.ones(y.shape)
    patterns, which = np.unique(~np.isnan(stds), axis=1, return_inverse=True)
    for index, rows in enumerate(patterns.T):
        if rows.sum() > 1:
            block = np.ix_(rows, which.ravel() == index)
            weights[block] = _weights(X[rows], y[block], stds[block] ** 2)
    return weights


def _weights(X: Array, y: Array, variances: Array) -> Array:
    near = KDTree(X).query(X, min(_NEIGHBOURS, len(X)))[1]

    def departure(values: Array, count: int) -> Array:
        return values - sum(values[rows] for rows in near.T[:count]) / len(near.T[:count])

    # An error of 0 comes from an empty tally, and says nothing about the effort.
    is_empty = variances == 0
    logs = np.log(np.where(is_empty, variances.mean(axis=0) + 1e-300, variances))
    excess, above = departure(logs, _NEAREST), departure(y, _NEAREST)
    sizes = np.linalg.norm(excess, axis=0) * np.linalg.norm(above, axis=0)
    shows_effort = np.abs((excess * above).sum(axis=0)) < _FOLLOWS_RESULT * sizes
    shows_effort &= (np.abs(excess).max(axis=0) > _CHANCE) & ~is_empty.any(axis=0)
    return np.exp(-departure(logs, _NEIGHBOURS) * shows_effort)

"""Choosing a regressor's kernel where no tolerance is known."""

from collections.abc import Sequence

import numpy as np

from .._gp.kernels import Kernel
from .._gp.likelihood import Likelihood
from .._gp.posterior import Posterior
from .._gp.search import columns_to_tune_on, rows_to_tune_on, search
from .._scaling import binary_scale
from .._types import Array

_LEAST_UNIT = 0.01  # of an output's spread, so that values near zero do not dominate the fit
_TOLERANCE = 0.01  # of an output's natural size, in place of a stated one


def natural_units(y: Array) -> Array:
    """A size for each value's error, (n, K). It is relative for outputs that are positive."""
    scale = binary_scale(y)
    spread = scale * np.where(np.ptp(y, axis=0) > 0, (y / scale).std(axis=0), 1.0)
    return np.where(np.all(y > 0, axis=0), np.minimum(y + _LEAST_UNIT * spread, spread), spread)


def assumed_tolerances(y: Array) -> Array:
    return _TOLERANCE * natural_units(y)


def tune_one_kernel(families: Sequence[str], X: Array, y: Array) -> Kernel:
    """Tune each family by its likelihood, and take the one with the least leave-one-out error."""
    rows = rows_to_tune_on(X)
    X, y = X[rows], y[np.ix_(rows, columns_to_tune_on(np.arange(y.shape[1])))]
    tuned = search([], Likelihood(X, y, np.median(assumed_tolerances(y), axis=0)), families)
    return least_loo_error([component.kernel(X.shape[1]) for component in tuned], X, y)


def least_loo_error(kernels: list[Kernel], X: Array, y: Array) -> Kernel:
    if len(kernels) == 1:
        return kernels[0]
    rows = rows_to_tune_on(X, len(X))
    X, y, units = X[rows], y[rows], natural_units(y)[rows]

    def score(kernel: Kernel) -> float:
        with np.errstate(over="ignore"):
            errors = np.abs(Posterior(kernel, X, y).loo_predict() - y) / units
        return float(np.sqrt(errors.max(axis=1)).mean())  # the root limits the effect of outliers

    return min(kernels, key=score)

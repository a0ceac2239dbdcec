"""The metric in which linear interpolation of a function errs equally in every direction."""

from collections.abc import Callable

import numpy as np

from .._types import Array

_STEP = 0.02  # large enough that a kernel's rounding errors do not matter
_N_POINTS = 128  # a mean needs no more
_FLATTEST = 1e-3  # the least curvature of any direction, as a share of the greatest
_SHARPEST = 1e100  # keeps a bend finite where no error is allowed


def curvature_metric(function: Callable[[Array], Array], points: Array, units: Array) -> Array:
    """The mean absolute Hessian of `function` at `points` in the unit cube, scaled to norm 1.

    `units`, (points, outputs), is the size in which each output's error is counted.
    """
    points, units = points[:_N_POINTS], units[:_N_POINTS]
    n_points, n_dims = points.shape
    points = points.clip(2 * _STEP, 1 - 2 * _STEP)
    steps, centre = _STEP * np.eye(n_dims), function(points)

    def bend(step: Array) -> Array:
        change = function(points + step) + function(points - step) - 2 * centre
        with np.errstate(over="ignore"):
            return (change / units).clip(-_SHARPEST, _SHARPEST)

    along = np.array([bend(step) for step in steps])
    # At each point, the output that bends most is the one that sets the error.
    rows, worst = np.arange(n_points), np.abs(along).sum(axis=0).argmax(axis=1)
    hessians = np.zeros((n_points, n_dims, n_dims))
    for i, j in zip(*np.tril_indices(n_dims), strict=True):
        second = along[i] if i == j else (bend(steps[i] + steps[j]) - along[i] - along[j]) / 2
        hessians[:, i, j] = hessians[:, j, i] = second[rows, worst]

    values, vectors = np.linalg.eigh(hessians)
    values, vectors = np.linalg.eigh(np.einsum("pik,pk,pjk->ij", vectors, np.abs(values), vectors))
    if values[-1] < 1e-9 * n_points:  # a plane, to within rounding
        return np.eye(n_dims)
    return (vectors * np.maximum(values / values[-1], _FLATTEST)) @ vectors.T

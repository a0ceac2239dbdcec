"""Choosing the few rows of a table that reproduce the rest."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from sklearn.base import clone

from .._exceptions import ExtrapolationWarning
from .._geometry.mesh import extent
from .._labels import column_names
from .._outputs.outputs import Outputs
from .._outputs.tolerance import Tolerance
from .._regressors.checks import check_table
from .._regressors.delaunay import DelaunayLinearRegressor
from .._types import Array, Regressor

_GROWTH = 0.04  # of the kept rows in a step, and so the most by which they overshoot
_MOST_PRUNED = 150  # rows that are tried for removal; each costs a refit
_CANDIDATES_PER_PICK = 200  # the worst rows come in clumps, of which each gives one pick
_CLUMP = 1.5  # a clump's radius, against its distance from the kept rows


def thin_table(
    X: ArrayLike,
    y: ArrayLike,
    *,
    rtol: float = 0.01,
    atol: ArrayLike = 0.0,
    quantile: float = 1.0,
    estimator: Regressor | None = None,
) -> Array:
    """The numbers of a small set of rows from which the others are predicted within a tolerance.

    The method is greedy: it adds the worst predicted rows until the rest pass, and then drops
    any that are no longer needed.

    Parameters
    ----------
    X : array-like of shape (n, D)
        Every column is an input. Of a sampler with a `Fidelity`, give only the rows of the dearest
        level, without that column.
    y : array-like of shape (n,) or (n, K)
    rtol, atol : float
        As for `GALGASampler`.
    quantile : float, default=1.0
        The share of the rows left out that must pass.
    estimator : regressor, optional
        What will read the rows, which must be fitted in the order returned. By default
        `DelaunayLinearRegressor()`.

    Returns
    -------
    ndarray of int, of shape (m,)
        The numbers of the rows to keep, in rising order.

    Examples
    --------
    >>> import numpy as np
    >>> from galga_sklearn import thin_table
    >>> X = np.linspace(-1, 1, 101)[:, None]
    >>> thin_table(X, 1 + np.abs(X[:, 0]), rtol=1e-6)
    array([  0,  50, 100])
    """
    tolerance = Tolerance(rtol, atol, quantile)
    inputs, outputs = check_table(DelaunayLinearRegressor(), X, y)
    tolerance = Outputs.flat(outputs.shape[1:], column_names(y)).fit_tolerance(tolerance)
    template = DelaunayLinearRegressor() if estimator is None else estimator
    low, span, _ = extent(inputs)
    unit = (inputs - low) / span

    def judge(kept: Array) -> tuple[Regressor, Array, bool]:
        model, errors = clone(template).fit(inputs[kept], outputs[kept]), np.zeros(len(kept))
        if kept.all():
            return model, errors, True
        errors[~kept] = tolerance.errors(model.predict(inputs[~kept]), outputs[~kept])
        return model, errors, tolerance.quantile_of(errors[~kept]) <= 1

    kept = np.zeros(len(inputs), bool)
    kept[inputs.argmin(axis=0)] = kept[inputs.argmax(axis=0)] = True
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        model, errors, passes = judge(kept)
        while not passes:
            kept[_worst_apart(unit, kept, errors)] = True
            model, errors, passes = judge(kept)
        # Early picks were made against a coarse table, and some are no longer needed.
        if hasattr(model, "loo_predict") and kept.sum() > 2:
            missed = tolerance.errors(model.loo_predict(), outputs[kept])
            for row in np.flatnonzero(kept)[
                np.argsort(missed)[: min((missed <= 1).sum(), _MOST_PRUNED)]
            ]:
                kept[row] = False
                kept[row] = not (kept.any() and judge(kept)[2])
    return np.flatnonzero(kept)


def _worst_apart(unit: Array, kept: Array, errors: Array) -> list[int]:
    """The worst rows, passing over any that is nearer to an earlier pick than to the table."""
    size = 1 + int(_GROWTH * kept.sum())
    rows = np.argsort(-errors)[: min(_CANDIDATES_PER_PICK * size, int((errors > 1).sum()))]
    gaps = KDTree(unit[kept]).query(unit[rows])[0]
    picks: list[int] = []
    while len(rows) and len(picks) < size:
        picks.append(rows[0])
        clear = np.linalg.norm(unit[rows] - unit[rows[0]], axis=1) > _CLUMP * gaps
        rows, gaps = rows[clear], gaps[clear]
    return picks

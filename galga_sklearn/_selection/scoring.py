"""A scorer and a splitter for scikit-learn's model selection."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import make_scorer
from sklearn.model_selection import BaseCrossValidator, KFold
from sklearn.utils import check_array

from .._labels import as_floats, column_names, unmasked
from .._outputs.outputs import Outputs
from .._outputs.tolerance import Tolerance
from .._regressors.checks import check_finite
from .._regressors.delaunay import DelaunayLinearRegressor
from .._types import Array


def tolerance_error(y_true: ArrayLike, y_pred: ArrayLike, **goal: object) -> float:
    true = as_floats(y_true)
    check_finite(true, "y")
    outputs = Outputs(true.shape[1:], column_names(y_true))
    tolerance = outputs.fit_tolerance(Tolerance(**goal))
    return tolerance.quantile_of(tolerance.errors(np.asarray(y_pred, dtype=float), true))


def tolerance_scorer(
    rtol: float = 0.01, atol: ArrayLike = 0.0, quantile: float = 0.95
) -> Callable[..., float]:
    """A scorer that gives minus the error quantile, in multiples of the tolerance.

    A score of -1 or more meets the goal. The parameters are the sampler's.
    """
    Tolerance(rtol, atol, quantile)
    return make_scorer(
        tolerance_error, greater_is_better=False, rtol=rtol, atol=atol, quantile=quantile
    )


class HullKFold(BaseCrossValidator):
    """K-fold splits that always train on the hull's vertices, so that no test extrapolates.

    Those rows come first in each training set, so `learning_curve` keeps them at every size that
    can hold them. The other rows are shuffled.

    Parameters
    ----------
    n_splits : int, default=5
    random_state : int, default=0

    Examples
    --------
    >>> from galga_sklearn import HullKFold
    >>> [test.tolist() for _, test in HullKFold(2).split([[0], [1], [2], [3]])]
    [[1], [2]]
    """

    def __init__(self, n_splits: int = 5, *, random_state: int | None = 0) -> None:
        self.n_splits = n_splits
        self.random_state = random_state

    def get_n_splits(self, X: object = None, y: object = None, groups: object = None) -> int:
        return self.n_splits

    def split(
        self, X: ArrayLike, y: object = None, groups: object = None
    ) -> Iterator[tuple[Array, Array]]:
        folds, on_hull = KFold(self.n_splits), hull_vertices(check_array(unmasked(X)))
        inner = np.random.default_rng(self.random_state).permutation(np.flatnonzero(~on_hull))
        if len(inner) < self.n_splits:
            raise ValueError(
                f"Only {len(inner)} of {len(on_hull)} rows are inside the hull of the rest, too "
                f"few for n_splits={self.n_splits}. Use KFold, and accept some extrapolation."
            )
        for train, test in folds.split(inner):
            yield np.concatenate([np.flatnonzero(on_hull), inner[train]]), np.sort(inner[test])


def hull_vertices(X: Array) -> Array:
    """Which rows are at a point that the other points' hull does not hold."""
    points, row_of = np.unique(X, axis=0, return_inverse=True)
    if len(points) < 2:
        return np.ones(len(X), bool)
    table = DelaunayLinearRegressor(extrapolation="nan").fit(points, np.zeros(len(points)))
    return np.isnan(table.loo_predict())[row_of.ravel()]

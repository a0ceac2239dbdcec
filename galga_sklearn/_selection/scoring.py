"""A scorer and a splitter for scikit-learn's model selection."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import make_scorer
from sklearn.model_selection import BaseCrossValidator, KFold
from sklearn.utils import _safe_indexing, check_array

from .._domain.domain import Domain
from .._geometry.hull import hull_vertices
from .._labels import as_numbers, check_same_rows, column_names, outputs_in_order, unmasked
from .._outputs.outputs import Outputs, Part
from .._outputs.tolerance import Tolerance
from .._regressors.checks import check_finite
from .._sampler.sampler import GALGASampler
from .._types import Array


def tolerance_error(y_true: ArrayLike, y_pred: ArrayLike, **goal: Any) -> float:
    given, predicted = as_numbers(y_true), as_numbers(y_pred)
    outputs = Outputs([Part(list(given.shape[1:]), np.iscomplexobj(given + 0 * predicted.flat[0]))])
    tolerance = outputs.named((given.ndim > 1 and column_names(y_true)) or []).fit_tolerance(
        Tolerance(**goal)
    )
    true, rows = outputs.split(given), outputs.split(predicted)
    # A row may have undefined outputs, but one without any value is a failed run.
    check_finite(np.fmax.reduce(np.abs(true), axis=1), "y")
    return tolerance.quantile_of(tolerance.against_runs(rows, true).max(axis=1))


def tolerance_scorer(
    rtol: object = 0.01, atol: object = 0.0, quantile: float = 0.95
) -> Callable[..., float]:
    """A scorer that gives minus the error quantile, in multiples of the tolerance.

    For a sampler with a `Fidelity`, it scores only the rows of the dearest level.

    Parameters
    ----------
    rtol, atol, quantile
        As for `GALGASampler`.

    Returns
    -------
    callable
        `scorer(estimator, X, y)` returns a float, and -1 or more meets the goal.

    Examples
    --------
    >>> from galga_sklearn import DelaunayLinearRegressor, tolerance_scorer
    >>> table = DelaunayLinearRegressor().fit([[0], [1]], [1, 3])
    >>> round(tolerance_scorer(rtol=0, atol=0.1)(table, [[0.5]], [2.05]), 2)
    -0.5
    """
    Tolerance(rtol, atol, quantile)
    goal = {"rtol": rtol, "atol": atol, "quantile": quantile}
    return partial(_score, make_scorer(tolerance_error, greater_is_better=False, **goal))


def _score(scorer: Callable[..., float], estimator: object, X: object, y: object) -> float:
    if isinstance(estimator, GALGASampler):
        X, y = _at_dearest(estimator.domain_, X, y)
    return scorer(estimator, X, outputs_in_order(estimator, X, y))


def _at_dearest(domain: Domain, X: Any, y: object) -> tuple[object, object]:
    """A fold of `X_` has every level, and the table predicts only one."""
    if domain.fidelity is None or np.shape(X)[1:] != (len(domain.names),):
        return X, y
    check_same_rows(X, y)
    rows = np.flatnonzero(domain.levels_of(domain.read_points(X)) == domain.dearest)
    if not len(rows):
        raise ValueError(
            f"No row of X has the level {domain.fidelity.labels[-1]!r}, which the table is of. "
            "Give every test set some, as StratifiedKFold does if it splits by the level."
        )
    return _safe_indexing(X, rows), _safe_indexing(y, rows)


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
        """The number of splits. The arguments are ignored.

        Returns
        -------
        int
        """
        return self.n_splits

    def split(
        self, X: ArrayLike, y: object = None, groups: object = None
    ) -> Iterator[tuple[Array, Array]]:
        """Split the rows of `X`, (n, D). `y` and `groups` are ignored.

        Yields
        ------
        train, test : ndarray of int
            The row numbers of one split.
        """
        folds, on_hull = KFold(self.n_splits), hull_vertices(check_array(unmasked(X)))
        inner = np.random.default_rng(self.random_state).permutation(np.flatnonzero(~on_hull))
        if len(inner) < self.n_splits:
            raise ValueError(
                f"Only {len(inner)} of {len(on_hull)} rows are inside the hull of the rest, too "
                f"few for n_splits={self.n_splits}. Use KFold, and accept some extrapolation."
            )
        for train, test in folds.split(inner):
            yield np.concatenate([np.flatnonzero(on_hull), inner[train]]), np.sort(inner[test])

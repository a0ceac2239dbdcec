"""Input checks that the regressors share."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from .._labels import (
    check_same_rows,
    column_names,
    in_order,
    outputs_in_order,
    plain_points,
    unmasked,
)
from .._types import Array

_ROWS_AT_ONCE = 2**16  # so that checking a large batch takes next to no memory


class TableRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A regressor that reads whatever has labels by label."""

    _input_names: list[str] | None = None  # where scikit-learn's own record does not serve
    _output_names: list[str] | None = None

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The coefficient of determination."""
        check_same_rows(X, sample_weight)
        return super().score(X, unmasked(outputs_in_order(self, X, y)), sample_weight)


def shows_its_errors(nodes: Array) -> bool:
    """Whether there are more nodes than a plane can pass through. If not, any error is possible."""
    if len(nodes) > nodes.shape[1] + 1:
        return True
    steps = (nodes - nodes[0]) / (np.ptp(nodes, axis=0) + 1e-300)
    return bool(len(nodes) > np.linalg.matrix_rank(steps) + 1)


def check_finite(values: Array, name: str) -> None:
    """Refuse NaN and inf, naming the first row that has one."""
    for start in range(0, len(values), _ROWS_AT_ONCE):
        finite = np.isfinite(values[start : start + _ROWS_AT_ONCE])
        if not finite.all():
            row = start + int(np.argwhere(~finite)[0, 0])
            raise ValueError(
                f"{name} contains NaN or inf, or is masked, in row {row}: {values[row]}."
            )


def check_table(regressor: BaseEstimator, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """Return copies of a table as arrays, and record its columns on `regressor`.

    Call it on a clone first: a refused table then leaves the regressor as it was.
    """
    common = {"ensure_all_finite": False, "copy": True, "order": "C"}
    for_X = {"dtype": [np.float64, np.float32], **common}
    for_y = {"dtype": np.float64, "ensure_2d": False, **common}
    check_same_rows(X, y)
    if type(X) in (list, tuple) and (names := column_names(X)):  # rows with labels of their own
        X = in_order(X, names)
    else:
        names = None
    output_names = column_names(y) if getattr(y, "ndim", 2) > 1 else None
    if type(y) in (list, tuple) and output_names:
        y = in_order(y, output_names)
    X, y = unmasked(X), unmasked(y)
    inputs, outputs = validate_data(regressor, X, y, validate_separately=(for_X, for_y))
    check_consistent_length(inputs, outputs)
    check_finite(inputs, "X")
    check_finite(outputs, "y")
    for key, labels in ("_input_names", names), ("_output_names", output_names):
        vars(regressor).pop(key, None)
        if labels:
            setattr(regressor, key, labels)
    return inputs, outputs


def check_queries(regressor: BaseEstimator, X: ArrayLike) -> Array:
    """Return the queries as a numeric array, without copying one."""
    fitted = regressor.__dict__
    queries = plain_points(X, fitted.get("n_features_in_"))
    if queries is not None and "feature_names_in_" not in fitted:
        return queries
    check_is_fitted(regressor)
    if isinstance(X, list | tuple) and not X:
        return np.empty((0, regressor.n_features_in_))
    if names := regressor._input_names:
        X = in_order(X, names)
    elif hasattr(regressor, "feature_names_in_") and not hasattr(X, "columns"):
        X = in_order(X, regressor.feature_names_in_.tolist())
    queries = np.asarray(
        validate_data(
            regressor, unmasked(X), reset=False, ensure_all_finite=False, ensure_min_samples=0
        )
    )
    if queries.dtype == object:
        queries = queries.astype(float)
    check_finite(queries, "X")
    return queries

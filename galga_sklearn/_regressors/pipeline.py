"""A regressor behind an encoder, for inputs and outputs that are not plain real numbers."""

from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn import get_config
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import process_routing
from sklearn.utils.metaestimators import available_if

from .._labels import (
    as_numbers,
    check_same_rows,
    in_order,
    names_of_outputs,
    outputs_in_order,
)
from .._outputs.outputs import Outputs, Part
from .._outputs.undefined import Undefined
from .._scaling import binary_scale
from .._types import Array
from .checks import check_finite, forget_table
from .coverage import Coverage
from .delaunay import DelaunayLinearRegressor
from .encoder import Encoder
from .filling import fill_gaps_in
from .overrides import predict_each_output


class EncodedRegressor(Pipeline):
    """An encoder and a regressor, with the regressor's own methods in the user's terms.

    The regressor sees real numbers: complex outputs as their parts, and undefined ones filled in.
    """

    steps: list[tuple[str, Any]]
    _coverage: Coverage | None = None

    def fit(self, X: ArrayLike, y: ArrayLike, **params: object) -> Self:
        """Fit to `X`, (n, D), and `y`, (n,) or (n, K), which has NaN for an undefined output.

        `params`, such as `regressor__sample_weight`, go to the regressor's `fit`.
        """
        if len(self.steps) != 2 or not isinstance(self._encoder, Encoder):
            raise ValueError(
                f"steps must be the encoder and a regressor; got {self.steps}. To add a step, "
                "make the regressor a Pipeline."
            )
        check_same_rows(X, y, *params.values())
        encoder = copy(self._encoder).fit(X)
        points = encoder.read(X)
        outputs, rows = _read_outputs(y, len(points))
        filled = fill_gaps_in(encoder.space.features(points), rows)
        self.fit_rows(points, filled, outputs, np.isnan(rows), **self._for_regressor(params))
        self._encoder._labels = encoder._labels
        return self

    def fit_rows(
        self, points: Array, y: Array, outputs: Outputs, missing: Array | None, **params: object
    ) -> Self:
        """Fit to points and real rows as the package holds them."""
        encoder, (name, regressor) = self._encoder, self.steps[-1]
        nodes, rows = points, np.arange(len(points))
        if not encoder.smooth and isinstance(regressor, DelaunayLinearRegressor):
            nodes, rows = encoder.space.close_seams(points, unit=False)
        regressor = fit_real_rows(regressor, encoder.features(nodes), y[rows], outputs, **params)
        self.steps = [self.steps[0], (name, regressor)]
        forget_table(self)
        self.outputs_, self.rows_, self.undefined_ = outputs, rows, None
        if missing is not None and missing.any():
            self.undefined_ = Undefined(encoder.space.features(points), missing)
        return self

    @available_if(lambda self: hasattr(self[-1], "transform"))
    def fit_transform(self, X: ArrayLike, y: ArrayLike, **params: object) -> Any:
        return self.fit(X, y, **params).transform(X)

    def predict(self, X: ArrayLike, return_std: bool = False, **options: object) -> Any:
        """Read the table at each row of `X`. `options` go to the regressor's `predict`."""
        if return_std:
            options["return_std"] = True
        return self.predict_points(self._read(X), **options)

    def predict_points(self, points: Array, **options: object) -> Any:
        regressor, features = self.steps[-1][1], self._encoder.features(points)
        if not any(options.values()):
            return self._joined(points, regressor.predict(features, **options))
        if isinstance(regressor, MultiOutputRegressor):
            predicted = predict_each_output(regressor, features, options)
        else:
            predicted = regressor.predict(features, **options)
        if not isinstance(predicted, tuple):
            is_values = np.size(predicted) == len(points) * self.outputs_.width
            return self._joined(points, predicted) if is_values else predicted
        values, *others = predicted
        values = self._joined(points, values)
        if options.get("return_std"):
            stds = np.broadcast_to(np.transpose(others[0]), (self.outputs_.width, len(points)))
            others[0] = np.abs(self._joined(points, stds.T))
        if options.get("return_cov"):
            others[-1] = self._covariance(values, others[-1])
        return values, *others

    def __getitem__(self, index: Any) -> Any:
        """A step, or a slice of the steps. Only the whole can predict in the user's terms."""
        if not isinstance(index, slice):
            return super().__getitem__(index)
        part = super().__getitem__(index)
        return copy(self) if len(part) == len(self) else Pipeline(**part.get_params(deep=False))

    def __sklearn_is_fitted__(self) -> bool:
        return "outputs_" in vars(self) and super().__sklearn_is_fitted__()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "regressor"
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.input_tags.categorical = not self._encoder.space.has_numbers_only
        tags.input_tags.string = tags.input_tags.categorical
        return tags

    @property
    def n_features_in_(self) -> int:
        self._check_fitted()
        return self._encoder.n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        self._check_fitted()
        return self._encoder.feature_names_in_

    @property
    def _output_names(self) -> list[str] | None:
        return self.outputs_.columns() if self.outputs_.names else None

    @property
    def _encoder(self) -> Encoder:
        return self.steps[0][1]  # indexing a pipeline takes longer than reading a table

    def _check_fitted(self) -> None:
        if "outputs_" not in self.__dict__:  # scikit-learn's own check takes longer than a query
            raise NotFittedError("This EncodedRegressor is not fitted yet. Call fit first.")

    def _read(self, X: ArrayLike, warn: bool = True) -> Array:
        self._check_fitted()
        points = self._encoder.read(X)
        if warn and self._coverage is not None:
            self._coverage.check(points, stacklevel=3)
        return points

    def _for_regressor(self, params: dict[str, object]) -> dict[str, object]:
        name = self.steps[-1][0]
        if params and get_config()["enable_metadata_routing"]:
            return process_routing(self, "fit", **params)[name]["fit"]
        own = {key.removeprefix(f"{name}__"): value for key, value in params.items()}
        return {key: value for key, value in own.items() if value is not None}

    def _covariance(self, values: Array, of_parts: Array) -> Array:
        """(n, n) for a lone output, or else (n, n, K). A complex one has the sum of its parts'."""
        n, outputs = len(values), self.outputs_
        of_parts = np.broadcast_to(np.reshape(of_parts, (n, n, -1)), (n, n, outputs.width))
        total = of_parts.reshape(n, n, -1, outputs.size).sum(axis=2)
        is_undefined = np.isnan(values)
        return np.where(
            is_undefined | is_undefined[:, None], np.nan, total.reshape(n, *values.shape)
        )

    def _joined(self, points: Array, rows: Array) -> Array:
        rows = np.reshape(rows, (len(points), self.outputs_.width))
        if self.undefined_ is not None:
            rows = np.where(self.undefined_.at(self._encoder.space.features(points)), np.nan, rows)
        return self.outputs_.join(rows)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The coefficient of determination, where outputs are defined."""
        self._check_fitted()
        check_same_rows(X, sample_weight)
        true = as_numbers(outputs_in_order(self, X, y))
        if np.iscomplexobj(true) and not self.outputs_.is_complex:
            raise ValueError("y has complex values, but the table is real.")
        true, predicted = self.outputs_.split(true), self.outputs_.split(self.predict(X))
        return r2_of_rows(true, predicted, sample_weight, self.undefined_ is not None)

    @available_if(lambda self: hasattr(self[-1], "loo_predict"))
    def loo_predict(self) -> Array:
        """Predict each node from all the others."""
        self._check_fitted()
        rows = self[-1].loo_predict().reshape(len(self.rows_), -1)[: self.rows_.max() + 1]
        missing = self.undefined_.missing if self.undefined_ else False
        return self.outputs_.join(np.where(missing, np.nan, rows))

    @available_if(lambda self: hasattr(self[-1], "jacobian"))
    def jacobian(self, X: ArrayLike) -> Array:
        """(queries, outputs, inputs). It is NaN along a category, and for an undefined output."""
        return self.jacobian_points(self._read(X))

    def jacobian_points(self, points: Array) -> Array:
        space, smooth = self._encoder.space, self._encoder.smooth
        slopes = [each.feature_slopes(x, smooth) for each, x in space.columns(points)]
        firsts = np.cumsum([0, *(each.shape[1] for each in slopes[:-1])])
        by_feature = self.steps[-1][1].jacobian(self._encoder.features(points))
        result = np.add.reduceat(by_feature * np.hstack(slopes)[:, None], firsts, axis=2)
        if self.undefined_ is not None:
            result[self.undefined_.at(space.features(points))] = np.nan
        size = self.outputs_.size
        return result[:, :size] + 1j * result[:, size:] if self.outputs_.is_complex else result

    @available_if(lambda self: hasattr(self[-1], "weights"))
    def weights(self, X: ArrayLike) -> csr_array:
        """The sparse (queries, nodes) matrix `W` for which `W @ y` equals `predict(X)`."""
        return self.weights_points(self._read(X))

    def weights_points(self, points: Array) -> csr_array:
        """A node on a seam is counted once."""
        weights, rows = self[-1].weights(self._encoder.features(points)), self.rows_
        if len(rows) == rows.max() + 1:
            return weights
        return weights @ csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)))

    @available_if(lambda self: hasattr(self[-1], "contains"))
    def contains(self, X: ArrayLike) -> Array:
        """Which queries are inside the nodes' convex hull."""
        return self[-1].contains(self._encoder.features(self._read(X, warn=False)))


def _read_outputs(y: ArrayLike, n_points: int) -> tuple[Outputs, Array]:
    """The outputs that `y` has, and its real rows."""
    names = names_of_outputs(y)
    values = as_numbers(in_order(y, names) if names and len(set(names)) == len(names) else y)
    if values.ndim not in (1, 2) or len(values) != n_points or not values.size:
        raise ValueError(
            f"y must have one row for each of the {n_points} rows of X, as (n,) or (n, K); "
            f"got shape {values.shape}."
        )
    check_finite(np.where(np.isnan(values), 0, values), "y")
    outputs = Outputs([Part(list(values.shape[1:]), np.iscomplexobj(values))]).named(names or [])
    return outputs, outputs.split(values)


def fit_real_rows(
    regressor: Any, features: Array, y: Array, outputs: Outputs, **params: object
) -> Any:
    if outputs.shape == () and not outputs.is_complex:
        regressor.fit(features, y[:, 0], **params)
    elif get_tags(regressor).target_tags.multi_output:
        regressor.fit(features, y, **params)
    elif y.shape[1] == 1:
        return MultiOutputRegressor(regressor).fit(features, y, **params)
    else:
        try:  # the tag is often missing from regressors that do take several outputs
            regressor.fit(features, y, **params)
        except ValueError:
            return MultiOutputRegressor(regressor).fit(features, y, **params)
    return regressor


def r2_of_rows(true: Array, predicted: Array, weights: ArrayLike | None, partial: bool) -> float:
    """The outputs' mean coefficient of determination. If `partial`, NaNs are left out."""
    if true.shape != predicted.shape:
        raise ValueError(f"y must have the shape {predicted.shape}; got {true.shape}.")
    weights = np.ones(len(true)) if weights is None else np.asarray(weights)
    scale = binary_scale(np.nan_to_num(true))  # or squares could overflow
    counts = np.isfinite(true + predicted) | (not partial)
    scores = [
        r2_score(t[rows], p[rows], sample_weight=weights[rows])
        for t, p, rows in zip((true / scale).T, (predicted / scale).T, counts.T, strict=True)
        if rows.any()
    ]
    return float(np.mean(scores))

"""Any regressor, fitted so that it takes the user's units and labels."""

import warnings
from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.metrics import r2_score
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if

from .._domain.inputs import Input
from .._domain.space import Space
from .._exceptions import ExtrapolationWarning
from .._labels import as_numbers, check_same_rows, column_names, in_order, unmasked
from .._outputs.outputs import Outputs, Part
from .._outputs.undefined import Undefined
from .._smooth.surface import binary_scale
from .._types import Array, Regressor
from .checks import TableRegressor
from .delaunay import DelaunayLinearRegressor
from .filling import fill_gaps_in

USE_A_BUILT_IN = (
    "Set estimator to 'linear', 'auto', 'structured', 'gp' or 'rbf', which keeps the runs"
)


class Encoder(TransformerMixin, BaseEstimator):
    """Takes points to the features in which a table is interpolated.

    Those are logarithms on log axes, a column for each label and, if `smooth`, a circle for a
    periodic input.
    """

    def __init__(self, space: Space, smooth: bool = True) -> None:
        self.space = space
        self.smooth = smooth

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True

    @property
    def n_features_in_(self) -> int:
        return len(self.space.names)

    def transform(self, X: ArrayLike) -> Array:
        return self.features(self.space.read_points(X))

    def features(self, points: Array) -> Array:
        return self.space.features(points, self.smooth)


class EncodedRegressor(Pipeline):
    """An encoder and a regressor, with the regressor's own methods in the user's terms.

    The regressor sees real numbers: complex outputs as their parts, and undefined ones filled in.
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        points, y = self[0].space.read_points(X), as_numbers(y)
        outputs = Outputs([Part(list(y.shape[1:]), np.iscomplexobj(y))])
        rows = outputs.split(y)
        filled = fill_gaps_in(self[0].space.features(points), rows)
        return self.fit_rows(points, filled, outputs, np.isnan(rows))

    def fit_rows(self, points: Array, y: Array, outputs: Outputs, missing: Array | None) -> Self:
        """Fit to points and real rows as the package holds them."""
        encoder, self.outputs_, self.undefined_ = self[0], outputs, None
        if missing is not None and missing.any():
            self.undefined_ = Undefined(encoder.space.features(points), missing)
        self.rows_ = np.arange(len(points))
        if not encoder.smooth:
            points, self.rows_ = encoder.space.close_seams(points, unit=False)
        regressor = _fit(self[-1], encoder.features(points), y[self.rows_], outputs)
        self.steps[-1] = "regressor", regressor
        return self

    def predict(self, X: ArrayLike, **options: object) -> Any:
        return self.predict_points(self._encoder.space.read_points(X), **options)

    def predict_points(self, points: Array, **options: object) -> Any:
        regressor = self.steps[-1][1]
        predicted = regressor.predict(self._encoder.features(points), **options)
        if isinstance(predicted, tuple) and isinstance(regressor, TableRegressor):
            values, stds = (self._joined(points, each) for each in predicted)
            return values, np.abs(stds)
        # Options are otherwise the regressor's own affair.
        return predicted if any(options.values()) else self._joined(points, predicted)

    @property
    def _encoder(self) -> Encoder:
        return self.steps[0][1]  # indexing a pipeline takes longer than reading a table

    def _joined(self, points: Array, rows: Array) -> Array:
        rows = np.reshape(rows, (len(points), self.outputs_.width))
        if self.undefined_ is not None:
            rows = np.where(self.undefined_.at(self._encoder.space.features(points)), np.nan, rows)
        return self.outputs_.join(rows)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The coefficient of determination, where outputs are defined."""
        check_same_rows(X, y, sample_weight)
        names = self.outputs_.names if getattr(y, "ndim", 2) > 1 and column_names(y) else None
        true = as_numbers(in_order(y, self.outputs_.columns()) if names else y)
        if np.iscomplexobj(true) and not self.outputs_.is_complex:
            raise ValueError("y has complex values, but the table is real.")
        true, predicted = self.outputs_.split(true), self.outputs_.split(self.predict(X))
        return r2_of_rows(true, predicted, sample_weight, self.undefined_ is not None)

    @available_if(lambda self: hasattr(self[-1], "loo_predict"))
    def loo_predict(self) -> Array:
        rows = self[-1].loo_predict().reshape(len(self.rows_), -1)[: self.rows_.max() + 1]
        missing = self.undefined_.missing if self.undefined_ else False
        return self.outputs_.join(np.where(missing, np.nan, rows))

    @available_if(lambda self: hasattr(self[-1], "jacobian"))
    def jacobian(self, X: ArrayLike) -> Array:
        """(queries, outputs, inputs). It is NaN along a category, and for an undefined output."""
        return self.jacobian_points(self._encoder.space.read_points(X))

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
        return weights_at(self, self[0].space.read_points(X))

    @available_if(lambda self: hasattr(self[-1], "contains"))
    def contains(self, X: ArrayLike) -> Array:
        return self[-1].contains(self[0].transform(X))


class PredictByLabel:
    """Takes the place of `predict` on a user's fitted regressor, which so keeps its own type."""

    def __init__(self, regressor: Regressor, names: list[str] | None) -> None:
        self.regressor, self.names = regressor, names

    def __call__(self, X: ArrayLike, *args: object, **options: object) -> Array:
        if self.names and not hasattr(self.regressor, "feature_names_in_"):  # as after a refit
            X = in_order(X, self.names)
        return type(self.regressor).predict(self.regressor, unmasked(X), *args, **options)


def fit_in_user_units(
    template: Regressor, space: Space, X: Array, y: Array, outputs: Outputs, seed: int,
    missing: Array | None = None,
) -> Any:  # fmt: skip
    """A fitted copy of `template`. It is seeded, so that one table always gives one model.

    `y` has real rows without gaps, and `missing` marks the values that were filled in.
    """
    regressor = clone(template)
    unseeded = [
        name
        for name, value in regressor.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    regressor.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    is_plain = not outputs.is_complex and (missing is None or not missing.any())
    if not (is_plain and all(type(each) is Input for each in space.inputs)):
        encoder = Encoder(space.bare(), smooth=not isinstance(regressor, DelaunayLinearRegressor))
        pipeline = EncodedRegressor([("log_scale", encoder), ("regressor", regressor)])
        return pipeline.fit_rows(X, y, outputs, missing)
    regressor = _fit(regressor, X, y, outputs)
    if hasattr(regressor, "_input_names"):  # unlike feature_names_in_, plain arrays stay welcome
        regressor._input_names = space.labels
    else:
        regressor.predict = PredictByLabel(regressor, space.labels)
    return regressor


def _fit(regressor: Regressor, features: Array, y: Array, outputs: Outputs) -> Any:
    if outputs.shape == () and not outputs.is_complex:
        regressor.fit(features, y[:, 0])
    elif get_tags(regressor).target_tags.multi_output:
        regressor.fit(features, y)
    elif y.shape[1] == 1:
        return MultiOutputRegressor(regressor).fit(features, y)
    else:
        try:  # the tag is often missing from regressors that do take several outputs
            regressor.fit(features, y)
        except ValueError:
            return MultiOutputRegressor(regressor).fit(features, y)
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


def inner_regressor(estimator: Regressor) -> Any:
    """The regressor behind any encoder."""
    return estimator[-1] if isinstance(estimator, EncodedRegressor) else estimator


def predict_points(estimator: Regressor, points: Array) -> Array:
    """What the user's `predict` gives, for points as the package holds them."""
    is_encoded = isinstance(estimator, EncodedRegressor)
    return getattr(estimator, "predict_points" if is_encoded else "predict")(points)


def jacobian_points(estimator: Regressor, points: Array) -> Array:
    """The same of `jacobian`."""
    if not hasattr(regressor := inner_regressor(estimator), "jacobian"):
        raise ValueError(f"{type(regressor).__name__} has no jacobian. {USE_A_BUILT_IN}.")
    is_encoded = isinstance(estimator, EncodedRegressor)
    return getattr(estimator, "jacobian_points" if is_encoded else "jacobian")(points)


def std_points(estimator: Regressor, points: Array) -> Array:
    """The regressor's own standard deviations, as real rows without gaps."""
    if not isinstance(regressor := inner_regressor(estimator), TableRegressor):
        raise ValueError(f"{type(regressor).__name__} has no error bars. {USE_A_BUILT_IN}.")
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        stds = _projecting(regressor).predict(_features(estimator, points), return_std=True)[1]
    return stds.reshape(len(points), -1)


def predict_anywhere(estimator: Regressor, points: Array) -> Array:
    """Real rows without gaps, and without complaint even if the table refuses to extrapolate."""
    regressor = _projecting(inner_regressor(estimator))
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        return np.asarray(regressor.predict(_features(estimator, points))).reshape(len(points), -1)


def weights_at(estimator: Regressor, points: Array) -> csr_array:
    """A linear table's weights, with a node on a seam counted once."""
    weights = inner_regressor(estimator).weights(_features(estimator, points))
    rows = getattr(estimator, "rows_", None)
    if rows is None or len(rows) == rows.max() + 1:
        return weights
    return weights @ csr_array((np.ones(len(rows)), (np.arange(len(rows)), rows)))


def _projecting(regressor: Regressor) -> Any:
    if getattr(regressor, "extrapolation", "project") in ("nan", "raise"):
        return deepcopy(regressor).set_params(extrapolation="project")
    return regressor


def _features(estimator: Regressor, points: Array) -> Array:
    return estimator[0].features(points) if isinstance(estimator, EncodedRegressor) else points

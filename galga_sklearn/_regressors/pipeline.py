"""Any regressor, fitted so that it takes the user's units and labels."""

import warnings
from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if

from .._domain.domain import Domain
from .._domain.inputs import Input
from .._exceptions import ExtrapolationWarning
from .._labels import in_order, unmasked
from .._types import Array, Regressor


class Encoder(TransformerMixin, BaseEstimator):
    """Takes points to the coordinates in which a table is interpolated."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True

    @property
    def n_features_in_(self) -> int:
        return len(self.domain.names)

    def transform(self, X: ArrayLike) -> Array:
        columns = zip(self.domain.inputs, self.domain.read_points(X).T, strict=True)
        return np.column_stack([each.transform(column) for each, column in columns])

    def slopes(self, X: ArrayLike) -> Array:
        columns = zip(self.domain.inputs, self.domain.read_points(X).T, strict=True)
        return np.column_stack([each.slope(column) for each, column in columns])


class EncodedRegressor(Pipeline):
    """An encoder and a regressor, with the regressor's own methods in the user's units."""

    @available_if(lambda self: hasattr(self[-1], "loo_predict"))
    def loo_predict(self) -> Array:
        return self[-1].loo_predict()

    @available_if(lambda self: hasattr(self[-1], "jacobian"))
    def jacobian(self, X: ArrayLike) -> Array:
        return self[-1].jacobian(self[0].transform(X)) * self[0].slopes(X)[:, None]

    @available_if(lambda self: hasattr(self[-1], "weights"))
    def weights(self, X: ArrayLike) -> Array:
        return self[-1].weights(self[0].transform(X))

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


def fit_in_user_units(template: Regressor, domain: Domain, X: Array, y: Array, seed: int) -> Any:
    """A fitted copy of `template`. It is seeded, so that one table always gives one model."""
    regressor, encoder = clone(template), Encoder(domain)
    unseeded = [
        name
        for name, value in regressor.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    regressor.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    inputs = encoder.transform(X)
    if y.ndim == 1 or get_tags(regressor).target_tags.multi_output:
        regressor.fit(inputs, y)
    elif y.shape[1] == 1:
        regressor = MultiOutputRegressor(regressor).fit(inputs, y)
    else:
        try:  # the tag is often missing from regressors that do take several outputs
            regressor.fit(inputs, y)
        except ValueError:
            regressor = MultiOutputRegressor(regressor).fit(inputs, y)
    if any(type(each) is not Input for each in domain.inputs):
        return EncodedRegressor([("log_scale", encoder), ("regressor", regressor)])
    if hasattr(regressor, "_input_names"):  # unlike feature_names_in_, plain arrays stay welcome
        regressor._input_names = domain.labels
    else:
        regressor.predict = PredictByLabel(regressor, domain.labels)
    return regressor


def inner_regressor(estimator: Regressor) -> Any:
    """The regressor behind any encoder."""
    return estimator[-1] if isinstance(estimator, EncodedRegressor) else estimator


def predict_anywhere(estimator: Regressor, X: Array) -> Array:
    """Predictions as (n, K), without complaint, even of a table that refuses to extrapolate."""
    if getattr(inner_regressor(estimator), "extrapolation", "project") in ("nan", "raise"):
        estimator = deepcopy(estimator)
        inner_regressor(estimator).extrapolation = "project"
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        return np.asarray(estimator.predict(X)).reshape(len(X), -1)

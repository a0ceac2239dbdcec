"""The first step of the pipeline: from points in the user's units to features."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin

from .._domain.discrete import Categorical
from .._domain.inputs import Input
from .._domain.space import Space
from .._labels import (
    column_names,
)
from .._types import Array


class Encoder(TransformerMixin, BaseEstimator):
    """Takes points to the features in which a table is interpolated.

    Those are logarithms on log axes, a column for each label and, if `smooth`, a circle for a
    periodic input.
    """

    _labels: list[str] | None = None  # from `fit`, for inputs that have no names of their own

    def __init__(self, space: Space, smooth: bool = True) -> None:
        self.space = space
        self.smooth = smooth

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        labels = column_names(X)
        if labels and sorted(labels) == sorted(self.space.names):
            labels = self.space.names
        self.space.read_points(X, labels)
        self._labels = labels
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True

    @property
    def n_features_in_(self) -> int:
        return len(self.space.names)

    @property
    def feature_names_in_(self) -> Array:
        if not (self.space.labels or self._labels):
            raise AttributeError("The inputs have no names.")
        return np.array(self._names, dtype=object)

    @property
    def _names(self) -> list[str]:
        return self.space.labels or self._labels or self.space.names

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """A name for each feature, such as `log(depth)`, `soil=sand` or `cos(azimuth)`."""
        names = self._names if input_features is None else list(input_features)
        is_named = hasattr(self, "feature_names_in_")
        if len(names) != self.n_features_in_ or (is_named and names != self._names):
            raise ValueError(f"input_features must be {self._names}; got {names}.")
        counts = np.bincount(self.space.feature_inputs(self.smooth))
        groups = map(_feature_names, names, self.space.inputs, counts)
        return np.array([name for group in groups for name in group], dtype=object)

    def transform(self, X: ArrayLike) -> Array:
        return self.features(self.read(X))

    def read(self, X: ArrayLike) -> Array:
        return self.space.read_points(X, self._labels)

    def features(self, points: Array) -> Array:
        return self.space.features(points, self.smooth)


def _feature_names(name: str, each: Input, count: int) -> list[str]:
    if isinstance(each, Categorical):
        return [f"{name}={label}" for label in each.labels]
    if count == 1:
        return [f"log({name})" if each.is_log else name]
    if each.is_periodic:
        return [f"cos({name})", f"sin({name})"]
    return [f"{name}[{column}]" for column in range(count)]

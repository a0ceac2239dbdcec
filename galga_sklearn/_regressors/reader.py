"""Fitting any regressor to a table, in the user's units."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from .._domain import Domain, log_columns
from .._labels import in_order, unmasked
from .._types import Array
from .delaunay import DelaunayLinearRegressor
from .smooth import GPRegressor, RBFRegressor


class PredictByLabel:
    """Takes the place of `predict` on a user's fitted regressor, which so keeps its own type."""

    def __init__(self, regressor: Any, names: list[str] | None) -> None:
        self.regressor, self.names = regressor, names

    def __call__(self, X: Any, *args: Any, **options: Any) -> Any:
        if self.names and not hasattr(self.regressor, "feature_names_in_"):  # as after a refit
            X = in_order(X, self.names)
        predict = type(self.regressor).predict
        return predict(self.regressor, unmasked(X), *args, **options)


def fit_reader(template: Any, domain: Domain, X: Array, y: Array, seed: int) -> Any:
    """A fitted copy of `template` that takes the user's units, and sees log axes as logarithms.

    Unseeded regressors are seeded, so that the same table always gives the same model.
    """
    regressor = clone(template)
    unseeded = [
        name
        for name, value in regressor.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    regressor.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    inputs = log_columns(X, domain.log)
    if y.ndim == 1 or get_tags(regressor).target_tags.multi_output:
        regressor.fit(inputs, y)
    elif y.shape[1] == 1:
        regressor = MultiOutputRegressor(regressor).fit(inputs, y)
    else:
        try:  # the tag is often missing from regressors that do take several outputs
            regressor.fit(inputs, y)
        except ValueError:
            regressor = MultiOutputRegressor(regressor).fit(inputs, y)
    names = domain.labels
    if not domain.log.any():
        if isinstance(regressor, DelaunayLinearRegressor | GPRegressor | RBFRegressor):
            regressor._input_names = names  # unlike feature_names_in_, plain arrays stay welcome
        else:
            regressor.predict = PredictByLabel(regressor, names)
        return regressor
    arguments = {"columns": domain.log, "names": names}
    logarithm = FunctionTransformer(log_columns, kw_args=arguments).fit(X)
    return Pipeline([("log_scale", logarithm), ("regressor", regressor)])


def inner_regressor(reader: Any) -> Any:
    """The regressor behind the log axes of a reader."""
    is_wrapped = isinstance(reader, Pipeline) and reader.steps[0][0] == "log_scale"
    return reader[-1] if is_wrapped else reader


def predict_rows(reader: Any, X: Array) -> Array:
    """Predictions as (n, K), whatever shape the regressor gives."""
    return np.asarray(reader.predict(X)).reshape(len(X), -1)

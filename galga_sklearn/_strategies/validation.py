"""Errors at the nodes, by leaving them out."""

from typing import Any

import numpy as np

from .._regressors.delaunay import DelaunayLinearRegressor
from .._regressors.reader import inner_regressor
from .._regressors.smooth import GPRegressor, RBFRegressor
from .._types import Array
from .table import Table

_N_FOLDS = 10


def candidates(estimator: Any) -> dict[str, Any]:
    """The unfitted regressors that the sampler's `estimator` allows, by name."""
    built_in = {"linear": DelaunayLinearRegressor(), "gp": GPRegressor(), "rbf": RBFRegressor()}
    if not isinstance(estimator, str):
        return {type(estimator).__name__: estimator}
    return built_in if estimator == "auto" else {estimator: built_in[estimator]}


def is_linear(estimator: Any) -> bool:
    return estimator == "linear" or isinstance(estimator, DelaunayLinearRegressor)


def held_out_predictions(table: Table, template: Any, tested: Array) -> Array:
    """Predict each tested row from a fit without it: alone if the regressor can, else in folds.

    Near twins leave together, and share the residual of the row that stands for them.
    """
    apart, own = table.apart, table.representative[tested]
    predicted = np.empty(table.y.shape)
    if hasattr(template, "loo_predict"):
        # Even a table that raises or gives NaN outside its hull has to answer here.
        regressor = inner_regressor(table.fit(template, apart))
        if isinstance(regressor, DelaunayLinearRegressor):
            regressor.set_params(extrapolation="project")
        predicted[apart] = regressor.loo_predict().reshape(len(apart), -1)
    else:
        distinct = np.unique(own)
        folds = np.random.default_rng(table.seed).permutation(len(distinct)) % _N_FOLDS
        for fold in np.unique(folds):
            rows = distinct[folds == fold]
            reader = table.fit(template, np.setdiff1d(apart, rows))
            predicted[rows] = table.predict(reader, table.X[rows])
    return predicted[own] + (table.y[tested] - table.y[own])

"""Any regressor, fitted so that it takes the user's units and labels, and read at our points."""

import warnings
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.base import clone
from sklearn.utils import Bunch

from .._domain.inputs import Input
from .._domain.space import Space
from .._exceptions import ExtrapolationWarning
from .._outputs.outputs import Outputs
from .._types import Array, Regressor
from .checks import TableRegressor, name_inputs
from .coverage import Coverage
from .delaunay import DelaunayLinearRegressor
from .encoder import Encoder
from .overrides import PredictByLabel, Refit, ScoreByLabel
from .pipeline import EncodedRegressor, fit_real_rows

USE_A_BUILT_IN = (
    "Set estimator to 'linear', 'auto', 'structured', 'gp' or 'rbf', which keeps the runs"
)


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
    regressor = fit_real_rows(regressor, X, y, outputs)
    if outputs.names:
        regressor._output_names = outputs.columns()
    if isinstance(regressor, TableRegressor):
        name_inputs(regressor, space.labels)
        return regressor
    regressor.predict, regressor.fit = PredictByLabel(regressor, space.labels), Refit(regressor)
    if hasattr(regressor, "score"):
        regressor.score = ScoreByLabel(regressor, space.labels)
    if space.labels:
        with suppress(AttributeError):  # a Pipeline takes the names from its first step
            regressor.feature_names_in_ = np.array(space.labels, dtype=object)
    return regressor


def attach_claim(estimator: Any, claim: Bunch) -> None:
    """Give a table from a file its `claim_`, and make it warn outside the claim's domain."""
    estimator.claim_, regressor = claim, inner_regressor(estimator)
    if isinstance(regressor, DelaunayLinearRegressor):
        if claim.domain.is_box:  # then the warning about its hull is enough
            return
        regressor._is_quiet = True
    estimator._coverage = Coverage(claim.domain)


def inner_regressor(estimator: Regressor) -> Any:
    """The regressor behind any encoder."""
    return estimator[-1] if isinstance(estimator, EncodedRegressor) else estimator


def at_points(estimator: Regressor, method: str, points: Array) -> Any:
    """Call one of its methods on points that have already been read as rows of floats."""
    if not hasattr(estimator, method):
        name = type(inner_regressor(estimator)).__name__
        raise ValueError(f"{name} has no {method}. {USE_A_BUILT_IN}.")
    suffix = "_points" if isinstance(estimator, EncodedRegressor) else ""
    return getattr(estimator, method + suffix)(points)


def std_points(estimator: Regressor, points: Array) -> Array:
    """The regressor's own standard deviations, as real rows without gaps."""
    if not isinstance(regressor := inner_regressor(estimator), TableRegressor):
        raise ValueError(f"{type(regressor).__name__} has no error bars. {USE_A_BUILT_IN}.")
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        stds = _projecting(regressor).predict(_features(estimator, points), return_std=True)[1]
    return stds.reshape(len(points), -1)


def predict_anywhere(estimator: Regressor, points: Array) -> Array:
    """Real rows without gaps. It extrapolates silently, whatever the table's own setting is."""
    regressor = _projecting(inner_regressor(estimator))
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        return np.asarray(regressor.predict(_features(estimator, points))).reshape(len(points), -1)


def weights_at(estimator: Regressor, points: Array) -> csr_array:
    return at_points(estimator, "weights", points)


def _projecting(regressor: Regressor) -> Any:
    if getattr(regressor, "extrapolation", "project") in ("nan", "raise"):
        return deepcopy(regressor).set_params(extrapolation="project")
    return regressor


def _features(estimator: Regressor, points: Array) -> Array:
    return estimator[0].features(points) if isinstance(estimator, EncodedRegressor) else points

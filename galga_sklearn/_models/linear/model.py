"""The linear table as a kind of model."""

import warnings
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from sklearn.base import clone

from ..._exceptions import ExtrapolationWarning
from ..._gp.local_scale import nearest_nodes
from ..._regressors.delaunay import DelaunayLinearRegressor
from ..._regressors.user_units import inner_regressor, weights_at
from ..._types import Array, Regressor
from ..base import Model
from ..surrogate import Prediction
from ..table import Table
from .metric import learn_metric, metric_of_cube, metric_of_features
from .planning import plan_nodes

_NODES_PER_CORNER = 8  # before it competes under "auto", so that corners cost little
_MOST_TIED_IN_AUTO = 10  # inputs in linear constraints, beyond which vertices are slow to list
_PACE_PER_INPUT = 0.12  # a quarter of the D / 2 that theory asks for
_WIDENING = 1.15  # gives the surrogate's own standard deviation, which its inflation scales down
_CLEARLY_BETTER = 3  # a ratio of leave-one-out errors that a kink does not give


class LinearModel(Model):
    """A smooth surrogate oscillates beside a kink or a jump, where the linear table may be exact.

    Leaving a node out leaves a larger simplex, and mostly a larger error, than any around that
    node. The truth is therefore taken to be no further from the table than the worst such error
    among a simplex's vertices. On a saddle those errors can cancel, so no bound is set where the
    surrogate predicts the nodes around every vertex clearly better than the table does.
    """

    name, regressor, stored_as = "linear", DelaunayLinearRegressor, ("linear",)
    needs_corners = warns_outside = in_auto = treats_outputs_apart = True
    least_growth = 0.025
    _last: tuple[Array, tuple[Array, Array]] | None = None

    @classmethod
    def handles(cls, estimator: object) -> bool:
        return isinstance(estimator, DelaunayLinearRegressor)

    def loo_predict(self, rows: Array) -> Array:
        if len(rows) == len(self.table.X):
            return inner_regressor(self._projecting).loo_predict()
        template = clone(self.template).set_params(extrapolation="project")
        return inner_regressor(self.fit(template, rows)).loo_predict()

    def can_compete(self) -> bool:
        if self.table.domain.inequalities.A.any(axis=0).sum() > _MOST_TIED_IN_AUTO:
            return False
        return len(self.table.X) >= _NODES_PER_CORNER * self.table.domain.n_corners

    def adapt(self, prediction: Prediction) -> None:
        self.prediction, domain = prediction, self.table.domain
        if str(self.template.get_params()["metric"]) in ("learned", "range"):
            metric = learn_metric(self.table, prediction)
            self.table.warm_start.metric = metric.tolist()
            matrix = metric_of_features(domain, metric)
            self.template = clone(self.template).set_params(metric=matrix)

    @cached_property
    def at_probes(self) -> Array:
        return self._values_and_bounds(self.prediction.points)[0]

    @cached_property
    def loo_errors(self) -> Array:
        return self.table.at(self.table.X).errors(self._left_out, self.table.y)

    def possible_truth(self, rng: np.random.Generator) -> Array:
        """A normal draw. The table's own error is mostly the larger, and is known well."""
        prediction = self.prediction
        deviations = prediction.inflation * rng.normal(0, _WIDENING, len(prediction.points))
        return self._clip(prediction.points, prediction.shifted(deviations, rng))

    def _clip(self, points: Array, values: Array) -> Array:
        predicted, bounds = self._values_and_bounds(points)
        return values.clip(predicted - bounds, predicted + bounds)

    def best_guess(self, points: Array) -> Array:
        return self._clip(points, self.prediction.surrogate.predict(points))

    def pace(self) -> float:
        return _PACE_PER_INPUT * self.table.n_dims

    def place(self, table: Table, n: int, rng: np.random.Generator) -> Array:
        prediction = self.prediction
        metric = metric_of_cube(table.domain, inner_regressor(self.estimator).metric_)
        predicted, bounds = self._values_and_bounds(prediction.points)
        expected = self._clip(prediction.points, prediction.mean)
        return plan_nodes(
            table, prediction, metric, predicted, expected, bounds,
            self.best_guess, n, rng,
        )  # fmt: skip

    def describe(self) -> dict[str, object]:
        regressor = inner_regressor(self.estimator)
        if type(regressor) is not self.regressor:
            return super().describe()
        metric, rule = regressor.metric_.ravel(), regressor.extrapolation
        return {"estimator": self.name, "metric": metric, "extrapolation": rule}

    @classmethod
    def restore(cls, stored: Mapping[str, Array]) -> Regressor:
        metric = stored["metric"].reshape(round(len(stored["metric"]) ** 0.5), -1)
        return cls.regressor(metric=metric, extrapolation=str(stored["extrapolation"][0]))

    @cached_property
    def _projecting(self) -> Regressor:
        """An estimate needs an answer outside the hull too."""
        if self.template.get_params()["extrapolation"] == "project":
            return self.estimator
        return self.fit(clone(self.template).set_params(extrapolation="project"), slice(None))

    @cached_property
    def _left_out(self) -> Array:
        return self.leave_out(np.arange(len(self.table.X)))

    @cached_property
    def _is_kinked(self) -> Array:
        surrogate = self.prediction.surrogate
        nodes = surrogate.metric_coordinates(self.table.X)
        around = nearest_nodes(KDTree(nodes), nodes, self.table.n_dims)
        theirs, ours = surrogate.loo_errors[around], self.loo_errors[around]
        return theirs.sum(axis=1) >= ours.sum(axis=1) / _CLEARLY_BETTER

    def _values_and_bounds(self, points: Array) -> tuple[Array, Array]:
        """The table's values at `points`, and how far from them the truth may be."""
        table = self.table
        if self._last is None or self._last[0] is not points:
            with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
                weights = weights_at(self._projecting, table.domain.from_unit(points))
            first, last = weights.indptr[:-1], weights.indptr[1:] - 1
            bounds = np.zeros((len(points), table.y.shape[1]))
            for vertex in range(table.n_dims + 1):
                rows = weights.indices[np.minimum(first + vertex, last)]
                np.maximum(bounds, np.abs(self._left_out[rows] - table.y[rows]), out=bounds)
            outside = np.abs(weights @ table.X - points).max(axis=1) > 1e-9
            bounds[outside | (weights @ self._is_kinked == 0)] = np.inf
            self._last = points, (weights @ table.y, bounds)
        return self._last[1]

"""The linear table as the user will get it, and the limit that it sets on the reference."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._domain import log_columns
from ..._exceptions import ExtrapolationWarning
from ..._regressors.reader import inner_regressor
from ..._types import Array
from ..table import Table
from ..validation import held_out_predictions
from .reference import Reference


class LinearTable:
    """A smooth reference rings beside a kink or a jump, where the linear table may be exact.

    Leaving a node out leaves a larger simplex, and mostly a larger error, than any around that
    node. The truth is therefore taken to be no further from the table than the worst such error
    among a simplex's vertices. On a saddle those errors can cancel, so no limit is set where the
    reference predicts the nodes around every vertex clearly better than the table does.
    """

    def __init__(self, table: Table, template: Any, reference: Reference) -> None:
        self.table, free, widths = table, table.domain.free, table.domain.widths
        self.regressor = inner_regressor(table.fit(template)).set_params(extrapolation="project")
        self.metric = self.regressor.metric_[np.ix_(free, free)] * np.outer(widths, widths)
        if len(table.apart) < len(table.X):
            same_metric = clone(self.regressor).set_params(metric=self.regressor.metric_)
            left_out = held_out_predictions(table, same_metric, np.arange(len(table.X)))
        else:
            left_out = self.regressor.loo_predict().reshape(table.y.shape)
        self.loo_errors = table.tolerance.errors(left_out, table.y)
        self._misses = np.abs(left_out - table.y)
        around = reference.neighbours(table.X)
        theirs, ours = reference.loo_errors[around], self.loo_errors[around]
        self._is_kinked = theirs.sum(axis=1) >= ours.sum(axis=1) / 3
        self._reference = reference
        self._last: tuple[Array, tuple[Array, Array]] | None = None

    def read(self, points: Array) -> tuple[Array, Array]:
        """The table's values at `points`, and how far from them the truth may be."""
        if self._last is None or self._last[0] is not points:
            domain = self.table.domain
            with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
                weights = self.regressor.weights(log_columns(domain.from_unit(points), domain.log))
            first, last = weights.indptr[:-1], weights.indptr[1:] - 1
            reach = np.zeros((len(points), self._misses.shape[1]))
            for vertex in range(self.table.n_dims + 1):
                np.maximum(
                    reach,
                    self._misses[weights.indices[np.minimum(first + vertex, last)]],
                    out=reach,
                )
            outside = np.abs(weights @ self.table.X - points).max(axis=1) > 1e-9
            reach[outside | (weights @ self._is_kinked == 0)] = np.inf
            self._last = points, (weights @ self.table.y, reach)
        return self._last[1]

    def rein_in(self, points: Array, values: Array) -> Array:
        predicted, reach = self.read(points)
        return values.clip(predicted - reach, predicted + reach)

    def expected(self, points: Array) -> Array:
        """The best guess at the truth: the reference, within the limit."""
        return self.rein_in(points, self._reference.surface.predict(points))

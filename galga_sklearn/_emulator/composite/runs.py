"""Everything that is known of one level of a simulator."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._gp.gradients import Gradients
from ..._types import Array


@dataclass
class Related:
    """Runs of a related problem, which lie outside the domain or lack some outputs (NaN).

    `X` has a further column for each input that this problem holds fixed, at the value in `held`.
    """

    X: Array
    y: Array
    allowed: Array
    held: Array

    def of_outputs(self, columns: Array) -> Self:
        return replace(self, y=self.y[:, columns], allowed=self.allowed[:, columns])

    def of_rows(self, rows: Array) -> Self:
        return replace(self, X=self.X[rows], y=self.y[rows], allowed=self.allowed[rows])

    def complete(self) -> Self:
        """Those runs that have every output."""
        return self.of_rows(np.flatnonzero(np.isfinite(self.y).all(axis=1)))


@dataclass
class Runs:
    """Outputs `y`, (n, K), at points `X`, and the errors that are `allowed` in them."""

    X: Array
    y: Array
    allowed: Array
    duplicates: Array | None = None  # as for a `Posterior`
    gradients: Gradients | None = None
    related: Related | None = None

    def of_outputs(self, columns: Array) -> "Runs":
        if len(columns) == self.y.shape[1]:
            return self
        gradients = self.gradients and self.gradients.of_outputs(columns)
        related = self.related and self.related.of_outputs(columns)
        y, allowed = self.y[:, columns], self.allowed[:, columns]
        return Runs(self.X, y, allowed, self.duplicates, gradients, related)

    def with_rows(self, X: Array, y: Array, allowed: Array) -> "Runs":
        """These runs and then some more, which have no gradients."""
        duplicates, gradients = self.duplicates, self.gradients
        if duplicates is not None:
            duplicates = np.append(duplicates, duplicates.max() + 1 + np.arange(len(X)))
        if gradients:
            padding = (0, len(X)), (0, 0), (0, 0)
            values = np.pad(gradients.values, padding, constant_values=np.nan)
            gradients = Gradients(np.pad(gradients.directions, padding), values)
        y, allowed = np.vstack([self.y, y]), np.vstack([self.allowed, allowed])
        return Runs(np.vstack([self.X, X]), y, allowed, duplicates, gradients, self.related)

    def with_related(self) -> "Runs":
        """One table of these runs and the related ones, in the inputs of those."""
        assert self.related is not None
        related, gradients = self.related.complete(), self.gradients
        if gradients:
            directions = np.pad(gradients.directions, ((0, 0), (0, 0), (0, len(related.held))))
            gradients = Gradients(directions, gradients.values)
        own = replace(self, X=with_held(self.X, related.held), gradients=gradients, related=None)
        return own.with_rows(related.X, related.y, related.allowed)

    def gradients_along(self, inputs: list[int]) -> Gradients | None:
        """Those of the gradients that are by these inputs."""
        if not (self.gradients and inputs):
            return None
        return Gradients(self.gradients.directions[:, inputs], self.gradients.values[:, inputs])


def with_held(X: Array, held: Array) -> Array:
    return np.hstack([X, np.tile(held, (len(X), 1))]) if len(held) else X

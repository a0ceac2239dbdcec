"""A smooth stand-in for the simulator, and how wrong it is likely to be."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..._knobs import K
from ..._smooth.surface import Recipe, Surface
from ..._types import Array
from ..table import Table


class Reference:
    """A surface through the table, whose error is modelled on its errors at nearby nodes.

    The kernel's own spread says how error varies with the distance from the nodes, but takes the
    function to be equally rough everywhere. Each node's leave-one-out residual, divided by its
    spread, says how rough the function really is there.
    """

    def __init__(self, recipe: Recipe, table: Table, rows: Array | slice = slice(None)) -> None:
        self.X, self.y, self.tolerance = table.X[rows], table.y[rows], table.tolerance
        self.surface = Surface(recipe, self.X, self.y)
        self.residuals, spreads = self.surface.solution.left_out()
        self.roughness = self.residuals / spreads[:, None]
        self._nodes = KDTree(recipe.kernel.stretch(self.X))

    @cached_property
    def loo_errors(self) -> Array:
        predicted = self.surface.from_levels(self.surface.levels - self.residuals)
        return self.tolerance.errors(predicted, self.y)

    def neighbours(self, points: Array) -> Array:
        count = min(K("nb", 2) * self.X.shape[1] + K("nb0", 2), len(self.X))
        return self._nodes.query(self.surface.recipe.kernel.stretch(points), count)[1]

    def look_at(self, points: Array) -> "Outlook":
        return Outlook(self, points)


class Outlook:
    """What a reference expects at some points."""

    def __init__(self, reference: Reference, points: Array) -> None:
        self.reference, self.points, surface = reference, points, reference.surface
        self.levels = surface.predict_levels(points)
        self.values = surface.from_levels(self.levels)
        self.spreads = surface.solution.spread(points)
        self.neighbours = reference.neighbours(points)

    @cached_property
    def doubt(self) -> Array:
        """The reference's root mean square error, in multiples of the tolerance."""
        reference = self.reference
        squares = sum(reference.roughness[column] ** 2 for column in self.neighbours.T)
        shift = self.spreads[:, None] * np.sqrt(squares / self.neighbours.shape[1])
        return reference.tolerance.errors(reference.surface.from_levels(self.levels + shift), self.values)

    def imagine(self, inflation: float, rng: np.random.Generator) -> Array:
        """A possible truth: at each point, the reference is as wrong as it was at a nearby node."""
        n_points, n_near = self.neighbours.shape
        nodes = self.neighbours[np.arange(n_points), rng.integers(n_near, size=n_points)]
        scale = inflation * self.spreads * rng.choice([-1, 1], n_points)
        shift = scale[:, None] * self.reference.roughness[nodes]
        return self.reference.surface.from_levels(self.levels + shift)

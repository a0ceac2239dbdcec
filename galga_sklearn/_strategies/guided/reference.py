"""A smooth stand-in for the simulator, and how wrong it is likely to be."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..._smooth.patches import interpolate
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
        # Near twins leave together, and share the residual of the row that stands for them.
        _, apart, own = np.unique(table.representative[rows], True, True)
        solution = self.surface.solution
        if len(apart) == len(self.X):
            own = np.arange(len(own))
        else:
            solution = interpolate(recipe.kernel, self.X[apart], self.surface.levels[apart])
        self.residuals, spreads = (part[own] for part in solution.left_out())
        self.roughness = self.residuals / spreads[:, None]
        self._nodes = KDTree(recipe.kernel.stretch(self.X))

    @cached_property
    def loo_errors(self) -> Array:
        predicted = self.surface.from_levels(self.surface.levels - self.residuals)
        return self.tolerance.errors(predicted, self.y)

    def neighbours(self, points: Array) -> Array:
        count = min(2 * self.X.shape[1] + 2, len(self.X))
        return self._nodes.query(self.surface.recipe.kernel.stretch(points), count)[1]


class Outlook:
    """What a reference expects at some points.

    A kernel can be sure of itself and wrong, most of all near the walls of the box. Where a
    `rival` of another kind disagrees, the share `credit` of the difference is added to the error.
    """

    def __init__(
        self, reference: Reference, points: Array, rival: Reference | None = None, credit: float = 0
    ) -> None:
        self.reference, self.points, surface = reference, points, reference.surface
        self.levels = surface.predict_levels(points)
        self.values = surface.from_levels(self.levels)
        self.spreads = surface.solution.spread(points)
        self.neighbours = reference.neighbours(points)
        self._dissent = credit * (rival.surface.predict(points) - self.values) if rival else 0.0

    @cached_property
    def doubt(self) -> Array:
        """The reference's root mean square error, in multiples of the tolerance."""
        reference = self.reference
        unit = 2.0 ** np.frexp(np.abs(reference.roughness).max(axis=0))[1]  # or squares overflow
        squared = (reference.roughness / unit) ** 2
        mean = sum(squared[column] for column in self.neighbours.T) / self.neighbours.shape[1]
        shift = self.spreads[:, None] * np.sqrt(mean) * unit
        own = reference.surface.from_levels(self.levels + shift) - self.values
        # The dissent is a whole error, where `own` is one standard deviation of about two.
        return reference.tolerance.errors(
            self.values + np.hypot(own, self._dissent / 2), self.values
        )

    def imagine(self, inflation: float, rng: np.random.Generator) -> Array:
        """A possible truth: at each point, the reference is as wrong as it was at a nearby node."""
        n_points, n_near = self.neighbours.shape
        nodes = self.neighbours[np.arange(n_points), rng.integers(n_near, size=n_points)]
        scale = inflation * self.spreads * rng.choice([-1, 1], n_points)
        shift = scale[:, None] * self.reference.roughness[nodes]
        return self.reference.surface.from_levels(self.levels + shift) + self._dissent

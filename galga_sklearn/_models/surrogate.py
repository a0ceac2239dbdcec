"""A smooth stand-in for the simulator, and how wrong it is likely to be."""

from functools import cached_property

import numpy as np

from .._smooth.patches import interpolate
from .._smooth.roughness import Roughness
from .._smooth.surface import Hyperparameters, Surface
from .._types import Array
from .prediction import SIGMAS
from .table import Table


class Surrogate:
    """A surface through the table, whose error is modelled on its errors at nearby nodes.

    The kernel's own standard deviation says how error varies with the distance from the nodes,
    but takes the function to be equally rough everywhere. Each node's standardised leave-one-out
    residual says how rough the function really is there.
    """

    def __init__(
        self, hyperparameters: Hyperparameters, table: Table, rows: Array | slice = slice(None)
    ) -> None:
        self.table, self.X, self.y, self.embed = (
            table,
            table.X[rows],
            table.y[rows],
            table.domain.embed,
        )
        self.hyperparameters, self.kernel = hyperparameters, hyperparameters.kernel
        self.surface = surface = Surface(hyperparameters, self.embed(self.X), self.y)
        # Near twins leave together, and share the residual of the row that stands for them.
        _, apart, own = np.unique(table.representative[rows], True, True)
        solution = surface.solution
        if len(apart) < len(self.X):
            solution = interpolate(self.kernel, self.embed(self.X[apart]), surface.latent[apart])
        else:
            own = np.arange(len(own))
        self.residuals, stds = (part[own] for part in solution.left_out())
        standardised = self.residuals / stds[:, None]
        self.roughness = Roughness(self.stretch(self.X), standardised, self.X.shape[1])

    def stretch(self, points: Array) -> Array:
        return self.kernel.stretch(self.embed(points))

    def predict(self, points: Array) -> Array:
        return self.surface.predict(self.embed(points))

    @cached_property
    def loo_errors(self) -> Array:
        predicted = self.surface.from_latent(self.surface.latent - self.residuals)
        return self.table.at(self.X).errors(predicted, self.y)

    def findings(self) -> list[str]:
        return []

    def neighbours(self, points: Array) -> Array:
        return self.roughness.neighbours(self.stretch(points))


class SurrogatePrediction:
    """What a surrogate expects at some points.

    A kernel can be sure of itself and wrong, most of all near the walls of the box. Where a
    `rival` of another kind disagrees, the share `weight` of the difference is added to the error.
    `inflation` is by how much the errors at new runs have exceeded those expected.
    """

    def __init__(
        self,
        surrogate: Surrogate,
        points: Array,
        rival: Surrogate | None = None,
        weight: float = 0,
        inflation: float = 1,
    ) -> None:
        self.surrogate, self.points, self.inflation = surrogate, points, inflation
        self.tolerance = surrogate.table.at(points)
        self.latent = surrogate.surface.predict_latent(surrogate.embed(points))
        self.mean = surrogate.surface.from_latent(self.latent)
        self.kernel_std = surrogate.surface.solution.std(surrogate.embed(points))
        self.neighbours = surrogate.neighbours(points)
        self._disagreement = weight * (rival.predict(points) - self.mean) if rival else 0.0

    @cached_property
    def std(self) -> Array:
        """The predictive standard deviation of the worst output, in multiples of the tolerance."""
        surrogate = self.surrogate
        shift = self.kernel_std[:, None] * surrogate.roughness.among(self.neighbours)
        own = surrogate.surface.from_latent(self.latent + shift) - self.mean
        std = np.hypot(own, self._disagreement / SIGMAS)
        return self.inflation * self.tolerance.errors(self.mean + std, self.mean)

    def draw(self, rng: np.random.Generator) -> Array:
        """A possible truth: at each point, the surrogate is as wrong as it was at a nearby node."""
        n_points, n_near = self.neighbours.shape
        nodes = self.neighbours[np.arange(n_points), rng.integers(n_near, size=n_points)]
        scale = self.inflation * self.kernel_std * rng.choice([-1, 1], n_points)
        shift = scale[:, None] * self.surrogate.roughness.standardised[nodes]
        return self.surrogate.surface.from_latent(self.latent + shift) + self._disagreement

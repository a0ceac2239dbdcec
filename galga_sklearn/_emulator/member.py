"""One kernel's surface through a table, and how wrong it is likely to be."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._smooth.patches import interpolate
from .._smooth.roughness import Roughness
from .._smooth.solve import Solution
from .._smooth.surface import binary_scale
from .._types import Array
from .forms import FormKernel
from .transform import Transform

_TAILS = 4  # the degrees of freedom of Student's t, for errors that a kernel did not foresee
_FLOOR = 0.01  # of a unit: nearer than this, any two pieces explain a run equally well


class Forecast(NamedTuple):
    """Of each output at some points."""

    mean: Array
    std: Array


class Member:
    """`own` gives, for each row, the row that stands for it and its near twins when left out.

    The kernel's own standard deviation says how error varies with the distance from the nodes, but
    takes the function to be equally rough everywhere. Each node's standardised leave-one-out
    residual says how rough it really is there.
    """

    def __init__(self, kernel: FormKernel, X: Array, y: Array, own: Array | None = None) -> None:
        self.kernel, self.X, self.y, self.own = kernel, X, y, own
        self.transform = Transform(y, binary_scale(y))
        self.solution = interpolate(kernel, X, self._latent(), kernel.nugget)

    def predict(self, X: Array) -> Array:
        return self._back(self.solution.predict(X))[0]

    def loo_predict(self) -> Array:
        return self._back(self._latent() - self._left_out[0])[0]

    def forecast(self, X: Array) -> Forecast:
        latent, stds = self.solution.moments(X)
        mean, slopes = self._back(latent)
        scale = slopes * np.hypot(stds, self.kernel.nugget**0.5)[:, None]
        return Forecast(mean, scale * self._roughness.at(self.kernel.spread(X)))

    def covariance(self, X: Array, units: Array) -> Array:
        """Of the worst output's errors at a few points, in `units`."""
        if isinstance(self.solution, Solution):
            covariance = self.solution.covariance(X)
        else:  # in a large table, errors are alike over about the distance to the nearest node
            spots = self.kernel.spread(X)
            reach = self._roughness.gaps(spots) ** 2 + 1e-24
            covariance = np.exp(
                -2 * cdist(spots, spots, "sqeuclidean") / np.add.outer(reach, reach)
            )
        covariance[np.diag_indices(len(X))] = covariance.diagonal().clip(0) + self.kernel.nugget
        wanted = (self.forecast(X).std / units).max(axis=1).clip(max=1e12)
        scale = wanted / np.sqrt(covariance.diagonal())
        covariance *= scale
        covariance *= scale[:, None]
        return covariance

    def misfit(self) -> Array:
        """For each output, the mean of its nodes' negative log densities when left out."""
        residuals, stds = self._left_out
        amplitude = np.mean((residuals / stds[:, None]) ** 2, axis=0)
        return np.log(amplitude + 1e-300) / 2 + np.log(stds).mean()

    def surprise(self, X: Array, y: Array, units: Array) -> Array:
        """The negative log density of other runs, for each output on average."""
        latent, stds = self.solution.moments(X)
        return self._surprise(latent, np.hypot(stds, self.kernel.nugget**0.5), y, units)

    def own_surprise(self, units: Array) -> Array:
        residuals, stds = self._left_out
        return self._surprise(self._latent() - residuals, stds, self.y, units)

    def _surprise(self, latent: Array, stds: Array, y: Array, units: Array) -> Array:
        (mean, slopes), (residuals, own) = self._back(latent), self._left_out
        amplitude = np.sqrt(np.mean((residuals / own[:, None]) ** 2, axis=0))
        spread = np.hypot(slopes / units * amplitude * stds[:, None], _FLOOR)
        excess = np.log1p(np.minimum(np.abs(y - mean) / units / spread, 1e100) ** 2 / _TAILS)
        return 1 + np.log(spread).mean(axis=1) + (_TAILS + 1) / 2 * excess.max(axis=1)

    @cached_property
    def _left_out(self) -> tuple[Array, Array]:
        if len(self.X) < 2:  # nothing can be said, so the error is as large as the output
            return np.ones(self.y.shape), np.ones(1)
        if self.own is None or not 1 < len(apart := np.unique(self.own)) < len(self.X):
            return self.solution.left_out()
        _, apart, own = np.unique(self.own, True, True)
        solution = interpolate(
            self.kernel, self.X[apart], self._latent()[apart], self.kernel.nugget
        )
        residuals, stds = solution.left_out()
        return residuals[own], stds[own]

    @cached_property
    def _roughness(self) -> Roughness:
        residuals, stds = self._left_out
        return Roughness(self.kernel.spread(self.X), residuals / stds[:, None], self.X.shape[1])

    def _latent(self) -> Array:
        return self.transform.forward(self.y, self.kernel.power)

    def _back(self, latent: Array) -> tuple[Array, Array]:
        return self.transform.back(latent, self.kernel.power)

"""One kernel conditioned on a table: its predictions, and how wrong they are likely to be."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._scaling import binary_scale
from .._types import Array
from .compiled.error_bars import LARGEST_STD, Conditioning, Scaling
from .gradients import Gradients
from .kernels import Kernel
from .local_scale import LocalScale
from .partition_of_unity import solve
from .profiles import cubic
from .solvers import ExactSolver
from .transforms import transform_for

_TAILS = 4  # the degrees of freedom of Student's t, for errors that a kernel did not foresee
_LEAST_STD = 0.01  # in units of the tolerance: any two models that are this near a run explain it
_MOST_COMPILED = 600  # nodes, above which solving for many queries at once is far quicker


class Moments(NamedTuple):
    """The predictive mean and standard deviation of each output at some points, (m, K)."""

    mean: Array
    std: Array

    def of(self, columns: Array | slice) -> "Moments":
        return Moments(self.mean[:, columns], self.std[:, columns])


class Posterior:
    """The Gaussian process with this `kernel`, given outputs `y`, (n, K), at points `X`.

    Row i has the noise variance ``kernel.nugget * row_variances[i]``. Rows with the same number in
    `duplicates` lie so close together that they are left out together. `units` scale the latent
    values, and change no prediction. `is_final` is as for `solve`.

    The kernel says how the error grows with the distance from the nodes, but takes the function to
    be equally rough everywhere. So its standard deviation is multiplied by a `LocalScale`, and by
    the `optimism` of the leave-one-out errors that give that scale.
    """

    def __init__(
        self,
        kernel: Kernel,
        X: Array,
        y: Array,
        duplicates: Array | None = None,
        row_variances: Array | float = 1.0,
        units: Array | None = None,
        gradients: Gradients | None = None,
        optimism: float = 1.0,
        is_final: bool = False,
    ) -> None:
        self.kernel, self.X, self.y, self._duplicates = kernel, X, y, duplicates
        self._optimism, self._is_final = optimism, is_final
        self._noise = np.broadcast_to(kernel.nugget * row_variances, len(X))
        self.transform = transform_for(
            kernel.family, y, binary_scale(y) if units is None else units
        )
        latent = self.latent()
        self._gradients = gradients and gradients.divided(self.to_outputs(latent)[1])
        self.solver = solve(kernel, X, latent, self._noise, self._gradients, is_final)

    def latent(self) -> Array:
        return self.transform.forward(self.y, self.kernel.power)

    def to_outputs(self, latent: Array) -> tuple[Array, Array]:
        """The outputs, and their derivatives by the latent values."""
        return self.transform.back(latent, self.kernel.power)

    def predict(self, X: Array) -> Array:
        return self.to_outputs(self.solver.predict(X))[0]

    def loo_predict(self) -> Array:
        return self.to_outputs(self.latent() - self.left_out[0])[0]

    def moments(self, X: Array) -> Moments:
        latent, stds = self._latent_moments(X)
        mean, slopes = self.to_outputs(latent)
        scale = self._local_scale.at(self.kernel.metric_coordinates(X))
        with np.errstate(over="ignore"):
            return Moments(mean, np.minimum(slopes * (stds[:, None] * scale), LARGEST_STD))

    def compiled_moments(self) -> tuple[Conditioning, Scaling] | None:
        """`moments` for compiled code, if that can read this posterior."""
        is_small = type(self.solver) is ExactSolver and len(self.X) <= _MOST_COMPILED
        if not is_small or self.kernel.family.profile is cubic:
            return None
        assert isinstance(self.solver, ExactSolver)
        return self.solver.conditioning(), self._local_scale.scaling(self.kernel.metric)

    def correlation(self, X: Array) -> Array:
        """The correlation of the errors at a few points."""
        if not isinstance(self.solver, ExactSolver):
            # In a large table, errors are correlated over about the distance to the nearest node.
            points = self.kernel.metric_coordinates(X)
            reach = self._local_scale.nodes.query(points)[0] ** 2 + 1e-24
            return np.exp(-2 * cdist(points, points, "sqeuclidean") / np.add.outer(reach, reach))
        matrix = self.solver.covariance(X)
        variances = matrix.diagonal().clip(0) + self.kernel.nugget + self.solver.factors.jitter
        matrix /= np.sqrt(variances)
        matrix /= np.sqrt(variances)[:, None]
        np.fill_diagonal(matrix, 1)
        return matrix

    def loo_cost(self) -> Array:
        """Each output's mean negative log density at nodes that are left out: R&W (5.11)."""
        return np.log(self.loo_variance() + 1e-300) / 2 + np.log(self.left_out[1]).mean()

    def loo_variance(self) -> Array:
        """The variance of the process that each output's leave-one-out errors suggest."""
        residuals, stds = self.left_out
        return np.mean((residuals / stds[:, None]) ** 2, axis=0)

    def nlpd(self, X: Array, y: Array, units: Array) -> Array:
        """The negative log predictive density of other runs, with heavy tails, (m,)."""
        latent, stds = self._latent_moments(X)
        mean, slopes = self.to_outputs(latent)
        std = np.hypot(slopes / units * np.sqrt(self.loo_variance()) * stds[:, None], _LEAST_STD)
        excess = np.log1p(np.minimum(np.abs(y - mean) / units / std, 1e100) ** 2 / _TAILS)
        return 1 + np.log(std).mean(axis=1) + (_TAILS + 1) / 2 * excess.max(axis=1)

    @cached_property
    def left_out(self) -> tuple[Array, Array]:
        """The latent leave-one-out residuals, (n, K), and their expected sizes, (n,)."""
        if len(self.X) < 2:  # nothing can be said, so the error is as large as the output
            return np.ones(self.y.shape), np.ones(1)
        if self._duplicates is None or not 1 < len(np.unique(self._duplicates)) < len(self.X):
            return self.solver.left_out()
        _, kept, kept_for = np.unique(self._duplicates, True, True)
        gradients = self._gradients and self._gradients[kept]
        table = self.X[kept], self.latent()[kept], self._noise[kept]
        solver = solve(self.kernel, *table, gradients, self._is_final)
        residuals, stds = solver.left_out()
        return residuals[kept_for], stds[kept_for]

    def _latent_moments(self, X: Array) -> tuple[Array, Array]:
        latent, stds = self.solver.moments(X)
        return latent, np.hypot(stds, self.kernel.nugget**0.5)

    @cached_property
    def _local_scale(self) -> LocalScale:
        (residuals, stds), nodes = self.left_out, self.kernel.metric_coordinates(self.X)
        return LocalScale(nodes, self._optimism * residuals / stds[:, None], self.X.shape[1])

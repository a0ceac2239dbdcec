"""Kernel interpolation of many outputs through one factorisation."""

from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, lapack, solve_triangular

from .._types import Array
from .expansion import Patch
from .kernels import Covariance

_ENTRIES_AT_ONCE = 2**20
_USUAL_JITTER, _JITTER = 1e-11, {"cubic": 1e-13}  # about the rounding of a matrix of 1,000 rows


class Solution:
    """The interpolant of `Y`, (n, K), at points `X` of the unit cube.

    The trend is projected out of the kernel matrix, which leaves it positive definite for the
    cubic as well as for true covariances. Variances are for a process of unit amplitude. With a
    `nugget`, the variance of each row, it smooths instead.
    """

    def __init__(self, kernel: Covariance, X: Array, Y: Array, nugget: Array | None = None) -> None:
        self.kernel, self.Z = kernel, kernel.stretch(X)
        basis, sizes, rotation = np.linalg.svd(kernel.trend(X), full_matrices=False)
        kept = sizes > 1e-9 * sizes[0]  # a flat table determines only part of a plane
        self._basis, self._to_basis = basis[:, kept], rotation[kept].T / sizes[kept]
        self.freedom = len(X) - int(kept.sum())

        matrix = kernel.between(self.Z, self.Z)
        if nugget is not None:
            matrix += np.diag(nugget)
        self._overlap = matrix @ self._basis
        self._core = self._basis.T @ self._overlap
        half = self._overlap - self._basis @ (self._core + np.eye(len(self._core))) / 2
        matrix -= np.hstack([half, self._basis]) @ np.hstack([self._basis, half]).T
        self.factor, self._jitter = _factorise(matrix, _JITTER.get(kernel.name, _USUAL_JITTER))

        self.coefficients = self._detrend(
            cho_solve((self.factor, True), self._detrend(Y), check_finite=False)
        )
        self._trend = self._basis.T @ Y - self._overlap.T @ self.coefficients

    @cached_property
    def precision(self) -> Array:
        """The matrix that takes `Y` to `coefficients`."""
        lower = lapack.dpotri(self.factor, lower=True)[0]
        inverse = lower + np.tril(lower, -1).T
        return inverse - self._basis @ self._basis.T / (1 + self._jitter)

    def left_out(self) -> tuple[Array, Array]:
        """Each row's leave-one-out residual, and the standard deviation expected of it."""
        root = lapack.dtrtri(self.factor, lower=True)[0]
        diagonal = (root**2).sum(axis=0) - (self._basis**2).sum(axis=1) / (1 + self._jitter)
        diagonal = np.maximum(diagonal, 1e-12)
        return self.coefficients / diagonal[:, None], diagonal**-0.5

    def predict(self, X: Array) -> Array:
        return np.vstack([self._mean(part, self._to_nodes(part)) for part in self._in_parts(X)])

    def std(self, X: Array) -> Array:
        """The standard deviation of the prediction at each point."""
        return np.concatenate([self._std(part, self._to_nodes(part)) for part in self._in_parts(X)])

    def moments(self, X: Array) -> tuple[Array, Array]:
        """`predict` and `std`, for little more than the cost of one."""
        means, stds = [], []
        for part in self._in_parts(X):
            means.append(self._mean(part, to_nodes := self._to_nodes(part)))
            stds.append(self._std(part, to_nodes))
        return np.vstack(means), np.concatenate(stds)

    def covariance(self, X: Array) -> Array:
        """The joint covariance of the predictions at a few points."""
        Z = self.kernel.stretch(X)
        cross, trend, explained = self._conditioning(X, self._to_nodes(X))
        mixed = (cross - trend @ self._core / 2) @ trend.T
        return self.kernel.between(Z, Z) - mixed - mixed.T - explained.T @ explained

    def patches(self) -> list[Patch]:
        trend = self._to_basis @ self._trend
        return [Patch(self.kernel.shapes(), self.Z, self.coefficients, trend, [])]

    def _to_nodes(self, X: Array) -> Array:
        return self.kernel.between(self.kernel.stretch(X), self.Z)

    def _mean(self, X: Array, to_nodes: Array) -> Array:
        return to_nodes @ self.coefficients + self.kernel.trend(X) @ self._to_basis @ self._trend

    def _std(self, X: Array, to_nodes: Array) -> Array:
        cross, trend, explained = self._conditioning(X, to_nodes)
        prior = self.kernel.between(self.Z[:1], self.Z[:1])[0, 0]
        prior = prior + ((trend @ self._core - 2 * cross) * trend).sum(axis=1)
        return np.sqrt(np.maximum(prior - (explained**2).sum(axis=0), 0) + self._jitter)

    def _conditioning(self, X: Array, to_nodes: Array) -> tuple[Array, Array, Array]:
        trend = self.kernel.trend(X) @ self._to_basis
        unexplained = self._detrend((to_nodes - trend @ self._overlap.T).T)
        explained = solve_triangular(self.factor, unexplained, lower=True, check_finite=False)
        return to_nodes @ self._basis, trend, explained

    def _detrend(self, values: Array) -> Array:
        return values - self._basis @ (self._basis.T @ values)

    def _in_parts(self, X: Array) -> list[Array]:
        return np.array_split(X, 1 + len(X) * len(self.Z) // _ENTRIES_AT_ONCE)


def _factorise(matrix: Array, jitter: float) -> tuple[Array, float]:
    """The Cholesky factor, with the least addition to the diagonal that allows one."""
    diagonal = matrix.diagonal().copy()
    while True:
        np.fill_diagonal(matrix, diagonal + jitter)
        try:
            return cholesky(matrix, lower=True), jitter
        except LinAlgError:
            jitter *= 10

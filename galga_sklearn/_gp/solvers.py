"""Exact kriging with an unknown trend (R&W, section 2.7), for many outputs at once."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .._types import Array
from .compiled.error_bars import Conditioning
from .compiled.expansion import Patch
from .gradients import Differences, Gradients
from .kernels import Kernel
from .profiles import cubic

_ENTRIES_AT_ONCE = 2**20  # for the sake of memory
_JITTER, _CUBIC_JITTER = 1e-11, 1e-13  # about the rounding of a matrix of 1,000 rows


class Trend:
    """An orthonormal `basis` Q of the kernel's trend H at the nodes: ``Q = H @ to_basis``."""

    def __init__(self, kernel: Kernel, X: Array, differences: Differences | None = None) -> None:
        terms = differences.apply(kernel.trend(differences.points)) if differences else None
        terms = kernel.trend(X) if terms is None else terms
        basis, sizes, rotation = np.linalg.svd(terms, full_matrices=False)
        kept = sizes > 1e-9 * sizes[0]  # a flat table determines only part of a plane
        self.basis, self.to_basis = basis[:, kept], rotation[kept].T / sizes[kept]
        self.rank, self.log_size = int(kept.sum()), float(np.log(sizes[kept]).sum())
        self.jitter = _CUBIC_JITTER if kernel.family.profile is cubic else _JITTER

    def remove(self, values: Array) -> Array:
        return values - self.basis @ (self.basis.T @ values)


class Factorisation:
    """The Cholesky factor of P (K + N) P + Q Q', where P = I - Q Q' removes the trend.

    K is the kernel's `matrix`, and N has each row's `noise` variance on its diagonal. Without the
    trend, the matrix is positive definite for the cubic as well as for true covariances.
    """

    def __init__(self, matrix: Array, noise: Array | float, trend: Trend) -> None:
        basis, step, self.trend = trend.basis, len(matrix) + 1, trend
        matrix = matrix.copy()
        matrix.flat[::step] += noise
        self.overlap = matrix @ basis
        self.core = basis.T @ self.overlap
        half = self.overlap - (basis @ self.core + basis) / 2
        matrix -= np.concatenate([half, basis], 1) @ np.concatenate([basis, half], 1).T
        if not np.isfinite(self.core).all():
            raise ValueError("The kernel overflows. Its length scales or warps are too extreme.")

        # Add to the diagonal the least that allows a factor.
        diagonal, self.jitter, failed = matrix.diagonal().copy(), trend.jitter / 10, True
        while failed:
            self.jitter *= 10
            matrix.flat[::step] = diagonal + self.jitter
            self.factor, failed = lapack.dpotrf(matrix.T, lower=True)

    def solve(self, Y: Array) -> Array:
        """The kriging weights of the nodes, (n, K)."""
        return self.trend.remove(lapack.dpotrs(self.factor, self.trend.remove(Y), lower=True)[0])

    def draw_weights(self, normals: Array) -> Array:
        """The weights of random draws from the process, given standard normal numbers, (n, K)."""
        return self.trend.remove(solve_triangular(self.factor, normals, "T", lower=True))

    def half_log_determinant(self) -> float:
        """Half of log |K + N| + log |H' (K + N)^-1 H|, as in R&W (2.45)."""
        return float(np.log(self.factor.diagonal()).sum()) + self.trend.log_size

    def precision(self) -> Array:
        """The matrix that `solve` multiplies by."""
        lower, basis = lapack.dpotri(self.factor, lower=True)[0], self.trend.basis
        inverse = lower + lower.T
        inverse.flat[:: len(lower) + 1] /= 2
        inverse -= basis / (1 + self.jitter) @ basis.T
        return inverse

    def left_out(self, weights: Array) -> tuple[Array, Array]:
        """Each row's leave-one-out residual, and its expected standard deviation: R&W (5.12)."""
        root = lapack.dtrtri(self.factor, lower=True)[0]
        diagonal = (root**2).sum(axis=0) - (self.trend.basis**2).sum(axis=1) / (1 + self.jitter)
        diagonal = np.maximum(diagonal, 1e-12)
        return weights / diagonal[:, None], diagonal**-0.5


class ExactSolver:
    """The posterior of latent values `Y`, (n, K), at `X`, for a process of unit variance."""

    def __init__(self, kernel: Kernel, X: Array, Y: Array, noise: Array | float) -> None:
        self.kernel, self.Z, self.trend = kernel, kernel.features(X), Trend(kernel, X)
        self._solve(kernel.between(self.Z, self.Z), Y, noise)

    def _solve(self, matrix: Array, Y: Array, noise: Array | float) -> None:
        self.factors = Factorisation(matrix, noise, self.trend)
        self.weights = self.factors.solve(Y)
        in_basis = self.trend.basis.T @ Y - self.factors.overlap.T @ self.weights
        self._trend_weights = self.trend.to_basis @ in_basis

    def left_out(self) -> tuple[Array, Array]:
        return self.factors.left_out(self.weights)

    def predict(self, X: Array) -> Array:
        return np.vstack([self._mean(part, self._to_nodes(part)) for part in self._in_parts(X)])

    def moments(self, X: Array) -> tuple[Array, Array]:
        """The means, (m, K), and the standard deviation that they share, (m,)."""
        means, stds = [], []
        for part in self._in_parts(X):
            means.append(self._mean(part, to_nodes := self._to_nodes(part)))
            stds.append(self._std(part, to_nodes))
        return np.vstack(means), np.concatenate(stds)

    def covariance(self, X: Array) -> Array:
        """The joint covariance of the predictions at a few points: R&W (2.42)."""
        Z = self.kernel.features(X)
        cross, trend, explained = self._explained(X, self._to_nodes(X))
        mixed = cross - trend @ self.factors.core / 2
        left, right = (np.hstack([a, b, explained.T]) for a, b in [(mixed, trend), (trend, mixed)])
        covariance = self.kernel.between(Z, Z)
        covariance -= left @ right.T
        return covariance

    def patches(self) -> list[Patch]:
        return [Patch(self.kernel.shapes(), self.Z, self.weights, self._trend_weights, [])]

    def conditioning(self) -> Conditioning:
        """`moments` for compiled code, if the trend is a constant. The floor has the nugget."""
        factors, share = self.factors, self.trend.basis[0, 0]
        lower, centres = factors.factor[np.tril_indices(len(self.Z))], share * factors.overlap[:, 0]
        prior = self._prior_variance + share**2 * factors.core[0, 0]
        return Conditioning(lower, centres, float(prior), factors.jitter + self.kernel.nugget)

    @cached_property
    def _prior_variance(self) -> float:
        return float(self.kernel.between(self.Z[:1], self.Z[:1])[0, 0])

    def _to_nodes(self, X: Array) -> Array:
        return self.kernel.between(self.kernel.features(X), self.Z)

    def _mean(self, X: Array, to_nodes: Array) -> Array:
        return to_nodes @ self.weights + self.kernel.trend(X) @ self._trend_weights

    def _std(self, X: Array, to_nodes: Array) -> Array:
        cross, trend, explained = self._explained(X, to_nodes)
        prior = self._prior_variance + ((trend @ self.factors.core - 2 * cross) * trend).sum(axis=1)
        variance = prior - np.einsum("ij,ij->j", explained, explained)
        return np.sqrt(np.maximum(variance, 0) + self.factors.jitter)

    def _explained(self, X: Array, to_nodes: Array) -> tuple[Array, Array, Array]:
        trend = self.kernel.trend(X) @ self.trend.to_basis
        rest = self.trend.remove((to_nodes - trend @ self.factors.overlap.T).T)
        explained = solve_triangular(self.factors.factor, rest, lower=True, check_finite=False)
        return to_nodes @ self.trend.basis, trend, explained

    def _in_parts(self, X: Array) -> list[Array]:
        return np.array_split(X, 1 + len(X) * len(self.Z) // _ENTRIES_AT_ONCE)


class GradientSolver(ExactSolver):
    """The same, given the `gradients` of the latent values too. A node is left out with its own."""

    def __init__(
        self, kernel: Kernel, X: Array, Y: Array, noise: Array, gradients: Gradients
    ) -> None:
        self._differences = differences = Differences(X, gradients)
        self.kernel, self.Z = kernel, kernel.features(differences.points)
        self.trend = Trend(kernel, X, differences)
        matrix = differences.covariance(kernel, kernel.between(self.Z, self.Z))
        noise = np.append(noise, np.zeros(len(differences.rows)))
        self._solve(matrix, differences.observed(Y, gradients), noise)

    def left_out(self) -> tuple[Array, Array]:
        """R&W (5.12), with the block of a node's observations in place of one entry."""
        differences, precision = self._differences, self.factors.precision()
        nodes = np.append(np.arange(differences.n_nodes), differences.rows)
        residuals, variances = [], []
        for node in range(differences.n_nodes):
            own = np.flatnonzero(nodes == node)
            scale = np.maximum(precision[own, own], 1e-12) ** -0.5
            block = precision[np.ix_(own, own)] * np.outer(scale, scale)
            first = np.linalg.pinv(block, 1e-13, hermitian=True)[0] * scale[0] * scale
            residuals.append(first @ self.weights[own])
            variances.append(max(first[0], scale[0] ** 2))
        return np.array(residuals), np.sqrt(variances)

    def patches(self) -> list[Patch]:
        (patch,) = super().patches()
        return [patch._replace(coefficients=self._differences.adjoint(self.weights))]

    def _to_nodes(self, X: Array) -> Array:
        return self._differences.apply(super()._to_nodes(X).T).T

"""Solving a large table as a whole, which many inputs need, since there no patch is local.

The result is a weighted sum of kernels and each row's leave-one-out residual. No matrix is kept.
The weights are exact if a factorisation or conjugate gradients can be afforded, and otherwise
those of the best sum over a few thousand of the nodes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cho_solve, lapack, solve_triangular

from .._types import Array
from .compiled.expansion import Patch
from .kernels import Kernel
from .progress import shown
from .solvers import ExactSolver

MOST_FACTORISED = 3000  # nodes, which take a second and a few hundred megabytes
_MOST_INDUCING = 4000  # nodes; the time grows with their square, and their matrices take 256 MB
_MOST_RANK, _MOST_STORED = 2000, 3e7  # of the preconditioner, and its entries: 240 MB
# Iterations times nodes, for a radial kernel. They take about as long as the inducing nodes do.
_EFFORT, _FEWEST_ITERATIONS, _MOST_ITERATIONS = 6.4e5, 15, 100
_CONVERGED = 0.2  # a residual, over the leave-one-out error, that adds a fiftieth to the error
_HOPELESS = 3  # the least residual in half of the iterations, over the preconditioner's own error
_PROBES = 4  # which give the trace of so large a matrix to about a hundredth
_GUIDE_NODES = 500  # whose standard deviation shows where the table is sparse
_BLOCK = 1000  # rows of a matrix that are made at once
_JITTER = 1e-11


class Fit(NamedTuple):
    """The predictions are ``k(x, nodes) @ weights + mean``, for the first so many nodes."""

    weights: Array
    mean: Array
    residuals: Array  # of each row, when it is left out
    is_exact: bool = True


class WholeSolver:
    """The posterior of latent values `Y` at many nodes `X`, for a kernel with a constant trend.

    Its standard deviation is that of a sample of the nodes. That is too large, but by about the
    same factor as at the nodes that are left out, which is all that a `LocalScale` needs.
    """

    def __init__(self, kernel: Kernel, X: Array, Y: Array, noise: Array) -> None:
        order = np.lexsort(X.T)[np.random.default_rng(0).permutation(len(X))]
        X, Y, noise, self._places = X[order], Y[order], noise[order], np.argsort(order)
        self.kernel, self.X, Z = kernel, X, kernel.features(X)
        if len(X) <= MOST_FACTORISED:
            self.fit = _factorised(kernel, X, Y, noise)
        else:
            noise = noise + _JITTER
            self.fit = _iterated(kernel, Z, Y, noise) or _induced(kernel, Z, Y, noise)
        self.Z, some = Z[: len(self.fit.weights)], slice(_GUIDE_NODES)
        self._guide = ExactSolver(kernel, X[some], Y[some, :1], noise[some])
        self._guide_stds = self._guide.left_out()[1]

    def predict(self, X: Array) -> Array:
        parts = np.array_split(self.kernel.features(X), 1 + len(X) * len(self.Z) // _BLOCK**2)
        sums = [self.kernel.between(part, self.Z) @ self.fit.weights for part in parts]
        return np.vstack(sums) + self.fit.mean

    def moments(self, X: Array) -> tuple[Array, Array]:
        return self.predict(X), self._std(X)

    def left_out(self) -> tuple[Array, Array]:
        others = np.hypot(self._std(self.X[len(self._guide_stds) :]), self.kernel.nugget**0.5)
        return self.fit.residuals[self._places], np.append(self._guide_stds, others)[self._places]

    def patches(self) -> list[Patch]:
        return [Patch(self.kernel.shapes(), self.Z, self.fit.weights, self.fit.mean[None], [])]

    def _std(self, X: Array) -> Array:
        """The floor keeps the guide's own nodes from seeming better known than the others."""
        least = max(self._guide_stds.min() ** 2 - self.kernel.nugget, 0) ** 0.5
        return np.maximum(self._guide.moments(X)[1], least)


def _factorised(kernel: Kernel, X: Array, Y: Array, noise: Array) -> Fit:
    solver = ExactSolver(kernel, X, Y, noise)
    return Fit(solver.weights, solver.patches()[0].trend[0], solver.left_out()[0])


def _induced(kernel: Kernel, Z: Array, Y: Array, noise: Array) -> Fit:
    """The subset of regressors (R&W, section 8.3.1), fitted to every row.

    The variance that the inducing nodes leave unexplained counts as noise.
    """
    nodes, mean = Z[: min(_MOST_INDUCING, len(Z) - 1)], Y.mean(axis=0)
    lower = _cholesky(kernel.between(nodes, nodes))
    unexplained = 1 - np.sum(_whitened(kernel, lower, nodes, Z[len(nodes) :][:_BLOCK]) ** 2, axis=0)
    scales, Y = np.sqrt(noise + unexplained.clip(0).mean()), Y - mean
    normal, right = np.eye(len(nodes), order="F"), np.zeros((len(nodes), Y.shape[1]))
    for rows in shown(list(_blocks(len(Z))), "solving the table"):
        basis = _whitened(kernel, lower, nodes, Z[rows]) / scales[rows]
        normal = blas.dsyrk(1.0, basis, 1.0, normal, lower=True, overwrite_c=True)
        right += basis @ (Y[rows] / scales[rows, None])
    normal = lapack.dpotrf(normal, lower=True, overwrite_a=True)[0]
    weights = solve_triangular(lower, cho_solve((normal, True), right), "T", lower=True)
    # The product is the factor of the normal equations before whitening, which gives the leverages.
    lower = blas.dtrmm(1.0, lower, normal, lower=True, overwrite_b=True)
    residuals = np.empty(Y.shape)
    for rows in shown(list(_blocks(len(Z))), "leaving each row out"):
        misses = Y[rows] - (between := kernel.between(Z[rows], nodes)) @ weights
        explained = blas.dtrsm(1.0, lower, between.T, lower=True, overwrite_b=True)
        leverages = np.sum(explained**2, axis=0) / scales[rows] ** 2
        residuals[rows] = misses / np.maximum(1 - leverages, 1e-9)[:, None]
    return Fit(weights, mean, residuals, is_exact=False)


class _Nystrom:
    """A preconditioner: the inverse of a low-rank matrix plus a diagonal (Cutajar et al. 2016)."""

    def __init__(self, kernel: Kernel, Z: Array, noise: Array) -> None:
        nodes = Z[: int(min(_MOST_RANK, _MOST_STORED / len(Z), len(Z) / 2))]
        basis = _whitened(kernel, _cholesky(kernel.between(nodes, nodes)), nodes, Z)
        unexplained = 1 - np.einsum("ij,ij->j", basis, basis)
        self._variances = (noise + unexplained.clip(0).mean())[:, None]
        basis /= np.sqrt(self._variances.T)
        inner = _cholesky(basis @ basis.T + np.eye(len(nodes)))
        self._basis = blas.dtrsm(1.0, inner, basis, lower=True, overwrite_b=True)
        leverages = np.einsum("ij,ij->j", self._basis, self._basis)
        self.diagonal = np.maximum(1 - leverages, 1e-9)[:, None] / self._variances

    def __call__(self, values: Array) -> Array:
        values = values / np.sqrt(self._variances)
        return (values - self._basis.T @ (self._basis @ values)) / np.sqrt(self._variances)


def _iterated(kernel: Kernel, Z: Array, Y: Array, noise: Array) -> Fit | None:
    """Preconditioned conjugate gradients, if they converge soon enough.

    Leaving a row out needs the inverse's diagonal. That is taken as the preconditioner's, scaled
    to the trace that a few random right-hand sides give (Hutchinson 1990).
    """
    cost = Z.shape[1] / 2 if kernel.family.additive else 1
    n_iterations = int(min(_EFFORT / len(Z) / cost, _MOST_ITERATIONS))
    if n_iterations < _FEWEST_ITERATIONS:
        return None
    inverse, own = _Nystrom(kernel, Z, noise), slice(_PROBES, None)
    ones = inverse(np.ones((len(Z), 1)))[:, 0]
    mean = ones @ Y / ones.sum()
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(Z), _PROBES))
    rest = np.hstack([probes, Y - mean])
    weights, direction = np.zeros(rest.shape), inverse(rest)
    energy, first_errors = _dots(rest, direction), _sizes(direction[:, own] / inverse.diagonal)
    least = np.full(Y.shape[1], np.inf)
    for iteration in shown(range(n_iterations), "solving the table"):
        image = _product(kernel, Z, direction) + noise[:, None] * direction
        step = energy / (_dots(direction, image) + 1e-300)
        weights, rest = weights + step * direction, rest - step * image
        trace = _dots(probes, weights[:, :_PROBES]).mean()
        residuals = weights[:, own] / inverse.diagonal * (inverse.diagonal.sum() / trace)
        least = np.minimum(least, sizes := _sizes(rest[:, own]))
        if np.all(sizes <= _CONVERGED * _sizes(residuals)):
            return Fit(weights[:, own], mean, residuals)
        if 2 * iteration > n_iterations and np.any(least > _HOPELESS * first_errors):
            break
        before, energy = energy, _dots(rest, descent := inverse(rest))
        direction = descent + energy / (before + 1e-300) * direction
    return None


def _product(kernel: Kernel, Z: Array, values: Array) -> Array:
    """The kernel's matrix times some values, from the blocks of its lower triangle."""
    total = np.zeros(values.shape)
    for rows in _blocks(len(Z)):
        total[rows] += kernel.between(own := Z[rows], own) @ values[rows]
        for earlier in _blocks(rows.start):
            block = kernel.between(own, Z[earlier])
            total[rows] += block @ values[earlier]
            total[earlier] += block.T @ values[rows]
    return total


def _cholesky(matrix: Array) -> Array:
    """The lower factor, with the least jitter that allows one."""
    diagonal, jitter, failed = matrix.diagonal().copy(), _JITTER, True
    while failed:
        np.fill_diagonal(matrix, diagonal + jitter)
        (factor, failed), jitter = lapack.dpotrf(matrix.T, lower=True), 10 * jitter
    return factor


def _whitened(kernel: Kernel, lower: Array, nodes: Array, Z: Array) -> Array:
    return blas.dtrsm(1.0, lower, kernel.between(Z, nodes).T, lower=True, overwrite_b=True)


def _blocks(count: int) -> Iterator[slice]:
    return (slice(at, at + _BLOCK) for at in range(0, count, _BLOCK))


def _dots(A: Array, B: Array) -> Array:
    return np.einsum("ij,ij->j", A, B)


def _sizes(values: Array) -> Array:
    return np.sqrt(_dots(values, values))

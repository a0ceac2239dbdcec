"""Solving a large table as a whole, which many inputs need, since there no patch is local.

The result is a weighted sum of kernels and each row's leave-one-out residual. No matrix is kept.
The weights come from a factorisation, or else from as many steps of conjugate gradients as can be
afforded. With no step at all they are those of the best sum over some inducing nodes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from .._types import Array
from .compiled.expansion import Patch
from .kernels import Kernel
from .progress import shown
from .solvers import ExactSolver

MOST_FACTORISED = 3000  # nodes, which take a second and a few hundred megabytes
# Inducing nodes, each of which takes 4 bytes for each row. An additive kernel's steps are so dear
# that more nodes serve it better.
_RANK, _RANK_OF_ADDITIVE = 1500, 2500
_EFFORT, _MOST_STEPS = 3.2e5, 60  # steps times nodes, so that the time grows only with the nodes
_COST_OF_FACTOR = 0.4  # of an additive kernel, against a whole radial one
_CONVERGED = 0.2  # a residual, over the leave-one-out error, that adds a fiftieth to the error
# This share of the variance that the inducing nodes miss counts as noise. That saves many steps.
_SMOOTHING = 0.05
_PROBES = 4  # which give the trace of so large a matrix to about a hundredth
_GUIDE_NODES = 500  # whose standard deviation shows where the table is sparse
_BLOCK = 1000  # rows of a matrix that are made at once
_JITTER = 1e-11


class Fit(NamedTuple):
    """The predictions are ``k(x, nodes) @ weights + mean``."""

    weights: Array
    mean: Array
    residuals: Array  # of each row, when it is left out
    is_exact: bool = True  # or as good as that


class WholeSolver:
    """The posterior of latent values `Y` at many nodes `X`, for a kernel with a constant trend.

    Its standard deviation is that of a sample of the nodes. That is too large, but by about the
    same factor as at the nodes that are left out, which is all that a `LocalScale` needs.
    """

    def __init__(self, kernel: Kernel, X: Array, Y: Array, noise: Array) -> None:
        order = np.lexsort(X.T)[np.random.default_rng(0).permutation(len(X))]
        X, Y, noise, self._places = X[order], Y[order], noise[order], np.argsort(order)
        self.kernel, self.X, self.Z = kernel, X, kernel.features(X)
        self.fit = (_factorised if len(X) <= MOST_FACTORISED else _iterated)(kernel, X, Y, noise)
        some = slice(_GUIDE_NODES)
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


class _Nystrom:
    """The inverse of Q + D, as a preconditioner (Cutajar et al. 2016).

    Q is the part of the kernel's matrix that the first nodes explain. D has the noise, and the
    mean variance that they miss.
    """

    def __init__(self, kernel: Kernel, Z: Array, noise: Array) -> None:
        nodes = Z[: min(_RANK_OF_ADDITIVE if kernel.family.additive else _RANK, len(Z) // 2)]
        self._outer, self._stored = _cholesky(kernel.between(nodes, nodes)), []
        explained = 0.0
        for rows in _blocks(len(Z)):
            whitened = _divided(self._outer, kernel.between(Z[rows], nodes).T)
            explained += _dots(whitened, whitened).sum()
            self._stored.append((rows, whitened.astype(np.float32)))
        self.missed = max(1 - explained / len(Z), 0)
        self.variances = (noise + self.missed + _JITTER)[:, None]
        inner = np.eye(len(nodes), order="F")
        for rows, basis in self._bases():
            basis /= np.sqrt(self.variances[rows].T)
            inner = blas.dsyrk(1.0, basis, 1.0, inner, lower=True, overwrite_c=True)
        self._inner = _cholesky(inner.T)
        parts = (_divided(self._inner, basis) for _, basis in self._bases())
        leverages = np.concatenate([_dots(part, part) for part in parts])[:, None] / self.variances
        self.diagonal = np.maximum(1 - leverages, 1e-9) / self.variances

    def __call__(self, values: Array) -> Array:
        coefficients = self._coefficients(values)
        fitted = np.vstack([basis.T @ coefficients for _, basis in self._bases()])
        return (values - fitted) / self.variances

    def weights(self, values: Array) -> Array:
        """Of the first nodes, in the subset of regressors for the values (R&W, section 8.3.1)."""
        return solve_triangular(self._outer, self._coefficients(values), "T", lower=True)

    def _coefficients(self, values: Array) -> Array:
        scaled = values / self.variances
        right = sum(basis @ scaled[rows] for rows, basis in self._bases())
        return lapack.dpotrs(self._inner, right, lower=True)[0]

    def _bases(self) -> Iterator[tuple[slice, Array]]:
        """Blocks of a root of Q. It is stored in single precision, for the sake of memory."""
        return ((rows, block.astype(float)) for rows, block in self._stored)


def _iterated(kernel: Kernel, X: Array, Y: Array, noise: Array) -> Fit:
    """Preconditioned conjugate gradients, whose residual the inducing nodes then take up.

    That residual is mostly smooth, so every step gives a good predictor. Leaving a row out needs
    the inverse's diagonal. It is taken as the preconditioner's, scaled to the trace that a few
    random right-hand sides give (Hutchinson 1990). What the steps have yet to fit is added.
    """
    Z, own = kernel.features(X), slice(_PROBES, None)
    cost = max(_COST_OF_FACTOR * Z.shape[1] * kernel.family.additive, 1)
    inverse = _Nystrom(kernel, Z, noise)
    noise = noise[:, None] + _SMOOTHING * inverse.missed + _JITTER
    ones = inverse(np.ones((len(Z), 1)))[:, 0]
    mean = ones @ Y / ones.sum()
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(Z), _PROBES))
    rest = np.hstack([probes, Y - mean])
    weights, direction = np.zeros(rest.shape), inverse(rest)
    energy, is_exact = _dots(rest, direction), False
    residuals = direction[:, own] / inverse.diagonal
    for _ in shown(range(int(min(_EFFORT / len(Z) / cost, _MOST_STEPS))), "solving the table"):
        image = _product(kernel, Z, direction) + noise * direction
        step = energy / (_dots(direction, image) + 1e-300)
        weights, rest = weights + step * direction, rest - step * image
        before, energy = energy, _dots(rest, descent := inverse(rest))
        direction = descent + energy / (before + 1e-300) * direction
        trace = _dots(probes, (weights + descent)[:, :_PROBES]).mean()
        residuals = (weights + descent)[:, own] / inverse.diagonal * inverse.diagonal.sum() / trace
        misses = inverse.variances * descent[:, own]
        residuals = np.copysign(np.hypot(residuals, misses), residuals)
        if is_exact := bool(np.all(_sizes(misses) <= _CONVERGED * _sizes(residuals))):
            break
    correction = inverse.weights(rest[:, own])
    weights[: len(correction), own] += correction
    return Fit(weights[:, own], mean, residuals, is_exact)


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


def _divided(lower: Array, matrix: Array) -> Array:
    """The solution of a triangular system, in the memory of `matrix`."""
    return blas.dtrsm(1.0, lower, matrix, lower=True, overwrite_b=True)


def _blocks(count: int) -> Iterator[slice]:
    return (slice(at, at + _BLOCK) for at in range(0, count, _BLOCK))


def _dots(A: Array, B: Array) -> Array:
    return np.einsum("ij,ij->j", A, B)


def _sizes(values: Array) -> Array:
    return np.sqrt(_dots(values, values))

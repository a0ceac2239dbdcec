"""Aligned runs cover different windows of the reference axis, so their table has gaps."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack

from ..._gp.kernels import Kernel
from ..._types import Array

_LEAST_NUGGET = 1e-9  # keeps the factor, and what is extrapolated with it, well conditioned
_EDGE = 1e-9  # a warp that ends on the axis's end may miss it by rounding


class Side(NamedTuple):
    """One half of the reference axis."""

    columns: Array  # from the middle outwards
    order: Array  # of the runs, from the one that reaches furthest
    factor: Array  # L, the Cholesky factor of the kernel's matrix in that order
    inverse: Array  # of L
    known: Array  # (n, columns), in that order: whether the run reaches so far
    late: Array  # likewise: whether the run's window begins only further out

    def with_late_runs(self, values: Array, late: Array) -> Array:
        """`values`, (n, columns) in this order, with the `late` ones kriged from the others.

        Those are the values that make the whitened column shortest, by least squares.
        """
        rows, columns = np.flatnonzero(late.any(axis=1)), np.flatnonzero(late.any(axis=0))
        whitening = np.column_stack([-self.inverse[:, 1:].sum(axis=1), self.inverse[:, 1:]])
        values = np.where(late | ~self.known, 0, values)
        sizes = np.column_stack([self.known.sum(axis=0), late.T])[columns]
        starts = np.flatnonzero(np.diff(sizes, axis=0).any(axis=1)) + 1
        for alike in np.split(columns, starts) if len(rows) else ():
            matrix, free = whitening[: self.known[:, alike[0]].sum()], late[:, alike[0]]
            own = matrix[:, free]
            normal = own.T @ own
            normal.flat[:: len(normal) + 1] *= 1 + 1e-12
            normal.flat[:: len(normal) + 1] += 1e-12
            target = own.T @ (matrix @ values[:, alike])
            values[np.ix_(free, alike)] = -lapack.dposv(normal, target)[1]
        return values

    def whitened(self, values: Array) -> Array:
        """L^-1 y, after the first run is subtracted from all. It is 0 in the gaps."""
        own = values[np.ix_(self.order, self.columns)]
        return self.inverse @ ((own - own[0]) * self.known) * self.known

    def weights(self, whitened: Array) -> Array:
        """The kriging weights, K^-1 y, of the runs that each column has."""
        weights = self.inverse.T @ whitened
        weights[0] -= weights.sum(axis=0)  # since the first run was subtracted
        return weights


class Windows:
    """A Gaussian process for each column, through those runs that reach it.

    `places`, (n, U), are where each column lies on each run's own axis. Once the runs are sorted by
    how far they reach to one side, those that have a column are the first few. A leading block of a
    Cholesky factor is the factor of that block, so one factor serves all the columns of a side.
    """

    def __init__(self, kernel: Kernel, X: Array, places: Array) -> None:
        self._kernel, self._features = kernel, kernel.features(X)
        matrix = self.to_nodes(X) + max(kernel.nugget, _LEAST_NUGGET) * np.eye(len(X))
        before, after = places < -_EDGE, places > 1 + _EDGE
        n_gaps = (before | after).sum(axis=0)
        middle = int(np.median(np.flatnonzero(n_gaps == n_gaps.min())))
        self.known, self.sides = np.empty(places.shape, bool), []
        columns = np.arange(places.shape[1])
        halves = (before, after, columns[:middle][::-1]), (after, before, columns[middle:])
        for gaps, opposite, own in halves:
            order = np.argsort(gaps.sum(axis=1), kind="stable")
            factor = cholesky(matrix[np.ix_(order, order)], lower=True, check_finite=False)
            known = ~gaps[np.ix_(order, own)]
            known[0] = True  # it goes on in a straight line beyond the end of every run
            late = opposite[np.ix_(order, own)] & known
            late &= late.sum(axis=0) < known.sum(axis=0)  # so do all, where no run has a column
            self.known[np.ix_(order, own)] = known & ~late
            inverse = lapack.dtrtri(factor, lower=True)[0]
            self.sides.append(Side(own, order, factor, inverse, known, late))

    def with_late_runs(self, values: Array) -> Array:
        """Fill the gaps between the middle and the windows that do not reach it."""
        values = values.copy()
        for side in filter(lambda side: side.late.any(), self.sides):
            block = np.ix_(side.order, side.columns)
            values[block] = side.with_late_runs(values[block], side.late)
        return values

    def to_nodes(self, X: Array) -> Array:
        """The kernel between some points and the runs. The 1 allows for an unknown mean."""
        return 1 + self._kernel.between(self._kernel.features(X), self._features)

    def precision(self) -> Array:
        """The inverse of the kernel's matrix for a column without gaps."""
        root = self.sides[0].inverse[:, np.argsort(self.sides[0].order)]
        return root.T @ root

    def energy(self, values: Array) -> float:
        """The sum of y' K^-1 y over the columns."""
        values = self.with_late_runs(values)
        return sum(float(np.sum(side.whitened(values) ** 2)) for side in self.sides)

    def weights(self, values: Array) -> Array:
        """Half the gradient of that."""
        weights, values = np.empty(values.shape), self.with_late_runs(values)
        for side in self.sides:
            weights[np.ix_(side.order, side.columns)] = side.weights(side.whitened(values))
        return weights

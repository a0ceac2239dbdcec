"""The solver for large tables, whose cost grows with n and not with its cube.

The table is cut into overlapping patches, which are solved apart and blended with weights that add
up to 1 (Wendland, Scattered Data Approximation, 2005, section 15.4).
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._types import Array
from .compiled.expansion import Patch
from .gradients import Gradients
from .kernels import Kernel
from .solvers import ExactSolver, GradientSolver

LARGEST_PATCH = 1000  # nodes, which factorise in a few hundredths of a second
# Values and gradients in a patch. In many inputs, even so many belong to only a few nodes.
_MOST_OBSERVED = 3000
# The halves share the nodes between the first two quantiles, and are blended between the others.
_SHARED, _BLENDED = (0.35, 0.65), (0.45, 0.55)
_LARGEST_HALF = 0.8  # a cut that ties leave more uneven than this is not worth making

Solver: TypeAlias = "ExactSolver | PartitionOfUnity"


class PartitionOfUnity:
    """Two halves of a table that overlap, and are blended across its middle."""

    def __init__(
        self, kernel: Kernel, X: Array, Y: Array, noise: Array, gradients: Gradients | None,
        axis: int,
    ) -> None:  # fmt: skip
        first, last, self.start, self.end = np.quantile(X[:, axis], _SHARED + _BLENDED)
        self.axis, self.X = axis, X
        self.rows = X[:, axis] <= last, X[:, axis] >= first
        self.halves = [
            solve(kernel, X[rows], Y[rows], noise[rows], gradients and gradients[rows])
            for rows in self.rows
        ]

    def predict(self, X: Array) -> Array:
        return self._blend(X, lambda side, rows: self.halves[side].predict(X[rows]))

    def moments(self, X: Array) -> tuple[Array, Array]:
        both = self._blend(
            X, lambda side, rows: np.column_stack(self.halves[side].moments(X[rows]))
        )
        return both[:, :-1], both[:, -1]

    def left_out(self) -> tuple[Array, Array]:
        def of_half(side: int, rows: Array) -> Array:
            return np.column_stack(self.halves[side].left_out())[rows[self.rows[side]]]

        both = self._blend(self.X, of_half)
        return both[:, :-1], both[:, -1]

    def patches(self) -> list[Patch]:
        width = self.end - self.start + 1e-12
        ramps = (self.axis, self.start + width, -1 / width), (self.axis, self.start, 1 / width)
        return [
            patch._replace(ramps=[*patch.ramps, ramp])
            for half, ramp in zip(self.halves, ramps, strict=True)
            for patch in half.patches()
        ]

    def _blend(self, X: Array, evaluate: Callable[[int, Array], Array]) -> Array:
        across = np.clip((X[:, self.axis] - self.start) / (self.end - self.start + 1e-12), 0, 1)
        upper = across**2 * (3 - 2 * across)  # the smoothstep function
        result = None
        for side, share in enumerate([1 - upper, upper]):
            values = evaluate(side, share > 0)
            result = np.zeros((len(X), values.shape[1])) if result is None else result
            result[share > 0] += share[share > 0, None] * values
        return np.asarray(result)


def solve(
    kernel: Kernel, X: Array, Y: Array, noise: Array, gradients: Gradients | None = None
) -> Solver:
    """The solver that suits the size of the table. `noise` is each row's variance."""
    n_gradients = gradients.known.sum() if gradients else 0
    if len(X) > LARGEST_PATCH or len(X) + n_gradients > _MOST_OBSERVED:
        for axis in np.argsort(-kernel.features(X)[:, : X.shape[1]].std(axis=0)):
            first, last = np.quantile(X[:, axis], _SHARED)
            if max(np.mean(X[:, axis] <= last), np.mean(X[:, axis] >= first)) < _LARGEST_HALF:
                return PartitionOfUnity(kernel, X, Y, noise, gradients, axis)
    if gradients and n_gradients:
        return GradientSolver(kernel, X, Y, noise, gradients)
    return ExactSolver(kernel, X, Y, noise)

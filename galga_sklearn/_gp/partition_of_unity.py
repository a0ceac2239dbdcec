"""The solver for large tables in few inputs, whose cost grows with n and not with its cube.

The table is cut into overlapping patches, which are solved apart and blended with weights that add
up to 1 (Wendland, Scattered Data Approximation, 2005, section 15.4).
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._types import Array
from .compiled.expansion import Patch
from .families import SWITCHED_OFF
from .gradients import Gradients
from .kernels import Kernel
from .large_tables import WholeSolver
from .solvers import ExactSolver, GradientSolver

LARGEST_PATCH = 1000  # nodes, which factorise in a few hundredths of a second
# Values and gradients in a patch. In many inputs, even so many belong to only a few nodes.
_MOST_OBSERVED = 3000
# The halves share the nodes between the first two quantiles, and are blended between the others.
_SHARED, _BLENDED = (0.35, 0.65), (0.45, 0.55)
_LARGEST_HALF = 0.8  # a cut that ties leave more uneven than this is not worth making
_MOST_REMEMBERED = 5000  # nodes, above which the patches' factors would take hundreds of megabytes
_FEW_INPUTS = 4  # that have an effect; in so few, patches are as good as the whole, and quicker

Solver: TypeAlias = "ExactSolver | PartitionOfUnity | WholeSolver | _Forgetful"


class PartitionOfUnity:
    """Two halves of a table that overlap, and are blended across its middle."""

    def __init__(
        self, kernel: Kernel, X: Array, Y: Array, noise: Array, gradients: Gradients | None,
        axis: int, forgets: bool,
    ) -> None:  # fmt: skip
        first, last, self.start, self.end = np.quantile(X[:, axis], _SHARED + _BLENDED)
        self.axis, self.X = axis, X
        self.rows = X[:, axis] <= last, X[:, axis] >= first
        self.halves = [
            _in_patches(
                kernel, X[rows], Y[rows], noise[rows], gradients and gradients[rows], forgets
            )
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


class _Forgetful:
    """A patch that keeps no factor, and makes it again when a standard deviation is wanted."""

    def __init__(self, kernel: Kernel, X: Array, Y: Array, noise: Array) -> None:
        self._kernel, self._table = kernel, (X, Y, noise)
        (self._patch,) = ExactSolver(kernel, *self._table).patches()

    def predict(self, X: Array) -> Array:
        between = self._kernel.between(self._kernel.features(X), self._patch.nodes)
        return between @ self._patch.coefficients + self._kernel.trend(X) @ self._patch.trend

    def moments(self, X: Array) -> tuple[Array, Array]:
        if not len(X):
            return self.predict(X), np.zeros(0)
        return ExactSolver(self._kernel, *self._table).moments(X)

    def left_out(self) -> tuple[Array, Array]:
        return ExactSolver(self._kernel, *self._table).left_out()

    def patches(self) -> list[Patch]:
        return [self._patch]


def solve(
    kernel: Kernel, X: Array, Y: Array, noise: Array, gradients: Gradients | None = None,
    is_final: bool = False,
) -> Solver:  # fmt: skip
    """The solver that suits the table. `noise` is each row's variance.

    If it `is_final`, accuracy and memory count for more than the time of its standard deviations.
    """
    is_large = is_final and not gradients and len(X) > LARGEST_PATCH
    if is_large and np.sum(kernel["inverse length"] > SWITCHED_OFF) > _FEW_INPUTS:
        whole = WholeSolver(kernel, X, Y, noise)
        if whole.fit.is_exact or not _is_beaten_by_a_patch(whole, X, Y, noise):
            return whole
    return _in_patches(kernel, X, Y, noise, gradients, is_large and len(X) > _MOST_REMEMBERED)


def _in_patches(
    kernel: Kernel, X: Array, Y: Array, noise: Array, gradients: Gradients | None, forgets: bool
) -> Solver:
    n_gradients = gradients.known.sum() if gradients else 0
    is_large = len(X) > LARGEST_PATCH or len(X) + n_gradients > _MOST_OBSERVED
    if is_large and (axis := _axis_to_cut(kernel, X)) is not None:
        return PartitionOfUnity(kernel, X, Y, noise, gradients, axis, forgets)
    if gradients and n_gradients:
        return GradientSolver(kernel, X, Y, noise, gradients)
    return (_Forgetful if forgets else ExactSolver)(kernel, X, Y, noise)


def _axis_to_cut(kernel: Kernel, X: Array) -> int | None:
    for axis in np.argsort(-kernel.features(X)[:, : X.shape[1]].std(axis=0)):
        first, last = np.quantile(X[:, axis], _SHARED)
        if max(np.mean(X[:, axis] <= last), np.mean(X[:, axis] >= first)) < _LARGEST_HALF:
            return int(axis)
    return None


def _is_beaten_by_a_patch(whole: WholeSolver, X: Array, Y: Array, noise: Array) -> bool:
    """Whether one patch predicts its own nodes better, when each is left out."""
    rows, side = np.arange(len(X)), 1
    while len(rows) > LARGEST_PATCH:
        if (axis := _axis_to_cut(whole.kernel, X[rows])) is None:
            return False
        along, side = side * X[rows, axis], -side
        rows = rows[along <= np.quantile(along, _SHARED[1])]
    own = ExactSolver(whole.kernel, X[rows], Y[rows], noise[rows]).left_out()[0]
    return bool(np.abs(own).sum() < np.abs(whole.left_out()[0][rows]).sum())

"""Large tables, as overlapping patches: the cost then grows with n rather than with its cube."""

from collections.abc import Callable

import numpy as np

from .._types import Array
from .expansion import Patch
from .kernels import Covariance
from .solve import Solution

LARGEST_PATCH = 1000  # nodes, which factorise in a few hundredths of a second
# Each half has nodes beyond where it is used.
_SHARED, _BLENDED = (0.35, 0.65), (0.45, 0.55)
_LARGEST_HALF = 0.8  # a split that ties leave more uneven than this is not worth making


class Patches:
    """Two halves of a table that overlap, and are blended across its middle."""

    def __init__(self, kernel: Covariance, X: Array, Y: Array, axis: int, nugget: float) -> None:
        first, last, self.start, self.end = np.quantile(X[:, axis], _SHARED + _BLENDED)
        self.axis, self.X = axis, X
        self.rows = X[:, axis] <= last, X[:, axis] >= first
        self.halves = [interpolate(kernel, X[rows], Y[rows], nugget) for rows in self.rows]

    def predict(self, X: Array) -> Array:
        return self._blend(X, lambda half, rows: half.predict(X[rows]))

    def std(self, X: Array) -> Array:
        return self._blend(X, lambda half, rows: half.std(X[rows])[:, None])[:, 0]

    def moments(self, X: Array) -> tuple[Array, Array]:
        return self.predict(X), self.std(X)

    def left_out(self) -> tuple[Array, Array]:
        def of_half(half: "Solution | Patches", rows: Array) -> Array:
            return np.column_stack(half.left_out())[rows[self.rows[self.halves.index(half)]]]

        blended = self._blend(self.X, of_half)
        return blended[:, :-1], blended[:, -1]

    def patches(self) -> list[Patch]:
        width = self.end - self.start + 1e-12
        gates = (self.axis, self.start + width, -1 / width), (self.axis, self.start, 1 / width)
        return [
            patch._replace(gates=[*patch.gates, gate])
            for half, gate in zip(self.halves, gates, strict=True)
            for patch in half.patches()
        ]

    def _blend(self, X: Array, evaluate: Callable[["Solution | Patches", Array], Array]) -> Array:
        across = np.clip((X[:, self.axis] - self.start) / (self.end - self.start + 1e-12), 0, 1)
        upper = across**2 * (3 - 2 * across)
        result = None
        for half, share in zip(self.halves, (1 - upper, upper), strict=True):
            values = evaluate(half, share > 0)
            result = np.zeros((len(X), values.shape[1])) if result is None else result
            result[share > 0] += share[share > 0, None] * values
        return np.asarray(result)


def interpolate(kernel: Covariance, X: Array, Y: Array, nugget: float = 0) -> Solution | Patches:
    if len(X) > LARGEST_PATCH:
        for axis in np.argsort(-kernel.stretch(X)[:, : X.shape[1]].std(axis=0)):
            first, last = np.quantile(X[:, axis], _SHARED)
            if max(np.mean(X[:, axis] <= last), np.mean(X[:, axis] >= first)) < _LARGEST_HALF:
                return Patches(kernel, X, Y, axis, nugget)
    return Solution(kernel, X, Y, np.full(len(X), nugget) if nugget else None)

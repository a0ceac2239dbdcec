"""The warps of an axis, and curves as the alignment sees them."""

from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d

from ..._gp.compiled.resample import QUINTIC, resample
from ..._types import Array

_SURVEY, _RUNS_SURVEYED = 1024, 100  # points and runs on which the place of the features is judged
_BLUR = 8  # of those points, so that a feature's flanks count too


class Warps(NamedTuple):
    """w(u) = shift + the integral of a stretch from the `anchor` to u.

    The stretch is linear between the `knots`, and constant beyond them. A row of `motion` has the
    shift, and then the stretch at each knot. The axis runs from 0 to 1.
    """

    anchor: float
    knots: Array
    motion: Array

    def terms(self, grid: Array) -> Array:
        """The matrix, (1 + knots, U), that takes a row of `motion` to w(grid)."""
        points, ends = np.append(grid, self.anchor), self.knots[[0, -1]] + [-1, 1]
        hats = np.eye(len(self.knots))[np.r_[0, : len(self.knots), -1]]
        integrals = make_interp_spline(
            np.r_[ends[0], self.knots, ends[1]], hats, k=1
        ).antiderivative()
        values = integrals(points).T
        return np.vstack([np.ones(len(grid)), values[:, :-1] - values[:, -1:]])

    def at(self, grid: Array) -> Array:
        return self.motion @ self.terms(grid)

    def inverse(self, positions: Array) -> Array:
        """Where each run's rising `positions` lie on the reference axis, to within a little."""
        reach = (1 + np.abs(self.motion[:, 0] - 0.5).max()) / self.motion[:, 1:].min()
        low, high = min(self.knots[0], self.anchor), max(self.knots[-1], self.anchor)
        grid = np.r_[low - reach, np.linspace(low, high + 1e-6, 16 * len(self.knots)), high + reach]
        return np.array([np.interp(positions, own, grid) for own in self.at(grid)])

    def with_knots(self, knots: Array) -> Self:
        """Nearly the same warps, in other terms."""
        stretches = [np.interp(knots, self.knots, row) for row in self.motion[:, 1:]]
        return self._replace(knots=knots, motion=np.column_stack([self.motion[:, 0], stretches]))


class Curves(NamedTuple):
    """The runs' values, (n, K), at rising `positions` from 0 to 1, and the errors `allowed`."""

    positions: Array
    values: Array
    allowed: Array

    def thinned(self, most: int) -> Self:
        """The same curves at no more than so many positions, with both ends among them."""
        if len(self.positions) <= most:
            return self
        kept = np.linspace(0, len(self.positions) - 1, most).round().astype(int)
        return type(self)(self.positions[kept], self.values[:, kept], self.allowed[:, kept])

    def take(self, rows: Array | slice) -> Self:
        return self._replace(values=self.values[rows], allowed=self.allowed[rows])

    def at(self, targets: Array) -> tuple[Array, Array]:
        """Each run's values and slopes at its own row of targets."""
        return resample(self.positions, self.values, targets, QUINTIC)

    def allowed_at(self, targets: Array) -> Array:
        columns = np.searchsorted(self.positions, targets).clip(max=len(self.positions) - 1)
        return np.take_along_axis(self.allowed, columns, axis=1)

    def activity(self) -> tuple[Array, Array]:
        """The middle of each step along the axis, and the change across it in tolerances."""
        allowed = np.maximum(self.allowed[:, 1:], self.allowed[:, :-1])
        return (self.positions[1:] + self.positions[:-1]) / 2, np.diff(self.values) / allowed


def feature_quantiles(curves: Curves, warps: Warps, levels: Array, even_share: float) -> Array:
    """Quantiles on the reference axis of where the aligned curves change.

    So much of the weight is spread evenly over each run's own axis.
    """
    rows = slice(None, None, 1 + len(curves.values) // _RUNS_SURVEYED)
    curves, warps = curves.take(rows), warps._replace(motion=warps.motion[rows])
    starts = np.arange(0, len(curves.positions) - 1, 1 + len(curves.positions) // _SURVEY)
    weights = np.add.reduceat(np.abs(curves.activity()[1]), starts, axis=1)
    weights /= weights.sum(axis=1, keepdims=True) + 1e-300
    weights = gaussian_filter1d(weights, _BLUR * len(starts) / _SURVEY, axis=1)
    edges = np.append(curves.positions[starts], curves.positions[-1])
    weights = (1 - even_share) * weights + even_share * np.diff(edges)
    middles = (edges[1:] + edges[:-1]) / 2
    places = warps.inverse(middles)
    # Each run stands for another part of a step, so that quantiles differ even if no run moves.
    parts = (np.arange(len(places))[:, None] + 0.5) / len(places) - 0.5
    places = (places + parts * np.gradient(places, axis=1)).ravel()
    order = np.argsort(places)
    total = np.cumsum(weights.ravel()[order])
    return np.interp(levels * total[-1], total, places[order])

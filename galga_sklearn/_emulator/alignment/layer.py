"""One layer of an aligned curve: from its runs to shapes, and from predicted shapes back."""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from ..._gp.basis import Basis, BasisErrors
from ..._gp.compiled.expansion import SAME_POINT
from ..._gp.compiled.resample import resample, resample_derivatives
from ..._gp.groups import VALUES_AT_ONCE
from ..._gp.posterior import Moments
from ..._gp.process import GaussianProcess
from ..._gp.structure import Layer, Structure
from ..._types import Array
from .continuation import Continuation
from .warping import Curves, Warps
from .windows import Windows

_LEAST_STRETCH = 0.1  # of the least that any run has, so that a predicted warp always rises
_BENDING = 0.3  # the doubt in a straight line beyond every run's window, as a share of its rise
_LARGEST_STD = 1e140  # whose square is finite


class Motion:
    """The Gaussian process that predicts a layer's shift and stretches."""

    def __init__(self, layer: Layer) -> None:
        self._layer, motion = layer, np.array(layer.motion)
        self.process = GaussianProcess(Structure([layer.groups]), np.array(layer.nodes), motion)
        self.floors = np.append(-np.inf, _LEAST_STRETCH * motion[:, 1:].min(axis=0))

    def warps(self, X: Array) -> Warps:
        motion = np.maximum(self.process.predict(X), self.floors)
        return Warps(self._layer.anchor, np.array(self._layer.knots), motion)


class AlignedLayer:
    """`shapes`, (n, U), are the `curves` on the reference grid, with their gaps filled.

    Each run is warped by the motion that is predicted for it. So the shapes take up whatever the
    motion leaves, and a run that was not registered is reproduced as well as one that was.
    """

    def __init__(self, layer: Layer, motion: Motion, X: Array, curves: Curves) -> None:
        self.X, self.motion, self.floors = X, motion.process, motion.floors
        self.warps, self.targets, grid = motion.warps(X), curves.positions, np.array(layer.grid)
        self.kind, self.terms = layer.kind, self.warps.terms(grid)
        self._places = self.warps.motion @ self.terms
        windows = Windows(layer.filling.kernel(X.shape[1]), X, self._places)
        self._gaps = Continuation(windows, grid, curves.at(self._places)[0])
        self.shapes = self._gaps.filled
        self.allowed, self._values = curves.allowed_at(self._places), curves.values

    def at_targets(self, kept: Array) -> Self:
        """The same, to be read at only some of its positions."""
        other = copy(self)
        other.targets, other._values = self.targets[kept], self._values[:, kept]
        vars(other).pop("_grid_variance", None)
        return other

    def read(self, shapes: Array, motion: Array) -> Array:
        return resample(np.maximum(motion, self.floors) @ self.terms, shapes, self.targets)[0]

    def read_with_derivatives(self, shapes: Array, motion: Array) -> Array:
        """`read` for arrays (m, 1 + D, ...), whose further rows are derivatives."""
        motion = motion * (motion[:, :1] > self.floors)
        motion[:, 0] = np.maximum(motion[:, 0], self.floors)
        return resample_derivatives(motion @ self.terms, shapes, self.targets)

    def moments(self, X: Array, shapes: Moments, motion: Moments) -> tuple[Array, Array]:
        """The mean, and the sum of the shape's, the gaps', the motion's and the grid's variance."""
        motion = Moments(np.maximum(motion.mean, self.floors), motion.std)
        places, doubt = self._warp_errors.moments(motion)
        # The steeper of the two sides, since a peak has no slope but is lowered by any shift.
        slopes = np.zeros((len(X), places.shape[1] + 1))
        slopes[:, 1:-1] = np.abs(np.diff(shapes.mean) / np.diff(places))
        moved = np.minimum(np.maximum(slopes[:, 1:], slopes[:, :-1]) * doubt, self._range)
        variance = np.minimum(shapes.std, _LARGEST_STD) ** 2 + moved**2 + self._gaps.variance(X)
        mean, slopes = resample(places, shapes.mean, self.targets)
        inside = self.targets.clip(places[:, :1], places[:, -1:])
        variance = resample(places, variance, inside, 2)[0] + self._grid_variance
        return mean, variance.clip(0) + (_BENDING * slopes * (self.targets - inside)) ** 2

    def loo_predict(self, loo_shapes: Array) -> Array:
        """Each run from the others' shapes and motion. `loo_shapes` have seen the filled gaps."""
        motion, (gaps, nearest) = self.warps.motion.copy(), self.motion.nodes.query(self.X)
        own = gaps < SAME_POINT
        motion[own] = self._loo_motion[nearest[own]]
        return self.read(loo_shapes - self._gaps.hidden_residuals, motion)

    @cached_property
    def _range(self) -> float:
        return float(np.ptp(self.shapes))

    @cached_property
    def _loo_motion(self) -> Array:
        return self.motion.loo_predict()

    @cached_property
    def _warp_errors(self) -> BasisErrors:
        return BasisErrors(Basis.exact(self.motion.y, self.terms), self._loo_motion)

    @cached_property
    def _grid_variance(self) -> Array:
        total, size = np.zeros(len(self.targets)), 1 + VALUES_AT_ONCE // (len(self.targets) + 1)
        for rows in (slice(at, at + size) for at in range(0, len(self.X), size)):
            values = resample(self._places[rows], self.shapes[rows], self.targets)[0]
            total += np.sum((values - self._values[rows]) ** 2, axis=0)
        return total / len(self.X)

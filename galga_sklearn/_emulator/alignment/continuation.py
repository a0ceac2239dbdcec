"""Filling a run's gaps, both from its own last values and from the runs that reach further.

Going outwards along the axis, each column is a linear function of the two before it, plus an
innovation that is a Gaussian process of the inputs. The function is that of a damped oscillator,
s'' = a s + b s', with a and b estimated from nearby columns. So it continues a plateau, a slope, a
decay or a wave. Only the innovations of the missing runs are unknown.
"""

from functools import cached_property

import numpy as np

from ..._geometry.jit import kernel
from ..._types import Array
from .windows import Side, Windows

_MEMORY = 8  # runs' worth of earlier columns count in the estimates, since few reach the last ones
_SAFETY = 1.5  # over the ratio of two mean sizes, which rests on the few runs that reach far
_RIDGE = 1e-3  # of the regression, which draws a and b towards a straight line


class Continuation:
    """`filled` has the `shapes`, (n, U), with the posterior mean in their gaps."""

    def __init__(self, windows: Windows, grid: Array, shapes: Array) -> None:
        shapes = _continued_inwards(windows, shapes)
        self._windows, self.filled = windows, shapes.copy()
        self._parts: list[tuple[Side, Array, Array, Array]] = []
        for side in windows.sides:
            whitened = np.ascontiguousarray(side.whitened(shapes).T)
            innovations, stds = np.zeros((2, *whitened.shape))
            factors, steps = np.zeros((len(whitened), 2)), np.abs(np.diff(grid[side.columns]))
            _continue(steps, side.known.sum(axis=0), whitened, innovations, stds, factors)
            means = side.factor @ whitened.T + shapes[side.order[0], side.columns]
            block = np.ix_(side.order, side.columns)
            self.filled[block] = np.where(side.known, shapes[block], means)
            self._parts.append((side, factors, innovations.T, stds.T**2))

    @cached_property
    def residuals(self) -> Array:
        """Each run less its prediction from the others, (n, U)."""
        result = np.empty(self.filled.shape)
        for side, factors, innovations, _ in self._parts:
            diagonals = (side.inverse**2).T @ side.known + 1e-300
            own = np.ascontiguousarray((side.weights(innovations) / diagonals).T)
            _accumulate(factors, own)
            result[np.ix_(side.order, side.columns)] = own.T
        return result

    @cached_property
    def hidden_residuals(self) -> Array:
        """The part of those that a model of the filled table does not see."""
        seen = np.empty(self.filled.shape)
        for side in self._windows.sides:
            whole = side._replace(known=np.ones(side.known.shape, bool))
            weights = whole.weights(whole.whitened(self.filled))
            seen[np.ix_(side.order, side.columns)] = (
                weights / (side.inverse**2).sum(axis=0)[:, None]
            )
        return self.residuals - seen

    def variance(self, X: Array) -> Array:
        """What the gaps add to the variance of predictions, (m, U)."""
        to_nodes, result = self._windows.to_nodes(X), np.empty((len(X), self.filled.shape[1]))
        for side, variances in zip(self._windows.sides, self._variances, strict=True):
            result[:, side.columns] = (to_nodes[:, side.order] @ side.inverse.T) ** 2 @ variances
        return result

    @cached_property
    def _variances(self) -> list[Array]:
        """Of the whitened gaps, scaled so that they foresee the largest hidden residuals."""
        scaled = []
        for side, _, _, variances in self._parts:
            squares = side.inverse**2
            expected = np.sqrt(squares.T @ variances) / squares.sum(axis=0)[:, None]
            found = np.abs(self.hidden_residuals[np.ix_(side.order, side.columns)])
            sums = [
                each.max(axis=1, initial=0, where=side.known).sum() for each in (found, expected)
            ]
            scaled.append(variances * min(_SAFETY * sums[0] / (sums[1] + 1e-300), 1) ** 2)
        return scaled


def _continued_inwards(windows: Windows, shapes: Array) -> Array:
    """Runs that begin beyond the middle go on towards it, by the kriged steps of the others."""
    shapes = shapes.copy()
    for side in filter(lambda side: side.late.any(), windows.sides):
        own = shapes[block := np.ix_(side.order, side.columns)]
        inner = side._replace(known=side.known[:, 1:])
        late = side.late[:, :-1] & inner.known
        late &= late.sum(axis=0) < inner.known.sum(axis=0)
        steps = np.where(late, inner.with_late_runs(np.diff(own), late) - np.diff(own), 0)
        own[:, :-1] -= np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]
        shapes[block] = own
    return shapes


@kernel
def _continue(
    steps: Array, counts: Array, z: Array, innovations: Array, stds: Array, factors: Array
) -> None:
    """Fill the whitened columns `z`, (U, n), of which the first `counts` rows are known.

    Column j is expected to be ``factors[j] @ (z[j - 1], z[j - 2])``. The innovations of a smooth
    curve are alike from column to column, so their standard deviations add up, not their variances.
    """
    vv = vs = ss = vc = sc = squares = total = 0.0  # sums over values, slopes and curvatures
    for j in range(len(z)):
        kept = min(_MEMORY / (total + 1e-300), 1.0) * (j > 2)
        vv, vs, ss, vc, sc = kept * vv, kept * vs, kept * ss, kept * vc, kept * sc
        squares, total = kept * squares, kept * total
        first = second = 0.0
        area = 1.0
        if j >= 2:
            before, after = steps[j - 2], steps[j - 1]
            area = after * (before + after) / 2
            for i in range(counts[j]):
                value, slope = z[j - 1, i], (z[j - 1, i] - z[j - 2, i]) / before
                curvature = (z[j, i] - value - slope * after) / area
                vv, vs, ss = vv + value * value, vs + value * slope, ss + slope * slope
                vc, sc = vc + value * curvature, sc + slope * curvature
            determinant = vv * ss * (1 + _RIDGE) ** 2 - vs * vs + 1e-300
            a = (vc * ss * (1 + _RIDGE) - sc * vs) / determinant
            b = (sc * vv * (1 + _RIDGE) - vc * vs) / determinant
            # These limits keep the recursion stable.
            carried = min(max((after + b * area) / before, 0.0), after / before)
            first, second = 1 + min(max(a * area, -2.0), 0.0) + carried, -carried
        factors[j, 0], factors[j, 1] = first, second
        for i in range(counts[j]):
            innovations[j, i] = z[j, i] - first * z[max(j - 1, 0), i] - second * z[max(j - 2, 0), i]
            squares += (innovations[j, i] / area) ** 2
        total += counts[j] - 1
        size = (squares / (total + 1e-300)) ** 0.5 * area
        for i in range(counts[j], z.shape[1]):
            z[j, i] = first * z[max(j - 1, 0), i] + second * z[max(j - 2, 0), i]
            stds[j, i] = max(
                first * stds[max(j - 1, 0), i] + second * stds[max(j - 2, 0), i] + size,
                stds[max(j - 1, 0), i],
            )


@kernel
def _accumulate(factors: Array, values: Array) -> None:
    for j in range(2, len(values)):
        for i in range(values.shape[1]):
            values[j, i] += factors[j, 0] * values[j - 1, i] + factors[j, 1] * values[j - 2, i]

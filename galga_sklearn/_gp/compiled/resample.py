"""Reading curves at other positions, by the polynomial through the nearest few samples.

Positions and targets rise along each row. Beyond an end, a curve goes on in a straight line.
"""

import numpy as np

from ..._geometry.jit import kernel, step
from ..._types import Array

CUBIC, QUINTIC = 4, 6  # samples in the polynomial


def resample(
    positions: Array, values: Array, targets: Array, order: int = CUBIC
) -> tuple[Array, Array]:
    """The values, (n, U), and their slopes at the targets. The others have n rows, or one."""
    positions, values, targets = (
        np.require(np.atleast_2d(each), float, ("C", "W")) for each in (positions, values, targets)
    )
    out = np.empty((2, len(values), targets.shape[1]))
    _resample(positions, values, targets, np.empty(min(order, values.shape[1])), out)
    return out[0], out[1]


def resample_derivatives(positions: Array, values: Array, targets: Array) -> Array:
    """The chain rule for a cubic `resample`, (n, 1 + D, K).

    `positions` and `values`, (n, 1 + D, U), hold numbers and then their derivatives by each input.
    Moving sample a by d changes the polynomial p by -p'(a) d times a's Lagrange polynomial.
    """
    out = np.empty((*values.shape[:2], len(targets)))
    arrays = (np.require(each, float, ("C", "W")) for each in (positions, values, targets))
    _resample_derivatives(*arrays, np.empty((2, CUBIC)), out)
    return out


@step
def _stencil(positions: Array, cell: int, t: float, order: int) -> tuple[int, int, int]:
    """The cell of `t`, from an earlier one; and the first sample and count of its polynomial."""
    while cell < len(positions) - 2 and positions[cell + 1] <= t:
        cell += 1
    if not positions[0] <= t <= positions[len(positions) - 1]:
        return cell, cell, 2
    return cell, min(max(cell + 1 - order // 2, 0), len(positions) - order), order


@step
def _divided_differences(positions: Array, values: Array, first: int, out: Array) -> None:
    for a in range(len(out)):
        out[a] = values[first + a]
    for level in range(1, len(out)):
        for a in range(len(out) - 1, level - 1, -1):
            out[a] = (out[a] - out[a - 1]) / (positions[first + a] - positions[first + a - level])


@step
def _horner(positions: Array, first: int, differences: Array, t: float) -> tuple[float, float]:
    """Newton's form of the polynomial, and its slope."""
    value, slope = differences[len(differences) - 1], 0.0
    for a in range(len(differences) - 2, -1, -1):
        slope = slope * (t - positions[first + a]) + value
        value = value * (t - positions[first + a]) + differences[a]
    return value, slope


@kernel
def _resample(positions: Array, values: Array, targets: Array, scratch: Array, out: Array) -> None:
    for row in range(len(values)):
        own, wanted = positions[row % len(positions)], targets[row % len(targets)]
        cell, known = 0, (0, 0)
        for k in range(len(wanted)):
            cell, first, count = _stencil(own, cell, wanted[k], len(scratch))
            if (first, count) != known:
                _divided_differences(own, values[row], first, scratch[:count])
                known = first, count
            out[0, row, k], out[1, row, k] = _horner(own, first, scratch[:count], wanted[k])


@kernel
def _resample_derivatives(
    positions: Array, values: Array, targets: Array, scratch: Array, out: Array
) -> None:
    differences, slopes = scratch[0], scratch[1]
    for row in range(len(values)):
        own, cell, known = positions[row, 0], 0, (0, 0)
        for k in range(len(targets)):
            cell, first, count = _stencil(own, cell, targets[k], CUBIC)
            if (first, count) != known:
                _divided_differences(own, values[row, 0], first, differences[:count])
                for a in range(count):
                    slopes[a] = _horner(own, first, differences[:count], own[first + a])[1]
                known = first, count
            for d in range(out.shape[1]):
                out[row, d, k] = 0.0
            for a in range(first, first + count):
                weight = 1.0
                for b in range(first, first + count):
                    weight *= 1.0 if a == b else (targets[k] - own[b]) / (own[a] - own[b])
                for d in range(out.shape[1]):
                    moved = slopes[a - first] * positions[row, d, a] if d else 0.0
                    out[row, d, k] += weight * (values[row, d, a] - moved)

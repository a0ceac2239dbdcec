"""A curve's values at other positions, and how far off they may be."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._types import Array
from .curve import Curve

SAME_POSITION = 1e-6  # of the distance to the next sample: more than rounding, and harmless
_DEGREE = 7  # six samples to a period then give three digits
_BIAS = 3  # a stencil grows on its nearer side, unless that side is so many times rougher
_DOUBT = 0.5, 12  # of the last terms, for differences that shrink and for those of a jump
_GAP, _AROUND = 1.6, 9  # an interval is a gap if so much wider than the median of those around it


class Resampled(NamedTuple):
    """Values on an axis. Beyond a curve's ends they are NaN, with an infinite doubt."""

    y: Array
    doubt: Array  # the likely size of the error
    lacks: Array  # which lie in a gap or beyond the ends

    def known(self) -> Array:
        """The values, with NaN in the gaps too."""
        return np.where(self.lacks, np.nan, self.y)


Resampler: TypeAlias = Callable[[Curve, Array], Resampled]


def resample(curve: Curve, axis: Array) -> Resampled:
    """Arrays of shape (..., len(axis)). They are exact where the positions coincide."""
    rows = [_resample(*samples, axis) for samples in known_samples(curve)]
    shape = *curve.values.shape[:-1], len(axis)
    return Resampled(*(np.reshape(each, shape) for each in zip(*rows, strict=True)))


def resample_linearly(curve: Curve, axis: Array) -> Resampled:
    """For standard errors, which must not overshoot. One that is unknown is not bridged."""
    x, shape = curve.positions, (*curve.values.shape[:-1], len(axis))
    nearest, is_same = nearest_sample(x, axis)
    at = np.where(is_same, x[nearest], axis)
    rows = [np.interp(at, x, row, np.nan, np.nan) for row in curve.values.reshape(-1, len(x))]
    values = np.reshape(rows, shape)
    return Resampled(values, np.zeros(shape), np.isnan(values))


def known_samples(curve: Curve) -> list[tuple[Array, Array]]:
    """The positions and the finite values of each of its rows."""
    rows = curve.values.reshape(-1, len(curve.positions))
    return [(curve.positions[np.isfinite(row)], row[np.isfinite(row)]) for row in rows]


def is_logarithmic(x: Array) -> bool:
    """Whether rising positions are spaced far more evenly in their logarithm."""
    if len(x) < 4 or x[0] <= 0 or x[-1] < 10 * x[0]:
        return False
    plain, logs = (np.std(np.log(np.diff(each) + 1e-300)) for each in (x, np.log(x)))
    return bool(logs < plain / 2)


def nearest_sample(x: Array, at: Array) -> tuple[Array, Array]:
    """The index of the position in `x` that is nearest to each of `at`, and whether they match."""
    nearest = np.searchsorted((x[1:] + x[:-1]) / 2, at)
    return nearest, np.abs(x[nearest] - at) <= SAME_POSITION * spacings(x)[nearest]


def spacings(x: Array) -> Array:
    """The distance from each position to the next one on either side."""
    widths = np.diff(x) if len(x) > 1 else np.abs(x)
    return np.minimum(np.r_[widths[0], widths], np.r_[widths, widths[-1]])[: len(x)]


def _resample(x: Array, y: Array, axis: Array) -> Resampled:
    values, doubt = np.full(len(axis), np.nan, y.dtype), np.full(len(axis), np.inf)
    lacks = np.ones(len(axis), bool)
    if not len(x):
        return Resampled(values, doubt, lacks)
    nearest, is_same = nearest_sample(x, axis)
    values[is_same], doubt[is_same], lacks[is_same] = y[nearest[is_same]], 0, False
    if (between := ~is_same & (axis > x[0]) & (axis < x[-1])).any():
        x, at = (np.log(x), np.log(axis[between])) if is_logarithmic(x) else (x, axis[between])
        (values[between],), (doubt[between],) = interpolate(x, y[None], at)
        lacks[between] = _is_gap(np.diff(x))[_interval(x, at)]
    return Resampled(values, doubt, lacks)


def _is_gap(widths: Array) -> Array:
    around = sliding_window_view(np.pad(widths, _AROUND // 2, mode="reflect"), _AROUND)
    return np.asarray(widths > _GAP * np.median(around, axis=1))


def _interval(x: Array, at: Array) -> Array:
    return (np.searchsorted(x, at) - 1).clip(0, len(x) - 2)


class _Term(NamedTuple):
    """One term of Newton's series, or the sum of two, at each position that is wanted."""

    value: Array
    size: Array
    at_middle: Array  # its size at the middle of the interval
    roughness: Array  # the undivided difference of its order, centred on the interval


def interpolate(x: Array, y: Array, at: Array) -> tuple[Array, Array]:
    """The values of each row of `y` between the rising positions `x`, and their likely errors.

    This is essentially non-oscillatory interpolation (Harten, Engquist, Osher and Chakravarthy
    1987). Newton's series takes each further sample from the side on which the divided difference
    is smaller, so it does not reach across a kink. Its terms are added in pairs, for as long as
    those shrink, and the last pair gives the error.
    """
    x, at = (x - x[0]) / np.ptp(x), (at - x[0]) / np.ptp(x)
    interval, rows = _interval(x, at), np.arange(len(y))[:, None]
    low, high, differences = x[interval], x[interval + 1], np.diff(y) / np.diff(x)
    values = y[:, interval] + differences[:, interval] * (at - low)
    # Choices are made at the middle of each interval, so that it has one polynomial.
    middle, product = (low + high) / 2, (at - low) * (at - high)
    at_middle, first = (high - low) ** 2 / 4, np.broadcast_to(interval, values.shape)
    doubt = np.abs(differences[:, interval] * product) / (high - low)  # if there are two samples
    last_size = last_roughness = np.full(values.shape, np.inf)
    goes_on, pair = np.ones(values.shape, bool), []
    for k in range(2, (degree := min(_DEGREE, len(x) - 1)) + 1):
        differences = np.diff(differences) / (x[k:] - x[:-k])
        sizes, last = np.abs(differences), len(x) - 1 - k
        left, right = np.maximum(first - 1, 0), np.minimum(first, last)
        bias = np.where(middle - x[left] <= x[right + k] - middle, _BIAS, 1 / _BIAS)
        start = np.where(sizes[rows, left] <= bias * sizes[rows, right], left, right)
        added, first = x[np.where(start < first, start, start + k)], start
        undivided = sizes * math.factorial(k) * ((x[k:] - x[:-k]) / k) ** k
        term, centred = differences[rows, first] * product, (interval - k // 2).clip(0, last)
        pair.append(_Term(term, abs(term), sizes[rows, first] * at_middle, undivided[:, centred]))
        product, at_middle = product * (at - added), at_middle * np.abs(middle - added)
        if k % 2 or k == degree:
            both, pair = _Term(*(np.sum(each, axis=0) for each in zip(*pair, strict=True))), []
            # Differences that grow with their order are those of a kink, a jump or noise.
            growth = np.minimum(both.roughness, _DOUBT[1] * last_roughness)
            growth = growth / (last_roughness + 1e-300)
            shrinks = goes_on & (both.at_middle < last_size)
            doubt = np.where(goes_on, np.where(shrinks, both.size, 2 * doubt), doubt)
            doubt = doubt * np.where(shrinks, (growth**2).clip(*_DOUBT), 1)
            values = values + np.where(shrinks, both.value, 0)
            goes_on, last_size, last_roughness = shrinks, both.at_middle, both.roughness
    return values, doubt

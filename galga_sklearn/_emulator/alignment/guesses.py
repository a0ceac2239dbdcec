"""First guesses at a shift and a stretch for each run. Registration is local, and needs them.

Slopes are compared, since they ignore a background, and are near 0 away from the features.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ..._gp.kernels import Kernel
from ..._gp.structure import CLOCK, SHIFT, STRETCH
from ..._types import Array
from .warping import Curves, Warps

_SAMPLES = 256  # of each curve
_STRETCHES = np.exp(np.linspace(-1.2, 1.2, 41))
# A wavelength or a frequency is stretched about its zero, which lies so far before the axis. The
# first stands for the start of the axis, where a clock begins.
_ORIGINS = 0.03, 0.1, 0.25, 0.5, 1, 2, 4
_OVERLAP = 0.35  # the power of the overlap that a correlation is divided by; 0.5 would ignore it
_REWEIGHTINGS, _OUTLIER = 6, 2.0  # a run's weight halves at so many median residuals


def guesses(X: Array, curves: Curves, smooth: Kernel) -> Iterator[tuple[str, Warps]]:
    """Each kind of warp that is worth registering. `smooth` is a kernel that ignores detail."""
    middles, changes = curves.activity()
    central = int(np.argmin(((X - X.mean(axis=0)) ** 2).sum(axis=1)))
    sums = np.cumsum(np.column_stack([np.zeros(len(X)), changes]), axis=1)

    def slopes_at(edges: Array) -> Array:
        return _unit(np.diff([np.interp(edges, curves.positions, row) for row in sums]))

    def guess(kind: str, anchor: float, shifts: Array, stretches: Array) -> tuple[str, Warps]:
        shifts, logs = _robustly(smooth, X, np.column_stack([shifts, np.log(stretches)])).T
        return kind, Warps(anchor, np.array([anchor]), np.column_stack([shifts, np.exp(logs)]))

    # A lone feature has a centre and a spread.
    weights = changes**2 / np.diff(curves.positions) + 1e-100
    weights /= weights.sum(axis=1, keepdims=True)
    centres = weights @ middles
    spreads = np.sqrt((weights * (middles - centres[:, None]) ** 2).sum(axis=1)) + 0.1 / len(
        middles
    )
    yield guess(STRETCH, centre := centres[central], centres, spreads / spreads[central])

    even = np.linspace(0, 1, _SAMPLES + 1)
    lags = _best_lags(slopes := slopes_at(even), slopes[central])[0] / _SAMPLES
    yield guess(SHIFT, centre, centre + lags, np.ones(len(X)))

    steps = np.arange(int(_SAMPLES * _STRETCHES[-1]) + 2) / _SAMPLES / _STRETCHES[:, None]
    scores = _correlate(
        slopes[:, None], _unit(np.diff(np.interp(steps, curves.positions, sums[central])))
    )
    stretch, lag = np.divmod(scores.reshape(len(X), -1).argmax(axis=1), scores.shape[2])
    lags = np.where(lag < _SAMPLES, lag, lag - scores.shape[2]) / _SAMPLES
    yield guess(STRETCH, centre, lags + centre * _STRETCHES[stretch], _STRETCHES[stretch])

    # A stretch about an origin is a shift in the logarithm of the distance from it.
    clocks = []
    for distance in _ORIGINS:
        span = np.log1p(1 / distance)
        slopes = slopes_at(distance * np.expm1(span * even))
        lags, score = _best_lags(slopes, slopes[central])
        clocks.append((score, distance, np.exp(span * lags / _SAMPLES)))
    yield guess(CLOCK, 0.0, np.zeros(len(X)), clocks[0][2])
    _, distance, stretches = max(clocks[1:], key=lambda clock: clock[0])
    _, warps = guess(CLOCK, -distance, np.full(len(X), -distance), stretches)
    yield (
        STRETCH,
        Warps(
            centre,
            np.array([centre]),
            np.hstack([warps.at(np.array([centre])), warps.motion[:, 1:]]),
        ),
    )


def _unit(rows: Array) -> Array:
    return rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + 1e-100)


def _correlate(rows: Array, templates: Array) -> Array:
    """By the convolution theorem. Negative lags come last."""
    size = fft.next_fast_len(rows.shape[-1] + templates.shape[-1], real=True)
    first, second = (fft.rfft(each.astype(np.float32), size) for each in (rows, templates))
    return fft.irfft(first * second.conj(), size)


def _best_lags(slopes: Array, template: Array) -> tuple[Array, float]:
    """The lag at which each run matches the template best, and the mean of those correlations."""
    ones = np.ones(_SAMPLES)
    overlap = _correlate(slopes**2, ones).clip(0) * _correlate(ones, template**2).clip(0)
    scores = _correlate(slopes, template) / (overlap + 0.01) ** _OVERLAP
    lags = scores.argmax(axis=1)
    return np.where(lags < _SAMPLES, lags, lags - scores.shape[1]), float(scores.max(axis=1).mean())


def _robustly(kernel: Kernel, X: Array, values: Array) -> Array:
    """A kernel regression that ignores outliers, by iteratively reweighted least squares."""
    matrix, weights = 1 + kernel.between(Z := kernel.features(X), Z), np.ones(len(X))
    centred = values - np.median(values, axis=0)
    for _ in range(_REWEIGHTINGS):
        inverse = np.linalg.inv(matrix + np.diag(kernel.nugget / weights))
        residuals = np.abs(inverse @ centred) / inverse.diagonal()[:, None]
        ratios = (residuals / (np.median(residuals, axis=0) + 1e-9)).max(axis=1)
        weights = 1 / (1 + (ratios / _OUTLIER) ** 4).clip(max=1e6)
    return np.median(values, axis=0) + matrix @ inverse @ centred

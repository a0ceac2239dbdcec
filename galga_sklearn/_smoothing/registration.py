"""The shift and the stretch of each noisy curve, by a matched filter.

Each curve is correlated with a template, which is then replaced by the mean of the registered
curves (a Procrustes iteration). Unlike the search in `_emulator.alignment`, it takes no slopes
of the noise, and is quick enough to be made in every round.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve

from .._types import Array

_AXIS = np.linspace(0, 1, 256)
_BACKGROUND = 0.12  # of the axis: what is wider than this is no feature
_STRETCHES = np.exp(np.linspace(-0.7, 0.7, 25))
_LEAST_OVERLAP = 0.3  # of the template's energy, lest a tail of it match the noise at an edge
_SWEEPS = 3


def features_of(positions: Array, curves: Array) -> Array:
    """Curves at `positions` from 0 to 1, on an even axis and without their background."""
    step = max(len(positions) / len(_AXIS), 1)
    curves = gaussian_filter1d(curves, step / 2, mode="nearest")
    even = np.array([np.interp(_AXIS, positions, each) for each in curves])
    # A reflection through the end value continues a sloping background.
    padded = np.pad(even, [(0, 0), (len(_AXIS) - 1,) * 2], "reflect", reflect_type="odd")
    background = gaussian_filter1d(padded, _BACKGROUND * len(_AXIS))
    return even - background[:, len(_AXIS) - 1 :][:, : len(_AXIS)]


def template_of(features: Array, central: int) -> Array:
    template = features[central]
    for _ in range(_SWEEPS):
        places, logs = register(features, template).T
        along = places[:, None] + np.exp(logs[:, None]) * (_AXIS - _anchor(template))
        rows = [np.interp(a, _AXIS, each, 0, 0) for a, each in zip(along, features, strict=True)]
        template = np.sum(rows, axis=0) / np.sum((along >= 0) & (along <= 1), axis=0).clip(1)
    return template


def _anchor(template: Array) -> float:
    """The centre of its energy, about which it is stretched."""
    return float(np.average(_AXIS, weights=template**2 + 1e-300))


def register(features: Array, template: Array) -> Array:
    """Where the template's anchor lies in each curve, and the logarithm of its stretch, (n, 2)."""
    offsets, scores = np.r_[-_AXIS[:0:-1], _AXIS], []
    for stretch in _STRETCHES:
        stretched = np.interp(_anchor(template) - offsets / stretch, _AXIS, template, 0, 0)
        energy = fftconvolve(np.ones(len(_AXIS)), stretched**2, "valid")
        energy = np.maximum(energy, _LEAST_OVERLAP * np.sum(stretched**2)) + 1e-300
        scores.append([fftconvolve(features, stretched[None], "full", axes=1), energy])
    window = slice(len(_AXIS) - 1, 2 * len(_AXIS) - 1)
    flat = np.hstack([products[:, window] / np.sqrt(energy) for products, energy in scores])
    stretch, place = np.divmod(best := flat.argmax(axis=1), len(_AXIS))
    # The top of the parabola through the best score and its neighbours.
    before, top, after = np.take_along_axis(flat, (best[:, None] + [-1, 0, 1]) % flat.shape[1], 1).T
    between = (after - before) / (2 * (2 * top - before - after) + 1e-300)
    return np.column_stack([_AXIS[place] + _AXIS[1] * between, np.log(_STRETCHES[stretch])])

"""Values for a table's gaps, so that one model can serve outputs that are undefined in places."""

import numpy as np

from .._types import Array
from .smooth import GPRegressor

_MOST_TUNED = 3  # patterns of gaps for which a kernel is tuned; later ones reuse the last kernel


def fill_gaps_in(features: Array, y: Array) -> Array:
    """`y` with each NaN replaced by a smooth continuation of its output, or else by 1."""
    missing, filled, model = np.isnan(y), np.where(np.isnan(y), 1.0, y), GPRegressor()
    patterns, pattern_of = np.unique(missing.T, axis=0, return_inverse=True)
    partly = [i for i in np.argsort(patterns.sum(axis=1)) if 0 < patterns[i].sum() < len(y)]
    for count, index in enumerate(partly):
        gaps, columns = patterns[index], pattern_of.ravel() == index
        if count == _MOST_TUNED:
            keep_kernel(model)
        known = y[np.ix_(~gaps, columns)]
        guess = model.fit(features[~gaps], known).predict(features[gaps])
        filled[np.ix_(gaps, columns)] = within_reason(guess, known)
    return filled


def keep_kernel(model: GPRegressor) -> None:
    """Make later fits of a fitted model use the kernel that it has."""
    model.set_params(kernel=model.kernel_, length_scale=model.length_scale_, warp=model.warp_)


def within_reason(guess: Array, known: Array) -> Array:
    """Far from its data a surface may swing widely, and such values would dominate later fits."""
    low, high = known.min(axis=0), known.max(axis=0)
    return guess.clip(low - 2 * (high - low), high + 2 * (high - low))

"""Trying alignments of one curve. One is kept only if it predicts left-out runs clearly better."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ..._gp.search import rows_to_tune_on
from ..._gp.structure import Alignment
from ..._types import Array
from .curve import curves_in, in_layers
from .grid import reference_grid
from .layer import Motion
from .pairs import Pair, fit_pair, guess_pair
from .separation import STEPS
from .trials import Trials
from .warping import Warps

FEWEST_POINTS = 24  # along a curve; fewer cannot show both a feature and its motion
_ROWS_SEARCHED, _ROWS_REGISTERED = 96, 400  # registration costs the cube of rows times knots
_MOST_VALUES = 3_000_000  # that are registered, for the sake of memory
_CLEAR_GAIN = 0.7  # of the error without alignment, since the warps were fitted to the same runs
_WORTH_A_CHANGE = 0.93  # of the earlier alignment's error
_AMPLE_GAIN = 8  # from one layer, beyond which a second is not worth the time of a search
_WORTH_A_LAYER = 0.5  # of the error with one, since the second layer has seen every run
_FAR_FROM_ZERO = 0.01  # of the largest value, for two layers to be tried as a product too
_STEPS_FROM_EARLIER = 2  # for two layers, whose motions a few more runs hardly change
_GOOD_ENOUGH = 0.05  # of the tolerance: such a curve needs no alignment
_LARGEST = 1e60  # of values, their errors and the inverses, whose fourth powers must stay finite
_NO_CURVE = 0.8  # the change over one step, as a share of that over three, in shuffled outputs
_SURVEYED = 256  # columns, which show well enough how the tolerance varies


def unaligned(
    columns: range, positions: Array | None, y: Array, allowed: Array
) -> Alignment | None:
    """A record of where a curve lies in a table, or None if these outputs cannot be aligned."""
    if len(columns) < FEWEST_POINTS:
        return None
    if positions is not None and positions[0] > positions[-1]:
        columns, positions = columns[::-1], positions[::-1]
    span = [columns.start, columns.stop, columns.step]
    blank = Alignment(span, _in_unit(positions), False, 0.0)
    _, values, allowed = curves = curves_in(blank, y, allowed)
    ends = np.unravel_index([values.argmin(), values.argmax()], values.shape)
    (least, most), rise = values[ends], np.diff(allowed[ends])[0]
    if not 1 / _LARGEST < max(most, -least) < _LARGEST:
        return None
    # Under atol + rtol * y, errors count equally everywhere in log(y + atol / rtol).
    offset = max(allowed[ends][0] * (most - least) / rise - least, 0.0) if rise > 0 else 0.0
    _, values, some = curves.take(slice(None, None, 1 + len(y) // _ROWS_SEARCHED))
    # Neighbours on a curve are nearer than those further apart, which shuffled outputs are not.
    if np.abs(np.diff(values)).mean() >= _NO_CURVE * np.abs(values[:, 3:] - values[:, :-3]).mean():
        return None
    if least > -offset / 2 and _spread(relative := some / (values + offset)) < _spread(some):
        blank, allowed = replace(blank, is_logged=True, offset=float(offset)), relative
    return blank if allowed.min() > 1 / _LARGEST else None


def _spread(sizes: Array) -> float:
    return float(np.log(sizes[:, :: 1 + sizes.shape[1] // _SURVEYED]).std())


def _in_unit(positions: Array | None) -> list[float]:
    """From 0 to 1, in the logarithm if that spaces them more evenly. Even ones are left out."""
    if positions is None:
        return []
    options = [positions, np.log(positions)] if positions[0] > 0 else [positions]
    unit = min(((p - p[0]) / (p[-1] - p[0]) for p in options), key=lambda p: np.diff(p).std())
    return [] if np.ptp(np.diff(unit)) < 1e-6 / len(unit) else unit.tolist()


def search(
    blank: Alignment, earlier: Alignment | None, X: Array, y: Array, allowed: Array
) -> Alignment | None:
    """The best of several kinds of warp, and of the `earlier` one; or None if none is of use."""
    rows = rows_to_tune_on(X, _ROWS_SEARCHED)
    trials = Trials(X[rows], curves_in(blank, y[rows], allowed[rows]))
    if (plain := trials.without_warps()) < _GOOD_ENOUGH:
        return None
    best, before = trials.afresh(plain), (earlier or blank).layers
    if len(before) == 1:
        kept = trials.tuned(trials.of(*before))
        best = min(best, kept, key=lambda each: each.error * _WORTH_A_CHANGE ** (each is kept))
    goal, error, found = _WORTH_A_LAYER * min(best.error, plain), best.error, None
    if len(before) == 2 or best.error > max(1, plain / _AMPLE_GAIN):
        table = X[rows], y[rows], allowed[rows]
        for form, pair in _pairs(blank, earlier, *table):
            if pair.first.error < goal:
                error, found = pair.first.error / _WORTH_A_LAYER, _with_pair(form, pair)
                break
    if not found and best.error < _CLEAR_GAIN * plain:
        found = replace(blank, layers=[trials.record(best, None)])
    if not found:
        return None
    found = replace(found, gain=plain / (error + 1e-12))
    return found if len(rows) == len(X) else retune(found, X, y, allowed)


def _pairs(
    blank: Alignment, earlier: Alignment | None, X: Array, y: Array, allowed: Array
) -> Iterator[tuple[Alignment, Pair]]:
    """The earlier two layers, if there were two; and then two that are found afresh."""

    def fitted(form: Alignment, warps: list[Warps]) -> tuple[Alignment, Pair]:
        pairs = fit_pair(X, curves_in(form, y, allowed), warps, STEPS)
        # The second layer should be the one that gains less from being more than a polynomial.
        return replace(form, layers=[]), min(pairs, key=lambda pair: pair.first.error)

    if earlier and len(earlier.layers) == 2:
        yield fitted(earlier, [Motion(layer).warps(X) for layer in earlier.layers])
    forms, values = [blank], y[:, blank.outputs()]
    if values.min() > _FAR_FROM_ZERO * values.max():  # absorptions multiply, and emissions add
        forms.append(replace(blank, is_logged=not blank.is_logged, offset=0.0))
    guessed = [(form, guess_pair(X, curves_in(form, y, allowed))) for form in forms]
    if found := [(each.error, at, each.warps) for at, (_, each) in enumerate(guessed) if each]:
        _, at, warps = min(found)
        yield fitted(forms[at], warps)


def retune(alignment: Alignment, X: Array, y: Array, allowed: Array) -> Alignment:
    """Register the runs again, with the new ones among them."""
    most = np.clip(_MOST_VALUES // len(alignment.outputs()), _ROWS_SEARCHED, _ROWS_REGISTERED)
    rows = rows_to_tune_on(X, most)
    X, curves = X[rows], curves_in(alignment, y[rows], allowed[rows])
    if len(alignment.layers) == 2:
        warps = [Motion(layer).warps(X) for layer in alignment.layers]
        return _with_pair(alignment, next(fit_pair(X, curves, warps, _STEPS_FROM_EARLIER)))
    trials, (layer,) = Trials(X, curves), alignment.layers
    return replace(alignment, layers=[trials.record(trials.tuned(trials.of(layer)), layer)])


def _with_pair(alignment: Alignment, pair: Pair) -> Alignment:
    parts = zip_longest(pair.shares, (pair.first, pair.second), alignment.layers)
    layers = [Trials(pair.X, share).record(trial, earlier) for share, trial, earlier in parts]
    knots, coefficients = (each.tolist() for each in pair.template)
    return replace(alignment, layers=layers, template_knots=knots, template=coefficients)


def with_grids(alignment: Alignment, X: Array, y: Array, allowed: Array) -> Alignment:
    layers, shares = [], in_layers(alignment, X, curves_in(alignment, y, allowed))
    for layer, (motion, curves) in zip(alignment.layers, shares, strict=True):
        grid = reference_grid(X, curves, motion.warps(X), layer.filling.kernel(X.shape[1]))
        layers.append(replace(layer, grid=grid.tolist()))
    return replace(alignment, layers=layers)

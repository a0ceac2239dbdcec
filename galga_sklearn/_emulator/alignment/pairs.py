"""Finding two layers in a curve. The second stays a polynomial, and the first takes the rest."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._gp.structure import POLYNOMIAL
from ..._types import Array
from .guesses import guesses
from .separation import (
    MOST_POINTS,
    SKETCH,
    SKETCH_POINTS,
    STEPS,
    Separation,
    Template,
    separate,
    size_for,
)
from .trials import POINTS_JUDGED, Trial, Trials
from .warping import Curves, Warps

_PROMISING = 0.6  # of the error that a single layer leaves
_NEGLIGIBLE = 0.03  # a root mean square error, in tolerances
_STEPS_TO_SCREEN = 3
_MOST_RUNS = 128  # for the sake of time and memory


class Pair(NamedTuple):
    X: Array
    first: Trial  # its error is that of the whole, but the second layer has seen every run
    second: Trial
    template: Template  # of the second layer
    shares: list[Curves]


def guess_pair(X: Array, curves: Curves) -> Separation | None:
    """Each guess at the strongest feature, or no motion, with the best guess at the rest.

    It is None unless two layers promise much more than one.
    """
    if not (full := size_for(X, curves)).of_shapes:
        return None
    curves = curves.thinned(SKETCH_POINTS)
    smooth = Trials(X, curves).smooth

    def screened(warps: list[Warps], steps: int = _STEPS_TO_SCREEN) -> Separation:
        return separate(X, curves, warps, SKETCH, steps)

    def with_another(one: Separation) -> Separation:
        rest = curves._replace(values=curves.values - one.values[0])
        others = (screened([*one.warps, warps], 0) for _, warps in guesses(X, rest, smooth))
        return screened(_best(others).warps)

    singles = [screened([warps]) for _, warps in guesses(X, curves, smooth)]
    still = Warps(0.5, np.array([0.5]), np.tile([0.5, 1], (len(X), 1)))
    singles = [*sorted(singles, key=lambda each: each.error)[:2], screened([still], 0)]
    size = SKETCH._replace(of_motion=min(2, full.of_motion))
    single, best = (
        separate(X, curves, _best(options).warps, size, STEPS)
        for options in (singles, map(with_another, singles))
    )
    return best if max(best.error, _NEGLIGIBLE) < _PROMISING * single.error else None


def fit_pair(X: Array, curves: Curves, warps: list[Warps], steps: int) -> Iterator[Pair]:
    """Two layers from these starts, in their own order and then swapped."""
    rows = np.arange(min(len(X), _MOST_RUNS))
    X, curves = X[rows], curves.take(rows).thinned(POINTS_JUDGED)
    warps = [each._replace(motion=each.motion[rows]) for each in warps]
    found = separate(X, curves.thinned(MOST_POINTS), warps, size_for(X, curves), steps)
    for first, second in (0, 1), (1, 0):
        own = found.templates[second].values(X, found.warps[second], curves.positions)
        shares = [curves._replace(values=each) for each in (curves.values - own, own)]
        one = Trials(X, shares[0]).judged(POLYNOMIAL, found.warps[first])
        two = Trials(X, shares[1]).judged(POLYNOMIAL, found.warps[second])
        yield Pair(X, one, two, found.templates[second], shares)


def _best(options: Iterable[Separation]) -> Separation:
    return min(options, key=lambda each: each.error)

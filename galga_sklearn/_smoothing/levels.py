"""A mean that builds on that of a cheaper level: a multiple of it, and a smooth difference.

This is recursive co-kriging (Le Gratiet and Garnier 2014).
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from .._types import Array
from .base import Draw, Mean, Memory, Part
from .pieces import Fitter
from .runs import Runs

_SCALE_STD = 0.5  # the prior standard deviation of the multiple, about 1
_GAIN = 2  # in the log likelihood, that a cheaper level must bring
_CLEARLY_NOT_ONE = 1.5  # standard errors, beyond which a fitted multiple is tried


class OnBase(Mean):
    """The multiple, (K,), has the standard error `doubt`. `X` are the nodes of this level."""

    def __init__(self, base: Mean, difference: Mean, scale: Array, doubt: Array, X: Array) -> None:
        self.base, self.difference, self._scale, self._doubt = base, difference, scale, doubt
        self._at_nodes = base.mean(X)
        self._plane = np.linalg.lstsq(_terms(X), self._at_nodes, rcond=None)[0]
        self.cost = difference.cost

    def mean(self, X: Array) -> Array:
        return self._scale * self.base.mean(X) + self.difference.mean(X)

    def noise(self, X: Array) -> Array:
        return self.difference.noise(X)

    def parts(self, X: Array) -> list[Part]:
        first, *others = self.difference.parts(X)
        first = first._replace(stds=np.hypot(first.stds, self._turn(X)))
        inherited = [
            each._replace(stds=np.abs(self._scale) * each.stds, depth=each.depth + 1)
            for each in self.base.parts(X)
        ]
        return [first, *others, *inherited]

    def draws(self, X: Array) -> Draw:
        base, difference, turn = self.base.draws(X), self.difference.draws(X), self._turn(X)
        return lambda rng: self._scale * base(rng) + difference(rng) + rng.normal() * turn

    def left_out(self) -> Array:
        return self._scale * self._at_nodes + self.difference.left_out()

    def in_another_piece(self, X: Array) -> tuple[Array, Array]:
        (below, base), (own, difference) = (
            each.in_another_piece(X) for each in (self.base, self.difference)
        )
        is_below = (below > own)[:, None]
        base = np.where(is_below, base, self.base.mean(X))
        difference = np.where(is_below, self.difference.mean(X), difference)
        return np.maximum(below, own), self._scale * base + difference

    def _turn(self, X: Array) -> Array:
        """The error from that of the multiple. The difference takes up the plane in it."""
        return self._doubt * (self.base.mean(X) - _terms(X) @ self._plane)


def fit_level(runs: Runs, base: Mean | None, memory: Memory, searches: bool, fit: Fitter) -> Mean:
    """The likeliest of three: the level alone, on the base as it is, or on a multiple of it."""
    if base is None:
        return fit(runs, memory.setdefault("alone", {}), searches)
    below = base.mean(runs.X)
    scale, doubt = _regression(runs, below)

    def option(name: str) -> Mean:
        own = memory.setdefault(name, {})
        if name == "alone":
            return fit(runs, own, searches)
        factor, error = (scale, doubt) if name == "scaled" else (np.ones(len(scale)), 0 * doubt)
        rest = replace(runs, y=runs.y - factor * below[runs.node_of])
        found = OnBase(base, fit(rest, own, searches), factor, error, runs.X)
        # The Occam factor of the multiple.
        found.cost += _GAIN + (name == "scaled") * float(np.log(_SCALE_STD / doubt).mean())
        return found

    if not searches and "chosen" in memory:
        return option(memory["chosen"])
    searches, is_scaled = True, bool(np.any(np.abs(scale - 1) > _CLEARLY_NOT_ONE * doubt))
    options = {name: option(name) for name in ["alone", "shifted", *["scaled"] * is_scaled]}
    memory["chosen"] = min(options, key=lambda name: options[name].cost)
    return options[memory["chosen"]]


def _regression(runs: Runs, below: Array) -> tuple[Array, Array]:
    """The slope of each output on the cheaper level's, beside a plane, and its standard error."""
    roots, x = np.sqrt(runs.weights.mean(axis=1, keepdims=True)), below[runs.node_of]
    plane = orth(roots * _terms(runs.X[runs.node_of]))
    x, y = (roots * each - plane @ (plane.T @ (roots * each)) for each in (x, runs.y - x))
    squares, cross = np.sum(x**2, axis=0) + 1e-100, np.sum(x * y, axis=0)
    freedom = max(len(x) - plane.shape[1] - 1, 1)
    variance = np.sum((y - cross / squares * x) ** 2, axis=0) / freedom + 1e-24
    precision = squares / variance + _SCALE_STD**-2
    return 1 + cross / variance / precision, precision**-0.5


def _terms(X: Array) -> Array:
    return np.column_stack([np.ones(len(X)), X])

"""A noisy curve whose features move together.

Their shift and stretch are found for each node, and then smoothed. Each run is read along its own
smoothed warp, so the shapes take up whatever the motion leaves. They are smoothed as any curve is.
"""

import numpy as np

from .._gp.compiled.resample import resample
from .._types import Array
from .base import Draw, Mean, Memory, Part
from .groups import fit_groups
from .pieces import Fitter
from .registration import features_of, register, template_of
from .runs import Runs

_MOST_POINTS = 2  # of the reference axis, for each of the curve's own
_LARGEST_LOG = 1  # of a stretch, so that a predicted one stays near those that were tried
_LEAST_MOTION = 0.003  # of the axis, by which the features must move from node to node
_FOLLOWS_INPUTS = 0.5  # of the motion's spread, at most, is left when a node is left out


class Motion:
    """The place and the stretch of the features of some `runs`, at `positions` from 0 to 1."""

    def __init__(self, runs: Runs, positions: Array, memory: Memory, searches: bool) -> None:
        features = features_of(positions, runs.means)
        if searches:
            central = int(np.argmin(((runs.X - runs.X.mean(axis=0)) ** 2).sum(axis=1)))
            memory["template"] = template_of(features, central).tolist()
        found = register(features, np.array(memory["template"]))
        ones = np.ones(found.shape)
        each_node = Runs(runs.X, np.arange(len(found)), found, ones, np.nan * ones)
        self.fit = fit_groups(each_node, memory.setdefault("motion", {}), searches, None, [1])
        spreads, misses = found.std(axis=0), (self.fit.left_out() - found).std(axis=0)
        self.is_real = bool(
            np.any((spreads > _LEAST_MOTION) & (misses < _FOLLOWS_INPUTS * spreads))
        )


class Aligned(Mean):
    def __init__(
        self, runs: Runs, positions: Array, motion: Motion, memory: Memory, searches: bool,
        fit: Fitter,
    ) -> None:  # fmt: skip
        self._positions, self._motion, at_nodes = positions, motion.fit, motion.fit.mean(runs.X)
        if searches:  # the reference axis has every run's window
            ends = (np.array([0, 1]) - at_nodes[:, :1]) / _stretches(at_nodes)
            count = len(positions) * min(np.ptp(ends) / np.ptp(ends, axis=1).min(), _MOST_POINTS)
            memory["grid"] = [ends.min(), ends.max(), int(count)]
        self._grid = np.linspace(*memory["grid"])
        self._at_nodes = self._places(at_nodes)
        places = self._at_nodes[runs.node_of]
        shapes = resample(positions, runs.y, places.clip(0, 1))[0]
        shapes = _continued(shapes, (places >= 0) & (places <= 1))
        self._shapes = fit(runs.with_values(shapes), memory.setdefault("shapes", {}), searches)
        self.cost = self._shapes.cost

    def mean(self, X: Array) -> Array:
        return self._read(self._places(self._motion.mean(X)), self._shapes.mean(X))

    def noise(self, X: Array) -> Array:
        return self._read(self._places(self._motion.mean(X)), self._shapes.noise(X), 2)

    def parts(self, X: Array) -> list[Part]:
        places, mean = self._places(motion := self._motion.mean(X)), self._shapes.mean(X)
        parts = [p._replace(stds=self._read(places, p.stds, 2)) for p in self._shapes.parts(X)]
        slopes = np.abs(np.gradient(mean, axis=1) / np.gradient(places, axis=1))
        for part in self._motion.parts(X):
            moved = np.hypot(part.stds[:, :1], part.stds[:, 1:] * (places - motion[:, :1]))
            parts.append(part._replace(stds=self._read(places, slopes * moved, 2)))
        return parts

    def draws(self, X: Array) -> Draw:
        motion, shapes = self._motion.draws(X), self._shapes.draws(X)
        return lambda rng: self._read(self._places(motion(rng)), shapes(rng))

    def left_out(self) -> Array:
        return self._read(self._at_nodes, self._shapes.left_out())

    def _places(self, motion: Array) -> Array:
        return motion[:, :1] + _stretches(motion) * self._grid

    def _read(self, places: Array, shapes: Array, *order: int) -> Array:
        inside = self._positions.clip(places[:, :1], places[:, -1:])
        return resample(places, shapes, inside, *order)[0]


def _stretches(motion: Array) -> Array:
    return np.exp(motion[:, 1:].clip(-_LARGEST_LOG, _LARGEST_LOG))


def _continued(shapes: Array, is_seen: Array) -> Array:
    """Beyond its own window, a run goes on from its last value as the mean shape does."""
    both = is_seen[:, 1:] & is_seen[:, :-1]
    steps = np.diff(shapes)
    usual = (steps * both).sum(axis=0) / both.sum(axis=0).clip(1)
    rises = np.cumsum(np.column_stack([shapes[:, 0], np.where(both, steps, usual)]), axis=1)
    rows, first = np.arange(len(shapes)), is_seen.argmax(axis=1)
    return rises + (shapes - rises)[rows, first, None]


def fit_aligned(
    runs: Runs, positions: Array | None, memory: Memory, searches: bool, fit: Fitter
) -> Aligned | None:
    """None, if a search finds no motion that follows the inputs. `positions` must rise."""
    own = np.arange(runs.y.shape[1]) if positions is None else positions
    own = (own - own[0]) / (own[-1] - own[0])
    motion = Motion(runs, own, memory, searches)
    if searches and not motion.is_real:
        return None
    return Aligned(runs, own, motion, memory, searches, fit)

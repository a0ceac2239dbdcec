"""What the runs have shown of a simulator, in words."""

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._emulator.alignment.curve import AlignedCurve
from .._emulator.alignment.layer import AlignedLayer
from .._gp.structure import CLOCK
from .._models.surrogate import Surrogate
from .._models.table import Table
from .._types import Array
from .review import Review

_N_PAIRS, _FEWEST_PAIRS = 128, 16  # of points that swap inputs; constraints allow only some
_QUANTILE = 0.95  # the quantile of the changes, since a surrogate errs at a few points
_NO_EFFECT = 0.25  # of the tolerance, or of the table's error while that is larger
_STEEPEST = 16  # points of an aligned curve, which stand for its features
_MAIN_CAUSE = 0.25  # of the largest motion that any one input causes
_SOME_MOTION = 0.002  # of the axis
_SOME_STRETCH = 0.03  # a relative spread over the runs that is worth a word


def findings(review: Review) -> str:
    evidence = review.assessment.evidence
    if evidence is None:
        return ""
    table, surrogate = evidence.planner.table, evidence.planner.prediction.surrogate
    swaps, unit = _Swaps(table, surrogate), max(review.error, 1)
    names = np.array(table.domain.names, dtype=object)[table.domain.free]
    is_idle = np.array([swaps.effect(axis) < _NO_EFFECT * unit for axis in range(len(names))])
    linked = np.zeros((len(names), len(names)), bool)
    for first, second in combinations(np.flatnonzero(~is_idle).tolist(), 2):
        linked[first, second] = swaps.interaction(first, second) > unit
    said = []
    if is_idle.any():
        said.append(
            f"{_listed(names[is_idle])} {'has' if is_idle.sum() == 1 else 'have'} no effect"
        )
    sets = connected_components(linked, directed=False)[1]
    said += [
        f"{_listed(names[sets == each])} interact" for each in np.flatnonzero(np.bincount(sets) > 1)
    ]
    if np.sum(~is_idle) > 1 and not linked.any() and swaps.are_all_known:
        said.append(f"the effects of {_listed(names[~is_idle])} add up")
    moving = [_motions(curve, review.table, swaps, names) for curve in surrogate.curves]
    wrong = [f"{how}, and were set aside" for how in table.warm_start.wrong_gradients().values()]
    return "; ".join([*dict.fromkeys(moving), *said, *surrogate.findings(), *wrong])


def _motions(curve: AlignedCurve, table: Table, swaps: "_Swaps", names: Array) -> str:
    """How a curve's features move, and which inputs move them."""
    name, hows = "", [_motion(layer, table, swaps, names) for layer in curve.layers]
    if len(table.outputs.parts) < table.outputs.size and table.outputs.names:
        ends = np.cumsum([part.size for part in table.outputs.parts])
        part = np.searchsorted(ends, curve.outputs[0] % table.outputs.size, side="right")
        name = f" of {table.outputs.names[part]}"
    if len(hows) == 1:
        return f"the features{name} {hows[0]}, and were aligned"
    return f"some features{name} {hows[0]}, while others {hows[1]}, so they were aligned apart"


def _motion(layer: AlignedLayer, table: Table, swaps: "_Swaps", names: Array) -> str:
    middle = layer.terms[:, np.argsort(np.abs(np.diff(layer.shapes)).mean(axis=0))[-_STEEPEST:]]
    before, moves = layer.motion.predict(table.domain.embed(swaps.own)), []
    for axis in range(len(names)):
        after = layer.motion.predict(table.domain.embed(swaps.swapped([axis])))
        moves.append(np.abs((after - before) @ middle).mean())
    if max(moves) < _SOME_MOTION:
        return "hardly move"
    causes = _listed(names[np.array(moves) >= _MAIN_CAUSE * max(moves)])
    logs = np.log(layer.warps.motion[:, 1:])
    unevenly = " unevenly" if np.diff(logs).std(axis=0).sum() > _SOME_STRETCH else ""
    if layer.kind == CLOCK:
        how = f"stretch{unevenly}"
    elif logs.std(axis=0).max() > _SOME_STRETCH:
        how = f"shift and stretch{unevenly}"
    else:
        how = "shift"
    return f"{how} along the axis, mostly with {causes}"


def _listed(names: Array) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


class _Swaps:
    """How the outputs change when points take some of their inputs from other points.

    Changes are in multiples of the tolerance, and NaN where the domain allows too few swaps.
    """

    def __init__(self, table: Table, surrogate: Surrogate) -> None:
        points = table.sample(2 * _N_PAIRS, np.random.default_rng(0))
        self.own, self.others = np.split(points[: len(points) // 2 * 2], 2)
        self.table, self.surrogate, self.are_all_known = table, surrogate, True
        self.before, self.tolerance = surrogate.predict(self.own), table.at(self.own)
        self.singles = [self._change([axis]) for axis in range(table.n_dims)]

    def effect(self, axis: int) -> float:
        return self._size(self.singles[axis])

    def interaction(self, first: int, second: int) -> float:
        both = self._change([first, second])
        return self._size(both - self.singles[first] - self.singles[second])

    def swapped(self, axes: list[int]) -> Array:
        points = self.own.copy()
        points[:, axes] = self.others[:, axes]
        return points

    def _change(self, axes: list[int]) -> Array:
        points, domain = self.swapped(axes), self.table.domain
        is_covered = domain.remoteness(domain.from_unit(points)) <= 1
        is_covered &= ~self.table.in_failed_region(points)
        return np.where(is_covered[:, None], self.surrogate.predict(points) - self.before, np.nan)

    def _size(self, changes: Array) -> float:
        sizes = self.tolerance.errors(self.before + changes, self.before)[~np.isnan(changes[:, 0])]
        self.are_all_known &= len(sizes) >= _FEWEST_PAIRS
        return float(np.quantile(sizes, _QUANTILE)) if len(sizes) >= _FEWEST_PAIRS else np.nan

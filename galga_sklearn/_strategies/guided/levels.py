"""Choosing the level of each run, by the error that it removes for its cost.

A level with n runs adds a variance V to the table's error. If V falls as a power of n, one more run
removes a multiple of V / n. So the next runs go to the level with the largest V / (n cost).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._models.composite import CompositeSurrogate
from ..._models.loss import SIGMAS
from ..._models.structured import StructuredModel
from ..._models.surrogate import Prediction
from ..._models.table import Level, Table
from ..._types import Array
from ..assessment import RoundTable
from ..designs import fill_gaps

# A level is run beside each of the dearest runs, to find out what it is worth. These are the costs
# up to which that is done in the first design, and, for all idle levels together, ever after.
_COST_TO_TRY, _COST_TO_KEEP_TRYING = 1 / 3, 0.12
# What the cheaper levels may cost in all, for each run of the dearest: a start, and more for each
# unit of the factor by which they can lower the error. A factor of 2 can be chance, and saves few
# runs, so a level that is no better costs little.
_STAKE, _STAKE_PER_GAIN, _SMALL_GAIN = 0.1, 0.2, 2
_POWER = 1  # of n, as which the error is taken to fall
_AIM, _NEGLIGIBLE = 0.85, 0.25  # errors in tolerances: of the whole, and of one level
_LEAST_GROWTH, _MOST_GROWTH = 1.15, 2  # of a cheap level in a batch; each is worth a round
_MOST_PLACED = 120  # in a batch, by variance reduction, whose time grows with the cube of that
_EXPLORED_SHARE = 0.15  # of a batch goes to gaps, since these runs are cheap
_HARD_SHARES = 0.6, 0.1  # of the dearest runs, before and after they have tested the estimate
_FAILURES_TO_GIVE_UP = 10  # of a level that has never worked
_N_PROBES = 1024


class _Share(NamedTuple):
    place: int
    error: float  # the quantile of the errors that this level's own runs can lower


def partners(table: RoundTable, points: Array) -> dict[int, Array]:
    """The cheaper runs that go with the dearest level's nodes and with these new `points`."""
    wanted, idle, found = np.vstack([points, table.pending, table.X]), 0.0, {}
    in_use = _in_use(surrogate) if (surrogate := _surrogate(table)) else []
    for place, level in table.cheaper.items():
        idle += level.cost * (place not in in_use)
        limit = _COST_TO_KEEP_TRYING if table.iteration else _COST_TO_TRY
        if (place in in_use or idle <= limit) and not _never_works(level):
            own = replace(level.table, X=level.table.taken)
            found[place] = wanted[~own.has_nodes_at(wanted) & level.table.is_safe(wanted)]
    return found


def cheaper_batch(table: RoundTable, n: int | None, rng: np.random.Generator) -> dict[int, Array]:
    """A round of runs of one cheaper level, if those now pay better than any of the dearest."""
    source = table.assessment and table.assessment.source
    if source and (runs := source.cheaper_runs(table, rng)):
        return runs
    if not (surrogate := _surrogate(table)) or not surrogate.composition.link:
        return {}
    assert table.assessment is not None and table.assessment.evidence is not None
    prediction = table.assessment.evidence.planner.prediction
    probes, scale = prediction.points[:_N_PROBES], SIGMAS * prediction.inflation
    own, shares = _shares(surrogate, probes, rng)
    own, worths, sizes = scale * own, [], []
    for place, error in shares:
        level = table.cheaper[place]
        count = len(level.table.X) + len(level.table.pending)
        error = scale * error * (len(level.table.X) / count) ** _POWER
        others = own**2 + sum((scale * each.error) ** 2 for each in shares if each.place != place)
        enough = np.sqrt(max((_AIM / (1 + table.awaits_audit)) ** 2 - others, _NEGLIGIBLE**2))
        worth = (error / (own + 1e-9)) ** 2 * len(table.X) / (count * level.cost)
        growth = min(worth ** (1 / (1 + 2 * _POWER)), _MOST_GROWTH)
        if growth >= _LEAST_GROWTH and error > enough:
            growth = min(growth, max((error / enough) ** (1 / _POWER), _LEAST_GROWTH))
            affordable = _stake_left(table, surrogate.composition.gain) / level.cost
            size = int(min((growth - 1) * count + 1, affordable))
            if size >= (_LEAST_GROWTH - 1) * count:
                worths.append(worth)
                sizes.append((place, size + -size % (n or 1)))
    if not worths:
        return {}
    place, size = sizes[np.argmax(worths)]
    return {place: _place(surrogate.cheaper[place], table.cheaper[place].table, size, rng)}


def where_coarse_is_hard(table: RoundTable, n: int, rng: np.random.Generator) -> Array:
    """Some of `n` new nodes, placed as if they had to teach the cheaper level's own shape.

    A coarse solver errs most where the function changes quickly. The model of the difference cannot
    know that until a run has been made there.
    """
    if not (surrogate := _surrogate(table)) or not (link := surrogate.composition.link):
        return table.X[:0]
    assert table.assessment is not None and table.assessment.evidence is not None
    count = int(n * _HARD_SHARES[table.assessment.evidence.is_tested] + rng.random())
    base = surrogate.cheaper[link.level]
    if not count or any(len(reader.held) for reader in base.whole.readers):
        return table.X[:0]
    nodes = replace(table, y=base.predict(table.X), gradients=None, related=None)
    return _place(CompositeSurrogate(base.composition, nodes, base.cheaper), nodes, count, rng)


def _shares(
    surrogate: CompositeSurrogate, probes: Array, rng: np.random.Generator
) -> tuple[float, list[_Share]]:
    """A level's own error, and what each level that it builds on adds, in standard deviations."""
    model, tolerance = surrogate.emulator, surrogate.table.at(probes)
    mean, *stds = model.errors(X := surrogate.embed(probes))
    own, inherited = (tolerance.errors(mean + each, mean) for each in stds)
    link = surrogate.composition.link
    assert link is not None
    chance, other = model.in_another_base_piece(X, mean)
    jumps = (rng.random(len(X)) < chance) * tolerance.errors(other, mean) / SIGMAS
    base = surrogate.cheaper[link.level]
    inherited, can_run = np.hypot(inherited, jumps), base.table.is_safe(probes)
    total = tolerance.quantile_of(inherited * can_run)
    of_base, below = _shares(base, probes, rng) if base.composition.link else (1.0, [])
    shares = [_Share(link.level, of_base + 1e-12), *below]
    whole = np.hypot.reduce([each.error for each in shares])
    shares = [each._replace(error=total * each.error / whole) for each in shares]
    return tolerance.quantile_of(np.hypot(own, inherited * ~can_run)), shares


def _place(surrogate: CompositeSurrogate, table: Table, n: int, rng: np.random.Generator) -> Array:
    model = StructuredModel(StructuredModel.regressor(), table)
    model.prediction = Prediction(surrogate, table.probes(table.n_probes, rng))
    model.own = surrogate
    gaps = fill_gaps(table, max(round(_EXPLORED_SHARE * n), n - _MOST_PLACED), rng)
    gaps = gaps[table.is_safe(gaps)]
    planned = replace(table, pending=np.vstack([table.pending, gaps]))
    points = np.vstack([model.place(planned, n - len(gaps), rng), gaps])
    return points[~table.in_failed_region(points)]


def _stake_left(table: Table, gain: float) -> float:
    spent = sum(level.cost * len(level.table.taken) for level in table.cheaper.values())
    return len(table.X) * (_STAKE + _STAKE_PER_GAIN * max(gain - _SMALL_GAIN, 0)) - spent


def _surrogate(table: RoundTable) -> CompositeSurrogate | None:
    evidence = table.assessment and table.assessment.evidence
    surrogate = evidence and evidence.planner.prediction.surrogate
    return surrogate if isinstance(surrogate, CompositeSurrogate) else None


def _in_use(surrogate: CompositeSurrogate) -> list[int]:
    link = surrogate.composition.link
    return [link.level, *_in_use(surrogate.cheaper[link.level])] if link else []


def _never_works(level: Level) -> bool:
    return len(level.table.failed) >= _FAILURES_TO_GIVE_UP and not len(level.table.X)

"""Nodes and a metric for the linear table."""

import numpy as np

from ..._types import Array
from ..surrogate import Prediction
from ..table import Table
from .fantasy import FantasyTable, Probes
from .placing import ValueAt, add_nodes, move_nodes

# Planning costs time in proportion to each of these, and gains little from more.
_OUTPUTS_PLANNED_FOR, _PROBES_TO_CHOOSE_THEM = 6, 500


_MOST_DIMS_AHEAD = 4  # above this, moving nodes costs much time and saves no runs
_MOST_NODES_AHEAD, _MOST_GROWTH = 1000, 6  # in stages, so that the metric can improve
_SURE = 0.3  # a standard deviation, in multiples of the tolerance, small enough to plan ahead on
_WORTH_PLANNING = 1.2  # an error below which too few nodes are left to arrange
_SPARE = 1.3  # nodes, over what the error's fall as n ** (-2 / D) calls for
_AIMS = 1.3, 1.0  # nodes are moved once short of the goal, since that closes much of the gap
_SWEEPS = 2  # of moving every node; a third gains next to nothing
_STEPS_PER_DOUBLING = 25  # so that the plan overshoots the goal by at most 4%
_STUCK = 0.2  # a fall in the failing probes, for each factor of e in the nodes; 1 to 5 is usual
_PROBES_PER_NODE = 80  # nodes that are moved about would fit themselves to fewer
_PROBES_AT_ONCE = 2048  # for the sake of memory


def plan_nodes(
    table: Table, prediction: Prediction, metric: Array, predicted: Array, expected: Array,
    bounds: Array, best_guess: ValueAt, n: int, rng: np.random.Generator,
) -> Array:  # fmt: skip
    """Up to `n` nodes, or many more if the surrogate can be relied on.

    At the probes the table gives `predicted`, and the truth is `expected`, within `bounds`.
    """
    tolerance, domain = prediction.tolerance, table.domain
    outputs = _critical_outputs(tolerance.ratios(predicted, expected))

    def value_at(X: Array) -> Array:
        return best_guess(X)[:, outputs]

    def with_pending(probes: Probes) -> FantasyTable:
        X, rows = domain.close_seams(table.X, unit=True)
        fantasy = FantasyTable(X, table.y[rows][:, outputs], metric, probes)
        pending = domain.close_seams(table.pending, unit=True)[0]
        for x, y in zip(pending, value_at(pending), strict=True):
            fantasy.insert(x, y)
        return fantasy

    allowed = tolerance.allowed(expected)
    with np.errstate(over="ignore"):
        std = np.minimum(prediction.std, (bounds / allowed).max(axis=1))
    fantasy = with_pending(
        Probes(prediction.points, expected[:, outputs], allowed[:, outputs], std)
    )
    size = _size_ahead(table, fantasy, prediction.std)
    if size <= len(fantasy.X) + n:
        return add_nodes(table, fantasy, value_at, n, rng)

    predict = prediction.surrogate.predict
    points = table.probes(max(_PROBES_PER_NODE * size, 2 * _PROBES_AT_ONCE), rng)
    parts = (
        (predict(p), table.at(p))
        for p in np.array_split(points, 1 + len(points) // _PROBES_AT_ONCE)
    )
    values, allowed = np.hstack([[y[:, outputs], t.allowed(y)[:, outputs]] for y, t in parts])
    fantasy = with_pending(Probes(points, values, allowed, np.zeros(len(points))))
    return _plan_ahead(table, fantasy, lambda X: predict(X)[:, outputs], size, rng)


def _critical_outputs(ratios: Array) -> Array:
    """A few outputs that between them show nearly the worst error at every probe."""
    ratios = np.log1p(ratios[:_PROBES_TO_CHOOSE_THEM])
    chosen, seen = [], np.zeros(len(ratios))
    for _ in range(min(_OUTPUTS_PLANNED_FOR, ratios.shape[1])):
        chosen.append(np.maximum(ratios, seen[:, None]).sum(axis=0).argmax())
        seen = np.maximum(seen, ratios[:, chosen[-1]])
    return np.unique(chosen)


def _size_ahead(table: Table, fantasy: FantasyTable, std: Array) -> int:
    """How large a table may be planned in one go, or 0 if it has to grow a step at a time."""
    error, is_sure = (
        table.tolerance.quantile_of(fantasy.misfit),
        table.tolerance.quantile_of(std) <= _SURE,
    )
    if table.n_dims > _MOST_DIMS_AHEAD or not is_sure or error < _WORTH_PLANNING:
        return 0
    growth = min(_SPARE * error ** (table.n_dims / 2), _MOST_GROWTH)
    return min(int(growth * len(fantasy.X)), _MOST_NODES_AHEAD, table.max_evals - len(table.failed))


def _plan_ahead(
    table: Table, fantasy: FantasyTable, value_at: ValueAt, size: int, rng: np.random.Generator
) -> Array:
    """Nearly all the nodes that the goal needs, arranged together before any is run.

    A node that has been run cannot be moved to suit later ones.
    """
    first = len(fantasy.X)
    for aim in _AIMS:
        while len(fantasy.X) < size and table.tolerance.quantile_of(fantasy.errors) > aim:
            step = min(1 + len(fantasy.X) // _STEPS_PER_DOUBLING, size - len(fantasy.X))
            n_failing = np.sum(fantasy.errors > aim)
            if not len(add_nodes(table, fantasy, value_at, step, rng)):
                break
            if np.sum(fantasy.errors > aim) > (1 - _STUCK * step / len(fantasy.X)) * n_failing:
                _add_failing_probes(table, fantasy, value_at, min(step, size - len(fantasy.X)), rng)
        for _ in range(_SWEEPS):
            move_nodes(table, fantasy, value_at, first, rng)
    return fantasy.X[first:]


def _add_failing_probes(
    table: Table, fantasy: FantasyTable, value_at: ValueAt, n: int, rng: np.random.Generator
) -> None:
    """Long simplices can lie along a valley so well that any one new node makes it worse."""
    failing = fantasy.probes.points[fantasy.errors > 1]
    points = rng.permutation(failing[table.is_safe(failing)])[:n]
    for x, y in zip(points, value_at(points), strict=True):
        if fantasy.has_room_for(x):
            fantasy.insert(x, y)

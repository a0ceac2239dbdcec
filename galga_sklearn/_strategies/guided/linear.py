"""Nodes and a metric for the linear table."""

import numpy as np

from ..._smooth.curvature import curvature_metric
from ..._types import Array
from ..table import Table
from .draft import Draft, Probes
from .limiter import LinearTable
from .loss import goal_for, loss
from .placing import ValueAt, add_nodes, move_nodes
from .reference import Outlook

_OUTPUTS_PLANNED_FOR = 6
_MOST_DIMS_AHEAD = 4  # above this, moving nodes costs much time and saves no runs
_MOST_NODES_AHEAD, _MOST_GROWTH = 1000, 6  # in stages, so that the metric can improve
_PROBES_PER_NODE = 80
_SURE = 0.6  # a doubt, in multiples of the tolerance, that is small enough to plan ahead on


def _critical_outputs(ratios: Array) -> Array:
    """A few outputs that between them show nearly the worst error at every probe."""
    ratios = np.log1p(ratios[:500])
    chosen, seen = [], np.zeros(len(ratios))
    for _ in range(min(_OUTPUTS_PLANNED_FOR, ratios.shape[1])):
        chosen.append(np.maximum(ratios, seen[:, None]).sum(axis=0).argmax())
        seen = np.maximum(seen, ratios[:, chosen[-1]])
    return np.unique(chosen)


def learn_metric(table: Table, outlook: Outlook) -> Array:
    """Whichever suits the nodes best: the curvature's metric, the last one, or one between."""
    tolerance, predict = table.tolerance, outlook.reference.surface.predict
    allowed = tolerance.allowed(outlook.values)
    bent = curvature_metric(predict, outlook.points[:256], allowed[:256])
    if "metric" not in table.notes:
        return bent
    outputs = slice(None, None, 1 + table.y.shape[1] // 32)
    probes = Probes(
        outlook.points, outlook.values[:, outputs], allowed[:, outputs], 0 * outlook.spreads
    ).take(slice(2048))
    last = np.array(table.notes["metric"])
    options = [last, bent, (bent + last) / 2]
    misfits = [Draft(table.X, table.y[:, outputs], metric, probes).misfit for metric in options]
    goal = goal_for(misfits[0], tolerance.quantile)
    return options[np.argmin([loss(misfit / goal).sum() for misfit in misfits])]


def plan_linear(
    table: Table,
    outlook: Outlook,
    linear: LinearTable,
    doubt: Array,
    n: int,
    rng: np.random.Generator,
) -> Array:
    """Up to `n` nodes for the linear table, or many more if the reference can be relied on."""
    tolerance, (predicted, reach) = table.tolerance, linear.read(outlook.points)
    values = outlook.values.clip(predicted - reach, predicted + reach)
    outputs = _critical_outputs(tolerance.ratios(predicted, values))

    def value_at(X: Array) -> Array:
        return linear.expected(X)[:, outputs]

    def draft_on(probes: Probes) -> Draft:
        draft = Draft(table.X, table.y[:, outputs], linear.metric, probes)
        for x, y in zip(table.pending, value_at(table.pending), strict=True):
            draft.insert(x, y)
        return draft

    allowed = tolerance.allowed(values)
    with np.errstate(over="ignore"):
        limited = np.minimum(doubt, (reach / allowed).max(axis=1))
    draft = draft_on(Probes(outlook.points, values[:, outputs], allowed[:, outputs], limited))
    size = _size_ahead(table, draft, doubt)
    if size <= len(draft.X) + n:
        return add_nodes(table, draft, value_at, n, rng)

    predict = outlook.reference.surface.predict
    # Nodes that are moved about would fit themselves to a small set of probes.
    points = table.spread_evenly(max(_PROBES_PER_NODE * size, 4096), rng)
    parts = map(predict, np.array_split(points, 1 + len(points) // 2048))
    values, allowed = np.hstack([[y[:, outputs], tolerance.allowed(y)[:, outputs]] for y in parts])
    draft = draft_on(Probes(points, values, allowed, np.zeros(len(points))))
    return _plan_ahead(table, draft, lambda X: predict(X)[:, outputs], size, rng)


def _size_ahead(table: Table, draft: Draft, doubt: Array) -> int:
    """How large a table may be planned in one go, or 0 if it has to grow a step at a time."""
    level = table.tolerance.level
    if table.n_dims > _MOST_DIMS_AHEAD or level(doubt) > _SURE or level(draft.misfit) < 1.2:
        return 0
    growth = min(1.3 * level(draft.misfit) ** (table.n_dims / 2), _MOST_GROWTH)
    return min(int(growth * len(draft.X)), _MOST_NODES_AHEAD, table.max_evals - len(table.failed))


def _plan_ahead(
    table: Table, draft: Draft, value_at: ValueAt, size: int, rng: np.random.Generator
) -> Array:
    """Nearly all the nodes that the goal needs, arranged together before any is run.

    Nodes that are run as they are found cannot make way for later ones.
    """
    first = len(draft.X)
    for aim in 1.3, 1.0:
        while len(draft.X) < size and table.tolerance.level(draft.errors) > aim:
            step = min(1 + len(draft.X) // 25, size - len(draft.X))
            if not len(add_nodes(table, draft, value_at, step, rng)):
                break
        for _ in range(2):
            move_nodes(table, draft, value_at, first, rng)
    return draft.X[first:]

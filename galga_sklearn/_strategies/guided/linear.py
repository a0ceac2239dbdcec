"""Nodes and a metric for the linear table."""

import heapq
from collections.abc import Callable

import numpy as np

from ..._smooth.curvature import curvature_metric
from ..._types import Array
from ..table import Table
from .draft import Draft, Probes
from .limiter import LinearTable
from .loss import goal_for, loss
from .reference import Outlook

_OUTPUTS_PLANNED_FOR = 6
_CANDIDATES_PER_NODE = 20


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
    """Up to `n` nodes for the linear table."""
    predicted, reach = linear.read(outlook.points)
    values = outlook.values.clip(predicted - reach, predicted + reach)
    outputs = _critical_outputs(table.tolerance.ratios(predicted, values))

    def value_at(X: Array) -> Array:
        return linear.rein_in(X, outlook.reference.surface.predict(X))[:, outputs]

    allowed = table.tolerance.allowed(values)
    doubt = np.minimum(doubt, (reach / allowed).max(axis=1))
    probes = Probes(outlook.points, values[:, outputs], allowed[:, outputs], doubt)
    draft = Draft(table.X, table.y[:, outputs], linear.metric, probes)
    for x, y in zip(table.pending, value_at(table.pending), strict=True):
        draft.insert(x, y)
    return _place_nodes(table, draft, value_at, n, rng)


def _place_nodes(
    table: Table, draft: Draft, value_at: Callable[[Array], Array], n: int, rng: np.random.Generator
) -> Array:
    """Insert into the draft, one at a time, the candidate that lowers the loss most."""
    goal, start = goal_for(draft.errors, table.tolerance.quantile), len(draft.X)
    while (left := n - (len(draft.X) - start)) > 0:
        # Candidates follow the simplices, so they are drawn again as the draft changes.
        size = min(left, max(2, n // 4))
        candidates = _candidates(draft, goal, _CANDIDATES_PER_NODE * (size + 1), rng)
        candidates = candidates[table.is_safe(candidates)]
        values = value_at(candidates)
        queue = [
            (-draft.gain(x, y, goal), i, len(draft.X))
            for i, (x, y) in enumerate(zip(candidates, values, strict=True))
        ]
        heapq.heapify(queue)
        before = len(draft.X)
        while queue and len(draft.X) < before + size:
            cost, i, judged_at = heapq.heappop(queue)
            if judged_at < len(draft.X):  # a gain seldom rises, so only the best is judged again
                heapq.heappush(
                    queue, (-draft.gain(candidates[i], values[i], goal), i, len(draft.X))
                )
            elif cost < 0 and np.abs(draft.X - candidates[i]).max(axis=1).min() > 1e-9:
                draft.insert(candidates[i], values[i])
        if len(draft.X) == before:
            break
    return draft.X[start:]


def _candidates(draft: Draft, goal: float, n: int, rng: np.random.Generator) -> Array:
    """Failing probes, points on their simplices' edges, and both moved onto the box's faces."""
    need = loss(draft.errors / goal) + 1e-12
    rows = rng.choice(len(need), n, p=need / need.sum())
    points, vertices, weights = (
        draft.probes.points[rows],
        draft.found.vertices[rows],
        draft.found.weights[rows],
    )

    # A probe's error is a sum over its simplex's edges, in proportion to these shares.
    corners = draft.nodes[vertices]
    lengths = ((corners[:, :, None] - corners[:, None]) ** 2).sum(axis=3)
    shares = (lengths * weights[:, :, None] * weights[:, None]).reshape(n, -1)
    first, second = np.divmod((shares * rng.random(shares.shape)).argmax(axis=1), vertices.shape[1])
    along = 0.5 + 0.1 * rng.normal(size=(n, 1)).clip(-3, 3)
    ends = draft.X[vertices[np.arange(n), first]], draft.X[vertices[np.arange(n), second]]
    on_edges = ends[0] + along * (ends[1] - ends[0])
    points = np.where(rng.random((n, 1)) < 0.5, on_edges, points)

    # A coordinate may move to a wall that its simplex touches.
    walls = points.round()
    touches = (draft.X[vertices] == walls[:, None]).any(axis=1)
    moves = touches & (rng.random(points.shape) < 1.3 * rng.random((n, 1)))
    to_corner = moves.all(axis=1)  # which is a node already, so stop at an edge
    moves[to_corner, np.abs(points[to_corner] - 0.5).argmin(axis=1)] = False
    return np.unique(np.where(moves, walls, points), axis=0)

"""Nodes and a metric for the linear table."""

import heapq
from collections.abc import Callable

import numpy as np

from ..._knobs import K
from ..._smooth.curvature import curvature_metric
from ..._types import Array
from ..table import Table
from .draft import Draft, Probes, loss
from .limiter import LinearTable
from .reference import Outlook

_OUTPUTS_PLANNED_FOR = 6


def critical_outputs(ratios: Array) -> Array:
    """A few outputs that between them show nearly the worst error at every probe."""
    ratios = np.log1p(ratios[:500])
    chosen, seen = [], np.zeros(len(ratios))
    for _ in range(min(_OUTPUTS_PLANNED_FOR, ratios.shape[1])):
        chosen.append(np.maximum(ratios, seen[:, None]).sum(axis=0).argmax())
        seen = np.maximum(seen, ratios[:, chosen[-1]])
    return np.unique(chosen)


def goal_for(errors: Array, quantile: float) -> float:
    """The error that this round aims at: the tolerance, or a step towards it."""
    level = float(np.quantile(errors, quantile))
    return max(min(K("aim", 0.95), 0.9 * level), level / K("reach", 3.0), 1e-9)


def learn_metric(table: Table, outlook: Outlook, rng: np.random.Generator) -> Array:
    """Whichever suits the nodes best: the curvature's metric, the last one, or one between."""
    tolerance, predict = table.tolerance, outlook.reference.surface.predict
    allowed = tolerance.allowed(outlook.values)
    bent = curvature_metric(predict, outlook.points[:256], allowed[:256])
    if "metric" not in table.notes:
        return bent
    rows = slice(K("mrows", 2048))
    probes = Probes(outlook.points, outlook.values, allowed, 0 * outlook.spreads).take(rows)
    last = np.array(table.notes["metric"])
    misfit = Draft(table.X, table.y, last, probes).misfit
    goal = goal_for(misfit, tolerance.quantile)

    def cost(metric: Array) -> float:
        return float(loss(Draft(table.X, table.y, metric, probes).misfit / goal).sum())

    options = [bent, (bent + last) / 2]
    best, least = min([(last, float(loss(misfit / goal).sum())), *((m, cost(m)) for m in options)], key=lambda pair: pair[1])
    for _ in range(K("climb", 0)):
        shake = np.eye(table.n_dims) + K("shake", 0.3) / np.sqrt(table.n_dims) * rng.normal(size=best.shape)
        root = np.linalg.cholesky(best) @ shake
        trial = root @ root.T
        trial = trial / np.linalg.norm(trial, 2) + 1e-6 * np.eye(table.n_dims)
        if (value := cost(trial)) < least:
            best, least = trial, value
    return best


def plan_linear(
    table: Table, outlook: Outlook, linear: LinearTable, doubt: Array, n: int, rng: np.random.Generator
) -> Array:
    """Up to `n` nodes for the linear table."""
    predicted, reach = linear.read(outlook.points)
    values = outlook.values.clip(predicted - reach, predicted + reach)
    outputs = critical_outputs(table.tolerance.ratios(predicted, values))

    def value_at(X: Array) -> Array:
        return linear.rein_in(X, outlook.reference.surface.predict(X))[:, outputs]

    allowed = table.tolerance.allowed(values)
    doubt = np.minimum(K("dbt", 1.0) * doubt, (reach / allowed).max(axis=1))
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
        size = min(left, max(K("redraw", 2), n // 4))
        candidates = _candidates(draft, goal, K("cands", 20) * size + K("cands0", 20), rng)
        candidates = candidates[table.is_safe(candidates)]
        values = value_at(candidates)
        queue = [(-draft.gain(x, y, goal), i, len(draft.X)) for i, (x, y) in enumerate(zip(candidates, values, strict=True))]
        heapq.heapify(queue)
        before = len(draft.X)
        while queue and len(draft.X) < before + size:
            cost, i, judged_at = heapq.heappop(queue)
            if judged_at < len(draft.X):  # a gain seldom rises, so only the best is judged again
                heapq.heappush(queue, (-draft.gain(candidates[i], values[i], goal), i, len(draft.X)))
            elif cost < 0 and np.abs(draft.X - candidates[i]).max(axis=1).min() > 1e-9:
                draft.insert(candidates[i], values[i])
        if len(draft.X) == before:
            break
    return draft.X[start:]


def _candidates(draft: Draft, goal: float, n: int, rng: np.random.Generator) -> Array:
    """Failing probes, the same moved onto faces of the box, and points on their simplices' edges."""
    need = loss(draft.errors / goal) + 1e-12
    rows = rng.choice(len(need), n, p=need / need.sum())
    points, vertices, weights = draft.probes.points[rows], draft.found.vertices[rows], draft.found.weights[rows]

    # A probe's error is a sum over its simplex's edges, in proportion to these shares.
    corners = draft.nodes[vertices]
    lengths = ((corners[:, :, None] - corners[:, None]) ** 2).sum(axis=3)
    shares = (lengths * weights[:, :, None] * weights[:, None]).reshape(n, -1)
    first, second = np.divmod((shares * rng.random(shares.shape)).argmax(axis=1), vertices.shape[1])
    along = 0.5 + K("jit", 0.1) * rng.normal(size=(n, 1)).clip(-3, 3)
    ends = draft.X[vertices[np.arange(n), first]], draft.X[vertices[np.arange(n), second]]
    on_edges = ends[0] + along * (ends[1] - ends[0])
    points = np.where(rng.random((n, 1)) < K("edge", 0.5), on_edges, points)

    # A coordinate may move to a wall that its simplex touches.
    walls = points.round()
    touches = (draft.X[vertices] == walls[:, None]).any(axis=1)
    moves = touches & (rng.random(points.shape) < K("snap", 1.3) * rng.random((n, 1)))
    moves[np.arange(n), np.where(moves.all(axis=1), np.abs(points - 0.5).argmin(axis=1), 0)] &= ~moves.all(axis=1)
    return np.unique(np.where(moves, walls, points), axis=0)

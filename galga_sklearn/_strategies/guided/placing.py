"""Adding nodes to a draft of the linear table, and moving them."""

import heapq
from collections.abc import Callable

import numpy as np

from ..._types import Array
from ..table import Table
from .draft import Draft
from .loss import goal_for, loss

ValueAt = Callable[[Array], Array]  # what the reference expects of the draft's outputs

_CANDIDATES_PER_NODE = 20
_STEPS, _JUMPS = 6, 2  # places near and far that a node is tried in


def add_nodes(
    table: Table, draft: Draft, value_at: ValueAt, n: int, rng: np.random.Generator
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
            elif cost < 0 and draft.has_room_for(candidates[i]):
                draft.insert(candidates[i], values[i])
        if len(draft.X) == before:
            break
    return draft.X[start:]


def move_nodes(
    table: Table, draft: Draft, value_at: ValueAt, first: int, rng: np.random.Generator
) -> None:
    """Take out each node from `first` on in turn, and put it back where it does most good."""
    goal = goal_for(draft.errors, table.tolerance.quantile)
    for _ in range(len(draft.X) - first):  # each goes back last, so their order is kept
        x, neighbours = draft.X[first], draft.neighbours(first)
        draft.remove(first)
        steps = rng.choice(neighbours - x, _STEPS) * rng.uniform(-0.3, 0.45, (_STEPS, 1))
        steps[(rng.random((_STEPS, 1)) < 0.8) & ((x == 0) | (x == 1))] = 0  # mostly along its wall
        others = np.vstack([(x + steps).clip(0, 1), _candidates(draft, goal, _JUMPS, rng)])
        options = np.vstack([x, others[table.is_safe(others)]])
        values = value_at(options)
        gains = [
            draft.gain(option, y, goal) if draft.has_room_for(option) else -np.inf
            for option, y in zip(options, values, strict=True)
        ]
        draft.insert(options[best := np.argmax(gains)], values[best])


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

"""Adding nodes to a fantasy table, and moving them."""

import heapq
from collections.abc import Callable

import numpy as np

from ..._domain.domain import Domain
from ..._types import Array
from ..loss import goal_for, loss
from ..table import Table
from .fantasy import FantasyTable

ValueAt = Callable[[Array], Array]  # what the surrogate expects of the fantasy's outputs

_CANDIDATES_PER_NODE = 16  # more cost time in proportion, and save no runs
_REDRAWS = 4  # in a round: candidates follow the simplices, which change as nodes go in
_STEPS = 6  # places that a node is tried in
_STEP_RANGE = -0.3, 0.45  # towards a neighbour: short of halfway, where the two would trade places
_EDGE_SCATTER = 0.1  # around an edge's middle, where a quadratic's error is largest
_OUTWARDS = 10  # times a probe's distance from the hull, which is mostly past the border
_WALL_PULL = 1.3  # above 1, so that some candidates go to every wall that they can


def add_nodes(
    table: Table, fantasy: FantasyTable, value_at: ValueAt, n: int, rng: np.random.Generator
) -> Array:
    """Insert into the fantasy, one at a time, the candidate that lowers the loss most."""
    goal, start = goal_for(fantasy.errors, table.tolerance.quantile), len(fantasy.X)
    while (left := n - (len(fantasy.X) - start)) > 0:
        size = min(left, max(2, n // _REDRAWS))
        candidates = _candidates(
            table.domain, fantasy, goal, _CANDIDATES_PER_NODE * (size + 1), rng
        )
        candidates = candidates[table.is_safe(candidates)]
        values = value_at(candidates)
        queue = [
            (-fantasy.gain(x, y, goal), i, len(fantasy.X))
            for i, (x, y) in enumerate(zip(candidates, values, strict=True))
        ]
        heapq.heapify(queue)
        before = len(fantasy.X)
        while queue and len(fantasy.X) < before + size:
            cost, i, judged_at = heapq.heappop(queue)
            if judged_at < len(fantasy.X):  # a gain seldom rises, so only the best is judged again
                heapq.heappush(
                    queue, (-fantasy.gain(candidates[i], values[i], goal), i, len(fantasy.X))
                )
            elif cost < 0 and fantasy.has_room_for(candidates[i]):
                fantasy.insert(candidates[i], values[i])
        if len(fantasy.X) == before:
            break
    return fantasy.X[start:]


def move_nodes(
    table: Table, fantasy: FantasyTable, value_at: ValueAt, first: int, rng: np.random.Generator
) -> None:
    """Take out each node from `first` on in turn, and put it back where it does most good."""
    goal = goal_for(fantasy.errors, table.tolerance.quantile)
    for _ in range(len(fantasy.X) - first):  # each goes back last, so their order is kept
        x, neighbours = fantasy.X[first], fantasy.neighbours(first)
        fantasy.remove(first)
        steps = rng.choice(neighbours - x, _STEPS) * rng.uniform(*_STEP_RANGE, (_STEPS, 1))
        near = (x + steps * table.domain.is_ordered).clip(0, 1)
        near = table.domain.pull_inside(near, np.tile(x, (_STEPS, 1)))
        options = np.vstack([x, near[table.is_safe(near)]])
        values = value_at(options)
        gains = [
            fantasy.gain(option, y, goal) if fantasy.has_room_for(option) else -np.inf
            for option, y in zip(options, values, strict=True)
        ]
        fantasy.insert(options[best := np.argmax(gains)], values[best])


def _candidates(
    domain: Domain, fantasy: FantasyTable, goal: float, n: int, rng: np.random.Generator
) -> Array:
    """Failing probes, points on their simplices' edges, and both moved onto the box's faces."""
    need = loss(fantasy.errors / goal) + 1e-12
    rows = rng.choice(len(need), n, p=need / need.sum())
    points, vertices, weights = (
        fantasy.probes.points[rows],
        fantasy.found.vertices[rows],
        fantasy.found.weights[rows],
    )

    # A probe's error is a sum over its simplex's edges, in proportion to these shares.
    corners = fantasy.nodes[vertices]
    lengths = ((corners[:, :, None] - corners[:, None]) ** 2).sum(axis=3)
    shares = (lengths * weights[:, :, None] * weights[:, None]).reshape(n, -1)
    first, second = np.divmod((shares * rng.random(shares.shape)).argmax(axis=1), vertices.shape[1])
    along = 0.5 + _EDGE_SCATTER * rng.normal(size=(n, 1)).clip(-3, 3)
    ends = fantasy.X[vertices[np.arange(n), first]], fantasy.X[vertices[np.arange(n), second]]
    on_edges = ends[0] + along * (ends[1] - ends[0])
    probes, points = points, np.where(rng.random((n, 1)) < 0.5, on_edges, points)
    if domain.constraints:  # from outside the hull, go on to the domain's own border
        beyond = probes - np.einsum("pv,pvd->pd", weights, fantasy.X[vertices])
        far = domain.to_unit(domain.from_unit(probes + _OUTWARDS * beyond))
        points = np.where(fantasy.found.gaps[rows, None] > 1e-9, far, points)

    # A coordinate may move to a wall that its simplex touches.
    walls = points.round()
    touches = (fantasy.X[vertices] == walls[:, None]).any(axis=1)
    moves = touches & (rng.random(points.shape) < _WALL_PULL * rng.random((n, 1)))
    to_corner = moves.all(axis=1)  # which is a node already, so stop at an edge
    moves[to_corner, np.abs(points[to_corner] - 0.5).argmin(axis=1)] = False
    points = np.where(domain.is_ordered, np.where(moves, walls, points), probes)
    return np.unique(domain.pull_inside(points, probes), axis=0)

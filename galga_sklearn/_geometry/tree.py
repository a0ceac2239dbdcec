"""A k-d tree over the nodes, and the search for the first node that a growing ball meets."""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import keep_loops_plain, step
from .screen import BLOCK, in_blocks, lowest_bit, screen_block

# Small enough to leave a table in general position alone, large enough to outweigh rounding.
_TIE_BREAK = 1e-9
TIE_BREAK_ROOM = 0.999999  # shrinks a squared distance by more than the tie-break can
_FLOAT32_ROOM = 5e-7  # a few roundings, for each term of a screen
_UNBOUNDED = 1e100  # as good as infinite, and yet its square does not overflow
_MOST_LEAF_DOUBLINGS = 4  # by then a search scans most of the nodes anyway
_MAX_DEPTH = 64  # of a tree whose cells are numbered in 64 bits


class Tree(NamedTuple):
    """Nodes in leaf order. Cell i has children 2i and 2i + 1; the root is cell 1."""

    points: Array  # (n, D), within about [-1, 1]
    tilts: Array  # (n, D): points times `tie_breaker`
    blocks: Array  # (blocks, D + 1, BLOCK) float32: coordinates, then squared norms
    boxes: Array  # (cells, D, 2): each cell's lower and upper bounds
    axes: Array  # (cells,): the axis along which each cell is split
    leaf_size: int


def tie_breaker(n_dims: int) -> Array:
    """A tiny, generic quadratic form that is added to the squared distance.

    No D + 2 points are cospherical in a generic metric, so the triangulation becomes unique. The
    form does not depend on the table, and its negative entries cut every grid cell the same way.
    """
    row, column = np.indices((n_dims, n_dims))
    high, low = np.maximum(row, column), np.minimum(row, column)
    return -_TIE_BREAK * (0.75 + 0.25 * np.sin(1 + high * (high + 1) // 2 + low))


def build_tree(points: Array, leaf_size: int | None = None) -> tuple[Tree, Array]:
    """Return the tree, and the row of `points` that each of its nodes came from.

    The kernels here need a `leaf_size` of whole blocks, as the default is.
    """
    n_points, n_dims = points.shape
    # Boxes exclude less as the dimension rises, so leaves grow with it.
    leaf_size = leaf_size or BLOCK * 2 ** min(max(n_dims // 2 - 1, 0), _MOST_LEAF_DOUBLINGS)
    n_leaves = 1 << (-(-n_points // leaf_size) - 1).bit_length()
    boxes = np.empty((2 * n_leaves, n_dims, 2))
    boxes[:] = np.inf, -np.inf
    axes = np.zeros(2 * n_leaves, np.int64)
    order = np.arange(n_points)

    cells = [(1, 0, n_leaves * leaf_size)]
    while cells:
        cell, start, capacity = cells.pop()
        rows = order[start : start + capacity]
        if not len(rows):
            continue
        members = points[rows]
        low, high = members.min(axis=0), members.max(axis=0)
        boxes[cell, :, 0], boxes[cell, :, 1] = low, high
        if cell < n_leaves:
            half = capacity // 2
            axes[cell] = np.argmax(high - low)
            if len(rows) > half:
                rows[:] = rows[np.argpartition(members[:, axes[cell]], half)]
            cells += [(2 * cell, start, half), (2 * cell + 1, start + half, half)]

    points = points[order]
    tilts = points @ tie_breaker(n_dims)
    blocks = in_blocks(np.column_stack([points, np.einsum("ij,ij->i", points, points)]))
    return Tree(points, tilts, blocks, boxes, axes, leaf_size), order


@step
def _near_child(tree: Tree, cell: int, query: Array) -> int:
    axis = tree.axes[cell]
    return 2 * cell + (query[axis] >= tree.boxes[2 * cell + 1, axis, 0])


@step
def nearby_node(tree: Tree, query: Array, skip: int) -> int:
    """The nearest node in the query's leaf, other than `skip`."""
    keep_loops_plain()
    n_points, n_dims = tree.points.shape
    n_leaves = len(tree.axes) // 2
    cell = 1
    while cell < n_leaves:
        cell = _near_child(tree, cell, query)
    start = (cell - n_leaves) * tree.leaf_size
    best, best_distance = (skip + 1) % n_points, np.inf
    for node in range(start, min(start + tree.leaf_size, n_points)):
        distance = 0.0
        for k in range(n_dims):
            distance += (tree.points[node, k] - query[k]) ** 2
        if distance < best_distance and node != skip:
            best, best_distance = node, distance
    return best


class Ball(NamedTuple):
    """An empty ball through a base node, and the scratch space for moving it."""

    centre: Array  # (D,), relative to the base node
    direction: Array  # (D,), the unit vector along which the centre moves
    moved: Array  # (D,), the centre after the best move so far
    nearest: Array  # (D,) scratch
    screen: Array  # (D + 2,) float32: the moved ball as a linear test on `Tree.blocks`
    stack: Array  # cells still to visit


def new_ball(n_dims: int) -> Ball:
    screen, stack = np.zeros(n_dims + 2, np.float32), np.zeros(_MAX_DEPTH, np.int64)
    centre, direction, moved, nearest = np.zeros((4, n_dims))
    return Ball(centre, direction, moved, nearest, screen, stack)


@step
def clearance(tree: Tree, ball: Ball, base: int, node: int) -> float:
    """The node's power with respect to the ball: its reduced cost in the linear program."""
    keep_loops_plain()
    power = 0.0
    for k in range(len(ball.centre)):
        edge = tree.points[node, k] - tree.points[base, k]
        power += edge * (edge + (tree.tilts[node, k] - tree.tilts[base, k]) - 2 * ball.centre[k])
    return power


@step
def _ahead(tree: Tree, ball: Ball, base: int, node: int) -> float:
    """How far the node lies beyond the base, along the ball's direction."""
    keep_loops_plain()
    ahead = 0.0
    for k in range(len(ball.direction)):
        ahead += (tree.points[node, k] - tree.points[base, k]) * ball.direction[k]
    return ahead


@step
def rebase(tree: Tree, ball: Ball, old: int, new: int) -> None:
    """Express the ball's centre relative to another of the nodes on it."""
    keep_loops_plain()
    for k in range(len(ball.centre)):
        edge = tree.points[new, k] - tree.points[old, k]
        ball.centre[k] -= edge + (tree.tilts[new, k] - tree.tilts[old, k])


@step
def _aim(tree: Tree, ball: Ball, base: int, move: float) -> None:
    """Set `moved` and `screen` to the ball after `move`."""
    keep_loops_plain()
    n_dims = len(ball.centre)
    size, limit = 1.0, 0.0
    for k in range(n_dims):
        ball.moved[k] = ball.centre[k] + move * ball.direction[k]
        origin = tree.points[base, k]
        size += abs(ball.moved[k]) + 2 * abs(origin)
        limit -= origin * (origin + 2 * ball.moved[k])
    scale = 1 / size
    for k in range(n_dims):
        ball.screen[k] = -2 * (tree.points[base, k] + ball.moved[k]) * scale
    ball.screen[n_dims] = scale
    ball.screen[n_dims + 1] = limit * scale + _FLOAT32_ROOM * (n_dims + 2)


@step
def _may_hold_contact(tree: Tree, ball: Ball, base: int, cell: int) -> bool:
    keep_loops_plain()
    if tree.boxes[cell, 0, 0] == np.inf:
        return False
    power, reach = 0.0, 0.0
    for k in range(len(ball.centre)):
        low = tree.boxes[cell, k, 0] - tree.points[base, k]
        high = tree.boxes[cell, k, 1] - tree.points[base, k]
        nearest = min(max(ball.moved[k], low), high)
        power += nearest * (TIE_BREAK_ROOM * nearest - 2 * ball.moved[k])
        reach += max(low * ball.direction[k], high * ball.direction[k])
    return power <= 0 and reach > 0


@step
def first_contact(
    tree: Tree, ball: Ball, base: int, query: Array, skip: int, flatness: float
) -> tuple[int, float]:
    """The node that the ball meets first as its centre moves, and the length of that move.

    This is the ratio test of the linear program. Nodes no more than `flatness` ahead of the base
    are passed over. The node is -1 if the ball can move for ever.
    """
    keep_loops_plain()
    n_points = len(tree.points)
    n_leaves = len(tree.axes) // 2
    best, best_move = -1, _UNBOUNDED
    _aim(tree, ball, base, best_move)

    ball.stack[0], depth = 1, 1
    while depth:
        depth -= 1
        cell = ball.stack[depth]
        if not _may_hold_contact(tree, ball, base, cell):
            continue
        while cell < n_leaves:
            cell = _near_child(tree, cell, query)
            ball.stack[depth] = cell ^ 1
            depth += 1

        start = (cell - n_leaves) * tree.leaf_size
        for first in range(start, min(start + tree.leaf_size, n_points), BLOCK):
            suspects = screen_block(tree.blocks, first // BLOCK, ball.screen)
            while suspects:
                node = first + lowest_bit(suspects)
                suspects &= suspects - 1
                ahead = _ahead(tree, ball, base, node)
                if ahead <= flatness or node == skip:
                    continue
                move = clearance(tree, ball, base, node) / (2 * ahead)
                if move < best_move:
                    best, best_move = node, move
                    _aim(tree, ball, base, best_move)
                    suspects &= screen_block(tree.blocks, first // BLOCK, ball.screen)
    return best, best_move


@step
def furthest_ahead(tree: Tree, ball: Ball, base: int, flatness: float) -> tuple[int, int]:
    """The node that is furthest along the ball's direction, or -1 if none is ahead of the base.

    With it comes the count of nodes that were seen to be about level with the base.
    """
    keep_loops_plain()
    (n_points, n_dims), n_leaves = tree.points.shape, len(tree.axes) // 2
    best, lead, n_level, start = -1, flatness, 0, 0.0
    for k in range(n_dims):
        ball.screen[k] = -ball.direction[k]
        start += tree.points[base, k] * ball.direction[k]
    room = _FLOAT32_ROOM * (n_dims + 2)
    ball.screen[n_dims], ball.screen[n_dims + 1] = 0.0, room - start

    ball.stack[0], depth = 1, 1
    while depth:
        depth -= 1
        cell, reach = ball.stack[depth], 0.0
        for k in range(n_dims):
            reach += tree.boxes[cell, k, np.int64(ball.direction[k] > 0)] * ball.direction[k]
        if not reach > start + lead - room:
            continue
        while cell < n_leaves:
            cell = 2 * cell + (ball.direction[tree.axes[cell]] > 0)
            ball.stack[depth] = cell ^ 1
            depth += 1

        leaf = (cell - n_leaves) * tree.leaf_size
        for first in range(leaf, min(leaf + tree.leaf_size, n_points), BLOCK):
            suspects = screen_block(tree.blocks, first // BLOCK, ball.screen)
            while suspects:
                node = first + lowest_bit(suspects)
                suspects &= suspects - 1
                ahead = _ahead(tree, ball, base, node)
                n_level += 1
                if ahead > lead:
                    best, lead = node, ahead
                    ball.screen[n_dims + 1] = room - start - lead
    return best, n_level

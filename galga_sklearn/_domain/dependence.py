"""Whether the inputs of some runs depend on each other, or only seem to by chance."""

import numpy as np
from scipy import stats
from scipy.spatial import KDTree

from .._types import Array
from .space import Space

_FALSE_ALARMS = 1e-3  # of the tables with independent inputs, for each kind of test
_LEAST_EXPLAINED = 0.1  # of an input's variance; a weaker tie leaves no part of the box empty
_FEWEST_OF_A_KIND = 5  # rows with a label or a value; two rarer ones can coincide by chance
_MOST_ROWS = 2000  # show any tie that is strong enough to count
_HUDDLED = 0.6  # of the usual gap between rows, once the inputs are shuffled apart
_SHUFFLES, _SIGMAS = 12, 5  # so few shuffles give only a rough spread, hence the wide margin
_ROUNDING = 1e-9  # of the widest direction, in which flat ones still differ
_SERIAL = 0.5  # a correlation between one row and the next, or between one step and the next
# Some pairs of inputs in a short Sobol sequence are correlated, though it is meant for the box.
# In such a design, every input's scaled Kolmogorov distance is below this, which is rare by chance.
_EVEN, _LEAST_IN_A_DESIGN = 0.7, 0.8


def are_dependent(space: Space, X: Array) -> bool:
    """Whether the rows fill only a part of their box, such as a band, a curve or a corner."""
    axes = [axis for axis, _ in space.varying if np.ptp(X[:, axis])]
    if len(axes) < 2:
        return False
    inputs = [space.inputs[axis] for axis in axes]
    unit = np.column_stack([each.to_unit(x) for each, x in zip(inputs, X.T[axes], strict=True)])
    is_smooth = np.array([not each.is_discrete for each in inputs])
    if is_chain(unit[:, is_smooth]):
        return True
    unit = np.random.default_rng(0).permutation(np.unique(unit, axis=0))
    is_design = _is_even(unit[:, is_smooth])
    # Ranks make every test blind to each input's own distribution.
    ranks = (stats.rankdata(unit[:_MOST_ROWS], axis=0) - 0.5) / len(unit[:_MOST_ROWS])
    found = [_shapes(own, each.is_ordered) for own, each in zip(ranks.T, inputs, strict=True)]
    owners = np.repeat(np.arange(len(axes)), [len(each) for each in found])
    if len(set(owners)) > 1:
        shapes = stats.zscore(np.column_stack([shape for each in found for shape in each]))
        least = _LEAST_IN_A_DESIGN if is_design else _LEAST_EXPLAINED
        if _has_tied_pair(shapes, owners, ranks, least):
            return True
        if not is_design and _has_tied_set(shapes, owners):
            return True
    return _huddle(ranks[:, [each.is_ordered for each in inputs]])


def is_chain(points: Array) -> bool:
    """Whether the rows, in their order, wander as a Markov chain does.

    Sorted rows follow each other in one direction only, those of a trajectory keep their course,
    and those of a grid change few inputs at a time.
    """
    moves = np.diff(points, axis=0) != 0
    moves = moves[moves.any(axis=1)]
    if points.shape[1] < 2 or len(moves) < 2 or moves.all(axis=1).mean() < _SERIAL:
        return False
    directions, sizes, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    white = directions[:, sizes > _ROUNDING * sizes[0]]
    memory = np.linalg.eigvalsh(white[1:].T @ white[:-1] + white[:-1].T @ white[1:]) / 2
    steps = np.diff(white, axis=0)[np.diff(points, axis=0).any(axis=1)]
    steps /= np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300
    course = np.sum(steps[1:] * steps[:-1], axis=1).mean()
    return bool(len(memory) > 1 and memory[(len(memory) - 1) // 2] > _SERIAL > course)


def _is_even(unit: Array) -> bool:
    gaps = np.abs(np.sort(unit, axis=0) - np.linspace(0, 1, len(unit))[:, None])
    return bool(unit.size and gaps.max() * len(unit) ** 0.5 < _EVEN)


def _shapes(ranks: Array, is_ordered: bool) -> list[Array]:
    """Functions of one input that another may explain: a line and a parabola, or each label."""
    if is_ordered:
        shapes = [ranks, ((ranks - 0.5) ** 2).round(12)][: len(np.unique(ranks)) - 1]
    else:
        shapes = [1.0 * (ranks == each) for each in np.unique(ranks)[1:]]
    return [s for s in shapes if len(s) - stats.mode(s).count >= _FEWEST_OF_A_KIND]


def _has_tied_pair(shapes: Array, owners: Array, ranks: Array, least: float) -> bool:
    squares, is_pair = (shapes.T @ shapes / len(shapes)) ** 2, owners[:, None] < owners
    for first, second in np.argwhere(is_pair & (squares > least)):
        # A pair of values that was run with many values of a third input is still one draw.
        n_draws = len(np.unique(ranks[:, owners[[first, second]]], axis=0))
        if _chance(squares[first, second], n_draws, 1) * is_pair.sum() < _FALSE_ALARMS:
            return True
    return False


def _has_tied_set(shapes: Array, owners: Array) -> bool:
    """A tie among many inputs, such as a limit on their sum, is weak in every pair."""
    for shape, owner in zip(shapes.T, owners, strict=True):
        others = shapes[:, owners != owner]
        weights, _, rank, _ = np.linalg.lstsq(others, shape)
        explained, n_draws = np.var(others @ weights), len(np.unique(shape))
        n_draws = len(shape) if n_draws <= _FEWEST_OF_A_KIND else n_draws
        by_luck = rank / (n_draws - 1)
        is_strong = explained - by_luck > _LEAST_EXPLAINED * (1 - by_luck)
        if is_strong and _chance(explained, n_draws, rank) * len(owners) < _FALSE_ALARMS:
            return True
    return False


def _chance(explained: float, n_rows: int, n_terms: int) -> float:
    """That so many unrelated terms explain this share of a variance: the F test."""
    freedom = n_rows - n_terms - 1
    return float(stats.beta.sf(explained, n_terms / 2, freedom / 2)) if freedom > 0 else 1.0


def _huddle(ranks: Array) -> bool:
    """Whether the rows lie far closer together than chance puts them, as on a winding curve."""

    def log_gap(points: Array) -> float:
        points = np.unique(points, axis=0)
        return float(np.log(KDTree(points).query(points, [2])[0]).mean())

    # A sweep over a few values of one input puts its rows close together, wherever they lie.
    counts = np.array([len(np.unique(column)) for column in ranks.T])
    if np.sum(is_fine := counts > counts.max(initial=0) / 2) < 2:
        return False
    rng, ranks = np.random.default_rng(0), np.unique(ranks[:, is_fine], axis=0)
    by_chance = [log_gap(rng.permuted(ranks, axis=0)) for _ in range(_SHUFFLES)]
    margin = max(-np.log(_HUDDLED), _SIGMAS * float(np.std(by_chance)))
    return bool(log_gap(ranks) < np.mean(by_chance) - margin)

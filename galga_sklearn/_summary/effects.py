"""How much each input matters among a table's own rows, whose inputs may depend on each other.

Each point takes one input from another row. For independent inputs, the change gives the total
Sobol index. Otherwise such a swap reads the model where no run has been, and there an idle input
may seem to matter. So an effect counts only as far as short steps among the rows confirm it.
"""

import numpy as np
from scipy.spatial import KDTree

from .._analysis.review import Review
from .._domain.dependence import are_dependent
from .._domain.domain import Domain
from .._types import Array
from .validation import root_mean_square

_STEPS = 1024  # for each input, which give a share to about a tenth of itself
_MOST_ROWS = 4096  # among which neighbours are sought
_TIED = 0.05  # of an input's spread: if it can move only so far alone, its effect is a guess
_PLACES = 32  # at which that is measured; enough for a median


def effects(review: Review) -> Array:
    """A share of each output's variance for each input that varies. A tied one has NaN."""
    table, domain = review.table, review.table.domain
    rng = np.random.default_rng([table.seed, 7])
    is_dependent = domain.queries is not None or bool(domain.constraints)
    is_dependent = is_dependent or are_dependent(domain, domain.from_unit(table.X))
    rows = rng.permutation(table.X)[:_MOST_ROWS]
    own = np.resize(np.arange(len(rows)), _STEPS)
    points = rows[own] if is_dependent else rng.permuted(rows[own], axis=0)

    def read(points: Array) -> Array:
        return table.outputs.join(review.assessment.model.predict(points)).reshape(len(points), -1)

    before = read(points)
    spread = root_mean_square(before - before.mean(axis=0))
    varies = np.ptp(table.y, axis=0).reshape(-1, table.outputs.size).any(axis=0) & (spread > 0)

    def change(axis: int, values: Array) -> Array:
        moved = np.where(np.arange(table.n_dims) == axis, values[:, None], points)
        return root_mean_square(read(moved) - before)[varies] / spread[varies]

    shares = np.zeros((table.outputs.size, table.n_dims))
    for axis in range(table.n_dims):
        size = change(axis, anywhere := rng.permutation(points[:, axis]))
        if is_dependent and table.n_dims > 1:
            if (near := _short_steps(domain, rows, own, axis)) is None:
                shares[:, axis] = np.nan
                continue
            long, short = (_length(domain, points, axis, each) for each in (anywhere, near))
            size = np.minimum(size, change(axis, near) * long / short)
        shares[varies, axis] = np.minimum(size**2 / 2, 1)
    return shares


def _short_steps(domain: Domain, rows: Array, own: Array, axis: int) -> Array | None:
    """Values of one input that suit the others in the `own` rows, or None if those fix it.

    Each is its value in the row whose other inputs are nearest, less their linear trend.
    """
    values, others = rows[:, axis], domain.embed(rows * (np.arange(rows.shape[1]) != axis))
    others = others - others.mean(axis=0)
    directions, sizes, _ = np.linalg.svd(others, full_matrices=False)
    tree = KDTree(directions[:, : max(np.sum(sizes > _TIED * sizes[0]), 1)])
    first, second = tree.query(tree.data[own], 2)[1].T
    nearest = np.where(first == own, second, first)
    if not domain.has_walls[axis]:  # labels, whole numbers and angles follow no line
        return values[nearest] if np.mean(values[nearest] != values[own]) > _TIED else None
    if _freedom(values, others, tree) < _TIED * values.std():
        return None
    trend = others @ np.linalg.lstsq(others, values - values.mean())[0]
    return (values[nearest] + trend[own] - trend[nearest]).clip(values.min(), values.max())


def _freedom(values: Array, others: Array, tree: KDTree) -> float:
    """How far an input strays from a plane in the others, among rows where those are alike."""
    strays = []
    for near in tree.query(tree.data[:_PLACES], min(2 * others.shape[1] + 2, tree.n))[1]:
        X, y = others[near] - others[near].mean(axis=0), values[near] - values[near].mean()
        weights, _, rank, _ = np.linalg.lstsq(X, y)
        if np.ptp(y) and len(y) > rank + 1:
            strays.append(np.linalg.norm(y - X @ weights) / np.sqrt(len(y) - rank - 1))
    return float(np.median(strays)) if strays else np.inf


def _length(domain: Domain, points: Array, axis: int, values: Array) -> float:
    """Of the steps from the points to those values."""
    embed = domain.varying[axis][1].embed
    return float(np.linalg.norm(embed(values) - embed(points[:, axis]))) + 1e-300

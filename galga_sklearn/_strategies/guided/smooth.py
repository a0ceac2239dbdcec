"""Nodes for a smooth model."""

import numpy as np
from scipy.spatial import KDTree

from ..._smooth.solve import Solution
from ..._types import Array
from ..table import Table
from .loss import goal_for, loss
from .reference import Outlook

_SIGMAS = 2  # standard deviations in the error that is planned for
_POOL = 400  # probes whose covariance is followed, drawn where the loss is


def by_variance(
    table: Table,
    outlook: Outlook,
    solution: Solution,
    doubt: Array,
    n: int,
    rng: np.random.Generator,
) -> Array:
    """Pick, one at a time, the point whose run would lower the loss over the probes most."""
    errors = _SIGMAS * doubt
    goal = goal_for(errors, table.tolerance.quantile)
    need = loss(errors / goal) + 1e-12
    size = min(_POOL + 4 * n, len(need))
    chance = np.minimum(size * need / need.sum(), 1)
    rows = np.flatnonzero(rng.random(len(need)) < chance)
    probes = outlook.points[rows]
    # Candidates are the probes, and copies of them pushed outwards, some as far as the walls.
    pushed = (0.5 + (probes - 0.5) * rng.uniform(1, 1.5, (len(rows), 1))).clip(0, 1)
    pending = table.pending[-size:]
    pool = np.vstack([probes, pushed, pending])
    covariance = solution.covariance(pool)
    floor = 1e-4 * np.median(covariance.diagonal().clip(1e-20))
    per_spread = errors[rows] / outlook.spreads[rows] / goal
    open_ = np.append(table.is_safe(pool[: 2 * len(rows)]), np.zeros(len(pending), bool))

    def run(index: int) -> None:
        spreads = np.sqrt(covariance.diagonal().clip(0) + floor)
        # Rounding can give a correlation above 1, which would grow with every pick.
        column = (covariance[index] / spreads[index]).clip(-spreads, spreads)
        covariance[...] -= np.outer(column, column)
        open_[index] = False

    for index in range(2 * len(rows), len(pool)):
        run(index)
    chosen = []
    for _ in range(min(n, open_.sum())):
        variances = covariance.diagonal().clip(0)
        now = per_spread * np.sqrt(variances[: len(rows)])
        # The loss is taken to fall in proportion to the variance that is explained.
        worth = (loss(now) - loss(now / 2)) / chance[rows] / (variances[: len(rows)] + floor)
        gains = worth @ covariance[: len(rows)] ** 2 / (variances + floor)
        chosen.append(int(np.where(open_, gains, -1).argmax()))
        run(chosen[-1])
    return pool[chosen]


def by_spacing(table: Table, outlook: Outlook, misfit: Array, doubt: Array, n: int) -> Array:
    """Pick, one at a time, the failing probe that is furthest from any node.

    The parts that need the finest spacing then come last, and are the ones that the quantile
    leaves out, so nodes do not pile up on a jump.
    """
    points, stretch = outlook.points, outlook.reference.surface.recipe.kernel.stretch
    errors, safe = np.hypot(misfit, _SIGMAS * doubt), table.is_safe(points)
    points, errors = points[safe], errors[safe] / goal_for(errors, table.tolerance.quantile)
    spots = stretch(points)
    start = KDTree(stretch(table.X)).query(spots)[0] + 1e-12
    gaps = KDTree(stretch(table.taken)).query(spots)[0]
    chosen = []
    for _ in range(min(n, len(points))):
        chosen.append((loss(errors * gaps / start) * gaps ** min(table.n_dims, 2)).argmax())
        gaps = np.minimum(gaps, np.linalg.norm(spots - spots[chosen[-1]], axis=1))
    return points[chosen]

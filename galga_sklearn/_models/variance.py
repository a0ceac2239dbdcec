"""Placing nodes where a Gaussian process would learn most from them."""

from collections.abc import Callable

import numpy as np

from .._types import Array
from .loss import goal_for, loss
from .prediction import SIGMAS, Prediction
from .table import Table

_POOL, _POOL_PER_NODE = 400, 4  # probes whose covariance is followed, at a cost of their square
_PUSH = 1.5  # the most that a candidate is moved outwards; else nodes crowd a first feature
_NUGGET = 1e-4  # of the typical variance, so that no pick divides by rounding


def _pushed(table: Table, probes: Array, rng: np.random.Generator) -> Array:
    """Copies of the probes, pushed outwards: some as far as the domain's walls."""
    domain = table.domain
    middle = 0.5 if domain.is_box else probes.mean(axis=0)
    pushed = middle + (probes - middle) * rng.uniform(1, _PUSH, (len(probes), 1))
    pushed = np.where(domain.is_ordered, pushed, probes)
    return domain.pull_inside(pushed.clip(probes.clip(max=0), probes.clip(min=1)), probes)


def reduce_variance(
    table: Table, prediction: Prediction, covariance_of: Callable[[Array], Array], n: int,
    rng: np.random.Generator, stds: Array | None = None,
) -> Array:  # fmt: skip
    """Pick, one at a time, the point whose run would lower the loss over the probes most.

    `covariance_of` takes embedded points. `stds` are the roots of its diagonal at the probes.
    """
    errors = SIGMAS * prediction.std
    goal = goal_for(errors, table.tolerance.quantile)
    need = loss(errors / goal) + 1e-12
    size = min(_POOL + _POOL_PER_NODE * n, len(need))
    chance = np.minimum(size * need / need.sum(), 1)
    rows = np.flatnonzero(rng.random(len(need)) < chance)
    probes = prediction.points[rows]
    pending = table.pending[-size:]
    pool = np.vstack([probes, _pushed(table, probes, rng), pending])
    covariance = covariance_of(table.domain.embed(pool))
    nugget = _NUGGET * np.median(covariance.diagonal().clip(1e-20))
    stds = np.sqrt(covariance.diagonal()[: len(rows)] + 1e-300) if stds is None else stds[rows]
    per_std = errors[rows] / stds / goal
    is_open = np.append(table.is_safe(pool[: 2 * len(rows)]), np.zeros(len(pending), bool))

    def condition_on(index: int) -> None:
        stds = np.sqrt(covariance.diagonal().clip(0) + nugget)
        # Rounding can give a correlation above 1, which would grow with every pick.
        column = (covariance[index] / stds[index]).clip(-stds, stds)
        covariance[...] -= np.outer(column, column)
        is_open[index] = False

    for index in range(2 * len(rows), len(pool)):
        condition_on(index)
    chosen = []
    for _ in range(min(n, is_open.sum())):
        variances = covariance.diagonal().clip(0)
        now = per_std * np.sqrt(variances[: len(rows)])
        # The loss is taken to fall in proportion to the variance that is explained.
        worth = (loss(now) - loss(now / 2)) / chance[rows] / (variances[: len(rows)] + nugget)
        gains = worth @ covariance[: len(rows)] ** 2 / (variances + nugget)
        chosen.append(int(np.where(is_open, gains, -1).argmax()))
        condition_on(chosen[-1])
    return pool[chosen]

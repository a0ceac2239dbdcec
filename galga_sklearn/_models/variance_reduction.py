"""Placing runs where a Gaussian process would learn most from them.

A run at x with noise variance v lowers the variance at a probe p by c(p, x)^2 / (c(x, x) + v),
where c is the posterior covariance. Each pick is the point with the largest weighted sum of that
over the probes (Cohn 1996). The probes that may fail have the largest weights.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from .._types import Array
from .loss import goal_for, loss
from .table import Table

_POOL, _POOL_PER_PICK = 400, 4  # probes whose covariance is followed, at a cost of their square
_PUSH = 1.5  # the most that a candidate is moved outwards; with more, nodes crowd at the walls
_NUGGET = 1e-4  # of the typical variance, so that no pick divides by rounding
_MOST_NOISY_PICKS = 60  # in a round; a larger round runs each of them several times
_NEW_POINT = 1.03  # times its gain counts, since it also tests the model, which a repeat does not


class Repeats(NamedTuple):
    """What a random simulator adds to the choice: a point may be run again."""

    nodes: Array
    allows_new_points: bool


def reduce_variance(
    table: Table,
    probes: Array,
    errors: Array,
    covariance_of: Callable[[Array], tuple[Array, Array | float]],
    n: int,
    rng: np.random.Generator,
    repeats: Repeats | None = None,
) -> Array:
    """Up to `n` points. `errors` are those expected at the `probes`, in tolerances.

    `covariance_of` gives that of the errors at some points, and the variance of a run at each.
    """
    n_picks = min(n, _MOST_NOISY_PICKS) if repeats else n
    errors = errors / goal_for(errors, table.tolerance.quantile)
    # Importance sampling keeps the probes that matter, and `chance` corrects their weights.
    need = loss(errors) + 1e-12
    size = min(_POOL + _POOL_PER_PICK * n_picks, len(need))
    chance = np.minimum(size * need / need.sum(), 1)
    rows = np.flatnonzero(rng.random(len(need)) < chance)
    probes, errors, chance, m = probes[rows], errors[rows], chance[rows], len(rows)

    new = np.vstack([probes, _pushed(table, probes, rng)])
    nodes = repeats.nodes if repeats else new[:0]
    pending, n_pending = np.unique(table.pending, axis=0, return_counts=True)
    pending, n_pending = pending[:size], n_pending[:size]
    pool = np.vstack([new, nodes, pending])
    preference = np.r_[table.is_safe(new), np.ones(len(nodes)), np.zeros(len(pending))]
    covariance, of_runs = covariance_of(pool)
    covariance = np.ascontiguousarray(covariance)
    nugget = _NUGGET * np.median(covariance.diagonal().clip(1e-20))
    noise = np.full(len(pool), nugget) + of_runs
    if repeats:
        preference[: len(new)] *= _NEW_POINT * repeats.allows_new_points
    per_std = errors / np.sqrt(covariance.diagonal()[:m].clip(0) + 1e-300)

    def condition_on(index: int, count: int) -> None:
        stds = np.sqrt(covariance.diagonal().clip(0) + nugget)
        column = covariance[index] / np.sqrt(
            max(covariance[index, index], 0) + noise[index] / count
        )
        # Rounding can give a correlation above 1, which would grow with every pick.
        column = column.clip(-stds, stds)
        blas.dger(-1.0, column, column, a=covariance.T, overwrite_a=True)

    for index, count in enumerate(n_pending, len(pool) - len(pending)):
        condition_on(index, count)
    chosen: list[int] = []
    for count in map(len, np.array_split(np.arange(n), n_picks)):
        if not preference.any():
            break
        variances = covariance.diagonal().clip(0)
        now = per_std * np.sqrt(variances[:m])
        # The loss is taken to fall in proportion to the variance that is explained.
        weights = (loss(now) - loss(now / 2)) / chance / (variances[:m] + nugget)
        gains = weights @ covariance[:m] ** 2 / (variances + noise / count)
        best = int(np.where(preference > 0, gains * preference, -1).argmax())
        condition_on(best, count)
        preference[best] = repeats is not None  # it is now a repeat
        chosen += [best] * count
    return pool[chosen]


def _pushed(table: Table, probes: Array, rng: np.random.Generator) -> Array:
    """Copies of the probes that are moved outwards, some as far as the walls of the domain."""
    domain = table.domain
    middle = 0.5 if domain.is_box else probes.mean(axis=0)
    pushed = middle + (probes - middle) * rng.uniform(1, _PUSH, (len(probes), 1))
    pushed = np.where(domain.is_ordered, pushed, probes)
    return domain.pull_inside(pushed.clip(probes.clip(max=0), probes.clip(min=1)), probes)

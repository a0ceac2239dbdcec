"""Point sets that need no model."""

import numpy as np
from scipy.spatial import KDTree

from .._models.table import Table
from .._types import Array

_CANDIDATES, _CANDIDATES_PER_POINT = 200, 10  # enough to find the large gaps, if not the largest


def check_budget(table: Table, n_points: int) -> None:
    if n_points > table.max_evals:
        raise ValueError(
            f"max_evals={table.max_evals} is too small for the first design, which needs "
            f"{n_points:,} runs in {table.n_dims} dimensions. Raise max_evals, or use "
            "strategy='guided' with estimator='auto', which starts with few runs and no corners."
        )


def corners(n_dims: int) -> Array:
    return (np.arange(2**n_dims)[:, None] >> np.arange(n_dims) & 1).astype(float)


def not_covered(table: Table, design: Array) -> Array:
    """The points of a space-filling design that no existing row can stand in for."""
    if not len(table.X) or not len(design) or table.is_crowded:
        return design
    distances, nearest = KDTree(table.X).query(design, p=np.inf)
    covered = np.zeros(len(design), bool)
    covered[np.unique(nearest, return_index=True)[1]] = True  # a row stands in for one point
    spacing = len(design) ** (-1 / table.n_dims)
    return design[~covered | (distances > spacing / 2)]


def fill_gaps(table: Table, n: int, rng: np.random.Generator) -> Array:
    """`n` random points, each about as far as can be from those already taken."""
    candidates = table.sample(_CANDIDATES + _CANDIDATES_PER_POINT * n, rng)
    if len(candidates) < n:
        candidates = table.domain.sample(n, rng, unit=True)
    taken = table.taken
    gaps = KDTree(taken).query(candidates)[0] if len(taken) else np.ones(len(candidates))
    # A point near a wall has neighbours on one side only, so its gap counts for less.
    gaps = np.minimum(gaps, 2 * table.n_dims * np.minimum(candidates, 1 - candidates).min(axis=1))
    chosen = []
    for _ in range(n):
        chosen.append(gaps.argmax())
        gaps = np.minimum(gaps, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
    return candidates[chosen]

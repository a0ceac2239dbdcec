"""What a strategy is shown, and what it concludes."""

import warnings
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from .._domain import Domain
from .._exceptions import ExtrapolationWarning
from .._regressors.reader import fit_reader, inner_regressor, predict_rows
from .._tolerance import Tolerance
from .._types import Array
from .twins import representatives

_CROWDED = 1 / 3  # a share of twins that random points do not reach


@dataclass
class Assessment:
    """A strategy's view of the table's error."""

    errors: Array  # a sample that stands for the domain, in multiples of the tolerance
    points: Array  # where those errors are, if that is known
    estimator: Any  # the unfitted regressor that they are the errors of
    reason: str = ""  # why that regressor, if there was a choice
    doubt: str = ""  # why a pass should not be believed yet
    uncovered: Array | None = None  # points of the domain that lie outside the table's hull
    stand_in: Callable[[Array], Array] | None = None  # a better guess than the estimator's, if any
    workings: Any = None  # what the strategy wants back when it proposes


@dataclass
class Table:
    """The runs so far, in the unit cube of the inputs that are not pinned.

    Attributes
    ----------
    X, y : ndarray of shape (n, D) and (n, K)
        The successful runs.
    pending, failed : ndarray of shape (m, D)
        Points that are still to be run, and points whose runs failed.
    iteration : int
        The number of this round. The first design is round 0.
    memory : dict
        Kept from one `propose` to the next, and in the run file. It takes what JSON can hold.
    """

    X: Array
    y: Array
    pending: Array
    failed: Array
    iteration: int
    memory: dict[str, Any]
    ids: Array  # each row's number in the run, in rising order
    rounds: Array  # in which each row was proposed; negative where the user supplied it
    tolerance: Tolerance
    estimator: Any  # a name, or an unfitted regressor
    domain: Domain
    seed: int
    max_evals: int
    scalar: bool  # whether the simulator returns a number rather than an array
    notes: dict[str, Any] = field(default_factory=dict)  # kept from one assessment to the next
    assessment: Assessment | None = None
    well_spaced: bool = False  # whether the strategy's own nodes are known to come without twins

    @property
    def n_dims(self) -> int:
        return self.X.shape[1]

    @property
    def taken(self) -> Array:
        """Every point that has been run or soon will be."""
        return np.vstack([self.X, self.pending, self.failed])

    @property
    def corners(self) -> Array:
        """Which rows are corners of the cube."""
        return np.all((self.X == 0) | (self.X == 1), axis=1)

    @cached_property
    def representative(self) -> Array:
        """For each row, the row that stands for it and its near twins when they are left out."""
        may_be_twin = ((self.rounds < 0) | (not self.well_spaced)) & ~self.corners
        if not may_be_twin.any():
            return np.arange(len(self.X))
        probes = self.spread_evenly(max(4096, 8 * len(self.X)), np.random.default_rng(self.seed))
        return representatives(self.X, may_be_twin, probes)

    @property
    def apart(self) -> Array:
        """The rows that are left once the twins are taken out."""
        return np.unique(self.representative)

    @property
    def is_crowded(self) -> bool:
        """Whether the user's rows come in clusters or lines, and so cannot vouch for the gaps."""
        is_twin = (self.representative != np.arange(len(self.X)))[self.rounds < 0]
        return bool(is_twin.sum() > _CROWDED * len(is_twin))

    def fit(self, template: Any, rows: Any = slice(None)) -> Any:
        """`template` fitted to some rows, as the user would get it."""
        y = self.y[rows, 0] if self.scalar else self.y[rows]
        return fit_reader(template, self.domain, self.domain.from_unit(self.X[rows]), y, self.seed)

    def predict(self, reader: Any, points: Array) -> Array:
        regressor = inner_regressor(reader)
        if getattr(regressor, "extrapolation", "project") in ("nan", "raise"):
            reader = deepcopy(reader)  # an estimate needs an answer outside the hull too
            inner_regressor(reader).extrapolation = "project"
        with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
            return predict_rows(reader, self.domain.from_unit(points))

    def in_failed_region(self, points: Array) -> Array:
        """Which points lie where the simulator fails.

        The nearest run must have failed, and another near it: a lone crash marks no region.
        """
        if not len(self.failed) or not len(self.X):
            return np.zeros(len(points), bool)
        runs = KDTree(np.vstack([self.failed, self.X]))
        distances, nearest = runs.query(points, min(3, runs.n))
        failed = nearest < len(self.failed)
        return failed[:, 0] & (failed[:, 1:].any(axis=1) | (distances[:, 0] < 1e-9))

    @cached_property
    def excluded_share(self) -> float:
        if not len(self.failed):
            return 0.0
        points = np.random.default_rng(self.seed).random((20_000, self.n_dims))
        return float(self.in_failed_region(points).mean())

    def is_safe(self, points: Array) -> Array:
        """Which points are clearly nearer a success than a failure, or near only a lone failure."""
        if not len(self.failed) or not len(self.X):
            return np.ones(len(points), bool)
        to_failures = KDTree(self.failed).query(points, [1, 2])[0]
        to_successes = KDTree(self.X).query(points, [1, 2])[0]
        is_clear = to_failures[:, 0] > 2 * to_successes[:, 0]
        is_lone = (to_failures[:, 1] > 1.5 * to_successes[:, 1]) & (
            to_failures[:, 0] > 0.3 * to_successes[:, 0]
        )
        return is_clear | is_lone

    def spread_evenly(self, n: int, rng: np.random.Generator) -> Array:
        """Those of `n` Sobol points that lie outside the failed region."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # not a power of 2
            points = qmc.Sobol(self.n_dims, rng=rng).random(n)
        usable = ~self.in_failed_region(points)
        return points[usable] if usable.any() else self.X

    def uniform(self, n: int, rng: np.random.Generator) -> Array:
        """Up to `n` independent points, uniform over the part of the cube that does not fail."""
        points = np.empty((0, self.n_dims))
        for _ in range(100):
            drawn = rng.random((n, self.n_dims))
            points = np.vstack([points, drawn[~self.in_failed_region(drawn)]])
            if len(points) >= n:
                break
        return points[:n]

"""The runs so far, as models and strategies see them."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import entropy

from .._domain.domain import Domain
from .._emulator.composite.runs import Related
from .._gp.gradients import Gradients
from .._outputs.outputs import Outputs
from .._outputs.tolerance import Tolerance
from .._outputs.undefined import Undefined
from .._state import WarmStart
from .._types import Array
from .duplicates import representatives

SAME_POINT = 1e-9  # in the unit cube: far more than rounding, and far less than any spacing
_SAME_RUN = 1e-4  # so that a point which was told with six digits is still the one asked for
_FEWEST_PROBES = 4096  # some two hundred then lie beyond a 95th percentile
_PROBES_PER_NODE = 8  # so that most simplices hold one
_EXCLUSION_PROBES = 20_000  # give the excluded share to about half a percent
_MOST_DRAWS = 100  # of a sample, where nearly all of the domain fails
_CROWDED = 1 / 3  # a share of near-duplicates that random points do not reach
# A new node keeps twice as far from a failure as from a success. Beside a failure that seems to be
# a lone crash, since the next one is clearly further off than the successes, it may come close.
_CLEARANCE, _LONE, _CLEARANCE_IF_LONE = 2, 1.5, 0.3


class Level(NamedTuple):
    """A cheaper version of the simulator."""

    label: object
    cost: float  # in runs of the dearest level
    table: "Table"


@dataclass
class Table:
    """The runs so far, in the unit cube of the inputs that are not pinned.

    Attributes
    ----------
    X, y : ndarray of shape (n, D) and (n, K)
        The successful runs. Complex outputs have their imaginary parts in further columns,
        undefined ones are filled in, and noisy ones are smoothed.
    pending, failed : ndarray of shape (m, D)
        Points that are still to be run, and points whose runs failed.
    """

    X: Array
    y: Array
    pending: Array
    failed: Array
    ids: Array  # each row's number in the run, in rising order
    rounds: Array  # in which each row was proposed; negative where the user supplied it
    tolerance: Tolerance
    domain: Domain
    seed: int
    max_evals: int
    outputs: Outputs
    missing: Array | None  # which values of `y` were filled in, if any
    is_noisy: bool  # whether `y` is a smoothed mean, and a point may be run again
    well_spaced: bool  # whether the strategy's own nodes are known to have no near-duplicates
    warm_start: WarmStart
    _: KW_ONLY
    stds: Array | None = None  # each run's own standard errors before smoothing; NaN is unknown
    # How often new runs tested a reused problem's model, and the share of the domain that it had.
    earlier_tests: tuple[int, float] = (0, 0.0)
    is_composite: bool = False  # whether the model is to use any of what follows
    gradients: Gradients | None = None  # along each axis of the unit cube
    related: Related | None = None
    cheaper: dict[int, Level] = field(default_factory=dict)  # by their places, from the cheapest

    @property
    def n_dims(self) -> int:
        return self.X.shape[1]

    @property
    def n_probes(self) -> int:
        return max(_FEWEST_PROBES, _PROBES_PER_NODE * len(self.X))

    @cached_property
    def n_effective(self) -> float:
        """The count of inputs, less those that constraints or queries tie to others.

        That is the effective rank of the inputs' correlations under the domain's measure.
        """
        domain = self.domain
        if (not domain.constraints and domain.queries is None) or domain.is_ordered.sum() < 2:
            return domain.n_effective
        points = domain.sample(_FEWEST_PROBES, self.seed, unit=True)[:, domain.is_ordered]
        centred = points - points.mean(axis=0)
        shares = np.linalg.svd(centred / (centred.std(axis=0) + 1e-300), compute_uv=False) ** 2
        return domain.n_effective - points.shape[1] + float(np.exp(entropy(shares)))

    @property
    def taken(self) -> Array:
        """Every point that has been run or soon will be."""
        return np.vstack([self.X, self.pending, self.failed])

    @property
    def corners(self) -> Array:
        """Which rows are corners of the domain."""
        if self.domain.is_box or self.domain.n_corners > self.max_evals:
            return np.all((self.X == 0) | (self.X == 1), axis=1)
        return KDTree(self.domain.corners).query(self.X)[0] < SAME_POINT

    def nearest_rows(self, points: Array) -> Array:
        """The row of the node that is nearest to each point."""
        return np.asarray(self.tree(self.X).query(self.domain.embed(points))[1])

    def has_nodes_at(self, points: Array) -> Array:
        if not len(self.X) or not len(points):
            return np.zeros(len(points), bool)
        return np.asarray(self.tree(self.X).query(self.domain.embed(points))[0] < _SAME_RUN)

    def columns_of(self, chosen: Array) -> Array:
        """Where some outputs lie in a row of `y`."""
        return np.append(chosen, chosen + self.outputs.size) if self.outputs.is_complex else chosen

    def of_outputs(self, chosen: Array) -> Self:
        """The same runs, with only some of their outputs."""
        columns = self.columns_of(chosen)
        missing = None if self.missing is None else self.missing[:, columns]
        return replace(
            self,
            y=self.y[:, columns],
            tolerance=self.tolerance.of_columns(columns),
            outputs=self.outputs.only(chosen),
            missing=missing if missing is not None and missing.any() else None,
            stds=None if self.stds is None else self.stds[:, columns],
            gradients=self.gradients and self.gradients.of_outputs(columns),
            related=self.related and self.related.of_outputs(columns),
        )

    def tree(self, points: Array) -> KDTree:
        """For distances between points, which are to be embedded before a query."""
        return KDTree(self.domain.embed(points))

    def at(self, points: Array) -> Tolerance:
        """The tolerance for these points, which sets none for an output that is undefined."""
        if self._undefined is None:
            return self.tolerance
        return self.tolerance.ignoring(self._undefined.at(self._features(points)))

    def border_risk(self, points: Array) -> tuple[Array, Array]:
        """The chance that an output is wrongly taken for undefined or defined, and the gaps."""
        assert self._undefined is not None
        gaps = self.tree(self.X).query(self.domain.embed(points))[0]
        return self._undefined.risk(self._features(points)), gaps

    @cached_property
    def _undefined(self) -> Undefined | None:
        return None if self.missing is None else Undefined(self._features(self.X), self.missing)

    def _features(self, points: Array) -> Array:
        return self.domain.features(self.domain.from_unit(points))

    @cached_property
    def is_complete(self) -> bool:
        """Whether the domain is finite, and every point of it has been run."""
        lattice, run = self.domain.lattice, np.vstack([self.X, self.failed])
        if lattice is None or self.is_noisy or len(run) < len(lattice) or not len(self.X):
            return False
        return bool(KDTree(run).query(lattice)[0].max() < SAME_POINT)

    @cached_property
    def representative(self) -> Array:
        """The row that stands for each row and its near-duplicates, when they are left out."""
        may_be_duplicate = ((self.rounds < 0) | (not self.well_spaced)) & ~self.corners
        if not may_be_duplicate.any():
            return np.arange(len(self.X))
        probes = self.probes(self.n_probes, np.random.default_rng(self.seed))
        return representatives(
            self.domain.embed(self.X), may_be_duplicate, self.domain.embed(probes)
        )

    @property
    def apart(self) -> Array:
        """The rows that are left once the near-duplicates are taken out."""
        return np.unique(self.representative)

    @property
    def is_crowded(self) -> bool:
        """Whether the user's rows come in clusters or lines, and so say nothing of the gaps."""
        is_duplicate = (self.representative != np.arange(len(self.X)))[self.rounds < 0]
        return bool(is_duplicate.sum() > _CROWDED * len(is_duplicate))

    def in_failed_region(self, points: Array) -> Array:
        """Which points lie where the simulator fails.

        The nearest run must have failed, and another near it: a lone crash marks no region.
        """
        if not len(self.failed) or not len(self.X):
            return np.zeros(len(points), bool)
        runs = self.tree(np.vstack([self.failed, self.X]))
        distances, nearest = runs.query(self.domain.embed(points), min(3, runs.n))
        failed = nearest < len(self.failed)
        return failed[:, 0] & (failed[:, 1:].any(axis=1) | (distances[:, 0] < SAME_POINT))

    @cached_property
    def excluded_share(self) -> float:
        """The expected share of the domain that fails, if its border may lie anywhere between a
        failure and the next success. A border drawn halfway would understate every convex hole.
        """
        if not len(self.failed) or not len(self.X):
            return 0.0
        points = self.domain.sample(_EXCLUSION_PROBES, self.seed, unit=True)
        if not (is_inside := self.in_failed_region(points)).any():
            return 0.0
        runs, embed = np.vstack([self.failed, self.X]), self.domain.embed
        has_failed = (np.arange(len(runs)) < len(self.failed))[:, None]
        wrong = Undefined(embed(runs), has_failed).risk(embed(points))
        return float(np.where(is_inside, 1 - wrong, wrong * ~self._distances(points)[2]).mean())

    def near_lone_failure(self, points: Array) -> Array:
        """Which points are near a run that, so far, is the only failure in its neighbourhood."""
        if not len(self.failed) or not len(self.X):
            return np.zeros(len(points), bool)
        failure, success, is_lone = self._distances(points)
        return is_lone & (failure < _CLEARANCE * success) & ~self.in_failed_region(points)

    def is_safe(self, points: Array) -> Array:
        """Which points are clearly nearer a success than a failure, or near only a lone failure."""
        if not len(self.failed) or not len(self.X):
            return np.ones(len(points), bool)
        failure, success, is_lone = self._distances(points)
        return failure > np.where(is_lone, _CLEARANCE_IF_LONE, _CLEARANCE) * success

    def _distances(self, points: Array) -> tuple[Array, Array, Array]:
        """To the nearest failure and the nearest success, and whether that failure stands alone."""
        points = self.domain.embed(points)
        failure, next_failure = self.tree(self.failed).query(points, [1, 2])[0].T
        success, next_success = self.tree(self.X).query(points, [1, 2])[0].T
        return failure, success, next_failure > _LONE * next_success

    def probes(self, n: int, rng: np.random.Generator) -> Array:
        """Those of `n` evenly spread points that lie outside the failed region."""
        points = self.domain.sample(n, rng, design="sobol", unit=True)
        usable = ~self.in_failed_region(points)
        return points[usable] if usable.any() else self.X

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Up to `n` independent points, from the part of the domain that does not fail."""
        points = np.empty((0, self.n_dims))
        for _ in range(_MOST_DRAWS):
            drawn = self.domain.sample(n, rng, unit=True)
            points = np.vstack([points, drawn[~self.in_failed_region(drawn)]])
            if len(points) >= n:
                break
        return points[:n]

"""The class that strategies derive from."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc
from sklearn.base import BaseEstimator

from .._regressors.delaunay import DelaunayLinearRegressor
from .._types import Array
from .designs import check_budget, corners, not_covered
from .table import Assessment, Table
from .validation import candidates, held_out_predictions, is_linear

_MAX_DIMS_WITH_CORNERS = 6  # for regressors that can do without them


class Strategy(BaseEstimator, ABC):
    """Decides where the simulator runs. Write `propose`; the rest follows the paper.

    A strategy works in the unit cube, keeps any state in `table.memory`, and draws random numbers
    from `rng` alone, so that a run can be repeated and resumed.

    Examples
    --------
    >>> from galga_sklearn import GALGASampler, Strategy
    >>> class Random(Strategy):
    ...     def propose(self, table, n, rng):
    ...         return rng.random((n or 10, table.n_dims))
    >>> sampler = GALGASampler(lambda x: 1 + x[0] ** 2, [(0, 1)], strategy=Random(), random_state=0)
    >>> sampler.fit().stop_reason_
    'converged'
    """

    _spaces_its_nodes = False  # whether a node that it puts close to another is needed there

    @abstractmethod
    def propose(self, table: Table, n: int | None, rng: np.random.Generator) -> Array:
        """The next round's points, (m, D).

        `n` is how many the caller wants now, or None for the strategy's own batch. Extra points
        are queued, a shortfall is made up, and repeated points are dropped.
        """

    def first_design(self, table: Table, rng: np.random.Generator) -> Array:
        """The points to run before the error is first estimated."""
        return self._corners_and_interior(table, 5, rng)

    def estimate_errors(self, table: Table) -> Array | None:
        """Errors that stand for the domain, in multiples of the tolerance.

        The run converges when their `quantile` is at most 1. None, the default, stands for the
        leave-one-out error of each node that is not a corner.
        """
        return None

    def _interior(self, table: Table, n: int, rng: np.random.Generator) -> Array:
        return qmc.LatinHypercube(table.n_dims, rng=rng).random(n)

    def _corners_and_interior(self, table: Table, factor: int, rng: np.random.Generator) -> Array:
        n_dims = table.n_dims
        if n_dims > _MAX_DIMS_WITH_CORNERS and not is_linear(table.estimator):
            check_budget(table, 10 * n_dims)
            return not_covered(table, self._interior(table, 10 * n_dims, rng))
        check_budget(table, (factor + 1) * 2**n_dims)
        interior = self._interior(table, factor * 2**n_dims, rng)
        return np.vstack([not_covered(table, interior), corners(n_dims)])

    def _assess(self, table: Table, rng: np.random.Generator) -> Assessment:
        options = candidates(table.estimator)
        own_errors = self.estimate_errors(table)
        tested = np.flatnonzero(~table.corners)
        if own_errors is not None or not len(tested):
            errors = np.ravel([] if own_errors is None else own_errors).astype(float)
            return Assessment(errors, table.X[:0], next(iter(options.values())))

        ratios = {
            name: table.tolerance.ratios(
                held_out_predictions(table, template, tested), table.y[tested]
            )
            for name, template in options.items()
        }
        levels = {name: table.tolerance.level(ratios[name].max(axis=1)) for name in options}
        best = min(levels, key=levels.__getitem__)
        errors, points = ratios[best].max(axis=1), table.X[tested]
        if (table.rounds < 0).any():
            # The user's own rows may crowd into one part of the box, so also weigh them by volume.
            nearest = KDTree(points).query(table.uniform(4000, rng))[1]
            samples = [np.flatnonzero(np.isin(tested, table.apart)), nearest]
            if table.is_crowded:  # only new runs can show what lies between the clusters
                samples.append(np.flatnonzero(table.rounds[tested] >= 0))
            worst = max(filter(len, samples), key=lambda rows: table.tolerance.level(errors[rows]))
            errors, points = errors[worst], points[worst]
        reason = explain_choice(levels, "leave-one-out") if len(options) > 1 else ""
        assessment = Assessment(errors, points, options[best], reason, workings=ratios[best])
        if len(table.failed) and is_linear(options[best]):
            _count_uncovered(table, assessment, rng)
        return assessment


def _count_uncovered(table: Table, assessment: Assessment, rng: np.random.Generator) -> None:
    """With a corner lost, part of the domain is outside the hull, where no node tests the table."""
    probes = table.uniform(4000, rng)
    outside = probes[~DelaunayLinearRegressor().fit(table.X, table.y[:, 0]).contains(probes)]
    share = len(outside) / max(len(probes), 1)
    if share > (1 - table.tolerance.quantile) / 4:
        assessment.uncovered = outside
    extra = outside[: round(len(assessment.errors) * share / max(1 - share, 0.01))]
    assessment.errors = np.append(
        assessment.errors, np.full(len(extra), assessment.errors.max() + 2)
    )
    assessment.points = np.vstack([assessment.points, extra])


def explain_choice(levels: dict[str, float], measure: str) -> str:
    best = min(levels, key=levels.__getitem__)
    scores = ", ".join(f"{name} {level:.3g}" for name, level in levels.items())
    return f"{best} has the least {measure} error, in multiples of the tolerance: {scores}"

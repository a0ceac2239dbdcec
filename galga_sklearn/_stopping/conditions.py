"""What must hold, besides an estimate within the tolerance, before a table is called converged."""

import numpy as np

from .._analysis.review import Review
from .._strategies.assessment import RoundTable
from .._strategies.designs import fill_gaps
from .._strategies.gaps import LEAST_FAILING_SHARE, Gaps
from .._types import Array

_GROWTH_WITHOUT_EVENTS = 0.4  # of the runs in a round, so that an early event saves the rest
_TOO_FEW = "the runs are too few or too uneven to show a small feature"


class Condition:
    def objection(self, review: Review) -> str:
        """Why the estimate should not be believed yet. It is empty if this condition holds."""
        raise NotImplementedError

    def remedy(self, review: Review, table: RoundTable, rng: np.random.Generator) -> Array:
        """Points that would meet the objection. With none, the strategy chooses as usual.

        `table` is the review's, with the points that are now pending.
        """
        return table.X[:0]


class NoiseIsMeasured(Condition):
    def objection(self, review: Review) -> str:
        is_unknown = review.n_runs < review.noise.runs_to_measure(review.table)
        return is_unknown * "too few runs have shown how large the noise is"

    def remedy(self, review: Review, table: RoundTable, rng: np.random.Generator) -> Array:
        lacking = int(np.ceil(review.noise.runs_to_measure(table))) - review.n_runs
        return fill_gaps(table, max(lacking - len(table.pending), 0), rng)


class NoRareEvent(Condition):
    """An output of a random simulator whose repeats all agree may still have a rare event."""

    def objection(self, review: Review) -> str:
        if self._lacking(review) <= 0:
            return ""
        return (
            "an output has shown no noise at all, which does not yet rule out a rare event (if it "
            "is exact, give its noise as 0)"
        )

    def remedy(self, review: Review, table: RoundTable, rng: np.random.Generator) -> Array:
        most = int(_GROWTH_WITHOUT_EVENTS * review.n_runs)
        size = min(self._lacking(review), most) - len(table.pending)
        # Only repeats can tell a random event from a feature, and they add no nodes to fit.
        return table.X[np.resize(rng.permutation(len(table.X)), max(size, 0))]

    @staticmethod
    def _lacking(review: Review) -> int:
        return review.noise.runs_to_rule_out_events(review.table) - review.n_runs


class NoLargeGap(Condition):
    def objection(self, review: Review) -> str:
        if review.assessment.is_users_own or review.gaps.are_small:
            return ""
        return "the runs leave gaps in which a feature could hide"

    def remedy(self, review: Review, table: RoundTable, rng: np.random.Generator) -> Array:
        if review.strategy._fills_space:
            return table.X[:0]
        return Gaps(table, table.taken).closing_points()


class LoneFailureIsSmall(Condition):
    """One failed run marks no region, so the claim would cover a hole in which it lies."""

    def objection(self, review: Review) -> str:
        is_large = len(self._doubtful(review.table)) > 0
        return is_large * "no run has shown how much of the domain around a failed run fails too"

    def remedy(self, review: Review, table: RoundTable, rng: np.random.Generator) -> Array:
        """The doubtful point at the median distance from a failure, which halves the doubt."""
        points = table.X[:0] if len(table.pending) else self._doubtful(table)
        distances = table.tree(table.failed).query(table.domain.embed(points))[0]
        return points[np.argsort(distances)[len(points) // 2 :][:1]]

    @staticmethod
    def _doubtful(table: RoundTable) -> Array:
        """The probes near lone failures, if those near one of them are more than may fail."""
        if not len(table.failed):
            return table.X[:0]
        probes = table.probes(table.n_probes, np.random.default_rng(table.seed))
        points = probes[table.near_lone_failure(probes)]
        nearest = table.tree(table.failed).query(table.domain.embed(points))[1]
        counts = np.bincount(nearest, minlength=1)
        allowed = max(1 - table.tolerance.quantile, LEAST_FAILING_SHARE) * len(probes)
        return points[(nearest == counts.argmax()) & (counts.max() > allowed)]


class EstimateIsTested(Condition):
    """The guided strategy's estimate rests on a surrogate, which new runs must have tested."""

    def objection(self, review: Review) -> str:
        table, evidence = review.table, review.assessment.evidence
        lattice = table.domain.lattice
        has_every_point = lattice is not None and len(table.X) + len(table.failed) >= len(lattice)
        if evidence is None or has_every_point:  # then no new node is left to test it on
            return ""
        if not evidence.is_tested:
            return "too few new runs have tested that"
        if evidence.n_required > 0:
            return _TOO_FEW
        return evidence.lacks_corners * "the linear table still lacks corners of the box"


class SurrogateAgrees(Condition):
    """Leave-one-out errors speak only for the nodes, so the guided estimate has to pass too."""

    def objection(self, review: Review) -> str:
        if (check := review.cross_check) is None:
            return ""
        if check.n_required > 0:
            return _TOO_FEW
        return (check.error > 1) * (
            f"between the runs it seems to be {check.error:.3g} times the tolerance"
        )

    def remedy(self, review: Review, table: RoundTable, rng: np.random.Generator) -> Array:
        assert review.cross_check is not None
        lacking = 0 if review.strategy._fills_space else review.cross_check.n_required
        return fill_gaps(table, lacking, rng) if lacking > len(table.pending) else table.X[:0]


CONDITIONS = (
    NoiseIsMeasured(),
    NoRareEvent(),
    NoLargeGap(),
    LoneFailureIsSmall(),
    EstimateIsTested(),
    SurrogateAgrees(),
)


def unmet(review: Review) -> Condition | None:
    """The first condition that does not hold."""
    if review.table.is_complete:
        return None
    return next((each for each in CONDITIONS if each.objection(review)), None)


def objection(review: Review) -> str:
    return condition.objection(review) if (condition := unmet(review)) else ""


def passes(review: Review) -> bool:
    return review.error <= 1 and unmet(review) is None

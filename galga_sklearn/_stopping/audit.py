"""The binomial test of a frozen model on fresh, uniform points."""

import numpy as np
from scipy.stats import binom

from .._analysis.review import Review, Reviews
from .._runs.budget import room_under
from .._runs.ledger import DONE, DROPPED, FAILED, PENDING, QUEUED, Ledger
from .._settings import Settings
from .._state import Audit
from .._types import Array

_GROWTH_BEFORE_RETRY = 1.1  # a table that failed has to improve before it is tried again
_SPARE, _SPARE_PER_FAILURE = 1.05, 1.5  # audit runs may fail too, and then count for nothing
_NODES_PER_AUDIT_RUN = 5  # beyond which a larger audit costs more than the nodes that it saves


class Audits:
    """A run's audits. The latest is in the run's state, so that it survives a resume."""

    def __init__(self, settings: Settings, ledger: Ledger, reviews: Reviews) -> None:
        self.settings, self.ledger, self.reviews = settings, ledger, reviews
        self._scored: dict[tuple[int, int, int], tuple[Array, Array]] = {}

    def next_size(self) -> int:
        """The number of points for a new audit, or 0 if none may start now."""
        ledger, settings, last = self.ledger, self.settings, self.ledger.state.audit
        if settings.confidence is None or self.awaited():
            return 0
        n_audited = len(last.points + last.repeats) if last else 0
        if last and ledger.total_costs[-1] < _GROWTH_BEFORE_RETRY * (
            ledger.total_costs[last.n_results] + n_audited
        ):
            return 0
        n_done, n_failed = ledger.n_nodes, ledger.count_dearest(FAILED)
        allowed_risk = risk(settings.confidence, last.attempt + 1 if last else 1)
        # If each point takes many runs, the smallest audit is the cheapest.
        count = size(self._quantile, allowed_risk, 0 if settings.noise.keeps_repeats else n_done)
        if n_failed:
            count = int(count * (_SPARE + _SPARE_PER_FAILURE * n_failed / max(n_done, 1)))
        count = settings.in_whole_batches(count)
        room = room_under(ledger, settings.max_evals) - ledger.count(QUEUED)
        return count if count <= room else 0

    def awaited(self) -> bool:
        """Whether an audit is under way or has passed, so that no more nodes are called for."""
        return bool(self._points(QUEUED, PENDING) or len(self.repeats_wanted())) or self.passed()

    def passed(self) -> bool:
        return self._may_pass() and not self._scores()[1].any()

    def repeats_wanted(self) -> Array:
        """The further runs, in the unit cube, that an audit of a random simulator needs."""
        if not self._may_pass():
            return self.ledger.unit([])
        return np.repeat(self.ledger.unit(self._sites(DONE)), self._scores()[1], axis=0)

    def review(self) -> Review:
        """The table as it was frozen for the latest audit."""
        return self.reviews.at(self._latest.n_results, self._latest.warm_start)

    def errors(self) -> Array:
        """The frozen model's errors at the audit's points."""
        return self._scores()[0]

    def _may_pass(self) -> bool:
        """Whether the audit's runs are all in, and have not yet failed it."""
        audit, settings = self.ledger.state.audit, self.settings
        if not (audit and settings.confidence and settings.is_goal(audit.goal)):
            return False
        if self._points(QUEUED, PENDING):
            return False
        # A point that was abandoned may have been a hard one, so it counts against the table.
        errors = np.append(self.errors(), [np.inf] * len(self._sites(DROPPED)))
        return supports(errors, self._quantile, risk(settings.confidence, audit.attempt))

    def _scores(self) -> tuple[Array, Array]:
        """Each point's error, and how many more runs it needs."""
        ledger, audit, sites = self.ledger, self._latest, self._sites(DONE)
        key = audit.attempt, len(self._points(DONE)), len(audit.repeats)  # runs may be made again
        if key not in self._scored and sites:
            review, unit, own = self.review(), ledger.unit(sites), {*audit.points, *audit.repeats}
            table, model = review.table, review.assessment.model
            predicted = np.where(np.isinf(table.at(unit).atol), np.nan, model.predict(unit))
            asked = [[p for p in ledger.alike(site) if p in own] for site in sites]
            rows = [[ledger.values(point) for point in points] for points in asked]
            # A curve is judged only at the positions that it has.
            runs = [[[row.known() for row in run] for run in site] for site in rows]
            lacks = [np.all([row.lacks for run in site for row in run], axis=0) for site in rows]
            predicted = np.where(lacks, np.nan, predicted)
            self._scored = {key: review.noise.judge_audit(table, unit, predicted, runs)}
        return self._scored.get(key, (np.empty(0), np.empty(0, int)))

    @property
    def _quantile(self) -> float:
        return self.settings.noise.audit_quantile(self.settings.tolerance.quantile)

    def _sites(self, state: str) -> list[int]:
        return [p for p in self._latest.points if self.ledger.points[p].state == state]

    @property
    def _latest(self) -> Audit:
        assert self.ledger.state.audit is not None
        return self.ledger.state.audit

    def _points(self, *states: str) -> list[int]:
        points = self._latest.points + self._latest.repeats if self.ledger.state.audit else []
        return [point for point in points if self.ledger.points[point].state in states]


def risk(confidence: float, attempt: int) -> float:
    """The chance that audit number `attempt` may take of passing a bad table.

    It is ``(1 - confidence) / (k (k + 1))`` for attempt k, and these add up to ``1 - confidence``.
    """
    return (1 - confidence) / (attempt * (attempt + 1))


def supports(errors: np.ndarray, quantile: float, risk: float) -> bool:
    """The one-sided binomial test: ``P(Binomial(n, 1 - quantile) <= failures) <= risk``.

    A table that just misses the goal would then rarely show so few failures.
    """
    return bool(binom.cdf(np.sum(errors > 1), len(errors), 1 - quantile) <= risk)


def size(quantile: float, risk: float, n_nodes: int) -> int:
    """How many points to audit.

    The least that can pass allows no failure, and so needs a table far better than the goal. For a
    large table it is cheaper to audit more points, and allow some.
    """
    least = int(np.ceil(np.log(risk) / np.log(quantile)))
    sizes = np.arange(least, max(least, n_nodes // _NODES_PER_AUDIT_RUN) + 1)
    allowed = binom.ppf(risk, sizes, 1 - quantile)
    return int(sizes[allowed.argmax()])


def is_worth_trying(review: Review) -> bool:
    """Whether an audit has a fair chance: the estimate has at most half the failures allowed."""
    failing = np.mean(review.assessment.errors > review.noise.audit_limit)
    return bool(failing <= (1 - review.table.tolerance.quantile) / 2)

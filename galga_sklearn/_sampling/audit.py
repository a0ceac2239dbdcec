"""The binomial test of a frozen model on fresh, uniform points."""

import numpy as np
from scipy.stats import binom

from .._runs.ledger import DONE, DROPPED, FAILED, PENDING, QUEUED, Ledger
from .._state import Audit
from .._types import Array
from .review import Review, Reviews
from .settings import Settings

_GROWTH_BEFORE_RETRY = 1.1  # a table that failed has to improve before it is tried again
_SPARE, _SPARE_PER_FAILURE = 1.05, 1.5  # audit runs may fail too, and then count for nothing
_NODES_PER_AUDIT_RUN = 5  # beyond which a larger audit costs more than the nodes that it saves


class Audits:
    """A run's audits. The latest is in the run's state, so that it survives a resume."""

    def __init__(self, settings: Settings, ledger: Ledger, reviews: Reviews) -> None:
        self.settings, self.ledger, self.reviews = settings, ledger, reviews
        self._errors: dict[tuple[int, int], Array] = {}

    def next_size(self) -> int:
        """0 if no audit may start now."""
        ledger, settings, last = self.ledger, self.settings, self.ledger.state.audit
        if settings.confidence is None or self.awaited():
            return 0
        if last and len(ledger.results) < _GROWTH_BEFORE_RETRY * (
            last.n_results + len(last.points)
        ):
            return 0
        n_done, n_failed = ledger.count(DONE), ledger.count(FAILED)
        allowed_risk = risk(settings.confidence, last.attempt + 1 if last else 1)
        count = size(settings.tolerance.quantile, allowed_risk, n_done)
        if n_failed:
            count = int(count * (_SPARE + _SPARE_PER_FAILURE * n_failed / max(n_done, 1)))
        count = settings.in_whole_batches(count)
        return count if count <= ledger.room_under(settings.max_evals) - ledger.count(QUEUED) else 0

    def awaited(self) -> bool:
        """Whether an audit is under way or has passed, so that no more nodes are called for."""
        return bool(self._points(QUEUED, PENDING)) or self.passed()

    def passed(self) -> bool:
        audit, settings = self.ledger.state.audit, self.settings
        if not (audit and settings.confidence and settings.is_goal(audit.goal)):
            return False
        if self._points(QUEUED, PENDING):
            return False
        # A point that was abandoned may have been a hard one, so it counts against the table.
        errors = np.append(self.errors(), [np.inf] * len(self._points(DROPPED)))
        return supports(
            errors, settings.tolerance.quantile, risk(settings.confidence, audit.attempt)
        )

    def review(self) -> Review:
        """The table as it was frozen for the latest audit."""
        return self.reviews.at(self._latest.n_results, self._latest.notes)

    def errors(self) -> Array:
        """Of the frozen model, at the audit's points."""
        done = self._points(DONE)
        key = self._latest.attempt, len(done)  # failed points may be run again
        if key not in self._errors and done:
            review, true = self.review(), np.array([self.ledger.values(p)[0] for p in done])
            predicted = review.assessment.model.predict(self.ledger.unit(done))
            self._errors[key] = review.table.tolerance.errors(predicted, true)
        return self._errors.get(key, np.empty(0))

    @property
    def _latest(self) -> Audit:
        assert self.ledger.state.audit is not None
        return self.ledger.state.audit

    def _points(self, *states: str) -> list[int]:
        points = self._latest.points if self.ledger.state.audit else []
        return [point for point in points if self.ledger.points[point].state in states]


def risk(confidence: float, attempt: int) -> float:
    """The chance that audit number `attempt` may take of passing a bad table.

    Over all attempts these add up to ``1 - confidence``.
    """
    return (1 - confidence) / (attempt * (attempt + 1))


def supports(errors: np.ndarray, quantile: float, risk: float) -> bool:
    """Whether a table that just misses the goal would rarely show so few failures."""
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


def is_worth_trying(errors: np.ndarray, quantile: float) -> bool:
    """Whether the estimated errors leave an audit a fair chance: half the failures allowed."""
    return bool(np.mean(errors > 1) <= (1 - quantile) / 2)

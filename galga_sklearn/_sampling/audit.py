"""The binomial test of a frozen model on fresh, uniform points."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binom

from .._runs.ledger import DONE, DROPPED, FAILED, PENDING, QUEUED, Ledger
from .._types import Array
from .review import Review
from .settings import Settings


class Verdict(NamedTuple):
    errors: Array  # of the frozen model at the audit's points
    passed: bool


class Audits:
    """A run's audits. The latest is recorded in the ledger, so that it survives a resume."""

    def __init__(
        self, settings: Settings, ledger: Ledger, review_at: Callable[[int, dict[str, Any]], Review]
    ) -> None:
        self.settings, self.ledger, self._review_at = settings, ledger, review_at
        self._verdicts: dict[tuple[int, int], Verdict] = {}

    @property
    def _latest(self) -> dict[str, Any]:
        return self.ledger.progress.get("audit", {})

    def next_size(self, budget_left: int) -> int:
        """0 if no audit may start now."""
        ledger, confidence, last = self.ledger, self.settings.confidence, self._latest
        if confidence is None or self.awaited():
            return 0
        if last and len(ledger.results) < 1.1 * (last["n_results"] + len(last["points"])):
            return 0  # a table that failed has to improve before it is tried again
        n_done, n_failed = ledger.count(DONE), ledger.count(FAILED)
        allowed_risk = risk(confidence, last.get("attempt", 0) + 1)
        count = size(self.settings.tolerance.quantile, allowed_risk, n_done)
        if n_failed:  # audit runs may fail too, and then count for nothing
            count = int(count * (1.05 + 1.5 * n_failed / max(n_done, 1)))
        count = self.settings.in_whole_batches(count)
        return count if count <= budget_left - ledger.count(QUEUED) else 0

    def start(self, review: Review, points: list[int]) -> None:
        self.ledger.progress["audit"] = {
            "attempt": self._latest.get("attempt", 0) + 1,
            "goal": self.settings.goal,
            "points": points,
            "n_results": review.n_results,
            "notes": review.prior_notes,
        }

    def awaited(self) -> bool:
        """Whether an audit is under way or has passed, so that no more nodes are called for."""
        return self._is_open() or self.passed()

    def passed(self) -> bool:
        if not self.settings.is_goal(self._latest.get("goal")) or self._is_open():
            return False
        return self.verdict().passed

    def review(self) -> Review:
        """The table as it was frozen for the latest audit."""
        return self._review_at(self._latest["n_results"], self._latest["notes"])

    def verdict(self) -> Verdict:
        states = [self.ledger.points[point].state for point in self._latest["points"]]
        key = self._latest["attempt"], states.count(DONE)  # failed points may be run again
        if key not in self._verdicts:
            self._verdicts[key] = self._judge(self._latest)
        return self._verdicts[key]

    def _is_open(self) -> bool:
        points = self._latest.get("points", ())
        return any(self.ledger.points[point].state in (QUEUED, PENDING) for point in points)

    def _judge(self, record: dict[str, Any]) -> Verdict:
        ledger, tolerance, review = self.ledger, self.settings.tolerance, self.review()
        done = [point for point in record["points"] if ledger.points[point].state == DONE]
        errors = np.empty(0)
        if done:
            unit = ledger.domain.to_unit(ledger.coordinates(done))
            true = np.array([ledger.outputs(point)[0] for point in done])
            errors = tolerance.errors(review.table.predict(review.reader, unit), true)
        # A point that was abandoned may have been a hard one, so it counts against the table.
        n_dropped = sum(ledger.points[point].state == DROPPED for point in record["points"])
        counted = np.append(errors, [np.inf] * n_dropped)
        allowed_risk = risk(record["goal"]["confidence"], record["attempt"])
        return Verdict(errors, supports(counted, tolerance.quantile, allowed_risk))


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
    large table it is cheaper to audit more points, up to a fifth of its size, and allow some.
    """
    least = int(np.ceil(np.log(risk) / np.log(quantile)))
    sizes = np.arange(least, max(least, n_nodes // 5) + 1)
    allowed = binom.ppf(risk, sizes, 1 - quantile)
    return int(sizes[allowed.argmax()])


def is_worth_trying(errors: np.ndarray, quantile: float) -> bool:
    """Whether the estimated errors leave an audit a fair chance."""
    return bool(np.mean(errors > 1) <= (1 - quantile) / 2)

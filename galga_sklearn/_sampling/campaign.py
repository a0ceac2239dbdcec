"""Rounds of sampling: what to run next, and whether to stop.

Each round's points go into a queue, from which they are handed out in any grouping. All state is
in the ledger, and random numbers follow from the seed and the round, so a run resumes exactly.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._runs.ledger import DONE, FAILED, PENDING, QUEUED, Ledger
from .._strategies.designs import fill_gaps
from .._strategies.table import Table
from .._types import Array
from .audit import Audits, is_worth_trying
from .outage import OutageWatch
from .review import Review, check_proposal
from .settings import Settings
from .stalling import HOPELESS_FAILURES, has_stalled

MOST_EXCLUDED = 0.5  # of the domain, for a table to be called converged


class Plan(NamedTuple):
    """A round that has been worked out but not yet queued."""

    table: Table
    points: Array
    review: Review | None  # None for the first design
    at_least: int = 0
    is_audit: bool = False


class Campaign:
    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self.settings, self.ledger = settings, ledger
        self._reviews: dict[tuple[int, int], Review] = {}
        self.outages = OutageWatch(ledger)
        self.saw_outage = False  # an outage stops whoever reports it, and not the next to resume
        self.audits = Audits(settings, ledger, self._review_at)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_reviews": {}}  # they are large, and follow from the ledger

    @property
    def budget_left(self) -> int:
        return self.settings.max_evals - len(self.ledger.results) - self.ledger.count(PENDING)

    def review(self) -> Review:
        """The review of the table as it stands."""
        progress, n_results = self.ledger.progress, len(self.ledger.results)
        # A table is always assessed from the same notes, even after it has led to newer ones.
        same_table = progress.get("reviewed") == n_results
        return self._review_at(
            n_results, progress.get("prior_notes" if same_table else "notes", {})
        )

    def outcome(self) -> Review:
        """The review whose model the user gets: the audited one, if an audit has passed."""
        return self.audits.review() if self.audits.passed() else self.review()

    def error(self) -> float:
        """The estimated error quantile, or the one that a successful audit measured."""
        if self.audits.passed():
            return self.settings.tolerance.level(self.audits.verdict().errors)
        return self.review().error

    def history(self) -> list[dict[str, Any]]:
        """The recorded rounds, and the present table if it is newer."""
        history, review = self.ledger.history, self.review()
        if (
            not len(review.assessment.errors)
            or self.ledger.progress.get("reviewed") == review.n_results
        ):
            return list(history)
        return [*history, {**review.record(), "error": self.error()}]

    def stop_reason(self) -> str | None:
        if self.is_hopeless() or self.outage():
            return "stalled"
        if self.needs_outage_check():
            return "max_evals" if self.budget_left <= 0 else None
        return self._reason_in_the_table()

    def outage(self) -> str:
        """The cause of an outage that has stopped the run, if there is one."""
        log = self.ledger.outage
        return log.cause if self.saw_outage or not log.reported else ""

    def needs_outage_check(self) -> bool:
        return self.outages.is_checking() or (
            self.outages.doubts_a_stop() and self._reason_in_the_table() in ("converged", "stalled")
        )

    def is_mostly_excluded(self) -> bool:
        return self.outcome().excluded_share > MOST_EXCLUDED

    def _reason_in_the_table(self) -> str | None:
        ledger = self.ledger
        # Between the ends of rounds, assessing the table would cost more than it could save.
        at_rest = not ledger.count(QUEUED) and not self._awaited()
        is_due = (
            at_rest or self.budget_left <= 0 or len(ledger.results) >= ledger.progress.get("due", 0)
        )
        if is_due and self._has_first_design() and self._has_converged():
            return "stalled" if self.is_mostly_excluded() else "converged"
        if self.budget_left <= 0:
            return "max_evals"
        history = self.history() if at_rest else ledger.history
        return "stalled" if history and self.is_stalled(history) else None

    def is_hopeless(self) -> bool:
        return not self.ledger.count(DONE) and self.ledger.count(FAILED) >= HOPELESS_FAILURES

    def is_stalled(self, history: list[dict[str, Any]]) -> bool:
        """Whether progress under the present goal has ended."""
        goal = self.ledger.progress.get("goal", {})
        if not self.settings.is_goal(goal.get("settings")):
            return False
        recent = history[goal["since"] :]
        near_zero = self.ledger.progress.get("near_zero", False)
        return bool(recent) and has_stalled(
            recent,
            self.ledger.domain.n_free,
            self.settings.tolerance.quantile,
            self.settings.max_evals,
            near_zero,
        )

    def planner(self, n: int | None) -> Callable[[], Plan]:
        """A function that works out the next round, and no longer needs the ledger to do so."""
        review, progress = self.review(), self.ledger.progress
        table = replace(
            review.table,
            pending=self._unit(self.ledger.having(QUEUED, PENDING)),
            iteration=progress["round"],
            memory=deepcopy(progress.get("memory", {})),
        )
        rng = np.random.default_rng([table.seed, 1, table.iteration])
        audit_size = self.audits.next_size(self.budget_left)
        n = n or self.settings.batch_size

        def plan() -> Plan:
            if table.iteration == 0:
                design = self.settings.strategy.first_design(table, rng)
                return Plan(table, check_proposal(design, table), None)
            errors, quantile = review.assessment.errors, table.tolerance.quantile
            if audit_size and review.passes and is_worth_trying(errors, quantile):
                return Plan(table, table.uniform(audit_size, rng), review, is_audit=True)
            return Plan(table, review.propose(table, n, rng), review, n or 1)

        return plan

    def adopt(self, plan: Plan) -> None:
        """Queue a round, unless another process has queued this one meanwhile."""
        ledger, progress, review = self.ledger, self.ledger.progress, plan.review
        number = plan.table.iteration
        if number != progress["round"]:
            return
        queued = ledger.queue(plan.points, number)
        size = self.settings.in_whole_batches(max(len(queued), plan.at_least))
        if size > len(queued):
            table = replace(plan.table, pending=self._unit(ledger.having(QUEUED, PENDING)))
            rng = np.random.default_rng([table.seed, 2, number])
            if not ledger.queue(fill_gaps(table, size - len(queued), rng), number) + queued:
                raise ValueError("The bounds are too narrow to hold another distinct point.")
        progress.update(round=number + 1, memory=plan.table.memory)
        if review is not None and review.passes:
            progress["due"] = 0
        else:
            progress.update(
                due=len(ledger.results) + ledger.count(QUEUED, PENDING), unproven=number
            )
        if review is None or not len(review.assessment.errors):
            return
        if not self.settings.is_goal(progress.get("goal", {}).get("settings")):
            progress["goal"] = {"settings": self.settings.goal, "since": len(ledger.history)}
        if progress.get("reviewed") != review.n_results:
            ledger.history.append(review.record())
        progress.update(
            reviewed=review.n_results,
            prior_notes=review.prior_notes,
            notes=review.table.notes,
            near_zero=bool(len(review.near_zero)),
        )
        if plan.is_audit:
            self.audits.start(review, queued)

    def _unit(self, points: list[int]) -> Array:
        return self.ledger.domain.to_unit(self.ledger.coordinates(points))

    def _review_at(self, n_results: int, notes: dict[str, Any]) -> Review:
        void = {index for index in self.ledger.outage.void if index < n_results}
        key = n_results, len(void)
        if key not in self._reviews:
            ledger, settings = self.ledger, self.settings
            points, X, y = ledger.table(n_results)
            tried = {run.point for i, run in enumerate(ledger.results[:n_results]) if i not in void}
            table = Table(
                X=ledger.domain.to_unit(X),
                y=y,
                pending=self._unit([]),
                failed=self._unit(sorted(tried.difference(points.tolist()))),
                iteration=ledger.progress["round"],
                memory={},
                ids=points,
                rounds=np.array([ledger.points[point].round for point in points], dtype=int),
                tolerance=settings.tolerance,
                estimator=settings.estimator,
                domain=ledger.domain,
                seed=ledger.progress["seed"],
                max_evals=settings.max_evals,
                scalar=ledger.output_shape == (),
                notes=deepcopy(notes),
                well_spaced=settings.strategy._spaces_its_nodes,
            )
            audited = ledger.progress.get("audit", {}).get("n_results")
            self._reviews = {k: review for k, review in self._reviews.items() if k[0] == audited}
            self._reviews[key] = Review(settings.strategy, table, n_results)
        return self._reviews[key]

    def _has_first_design(self) -> bool:
        ledger = self.ledger
        if ledger.progress["round"]:
            return all(ledger.points[point].round for point in ledger.having(QUEUED, PENDING))
        if not ledger.results:
            return False
        try:
            design = self.planner(None)().points
        except ValueError:  # the design does not fit the budget, which `ask` will explain
            return False
        return all(ledger.knows(x) for x in ledger.domain.from_unit(design))

    def _awaited(self) -> list[int]:
        """Pending points that were proposed while the table still fell short.

        The hard points may be the slow ones, so the estimate is not trusted without them.
        """
        last = self.ledger.progress.get("unproven", -1)
        return [p for p in self.ledger.having(PENDING) if self.ledger.points[p].round <= last]

    def _has_converged(self) -> bool:
        if self.settings.confidence is not None:
            return self.audits.passed()
        return not self._awaited() and self.review().passes

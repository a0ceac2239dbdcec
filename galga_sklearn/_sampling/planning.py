"""Working out a round of points, and queueing it.

The points are handed out from the queue in any grouping. Random numbers follow from the seed and
the round, so a run resumes exactly.
"""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._runs.ledger import PENDING, QUEUED, Ledger
from .._state import Audit, Pursuit
from .._strategies.designs import fill_gaps
from .._types import Array
from .audit import is_worth_trying
from .stop import Stop, passes


class Plan:
    """The next round. Its points are worked out when first needed, and without the ledger."""

    def __init__(self, stop: Stop, n: int | None = None) -> None:
        self.settings, self.review, ledger = stop.settings, stop.reviews.latest(), stop.ledger
        self.n, self.audit_size = n or self.settings.batch_size, stop.audits.next_size()
        self.table = replace(
            self.review.table,
            pending=ledger.unit(ledger.having(QUEUED, PENDING)),
            iteration=ledger.state.round,
            memory=deepcopy(ledger.state.memory),
        )

    @property
    def passes(self) -> bool:
        """Whether the table seems to meet the goal already."""
        return self.table.iteration > 0 and passes(self.review)

    @property
    def is_audit(self) -> bool:
        quantile = self.table.tolerance.quantile
        may_audit = self.audit_size > 0 and self.passes
        return may_audit and is_worth_trying(self.review.assessment.errors, quantile)

    @cached_property
    def points(self) -> Array:
        table, strategy, rng = self.table, self.settings.strategy, self.table.generator()
        if table.iteration == 0:
            return self._checked(strategy.first_design(table, rng))
        if self.is_audit:
            return table.sample(self.audit_size, rng)
        assessment = self.review.assessment
        if not len(assessment.errors):
            return fill_gaps(table, self.n or 2 * table.n_dims, rng)
        points = self._checked(strategy.propose(replace(table, assessment=assessment), self.n, rng))
        if assessment.uncovered is not None:
            points = np.vstack([points, assessment.uncovered[: table.n_dims]])
        return points[~table.in_failed_region(points)]

    def worked_out(self) -> "Plan":
        self.points  # noqa: B018
        return self

    def adopt(self, ledger: Ledger) -> None:
        """Queue the round, unless another process has queued this one meanwhile."""
        state, review, number = ledger.state, self.review, self.table.iteration
        if number != state.round:
            return
        queued = ledger.queue(self.points, number)
        least = 0 if number == 0 or self.is_audit else self.n or 1
        if shortfall := self.settings.in_whole_batches(max(len(queued), least)) - len(queued):
            table = replace(self.table, pending=ledger.unit(ledger.having(QUEUED, PENDING)))
            rng = np.random.default_rng([table.seed, 2, number])
            if not ledger.queue(fill_gaps(table, shortfall, rng), number) + queued:
                raise ValueError("The bounds are too narrow to hold another distinct point.")
        state.round, state.memory, state.due = number + 1, self.table.memory, 0
        if not self.passes:
            state.due, state.unproven = len(ledger.results) + ledger.count(QUEUED, PENDING), number
        if number == 0 or not len(review.assessment.errors):
            return
        if not (state.goal and self.settings.is_goal(state.goal.settings)):
            state.goal = Pursuit(self.settings.goal, len(ledger.history))
        if state.reviewed != review.n_results:
            ledger.history.append(review.record())
        state.reviewed, state.near_zero = review.n_results, bool(len(review.near_zero))
        state.prior_notes, state.notes = review.prior_notes, review.table.notes
        if self.is_audit:
            attempt = state.audit.attempt + 1 if state.audit else 1
            state.audit = Audit(
                attempt, self.settings.goal, queued, state.reviewed, state.prior_notes
            )

    def _checked(self, proposed: object) -> Array:
        points, n_dims = np.asarray(proposed, dtype=float), self.table.n_dims
        if points.size and (points.ndim != 2 or points.shape[1] != n_dims):
            raise ValueError(
                f"The strategy must return an (n, {n_dims}) array; got shape {points.shape}."
            )
        if not np.all((points >= -1e-9) & (points <= 1 + 1e-9)):
            raise ValueError("The strategy must return points in the unit cube.")
        return points.reshape(-1, n_dims)

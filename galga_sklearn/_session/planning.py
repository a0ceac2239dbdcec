"""Working out a round of points, and queueing it.

The points are handed out from the queue in any grouping. Random numbers follow from the seed and
the round, so a run resumes exactly.
"""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._models.table import SAME_POINT
from .._runs.ledger import PENDING, QUEUED, Ledger
from .._state import Audit, GoalPeriod
from .._stopping.audit import is_worth_trying
from .._stopping.conditions import passes, unmet
from .._stopping.stop import Stop
from .._strategies.assessment import RoundTable
from .._strategies.designs import fill_gaps
from .._strategies.guided.levels import cheaper_batch, partners
from .._types import Array
from .reuse_check import queue_checks


class Plan:
    """The next round. Its points are computed when first needed, without reading the ledger."""

    def __init__(self, stop: Stop, n: int | None = None) -> None:
        self.settings, self.review, ledger = stop.settings, stop.reviews.latest(), stop.ledger
        self.n, self.audit_size = n or self.settings.batch_size, stop.audits.next_size()
        self.repeats = stop.audits.repeats_wanted()
        self._pending, self._iteration = _pending(ledger), ledger.state.round
        self._awaits_check = bool(ledger.waiting_sources())
        self._may_repeat = self.settings.noise.keeps_repeats
        self._memory = deepcopy(ledger.state.memory)

    @cached_property
    def table(self) -> RoundTable:
        table, pending = self.review.table, self._pending
        cheaper = {
            place: level._replace(table=replace(level.table, pending=pending[place]))
            for place, level in table.cheaper.items()
        }
        now = {"pending": pending[-1], "iteration": self._iteration, "memory": self._memory}
        return replace(table, cheaper=cheaper, **now)  # type: ignore[arg-type]

    @property
    def passes(self) -> bool:
        """Whether the table seems to meet the goal already."""
        return self.table.iteration > 0 and not self._awaits_check and passes(self.review)

    @property
    def awaits_audit(self) -> bool:
        return self.settings.confidence is not None and self.passes

    @property
    def is_audit(self) -> bool:
        if not (self.audit_size > 0 and self.passes):
            return False
        return is_worth_trying(self.review)

    @cached_property
    def runs(self) -> tuple[Array, Array]:
        """The points, and the place of each one's level."""
        table, rng = self.table, self.table.generator()
        dearest, by_level = len(table.cheaper), dict[int, Array]()
        if self._awaits_check:  # no round is planned before the reused runs can be relied on
            return table.X[:0], np.empty(0, int)
        if table.cheaper and table.iteration and not self.is_audit:
            table = replace(
                table, assessment=self.review.assessment, awaits_audit=self.awaits_audit
            )
            if self.review.error > 1 or self.awaits_audit:
                by_level = cheaper_batch(table, self.n, rng)
        if not any(map(len, by_level.values())):
            points = self._dearest_points(rng)
            by_level = {dearest: points} | ({} if self.is_audit else partners(table, points))
        levels = np.repeat(list(by_level), list(map(len, by_level.values())))
        return np.vstack(list(by_level.values())), levels

    @property
    def points(self) -> Array:
        return self.runs[0]

    def _dearest_points(self, rng: np.random.Generator) -> Array:
        table, strategy = self.table, self.settings.strategy
        if table.iteration == 0:
            return self._checked(strategy.first_design(table, rng))
        if len(self.repeats):
            return self.repeats
        if self.is_audit:
            return table.sample(self.audit_size, rng)
        assessment = self.review.assessment
        inner = assessment.source.inner if assessment.source else assessment
        if not len(inner.errors) or table.is_complete:
            return fill_gaps(table, self.n or 2 * table.n_dims, rng)
        condition = unmet(self.review) if self.review.error <= 1 else None
        if condition and len(points := condition.remedy(self.review, table, rng)):
            return points
        assessed = replace(table, assessment=assessment, awaits_audit=self.awaits_audit)
        points = self._checked(strategy.propose(assessed, self.n, rng))
        if assessment.uncovered is not None:
            points = np.vstack([points, assessment.uncovered[: table.n_dims]])
        return points[~table.in_failed_region(points)]

    def worked_out(self) -> "Plan":
        self.points  # noqa: B018
        return self

    def adopt(self, ledger: Ledger) -> None:
        """Queue the round, unless another process has queued this one meanwhile."""
        state, review, number = ledger.state, self.review, self.table.iteration
        if self._awaits_check and ledger.waiting_sources():
            return self._queue_checks(ledger)
        if number != state.round or self._awaits_check:
            return
        queued = ledger.queue(self.points, number, self._may_repeat, self.runs[1])
        if state.audit and len(self.repeats):
            state.audit.repeats += queued
            state.round += 1
            return
        if self.is_audit:  # on whole numbers it may draw a point that has been run, or one twice
            found = map(ledger.find, ledger.domain.from_unit(self.points))
            queued = queued if self._may_repeat else [p for p in found if p is not None]
        else:
            self._make_up(ledger, len(queued))
        state.round, state.memory, state.due = number + 1, self.table.memory, 0
        if not self.passes:
            state.due, state.unproven = len(ledger.results) + ledger.count(QUEUED, PENDING), number
        is_outdated = review.layout.curves != ledger.layout.curves  # an axis changed meanwhile
        if number == 0 or is_outdated or not len(review.assessment.errors):
            return
        if not (state.goal and self.settings.is_goal(state.goal.settings)):
            state.goal = GoalPeriod(self.settings.goal, len(ledger.history))
        if state.reviewed != review.n_results:
            ledger.history.append(review.record())
        state.reviewed, state.near_zero = review.n_results, bool(len(review.near_zero))
        state.prior_warm_start, state.warm_start = review.prior_warm_start, review.table.warm_start
        if self.is_audit:
            attempt = state.audit.attempt + 1 if state.audit else 1
            state.audit = Audit(
                attempt, self.settings.goal, queued, state.reviewed, state.prior_warm_start
            )

    def _queue_checks(self, ledger: Ledger) -> None:
        """Any further points that are wanted meanwhile go where no source has a run."""
        n_points = len(ledger.points)
        queue_checks(ledger)
        if (count := (self.n or 1) - (len(ledger.points) - n_points)) > 0:
            places = [source.placement for source, _ in ledger.waiting_sources()]
            old = [ledger.domain.to_unit(each.X[each.is_inside]) for each in places]
            table = replace(self.table, pending=np.vstack([_pending(ledger)[-1], *old]))
            rng = np.random.default_rng([table.seed, 5, len(ledger.points)])
            ledger.queue(fill_gaps(table, count, rng), ledger.state.round, repeat=True)

    def _make_up(self, ledger: Ledger, n_queued: int) -> None:
        """Fill gaps until the round has the points that were asked for, in whole batches."""
        number, least = self.table.iteration, self.n or 1
        n_refused = int(np.sum(~ledger.domain.allows(self.points)))  # by the constraints
        size = max(n_queued + n_refused, least * (number > 0))
        shortfall = self.settings.in_whole_batches(size) - n_queued
        if not shortfall:
            return
        table = replace(self.table, pending=_pending(ledger)[-1])
        rng = np.random.default_rng([table.seed, 2, number])
        added = len(ledger.queue(fill_gaps(table, shortfall, rng), number, self._may_repeat))
        if added < shortfall and ledger.domain.lattice is not None:
            ledger.queue(rng.permutation(ledger.untried())[: shortfall - added], number)
        elif not added + n_queued:
            raise ValueError("The bounds are too narrow to hold another distinct point.")

    def _checked(self, proposed: object) -> Array:
        points, n_dims = np.asarray(proposed, dtype=float), self.table.n_dims
        if points.size and (points.ndim != 2 or points.shape[1] != n_dims):
            raise ValueError(
                f"The strategy must return an (n, {n_dims}) array; got shape {points.shape}."
            )
        # A measure may reach beyond the cube, and the built-in strategies follow it.
        may_leave = self.settings.strategy._spaces_its_nodes and not self.table.domain.is_box
        if not np.all(np.abs(points - 0.5) <= (np.inf if may_leave else 0.5 + SAME_POINT)):
            raise ValueError("The strategy must return points in the unit cube.")
        return points.reshape(-1, n_dims)


def _pending(ledger: Ledger) -> list[Array]:
    """The points that are still to be run, at each level."""
    points, n_levels = ledger.having(QUEUED, PENDING), len(ledger.domain.costs)
    return [ledger.unit(ledger.at_level(points, level)) for level in range(n_levels)]

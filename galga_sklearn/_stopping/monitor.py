"""The facts about a run that the rules for stopping consult."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._analysis.review import Review, Reviews
from .._runs.budget import room_under
from .._runs.ledger import FAILED, PENDING, QUEUED, Ledger
from .._settings import Settings
from .._state import Round
from .._strategies.unknown import UnknownError
from .audit import Audits
from .conditions import passes
from .outage import OutageWatch
from .stalling import has_stalled

_FAILURES_AT_START = 10  # if half of the domain fails, so many in a row come once in 1,000 runs


class Monitor:
    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self.settings, self.ledger = settings, ledger
        self.reviews, self.outages = Reviews(settings, ledger), OutageWatch(ledger)
        self.audits = Audits(settings, ledger, self.reviews)
        self.pickled_model: dict[str, Any] | None = None  # which an unpickled sampler still reads

    def outcome(self) -> Review:
        """The review whose model the user gets: the audited one, if an audit has passed."""
        review = self.audits.review() if self.audits.passed() else self.reviews.latest()
        pickled, self.pickled_model = self.pickled_model, None
        if pickled and pickled["n_results"] == review.n_results:
            model = review.assessment.model
            if model.name == pickled["kind"]:
                model.estimator = pickled["estimator"]
        return review

    def error(self) -> float:
        """The estimated error quantile, or the one that a successful audit measured."""
        if self.audits.passed():
            return self.settings.tolerance.quantile_of(self.audits.errors())
        return self.reviews.latest().error

    def history(self) -> list[Round]:
        """The recorded rounds, and the present table if it is newer."""
        review = self.reviews.latest()
        if not len(review.assessment.errors) or self.ledger.state.reviewed == review.n_results:
            return self.ledger.history
        return [*self.ledger.history, replace(review.record(), error=self.error())]

    def has_never_worked(self) -> bool:
        return not self.ledger.n_nodes and self.ledger.count_dearest(FAILED) >= _FAILURES_AT_START

    def change(self) -> str:
        """How the simulator differs from that of reused runs, until the user goes on anyway."""
        sources = self.ledger.state.sources
        return next((each.change for each in sources if each.change and not each.is_dismissed), "")

    def is_spent(self) -> bool:
        """Whether the budget allows no more runs."""
        return room_under(self.ledger, self.settings.max_evals) <= 0

    def is_exhausted(self) -> bool:
        """Whether a finite domain has no point left to ask for."""
        lattice = None if self.settings.noise.keeps_repeats else self.ledger.domain.lattice
        if (
            lattice is None
            or self.ledger.waiting_sources()
            or len(self.ledger.points) < len(lattice)
        ):
            return False
        return not len(self.ledger.untried())

    def has_run_every_point(self) -> bool:
        return self.is_exhausted() and not self.ledger.count(QUEUED, PENDING)

    def is_between_rounds(self) -> bool:
        return not self.ledger.count(QUEUED) and not self._awaits_points()

    def is_stalled(self, history: list[Round]) -> bool:
        """Whether the error has stopped falling, in the rounds that had the present goal."""
        state, settings = self.ledger.state, self.settings
        if not (state.goal and settings.is_goal(state.goal.settings)):
            return False
        rounds = history[state.goal.since :]
        limits = self.ledger.domain.n_free, settings.tolerance.quantile, settings.max_evals
        return bool(rounds) and has_stalled(rounds, *limits, state.near_zero)

    def is_off_the_axes(self) -> bool:
        """Whether no run reaches any position of some curve."""
        unknown, outputs = self.outcome().unknown, self.ledger.outputs
        if unknown is None:
            return False
        parts = outputs.arrays(unknown.is_unreached[:, : outputs.size])
        return any(each.all() for each in parts)

    def has_too_coarse_curves(self) -> bool:
        """Whether most of the error is that of interpolation along curves, which no run lowers."""
        has_curves = bool(self.ledger.layout.curves)
        if not (has_curves and self.is_between_rounds() and self._has_first_design()):
            return False
        review = self.reviews.latest()
        source = review.assessment.source
        while source is not None and not isinstance(source, UnknownError):
            source = source.inner.source
        if source is None or source.lasting <= 1:
            return False
        inner = review.table.tolerance.quantile_of(source.inner.errors)
        return inner <= source.lasting and (review.table.is_complete or review.gaps.are_small)

    def meets_the_goal(self) -> bool:
        ledger = self.ledger
        if ledger.waiting_sources():
            return False
        if self.has_run_every_point():
            return passes(self.reviews.latest())
        # In the middle of a round, assessing the table would cost more than it could save.
        is_due = len(ledger.results) >= ledger.state.due
        if not (
            (is_due or self.is_between_rounds() or self.is_spent()) and self._has_first_design()
        ):
            return False
        if self.settings.confidence is not None:
            return self.audits.passed()
        return not self._awaits_points() and passes(self.reviews.latest())

    def _has_first_design(self) -> bool:
        ledger = self.ledger
        if ledger.state.round or not ledger.results:
            waiting = ledger.having(QUEUED, PENDING)
            return ledger.state.round > 0 and all(ledger.points[point].round for point in waiting)
        # Nothing has been asked for yet, but the user's own runs may hold the first design.
        table = replace(self.reviews.latest().table, memory={})
        try:
            design = self.settings.strategy.first_design(table, table.generator())
        except ValueError:  # the design does not fit the budget, which `ask` will explain
            return False
        X = ledger.domain.from_unit(np.reshape(design, (-1, table.n_dims)))
        return all(map(ledger.knows, X))

    def _awaits_points(self) -> bool:
        """Whether a pending point was proposed before the table met the goal.

        The hard points may be the slow ones, so the estimate is not trusted without them.
        """
        ledger = self.ledger
        return any(ledger.points[p].round <= ledger.state.unproven for p in ledger.having(PENDING))

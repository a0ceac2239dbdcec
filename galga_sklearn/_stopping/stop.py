"""Which ending, if any, a run has reached."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._runs.ledger import FAILED
from .._state import CONVERGED, MAX_EVALS, STALLED, Verdict
from . import endings
from .messages import MOST_EXCLUDED, all_failed, error_reached, error_reached_but
from .monitor import Monitor

# Versions estimate one table's error a little differently. An estimate of more than this many
# times the tolerance is too large for that, and contradicts a stored verdict.
_CONTRADICTS = 1.5


class Ending(NamedTuple):
    reason: str
    explain: Callable[[], str]


class Stop(Monitor):
    def ending(self) -> Ending | None:
        """Why the run should stop, or None while there is more to do."""
        if self.change():
            return Ending(STALLED, partial(endings.simulator_changed, self))
        if self.has_never_worked():
            return Ending(STALLED, partial(all_failed, self))
        if self.outages.cause():
            return Ending(STALLED, partial(endings.outage, self))
        return self._ending_of_the_table(may_judge=not self.needs_outage_check())

    def needs_outage_check(self) -> bool:
        """A run must not end on failures before it knows that the simulator still works."""
        if self.outages.is_checking():
            return True
        ending = self._ending_of_the_table(True) if self.outages.last_runs_failed() else None
        return ending is not None and ending.reason != MAX_EVALS

    def verdict(self) -> Verdict | None:
        """The ending as the run file stores it."""
        if (ending := self.ending()) is None:
            return None
        n_evals, excluded = len(self.ledger.results), self.outcome().table.excluded_share
        return Verdict(ending.reason, n_evals, self.error(), excluded, ending.explain())

    def claim(self) -> str:
        """The message that an exported table carries."""
        if (ending := self.ending()) and ending.reason == CONVERGED:
            return ending.explain()
        if not np.isfinite(self.error()):
            return "The table has NOT converged. Its error is unknown."
        estimate = error_reached(self) if self.error() > 1 else error_reached_but(self)
        return f"The table has NOT converged. {estimate}."

    def _ending_of_the_table(self, may_judge: bool) -> Ending | None:
        """Unless it `may_judge` the table, only a stored verdict or the budget ends the run."""
        is_met = may_judge and self.meets_the_goal()
        if is_met and self.is_off_the_axes():
            return Ending(STALLED, partial(endings.off_the_axes, self))
        if is_met and self.outcome().table.excluded_share <= MOST_EXCLUDED:
            return Ending(CONVERGED, partial(endings.converged, self))
        if self._converged_earlier():
            return Ending(CONVERGED, partial(endings.converged_earlier, self))
        if is_met and self.ledger.count(FAILED):
            return Ending(STALLED, partial(endings.mostly_failed, self))
        if may_judge and self.has_too_coarse_curves():
            return Ending(STALLED, partial(endings.curves_too_coarse, self))
        if may_judge and self.has_run_every_point():
            return Ending(STALLED, partial(endings.no_point_left, self))
        if self.is_spent():
            return Ending(MAX_EVALS, partial(endings.budget_spent, self))
        if may_judge and self.is_stalled(
            self.history() if self.is_between_rounds() else self.ledger.history
        ):
            return Ending(STALLED, partial(endings.no_progress, self))
        return None

    def _converged_earlier(self) -> bool:
        """A run that was stored as converged stays so, until its runs or its goal change."""
        ledger, settings = self.ledger, self.settings
        if not ledger.had_converged(settings.stored):
            return False
        # The stored settings have only a custom estimator's class. The last round has its values.
        is_custom, period = not isinstance(settings.estimator, str), ledger.state.goal
        if is_custom and period and not settings.is_goal(period.settings):
            return False
        return self.error() <= _CONTRADICTS

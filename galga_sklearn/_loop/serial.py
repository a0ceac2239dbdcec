"""The loop behind `fit`: ask, simulate, tell."""

import time
from collections.abc import Callable
from contextlib import suppress

from .._exceptions import RunFileError
from .._outputs.results import read_results
from .._outputs.rows import Failure
from .._runs.ledger import FAILED, PENDING, QUEUED
from .._runs.simulator import Simulator
from .._session.planning import Plan
from .._session.session import Session
from .._signals import tidy_termination, uninterrupted
from .._stopping.messages import all_failed
from .._types import Array


class Loop:
    """Runs a session until it should stop, `on_result` returns True, or `max_time` is up."""

    def __init__(
        self,
        session: Session,
        simulator: Simulator,
        on_result: Callable[[], bool],
        max_time: float | None,
    ) -> None:
        self.session, self.stop, self.ledger = session, session.stop, session.ledger
        self.simulator, self.on_result = simulator, on_result
        self.deadline = time.monotonic() + (float("inf") if max_time is None else max_time)
        self.failures: list[Failure] = []  # the first and the last
        self.error: BaseException | None = None  # to raise once the runs in progress have ended
        self.called_off = False

    def run(self) -> None:
        session, stop = self.session, self.stop
        with tidy_termination():
            has_begun = False  # until then, the run file must stay as it is
            try:
                session.end_outage()
                self._prepare()
                has_begun = True
                session.move(None, PENDING)  # what an earlier run left
                if not self.ledger.n_nodes:
                    session.move(None, FAILED)  # a simulator that never worked has been mended
                self._run()
            finally:
                with uninterrupted():
                    self._tidy_up()
                    with suppress(RunFileError):  # it has been raised, or will be at the next write
                        if has_begun:
                            session.move(None, PENDING)
        if self.error is not None:
            raise self.error
        if stop.change() and (ending := stop.ending()):
            session.report()
            raise RuntimeError(ending.explain())
        if self.failures and stop.outages.cause() and (ending := stop.ending()):
            session.report()
            raise RuntimeError(ending.explain()) from _as_error(self.failures[-1])
        if self.failures and self.ledger.count_dearest(FAILED) and not self.ledger.n_nodes:
            raise RuntimeError(all_failed(stop)) from _as_error(self.failures[0])

    @property
    def _may_start(self) -> bool:
        is_broken = self.error or self.stop.outages.cause() or self.stop.has_never_worked()
        is_broken = is_broken or self.stop.change()
        return time.monotonic() < self.deadline and not self.called_off and not is_broken

    def _prepare(self) -> None:
        """Make a resumed run's first call before any write, in case the simulator is wrong."""
        ledger, session = self.ledger, self.session
        if session.file is None or not ledger.n_nodes or self.simulator.vectorized:
            return
        if session.budget_left <= 0 or self.stop.ending() or self.stop.needs_outage_check():
            return
        X = ledger.coordinates(ledger.having(PENDING, QUEUED)[:1])
        plan = None if len(X) else Plan(self.stop)
        if plan is not None:
            X = ledger.domain.at_levels(plan.points[:1], plan.runs[1][:1])
            if not len(X) or ledger.knows(X[0]) or not ledger.domain.allows(plan.points[:1]).all():
                return
        rows = self.simulator(X)
        read_results(ledger.layout, rows, session.settings.partial, has_no_copy=True)
        with uninterrupted():
            try:
                if plan is not None:
                    session.adopt(plan)
            finally:
                self._record(X, rows)
        self.called_off = self.on_result()

    def _run(self) -> None:
        session, outages = self.session, self.stop.outages
        while self._may_start and self.stop.ending() is None:
            # After a resume, finishing the broken batch first keeps the rounds as they would be.
            rest = self.ledger.count(QUEUED) % (session.settings.batch_size or 1)
            batch = session.ask(min(rest, session.budget_left) or None)
            while batch and self._may_start:
                size = len(batch) if self.simulator.vectorized else 1
                X, batch = self.ledger.coordinates(batch[:size]), batch[size:]
                self._record(X, self.simulator(X))
                self.called_off = self.on_result()
                if batch and outages.is_checking() and not outages.tests(PENDING):
                    session.give_back(batch)  # until the check for an outage has ended
                    break

    def _record(self, X: Array, rows: list[object]) -> None:
        for outcome in self.session.tell(X, rows, made_by_fit=True):
            if isinstance(outcome, Failure):
                self.failures[1:] = [outcome]
                if self.session.settings.on_error == "raise" and self.error is None:
                    self.error = _as_error(outcome)
                    self.error.add_note("The point counts as failed until you call retry().")

    def _tidy_up(self) -> None:
        self.simulator.close(is_running=False)


def _as_error(failure: Failure) -> BaseException:
    error = failure.error or RuntimeError(failure.message)
    if failure.trace and error.__traceback__ is None:
        error.add_note(f"In the worker:\n{failure.trace}")
    return error

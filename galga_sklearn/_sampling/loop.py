"""The loop behind `fit`: ask, simulate, tell."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from .._exceptions import RunFileError
from .._runs.ledger import DONE, PENDING, QUEUED
from .._runs.outputs import Failure
from .._runs.signals import tidy_termination, uninterrupted
from .._runs.simulator import Simulator, failure_from
from .._runs.workers import Workers
from .._types import Array
from . import messages
from .campaign import Plan
from .session import Session


class Loop:
    """Runs a session until it should stop, `on_result` returns True, or `max_time` is up."""

    def __init__(
        self,
        session: Session,
        simulator: Simulator,
        raise_errors: bool,
        on_result: Callable[[], bool],
        max_time: float | None,
    ) -> None:
        self.session, self.campaign, self.ledger = session, session.campaign, session.ledger
        self.simulator, self.raise_errors, self.on_result = simulator, raise_errors, on_result
        self.deadline = time.monotonic() + (float("inf") if max_time is None else max_time)
        self.first_failure: Failure | None = None
        self.last_failure: Failure | None = None
        self.called_off = False
        self._executor_error: BaseException | None = None
        # `wait` never hears of a future that is cancelled by a shutdown, but its callbacks do.
        self._finished: SimpleQueue[Future[Any]] = SimpleQueue()
        self._running: dict[Future[Any], list[int]] = {}

    def run(self, workers: Workers | None) -> None:
        with tidy_termination():
            self.session.end_outage()
            if workers is None and self.session.file is not None and self.ledger.count(DONE):
                self._try_before_writing()
            try:
                self.session.release()  # what an earlier run left pending
                if not self.ledger.count(DONE):
                    self.session.retry()  # a simulator that never worked has surely been mended
                self._run_serial() if workers is None else self._run_parallel(workers)
            finally:
                self._tidy_up(workers)
        if self._executor_error is not None:
            self._executor_error.add_note(
                "This is an error of the executor, and no result. Every finished run is kept, and "
                "the other points stay to be run: mend the cause, and call fit again."
            )
            raise self._executor_error
        if self.campaign.outage():
            self.session.note_stop("stalled")
            cause = self.last_failure and _as_error(self.last_failure)
            raise RuntimeError(messages.ending(self.campaign, "stalled")) from cause
        if self.first_failure is not None and not self.ledger.count(DONE):
            raise RuntimeError(
                f"All of the first {len(self.ledger.results)} runs failed. The first error was "
                f"{self.first_failure.message}"
            ) from _as_error(self.first_failure)

    @property
    def _may_start(self) -> bool:
        if self.raise_errors and self.first_failure is not None:
            return False
        if self._executor_error is not None or self.campaign.outage():
            return False
        in_time = time.monotonic() < self.deadline
        return in_time and not self.called_off and not self.campaign.is_hopeless()

    def _try_before_writing(self) -> None:
        """Make a resumed run's first call early, so that the wrong simulator leaves no trace."""
        ledger, campaign = self.ledger, self.campaign
        if self.simulator.vectorized or campaign.budget_left <= 0 or campaign.stop_reason():
            return
        if campaign.needs_outage_check():
            return
        X = ledger.coordinates(ledger.having(PENDING, QUEUED)[:1])
        plan = None if len(X) else campaign.planner(None)()
        if plan is not None:
            X = ledger.domain.from_unit(plan.points[:1])
            if not len(X) or ledger.knows(X[0]):
                return
        rows = self.simulator(X)
        ledger.known_outputs.read(rows)
        with uninterrupted():
            try:
                if plan is not None:
                    self.session.adopt(plan)
            finally:
                self._record(X, rows)
        self.called_off = self.on_result()

    def _record(self, X: Array, rows: list[Any]) -> None:
        for outcome in self.session.tell(X, rows):
            if isinstance(outcome, Failure):
                self.first_failure, self.last_failure = self.first_failure or outcome, outcome

    def _raise_if_asked(self) -> None:
        if self.raise_errors and self.first_failure is not None:
            raise _as_error(self.first_failure)

    def _run_serial(self) -> None:
        while self._may_start and self.campaign.stop_reason() is None:
            # After a resume, finishing the broken batch first keeps the rounds as they would be.
            rest = self.ledger.count(QUEUED) % (self.session.settings.batch_size or 1)
            batch = self.session.ask(min(rest, self.campaign.budget_left) or None)
            for points in [batch] if self.simulator.vectorized else ([point] for point in batch):
                if points and self._may_start:
                    X = self.ledger.coordinates(points)
                    self._record(X, self.simulator(X))
                    self.called_off = self.on_result()
                    if self._must_check_before(batch[batch.index(points[-1]) + 1 :]):
                        break
        self._raise_if_asked()

    def _must_check_before(self, rest: list[int]) -> bool:
        """Give back the rest of a batch if the simulator may be out of order."""
        outages = self.campaign.outages
        if not rest or not outages.is_checking() or outages.tests(PENDING):
            return False
        self.session.release(self.ledger.coordinates(rest))
        return True

    def _run_parallel(self, workers: Workers) -> None:
        """Keep every worker fed, while a thread plans the next round before the queue runs dry."""
        ledger, campaign = self.ledger, self.campaign
        planner, planning = ThreadPoolExecutor(1), None
        lead, results_at_start, winding_down = 0, 0, False
        try:
            while True:
                if not self._running and planning is None:
                    if not self._may_start or campaign.stop_reason() is not None:
                        break
                    winding_down = False
                if not winding_down or not campaign.is_stalled(ledger.history):
                    self._feed(workers)
                queued = ledger.count(QUEUED)
                is_needed = queued <= lead and queued < campaign.budget_left
                is_wanted = not self._running or not (
                    winding_down or campaign.audits.awaited() or campaign.outages.is_checking()
                )
                if planning is None and is_needed and is_wanted and self._may_start:
                    idle = workers.size - len(self._running)
                    planning = planner.submit(campaign.planner(max(idle, workers.size // 2, 1)))
                    planning.add_done_callback(self._finished.put)
                    results_at_start, was_idle = len(ledger.results), not self._running

                finished = [self._finished.get()] if self._running or planning else []
                while not self._finished.empty():
                    finished.append(self._finished.get())
                for future in [future for future in self._running if future in finished]:
                    if self._collect(future, workers):
                        self.called_off |= self.on_result()
                if planning is not None and planning in finished:
                    winding_down = not self._adopt(planning.result(), was_idle)
                    meanwhile = len(ledger.results) - results_at_start
                    lead = min(2 * meanwhile + 1, max(workers.size, ledger.count(DONE) // 8))
                    planning = None
        finally:
            planner.shutdown(wait=False)
        self._raise_if_asked()

    def _adopt(self, plan: Plan, was_idle: bool) -> bool:
        """Queue a plan unless the run may be over. Return whether to go on planning."""
        passes = plan.review is not None and plan.review.passes
        if passes and self.session.settings.confidence is None and not was_idle:
            return False
        self.session.adopt(plan)
        return not self.campaign.is_stalled(self.ledger.history)

    def _feed(self, workers: Workers) -> None:
        while len(self._running) < workers.size and self._may_start:
            available = min(self.ledger.count(QUEUED), self.campaign.budget_left)
            outages = self.campaign.outages
            if outages.is_checking() or (not self._running and self.campaign.needs_outage_check()):
                # The other workers wait for the verdict, rather than fail as fast as they can.
                available = 0 if outages.tests(PENDING) else min(self.campaign.budget_left, 1)
            if available <= 0:
                return
            size = 1
            if self.simulator.vectorized:
                size = self.session.settings.batch_size or -(-available // workers.size)
            points = self.session.ask(min(size, available))
            try:
                task = workers.submit(self.simulator.remote, self.ledger.coordinates(points))
            except Exception as error:
                self._executor_error = error
            else:
                self._running[task] = points
                task.add_done_callback(self._finished.put)

    def _collect(self, future: Future[Any], workers: Workers) -> bool:
        """Record a task's results. If it has none, the runs in flight are still waited for."""
        with uninterrupted():
            points = self._running.pop(future)
            error = CancelledError() if future.cancelled() else future.exception()
            if isinstance(error, CancelledError | asyncio.CancelledError):
                if self.called_off:
                    return False
                error = RuntimeError("The executor cancelled a run. Every finished run is kept.")
            if error is not None and not workers.is_crash(error):
                self._executor_error = self._executor_error or error
                return False
            rows = future.result() if error is None else [failure_from(error)] * len(points)
            if isinstance(rows, ValueError):
                raise rows
            self._record(self.ledger.coordinates(points), rows)
        return True

    def _tidy_up(self, workers: Workers | None) -> None:
        """Keep what has finished, and put the rest back in the queue."""
        with uninterrupted():
            for future, points in self._running.items():
                if not future.cancel() and future.done() and future.exception() is None:
                    with suppress(RunFileError, ValueError, TypeError):
                        self._record(self.ledger.coordinates(points), list(future.result()))
            if workers is not None:
                workers.close()
            with suppress(RunFileError):  # it has been raised already, or will be at the next write
                self.session.release()


def _as_error(failure: Failure) -> BaseException:
    error = failure.error or RuntimeError(failure.message)
    if failure.trace and error.__traceback__ is None:
        error.add_note(f"In the worker:\n{failure.trace}")
    return error

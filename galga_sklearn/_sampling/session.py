"""A campaign and its run file: every change to the ledger goes through here."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from .._exceptions import ConflictWarning, RunFileError
from .._runs.file import RunFile
from .._runs.ledger import DROPPED, FAILED, PENDING, QUEUED, UNASKED, Ledger
from .._runs.outputs import Failure
from .._runs.signals import uninterrupted
from .._types import Array
from . import messages
from .campaign import Campaign, Plan
from .settings import Settings


class Session:
    """`stored` is the form that the sampler's parameters take in the run file."""

    def __init__(
        self, settings: Settings, ledger: Ledger, file: RunFile | None, stored: dict[str, Any]
    ) -> None:
        if ledger.output_shape is not None:
            settings.tolerance.check_outputs(math.prod(ledger.output_shape))
        self.settings, self.ledger, self.file = settings, ledger, file
        self.meta: dict[str, Any] = {"settings": stored, "live": True}
        self.campaign = Campaign(settings, ledger)
        self.warned: set[str] = set()

    def refresh(self) -> None:
        if self.file is not None:
            with uninterrupted():
                self.file.refresh(self.ledger)

    def ask(self, n: int | None) -> list[int]:
        """Mark as pending exactly `n` points, or the next batch that the budget allows."""
        self.refresh()
        self.end_outage()
        while True:
            size = n or min(self.settings.batch_size or 1, self.campaign.budget_left)
            if size <= 0:
                return []
            if self.campaign.needs_outage_check():
                self._edit(partial(self.campaign.outages.queue_tests, size))
            shortfall = size - self.ledger.count(QUEUED)
            if shortfall > 0:  # planning can be slow, so it holds no lock
                self.adopt(self.campaign.planner(shortfall if n else None)())
            elif points := self._hand_out(size, size if n or self.settings.batch_size else None):
                return points

    def end_outage(self) -> None:
        """Take it that the cause has gone."""
        if self.ledger.outage.cause:
            self._edit(lambda: setattr(self.ledger.outage, "cause", ""), even_if_unsaved=True)

    def adopt(self, plan: Plan) -> None:
        self._edit(lambda: self.campaign.adopt(plan))

    def tell(
        self, X: Array, rows: list[Any], labels: list[str] | None = None
    ) -> list[Array | Failure]:
        """Record runs. If the file cannot take them, they stay in memory and this raises."""
        ledger, conflicts = self.ledger, []
        outcomes: list[Array | Failure] = []

        def record() -> None:
            checked, known = ledger.known_outputs.read(rows)
            if known.shape is not None:
                self.settings.tolerance.check_outputs(math.prod(known.shape))
            ledger.output_shape, outcomes[:], n_points = known.shape, checked, len(ledger.points)
            if known.names:
                ledger.progress["output_names"] = known.names
            self._label_inputs(labels)
            for row, (x, outcome) in enumerate(zip(X, checked, strict=True)):
                y, message = (
                    (None, outcome.message) if isinstance(outcome, Failure) else (outcome, "")
                )
                if ledger.record(x, y, message):
                    conflicts.append(row)
            if ledger.count(FAILED):
                # Runs that were never asked for come in any order, so a streak means nothing.
                ledger.outage.cleared += [p for p in ledger.having(FAILED) if p >= n_points]
            self.campaign.outages.update()

        self._edit(record, even_if_unsaved=True)
        if conflicts:
            warnings.warn(
                f"Rows {conflicts[:10]} repeat points that were told before with a different "
                "result. Every result is kept, and the table holds the successful ones' mean.",
                ConflictWarning,
                stacklevel=3,
            )
        return outcomes

    def enqueue(self, X: Array, labels: list[str] | None) -> None:
        """Queue the user's own points."""

        def add() -> None:
            self._label_inputs(labels)
            for x in X:
                if not self.ledger.knows(x):
                    self.ledger.add_point(x, UNASKED, QUEUED)

        self._edit(add)

    def _label_inputs(self, labels: list[str] | None) -> None:
        if labels and self.ledger.domain.labels is None:
            self.ledger.progress["input_labels"] = labels

    def move(self, X: Array | None, old: str, new: str) -> None:
        """Change the state of the given points, or of all that are in state `old`."""
        ledger = self.ledger

        def change() -> None:
            points = ledger.having(old) if X is None else [ledger.find(x) for x in X]
            for row, point in enumerate(points):
                if point is None or ledger.points[point].state != old:
                    raise ValueError(f"Row {row} of X is not a {old} point.")
            for point in points:
                ledger.set_state(point, new)  # type: ignore[arg-type]
            if old == FAILED:
                ledger.outage.cleared = sorted(set(ledger.outage.cleared).difference(points))

        if self.file is not None:
            self.refresh()
        if X is not None or ledger.count(old):
            self._edit(change, even_if_unsaved=True)

    def release(self, X: Array | None = None, *, requeue: bool = True) -> None:
        self.move(X, PENDING, QUEUED if requeue else DROPPED)

    def retry(self, X: Array | None = None) -> None:
        self.move(X, FAILED, QUEUED)

    def name_outputs(self, names: list[str]) -> None:
        """Keep the outputs' names, if any are given, for the command line and exports."""

        def store() -> None:
            if names:
                known = self.ledger.output_shape
                if known is not None and math.prod(known) != len(names):
                    raise ValueError(
                        f"The run has {math.prod(known)} outputs; got the names {names}."
                    )
                self.ledger.progress["output_names"] = names

        self.settings.tolerance.check_outputs(len(names) or self.settings.tolerance.atol.size)
        self._edit(store)

    def status(self, reason: str | None) -> dict[str, Any] | None:
        if reason is None:
            return None
        return {
            "reason": reason,
            "n_evals": len(self.ledger.results),
            "error": self.campaign.error(),
            "excluded_share": self.campaign.outcome().excluded_share,
            "message": messages.ending(self.campaign, reason),
        }

    def note_stop(self, reason: str | None) -> None:
        """Keep the verdict in the file, for programs that only look at it."""
        if self.campaign.outage() and not self.campaign.saw_outage:
            self.campaign.saw_outage = True
            self._edit(lambda: setattr(self.ledger.outage, "reported", True), even_if_unsaved=True)
        self.store_status(reason)

    def store_status(self, reason: str | None) -> None:
        if self.file is None:
            return
        stored, n_evals = self.file.meta.get("status"), len(self.ledger.results)
        status = self.status(reason)
        if status != stored and (status or (stored and stored["n_evals"] == n_evals)):
            self.meta["status"] = status
            # A finished run may well be read-only, and the verdict can be worked out again.
            with suppress(RunFileError):
                self.flush()
            del self.meta["status"]

    def flush(self) -> None:
        self._edit(lambda: None)

    def _hand_out(self, least: int, most: int | None) -> list[int]:
        points: list[int] = []

        def take() -> None:
            if self.ledger.count(QUEUED) >= least:  # another process may have been quicker
                tests = self.campaign.outages.tests(QUEUED)
                others = [point for point in self.ledger.having(QUEUED) if point not in tests]
                budget = max(self.campaign.budget_left, 0)
                points.extend((tests + others)[:most] if most else (tests or others)[:budget])
            for point in points:
                self.ledger.set_state(point, PENDING)

        try:
            self._edit(take)
        except RunFileError:
            for point in points:
                self.ledger.set_state(point, QUEUED)
            raise
        return points

    def _edit(self, change: Callable[[], None], *, even_if_unsaved: bool = False) -> None:
        applied = False
        with uninterrupted():
            if self.file is None:
                return change()
            try:
                if not self.file.meta or not self.file.path.exists():
                    self._create_file(self.file)
                with self.file.editing(self.ledger, self.meta):
                    applied = True
                    change()
            except RunFileError:
                if even_if_unsaved and not applied:
                    change()
                raise

    def _create_file(self, file: RunFile) -> None:
        if file.write_whole(self.ledger, self.meta, replace=False):
            self.ledger.changed.clear()
        else:  # another process has just made it
            check_same_problem(RunFile(file.path).read(), self.ledger, file)
            if self.ledger.points:
                raise RunFileError(f"Another process has started its own run in {file.path}.")


def check_same_problem(stored: Ledger, wanted: Ledger, file: RunFile) -> None:
    ours, theirs = wanted.domain, stored.domain
    for what, given, found in [
        ("input names", ours.names, theirs.names),
        *((key, ours.settings()[key], theirs.settings()[key]) for key in ("bounds", "log_scale")),
    ]:
        if given != found:
            raise RunFileError(
                f"The run file {file.path} was made with other {what}: it has {found}, and the "
                f"sampler has {given}. Use another path for another problem."
            )

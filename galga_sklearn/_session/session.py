"""A run and its file: every change to the ledger goes through here."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import copy

import numpy as np

from .._domain.domain import Domain
from .._exceptions import ConflictWarning, RunFileError
from .._outputs.additions import with_additions
from .._outputs.layout import Layout, Told
from .._outputs.outputs import Outputs
from .._outputs.results import read_results
from .._outputs.rows import Failure
from .._outputs.sweeps import shifted_column
from .._runs.budget import room_under
from .._runs.file import RunFile
from .._runs.ledger import FAILED, PENDING, QUEUED, UNASKED, Ledger
from .._runs.source import Source
from .._settings import Settings, draw_seed
from .._signals import uninterrupted
from .._state import RUNNING, SourceState, Verdict
from .._stopping.stop import Stop
from .._types import Array
from . import reuse
from .planning import Plan
from .reuse_check import settle

NEEDS_PREDICATES = (
    "This run has a function among its constraints, and a run file holds no code. Pass it again: "
    "load(path, constraints=[...]), or the whole Domain as bounds."
)


class Session:
    def __init__(
        self, settings: Settings, domain: Domain | None, ledger: Ledger | None, file: RunFile | None
    ) -> None:
        """Go on from `ledger`, whose file is `file`, and from the settings' checkpoint."""
        if ledger is not None and domain not in (None, ledger.domain):
            raise ValueError(
                "bounds or log_scale changed after sampling began. Call fit to start afresh, or "
                "reuse to keep the runs."
            )
        if ledger is None and domain is not None:
            ledger = Ledger(domain, draw_seed(settings.random_state))
        self.file = None if settings.checkpoint is None else RunFile(settings.checkpoint)
        in_memory = None
        if self.file and file and file.path == self.file.path:
            self.file = file
        elif self.file and self.file.path.exists():
            in_memory, ledger = ledger, self.file.read(ledger.domain if ledger else None)
            if None in self.file.constraints and in_memory is None:
                raise ValueError(NEEDS_PREDICATES)
        if ledger is None:
            raise ValueError("bounds is needed, unless fit is given an X to take the range of.")
        _check_predicates(ledger)
        if ledger.domain.fidelity:
            settings.check_can_use_levels()
        settings.imply_noise(ledger.has_stds)
        settings.keep_order_in(self.file.settings if self.file else {})
        names = _output_names(settings, ledger.layout.told)
        layout = ledger.layout.under(names, *settings.of_curves, ledger.told())
        settings.check_against(layout.outputs)
        self.settings, self.ledger, self.stop = settings, ledger, Stop(settings, ledger)
        self.warned: set[str] = set()
        self._preview: tuple[object, Session] | None = None
        ledger.lay_out(layout)
        if in_memory is not None and in_memory.results:
            X, rows = in_memory.as_told()
            self.tell(X, rows, in_memory.domain.labels)
        known = {source.stored() for source in ledger.sources} if in_memory else set()
        self.add_sources(
            [s for s in in_memory.sources if s.stored() not in known] if in_memory else []
        )

    @property
    def budget_left(self) -> int:
        return room_under(self.ledger, self.settings.max_evals)

    def refresh(self) -> None:
        if self.file is not None:
            with uninterrupted():
                self.file.refresh(self.ledger)
                self._follow_the_ledger()

    def add_sources(self, sources: list[Source]) -> None:
        if any(source.has_stds for source in sources):
            self.settings.check_can_use_stds()
        if sources:
            with self.editing():
                self.ledger.sources += sources
                self.ledger.state.sources += [SourceState() for _ in sources]
                self.ledger.state.due = 0

    def trust_sources(self) -> None:
        """Rely on reused runs without a check, as there is no simulator to make one."""
        if self.ledger.waiting_sources():
            with self.editing():
                for source, state in self.ledger.waiting_sources():
                    if not state.checks:
                        state.is_waiting = False
                        reuse.take_in(self.settings, self.ledger, source, state)

    def to_read(self) -> "Session":
        """This session or, if it has nothing but reused runs that wait, a copy that has those."""
        if self.ledger.results or not self.ledger.waiting_sources():
            return self
        if self._preview is None or self._preview[0] != self.ledger.counts():
            settings, ledger = copy(self.settings), reuse.as_if_checked(self.settings, self.ledger)
            settings.checkpoint = None
            self._preview = self.ledger.counts(), Session(settings, None, ledger, None)
        return self._preview[1]

    def ask(self, n: int | None) -> list[int]:
        """Mark as pending exactly `n` points, or the next batch that the budget allows."""
        self.refresh()
        self.end_outage()
        while (size := n or min(self.settings.batch_size or 1, self.budget_left)) > 0:
            if self.stop.needs_outage_check():
                with self.editing():
                    self.stop.outages.queue_tests(size)
            shortfall = size - self.ledger.count(QUEUED)
            if shortfall > 0 and self.stop.is_exhausted():
                return self._hand_out(size - shortfall, exactly=True)
            if shortfall > 0:
                self.adopt(Plan(self.stop, shortfall if n else None))
            elif points := self._hand_out(size, exactly=bool(n or self.settings.batch_size)):
                return points
        return []

    def adopt(self, plan: Plan) -> None:
        plan.worked_out()  # which can be slow, so it holds no lock
        with self.editing():
            plan.adopt(self.ledger)

    def tell(
        self,
        X: Array,
        rows: list[object],
        labels: list[str] | None = None,
        made_by_fit: bool = False,
    ) -> list[Told | Failure]:
        """Record runs. If the file cannot take them, they stay in memory and this raises.

        If `fit` made the runs, they have no other copy and are kept even if a setting is wrong.
        """
        ledger = self.ledger
        with self.editing(even_if_unsaved=True):
            outcomes, layout = self._read(rows, made_by_fit)
            inputs = ledger.domain.labels or ledger.domain.names, ledger.domain.level_axis
            outcomes, fault = with_additions(layout, rows, outcomes, *inputs)
            if fault and not made_by_fit:
                raise ValueError(fault)
            new = [outcome for outcome in outcomes if isinstance(outcome, Told)]
            layout = layout.covering(ledger.told(), new)
            is_news = (outputs := layout.outputs) != ledger.outputs
            if is_news and not made_by_fit:
                self.settings.check_against(outputs)
            n_points, n_results = len(ledger.points), len(ledger.results)
            with_std = [run for run in new if run.std]
            self.settings.imply_noise(ledger.has_stds or bool(with_std))
            ledger.lay_out(layout)
            ledger.label_inputs(labels)
            conflicts = self.settings.noise.record(ledger, X, outcomes)
            self.stop.outages.update(first_unasked=n_points)
            with suppress(ValueError) if is_news else ExitStack():  # a wrong setting is named below
                settle(self.settings, ledger)
        if fault:
            mend = "func or noise" if self.settings.noise.keeps_repeats else "func"
            raise ValueError(f"{fault} The result is kept: mend {mend}, and call fit again.")
        if is_news:
            try:
                self.settings.check_against(outputs)
            except ValueError as error:
                raise ValueError(
                    f"{error} Only a run could show that. It is kept: correct the setting, and "
                    "call fit again."
                ) from None
        self._warn_of_sweeps(new)
        if len(ledger.results) < n_results + len(outcomes):
            self._warn_of_late_stds(with_std)
        if conflicts:
            warnings.warn(
                f"Rows {conflicts[:10]} repeat points that were told before with a different "
                "result. Every result is kept, and the table holds the successful ones' mean. "
                "If the simulator is random, pass noise='auto'.",
                ConflictWarning,
                stacklevel=3,
            )
        return outcomes

    def enqueue(self, X: Array, labels: list[str] | None) -> None:
        """Queue the user's own points. None may break a constraint, even by rounding."""
        self.ledger.domain.check_inequalities(X, np.spacing(np.abs(X)))
        with self.editing():
            self.ledger.label_inputs(labels)
            resumes = all(map(self.ledger.knows, X))
            for x in X:
                if (self.settings.noise.keeps_repeats and not resumes) or not self.ledger.knows(x):
                    self.ledger.add_point(x, UNASKED, QUEUED)

    def move(self, X: Array | None, old: str, new: str = QUEUED) -> None:
        """Change the state of the given points, or of all that are in state `old`."""
        ledger = self.ledger
        self.refresh()
        if X is None and not ledger.count(old):
            return
        with self.editing(even_if_unsaved=True):
            points = ledger.having(old) if X is None else []
            for row, x in enumerate(() if X is None else X):
                alike = [p for p in ledger.alike(ledger.find(x)) if ledger.points[p].state == old]
                if not alike:
                    raise ValueError(f"Row {row} of X is not a {old} point.")
                points.append(next((point for point in alike if point not in points), alike[0]))
            for point in points:
                ledger.set_state(point, new)
            outage = ledger.state.outage
            outage.cleared = sorted(set(outage.cleared) - set(points if old == FAILED else ()))

    def give_back(self, points: list[int]) -> None:
        with self.editing(even_if_unsaved=True):
            for point in points:
                self.ledger.set_state(point, QUEUED)

    def end_outage(self) -> None:
        """Assume that the cause of an outage has been mended, and go on without refuted sources."""
        if self.ledger.state.outage.cause or self.stop.change():
            with self.editing(even_if_unsaved=True):
                self.ledger.state.outage.cause = ""
                for source in self.ledger.state.sources:
                    source.is_dismissed = bool(source.change)

    def report(self) -> None:
        """Note that the user has been given the verdict, and keep it in the file."""
        outages, file = self.stop.outages, self.file
        if outages.cause() and not outages.is_reported_here:
            with self.editing(even_if_unsaved=True):
                outages.is_reported_here = self.ledger.state.outage.reported = True
        stored = file and file.verdict_on(self.ledger)
        stored = None if stored and stored.reason == RUNNING else stored
        if file is not None and self.stop.verdict() != stored:
            # A finished run may well be read-only, and the verdict can be worked out again.
            with suppress(RunFileError):
                self.save(file)

    def save(self, file: RunFile) -> None:
        """Bring the checkpoint up to date, or write a snapshot to another file."""
        verdict = self.stop.verdict()
        if self.file is not None and self.file.path.resolve() == file.path.resolve():
            if verdict is None and self.ledger.n_nodes:  # so that its status has an error
                verdict = Verdict(RUNNING, len(self.ledger.results), self.stop.error())
            with self.editing():
                self.file.verdict = verdict
            return
        if file.path.exists() and (file.path.is_dir() or file.path.stat().st_size):
            file.check()
        file.verdict = verdict
        file.write_whole(self.ledger, self.settings.stored, is_live=False)

    @contextmanager
    def editing(self, *, even_if_unsaved: bool = False) -> Iterator[None]:
        """One transaction. It first takes in what other processes have written."""
        file, stored, failure = self.file, self.settings.stored, None
        with uninterrupted():
            try:
                with ExitStack() as stack:
                    try:
                        if file is not None:
                            stack.enter_context(file.editing(self.ledger, stored))
                    except RunFileError as error:
                        if not even_if_unsaved:
                            raise
                        failure = error
                    self._follow_the_ledger()
                    try:
                        yield
                    finally:
                        self.settings.imply_noise(self.ledger.has_stds)
                if failure is not None:
                    raise failure
            except RunFileError:
                if file is not None:
                    file.rescue(self.ledger, stored)
                raise

    def _read(self, rows: list[object], has_no_copy: bool) -> tuple[list[Told | Failure], Layout]:
        try:
            return read_results(self.ledger.layout, rows, self.settings.partial, has_no_copy)
        except ValueError as error:
            if self.ledger.domain.fidelity is None:
                raise
            raise ValueError(
                f"{error} Every level must give the same outputs. For one that a level lacks, "
                "return NaN and set partial=True."
            ) from None

    def _warn_of_late_stds(self, runs: list[Told]) -> None:
        """A recorded run never changes, and one that is told again is ignored."""
        if runs:
            known = {run.numbers().tobytes() for run in self.ledger.told() if run.std}
            if n_late := sum(run.numbers().tobytes() not in known for run in runs):
                warnings.warn(
                    f"{n_late} run(s) were told before without standard errors, and stay so. To "
                    "use these, tell the runs to a new sampler, with another checkpoint if any.",
                    stacklevel=4,
                )

    def _warn_of_sweeps(self, runs: list[Told]) -> None:
        for run in () if "sweep" in self.warned else runs:
            if name := shifted_column(self.ledger.layout, next(self.ledger.told(), run), run):
                self.warned.add("sweep")
                warnings.warn(
                    f"The output {name!r} looks like the positions of a sweep, and they differ "
                    "from run to run, so the table mixes values at different positions. If so, "
                    f"start a new run with along={name!r}.",
                    stacklevel=4,
                )
                return

    def _follow_the_ledger(self) -> None:
        """Another process may have written the file with other axes, or with standard errors."""
        ledger = self.ledger
        self.settings.imply_noise(ledger.has_stds)
        ledger.lay_out(ledger.layout.under([], *self.settings.of_curves, ledger.told()))

    def _hand_out(self, size: int, exactly: bool) -> list[int]:
        ledger, points = self.ledger, []
        try:
            with self.editing():
                tests = self.stop.outages.tests(QUEUED)
                others = [point for point in ledger.having(QUEUED) if point not in tests]
                if ledger.count(QUEUED) >= size:  # another process may have been quicker
                    most = max(self.budget_left, 0)
                    points = (tests + others)[:size] if exactly else (tests or others)[:most]
                for point in points:
                    ledger.set_state(point, PENDING)
        except RunFileError:
            for point in points:
                ledger.set_state(point, QUEUED)
            raise
        return points


def _output_names(settings: Settings, outputs: Outputs) -> list[str]:
    """The names that the settings give to a run's outputs. No standard error may be among those."""
    columns = settings.std_columns
    for column in columns.held_by(outputs):
        raise ValueError(
            f"noise has the column {column!r}, but the runs so far hold that as an output. Start "
            "a new run with this noise, and reuse those runs."
        )
    return settings.output_names or ([] if outputs.parts else columns.without(outputs.names or []))


def _check_predicates(ledger: Ledger) -> None:
    """A run file holds no code, so only its points can show that a predicate is another one."""
    if any(map(callable, ledger.domain.constraints)):
        X = ledger.coordinates([p for p, each in enumerate(ledger.points) if each.round != UNASKED])
        for x in X[~ledger.domain.meets_predicates(X)]:
            raise ValueError(
                f"A constraint refuses this run's point {ledger.domain.describe(x)}. Pass the "
                "functions that the run began with, or use another run file."
            )

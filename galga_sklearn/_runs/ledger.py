"""The record of every point and every result."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import copy, deepcopy
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from .._domain.domain import Domain
from .._outputs.additions import as_paired
from .._outputs.layout import Layout, Told
from .._outputs.outputs import Outputs
from .._outputs.resampling import Resampled, Resampler, resample, resample_linearly
from .._outputs.rows import Failure
from .._state import Round, RunState, SourceState, goal_in, restore
from .._types import Array
from .results import Result, restore_results, stored_results
from .source import Source

QUEUED, PENDING, DONE, FAILED, DROPPED = "queued", "pending", "done", "failed", "dropped"
UNASKED = -1  # the round of a point that the user supplied
_COARSEST_ROUNDING = 0.01  # of an input's range, for a told point still to be an asked one
_TIES_BY_CHANCE = 2  # more rows than this do not all repeat earlier runs by chance
_PLACE_DECIMALS = 10  # in the unit cube: far more than rounding, and less than any spacing
_MARGIN = 1.1  # for the bend of a log axis across a rounding


@dataclass(slots=True)
class Point:
    x: Array
    round: int
    state: str


class Ledger:
    """Points and results are only ever added, and are known by their position."""

    def __init__(self, domain: Domain, seed: int) -> None:
        self.domain, self.layout, self.state = domain, Layout(), RunState(seed)
        self.points: list[Point] = []
        self.results: list[Result] = []
        self.history: list[Round] = []
        self.sources: list[Source] = []  # each has an entry of `state.sources`
        self.changed: set[int] = set()  # points that have not been written to the run file yet
        self._converged: object = None  # the goal and the counts of a run that was stored so
        self._in_state: dict[str, set[int]] = defaultdict(set)
        self._results_of: dict[int, list[Result]] = defaultdict(list)
        self._rows: tuple[Layout, dict[int, Resampled]] = self.layout, {}  # by each run's id()
        self._exact: dict[bytes, int] = {}
        self._at: dict[bytes, list[int]] = defaultdict(list)  # a point may be asked for again
        self._told: Counter[int] = Counter()
        self._has_own_stds = False
        self.levels: list[int] = []  # of each point
        self.total_costs = [0.0]  # the cost of the first results, by their count
        # Proposed points, sorted along an arbitrary direction, to find those near a told one.
        self._line: list[tuple[float, int]] = []
        self._direction = 2 + np.sin(1.0 + np.arange(domain.n_free))

    @property
    def outputs(self) -> Outputs:
        return self.layout.outputs

    @property
    def has_stds(self) -> bool:
        """Whether any run came with standard errors, be it a reused one."""
        return self._has_own_stds or any(source.has_stds for source in self.sources)

    def lay_out(self, layout: Layout) -> None:
        """Take a new layout. If that moves the columns, what was learned of them is forgotten."""
        before, after = (
            [part.positions for part in each.outputs.parts if part.positions]
            for each in (self.layout, layout)
        )
        if self.outputs.parts and before != after:
            self.state.forget_columns()
        self.layout = layout

    def told(self) -> Iterator[Told]:
        """The successful runs."""
        return (run.y for run in self.results if run.y is not None)

    def stored(self) -> dict[str, Any]:
        """The domain, and everything else as plain values that later runs leave alone."""
        memory = deepcopy(self.state.memory)  # a strategy's own objects, which asdict would change
        return {
            "domain": self.domain,
            "points": [(point.x.tolist(), point.round, point.state) for point in self.points],
            **stored_results(self.results),
            "sources": [source.stored() for source in self.sources],
            # Each point under every value that it was asked for or told with.
            "aliases": [(np.frombuffer(x).tolist(), point) for x, point in self._exact.items()],
            "unsaved": sorted(self.changed),
            "outputs": asdict(self.layout.told),
            "layout": self.layout.stored(),
            "progress": asdict(replace(self.state, memory={})) | {"memory": memory},
            "history": [asdict(record) for record in self.history],
        }

    @classmethod
    def restore(cls, run: dict[str, Any]) -> Self:
        ledger = cls(copy(run["domain"]), seed=0)  # which the run may yet label
        for x, round, state in run["points"]:
            ledger.add_point(np.array(x), round, state)
        ledger.layout = Layout.restore(Outputs.restore(run["outputs"]), run["layout"])
        stored = run["results"], run["curves"], run["gradients"], run["stds"]
        for result in restore_results(ledger.layout, len(ledger.domain.names), *stored):
            ledger.add_result(result)
        ledger.sources = [Source.restore(text, ledger.domain) for text in run["sources"]]
        ledger._exact = {np.array(x).tobytes(): point for x, point in run["aliases"]}
        ledger.changed = set(run["unsaved"])
        ledger.state = restore(RunState, deepcopy(run["progress"]))
        ledger.history = [restore(Round, record) for record in run["history"]]
        return ledger

    def mark_converged(self, settings: dict[str, Any]) -> None:
        """Note that the run, as it is now, was stored as converged under these settings."""
        self._converged = goal_in(settings), self.counts()

    def had_converged(self, settings: dict[str, Any]) -> bool:
        """Whether the run was marked as converged, and its runs and its goal are still the same."""
        return self._converged == (goal_in(settings), self.counts())

    def counts(self) -> tuple[int, int, int]:
        """Numbers that change whenever a run is planned, made, retried or dropped."""
        n_waiting = self.count(QUEUED, PENDING) + len(self.waiting_sources())
        return len(self.results), n_waiting, self.count(DROPPED)

    def label_inputs(self, labels: list[str] | None) -> None:
        if labels and self.domain.labels is None:
            self.state.input_labels = self.domain.labels = labels

    @property
    def n_nodes(self) -> int:
        """The count of the points that have been run with success, at the dearest level."""
        return self.count_dearest(DONE)

    def count_dearest(self, *states: str) -> int:
        if self.domain.fidelity is None:
            return self.count(*states)
        return len(self.at_level(self.having(*states)))

    def at_level(self, points: list[int], level: int | None = None) -> list[int]:
        """Those of the points that are at a level, by default the dearest."""
        level = self.domain.dearest if level is None else level
        return [point for point in points if self.levels[point] == level]

    def waiting_sources(self) -> list[tuple[Source, SourceState]]:
        """Those whose simulator has not been checked yet."""
        pairs = zip(self.sources, self.state.sources, strict=True)
        return [(source, state) for source, state in pairs if state.is_waiting]

    def sources_in_use(self) -> list[tuple[Source, SourceState]]:
        pairs = zip(self.sources, self.state.sources, strict=True)
        return [(source, state) for source, state in pairs if state.is_taken]

    def sources_not_refuted(self) -> list[Source]:
        pairs = zip(self.sources, self.state.sources, strict=True)
        return [source for source, state in pairs if not state.change]

    def earlier_tests(self) -> tuple[int, float]:
        """How often new runs tested a source's model, and the share of the domain that it had."""
        found = [
            (source.share, source.n_tests)
            for source, state in self.sources_in_use()
            if state.is_complete and source.placement.is_inside.any()
        ]
        return max(found, default=(0.0, 0))[::-1]

    def costs(self, points: list[int]) -> list[float]:
        return [self.domain.costs[self.levels[point]] for point in points]

    def unit(self, points: list[int]) -> Array:
        return self.domain.to_unit(self.coordinates(points))

    def queue(
        self, unit: Array, round: int, repeat: bool = False, levels: Array | None = None
    ) -> list[int]:
        """Queue those points of the unit cube that the domain allows: new ones, unless `repeat`."""
        levels = np.full(len(unit), self.domain.dearest) if levels is None else levels
        allowed = self.domain.allows(unit)
        X = self.domain.at_levels(unit[allowed], levels[allowed])
        if repeat and self.points:  # a repeat must equal its point exactly, despite rounding
            known = np.array([point.x for point in self.points])
            by_place = dict(zip(self._places(known), known, strict=True))
            for row, place in enumerate(self._places(X)):
                X[row] = by_place.get(place, X[row])
        return [self.add_point(x, round, QUEUED) for x in X if repeat or not self.knows(x)]

    def having(self, *states: str) -> list[int]:
        return sorted(point for state in states for point in self._in_state[state])

    def count(self, *states: str) -> int:
        return sum(len(self._in_state[state]) for state in states)

    def coordinates(self, points: list[int]) -> Array:
        return np.array([self.points[p].x for p in points]).reshape(-1, len(self.domain.names))

    def message(self, point: int) -> str:
        return self._results_of[point][-1].message

    def add_point(self, x: Array, round: int, state: str) -> int:
        point = len(self.points)
        self.points.append(Point(x, round, state))
        self.levels.append(int(self.domain.levels_of(x[None])[0]))
        self.set_state(point, state)
        self._exact[x.tobytes()] = point
        self._at[x.tobytes()].append(point)
        if round != UNASKED:
            bisect.insort(self._line, (self._along(x), point))
        return point

    def set_state(self, point: int, state: str) -> None:
        self._in_state[self.points[point].state].discard(point)
        self._in_state[state].add(point)
        self.points[point].state = state
        self.changed.add(point)

    def add_result(self, result: Result) -> None:
        self.results.append(result)
        self.total_costs.append(self.total_costs[-1] + self.costs([result.point])[0])
        self._results_of[result.point].append(result)
        self._exact[result.x.tobytes()] = result.point
        self._told[_key(result.x, result.y)] += 1
        self._has_own_stds |= bool(result.y and result.y.std)

    def knows(self, x: Array) -> bool:
        """Whether `x` is queued, pending or has been run."""
        point = self._exact.get(x.tobytes())
        return point is not None and any(self.points[p].state != DROPPED for p in self.alike(point))

    def has_result_at(self, x: Array) -> bool:
        return any(self._results_of[point] for point in self.alike(self._exact.get(x.tobytes())))

    def alike(self, point: int | None) -> list[int]:
        """The points that lie exactly where this one does."""
        return [] if point is None else self._at[self.points[point].x.tobytes()]

    def untried(self) -> Array:
        """The points of a finite domain's unit cube that have not been asked for or told."""
        if (lattice := self.domain.lattice) is None:
            return self.unit([])
        return lattice[[not self.knows(x) for x in self.domain.from_unit(lattice)]]

    def find(self, x: Array) -> int | None:
        """The point that `x` is, or else the nearest proposed point of which it is a rounding."""
        if x.tobytes() in self._exact:
            return self._exact[x.tobytes()]
        if not self._line:
            return None
        slack, position = self.domain.rounding(x), self._along(x)
        reach = _MARGIN * (self._along(x + slack) - position)
        first, last = (bisect.bisect(self._line, (position + s,)) for s in (-reach, reach))
        near = [point for _, point in self._line[first:last]]
        distances = (np.abs(self.coordinates(near) - x) / (slack + 1e-300)).max(axis=1)
        ranked = [
            (self.points[point].state != PENDING, distance, point)
            for point, distance in zip(near, distances, strict=True)
            if distance <= 1
        ]
        return min(ranked)[-1] if ranked else None

    def unround(self, X: Array, rounding: Array) -> Array:
        """`X` with the asked points in place of rows whose `rounding` singles one out."""
        domain = self.domain
        widths = np.where(domain.log | ~domain.free, np.abs(X), domain.high - domain.low)
        slack = np.where(rounding <= _COARSEST_ROUNDING * widths, rounding, 0) + 1e-15 * np.abs(X)
        asked = [p for p in self.having(PENDING, DONE, FAILED) if self.points[p].round != UNASKED]
        points, is_pending = self.coordinates(asked), np.isin(asked, self.having(PENDING))
        X = X.copy()
        for row, x in enumerate(X):
            near = np.all(np.abs(points - x) <= slack[row], axis=1)
            count = len(np.unique(points[near], axis=0))  # a noisy run asks for a point again
            if count > 1 and (near & is_pending).any() and not self.knows(x):
                raise ValueError(f"Row {row} of X is rounded so much that it fits {count} points.")
            if count == 1:
                X[row] = points[near][0]
        return X

    def as_told(self) -> tuple[Array, list[object]]:
        """Every run, as it might have been told."""
        names = self.domain.labels or self.domain.names
        rows = [
            Failure(message) if run is None else as_paired(self.layout, run, names)
            for _, _, run, message in self.results
        ]
        return np.array([run.x for run in self.results]), rows

    def record_repeats(self, X: Array, outcomes: list[Told | Failure]) -> None:
        """Enter the runs of a random simulator, in which a point may come many times.

        A run that equals an earlier one is ignored as a copy if no pending point is waiting for it,
        and if the two are unlikely to be equal by chance.
        """
        runs, seen = [], Counter[int]()
        for x, outcome in zip(X, outcomes, strict=True):
            x = x if (point := self.find(x)) is None else self.points[point].x
            y, message = (None, outcome.message) if isinstance(outcome, Failure) else (outcome, "")
            seen[key := _key(x, y)] += 1
            runs.append((seen[key] <= self._told[key], Result(-1, x, y, message)))
        unasked = []
        for is_equal, run in sorted(runs, key=lambda each: each[0]):
            alike = self._at.get(run.x.tobytes(), [])
            out = [p for state in (PENDING, QUEUED) for p in alike if self.points[p].state == state]
            if out and not (is_equal and self.points[out[0]].state == QUEUED):
                self._close(run._replace(point=out[0]))
            else:
                unasked.append((is_equal, run))
        is_retold = len(unasked) > _TIES_BY_CHANCE and all(is_equal for is_equal, _ in unasked)
        for is_equal, run in unasked:
            is_coarse = run.y and all(float(f"{each:.6g}") == each for each in run.y.numbers())
            if not is_equal or (is_coarse and not is_retold):
                self._close(run._replace(point=self.add_point(run.x, UNASKED, PENDING)))

    def _close(self, run: Result) -> None:
        self.add_result(run)
        self.set_state(run.point, FAILED if run.y is None else DONE)

    def record(self, x: Array, outcome: Told | Failure) -> bool:
        """Enter a run, unless it is known. Return whether it conflicts with an earlier one."""
        y, message = (None, outcome.message) if isinstance(outcome, Failure) else (outcome, "")
        point = self.find(x)
        # Among whole numbers, the check for an outage may ask for a point a second time.
        point = next((p for p in self.alike(point) if self.points[p].state == PENDING), point)
        earlier = [] if point is None else self._successes(point)
        if point is not None and self._is_known(point, y):
            return False
        if point is None or (earlier and x.tobytes() not in self._exact):
            point, earlier = self.add_point(x, UNASKED, PENDING), []
        # A point that was put on a face of the box stays on it, or rounding would leave slivers.
        asked = self.points[point].x
        on_face = (asked == self.domain.low) | (asked == self.domain.high)
        self.add_result(Result(point, np.where(on_face, asked, x), y, message))
        self._exact[x.tobytes()] = point
        self.set_state(point, DONE if earlier or y is not None else FAILED)
        return bool(earlier) and not (y and any(self.layout.repeats(y, each) for each in earlier))

    def values(self, point: int) -> list[Resampled]:
        return [*map(self._row, self._successes(point))]

    def table(
        self, n_results: int | None = None, average: bool = True, level: int | None = None
    ) -> tuple[Array, Array, Array]:
        """The points, inputs and real rows of the first results, by point or else by run.

        They are those of one `level`, or else of all.
        """
        points, X, rows = self.resampled(n_results, average, level)
        return points, X, np.reshape([row.y for row in rows], (len(rows), self.outputs.width))

    def jacobians(self, points: Array, n_results: int) -> Array | None:
        """The derivatives of real rows, (points, inputs, K), or None if there are none."""
        known: dict[bytes, dict[int, Told]] = defaultdict(dict)
        for point, _, run, _ in self.results[:n_results]:
            if run and run.gradients:
                known[self.points[point].x.tobytes()].update(run.gradients)
        if not known:
            return None
        found = np.full((len(points), len(self.domain.names), self.outputs.width), np.nan)
        for row, point in enumerate(points):
            for axis, derivative in known[self.points[point].x.tobytes()].items():
                found[row, axis] = self._row(derivative).known()
        return found

    def stds(self, n_results: int, level: int) -> Array:
        """The standard errors of the real rows that `table` gives by run. NaN is unknown."""
        unknown = np.full(self.outputs.width, np.nan)
        runs = (run for _, ((_, run),) in self._grouped(n_results, False, level))
        return np.array([self._row(y.std, resample_linearly).y if y.std else unknown for y in runs])

    def resampled(
        self, n_results: int | None, average: bool, level: int | None = None
    ) -> tuple[Array, Array, list[Resampled]]:
        """As `table`, but each row has its doubt, and says which positions its run lacks."""
        groups = self._grouped(n_results, average, level)
        X = np.reshape([runs[0][0] for _, runs in groups], (len(groups), len(self.domain.names)))
        rows = [_mean([self._row(run) for _, run in runs]) for _, runs in groups]
        return np.array([point for point, _ in groups], dtype=int), X, rows

    def _grouped(
        self, n_results: int | None, average: bool, level: int | None
    ) -> list[tuple[int, list[tuple[Array, Told]]]]:
        """For each row of a table: its point, and the inputs and results of its runs."""
        runs: dict[tuple[int, int], list[tuple[Array, Told]]] = defaultdict(list)
        at: dict[bytes, int] = {}
        for index, result in enumerate(self.results[:n_results]):
            if result.y is not None and level in (None, self.levels[result.point]):
                first = at.setdefault(self.points[result.point].x.tobytes(), result.point)
                key = (first, 0) if average else (result.point, index)
                runs[key].append((result.x, result.y))
        return [(key[0], runs[key]) for key in sorted(runs)]

    def _row(self, run: Told, resample: Resampler = resample) -> Resampled:
        if self._rows[0] is not self.layout:
            is_same = self._rows[0].outputs == self.outputs
            self._rows = self.layout, self._rows[1] if is_same else {}
        if id(run) not in (rows := self._rows[1]):
            rows[id(run)] = self.layout.on_axes(run, resample)
        return rows[id(run)]

    def _successes(self, point: int) -> list[Told]:
        return [run.y for run in self._results_of[point] if run.y is not None]

    def _is_known(self, point: int, y: Told | None) -> bool:
        if y is None:  # a point that is being retried may fail anew
            has_failed = any(result.y is None for result in self._results_of[point])
            return has_failed and self.points[point].state in (FAILED, DONE)
        return any(
            self.layout.repeats(y, known) and y.gradients.keys() <= known.gradients.keys()
            for known in self._successes(point)
        )

    def _places(self, X: Array) -> list[bytes]:
        places = np.column_stack([self.domain.to_unit(X), self.domain.levels_of(X)])
        return list(map(bytes, places.round(_PLACE_DECIMALS) + 0.0))

    def _along(self, x: Array) -> float:
        return float(self.domain.to_unit(x) @ self._direction)


def _mean(rows: list[Resampled]) -> Resampled:
    """Of the runs at one point. At each position, those that have it are preferred."""
    if len(rows) == 1:
        return rows[0]
    y, doubt, lacks = map(np.array, zip(*rows, strict=True))
    counts = np.where(lacks.all(axis=0), doubt == doubt.min(axis=0), ~lacks)
    y, doubt = (np.mean(each, axis=0, where=counts) for each in (y, doubt))
    return Resampled(y, doubt, np.asarray(lacks.all(axis=0)))


def _key(x: Array, y: Told | None) -> int:
    return hash((x.tobytes(), y and y.numbers().tobytes()))

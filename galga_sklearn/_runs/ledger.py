"""The record of every point and every result."""

import bisect
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._domain import Domain
from .._types import Array
from .outputs import Outputs

QUEUED, PENDING, DONE, FAILED, DROPPED = "queued", "pending", "done", "failed", "dropped"
UNASKED = -1  # the round of a point that the user supplied


@dataclass(slots=True)
class Point:
    x: Array
    round: int
    state: str


class Result(NamedTuple):
    """One simulator run. `x` is the point as it was told, which may be rounded."""

    point: int
    x: Array
    y: Array | None  # None if the run failed
    message: str


@dataclass
class OutageLog:
    """The checks for an outage. The lists hold points, but `void` holds results."""

    suspects: list[int] = field(default_factory=list)
    controls: list[int] = field(default_factory=list)
    recheck: list[int] = field(default_factory=list)
    cleared: list[int] = field(default_factory=list)  # failures that are the point's own
    void: list[int] = field(default_factory=list)  # failures that say nothing about their point
    cause: str = ""  # of an outage that has been found, until the run goes on
    reported: bool = False


class Ledger:
    """Points and results are only ever added, and are known by their position."""

    def __init__(self, domain: Domain, seed: int) -> None:
        self._domain = domain
        self.points: list[Point] = []
        self.results: list[Result] = []
        self.history: list[dict[str, Any]] = []
        # Whatever else a run needs to resume, as values that JSON can hold.
        self.progress: dict[str, Any] = {"seed": seed, "round": 0}
        self.output_shape: tuple[int, ...] | None = None
        self.changed: set[int] = set()  # points that the run file has yet to hear of
        self._in_state: dict[str, set[int]] = defaultdict(set)
        self._results_of: dict[int, list[Result]] = defaultdict(list)
        self._exact: dict[bytes, int] = {}
        # Proposed points, sorted along an arbitrary direction, to find those near a told one.
        self._line: list[tuple[float, int]] = []
        self._direction = 2 + np.sin(1.0 + np.arange(domain.n_free))

    @property
    def domain(self) -> Domain:
        self._domain.labels = self.progress.get("input_labels", self._domain.labels)
        return self._domain

    @property
    def known_outputs(self) -> Outputs:
        return Outputs(self.output_shape, self.progress.get("output_names"))

    @property
    def outage(self) -> OutageLog:
        if not isinstance(stored := self.progress.get("outage", {}), OutageLog):
            self.progress["outage"] = OutageLog(**stored)
        return self.progress["outage"]

    def queue(self, unit: Array, round: int) -> list[int]:
        """Queue those points of the unit cube that are new."""
        new = (x for x in self.domain.from_unit(unit) if not self.knows(x))
        return [self.add_point(x, round, QUEUED) for x in new]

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
        self.set_state(point, state)
        self._exact[x.tobytes()] = point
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
        self._results_of[result.point].append(result)
        self._exact[result.x.tobytes()] = result.point

    def knows(self, x: Array) -> bool:
        """Whether `x` is queued, pending or has been run."""
        point = self._exact.get(x.tobytes())
        return point is not None and self.points[point].state != DROPPED

    def find(self, x: Array) -> int | None:
        """The point that `x` is, or else the nearest proposed point of which it is a rounding."""
        if x.tobytes() in self._exact:
            return self._exact[x.tobytes()]
        if not self._line:
            return None
        slack, position = self.domain.rounding(x), self._along(x)
        reach = 1.1 * (self._along(x + slack) - position)
        first, last = (bisect.bisect(self._line, (position + s,)) for s in (-reach, reach))
        near = [point for _, point in self._line[first:last]]
        distances = (np.abs(self.coordinates(near) - x) / (slack + 1e-300)).max(axis=1)
        ranked = [
            (self.points[point].state != PENDING, distance, point)
            for point, distance in zip(near, distances, strict=True)
            if distance <= 1
        ]
        return min(ranked)[-1] if ranked else None

    def record(self, x: Array, y: Array | None, message: str) -> bool:
        """Enter a run, unless it is known. Return whether it conflicts with an earlier one."""
        point = self.find(x)
        earlier = [] if point is None else self.outputs(point)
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
        return bool(earlier)

    def outputs(self, point: int) -> list[Array]:
        return [result.y for result in self._results_of[point] if result.y is not None]

    def table(self, n_results: int | None = None) -> tuple[Array, Array, Array]:
        """The points, inputs and (n, K) outputs of the first results. Repeats are averaged."""
        runs: dict[int, list[Any]] = defaultdict(list)
        for result in self.results[:n_results]:
            if result.y is not None:
                runs[result.point].append(result)
        points = sorted(runs)
        X = np.empty((len(points), len(self.domain.names)))
        y = np.empty((len(points), int(np.prod(self.output_shape or ()))))
        for row, point in enumerate(points):
            X[row], y[row] = runs[point][0].x, sum(run.y for run in runs[point]) / len(runs[point])
        return np.array(points, dtype=int), X, y

    def _is_known(self, point: int, y: Array | None) -> bool:
        if y is None:  # a point that is being retried may fail anew
            has_failed = any(result.y is None for result in self._results_of[point])
            return has_failed and self.points[point].state in (FAILED, DONE)
        return any(np.allclose(y, known, rtol=6e-6, atol=0) for known in self.outputs(point))

    def _along(self, x: Array) -> float:
        return float(self.domain.to_unit(x) @ self._direction)

"""Telling an outage from a region where the simulator fails.

Failures in a row are suspects. Control runs beside good nodes show whether the simulator still
works. If it does, one run beside a suspect shows whether an outage has come and gone.

Only the dearest level of a `Fidelity` is watched, since a cheaper one may work while it does not.
"""

from itertools import islice

import numpy as np
from scipy.spatial import KDTree

from .._runs.ledger import DONE, DROPPED, FAILED, PENDING, QUEUED, Ledger
from .._runs.results import Result
from .._state import OutageLog
from .._types import Array

_LONG_STREAK = 6  # a region of a third of the domain gives one in about a thousand runs
# How far each control lies from a good node, as a share of the way to its neighbour. The first is
# a useful node, the last is sure to work, and random crashes seldom take all six.
_CONTROL_STEPS = (0.4, 0.2, 0.1, 0.03, 0.01, 0.003)
_LEAST_SHARE = 0.8  # of each step, drawn so that a second check repeats no point of the first
_RECHECK_STEP = 0.05  # from a suspect, as a share of the way to the nearest success


class OutageWatch:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.is_reported_here = False

    @property
    def log(self) -> OutageLog:
        return self.ledger.state.outage

    def cause(self) -> str:
        """The error of an outage, if any. It stops one sampler, but not the next to resume."""
        return self.log.cause if self.is_reported_here or not self.log.reported else ""

    def is_checking(self) -> bool:
        return bool(self.log.suspects or self._streak())

    def last_runs_failed(self) -> bool:
        """Whether the last runs failed, so that an outage may be hiding what is left to do."""
        last = self._latest_results()
        cleared = set(self.log.cleared)
        return self.ledger.n_nodes > 0 and all(
            self._state(run.point) == FAILED and run.point not in cleared for run in last
        )

    def tests(self, *states: str) -> list[int]:
        """The check's own points that are in one of the states."""
        return [p for p in self.log.controls + self.log.recheck if self._state(p) in states]

    def queue_tests(self, n: int) -> None:
        """Start a check or take its next step, with up to `n` new points."""
        log = self.log
        if self.tests(QUEUED, PENDING):
            return
        log.suspects = log.suspects or self._streak() or self.ledger.at_level(self._unconfirmed())
        if self.tests(DONE):
            log.recheck = self._queue(*self._beside_a_suspect())
        else:
            log.controls += self._queue(*self._beside_good_nodes(len(log.controls), n))
        if not self.tests(QUEUED):  # the bounds are too narrow to hold another point
            self._close(cleared=log.suspects)

    def update(self, first_unasked: int) -> None:
        """Close the check if the results so far settle it."""
        log = self.log
        # Runs that were never asked for come in any order, so a streak of them means nothing.
        unasked = range(first_unasked, len(self.ledger.points))
        log.cleared += [point for point in unasked if self._state(point) == FAILED]
        if not log.suspects or self.tests(QUEUED, PENDING):
            return
        failed = log.suspects + self.tests(FAILED)
        if not self.tests(DONE):
            if len(self.tests(FAILED)) >= len(_CONTROL_STEPS):
                log.cause = self.ledger.message(self.tests(FAILED)[-1])
                log.reported = self.is_reported_here = False
                self._requeue(failed + self._unconfirmed())
                self._close(cleared=[])
        elif log.recheck and self._state(log.recheck[0]) == DONE:
            self._requeue(failed)
            self._close(cleared=failed)  # so that points that fail again are believed
        elif log.recheck or len(log.suspects) < _LONG_STREAK:
            self._close(cleared=failed)

    def _state(self, point: int) -> str:
        return self.ledger.points[point].state

    def _having(self, state: str) -> list[int]:
        return self.ledger.at_level(self.ledger.having(state))

    def _latest_results(self) -> list[Result]:
        runs = (run for run in reversed(self.ledger.results) if self.ledger.at_level([run.point]))
        return list(islice(runs, 2))

    def _open_failures(self) -> list[int]:
        return sorted(set(self.ledger.having(FAILED)).difference(self.log.cleared))

    def _streak(self) -> list[int]:
        """Many failures in a row, in the order asked. Failed runs tend to return first."""
        streak: list[int] = []
        for point in self.ledger.at_level(self._open_failures()) if self.ledger.n_nodes else ():
            between = self.ledger.at_level([*range(streak[-1] + 1, point)]) if streak else ()
            if any(self._state(other) in (DONE, PENDING) for other in between):
                if len(streak) >= _LONG_STREAK:
                    break
                streak = []
            streak.append(point)
        return streak if len(streak) >= _LONG_STREAK else []

    def _unconfirmed(self) -> list[int]:
        """The failures that no success has followed, by the order asked or the order told."""
        results, newest = self.ledger.results, self._having(DONE)[-1]
        dearest = ((i, run) for i, run in enumerate(results) if self.ledger.at_level([run.point]))
        last_success = max(index for index, run in dearest if run.y is not None)
        since = {run.point for run in results[last_success:]}
        return [point for point in self._open_failures() if point > newest or point in since]

    def _requeue(self, points: list[int]) -> None:
        failed = {point for point in points if self._state(point) == FAILED}
        void = [index for index, run in enumerate(self.ledger.results) if run.point in failed]
        self.log.void = sorted({*self.log.void, *void})
        for point in failed:
            self.ledger.set_state(point, DROPPED if point in self.log.controls else QUEUED)

    def _close(self, cleared: list[int]) -> None:
        log = self.log
        log.cleared, log.suspects, log.controls, log.recheck = log.cleared + cleared, [], [], []

    def _queue(self, anchors: Array, unit: Array) -> list[int]:
        """Queue points for the check. Whole numbers may leave no new one, so one is repeated."""
        ledger, round = self.ledger, max(self.ledger.state.round - 1, 0)
        unit = ledger.domain.pull_inside(np.where(ledger.domain.is_ordered, unit, anchors), anchors)
        return ledger.queue(unit, round) or ledger.queue(unit[:1], round, repeat=True)

    def _beside_good_nodes(self, n_tried: int, n: int) -> tuple[Array, Array]:
        good, failed = (self.ledger.unit(self._having(state)) for state in (DONE, FAILED))
        steps = np.take(_CONTROL_STEPS, range(n_tried, len(_CONTROL_STEPS))[:n] or [-1])
        safest = np.argsort(-KDTree(failed).query(good)[0], kind="stable")
        nodes = good[safest.take(range(n_tried, n_tried + len(steps)), mode="wrap")]
        targets = np.unique(good, axis=0)
        targets = targets if len(targets) > 1 else np.vstack([targets, failed])
        neighbours = targets[KDTree(targets).query(nodes, [2])[1][:, 0]]
        rng = np.random.default_rng([self.ledger.state.seed, 3, len(self.ledger.points)])
        steps = steps * rng.uniform(_LEAST_SHARE, 1, len(steps))
        return nodes, nodes + steps[:, None] * (neighbours - nodes)

    def _beside_a_suspect(self) -> tuple[Array, Array]:
        """The suspect that is nearest a success is the least likely to lie in a failing region."""
        good = self.ledger.unit(self._having(DONE))
        suspects = self.ledger.unit(self.log.suspects)
        distances = KDTree(good).query(suspects)[0]
        suspect = suspects[distances.argmin()]
        inwards = suspects.mean(axis=0) - suspect
        length = np.linalg.norm(inwards)
        step = _RECHECK_STEP * min(distances.min() / length, 1) if length else 0.0
        return suspect[None], (suspect + step * inwards)[None]

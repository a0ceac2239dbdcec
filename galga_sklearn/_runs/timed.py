"""A time-out for a Python simulator, which can only be kept by killing its process."""

from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field

from joblib.externals.loky import ProcessPoolExecutor

from .._types import Array
from .simulator import Simulator, failure_from
from .workers import start_process


@dataclass
class TimedSimulator(Simulator):
    """Makes each call in a process that is used again if it ends in time. Threads may share it."""

    seconds: float
    n_workers: int
    _idle: list[ProcessPoolExecutor] = field(default_factory=list)
    _every: set[ProcessPoolExecutor] = field(default_factory=set)

    def __call__(self, X: Array) -> list[object]:
        task = Simulator(self.caller, self.vectorized, self.isolate_faults).remote
        try:
            pool = self._idle.pop()
        except IndexError:
            self._every.add(pool := start_process(self.n_workers))
        pool.submit(callable, task).result()  # so that starting and importing are off the clock
        try:
            rows = pool.submit(task, X).result(self.seconds * len(X))
        except (TimeoutError, BrokenExecutor) as error:
            self._kill(pool)
            if len(X) > 1 and self.isolate_faults:
                return [self(x[None])[0] for x in X]
            late = TimeoutError(f"the run took over {self.seconds:g} s, its timeout")
            return [failure_from(late if isinstance(error, TimeoutError) else error)] * len(X)
        self._idle.append(pool)
        if isinstance(rows, ValueError):
            raise rows
        return rows

    def close(self, is_running: bool) -> None:
        for pool in list(self._every):
            self._kill(pool)

    def _kill(self, pool: ProcessPoolExecutor) -> None:
        self._every.discard(pool)
        pool.shutdown(kill_workers=True)

"""A time-out for a Python simulator, which can only be kept by killing its process."""

from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, fields

from .._types import Array
from .processes import Processes
from .simulator import Simulator, failure_from


@dataclass
class TimedSimulator(Simulator):
    """Makes each call in a process that is used again if it ends in time. Threads may share it."""

    seconds: float
    processes: Processes

    def __call__(self, X: Array) -> list[object]:
        task = Simulator(*(getattr(self, each.name) for each in fields(Simulator))).remote
        process, loading = self.processes.submit(callable, task)
        loading.result()  # the time to start the process and import the simulator does not count
        try:
            rows = process.submit(task, X).result(self.seconds * len(X))
        except (TimeoutError, BrokenExecutor) as error:
            self.processes.kill(process)
            if len(X) > 1 and self.isolate_faults:
                return [self(x[None])[0] for x in X]
            late = TimeoutError(f"the run took over {self.seconds:g} s, its timeout")
            return [failure_from(late if isinstance(error, TimeoutError) else error)] * len(X)
        self.processes.give_back(process)
        if isinstance(rows, ValueError):
            raise rows
        return rows

    def close(self, is_running: bool) -> None:
        self.processes.close()

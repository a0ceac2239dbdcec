"""The workers on which simulations run."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeAlias

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import get_active_backend

from .._types import Array
from .processes import Processes
from .simulator import Simulator
from .timed import TimedSimulator

Job: TypeAlias = Callable[[Array], list[object] | ValueError]
Task: TypeAlias = Future[list[object] | ValueError]

_PROCESS_BACKENDS = "LokyBackend", "MultiprocessingBackend"


class Workers:
    """The user's executor. Subclasses bring their own."""

    def __init__(self, executor: Executor, size: int) -> None:
        self.executor, self.size = executor, size

    def submit(self, task: Job, X: Array) -> Task:
        return self.executor.submit(task, X)

    def is_crash(self, error: BaseException) -> bool:
        """Whether `error` means that the run itself killed its worker, and the others go on.

        Any other error of a task is the executor's, and says nothing about the point.
        """
        return type(error).__name__ == "KilledWorker"  # Dask's, after several tries

    def close(self) -> None:
        pass


class _Threads(Workers):
    """Threads that run the tasks themselves, or each wait for one on a joblib backend."""

    def __init__(self, size: int, backend: type | None = None) -> None:
        super().__init__(ThreadPoolExecutor(size), size)
        self.backend = backend

    def submit(self, task: Job, X: Array) -> Task:
        if (backend := self.backend) is None:
            return super().submit(task, X)
        return self.executor.submit(lambda: Parallel(2, backend())([delayed(task)(X)])[0])

    def close(self) -> None:
        self.executor.shutdown(wait=False, cancel_futures=True)


class _Processes(Workers):
    def __init__(self, size: int) -> None:
        self.size, self.processes = size, Processes(size)

    def submit(self, task: Job, X: Array) -> Task:
        process, future = self.processes.submit(task, X)
        future.add_done_callback(lambda _: self.processes.give_back(process))
        return future

    def is_crash(self, error: BaseException) -> bool:
        return isinstance(error, TerminatedWorkerError)

    def close(self) -> None:
        self.processes.close(spare_idle=True)


def check_can_kill(executor: Executor | None) -> None:
    """Only a process of our own can be ended in the middle of a run."""
    name = type(get_active_backend()[0] if executor is None else executor).__name__
    if executor is not None or name not in (*_PROCESS_BACKENDS, "SequentialBackend"):
        raise ValueError(
            f"timeout needs workers that can be killed, and those of {name} cannot. Use n_jobs "
            "with joblib's default backend, or a Program, which keeps a time-out anywhere."
        )


def start_workers(
    simulator: Simulator, executor: Executor | None, n_jobs: int | None
) -> Workers | None:
    """The workers for a run, or None if it is serial."""
    if executor is not None:
        # A Dask client's own futures are not those of concurrent.futures.
        executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        return Workers(executor, n_jobs if n_jobs and n_jobs > 0 else _size_of(executor))
    size, backend = effective_n_jobs(n_jobs), get_active_backend()[0]
    name = type(backend).__name__
    if size == 1:
        return None
    if isinstance(simulator, TimedSimulator):  # which has processes of its own
        return _Threads(size)
    if name in _PROCESS_BACKENDS:  # forking beside threads can deadlock
        return _Processes(size)
    return _Threads(size, None if name == "ThreadingBackend" else type(backend))


def _size_of(executor: Executor) -> int:
    """`concurrent.futures` has no way to ask this, so try what the common executors offer."""
    if hasattr(executor, "_client"):  # Dask
        return sum(executor._client.nthreads().values()) or cpu_count()
    return (
        getattr(executor, "num_workers", 0) or getattr(executor, "_max_workers", 0) or cpu_count()
    )

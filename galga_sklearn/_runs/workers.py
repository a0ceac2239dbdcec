"""Calling the simulator, here or on other workers."""

import os
import pickle
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import get_active_backend

from .._types import Array
from .outputs import Failure, split_rows

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA")
_IDLE_SECONDS = 120  # after which a worker exits, so that none outlives a killed parent for long


def failure_from(error: BaseException) -> Failure:
    message, trace = f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error))
    return Failure(message, error, trace)


@dataclass
class Simulator:
    """The user's function, made to return a result or a `Failure` for each point."""

    func: Callable[[Array], Any]
    vectorized: bool
    isolate_faults: bool  # rerun a vectorized batch point by point when it raises

    def __call__(self, X: Array) -> list[Any]:
        try:
            y = self.func(X.copy() if self.vectorized else X[0].copy())
        except Exception as error:
            if len(X) > 1 and self.isolate_faults:
                return [self(x[None])[0] for x in X]
            return [failure_from(error)] * len(X)
        return split_rows(y, len(X)) if self.vectorized else [y]

    def remote(self, X: Array) -> list[Any] | ValueError:
        """As a call, but in a form that survives the trip from another process."""
        try:
            rows = self(X)
        except ValueError as wrong_length:
            return wrong_length
        return [_portable(row) if isinstance(row, Failure) else row for row in rows]


def _portable(failure: Failure) -> Failure:
    try:
        pickle.loads(pickle.dumps(failure.error))
    except Exception:
        return failure._replace(error=None)
    return failure


class Workers:
    """The user's executor. Subclasses bring their own."""

    def __init__(self, executor: Any, size: int) -> None:
        self.executor, self.size = executor, size

    def submit(self, task: Callable[[Array], Any], X: Array) -> Future[Any]:
        return self.executor.submit(task, X)

    def survives(self, error: BaseException) -> bool:
        """Whether `error` was the fault of one task, and the workers can take more."""
        return isinstance(error, Exception | SystemExit) and not isinstance(error, BrokenExecutor)

    def close(self) -> None:
        pass


class _Threads(Workers):
    """Threads that run the tasks themselves, or each wait for one on a joblib backend."""

    def __init__(self, size: int, backend: Any = None) -> None:
        super().__init__(ThreadPoolExecutor(size), size)
        self.backend = backend

    def submit(self, task: Callable[[Array], Any], X: Array) -> Future[Any]:
        return self.executor.submit(self._run, task, X)

    def _run(self, task: Callable[[Array], Any], X: Array) -> Any:
        return (
            task(X) if self.backend is None else Parallel(2, self.backend())([delayed(task)(X)])[0]
        )

    def close(self) -> None:
        self.executor.shutdown(wait=False, cancel_futures=True)


class _Processes(Workers):
    """A loky pool of one for each worker: in a shared pool, one crash ends every run in flight."""

    def __init__(self, size: int) -> None:
        super().__init__(None, size)
        self.pools: list[tuple[Any, Future[Any]]] = []

    def submit(self, task: Callable[[Array], Any], X: Array) -> Future[Any]:
        idle = next((slot for slot in self.pools if slot[1].done()), None)
        if idle is not None:
            self.pools.remove(idle)
        pool = self._start() if idle is None else idle[0]
        try:
            future = pool.submit(task, X)
        except BrokenExecutor:
            pool.shutdown(wait=False)
            pool = self._start()
            future = pool.submit(task, X)
        self.pools.append((pool, future))
        return future

    def _start(self) -> Any:
        share = str(max(cpu_count() // self.size, 1))
        names = [f"{library}_NUM_THREADS" for library in _THREAD_LIMITS]
        env = {name: os.environ.get(name, share) for name in names}
        return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env=env)

    def survives(self, error: BaseException) -> bool:
        return isinstance(error, Exception | SystemExit)

    def close(self) -> None:
        for pool, future in self.pools:
            pool.shutdown(wait=not future.done(), kill_workers=not future.done())


def start_workers(executor: Any, n_jobs: int | None) -> Workers | None:
    """The workers for a run, or None if it is serial."""
    if executor is not None:
        return Workers(executor, n_jobs if n_jobs and n_jobs > 0 else _size_of(executor))
    size, backend = effective_n_jobs(n_jobs), get_active_backend()[0]
    name = type(backend).__name__
    if size == 1:
        return None
    if name in ("LokyBackend", "MultiprocessingBackend"):  # forking beside threads can deadlock
        return _Processes(size)
    return _Threads(size, None if name == "ThreadingBackend" else type(backend))


def _size_of(executor: Any) -> int:
    """`concurrent.futures` has no way to ask this, so try what the common executors offer."""
    if hasattr(executor, "_client"):  # Dask
        return sum(executor._client.nthreads().values()) or cpu_count()
    return (
        getattr(executor, "num_workers", 0) or getattr(executor, "_max_workers", 0) or cpu_count()
    )

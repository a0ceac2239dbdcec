"""Calling the simulator, so that its errors come out the same wherever it runs."""

import pickle
import signal
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from .._domain.calling import Caller
from .._outputs.rows import Failure, Paired, WithJacobian, WithStd, split_rows, with_jacobians
from .._outputs.std_rows import StdColumns, with_stds
from .._program.program import Program
from .._types import Array

_PAIRS: dict[type[Paired], tuple[Callable[[list[object], object], list[object]], str]] = {
    WithJacobian: (with_jacobians, "with jac=True, func must return (result, jacobian)"),
    WithStd: (with_stds, "with noise='std', func must return (result, std)"),
}


def failure_from(error: BaseException) -> Failure:
    message, trace = f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error))
    return Failure(message, error, trace)


@dataclass
class Simulator:
    """The user's function, made to return a result or a `Failure` for each point."""

    caller: Caller
    vectorized: bool
    isolate_faults: bool  # rerun a vectorized batch point by point when it raises
    paired: type[Paired] | None  # what the function returns beside its result, if anything
    std_columns: StdColumns

    def __call__(self, X: Array) -> list[object]:
        try:
            y = self.caller.all_at_once(X) if self.vectorized else self.caller.each(X)[0]
        except (Exception, SystemExit) as error:
            if isinstance(error, SystemExit) and _comes_from_a_signal(error):
                raise
            if len(X) > 1 and self.isolate_faults:
                return [self(x[None])[0] for x in X]
            return [failure_from(error)] * len(X)
        if (paired := self.paired) is None or y is None:
            return [*map(self.std_columns.split, self._rows(y, len(X)))]
        pair_up, rule = _PAIRS[paired]
        if not (isinstance(y, tuple) and len(y) == 2):
            fault = f"{rule}; got a {type(y).__name__}"
            return [paired(row, None, fault) for row in self._rows(y, len(X))]
        rows = self._rows(y[0], len(X))
        try:
            return pair_up(rows, y[1]) if self.vectorized else [paired(*y)]
        except ValueError as error:
            return [paired(row, None, str(error).rstrip(".")) for row in rows]

    def _rows(self, y: object, n_points: int) -> list[object]:
        return split_rows(y, n_points) if self.vectorized and y is not None else [y] * n_points

    def remote(self, X: Array) -> list[object] | ValueError:
        """Call the simulator, and return results that another process can unpickle."""
        try:
            rows = self(X)
        except ValueError as wrong_length:
            return wrong_length
        return [_Portable(*row) if isinstance(row, Failure) else row for row in rows]

    def close(self, is_running: bool) -> None:
        """At the end of a fit, end any run that can be ended from here."""
        if is_running and isinstance(self.caller.func, Program):
            self.caller.func._interrupt()


def _comes_from_a_signal(error: BaseException) -> bool:
    """A handler runs on top of whatever it interrupts, so its frame is in the traceback."""
    handlers = map(signal.getsignal, signal.valid_signals())
    codes = {getattr(getattr(each, "func", each), "__code__", None) for each in handlers}
    return any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))


class _Portable(Failure):
    """Many exceptions cannot be pickled or made again, and would take the executor with them."""

    def __reduce__(self) -> tuple[object, ...]:
        error = self.error or RuntimeError(self.message)
        whole, parts = _pickled(error), _pickled((error.args, vars(error)))
        return _arrive, (self.message, self.trace, _full_name(type(error)), whole, parts)


def _arrive(message: str, trace: str, name: str, whole: bytes, parts: bytes) -> Failure:
    with suppress(Exception):
        error = pickle.loads(whole)
        if f"{type(error).__name__}: {error}" == message:
            return Failure(message, error, trace)
    for kind in _subclasses(BaseException):
        if _full_name(kind) == name:
            error = kind.__new__(kind)
            error.args = (message.partition(": ")[2],)
            with suppress(Exception):
                error.args, error.__dict__ = pickle.loads(parts)
            return Failure(message, error, trace)
    return Failure(message, None, trace)


def _pickled(value: object) -> bytes:
    try:
        return pickle.dumps(value)
    except Exception:
        return b""


def _full_name(kind: type) -> str:
    # A worker has its own name for the main module, and may know a local class by its last part.
    return f"{kind.__module__.replace('__mp_main__', '__main__')}.{kind.__name__}"


def _subclasses(kind: type[BaseException]) -> Iterator[type[BaseException]]:
    for subclass in reversed(kind.__subclasses__()):  # the latest definition first
        yield subclass
        yield from _subclasses(subclass)

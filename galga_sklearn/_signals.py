"""Ctrl-C, SIGTERM and SIGHUP, handled so that finished runs are kept."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

Handler = Callable[[int, FrameType | None], object]

STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]

_replaced: list[tuple[int, Handler | int | None]] = []  # the handlers that ours stand in for
_put_off: list[int] = []
_masks: dict[int, Iterable[int]] = {}  # of the threads that are forking


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off signals until the block ends, so that it is never left half done."""
    numbers = [n for n in STOP_SIGNALS if signal.getsignal(n) not in (None, signal.SIG_IGN, _defer)]
    with ExitStack() as stack:
        if numbers and _in_main_thread():
            stack.callback(_deliver)
        with _handling(numbers, _defer):
            yield


@contextmanager
def tidy_termination() -> Iterator[None]:
    """Make SIGTERM and SIGHUP unwind the stack as Ctrl-C does, unless handled or ignored."""
    with _handling([n for n in STOP_SIGNALS if signal.getsignal(n) == signal.SIG_DFL], _exit):
        yield


def is_stopping() -> bool:
    """Whether a signal is being put off, or is unwinding the stack."""
    return bool(_put_off) or isinstance(sys.exception(), KeyboardInterrupt | SystemExit)


def _defer(number: int, frame: FrameType | None) -> None:
    _put_off.append(number)


def _exit(number: int, frame: FrameType | None) -> None:
    raise SystemExit(128 + number)


def _deliver() -> None:
    numbers, _put_off[:] = list(_put_off), []
    for number in numbers:
        signal.raise_signal(number)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def _handling(numbers: Iterable[int], handler: Handler) -> Iterator[None]:
    if not _in_main_thread():
        yield
        return
    depth = len(_replaced)
    try:
        for number in numbers:
            _replaced.append((number, signal.getsignal(number)))
            signal.signal(number, handler)
        yield
    finally:
        _restore(depth)


def _restore(depth: int) -> None:
    while len(_replaced) > depth:
        number, original = _replaced[-1]
        if signal.getsignal(number) in (_defer, _exit):  # else the program has set its own since
            signal.signal(number, original)
        _replaced.pop()


def _before_fork() -> None:
    # Python drops a signal that reaches a child before its handlers have been put back.
    _masks[threading.get_ident()] = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)


def _after_fork() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _masks.pop(threading.get_ident()))


def _after_fork_in_child() -> None:
    _restore(0)
    _put_off.clear()
    _after_fork()


if os.name == "posix":
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child
    )

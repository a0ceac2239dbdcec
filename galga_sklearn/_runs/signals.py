"""Ctrl-C and SIGTERM, handled so that finished runs are kept."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def _handling(numbers: list[int], handler: Callable[[int, Any], Any]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    previous = {n: signal.signal(n, handler) for n in numbers if signal.getsignal(n) is not None}
    try:
        yield
    finally:
        for number, original in previous.items():
            signal.signal(number, original)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off signals until the block ends, so that it is never left half done."""
    received: list[int] = []
    try:
        with _handling([signal.SIGINT, signal.SIGTERM], lambda number, _: received.append(number)):
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


@contextmanager
def tidy_termination() -> Iterator[None]:
    """Make SIGTERM unwind the stack as Ctrl-C does, unless the program has its own handler."""
    is_default = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    with _handling([signal.SIGTERM] * is_default, lambda number, _: sys.exit(128 + number)):
        yield

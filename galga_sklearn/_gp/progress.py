"""Showing how a long fit is going."""

import logging
import sys
import time
from collections.abc import Collection, Iterator
from typing import TypeVar

_Step = TypeVar("_Step")

_PATIENCE = 3  # seconds, before which nothing is shown, and between two lines of a log


def shown(steps: Collection[_Step], what: str) -> Iterator[_Step]:
    """The steps, with a bar in a terminal or notebook, and otherwise with lines in the log."""
    if (sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules:
        from tqdm.auto import tqdm

        yield from tqdm(steps, what, leave=False, delay=_PATIENCE)
        return
    last = time.monotonic()
    for done, step in enumerate(steps):
        if time.monotonic() >= last + _PATIENCE:
            last = time.monotonic()
            logging.getLogger("galga_sklearn").info("%s: %d of %d", what, done, len(steps))
        yield step

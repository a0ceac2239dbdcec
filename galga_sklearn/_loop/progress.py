"""Showing how a fit is going."""

import sys
import time

import numpy as np

from .._runs.budget import cost, runs_by_level
from .._runs.ledger import FAILED
from .._stopping.stop import Stop

_LOG_SECONDS = 60


class Progress:
    """A bar in a terminal or notebook; in a log, a line for each round or minute."""

    def __init__(self, stop: Stop) -> None:
        self.stop, self.ledger, self.bar = stop, stop.ledger, None
        self.last_round, self.last_time = -1, 0.0
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            from tqdm.auto import tqdm

            self.bar = tqdm(initial=len(self.ledger.results), unit=" runs")

    def update(self) -> None:
        history = self.ledger.history
        is_news = len(history) > self.last_round or time.time() > self.last_time + _LOG_SECONDS
        if is_news or self.bar is not None:
            self.last_round, self.last_time = len(history), time.time()
            self._show(history[-1].error if history else np.inf)

    def finish(self) -> None:
        ending, share = self.stop.ending(), self.stop.outcome().table.excluded_share
        left_out = f", leaving out {share:.1%} of the domain" if share else ""
        self._show(self.stop.error(), f": {ending.reason if ending else 'stopped early'}{left_out}")

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()

    def _show(self, error: float, ending: str = "") -> None:
        estimate = f"{error:.3g} x tolerance (goal 1)" if np.isfinite(error) else "not yet known"
        status = f"{self.ledger.count(FAILED)} failed, error {estimate}{ending}"
        if counts := runs_by_level(self.ledger):
            levels = ", ".join(f"{count} at level {label}" for label, count in counts.items())
            status = f"{levels}, cost {cost(self.ledger):.1f}, {status}"
        if self.bar is None:
            print(f"{len(self.ledger.results)} runs, {status}", file=sys.stderr, flush=True)
        else:
            self.bar.set_postfix_str(status, refresh=False)
            self.bar.update(len(self.ledger.results) - self.bar.n)

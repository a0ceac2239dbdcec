"""Telling when more runs have stopped helping."""

from typing import Any

import numpy as np

_PROGRESS = 0.9  # the error, or the share that fails, must fall to this over a fourfold growth
HOPELESS_FAILURES = 10  # with no success among them


def has_stalled(history: list[dict[str, Any]], n_dims: int, near_zero: bool) -> bool:
    """Whether neither the error nor the share that fails has fallen as the table grew.

    The share matters at a jump, where the error stays the jump's height until almost the end.
    """
    n_nodes = history[-1]["n_nodes"]
    # A small table's estimate rises as it finds features, which says nothing about the limit.
    if n_nodes < 250 * max(n_dims, 2) or history[-1]["error"] <= 1:
        return False
    if near_zero and history[-1]["error"] > 3:
        return True
    early = [record for record in history if n_nodes / 6 <= record["n_nodes"] <= n_nodes / 3]
    late = [record for record in history if record["n_nodes"] >= 0.75 * n_nodes]
    return bool(early) and all(
        np.median([r[measure] for r in late]) > _PROGRESS * np.median([r[measure] for r in early])
        for measure in ("error", "failing_share")
    )

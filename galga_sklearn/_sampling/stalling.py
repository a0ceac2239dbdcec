"""Telling when more runs have stopped helping."""

from typing import Any

import numpy as np

HOPELESS_FAILURES = 10  # with no success among them
_GROWTH = 3.5  # of the table, from the earlier rounds that are compared to the later


def has_stalled(
    history: list[dict[str, Any]], n_dims: int, quantile: float, max_evals: int, near_zero: bool
) -> bool:
    """Whether the error is all but flat, and the share that fails will not reach the goal either.

    The share matters at a jump, where the error stays the jump's height until almost the end.
    """
    now = history[-1]
    # A small table's estimate rises as it finds features, which says nothing about the limit.
    if now["n_nodes"] < 250 * max(n_dims, 2) or now["error"] <= 1:
        return False
    if near_zero and now["error"] > 3:
        return True
    early = [r for r in history if now["n_nodes"] / 6 <= r["n_nodes"] <= now["n_nodes"] / 3]
    late = [r for r in history if r["n_nodes"] >= 0.75 * now["n_nodes"]]
    if not early:
        return False

    def rate(measure: str) -> float:
        """The p for which the measure has been falling as n ** -p."""
        before, after = (np.median([r[measure] for r in part]) + 1e-9 for part in (early, late))
        return float(np.log(before / after) / np.log(_GROWTH))

    # Linear interpolation of a smooth function manages 2 / D.
    if rate("error") > min(0.2, 2 / (3 * n_dims)):
        return False
    room = max(3 * max_evals / now["n_nodes"], 1)
    return now["failing_share"] * room ** -min(max(rate("failing_share"), 0), 5) > 1 - quantile

"""Whether the nodes leave room for features that no model could know of."""

import numpy as np
from scipy.spatial import KDTree

from ..._types import Array
from ..table import Table
from .reference import Reference

_MOST_SPREAD_OUT = 300
_WIDE_FAILURE = 1 / 3  # with few runs, a region that seems this large may be most of the domain


def node_volumes(table: Table, probes: Array) -> Array:
    """The share of the domain that is nearest to each node."""
    return np.bincount(KDTree(table.X).query(probes)[1], minlength=len(table.X)) / len(probes)


def shortfall(table: Table, volumes: Array, reference: Reference) -> tuple[int, int]:
    """How many more evenly spread nodes are required before a stop, and how many are wanted.

    About 3 / (1 - quantile) of them are needed to meet any feature that is large enough to break
    the claim. Fewer will do only if the table has structure, and a smooth model predicts it.
    """
    spread_out = 1 / (volumes @ volumes)
    enough = 3 / max(1 - table.tolerance.quantile, 3 / _MOST_SPREAD_OUT)
    is_sure = table.excluded_share < _WIDE_FAILURE and _is_predictable(table, reference)
    required = 0 if is_sure else enough
    wanted = max(required, min(len(table.X) / 4, 2 * enough))
    return int(np.ceil(required - spread_out)), int(np.ceil(wanted - spread_out))


def _is_predictable(table: Table, reference: Reference) -> bool:
    """Whether the outputs bend beyond the tolerance, and the reference foresees most of it."""
    plane = np.column_stack([table.X, np.ones(len(table.X))])
    flat = table.tolerance.errors(plane @ np.linalg.lstsq(plane, table.y, rcond=None)[0], table.y)
    inner = ~table.corners
    return bool(
        np.median(flat) > 0.5 and reference.loo_errors[inner].sum() < 0.25 * flat[inner].sum()
    )

"""Whether the nodes leave room for features that no model could know of."""

import numpy as np

from ..._models.prediction import StandIn
from ..._models.table import Table
from ..._types import Array

_RULE_OF_THREE = 3  # n random points miss a region of 3 / n one time in twenty
_MOST_SPREAD_OUT = 300  # which a quantile of 0.99 asks for; more would be too dear
_BENT = 0.5  # of the tolerance, by which a plane must miss outputs that are to show any structure
_WIDE_FAILURE = 1 / 3  # with few runs, a region that seems this large may be most of the domain


def node_volumes(table: Table, probes: Array) -> Array:
    """The share of the domain that is nearest to each node."""
    nearest = table.tree(table.X).query(table.domain.embed(probes))[1]
    return np.bincount(nearest, minlength=len(table.X)) / len(probes)


def typical_error(loo_errors: Array, volumes: Array) -> float:
    """A mean on which models are compared. Nodes count both as nodes and by the volume they own."""
    return float(np.expm1((volumes + 1 / len(volumes)) @ np.log1p(loo_errors) / 2))


def shortfall(table: Table, volumes: Array, share: float) -> int:
    """How many more evenly spread nodes are required before a stop.

    About 3 / (1 - quantile) of them are needed to meet any feature that is large enough to break
    the claim. A `share` of that will do if the table has structure, and a surrogate foresees it.
    """
    spread_out = 1 / (volumes @ volumes)
    enough = _RULE_OF_THREE / max(1 - table.tolerance.quantile, _RULE_OF_THREE / _MOST_SPREAD_OUT)
    if table.excluded_share >= _WIDE_FAILURE:
        share = 1
    if not table.domain.is_continuous.any():  # no feature is narrower than a point
        enough = min(enough, _evenness(table) / 2)
    return int(np.ceil(share * enough - spread_out))


def _evenness(table: Table) -> float:
    """How many equally likely points a finite domain is worth."""
    points = table.domain.sample(table.n_probes, 0, unit=True)
    shares = np.unique(points, axis=0, return_counts=True)[1] / len(points)
    return float(1 / (shares @ shares))


def unforeseen(table: Table, surrogate: StandIn) -> float:
    """The share of a plane's error that the surrogate leaves: all, if the outputs hardly bend."""
    plane = np.column_stack([table.domain.embed(table.X), np.ones(len(table.X))])
    flat = table.at(table.X).errors(plane @ np.linalg.lstsq(plane, table.y, rcond=None)[0], table.y)
    inner = ~table.corners
    ours, planes = surrogate.loo_errors[inner].sum(), flat[inner].sum()
    return float(ours / planes) if np.median(flat) > _BENT and ours < planes else 1.0

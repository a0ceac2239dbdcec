"""The numbers that tell C how to read the inputs, and which points the claim covers."""

import numpy as np

from ..._domain.domain import Domain
from ..._domain.inputs import Input
from ..._models.table import SAME_POINT, Table
from ..._outputs.undefined import Undefined
from ..._types import Array
from .numbers import Numbers

_PLAIN, _LOG_AXIS, _PERIODIC, _CATEGORY = range(4)
_WHOLE_SLACK = 6e-7  # as for a whole number that has been through text


def domain_for_c(table: Table, undefined: Undefined | None) -> Numbers:
    domain = table.domain
    for name, each in zip(domain.names, domain.inputs, strict=True):
        if not type(each).__module__.startswith("galga_sklearn."):
            raise ValueError(
                f"The input {name!r}, a {type(each).__name__}, cannot be exported to C."
            )
    least, most = domain.covered_box()
    kinds = [(_kind(each), each.is_whole) for each in domain.inputs]
    A, slack = (
        domain.inequalities.A,
        domain.inequalities.slack(domain.rounding(_nearest_zero(domain))),
    )
    runs = np.vstack([table.failed, table.X]) if len(table.failed) else table.failed
    queries = np.empty((0, len(kinds))) if domain.queries is None else domain.queries
    # In the order of a Markov chain, the search would take long to find a query near a point.
    queries = np.random.default_rng(0).permutation(np.unique(queries, axis=0))
    identity = np.eye(len(domain.feature_inputs()))
    columns, _, widths = domain.frame()
    numbers: Numbers = {
        "N_INPUTS": len(kinds),
        "N_SMOOTH": len(identity),
        "N_CONSTRAINTS": len(A),
        "N_QUERIES": len(queries),
        "N_RUNS": len(runs),
        "N_FAILED": len(table.failed),
        "N_PARTIAL_NODES": 0,
        "WHOLE_SLACK": _WHOLE_SLACK,
        "SAME_RUN": SAME_POINT,
        "inputs": np.column_stack([kinds, domain.low, domain.high, least, most]),
        "constraints": np.column_stack([A, domain.inequalities.b + slack]),
        "runs": _cloud(identity[:, columns] / widths, domain.features(domain.from_unit(runs))),
        "queries": _cloud(
            domain.query_metric() if len(queries) else identity, domain.features(queries)
        ),
        "partial_nodes": _cloud(identity, identity[:0]),
        "undefined": np.empty(0, bool),
    }
    if undefined is not None:
        nodes = np.vstack(undefined.placed())
        numbers |= {"N_PARTIAL_NODES": len(undefined.missing), "partial_nodes": nodes}
        numbers["undefined"] = undefined.missing
    return numbers


def _kind(each: Input) -> int:
    if not each.is_ordered:
        return _CATEGORY
    return _PERIODIC if each.is_periodic else _LOG_AXIS if each.is_log else _PLAIN


def _nearest_zero(domain: Domain) -> Array:
    """Where rounding is least, so that C never covers a point that `covers` does not."""
    return np.clip(0.0, domain.low, domain.high)


def _cloud(matrix: Array, features: Array) -> Array:
    square = np.pad(matrix, [(0, 0), (0, len(matrix) - matrix.shape[1])])
    return np.vstack([square, features @ square])

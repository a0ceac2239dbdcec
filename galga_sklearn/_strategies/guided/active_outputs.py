"""With thousands of outputs, a few hundred active ones stand for the rest in a round."""

import numpy as np

from ..._gp.groups import VALUES_AT_ONCE
from ..._models.base import Model
from ..._models.table import Table
from ..._types import Array

MOST_ACTIVE = 512  # outputs, whose values at the probes take some tens of MB
_LEAST_SPREAD = 128  # of those are evenly spaced, for errors that no node shows yet
_CLEARLY_WORSE = 1.1  # neighbouring wavelengths differ by less, and need not both be active


def active_outputs(table: Table, model: Model) -> Array | None:
    """Those that were worst at some node in the last round, and evenly spaced ones; or all."""
    if table.outputs.size <= MOST_ACTIVE or not model.treats_outputs_apart:
        return None
    size, worst = table.outputs.size, table.warm_start.worst_outputs
    spread = np.linspace(0, size - 1, MOST_ACTIVE - len(worst), dtype=int)
    return np.union1d(worst, spread).astype(int)


def inactive_errors(model: Model, table: Table, active: Array) -> Array:
    """At each node, the leave-one-out error of any output that is worse than the active ones.

    `table` has every output. The worst are noted in it, to be active from the next round.
    """
    rows, size = table.apart, table.outputs.size
    errors, worst, seen = np.zeros(len(rows)), np.zeros(len(rows), int), np.zeros(len(rows))
    for columns in np.array_split(np.arange(size), 1 + table.y.size // VALUES_AT_ONCE):
        part = table.of_outputs(columns)
        predicted = model.loo_of_outputs(part, table.columns_of(columns))
        ratios = part.at(part.X[rows]).ratios(predicted, part.y[rows])[:, : len(columns)]
        worst = np.where(ratios.max(axis=1) > errors, columns[ratios.argmax(axis=1)], worst)
        errors = np.maximum(errors, ratios.max(axis=1))
        seen = np.maximum(seen, ratios[:, np.isin(columns, active)].max(axis=1, initial=0))
    in_order = dict.fromkeys(worst[np.argsort(-errors)].tolist())
    table.warm_start.worst_outputs = list(in_order)[: MOST_ACTIVE - _LEAST_SPREAD]
    missed = np.where(errors > _CLEARLY_WORSE * seen, errors, 0)
    return missed[np.searchsorted(rows, table.representative)]

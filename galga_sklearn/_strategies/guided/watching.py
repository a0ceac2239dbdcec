"""Thousands of outputs: the few hundred that err most stand for the rest."""

import numpy as np

from ..._models.base import Model
from ..._models.table import Table
from ..._types import Array

MOST_WATCHED = 512  # outputs, whose values at the probes take some tens of MB
_LEAST_SPREAD = 128  # of those are evenly spaced, for errors that no node shows yet
_VALUES_AT_ONCE = 2**20  # for the sake of memory
_CLEARLY_WORSE = 1.1  # neighbouring wavelengths differ by less, and need not both be watched


def watched(table: Table) -> Array:
    """Those that were worst at some node in the last round, and evenly spaced ones."""
    size, worst = table.outputs.size, table.notes.worst_outputs
    spread = np.linspace(0, size - 1, MOST_WATCHED - len(worst), dtype=int)
    return np.union1d(worst, spread).astype(int)


def overlooked(model: Model, table: Table, watching: Array) -> Array:
    """At each node, the leave-one-out error of any output that is worse than those watched.

    `table` has every output. The worst are noted in it, to be watched from the next round.
    """
    rows, size = table.apart, table.outputs.size
    errors, worst, seen = np.zeros(len(rows)), np.zeros(len(rows), int), np.zeros(len(rows))
    for columns in np.array_split(np.arange(size), 1 + table.y.size // _VALUES_AT_ONCE):
        part = table.of_outputs(columns)
        predicted = type(model)(model.template, part).loo_predict(rows)[: len(rows)]
        ratios = part.at(part.X[rows]).ratios(predicted, part.y[rows])[:, : len(columns)]
        worst = np.where(ratios.max(axis=1) > errors, columns[ratios.argmax(axis=1)], worst)
        errors = np.maximum(errors, ratios.max(axis=1))
        seen = np.maximum(seen, ratios[:, np.isin(columns, watching)].max(axis=1, initial=0))
    in_order = dict.fromkeys(worst[np.argsort(-errors)].tolist())
    table.notes.worst_outputs = list(in_order)[: MOST_WATCHED - _LEAST_SPREAD]
    missed = np.where(errors > _CLEARLY_WORSE * seen, errors, 0)
    return missed[np.searchsorted(rows, table.representative)]

"""Rows with the same inputs, which count as one node."""

import warnings
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from .._exceptions import ConflictWarning
from .._geometry.mesh import merge_rows
from .._types import Array

_ROUNDING = 1e-9  # of an output's size: repeats that agree this well are not in conflict
_MOST_LISTED = 10  # keeps the warning readable


class Nodes:
    """A table's distinct points. `first_rows` has a row of each, and `values` its mean outputs."""

    def __init__(self, node_of_row: Array, y: Array) -> None:
        self.of_row, self._y = node_of_row, y.reshape(len(y), -1)
        self.first_rows = np.unique(node_of_row, return_index=True)[1]
        is_plain = np.array_equal(self.first_rows, np.arange(len(y)))  # then a copy is not needed
        self.values = self._y if is_plain else self._y[self.first_rows]
        self.repeats = np.bincount(node_of_row)[node_of_row]
        if len(self.values) < len(y):  # a mean of differences leaves equal repeats exact
            self.values += self.averaging() @ (self._y - self.values[node_of_row])

    @classmethod
    def of_table(cls, X: Array, y: Array) -> Self:
        """The nodes that a triangulation would have, in the order of their rows."""
        kept, group_of_row = merge_rows(X)
        return cls(np.unique(kept[group_of_row], return_inverse=True)[1], y)

    def averaging(self) -> csr_array:
        """The (nodes, rows) matrix that averages the rows of each node."""
        return csr_array((1 / self.repeats, (self.of_row, np.arange(len(self.of_row)))))

    def with_repeats_left_out(self, predictions: Array) -> Array:
        """Leave-one-out `predictions`, in which a repeated row gets the mean of its repeats."""
        means, others = self.values[self.of_row], self.repeats[:, None] - 1
        return np.where(others > 0, means + (means - self._y) / np.maximum(others, 1), predictions)

    def warn_of_conflicts(self) -> None:
        if len(self.values) == len(self._y):
            return
        gaps = np.abs(self._y - self.values[self.of_row])
        differs = (gaps > _ROUNDING * np.abs(self._y).max(axis=0)).any(axis=1)
        if conflicts := list(dict.fromkeys(self.of_row[differs])):
            listed = "; ".join(
                str(np.flatnonzero(self.of_row == node)[:_MOST_LISTED].tolist())
                for node in conflicts[:_MOST_LISTED]
            )
            warnings.warn(
                f"{len(conflicts)} set(s) of rows have equal inputs but different outputs, which "
                f"were averaged: rows {listed}{'; ...' if len(conflicts) > _MOST_LISTED else ''}.",
                ConflictWarning,
                stacklevel=3,
            )

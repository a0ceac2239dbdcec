"""Noticing a sweep that came as plain columns, whose rows differ in meaning from run to run."""

import numpy as np

from .._types import Array
from .layout import Layout, Told

_FEWEST_ROWS = 4  # of a column, for its regular steps to be no accident


def shifted_column(layout: Layout, first: Told, run: Told) -> str | None:
    """The name of an output that looks like the positions of others, and has other values now.

    In both runs it rises or falls on one regular grid, and they share most of its values.
    """
    told = layout.told
    shapes = [part.shape for part in told.parts]
    if not told.names or layout.curves or told.size < _FEWEST_ROWS * len(shapes) // 2:
        return None
    rows = told.arrays(told.join(np.array([told.widen(first.row), told.widen(run.row)])))
    for name, shape, both in zip(told.names, shapes, rows, strict=True):
        is_column = len(shape) == 1 and shape[0] >= _FEWEST_ROWS and shapes.count(shape) > 1
        if is_column and np.isrealobj(both) and _is_shifted(both):
            return name
    return None


def _is_shifted(both: Array) -> bool:
    steps = np.diff(both)
    if not (np.all(steps > 0) or np.all(steps < 0)) or np.array_equal(*both):
        return False
    grid = np.diff(np.unique(both))
    is_regular = np.allclose(grid / grid.min(), np.round(grid / grid.min()), 0, 0.02)
    is_dense = np.median(grid) < 1.5 * grid.min()
    return bool(is_regular and is_dense and np.isin(*both).mean() >= 0.5)

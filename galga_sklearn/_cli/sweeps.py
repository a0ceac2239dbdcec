"""Runs from a sheet that has a row for each position of a curve."""

import numpy as np

from .. import Curve
from .._csv.sheet import Sheet
from .._types import Array


def runs_in_rows(
    sheet: Sheet, X: Array, y: dict[str, Array], along: str, numbers: list[str], noise: object
) -> tuple[list[int], list[dict[str, object]], Array]:
    """Each run's first row, its result, and which of its outputs have any value.

    The rows of a point belong to one run, wherever they stand. With `noise`, a position that comes
    again starts another run. The outputs in `numbers` are no curves.
    """
    positions, lines = y[along], [line for line, _ in sheet.rows]
    y = {name: values for name, values in y.items() if name != along}
    table = np.column_stack(list(y.values()))
    runs: list[dict[float | None, int]] = []  # the row of each position
    latest: dict[bytes, dict[float | None, int]] = {}
    for row, (x, at) in enumerate(zip(X + 0.0, positions, strict=True)):
        is_empty = not np.isfinite(table[row]).any()
        if at.imag or not (np.isfinite(at) or is_empty):
            raise ValueError(f"Line {lines[row]} has results, but no real position in {along!r}.")
        key, run = at.real if np.isfinite(at) else None, latest.get(x.tobytes())
        if run is None or (key in run and noise is not None):
            runs.append(run := {})
            latest[x.tobytes()] = run
        first = run.setdefault(key, row)
        if not np.isfinite(table[first]).any():  # a position that failed, and was tried again
            run[key] = row
        elif not (is_empty or np.array_equal(table[first], table[row], equal_nan=True)):
            raise ValueError(
                f"Lines {lines[first]} and {lines[row]} have the same point and the same {along}, "
                "but different results. Keep one of them."
            )
    results, has_values = [], []
    for run in runs:
        rows = [row for key, row in run.items() if key is not None]
        result: dict[str, object] = {}
        for name, values in y.items():
            result[name] = Curve(positions[rows].real, values[rows], along=along)
            if name in numbers:
                own = np.unique(values[rows][np.isfinite(values[rows])])
                if len(own) > 1:
                    raise ValueError(f"From line {lines[rows[0]]}, {name!r} must be one number.")
                result[name] = own[0] if len(own) else np.nan
        results.append(result)
        has_values.append([np.isfinite(values[rows]).any() for values in y.values()])
    return [min(run.values()) for run in runs], results, np.array(has_values)

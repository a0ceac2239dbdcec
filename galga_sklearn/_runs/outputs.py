"""Reading what a simulator returned."""

from typing import Any, NamedTuple

import numpy as np

from .._types import Array


class Failure(NamedTuple):
    """A run that gave no result."""

    message: str
    error: BaseException | None = None
    trace: str = ""


def split_rows(y: Any, n_points: int) -> list[Any]:
    """One entry of `y` for each point. A lone point's outputs may come without the outer list."""
    if hasattr(y, "to_numpy"):
        y = y.to_numpy()
    if isinstance(y, Failure) or not np.iterable(y) or isinstance(y, str):
        y = [y]
    rows = list(y)
    if n_points == 1 and len(rows) > 1 and all(np.isscalar(value) for value in rows):
        return [rows]
    if len(rows) != n_points:
        raise ValueError(f"X and y must have the same length; got {n_points} and {len(rows)}.")
    return rows


def read_outputs(
    rows: list[Any], shape: tuple[int, ...] | None
) -> tuple[list[Array | Failure], tuple[int, ...] | None]:
    """Each row as a flat array or a failure, and the outputs' shape, () or (K,), once known."""
    outcomes: list[Array | Failure] = []
    for index, row in enumerate(rows):
        values = row if isinstance(row, Failure) else _as_numbers(row, index)
        if isinstance(values, Failure):
            outcomes.append(values)
        elif not np.isfinite(values).all():
            outcomes.append(Failure("The result contains NaN or inf."))
        else:
            shape = values.shape if shape is None else shape
            if values.size != np.prod(shape):
                raise ValueError(
                    f"The number of outputs changed from {int(np.prod(shape))} to {values.size}, "
                    f"in row {index} of y."
                )
            outcomes.append(values.ravel())
    return outcomes, shape


def _as_numbers(row: Any, index: int) -> Array:
    try:
        if np.iscomplexobj(row):
            raise TypeError("complex numbers need two outputs each")
        values = np.array(np.ma.filled(row * 1.0, np.nan) if np.ma.isMA(row) else row, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Row {index} of y must be real numbers: {error}") from None
    if values.size == 0 or values.size not in (*values.shape, 1):
        raise ValueError(
            f"Row {index} of y must be a number or a 1-D array of them; got shape {values.shape}."
        )
    return values.ravel() if values.ndim else values

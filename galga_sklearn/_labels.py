"""Data that carries labels or a mask: frames, Series, dicts, records and masked arrays."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ._types import Array


def fields(data: Any) -> list[tuple[Hashable, Any]] | None:
    """Each label of a table's columns, or of one row's entries, with what it holds."""
    if type(data) is np.ndarray and data.dtype.names is None:
        return None
    if isinstance(data, Mapping) or hasattr(data, "iloc"):
        return list(data.items())
    if isinstance(data, tuple) and hasattr(data, "_fields"):
        return list(zip(data._fields, data, strict=True))
    if getattr(data, "dims", None) and data.dims[-1] in getattr(data, "indexes", ()):  # xarray
        columns = np.moveaxis(data.values, -1, 0)
        return list(zip(data.indexes[data.dims[-1]], columns, strict=True))
    names = getattr(getattr(data, "dtype", None), "names", None)
    names = names or getattr(data, "column_names", None) or getattr(data, "columns", None)
    return None if names is None else [(name, data[name]) for name in names]


def column_names(X: Any) -> list[str] | None:
    """The names that a table, or its first row, gives to its columns. Positions are no names."""
    labels = [label for label, _ in fields(X[0] if _is_rows(X) else X) or ()]
    return list(map(str, labels)) if any(isinstance(label, str) for label in labels) else None


def in_order(X: Any, names: Sequence[str]) -> Any:
    """`X` with its columns in the order of `names`, if they have names of their own."""
    if _is_rows(X):
        return [np.ravel(in_order(row, names)) for row in X]
    labels = column_names(X)
    is_lone_column = len(names) == 1 and getattr(X, "ndim", 0) == 1 and hasattr(X, "iloc")
    if labels is None or is_lone_column:  # whose labels are those of its rows
        return X
    if sorted(labels) != sorted(names):
        raise ValueError(f"X must have the columns {list(names)}; got {labels}.")
    columns = {str(label): np.ravel(unmasked(values)) for label, values in fields(X) or ()}
    return np.column_stack(np.broadcast_arrays(*(columns[name] for name in names)))


def unmasked(data: Any) -> Any:
    """`data` with NaN in place of whatever it marks as missing."""
    if isinstance(data, np.ma.MaskedArray) and data.dtype.names is None:
        return np.where(np.ma.getmaskarray(data), np.nan, data.data)
    if isinstance(data, list | tuple):
        return [value if isinstance(value, float) else unmasked(value) for value in data]
    return np.nan if type(data).__name__ == "NAType" else data  # pandas' own missing value


def as_floats(data: Any) -> Array:
    """A new array of real numbers, with NaN for what is missing."""
    values = np.asarray(unmasked(data))
    if values.dtype == object:
        values = np.array(unmasked(values.tolist()))
    if np.iscomplexobj(values):
        raise TypeError("got complex ones")
    return values.astype(float)


def check_same_rows(X: Any, y: Any) -> None:
    """Refuse rows whose labels pair them one way, and whose positions pair them another."""
    if not (hasattr(X, "iloc") and hasattr(y, "iloc")) or X.index.equals(y.index):
        return
    if len(X) == len(y) and set(X.index) == set(y.index):
        raise ValueError(
            "X and y have the same row labels in different orders. Pass y.loc[X.index] to pair "
            "them by label, or y.to_numpy() to pair them by position."
        )


def _is_rows(X: Any) -> bool:
    """Whether `X` is a plain list of rows, of which some have labels."""
    return type(X) in (list, tuple) and any(
        type(row) not in (list, tuple, float) and fields(row) is not None for row in X
    )

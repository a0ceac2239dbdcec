"""The inputs, and the domain that they span."""

import numpy as np

from .._labels import as_floats, in_order
from .._types import Array
from . import discrete, distribution, fidelity, periodic  # noqa: F401 (which registers their kinds)


def log_columns(X: object, columns: Array, names: list[str] | None = None) -> Array:
    """The logarithm in the columns marked True. Pickles of the first release call this."""
    values = as_floats(in_order(X, names) if names else X)
    if np.any(values[..., columns] <= 0):
        logged = [names[axis] if names else axis for axis in np.flatnonzero(columns).tolist()]
        raise ValueError(f"Columns {logged} are log axes, and must be positive.")
    return np.log(values, out=values, where=np.asarray(columns))

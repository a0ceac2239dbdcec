"""Reading a run's Jacobian. Its derivative by each input is read as one more result."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._labels import as_numbers, fields
from .._types import Array
from .curve import Curve
from .form import Form
from .layout import Layout, Told
from .rows import labelled_values, name_of


def read_jacobian(
    layout: Layout, result: object, jacobian: object, names: list[str], level: int | None
) -> dict[int, Told]:
    """The known derivatives, by the place of their input among `names`.

    `layout` has read the `result` already. A plain array may leave out the input at `level`.
    """
    form = Form(layout, result)
    found = {k: form.read(each) for k, each in _by_input(form, jacobian, names, level).items()}
    return {axis: told for axis, told in found.items() if told and axis != level}


def _by_input(form: Form, jacobian: Any, names: list[str], level: int | None) -> dict[int, object]:
    """Each derivative in the form of the result."""
    if hasattr(jacobian, "iterrows") and set(map(name_of, jacobian.index)) <= set(form.names):
        jacobian = dict(jacobian.iterrows())
    given = {name_of(key): each for key, each in fields(jacobian) or ()}
    if given and set(given) <= set(form.names):
        pairs = zip(form.names, form.sizes, strict=True)
        matrix = np.vstack([_matrix(given.get(key), size, names, level) for key, size in pairs])
    elif any(fields(each) and not hasattr(each, "iloc") for each in given.values()):
        return {_axis(key, names): _with_gaps(each, form.labels) for key, each in given.items()}
    elif any(isinstance(each, Curve) for each in given.values()):
        return {_axis(key, names): each for key, each in given.items()}
    else:
        matrix = _matrix(jacobian, sum(form.sizes), names, level)
    columns = enumerate(matrix.T)
    return {k: form.with_numbers(each) for k, each in columns if np.isfinite(each).any()}


def _matrix(given: object, size: int, names: list[str], level: int | None) -> Array:
    """(size, inputs), from an array of that shape or from columns by the inputs' names."""
    if given is None:
        return np.full((size, len(names)), np.nan)
    if (columns := fields(given)) and any(isinstance(key, str) for key, _ in columns):
        known = {_axis(str(key), names): as_numbers(each).ravel() for key, each in columns}
        for axis in (axis for axis, each in known.items() if len(each) != size):
            raise ValueError(f"it has {len(known[axis])} value(s) by {names[axis]!r}, not {size}")
        return np.column_stack([known.get(k, np.full(size, np.nan)) for k in range(len(names))])
    values = as_numbers(given)
    if not values.ndim and np.isnan(values):
        return np.full((size, len(names)), np.nan)
    widths = [len(names)] if level is None else [len(names) - 1, len(names)]
    for width in _fitting(values, size, widths):
        matrix = values.reshape(size, width)
        return matrix if width == len(names) else np.insert(matrix, level or 0, np.nan, axis=1)
    hint = " Transpose it" * (values.shape[::-1] == (size, widths[0]))
    raise ValueError(
        f"it must have the shape (outputs, inputs), which is ({size}, {widths[0]}); got "
        f"{values.shape}.{hint}".rstrip(".")
    )


def _fitting(values: Array, size: int, widths: list[int]) -> Iterator[int]:
    """One input needs no axis of its own."""
    for width in widths:
        if values.size == size * width and (width == 1 or values.shape[-1] == width):
            yield width


def _axis(name: str, names: list[str]) -> int:
    if name not in names:
        raise ValueError(f"it has the label {name!r}, which is no output and not one of {names}")
    return names.index(name)


def _with_gaps(derivative: object, labels: list[str]) -> object:
    given = dict(zip(*labelled_values(derivative), strict=True))
    return dict.fromkeys(labels, np.nan) | given

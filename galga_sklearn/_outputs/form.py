"""The form in which a result came, for the derivatives or standard errors that come with it."""

import re
from typing import Any

import numpy as np

from .._types import Array
from .curve import Curve
from .layout import Layout, Told
from .results import is_data_array, read_results
from .rows import Row, entry_of, labelled_values


class Form:
    """A result's values, with a label for each unless it is just one. `layout` has read it."""

    def __init__(self, layout: Layout, result: Any) -> None:
        self.layout, known = layout, layout.told.names or []
        labels, values = labelled_values(result)
        if is_data_array(result) and not (len(known) > 1 and result.ndim == 1):
            labels, values = [], [result]  # its labels are positions, and no names
        elif not labels and len(known) > 1 and size_of(result) == layout.outputs.size:
            flat = entry_of(result, 0).values.reshape(1, -1)  # as `y_` has it
            labels, values = known, [each[0] for each in layout.outputs.arrays(flat)]
        if layout.along in labels:  # the columns of a sweep are paired by their order
            values = [np.asarray(each) if np.ndim(each) else each for each in values]
        self.labels, self.values, self.names = labels, values, labels or known
        self.sizes = [size_of(each) for each in values]
        if layout.along in labels and len(labels) > 1:  # the positions are no output
            self.sizes[labels.index(layout.along)] = 0

    def split(self, numbers: Array) -> list[Array]:
        """Flat numbers, as a piece for each value."""
        return np.split(numbers, np.cumsum(self.sizes)[:-1])

    def with_values(self, values: list[Any]) -> object:
        """The result with other values, but with its own positions."""
        pairs = zip(values, self.values, self.sizes, strict=True)
        values = [new if size else own for new, own, size in pairs]
        return Row([*self.labels], values) if self.labels else values[0]

    def with_numbers(self, numbers: Array) -> object:
        pairs = zip(self.values, self.split(numbers), strict=True)
        return self.with_values([like(own, new) if len(new) else own for own, new in pairs])

    def read(self, other: object) -> Told | None:
        """Something of this form, as a result would be read. It is None if it has no number."""
        layout = self.layout
        try:
            (told,), after = read_results(layout, [other], partial=True)
        except ValueError as error:
            raise ValueError(re.sub("[Rr]ow 0 of y", "it", str(error))) from None
        if after.outputs.width != layout.outputs.width or after.curves != layout.curves:
            raise ValueError("it has complex numbers or arrays where the result has none")
        return told if isinstance(told, Told) else None


def numbers_of(value: Any) -> Array:
    return value.values if isinstance(value, Curve) else entry_of(value, 0).values


def size_of(value: Any) -> int:
    return numbers_of(value).size


def like(value: Any, numbers: Array) -> object:
    """`numbers` with the shape, the labels and the positions of a value."""
    if isinstance(value, Curve):
        return value._with_values(numbers.reshape(value.values.shape))
    if is_data_array(value):
        return value.copy(data=numbers.reshape(value.shape))
    values, labels = entry_of(value, 0)
    numbers = numbers.reshape(values.shape)
    return dict(zip(labels, np.moveaxis(numbers, -1, 0), strict=True)) if labels else numbers

"""Handing points to a user's function, as an array or as keywords."""

import inspect
from dataclasses import dataclass

import numpy as np

from .._types import Array, Func
from .inputs import Input


def decode(inputs: list[Input], X: Array) -> Array:
    """Points as the user sees them: floats or, with a category among the inputs, objects."""
    if all(each.is_ordered for each in inputs):
        return X.copy()
    points = np.empty(X.shape, object)
    for axis, each in enumerate(inputs):
        points[:, axis] = each.decode(X[:, axis])
    return points


@dataclass
class Caller:
    """Calls `func` with one array or, if it cannot take that, with the inputs' names."""

    func: Func
    names: list[str]
    inputs: list[Input]
    role: str = "func"

    def __post_init__(self) -> None:
        self.by_name = not _accepts(self.func, None)
        if self.by_name and not _accepts(self.func, **dict.fromkeys(self.names)):
            raise ValueError(
                f"{self.role} must take one array, or the inputs {self.names} by name; it takes "
                f"{inspect.signature(self.func)}."
            )

    def each(self, X: Array) -> list[object]:
        """The answers for the points, one call each."""
        if not self.by_name:
            return [self.func(x) for x in decode(self.inputs, X)]
        rows = zip(*self._columns(X), strict=True)
        return [self.func(**dict(zip(self.names, row, strict=True))) for row in rows]

    def all_at_once(self, X: Array) -> object:
        if not self.by_name:
            return self.func(decode(self.inputs, X))
        kinds = [None if each.is_ordered else object for each in self.inputs]
        columns = map(np.array, self._columns(X), kinds)
        return self.func(**dict(zip(self.names, columns, strict=True)))

    def _columns(self, X: Array) -> list[list[object]]:
        return [each.decode(column) for each, column in zip(self.inputs, X.T, strict=True)]


def _accepts(func: Func, /, *args: object, **keywords: object) -> bool:
    try:
        inspect.signature(func).bind(*args, **keywords)
    except TypeError:
        return False
    except ValueError:  # a compiled function may have no signature
        pass
    return True

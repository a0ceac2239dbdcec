"""Inputs that take whole numbers, or labels."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from .._types import Array
from .inputs import Input
from .quantiles import LARGEST_WHOLE

MOST_LABELS = 50  # each label adds a feature, with a length scale to be fitted


class Integer(Input):
    """An input that takes the whole numbers from `low` to `high`, both included.

    Parameters
    ----------
    low, high : int
        Equal ends pin the input. Each number is equally likely, unless the input is in `log_scale`.
        A simulator that takes its inputs by name gets an `int`.

    Examples
    --------
    >>> from galga_sklearn import Domain, Integer
    >>> sorted({int(x[0]) for x in Domain({"layers": Integer(1, 3)}).sample(50, 0)})
    [1, 2, 3]
    """

    is_discrete = True

    def __init__(self, low: int, high: int) -> None:
        for end in low, high:
            if not (isinstance(end, Real) and abs(end) < LARGEST_WHOLE and end == int(end)):
                raise ValueError(f"Integer needs whole numbers; got ({low!r}, {high!r}).")
        if low > high:
            raise ValueError(f"Integer's ends are reversed: low {low} is above high {high}.")
        super().__init__(int(low), int(high))

    def logged(self) -> Input | None:
        return LogInteger(int(self.low), int(self.high))

    def draw(self, uniform: Array) -> Array:
        start, end = self.transform(np.array([self.low - 0.5, self.high + 0.5]))
        return self.to_unit(self.nearest(self.inverse(start + uniform * (end - start))))


class LogInteger(Integer):
    is_log = True


@dataclass(frozen=True, init=False, repr=False)
class Categorical(Input):
    """An input that takes one of some labels, which have no order.

    With such an input, points are (n, D) arrays of objects, which hold the labels themselves.

    Parameters
    ----------
    labels : iterable of str, number, bool or None
        From 1 to 50 distinct labels, which are equally likely.

    Examples
    --------
    >>> from galga_sklearn import Categorical, Domain
    >>> domain = Domain({"aot": (0, 1), "aerosol": Categorical(["rural", "urban"])})
    >>> sorted(set(domain.sample(20, 0)[:, 1]))
    ['rural', 'urban']
    """

    labels: tuple[object, ...]
    is_discrete, is_ordered = True, False

    def __init__(self, labels: Iterable[object]) -> None:
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            raise ValueError(f"Categorical needs a list of labels; got {labels!r}.")
        if isinstance(labels, set | frozenset):  # a set's order differs between processes
            labels = sorted(labels, key=repr)
        plain = tuple(label.item() if isinstance(label, np.generic) else label for label in labels)
        for label in plain:
            if not isinstance(label, str | int | float | None) or label != label:
                raise ValueError(
                    f"A label must be a string, a number, a boolean or None; got {label!r}. Use "
                    "names, and look the objects up in the simulator."
                )
        if not 0 < len(plain) <= MOST_LABELS:
            raise ValueError(f"Categorical needs 1 to {MOST_LABELS} labels; got {len(plain)}.")
        if min(len(set(plain)), len(set(map(str, plain)))) < len(plain):
            raise ValueError(f"The labels must be distinct, as text too; got {list(plain)}.")
        super().__init__(0, len(plain) - 1)
        object.__setattr__(self, "labels", plain)

    def __repr__(self) -> str:
        return f"Categorical({list(self.labels)})"

    def features(self, x: Array, smooth: bool) -> Array:
        return np.eye(len(self.labels))[self.nearest(x).astype(int)]

    def feature_slopes(self, x: Array, smooth: bool) -> Array:
        return np.full((len(x), len(self.labels)), np.nan)

    def embed(self, unit: Array) -> Array:
        return self.features(unit * self.high, True)

    def draw(self, uniform: Array) -> Array:
        return np.floor(uniform * len(self.labels)).clip(max=self.high) / self.high

    def corners(self) -> Array:
        return np.arange(len(self.labels)) / self.high

    def encode(self, values: Array) -> Array:
        # A label may arrive as text, since numpy converts a whole row if one entry is text.
        codes = {key: code for code, label in enumerate(self.labels) for key in (str(label), label)}
        given = values.tolist()
        if None in self.labels:  # which pandas holds as NaN
            given = [None if value != value else value for value in given]
        for row in (row for row, value in enumerate(given) if value not in codes):
            raise LookupError(row, f"has the label {given[row]!r}, not one of {list(self.labels)}")
        return np.array([codes[value] for value in given], dtype=float)

    def decode(self, x: Array) -> list[object]:
        return [self.labels[code] for code in self.nearest(x).astype(int)]

    def stored(self) -> object:
        return {"kind": "Categorical", "labels": list(self.labels)}

    @classmethod
    def restore(cls, **stored: Any) -> Self:
        return cls(stored["labels"])

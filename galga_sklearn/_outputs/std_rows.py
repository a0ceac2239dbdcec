"""Finding each run's standard errors: among those of many runs, or in columns of its result."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._labels import as_numbers, check_same_rows, fields
from .._types import Array
from .form import numbers_of, size_of
from .outputs import Outputs
from .rows import (
    Failure,
    Paired,
    Row,
    WithStd,
    are_counts,
    labelled_values,
    length_of,
    name_of,
    rows_of,
)


@dataclass(frozen=True)
class StdColumns:
    """The entries of a result that are no outputs, but hold the standard errors of outputs."""

    of: dict[str, str] = field(default_factory=dict)  # each output's column
    given_names: list[str] = field(default_factory=list)  # for results without labels

    def without(self, names: list[str]) -> list[str]:
        return [name for name in names if name not in self.of.values()]

    def lacking(self, names: list[str]) -> list[str]:
        return [column for column in dict.fromkeys(self.of.values()) if column not in names]

    def held_by(self, outputs: Outputs) -> list[str]:
        """Those that earlier runs have as outputs, since nothing said then what they are."""
        names = outputs.names or self.given_names * (outputs.size == len(self.given_names))
        return [name for name in names if name in self.of.values()] if outputs.parts else []

    def split(self, row: Any, must_have: bool = True) -> object:
        """A result as its outputs and their standard errors, if it names its entries."""
        if not self.of or row is None or isinstance(row, Failure | Paired):
            return row
        labels, values = labelled_values(row)
        if not labels and self.are_among_names and _counts(row)[:1] == [len(self.given_names)]:
            labels, values = self.given_names, list(numbers_of(row).ravel())
        if not (kept := [place for place, k in enumerate(labels) if k not in self.of.values()]):
            return row
        result = Row([labels[place] for place in kept], [values[place] for place in kept])
        if must_have and (lacking := self.lacking(labels)):
            fault = f"noise names the column {lacking[0]!r}, but the result has {labels[:20]}"
            return WithStd(result, None, fault)
        entries = dict(zip(labels, values, strict=True))
        std = {name: entries[k] for name, k in self.of.items() if {name, k} <= entries.keys()}
        for unread in (each for each in std.values() if isinstance(each, Failure)):
            return WithStd(result, None, unread.message)
        return WithStd(result, std or None) if len(kept) < len(labels) else row

    @property
    def are_among_names(self) -> bool:
        return self.without(self.given_names) != self.given_names


def is_by_run(std: Any, *tables: Any) -> bool:
    """Whether `std` is a Series with the row labels of one of the tables."""
    indexes = [table.index for table in tables if hasattr(table, "iloc")]
    return hasattr(std, "iloc") and std.ndim == 1 and any(map(std.index.equals, indexes))


def with_stds(rows: list[object], std: Any, names: list[str] | None = None) -> list[object]:
    """Each result with its entry of `std`.

    With the outputs' known `names`, even if there are none, all runs may share one for each output.
    """
    if std is None:
        return rows
    if isinstance(std, bool | str):
        raise ValueError(f"std must be the standard errors themselves; got {std!r}.")
    example = next(filter(_has_numbers, rows), None)
    own = _for_each_run(std, len(rows), example, names, "std")
    pairs = zip(rows, own, strict=True)
    return [row if isinstance(row, Failure) else WithStd(row, each) for row, each in pairs]


def _for_each_run(
    std: Any, n: int, example: object, names: list[str] | None, what: str
) -> list[Any]:
    labels, values = labelled_values(example)
    if _has_columns(std, n, labels or names or []):
        columns, examples = fields(std) or [], dict(zip(labels, values, strict=False))
        check_same_rows(*(each for _, each in columns))
        table = [
            _for_each_run(each, n, examples.get(name_of(key)), names and [], f"{what}[{key!r}]")
            for key, each in columns
        ]
        keys = [key for key, _ in columns]
        return [_labelled(keys, list(row)) for row in zip(*table, strict=True)] or [None] * n
    length = length_of(std)
    if length is None or (n == 1 and length != 1):
        return [std] * n
    if length == 1:
        return rows_of(std) * n
    counts = [] if names is None else _counts(example)
    if length == n:
        if n in counts and (flat := _flat(std)) is not None and len(np.unique(flat)) > 1:
            raise ValueError(
                f"{what} has {n} numbers, which may be one for each run or one for each output. "
                f"Give it the shape ({n}, 1) for the runs, or (1, {n}) for the outputs."
            )
        return rows_of(std)
    if (length in counts and _flat(std) is not None) or (names is not None and not counts):
        return [std] * n
    outputs = f", or for each of a run's {counts[0]} outputs" if counts and counts[0] > 1 else ""
    raise ValueError(f"{what} must have an entry for each of {n} runs{outputs}; got {length}.")


def _has_columns(std: Any, n: int, names: list[str]) -> bool:
    """Whether its labels are those of outputs. A Series may have those of the runs instead."""
    if (columns := fields(std)) is None:
        return False
    if isinstance(std, Mapping | tuple) or np.ndim(std) != 1 or std.dtype.names:
        return True
    labels = [name_of(label) for label, _ in columns]
    return not are_counts(labels, []) and (set(labels) <= set(names) or len(labels) != n)


def _labelled(labels: list[Any], values: list[Any]) -> object:
    is_distinct = len(set(labels)) == len(labels)
    return dict(zip(labels, values, strict=True)) if is_distinct else Row(labels, values)


def _has_numbers(result: object) -> bool:
    """Whether a result shows its outputs. One NaN may stand for all of a failed run's."""
    with suppress(ValueError):
        values = [] if isinstance(result, Failure) else labelled_values(result)[1]
        return any(np.isfinite(numbers_of(each)).any() for each in values)
    return False


def _counts(result: object) -> list[int]:
    """How many numbers and how many entries a result has. A bad one is refused when it is read."""
    with suppress(ValueError):
        values = labelled_values(result)[1]
        return [] if result is None else [sum(map(size_of, values)), len(values)]
    return []


def _flat(std: object) -> Array | None:
    with suppress(TypeError, ValueError):
        return numbers if (numbers := as_numbers(std)).ndim == 1 else None
    return None

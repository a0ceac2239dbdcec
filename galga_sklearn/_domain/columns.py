"""What a column of existing runs shows of its input."""

import numpy as np

from .._labels import as_floats, unmasked
from .._types import Array
from .discrete import MOST_LABELS, Categorical, Integer

_FEWEST_TO_TELL = 8  # different values; fewer may fall into any pattern by chance
_DECADES = 100  # a narrower range gains little from a log axis
_LOW_MEDIAN = 0.15  # of the range; evenly spread logarithms over two decades put it at 0.09


def input_around(name: str, column: Array, kind: str, by_type: bool) -> object:
    """The input that just holds a column, whose data type is `kind`. See `Space.around`."""
    if kind.startswith("categor"):
        return _labels(name, column)
    try:
        values = as_floats(column)
    except ValueError:
        return _labels(name, column)
    if not np.isfinite(values).all():
        raise _gap(name, ~np.isfinite(values))
    if by_type and kind.startswith("bool"):
        return Categorical(set(map(bool, values)))
    ends = values.min(), values.max()
    return Integer(*ends) if by_type and kind.startswith(("int", "uint")) else ends


def spans_decades(values: Array) -> bool:
    """Whether the values are spread in their logarithm, and so crowd at the low end of an axis."""
    values = np.unique(values)
    low, high = values[[0, -1]]
    is_wide = len(values) > 2 and low > 0 and high >= _DECADES * low
    return bool(is_wide and np.median(values) - low < _LOW_MEDIAN * (high - low))


def numbers_the_rows(values: Array) -> bool:
    """Whether each row has a whole number of its own, and those mostly count up by one."""
    steps = np.diff(np.sort(values))
    is_whole = len(values) >= _FEWEST_TO_TELL and not np.any(values % 1)
    return bool(is_whole and steps.all() and np.median(steps) == 1)


def is_a_count(values: Array) -> bool:
    """Whether the values are whole, come again, and skip no number, as a count of layers does."""
    distinct = np.unique(values)
    is_whole = 1 < len(distinct) <= len(values) / 2 and not np.any(distinct % 1)
    return bool(is_whole and np.all(np.diff(distinct) == 1))


def names_the_rows(labels: Array) -> bool:
    """Whether most rows have a label of their own."""
    return len(labels) >= _FEWEST_TO_TELL and len(set(labels)) > len(labels) / 2


def _labels(name: str, column: Array) -> Categorical:
    if any(is_missing := [value != value for value in unmasked(list(column))]):
        raise _gap(name, np.array(is_missing))
    labels = set(column)
    words = [row for row, value in enumerate(column) if isinstance(value, str)]
    if words and sum(isinstance(each, float) for each in labels) > max(len(words), _FEWEST_TO_TELL):
        raise ValueError(
            f"Row {words[0]} of X has the text {column[words[0]]!r} among the numbers of {name!r}. "
            "Mend that value, or leave the row out."
        )
    if len(labels) > MOST_LABELS:
        raise ValueError(
            f"The column {name!r} of X has {len(labels)} different labels, such as {column[0]!r}, "
            f"and an input can have {MOST_LABELS}. If it only names the runs, leave it out."
        )
    return Categorical(labels)


def _gap(name: str, is_missing: Array) -> ValueError:
    return ValueError(
        f"Row {is_missing.argmax()} of X is NaN, inf or masked in {name!r}. A run needs every "
        f"input, so leave out the {is_missing.sum()} such row(s), or the column."
    )

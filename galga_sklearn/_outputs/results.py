"""Reading results: which of their outputs are curves, and what they add to the layout."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._types import Array
from .curve import Curve, from_rows
from .layout import Layout, Told
from .rows import Entry, Failure, Paired, entry_of, labelled_values, numbers_in


def read_results(
    layout: Layout, results: list[object], partial: bool = False, has_no_copy: bool = False
) -> tuple[list[Told | Failure], Layout]:
    """Each result as it came or a failure, and the layout after them, but for automatic axes.

    If the user `has_no_copy` of the results, bad positions fail their own run and spare the others.
    """
    outcomes: list[Told | Failure] = []
    for row, given in enumerate(results):
        result = given.result if isinstance(given, Paired) else given
        if result is None or isinstance(result, Failure):
            outcomes.append(result or Failure("The simulator returned None."))
            continue
        labels, values = labelled_values(result)
        try:
            known, labels, values = _with_curves(layout, result, labels, values)
        except ValueError as error:
            if not has_no_copy:
                raise ValueError(f"Row {row} of y is no valid curve. {error}") from None
            outcomes.append(Failure(f"ValueError: {error}", error))
            continue
        outcome, known = _read(known, labels, values, row, partial)
        if known.told.parts and not layout.told.parts:
            known = _with_coordinates(known, result, labels, values)
        layout = layout if isinstance(outcome, Failure) else known
        outcomes.append(outcome)
    return outcomes, layout


def _with_curves(
    layout: Layout, result: object, labels: list[str], values: list[Any]
) -> tuple[Layout, list[str], list[Any]]:
    """A result's names and values, in which whatever has positions of its own is a `Curve`.

    A `DataArray` is read as any labelled array is, for as long as its coordinate stays the same.
    """
    if layout.along is not None and layout.along in labels and len(labels) > 1:
        at = values.pop(labels.index(layout.along))
        labels.remove(layout.along)
        return layout, labels, [from_rows(at, v, layout.along) if np.ndim(v) else v for v in values]
    if _has_positions(result, labels) and _is_one_curve(layout, result, labels, values):
        return layout.as_one_part(), [], [_labelled_curve(result)]
    for place, (label, value) in enumerate(zip(labels, values, strict=False)):
        is_curve = (index := layout.index(label)) in layout.curves
        if (is_curve or is_data_array(value)) and _has_positions(value, labelled_values(value)[0]):
            known = [] if index is None else layout.told.parts[index].labels
            has_moved = numbers_in(known) and sorted(known) != sorted(labelled_values(value)[0])
            if is_curve or has_moved or layout.given(label):
                values[place] = _labelled_curve(value)
    return layout, labels, values


def _is_one_curve(layout: Layout, result: object, labels: list[str], values: list[Any]) -> bool:
    """Whether a result whose labels are numbers is one curve, and not so many outputs."""
    parts, names = layout.told.parts, layout.told.names or []
    known = parts[0].labels if len(parts) == 1 and not names else names
    has_moved = bool(known) and sorted(known) != sorted(labels)
    if len(parts) == 1 and layout.curves:
        is_wanted = True
    elif known and not (parts and numbers_in(known)):  # the user has named the outputs
        is_wanted = is_data_array(result) and len(known) == 1 < len(labels)
    else:
        is_wanted = isinstance(layout.axes, list) or (has_moved and is_data_array(result))
    return is_wanted and not any(isinstance(each, Curve) or np.ndim(each) for each in values)


def _read(
    layout: Layout, labels: list[str], values: list[Any], row: int, partial: bool
) -> tuple[Told | Failure, Layout]:
    if layout.curves and not labels and len(layout.told.parts) > 1:  # a row as `y_` has it
        flat = np.empty(0) if isinstance(values[0], Curve) else entry_of(values[0], row).values
        if flat.size == layout.outputs.size:
            labels = layout.told.names or []
            values = [each[0] for each in layout.outputs.arrays(flat[None])]
    entries, curves = [], {}
    names: list[str | None] = [*labels] or [None]
    for label, given in zip(names, values, strict=True):
        value, index = given, layout.index(label)
        if index is not None and index in layout.curves and not isinstance(value, Curve):
            value = _on_the_axis(layout, index, entry_of(value, row).values, row)
        if not isinstance(value, Curve):
            entries.append(entry_of(value, row))
        elif not np.isfinite(value.values).any():
            entries.append(Entry(np.array(np.nan), []))
        else:
            shape, curves[label] = [*value.values.shape[:-1]], value
            if index is not None and not layout.told.parts[index].is_unseen:
                layout = layout.with_curve(index, value.along)
                if shape != (known := layout.rows_of(index)):
                    raise ValueError(
                        f"Row {row} of y has a Curve with values of shape {value.values.shape}, "
                        f"but earlier ones have ({', '.join([*map(str, known), 'n'])})."
                    )
                shape = layout.told.parts[index].shape
            elif index is None and layout.told.parts:
                before = layout.told.names or "no names"
                raise ValueError(f"Row {row} of y has a new Curve; earlier outputs have {before}.")
            entries.append(Entry(np.zeros(shape, value.values.dtype), []))
    told = layout.told
    if curves and labels and not told.parts:  # or else the names 0, 1, ... would be dropped
        told = replace(told, names=told.names or labels)
    outcome, told = told.read(labels, entries, row, partial)
    if isinstance(outcome, Failure):
        return outcome, layout
    layout, by_part = layout if told == layout.told else replace(layout, told=told), {}
    for label, curve in curves.items():
        if (index := layout.index(label)) is None:
            raise ValueError(f"Row {row} of y is one Curve, but the outputs are {told.names}.")
        layout, by_part[index] = layout.with_new_curve(index, curve.along), curve
    return Told(outcome, by_part), layout


def _on_the_axis(layout: Layout, index: int, values: Array, row: int) -> Curve | float:
    """A plain array for an output that is a curve lies on its axis, as in `y_`."""
    part = layout.outputs.parts[index]
    if not np.isfinite(values).any():
        return np.nan
    if values.size != part.size:
        raise ValueError(
            f"Row {row} of y has {values.size} plain number(s) where earlier runs had a Curve. "
            "Give a Curve, or a value for each position of axes_."
        )
    return Curve(part.positions or [], values.reshape(part.shape))


def _with_coordinates(layout: Layout, result: Any, labels: list[str], values: list[Any]) -> Layout:
    """The first result's layout, with the coordinate of each `DataArray` that is read by label."""
    told, parts = layout.told, list(layout.told.parts)
    if is_data_array(result) and not layout.curves and labels:
        if not told.names:  # 0, 1, ... give no names, but must be known in case they change
            parts = [replace(parts[0], labels=labels)]
        if numbers_in(labels) and result.ndim == 1:
            parts = [replace(part, along=str(result.dims[-1])) for part in parts]
    for label, value in zip(labels, values, strict=False):
        index = layout.index(label)
        if index is not None and is_data_array(value) and numbers_in(parts[index].labels):
            parts[index] = replace(parts[index], along=str(value.dims[-1]))
    return replace(layout, told=replace(told, parts=parts))


def is_data_array(value: object) -> bool:
    return hasattr(value, "dims") and hasattr(value, "dtype")


def _has_positions(value: object, labels: list[str]) -> bool:
    """Whether the labels are numbers, and not just pandas' count of the rows or columns."""
    numbers = numbers_in(labels)
    return bool(numbers) and (is_data_array(value) or numbers != [*range(len(numbers))])


def _labelled_curve(value: Any) -> Curve:
    labels, values = labelled_values(value)
    along = str(value.dims[-1]) if is_data_array(value) else ""
    return Curve(numbers_in(labels), np.moveaxis(np.array(values), 0, -1), along=along)

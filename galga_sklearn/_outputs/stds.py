"""Reading a run's own standard errors, as one more result."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._labels import as_numbers
from .._types import Array
from .curve import Curve
from .form import Form, like, numbers_of
from .layout import Layout, Told
from .outputs import Outputs
from .results import is_data_array
from .rows import are_counts, labelled_values


def read_std(layout: Layout, result: object, std: object) -> Told | None:
    """The standard errors of a result that `layout` has read, or None if none is known."""
    if std is None:
        return None
    form = Form(layout, result)
    labels, values = labelled_values(std)
    if isinstance(std, Curve) and len(form.values) > 1 and len(layout.told.parts) == 1:
        _checked(std, "it")  # for a Series that is read as one curve
        return form.read(std)
    are_names = form.labels or set(labels) <= set(form.names)
    is_plain = are_counts(labels, form.names)
    if labels and are_names and len(form.names) == len(form.values) and not is_plain:
        given = _by_label(labels, values, form.names, "it")
    else:
        given = _by_order(form, result, std)
    places = [f"its entry for {label!r}" for label in form.labels] or ["it"]
    entries = zip(form.values, given, places, form.sizes, strict=True)
    return form.read(form.with_values([size and _fitted(*each) for *each, size in entries]))


def in_parts(outputs: Outputs, stds: Array) -> Array:
    """Real rows, (n, K), in which the parts of a complex output share a real standard error."""
    if not outputs.is_complex:
        return stds
    real, imaginary = np.split(stds, 2, axis=1)
    is_complex = np.concatenate([[part.is_complex] * part.size for part in outputs.parts])
    is_shared = np.tile(is_complex & (imaginary == 0), 2)
    return np.where(is_shared, np.tile(real, 2) / np.sqrt(2), stds)


def _by_label(labels: list[str], values: list[Any], known: list[str], what: str) -> list[Any]:
    """One of the values for each known label, or None."""
    if labels == known:  # which may repeat
        return values
    given = dict(zip(labels, values, strict=True))
    if unknown := given.keys() - set(known):
        raise ValueError(
            f"{what} has {sorted(unknown)[:20]}, but the result has {known[:20]}. Give those "
            "labels, or a plain array in that order"
        )
    if len(given) < len(labels):
        raise ValueError(f"{what} has a label twice: {labels[:20]}")
    return [given.get(label) for label in known]


def _by_order(form: Form, result: Any, std: Any) -> list[Any]:
    """An entry for each value, from one number, one for each output, or one for each number."""
    outputs = [place for place, size in enumerate(form.sizes) if size]
    if not form.labels or isinstance(std, Curve) or len(outputs) == 1:
        return [std] * len(form.values)
    entries = std
    with suppress(TypeError, ValueError):  # a list may hold curves, or arrays of several lengths
        entries = as_numbers(std)
        if entries.size == 1:
            return [entries] * len(form.values)
        if entries.ndim > 1 and entries.shape == getattr(result, "shape", None):  # of a frame
            return list(entries.T)
        if entries.squeeze().shape == (sum(form.sizes),):
            return form.split(entries.ravel())
    if isinstance(entries, str) or not np.iterable(entries):
        raise ValueError(f"it must be numbers; got {std!r}")
    if len(listed := list(entries)) != len(outputs):
        raise ValueError(
            f"it has {len(listed)} entries, but the result has {len(outputs)} outputs with "
            f"{sum(form.sizes)} numbers"
        )
    by_place = dict(zip(outputs, listed, strict=True))
    return [by_place.get(place) for place in range(len(form.values))]


def _fitted(value: Any, given: Any, what: str) -> object:
    """The standard errors of one value, in a form that is read as that value was."""
    own = numbers_of(value)
    if given is None or not np.isfinite(own).any():
        return like(value, np.full(own.shape, np.nan))
    numbers, (labels, entries) = _checked(given, what), labelled_values(given)
    if np.iscomplexobj(numbers) and not np.iscomplexobj(own):
        if np.nan_to_num(numbers.imag).any():
            raise ValueError(f"{what} is complex, but the result is real")
        numbers = numbers.real
    if isinstance(given, Curve):
        return given
    known = labelled_values(value)[0]
    if labels and not are_counts(labels, known):
        if not known or (is_data_array(given) and not set(labels) <= set(known)):
            return given  # at positions of its own
        gap = np.full(numbers.shape[:-1], np.nan)
        columns = _by_label(labels, entries, known, what)
        numbers = np.stack([gap if each is None else as_numbers(each) for each in columns], -1)
    if numbers.size > 1 and numbers.squeeze().shape not in (own.squeeze().shape, (own.size,)):
        has = f"the shape {own.shape}" if own.ndim else "one number"
        raise ValueError(f"{what} has the shape {numbers.shape}, but the result has {has}")
    return like(value, np.resize(numbers, own.shape))


def _checked(given: Any, what: str) -> Array:
    try:
        numbers = numbers_of(given)
    except ValueError:
        raise ValueError(f"{what} must be numbers; got {given!r:.100}") from None
    is_bad = (numbers.real < 0) | (numbers.imag < 0) | np.isinf(numbers)
    for bad in numbers[is_bad]:
        raise ValueError(
            f"{what} has {bad:g}, but a standard error is finite and at least 0, or NaN if unknown"
        )
    return numbers

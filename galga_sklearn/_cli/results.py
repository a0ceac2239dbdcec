"""Points and results from a CSV file."""

import math
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import Domain, Fidelity, GALGASampler
from .._csv.labels import check_labels, labels_of
from .._csv.sheet import PARTS, Sheet, in_parts, read_sheet, write_sheet
from .._csv.text import label
from .._types import Array
from .config import std_columns
from .sweeps import runs_in_rows

_PART = re.compile(r"(?i)\.(real|imag)$")
_ELEMENT = re.compile(r"(.*)\[(\d{1,6}(?: \d{1,6})*)\]")


@contextmanager
def open_sheet(path: str, domain: Domain) -> Iterator[Sheet]:
    """The file's table. A complaint about one of its rows is put in terms of its line."""
    names = domain.claimed.names  # which mark the header, since queries need no level
    if path == "-":
        sheet = read_sheet(sys.stdin.buffer, names, labels_of(domain))
    else:
        with open(path, "rb") as stream:
            sheet = read_sheet(stream, names, labels_of(domain))
    with in_lines(sheet, path):
        yield sheet


@contextmanager
def in_lines(sheet: Sheet, path: str) -> Iterator[Sheet]:
    try:
        yield sheet
    except ValueError as error:
        if row := re.match(r"Row (\d+) of (X|queries)", str(error)):
            where = f"Line {sheet.rows[int(row[1])][0]}" + f" of {path}" * (row[2] != "X")
            raise ValueError(where + str(error)[row.end() :]) from None
        if row := re.match(r"The std of row (\d+)", str(error)):
            where = f"The standard error from line {sheet.rows[int(row[1])][0]}"
            raise ValueError(where + str(error)[row.end() :]) from None
        raise


@contextmanager
def read_queries(path: str, domain: Domain) -> Iterator[Array]:
    """Points that the claim may be about. They have a level only if the file has that column."""
    with open_sheet(path, domain) as sheet:
        if (axis := domain.level_axis) is not None:
            taken = sheet.columns(domain.claimed.names)
            others = [label(cell) for at, cell in enumerate(sheet.header) if at not in taken]
            if label(domain.names[axis]) not in others:
                domain, sheet.labels = domain.claimed, labels_of(domain.claimed)
        columns = sheet.columns(domain.names)
        codes = sheet.with_notation_of(columns).numbers(columns, allow_missing=False)[..., 0]
        yield domain.decode(codes)


def write_points(sampler: GALGASampler, X: Array, y: Array | None = None) -> None:
    """Write points, and any predictions for them, to standard output."""
    domain = sampler.domain_
    if X.shape[1] < len(domain.names):  # queries without a level
        domain = domain.claimed
    check_labels(labels_of(domain))
    names, values = ([], np.empty((len(X), 0))) if y is None else _columns(sampler, y)
    is_whole = [each.is_whole and each.is_ordered for each in domain.inputs]
    rows = (
        [int(v) if whole and v == int(v) else v for v, whole in zip(x, is_whole, strict=True)] + row
        for x, row in zip(X.tolist(), values.tolist(), strict=True)
    )
    write_sheet(sys.stdout, domain.names + names, rows)


def tell_sheet(given: Sheet, sampler: GALGASampler) -> Array:
    """Tell the sheet's runs, and return which of them failed."""
    domain, inputs = sampler.domain_, given.columns(sampler.domain_.names)
    known = sampler.unflatten(sampler.y_[:1]) if len(sampler.y_) else None
    headings = _headings(sampler, known) if isinstance(known, dict) else {}
    found = set(map(label, given.header))
    is_wide = any(  # with a column for each position, as `predict` writes
        cells[0] != name and found & {label(cells[0]), label(cells[0] + PARTS[0])}
        for name, cells in headings.items()
    )
    along = [sampler.along] if sampler.along and not is_wide else []
    stds = std_columns(sampler.noise)
    others = given.result_columns(inputs + given.columns(along), sampler.partial)
    names = sampler.output_names_ or _without_stds([given.header[at] for at in others], stds)
    sheet = given.split_complex()
    inputs = sheet.columns(domain.names)
    if not names or not sheet.rows:
        raise ValueError(f"The file has no {'rows' if names else 'output columns of numbers'}.")
    shapes = {name: v.shape[1:] for name, v in known.items()} if isinstance(known, dict) else {}
    layout = {
        name: _layout(
            sheet, name, () if along else shapes.get(name), headings.get(name, []) * is_wide
        )
        for name in names + along
    }
    n_values = sum(layout[name].size for name in names)
    for column, name in stds.items():  # which has one heading, or else those of its output
        is_spread = is_wide and name in headings and label(column) not in found
        own = [column + cell.removeprefix(name) for cell in headings[name]] if is_spread else []
        layout[column] = _layout(sheet, column, shapes[name] if is_spread else None, own)
    outputs = sheet.columns([cell for cells in layout.values() for cell in cells.flat])
    sheet = sheet.with_notation_of(inputs + outputs)
    X, places, digits = sheet.numbers(inputs, allow_missing=False).transpose(2, 0, 1)
    # Trailing zeros are often dropped, so a column's longest number gives its precision.
    places = np.maximum(places.min(axis=0), places + digits - digits.max(axis=0)).clip(-300, 300)
    is_exact = [each.is_whole or isinstance(each, Fidelity) for each in domain.inputs]
    rounding = 0.5000001 * 10.0**places * np.logical_not(is_exact)
    flat, y = sheet.numbers(outputs, allow_missing=True)[..., 0], {}
    ends = np.cumsum([cells.size for cells in layout.values()])[:-1]
    for (name, cells), piece in zip(layout.items(), np.split(flat, ends, axis=1), strict=True):
        parts = np.ascontiguousarray(piece).reshape(-1, *cells.shape)
        y[name] = (parts.view(complex) if cells.shape[-1] == len(PARTS) else parts)[..., 0]
    results: Any = y
    has_values = np.isfinite(flat[:, :n_values])
    if along:
        numbers = [name for name in names if shapes.get(name) == ()]
        numbers += [column for column, name in stds.items() if name in numbers]
        first, results, has_values = runs_in_rows(sheet, X, y, along[0], numbers, sampler.noise)
        X, rounding, has_values = X[first], rounding[first], has_values[:, : len(names)]
        given.rows = [given.rows[row] for row in first]  # for the line of any complaint
    sampler.tell(domain.decode(X), results, rounding=rounding)
    return ~(np.any if sampler.partial else np.all)(has_values, axis=1)


def _without_stds(headings: list[str], stds: dict[str, str]) -> list[str]:
    """The headings of outputs. An exact match is preferred, so `S` may be the error of `s`."""
    others = {label(column) for column in stds if column not in headings}
    return [k for k in headings if k not in stds and label(_PART.sub("", k)) not in others]


def _layout(sheet: Sheet, name: str, shape: tuple[int, ...] | None, cells: list[str]) -> Array:
    """The headings of an output's columns, in its shape, with a last axis for complex parts."""
    found = set(map(label, sheet.header))
    if shape is None:
        matches = [_ELEMENT.fullmatch(_PART.sub("", cell)) for cell in found]
        indices = [tuple(map(int, m[2].split())) for m in matches if m and m[1] == label(name)]
        is_array = indices and label(name) not in found
        shape = tuple(n + 1 for n in max(indices)) if is_array else ()
        if math.prod(shape) > len(found):
            raise ValueError(f"The header lacks some columns of {name!r}, whose shape is {shape}.")
    cells = cells or _elements(name, shape)
    is_complex = label(cells[0]) not in found and label(cells[0] + PARTS[0]) in found
    headings = [cell + end for cell in cells for end in (PARTS if is_complex else [""])]
    return np.array(headings, object).reshape(*shape, -1)


def _elements(name: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{name}[{' '.join(map(str, i))}]" if i else name for i in np.ndindex(*shape)]


def _headings(sampler: GALGASampler, arrays: dict[str, Array]) -> dict[str, list[str]]:
    """A heading for each number of each output. Those of a curve name its positions."""
    axes: Any = sampler.axes_
    alongs = sampler.along_ if isinstance(sampler.along_, dict) else {}
    headings = {}
    for name, values in arrays.items():
        shape = values.shape[1:]
        if name in alongs and shape[-1:] == axes[name].shape:
            places = _places(alongs[name], axes[name])
            headings[name] = [f"{row} {at}" for row in _elements(name, shape[:-1]) for at in places]
        else:
            headings[name] = _elements(name, shape)
    return headings


def _places(along: object, axis: Array) -> list[str]:
    return [f"{along}={float(f'{at:.14g}')}" for at in axis]


def _columns(sampler: GALGASampler, y: Array) -> tuple[list[str], Array]:
    arrays, size = sampler.unflatten(y), math.prod(y.shape[1:])
    if not isinstance(arrays, dict):
        names = sampler.output_names_ or [f"y{k}" if y.ndim > 1 else "y" for k in range(size)]
        axis = sampler.axes_
        if not sampler.output_names_ and isinstance(axis, np.ndarray) and len(axis) == size:
            names = _places(sampler.along_, axis)
        return in_parts(names, y.reshape(-1, size), np.full(size, np.iscomplexobj(y)))
    headings = _headings(sampler, arrays)
    cells = [(cell, np.iscomplexobj(v)) for name, v in arrays.items() for cell in headings[name]]
    return in_parts([cell for cell, _ in cells], y, np.array([each for _, each in cells]))

"""The table as CSV and NetCDF. The layouts are described in docs/reference/exports.md."""

import math
import os
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from itertools import count, takewhile
from typing import IO, Any

import numpy as np

from .._csv.labels import check_labels, labels_of
from .._csv.sheet import in_parts, read_sheet, write_sheet
from .._csv.text import label
from .._draft import draft_of
from .._optional import require
from .._runs.file import refuse_run_file
from .._types import Array, FilePath, Regressor
from .claim import decoded, encoded
from .netcdf import legal_names, unused
from .table import FittedTable, rebuild, stored_space

Contents = tuple[Mapping[str, object], list[str], Array, Array]  # a description, names, X and y
# Keys of the description that can be too long for an attribute, and their dimensions in NetCDF.
_VARIABLES = {"filled": "gap", "undefined": "gap", "structure": "structure_cell"}
# A structure that holds runs takes many lines of CSV. The narrowest spreadsheets have 256 columns,
# but the lines grow longer if need be, since the header is only sought in the first 200.
_CELLS_IN_A_LINE, _MOST_LINES = 250, 150


def write_csv(table: FittedTable, stream: IO[str], outputs: object) -> None:
    check_labels(labels_of(table.domain, table.names))
    y = table.outputs.join(table.y).reshape(len(table.y), -1)
    names, y = in_parts(table.outputs.columns(outputs), y, table.is_complex)
    description = table.description()
    if table.holds_other_runs:
        description |= _in_lines(description.pop("structure"))
    preamble = [
        [f"# {key}", *np.array(value).ravel().tolist()] for key, value in description.items()
    ]
    # A header loses padding and line ends, and a spreadsheet may move its columns.
    preamble.append(["# inputs", *map(encoded, table.names)])
    if audit_ranks := table.audit_ranks():  # it may also sort the rows
        preamble.append(["# audit_ranks", *audit_ranks])
    columns = [each.decode(x) for each, x in zip(table.domain.inputs, table.X.T, strict=True)]
    rows = ([*x, *row.tolist()] for *x, row in zip(*columns, y, strict=True))
    write_sheet(stream, table.names + names, rows, preamble)


def _in_lines(structure: Any) -> dict[str, list[str]]:
    """The lines are numbered, so that their order in the file does not matter."""
    size = max(_CELLS_IN_A_LINE, math.ceil(len(structure) / _MOST_LINES))
    starts = enumerate(range(0, len(structure), size), 1)
    return {f"structure_{n}": structure[at : at + size] for n, at in starts}


def _from_lines(description: Mapping[str, list[str]]) -> list[str]:
    keys = takewhile(description.__contains__, (f"structure_{n}" for n in count(1)))
    return [cell for key in keys for cell in description[key]]


def write_netcdf(table: FittedTable, path: FilePath, outputs: object) -> None:
    xarray, axes = require("xarray", "netcdf"), table.outputs.axes(outputs)
    y = table.outputs.join(table.y).reshape(len(table.y), *map(len, axes.values()))
    arrays = {"y_real": y.real, "y_imag": y.imag} if table.outputs.is_complex else {"y": y}
    attrs = table.description()
    # Readers of the earlier formats look for the structure among the attributes.
    keys = [k for k in _VARIABLES if k in attrs and (k != "structure" or table.holds_other_runs)]
    long = {key: (_VARIABLES[key], attrs.pop(key)) for key in keys}
    taken = ["X", *arrays, "node", "input", *long, *(_VARIABLES[key] for key in long)]
    dims = legal_names(axes, taken)
    coords = {new: (new, axes[old], _long_name(old, new)) for old, new in dims.items()}
    categories = list(labels_of(table.domain, table.names))
    for old, new in legal_names(categories, [*taken, *coords], scalars=categories).items():
        axis = table.names.index(old)
        texts = list(map(str, table.domain.inputs[axis].decode(table.X[:, axis])))
        coords[new] = "node", np.array(texts), _long_name(old, new)
    values = {name: (("node", *dims.values()), array) for name, array in arrays.items()}
    if outputs is None and list(axes) == ["output"]:
        if found := table.outputs.coordinate():
            ((old, new),) = legal_names([found[0]], [*taken, *coords]).items()
            coords[new] = dims["output"], found[1], _long_name(old, new)
        values |= _each_curve(table, y, [*taken, *coords])
    data = xarray.Dataset(
        {"X": (("node", "input"), table.X), **values, **long},
        coords={"input": table.names, **coords},
        attrs=attrs,
    )
    require("h5netcdf", "netcdf")
    is_path = isinstance(path, str | os.PathLike)  # or else an open file
    with draft_of(os.path.expanduser(path)) if is_path else nullcontext(path) as draft:
        data.to_netcdf(draft, engine="h5netcdf")


def _each_curve(table: FittedTable, y: Array, taken: list[str]) -> dict[str, Any]:
    """A variable and a coordinate for each curve, if `y` holds them among other outputs."""
    outputs, variables = table.outputs, dict[str, Any]()
    named = zip(outputs.names or (), outputs.parts, outputs.arrays(y), strict=False)
    for name, part, values in named:
        if not (part.declared and part.shape):
            continue
        axes, dims = replace(part, positions=part.declared).axes(), ["node"]
        arrays = {"_real": values.real, "_imag": values.imag} if part.is_complex else {"": values}
        for axis, coordinate in axes.items():
            (dim,) = legal_names([f"{name}_{axis}"], [*taken, *variables]).values()
            variables[dim], dims = (dim, coordinate), [*dims, dim]
        for ending, array in arrays.items():
            (key,) = legal_names([name + ending], [*taken, *variables]).values()
            variables[key] = dims, array, _long_name(name + ending, key)
    return variables


def _long_name(name: str, stored: str) -> dict[str, str]:
    return {} if stored == name else {"long_name": name}


def read_table(
    path: FilePath, *, estimator: Regressor | None = None, constraints: object = None
) -> Regressor:
    """Read a table that `GALGASampler.to_csv` or `to_netcdf` wrote.

    It gives a `ConvergenceWarning` if the table had not converged.

    Parameters
    ----------
    path : path
        The file. Its contents tell whether it is CSV or NetCDF.
    estimator : regressor, optional
        It is fitted to the table in place of the stored model. You must pass it if that model was
        your own regressor.
    constraints : callable or list of callables, optional
        The domain's constraints that were functions, which a file cannot hold.

    Returns
    -------
    regressor
        A fitted regressor like the sampler's `estimator_`. It gives an `ExtrapolationWarning` for
        queries outside the domain. Its `claim_` has the fields `message`, `stop_reason`, `rtol`,
        `atol`, `quantile`, `confidence`, `error`, `excluded_share` and `domain`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from galga_sklearn import GALGASampler, Integer, read_table
    >>> sampler = GALGASampler(lambda x: 1 + x[0], {"layers": Integer(1, 3)}).fit()
    >>> with TemporaryDirectory() as folder:
    ...     sampler.to_csv(Path(folder, "table.csv"))
    ...     table = read_table(Path(folder, "table.csv"))
    >>> table.predict([[2]]).round(3), table.claim_.stop_reason
    (array([3.]), 'converged')
    """
    refuse_run_file(path)
    with open(path, "rb") as stream:
        is_netcdf = stream.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02")
        stream.seek(0)
        try:
            contents = _read_netcdf(path) if is_netcdf else _read_csv(stream)
            return rebuild(*contents, estimator, constraints)
        except (KeyError, IndexError) as missing:
            raise ValueError(f"{path} is not an exported table: it lacks {missing}.") from None


def _read_netcdf(path: FilePath) -> Contents:
    data = require("xarray", "netcdf").load_dataset(path)
    y = data["y_real"] + 1j * data["y_imag"] if "complex" in data.attrs else data["y"]
    long = {
        key: data[key].values
        for key, dim in _VARIABLES.items()
        if key in data and data[key].dims == (dim,)
    }
    return data.attrs | long, data["input"].values.tolist(), data["X"].values, y.values


def _read_csv(stream: IO[bytes]) -> Contents:
    sheet = read_sheet(stream, None)
    if sheet.delimiter == " " and sheet.header[0].endswith(","):  # a space follows each comma
        stream.seek(0)
        sheet = read_sheet(stream, [sheet.header[0].removesuffix(",")])
    # A tool that changes the delimiter may leave the comments as they were.
    preamble = [row if any(row[1:]) else row[0].split(",") for row in sheet.preamble if row]
    model = {
        label(row[0]).replace(" ", "_"): [cell.replace(",", ".") for cell in row[1:] if cell]
        for row in preamble
    }
    if cells := _from_lines(model):
        model["structure"] = cells
    n_inputs = len(model["low"])
    found = [name for name in sheet.header if name][:n_inputs]
    names = [decoded(cell) for cell in model.get("inputs", ())] or found
    labels = labels_of(stored_space(model, names), names)
    if labels or list(map(label, found)) != list(map(label, names)):  # such as a row of units
        stream.seek(0)
        sheet = read_sheet(stream, names, labels)
    columns = [column for column, name in enumerate(sheet.header) if name]
    if [label(sheet.header[column]) for column in columns[:n_inputs]] != list(map(label, names)):
        raise ValueError(f"The table's columns were moved: they must start with {names}.")
    # From here on a column is known by its position, since an output may have an input's name.
    header = [unused(name, names) for name in sheet.header]
    for column, name in zip(columns, names, strict=False):
        header[column] = name
    sheet = replace(sheet, header=header)
    sheet, may_be_empty = sheet.with_notation_of(columns), float(model["galga_format"][0]) > 1
    X = sheet.numbers(columns[:n_inputs], allow_missing=False)[..., 0]
    y = sheet.numbers(columns[n_inputs:], allow_missing=may_be_empty)[..., 0]
    if "complex" in model:
        is_complex = np.array(model["complex"], float) > 0
        if y.shape[1] != len(is_complex) + is_complex.sum():
            raise ValueError("Some of the table's columns of outputs were added or removed.")
        parts = np.zeros((len(y), len(is_complex), 2))
        parts[:, np.column_stack([np.ones_like(is_complex), is_complex])] = y
        y = parts.view(complex)[..., 0]
    return model, names, X, y

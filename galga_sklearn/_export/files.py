"""The table as CSV and NetCDF. The layouts are described in docs/export.md."""

import itertools
import os
from typing import IO, Any
from urllib.parse import quote, unquote

import numpy as np

from .._csv.sheet import read_sheet, write_sheet
from .._csv.text import label
from .._optional import require
from .._types import Array
from .netcdf import legal_names
from .table import FittedTable, rebuild

Contents = tuple[dict[str, Any], list[str], Array, Array]  # the model, the inputs' names, X and y


def column_names(axes: dict[str, Array]) -> list[str]:
    if list(axes) == ["output"]:
        return [
            f"y{name}" if axes["output"].dtype.kind in "iu" else str(name)
            for name in axes["output"]
        ]
    labels = [[f"{axis}={value}" for value in values] for axis, values in axes.items()]
    return [" ".join(parts) or "y" for parts in itertools.product(*labels)]


def write_csv(table: FittedTable, stream: IO[str], outputs: Any) -> None:
    names = table.domain.names + column_names(table.output_axes(outputs))
    preamble = [[f"# {key}", *np.ravel(value).tolist()] for key, value in table.model().items()]
    # A header loses padding and line ends, and a spreadsheet may move its columns.
    preamble.append(["# inputs", *("'" + quote(name) for name in table.domain.names)])
    write_sheet(stream, names, np.column_stack([table.X, table.y]), preamble)


def to_dataset(table: FittedTable, outputs: Any) -> Any:
    xarray, axes = require("xarray", "netcdf"), table.output_axes(outputs)
    y = table.y.reshape(len(table.y), *map(len, axes.values()))
    stored = legal_names(axes, taken=["X", "y", "node", "input"])
    coords = {
        new: (new, axes[old], {} if new == old else {"long_name": old})
        for old, new in stored.items()
    }
    return xarray.Dataset(
        {"X": (("node", "input"), table.X), "y": (("node", *coords), y)},
        coords={"input": table.domain.names, **coords},
        attrs=table.model(),
    )


def read_table(path: str | os.PathLike[str], *, estimator: Any = None) -> Any:
    """The fitted regressor of a table that `GALGASampler.to_csv` or `to_netcdf` wrote.

    Parameters
    ----------
    path : path
        The file. Its kind is told from its contents.
    estimator : regressor, optional
        Fitted to the table in place of the stored model. Needed if that was the user's own.
    """
    with open(path, "rb") as stream:
        is_netcdf = stream.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02")
        stream.seek(0)
        try:
            return rebuild(*(_read_netcdf(path) if is_netcdf else _read_csv(stream)), estimator)
        except (KeyError, IndexError) as missing:
            raise ValueError(f"{path} is not an exported table: it lacks {missing}.") from None


def _read_netcdf(path: str | os.PathLike[str]) -> Contents:
    data = require("xarray", "netcdf").load_dataset(path)
    return data.attrs, data["input"].values.tolist(), data["X"].values, data["y"].values


def _read_csv(stream: IO[bytes]) -> Contents:
    sheet = read_sheet(stream, None)
    # A tool that changes the delimiter may leave the comments as they were.
    preamble = [row if any(row[1:]) else row[0].split(",") for row in sheet.preamble if row]
    model = {
        label(row[0]).replace(" ", "_"): [cell.replace(",", ".") for cell in row[1:] if cell]
        for row in preamble
    }
    n_inputs = len(model["low"])
    found = [name for name in sheet.header if name][:n_inputs]
    names = [unquote(cell.removeprefix("'")) for cell in model.get("inputs", ())] or found
    if list(map(label, found)) != list(map(label, names)):  # such as a row of units
        stream.seek(0)
        sheet = read_sheet(stream, names)
    columns = [column for column, name in enumerate(sheet.header) if name]
    if [label(sheet.header[column]) for column in columns[:n_inputs]] != list(map(label, names)):
        raise ValueError(f"The table's columns were moved: they must start with {names}.")
    values = sheet.with_notation_of(columns).numbers(columns, allow_missing=False)[..., 0]
    return model, names, values[:, :n_inputs], values[:, n_inputs:]

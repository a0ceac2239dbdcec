"""The table as CSV and NetCDF. The layouts are described in docs/export.md."""

from collections.abc import Mapping
from typing import IO, TYPE_CHECKING
from urllib.parse import quote, unquote

import numpy as np

from .._csv.sheet import read_sheet, write_sheet
from .._csv.text import label
from .._optional import require
from .._runs.file import refuse_run_file
from .._types import Array, FilePath, Regressor
from .netcdf import legal_names, write_netcdf
from .table import FittedTable, rebuild

if TYPE_CHECKING:
    from xarray import Dataset

__all__ = ["read_table", "to_dataset", "write_csv", "write_netcdf"]

Contents = tuple[Mapping[str, object], list[str], Array, Array]  # a description, names, X and y


def write_csv(table: FittedTable, stream: IO[str], outputs: object) -> None:
    names = table.names + table.outputs.columns(outputs)
    preamble = [
        [f"# {key}", *np.array(value).ravel().tolist()]
        for key, value in table.description().items()
    ]
    # A header loses padding and line ends, and a spreadsheet may move its columns.
    preamble.append(["# inputs", *("'" + quote(name) for name in table.names)])
    write_sheet(stream, names, np.column_stack([table.X, table.y]), preamble)


def to_dataset(table: FittedTable, outputs: object) -> "Dataset":
    xarray, axes = require("xarray", "netcdf"), table.outputs.axes(outputs)
    y = table.y.reshape(len(table.y), *map(len, axes.values()))
    stored = legal_names(axes, taken=["X", "y", "node", "input"])
    coords = {
        new: (new, axes[old], {} if new == old else {"long_name": old})
        for old, new in stored.items()
    }
    return xarray.Dataset(
        {"X": (("node", "input"), table.X), "y": (("node", *coords), y)},
        coords={"input": table.names, **coords},
        attrs=table.description(),
    )


def read_table(path: FilePath, *, estimator: Regressor | None = None) -> Regressor:
    """The fitted regressor of a table that `GALGASampler.to_csv` or `to_netcdf` wrote.

    Parameters
    ----------
    path : path
        The file. Its kind is told from its contents.
    estimator : regressor, optional
        Fitted to the table in place of the stored model. Needed if that was the user's own.
    """
    refuse_run_file(path)
    with open(path, "rb") as stream:
        is_netcdf = stream.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02")
        stream.seek(0)
        try:
            return rebuild(*(_read_netcdf(path) if is_netcdf else _read_csv(stream)), estimator)
        except (KeyError, IndexError) as missing:
            raise ValueError(f"{path} is not an exported table: it lacks {missing}.") from None


def _read_netcdf(path: FilePath) -> Contents:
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

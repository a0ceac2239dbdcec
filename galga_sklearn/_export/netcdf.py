"""NetCDF files whose names are legal for netCDF-C, which is stricter than HDF5."""

import os
import re
import unicodedata
from collections.abc import Collection, Container, Iterable
from contextlib import nullcontext
from typing import TYPE_CHECKING

from .._draft import draft_of
from .._optional import require
from .._types import FilePath

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_ILLEGAL = re.compile(r"[/\x00-\x1f\x7f]|^[^\w\x80-\U0010ffff]| \Z|^\Z")
_MAX_BYTES = 240  # netCDF-C allows 256, and telling names apart may take a few


def unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def legal_names(
    names: Collection[str], taken: Iterable[str] = (), scalars: Container[str] = ()
) -> dict[str, str]:
    """A distinct, legal name for each. Those that are legal already stay as they are."""
    stored, used = {}, set(taken)
    for name in names:
        legal = unicodedata.normalize("NFC", name).encode()[:_MAX_BYTES].decode(errors="ignore")
        if name in scalars:  # they are listed in an attribute, with spaces between them
            legal = re.sub(r"\s", "_", legal)
        stored[name] = unused(_ILLEGAL.sub("_", legal), used | (set(names) - {name}))
        used.add(stored[name])
    return stored


def write_netcdf(data: "DataArray | Dataset", path: FilePath) -> None:
    require("h5netcdf", "netcdf")
    is_path = isinstance(path, str | os.PathLike)  # or else an open file
    with draft_of(os.path.expanduser(path)) if is_path else nullcontext(path) as draft:
        data.to_netcdf(draft, engine="h5netcdf")

"""A grid that has the user's names in memory, and legal ones in NetCDF. Importing needs xarray."""

from collections.abc import Mapping
from typing import Any

from xarray import DataArray

from .._types import Array
from .netcdf import legal_names


class RenamingArray(DataArray):
    """Renames its coordinates on the way to NetCDF, and keeps their names as `long_name`."""

    __slots__ = ()

    def to_netcdf(self, *args: Any, **kwargs: Any) -> Any:
        array = DataArray(self).copy(deep=False)
        array.encoding, renames = self.encoding, _renames(self)
        for name in renames:
            array[name].attrs = {"long_name": name} | array[name].attrs
        return array.rename(renames).to_netcdf(*args, **kwargs)


def labelled_array(
    values: Array, coords: Mapping[str, object], dims: list[str], name: str, attrs: dict[str, float]
) -> DataArray:
    """A plain `DataArray`, unless NetCDF cannot hold its names."""
    array = DataArray(values, coords, dims, name, attrs)
    return RenamingArray(array) if _renames(array) else array


def _renames(array: DataArray) -> dict[str, str]:
    names = [str(name) for name in array.coords]
    stored = legal_names(names, [str(array.name)], scalars=set(names) - set(array.dims))
    return {old: new for old, new in stored.items() if new != old}

"""The sampler's export methods."""

import os
from typing import IO, TYPE_CHECKING

from .._draft import draft_of
from .._export import files, grid
from .._export.c.source import c_source
from .._export.claim import Claim
from .._export.table import FittedTable
from .._types import FilePath
from .attributes import FittedAttributes

if TYPE_CHECKING:
    from xarray import DataArray


class Exports(FittedAttributes):
    def to_csv(self, path: FilePath | IO[str], outputs: object = None) -> None:
        """Write the table as CSV, with its model and its error claim in comment lines.

        `read_table` reads it back. With `noise`, the rows are the smoothed nodes and not the runs.

        Parameters
        ----------
        path : path or text stream
            An existing file is replaced only when the new one is complete.
        outputs : list or dict, optional
            A name for each of the K outputs, or coordinates such as `{"wavelength": values}`.
            The coordinates' lengths must multiply to K, and the last one varies fastest.

        Examples
        --------
        >>> from io import StringIO
        >>> from galga_sklearn import GALGASampler
        >>> sampler = GALGASampler(bounds={"depth": (0, 1)}).tell([[0], [1]], [2, 3])
        >>> sampler.to_csv(stream := StringIO(), ["flux"])
        >>> stream.getvalue().splitlines()[-3:]
        ['depth,flux', '0.0,2.0', '1.0,3.0']
        """
        table = self._fitted_table()
        if isinstance(path, str | os.PathLike):
            with draft_of(path) as draft, open(draft, "w", encoding="utf-8", newline="") as stream:
                files.write_csv(table, stream, outputs)
        else:
            files.write_csv(table, path, outputs)

    def to_netcdf(self, path: FilePath, outputs: object = None) -> None:
        """Write the table as NetCDF, with its model and its error claim in the attributes.

        The variables are `X`, of shape (n, D), and `y`, of shape (n, ...). `read_table` reads the
        file back. This needs the `netcdf` extra.

        Parameters
        ----------
        path : path
        outputs : list or dict, optional
            As for `to_csv`. Each coordinate becomes an axis of `y`.

        Examples
        --------
        >>> import xarray
        >>> from tempfile import TemporaryDirectory
        >>> from galga_sklearn import GALGASampler
        >>> sampler = GALGASampler(bounds=[(0, 1)]).tell([[0], [1]], [[2, 3], [4, 5]])
        >>> with TemporaryDirectory() as folder:
        ...     sampler.to_netcdf(f"{folder}/table.nc", {"wavelength": [450, 550]})
        ...     xarray.load_dataset(f"{folder}/table.nc", engine="h5netcdf").y.dims
        ('node', 'wavelength')
        """
        files.write_netcdf(self._fitted_table(), path, outputs)

    def to_c(self, path: FilePath, name: str = "galga") -> None:
        """Write one C99 file that defines `int galga_predict(const double *x, double *y)`.

        The function agrees with `predict` to rounding, and returns 0 where the claim covers `x`.
        `x` has D values and `y` has K, or 2 K if any output is complex. The file's first comment
        lists them, and states the claim.

        Parameters
        ----------
        path : path
        name : str, default="galga"
            The function is called `<name>_predict`.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> from galga_sklearn import GALGASampler
        >>> sampler = GALGASampler(bounds=[(0, 1)]).tell([[0], [1]], [2, 3])
        >>> with TemporaryDirectory() as folder:
        ...     sampler.to_c(path := Path(folder, "sky.c"), name="sky")
        ...     "int sky_predict(const double *x, double *y)" in path.read_text()
        True
        """
        parts = c_source(self._fitted_table(), name)
        with draft_of(path) as draft, open(draft, "w", encoding="utf-8") as stream:
            stream.writelines(parts)

    def to_grid(
        self, axes: object = None, outputs: object = None, *, max_bytes: float = 2e9
    ) -> "DataArray":
        """An `xarray.DataArray` of the model on a rectilinear grid. It costs no simulator runs.

        Its attributes `added_error`, `model_error` and `total_error` are error quantiles in
        multiples of the tolerance, for multilinear interpolation in the inputs' own units.
        Outside the constraints it holds the model's extrapolation, and `covered` is False.

        Parameters
        ----------
        axes : dict of name to points, labels or a count, optional
            Inputs that are left out get the points that keep the total within the tolerance.
        outputs : list or dict, optional
            As for `to_csv`. Several coordinates reshape the outputs, the last varying fastest.
        max_bytes : float, default=2e9
            A larger grid is refused.

        Returns
        -------
        xarray.DataArray
            It has an axis for each input that is not pinned, and then the axes of the outputs.

        Examples
        --------
        >>> from galga_sklearn import GALGASampler
        >>> sampler = GALGASampler(bounds={"depth": (0, 1)}).tell([[0], [1]], [2, 3])
        >>> sampler.to_grid({"depth": 3}).values.round(3)
        array([2. , 2.5, 3. ])
        """
        return grid.to_grid(self._fitted_table(), axes, outputs, max_bytes)

    def _fitted_table(self) -> FittedTable:
        review, ledger = self._fitted(), self._started().ledger
        model = review.assessment.model
        X, y = review.noise.exported_rows(model.table, ledger, review.n_results)
        tolerance, errors = review.table.tolerance, review.assessment.errors
        confidence, message = self._started().settings.confidence, self._started().stop.claim()
        claim = Claim(self.stop_reason_, confidence, self.error_, self.excluded_share_, message)
        return FittedTable(model, ledger.outputs, X, y, tolerance, errors, claim)

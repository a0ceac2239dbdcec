"""The Gaussian process that finds the structure of its table."""

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._emulator.emulator import Emulator
from .._emulator.learning import learn
from .._emulator.structure import Structure
from .._geometry.mesh import extent
from .._smooth.expansion import Expansion
from .._types import Array
from .checks import check_table
from .repeats import Nodes
from .smooth import SmoothRegressor, natural_units

_TOLERANCE = 0.01  # of an output's natural size, for want of a stated one


class StructuredGPRegressor(SmoothRegressor):
    """A blend of Gaussian processes that finds the structure of its table: the fewest nodes.

    It tries sums over the inputs, rotations, ridges and trends, warps each input, transforms the
    outputs, and learns their jitter. Outputs of different shape get different kernels. At a jump
    or a kink it fits each side on its own.

    Parameters
    ----------
    structure : str, optional
        The `structure_` of an earlier fit, to keep instead of searching again.

    Attributes
    ----------
    X_, y_ : ndarray
        The table.
    structure_ : str
        Everything that was learned.

    Examples
    --------
    >>> import numpy as np
    >>> from galga_sklearn import StructuredGPRegressor
    >>> X = np.linspace(0, 3, 30)[:, None]
    >>> y = np.sin(X[:, 0]) + (X[:, 0] > 2)
    >>> StructuredGPRegressor().fit(X, y).predict([[np.pi / 6], [5 * np.pi / 6]]).round(3)
    array([0.5, 1.5])
    """

    def __init__(self, *, structure: str | None = None) -> None:
        self.structure = structure

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to nodes `X`, (n, D), and their outputs `y`, (n,) or (n, K)."""
        inputs, outputs = check_table(clone(self), X, y)
        nodes = Nodes.of_table(inputs, outputs)
        if self.structure is None:
            structure = _learn(inputs[nodes.first_rows], nodes.values).dumps()
        else:
            structure = self.structure
            Structure.check(structure, inputs.shape[1])
        self.X_, self.y_ = check_table(self, X, y)
        self.structure_ = structure
        self._solve()
        nodes.warn_of_conflicts()
        return self

    def loo_predict(self) -> Array:
        """Predict each node from the others in its piece, without searching again.

        The structure was fitted to that node too, so this understates the error of a small table.
        """
        check_is_fitted(self)
        if len(self.X_) < 2:
            raise ValueError("loo_predict needs at least 2 rows; the table has 1.")
        predictions = self._emulator.loo_predict()[self._nodes.of_row]
        return self._nodes.with_repeats_left_out(predictions).reshape(self.y_.shape)

    def _expand(self) -> Expansion:
        return self._emulator.expansion()

    def _solve(self) -> None:
        super()._solve()
        structure = Structure.loads(self.structure_)
        unit, values = structure.to_unit(self.X_[self._nodes.first_rows]), self._nodes.values
        self._emulator = Emulator(structure, unit, values, _units(values))

    def _std(self, queries: Array) -> Array:
        return self._emulator.std(self._emulator.structure.to_unit(queries))


def _units(y: Array) -> Array:
    return _TOLERANCE * np.median(natural_units(y), axis=0)


def _learn(X: Array, y: Array) -> Structure:
    low, span, _ = extent(X)
    columns = np.flatnonzero(np.ptp(X, axis=0)) if len(X) > 1 else np.arange(X.shape[1])
    origin, widths = low[columns], span[columns]
    structure = learn(None, (X[:, columns] - origin) / widths, y, _units(y)).in_use()
    return replace(
        structure, columns=columns.tolist(), origin=origin.tolist(), widths=widths.tolist()
    )

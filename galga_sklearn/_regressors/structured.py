"""The Gaussian process that finds the structure of its table."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._emulator.alignment.search import unaligned
from .._emulator.composite.stored import StoredComposite, is_composite
from .._emulator.emulator import Emulator
from .._emulator.reduction import learn_outputs
from .._geometry.mesh import extent
from .._gp.learning import THOROUGH
from .._gp.structure import Structure
from .._types import Array
from .checks import check_table
from .repeats import Nodes
from .smooth import SmoothRegressor
from .tuning import assumed_tolerances

_REFINEMENTS = 3  # of the assumed tolerance, each of which takes another fit
_FINE_ENOUGH = 0.5  # an error, in tolerances, to which the truncation adds next to nothing
_LEAST_SHARE, _LEAST_RELATIVE = 0.1, 1e-3  # of a curve's largest tolerance, and of its value
_NEAR_ZERO = 1e-4  # of a column's largest value


class StructuredGPRegressor(SmoothRegressor):
    """An average of Gaussian processes that finds the structure of its table.

    It tries sums over the inputs, rotations, ridges and a few active directions. It warps each
    input, switches off those without effect, transforms the outputs, and smooths as much noise as
    they show. Outputs of different shape get different kernels. At a jump or a kink it fits each
    side on its own. A row of 24 outputs or more is tried as a curve, whose features may move along
    it. Among more than 64 outputs, a few stand for the rest.

    Parameters
    ----------
    structure : str, optional
        The `structure_` of an earlier fit, to keep instead of searching again.

    Attributes
    ----------
    X_, y_ : ndarray
        The table.
    structure_ : str
        Everything that was learned. From a sampler, it also holds any coarse runs, gradients and
        related runs, and then serves only for values of the same simulator.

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
        """Fit to nodes `X`, (n, D), and their outputs `y`, (n,) or (n, K). Returns self."""
        inputs, outputs = check_table(clone(self), X, y)
        nodes = Nodes.of_table(inputs, outputs)
        table, composite = (inputs[nodes.first_rows].astype(float), nodes.values), None
        structure = _learn(*table).dumps() if self.structure is None else self.structure
        if is_composite(structure):
            composite = StoredComposite(structure, *table)
        elif self.structure is not None:
            Structure.check(structure, inputs.shape[1])
        self.X_, self.y_ = check_table(self, X, y)
        self.structure_ = structure
        self._solve(nodes, composite)
        nodes.warn_of_conflicts()
        return self

    def _solve(self, nodes: Nodes | None = None, composite: StoredComposite | None = None) -> None:
        if not is_composite(self.structure_):
            return super()._solve(nodes)
        self._nodes = nodes = Nodes.of_table(self.X_, self.y_)
        table = self.X_[nodes.first_rows], nodes.values
        self._emulator = composite or StoredComposite(self.structure_, *table)
        self._shows_its_errors = len(nodes.values) > 2

    def _structure(self) -> Structure:
        return Structure.loads(self.structure_)


def _learn(X: Array, y: Array) -> Structure:
    low, span, _ = extent(X)
    columns = np.flatnonzero(np.ptp(X, axis=0)) if len(X) > 1 else np.arange(X.shape[1])
    origin, widths = low[columns], span[columns]
    unit = (X[:, columns] - origin) / widths
    allowed, curves = assumed_tolerances(y), [(range(y.shape[1]), None)]
    if unaligned(*curves[0], y, allowed):
        largest = allowed[:, np.ptp(y, axis=0) > 0].max(initial=allowed.min())
        allowed = allowed.clip(_floor_of_curve(y, largest), largest)
    structure = learn_outputs(None, unit, y, allowed, THOROUGH, curves)
    # A basis and a grid are cut off well below the tolerance, which here is only assumed.
    for _ in range(_REFINEMENTS if structure.n_outputs else 0):
        predicted = Emulator(structure, unit, y, assumed_tolerances).loo_predict()
        error = np.median((np.abs(predicted - y) / allowed).max(axis=1))
        if error > _FINE_ENOUGH:
            break
        allowed *= max(error, _FINE_ENOUGH / 10)
        structure = learn_outputs(structure, unit, y, allowed, THOROUGH, curves)
    return structure.in_use().in_frame(columns, origin, widths)


def _floor_of_curve(y: Array, largest: float) -> Array:
    """The least tolerance of each column of a curve.

    Where features only graze a column, its tiny spread is no measure of its errors. A column that
    stays clear of zero keeps a relative tolerance, since a curve may span many decades.
    """
    least = np.maximum(y.min(axis=0), -y.max(axis=0))
    is_clear = least > _NEAR_ZERO * np.abs(y).max(axis=0)
    return np.minimum(_LEAST_SHARE * largest, np.where(is_clear, _LEAST_RELATIVE * least, np.inf))

"""Smooth interpolators, with one kernel shared by all outputs."""

from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._emulator.composite.stored import StoredComposite
from .._emulator.emulator import Emulator
from .._geometry.mesh import extent
from .._gp.families import GP_KERNELS, RBF_KERNELS, plain_families
from .._gp.kernels import Kernel
from .._gp.structure import Structure
from .._types import Array
from .checks import TableRegressor, check_queries, check_table, shows_its_errors
from .repeats import Nodes
from .tuning import assumed_tolerances, least_loo_error, tune_one_kernel

_SOLVED = ("_nodes", "_shows_its_errors", "_emulator")


class SmoothRegressor(TableRegressor):
    """A Gaussian process. Its kinds differ in how they find its structure."""

    X_: Array
    y_: Array
    _emulator: Emulator | StoredComposite

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Read the table at each row of `X`.

        Parameters
        ----------
        X : array or frame of shape (m, D)
        return_std : bool, default=False
            Whether to return standard deviations too.

        Returns
        -------
        values : ndarray of shape (m,) or (m, K)
        stds : ndarray of the same shape
            Only with `return_std`. They are scaled to the leave-one-out errors of nearby nodes.
        """
        queries = check_queries(self, X)
        values = self._emulator.values(queries)
        values = values if self.y_.ndim > 1 else values[:, 0]
        if not return_std:
            return values
        if len(queries) and self._shows_its_errors:
            return values, self._emulator.std(queries).reshape(values.shape)
        return values, np.full(values.shape, np.inf)

    def jacobian(self, X: ArrayLike) -> Array:
        """Differentiate `predict` at each row of `X`, (m, D).

        Returns
        -------
        ndarray of shape (m, K, D)
            The derivative of each output by each input, in your own units.
        """
        queries = check_queries(self, X)
        return self._emulator.jacobian(queries)

    def loo_predict(self) -> Array:
        """Predict each node from the others in its piece, without tuning again.

        The kernels were tuned on that node too, so this understates the error of a small table.

        Returns
        -------
        ndarray with the shape of `y_`
        """
        check_is_fitted(self)
        if len(self.X_) < 2:
            raise ValueError("loo_predict needs at least 2 rows; the table has 1.")
        predictions = self._emulator.loo_predict()[self._nodes.of_row]
        return self._nodes.with_repeats_left_out(predictions).reshape(self.y_.shape)

    def __getstate__(self) -> dict[str, Any]:
        # The factorisations are far larger than the table, and are quickly made again.
        return {
            name: value for name, value in super().__getstate__().items() if name not in _SOLVED
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "X_" in state:
            self._solve()

    def _solve(self, nodes: Nodes | None = None) -> None:
        self._nodes = Nodes(nodes.of_row, self.y_) if nodes else Nodes.of_table(self.X_, self.y_)
        self._shows_its_errors = shows_its_errors(self.X_[self._nodes.first_rows])
        structure, y = self._structure(), self._nodes.values
        X = structure.to_unit(self.X_[self._nodes.first_rows])
        self._emulator = Emulator(structure, X, y, assumed_tolerances)

    def _structure(self) -> Structure:
        """The structure that the fitted attributes describe."""
        raise NotImplementedError


class _KernelRegressor(SmoothRegressor):
    length_scale: ArrayLike | None
    log_outputs: bool | str

    def _kernel_names(self) -> tuple[str, ...]:
        raise NotImplementedError

    def _logs(self) -> tuple[bool, ...]:
        if self.log_outputs not in ("auto", True, False):
            raise ValueError(
                f"log_outputs must be 'auto', True or False; got {self.log_outputs!r}."
            )
        return (True, False) if self.log_outputs == "auto" else (bool(self.log_outputs),)

    def _families(self) -> tuple[str, ...]:
        return plain_families(self._kernel_names(), self._logs())

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Interpolate nodes `X`, (n, D), and their outputs `y`, (n,) or (n, K). Returns self."""
        families = self._families()
        inputs, outputs = check_table(clone(self), X, y)
        low, span, _ = extent(inputs)
        nodes = Nodes.of_table(inputs, outputs)
        unit = (inputs[nodes.first_rows] - low) / span

        if self.length_scale is None:
            kernel = tune_one_kernel(families, unit, nodes.values)
        else:
            length_scale = _per_input("length_scale", self.length_scale, len(span), above=0)
            bends = _per_input("warp", getattr(self, "warp", 0.0), len(span), above=-np.inf) * span
            options = product(self._kernel_names(), self._logs())
            kernels = [Kernel.plain(name, span / length_scale, bends, log) for name, log in options]
            kernel = least_loo_error(kernels, unit, nodes.values)

        self.X_, self.y_ = check_table(self, X, y)
        self.kernel_, inverse_lengths, bends, self.log_outputs_ = kernel.plain_parameters()
        self.length_scale_, self.warp_ = span / np.maximum(inverse_lengths, 1e-150), bends / span
        self._solve()
        nodes.warn_of_conflicts()
        return self

    def _structure(self) -> Structure:
        low, span, _ = extent(self.X_)
        in_unit_cube = span / self.length_scale_, self.warp_ * span
        kernel = Kernel.plain(self.kernel_, *in_unit_cube, self.log_outputs_)
        return Structure.of_kernel(kernel).in_frame(np.arange(len(low)), low, span)


class GPRegressor(_KernelRegressor):
    """A noise-free Gaussian process: the fewest nodes, if the outputs are smooth.

    Parameters
    ----------
    kernel : {"auto", "gaussian", "matern"}, default="auto"
        `"matern"` has smoothness 5/2. `"auto"` takes the one with less leave-one-out error.
    length_scale : float or array of shape (D,), optional
        At the middle of each input's range, in its units. By default it is fitted by likelihood,
        along with `warp`; `inf` ignores an input.
    warp : float or array of shape (D,), default=0.0
        With a given `length_scale`: the rate, per unit of input, at which its logarithm falls.
    log_outputs : "auto" or bool, default="auto"
        Whether the outputs that are positive at every node are modelled in their logarithm.

    Attributes
    ----------
    X_, y_ : ndarray
        The table.
    kernel_, length_scale_, warp_, log_outputs_
        The values in use.

    Examples
    --------
    >>> import numpy as np
    >>> from galga_sklearn import GPRegressor
    >>> X = np.linspace(0, 3, 12)[:, None]
    >>> GPRegressor().fit(X, np.sin(X[:, 0])).predict([[np.pi / 6]]).round(4)
    array([0.5])
    """

    def __init__(
        self,
        *,
        kernel: str = "auto",
        length_scale: ArrayLike | None = None,
        warp: ArrayLike = 0.0,
        log_outputs: bool | str = "auto",
    ) -> None:
        self.kernel = kernel
        self.length_scale = length_scale
        self.warp = warp
        self.log_outputs = log_outputs

    def _kernel_names(self) -> tuple[str, ...]:
        if self.kernel not in ("auto", *GP_KERNELS):
            raise ValueError(f"kernel must be one of {('auto', *GP_KERNELS)}; got {self.kernel!r}.")
        return GP_KERNELS if self.kernel == "auto" else (self.kernel,)


class RBFRegressor(_KernelRegressor):
    """A cubic radial basis function with a linear trend: a spline for scattered nodes.

    It is slower to converge than `GPRegressor` on smooth outputs, and steadier on rough ones.

    Parameters
    ----------
    length_scale : float or array of shape (D,), optional
        What each input is divided by. By default it is fitted by likelihood.
    log_outputs : "auto" or bool, default="auto"
        Whether the outputs that are positive at every node are modelled in their logarithm.

    Attributes
    ----------
    X_, y_ : ndarray
        The table.
    length_scale_, log_outputs_
        The values in use.

    Examples
    --------
    >>> import numpy as np
    >>> from galga_sklearn import RBFRegressor
    >>> X = np.linspace(0, 3, 12)[:, None]
    >>> RBFRegressor().fit(X, np.sin(X[:, 0])).predict([[np.pi / 6]]).round(3)
    array([0.5])
    """

    def __init__(
        self, *, length_scale: ArrayLike | None = None, log_outputs: bool | str = "auto"
    ) -> None:
        self.length_scale = length_scale
        self.log_outputs = log_outputs

    def _kernel_names(self) -> tuple[str, ...]:
        return RBF_KERNELS


def _per_input(name: str, value: object, n_inputs: int, above: float) -> Array:
    try:
        values = np.broadcast_to(np.asarray(value, dtype=float), n_inputs)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.all(values > above):
        raise ValueError(f"{name} must be one or {n_inputs} numbers above {above}; got {value!r}.")
    return values

"""Smooth interpolators, with one kernel shared by all outputs."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._geometry.mesh import extent
from .._smooth.expansion import Expansion, Frame
from .._smooth.kernels import GP_KERNELS, RBF_KERNELS, Kernel
from .._smooth.surface import Hyperparameters, Surface, binary_scale
from .._smooth.tuning import loo_score, rows_apart, tune
from .._types import Array
from .checks import TableRegressor, check_queries, check_table, shows_its_errors
from .repeats import Nodes

_LEAST_UNIT = 0.01  # of an output's spread, so that values near zero do not rule the fit
_SOLVED = ("_nodes", "_shows_its_errors", "_surface", "_emulator", "_expanded")


def natural_units(y: Array) -> Array:
    """A size for each value's error when no tolerance is known: relative, where it can be."""
    scale = binary_scale(y)
    spread = scale * np.where(np.ptp(y, axis=0) > 0, (y / scale).std(axis=0), 1.0)
    return np.where(np.all(y > 0, axis=0), np.minimum(y + _LEAST_UNIT * spread, spread), spread)


class SmoothRegressor(TableRegressor):
    """A regressor that is a sum of kernels. Its kinds solve the table and judge its errors."""

    y_: Array

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Read the table at each row of `X`.

        With `return_std`, return (values, standard deviations). Those are scaled to the table's own
        errors at nodes that were left out.
        """
        queries = check_queries(self, X)
        values = self._expansion.values(queries)
        values = values if self.y_.ndim > 1 else values[:, 0]
        if not return_std:
            return values
        if len(queries) and self._shows_its_errors:
            return values, self._std(queries).reshape(values.shape)
        return values, np.full(values.shape, np.inf)

    def jacobian(self, X: ArrayLike) -> Array:
        """The derivatives of `predict`, (queries, outputs, inputs), in the user's units."""
        queries = check_queries(self, X)
        return self._expansion.jacobian(queries)

    def __getstate__(self) -> dict[str, Any]:
        # The factorisations are far larger than the table, and are quickly made again.
        return {
            name: value for name, value in super().__getstate__().items() if name not in _SOLVED
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "X_" in state:
            self._solve()

    @property
    def _expansion(self) -> Expansion:
        if not self._expanded:  # which doubles the model's size, so it waits for the first query
            self._expanded.append(self._expand())
        return self._expanded[0]

    def _solve(self) -> None:
        self._nodes = Nodes.of_table(self.X_, self.y_)
        self._shows_its_errors = shows_its_errors(self.X_[self._nodes.first_rows])
        self._expanded: list[Expansion] = []

    def _expand(self) -> Expansion:
        raise NotImplementedError

    def _std(self, queries: Array) -> Array:
        raise NotImplementedError


class _KernelRegressor(SmoothRegressor):
    length_scale: ArrayLike | None
    log_outputs: bool | str

    def _kernel_names(self) -> tuple[str, ...]:
        raise NotImplementedError

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Interpolate nodes `X`, (n, D), and their outputs `y`, (n,) or (n, K)."""
        names = self._kernel_names()
        if self.log_outputs not in ("auto", True, False):
            raise ValueError(
                f"log_outputs must be 'auto', True or False; got {self.log_outputs!r}."
            )
        logs = (True, False) if self.log_outputs == "auto" else (bool(self.log_outputs),)
        inputs, outputs = check_table(clone(self), X, y)
        low, span, _ = extent(inputs)
        nodes = Nodes.of_table(inputs, outputs)
        unit, values = (inputs[nodes.first_rows] - low) / span, nodes.values

        if self.length_scale is None:
            hyperparameters = tune(names, logs, unit, values, natural_units(values))[0]
        else:
            length_scale = _per_input("length_scale", self.length_scale, len(span), above=0)
            warps = _per_input("warp", getattr(self, "warp", 0.0), len(span), above=-np.inf) * span
            kernels = [Kernel(name, span / length_scale, warps) for name in names]
            tuned = [Hyperparameters(kernel, log) for kernel in kernels for log in logs]
            hyperparameters = tuned[0] if len(tuned) == 1 else _best_of(tuned, unit, values)

        self.X_, self.y_ = check_table(self, X, y)
        self.kernel_, self.log_outputs_ = hyperparameters.kernel.name, hyperparameters.log
        self.length_scale_, self.warp_ = (
            span / np.maximum(hyperparameters.kernel.rates, 1e-150),
            hyperparameters.kernel.warps / span,
        )
        self._solve()
        nodes.warn_of_conflicts()
        return self

    def loo_predict(self) -> Array:
        """Predict each node from all the others, with the fitted kernel, without refitting."""
        check_is_fitted(self)
        if len(self.X_) < 2:
            raise ValueError("loo_predict needs at least 2 rows; the table has 1.")
        predictions = self._surface.loo_predict()[self._nodes.of_row]
        return self._nodes.with_repeats_left_out(predictions).reshape(self.y_.shape)

    def _std(self, queries: Array) -> Array:
        return self._surface.std((queries - self._low) / self._span)

    def _expand(self) -> Expansion:
        frame = Frame(np.arange(len(self._low)), self._low, self._span)
        return Expansion(frame, [self._surface.summand()])

    def _solve(self) -> None:
        super()._solve()
        self._low, self._span, _ = extent(self.X_)
        kernel = Kernel(self.kernel_, self._span / self.length_scale_, self.warp_ * self._span)
        unit = (self.X_[self._nodes.first_rows] - self._low) / self._span
        self._surface = Surface(
            Hyperparameters(kernel, self.log_outputs_), unit, self._nodes.values
        )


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


def _best_of(tuned: list[Hyperparameters], X: Array, y: Array) -> Hyperparameters:
    rows = rows_apart(X)
    units = natural_units(y)[rows]
    return min(
        tuned, key=lambda hyperparameters: loo_score(hyperparameters, X[rows], y[rows], units)
    )

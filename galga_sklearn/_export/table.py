"""A fitted table as plain values, from which the same model can be made again."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._domain import Domain
from .._regressors.delaunay import DelaunayLinearRegressor
from .._regressors.reader import fit_reader, inner_regressor
from .._regressors.smooth import GPRegressor, RBFRegressor
from .._tolerance import Tolerance
from .._types import Array

FORMAT = 1


@dataclass
class FittedTable:
    domain: Domain
    tolerance: Tolerance
    reader: Any
    X: Array
    y: Array  # (n,) or (n, K)
    n_fitted: int  # the rows after these are an audit's, and are not part of the model
    seed: int
    model_errors: Array  # a sample of the reader's own errors, in multiples of the tolerance
    output_names: list[str] | None

    def output_axes(self, outputs: Any) -> dict[str, Array]:
        """The axes along which the outputs lie: none for a lone, unnamed output."""
        n_outputs = (*self.y.shape, 1)[1]
        outputs = self.output_names if outputs is None else outputs
        if outputs is None:
            outputs = {} if self.y.ndim == 1 else np.arange(n_outputs)
        if not isinstance(outputs, Mapping):
            outputs = {"output": outputs}
        axes = {str(name): np.atleast_1d(values) for name, values in outputs.items()}
        if np.prod([len(values) for values in axes.values()]) != n_outputs:
            raise ValueError(f"outputs must describe {n_outputs} output(s); got {outputs!r}.")
        return axes

    def model(self) -> dict[str, Any]:
        """Strings, numbers and flat arrays, which both CSV and NetCDF can hold."""
        regressor = inner_regressor(self.reader)
        description = {
            "galga_format": FORMAT,
            "low": self.domain.low,
            "high": self.domain.high,
            "log_scale": self.domain.log.astype(int),
            "named": int(self.domain.named),
            "n_fitted": self.n_fitted,
            "scalar": int(self.y.ndim == 1),
            "seed": self.seed % 2**32,
        }
        if type(regressor) is DelaunayLinearRegressor:
            return description | {
                "estimator": "linear",
                "metric": regressor.metric_.ravel(),
                "extrapolation": regressor.extrapolation,
            }
        if type(regressor) in (GPRegressor, RBFRegressor):
            return description | {
                "estimator": regressor.kernel_,
                "length_scale": regressor.length_scale_,
                "warp": regressor.warp_,
                "log_outputs": int(regressor.log_outputs_),
            }
        return description | {"estimator": "custom"}


def rebuild(model: Mapping[str, Any], names: list[str], X: Array, y: Array, estimator: Any) -> Any:
    """The reader that `FittedTable.model` describes, or `estimator` on the same table."""

    def array(key: str) -> Array:
        return np.atleast_1d(model[key]).astype(float)

    def text(key: str) -> str:
        return str(np.ravel(model[key])[0])

    if array("galga_format")[0] > FORMAT:
        raise ValueError("The table has a newer format than this version reads. Upgrade it.")
    n_fitted, kind = int(array("n_fitted")[0]), text("estimator")
    if len(X) < n_fitted:
        raise ValueError(f"The table is cut short: it has {len(X)} of its {n_fitted} rows.")
    if estimator is None and kind == "custom":
        raise ValueError("The table was read by a custom regressor. Pass it again as estimator.")
    if estimator is None and kind == "linear":
        metric = array("metric").reshape(X.shape[1], -1)
        estimator = DelaunayLinearRegressor(metric=metric, extrapolation=text("extrapolation"))
    elif estimator is None:
        shared: dict[str, Any] = {
            "length_scale": array("length_scale"),
            "log_outputs": bool(array("log_outputs")[0]),
        }
        is_rbf = kind == "cubic"
        estimator = (
            RBFRegressor(**shared)
            if is_rbf
            else GPRegressor(kernel=kind, warp=array("warp"), **shared)
        )
    pairs = np.column_stack([array("low"), array("high")])
    is_named = "named" not in model or array("named")[0]
    bounds = dict(zip(names, pairs, strict=True)) if is_named else pairs
    domain = Domain(bounds, np.flatnonzero(array("log_scale")))
    y = y.reshape(len(y), -1)[:n_fitted]
    return fit_reader(
        estimator, domain, X[:n_fitted], y[:, 0] if array("scalar")[0] else y, int(array("seed")[0])
    )

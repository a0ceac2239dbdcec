"""A fitted table as plain values, from which the same model can be made again."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._domain.domain import Domain
from .._models.base import Model
from .._outputs.outputs import Outputs
from .._regressors.pipeline import fit_in_user_units
from .._types import Array, Regressor

FORMAT = 1


@dataclass
class FittedTable:
    model: Model
    outputs: Outputs
    X: Array  # any rows beyond the model's own are an audit's
    y: Array  # (n, K)
    errors: Array  # a sample of the model's own, in multiples of the tolerance

    @property
    def domain(self) -> Domain:
        return self.model.table.domain

    def description(self) -> dict[str, object]:
        """Strings, numbers and flat arrays, which both CSV and NetCDF can hold."""
        table = self.model.table
        return {
            "galga_format": FORMAT,
            "low": self.domain.low,
            "high": self.domain.high,
            "log_scale": self.domain.log.astype(int),
            "named": int(self.domain.labels is not None),
            "n_fitted": len(table.X),
            "scalar": int(table.outputs.shape == ()),
            "seed": table.seed % 2**32,
            **self.model.describe(),
        }

    @property
    def names(self) -> list[str]:
        return self.domain.labels or self.domain.names


def rebuild(
    description: Mapping[str, object], names: list[str], X: Array, y: Array, given: Regressor | None
) -> Regressor:
    """The model that a description is of, or the `given` one, fitted to the table."""
    stored = {key: _as_array(value) for key, value in description.items()}
    if stored["galga_format"][0] > FORMAT:
        raise ValueError("The table has a newer format than this version reads. Upgrade it.")
    n_fitted, name = int(stored["n_fitted"][0]), stored["estimator"][0]
    if len(X) < n_fitted:
        raise ValueError(f"The table is cut short: it has {len(X)} of its {n_fitted} rows.")
    kind = next((kind for kind in Model.kinds.values() if name in kind.stored_as), Model)
    pairs = np.column_stack([stored["low"], stored["high"]])
    bounds = dict(zip(names, pairs, strict=True)) if stored.get("named", [1])[0] else pairs
    domain, y = Domain(bounds, np.flatnonzero(stored["log_scale"])), y.reshape(len(y), -1)
    template = kind.restore(stored) if given is None else given
    outputs = Outputs.flat(() if stored["scalar"][0] else y.shape[1:])
    return fit_in_user_units(
        template, domain, X[:n_fitted], y[:n_fitted], outputs, int(stored["seed"][0])
    )


def _as_array(value: object) -> Array:
    """Numbers if they are that, and otherwise text."""
    values = np.ravel(np.array(value))
    try:
        return values.astype(float)
    except ValueError:
        return values

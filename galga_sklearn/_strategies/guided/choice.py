"""Which model stands in for the simulator, and which one reads the table."""

from typing import Any

import numpy as np

from ..._regressors.delaunay import DelaunayLinearRegressor
from ..._regressors.smooth import GPRegressor, RBFRegressor
from ..._smooth.kernels import GP_KERNELS, RBF_KERNELS
from ..._smooth.surface import Recipe
from ..._smooth.tuning import ROWS_TUNED_ON, tune
from ..._types import Array
from ..table import Table
from .reference import Reference


def fit_references(table: Table) -> dict[str, Reference]:
    """The best surface of each kind, as "gp" and "rbf"."""
    notes, n_nodes = table.notes, len(table.X)
    recipes = [Recipe.from_plain(plain) for plain in notes.get("recipes", [])]
    if n_nodes >= (1.1 if n_nodes < ROWS_TUNED_ON / 2 else 1.4) * notes.get("tuned_at", 0):
        X, y = table.X[table.apart], table.y[table.apart]
        allowed = table.tolerance.allowed(y)
        recipes = tune(GP_KERNELS + RBF_KERNELS, (True, False), X, y, allowed, recipes)
        notes.update(recipes=[recipe.plain() for recipe in recipes], tuned_at=n_nodes)
    best = {"rbf" if r.kernel.name in RBF_KERNELS else "gp": r for r in reversed(recipes)}
    return {kind: Reference(best[kind], table) for kind in sorted(best)}


def typical_error(loo_errors: Array, volumes: Array) -> float:
    """A mean on which models are compared. Nodes count both as nodes and by the volume they own."""
    return float(np.expm1((volumes + 1 / len(volumes)) @ np.log1p(loo_errors) / 2))


def linear_template(table: Table, metric: Array) -> Any:
    """The linear table with a metric on the unit cube."""
    domain = table.domain
    matrix = np.diag(np.where(domain.low == 0, 1, domain.low) ** -2.0)
    scales = np.outer(domain.widths, domain.widths)
    matrix[np.ix_(domain.free, domain.free)] = (metric + metric.T) / 2 / scales
    given = (
        table.estimator.get_params() if isinstance(table.estimator, DelaunayLinearRegressor) else {}
    )
    return DelaunayLinearRegressor(**given | {"metric": matrix})


def smooth_template(table: Table, recipe: Recipe) -> Any:
    """The regressor that, fitted in the user's units, equals the recipe's surface."""
    domain, kernel = table.domain, recipe.kernel
    middle = (table.X.min(axis=0) + table.X.max(axis=0)) / 2
    length_scale, warp = np.full(len(domain.free), np.inf), np.zeros(len(domain.free))
    length_scale[domain.free] = domain.widths / (
        kernel.rates * np.exp(kernel.warps * (middle - 0.5))
    )
    warp[domain.free] = kernel.warps / domain.widths
    if kernel.name in RBF_KERNELS:
        return RBFRegressor(length_scale=length_scale, log_outputs=recipe.log)
    return GPRegressor(
        kernel=kernel.name, length_scale=length_scale, warp=warp, log_outputs=recipe.log
    )

"""A kind of model: how it is fitted, left out, given new nodes and stored."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.spatial import KDTree

from .._geometry.spacing import farthest_first
from .._gp.learning import ONE_KERNEL, Search
from .._regressors.user_units import fit_in_user_units, inner_regressor, predict_anywhere
from .._types import Array, Regressor
from .loss import SIGMAS, goal_for, loss
from .surrogate import Prediction
from .table import Table

AUTO = "auto"
_N_FOLDS = 10  # each lacks a tenth of the nodes, which overstates the error only a little


class Model:
    """An unfitted regressor, `template`, and one table. This class serves any regressor.

    A kind derives from it, gives a `name` and a `regressor`, and overrides what it can do better.
    """

    name: ClassVar[str] = "custom"
    regressor: ClassVar[type]
    kinds: ClassVar[dict[str, type["Model"]]] = {}

    stored_as: ClassVar[tuple[str, ...]] = ()  # the values of "estimator" that `describe` gives
    needs_corners: ClassVar[bool] = False
    warns_outside: ClassVar[bool] = False  # whether the regressor itself warns of extrapolation
    in_auto: ClassVar[bool] = False
    treats_outputs_apart: ClassVar[bool] = False  # once adapted, so that a few can be fitted alone
    least_growth: ClassVar[float] = 0.08  # of the table in a round, since each refit may be dear

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            Model.kinds[cls.name] = cls

    def __init__(self, template: Regressor, table: Table) -> None:
        self.template, self.table = template, table

    @classmethod
    def handles(cls, estimator: object) -> bool:
        return type(estimator) is cls.regressor

    @cached_property
    def estimator(self) -> Regressor:
        """The fitted model, as the user gets it."""
        return self.fit(self.template, slice(None))

    def fit(self, template: Regressor, rows: Array | slice) -> Regressor:
        table = self.table
        X, y = table.domain.from_unit(table.X[rows]), table.y[rows]
        missing = None if table.missing is None else table.missing[rows]
        return fit_in_user_units(template, table.domain, X, y, table.outputs, table.seed, missing)

    def predict(self, points: Array) -> Array:
        return predict_anywhere(self.estimator, self.table.domain.from_unit(points))

    @property
    def leaves_one_out(self) -> bool:
        """Whether the regressor's own `loo_predict` is a fair test of it."""
        return hasattr(self.template, "loo_predict")

    def leave_out(self, tested: Array) -> Array:
        """Predict each tested row from a fit without it: alone if it can, or else in folds.

        Near-duplicates leave together, and share the residual of the row that stands for them.
        """
        table, own = self.table, self.table.representative[tested]
        predicted = np.empty(table.y.shape)
        if self.leaves_one_out:
            predicted[table.apart] = self.loo_predict(table.apart)[: len(table.apart)].reshape(
                len(table.apart), -1
            )
        else:
            distinct = np.unique(own)
            folds = np.random.default_rng(table.seed).permutation(len(distinct)) % _N_FOLDS
            for rows in (distinct[folds == fold] for fold in np.unique(folds)):
                estimator = self.fit(self.template, np.setdiff1d(table.apart, rows))
                predicted[rows] = predict_anywhere(estimator, table.domain.from_unit(table.X[rows]))
        return predicted[own] + (table.y[tested] - table.y[own])

    def loo_predict(self, rows: Array) -> Array:
        whole = len(rows) == len(self.table.X)
        return inner_regressor(
            self.estimator if whole else self.fit(self.template, rows)
        ).loo_predict()

    # What follows is for the guided strategy.

    def can_compete(self) -> bool:
        """Whether "auto" should consider it for this table."""
        return True

    @property
    def search(self) -> Search:
        """What the surrogate may try, when it guides the runs for this model."""
        return ONE_KERNEL

    def adapt(self, prediction: Prediction) -> None:
        """Learn from the surrogate. `prediction` is what that expects at the probes."""
        self.prediction = prediction

    def calibration(self, ratio: float) -> float:
        """Its error bars' factor, if the surrogate's errors were `ratio` times those expected."""
        return 1.0

    @cached_property
    def at_probes(self) -> Array:
        return self.predict(self.prediction.points)

    @cached_property
    def loo_errors(self) -> Array:
        table = self.table
        return table.at(table.X).errors(self.leave_out(np.arange(len(table.X))), table.y)

    def possible_truth(self, rng: np.random.Generator) -> Array:
        """The surrogate's mean at the probes, plus or minus two inflated standard deviations.

        Normal draws would give little weight to a small region of great doubt, which is where a
        surrogate is most often too sure.
        """
        signs = rng.choice([-1, 1], len(self.prediction.points))
        return self.prediction.shifted(SIGMAS * self.prediction.inflation * signs, rng)

    def best_guess(self, points: Array) -> Array | None:
        """A better guess at the truth than the model's own, if there is one."""
        return self.prediction.surrogate.predict(points)

    def loo_of_outputs(self, part: Table, columns: Array) -> Array:
        """Leave-one-out values of the rows that are `apart`, for a `part` of the whole table."""
        return type(self)(self.template, part).loo_predict(part.apart)[: len(part.apart)]

    def pace(self) -> float:
        """The table's growth in a round, for each factor of e that the error is too high."""
        return 0.15  # a small part of what is needed, so that each round can learn from the last

    def place(self, table: Table, n: int, rng: np.random.Generator) -> Array:
        """Pick, one at a time, the failing probe that is furthest from any node.

        The parts that need the finest spacing then come last, and are the ones that the quantile
        leaves out, so nodes do not pile up on a jump. `table` has the points now pending.
        """
        prediction, safe = self.prediction, table.is_safe(self.prediction.points)
        misfit = prediction.tolerance.errors(self.at_probes, prediction.mean)
        errors = np.hypot(misfit, SIGMAS * prediction.std)
        errors = errors[safe] / goal_for(errors, table.tolerance.quantile)
        points, stretch = prediction.points[safe], prediction.surrogate.metric_coordinates
        spots = stretch(points)
        start = KDTree(stretch(table.X)).query(spots)[0] + 1e-12
        gaps = KDTree(stretch(table.taken)).query(spots)[0]

        def worth(gaps: Array) -> Array:
            return loss(errors * gaps / start) * gaps ** min(table.n_dims, 2)

        return points[farthest_first(spots, min(n, len(points)), gaps, worth)]

    # And this is for exported tables.

    def table_format(self) -> int:
        """The first format of exported tables that can hold what `describe` gives."""
        return 1

    def describe(self) -> dict[str, object]:
        """The fitted model as strings, numbers and flat arrays."""
        return {"estimator": Model.name}

    @classmethod
    def restore(cls, stored: Mapping[str, Array]) -> Regressor:
        """The unfitted regressor that `describe` described."""
        raise ValueError("The table was read by a custom regressor. Pass it again as estimator.")


def models_for(estimator: str | Regressor, table: Table) -> list[Model]:
    """The models that the sampler's `estimator` allows."""
    kinds = Model.kinds.values()
    if not isinstance(estimator, str):
        return [next((kind for kind in kinds if kind.handles(estimator)), Model)(estimator, table)]
    named = [k for k in kinds if k.name == estimator or (k.in_auto and estimator == AUTO)]
    return [kind(kind.regressor(), table) for kind in named]


def simplest(estimator: str | Regressor) -> str | Regressor:
    """The name of a kind in place of its regressor, if that has its default parameters."""
    for kind in Model.kinds.values():
        if not isinstance(estimator, str) and type(estimator) is kind.regressor:
            default, given = kind.regressor().get_params(), estimator.get_params()
            if all(np.array_equal(value, default[key]) for key, value in given.items()):
                return kind.name
    return estimator

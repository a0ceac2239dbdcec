"""The smooth models, which are the guided strategy's own surrogates."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from .._regressors.pipeline import inner_regressor
from .._regressors.smooth import GPRegressor, RBFRegressor
from .._smooth.kernels import GP_KERNELS, RBF_KERNELS
from .._smooth.solve import Solution
from .._smooth.surface import Hyperparameters
from .._types import Array, Regressor
from .base import Model
from .prediction import Prediction
from .surrogate import Surrogate, SurrogatePrediction
from .table import Table
from .variance import reduce_variance


class KernelModel(Model):
    in_auto = treats_outputs_apart = True
    least_growth = 0.025  # it is cheap to refit, so it may creep up on the goal
    surrogate: Surrogate | None = None  # stays None if the user has fixed the length scales

    def insists_on(self, tuned: list[Hyperparameters]) -> Hyperparameters | None:
        given = self.template.get_params()
        if given["length_scale"] is not None:
            return None
        kernels = self.stored_as if given.get("kernel", "auto") == "auto" else [given["kernel"]]
        allowed = [each for each in tuned if each.kernel.name in kernels]
        return next((each for each in allowed if given["log_outputs"] == each.log), allowed[0])

    def adapt(self, prediction: Prediction, surrogates: list[Surrogate]) -> None:
        """Make the template the regressor that, in the user's units, equals the surrogate."""
        self.prediction, table, domain = prediction, self.table, self.table.domain
        if self.template.get_params()["length_scale"] is not None:
            return
        self.surrogate = next(each for each in surrogates if each.kernel.name in self.stored_as)
        kernel, log = self.surrogate.hyperparameters
        embedded, (varies, _, widths) = domain.embed(table.X), domain.frame()
        middle, size = (
            (embedded.min(axis=0) + embedded.max(axis=0)) / 2,
            len(domain.feature_inputs()),
        )
        length_scale, warp = np.full(size, np.inf), np.zeros(size)
        length_scale[varies] = widths / (kernel.rates * np.exp(kernel.warps * (middle - 0.5)))
        warp[varies] = kernel.warps / widths
        self.template = self._with(kernel.name, length_scale, warp, log)

    @cached_property
    def at_probes(self) -> Array:
        # Far beyond the unit cube, the regressor goes on from its nodes in a way of its own.
        is_surrogate = self.surrogate and self.table.domain.is_box
        return self.prediction.mean if is_surrogate else self.predict(self.prediction.points)

    @cached_property
    def loo_errors(self) -> Array:
        return self.surrogate.loo_errors if self.surrogate else super().loo_errors

    @property
    def is_the_stand_in(self) -> bool:
        return self.surrogate is not None

    def place(self, table: Table, n: int, rng: np.random.Generator) -> Array:
        solution = self.surrogate and self.surrogate.surface.solution
        if not isinstance(solution, Solution):  # a large table is in patches
            return super().place(table, n, rng)
        prediction = self.prediction
        assert isinstance(prediction, SurrogatePrediction)
        return reduce_variance(
            table, prediction, solution.covariance, n, rng, prediction.kernel_std
        )

    def describe(self) -> dict[str, object]:
        regressor = inner_regressor(self.estimator)
        return {
            "estimator": regressor.kernel_,
            "length_scale": regressor.length_scale_,
            "warp": regressor.warp_,
            "log_outputs": int(regressor.log_outputs_),
        }

    @classmethod
    def restore(cls, stored: Mapping[str, Array]) -> Regressor:
        scales, warp, log = (stored[key] for key in ("length_scale", "warp", "log_outputs"))
        return cls._with(str(stored["estimator"][0]), scales, warp, bool(log[0]))

    @classmethod
    def _with(cls, kernel: str, length_scale: Array, warp: Array, log: bool) -> Regressor:
        params = {"kernel": kernel, "length_scale": length_scale, "warp": warp, "log_outputs": log}
        return cls.regressor(**{key: params[key] for key in cls.regressor().get_params()})


class GPModel(KernelModel):
    name, regressor, stored_as = "gp", GPRegressor, GP_KERNELS


class RBFModel(KernelModel):
    name, regressor, stored_as = "rbf", RBFRegressor, RBF_KERNELS

"""The models that are Gaussian processes. Once adapted, each is the surrogate or a part of it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._geometry.spacing import farthest_first
from .._gp.families import GP_KERNELS, RBF_KERNELS
from .._gp.learning import ONE_KERNEL, Search
from .._gp.structure import Structure
from .._regressors.smooth import GPRegressor, RBFRegressor
from .._regressors.user_units import inner_regressor
from .._types import Array, Regressor
from .base import Model
from .loss import SIGMAS, loss
from .surrogate import Prediction, Surrogate
from .table import Table
from .variance_reduction import reduce_variance

_CALIBRATION_PROBES = 128  # plenty for a median


class SmoothModel(Model):
    treats_outputs_apart = True
    least_growth = 0.025  # it is cheap to refit, so it may approach the goal in small steps
    own: Surrogate | None = None  # the regressor in the unit cube, unless the user has fixed it

    def best_guess(self, points: Array) -> Array | None:
        return super().best_guess(points) if self.own is None else None

    def calibration(self, ratio: float) -> float:
        if self.own is None:
            return 1.0
        if self.own is self.prediction.surrogate:
            return ratio
        # One component lacks the disagreement that the calibrated average has in its variance.
        points = self.prediction.points[:_CALIBRATION_PROBES]
        average, own = (Prediction(s, points).std for s in (self.prediction.surrogate, self.own))
        return ratio * max(float(np.median(average / (own + 1e-100))), 1)

    @cached_property
    def at_probes(self) -> Array:
        if self.own is self.prediction.surrogate:
            return self.prediction.mean
        return (self.own or self).predict(self.prediction.points)

    @cached_property
    def loo_errors(self) -> Array:
        return self.own.loo_errors if self.own else super().loo_errors

    def place(self, table: Table, n: int, rng: np.random.Generator) -> Array:
        """Nodes on the borders of pieces and within them, in proportion to the loss of each."""
        if not self.own:
            return super().place(table, n, rng)
        prediction = self.prediction
        probes, errors = prediction.points, SIGMAS * prediction.std
        risk = prediction.risk * table.is_safe(probes)
        share = risk.sum() / (risk.sum() + loss(errors).sum() + 1e-9)
        points = probes[:0]
        if count := min(rng.binomial(n, share), int(np.count_nonzero(risk))):
            embedded = table.domain.embed(probes)
            gaps = table.tree(table.taken).query(embedded)[0]
            points = probes[farthest_first(embedded, count, gaps, lambda gaps: risk * gaps)]
        if count == n:
            return points
        table = replace(table, pending=np.vstack([table.pending, points]))

        def covariance(points: Array) -> tuple[Array, float]:
            return prediction.surrogate.covariance(points), 0.0

        return np.vstack(
            [points, reduce_variance(table, probes, errors, covariance, n - count, rng)]
        )


class OneKernelModel(SmoothModel):
    """The best of the surrogate's components that the regressor's parameters allow."""

    in_auto = True

    @property
    def search(self) -> Search:
        assert isinstance(self.template, GPRegressor | RBFRegressor)
        is_fixed = self.template.length_scale is not None
        return ONE_KERNEL if is_fixed else Search(self.template._families())

    def adapt(self, prediction: Prediction) -> None:
        """Make the template the regressor that, in the user's units, equals that component."""
        self.prediction, table, domain = prediction, self.table, self.table.domain
        if self.template.get_params()["length_scale"] is not None:
            return
        group, families = (
            prediction.surrogate.processes[0].structure.groups[0],
            self.search.families,
        )
        allowed = [component for component in group if component.family in families]
        if not allowed:  # "auto" has just taken over from a search without this kind
            return
        best, embedded = min(allowed, key=lambda c: (-c.weight, c.cost)), domain.embed(table.X)
        kernel = best.kernel(embedded.shape[1])
        is_whole = best.weight == 1
        self.own = (
            prediction.surrogate if is_whole else Surrogate(Structure.of_kernel(kernel), table)
        )

        name, inverse_lengths, bends, log = kernel.plain_parameters()
        (varies, _, widths), size = domain.frame(), len(domain.feature_inputs())
        middle = (embedded.min(axis=0) + embedded.max(axis=0)) / 2
        length_scale, warp = np.full(size, np.inf), np.zeros(size)
        length_scale[varies] = widths / (inverse_lengths * np.exp(bends * (middle - 0.5)))
        warp[varies] = bends / widths
        self.template = self._with(name, length_scale, warp, log)

    @cached_property
    def at_probes(self) -> Array:
        # Far beyond the unit cube, the regressor goes on from its nodes in a way of its own.
        return (
            super().at_probes if self.table.domain.is_box else self.predict(self.prediction.points)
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


class GPModel(OneKernelModel):
    name, regressor, stored_as = "gp", GPRegressor, GP_KERNELS


class RBFModel(OneKernelModel):
    name, regressor, stored_as = "rbf", RBFRegressor, RBF_KERNELS

"""Registering warps of one kind or another, and judging them by runs that are left out."""

from typing import NamedTuple

import numpy as np

from ..._gp.compiled.resample import resample
from ..._gp.groups import retune_groups, search_groups
from ..._gp.kernels import Kernel
from ..._gp.likelihood import Likelihood
from ..._gp.posterior import Posterior
from ..._gp.search import columns_to_tune_on, rows_to_tune_on
from ..._gp.solvers import ExactSolver
from ..._gp.starts import STEPS_FROM_EARLIER, tune_afresh
from ..._gp.structure import CLOCK, POLYNOMIAL, STRETCH, Component, Layer
from ..._types import Array
from .continuation import Continuation
from .guesses import guesses
from .layer import Motion
from .registration import register
from .separation import MOST_POINTS, SKETCH, STEPS, Size, separate, size_for
from .warping import Curves, Warps, feature_quantiles
from .windows import Windows

_GRID, _EVEN_SHARE = 256, 0.4  # points at which shapes are judged; the rest lie on the features
POINTS_JUDGED = 2500  # along a curve, for the sake of time
_PROMISING = 0.9  # of the error without warps, for a shift and a stretch, before knots are tried
_WORTH_A_KNOT = 0.93  # of the error with fewer
_SPLINE_KNOTS = 50  # of a shape that serves only to find its motion
_KNOTS, _OUTERMOST = (2, 3, 5, 8), 0.05  # counts, and the quantile of the features at the first
# A large nugget keeps the first kernel from following runs that are not yet registered.
_FIRST_NUGGET, _LEAST_NUGGET = np.log(1e-2), -9.0
_MOTION_FAMILIES = "gaussian", "matern", "additive"  # motions are simple functions of the inputs


class Trial(NamedTuple):
    error: float  # a typical leave-one-out error, in tolerances
    kind: str
    warps: Warps
    of_shapes: Kernel
    of_motion: Kernel


class Trials:
    """Warps are registered and judged with one plain kernel for the shape, one for the motion."""

    def __init__(self, X: Array, curves: Curves) -> None:
        self.X, self.curves, self._thinned = X, curves, curves.thinned(MOST_POINTS)
        self._judged_on = curves.thinned(POINTS_JUDGED)
        blocks = {"inverse length": np.log(2 / X.shape[1] ** 0.5), "nugget": _FIRST_NUGGET}
        self.smooth = Kernel("gaussian", X.shape[1]).having(blocks)  # nearly a low polynomial

    def without_warps(self) -> float:
        _, values, allowed = self._judged_on
        kernel = self._kernel(None, values, np.median(allowed, axis=0))
        residuals = ExactSolver(kernel, self.X, values, kernel.nugget).left_out()[0]
        return typical_error(residuals / allowed)

    def afresh(self, plain: float) -> Trial:
        options = [
            self._coarse(kind, warps) for kind, warps in guesses(self.X, self.curves, self.smooth)
        ]
        options = sorted(options, key=lambda each: each.error)[:2]
        sketch = separate(self.X, self._thinned, [options[0].warps], SKETCH, STEPS).warps[0]
        options.append(options[0]._replace(kind=POLYNOMIAL, warps=sketch))
        best = min(map(self.tuned, options), key=lambda each: each.error)
        return self.with_knots(best) if best.error < _PROMISING * plain else best

    def with_knots(self, best: Trial) -> Trial:
        """The trial, with as many knots as pay."""
        last = best
        for count in _KNOTS:
            levels = np.linspace(_OUTERMOST, 1 - _OUTERMOST, count)
            knots = feature_quantiles(self.curves, last.warps, levels, 0)
            if np.diff(knots).min() <= 0 or last.error > best.error / _WORTH_A_KNOT**2:
                break
            kind = CLOCK if last.kind == CLOCK else STRETCH
            last = self.tuned(last._replace(kind=kind, warps=last.warps.with_knots(knots)))
            best = last if last.error < _WORTH_A_KNOT * best.error else best
        return best

    def of(self, layer: Layer) -> Trial:
        kernels = (each.kernel(self.X.shape[1]) for each in (layer.filling, layer.guide))
        return Trial(np.inf, layer.kind, Motion(layer).warps(self.X), *kernels)

    def tuned(self, trial: Trial) -> Trial:
        """The trial, registered with its own kernels."""
        if trial.kind == POLYNOMIAL:  # it goes on steadily where a feature has left the window
            _, of_shapes, of_motion = size_for(self.X, self._thinned)
            size = Size(_SPLINE_KNOTS, min(of_shapes, 2), of_motion)
            (warps,) = separate(self.X, self._thinned, [trial.warps], size, STEPS).warps
        else:
            kernels = (k.having({"nugget": max(k["nugget"][0], _LEAST_NUGGET)}) for k in trial[3:])
            warps = register(self.X, self.curves, trial.kind, trial.warps, *kernels)
        return self.judged(trial.kind, warps, trial.of_shapes, trial.of_motion)

    def record(self, trial: Trial, earlier: Layer | None) -> Layer:
        """The trial as a layer. Its motion's kernels are the `earlier` ones, or found afresh."""
        warps, rows = trial.warps, rows_to_tune_on(self.X)
        table = self.X[rows], warps.motion[rows], self._motion_units(warps)
        if earlier:
            groups = retune_groups(earlier.groups, *table)
        else:
            groups = search_groups([], *table, _MOTION_FAMILIES, True)
        filling, guide = (Component(k.name, k.values.tolist()) for k in trial[3:])
        knots, nodes, motion = (each.tolist() for each in (warps.knots, self.X, warps.motion))
        return Layer(trial.kind, float(warps.anchor), knots, nodes, motion, groups, filling, guide)

    def _coarse(self, kind: str, warps: Warps) -> Trial:
        return self.judged(
            kind, register(self.X, self.curves, kind, warps, self.smooth, self.smooth)
        )

    def judged(
        self,
        kind: str,
        warps: Warps,
        of_shapes: Kernel | None = None,
        of_motion: Kernel | None = None,
    ) -> Trial:
        """Tune the kernels, and predict each run's shape and motion from the other runs."""
        X, curves = self.X, self.curves
        terms = warps.terms(grid := self._grid(warps))
        places = warps.motion @ terms
        shapes, units = curves.at(places)[0], np.median(curves.allowed_at(places), axis=0)
        windows = Windows(of_shapes or self.smooth, X, places)
        common = windows.known.mean(axis=0) >= np.median(windows.known.mean(axis=0))
        of_shapes = self._kernel(
            of_shapes, Continuation(windows, grid, shapes).filled[:, common], units[common]
        )
        continued = Continuation(Windows(of_shapes, X, places), grid, shapes)
        shapes = continued.filled - continued.residuals

        likelihood = Likelihood(X, warps.motion, self._motion_units(warps))
        of_motion = _tune(of_motion, likelihood)
        motion = Posterior(of_motion, X, warps.motion).loo_predict()
        motion[:, 1:] = np.maximum(motion[:, 1:], warps.motion[:, 1:].min(axis=0) / 2)
        positions, values, allowed = self._judged_on
        errors = resample(motion @ terms, shapes, positions)[0] - values
        return Trial(typical_error(errors / allowed), kind, warps, of_shapes, of_motion)

    def _grid(self, warps: Warps) -> Array:
        levels = (1 - np.cos(np.linspace(0, np.pi, _GRID))) / 2  # few runs reach the ends
        return np.unique(feature_quantiles(self.curves, warps, levels, _EVEN_SHARE))

    def _motion_units(self, warps: Warps) -> Array:
        """The change in each column of the motion that typically errs by one tolerance."""
        terms = warps.terms(self._grid(warps))
        places = warps.motion @ terms
        slopes = np.abs(self.curves.at(places)[1]) / self.curves.allowed_at(places)
        return 1 / (np.median([(slopes * np.abs(row)).max(axis=1) for row in terms], axis=1) + 1)

    def _kernel(self, earlier: Kernel | None, values: Array, units: Array) -> Kernel:
        columns = columns_to_tune_on(np.arange(values.shape[1]))
        centred = values[:, columns] - values[:, columns].mean(axis=0)  # so no transform applies
        return _tune(earlier, Likelihood(self.X, centred, units[columns]))


def _tune(earlier: Kernel | None, likelihood: Likelihood) -> Kernel:
    if earlier is None:
        return tune_afresh("gaussian", likelihood, steps=15)
    return likelihood.maximise(earlier, STEPS_FROM_EARLIER)


def typical_error(errors: Array) -> float:
    """The root limits the effect of a few runs that are far off."""
    return float(np.sqrt(np.abs(errors).max(axis=1)).mean() ** 2)

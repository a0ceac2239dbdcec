"""Smoothing a curve along its axis, as well as across the inputs.

The cosine transform gathers a smooth curve in its first coefficients, and leaves the noise spread
over all of them. Each band of frequencies has its own kernels and noise, as in a Wiener filter.
That also suits noise which is correlated along the axis. The transform does not depend on the runs,
so the posterior stays a fair one.
"""

from collections.abc import Sequence

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d

from .._emulator.alignment.search import FEWEST_POINTS
from .._emulator.reduction import CurveAt
from .._types import Array
from .aligned import fit_aligned
from .base import Draw, Mean, Memory, Part
from .features import WiderAtFeatures
from .fit import NoisyFit
from .groups import SideBySide, fit_groups
from .links import Link
from .runs import Runs

FEWEST_SMOOTHED = 8  # along a curve; fewer have no band without a signal
_MOST_CURVES = 4  # that are tried, since each takes about as long as all the other outputs
_NODES_TO_ALIGN = 2  # times (inputs + 2): fewer cannot tell a real motion from a lucky one
_MOST_BANDS = 7
_BLUR = 0.03  # of the axis, over which the noise level is smoothed
_CLEAR_GAIN = 0.96  # of the squared errors, since the warps were fitted to the same runs


class Spectrum(Mean):
    """The runs of one curve. `plain` has the same outputs, each smoothed on its own."""

    def __init__(self, runs: Runs, plain: SideBySide, memory: Memory, searches: bool) -> None:
        self._plain, size, guess = plain, runs.y.shape[1], plain.mean(runs.X)
        powers = [fit.link.power for fit in plain.means if isinstance(fit, NoisyFit)]
        power = sorted(powers)[len(powers) // 2]
        self._link = Link(power if Link.suits(power, runs.means) else 1, runs.means)
        latent = self._link.linearised(runs.y, guess[runs.node_of])[0]
        variances = np.mean((plain.noise(runs.X) / self._link.slopes(guess)) ** 2, axis=0)
        # Rough units would make a smooth curve rough.
        self._units = np.sqrt(gaussian_filter1d(variances, _BLUR * size)) + 1e-15
        coefficients = runs.with_values(dct(latent / self._units, norm="ortho"))
        edges = np.unique(np.geomspace(1, size, _MOST_BANDS).round().astype(int))
        bands = np.split(np.arange(size), edges[:-1])
        own = memory.setdefault(str(self._link.power), {})
        self._bands, self.cost = fit_groups(coefficients, own, searches, bands, [1]), plain.cost

    def mean(self, X: Array) -> Array:
        return self._outputs(self._bands.mean(X))

    def noise(self, X: Array) -> Array:
        return self._stds(self._bands.noise(X), self._link.slopes(self.mean(X)))

    def std(self, X: Array) -> Array:
        return self._stds(self._bands.std(X), self._link.slopes(self.mean(X)))

    def parts(self, X: Array) -> list[Part]:
        slopes = self._link.slopes(self.mean(X))
        return [each._replace(stds=self._stds(each.stds, slopes)) for each in self._bands.parts(X)]

    def draws(self, X: Array) -> Draw:
        draw = self._bands.draws(X)
        return lambda rng: self._outputs(draw(rng))

    def left_out(self) -> Array:
        return self._outputs(self._bands.left_out())

    def _outputs(self, coefficients: Array) -> Array:
        return self._link.back(idct(coefficients, norm="ortho") * self._units)

    def _stds(self, stds: Array, slopes: Array) -> Array:
        return np.sqrt(in_positions(stds**2)) * self._units * slopes


def in_positions(variances: Array) -> Array:
    """The variances along a curve, from those of its coefficients, (m, K).

    Since cos^2(t) = (1 + cos(2 t)) / 2, that is one more transform.
    """
    size = variances.shape[1]
    doubled = np.zeros((len(variances), 2 * size))
    doubled[:, 2::2] = variances[:, 1:]
    doubled[:, 1:size] -= doubled[:, :size:-1]  # beyond the highest frequency, they fold back
    total = variances.sum(axis=1, keepdims=True) + dct(doubled[:, :size], 3) / 2
    return np.asarray(total.clip(0) / size)


def fit_outputs(runs: Runs, memory: Memory, searches: bool, curves: Sequence[CurveAt]) -> Mean:
    """Each long curve is a model of its own."""
    long = [each for each in curves if len(each[0]) >= FEWEST_SMOOTHED]
    long = sorted(long, key=lambda curve: -len(curve[0]))[:_MOST_CURVES]
    long = [
        (own[::-1], at[::-1]) if at is not None and at[0] > at[-1] else (own, at)
        for own, at in long
    ]
    means, columns = list[Mean](), [np.array(own) for own, _ in long]
    for (own, positions), at in zip(long, columns, strict=True):
        stored = memory.setdefault(str(own), {})
        curve = _fit_curve(some := runs.of_outputs(at), stored, searches, positions)
        means.append(WiderAtFeatures(curve, some))
    if len(rest := np.setdiff1d(np.arange(runs.y.shape[1]), np.concatenate([[], *columns]))):
        means.append(fit_groups(runs.of_outputs(rest), memory.setdefault("rest", {}), searches))
        columns.append(rest)
    return SideBySide(means, columns, runs.y.shape[1])


def _fit_curve(runs: Runs, memory: Memory, searches: bool, positions: Array | None) -> Mean:
    """With or without its features aligned, whichever predicts the nodes best."""
    own = memory.setdefault("aligned", {})
    if not searches and memory.get("is_aligned"):
        return fit_aligned(runs, positions, own, False, _fit_shapes) or _fit_shapes(runs, {}, True)
    fixed, (n_nodes, n_dims) = _fit_shapes(runs, memory, searches), runs.X.shape
    if not searches or runs.y.shape[1] < FEWEST_POINTS or n_nodes < _NODES_TO_ALIGN * (n_dims + 2):
        return fixed
    aligned = fit_aligned(runs, positions, own, True, _fit_shapes)
    memory["is_aligned"] = bool(aligned and _is_better(aligned, fixed, runs, _CLEAR_GAIN))
    return aligned if aligned and memory["is_aligned"] else fixed


def _fit_shapes(runs: Runs, memory: Memory, searches: bool) -> Mean:
    """Smoothed along the axis or not, whichever predicts the nodes best."""
    plain = fit_groups(runs, memory.setdefault("plain", {}), searches)
    if not searches and not memory.get("is_smooth"):
        return plain
    spectrum = Spectrum(runs, plain, memory.setdefault("bands", {}), searches)
    if searches:
        memory["is_smooth"] = _is_better(spectrum, plain, runs, 1)
    return spectrum if memory["is_smooth"] else plain


def _is_better(new: Mean, old: Mean, runs: Runs, margin: float) -> bool:
    """By their leave-one-out errors. Their likelihoods are of different values, so `new` also gets
    the cost that those errors imply.
    """
    weights = runs.summed(runs.weights) / (old.noise(runs.X) + 1e-15) ** 2
    after, before = (
        np.mean(weights * (m.left_out() - runs.means) ** 2) + 1e-30 for m in (new, old)
    )
    new.cost = old.cost + len(runs.X) / 2 * np.log(after / before)
    return bool(after < margin * before)

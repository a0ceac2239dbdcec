"""One aligned curve of a table. It is the sum of its layers, or the exponential of that sum."""

from collections.abc import Iterator
from copy import copy
from typing import Self

import numpy as np

from ..._gp.basis import LARGEST_LOG
from ..._gp.posterior import Moments
from ..._gp.structure import Alignment
from ..._types import Array
from .layer import AlignedLayer, Motion
from .separation import Template
from .warping import Curves

# A second layer was fitted to every run, with up to a term for every few of them. So leave-one-out
# errors understate those of new runs, by about 1 / (1 - terms / runs).
_OPTIMISM = 1.4


def curves_in(alignment: Alignment, y: Array, allowed: Array | None = None) -> Curves:
    """The curves of a table, as they are aligned."""
    start, stop, step = alignment.columns
    columns = slice(start, None if stop < 0 else stop, step)
    values = y[:, columns]
    positions = np.array(alignment.positions or np.linspace(0, 1, values.shape[1]))
    sizes = np.broadcast_to(1.0, values.shape) if allowed is None else allowed[:, columns]
    if alignment.is_logged:
        values = values + alignment.offset
        sizes = sizes if allowed is None else sizes / values
        np.log(values, out=values)
    return Curves(positions, values, sizes)


def in_layers(alignment: Alignment, X: Array, curves: Curves) -> list[tuple[Motion, Curves]]:
    """Each layer's motion, and its share of the curves. The first has all that a second leaves."""
    motions = list(map(Motion, alignment.layers))
    if len(motions) == 1:
        return [(motions[0], curves)]
    template = Template(np.array(alignment.template_knots), np.array(alignment.template))
    second = template.values(X, motions[1].warps(X), curves.positions)
    shares = curves._replace(values=curves.values - second), curves._replace(values=second)
    return list(zip(motions, shares, strict=True))


class AlignedCurve:
    """Its shapes are those of its `layers`, side by side, and so is its motion."""

    def __init__(self, alignment: Alignment, X: Array, y: Array, allowed: Array | None) -> None:
        self.alignment, self.outputs = alignment, alignment.outputs()
        shares = in_layers(alignment, X, curves_in(alignment, y, allowed))
        self.layers = [
            AlignedLayer(layer, motion, X, curves)
            for layer, (motion, curves) in zip(alignment.layers, shares, strict=True)
        ]
        self.n_shapes = sum(layer.shapes.shape[1] for layer in self.layers)
        self.n_motions = sum(len(layer.terms) for layer in self.layers)

    def of_outputs(self, chosen: Array) -> Self:
        """The same, to be read at those of its outputs that are among the sorted `chosen`."""
        other, kept = copy(self), np.isin(self.outputs, chosen)
        other.outputs = np.searchsorted(chosen, self.outputs[kept])
        other.layers = [layer.at_targets(kept) for layer in self.layers]
        return other

    def motion(self, X: Array) -> Array:
        return np.hstack([layer.motion.predict(X) for layer in self.layers])

    def motion_moments(self, X: Array) -> Moments:
        own = [layer.motion.moments(X) for layer in self.layers]
        return Moments(*map(np.hstack, zip(*own, strict=True)))

    def read(self, shapes: Array, motion: Array) -> Array:
        parts = [each.read(shapes[:, a], motion[:, b]) for each, a, b in self._slices()]
        return self._outputs(sum(parts[1:], parts[0]))

    def read_with_derivatives(self, shapes: Array, motion: Array) -> Array:
        """`read` for arrays (m, 1 + D, ...), whose further rows are derivatives."""
        parts = [
            each.read_with_derivatives(shapes[..., a], motion[..., b])
            for each, a, b in self._slices()
        ]
        result = sum(parts[1:], parts[0])
        if self.alignment.is_logged:
            result[:, 0] = self._outputs(result[:, 0])
            result[:, 1:] *= result[:, :1] + self.alignment.offset
        return result

    def moments(self, X: Array, shapes: Moments, motion: Moments) -> Moments:
        parts = [each.moments(X, shapes.of(a), motion.of(b)) for each, a, b in self._slices()]
        mean, variance = (sum(own[1:], own[0]) for own in zip(*parts, strict=True))
        mean, std = self._outputs(mean), np.sqrt(variance)
        std *= _OPTIMISM if len(self.layers) > 1 else 1
        if self.alignment.is_logged:
            std *= mean + self.alignment.offset
        return Moments(mean, std)

    def loo_predict(self, loo_shapes: Array) -> Array:
        parts = [each.loo_predict(loo_shapes[:, own]) for each, own, _ in self._slices()]
        return self._outputs(sum(parts[1:], parts[0]))

    def _slices(self) -> Iterator[tuple[AlignedLayer, slice, slice]]:
        """Each layer, with its columns of the shapes and of the motion."""
        shape = motion = 0
        for layer in self.layers:
            n_terms, size = layer.terms.shape
            yield layer, slice(shape, shape + size), slice(motion, motion + n_terms)
            shape, motion = shape + size, motion + n_terms

    def _outputs(self, values: Array) -> Array:
        if not self.alignment.is_logged:
            return values
        return np.exp(np.minimum(values, LARGEST_LOG)) - self.alignment.offset

"""Reading a table whose curves are aligned, and whose many outputs a basis stands for.

    outputs --alignment--> shapes --basis--> columns --> the Gaussian process

A table with few outputs needs neither step, and is then just its Gaussian process.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from .._gp.basis import Basis, BasisErrors, skeleton_gradients
from .._gp.compiled.error_bars import Conditioning, Scaling, read_moments
from .._gp.compiled.expansion import SAME_POINT, Expansion
from .._gp.gradients import Gradients
from .._gp.posterior import Moments
from .._gp.process import GaussianProcess, label_rows
from .._gp.structure import Structure
from .._types import Array
from .alignment.curve import AlignedCurve
from .alignment.layer import AlignedLayer

_LEAST_UNIT = 1e-7  # of an output's range, so that one without a tolerance cannot swamp the rest
_VALUES_IN_CACHE, _FEWEST_AT_ONCE = 2**17, 16  # queries, below which a product of matrices is slow


def typical(allowed: Array, y: Array) -> Array:
    """A typical tolerance of each output."""
    middle = np.quantile(allowed, 0.5, axis=0, method="higher")
    return np.maximum(middle, 2 * _LEAST_UNIT * np.ptp(y / 2, axis=0))  # halves have a finite range


def with_shapes(plain: Array, curves: list[Array], outputs: Array) -> Array:
    """The `outputs` that are not aligned, and then each curve's shapes."""
    return np.hstack([plain[:, outputs], *curves]) if curves else plain


def not_in(curves: list[AlignedCurve], n_outputs: int) -> Array:
    return np.setdiff1d(np.arange(n_outputs), [k for curve in curves for k in curve.outputs])


class Emulator:
    """Outputs `y`, (n, K), at points `X`, read through a structure.

    `allowed` gives the tolerance of some values, and `duplicates` is as for a `Posterior`.
    `gradients` need a structure without alignments.
    """

    def __init__(
        self, structure: Structure, X: Array, y: Array, allowed: Callable[[Array], Array],
        duplicates: Array | None = None, gradients: Gradients | None = None,
    ) -> None:  # fmt: skip
        self.y, self.structure = y, (structure := structure.for_outputs(y))
        self.curves = [AlignedCurve(each, X, y, None) for each in structure.alignments]
        self.plain, self.basis = not_in(self.curves, y.shape[1]), None
        columns = with_shapes(y, [layer.shapes for layer in self.layers], self.plain)
        if structure.skeleton:
            chosen = columns, structure.skeleton, structure.is_logged
            self.basis = Basis.of_skeleton(*chosen, gradients)
            gradients = gradients and skeleton_gradients(gradients, *chosen)
            columns = self.basis.columns
        self._columns, self._allowed = columns, allowed
        labels = label_rows(structure, X, columns, self._units) if structure.pieces[1:] else None
        self.process = GaussianProcess(structure, X, columns, labels, duplicates, gradients)
        self._kept: Array | slice = slice(None)  # the columns that are read, if there is no basis

    @property
    def layers(self) -> list[AlignedLayer]:
        return [layer for curve in self.curves for layer in curve.layers]

    def of_outputs(self, chosen: Array) -> Self:
        """The same model, to be read at only some of its outputs, which are in rising order."""
        other, is_plain = copy(self), np.isin(self.plain, chosen)
        other.y, other.plain = self.y[:, chosen], np.searchsorted(chosen, self.plain[is_plain])
        other.curves = [curve.of_outputs(chosen) for curve in self.curves]
        n_shapes = sum(curve.n_shapes for curve in self.curves)
        kept = np.flatnonzero(np.append(is_plain, np.ones(n_shapes)))
        other.basis, other._kept = self.basis and self.basis.of_outputs(kept), kept
        vars(other).pop("_basis_errors", None)
        return other

    def predict(self, X: Array, labels: Array | None = None) -> Array:
        motions = [curve.motion(X) for curve in self.curves]
        return self.read(self.process.predict(X, labels), motions)

    def read(self, columns: Array, motions: list[Array]) -> Array:
        """The outputs, from predictions of the process's columns and of each curve's motion."""
        plain, *shapes = self._apart(self._expand(columns))
        curves = zip(self.curves, shapes, motions, strict=True)
        return self._together(plain, [curve.read(*both) for curve, *both in curves])

    def read_with_derivatives(self, columns: Array, motions: list[Array]) -> Array:
        """`read` for arrays (m, 1 + D, ...), whose further rows are derivatives."""
        plain, *shapes = self._apart(
            self.basis.with_derivatives(columns) if self.basis else columns
        )
        curves = zip(self.curves, shapes, motions, strict=True)
        return self._together(
            plain, [curve.read_with_derivatives(*both) for curve, *both in curves]
        )

    def moments(self, X: Array) -> Moments:
        """The moments within the piece that each point is taken to lie in."""
        motions = [curve.motion_moments(X) for curve in self.curves]
        return self._read_moments(X, self.process.moments(X), motions)

    def in_another_piece(self, X: Array, mean: Array) -> tuple[Array, Array]:
        """The chance that each point lies in another piece, and the outputs in the likeliest."""
        if (classifier := self.process.classifier) is None:
            return np.zeros(len(X)), mean
        present, chances = np.array(list(self.process.pieces)), classifier.chances(X)
        chances[self.process.piece_at(X)[:, None] == present] = 0
        return chances.sum(axis=1), self.predict(X, present[chances.argmax(axis=1)])

    def covariance(self, X: Array) -> Array:
        """The covariance of the errors at a few points, in multiples of the tolerance."""
        total = self.process.covariance(X, self._units)
        if not self.curves:
            return total
        # New runs teach the motion too, and that may depend on other inputs than the shapes do.
        stds = np.sqrt(total.diagonal())
        of_motion = sum(layer.motion.correlation(X) for layer in self.layers) / len(self.layers)
        return (total + of_motion * np.outer(stds, stds)) / 2

    def metric_coordinates(self, X: Array) -> Array:
        return self.process.metric_coordinates(X)

    def loo_predict(self) -> Array:
        """Predict each node from the others in its piece."""
        plain, *shapes = self._apart(self._expand(self._loo_columns))
        curves = zip(self.curves, shapes, strict=True)
        return self._together(plain, [curve.loo_predict(each) for curve, each in curves])

    def values(self, X: Array) -> Array:
        """`predict` by compiled code, at points in the units that a regressor is given."""
        columns = self.expansion.read(X)[:, 0]
        return self.read(*self._with_motions(columns)) if self.structure.n_outputs else columns

    def std(self, X: Array) -> Array:
        """The standard deviations of `values`, with the chance that a point is in another piece."""
        unit = self.structure.to_unit(X)
        if parts := self._compiled_moments:
            means, stds = map(self._with_motions, read_moments(self.expansion, parts, X))
            motions = list(map(Moments, means[1], stds[1]))
            return self._read_moments(unit, Moments(means[0], stds[0]), motions).std
        mean, std = self.moments(unit)
        if self.process.classifier is None:
            return std
        chance, other = self.in_another_piece(unit, mean)
        chance[self.process.nodes.query(unit)[0] < SAME_POINT] = 0
        return np.hypot(std, np.sqrt(chance)[:, None] * (other - mean))

    def jacobian(self, X: Array) -> Array:
        """The derivatives of `values`, (m, K, inputs), within the piece that each point lies in."""
        columns, _, widths = self.expansion.frame
        rows = self.expansion.read(X, with_derivatives=True)
        rows[:, 1:] /= widths[:, None]
        rows = self.read_with_derivatives(*self._with_motions(rows))[:, 1:]
        if len(columns) < X.shape[1]:
            rows, varying = np.zeros((len(X), X.shape[1], rows.shape[2])), rows
            rows[:, columns] = varying
        return rows.swapaxes(1, 2)

    @cached_property
    def expansion(self) -> Expansion:
        """The process's columns, and then each curve's motion. It doubles the model's size."""
        return self.process.expansion([layer.motion for layer in self.layers])

    @cached_property
    def _compiled_moments(self) -> list[tuple[Conditioning, Scaling]]:
        """A pair for each summand of the `expansion`, or none if it is not so simple."""
        processes = [self.process, *(layer.motion for layer in self.layers)]
        averages = [average for each in processes for average in next(iter(each.pieces.values()))]
        posteriors = [posterior for average in averages for posterior in average.posteriors]
        if len(self.expansion.terms) > len(posteriors):
            return []
        parts = list(filter(None, (each.compiled_moments() for each in posteriors)))
        return parts if len(parts) == len(posteriors) else []

    def _read_moments(self, X: Array, columns: Moments, motions: list[Moments]) -> Moments:
        widest = max([self.y.shape[1], *(curve.n_shapes for curve in self.curves)])
        if len(X) > (size := max(_VALUES_IN_CACHE // widest, _FEWEST_AT_ONCE)):
            mean, std = np.empty((2, len(X), self.y.shape[1]))
            for rows in (slice(at, at + size) for at in range(0, len(X), size)):
                own, *others = (Moments(m.mean[rows], m.std[rows]) for m in (columns, *motions))
                mean[rows], std[rows] = self._read_moments(X[rows], own, others)
            return Moments(mean, std)
        if self.basis:
            mean, std = self._basis_errors.moments(columns)
        else:
            mean, std = columns.of(self._kept)
        plain, *shapes = map(Moments, self._apart(mean), self._apart(std))
        curves = zip(self.curves, shapes, motions, strict=True)
        read = [curve.moments(X, *both) for curve, *both in curves]
        return Moments(*(self._together(plain[i], [each[i] for each in read]) for i in range(2)))

    def _with_motions(self, rows: Array) -> tuple[Array, list[Array]]:
        if not self.curves:
            return rows, []
        ends = np.cumsum([self.process.y.shape[1], *(c.n_motions for c in self.curves[:-1])])
        columns, *motions = np.split(rows, ends, axis=-1)
        return columns, motions

    @cached_property
    def _units(self) -> Array:
        """A typical tolerance of each column. A regressor with one piece never needs it."""
        if self.structure.n_outputs:
            return np.array(self.structure.units)
        return typical(self._allowed(self._columns), self._columns)

    @cached_property
    def _loo_columns(self) -> Array:
        return self.process.loo_predict()

    @cached_property
    def _basis_errors(self) -> BasisErrors:
        assert self.basis is not None
        return BasisErrors(self.basis, self._loo_columns)

    def _expand(self, columns: Array) -> Array:
        return self.basis.expand(columns) if self.basis else columns[:, self._kept]

    def _apart(self, values: Array) -> list[Array]:
        """The outputs that are not aligned, and then each curve's shapes."""
        if not self.curves:
            return [values]
        ends = np.cumsum([len(self.plain), *(curve.n_shapes for curve in self.curves[:-1])])
        return np.split(values, ends, axis=-1)

    def _together(self, plain: Array, curves: list[Array]) -> Array:
        if not curves:
            return plain
        values = np.empty((*plain.shape[:-1], self.y.shape[1]))
        values[..., self.plain] = plain
        for curve, own in zip(self.curves, curves, strict=True):
            values[..., curve.outputs] = own
        return values

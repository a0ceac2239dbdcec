"""Reading one level of a simulator through its parts, and through the level that it builds on."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..._gp.compiled.error_bars import LARGEST_STD
from ..._gp.gradients import STEP, Gradients
from ..._gp.posterior import Moments
from ..._types import Array
from ..emulator import Emulator
from .composition import Composition, Part
from .link import Link
from .runs import Related, Runs, with_held


class Reader(NamedTuple):
    """A part's emulator, the outputs that it gives, and the inputs that it has at fixed values."""

    outputs: Array
    emulator: Emulator
    held: Array

    @classmethod
    def of_part(cls, part: Part, runs: Runs) -> Self:
        runs = runs.of_outputs(outputs := np.array(part.outputs))
        held = runs.related.held if runs.related and part.has_related else np.empty(0)
        runs = runs.with_related() if runs.related and part.has_related else runs
        size, allowed = runs.X.shape[1], runs.allowed
        structure = part.structure.in_frame(np.arange(size), np.zeros(size), np.ones(size))
        known = runs.duplicates, runs.gradients_along(part.gradient_inputs)
        return cls(outputs, Emulator(structure, runs.X, runs.y, lambda _: allowed, *known), held)


class Composite:
    """It has the methods of an `Emulator`, all for points of the unit cube.

    `base` is the level that the composition's link names, if it has one.
    """

    def __init__(self, composition: Composition, runs: Runs, base: "Composite | None") -> None:
        self.composition, self.runs, self.y = composition, runs, runs.y
        self.link, self.base = composition.link, base if composition.link else None
        modelled = differences(self.link, runs, self.base) if self.link and self.base else runs
        self.modelled = modelled
        self.readers = [Reader.of_part(part, modelled) for part in composition.parts]
        self._width = runs.y.shape[1]
        self._kept: Array | slice = slice(None)

    def of_outputs(self, chosen: Array) -> Self:
        """The same model, to be read at only some of its outputs, which are in rising order."""
        other, needed = copy(self), np.union1d(chosen, self.link.inputs) if self.link else chosen
        if self.link and self.base:
            other.link, other.base = self.link.of_outputs(needed), self.base.of_outputs(needed)
        other.readers = []
        for outputs, emulator, held in self.readers:
            _, here, own = np.intersect1d(needed, outputs, return_indices=True)
            other.readers += [Reader(here, emulator.of_outputs(own), held)] if len(own) else []
        other.y, other._width = self.y[:, chosen], len(needed)
        other._kept = np.searchsorted(needed, chosen)
        return other

    def believing(self, X: Array) -> "Composite":
        """The same, as if it had also been run at `X` and had given what it predicts there."""
        allowed = np.tile(np.median(self.runs.allowed, axis=0), (len(X), 1))
        return Composite(
            self.composition, self.runs.with_rows(X, self.predict(X), allowed), self.base
        )

    def predict(self, X: Array) -> Array:
        return self._read(Emulator.predict, X, self.base.predict(X) if self.base else X)

    def values(self, X: Array) -> Array:
        """`predict` by compiled code."""
        return self._read(Emulator.values, X, self.base.values(X) if self.base else X)

    def moments(self, X: Array) -> Moments:
        mean, own, inherited = self.errors(X)
        return Moments(mean, np.hypot(own, inherited))

    def errors(self, X: Array) -> tuple[Array, Array, Array]:
        """The mean, this level's own standard deviation, and that which the base adds to it."""
        coarse, spread = self.base.moments(X) if self.base else (X, X)
        mean, std = self._gather(lambda e, Z: np.stack(e.moments(Z), axis=1), X, coarse).swapaxes(
            0, 1
        )
        if not self.link:
            return mean[:, self._kept], std[:, self._kept], np.zeros(())
        values = self.link.outputs(mean, coarse)
        moved = coarse + self.link.calibration * spread
        with np.errstate(over="ignore", invalid="ignore"):
            mean = self._gather(Emulator.predict, X, moved) if len(self.link.inputs) else mean
            stds = std * self.link.stretch(values), np.abs(self.link.outputs(mean, moved) - values)
        own, inherited = (np.fmin(each[:, self._kept], LARGEST_STD) for each in stds)
        return values[:, self._kept], own, inherited

    def std(self, X: Array) -> Array:
        """With the chance that a point is in another piece."""
        mean, std = self.moments(X)
        chance, other = self.in_another_piece(X, mean)
        return np.hypot(std, np.sqrt(chance)[:, None] * (other - mean))

    def in_another_piece(self, X: Array, mean: Array) -> tuple[Array, Array]:
        """As for an `Emulator`, going by the part or the base whose piece is least sure."""
        chance, other = self.in_another_base_piece(X, mean)
        for reader in self.readers:
            if reader.emulator.process.classifier is not None:
                coarse = self.base.predict(X) if self.base else X
                modelled = self._gather(Emulator.predict, X, coarse)
                own, modelled[:, reader.outputs] = reader.emulator.in_another_piece(
                    self._inputs(reader, X, coarse), modelled[:, reader.outputs]
                )
                other = np.where((own > chance)[:, None], self._outputs(modelled, coarse), other)
                chance = np.maximum(chance, own)
        return chance, other

    def in_another_base_piece(self, X: Array, mean: Array) -> tuple[Array, Array]:
        if not (self.base and self.base.has_pieces):
            return np.zeros(len(X)), mean
        chance, coarse = self.base.in_another_piece(X, self.base.predict(X))
        return chance, self._read(Emulator.predict, X, coarse)

    @property
    def has_pieces(self) -> bool:
        own = any(len(reader.emulator.process.pieces) > 1 for reader in self.readers)
        return own or bool(self.base and self.base.has_pieces)

    def covariance(self, X: Array) -> Array:
        """Of the errors that runs of this level lower, in multiples of the tolerance."""
        coarse = self.base.predict(X) if self.base else X
        return np.sum([r.emulator.covariance(self._inputs(r, X, coarse)) for r in self.readers], 0)

    def metric_coordinates(self, X: Array) -> Array:
        reader, coarse = self.readers[0], self.base.predict(X) if self.base else X
        return reader.emulator.metric_coordinates(self._inputs(reader, X, coarse))

    def loo_predict(self) -> Array:
        """Predict each node from the others, and from every cheaper run."""
        X = self.runs.X
        coarse = self.base.predict(X) if self.base else X
        return self._read(lambda emulator, _: emulator.loo_predict()[: len(X)], X, coarse)

    def jacobian(self, X: Array) -> Array:
        """The derivatives of `values`, (m, K, D)."""
        coarse, n_dims = self.base.values(X) if self.base else X, X.shape[1]
        n_inputs = n_dims + (len(self.link.inputs) if self.link else 0)
        own = self._gather(lambda e, Z: e.jacobian(Z)[..., :n_inputs].swapaxes(1, 2), X, coarse)
        own = own.swapaxes(1, 2)
        if not (self.link and self.base):
            return own
        of_base, inputs = self.base.jacobian(X), self.link.inputs
        of_trend, of_features = (each[..., None] for each in self.link.slopes(coarse))
        through_features = own[..., n_dims:] @ (of_features * of_base)[:, inputs]
        stretch = self.link.stretch(self._read(Emulator.values, X, coarse))[..., None]
        return stretch * (own[..., :n_dims] + through_features + of_trend * of_base)

    def _read(self, read: Callable[[Emulator, Array], Array], X: Array, coarse: Array) -> Array:
        """`coarse` has the base's outputs at `X`. Without a base, it is not looked at."""
        return self._outputs(self._gather(read, X, coarse), coarse)

    def _outputs(self, modelled: Array, coarse: Array) -> Array:
        return (self.link.outputs(modelled, coarse) if self.link else modelled)[:, self._kept]

    def _gather(self, read: Callable[[Emulator, Array], Array], X: Array, coarse: Array) -> Array:
        """What the parts give, side by side on the last axis."""
        found = [read(each.emulator, self._inputs(each, X, coarse)) for each in self.readers]
        if len(found) == 1:
            return found[0]
        whole = np.empty((*found[0].shape[:-1], self._width))
        for reader, values in zip(self.readers, found, strict=True):
            whole[..., reader.outputs] = values
        return whole

    def _inputs(self, reader: Reader, X: Array, coarse: Array) -> Array:
        return with_held(_with_features(self.link, X, coarse), reader.held)


def _with_features(link: Link | None, X: Array, coarse: Array) -> Array:
    return np.hstack([X, link.features(coarse)]) if link and len(link.inputs) else X


def differences(link: Link, runs: Runs, base: Composite) -> Runs:
    """The runs as the model of the difference sees them."""

    def of_table(X: Array, y: Array, allowed: Array) -> tuple[Array, Array, Array]:
        coarse = base.predict(X) if len(X) else y
        allowed = np.minimum(allowed / link.stretch(y), LARGEST_STD)
        return _with_features(link, X, coarse), link.difference(y, coarse), allowed

    related, gradients, n_dims = runs.related, runs.gradients, runs.X.shape[1]
    if related:  # the base knows nothing of the inputs that are held
        is_held = np.isclose(related.X[:, n_dims:], related.held).all(axis=1)
        related = related.of_rows(np.flatnonzero(is_held))
        related = Related(*of_table(related.X[:, :n_dims], related.y, related.allowed), np.empty(0))
    if gradients:
        ahead, behind = (
            (runs.X[:, None] + step * gradients.directions).reshape(-1, n_dims)
            for step in (STEP, -STEP)
        )
        coarse, shape = (base.predict(ahead), base.predict(behind)), gradients.values.shape
        moves = _with_features(link, ahead, coarse[0]) - _with_features(link, behind, coarse[1])
        rises = (link.trend(coarse[0]) - link.trend(coarse[1])).reshape(shape)
        values = gradients.divided(link.stretch(runs.y)).values - rises / (2 * STEP)
        gradients = Gradients(moves.reshape(*shape[:2], -1) / (2 * STEP), values)
    X, y, allowed = of_table(runs.X, runs.y, runs.allowed)
    return replace(runs, X=X, y=y, allowed=allowed, gradients=gradients, related=related)

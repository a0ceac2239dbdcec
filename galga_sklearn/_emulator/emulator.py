"""A table read through its structure."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._smooth.expansion import SAME_POINT, Expansion, Frame, border_summand
from .._types import Array
from .border import Border
from .member import Forecast, Member
from .piece import Piece, best_of
from .structure import Structure

_ANY_CHANCE = 1e-3  # that a run lies in a piece where the border does not expect it
_VALUES_AT_ONCE = 2**20  # for the sake of memory


class Emulator:
    """`own` gives, for each row, the row that stands for it and its near twins when left out.

    `units` are those in which each output's error counts. They serve for rows that the structure
    does not know, which go to the piece that explains them best.
    """

    def __init__(
        self, structure: Structure, X: Array, y: Array, units: Array, own: Array | None = None
    ) -> None:
        self.structure, self.X, self.y, self.units = structure, X, y, units
        self.labels = label_rows(structure, X, y, units)
        self.pieces = {}
        for label in np.unique(self.labels).tolist():
            rows = slice(None) if len(structure.pieces) == 1 else self.labels == label
            twins = None if own is None else own[rows]
            self.pieces[label] = Piece(structure.pieces[label], X[rows], y[rows], twins)

    @cached_property
    def border(self) -> Border | None:
        if len(self.pieces) == 1:
            return None
        present, rates = list(self.pieces), self.structure.borders
        rates = [rates[label % len(rates)] for label in present[: 1 if len(present) == 2 else None]]
        return Border(self.X, np.searchsorted(present, self.labels), rates)

    def piece_at(self, X: Array) -> Array:
        present = np.array(list(self.pieces))
        if self.border is None:
            return np.full(len(X), present[0])
        # A border is smooth, and may pass on the wrong side of a node that lies very near it.
        gaps, nearest = self._nodes.query(X, distance_upper_bound=SAME_POINT)
        labels = present[self.border.piece(X)]
        labels[np.isfinite(gaps)] = self.labels[nearest[np.isfinite(gaps)]]
        return labels

    def predict(self, X: Array, labels: Array | None = None) -> Array:
        values = np.empty((len(X), self.y.shape[1]))
        for piece, rows in self.parts(X, labels):
            values[rows] = piece.predict(X[rows])
        return values

    def forecast(self, X: Array, labels: Array | None = None) -> Forecast:
        """Within the piece that each point is taken to lie in."""
        fields = np.empty((2, len(X), self.y.shape[1]))
        for piece, rows in self.parts(X, labels):
            fields[:, rows] = piece.forecast(X[rows])
        return Forecast(*fields)

    def std(self, X: Array) -> Array:
        """Within each point's piece, and for the chance that it lies in another."""
        mean, std = self.forecast(X, labels := self.piece_at(X))
        chance, other = self.elsewhere(X, labels, mean)
        chance[self._nodes.query(X)[0] < SAME_POINT] = 0
        return np.hypot(std, np.sqrt(chance)[:, None] * (other - mean))

    def elsewhere(self, X: Array, labels: Array, mean: Array) -> tuple[Array, Array]:
        """The chance that each point lies in another piece, and the outputs in the likeliest."""
        if self.border is None:
            return np.zeros(len(X)), mean
        present, chances = np.array(list(self.pieces)), self.border.chances(X)
        chances[labels[:, None] == present] = 0
        return chances.sum(axis=1), self.predict(X, present[chances.argmax(axis=1)])

    def label(self, X: Array, y: Array) -> Array:
        """The pieces that further runs belong in."""
        X, y = np.vstack([self.X, X]), np.vstack([self.y, y])
        return label_rows(self.structure, X, y, self.units)[len(self.X) :]

    def standing_alone(self) -> Structure:
        """The least structure that gives this emulator again, from the same table."""
        if len(self.structure.pieces) == 1:
            return self.structure.in_use()
        return replace(
            self.structure.in_use(), anchors=self.X.tolist(), labels=self.labels.tolist()
        )

    def expansion(self) -> Expansion:
        """`predict`, of the points that a regressor is given, for compiled code."""
        structure, pieces = self.structure, enumerate(self.pieces.values())
        frame = Frame(*map(np.array, (structure.columns, structure.origin, structure.widths)))
        summands = [s for at, piece in pieces for blend in piece.blends for s in blend.summands(at)]
        if self.border is None:
            return Expansion(frame, summands)
        summands += [border_summand(s.patches(), at) for at, s in enumerate(self.border.surfaces)]
        own = np.searchsorted(list(self.pieces), self.labels)
        return Expansion(
            frame, summands, np.column_stack([self.X, own])[self.border.piece(self.X) != own]
        )

    def loo_predict(self) -> Array:
        """Each node from the others in its piece."""
        return self._by_node(Member.loo_predict)

    def parts(self, X: Array, labels: Array | None = None) -> Iterator[tuple[Piece, Array]]:
        """Each piece with the rows of `X` that lie in it, a few at a time."""
        labels = self.piece_at(X) if labels is None else labels
        for label, piece in self.pieces.items():
            rows = np.flatnonzero(labels == label)
            size = max(_VALUES_AT_ONCE // self.y.shape[1], 1)
            yield from ((piece, rows[at : at + size]) for at in range(0, len(rows), size))

    def _by_node(self, of: Callable[[Member], Array]) -> Array:
        values = np.empty(self.y.shape)
        for label, piece in self.pieces.items():
            values[self.labels == label] = piece.gather(len(piece.X), of)
        return values

    @cached_property
    def _nodes(self) -> KDTree:
        return KDTree(self.X)


def label_rows(structure: Structure, X: Array, y: Array, units: Array) -> Array:
    if len(structure.pieces) == 1:
        return np.zeros(len(X), int)
    anchors, given = np.array(structure.anchors), np.array(structure.labels)
    gaps, nearest = KDTree(anchors).query(X)
    labels, known = given[nearest], gaps < SAME_POINT
    if known.all():
        return labels
    new, chances = ~known, Border(anchors, given, structure.borders).chances(X[~known])
    costs = -np.log(chances + _ANY_CHANCE)
    if len(np.unique(labels[known])) == len(structure.pieces):
        for label, (group, *_) in enumerate(structure.pieces):
            rows, kernel = known & (labels == label), group[best_of(group)].kernel(X.shape[1])
            costs[:, label] += Member(kernel, X[rows], y[rows]).surprise(X[new], y[new], units)
    labels[new] = costs.argmin(axis=1)
    return labels

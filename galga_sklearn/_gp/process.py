"""The Gaussian process: a table, read through its structure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from .._types import Array
from .averaging import ModelAverage
from .classifier import Classifier
from .compiled.expansion import SAME_POINT, Expansion, Frame, border_summand
from .gradients import Gradients
from .groups import VALUES_AT_ONCE, columns_of
from .posterior import Moments, Posterior
from .structure import Structure, best_of

_ANY_CHANCE = 1e-3  # that a run lies in a piece where the classifier does not expect it


class GaussianProcess:
    """A model average for each group of outputs in each piece, and a classifier between pieces.

    The plainest structure has one piece, one group and one kernel. `labels` has each row's piece,
    as `label_rows` gives it, and `duplicates` is as for a `Posterior`.
    """

    def __init__(
        self,
        structure: Structure,
        X: Array,
        y: Array,
        labels: Array | None = None,
        duplicates: Array | None = None,
        gradients: Gradients | None = None,
    ) -> None:
        self.structure, self.X, self.y = structure, X, y
        self.labels = np.zeros(len(X), int) if labels is None else labels
        self.pieces: dict[int, list[ModelAverage]] = {}
        for label in np.unique(self.labels).tolist():
            rows = slice(None) if len(structure.pieces) == 1 else self.labels == label
            table = X[rows], y[rows], None if duplicates is None else duplicates[rows]
            groups, own = structure.pieces[label], gradients and gradients[rows]
            served = zip(groups, columns_of(groups, *table[:2], own), strict=True)
            self.pieces[label] = [
                ModelAverage(group, each, *table, own) for group, each in served if len(each)
            ]

    @cached_property
    def classifier(self) -> Classifier | None:
        if len(self.pieces) == 1:
            return None
        present, borders = list(self.pieces), self.structure.borders
        borders = [borders[label % len(borders)] for label in present]
        labels = np.searchsorted(present, self.labels)
        return Classifier(self.X, labels, borders[:1] if len(present) == 2 else borders)

    def piece_at(self, X: Array) -> Array:
        present = np.array(list(self.pieces))
        if self.classifier is None:
            return np.full(len(X), present[0])
        # A border is smooth, and may pass on the wrong side of a node that lies very near it.
        gaps, nearest = self.nodes.query(X, distance_upper_bound=SAME_POINT)
        labels = present[self.classifier.piece(X)]
        labels[np.isfinite(gaps)] = self.labels[nearest[np.isfinite(gaps)]]
        return labels

    def predict(self, X: Array, labels: Array | None = None) -> Array:
        values = np.empty((len(X), self.y.shape[1]))
        for average, rows in self._parts(X, labels):
            values[np.ix_(rows, average.columns)] = average.mean(_predict_at(X[rows]))
        return values

    def moments(self, X: Array) -> Moments:
        """The moments within the piece that each point is taken to lie in."""
        mean, std = np.empty((2, len(X), self.y.shape[1]))
        for average, rows in self._parts(X, None):
            block = np.ix_(rows, average.columns)
            mean[block], std[block] = average.moments(X[rows])
        return Moments(mean, std)

    def covariance(self, X: Array, units: Array) -> Array:
        """The covariance of the errors at a few points, in `units`, summed over the groups."""
        total, labels = np.zeros((len(X), len(X))), self.piece_at(X)
        for label, averages in self.pieces.items():
            if len(rows := np.flatnonzero(labels == label)):
                total[np.ix_(rows, rows)] = sum(a.covariance(X[rows], units) for a in averages)
        return total

    def correlation(self, X: Array) -> Array:
        """The correlation of the errors at a few points, going by the first kernel."""
        return next(iter(self.pieces.values()))[0].posteriors[0].correlation(X)

    def loo_predict(self) -> Array:
        """Predict each node from the others in its piece."""
        values = np.empty(self.y.shape)
        for label, averages in self.pieces.items():
            for average in averages:
                block = np.ix_(self.labels == label, average.columns)
                values[block] = average.mean(Posterior.loo_predict)
        return values

    def metric_coordinates(self, X: Array) -> Array:
        """Coordinates in which near points have similar outputs, going by the largest piece."""
        largest = max(self.pieces.values(), key=lambda averages: len(averages[0].X))
        return largest[0].posteriors[0].kernel.metric_coordinates(X)

    def least_structure(self) -> Structure:
        """The least structure that gives this process again, from the same table."""
        if len(self.structure.pieces) == 1:
            return self.structure.in_use()
        return replace(self.structure.in_use(), nodes=self.X.tolist(), labels=self.labels.tolist())

    def expansion(self, others: Sequence["GaussianProcess"] = ()) -> Expansion:
        """`predict` for compiled code, of points in the units that a regressor is given.

        The outputs of any `others`, which have one piece, follow its own.
        """
        structure, pieces = self.structure, enumerate(self.pieces.values())
        frame = Frame(*map(np.array, (structure.columns, structure.origin, structure.widths)))
        summands = [s for at, averages in pieces for a in averages for s in a.summands(at)]
        first = self.y.shape[1]
        for other in others:
            for at, average in product(range(len(self.pieces)), other.pieces[0]):
                summands += [s._replace(columns=first + s.columns) for s in average.summands(at)]
            first += other.y.shape[1]
        if self.classifier is None:
            return Expansion(frame, summands)
        functions = enumerate(self.classifier.functions)
        summands += [border_summand(each.patches(), at) for at, each in functions]
        own = np.searchsorted(list(self.pieces), self.labels)
        misclassified = np.column_stack([self.X, own])[self.classifier.piece(self.X) != own]
        return Expansion(frame, summands, misclassified)

    def _parts(self, X: Array, labels: Array | None) -> Iterator[tuple[ModelAverage, Array]]:
        """Each model average with the rows of `X` that lie in its piece, a few at a time."""
        labels = self.piece_at(X) if labels is None else labels
        size = max(VALUES_AT_ONCE // self.y.shape[1], 1)
        for label, averages in self.pieces.items():
            rows = np.flatnonzero(labels == label)
            for at in range(0, len(rows), size):
                yield from ((average, rows[at : at + size]) for average in averages)

    @cached_property
    def nodes(self) -> KDTree:
        return KDTree(self.X)


def _predict_at(X: Array) -> Callable[[Posterior], Array]:
    return lambda posterior: posterior.predict(X)


def label_rows(structure: Structure, X: Array, y: Array, units: Array) -> Array:
    """Each row's piece. A row that the structure does not know goes to the likeliest piece.

    `units` are those in which each output's error counts.
    """
    if len(structure.pieces) == 1:
        return np.zeros(len(X), int)
    nodes, given = np.array(structure.nodes), np.array(structure.labels)
    gaps, nearest = KDTree(nodes).query(X)
    labels, known = given[nearest], gaps < SAME_POINT
    if known.all():
        return labels
    new, chances = ~known, Classifier(nodes, given, structure.borders).chances(X[~known])
    costs = -np.log(chances + _ANY_CHANCE)
    if len(np.unique(labels[known])) == len(structure.pieces):
        for label, (group, *_) in enumerate(structure.pieces):
            rows, kernel = known & (labels == label), best_of(group).kernel(X.shape[1])
            costs[:, label] += Posterior(kernel, X[rows], y[rows]).nlpd(X[new], y[new], units)
    labels[new] = costs.argmin(axis=1)
    return labels

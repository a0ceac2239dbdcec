"""A mean that jumps: each piece of the domain is smoothed alone."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree

from .._gp.classifier import Classifier, tune_borders
from .._gp.compiled.expansion import SAME_POINT
from .._gp.search import rows_to_tune_on
from .._gp.splitting import labels_of
from .._types import Array
from .base import Draw, Mean, Memory, Part
from .runs import Runs
from .splitting import NoisySplitter, are_regions, cost_of_labels

Fitter: TypeAlias = Callable[[Runs, Memory, bool], Mean]

_NODES_PER_INPUT = 6  # times (inputs + 2): with fewer, any table falls into flat pieces
_MOST_SPLIT = 250  # nodes, which show every piece that is large enough to matter
_NOISIEST = 2  # times the median noise: a fit across a jump takes part of it for noise
_MISSED = 3.5  # times the median noise: smaller leave-one-out errors hide no jump
_GAIN, _GAIN_PER_NODE = 4, 0.05  # in the log likelihood: borders cost runs too
_ANY_CHANCE = 1e-3  # that a run lies in a piece where the classifier does not expect it
_TAILS = 4  # the degrees of freedom of Student's t, by which a node is given its piece


class Pieces(Mean):
    """`labels` has each node's piece, and `borders` is as for a `Classifier`."""

    def __init__(
        self, means: list[Mean], X: Array, labels: Array, borders: list[list[float]]
    ) -> None:
        self.means, self.labels, self._nodes = means, labels, KDTree(X)
        self.classifier = Classifier(X, labels, borders)
        self.cost = sum(each.cost for each in means) + cost_of_labels(X, labels)

    def mean(self, X: Array) -> Array:
        return self._by_piece(X, "mean", self._piece_at(X))

    def noise(self, X: Array) -> Array:
        return self._by_piece(X, "noise", self._piece_at(X))

    def std(self, X: Array) -> Array:
        return self._by_piece(X, "std", self._piece_at(X))

    def parts(self, X: Array) -> list[Part]:
        labels = self._piece_at(X)
        return [
            part._replace(stds=part.stds * (labels == label)[:, None])
            for label, each in enumerate(self.means)
            for part in each.parts(X)
        ]

    def draws(self, X: Array) -> Draw:
        labels = self._piece_at(X)
        draws = [self.means[label].draws(X[labels == label]) for label in np.unique(labels)]
        return lambda rng: _merged(labels, [draw(rng) for draw in draws])

    def left_out(self) -> Array:
        return _merged(self.labels, [each.left_out() for each in self.means])

    def in_another_piece(self, X: Array) -> tuple[Array, Array]:
        chances = self.classifier.chances(X)
        chances[np.arange(len(X)), self._piece_at(X)] = 0
        is_new = self._nodes.query(X)[0] > SAME_POINT
        return is_new * chances.sum(axis=1), self._by_piece(X, "mean", chances.argmax(axis=1))

    def likeliest(self, runs: Runs) -> Array:
        """The piece that best explains each node of some other runs."""
        counts, costs = (
            runs.summed(runs.weights),
            -np.log(self.classifier.chances(runs.X) + _ANY_CHANCE),
        )
        for label, each in enumerate(self.means):
            stds = np.sqrt(each.std(runs.X) ** 2 + each.noise(runs.X) ** 2 / counts) + 1e-12
            squares = np.mean(((runs.means - each.mean(runs.X)) / stds) ** 2, axis=1)
            costs[:, label] += np.log(stds).mean(axis=1) + (_TAILS + 1) / 2 * np.log1p(
                squares / _TAILS
            )
        return costs.argmin(axis=1)

    def _piece_at(self, X: Array) -> Array:
        # A border is smooth, and may pass on the wrong side of a node that lies very near it.
        gaps, nearest = self._nodes.query(X)
        return np.where(gaps < SAME_POINT, self.labels[nearest], self.classifier.piece(X))

    def _by_piece(self, X: Array, method: str, labels: Array) -> Array:
        present = np.unique(labels) if len(X) else [0]
        return _merged(labels, [getattr(self.means[at], method)(X[labels == at]) for at in present])


def _merged(labels: Array, values: list[Array]) -> Array:
    """The rows of each piece that is present, back in the order of the `labels`."""
    return np.vstack(values)[np.argsort(np.argsort(labels, kind="stable"))]


def fit_pieces(runs: Runs, memory: Memory, searches: bool, fit: Fitter) -> Mean:
    """One model for all the runs, or one for each piece if that explains them far better."""
    labels = _earlier_labels(runs, memory, fit)
    if labels is not None and not searches:
        return _remembered(runs, labels, memory, memory["pieces"], memory["borders"], fit, False)
    best = whole = fit(runs, memory.setdefault("whole", {}), searches)
    earlier = memory.pop("pieces", [])
    if not searches or len(runs.X) < _NODES_PER_INPUT * (runs.X.shape[1] + 2):
        return whole
    cost, fresh = whole.cost - _GAIN - _GAIN_PER_NODE * len(runs.X), _split(runs, whole, fit)
    options = [] if labels is None else [(labels, earlier)]
    if fresh is not None and not (labels is not None and _are_alike(fresh, labels)):
        options.append((fresh, [{} for _ in range(fresh.max() + 1)]))
    for own, memories in options:
        if are_regions(runs.X, own):
            borders, trial = tune_borders(runs.X, own, []), Memory()
            pieces = _remembered(runs, own, trial, memories, borders, fit, True)
            if pieces.cost < cost:
                best, cost = pieces, pieces.cost
                memory.update(trial)
    return best


def _remembered(
    runs: Runs, labels: Array, memory: Memory, memories: list[Memory], borders: list[list[float]],
    fit: Fitter, searches: bool,
) -> Pieces:  # fmt: skip
    means = [fit(runs.of_nodes(labels == at), own, searches) for at, own in enumerate(memories)]
    memory.update(pieces=memories, borders=borders, nodes=runs.X.tolist(), labels=labels.tolist())
    return Pieces(means, runs.X, labels, borders)


def _earlier_labels(runs: Runs, memory: Memory, fit: Fitter) -> Array | None:
    """Each node's piece, if there were pieces in the last round and they all still have nodes."""
    if "pieces" not in memory:
        return None
    gaps, nearest = KDTree(memory["nodes"]).query(runs.X)
    labels, known = np.array(memory["labels"])[nearest], gaps < SAME_POINT
    if len(np.unique(labels[known])) < len(memory["pieces"]):
        return None
    return _completed(runs, labels, known, memory["pieces"], memory["borders"], fit)


def _completed(
    runs: Runs, labels: Array, known: Array, memories: list[Memory], borders: list[list[float]],
    fit: Fitter,
) -> Array:  # fmt: skip
    if not known.all():
        pieces = _remembered(runs.of_nodes(known), labels[known], {}, memories, borders, fit, False)
        labels[~known] = pieces.likeliest(runs.of_nodes(~known))
    return labels


def _split(runs: Runs, whole: Mean, fit: Fitter) -> Array | None:
    """Labels from region growing, on the output whose errors stand out most from its noise."""
    counts, noise = runs.summed(runs.weights), whole.noise(runs.X) + 1e-12
    noise = np.minimum(noise, _NOISIEST * np.median(noise, axis=0))
    misses = (whole.left_out() - runs.means) / noise * np.sqrt(counts)
    column, rows = np.mean(misses**2, axis=0).argmax(), rows_to_tune_on(runs.X, _MOST_SPLIT)
    unit = np.median(noise[:, column])
    if np.abs(misses * noise)[:, column].max() < _MISSED * unit:
        return None
    variances = (noise[rows, column] / unit) ** 2 / counts[rows, column]
    splitter = NoisySplitter(runs.X[rows], runs.means[rows][:, [column]] / unit, variances)
    found = splitter.mended(splitter.split(np.arange(len(rows))))
    if len(found) < 2 or sum(p.cost for p in found) > splitter.per_node * len(rows) - 2 * _GAIN:
        return None
    # A few nodes that are left over are no piece of their own.
    labels, known = np.zeros(len(runs.X), int), np.zeros(len(runs.X), bool)
    own, is_large = labels_of(found), np.array([len(p.rows) >= splitter.n_seeds for p in found])
    if is_large.sum() < 2:
        return None
    labels[rows], known[rows] = (np.cumsum(is_large) - 1)[own], is_large[own]
    borders = tune_borders(runs.X[known], labels[known], [])
    return _completed(runs, labels, known, [{} for _ in range(is_large.sum())], borders, fit)


def _are_alike(first: Array, second: Array) -> bool:
    n_pairs = len(np.unique(np.column_stack([first, second]), axis=0))
    return n_pairs == first.max() + 1 == second.max() + 1

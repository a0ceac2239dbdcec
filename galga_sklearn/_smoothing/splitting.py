"""Finding the pieces of noisy runs, by the region growing of `_gp.splitting`."""

from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.stats import entropy

from .._gp.kernels import Kernel
from .._gp.likelihood import Likelihood, Noise
from .._gp.solvers import ExactSolver
from .._gp.splitting import Piece, Splitter, labels_of
from .._types import Array
from .tuning import first_kernel, full_cost

_KNOWN = 50  # degrees of freedom, with which a small piece is held to the noise of the whole
_AGREEING = 0.6  # of a piece's nodes are nearest to another of its own, unless they are outliers
_STEPS = 6  # of tuning, as a piece grows
_MOST_PARTS = 10  # connected sets of nodes that are tried in another piece


def are_regions(X: Array, labels: Array) -> bool:
    """Noise with two modes, or with heavy tails, also sorts the nodes. But it scatters them."""
    agrees = _agrees(X, labels)
    return bool(np.all(np.bincount(labels, agrees) >= _AGREEING * np.bincount(labels)))


def cost_of_labels(X: Array, labels: Array) -> float:
    """Their description length, if each is guessed to be that of the nearest node."""
    n_wrong = np.sum(~_agrees(X, labels)) + labels.max() + 1
    return float(len(X) * entropy([n_wrong, len(X)]) + n_wrong * np.log(max(labels.max(), 1)))


def _agrees(X: Array, labels: Array) -> Array:
    return np.asarray(labels[KDTree(X).query(X, [2])[1][:, 0]] == labels)


class NoisySplitter(Splitter):
    """For one output whose `variances` are known."""

    def __init__(self, X: Array, y: Array, variances: Array) -> None:
        super().__init__(X, y, np.ones(1), 0.0)
        self.variances = variances
        self.per_node = self.fit(np.arange(len(X))).cost / len(X)

    def fit(self, rows: Array, kernel: Kernel | None = None) -> Piece:
        y, noise = self.y[rows], Noise(self.variances[rows], _KNOWN, _KNOWN)
        likelihood = Likelihood(self.X[rows], y - y.mean(), self.units, noise)
        tune = partial(likelihood.maximise, kernel) if kernel else partial(first_kernel, likelihood)
        kernel = tune(_STEPS)
        known = _KNOWN / 2 * (1 + np.log(2 * np.pi))  # which is no part of the runs' own cost
        return Piece(rows, kernel, full_cost(likelihood, kernel) - known)

    def mended(self, pieces: list[Piece]) -> list[Piece]:
        """A growing piece may leap to far nodes that happen to fit it. Try giving those away."""
        labels = labels_of(pieces)
        near = KDTree(self.X).query(self.X, min(2 * self.X.shape[1] + 2, len(self.X)))[1]
        rows, columns = np.nonzero(labels[near] == labels[:, None])
        graph = csr_array((np.ones(len(rows)), (rows, near[rows, columns])), (len(labels),) * 2)
        parts = connected_components(graph, directed=False)[1]
        for part in np.argsort(np.bincount(parts))[-_MOST_PARTS:]:
            labels, own = labels_of(pieces), parts == part
            if not len(others := np.flatnonzero(labels != labels[own][0])):
                break
            gaps = KDTree(self.X[own]).query(self.X[others])[0]
            changed = labels[own][0], labels[others[gaps.argmin()]]
            labels[own] = changed[1]
            moved = [
                self.fit(np.flatnonzero(labels == at)) if at in changed else pieces[at]
                for at in np.unique(labels)
            ]
            pieces = min(pieces, moved, key=self.cost)
        return pieces

    def cost(self, pieces: list[Piece]) -> float:
        return sum(piece.cost for piece in pieces) + cost_of_labels(self.X, labels_of(pieces))

    def _nlpd(self, piece: Piece, rows: Array) -> Array:
        own, nugget = piece.rows, piece.kernel.nugget
        solver = ExactSolver(piece.kernel, self.X[own], self.y[own], nugget * self.variances[own])
        mean, stds = solver.moments(self.X[rows])
        variances = stds**2 / nugget + self.variances[rows]
        return (np.log(2 * np.pi * variances) + (self.y[rows] - mean)[:, 0] ** 2 / variances) / 2

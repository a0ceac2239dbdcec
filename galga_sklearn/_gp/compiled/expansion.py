"""Any smooth model as sums of kernels, in flat tables that compiled code can read.

`evaluate` reads them here, and the exported C file reads the same ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Array
from .evaluate import BORDER, LINEAR, PROFILES, evaluate

SAME_POINT = 1e-7  # in the unit cube: more than a point moves on its way through the user's units
MOST_OUTPUTS = 256  # of a summand, whose coefficients then stay in the processor's cache
_ONE_PIECE = np.zeros(0, np.int64)


class Shape(NamedTuple):
    """A kernel, or one of two that add up to it.

    Its coordinates are quadratic in the basis ``[1, *(u - 0.5), *warped(u)]`` of a unit point u.
    """

    profile: str
    warps: Array  # (D, 1) bends, or else (D, 4): pole, bend, and the expm1 of each
    entries: list[tuple[int, int, int, float]]  # a coordinate, two basis functions, and a factor
    columns: slice = slice(None)  # the coordinates among those that `Kernel.features` gives
    shares: ArrayLike = ()  # if it is a product over its coordinates
    scale: float = 1.0


class Patch(NamedTuple):
    """An interpolant, whose weight is the product of its smoothstep ramps."""

    shapes: list[Shape]
    nodes: Array  # as `Kernel.features`
    coefficients: Array  # (nodes, outputs)
    trend: Array  # (1 or 1 + D, outputs): of the first basis functions
    ramps: list[tuple[int, float, float]]  # an axis, where the ramp starts to rise, and how quickly


class Summand(NamedTuple):
    """Some outputs of one piece, from the sum of some patches."""

    patches: list[Patch]
    links: Array  # (outputs, 5): the kind of link, a factor, a shift, and two limits
    columns: Array
    piece: int = 0
    share: float = 1.0  # of the way that the outputs so far move towards these
    power: float = 0.0  # of a Box-Cox link


def border_summand(patches: list[Patch], column: int) -> Summand:
    limit = np.finfo(float).max
    return Summand(patches, np.array([[LINEAR, 1, 0, -limit, limit]]), np.array([column]), BORDER)


class Frame(NamedTuple):
    """The unit cube is ``(X[:, columns] - origin) / widths``."""

    columns: Array
    origin: Array
    widths: Array


class Expansion:
    """A point lies in the piece whose classifier is highest, unless it is `misclassified`.

    Those are nodes in the unit cube, each followed by its piece. Two pieces share one classifier.
    """

    def __init__(
        self, frame: Frame, summands: list[Summand], misclassified: Array | None = None
    ) -> None:
        n_dims = len(frame.columns)
        self.frame, self.misclassified = (
            frame,
            np.empty((0, n_dims + 1)) if misclassified is None else misclassified,
        )
        self._blocks: list[Array] = []
        self._size = 0
        self._store(np.column_stack(frame))
        heads = []
        terms: list[object] = []
        for summand in sorted(summands, key=lambda each: each.piece):
            shapes = [[self._store_shape(s, p) for s in p.shapes] for p in summand.patches]
            for first in range(0, len(summand.columns), MOST_OUTPUTS):
                some, first_term = slice(first, first + MOST_OUTPUTS), len(terms)
                for patch, rows in zip(summand.patches, shapes, strict=True):
                    for row in rows:
                        trend = patch.trend[: None if row is rows[0] else 0, some]
                        at = self._store(np.vstack([patch.coefficients[:, some], trend]).T)
                        terms.append((*row, len(trend), at))
                links = np.column_stack([summand.columns[some], summand.links[some]])
                at = self._store([summand.share, summand.power], links)
                heads.append((summand.piece, first_term, len(terms), len(links), at))
        self.summands, self.terms = np.array(heads, np.int64), np.array(terms, np.int64)
        self.numbers, self._blocks = np.concatenate(self._blocks, axis=None, dtype=float), []

        self.n_borders = sum(each.piece == BORDER for each in summands)
        self.n_outputs = 1 + max(int(s.columns.max()) for s in summands if s.piece != BORDER)
        patches = [patch for summand in summands for patch in summand.patches]
        longest = max(len(patch.nodes) + len(patch.trend) for patch in patches)
        self.width = max(longest, 1 + 2 * n_dims, min(self.n_outputs, MOST_OUTPUTS))
        self._inner = self.summands[self.n_borders :]

    def read(self, X: Array, with_derivatives: bool = False) -> Array:
        """The values, (queries, 1, outputs), and in further rows any derivatives by unit inputs."""
        n_rows = 1 + with_derivatives * len(self.frame.columns)
        if X.dtype != np.float64 or not X.flags.carray:
            X = np.array(X, float, order="C")
        pieces = self._pieces(X) if self.n_borders else _ONE_PIECE
        return self._sum(self._inner, X, pieces, n_rows, self.n_outputs)

    def scratch(self, n_rows: int) -> Array:
        return np.empty((9, n_rows, self.width))

    def _pieces(self, X: Array) -> Array:
        borders = self.summands[: self.n_borders]
        scores = self._sum(borders, X, _ONE_PIECE, 1, self.n_borders)[:, 0]
        pieces = (
            scores.argmax(axis=1) if self.n_borders > 1 else (scores[:, 0] < 0).astype(np.int64)
        )
        if len(self.misclassified):
            unit = (X[:, self.frame.columns] - self.frame.origin) / self.frame.widths
            for node in self.misclassified:
                pieces[((unit - node[:-1]) ** 2).sum(axis=1) < SAME_POINT**2] = node[-1]
        return pieces

    def _sum(self, summands: Array, X: Array, pieces: Array, n_rows: int, n_outputs: int) -> Array:
        out, scratch = np.empty((len(X), n_rows, n_outputs)), self.scratch(n_rows)
        evaluate(
            summands, self.terms, self.numbers, len(self.frame.columns), X, pieces, scratch, out
        )
        return out

    def _store_shape(self, shape: Shape, patch: Patch) -> tuple[int, ...]:
        nodes = patch.nodes[:, shape.columns]
        at = self._store(
            [shape.scale], patch.ramps, shape.warps, shape.entries, shape.shares, nodes.T
        )
        sizes = len(patch.ramps), shape.warps.shape[1], len(shape.entries), np.size(shape.shares)
        return PROFILES.index(shape.profile), *sizes, *nodes.shape, at

    def _store(self, *blocks: ArrayLike) -> int:
        """Append to the numbers, and return where."""
        start = self._size
        self._blocks += map(np.asarray, blocks)
        self._size += sum(map(np.size, blocks))
        return start

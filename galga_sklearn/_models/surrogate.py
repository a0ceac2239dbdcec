"""The surrogate: the Gaussian process that stands in for the simulator between its runs."""

from functools import cached_property

import numpy as np

from .._gp.process import GaussianProcess, label_rows
from .._gp.structure import Structure
from .._types import Array
from .table import Table

_LEAST_UNIT = 1e-7  # of an output's range, so that one without a tolerance cannot swamp the rest


def units_of(table: Table) -> Array:
    """A typical tolerance of each output."""
    halves = table.y / 2  # whose range is finite
    typical = np.quantile(table.tolerance.allowed(table.y), 0.5, axis=0, method="higher")
    return np.maximum(typical, 2 * _LEAST_UNIT * np.ptp(halves, axis=0))


class Surrogate:
    """A Gaussian process through some `rows` of a table. Its points are those of the unit cube."""

    def __init__(
        self, structure: Structure, table: Table, rows: Array | slice = slice(None)
    ) -> None:
        self.table, self.X, self.embed = table, table.X[rows], table.domain.embed
        X, y, self.units = self.embed(self.X), table.y[rows], units_of(table)
        labels = label_rows(structure, X, y, self.units)
        self.process = GaussianProcess(structure, X, y, labels, table.representative[rows])

    def predict(self, points: Array) -> Array:
        return self.process.predict(self.embed(points))

    def metric_coordinates(self, points: Array) -> Array:
        """Coordinates in which points that are near each other have similar outputs."""
        return self.process.metric_coordinates(self.embed(points))

    def covariance(self, points: Array) -> Array:
        """The covariance of the errors at a few points, in multiples of the tolerance."""
        return self.process.covariance(self.embed(points), self.units)

    @cached_property
    def loo_errors(self) -> Array:
        return self.table.at(self.X).errors(self.process.loo_predict(), self.process.y)

    def findings(self) -> list[str]:
        """What its structure says of the simulator, as clauses."""
        pieces, said = self.process.pieces.values(), []
        if len(pieces) > 1:
            said.append(f"jumps or kinks cut the domain into {len(pieces)} pieces")
        if (n_groups := max(map(len, pieces))) > 1:
            said.append(f"the outputs fall into {n_groups} groups of different shape")
        return said


class Prediction:
    """What a surrogate expects at some points. `inflation` multiplies its standard deviations."""

    def __init__(self, surrogate: Surrogate, points: Array, inflation: float = 1) -> None:
        self.surrogate, self.points, self.inflation = surrogate, points, inflation
        self.tolerance, self._embedded = surrogate.table.at(points), surrogate.embed(points)
        self._labels = surrogate.process.piece_at(self._embedded)
        self.mean, self._stds = surrogate.process.moments(self._embedded, self._labels)

    @cached_property
    def std(self) -> Array:
        """The standard deviation of the worst output, in multiples of the tolerance."""
        return self.inflation * self.tolerance.errors(self.mean + self._stds, self.mean)

    @cached_property
    def risk(self) -> Array:
        """The chance that each point lies in another piece, and fails for that reason."""
        chance, other = self._in_another_piece
        return chance * (self.tolerance.errors(self.mean, other) > 1)

    def shifted(self, deviations: Array, rng: np.random.Generator) -> Array:
        """The mean plus so many standard deviations, (m,), or by chance another piece's mean."""
        chance, other = self._in_another_piece
        moves = (rng.random(len(chance)) < chance)[:, None]
        return np.where(moves, other, self.mean + deviations[:, None] * self._stds)

    @cached_property
    def _in_another_piece(self) -> tuple[Array, Array]:
        return self.surrogate.process.in_another_piece(self._embedded, self._labels, self.mean)

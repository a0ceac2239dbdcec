"""The structured emulator as a stand-in for the simulator."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._emulator.emulator import Emulator
from .._emulator.structure import Structure
from .._types import Array
from .prediction import SIGMAS
from .table import Table

_LEAST_UNIT = 1e-7  # of an output's range: none may swamp the rest for want of a tolerance


def units_of(table: Table) -> Array:
    """A typical tolerance of each output."""
    halves = table.y / 2  # whose range is finite
    typical = np.quantile(table.tolerance.allowed(table.y), 0.5, axis=0, method="higher")
    return np.maximum(typical, 2 * _LEAST_UNIT * np.ptp(halves, axis=0))


class Emulation:
    def __init__(
        self, structure: Structure, table: Table, rows: Array | slice = slice(None)
    ) -> None:
        self.table, self.X, self.embed = table, table.X[rows], table.domain.embed
        self.emulator = Emulator(
            structure,
            self.embed(self.X),
            table.y[rows],
            units_of(table),
            table.representative[rows],
        )

    def predict(self, points: Array) -> Array:
        return self.emulator.predict(self.embed(points))

    def stretch(self, points: Array) -> Array:
        largest = max(self.emulator.pieces.values(), key=lambda piece: len(piece.X))
        return largest.blends[0].members[0].kernel.spread(self.embed(points))

    def neighbours(self, points: Array) -> Array:
        count = min(2 * (self.X.shape[1] + 1), len(self.X))
        return KDTree(self.stretch(self.X)).query(self.stretch(points), count)[1]

    @cached_property
    def loo_errors(self) -> Array:
        return self.table.at(self.X).errors(self.emulator.loo_predict(), self.emulator.y)

    def findings(self) -> list[str]:
        pieces, said = self.emulator.pieces.values(), []
        if len(pieces) > 1:
            said.append(f"jumps or kinks cut the domain into {len(pieces)} pieces")
        if (n_groups := max(len(piece.blends) for piece in pieces)) > 1:
            said.append(f"the outputs fall into {n_groups} groups of different shape")
        return said

    def covariance(self, embedded: Array) -> Array:
        """Of the errors at a few points, summed over the forms, in multiples of the tolerance."""
        total = np.zeros((len(embedded), len(embedded)))
        labels, units = self.emulator.piece_at(embedded), self.emulator.units
        for label, piece in self.emulator.pieces.items():
            if not len(rows := np.flatnonzero(labels == label)):
                continue
            X, own = embedded[rows], np.zeros((len(rows), len(rows)))
            for blend in piece.blends:
                for weight, member in zip(blend.weights, blend.members, strict=True):
                    own += weight * member.covariance(X, units[blend.columns])
            total[np.ix_(rows, rows)] = own
        return total


class EmulatorPrediction:
    """`inflation` multiplies the emulator's own standard deviations."""

    def __init__(self, surrogate: Emulation, points: Array, inflation: float = 1) -> None:
        self.surrogate, self.points, self.inflation = surrogate, points, inflation
        self.tolerance, self._embedded = surrogate.table.at(points), surrogate.embed(points)
        self._labels = surrogate.emulator.piece_at(self._embedded)
        self.forecast = surrogate.emulator.forecast(self._embedded, self._labels)
        self.mean = self.forecast.mean

    @cached_property
    def std(self) -> Array:
        """Within the piece that each point is taken to lie in."""
        return self.inflation * self.tolerance.errors(self.mean + self.forecast.std, self.mean)

    @cached_property
    def risk(self) -> Array:
        """The chance that each point lies in another piece, and fails for that reason."""
        chance, other = self._elsewhere
        return chance * (self.tolerance.errors(self.mean, other) > 1)

    def draw(self, rng: np.random.Generator) -> Array:
        """As far off as is planned for. Normal errors would give little weight to a small region
        of great doubt, which is where an emulator is most often too sure.
        """
        chance, other = self._elsewhere
        sigmas = rng.choice([-SIGMAS, SIGMAS], (len(chance), 1))
        moves = (rng.random(len(chance)) < chance)[:, None]
        return np.where(moves, other, self.mean + self.inflation * sigmas * self.forecast.std)

    @cached_property
    def _elsewhere(self) -> tuple[Array, Array]:
        return self.surrogate.emulator.elsewhere(self._embedded, self._labels, self.mean)

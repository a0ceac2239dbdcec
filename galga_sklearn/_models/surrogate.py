"""The surrogate: the Gaussian process that stands in for the simulator between its runs."""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from .._emulator.composite.emulator import Composite
from .._emulator.emulator import Emulator
from .._gp.structure import Structure
from .._types import Array
from .table import Table


class Surrogate:
    """A Gaussian process through some `rows` of a table. Its points are those of the unit cube."""

    emulator: Emulator | Composite
    whole: Emulator | Composite
    is_difference = False  # whether its own runs model only the difference from a cheaper level
    has_links = False  # whether that is at least an option

    def __init__(
        self, structure: Structure, table: Table, rows: Array | slice = slice(None)
    ) -> None:
        self.table, self.X, self.embed = table, table.X[rows], table.domain.embed
        X, y, duplicates = self.embed(self.X), table.y[rows], table.representative[rows]
        self.emulator = self.whole = Emulator(structure, X, y, table.tolerance.allowed, duplicates)
        self.processes, self.curves = [self.emulator.process], self.emulator.curves

    def in_expected_piece(self, new: Array, known: Array) -> Array:
        """Which `new` rows lie in the piece that it expects. It was fitted to the `known` ones."""
        (process,) = self.processes
        if not self.has_pieces:
            return np.ones(len(new), bool)
        both = Surrogate(process.structure, self.table, np.r_[np.flatnonzero(known), new])
        expected = process.piece_at(self.embed(self.table.X[new]))
        return np.asarray(both.processes[0].labels[-len(new) :] == expected)

    @property
    def has_pieces(self) -> bool:
        return len(self.processes[0].structure.pieces) > 1

    def stored(self) -> str:
        """The `structure` of the regressor that, in the user's units, equals this surrogate."""
        return self.processes[0].least_structure().in_frame(*self.table.domain.frame()).dumps()

    def share_unexplained(self) -> float:
        """How much of what a first design shows can be shown only by the table's own values."""
        return 1.0

    def plane_errors(self, probes: Array) -> Array:
        """The errors at the nodes of the plane that fits best."""
        X, y = self.embed(self.X), self.table.y
        return self.table.at(self.X).errors(plane_through(X, y, X), y)

    def of_outputs(self, chosen: Array) -> Self:
        """The same surrogate, to be read at only some outputs. `whole` still has them all."""
        other = copy(self)
        other.table = self.table.of_outputs(chosen)
        other.emulator = self.emulator.of_outputs(self.table.columns_of(chosen))
        return other

    def predict(self, points: Array) -> Array:
        return self.emulator.predict(self.embed(points))

    def metric_coordinates(self, points: Array) -> Array:
        """Coordinates in which points that are near each other have similar outputs."""
        return self.emulator.metric_coordinates(self.embed(points))

    def covariance(self, points: Array) -> Array:
        """The covariance of the errors at a few points, in multiples of the tolerance."""
        return self.emulator.covariance(self.embed(points))

    @cached_property
    def loo_errors(self) -> Array:
        return self.table.at(self.X).errors(self.emulator.loo_predict(), self.emulator.y)

    def findings(self) -> list[str]:
        """What its structure says of the simulator, as clauses."""
        assert isinstance(self.whole, Emulator)
        pieces, said = self.whole.process.pieces.values(), []
        if len(pieces) > 1:
            said.append(f"jumps or kinks cut the domain into {len(pieces)} pieces")
        if (n_groups := max(map(len, pieces))) > 1 and not self.whole.curves:
            said.append(f"the outputs fall into {n_groups} groups of different shape")
        if (basis := self.whole.basis) and not self.whole.curves:
            said.append(
                f"{len(basis.matrix)} of the {self.whole.y.shape[1]:,} outputs determine the rest"
            )
        return said


def plane_through(X: Array, y: Array, at: Array) -> Array:
    fitted, read = (np.column_stack([each, np.ones(len(each))]) for each in (X, at))
    return read @ np.linalg.lstsq(fitted, y, rcond=None)[0]


class Prediction:
    """What a surrogate expects at some points. `inflation` multiplies its standard deviations."""

    def __init__(self, surrogate: Surrogate, points: Array, inflation: float = 1) -> None:
        self.surrogate, self.points, self.inflation = surrogate, points, inflation
        self.tolerance, self._embedded = surrogate.table.at(points), surrogate.embed(points)
        self.mean, self._stds = surrogate.emulator.moments(self._embedded)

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
        return self.surrogate.emulator.in_another_piece(self._embedded, self.mean)

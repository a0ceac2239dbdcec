"""The surrogate of a table that has cheaper levels, gradients or related runs."""

import numpy as np

from .._emulator.composite import stored
from .._emulator.composite.composition import Composition
from .._emulator.composite.emulator import Composite
from .._emulator.composite.runs import Runs
from .._gp.compiled.expansion import Frame
from .._types import Array
from .surrogate import Surrogate
from .table import Table

_FLAT = 2  # tolerances: a difference that varies less can hide little along any one input


def runs_of(table: Table, rows: Array | slice = slice(None)) -> Runs:
    X, y, gradients = table.domain.embed(table.X[rows]), table.y[rows], table.gradients
    known = table.representative[rows], gradients and gradients[rows], table.related
    return Runs(X, y, table.tolerance.allowed(y), *known)


class CompositeSurrogate(Surrogate):
    """`cheaper` has the surrogates of the levels below, by their places."""

    emulator: Composite
    whole: Composite

    def __init__(
        self, composition: Composition, table: Table, cheaper: dict[int, "CompositeSurrogate"],
        rows: Array | slice = slice(None),
    ) -> None:  # fmt: skip
        self.table, self.X, self.embed = table, table.X[rows], table.domain.embed
        self.composition, self.cheaper = composition, cheaper
        base = cheaper[composition.link.level].as_base_of(self.X) if composition.link else None
        self.emulator = self.whole = Composite(composition, runs_of(table, rows), base)
        self.processes = [reader.emulator.process for reader in self.whole.readers]
        self.curves = []

    def as_base_of(self, nodes: Array) -> Composite:
        """Where this level fails, the `nodes` of a dearer one take up its error in their own."""
        lone = nodes[~self.table.is_safe(nodes) & ~self.table.has_nodes_at(nodes)]
        return self.whole.believing(self.embed(lone)) if len(lone) else self.whole

    def in_expected_piece(self, new: Array, known: Array) -> Array:
        X, y = self.embed(self.table.X[new]), self.table.y[new]
        mean, tolerance = self.whole.predict(X), self.table.at(self.table.X[new])
        other = self.whole.in_another_piece(X, mean)[1]
        return tolerance.errors(mean, y) <= tolerance.errors(other, y)

    @property
    def has_pieces(self) -> bool:
        return self.whole.has_pieces

    def stored(self) -> str:
        return stored.dumps(self.whole, Frame(*self.table.domain.frame()))

    def share_unexplained(self) -> float:
        """Gradients show them at once, and so does a level whose difference is nearly flat."""
        share = 1 - min(len(p.gradient_inputs) for p in self.composition.parts) / self.table.n_dims
        if not self.composition.link:
            return share
        runs = self.whole.modelled
        spread = np.sqrt(np.mean(((runs.y - runs.y.mean(axis=0)) / runs.allowed) ** 2, axis=0))
        return float(share * min(spread.max() / _FLAT, 1))

    def findings(self) -> list[str]:
        said, (link, parts) = [], (self.composition.link, self.composition.parts)
        for place, level in self.table.cheaper.items():
            if link and link.level == place:
                how = "nonlinearly" if len(link.inputs) or len(link.coefficients) > 1 else "closely"
                said.append(f"the outputs follow those of level {level.label!r} {how}")
            elif not self._builds_on(place):
                said.append(f"level {level.label!r} is of no help")
        if self.table.gradients:
            helps = any(part.gradient_inputs for part in parts)
            said.append(f"the gradients {'lower the error' if helps else 'are of no help'}")
        if self.table.related and not any(part.has_related for part in parts):
            said.append("the reused runs that are no nodes are of no help")
        return said + ["jumps or kinks cut the domain into pieces"] * self.has_pieces

    def _builds_on(self, place: int) -> bool:
        link = self.composition.link
        return bool(link and (link.level == place or self.cheaper[link.level]._builds_on(place)))

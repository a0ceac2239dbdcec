"""The surrogate of a table that has cheaper levels, gradients or related runs."""

import numpy as np

from .._emulator.composite import stored
from .._emulator.composite.composition import Composition
from .._emulator.composite.emulator import Composite
from .._emulator.composite.runs import Runs
from .._gp.compiled.expansion import Frame
from .._types import Array
from .surrogate import Surrogate, plane_through
from .table import Table

# The spread of a difference, in tolerances. Up to the first it needs no model, and from the second
# on it is a simulator in its own right.
_FLAT, _TELLING = 0.25, 1
_PLANE_PROBES = 256
_RELATED_PER_INPUT = 5  # runs, which show as much as a first design and its tests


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
        self.curves, self.is_difference = [], bool(composition.link)
        self.has_links = bool(composition.links)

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
        """Gradients and related runs show it, and so does a level whose difference is flat."""
        runs, shares = self.whole.modelled, []
        for part in self.composition.parts:
            own = runs.of_outputs(np.array(part.outputs))
            share = 1 - len(part.gradient_inputs) / self.table.n_dims
            if own.related and part.has_related and not len(own.related.held):
                enough = _RELATED_PER_INPUT * (self.table.n_dims + 1)
                share *= max(1 - len(own.related.complete().X) / enough, 0)
            if self.composition.link:
                spread = np.sqrt(np.mean(((own.y - own.y.mean(axis=0)) / own.allowed) ** 2, axis=0))
                share *= np.clip((spread.max() - _FLAT) / (_TELLING - _FLAT), 0, 1)
            shares.append(share)
        return float(max(shares))

    def plane_errors(self, probes: Array) -> Array:
        """Its own nodes may be too few to tell a plane from anything else."""
        X = self.embed(probes[:_PLANE_PROBES])
        plane = plane_through(X, self.emulator.predict(X), self.embed(self.X))
        return self.table.at(self.X).errors(plane, self.table.y)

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

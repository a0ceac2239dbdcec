"""The mean of every output of a table, from runs that may repeat."""

import json
from dataclasses import replace
from functools import partial

import numpy as np

from .._emulator.reduction import curves_among
from .._models.table import Table
from .._scaling import binary_scale
from .._types import Array
from .base import Draw, Mean, Memory, Part
from .curves import FEWEST_SMOOTHED, fit_outputs
from .groups import SideBySide
from .levels import fit_level
from .pieces import fit_pieces
from .runs import Runs
from .stated import weights_from

_SEARCH = 1.3  # growth of the runs that is worth new kernels
_APART = 1e-9  # of the largest: a row with so small an output holds several kinds, and is no curve
_ROUNDING = 1e-12  # of an output's size: the mean of equal runs may differ from them by this


class Smoother:
    """`table` has a row for each run, and `stds` are their stated errors, or NaN.

    `base` is the smoother of a cheaper level. Points are those of the unit cube.
    """

    def __init__(self, table: Table, stds: Array, base: "Smoother | None") -> None:
        _, first, node_of = np.unique(table.X, axis=0, return_index=True, return_inverse=True)
        self.rows, node_of = np.unique(first[node_of.ravel()], return_inverse=True)
        self.n_runs, self.X, self._embed = len(table.X), table.X[self.rows], table.domain.embed
        self._unit: Array = base._unit if base else _units(table)
        defined, y = ~np.isnan(table.y), np.nan_to_num(table.y) / self._unit
        stds = np.where(defined, stds / self._unit, np.nan)
        weights = defined * weights_from(self._embed(table.X), y, stds)
        runs = Runs(self._embed(self.X), node_of, y, weights, stds)
        runs = replace(runs, y=np.where(defined, y, runs.means[node_of]))
        self.missing = runs.summed(weights) == 0
        self._tied = _tied_share(runs)
        # Of each output: whether all runs gave one value, and whether none has shown any noise.
        self.is_constant = np.ptp(np.ma.array(y, mask=~defined), axis=0).filled(1) == 0
        is_stated = ~np.isnan(stds).all(axis=0)
        # A stated error of 0 means an exact output, unless it is the run's own estimate.
        is_stated &= (table.stds is None) | (np.nan_to_num(stds) > 0).any(axis=0)
        self.is_steady = (self._tied == 1) & ~is_stated

        memory = json.loads(table.warm_start.smoothing or "{}")
        searches = self.n_runs >= _SEARCH * memory.get("searched_at", 0)
        if base and base.n_runs >= _SEARCH * memory.get("base_at", 0):
            searches, memory["base_at"] = True, base.n_runs
        if searches:
            memory["searched_at"] = self.n_runs
        self._base, self._mean = base, self._fit(table, runs, base, memory, searches)
        table.warm_start.smoothing = json.dumps(memory, separators=(",", ":"))

    def mean(self, points: Array) -> Array:
        return self._mean.mean(self._embed(points)) * self._unit

    def noise(self, points: Array) -> Array:
        """The standard deviation of one run, (n, K)."""
        return self._mean.noise(self._embed(points)) * self._unit

    def std(self, points: Array) -> Array:
        """Of the mean, (n, K)."""
        return self._mean.std(self._embed(points)) * self._unit

    def parts(self, points: Array) -> list[Part]:
        parts = self._mean.parts(self._embed(points))
        return [each._replace(stds=each.stds * self._unit) for each in parts]

    def draws(self, points: Array) -> Draw:
        draw = self._mean.draws(self._embed(points))
        return lambda rng: draw(rng) * self._unit

    def in_another_piece(self, points: Array) -> tuple[Array, Array]:
        chance, other = self._mean.in_another_piece(self._embed(points))
        return chance, other * self._unit

    def below(self, depth: int) -> "Smoother | None":
        """The smoother of the level that is so many steps cheaper."""
        return self._base and self._base.below(depth - 1) if depth else self

    def _fit(
        self, table: Table, runs: Runs, base: "Smoother | None", memory: Memory, searches: bool
    ) -> SideBySide:
        """A model for each set of outputs that are defined at the same nodes."""
        pattern = np.unique(self.missing, axis=1, return_inverse=True)[1].ravel()
        sets = [
            np.flatnonzero(pattern == at) for at in np.unique(pattern[~self.missing.all(axis=0)])
        ]
        earlier, means = memory.get("sets", []), list[Mean]()
        memory["sets"] = []
        for columns in sets:
            own: Memory = next((m for kept, m in earlier if kept == columns.tolist()), {})
            memory["sets"].append([columns.tolist(), own])
            some = runs.of_outputs(columns).of_nodes(~self.missing[:, columns[0]])
            some = replace(some, tied=float(self._tied[columns].max()))
            curves = curves_among(table.outputs.curves(), columns)
            fit = partial(fit_outputs, curves=curves)
            below = base._of_outputs(columns) if base else None
            means.append(
                fit_level(some, below, own, searches or not own, partial(fit_pieces, fit=fit))
            )
        return SideBySide(means, sets, len(self._unit), fill=1.0)

    def _of_outputs(self, columns: Array) -> Mean | None:
        pairs = zip(self._mean.means, self._mean.columns, strict=True)
        return next((each for each, own in pairs if np.array_equal(own, columns)), None)


def _units(table: Table) -> Array:
    """Sizes that keep squares finite. The outputs of a curve share one, which keeps its shape."""
    units = binary_scale(np.nan_to_num(table.y))
    for columns, _ in table.outputs.curves():
        if len(columns) >= FEWEST_SMOOTHED:
            own = units[columns]
            units[columns] = np.where(own > _APART * own.max(), own.max(), own)
    return units


def _tied_share(runs: Runs) -> Array:
    """For each output, the share of its runs that equal the commonest value, or their repeats."""
    defined = runs.weights > 0
    commonest = np.array([
        np.unique(values[rows], return_counts=True)[1].max(initial=0)
        for values, rows in zip(runs.y.T, defined.T, strict=True)
    ])  # fmt: skip
    repeats = (runs.summed(1.0 * defined) - 1).clip(0)
    agreeing = (repeats * (runs.scatter <= _ROUNDING**2)).sum(axis=0) / repeats.sum(axis=0).clip(1)
    return np.maximum(commonest / defined.sum(axis=0).clip(1), agreeing)

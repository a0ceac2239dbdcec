"""Guidance by the emulator that finds a simulator's structure."""

from dataclasses import replace

import numpy as np

from ..._emulator.learning import judge, learn
from ..._emulator.structure import Structure
from ..._models.base import Model
from ..._models.emulation import Emulation, EmulatorPrediction, units_of
from ..._models.table import Table
from ..._types import Array
from .coverage import shortfall
from .guide import Guide
from .trials import inflation, record_trials

_FEWEST_TRIALS = 5


def structured_guide(
    table: Table, models: list[Model], probes: Array, volumes: Array, rng: np.random.Generator
) -> Guide:
    notes, X = table.notes, table.domain.embed(table.X)
    earlier = Structure.loads(notes.structure) if notes.structure else None

    def test(known: Array, new: Array) -> Array:
        assert earlier is not None
        before = Emulation(earlier, table, known)
        labels = before.emulator.piece_at(X[new])
        # A run on the wrong side of a border tests the border, which has an estimate of its own.
        same = labels == before.emulator.label(X[new], table.y[new])
        if not len(new := new[same]):
            return np.empty((0, 2))
        expected = EmulatorPrediction(before, table.X[new], rng)
        found = expected.tolerance.errors(expected.mean, table.y[new])
        allowed = expected.tolerance.allowed(table.y[new])
        judge(before.emulator, X[new], table.y[new], allowed, labels[same])
        return np.column_stack([found, expected.std])

    trials = record_trials(table, test if earlier else None)
    structure = learn(earlier, X[table.apart], table.y[table.apart], units_of(table))
    structure = replace(structure, inflation=inflation(trials, len(table.X)))
    notes.structure, notes.reference = structure.dumps(), None
    emulation = Emulation(structure, table)
    prediction = EmulatorPrediction(emulation, probes, rng, structure.inflation)
    smooth = emulation if len(structure.pieces) == 1 else None
    return Guide(prediction, [], len(trials) >= _FEWEST_TRIALS, shortfall(table, volumes, smooth))

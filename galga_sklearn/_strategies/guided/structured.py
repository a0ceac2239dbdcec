"""Guidance by the emulator that finds a simulator's structure."""

from dataclasses import replace

import numpy as np

from ..._emulator.learning import judge, learn
from ..._emulator.structure import Structure
from ..._models.base import Model
from ..._models.emulation import Emulation, EmulatorPrediction, units_of
from ..._models.prediction import SIGMAS
from ..._models.table import Table
from ..._types import Array
from .coverage import shortfall, unforeseen
from .guide import Guide
from .trials import MOST_TRIALS, record_trials, surprise

# New runs must have tested the emulator before it is believed. The more inputs, the more parameters
# can flatter a small table, and the more runs it takes to show an input that was wrongly dismissed.
_FEWEST_TRIALS, _TRIALS_PER_INPUT = 5, 1.5
# The error is taken as so many standard deviations at every probe. That is fewer than a normal
# quantile, since the deviation is near its own quantile in only a little of the domain. It is the
# least at which over 95% of the stops on the development problems were true.
_DEVIATIONS = 1.75
_USUAL_SURPRISE = 1.3  # which that allows for, since runs go where errors are hardest to foresee
_NOT_FORESEEN = 0.3  # an emulator that leaves this much of a plane's error vouches for nothing
# A node that is missed by so many times the median, and by this much of the tolerance, may stand on
# the skirt of a narrow feature. The corners of a smooth table are missed by up to twenty times.
_OUTLYING, _NOTICEABLE = 30, 0.25


def structured_guide(table: Table, models: list[Model], probes: Array, volumes: Array) -> Guide:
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
        expected = EmulatorPrediction(before, table.X[new])
        found = expected.tolerance.errors(expected.mean, table.y[new])
        allowed = expected.tolerance.allowed(table.y[new])
        judge(before.emulator, X[new], table.y[new], allowed, labels[same])
        return np.column_stack([found, expected.std])

    trials = record_trials(table, test if earlier else None)
    structure = learn(earlier, X[table.apart], table.y[table.apart], units_of(table))
    structure = replace(structure, inflation=max(1, surprise(trials, len(table.X))))
    notes.structure, notes.reference = structure.dumps(), None
    emulation = Emulation(structure, table)
    deviations = _DEVIATIONS * max(1, structure.inflation / _USUAL_SURPRISE)
    prediction = EmulatorPrediction(emulation, probes, deviations / SIGMAS)
    share = _coverage_needed(table, emulation) if structure.is_analytic() else 1
    needed = np.clip(int(_TRIALS_PER_INPUT * table.n_effective), _FEWEST_TRIALS, MOST_TRIALS)
    is_tested = bool(len(trials) >= needed)
    return Guide(prediction, [], is_tested, shortfall(table, volumes, share))


def _coverage_needed(table: Table, emulation: Emulation) -> float:
    """The less of the table the emulator foresees, the less it can vouch for the gaps."""
    errors = emulation.loo_errors
    if errors.max() > max(_OUTLYING * np.median(errors), _NOTICEABLE):
        return 1
    return min(unforeseen(table, emulation) / _NOT_FORESEEN, 1)

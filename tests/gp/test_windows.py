"""Aligned runs that cover different parts of the reference axis."""

import numpy as np
import pytest

from galga_sklearn._emulator.alignment.continuation import Continuation
from galga_sklearn._emulator.alignment.windows import Windows
from galga_sklearn._gp.kernels import Kernel

GRID = np.linspace(-0.2, 1.2, 141)
KERNEL = Kernel("matern", 2).having({"inverse length": 0.0, "nugget": -14})


def test_one_factor_gives_each_column_its_own_kriging(rng):
    X, values = rng.random((15, 2)), rng.normal(size=(15, len(GRID)))
    windows = Windows(KERNEL, X, places := GRID + 0.4 * (X[:, :1] - 0.5))
    matrix, energy = windows.to_nodes(X) + KERNEL.nugget * np.eye(15), 0
    for side in windows.sides:
        for column in side.columns:
            rows = np.union1d(np.flatnonzero(np.abs(places[:, column] - 0.5) <= 0.5), side.order[0])
            own = values[rows, column] - values[side.order[0], column]
            energy += own @ np.linalg.solve(matrix[np.ix_(rows, rows)], own)
    assert windows.energy(values) == pytest.approx(energy, rel=1e-6)


@pytest.mark.parametrize("shape", [GRID, np.exp(-2 * GRID), np.sin(20 * GRID)])
def test_a_slope_a_decay_and_a_wave_are_continued_into_the_gaps(shape, rng):
    X = rng.random((30, 2))
    windows, true = Windows(KERNEL, X, GRID + 0.4 * (X[:, :1] - 0.5)), (1 + X[:, 1:]) * shape
    filled = Continuation(windows, GRID, np.where(windows.known, true, 99)).filled
    assert not windows.known.all()
    np.testing.assert_allclose(filled, true, atol=0.05)


def test_windows_need_not_share_a_column(rng):
    X, grid = rng.random((20, 2)), np.linspace(-0.6, 1.6, 111)
    places, values = grid + 1.4 * (X[:, :1] - 0.5), rng.normal(size=(20, 111))
    windows = Windows(KERNEL, X, places)
    inside = np.abs(places - 0.5) <= 0.5
    assert np.array_equal(windows.known[:, inside.any(axis=0)], inside[:, inside.any(axis=0)])
    changed = np.where(windows.known, values, 99)
    assert windows.energy(changed) == pytest.approx(windows.energy(values), rel=1e-6)

"""Reading a curve at other positions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BarycentricInterpolator

from galga_sklearn._gp.compiled.resample import resample, resample_derivatives


@given(st.integers(0, 2**32 - 1), st.sampled_from([2, 4, 6]), st.integers(6, 20))
def test_it_is_the_polynomial_through_the_nearest_samples(seed, order, size):
    rng = np.random.default_rng(seed)
    positions, values = rng.uniform(0.3, 1, size).cumsum(), rng.normal(size=size)
    targets = np.sort(rng.uniform(positions[0], positions[-1], 9))
    found, slopes = resample(positions, values, targets, order)
    for target, value, slope in zip(targets, found[0], slopes[0], strict=True):
        first = np.clip(np.searchsorted(positions, target) - order // 2, 0, size - order)
        near = slice(first, first + order)
        polynomial = BarycentricInterpolator(positions[near], values[near])
        assert value == pytest.approx(polynomial(target), abs=1e-9)
        assert slope == pytest.approx(polynomial.derivative(target), abs=1e-6)


def test_beyond_its_ends_a_curve_goes_on_in_a_straight_line():
    positions = np.arange(6.0)
    found = resample(positions, positions**2, np.array([-2.0, 7.0]))[0]
    np.testing.assert_allclose(found, [[-2, 25 + 2 * 9]])


def test_derivatives_agree_with_differences(rng):
    positions, values = rng.normal(size=(2, 3, 3, 12))
    positions[:, 0] = rng.uniform(0.5, 1, (3, 12)).cumsum(axis=1)
    targets, step = np.linspace(-1, 13, 30), 1e-6
    found = resample_derivatives(positions, values, targets)
    for row in 1, 2:
        moved = [
            resample(*(a[:, 0] + change * a[:, row] for a in (positions, values)), targets)[0]
            for change in (step, -step)
        ]
        np.testing.assert_allclose(found[:, row], (moved[0] - moved[1]) / (2 * step), atol=1e-5)

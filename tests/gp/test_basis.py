"""A few outputs that stand for many."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from galga_sklearn._gp.basis import Basis, BasisErrors, choose_skeleton
from galga_sklearn._gp.posterior import Moments


def expanded(y, allowed):
    basis = Basis.of_skeleton(y, *choose_skeleton(y, allowed))
    return basis, basis.expand(basis.columns)


@given(st.integers(0, 2**32 - 1), st.integers(1, 8), st.sampled_from([1e-200, 1, 1e200]))
def test_it_finds_the_rank_at_any_scale(seed, rank, scale):
    rng = np.random.default_rng(seed)
    y = scale * (rng.normal(size=(30, rank)) @ rng.normal(size=(rank, 200)) + rng.normal(size=200))
    basis, values = expanded(y, np.full(y.shape, 1e-3 * scale))
    assert len(basis.matrix) == rank
    np.testing.assert_allclose(values / scale, y / scale, atol=1e-9)


def test_each_output_is_kept_within_its_own_tolerance(rng):
    y = np.sin(rng.uniform(1, 9, (60, 1)) * np.linspace(0, 2, 300))
    allowed = np.broadcast_to(np.geomspace(1e-5, 0.1, 300), y.shape)
    basis, values = expanded(y, allowed)
    assert len(basis.matrix) < 20
    assert np.all(np.abs(values - y) < 0.25 * allowed)


def test_beer_lambert_spectra_have_the_rank_of_their_logarithms(rng):
    y = np.exp(-rng.uniform(0, 4, (50, 2)) @ rng.random((2, 300)))
    basis, values = expanded(y, 1e-3 * y)
    assert len(basis.matrix) == 2
    np.testing.assert_allclose(values, y, rtol=1e-9)


def test_unrelated_outputs_get_no_basis(rng):
    y = rng.normal(size=(80, 100))
    assert choose_skeleton(y, np.full(y.shape, 0.01)) == ([], False)


def test_error_bars_include_what_is_cut_off(rng):
    y = rng.normal(size=(400, 2)) @ rng.normal(size=(2, 100))
    y[:, 2:] += 0.01 * rng.normal(size=(400, 98))
    basis = Basis.of_skeleton(y, [0, 1], False)
    exact = Moments(basis.columns[:1], np.zeros((1, 2)))
    stds = BasisErrors(basis, basis.columns).moments(exact).std[0]
    assert stds[2:] == pytest.approx(0.01, rel=0.2)
    assert stds[:2].max() < 1e-9

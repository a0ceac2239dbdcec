"""The mean of noisy runs, against closed forms and known truths."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.fft import idct
from scipy.stats import qmc

from galga_sklearn._smoothing.curves import fit_outputs, in_positions
from galga_sklearn._smoothing.groups import fit_groups
from galga_sklearn._smoothing.levels import OnBase, fit_level
from galga_sklearn._smoothing.pieces import Pieces, fit_pieces
from galga_sklearn._smoothing.runs import Runs
from galga_sklearn._smoothing.stated import weights_from
from galga_sklearn._smoothing.variance import VarianceField

AXIS = np.linspace(0, 1, 60)


def runs_of(simulate, n_nodes, n_dims, rng, n_repeats=10):
    """`simulate` takes an array for each input."""
    X = qmc.Halton(n_dims, rng=rng).random(n_nodes)
    node_of = np.arange(n_nodes + n_repeats) % n_nodes
    y = np.reshape(simulate(*X[node_of].T), (len(node_of), -1)).astype(float)
    return Runs(X, node_of, y, np.ones(y.shape), np.full(y.shape, np.nan))


def with_noise(mean, std, rng):
    return lambda *x: rng.normal(mean(*x), std)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_a_constant_is_known_as_well_as_the_mean_of_its_runs(rng):
    runs = runs_of(lambda a: rng.normal(3, 0.5, len(a)), 20, 1, rng, 380)
    fit, X = fit_groups(runs, {}, True), rng.random((50, 1))
    standard_error = runs.y.std() / 20
    assert rms(fit.mean(X) - runs.y.mean()) < 3 * standard_error
    assert 0.9 * standard_error < rms(fit.std(X)) < 3 * standard_error
    assert rms(fit.noise(X)) == pytest.approx(runs.y.std(), rel=0.15)


def test_the_log_link_gives_the_mean_and_not_the_median(rng):
    runs = runs_of(lambda a: rng.exponential(np.exp(4 * a)), 200, 1, rng, 400)
    fit, X = fit_groups(runs, {}, True, powers=[0]), rng.random((200, 1))
    # The mean of the logarithms of three runs would be lower by 16%.
    assert np.mean(fit.mean(X) / np.exp(4 * X)) == pytest.approx(1, abs=0.13)
    assert fit.noise(np.array([[0.9]])) > 10 * fit.noise(np.array([[0.1]]))


def test_draws_scatter_as_the_error_bars_say(rng):
    runs = runs_of(with_noise(lambda a: 2 + np.sin(4 * a), 0.1, rng), 30, 1, rng)
    fit, X = fit_groups(runs, {}, True), rng.random((20, 1))
    draw = fit.draws(X)
    assert_allclose(np.std([draw(rng) for _ in range(2000)], axis=0), fit.std(X), rtol=0.15)


def test_the_variance_follows_a_power_law(rng):
    X = rng.random((300, 2))
    sizes = 3 * X[:, 0]
    field = VarianceField(X, sizes, np.exp(2 * sizes) * rng.normal(size=300) ** 2, np.ones(300), 0)
    assert np.std(np.log(field.at(X, sizes)) - 2 * sizes) < 0.45


@pytest.mark.slow
def test_a_sum_is_found_among_idle_inputs(rng):
    def mean(*x):
        return np.sin(5 * x[0]) + np.cos(4 * x[1]) + np.sin(6 * x[2]) + 4 * (x[3] - 0.5) ** 2

    fit = fit_groups(runs_of(with_noise(mean, 0.1, rng), 90, 6, rng), {}, True)
    X = rng.random((500, 6))
    assert rms(fit.mean(X)[:, 0] - mean(*X.T)) < 0.1


@pytest.mark.slow
def test_a_jump_is_smoothed_on_each_side_and_new_nodes_find_their_side(rng):
    def mean(a, b):
        return a / 2 + (b > 0.3 + 0.4 * a)

    runs, memory = runs_of(with_noise(mean, 0.05, rng), 120, 2, rng), {}
    assert isinstance(
        fit_pieces(runs.of_nodes(np.arange(120) < 100), memory, True, fit_groups), Pieces
    )
    fit = fit_pieces(runs, json.loads(json.dumps(memory)), False, fit_groups)
    assert np.abs(fit.mean(runs.X)[:, 0] - mean(*runs.X.T)).max() < 0.15
    X = rng.random((1000, 2))
    is_wrong = np.abs(fit.mean(X)[:, 0] - mean(*X.T)) > 0.5
    assert is_wrong.mean() < 0.05
    assert fit.in_another_piece(X)[0][is_wrong].mean() > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["two modes", "heavy tails"])
def test_noise_that_is_far_from_normal_makes_no_pieces(rng, noise):
    def simulate(a, b):
        return a + (
            rng.choice([-1, 1], len(a)) if noise == "two modes" else rng.standard_t(2, len(a))
        )

    assert not isinstance(fit_pieces(runs_of(simulate, 80, 2, rng), {}, True, fit_groups), Pieces)


def test_the_variances_of_cosine_coefficients_are_summed_exactly(rng):
    for size in 8, 13:
        variances, matrix = rng.random((3, size)), idct(np.eye(size), norm="ortho")
        assert_allclose(in_positions(variances), variances @ matrix**2)


@pytest.mark.slow
@pytest.mark.parametrize("speed", [0, 0.4])
def test_a_curve_is_smoothed_along_its_axis_and_its_line_is_followed(rng, speed):
    def mean(a, b):
        centres = 0.3 + speed * a[:, None]
        return np.sin(3 * a + b)[:, None] / 4 + np.exp(-(((AXIS - centres) / 0.06) ** 2))

    runs, X = runs_of(with_noise(mean, 0.03, rng), 40, 2, rng), rng.random((300, 2))
    curve = fit_outputs(runs, {}, True, [(range(60), None)])
    errors = curve.mean(X) - mean(*X.T)
    assert rms(errors) < 0.8 * rms(fit_groups(runs, {}, True).mean(X) - mean(*X.T))
    assert np.mean(np.abs(errors) < 2 * curve.std(X)) > 0.85


@pytest.mark.slow
def test_a_cheaper_level_is_used_only_if_it_helps(rng):
    def mean(a):
        return np.sin(14 * a)

    fine, X = runs_of(with_noise(mean, 0.1, rng), 20, 1, rng), rng.random((200, 1))
    good, useless = (
        fit_groups(runs_of(with_noise(each, 0.1, rng), 60, 1, rng, 900), {}, True)
        for each in (lambda a: 0.6 * mean(a) + a, lambda a: np.sin(25 * a))
    )
    fit = fit_level(fine, good, {}, True, fit_groups)
    assert isinstance(fit, OnBase)
    assert rms(fit.mean(X) - mean(X)) < 0.09
    assert rms(fit_level(fine, useless, {}, True, fit_groups).mean(X) - mean(X)) < 0.13


def test_stated_errors_weigh_runs_by_their_effort_and_not_by_their_luck(rng):
    X = rng.random((400, 1))
    stds = rng.choice([0.1, 1], (400, 1))
    weights = weights_from(X, rng.normal(0, stds), stds)
    assert np.median(weights[stds < 1]) / np.median(weights[stds == 1]) == pytest.approx(
        100, rel=0.3
    )
    counts = rng.poisson(4, (400, 1)) + 1.0
    assert np.all(weights_from(X, counts, np.sqrt(counts)) == 1)


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.integers(1, 9), st.integers(0, 4), st.sampled_from([1, 9]), st.sampled_from([0, 1e-9, 1]),
    st.sampled_from([0, 1e6]), st.integers(0, 99),
)  # fmt: skip
def test_any_small_table_gives_finite_answers(n_nodes, n_repeats, size, spread, level, seed):
    rng = np.random.default_rng(seed)
    runs = runs_of(
        lambda a: level + spread * rng.poisson(1, (len(a), size)), n_nodes, 1, rng, n_repeats
    )
    fit, X = fit_outputs(runs, {}, True, [(range(size), None)]), rng.random((5, 1))
    assert np.isfinite([fit.mean(X), fit.std(X), fit.noise(X), fit.draws(X)(rng)]).all()
    assert np.abs(np.median(fit.mean(X)) - level) <= 20 * spread + 1e-9 * level


def test_an_output_without_noise_does_not_spoil_those_that_share_its_kernel(rng):
    def simulate(a):
        return np.column_stack([np.abs(a - 0.5), rng.normal(a, 0.05), rng.normal(a**2, 0.05)])

    fit, X = (
        fit_groups(runs_of(simulate, 25, 1, rng), {}, True, [np.arange(3)]),
        rng.random((99, 1)),
    )
    assert rms(fit.mean(X)[:, 1:] - X ** [1, 2]) < 0.04
    assert rms(fit.std(X)) < 0.08

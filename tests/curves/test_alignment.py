"""Curves whose features move, and tables with many outputs, through the public interface."""

import json
import pickle
import shutil
from functools import cache

import numpy as np
import pytest
from scipy.stats import qmc

from galga_sklearn import GPRegressor, StructuredGPRegressor, read_table

from ..export.test_c_file import assert_agrees, exported
from ..simulators import MARGIN, SEED, SQUARE, sampler_of, true_error

pytestmark = pytest.mark.slow
T = np.linspace(0, 1, 160)


def peak(x, t=T):
    return (1 + x[1]) * np.exp(-(((t - 0.2 - 0.6 * x[0]) / 0.03) ** 2))


def leaving(x):
    return 0.1 + 1 / (1 + ((T + 0.1 - 1.2 * x[0]) / (0.03 + 0.02 * x[1])) ** 2)


def ringing(x):
    return np.exp(-2 * x[1] * T) * np.cos((20 + 25 * x[0]) * T)


def crossing(x):
    return peak([x[0], 0]) + 0.6 * peak([1 - x[1], x[0]], T)


def absorbed(x):
    """A line that moves across a fixed one."""
    return np.exp(-peak(x) / 2 - (0.5 + x[1]) / (1 + ((T - 0.5) / 0.03) ** 2))


def field(x):
    return np.exp(-x[0] * T[:20, None] - np.sin(x[1] + 9 * T[:12]) ** 2)


def mixed(x):
    return {"size": 1 + x[0] * x[1], "peak": peak(x), "wave": ringing(x[::-1])}


SIMULATORS = {
    each.__name__: each for each in (peak, leaving, ringing, crossing, absorbed, field, mixed)
}
GOALS = {"leaving": {"rtol": 0.03}, "field": {"rtol": 1e-3}}


def flat(name):
    def simulate(x):
        result = SIMULATORS[name](x)
        return np.hstack(list(result.values())) if isinstance(result, dict) else result.ravel()

    return simulate


@cache
def fitted(name):
    goal = GOALS.get(name, {"rtol": 0, "atol": 0.02})
    return sampler_of(SIMULATORS[name], estimator="auto", max_evals=70, **goal).fit()


def sobol_fit(func, n=32):
    X = qmc.Sobol(2, rng=SEED).random(n)
    return StructuredGPRegressor().fit(X, [func(x) for x in X])


def alignments(regressor):
    return json.loads(regressor.structure_).get("alignments", [])


@pytest.mark.parametrize("name", SIMULATORS)
def test_it_converges_truly_in_few_runs(name):
    sampler = fitted(name)
    assert sampler.stop_reason_ == "converged"
    assert true_error(sampler, flat(name)) < MARGIN


def test_findings_name_each_curve_and_what_moves_it():
    findings = fitted("mixed").findings_
    assert "features of peak shift" in findings
    for output, cause in ("peak", "a"), ("wave", "b"):
        clause = next(each for each in findings.split(";") if f"features of {output}" in each)
        assert f"mostly with {cause}," in clause
    assert "hardly move" in fitted("absorbed").findings_
    assert "aligned apart" in fitted("crossing").findings_
    assert "outputs determine the rest" in fitted("field").findings_


@pytest.mark.parametrize("name", SIMULATORS)
def test_error_bars_cover_most_errors_and_are_not_far_wider(name, rng):
    X = rng.random((300, 2))
    values, stds = fitted(name).predict(X, return_std=True)
    errors = np.abs(values - [flat(name)(x) for x in X])
    assert np.mean(errors <= 2 * stds + 1e-9) > 0.8
    assert np.median(stds.max(axis=1)) < 10 * np.median(errors.max(axis=1))


@pytest.mark.parametrize("name", SIMULATORS)
def test_the_jacobian_agrees_with_differences(name, rng):
    sampler, X, step = fitted(name), rng.uniform(0.05, 0.95, (20, 2)), 1e-4
    rises = [sampler.predict(X + each) - sampler.predict(X - each) for each in step * np.eye(2)]
    expected = np.stack(rises, axis=2) / (2 * step)
    # The slope of a piecewise cubic has small steps, which a few differences straddle.
    assert np.quantile(np.abs(sampler.jacobian(X) - expected), 0.98) < 1e-3 * np.abs(expected).max()


def test_sensitivity_follows_the_simulator(rng):
    first, second = rng.random((2, 20_000, 2))
    at = slice(60, 100)
    base = peak(first.T[..., None], T[at])
    moved = peak(np.array([first[:, :1], second[:, 1:]]), T[at])
    expected = np.mean((base - moved) ** 2, axis=0) / 2 / base.var(axis=0)
    found = fitted("peak").sensitivity(2**12).total_order[at, 1]
    np.testing.assert_allclose(found, expected, atol=0.015)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler, cc")
@pytest.mark.parametrize("name", SIMULATORS)
def test_the_c_file_agrees(name, tmp_path, rng):
    X = rng.random((50, 2))
    assert_agrees(exported(fitted(name), tmp_path)(X)[0], fitted(name), X)


@pytest.mark.parametrize("name", ["leaving", "absorbed", "mixed", "field"])
def test_files_and_pickles_give_the_same_model(name, tmp_path, rng):
    sampler, X = fitted(name), rng.random((20, 2))
    sampler.to_csv(tmp_path / "table.csv")
    for again in read_table(tmp_path / "table.csv"), pickle.loads(pickle.dumps(sampler)):
        np.testing.assert_allclose(again.predict(X), sampler.predict(X), atol=1e-6)


def test_a_regressor_aligns_a_plain_table_and_beats_one_kernel(rng):
    aligned, X = sobol_fit(peak), rng.random((200, 2))
    plain, true = GPRegressor().fit(aligned.X_, aligned.y_), [peak(x) for x in X]
    ours, theirs = (np.abs(each.predict(X) - true).max(axis=1) for each in (aligned, plain))
    assert np.median(ours) < np.median(theirs) / 30
    assert np.abs(aligned.predict(aligned.X_) - aligned.y_).max() < 0.005


@pytest.mark.parametrize(
    "func",
    [
        lambda x: peak(x)[np.random.default_rng(0).permutation(len(T))],
        lambda x: np.sin(9 * T) * x[0] + np.exp(x[1]) * T,
    ],
    ids=["shuffled", "nothing moves"],
)
def test_no_alignment_is_kept_where_it_does_not_help(func):
    assert not alignments(sobol_fit(func))


@pytest.mark.parametrize(
    ("func", "axes"),
    [
        (lambda x: peak(x)[::-1], T[::-1]),
        (lambda x: peak(x, T**1.5), T**1.5),
        (peak, 10 ** (4 * T)),
        (lambda x: peak(x) * np.exp(1j * x[1]), None),
    ],
    ids=["falling", "uneven", "logarithmic", "complex"],
)
def test_any_axis_and_complex_values_are_aligned(func, axes):
    goal = {"rtol": 0, "atol": 0.03, "max_evals": 60}
    sampler = sampler_of(func, SQUARE, estimator="auto", axes=axes, **goal).fit()
    assert sampler.stop_reason_ == "converged"
    order = slice(None, None, -1 if axes is not None and sampler.axes_[0] != axes[0] else 1)
    assert true_error(sampler, lambda x: func(x)[order]) < MARGIN


@pytest.mark.parametrize(
    "change",
    [
        {"columns": [0, 10**9, 1]},
        {"grid": [0, 1]},
        {"knots": []},
        {"anchor": None},
        {"motion": [[0, -1]]},
        {"groups": []},
        {"layers": []},
        {"template_knots": [0, 1, 2, 3, 4, 5]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_damaged_alignment_is_refused(change):
    regressor = fitted("peak").estimator_
    structure = json.loads(regressor.structure_)
    alignment = structure["alignments"][0]
    (alignment if change.keys() <= alignment.keys() else alignment["layers"][0]).update(change)
    with pytest.raises(ValueError, match="structure_ of an earlier fit"):
        StructuredGPRegressor(structure=json.dumps(structure)).fit(regressor.X_, regressor.y_)


def test_a_kept_structure_serves_other_outputs():
    earlier = fitted("peak").estimator_
    y = 1 + earlier.X_ @ [[1, 2], [3, 4]]
    regressor = StructuredGPRegressor(structure=earlier.structure_).fit(earlier.X_, y)
    np.testing.assert_allclose(regressor.predict([[0.5, 0.5]]), [[3, 4]], rtol=0.02)


def test_stretches_that_depend_on_different_inputs_get_their_own_kernels(rng):
    def bands(X):
        rates = np.linspace(3, 5, 10)
        first, second = X[:, :1] + X[:, 1:2] ** 2, X[:, 2:3] * (1 + X[:, 3:4])
        return np.hstack([np.sin(rates * first), np.cos(rates * second), np.sin(rates * X[:, 4:])])

    X, queries = qmc.Sobol(5, rng=SEED).random(64), rng.random((300, 5))
    errors = [
        np.median(np.abs(each.fit(X, bands(X)).predict(queries) - bands(queries)).max(axis=1))
        for each in (StructuredGPRegressor(), GPRegressor())
    ]
    assert errors[0] < errors[1] / 10


@pytest.mark.parametrize("name", ["leaving", "absorbed", "mixed", "field"])
def test_compiled_error_bars_equal_those_of_numpy(name, rng):
    emulator, X = fitted(name).estimator_._emulator, rng.random((30, 2))
    assert emulator._compiled_moments
    expected = emulator.moments(X).std
    np.testing.assert_allclose(emulator.std(X), expected, rtol=0.01, atol=1e-3 * expected.max())

"""Tables that arrive whole: with many inputs, with noise, or with outputs that are unlike."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from galga_sklearn import GALGASampler, StructuredGPRegressor
from galga_sklearn._gp import thorough
from galga_sklearn._gp.stacking import stack

pytestmark = pytest.mark.slow


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


def wave(X):
    return np.sin(4 * X[:, 0]) + 2 * X[:, 1] * X[:, 2]


@pytest.mark.parametrize(("n_rows", "n_dims"), [(55, 1), (150, 12)])
def test_noise_is_smoothed_away_and_shows_in_the_error_bars(rng, n_rows, n_dims):
    X, queries, noise = rng.random((n_rows, n_dims)), rng.random((1000, n_dims)), 0.3
    model = StructuredGPRegressor().fit(X, rng.normal(np.sin(5 * X[:, 0]), noise))
    values, stds = model.predict(queries, return_std=True)
    assert rms(values - np.sin(5 * queries[:, 0])) < 0.7 * noise  # an interpolant has it all
    assert 0.6 * noise < rms(stds) < 1.6 * noise


def test_inputs_without_effect_are_switched_off(rng):
    X, queries = rng.random((120, 15)), rng.random((200, 15))
    model = StructuredGPRegressor().fit(X, rng.normal(wave(X), 0.01))
    slopes = np.abs(model.jacobian(queries)[:, 0]).max(axis=0)
    assert slopes[:3].min() > 1
    assert np.sum(slopes[3:] < 1e-12) >= 3


def test_a_direction_among_many_inputs_is_found(rng):
    direction = rng.choice([-1, 1], 16) * rng.uniform(0.3, 0.6, 16)
    X, queries = rng.random((2, 160, 16))
    y, true = (np.tanh(2 * (each - 0.5) @ direction) for each in (X, queries))
    model = StructuredGPRegressor().fit(X, y)
    plane = LinearRegression().fit(X, y)
    assert rms(model.predict(queries) - true) < 0.2 * rms(plane.predict(queries) - true)
    steps = 1e-4 * np.eye(16)
    slopes = (model.predict(queries[0] + steps) - model.predict(queries[0] - steps)) / 2e-4
    assert_allclose(model.jacobian(queries[:1])[0, 0], slopes, atol=1e-3)


def test_unlike_outputs_get_kernels_of_their_own_and_keep_them(rng):
    def simulate(X):
        return np.column_stack([wave(X[:, first:]) for first in (0, 3, 6, 9, 0)]) * [1, 1, 1, 1, -5]

    X, queries = rng.random((2, 100, 12))
    model = StructuredGPRegressor().fit(X, simulate(X))
    (groups,) = json.loads(model.structure_)["pieces"]
    assert sorted(group[0]["outputs"] for group in groups) == [[0, 4], [1], [2], [3]]
    assert np.all(rms(model.predict(queries) - simulate(queries)) < 0.02 * simulate(X).std(axis=0))
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(queries), model.predict(queries))
    # With fewer outputs than the structure names, each finds its own kernel again.
    again = StructuredGPRegressor(structure=model.structure_).fit(X, simulate(X)[:, [3, 1]])
    assert_allclose(again.predict(queries), model.predict(queries)[:, [3, 1]], atol=0.01)


def test_the_count_of_groups_is_bounded(rng, monkeypatch):
    monkeypatch.setattr("galga_sklearn._gp.learning.MOST_GROUPS", 2)
    X = rng.random((40, 11))
    (groups,) = json.loads(StructuredGPRegressor().fit(X, np.sin(4 * X)).structure_)["pieces"]
    assert len(groups) == 2
    assert sorted(k for group in groups for k in group[0]["outputs"]) == list(range(11))


def test_a_weak_input_is_found_on_more_rows_than_were_searched(rng, monkeypatch):
    monkeypatch.setattr(thorough, "_ROWS_SEARCHED", 60)
    X = rng.random((500, 11))
    y = rng.normal(np.sin(4 * X[:, 0]) + 0.12 * X[:, 1], 0.1)
    assert 0.05 < StructuredGPRegressor().fit(X, y).jacobian(X)[:, 0, 1].mean() < 0.2


def test_a_sampler_smooths_a_table_that_it_is_given_and_admits_the_error(rng):
    X, queries, noise = rng.random((150, 12)), rng.random((1000, 12)), 0.2
    sampler = GALGASampler(None, [(0, 1)] * 12, estimator="auto", atol=0.01, max_evals=150)
    sampler.fit(X, rng.normal(wave(X), noise))
    assert rms(sampler.predict(queries) - wave(queries)) < 0.8 * noise
    assert sampler.error_ > 1.5 * noise / 0.01


def test_stacking_weighs_independent_errors_by_their_precision(rng):
    errors = [rng.normal(0, std, (20_000, 1)) for std in (1, 1.5, 1.9)]
    precisions = np.array([1, 1.5, 1.9]) ** -2
    assert_allclose(stack(errors, 3), precisions / precisions.sum(), atol=0.02)
    assert_allclose(stack(errors, 1), [1, 0, 0])
    assert_allclose(stack([errors[0], 1.2 * errors[0]], 2), [1, 0])


@pytest.mark.parametrize("change", [{"optimism": -1}, {"outputs": ["a"]}])
def test_a_damaged_structure_is_refused(rng, change):
    X = rng.random((25, 11))
    stored = json.loads(StructuredGPRegressor().fit(X, wave(X)).structure_)
    stored["pieces"][0][0][0] |= change
    with pytest.raises(ValueError, match="unchanged"):
        StructuredGPRegressor(structure=json.dumps(stored)).fit(X, wave(X))

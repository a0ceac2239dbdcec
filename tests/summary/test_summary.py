"""`summary`: a table judged by its own rows."""

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.neighbors import KNeighborsRegressor

from galga_sklearn import Curve, GALGASampler
from galga_sklearn._stopping.monitor import Monitor
from galga_sklearn._summary.effects import effects
from galga_sklearn._summary.validation import Validation

from ..simulators import SEED, wave


def fitted(X, y, **params):
    return GALGASampler(**{"estimator": "gp", "random_state": SEED} | params).fit(X, y)


def test_the_errors_and_the_forecast_match_the_truth(rng):
    """The error of the nearest row falls as the root of the rows in two inputs."""
    X, fresh = rng.random((800, 2)), rng.uniform(0.02, 0.98, (2000, 2))
    params = {"estimator": KNeighborsRegressor(1), "strategy": "sobol", "rtol": 0.02}

    def misses(n):
        return fitted(X[:n], wave(X[:n].T), **params).predict(fresh) - wave(fresh.T)

    summary = fitted(X[:400], wave(X[:400].T), **params).summary()
    assert summary.verdict.startswith("The table does not meet")
    assert summary.rmse[0] == pytest.approx(misses(400).std(), rel=0.5)
    assert summary.spread[0] == pytest.approx(wave(X[:400].T).std())
    true = np.quantile(np.abs(misses(800) / wave(fresh.T)), 0.95) / 0.02
    assert true / 2 < summary.forecast[800] < min(2 * true, summary.error)
    assert summary.runs_needed > 0


def test_a_good_table_passes_without_being_called_converged(rng):
    X = pd.DataFrame(rng.random((80, 3)), columns=["a", "b", "idle"])
    sampler = fitted(X, {"sum": 3 + 2 * X.a + X.b, "flat": np.ones(80)})
    summary = sampler.summary()
    assert summary.verdict.startswith("The table meets")
    assert (summary.runs_needed, sampler.stop_reason_) == (0, None)
    assert summary.effects == pytest.approx(np.array([[0.8, 0.2, 0], [0, 0, 0]]), abs=0.17)
    assert "no effect of 'idle'" in str(summary)


def test_a_summary_changes_no_later_point(rng):
    X = rng.random((12, 2))
    first, second = (fitted(X, wave(X.T)) for _ in range(2))
    first.summary()
    assert np.array_equal(first.ask(3), second.ask(3))


def test_rows_in_one_corner_do_not_vouch_for_the_box(rng):
    X = 0.2 * rng.random((30, 2))
    assert "tight cluster" in fitted(X, wave(X.T), bounds=[(0, 3), (0, 3)]).summary().verdict


def test_rows_that_pass_do_not_vouch_for_a_wide_gap(monkeypatch):
    monkeypatch.setattr(Monitor, "error", lambda _: 3.0)  # the estimate for the whole domain
    X = np.linspace(0, 1, 20)[:, None]
    summary = fitted(X, 2 + np.sin(X[:, 0])).summary()
    assert summary.verdict.startswith("The table may not meet")
    assert "gaps" in summary.outlook


def test_a_handful_of_rows_gives_no_figures(rng):
    summary = fitted(X := rng.random((4, 2)), wave(X.T)).summary()
    assert "too few" in str(summary)
    assert np.isnan([summary.error, *summary.rmse]).all()


def test_a_model_that_learns_nothing_gets_no_promise(rng):
    X = rng.random((200, 2))
    summary = fitted(X, wave(X.T), estimator=DummyRegressor(), strategy="sobol").summary()
    assert summary.runs_needed > 20 * len(X)


def test_noise_is_noticed_and_then_allowed_for(rng):
    X = rng.random((50, 1))
    y = {"exact": 2 + X[:, 0], "counted": 2 + X[:, 0] + 0.1 * rng.normal(size=50)}
    summary = fitted(X, y).summary()
    assert "in 'counted'" in summary.notes[0]
    assert "'exact'" not in summary.notes[0]
    assert summary.runs_needed == np.inf
    summary = fitted(X, y["counted"], noise="auto").summary()
    assert "error in the mean" in summary.verdict
    assert not summary.notes
    assert summary.rmse[0] == pytest.approx(0.1, rel=0.5)


def test_gaps_curves_and_complex_outputs(rng):
    X, at = rng.random((14, 1)), np.linspace(0, 1, 5)
    y = [
        {"z": np.exp(1j * x), "root": x + 1 if x > 0.2 else np.nan, "line": Curve(at, 1 + x * at)}
        for x in X[:, 0]
    ]
    summary = fitted(X, y, partial=True).summary()
    assert len(summary.outputs) == len(summary.rmse) == 7
    assert np.all(summary.rmse < 0.1)


def test_repeats_and_stretches_of_a_chain_leave_together(rng):
    steps = np.cumsum(rng.normal(size=(100, 3)), axis=0).repeat(2, axis=0)
    y = steps.sum(axis=1) + 0.1 * rng.normal(size=200)
    test = Validation(fitted(steps, y, noise=0.1)._fitted())
    assert np.array_equal(test.groups[::2], test.groups[1::2])
    assert np.corrcoef(test.groups, np.arange(200))[0, 1] > 0.8


def test_an_idle_input_gets_no_credit_from_a_correlated_one(rng):
    a, c = rng.normal(size=(2, 150))
    X = np.column_stack([a, a + 0.2 * rng.normal(size=150), c])
    shares = effects(fitted(X, np.column_stack([20 + 2 * a + c, 20 + a + X[:, 1]]))._fitted())
    assert shares == pytest.approx(np.array([[0.8, 0, 0.2], [0.25, 0.25, 0]]), abs=0.17)


def test_inputs_that_move_as_one_have_no_share(rng):
    a, c = rng.random((2, 60))
    shares = effects(fitted(np.column_stack([a, 2 * a, c]), 2 + a + c)._fitted())
    assert np.isnan(shares[0]).tolist() == [True, True, False]

"""Scoring, splitting, thinning and comparing designs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import cross_validate, learning_curve

from galga_sklearn import (
    Categorical,
    DelaunayLinearRegressor,
    Domain,
    Fidelity,
    HullKFold,
    Integer,
    RBFRegressor,
    compare_designs,
    thin_table,
    tolerance_scorer,
)

from ..simulators import SEED, SQUARE, Counted, sampler_of, spectrum, wave


def test_scorer_is_minus_the_quantile_of_the_worst_output():
    y = pd.DataFrame([[10, 2], [8, 2], [10, 1]])
    model = DummyRegressor(strategy="constant", constant=[10, 2]).fit(np.eye(3), y)
    score = tolerance_scorer(rtol=0.1, atol=[0.2, 0], quantile=0.5)  # errors of 0, 2 and 10
    assert score(model, np.eye(3), y) == pytest.approx(-2)


def test_splitter_trains_on_the_hull_and_tests_the_rest_once(rng):
    X = rng.random((100, 3))
    hull = set(ConvexHull(X).vertices)
    splits = list(HullKFold(4).split(X))
    assert all(set(train[: len(hull)]) == hull for train, _ in splits)
    assert all(sorted([*train, *test]) == list(range(100)) for train, test in splits)
    assert sorted(np.concatenate([test for _, test in splits])) == sorted(set(range(100)) - hull)
    with pytest.raises(ValueError, match="Only 0 of 3 rows"):
        next(HullKFold().split(np.eye(3)))


def test_both_work_in_model_selection_without_extrapolating(rng):
    X = pd.DataFrame(rng.random((300, 2)))
    options = {"cv": HullKFold(), "scoring": tolerance_scorer(), "error_score": "raise"}
    table, y = DelaunayLinearRegressor(extrapolation="raise"), wave(X.values.T)
    assert cross_validate(table, X, y, **options)["test_score"].min() > -3
    scores = learning_curve(table, X, y, train_sizes=[0.2, 1.0], **options)[2].mean(axis=1)
    assert scores[0] < scores[1]


@pytest.mark.parametrize(("estimator", "quantile"), [(None, 1), (None, 0.9), (RBFRegressor(), 1)])
@pytest.mark.filterwarnings("ignore::galga_sklearn.ExtrapolationWarning")
def test_thinned_rows_reproduce_the_rest(rng, estimator, quantile):
    X = rng.random((1500, 2))
    y = np.array([spectrum(x) for x in X])
    kept = thin_table(X, y, rtol=0.01, quantile=quantile, estimator=estimator)
    model = (estimator or DelaunayLinearRegressor()).fit(X[kept], y[kept])
    errors = np.delete(np.abs(model.predict(X) / y - 1).max(axis=1), kept)
    assert np.quantile(errors, quantile) <= 0.01
    assert len(kept) < 130


def test_noise_cannot_be_thinned(rng):
    assert len(thin_table(rng.random((30, 2)), rng.random(30), rtol=1e-9)) == 30


@pytest.mark.slow
def test_comparison_has_equal_budgets_and_states_its_cost():
    counted = Counted()
    rows = compare_designs(
        counted,
        SQUARE,
        strategies=["guided", "sobol"],
        estimators=["linear", "rbf"],
        budgets=[25, 35],
        seeds=[SEED],
        test=400,
    )
    table = pd.DataFrame(rows).set_index(["strategy", "estimator", "n_evals"])
    assert len(table) == 8
    assert set(table.total_runs) == {len(counted.calls)} == {len(set(counted.calls))}
    assert set(table.test_runs) == {400}
    assert table.error["guided", "linear", 35] < table.error["sobol", "linear", 35] / 2


def test_comparison_on_a_given_test_set_or_none():
    X, options = [[0.5, 0.5]], {"strategies": ["sobol"], "budgets": 30, "seeds": [SEED]}
    (given,) = compare_designs(lambda x: 1 + x[0], SQUARE, test=(X, [2]), **options)
    assert_allclose([given["error"], given["total_runs"]], [25, 30])
    (crossed,) = compare_designs(
        lambda X: 1 + X[:, 0], SQUARE, test=None, vectorized=True, **options
    )
    assert (crossed["scored_on"], crossed["test_runs"]) == ("cross-validation", 0)
    assert crossed["error"] < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("test", [30, None])
def test_comparison_takes_every_kind_of_input_and_output(test):
    calls = []

    def func(a, n, kind):
        calls.append((a, n, kind))
        return {"z": 1 + 1j * a + (kind == "x"), "band": [n, np.nan], "loose": 2 + np.sin(9 * a)}

    bounds = {"a": (0, 1), "n": Integer(1, 9), "kind": Categorical(["x", "y"])}
    domain = Domain(bounds, constraints="a + n <= 8.5")
    options = {"strategies": "sobol", "budgets": 70, "seeds": [SEED], "partial": True, "test": test}
    (row,) = compare_designs(func, domain, rtol={"loose": 1e6}, **options)
    assert row["error"] < 1e-3
    assert row["total_runs"] == len(calls) == len(set(calls))
    assert max(a + n for a, n, _ in calls) <= 8.5
    calls.clear()
    with pytest.raises(ValueError, match="lose"):
        compare_designs(func, domain, rtol={"lose": 1}, **options | {"test": 30})
    assert len(calls) == 1


@pytest.mark.slow
def test_comparison_under_noise_needs_means_and_shares_no_run(rng):
    counted = Counted(lambda x: 2 + x[0] + 0.01 * rng.normal())
    options = {"strategies": ["sobol"] * 2, "budgets": 30, "seeds": [SEED], "noise": 0.01}
    with pytest.raises(ValueError, match="mean of many runs"):
        compare_designs(counted, [(0, 1)], **options)
    first, second = compare_designs(counted, [(0, 1)], test=([[0.5]], [2]), **options)
    assert first["total_runs"] == len(counted.calls) == 60
    assert first["error"] != second["error"] == pytest.approx(25, abs=2)


def test_comparison_refuses_before_it_spends():
    with pytest.raises(ValueError, match="too small for the first design"):
        compare_designs(counted := Counted(), SQUARE, budgets=20)
    assert not counted.calls


def test_a_comparison_refuses_levels_and_gradients_before_any_run():
    func = Counted()
    with pytest.raises(ValueError, match="Hold that input at 16"):
        compare_designs(func, SQUARE | {"n": Fidelity({4: 1, 16: 9})}, budgets=20)
    with pytest.raises(ValueError, match="returns the result alone"):
        compare_designs(func, SQUARE, budgets=20, jac=True)
    assert not func.calls


@pytest.mark.slow
def test_the_scorer_judges_a_sampler_with_levels_by_the_dearest(rng):
    X = pd.DataFrame({"a": rng.random(30), "n": ["coarse", "coarse", "fine"] * 10})
    y = 2 + X.a**2 + (X.n == "coarse")
    bounds = {"a": (0, 1), "n": Fidelity({"coarse": 1, "fine": 9})}
    sampler, score = sampler_of(None, bounds, estimator="auto"), tolerance_scorer(rtol=0.1)
    split = [(np.arange(24), np.arange(24, 30))]
    found = cross_validate(sampler, X, y, cv=split, scoring=score, return_estimator=True)
    (fitted,), fine = found["estimator"], [26, 29]
    assert -1 < found["test_score"][0] == score(fitted, X.loc[fine, ["a"]], y[fine])
    with pytest.raises(ValueError, match="No row of X has the level 'fine'"):
        score(fitted, X[:2], y[:2])

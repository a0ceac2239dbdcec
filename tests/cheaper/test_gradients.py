"""Simulators that return their Jacobian."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.stats import qmc

from galga_sklearn import Categorical, Curve, Fidelity, GALGASampler, Periodic, Program

from ..simulators import MARGIN, SEED, SQUARE, sampler_of, true_error

CUBE = dict.fromkeys("abc", (0.0, 1.0))
POINTS = np.random.default_rng(SEED).random((1000, 3))


def pair(x):
    return np.array([3 + np.sin(3 * x[0] + x[1]) * np.exp(x[2] / 2), np.exp(x[0] * x[1] - x[2])])


def jacobian_of(func, x):
    """By complex steps, which are exact to rounding."""
    return np.transpose([np.imag(func(x + 1e-20j * step)) / 1e-20 for step in np.eye(len(x))])


def with_jacobian(x):
    return pair(x), jacobian_of(pair, x)


def with_gradients(func=None, bounds=CUBE, **params):
    return sampler_of(func, bounds, **{"estimator": "auto", "jac": True, "rtol": 0.002, **params})


def table(n, func=pair):
    X = qmc.Halton(3, rng=SEED).random(n)
    return X, np.array([func(x) for x in X]), np.array([jacobian_of(func, x) for x in X])


def errors(sampler, func=pair, points=POINTS):
    true = np.array([func(x) for x in points])
    return np.sqrt(np.mean((sampler.predict(points) / true - 1) ** 2, axis=0))


def stored(sampler):
    ledger = sampler._session.ledger
    return ledger.jacobians(ledger.table()[0], len(ledger.results)).swapaxes(1, 2)


@pytest.mark.slow
def test_gradients_save_runs_and_the_run_file_keeps_them(tmp_path):
    path = tmp_path / "run.db"
    sampler = with_gradients(with_jacobian, checkpoint=path).fit()
    assert sampler.stop_reason_ == "converged"
    assert true_error(sampler, pair) <= MARGIN
    assert sampler.n_evals_ < 0.7 * with_gradients(pair, jac=False).fit().n_evals_
    for other in GALGASampler.load(path), pickle.loads(pickle.dumps(sampler)):
        assert other.stop_reason_ == "converged"
        assert_array_equal(stored(other), [jacobian_of(pair, x) for x in sampler.X_])
        assert_allclose(other.predict(POINTS), sampler.predict(POINTS), 1e-5)


@pytest.mark.slow
def test_gradients_pass_through_log_axes_priors_periods_and_pinned_inputs(rng):
    def response(x):
        return np.array(
            [x[0] ** 0.3 * (3 + np.sin(x[1] * np.pi / 180)) * (x[2] + np.exp(x[3] / 20))]
        )

    bounds = {"p": (1, 1e3), "angle": Periodic(0, 360), "k": (2, 2), "t": stats.norm(20, 3)}
    sampler = with_gradients(bounds=bounds, log_scale=["p"])
    X, tests = sampler.ask(12), sampler.domain_.sample(300, rng)
    y, jac = [response(x) for x in X], np.array([jacobian_of(response, x) for x in X])
    with warnings.catch_warnings(action="error", category=UserWarning):
        sampler.fit(X, y, jac=jac)
    assert_allclose(sampler.jacobian(X)[..., [0, 1, 3]], jac[..., [0, 1, 3]], 0.02, 1e-3)
    assert errors(sampler, response, tests[sampler.covers(tests)]) < 0.01


@pytest.mark.slow
def test_gradients_of_some_outputs_and_inputs_help_those():
    X, y, jac = table(12)
    jac[:, 1], jac[:, 0, 2] = np.nan, np.nan
    alone, helped = (errors(with_gradients().fit(X, y, jac=each)) for each in (None, jac))
    assert helped[0] < alone[0] / 2
    assert helped[1] < 3 * alone[1] + 1e-3


@pytest.mark.slow
def test_rough_gradients_do_not_spoil_a_good_table(rng):
    X, y, jac = table(50)
    rough = jac * (1 + 0.2 * rng.standard_normal(jac.shape))
    alone, helped = (errors(with_gradients().fit(X, y, jac=each)) for each in (None, rough))
    assert helped.max() < 1.5 * alone.max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda jac: jac * [1, -1, 1], "by 'b' have the wrong sign.$"),
        (lambda jac: jac * [1, 1, 100], "by 'c' are about (99|100) times"),
        (lambda jac: jac[..., [1, 0, 2]], "by 'a' look like those by 'b'"),
        (lambda jac: jac * [[1], [-1]], "of 'y1' by 'a' have the wrong sign"),
    ],
)
def test_wrong_gradients_are_named_and_set_aside(spoil, said):
    X, y, jac = table(30)
    with pytest.warns(UserWarning, match=said):
        sampler = with_gradients().fit(X, y, jac=spoil(jac))
    assert "set aside" in sampler.findings_
    assert errors(sampler).max() < 1.5 * errors(with_gradients().fit(X, y)).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    "func", [lambda x: 2 + np.sin(120 * x), lambda x: 2 + np.tanh(160 * x - 56)]
)
def test_right_gradients_of_a_fast_or_steep_function_are_not_accused(func):
    sampler = with_gradients(lambda x: (func(x), jacobian_of(func, x)), [(0, 1)], rtol=0.02)
    with warnings.catch_warnings(action="error", category=UserWarning):
        sampler.fit()
    assert true_error(sampler, func) <= MARGIN


@pytest.mark.slow
def test_many_outputs_learn_their_basis_from_the_gradients_too():
    def spectrum(x):
        t = np.linspace(0, 1, 80)
        return 3 + np.sin(2 * x[0] + 9 * t) * x[1] + np.cos(20 * t * t + x[2]) + x[0] * t**3

    X, y, jac = table(6, spectrum)
    fits = (with_gradients().fit(X, y, jac=each) for each in (None, jac))
    alone, helped = (errors(each, spectrum, POINTS[:200]).mean() for each in fits)
    assert helped < alone / 4


@pytest.mark.slow
def test_gradients_and_a_coarse_level_work_together():
    def versions(x):
        def own(x):
            return pair(x)[:1] * (1 if level else 0.9) + 0.3 * level * x[0] * np.sin(4 * x[1])

        level = x[3]
        return own(x[:3]), jacobian_of(own, x[:3]) if level else np.nan

    sampler = with_gradients(versions, CUBE | {"n": Fidelity({0: 0.02, 1: 1})}).fit()
    assert true_error(sampler, lambda x: versions(np.append(x, 1))[0], POINTS) <= MARGIN
    assert sampler.cost_ < 25


EXPECTED = np.array([[1.0, 2.0], [3.0, 4.0]])
FRAME = pd.DataFrame(EXPECTED, ["lift", "drag"], ["a", "b"])


@pytest.mark.parametrize(
    "jacobian",
    [
        EXPECTED[::-1],  # in the order of this result's own keys
        FRAME.iloc[::-1, ::-1],
        {"drag": [3, 4], "lift": [1, 2]},
        {"drag": {"b": 4, "a": 3}, "lift": pd.Series({"a": 1, "b": 2})},
        {"b": {"drag": 4, "lift": 2}, "a": {"lift": 1, "drag": 3}},
        {"b": [4, 2], "a": [3, 1]},
    ],
)
def test_labels_are_read_by_label(jacobian):
    sampler = with_gradients(bounds=SQUARE).tell([[0, 0]], [{"lift": 5, "drag": 6}])
    sampler.tell([[1, 1]], [{"drag": 8, "lift": 7}], jac=[jacobian])
    assert_array_equal(stored(sampler), [np.full((2, 2), np.nan), EXPECTED])


@pytest.mark.parametrize("jacobians", [[[1, 2]], [[[1, 2]]], [1, 2], np.array([[[1, 2]]])])
def test_one_output_needs_no_axis_of_its_own(jacobians):
    assert stored(with_gradients(bounds=SQUARE).tell([[0, 1]], [3], jac=jacobians)).tolist() == [
        [[1, 2]]
    ]


def test_what_labels_leave_out_is_unknown_and_can_be_told_later():
    sampler = with_gradients(bounds=SQUARE | {"soil": Categorical(["sand", "clay"])})
    run = [[0, 1, "clay"]], [{"lift": 5, "drag": 6}]
    sampler.tell(*run, jac=[{"drag": {"b": 4}}])
    assert_array_equal(stored(sampler), [[[np.nan] * 3, [np.nan, 4, np.nan]]])
    with warnings.catch_warnings(action="error"):
        sampler.tell(*run, jac=[{"lift": {"a": 1}}])
    assert stored(sampler)[0, 0, 0] == 1


def test_a_curves_gradients_follow_its_positions_into_the_run_file(tmp_path):
    t = np.linspace(1, 0, 9)
    result = {"gain": 2j, "wave": Curve(t, t**2)}
    jacobian = np.vstack([[1j, 2], np.c_[t, 3 * t]])
    sampler = with_gradients(bounds=SQUARE, axes={"wave": [0.2, 0.7]})
    sampler.tell([[0, 1]], [result], jac=[jacobian]).save(tmp_path / "run.db")
    real, imaginary = np.split(stored(GALGASampler.load(tmp_path / "run.db"))[0], 2)
    assert_allclose(real + 1j * imaginary, [[1j, 2], [0.2, 0.6], [0.7, 2.1]])


@pytest.mark.parametrize(
    ("jacobian", "cause"),
    [
        (np.ones((3, 2)), r"\(2, 3\); got \(3, 2\). Transpose it"),
        (np.ones(3), r"shape \(outputs, inputs\)"),
        ({"d": [1, 2]}, "'d', which is no output"),
        (np.full((2, 3), 1j), "complex"),
        ([["x"] * 3] * 2, "cannot be read"),
    ],
)
def test_a_bad_jacobian_is_refused_by_tell_and_loses_no_run_of_fit(jacobian, cause):
    sampler = with_gradients(lambda x: (pair(x), jacobian))
    with pytest.raises(ValueError, match=cause):
        sampler.tell([[0, 0, 0]], [[1, 2]], jac=[jacobian])
    assert sampler.n_evals_ == 0
    with pytest.raises(ValueError, match=cause):
        sampler.fit()
    assert_array_equal(sampler.y_, [pair(sampler.X_[0])])


def test_a_function_that_returns_no_jacobian_is_named_and_its_run_is_kept():
    sampler = with_gradients(pair)
    with pytest.raises(ValueError, match=r"must return \(result, jacobian\)"):
        sampler.fit()
    assert sampler.y_.shape == (1, 2)


def test_a_vectorized_function_hands_over_its_jacobians():
    def batch(X):
        return pair(X.T).T, np.array([jacobian_of(pair, x) for x in X])

    sampler = with_gradients(batch, vectorized=True).fit(callback=lambda _: True)
    assert_array_equal(stored(sampler), batch(sampler.X_)[1])
    assert len(sampler.X_) == 10


def test_what_cannot_use_gradients_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match="jac=True unless you set estimator='auto'"):
        with_gradients(pytest.fail, estimator="linear").fit()
    with pytest.raises(ValueError, match="estimator='auto'"):
        sampler_of(None).tell([[0, 0]], [1], jac=[[1, 2]])
    with pytest.raises(ValueError, match="A Program returns no Jacobian"):
        with_gradients(Program(["echo"])).fit()
    with pytest.raises(ValueError, match="X and jac must have the same length"):
        with_gradients().tell(np.eye(3), [1, 2, 3], jac=np.ones((2, 1, 3)))

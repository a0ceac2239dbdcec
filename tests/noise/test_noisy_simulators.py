"""Random simulators: the claim and the audit are about the mean."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from galga_sklearn import Fidelity, GALGASampler, Integer, read_table
from galga_sklearn._noise.repeated_runs import MISSED, judge_mean
from galga_sklearn._outputs.tolerance import Tolerance

from ..simulators import Counted, sampler_of, true_error

LINE = [(0.0, 1.0)]
GOAL = {"rtol": 0, "atol": 0.05, "batch_size": 40}
WORST = 1.5  # a stop under noise is a matter of chance, so it may now and then be a little early


def arch(x):
    return 2 + np.sin(3 * x[0])


def noisy(rng, std=0.1, mean=arch):
    return lambda x: mean(x) + std * rng.normal(size=np.shape(mean(x)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "params",
    [
        {"estimator": "auto"},
        {"estimator": "linear"},
        {"estimator": "rbf", "noise": 0.1},
        {"estimator": "gp", "strategy": "sobol", "batch_size": 80},
    ],
    ids=str,
)
def test_the_mean_is_found_to_half_the_noise(rng, params):
    counted = Counted(noisy(rng))
    sampler = sampler_of(counted, LINE, **{"noise": "auto", **GOAL, **params}).fit()
    assert sampler.stop_reason_ == "converged"
    assert "in the mean" in sampler.stop_message_
    assert true_error(sampler, arch) < WORST
    assert sampler.noise_ == pytest.approx(0.1, rel=0.35)
    assert len(sampler.X_) == len(sampler.y_) == len(counted.calls) == sampler.n_evals_ < 1500
    assert (len(set(counted.calls)) < 0.8 * len(counted.calls)) == ("strategy" not in params)


@pytest.mark.slow
def test_runs_go_where_the_noise_is(rng):
    def func(x):
        return arch(x) + 0.15 * np.exp(-5 * x[0]) * rng.normal()

    sampler = sampler_of(func, LINE, noise="auto", estimator="gp", rtol=0, atol=0.03).fit()
    assert np.mean(sampler.X_ < 0.5) > 0.6
    assert true_error(sampler, arch) < WORST


@pytest.mark.slow
def test_each_output_has_its_own_noise(rng):
    def func(x):
        return {"exact": np.cos(2 * x[0]), "rough": arch(x) + 0.1 * rng.normal()}

    goal = {"rtol": 0, "atol": {"exact": 1e-2, "rough": 0.1}, "batch_size": 20}
    sampler = sampler_of(func, LINE, noise="auto", estimator="gp", **goal).fit()
    X = rng.random((500, 1))
    errors = sampler.output_errors(X, {"exact": np.cos(2 * X[:, 0]), "rough": arch(X.T)}).errors
    assert sampler.stop_reason_ == "converged"
    assert np.quantile(errors, 0.95, axis=0).max() < WORST


@pytest.mark.slow
def test_noise_on_whole_numbers_with_an_undefined_output(rng):
    def func(x):
        return [rng.poisson(100 + 10 * x[0]), np.nan if x[0] > 2 else 1 + 0.01 * rng.normal()]

    sampler = sampler_of(func, [Integer(0, 3)], noise="auto", partial=True, rtol=0.04).fit()
    assert sampler.stop_reason_ == "converged"
    assert_allclose(sampler.predict([[0], [3]]), [[100, 1], [130, np.nan]], rtol=0.04 * WORST)


@pytest.mark.slow
def test_thousands_of_given_runs_are_pooled(rng):
    X = rng.random((3000, 1))
    y = arch(X.T) + 0.1 * rng.normal(size=3000)
    sampler = GALGASampler(bounds=LINE, noise="auto", strategy="sobol", **GOAL).fit(X, y)
    assert true_error(sampler, arch) < 0.5
    assert 0.1 < sampler.error_ < 0.6


def test_equal_repeats_count_and_a_second_telling_does_not():
    sampler = sampler_of(None, LINE, noise="auto", estimator="gp")
    X = sampler.ask()
    assert len(np.unique(X)) == len(X) / 2
    for x in X:
        sampler.tell([x], [7])
    assert (sampler.n_evals_, len(sampler.pending_)) == (len(X), 0)
    sampler.tell(X, np.full(len(X), 7)).tell([[0.5]], [np.pi]).tell([[0.5]], [np.pi])
    assert sampler.n_evals_ == len(X) + 1
    assert sampler.tell([[0.5], [0.5]], [3, 3]).tell([[0.5]], [3]).n_evals_ == len(X) + 4


@pytest.mark.slow
def test_a_resumed_run_equals_an_uninterrupted_one(tmp_path, rng):
    draws = rng.normal(size=100)

    def script(calls, **params):
        def func(x):
            calls.append(x[0])
            return arch(x) + 0.1 * draws[len(calls)]

        return sampler_of(func, LINE, noise="auto", estimator="gp", max_evals=45, **params)

    whole, broken = [], []
    with pytest.warns(ConvergenceWarning):
        script(whole).fit()
        while len(broken) < 45:
            script(broken, checkpoint=tmp_path / "run").fit(callback=lambda s: s.n_evals_ % 9 == 0)
    assert_array_equal(broken, whole)
    assert GALGASampler.load(tmp_path / "run").noise == "auto"


@pytest.mark.slow
def test_the_audit_repeats_its_points_until_their_means_are_clear(rng):
    counted = Counted(noisy(rng, 0.03))
    sampler = sampler_of(counted, LINE, noise="auto", estimator="gp", confidence=0.8, **GOAL)
    with ThreadPoolExecutor(2) as pool:
        sampler.fit(executor=pool)
    assert sampler.stop_reason_ == "converged"
    assert true_error(sampler, arch) < 1
    points, counts = np.unique(counted.calls, return_counts=True)
    audited = ~np.isin(points, sampler.estimator_.X_)
    assert np.sum(counts[audited] >= 4) >= np.log(0.1) / np.log(1 - 0.05 * (1 - MISSED))


@pytest.mark.slow
@pytest.mark.parametrize(("bias", "least", "most"), [(1.0, 0, MISSED), (0.2, 0.97, 1)])
def test_a_point_at_the_tolerance_seldom_passes_an_audit(rng, bias, least, most):
    def passes():
        runs, wanted = [], 1
        while wanted:
            runs += [[row] for row in bias + 2 * rng.normal(size=(wanted, 1))]
            error, wanted = judge_mean(runs, np.zeros(1), np.full(1, 2.0), Tolerance(0, 1))
        return error <= 1

    assert least <= np.mean([passes() for _ in range(200)]) <= most + 0.05


def test_without_the_argument_the_warning_names_it(rng):
    with pytest.warns(ConvergenceWarning, match="as noise would.*noise='auto'"):
        sampler_of(noisy(rng), LINE, strategy="sobol", max_evals=80, batch_size=40).fit()
    with pytest.warns(ConvergenceWarning) as caught:
        sampler_of(arch, LINE, strategy="sobol", max_evals=80, batch_size=40, rtol=1e-6).fit()
    assert "noise" not in str(caught[0].message)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"noise": True}, "noise must be"),
        ({"noise": -1}, "noise must be"),
        ({"noise": "auto", "strategy": "paper"}, "Use strategy='guided'"),
    ],
)
def test_what_makes_no_sense_is_refused_before_any_run(params, message):
    with pytest.raises(ValueError, match=message):
        sampler_of(counted := Counted(), **params).fit()
    assert not counted.calls


@pytest.mark.slow
def test_a_noisy_jump_converges(rng):
    def mean(x):
        return x[0] / 2 + (x[0] > 0.6)

    sampler = sampler_of(noisy(rng, 0.06, mean), LINE, noise="auto", estimator="auto", **GOAL)
    assert sampler.set_params(batch_size=20, max_evals=300).fit().stop_reason_ == "converged"
    assert true_error(sampler, mean) < WORST


@pytest.mark.slow
def test_a_noisy_coarse_level_is_run_and_the_claim_is_about_the_fine_one(rng, tmp_path):
    def mean(x):
        return np.sin(9 * x[0])

    def simulate(x):
        return mean(x) + 0.3 * (x[1] == 0) + 0.08 * rng.normal()

    bounds = [*LINE, Fidelity({0: 0.02, 1: 1})]
    sampler = sampler_of(simulate, bounds, noise="auto", estimator="auto", rtol=0, atol=0.06).fit()
    assert sampler.stop_reason_ == "converged"
    X = rng.random((500, 1))
    assert true_error(sampler, mean, X) < WORST
    assert np.mean(sampler.X_[:, 1] == 0) > 0.6
    sampler.to_csv(tmp_path / "table.csv")
    assert_allclose(read_table(tmp_path / "table.csv").predict(X), sampler.predict(X), atol=1e-4)


def test_precise_runs_outweigh_rough_ones(rng):
    X, std = rng.random((80, 1)), np.resize([0.005, 1, 1, 1], 80)
    sampler = sampler_of(None, LINE, estimator="gp", **GOAL)
    sampler.fit(X, rng.normal(arch(X.T), std), std=std)
    assert true_error(sampler, arch) < 1


def test_errors_that_are_stated_too_small_do_not_make_a_claim(rng):
    X = np.tile(rng.random((30, 1)), (2, 1))
    sampler = sampler_of(None, LINE, estimator="gp", **GOAL)
    assert sampler.fit(X, rng.normal(arch(X.T), 0.3), std=0.01).error_ > 1.5


@pytest.mark.slow
def test_a_line_that_moves_along_a_noisy_spectrum_is_followed(rng):
    def line(x):
        return 1 + 1.5 * np.exp(-(((np.linspace(0, 1, 80) - 0.25 - 0.5 * x[0]) / 0.03) ** 2))

    X = np.linspace(0, 1, 12)[:, None]
    sampler = sampler_of(None, LINE, noise="auto", estimator="auto", **GOAL)
    sampler.fit(X, [noisy(rng, 0.03, line)(x) for x in X])
    assert true_error(sampler, line, rng.random((300, 1))) < 3

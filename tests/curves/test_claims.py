"""What is claimed of curves that have gaps, end early or are coarse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from sklearn.exceptions import ConvergenceWarning

from galga_sklearn import Curve, GALGASampler

from ..simulators import SEED

ANGLES, X = np.arange(16.0), np.linspace(0, 1, 21)[:, None]


def lift(x, at=ANGLES):
    return 1 + x[0] + np.sin(at / 5 + x[0])


def sampler_for(func=None, **params):
    defaults = {"estimator": "gp", "rtol": 0, "atol": 0.01, "random_state": SEED, "max_evals": 150}
    return GALGASampler(func, [(0, 1)], **defaults | params)


@pytest.mark.slow
def test_a_sweep_that_lacks_angles_passes_an_audit_with_no_failed_run(rng):
    def sweep(x):
        kept = ANGLES[: rng.choice([12, 16, 16, 16])]
        kept = kept[rng.random(len(kept)) > 0.1]
        return Curve(kept, lift(x, kept))

    sampler = sampler_for(sweep, quantile=0.8, confidence=0.5).fit()
    assert (sampler.stop_reason_, len(sampler.failed_)) == ("converged", 0)
    assert_allclose(sampler.predict(X), [lift(x) for x in X], atol=0.02)
    assert "Past the ends of" in sampler.stop_message_


def test_a_solvers_own_steps_claim_as_little_error_as_exact_values():
    def steps(x):
        run = solve_ivp(lambda _, z: [z[1], -(4 + x[0]) * z[0]], (0, 8), [1, 0], rtol=1e-6)
        return Curve(run.t, run.y[0])

    times = np.linspace(0, 8, 100)
    exact = sampler_for().fit(X, np.cos(np.sqrt(4 + X) * times))
    sampler = sampler_for(axes=times).fit(X, [steps(x) for x in X])
    assert_allclose(sampler.y_, exact.y_, atol=1e-4)
    assert sampler.error_ < exact.error_ + 0.05


def test_a_peak_inside_a_gap_comes_from_the_other_runs():
    def peaked(x, at):
        return lift(x, at) + (1 + x[0]) * (at == 8)

    kept = [np.delete(ANGLES, [7, 8, 9] * (row % 4 == 2)) for row in range(len(X))]
    sampler = sampler_for().fit(
        X, [Curve(at, peaked(x, at)) for x, at in zip(X, kept, strict=True)]
    )
    assert_allclose(sampler.predict(X), [peaked(x, ANGLES) for x in X], atol=0.01)


def test_values_that_cannot_be_known_count_as_error_and_widen_the_error_bars(rng):
    peaks = rng.normal(size=(len(X), 1)) * (ANGLES == 8)
    kept = [np.delete(np.arange(16), [8] * (row % 2)) for row in range(len(X))]
    runs = [Curve(at, (lift(x) + peak)[at]) for x, peak, at in zip(X, peaks, kept, strict=True)]
    sampler = sampler_for().fit(X, runs)
    stds = sampler.predict(X, return_std=True)[1]
    assert stds[1::2, 8].min() > 0.05 > max(stds[::2, 8].max(), stds[:, 3].max())
    assert sampler.output_errors(X[1::2]).errors[:, 8].min() > 10


def test_curves_that_are_too_coarse_end_the_run_early_and_say_so():
    def coarse(x):
        return Curve(ANGLES, 1 + x[0] + np.sin(2 * ANGLES))

    sampler = sampler_for(coarse, axes=np.linspace(0, 15, 46))
    with pytest.warns(ConvergenceWarning, match="too wide for the tolerance"):
        sampler.fit()
    assert (sampler.stop_reason_, sampler.n_evals_ < 40) == ("stalled", True)
    assert sampler.set_params(axes=None).error_ < 1


def test_positions_that_no_run_nearby_reaches_are_left_out_in_words_and_as_nan():
    def short(x):
        at = ANGLES[: 16 if x[0] > 0.7 else 8]
        return Curve(at, lift(x, at))

    sampler = sampler_for(short, axes=np.arange(18)).fit(X)
    assert sampler.stop_reason_ == "converged"
    assert "leaves out the positions" in sampler.stop_message_
    assert "from 0 to 7" in sampler.stop_message_
    low, high = sampler.predict([[0.1], [0.9]])
    assert_allclose(low, np.r_[lift([0.1])[:8], [np.nan] * 10], atol=0.01)
    assert_allclose(high, np.r_[lift([0.9]), np.nan, np.nan], atol=0.01)


def test_axes_that_miss_the_curves_are_no_convergence():
    sampler = sampler_for(lambda x: Curve(ANGLES, lift(x)), axes=[100, 200], quantile=0.8)
    with pytest.warns(ConvergenceWarning, match="nothing to claim"):
        sampler.fit()


def test_true_curves_are_judged_only_where_they_have_positions():
    sampler = sampler_for().fit(X, [Curve(ANGLES, lift(x) + (ANGLES == 8)) for x in X])
    at = np.delete(np.arange(14.0), 8)
    true = [Curve(at, lift(x, at)) for x in X[:5]]
    errors = sampler.output_errors(X[:5], true).errors
    assert_array_equal(np.flatnonzero(np.isnan(errors).any(axis=0)), [8, 14, 15])
    assert np.nanmax(errors) < 0.1
    assert sampler.score(X[:5], true) > 0.999


def test_a_longer_run_after_an_audit_voids_it():
    sampler = sampler_for(lambda x: Curve(ANGLES, lift(x)), quantile=0.8, confidence=0.5).fit()
    assert sampler.stop_reason_ == "converged"
    longer = np.arange(18.0)
    sampler.tell([[0.123]], Curve(longer, lift([0.123], longer)))
    assert sampler.stop_reason_ is None
    assert sampler.predict(X).shape == (len(X), 18)


def test_noise_is_not_taken_for_coarseness(rng):
    def noisy(x):
        at = np.r_[0, np.arange(1, 15) + rng.uniform(-0.2, 0.2, 14), 15]
        return Curve(at, lift(x, at) + 0.02 * rng.normal(size=16))

    repeated = np.repeat(X[::2], 6, axis=0)
    sampler = sampler_for(noise=0.02, atol=0.04, axes=[2.5, 7.5, 12.5])
    assert sampler.fit(repeated, [noisy(x) for x in repeated]).error_ < 1
    assert_allclose(sampler.predict(X), [lift(x, sampler.axes_) for x in X], atol=0.04)

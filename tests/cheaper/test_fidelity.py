"""Coarse versions of a simulator."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from galga_sklearn import Curve, Domain, Fidelity, GALGASampler, read_status

from ..simulators import MARGIN, SEED, SQUARE, drive, sampler_of, true_error

LEVELS = Fidelity({4: 1, 16: 50})
BOUNDS = {"a": (0.0, 1.0), "n": LEVELS, "b": (0.0, 1.0)}
POINTS = np.random.default_rng(SEED).random((2000, 2))


def fine(x):
    return 3 + np.sin(7 * x[0] + 2 * x[1]) * np.cos(6 * x[1])


def coarse(x):
    return 0.8 * fine(x) + 0.1 * x[0]


def both(x):
    return (fine if x[1] == 16 else coarse)(x[::2])


def with_levels(func=both, bounds=BOUNDS, **params):
    return sampler_of(func, bounds, **{"estimator": "auto", "rtol": 0.003, **params})


def at_level(X, level):
    return np.insert(X, 1, level, axis=1)


def existing_runs(n_fine=8, n_coarse=90):
    points = qmc.Halton(2, rng=SEED).random(n_fine + n_coarse)
    return at_level(points, [16] * n_fine + [4] * n_coarse)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return with_levels(checkpoint=tmp_path_factory.mktemp("levels") / "run.db").fit()


@pytest.mark.slow
class TestAFittedSampler:
    def test_the_claim_is_about_the_dearest_level_and_costs_less(self, fitted):
        assert fitted.stop_reason_ == "converged"
        assert true_error(fitted, fine, POINTS) <= MARGIN
        assert fitted.cost_ < 0.6 * sampler_of(fine, estimator="auto", rtol=0.003).fit().cost_
        assert "at level 16" in fitted.stop_message_
        assert "follow those of level 4" in fitted.findings_

    def test_every_run_is_counted_at_its_cost(self, fitted):
        n_coarse, n_fine = (np.sum(fitted.X_[:, 1] == level) for level in (4, 16))
        assert fitted.n_evals_ == n_coarse + n_fine
        assert fitted.cost_ == pytest.approx(n_fine + n_coarse / 50)
        assert_array_equal(fitted.y_, [both(x) for x in fitted.X_])
        status = read_status(fitted.checkpoint)
        assert (status.levels, status.cost) == ({4: n_coarse, 16: n_fine}, fitted.cost_)

    def test_cheap_runs_come_in_batches(self, fitted):
        assert len(fitted.history_) < np.sum(fitted.X_[:, 1] == 4) / 3

    def test_queries_leave_the_level_out_or_have_the_dearest(self, fitted):
        X, expected = POINTS[:5], fitted.predict(POINTS[:5])
        assert_array_equal(fitted.predict(at_level(X, 16)), expected)
        assert_array_equal(fitted.predict(pd.DataFrame({"b": X[:, 1], "a": X[:, 0]})), expected)
        assert fitted.covers(X).all()
        assert fitted.sensitivity(512).inputs == ["a", "b"]
        assert fitted.output_errors(X, [fine(x) for x in X]).errors.max() < 10
        with pytest.raises(ValueError, match="another 'n' than 16"):
            fitted.predict(at_level(X, 4))

    def test_the_score_is_that_of_the_dearest_rows(self, fitted):
        X = at_level(POINTS[:40], [4, 16] * 20)
        assert fitted.score(X, [both(x) for x in X]) > 0.999

    def test_the_jacobian_and_the_error_bars_follow_both_levels(self, fitted):
        X, steps = POINTS[:50], 1e-3 * np.eye(2)
        slopes = [(fitted.predict(X + step) - fitted.predict(X - step)) / 2e-3 for step in steps]
        assert_allclose(fitted.jacobian(X)[:, 0], np.transpose(slopes), atol=0.01)
        values, stds = fitted.predict(POINTS, return_std=True)
        assert np.mean(np.abs(values - fine(POINTS.T)) <= 2 * stds) > 0.75

    def test_the_table_needs_no_simulator(self, fitted):
        expected = fitted.predict(POINTS[:50])
        loaded = GALGASampler.load(fitted.checkpoint)
        assert (loaded.stop_reason_, loaded.cost_) == ("converged", fitted.cost_)
        for table in loaded, pickle.loads(pickle.dumps(fitted.estimator_)):
            assert_allclose(table.predict(POINTS[:50]), expected, atol=1e-6)

    def test_its_regressor_refuses_the_values_of_another_simulator(self, fitted):
        table = fitted.estimator_
        with pytest.raises(ValueError, match="other values than y"):
            clone(table).fit(table.X_, 2 * table.y_)
        with pytest.raises(ValueError, match="unchanged"):
            clone(table).set_params(structure=table.structure[:-300]).fit(table.X_, table.y_)

    def test_ask_and_tell_give_the_same_runs_across_a_resume(self, fitted, tmp_path):
        sampler = with_levels(None, checkpoint=tmp_path / "run.db")
        for _ in range(3):
            sampler.tell(X := sampler.ask(), [both(x) for x in X])
        assert_array_equal(drive(GALGASampler.load(tmp_path / "run.db"), both).X_, fitted.X_)


@pytest.mark.slow
def test_a_nonlinear_relation_is_found_in_existing_runs():
    """The pair of Perdikaris et al. (2017), of which no scale and smooth difference can be made."""
    x, dense = np.linspace(0, 1, 15) ** 1.1, np.linspace(0, 1, 80)
    X = np.c_[np.r_[x, dense], ["fine"] * 15 + ["coarse"] * 80]
    y = np.r_[(x - 2**0.5) * np.sin(8 * np.pi * x) ** 2, np.sin(8 * np.pi * dense)]
    bounds = [(0, 1), Fidelity({"fine": 30, "coarse": 1})]
    sampler = GALGASampler(bounds=bounds, estimator="auto", atol=0.01).fit(X, y)
    t = np.linspace(0, 1, 300)
    assert_allclose(
        sampler.predict(t[:, None]), (t - 2**0.5) * np.sin(8 * np.pi * t) ** 2, atol=0.1
    )
    assert "nonlinearly" in sampler.findings_


@pytest.mark.slow
def test_existing_runs_need_share_no_points():
    X = existing_runs()
    sampler = with_levels(None).fit(X, [both(x) for x in X])
    alone = sampler_of(None, estimator="auto", rtol=0.003).fit(X[:8, ::2], fine(X[:8, ::2].T))
    assert true_error(sampler, fine, POINTS) < true_error(alone, fine, POINTS) / 10
    assert sampler.stop_reason_ is None


@pytest.mark.slow
def test_a_useless_level_is_found_out_and_costs_little():
    sampler = with_levels(
        lambda x: fine(x[::2]) if x[1] == 16 else np.sin(1e4 * x[0] * x[2]), rtol=0.03
    )
    sampler.fit()
    assert true_error(sampler, fine, POINTS) <= MARGIN
    assert sampler.cost_ < 1.15 * np.sum(sampler.X_[:, 1] == 16)


@pytest.mark.slow
def test_a_feature_that_the_coarse_level_lacks_is_not_overlooked():
    def with_hill(x):
        return fine(x) + np.exp(-np.sum((x - 0.6) ** 2) / 0.08)

    sampler = with_levels(lambda x: (with_hill if x[1] == 16 else fine)(x[::2]), rtol=0.01).fit()
    assert true_error(sampler, with_hill, POINTS) <= MARGIN


@pytest.mark.slow
def test_three_levels_many_outputs_and_curves_on_their_own_positions():
    def decay(rate, steps, phase):
        t = np.linspace(0, 1, steps)
        return Curve(t, (2 + np.sin(6 * rate * phase + t)) * (1 + t / steps))

    bounds = {"rate": (0, 1), "steps": Fidelity({12: 0.01, 30: 0.1, 90: 1}), "phase": (0, 1)}
    sampler = with_levels(decay, bounds, axes=np.linspace(0, 1, 90)).fit()
    assert true_error(sampler, lambda x: decay(x[0], 90, x[1]).values, POINTS[:500]) <= MARGIN
    assert sampler.stop_reason_ == "converged"
    assert set(sampler.X_[:, 1]) == {12, 30, 90}


@pytest.mark.slow
def test_where_only_the_coarse_level_fails_the_claim_still_holds():
    with pytest.warns(UserWarning, match="failed"):
        sampler = with_levels(
            lambda x: np.nan if x[1] == 4 and x[0] > 0.7 else both(x), rtol=0.01
        ).fit()
    assert (sampler.stop_reason_, sampler.excluded_share_) == ("converged", 0)
    assert true_error(sampler, fine, POINTS) <= MARGIN


@pytest.mark.slow
def test_a_level_that_never_works_is_given_up():
    with pytest.warns(UserWarning, match="failed"):
        sampler = with_levels(lambda x: 1 + x[0] ** 2 + x[2] if x[1] == 16 else None).fit()
    assert sampler.stop_reason_ == "converged"
    assert len(sampler.failed_) == 10


@pytest.mark.slow
def test_a_sentinel_among_the_coarse_values_spoils_only_that_level():
    X = existing_runs(10, 20)
    y = np.where((X[:, 1] == 4) & (X[:, 0] > 0.7), 1e300, 2 + X[:, 0])
    assert_allclose(with_levels(None).fit(X, y).predict([[0.8, 0.5]]), 2.8, 1e-3)


def test_a_level_with_other_outputs_is_refused_with_the_remedy():
    sampler = with_levels(None).tell([[0, 16, 0]], [{"a": 1, "b": 2}])
    with pytest.raises(ValueError, match="return NaN and set partial=True"):
        sampler.tell([[0, 4, 0]], [{"a": 1}])


def test_a_dearest_level_that_never_works_stops_the_run():
    sampler = with_levels(lambda x: 1 / (16 - int(x[1])))
    with pytest.raises(RuntimeError, match=r"10 runs at level 16 failed.*ZeroDivision"):
        sampler.fit()


@pytest.mark.slow
def test_an_outage_of_the_dearest_level_alone_is_no_failed_region():
    calls = []

    def licensed(x):
        calls.append(x[1])
        if x[1] == 16 and calls.count(16) > 11:
            raise OSError("no licence")
        return both(x)

    with pytest.raises(RuntimeError, match="stopped working"):
        with_levels(licensed).fit()


@pytest.mark.slow
def test_an_audit_runs_only_the_dearest_level_on_parallel_workers():
    with ThreadPoolExecutor(3) as pool:
        sampler = with_levels(confidence=0.9, rtol=0.01).fit(executor=pool)
    ledger = sampler._session.ledger
    audited = ledger.coordinates(ledger.state.audit.points)
    assert sampler.stop_reason_ == "converged"
    assert len(audited) >= 59
    assert set(audited[:, 1]) == {16}


@pytest.mark.slow
@pytest.mark.parametrize("budget", [6, 12])
def test_max_evals_limits_the_cost(budget):
    with pytest.warns(ConvergenceWarning, match="budget"):
        sampler = with_levels(max_evals=budget, rtol=1e-5).fit()
    assert budget - 1 < sampler.cost_ <= budget < sampler.n_evals_


def test_constraints_and_queries_hold_for_every_level():
    constraints = ["a + b <= 1.2", lambda a, n, b: a > 0.1 or n not in (4, 16)]
    domain = Domain(BOUNDS, constraints=constraints, queries=0.15 + 0.4 * POINTS[:50])
    X = with_levels(None, domain).ask()
    assert set(X[:, 1]) == {4, 16}
    assert np.all((X[:, 0] > 0.1) & (X[:, 0] + X[:, 2] <= 1.2))
    assert domain.claimed.names == ["a", "b"]
    assert domain.claimed.covers([[0.3, 0.3], [0.05, 0.3]]).tolist() == [True, False]
    with pytest.raises(ValueError, match="every level of a Fidelity has the same domain"):
        Domain(BOUNDS, constraints=["n + a <= 10"])


@pytest.mark.parametrize(
    ("costs", "cause"),
    [
        ({16: 1}, "2 to 8 levels"),
        ([4, 16], "a dict"),
        ({4: 0, 16: 1}, "level 4 must be above 0"),
        ({4: np.nan, 16: 1}, "above 0"),
        ({4: "low", 16: 1}, "above 0"),
        ({4: 1, 16: 1}, "must all differ"),
        ({(4, 4): 1, (8, 8): 2}, "A label must be"),
        ({4: 1, np.inf: 2}, "finite"),
    ],
)
def test_bad_costs_are_refused(costs, cause):
    with pytest.raises(ValueError, match=cause):
        Fidelity(costs)


@pytest.mark.parametrize(
    ("params", "remedy"),
    [
        ({"estimator": "linear"}, "estimator='auto'"),
        ({"strategy": "sobol"}, "strategy='guided'"),
        ({"bounds": SQUARE | {"n": LEVELS, "m": LEVELS}}, "Only one input"),
        ({"log_scale": ["n"]}, "log_scale cannot take 'n'"),
    ],
)
def test_what_cannot_use_levels_is_refused_before_any_run(params, remedy):
    with pytest.raises(ValueError, match=remedy):
        with_levels(pytest.fail, **params).fit()


def test_an_unknown_level_is_refused_and_coarse_runs_alone_make_no_table():
    sampler = with_levels(None)
    with pytest.raises(ValueError, match="has 8 for 'n'"):
        sampler.tell([[0.5, 8, 0.5]], [1])
    with pytest.raises(NotFittedError, match="at the dearest level"):
        sampler.tell([[0.5, 4, 0.5]], [1]).predict([[0.5, 0.5]])
    assert sampler.cost_ == 0.02


@pytest.mark.slow
def test_progress_shows_the_levels_and_the_cost(capsys):
    with_levels(verbose=1).fit(callback=lambda sampler: sampler.n_evals_ == 20)
    assert "10 at level 4, 10 at level 16, cost 10.2" in capsys.readouterr().err

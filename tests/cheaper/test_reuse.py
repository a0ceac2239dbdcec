"""The runs of an earlier problem."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.stats import qmc
from sklearn.exceptions import ConvergenceWarning

from galga_sklearn import Categorical, Curve, Domain, Fidelity, GALGASampler, RunFileError

from ..simulators import MARGIN, SEED, SQUARE, Counted, drive, sampler_of, true_error

WIDER = SQUARE | {"a": (0.0, 4 / 3)}
NODES = qmc.Halton(2, rng=SEED).random(40)


def hill(x):
    return 3 + np.sin(5 * x[0] + x[1]) * np.cos(3 * x[1])


def auto(func=hill, bounds=SQUARE, **params):
    return sampler_of(func, bounds, **{"estimator": "auto", "rtol": 0.002, **params})


def told(func=hill, bounds=SQUARE, X=NODES, **params):
    return auto(None, bounds, **params).tell(X, [func(x) for x in X])


def after_the_check(sampler, func):
    return sampler.tell(X := sampler.ask(), [func(x) for x in X])


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return auto(checkpoint=tmp_path_factory.mktemp("old") / "old.db").fit()


@pytest.mark.slow
class TestAfterAFinishedRun:
    def test_wider_bounds_take_few_runs_and_leave_the_source_alone(self, old, caplog):
        before, func = old.checkpoint.read_bytes(), Counted(hill)
        sampler = auto(func, WIDER).reuse(old.checkpoint).fit()
        assert f"Took in {old.n_evals_} of {old.n_evals_} runs" in caplog.text
        assert sampler.stop_reason_ == "converged"
        assert true_error(sampler, hill) <= MARGIN
        assert sampler.cost_ == len(func.calls) < 0.6 * auto(hill, WIDER).fit().cost_
        assert [call in map(tuple, old.X_) for call in func.calls] == [True] + [False] * (
            len(func.calls) - 1
        )
        assert old.checkpoint.read_bytes() == before

    def test_a_script_that_resumes_takes_nothing_in_twice(self, old, tmp_path, caplog):
        first = auto(hill, WIDER, checkpoint=tmp_path / "new.db").reuse(old).fit()
        again = auto(pytest.fail, WIDER, checkpoint=tmp_path / "new.db").reuse(old).fit()
        assert "they had been taken in before" in caplog.text
        assert (again.n_evals_, again.cost_, again.stop_reason_) == (
            first.n_evals_,
            first.cost_,
            "converged",
        )

    @pytest.mark.parametrize(
        "domain",
        [
            Domain({"a": (0.3, 0.7), "b": (0.2, 0.9)}),
            Domain(SQUARE, constraints=["a + b <= 0.8"]),
            Domain({"a": stats.truncnorm(-3, 3, 0.5, 0.08), "b": (0, 1)}),
        ],
        ids=["bounds", "constraint", "prior"],
    )
    def test_runs_outside_inform_the_model_and_are_no_nodes(self, old, domain):
        sampler = auto(hill, domain).reuse(old).fit()
        assert sampler.stop_reason_ == "converged"
        assert domain.covers(sampler.X_).all()
        assert true_error(sampler, hill, domain.sample(1000, 0)) <= MARGIN
        assert sampler.cost_ < auto(hill, domain).fit().cost_

    def test_a_linear_table_takes_the_runs_inside_and_says_so(self, old):
        sampler = sampler_of(hill, SQUARE | {"a": (0, 0.5)}, rtol=0.03)
        with pytest.warns(UserWarning, match="go unused unless you set estimator='auto'"):
            sampler.reuse(old)
        assert true_error(sampler.fit(), hill) <= MARGIN
        assert sampler.n_evals_ - sampler.cost_ == np.sum(old.X_[:, 0] <= 0.5) - 1

    def test_an_input_that_was_fixed_is_now_free(self, old):
        def freed(x):
            return hill(x) * (1 + 0.2 * (x[2] - 0.5))

        sampler = auto(freed, SQUARE | {"c": (0, 1)}, rtol=0.005).reuse(old, fixed={"c": 0.5}).fit()
        assert np.sum(sampler.X_[:, 2] == 0.5) >= len(old.X_)
        assert true_error(sampler, freed) <= MARGIN

    def test_a_new_output_is_unknown_in_the_old_runs_and_not_undefined(self, old):
        def two(x):
            return [hill(x), 1 + x[0] * x[1] ** 2]

        sampler = auto(two).reuse(old).fit()
        assert (sampler.stop_reason_, sampler.excluded_share_) == ("converged", 0)
        assert np.isfinite(sampler.predict(old.X_)).all()
        assert true_error(sampler, two) <= MARGIN
        assert sampler.cost_ < 0.8 * auto(two).fit().cost_

    def test_a_changed_simulator_stops_the_run_after_one_run(self, old):
        func = Counted(lambda x: 1.01 * hill(x))
        sampler = auto(func, WIDER).reuse(old)
        with pytest.raises(RuntimeError, match=r"simulator has changed.*where the source had"):
            sampler.fit()
        assert (len(func.calls), sampler.n_evals_, sampler.stop_reason_) == (1, 1, "stalled")
        assert true_error(sampler.fit(), func.func) <= MARGIN


@pytest.mark.slow
@pytest.mark.parametrize(
    "bounds", [{"a": (0, 1)}, {"a": (0, 1), "b": (0.4, 0.4)}], ids=["gone", "pinned"]
)
def test_an_input_that_was_free_is_now_fixed(bounds):
    def sliced(x):
        return hill([x[0], 0.4])

    fixed, X = None if "b" in bounds else {"b": 0.4}, Domain(bounds).sample(3, SEED, design="lhs")
    sampler = auto(None, bounds).reuse(told(X=qmc.Halton(2, rng=SEED).random(70)), fixed)
    after_the_check(sampler, sliced).tell(X, [sliced(x) for x in X])
    assert len(sampler.X_) == 4
    assert true_error(sampler, sliced) < 2
    assert true_error(pickle.loads(pickle.dumps(sampler)), sliced) < 2


@pytest.mark.slow
def test_a_change_is_noticed_even_if_no_old_point_can_be_run():
    sampler = auto(lambda x: 2 * hill([x[0], 0.4]), {"a": (0, 1)}).reuse(told(), {"b": 0.4})
    with pytest.raises(RuntimeError, match="where the source suggests"):
        sampler.fit()


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (None, "it now fails"),
        ({"lift": 1}, "none of its outputs"),
        ({"drag": 99}, "99 for 'drag'"),
    ],
)
def test_ask_and_tell_stop_with_the_cause(result, cause):
    sampler = auto(None, WIDER).reuse(told(lambda x: {"drag": hill(x)}))
    after_the_check(sampler, lambda x: result)
    with pytest.warns(ConvergenceWarning, match=cause):
        assert sampler.should_stop()


def test_outputs_that_are_defined_in_different_places_are_each_checked():
    def halves(x, shift=0):
        return [x[0], np.nan] if x[0] < 0.5 else [np.nan, x[0] + shift]

    for shifted in (lambda x: halves(x, 1)), (lambda x: np.add(halves(x), [1, 0])):
        sampler = auto(None, partial=True).reuse(told(halves, partial=True))
        assert "has changed" in after_the_check(sampler, shifted).stop_message_


def test_after_a_check_that_failed_by_chance_the_source_can_be_tried_again():
    sampler = after_the_check(auto(None).reuse(source := told()), lambda x: None)
    assert len(after_the_check(sampler.reuse(source), hill).X_) == len(NODES)


def test_a_func_that_is_set_later_keeps_the_runs():
    sampler = auto(None).reuse(told()).set_params(func=hill).fit(callback=lambda _: True)
    assert (sampler.cost_, len(sampler.X_)) == (1, len(NODES))


@pytest.mark.parametrize(
    ("before", "now"),
    [
        (lambda x: Curve([0, 1, 2], [x[0]] * 3), lambda x: Curve(range(6), [x[0]] * 6)),
        (lambda x: {"a": x[0], "v": [1, 2]}, lambda x: {"a": x[0], "v": [1, 2, 3]}),
        (lambda x: x[0], lambda x: {"a": x[0], "v": Curve([0, 1], [1, 2])}),
    ],
)
def test_runs_with_shorter_curves_or_arrays_are_no_nodes(before, now, caplog):
    sampler = after_the_check(auto(None).reuse(told(before)), now)
    assert (len(sampler.X_), sampler.stop_reason_) == (1, None)
    assert "lack some of the outputs" in caplog.text


def test_before_the_check_the_runs_can_be_read_but_claim_nothing():
    sampler = sampler_of(None).reuse(told(lambda x: 1 + x[0]))
    assert_array_equal(sampler.X_, NODES)
    assert_allclose(sampler.predict(NODES[:2]), 1 + NODES[:2, 0])
    assert (sampler.stop_reason_, sampler.cost_) == (None, 0)
    X = sampler.ask(4)
    assert [tuple(x) in map(tuple, NODES) for x in X] == [True, False, False, False]
    assert len(sampler.pending_) == 4


def test_labels_are_matched_by_name_and_a_lost_one_is_explained():
    X = [[0.2, "sand"], [0.4, "clay"], [0.6, "silt"], [0.8, "clay"]]
    source = told(lambda x: x[0], {"a": (0, 1), "soil": Categorical(["sand", "clay", "silt"])}, X)
    sampler = auto(None, {"soil": Categorical(["peat", "clay", "sand"]), "a": (0, 1)})
    with pytest.warns(
        UserWarning, match="Took in 3 of 4 runs. Left out 1, since soil cannot be 'silt'"
    ):
        sampler.reuse(source)
    assert sampler.X_.tolist() == [["sand", 0.2], ["clay", 0.4], ["clay", 0.8]]


def test_curves_and_gradients_come_along_but_failures_and_a_dropped_output_do_not(tmp_path):
    def result(x):
        return {"wave": Curve([0, 1, 2], x[0] * np.arange(3)), "extra": 1.0}

    source = auto(None, jac=True).tell(
        NODES[:3], [*map(result, NODES[:2]), None], jac=np.ones((3, 4, 2))
    )
    with pytest.warns(UserWarning, match="Left out 1, since they failed"):
        auto(None, WIDER, checkpoint=tmp_path / "new.db").reuse(source)
    sampler = after_the_check(
        GALGASampler.load(tmp_path / "new.db"), lambda x: {"wave": result(x)["wave"]}
    )
    assert_allclose(sorted(sampler.y_[:, 1]), sorted(NODES[:2, 0]))
    assert not len(sampler.failed_)
    assert sampler.output_names_ == ["wave"]
    assert np.nansum(sampler._session.stop.reviews.latest().table.gradients.values[:, 1]) >= 3


def test_runs_that_a_narrower_problem_set_aside_serve_the_next_one():
    middle = after_the_check(auto(None, SQUARE | {"a": (0, 0.5)}).reuse(told()), hill)
    assert len(middle.X_) == np.sum(NODES[:, 0] <= 0.5)
    last = after_the_check(auto(None, WIDER).reuse(middle), hill)
    assert sorted(map(tuple, last.X_)) == sorted(map(tuple, NODES))


def test_a_problem_may_gain_or_lose_its_levels():
    levelled = auto(None, SQUARE | {"n": Fidelity({4: 0.1, 16: 1})}).reuse(told(), {"n": 16})
    after_the_check(levelled, hill).tell([[0.5, 0.5, 4]], [0.0])
    with pytest.warns(UserWarning, match="Left out 1, since n is now 16"):
        assert len(auto(None).reuse(levelled, {"n": 16}).X_) == len(NODES)


def test_without_a_simulator_fit_takes_the_runs_as_they_are():
    assert_array_equal(sampler_of(None, WIDER).reuse(told()).fit().y_, hill(NODES.T))


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 3])
def test_a_random_simulator_is_checked_within_its_noise(rng, shift):
    X, goal = np.tile(NODES, (2, 1)), {"noise": "auto", "rtol": 0.05}
    source = told(lambda x: hill(x) + rng.normal(0, 0.05), X=X, **goal)
    sampler = auto(None, WIDER, **goal).reuse(source)
    after_the_check(sampler, lambda x: hill(x) + shift + rng.normal(0, 0.05))
    assert sampler.n_evals_ == (1 if shift else 81)


@pytest.mark.slow
def test_workers_and_reused_runs_spend_no_budget_on_each_other():
    sampler = auto(None, WIDER, max_evals=30, rtol=0.02).reuse(told())
    assert drive(sampler, hill, 3).stop_reason_ == "converged"


@pytest.mark.parametrize(
    ("bounds", "fixed", "cause"),
    [
        (SQUARE | {"c": (0, 1)}, None, r"fixed=\{'c': ...\}"),
        (SQUARE, {"a": 0.5}, "only one of the two problems has"),
        (SQUARE | {"c": (0, 1)}, {"c": [1, 2]}, "one number or label"),
        (SQUARE, [0.5], "must be a dict"),
        ({"x": (0, 1), "y": (0, 1)}, None, "none of them"),
        ([(0, 1)] * 3, None, "Give bounds as a dict"),
    ],
)
def test_inputs_that_cannot_be_matched_are_refused(bounds, fixed, cause):
    sampler = auto(None, bounds)
    with pytest.raises(ValueError, match=cause):
        sampler.reuse(told(), fixed)
    assert len(sampler.ask()) >= 10


def test_bad_sources_are_refused(tmp_path):
    path = tmp_path / "run.db"
    for source, cause in (
        (NODES, "a GALGASampler or a run file"),
        (auto(), "no runs"),
        (path, "missing"),
    ):
        with pytest.raises(ValueError, match=cause):
            auto().reuse(source)
    with pytest.raises(ValueError, match="no successful run"):
        auto().reuse(told(lambda x: None))
    told(checkpoint=path)
    with pytest.raises(ValueError, match="own checkpoint"):
        auto(checkpoint=path).reuse(path)
    with pytest.raises(RunFileError, match="reuse"):
        auto(hill, WIDER, checkpoint=path).fit()

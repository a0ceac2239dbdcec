"""Derivatives, error bars and Sobol indices, against differences, the truth and closed forms."""

import csv
import io
import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.neighbors import KNeighborsRegressor

from galga_sklearn import Categorical, DelaunayLinearRegressor, GPRegressor, RBFRegressor
from galga_sklearn._cli.main import main
from galga_sklearn.plot import plot_sensitivity

from .simulators import SEED, sampler_of, wave
from .tables import CASES, KINDS, MODELS, table_of

pytestmark = pytest.mark.filterwarnings("ignore::galga_sklearn.ExtrapolationWarning")


@pytest.mark.parametrize(("kind", "model"), CASES)
def test_jacobian_agrees_with_finite_differences(kind, model, rng):
    sampler = table_of(kind, model)
    domain = sampler.domain_
    X = domain.sample(40, rng)
    jacobian = sampler.jacobian(X)
    assert jacobian.shape == (40, sampler.y_[0].size, len(domain.names))
    for axis, each in enumerate(domain.inputs):
        if not each.is_ordered:
            assert np.isnan(jacobian[..., axis]).all()
        elif each.low < each.high and not each.is_discrete:
            up, down, step = X.copy(), X.copy(), 1e-4 * (each.high - each.low)
            up[:, axis] += step
            down[:, axis] -= step
            slopes = (sampler.predict(up) - sampler.predict(down)).reshape(40, -1) / (2 * step)
            near = np.isclose(jacobian[..., axis], slopes, 2e-3, 1e-7 / step, equal_nan=True)
            assert near.mean() >= 0.9  # a step may cross a face or a border


@pytest.mark.parametrize(("kind", "model"), CASES)
def test_error_bars_have_the_shape_and_size_of_the_errors(kind, model, rng):
    sampler = table_of(kind, model)
    X = sampler.domain_.sample(300, rng)
    X = X[sampler.covers(X)]
    values, stds = sampler.predict(X, return_std=True)
    np.testing.assert_array_equal(values, sampler.predict(X))
    assert (stds.shape, stds.dtype) == (values.shape, float)
    assert np.array_equal(np.isnan(stds), np.isnan(values))
    true = [KINDS[kind][0](x) for x in X]
    errors = np.abs(values - [list(y.values()) if isinstance(y, dict) else y for y in true])
    known = ~np.isnan(errors)
    assert np.mean((errors <= 3 * stds + 1e-5)[known]) > 0.6
    assert np.mean(stds[known]) < 50 * np.mean(errors[known]) + 1e-4


@pytest.mark.parametrize("model", MODELS)
def test_error_bars_of_a_finished_run_cover_the_truth(model, rng):
    sampler, X = sampler_of(estimator=model, rtol=0.003).fit(), rng.random((2000, 2))
    values, stds = sampler.predict(X, return_std=True)
    assert np.mean(np.abs(values - wave(X.T)) <= 2 * stds) > 0.7
    assert np.median(stds) < 0.003 * np.median(values)
    assert np.median(sampler.predict(sampler.X_, return_std=True)[1]) < np.median(stds)
    again = pickle.loads(pickle.dumps(sampler.estimator_))
    np.testing.assert_allclose(again.predict(X, True), sampler.estimator_.predict(X, True))


def test_error_bars_under_noise_are_those_of_the_mean(rng):
    X, queries = rng.random((150, 2)), rng.random((500, 2))
    sampler = sampler_of(None, estimator="gp", noise=0.1).fit(X, rng.normal(wave(X.T), 0.1))
    values, stds = sampler.predict(queries, return_std=True)
    assert 0.01 < np.median(stds) < 0.06
    assert np.mean(np.abs(values - wave(queries.T)) < 3 * stds) > 0.8


@pytest.mark.parametrize("kind", [DelaunayLinearRegressor, GPRegressor, RBFRegressor])
def test_a_table_too_small_to_show_its_errors_says_so(kind):
    table = kind().fit([[0, 0], [1, 0], [0, 1]], [1, 2, 4])
    assert table.predict([[0.2, 0.2]], return_std=True)[1] == np.inf
    assert table.predict(np.empty((0, 2)), return_std=True)[1].shape == (0,)


def test_a_finite_domain_that_was_run_in_full_has_no_error():
    sampler = sampler_of(lambda x: len(x[0]), {"soil": Categorical(["sand", "gravel"])}).fit()
    assert sampler.predict([["sand"]], return_std=True) == pytest.approx((4, 0))
    assert sampler.sensitivity().total_order_interval == pytest.approx(1, abs=0.1)


def test_a_regressor_of_ones_own_is_refused_by_name_but_has_indices(rng):
    X = rng.random((200, 2))
    sampler = sampler_of(None, estimator=KNeighborsRegressor(3)).fit(X, 1 + X[:, 0])
    with pytest.raises(ValueError, match="KNeighborsRegressor has no jacobian"):
        sampler.jacobian(X)
    with pytest.raises(ValueError, match="KNeighborsRegressor has no error bars"):
        sampler.predict(X, return_std=True)
    assert sampler.sensitivity(2048).first_order[0] == pytest.approx([1, 0], abs=0.05)


def assert_indices(found, first, total, within):
    for value, (low, high), true in [
        (found.first_order, found.first_order_interval, first),
        (found.total_order, found.total_order_interval, total),
    ]:
        np.testing.assert_allclose(value, np.atleast_2d(true), atol=within)
        assert np.all((low <= np.add(true, 0.005)) & (np.subtract(true, 0.005) <= high))
        assert np.all(high - low < 0.35)


def fitted(func, bounds, size, model, **params):
    sampler = sampler_of(None, bounds, estimator=model, strategy="sobol", **params)
    sampler.ask(0)
    X = sampler.domain_.sample(size, SEED, design="sobol")
    return sampler.fit(X, [func(x) for x in X])


def test_ishigami():
    def ishigami(x):
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    one, two, both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    found = fitted(ishigami, [(-np.pi, np.pi)] * 3, 256, "gp", atol=0.1).sensitivity()
    first, total = np.array([[one, two, 0], [one + both, two, both]]) / (one + two + both)
    assert_indices(found, first, total, 0.01)


def test_sobol_g_by_the_linear_table():
    a = np.array([0, 1, 9])
    sampler = fitted(
        lambda x: np.prod((np.abs(4 * x - 2) + a) / (1 + a)), [(0, 1)] * 3, 2048, "linear", atol=0.1
    )
    parts = 1 / (3 * (1 + a) ** 2)
    whole = np.prod(1 + parts)
    first, total = parts / (whole - 1), parts / (1 + parts) * whole / (whole - 1)
    assert_indices(sampler.sensitivity(), first, total, 0.025)


def test_indices_follow_distributions_labels_and_pins():
    bounds = {"n": stats.norm(0, 2), "pin": (1, 1), "c": Categorical([-1, 1]), "u": (0, 12**0.5)}
    sampler = fitted(
        lambda x: {"sum": 1e200 * (50 + x[0] + x[2] + x[3]), "flat": 3, "z": 9 + x[0] + 2j * x[2]},
        bounds, 64, "gp",
    )  # fmt: skip
    found = sampler.sensitivity()
    shares = [[4 / 6, 0, 1 / 6, 1 / 6], [0, 0, 0, 0], [0.5, 0, 0.5, 0]]
    assert_indices(found, shares, shares, 0.01)
    assert (found.inputs, found.outputs) == (list(bounds), ["sum", "flat", "z"])


@pytest.mark.parametrize(
    ("kind", "cause"),
    [("constrained", "constraints"), ("queries", "queries"), ("failing", "fails")],
)
def test_dependent_inputs_are_refused(kind, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        table_of(kind, "gp").sensitivity()
    assert "independent" in str(refusal.value)


def test_an_output_that_is_undefined_in_places_has_no_indices():
    indices = table_of("partial", "gp").sensitivity(1024).total_order
    assert np.isnan(indices).tolist() == [[False, False], [True, True]]


def test_the_command_and_the_plot_show_the_same_indices(tmp_path, capsys):
    sampler = table_of("box", "gp")
    sampler.save(tmp_path / "run.db")
    assert main(["sensitivity", str(tmp_path / "run.db")]) == 0
    rows, found = list(csv.DictReader(io.StringIO(capsys.readouterr().out))), sampler.sensitivity()
    assert [row["input"] for row in rows] == ["a", "b"] * 3
    printed = [float(row["total_order"]) for row in rows]
    assert printed == pytest.approx(found.total_order.ravel(), abs=1e-4)
    heights = [bar.get_height() for bar in plot_sensitivity(sampler).patches]
    assert heights == pytest.approx(np.hstack([found.total_order, found.first_order]).ravel())

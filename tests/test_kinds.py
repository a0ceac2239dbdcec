"""A new kind of input or of model is one class, and an instance is as good as its kind's name."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from sklearn.base import BaseEstimator, RegressorMixin

from galga_sklearn import (
    DelaunayLinearRegressor,
    GALGASampler,
    GPRegressor,
    RBFRegressor,
    read_table,
)
from galga_sklearn._domain.inputs import Input
from galga_sklearn._models.base import Model

from .simulators import sampler_of, spectrum, true_error, wave


@dataclass(frozen=True)
class Root(Input):
    """Sampled and interpolated in a root of its value."""

    degree: int = 2

    def transform(self, x):
        return x ** (1 / self.degree)

    def inverse(self, t):
        return t**self.degree


class Cubic(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.coef_ = np.linalg.lstsq(np.vander(X[:, 0], 4), y, rcond=None)[0]
        return self

    def predict(self, X):
        return np.vander(np.asarray(X)[:, 0], 4) @ self.coef_


class CubicModel(Model):
    name, regressor, stored_as = "toy cubic", Cubic, ("toy cubic",)

    def place(self, table, n, rng):
        return np.round(rng.random((n, 1)), 3)

    def describe(self):
        return {"estimator": self.name}

    @classmethod
    def restore(cls, stored):
        return Cubic()


@pytest.mark.parametrize("strategy", ["guided", "sobol"])
def test_a_toy_kind_of_input(tmp_path, strategy):
    bounds = {"a": Root(1, 1000, degree=3)}
    sampler = sampler_of(lambda x: np.cbrt(x[0]), bounds, strategy=strategy, rtol=1e-9).fit()
    assert sampler.stop_reason_ == "converged"  # a straight line, in that coordinate
    assert np.median(sampler.X_) < 350
    sampler.save(tmp_path / "run")
    loaded = GALGASampler.load(tmp_path / "run")
    assert loaded.bounds == bounds
    assert_allclose(loaded.predict([[27], [64]]), [3, 4])
    assert_allclose(loaded.estimator_.jacobian([[27]]), [[[1 / 27]]], rtol=1e-6)


def test_a_toy_kind_of_model(tmp_path):
    sampler = sampler_of(lambda x: 1 + x[0] ** 3, [(0, 1)], estimator="toy cubic").fit()
    assert sampler.stop_reason_ == "converged"
    assert_allclose(sampler.estimator_.coef_, [1, 0, 0, 1], atol=1e-9)
    assert np.sum(sampler.X_.round(3) == sampler.X_) > 3  # it placed nodes itself
    sampler.save(tmp_path / "run")
    sampler.to_csv(tmp_path / "table.csv")
    for model in GALGASampler.load(tmp_path / "run"), read_table(tmp_path / "table.csv"):
        assert_allclose(model.predict([[0.5]]), [1.125])


@pytest.mark.parametrize(
    ("name", "kind"),
    [("linear", DelaunayLinearRegressor), ("gp", GPRegressor), ("rbf", RBFRegressor)],
)
def test_an_instance_takes_the_path_of_its_name(tmp_path, name, kind):
    named, given = (sampler_of(estimator=each, rtol=0.06).fit() for each in (name, kind()))
    given.save(tmp_path / "run")
    assert_array_equal(given.X_, named.X_)
    assert given.history_ == named.history_ == GALGASampler.load(tmp_path / "run").history_


@pytest.mark.parametrize(
    "model",
    [
        GPRegressor(kernel="matern", log_outputs=False),
        GPRegressor(length_scale=0.7),
        DelaunayLinearRegressor(extrapolation="nan"),
    ],
    ids=str,
)
def test_an_instance_keeps_the_parameters_that_were_set(model):
    sampler = sampler_of(estimator=model, rtol=0.05).fit()
    default, used = type(model)().get_params(), sampler.estimator_.get_params()
    assert all(
        used[key] == value for key, value in model.get_params().items() if value != default[key]
    )
    assert true_error(sampler, wave) < 1.2


def test_the_estimator_keeps_its_methods_on_a_log_axis():
    sampler = sampler_of(None, {"a": (0.1, 1), "b": (0, 1)}, log_scale=["a"], strategy="sobol")
    model = sampler.tell(X := sampler.ask(), [spectrum(x) for x in X]).estimator_
    logged = np.column_stack([np.log(X[:, 0]), X[:, 1]])
    plain = DelaunayLinearRegressor().fit(logged, sampler.y_)
    assert_allclose(model.loo_predict(), plain.loo_predict())
    point = np.array([0.31, 0.47])
    slopes = approx_fprime(point, lambda x: model.predict([x])[0], 1e-8)
    assert_allclose(model.jacobian([point])[0], slopes, atol=1e-5)
    assert_allclose(model.weights([point]) @ sampler.y_, model.predict([point]))
    assert model.contains([point, [2, 0.5]]).tolist() == [True, False]
    assert model[-1] is model.named_steps["regressor"]


def test_a_labelled_atol_is_read_by_label():
    def func(x):
        return {"u": 1 + x[0] ** 2, "v": 100 * x[0]}

    by_name, in_order = (
        sampler_of(func, [(0, 1)], strategy="sobol", rtol=0, atol=atol).fit().error_
        for atol in ({"v": 5, "u": 0.01}, [0.01, 5])
    )
    assert by_name == in_order
    with pytest.raises(ValueError, match="'w'"):
        sampler_of(func, [(0, 1)], atol={"u": 1, "w": 1}).fit()

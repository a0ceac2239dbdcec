"""The regressors that each release pickled open, and answer as they did in that release.

tests/data/make_models.py made the fixtures.
"""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_array_less

from galga_sklearn import read_table

DATA = Path(__file__).parents[1] / "data"
CASES = {
    f"release {release}: {name}": case
    for release in (1, 2)
    for name, case in pickle.loads(
        gzip.decompress((DATA / f"models-release-{release}.pkl.gz").read_bytes())
    ).items()
}
# Kernel matrices are ill-conditioned, and each processor rounds its own way.
ROUNDING = {"inside": 1e-5, "outside": 1e-3}
ROUNDING_OF_STD = 0.02

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning",
    "ignore::galga_sklearn.ExtrapolationWarning",
)


def assert_same(found, stored, rtol, atol):
    found, stored = np.asarray(found), np.asarray(stored)
    finite = np.isfinite(stored)
    assert found.shape == stored.shape
    assert_array_equal(found[~finite], stored[~finite])
    assert_array_less(np.abs(found[finite] - stored[finite]), atol + rtol * np.abs(stored[finite]))


@pytest.mark.parametrize("name", CASES)
def test_a_stored_model_answers_as_it_did(name):
    case = CASES[name]
    model = pickle.loads(case["pickle"])
    for where, rounding in ROUNDING.items():
        stored, X = case[where], case[where]["queries"]
        assert_same(model.predict(X), stored["predict"], rounding, rounding)
        if "std" in stored:
            std = model.predict(X, return_std=True)[1]
            assert_same(std, stored["std"], ROUNDING_OF_STD, rounding)
        if "jacobian" in stored:
            assert_same(model.jacobian(X), stored["jacobian"], 10 * rounding, 10 * rounding)
    if "loo_predict" in case:
        rounding = ROUNDING["outside"]  # a node on the hull is outside the others
        assert_same(model.loo_predict()[:20], case["loo_predict"], rounding, rounding)
    again = pickle.loads(pickle.dumps(model))
    assert_array_equal(again.predict(X), model.predict(X))


@pytest.mark.parametrize("name", ["absorbed", "ringing", "stretches", "format-3.csv"])
def test_a_stored_model_of_curves_answers_as_it_did(name):
    """tests/data/make_curves.py made these."""
    cases = pickle.loads(gzip.decompress((DATA / "models-curves.pkl.gz").read_bytes()))
    model = pickle.loads(cases[name]["pickle"]) if name in cases else read_table(DATA / name)
    stored = cases.get(name, cases["absorbed"])["inside"]
    values, stds = model.predict(stored["queries"], return_std=True)
    assert_same(values, stored["predict"], 1e-4, 1e-4)
    assert_same(stds, stored["std"], 0.1, 1e-4)

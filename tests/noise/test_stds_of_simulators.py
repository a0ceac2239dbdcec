"""Standard errors that a function, a program or a framework gives with each result."""

import numpy as np
import pytest
from gest_api.vocs import VOCS
from joblib import parallel_config
from numpy.testing import assert_allclose

from galga_sklearn import Curve, GALGASampler, Program, compare_designs
from galga_sklearn.gest import GALGAGenerator

from .stds import stds_of

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
COLUMN = {"flux": "flux_err"}


def sampler_of(func, **params):
    return GALGASampler(
        func, {"x": (1, 2)}, strategy="sobol", max_evals=16, rtol=1e-6, random_state=0, **params
    )


def paired(x):
    return 2 * x, x / 10


def named(x):
    return {"flux_err": x / 10, "flux": 2 * x}


def check(sampler):
    assert len(sampler.X_) == 16
    assert_allclose(sampler.y_.reshape(16, -1), 2 * sampler.X_, 1e-4)
    assert_allclose(stds_of(sampler), sampler.X_ / 10, 1e-4)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("func", "params"),
    [
        (paired, {"noise": "std"}),
        (lambda x: ({"flux": 2 * x}, {"flux": x / 10}), {"noise": "std"}),
        (named, {"noise": COLUMN}),
        (
            lambda x: np.stack(paired(x), axis=-1),
            {"noise": COLUMN, "output_names": ["flux", "flux_err"]},
        ),
    ],
)
def test_a_function_gives_stds(func, params, vectorized):
    check(sampler_of(func, vectorized=vectorized, **params).fit())


def test_stds_come_back_from_workers():
    with parallel_config(backend="threading"):
        check(sampler_of(named, noise=COLUMN, n_jobs=2).fit())
    check(sampler_of(lambda x: (2 * x, x / 10), noise="std").fit(timeout=60))


def test_a_batch_has_a_std_for_each_run_however_many_outputs_there_are():
    def both(x):
        return np.c_[x, 2 * x], x / 10

    sampler = sampler_of(both, noise="std", vectorized=True, batch_size=2).fit()
    assert_allclose(stds_of(sampler), np.tile(sampler.X_ / 10, 2))


def test_a_function_gives_the_stds_of_its_curve():
    def sweep(x):
        return Curve([2, 1, 0], x * [1, 2, 3]), x * [0.2, 0.1, 0]

    sampler = sampler_of(sweep, noise="std").fit()
    assert_allclose(stds_of(sampler), sampler.X_ * [0, 0.1, 0.2])


@pytest.mark.parametrize(
    ("func", "params", "message"),
    [
        (lambda x: 2 * x, {}, r"must return \(result, std\)"),
        (lambda x: (2 * x, -1), {}, "has -1"),
        (lambda x: (2 * x, [1, 1]), {}, r"shape \(2,\), but the result has the shape"),
        (lambda x: (2 * x, [1] * 9), {"vectorized": True}, "for each of .+ runs; got 9"),
        (lambda x: {"flux": 2 * x, "flux_err": np.inf}, {"noise": COLUMN}, "has inf"),
        (lambda x: {"flux": 2 * x}, {"noise": COLUMN}, "names the column 'flux_err'"),
    ],
)
def test_a_result_outlives_its_bad_std(func, params, message):
    sampler = sampler_of(func, **{"noise": "std"} | params)
    with pytest.raises(ValueError, match=f"{message}.* The result is kept"):
        sampler.fit()
    assert len(sampler.X_)
    assert_allclose(sampler.y_.reshape(-1, 1), 2 * sampler.X_)
    assert stds_of(sampler) is None


def test_a_report_gives_stds():
    report = ["awk", 'BEGIN { print "flux =", 2 * {x}, "+-", {x} / 10 }']
    program = Program(report, outputs={"flux": r"flux = (\S+)", "flux_err": r"\+- (\S+)"})
    check(sampler_of(program, noise=COLUMN, atol={"flux": 1e-6}).fit())
    with pytest.raises(ValueError, match=r"column 'error', but the program reads \['flux'"):
        sampler_of(program, noise={"flux": "error"}).fit()
    with pytest.raises(ValueError, match="name those in noise"):
        sampler_of(program, noise="std").fit()


def report_with(ending):
    report = ["awk", f'BEGIN {{ print "flux =", 2 * {{x}}, "{ending}" }}']
    return Program(report, outputs={"flux": r"flux = (\S+)", "flux_err": r"\+- (\S+)"})


def test_a_report_with_an_unknown_std_is_a_good_run():
    sampler = sampler_of(report_with("+- NaN"), noise=COLUMN).fit()
    assert (len(sampler.X_), stds_of(sampler)) == (16, None)


@pytest.mark.parametrize("ending", ["", "+- ******"])
def test_a_report_outlives_a_std_that_cannot_be_read(ending):
    sampler = sampler_of(report_with(ending), noise=COLUMN)
    with pytest.raises(ValueError, match=r"for 'flux_err', .* The result is kept"):
        sampler.fit()
    assert_allclose(sampler.y_, [2 * sampler.X_[0]], 1e-4)


def test_a_programs_sweep_gives_stds():
    rows = ["awk", "BEGIN { for (t = 2; t >= 0; t--) print t, {x} + t, t / 10 }"]
    program = Program(rows, outputs=["t", "flux", "flux_err"], along="t")
    assert_allclose(stds_of(sampler_of(program, noise=COLUMN).fit()), [[0, 0.1, 0.2]] * 16)


def test_an_observable_gives_stds():
    vocs = VOCS(variables={"x": [1, 2]}, observables=["flux", "flux_err"])
    generator = GALGAGenerator(vocs, noise=COLUMN)
    generator.ingest([point | named(**point) for point in generator.suggest(16)])
    check(generator.sampler)
    for noise, message in ("std", "an observable"), ({"flux": "error"}, "but vocs has"):
        with pytest.raises(ValueError, match=message):
            GALGAGenerator(vocs, noise=noise)


def test_designs_are_compared_with_their_stds():
    def compare(func):
        test, how = ([[1.5]], {"flux": [3]}), {"strategies": "sobol", "estimators": "linear"}
        return compare_designs(
            func, {"x": (1, 2)}, budgets=[16], test=test, seeds=1, noise=COLUMN, **how
        )

    assert compare(named)[0]["n_evals"] == 16
    with pytest.raises(ValueError, match="has -1"):
        compare(lambda x: {"flux": x, "flux_err": -1})

"""The exported C file is compiled, called, and compared with Python."""

import ctypes
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from sklearn.neighbors import KNeighborsRegressor

from galga_sklearn import Categorical, DelaunayLinearRegressor, GPRegressor
from galga_sklearn._cli.main import main

from ..simulators import SEED, SQUARE, sampler_of, wave
from ..tables import CASES, table_of

pytestmark = [
    pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler, cc"),
    pytest.mark.filterwarnings("ignore::galga_sklearn.ExtrapolationWarning"),
]
STRICT = ["cc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-fPIC", "-shared"]


def compiled(source, n_values, name="galga", level="-O0"):
    library = source.with_suffix(".so")
    subprocess.run([*STRICT, level, source, "-o", library, "-lm"], check=True)
    function = getattr(ctypes.CDLL(str(library)), f"{name}_predict")
    function.argtypes = [np.ctypeslib.ndpointer(float)] * 2

    def read(X):
        y = np.full((len(X), n_values), 123.0)
        return y, np.array([function(*pair) for pair in zip(np.array(X, float), y, strict=True)])

    return read


def exported(sampler, folder, **options):
    sampler.to_c(folder / "table.c")
    return compiled(folder / "table.c", sampler.y_[:1].view(float).size, **options)


def assert_agrees(y, sampler, X):
    expected = np.ascontiguousarray(sampler.predict(X)).view(float).reshape(y.shape)
    np.testing.assert_allclose(y, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "model"), CASES)
def test_it_agrees_with_predict_and_covers(kind, model, tmp_path, rng):
    sampler = table_of(kind, model)
    domain = sampler.domain_
    inside = domain.read_points(np.vstack([domain.sample(200, rng), sampler.X_]))
    around = inside.copy()
    around[:, :2] *= rng.uniform(0.3, 1.7, (len(inside), 2))
    points = np.vstack([inside, around])
    y, codes = exported(sampler, tmp_path, level="-O2" if kind == "mixed" else "-O0")(points)
    assert_agrees(y, sampler, domain.decode(points))
    covered = sampler.covers(domain.decode(points))
    # Several distributions are judged together in Python, and one by one in C.
    assert np.mean((codes == 0) != covered) <= (0.1 if kind == "distributions" else 0)
    assert set(codes) == {0, 1}


@pytest.mark.parametrize(("n_dims", "n_nodes"), [(1, 300), (3, 200), (7, 150)])
def test_a_linear_table_agrees_with_scipy_from_any_thread(n_dims, n_nodes, tmp_path, rng):
    X, y = rng.random((n_nodes, n_dims)), rng.random(n_nodes)
    table = DelaunayLinearRegressor(metric="euclidean", extrapolation="nan")
    sampler = sampler_of(None, [(0, 1)] * n_dims, estimator=table, strategy="sobol").fit(X, y)
    queries, read = rng.uniform(0.2, 0.8, (300, n_dims)), exported(sampler, tmp_path, level="-O2")
    with ThreadPoolExecutor(4) as threads:
        (values, codes), *others = threads.map(read, [queries] * 4)
    assert all(np.array_equal(values, other, equal_nan=True) for other, _ in others)
    expected = (LinearNDInterpolator(X, y) if n_dims == 3 else sampler.predict)(queries)
    np.testing.assert_allclose(values[:, 0], expected, atol=1e-9)
    assert np.array_equal(codes, 2 * np.isnan(expected))


def test_ties_on_a_grid_are_broken_as_in_python(tmp_path, rng):
    X = np.indices((4, 4, 3)).reshape(3, -1).T / [3, 3, 2]
    sampler = sampler_of(None, [(0, 1)] * 3, strategy="sobol").fit(X, rng.random(len(X)))
    far = np.vstack([rng.normal(size=(9, 3)) * 1e200, [1e17, 0.3, 0.6]])
    queries = np.vstack([rng.uniform(-0.2, 1.2, (500, 3)), far, X, (X[1:] + X[:-1]) / 2])
    assert_agrees(exported(sampler, tmp_path)(queries)[0], sampler, queries)


@pytest.mark.slow
def test_a_large_table_as_a_partition_of_unity(tmp_path, rng):
    X, model = rng.random((1200, 2)), GPRegressor(kernel="matern", length_scale=0.3)
    sampler = sampler_of(None, estimator=model, strategy="sobol").fit(X, wave(X.T))
    assert_agrees(exported(sampler, tmp_path)(X[:200] ** 2)[0], sampler, X[:200] ** 2)


@pytest.mark.slow
def test_active_directions_in_a_table_that_is_solved_whole(tmp_path, rng, monkeypatch):
    monkeypatch.setattr("galga_sklearn._gp.partition_of_unity.LARGEST_PATCH", 100)
    X, queries = rng.random((2, 160, 12))
    y = np.tanh((X - 0.5) @ rng.normal(size=(12, 2))).sum(axis=1)
    sampler = sampler_of(None, [(0, 1)] * 12, estimator="structured", strategy="sobol").fit(X, y)
    assert_agrees(exported(sampler, tmp_path)(queries)[0], sampler, queries)
    assert "#define MOST_COORDINATES 12\n" not in (tmp_path / "table.c").read_text()


def test_inputs_without_a_value_give_nan(tmp_path):
    good = np.array([10.0, 30, 2, 1, 2])
    changes = [(0, -1), (0, np.nan), (1, np.inf), (3, 2), (3, 0.5), (2, 2.5), (1, 390)]
    X = [np.where(np.arange(5) == axis, value, good) for axis, value in changes]
    y, codes = exported(table_of("mixed", "gp"), tmp_path)([*X, good])
    assert codes.tolist() == [2, 2, 2, 2, 2, 1, 0, 0]
    assert np.isnan(y[:5]).all()
    assert y[-2] == pytest.approx(y[-1])


@pytest.mark.slow
def test_names_stay_text_and_the_claim_is_stated(tmp_path):
    names = ["*/ int oops; /*", "a\n#error no\\", "µ ??/"]
    bounds = {names[0]: (0, 1), names[1]: Categorical(["*/", "??/\n"])}
    sampler = sampler_of(lambda x: {names[2]: 1 + x[0]}, bounds).fit()
    assert exported(sampler, tmp_path)([[0.5, 1]])[0] == pytest.approx(1.5)
    comment = (tmp_path / "table.c").read_text("utf-8").partition("*/")[0]
    assert all(text in comment for text in ("int oops;", "#error", "µ", "Converged", "rtol 0.01"))
    table_of("jump", "linear").to_c(tmp_path / "rough.c")
    assert "NOT converged" in (tmp_path / "rough.c").read_text()


def test_refusals_leave_no_file(tmp_path):
    X = np.random.default_rng(SEED).random((20, 2))
    own = sampler_of(None, SQUARE, estimator=KNeighborsRegressor(2)).fit(X, wave(X.T))
    with pytest.raises(ValueError, match="KNeighborsRegressor cannot be exported"):
        own.to_c(tmp_path / "table.c")
    with pytest.raises(ValueError, match="name must be"):
        table_of("box", "gp").to_c(tmp_path / "table.c", name="f(); int g")
    assert not list(tmp_path.iterdir())


def test_the_command_exports_under_a_name(tmp_path):
    sampler = table_of("box", "rbf")
    sampler.save(tmp_path / "run.db")
    assert main(["export", str(tmp_path / "run.db"), str(tmp_path / "t.c"), "--name", "sky"]) == 0
    assert_agrees(compiled(tmp_path / "t.c", 3, "sky")([[0.3, 0.4]])[0], sampler, [[0.3, 0.4]])

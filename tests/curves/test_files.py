"""Curves in run files, pickles, exports and plots.

Version 0.4.0 wrote `format-4.db` and `sampler-0.4.0.pkl`, from `stored_sampler`.
"""

import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from galga_sklearn import Curve, GALGASampler, RunFileError, read_table
from galga_sklearn.plot import plot_output_errors, plot_sensitivity

DATA, X, AXIS = Path(__file__).parents[1] / "data", np.linspace(0, 1, 12)[:, None], np.arange(8) / 2
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def sweep(x):
    at = np.delete(AXIS, {0.0: [7], 1.0: [3]}.get(x[0], []))
    return Curve(at, 1 + (1 + x[0]) * at, along="time")


def mixed(x):
    curve = sweep(x)
    return {"u": Curve(curve.positions, 1j * curve.values, along="time"), "energy": 2 + x[0]}


def fitted(func):
    return GALGASampler(estimator="gp").fit(X, [func(x) for x in X])


def stored_sampler():
    return fitted(mixed).set_params(axes={"u": [1, 2]})


@pytest.mark.parametrize("name", ["format-4.db", "sampler-0.4.0.pkl"])
def test_stored_curves_open_whole(name, tmp_path):
    path = Path(shutil.copy(DATA / name, tmp_path))
    sampler = GALGASampler.load(path) if path.suffix == ".db" else pickle.loads(path.read_bytes())
    assert_array_equal(sampler.axes_["u"], [1, 2])
    expected = np.c_[1j * (1 + (1 + X) * AXIS), 2 + X]
    expected[0, 7] = np.nan
    assert_allclose(sampler.set_params(axes=None).y_, expected)


def test_a_file_of_format_3_takes_curves(tmp_path):
    GALGASampler(bounds=[(0, 1)]).tell([[0]], [[1, 2]]).save(path := tmp_path / "a.db")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "DROP TABLE curves; DELETE FROM meta WHERE key = 'layout'; PRAGMA user_version = 3"
        )
    GALGASampler.load(path, axes=[1, 2], checkpoint=path).tell([[1]], Curve([0, 4], [0, 8]))
    assert_allclose(GALGASampler.load(path).y_, [[1, 2], [2, 4]])


@pytest.mark.parametrize("damage", ["DELETE FROM curves", "UPDATE curves SET y = substr(y, 9)"])
def test_a_damaged_curve_is_noticed(damage, tmp_path):
    with closing(sqlite3.connect(path := shutil.copy(DATA / "format-4.db", tmp_path))) as database:
        database.executescript(damage)
    with pytest.raises(RunFileError, match="damaged"):
        GALGASampler.load(path)


def test_two_samplers_share_a_file_and_its_axis(tmp_path):
    first, second = (GALGASampler(bounds=[(0, 1)], checkpoint=tmp_path / "a.db") for _ in "12")
    first.tell([[0]], Curve([0, 1], [1, 2]))
    second.tell([[1]], Curve([1, 2], [3, 4]))
    assert_array_equal(first.y_, [[1, 2, np.nan], [np.nan, 3, 4]])


@pytest.mark.parametrize(
    ("func", "variable", "dims", "heading"),
    [
        (sweep, "y", ("node", "time"), "time=0.5"),
        (lambda x: dict.fromkeys("ab", sweep(x)), "y", ("node", "output", "time"), "b time=0.5"),
        (mixed, "u_imag", ("node", "u_time"), "u time=0.5"),
    ],
)
def test_exports_name_the_positions_and_read_back(func, variable, dims, heading, tmp_path):
    sampler, queries = fitted(func), [[0.01], [0.5]]
    sampler.to_netcdf(tmp_path / "t.nc")
    values = xr.load_dataset(tmp_path / "t.nc")[variable]
    assert values.dims == dims
    assert_array_equal(values[dims[-1]], AXIS)
    assert_allclose(
        values.sel({dims[-1]: 2.0}).values.T, np.resize(3 + 2 * X, values.shape[-2::-1])
    )
    sampler.to_csv(tmp_path / "t.csv")
    sampler.to_c(tmp_path / "t.c")
    assert all(heading in (tmp_path / name).read_text() for name in ("t.csv", "t.c"))
    for name in "t.nc", "t.csv":
        assert_allclose(read_table(tmp_path / name).predict(queries), sampler.predict(queries))
    assert np.isfinite(sampler.predict(queries)).all()


@pytest.mark.parametrize(
    ("wrap", "variable", "axis"), [(lambda u: u, "y", "time"), (lambda u: {"u": u}, "u", "u_time")]
)
def test_netcdf_has_the_coordinate_of_a_data_array(wrap, variable, axis, tmp_path):
    sampler = fitted(lambda x: wrap(xr.DataArray(1 + x[0] * AXIS, {"time": AXIS}, "time")))
    sampler.to_netcdf(tmp_path / "t.nc")
    values = xr.load_dataset(tmp_path / "t.nc")[variable]
    assert_array_equal(values[axis], AXIS)
    assert_allclose(values, 1 + X * AXIS)
    assert_allclose(read_table(tmp_path / "t.nc").predict([[0.5]]), [1 + AXIS / 2], atol=1e-4)


@pytest.mark.filterwarnings("ignore:The grid")
def test_a_grid_has_the_positions():
    assert_allclose(fitted(sweep).to_grid({"x0": 2}).sel(time=2.0), [3, 5], atol=0.01)
    assert_array_equal(fitted(mixed).to_grid({"x0": 2}).time, [*AXIS, np.nan])


def test_a_plot_beside_another_keeps_its_width():
    figure, (_, right) = plt.subplots(1, 2, layout="constrained")
    plot_sensitivity(fitted(sweep), ax=right)
    figure.draw_without_rendering()
    assert right.get_position().width > 0.3
    plt.close(figure)


def test_plots_follow_the_positions():
    sampler = fitted(sweep)
    for plot in plot_output_errors, plot_sensitivity:
        at = (ax := plot(sampler)).lines[0].get_xdata()
        assert ax.get_xlabel() == "time"
        assert_array_equal(at[~np.isnan(at)], AXIS)
    plt.close("all")

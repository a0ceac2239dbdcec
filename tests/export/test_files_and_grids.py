"""CSV, NetCDF and grids."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator
from sklearn.linear_model import Ridge

from galga_sklearn import GALGASampler, read_table

from ..simulators import MARGIN, Counted, sampler_of, spectrum, wave

BOUNDS = {"=a": (0.1, 1), "b": (0, 1), "fixed": (3, 3)}
WAVELENGTHS = {"wavelength": [400.0, 500.0, 600.0]}


@pytest.fixture
def points(rng):
    return rng.uniform([0.1, 0, 3], [1, 1, 3], (2000, 3))


@pytest.fixture(scope="module")
def smooth():
    return sampler_of(Counted(spectrum), BOUNDS, log_scale=["=a"], estimator="auto").fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("func", "params"),
    [
        (wave, {}),
        (spectrum, {"estimator": "gp", "confidence": 0.9}),
        (spectrum, {"estimator": "rbf"}),
    ],
)
def test_both_formats_read_back_to_the_same_predictions(tmp_path, points, func, params):
    sampler = sampler_of(func, BOUNDS, log_scale=["=a"], rtol=0.03, batch_size=20, **params).fit()
    for write in sampler.to_csv, sampler.to_netcdf:
        write(path := tmp_path / write.__name__)
        assert_allclose(read_table(path).predict(points), sampler.predict(points), rtol=1e-8)
    assert len(xr.load_dataset(tmp_path / "to_netcdf").node) == sampler.n_evals_


@pytest.mark.slow
def test_other_programs_see_names_and_coordinates(tmp_path, smooth):
    smooth.to_csv(tmp_path / "t.csv", WAVELENGTHS)
    frame = pd.read_csv(tmp_path / "t.csv", comment="#")
    assert list(frame)[:4] == ["'=a", "b", "fixed", "wavelength=400.0"]
    assert_allclose(frame, np.hstack([smooth.X_, smooth.y_]))
    smooth.to_netcdf(tmp_path / "t.nc", WAVELENGTHS)
    data = xr.load_dataset(tmp_path / "t.nc")
    assert_array_equal(data.y.sel(wavelength=500), smooth.y_[:, 1])
    assert_array_equal(data.X.sel(input="b"), smooth.X_[:, 1])


@pytest.mark.parametrize("name", ["format-1.csv", "format-1.nc"])
def test_format_1_reads(request, name):
    table = read_table(request.path.parents[1] / "data" / name)
    assert_allclose(table.predict([[0.1, 1], [1, 0]]), [spectrum([0.1, 1]), spectrum([1, 0])])
    assert table[-1].metric_[0, 1] != 0


def test_custom_cut_and_foreign_tables(tmp_path):
    path = tmp_path / "t.csv"
    sampler = sampler_of(None, estimator=Ridge(), strategy="sobol")
    sampler.tell(X := sampler.ask(), wave(X.T)).to_csv(path)
    with pytest.raises(ValueError, match="Pass it again"):
        read_table(path)
    assert_allclose(read_table(path, estimator=Ridge()).predict(X), sampler.predict(X))
    with pytest.raises(ValueError, match="outputs must describe 1"):
        sampler.to_csv(path, WAVELENGTHS)
    path.write_text("\n".join(path.read_text().splitlines()[:-2]))
    with pytest.raises(ValueError, match="cut short"):
        read_table(path, estimator=Ridge())
    path.write_text("a,b\n1,2\n")
    with pytest.raises(ValueError, match="not an exported table"):
        read_table(path)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_automatic_grid_meets_the_tolerance_without_runs(smooth, points):
    calls = len(smooth.func.calls)
    grid = smooth.to_grid(outputs=WAVELENGTHS)
    assert (grid.dims, float(grid.fixed), len(smooth.func.calls)) == (
        ("=a", "b", "wavelength"),
        3,
        calls,
    )
    read = RegularGridInterpolator([grid["=a"].values, grid.b.values], grid.values)(points[:, :2])
    true, added = (
        np.quantile(np.abs(read / y - 1).max(axis=1), 0.95) / 0.01
        for y in (np.array([spectrum(x) for x in points]), smooth.predict(points))
    )
    assert 0.3 < true < MARGIN
    assert grid.added_error == pytest.approx(added, rel=0.2)


def test_a_grid_says_when_the_error_is_unknown():
    sampler = GALGASampler(bounds={"depth": (0, 1)}).tell([[0], [1]], [2, 3])
    with pytest.warns(match="own error, which is unknown"):
        grid = sampler.to_grid({"depth": 3})
    assert grid.model_error == grid.total_error == np.inf
    assert grid.added_error == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_explicit_axes_and_a_warning_when_they_are_too_coarse(smooth):
    with pytest.warns(match="The grid adds an error of"):
        grid = smooth.to_grid({"=a": 3, "b": [0.2, 0.5]})
    assert_allclose(grid["=a"], [0.1, 0.1**0.5, 1])
    assert_allclose(grid[1, 1], smooth.predict([[0.1**0.5, 0.5, 3]])[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"=a": 10**5, "b": 10**5}, "240 GB"),
        ({"b": 10**12}, "GB"),
        ({"b": [0, 2]}, "within"),
        ({"c": 3}, "unknown input"),
    ],
)
def test_bad_grids_are_refused(smooth, axes, message):
    with pytest.raises(ValueError, match=message):
        smooth.to_grid(axes)


@pytest.mark.slow
def test_a_missing_extra_is_named(smooth, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="'netcdf' extra"):
        smooth.to_grid()


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("params", [{}, {"estimator": "gp"}, {"log_scale": ["a"]}], ids=str)
def test_the_model_alone_reads_columns_by_name(tmp_path, params):
    quick = {"strategy": "sobol", "rtol": 0.05, "quantile": 0.8, "batch_size": 20}
    sampler = sampler_of(bounds={"a": (0.1, 1), "b": (0, 1)}, **quick, **params).fit()
    sampler.to_csv(tmp_path / "table.csv")
    sampler.to_netcdf(tmp_path / "table.nc")
    for model in sampler.estimator_, *map(read_table, tmp_path.iterdir()):
        assert_allclose(
            model.predict(pd.DataFrame({"b": [0.2], "a": [0.9]})), sampler.predict([[0.9, 0.2]])
        )
        with pytest.raises(ValueError, match="must have the columns"):
            model.predict(pd.DataFrame({"b": [0.2], "c": [0.9]}))

"""Exports of models that hold coarse runs, gradients or related runs."""

import shutil
from functools import cache

import numpy as np
import pytest

from galga_sklearn import Fidelity, read_table
from galga_sklearn._export import files

from ..simulators import sampler_of, wave
from ..tables import table_of
from . import composites
from .composites import FORMS, first_level, kernel, next_level, points, sampler_in_form
from .test_c_file import assert_agrees, exported

pytestmark = [
    pytest.mark.filterwarnings("ignore::galga_sklearn.ExtrapolationWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]
needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler, cc")


@cache
def with_fidelity():
    """The level lies between the other inputs, and the dearest has 8 runs."""
    bounds = {"a": (0, 1), "grid": Fidelity({10: 1, 80: 50}), "b": (0, 1)}
    X = np.vstack([np.insert(points(n), 1, grid, axis=1) for n, grid in [(32, 10), (8, 80)]])
    y = [wave([4 * a, b]) + a / grid for a, grid, b in X]
    return sampler_of(None, bounds, estimator="auto").fit(X, y)


def sort_rows(path):
    lines = path.read_text().splitlines()
    start = 1 + sum(line.startswith("#") for line in lines)
    path.write_text("\n".join(lines[:start] + sorted(lines[start:], reverse=True)))


def assert_reads_back(path, sampler, X):
    table, own = read_table(path), sampler.estimator_
    found, expected = (each.predict(X, return_std=True) for each in (table, own))
    np.testing.assert_allclose(found[0], expected[0], atol=1e-6)
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-2, atol=1e-6)
    np.testing.assert_allclose(table.jacobian(X), own.jacobian(X), atol=1e-5)


@needs_cc
@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_the_c_function_agrees_with_predict(form, tmp_path, rng):
    sampler = sampler_in_form(form)
    X = np.vstack([rng.uniform(-0.1, 1.1, (100, 2)), sampler.X_])
    level = "-O2" if form in ("gradients", "several parts") else "-O0"  # some warnings need it
    y, codes = exported(sampler, tmp_path, level=level)(X)
    assert_agrees(y, sampler, X)
    assert np.array_equal(codes == 0, sampler.covers(X))


@needs_cc
@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mixed", "complex"])
def test_c_reads_every_kind_of_input_and_output(kind, tmp_path, rng):
    plain = table_of(kind, "gp")
    domain, y = plain.domain_, plain.y_.reshape(len(plain.y_), -1)
    unit = domain.embed(domain.to_unit(domain.read_points(plain.X_)))
    y = np.hstack([y.real, y.imag]) if kind == "complex" else y
    rough = composites.Runs(unit, 1.1 * y + unit[:, :1], np.ones(y.shape))
    fine = composites.Runs(unit[:16], y[:16], np.ones(y[:16].shape))
    model = next_level(fine, first_level(rough, kernel(unit.shape[1])), inputs=[y.shape[1] - 1])
    sampler = composites.sampler_with(model, domain, plain.X_[:16], plain.y_[:16])
    X = domain.sample(50, rng)
    assert_agrees(exported(sampler, tmp_path)(domain.read_points(X))[0], sampler, X)


@needs_cc
@pytest.mark.slow
def test_the_c_function_leaves_the_level_out(tmp_path, rng):
    X = rng.random((50, 2))
    assert_agrees(exported(with_fidelity(), tmp_path)(X)[0], with_fidelity(), X)
    comment = (tmp_path / "table.c").read_text().partition("*/")[0]
    assert all(text in comment for text in ("8 nodes", "holds coarse runs.", "x[1]  'b'"))


@pytest.mark.parametrize(
    ("form", "held"),
    [("gradients", "gradients"), ("several parts", "coarse runs, gradients and related runs")],
)
def test_the_first_comment_says_what_else_the_model_holds(form, held, tmp_path):
    sampler_in_form(form).to_c(tmp_path / "table.c")
    assert f" * The model also holds {held}.\n" in (tmp_path / "table.c").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("form", ["three levels", "several parts", "pieces"])
def test_files_give_the_same_model(form, tmp_path, rng):
    sampler, X = sampler_in_form(form), rng.random((20, 2))
    sampler.to_netcdf(tmp_path / "table.nc")
    assert_reads_back(tmp_path / "table.nc", sampler, X)
    sampler.to_csv(tmp_path / "table.csv")
    sort_rows(tmp_path / "table.csv")
    assert_reads_back(tmp_path / "table.csv", sampler, X)


@pytest.mark.slow
def test_exports_hold_only_the_dearest_level(tmp_path, rng):
    xarray, sampler = pytest.importorskip("xarray"), with_fidelity()
    sampler.to_csv(tmp_path / "table.csv")
    lines = (tmp_path / "table.csv").read_text().splitlines()
    assert (lines[0], lines[-9]) == ("# galga_format,4", "a,b,y")
    assert_reads_back(tmp_path / "table.csv", sampler, rng.random((20, 2)))

    sampler.to_netcdf(tmp_path / "table.nc", {"structure": [1]})
    data = xarray.load_dataset(tmp_path / "table.nc")
    assert data["X"].shape == (8, 2)
    assert "structure" not in data.attrs
    assert_reads_back(tmp_path / "table.nc", sampler, rng.random((20, 2)))

    with pytest.warns(UserWarning, match="The grid adds"):
        grid = sampler.to_grid({"a": 3, "b": 2})
    assert list(grid.coords) == ["a", "b"]
    assert grid.values[1, 1] == pytest.approx(sampler.predict([[0.5, 1]])[0])


def test_a_long_structure_takes_many_lines_but_leaves_the_header_in_reach(
    tmp_path, rng, monkeypatch
):
    monkeypatch.setattr("galga_sklearn._models.structured._CELL", 10)
    monkeypatch.setattr(files, "_CELLS_IN_A_LINE", 2)
    sampler, path = sampler_in_form("several parts"), tmp_path / "table.csv"
    sampler.to_csv(path)
    lines = path.read_text().splitlines()
    structure = [line for line in lines if line.startswith("# structure_")]
    assert 100 < len(structure) <= 150
    others = [line for line in lines if line not in structure]
    path.write_text("\n".join(structure[::-1] + others))
    assert_reads_back(path, sampler, rng.random((20, 2)))
    path.write_text("\n".join(structure[:50] + structure[51:] + others))
    with pytest.raises(ValueError, match="structure is damaged"):
        read_table(path)


@pytest.mark.slow
def test_sorting_does_not_mix_the_runs_of_an_audit_with_the_nodes(tmp_path, rng):
    sampler = sampler_of(lambda x: 3 + x[0] * x[1], confidence=0.5).fit()
    sampler.to_csv(path := tmp_path / "table.csv")
    assert "# audit_ranks," in path.read_text()
    sort_rows(path)
    X = rng.random((50, 2))
    np.testing.assert_allclose(read_table(path).predict(X), sampler.predict(X))

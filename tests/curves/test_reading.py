"""Curves as they come: their positions, the axis, and the rows of the table."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from galga_sklearn import ConflictWarning, Curve, GALGASampler


def told(*results, **params):
    X = np.linspace(0, 1, len(results))[:, None]
    return GALGASampler(bounds=[(0, 1)], **params).tell(X, list(results))


def line(positions, slope=1.0):
    return Curve(positions, slope * np.asarray(positions, float))


@pytest.mark.parametrize(
    ("positions", "values", "cause"),
    [
        ([0, 1, 1], [1, 2, 3], "1.0 is repeated"),
        ([0, np.nan], [1, 2], "finite; got nan at index 1"),
        ([0, 1j], [1, 2], "real numbers"),
        (np.array(["2020-01-01"], "M8[D]"), [1], "dates"),
        ([0, 1, 2], np.ones((3, 2)), "Transpose"),
        ([0, 1], ["a", "b"], "values must be numbers"),
    ],
)
def test_a_bad_curve_is_refused(positions, values, cause):
    with pytest.raises(ValueError, match=cause):
        Curve(positions, values)


@pytest.mark.parametrize("axes", [[0, 2, 1], [1, 1], [], 5, {"a": [np.inf]}, "time"])
def test_bad_axes_are_refused(axes):
    with pytest.raises(ValueError, match="axes"):
        GALGASampler(bounds=[(0, 1)], axes=axes).ask(0)


@given(st.lists(st.integers(-500, 500), min_size=4, max_size=30, unique=True), st.integers(-60, 60))
def test_a_cubic_is_read_exactly_from_any_positions_in_any_unit(positions, power):
    def cubic(x):
        return (1 + 2j) * (x / 500) ** 3 - x / 500

    x, unit = np.array(positions, float), 10.0**power
    if x.min() > 0:  # or it might be read in its logarithm
        x -= x.min()
    axis = np.linspace(x.min(), x.max(), 17)
    sampler = told(Curve(x * unit, cubic(x)), axes=axis * unit)
    assert_allclose(sampler.y_[0], cubic(axis), atol=1e-7)


def test_values_are_exact_at_their_own_positions_and_nan_only_beyond_the_ends(rng):
    values = rng.normal(size=5)
    (row,) = told(Curve([6, 2, 3, 7, 4], values), axes=np.arange(10)).y_
    assert_array_equal(row[[6, 2, 3, 7, 4]], values)
    assert_array_equal(np.flatnonzero(np.isnan(row)), [0, 1, 8, 9])


def test_a_kink_and_a_jump_do_not_ring():
    def shape(x):
        return np.abs(x - 7) + 5.0 * (x > 14.5)

    x, axis = np.arange(22.0), np.linspace(0, 21, 211)
    (row,) = told(Curve(x, shape(x)), axes=axis).y_
    assert_allclose(
        row[np.abs(axis - 14.5) >= 0.5], shape(axis)[np.abs(axis - 14.5) >= 0.5], 0, 1e-9
    )


def test_a_solvers_own_steps_get_an_even_axis_that_resolves_them():
    runs = [
        solve_ivp(lambda _, z, k=k: [z[1], -k * z[0]], (0, 8), [1, 0], rtol=1e-7) for k in (4, 9)
    ]
    sampler = told(*(Curve(run.t, run.y) for run in runs))
    axis = sampler.axes_
    assert 100 < len(axis) < 1000
    assert_allclose(axis, np.linspace(0, 8, len(axis)))
    assert_allclose(sampler.unflatten(sampler.y_)[:, 0], np.cos(np.outer([2, 3], axis)), atol=1e-4)


def test_a_log_sweep_gets_a_log_axis():
    sweeps = [np.geomspace(1, 1e5, n) for n in (41, 57, 64)]
    sampler = told(*(Curve(f, 1 / (1 + 1j * f / 300)) for f in sweeps))
    assert_allclose(sampler.axes_, np.geomspace(1, 1e5, len(sampler.axes_)))
    assert_allclose(sampler.y_[0], 1 / (1 + 1j * sampler.axes_ / 300), atol=1e-4)


def test_a_narrow_peak_that_the_runs_resolve_is_resolved_by_the_axis():
    sweeps = [np.sinh(np.linspace(-9, 9, n)) for n in (120, 151, 163)]
    sampler = told(*(Curve(x, 1 / (1 + x**2)) for x in sweeps))
    x = np.linspace(-5, 5, 101)
    assert_allclose(np.interp(x, sampler.axes_, sampler.y_[0]), 1 / (1 + x**2), atol=0.02)


def test_a_short_first_run_fixes_nothing_however_the_runs_are_grouped():
    runs = [line([0.1]), line(np.arange(3, 9) / 10), line(np.linspace(0, 1, 11)), line([0, 0.5, 1])]
    one_by_one = GALGASampler(bounds=[(0, 1)])
    for x, run in zip(np.linspace(0, 1, 4), runs, strict=True):
        one_by_one.tell([[x]], run)
    for sampler in told(*runs), one_by_one:
        assert_allclose(sampler.axes_, np.linspace(0, 1, 11))
        assert_allclose(sampler.y_[2:], [sampler.axes_] * 2)
        assert not len(sampler.failed_)


def test_nan_is_a_position_that_a_run_lacks_and_no_value_at_all_is_a_failure():
    sampler = told(Curve(range(4), [0, np.nan, 2, np.inf]), line(range(4)), Curve([], []))
    assert_allclose(sampler.y_, [[0, 1, 2, np.nan], [0, 1, 2, 3]])
    assert len(sampler.failed_) == 1


def test_curves_stand_beside_other_outputs_and_may_be_undefined():
    runs = [{"u": np.nan, "e": 1}, {"e": 2, "u": line([0, 1, 2])}, {"u": line([2, 0], 1j), "e": 3}]
    sampler = told(*runs, partial=True, axes={"u": [2, 1]})
    parts = sampler.unflatten(sampler.y_)
    assert_allclose(parts["u"], [[np.nan, np.nan], [2, 1], [2j, 1j]])
    assert_allclose(parts["e"], [1, 2, 3])
    assert_array_equal(sampler.axes_["u"], [2, 1])


def test_the_same_runs_told_again_add_nothing():
    runs = [{"u": line([0, 1, 3]), "e": 1}, {"u": line([1, 2, 3], 2), "e": 2}]
    sampler = told(*runs)
    assert sampler.tell(sampler.X_, runs).tell(sampler.X_, sampler.y_).n_evals_ == 2
    with pytest.warns(ConflictWarning):
        sampler.tell([[1]], {"u": line([0], 2), "e": 2})
    assert_allclose(sampler.y_[1], [0, 2, 4, 6, 2])


def test_axes_may_change_without_losing_anything(tmp_path):
    x = np.linspace(0, 1, 30)
    told(Curve(x, np.sin(x)), Curve(x[5:], np.cos(x[5:])), axes=[0.5], checkpoint=tmp_path / "a.db")
    sampler = GALGASampler.load(tmp_path / "a.db", axes=[0.9, 0.25])
    assert_allclose(sampler.y_, [np.sin([0.9, 0.25]), np.cos([0.9, 0.25])])
    sampler = pickle.loads(pickle.dumps(sampler)).set_params(axes=None)
    assert_array_equal(sampler.axes_, x)
    assert_array_equal(sampler.y_[0], np.sin(x))


def test_axes_say_where_a_plain_array_lies():
    sampler = told([1, 2, 3], axes=[30, 20, 10])
    assert_array_equal(sampler.axes_, [30, 20, 10])
    with pytest.raises(ValueError, match=r"axes has 2 positions.*shape \(3,\)"):
        sampler.set_params(axes=[1, 2]).ask(0)
    sampler.set_params(axes=[3, 2, 1]).tell([[1]], line([0, 4]))
    assert_allclose(sampler.set_params(axes=[1.5]).y_, [[2.5], [1.5]])


@pytest.mark.parametrize(
    "other", [[1.0, 2.0], 3.0, Curve([0, 1], np.ones((2, 2))), {"a": 1, "b": 2}]
)
def test_a_result_that_does_not_suit_the_curve_is_refused_with_its_batch(other):
    sampler = told(line([0, 1, 2]))
    with pytest.raises(ValueError, match="ow 1 of y"):
        sampler.tell([[0.5], [1]], [line([0, 5]), other])
    assert sampler.n_evals_ == 1
    assert_array_equal(sampler.axes_, [0, 1, 2])


def array(positions, slope=1.0):
    return xr.DataArray(slope * np.array(positions), {"time": positions}, "time")


def test_a_data_array_on_a_fixed_coordinate_keeps_its_order_and_its_names():
    sampler = told(array([3, 2, 1]), array([1, 2, 3], 2))
    assert_array_equal(sampler.y_, [[3, 2, 1], [6, 4, 2]])
    assert sampler.output_names_ == ["3", "2", "1"]
    assert_array_equal(sampler.axes_, [3, 2, 1])
    assert_allclose(sampler.set_params(axes=[1.5, 2.5]).y_, [[1.5, 2.5], [3, 5]])


@pytest.mark.parametrize("first", [[2, 1, 3], [0, 1, 2]])
@pytest.mark.parametrize("wrap", [lambda each: each, lambda each: xr.Dataset({"u": each})])
def test_a_data_array_whose_coordinate_changes_is_a_curve(first, wrap, tmp_path):
    told(wrap(array(first)), wrap(array([0, 3, 4], 2))).save(tmp_path / "a.db")
    y = GALGASampler.load(tmp_path / "a.db").y_
    assert_allclose(y, [[at if at in first else np.nan for at in range(5)], [0, 2, 4, 6, 8]])


@pytest.mark.filterwarnings("ignore")
def test_bad_positions_in_a_fit_spoil_only_their_own_run():
    def sweep(X):
        return [array([0, 1, 1] if row == 2 else [0, 1, 2 + row]) for row in range(len(X))]

    sampler = GALGASampler(sweep, [(0, 1)], vectorized=True, atol=1).fit(callback=lambda _: True)
    assert len(sampler.X_) == sampler.n_evals_ - 1 > 5
    assert "1.0 is repeated" in sampler.failure_messages_[0]


def polar(angles):
    return pd.DataFrame({"alpha": angles, "CL": np.multiply(angles, 0.11)})


def test_a_frame_is_read_along_a_column():
    sampler = told(polar([0, 1, 2, 4]), polar([0, 3, 0, 4]), along="alpha")
    assert sampler.output_names_ == ["CL"]
    assert_allclose(sampler.y_, [0.11 * np.arange(5)] * 2)


def test_rows_of_different_angles_are_not_merged_silently():
    with pytest.warns(UserWarning, match="along='alpha'"):
        told(polar([0, 1, 2, 4, 5]), polar([0, 2, 3, 4, 5]))
    told(polar([0, 1, 2, 4, 5]), polar([0, 1, 2, 4, 5]), polar([0.1, 1.3, 2.2, 4.9, 5.7]))

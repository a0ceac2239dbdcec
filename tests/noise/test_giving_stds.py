"""Each run's own standard errors, from `tell` to the table that the noise is fitted to."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose

from galga_sklearn import Curve, Fidelity, GALGASampler

from .stds import stds_of, table_of

X = [[0.1], [0.5], [0.9]]
Y = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])
S = Y / 10
FRAME, S_FRAME = pd.DataFrame(Y, columns=["a", "b"]), pd.DataFrame(S, columns=["a", "b"])
RECORDS = FRAME.to_dict("records")
ONLY_B = S * [nan, 1]


def told(y, std=None, X=X, **params):
    return GALGASampler(bounds=[(0, 1)], **params).tell(X, y, std=std)


def labelled(values, at=(400, 500)):
    return xr.DataArray(values, dims=["run", "nm"], coords={"nm": list(at)})


@pytest.mark.parametrize(
    ("y", "std", "expected"),
    [
        (Y, S, S),
        (Y, S.tolist(), S),
        (Y, 0.5, np.full((3, 2), 0.5)),
        (Y, [1, 2, 3], [[1, 1], [2, 2], [3, 3]]),
        (Y, [[1], [2], [3]], [[1, 1], [2, 2], [3, 3]]),
        (Y, [1, 2], [[1, 2]] * 3),
        (Y, [[1, 2]], [[1, 2]] * 3),
        ([nan, None, Y[2]], [1, 2], [[1, 2]]),
        (Y, [None, S[1], nan], [[nan, nan], S[1], [nan, nan]]),
        (Y, np.ma.masked_less(S, 0.25), [[nan, nan], *S[1:]]),
        (Y, S_FRAME, S),
        (Y[:, 0], S[:, 0], S[:, :1]),
        (Y[:, 0], pd.Series(S[:, 0], index=["p", "q", "r"]), S[:, :1]),
        (Y.reshape(3, 2, 1), S.reshape(3, 2, 1), S),
        (FRAME, S, S),
        (FRAME, S_FRAME[["b", "a"]], S),
        (FRAME, S_FRAME[["b"]], ONLY_B),
        (FRAME, S_FRAME[["b", "a"]].to_records(index=False), S),
        (FRAME, S_FRAME["a"], S[:, [0, 0]]),
        (FRAME, pd.Series({"b": 2, "a": 1}), [[1, 2]] * 3),
        (FRAME, {"b": S[:, 1], "a": 7}, np.c_[[7] * 3, S[:, 1]]),
        (RECORDS, [{"b": 1}, None, {"b": 2, "a": 0}], [[nan, 1], [nan, nan], [0, 2]]),
        ([RECORDS[0], {"b": 4, "a": 3}, RECORDS[2]], [S[0], S[1, ::-1], S[2]], S),
        ({"v": Y, "w": Y[:, 0]}, {"v": [1, 2]}, [[1, 2, nan]] * 3),
        ({"v": Y, "w": Y[:, 0]}, [[1, 2]], [[1, 1, 2]] * 3),
        ({"v": Y, "w": Y[:, 0]}, [[1, 2, 3]], [[1, 2, 3]] * 3),
        ({"v": FRAME}, {"v": S_FRAME[["b"]]}, ONLY_B),
        (labelled(Y), labelled(S[:, ::-1], (500, 400)), S),
        (list(labelled(Y)), list(labelled(S[:, ::-1], (500, 400))), S),
        (list(labelled(Y)), S, S),
    ],
)
def test_stds_come_in_any_form_of_the_results(y, std, expected):
    assert_allclose(stds_of(told(y, std)), expected)


def test_a_series_with_the_labels_of_the_rows_has_a_std_for_each_run():
    frame = pd.DataFrame(np.ones((3, 3)), index=[2, 0, 1])
    assert_allclose(stds_of(told(frame, pd.Series([1, 2, 3], frame.index))).T, [[1, 2, 3]] * 3)


def test_labels_of_stds_refer_to_output_names():
    assert_allclose(stds_of(told(Y, {"b": S[:, 1]}, output_names=["a", "b"])), ONLY_B)
    assert_allclose(stds_of(told(Y[:, 1], S_FRAME[["b"]], output_names=["b"])), S[:, 1:])


@pytest.mark.parametrize("std", [[1, 2], [[1, 2]], {"b": 2, "a": 1}, [{"a": 1, "b": 2}]])
def test_one_run_needs_no_outer_list(std):
    assert_allclose(stds_of(told(RECORDS[0], std, X[:1])), [[1, 2]])


def test_stds_follow_their_runs_past_failures_repeats_and_asked_points():
    sampler = GALGASampler(bounds=[(0, 1)], random_state=0)
    asked = sampler.ask(2)
    sampler.tell([[0.3], [0.3], [0.4]], [1.0, 2.0, nan], std=[0.1, 0.2, -1])
    sampler.tell(asked[::-1], [3.0, 4.0], std=[0.3, 0.4]).tell([[0.6]], [5.0])
    assert sampler.y_.tolist() == [4, 3, 1, 2, 5]
    assert_allclose(stds_of(sampler).ravel(), [0.4, 0.3, 0.1, 0.2, nan])


def test_an_undefined_output_has_no_std():
    y = [{"v": [1, nan], "w": 1}, {"v": nan, "w": 2}, {"v": [3, 4], "w": nan}]
    found = stds_of(told(y, {"v": [[1, 2]] * 3, "w": [5, 6, np.inf]}, partial=True))
    assert_allclose(found, [[1, nan, 5], [nan, nan, 6], [1, 2, nan]])


def test_the_parts_of_a_complex_output_share_a_real_std():
    y = {"z": [1j, 2 + 1j, 3j], "r": [1, 2, 3]}
    found = stds_of(told(y, {"z": [2**0.5, 3 + 4j, nan], "r": 7}))
    assert_allclose(found, [[1, 7, 1, 0], [3, 7, 4, 0], [nan, 7, nan, 0]])


@pytest.mark.parametrize(
    ("std", "expected"),
    [
        ([[3, 1, 2, 0]], [0, 0.5, 2, 3, nan]),
        ([Curve([0, 3], [0, 6])], [0, 1, 4, 6, nan]),
        ([[3, nan, 2, 0]], [0, nan, 2, 3, nan]),
        (0.5, [0.5, 0.5, 0.5, 0.5, nan]),
    ],
)
def test_the_stds_of_a_curve_are_resampled(std, expected):
    curve = Curve([3, 1, 2, 0], [9, 1, 4, 0])
    assert_allclose(stds_of(told([curve], std, X[:1], axes=[0, 0.5, 2, 3, 4]))[0], expected)


def test_a_std_is_not_bridged_where_its_curve_has_a_gap():
    at = np.delete(np.arange(12.0), [5, 6])
    found = stds_of(told([Curve(at, at)], 1, X[:1], axes=np.arange(12.0)))[0]
    assert np.flatnonzero(np.isnan(found)).tolist() == [5, 6]


def test_stds_follow_a_new_axis_and_an_array_that_becomes_a_curve():
    sampler = told([[1, 2], Curve([0, 2], [1, 2])], [[1, 3], [2, 4]], X[:2], axes=[0, 2])
    assert_allclose(stds_of(sampler.set_params(axes=[0, 1, 2])), [[1, 2, 3], [2, 3, 4]])


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_a_sweep_has_its_stds_in_a_column(kind):
    rows = {"t": [2, 0, 1], "v": [4, 0, 1], "dv": [0.2, 0.0, 0.1]}
    sampler = told([kind(rows)], X=X[:1], along="t", noise={"v": "dv"})
    assert sampler.output_names_ == ["v"]
    assert_allclose(stds_of(sampler), [[0, 0.1, 0.2]])


def test_a_series_that_is_a_curve_has_its_stds_by_position():
    y, std = pd.Series([1, 2, 3], [10, 20, 30]), pd.Series([3, 1, 2], [30, 10, 20])
    assert_allclose(stds_of(told([y], [std], X[:1], axes=[10, 15, 30])), [[1, 1.5, 3]])


@pytest.mark.parametrize(
    ("y", "std", "message"),
    [
        (Y, -S, "std of row 0 .* -0.1, but a standard error is finite and at least 0"),
        (FRAME, {"b": [1, 1, np.inf]}, "row 2 .* entry for 'b' has inf"),
        (Y, [1, 2, 3, 4], "each of 3 runs, or for each of a run's 2 outputs; got 4"),
        (Y, np.ones((3, 5)), r"shape \(5,\), but the result has the shape \(2,\)"),
        (Y, S.T, "each of 3 runs"),
        (np.ones((3, 2, 4)), np.ones((3, 4, 2)), r"shape \(4, 2\)"),
        (np.ones((3, 3)), [1, 2, 3], r"shape \(3, 1\) for the runs, or \(1, 3\)"),
        (FRAME, np.ones((3, 5)), "5 entries, but the result has 2 outputs"),
        (FRAME, {"c": 1}, r"it has \['c'\], but the result has \['a', 'b'\]"),
        (FRAME, S_FRAME[::-1], "different orders"),
        (Y, 1j * S, "complex, but the result is real"),
        (Y, [Curve([0, 1], [1, 1])] * 3, "Curve"),
        (Y, ["small"] * 3, "must be numbers; got 'small'"),
        (Y, True, "the standard errors themselves"),
    ],
)
def test_a_bad_std_is_refused_and_changes_nothing(y, std, message):
    sampler = GALGASampler(bounds=[(0, 1)])
    with pytest.raises(ValueError, match=message):
        sampler.tell(X, y, std=std)
    assert (sampler.n_evals_, sampler.output_names_) == (0, None)
    assert not table_of(sampler).is_noisy


def test_a_std_means_that_the_simulator_is_random():
    sampler = told([1.0, 2.0, 3.0], nan)
    assert not table_of(sampler).is_noisy
    assert stds_of(sampler) is None
    sampler.tell(X[:1], [1.5], std=0.25)  # an exact simulator would warn of a conflict
    assert sampler.y_.tolist() == [1, 2, 3, 1.5]
    assert sampler.noise is None
    assert sampler.noise_ > 0


def test_fit_takes_stds_and_forgets_them_with_the_runs():
    sampler = GALGASampler(bounds=[(0, 1)])
    assert_allclose(stds_of(sampler.fit(X, Y, std=S)), S)
    assert not table_of(sampler.fit(X, Y)).is_noisy
    with pytest.raises(ValueError, match="noise='std'"):
        sampler.fit(X, std=S)


def test_a_std_for_a_recorded_run_is_not_dropped_in_silence():
    sampler = told(Y)
    with pytest.warns(UserWarning, match="3 run.* without standard errors"):
        sampler.tell(X, Y, std=S)
    assert not table_of(sampler).is_noisy
    assert told(Y, S).tell(X, Y, std=S).n_evals_ == 3


def test_stds_and_gradients_do_not_combine():
    with pytest.raises(ValueError, match="cannot use jac=True under noise"):
        told(Y, S, jac=True, estimator="auto")
    sampler = GALGASampler(bounds=[(0, 1)], estimator="auto")
    with pytest.raises(ValueError, match="cannot use jac under noise"):
        sampler.tell(X, Y, std=S, jac=np.ones((3, 2, 1)))
    sampler.tell(X, Y, jac=np.ones((3, 2, 1)))
    assert table_of(sampler).gradients is not None
    assert table_of(sampler.tell([[0.2]], Y[:1], std=1)).gradients is None


def test_each_level_has_its_own_stds():
    bounds = {"x": (0, 1), "photons": Fidelity({100: 0.1, 1000: 1})}
    sampler = GALGASampler(bounds=bounds, estimator="auto", noise="auto")
    sampler.tell([[0.1, 100], [0.2, 1000], [0.3, 100]], [1, 2, 3], std=[0.1, 0.2, 0.3])
    assert table_of(sampler).is_composite
    assert_allclose(table_of(sampler).stds, [[0.2]])
    assert_allclose(table_of(sampler, level=0).stds, [[0.1], [0.3]])


def test_noise_names_the_columns_that_hold_stds():
    frame = FRAME.assign(da=S[:, 0], c=1.0)
    sampler = told(frame, noise={"a": "da", "c": 0.5})
    assert sampler.output_names_ == ["a", "b", "c"]
    assert_allclose(stds_of(sampler), np.c_[S[:, 0], [nan] * 3, [0.5] * 3])
    assert sampler.output_errors(X, frame).errors.shape == (3, 3)
    sampler.tell([[0.2]], [[1, 2, 1]]).tell([[0.3]], {"a": 1, "b": 2, "c": 1}, std={"c": 2})
    assert_allclose(stds_of(sampler)[3:], [[nan, nan, 0.5], [nan, nan, 2]])


def test_output_names_say_where_a_column_stands_in_a_plain_row():
    sampler = told(np.c_[S[:, 1], Y], output_names=["db", "a", "b"], noise={"b": "db"})
    assert_allclose(sampler.y_, Y)
    assert_allclose(stds_of(sampler), ONLY_B)


@pytest.mark.parametrize(
    ("noise", "std", "message"),
    [
        ({"a": "db"}, None, r"names the column 'db', but the result has \['a', 'b'\]"),
        ({"c": "b"}, None, r"noise has \['c'\], but the outputs are \['a'\]"),
        ({"a": "a"}, None, "a column that is no output"),
        ({"a": "b", "c": -1}, None, "at least 0"),
        ({"a": "b"}, 1, "leave std out"),
        ("b", None, "by the output's name"),
    ],
)
def test_a_wrong_column_is_refused(noise, std, message):
    with pytest.raises(ValueError, match=message):
        told(FRAME, std, noise=noise)

"""Plots carry the right numbers, names and scales."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from galga_sklearn import plot

from .simulators import sampler_of, spectrum


@pytest.fixture(scope="module")
def sampler():
    def func(x):
        return np.nan if x.sum() == 2 else spectrum(x)

    with pytest.warns(match="failed"):
        fitted = sampler_of(
            func, {"cost $_$": (0.1, 1), "b": (0, 1)}, log_scale=[0], rtol=0.03
        ).fit()
    yield fitted
    plt.close("all")


def test_history(sampler):
    given = plt.subplots()[1]
    assert plot.plot_history(sampler, ax=given) is given
    curve, goal = given.lines
    assert_array_equal(curve.get_xydata()[-1], [sampler.n_evals_, sampler.error_])
    assert_array_equal(goal.get_ydata(), 1)


def test_error_map(sampler):
    ax = plot.plot_error_map(sampler, truth=spectrum, resolution=5)
    ax.figure.canvas.draw()
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylabel()) == ("log", "linear", "b")
    colours, edges, nodes = ax.collections[:3]
    point = [0.1**0.5, 0.25]
    expected = np.abs(sampler.predict([point]) / spectrum(point) - 1).max() / 0.03
    assert colours.get_array()[1, 2] == pytest.approx(expected)
    assert_allclose(nodes.get_offsets(), sampler.X_)
    ends = np.array(edges.get_segments())
    middles = np.column_stack([ends[..., 0].prod(axis=1) ** 0.5, ends[..., 1].mean(axis=1)])
    on_edges = (sampler.predict(ends[:, 0]) + sampler.predict(ends[:, 1])) / 2
    assert_allclose(sampler.predict(middles), on_edges)
    assert plot.plot_error_map(sampler).collections[0].get_array().shape == (100, 100)


def test_pairs(sampler):
    axes = plot.plot_pairs(sampler)
    assert_array_equal(axes[1, 0].collections[1].get_offsets(), [[1, 1]])
    assert axes[0, 0].get_xscale() == "log"


def test_output_errors(sampler):
    X = np.array([[0.5, 0.5]])
    y = sampler.predict(X) / [1.03, 1, 1.06]
    ax = plot.plot_output_errors(sampler, X, y, outputs={"nm": [400, 500, 600]})
    assert_allclose(ax.lines[0].get_xydata(), [[400, 1], [500, 0], [600, 2]], atol=1e-9)
    assert len(plot.plot_output_errors(sampler, outputs=["x", "y", "z"]).lines[0].get_xydata()) == 3


def test_estimates_on_a_guided_table_are_near_the_truth(rng):
    sampler, X = sampler_of(spectrum, rtol=0.015).fit(), rng.random((2000, 2))
    estimated, true = (
        plot.plot_output_errors(sampler, *test_set).lines[0].get_ydata()
        for test_set in [(), (X, [spectrum(x) for x in X])]
    )
    assert_allclose(estimated, true, rtol=0.2)
    estimated, true = (
        plot.plot_error_map(sampler, truth=truth, resolution=20).collections[0].get_array()
        for truth in (None, spectrum)
    )
    assert np.abs(estimated - true).mean() < 0.1


def test_other_strategies_show_leave_one_out_errors():
    sampler = sampler_of(spectrum, strategy="sobol", rtol=0.05).fit()
    assert plot.plot_error_map(sampler).figure.axes[1].get_ylabel().startswith("leave-one-out")
    assert plot.plot_output_errors(sampler).lines[0].get_ydata().max() <= sampler.error_


def test_comparison():
    rows = [{"strategy": "sobol", "estimator": "gp", "n_evals": 10, "error": e} for e in (1, 4)]
    assert_allclose(plot.plot_comparison(rows).lines[0].get_xydata(), [[10, 2]])

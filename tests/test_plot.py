"""Plots carry the right numbers, names and scales."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from galga_sklearn import Categorical, Domain, Fidelity, Integer, Periodic, plot

from .simulators import sampler_of, spectrum, wave


@pytest.fixture(scope="module")
def sampler():
    def func(x):
        return np.nan if x.sum() == 2 else spectrum(x)

    with pytest.warns(match="failed"):
        fitted = sampler_of(
            func, {"cost $_$": (0.1, 1), "b": (0, 1)}, log_scale=[0], rtol=0.03
        ).fit()
    return fitted


@pytest.fixture(autouse=True)
def close_figures():
    yield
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


@pytest.mark.slow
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


def told(func, bounds, **params):
    sampler = sampler_of(None, bounds, strategy="sobol", **params)
    X = sampler.ask(30)
    return sampler.tell(X, [func(*x) for x in X])


def texts(labels):
    return [label.get_text() for label in labels]


def test_axes_show_labels_whole_numbers_and_periods():
    bounds = {"kind": Categorical(["x", "$y"]), "n": Integer(1, 3), "az": Periodic(0, 360)}
    axes = plot.plot_pairs(told(lambda kind, n, az: n, bounds))
    assert texts(axes[2, 0].get_xticklabels()) == ["x", r"\$y"]
    assert not (axes[1, 0].get_yticks() % 1).any()
    assert_array_equal(axes[2, 0].get_yticks(), [0, 180, 360])
    assert sum(bar.get_height() for bar in axes[1, 1].containers[0]) == 30


def test_the_map_neither_runs_nor_colours_what_is_outside():
    def func(a, kind):
        assert a < 0.6 or kind == "x"
        return 1 + a * a

    bounds = {"a": (0, 1), "kind": Categorical(["x", "y"])}
    sampler = told(func, Domain(bounds, constraints=lambda a, kind: bool(a < 0.6 or kind == "x")))
    for truth in None, func:
        errors = plot.plot_error_map(sampler, truth=truth, resolution=3).collections[0].get_array()
        assert errors.mask.tolist() == [[False] * 3, [False, False, True]]


def test_named_complex_and_undefined_outputs():
    def func(a, b):
        return {"z": 1j + a * b, "bands": [1, np.nan, 1 if a < 0.5 else np.nan]}

    sampler = told(func, [(0, 1)] * 2, partial=True)
    ax = plot.plot_output_errors(sampler)
    assert (texts(ax.get_xticklabels()), ax.get_xticks().tolist()) == (["z", "bands"], [0, 2])
    assert np.isnan(ax.lines[0].get_ydata()).tolist() == [False, False, True, False]
    legend = plot.plot_error_map(sampler, resolution=5).get_legend()
    assert "an output is undefined" in texts(legend.get_texts())


def test_repeated_runs_are_one_larger_dot():
    sampler = sampler_of(None, noise=0.1).tell([[1, 1]] * 4 + [[0, 0]], [1, 2, 3, 4, 5])
    assert_array_equal(plot.plot_pairs(sampler)[1, 0].collections[0].get_sizes(), [12, 6])


def test_comparison():
    rows = [{"strategy": "sobol", "estimator": "gp", "n_evals": 10, "error": e} for e in (1, 4)]
    assert_allclose(plot.plot_comparison(rows).lines[0].get_xydata(), [[10, 2]])


@pytest.mark.slow
def test_with_levels_the_plots_show_the_dearest_and_the_cost(rng):
    def func(n, a, b):
        return wave([a, b]) + 0.1 * (n == "coarse")

    bounds = {"n": Fidelity({"coarse": 1, "fine": 10}), "a": (0, 1), "b": (0, 1)}
    sampler = sampler_of(None, bounds, estimator="auto")
    X = [["fine" if i < 12 else "coarse", *x] for i, x in enumerate(rng.random((31, 2)))]
    sampler.tell(X, [*(func(*x) for x in X[:-1]), np.nan])
    nodes = [x[1:] for x in X[:12]]
    ax = plot.plot_history(sampler)
    assert "cost" in ax.get_xlabel()
    assert ax.lines[0].get_xdata()[-1] == sampler.cost_ == pytest.approx(13.9)
    ax = plot.plot_error_map(sampler, truth=func, resolution=3)
    assert_allclose(ax.collections[2].get_offsets(), nodes)
    (dots,) = plot.plot_pairs(sampler)[1, 0].collections  # and no failure of the cheap level
    assert_allclose(dots.get_offsets(), nodes)


@pytest.mark.slow
def test_the_truth_may_return_a_jacobian(rng):
    X = rng.random((12, 2))
    sampler = sampler_of(None, estimator="auto", jac=True).tell(X, wave(X.T))
    truths = wave, lambda x: (wave(x), [[0, 0]])
    maps = [plot.plot_error_map(sampler, truth=each, resolution=3) for each in truths]
    assert_array_equal(*(ax.collections[0].get_array() for ax in maps))

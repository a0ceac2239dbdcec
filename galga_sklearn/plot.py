"""Plots of a run and its errors. They need the `plot` extra."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from . import GALGASampler
from ._drawing import (
    MOST_LETTERS,
    axis_steps,
    curves_of,
    draw_dots,
    draw_failures,
    has_gaps,
    mark_goal,
    name_axes,
    name_positions,
    never_defined,
    others_of,
    place_outputs,
    plain_text,
    run_points,
    run_truth,
    simplex_edges,
    subplots,
)
from ._optional import require
from ._types import Array, Func

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "plot_comparison",
    "plot_error_map",
    "plot_history",
    "plot_output_errors",
    "plot_pairs",
    "plot_sensitivity",
]

_ERROR = "error / tolerance"
_MOST_BARS = 6  # outputs, beyond which they are drawn as a spectrum
_BINS = 15  # as many bars as a panel holds


def plot_history(
    sampler: GALGASampler, *, ax: "Axes | None" = None, label: str | None = None
) -> "Axes":
    """The estimated error quantile against the number of runs, with the goal.

    With a `Fidelity` it is drawn against the cost, in runs of the dearest level.

    Parameters
    ----------
    sampler : GALGASampler
    ax : matplotlib.axes.Axes, optional
        By default, a new figure is made.
    label : str, optional
        The name of the line in the legend.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from galga_sklearn import GALGASampler
    >>> from galga_sklearn.plot import plot_history
    >>> X = [[0, 0], [0, 1], [1, 0], [1, 1], [0.3, 0.6], [0.7, 0.4]]
    >>> sampler = GALGASampler(strategy="sobol").fit(X, [1, 2, 3, 4, 2.2, 2.8])
    >>> plot_history(sampler).get_xlabel()
    'simulator runs'
    """
    history, ax = sampler.history_, ax or subplots()
    spent, xlabel = "n_evals", "simulator runs"
    if sampler.domain_.fidelity:
        spent, xlabel = "cost", "cost, in runs of the dearest level"
    runs, errors = ([record[key] for record in history] for key in (spent, "error"))
    ax.plot(runs, np.maximum(errors, 1e-16), marker=".", label=label or "estimated")
    ax.set(xlabel=xlabel, ylabel=f"P{100 * sampler.quantile:g} of {_ERROR}", yscale="log")
    ax.locator_params(axis="x", integer=True)
    return mark_goal(ax)


def plot_error_map(
    sampler: GALGASampler,
    *,
    truth: Func | None = None,
    resolution: int = 100,
    ax: "Axes | None" = None,
) -> "Axes":
    """The error over two inputs, with the nodes, their triangulation and the latest batch.

    The colours are the guided strategy's estimate or, under other strategies and for smooth models,
    leave-one-out errors. With `truth`, a simulator or the mean of a random one, they are true
    errors, at the cost of up to `resolution ** 2` runs. What the claim does not cover is blank,
    and is not run. The latest batch is the pending one, if any. Repeated runs make a dot larger.
    With a `Fidelity`, the errors and the runs are those of the dearest level.

    Parameters
    ----------
    sampler : GALGASampler
    truth : callable, optional
        It is called as the sampler's `func` is.
    resolution : int, default=100
        The number of points along each input.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from galga_sklearn import GALGASampler
    >>> from galga_sklearn.plot import plot_error_map
    >>> X = [[0, 0], [0, 1], [1, 0], [1, 1], [0.3, 0.6], [0.7, 0.4]]
    >>> sampler = GALGASampler(strategy="sobol").fit(X, [1, 2, 3, 4, 2.2, 2.8])
    >>> plot_error_map(sampler, resolution=10).get_xlabel()
    'x0'
    """
    domain = sampler.domain_
    if domain.n_free != 2:
        raise ValueError(
            f"An error map needs 2 inputs that vary; got {domain.n_free}. Use plot_pairs."
        )
    free = np.flatnonzero(domain.free).tolist()
    axes = [axis_steps(sampler, axis, resolution) for axis in free]
    grid = np.tile(domain.low, (len(axes[1]), len(axes[0]), 1))
    grid[..., free] = np.stack(np.meshgrid(*axes), axis=-1)
    points = domain.read_points(domain.decode(grid.reshape(-1, len(domain.low))))
    shown = sampler.covers(domain.decode(points)) & domain.allows(domain.to_unit(points))
    if not shown.any():
        raise ValueError("The domain is too thin for the map. Raise resolution, or use plot_pairs.")
    points, shown = points[shown], shown.reshape(grid.shape[:2])
    X, y = domain.decode(points), run_truth(truth, sampler, points) if truth else None
    found = sampler.output_errors(X, cast(ArrayLike, y))
    errors, ax = np.full(shown.shape, np.nan), ax or subplots()
    errors[shown] = np.maximum(np.fmax.reduce(found.errors, axis=1), 1e-3)
    colours = ax.pcolormesh(
        *axes,
        errors,
        norm=require("matplotlib.colors", "plot").LogNorm(0.1, 10),
        cmap="RdYlBu_r",
        shading="gouraud" if domain.is_continuous.all() and shown.all() else "nearest",
    )
    ax.figure.colorbar(colours, ax=ax, label=f"{found.method} {_ERROR}", extend="both")
    lines = require("matplotlib.collections", "plot").LineCollection
    ax.add_collection(lines(simplex_edges(sampler), colors="black", linewidths=0.4, alpha=0.5))
    nodes, latest, failed = (points[:, free] for points in run_points(sampler))
    if not len(latest):
        key = "n_evals" if hasattr(sampler, "noise_") else "n_nodes"
        sizes = [record[key] for record in sampler.history_]
        latest = nodes[max([size for size in sizes if size < len(nodes)], default=len(nodes)) :]
    draw_dots(ax, nodes, "nodes", 8, color="black")
    draw_dots(ax, latest, "latest batch", 30, c="white", ec="black", zorder=3)
    draw_failures(ax, failed)
    if sampler.partial:
        undefined = np.zeros(shown.shape)
        undefined[shown] = has_gaps(sampler, X)
        if undefined.any():
            ax.contourf(*axes, undefined, [0.5, 1.5], colors="none", hatches=["//"])
            ax.fill([], [], fill=False, hatch="//", label="an output is undefined")
    name_axes(ax, sampler, *free)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)
    return ax


def plot_pairs(sampler: GALGASampler, *, ax: Array | None = None) -> Array:
    """Nodes and failed runs over each pair of the D inputs that vary, with histograms.

    With a `Fidelity`, they are those of the dearest level.

    Parameters
    ----------
    sampler : GALGASampler
    ax : ndarray of Axes, of shape (D, D), optional
        By default, a new figure is made.

    Returns
    -------
    ndarray of Axes, of shape (D, D)

    Examples
    --------
    >>> from galga_sklearn import GALGASampler
    >>> from galga_sklearn.plot import plot_pairs
    >>> X = [[0, 0], [0, 1], [1, 0], [1, 1], [0.3, 0.6], [0.7, 0.4]]
    >>> sampler = GALGASampler(strategy="sobol").fit(X, [1, 2, 3, 4, 2.2, 2.8])
    >>> plot_pairs(sampler).shape
    (2, 2)
    """
    (X, _, failed), domain = run_points(sampler), sampler.domain_
    free = np.flatnonzero(domain.free).tolist()
    size = len(free)
    if ax is None:
        ax = subplots(size, size, squeeze=False, figsize=(2 + 1.6 * size,) * 2)
    if np.shape(ax) != (size, size):
        raise ValueError(f"ax must be a {size} by {size} array of axes; got shape {np.shape(ax)}.")
    for (row, column), panel in np.ndenumerate(ax):
        pair = [free[column], free[row]]
        if column > row:
            panel.set_visible(False)
        elif column == row:
            counted = [X[:, pair[0]], failed[:, pair[0]]]
            edges = axis_steps(sampler, pair[0], _BINS + 1)
            if domain.inputs[pair[0]].is_whole:
                edges = np.append(edges - 0.5, edges[-1] + 0.5)
            panel.hist(counted, edges, stacked=True, color=["C0", "C3"], rwidth=0.9)
            name_axes(panel, sampler, pair[0], None)
        else:
            draw_dots(panel, X[:, pair], "nodes", 6)
            draw_failures(panel, failed[:, pair])
            name_axes(panel, sampler, *pair)
        for line, is_outer in (panel.xaxis, row == size - 1), (panel.yaxis, column in (0, row)):
            line.set_tick_params(which="both", label1On=is_outer)
            line.label.set_visible(is_outer)
    if size > 1:
        ax[1][0].figure.legend(*ax[1][0].get_legend_handles_labels(), loc="upper right")
    return ax


def plot_output_errors(
    sampler: GALGASampler,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    *,
    outputs: object = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each output's error quantile, on a test set or else as estimated for `plot_error_map`.

    A curve's errors are drawn along its positions. Any other output beside it gets a level line.

    Parameters
    ----------
    sampler : GALGASampler
    X : array-like of shape (m, D), optional
    y : array-like of shape (m, ...), optional
        The true results at `X`.
    outputs : list or dict, optional
        A name for each output, or one coordinate such as `{"wavelength": values}`.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from galga_sklearn import GALGASampler
    >>> from galga_sklearn.plot import plot_output_errors
    >>> X = [[0, 0], [0, 1], [1, 0], [1, 1], [0.3, 0.6], [0.7, 0.4]]
    >>> sampler = GALGASampler(strategy="sobol").fit(X, [1, 2, 3, 4, 2.2, 2.8])
    >>> ax = plot_output_errors(sampler, [[0.5, 0.5]], [2.51])
    """
    if (X is None) != (y is None):
        raise ValueError("X and y must be given together.")
    found = sampler.output_errors(X, y)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # if no run has it
        errors = np.nanquantile(found.errors, sampler.quantile, axis=0)
    ylabel = f"P{100 * sampler.quantile:g} of {_ERROR}"
    label = found.method.replace("true", "test set")
    if outputs is None and (curves := curves_of(sampler, errors)):
        ax = ax or subplots()
        for name, positions, curve in curves:
            ax.plot(positions, curve, label=f"{name}, {label}" if name else label)
        for name, worst in others_of(sampler, errors).items():
            ax.plot([], [], ":", label=f"{name}, {label}")
            ax.axhline(worst, color=ax.lines[-1].get_color(), linestyle=":")
        name_positions(ax, sampler, curves)
        ax.set_ylabel(ylabel)
        mark_goal(ax).set_ylim(0, max(ax.get_ylim()[1], 1.1))
        return ax
    runs = sampler.y_
    undefined = never_defined(sampler).ravel()
    given, sizes = sampler.output_names_ if outputs is None else outputs, None
    if outputs is None and isinstance(parts := sampler.unflatten(runs[:1]), dict):
        sizes = [part.size for part in parts.values()]
    axes = given if isinstance(given, Mapping) else {} if given is None else {"output": given}
    name, values = next(iter(axes.items())) if len(axes) == 1 else ("output", range(len(errors)))
    positions = np.array(values, ndmin=1)
    if sum(sizes := sizes or [1] * len(positions)) != len(errors):
        raise ValueError(f"outputs must describe {len(errors)} output(s); got {outputs!r}.")
    ax, named = ax or subplots(), positions.dtype.kind in "OUS"
    if named:  # each name stands under the middle of its outputs
        ends, crowded = (
            np.cumsum(sizes) - 0.5,
            sum(map(len, map(str, positions))) > 2 * MOST_LETTERS,
        )
        ax.set_xticks(ends - np.divide(sizes, 2), map(plain_text, positions), rotation=90 * crowded)
        ax.set_xticks(ends[:-1], minor=True)
        ax.grid(max(sizes) > 1, which="minor", axis="x")
        ax.set_xlim(-0.5, ends[-1])
        positions = np.arange(len(errors))
    elif positions.dtype.kind in "iu":
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.plot(positions, np.where(undefined, np.nan, errors), "o" if named else ".-", label=label)
    if undefined.any():
        ax.plot(positions[undefined], [0] * undefined.sum(), "kx", clip_on=False, label="undefined")
    ax.set(xlabel=plain_text(name), ylabel=ylabel)
    mark_goal(ax).set_ylim(0, max(ax.get_ylim()[1], 1.1))
    return ax


def plot_sensitivity(sampler: GALGASampler, *, ax: "Axes | None" = None) -> "Axes":
    """The Sobol indices of `sampler.sensitivity()`, with their intervals.

    A few outputs get bars, in which the first-order part is solid. Many get a line for each input.

    Parameters
    ----------
    sampler : GALGASampler
    ax : matplotlib.axes.Axes, optional
        By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from galga_sklearn import GALGASampler
    >>> from galga_sklearn.plot import plot_sensitivity
    >>> X = [[x] for x in range(20)]
    >>> sampler = GALGASampler(strategy="sobol").fit(X, range(1, 21))
    >>> ax = plot_sensitivity(sampler)
    """
    found = sampler.sensitivity()
    ax, (n_outputs, n_inputs) = ax or subplots(), found.total_order.shape
    first, total, (low, high) = found.first_order, found.total_order, found.total_order_interval
    if n_outputs > _MOST_BARS:
        at, ends = place_outputs(ax, sampler)
        # A line must not join the end of one curve to the start of the next.
        at, first, total, low, high = (
            np.insert(each, ends, np.nan, axis=0) for each in (at, first, total, low, high)
        )
        is_alone = np.isnan(np.r_[np.nan, at[:-1]]) & np.isnan(np.r_[at[1:], np.nan])
        for i, name in enumerate(found.inputs):
            (line,) = ax.plot(at, total[:, i], label=plain_text(name))
            ax.plot(at, first[:, i], "--", color=line.get_color(), linewidth=1)
            if is_alone.any():  # an empty line that is not clipped would spoil the layout
                dots = at[is_alone], total[is_alone, i]
                ax.plot(*dots, "o", color=line.get_color(), clip_on=False)
            band = at, low[:, i], high[:, i]
            ax.fill_between(*band, color=line.get_color(), alpha=0.2, linewidth=0)
        ax.set_ylabel("share of the variance: total, and first-order (dashed)")
    else:
        width = 0.8 / n_outputs
        for k, name in enumerate(found.outputs):
            at, colour = np.arange(n_inputs) + (k - (n_outputs - 1) / 2) * width, f"C{k}"
            ax.bar(at, total[k], width, color=colour, alpha=0.35)
            ax.bar(at, first[k], width, color=colour, label=plain_text(name))
            ax.vlines(at, low[k], high[k], color="black", linewidth=1)
            ax.vlines(at - width / 4, *found.first_order_interval[:, k], color="0.4", linewidth=1)
        crowded = len("".join(found.inputs)) > 2 * MOST_LETTERS
        ax.set_xticks(range(n_inputs), map(plain_text, found.inputs), rotation=90 * crowded)
        ax.set_ylabel("share of the variance: total, and first-order (solid)")
    ax.set_ylim(bottom=0)
    ax.legend()
    return ax


def plot_comparison(rows: Iterable[Mapping[str, Any]], *, ax: "Axes | None" = None) -> "Axes":
    """Error against runs for the rows of `compare_designs`: the geometric mean and its spread.

    Parameters
    ----------
    rows : list of dict, or DataFrame
        Each row has `strategy`, `n_evals` and `error`, and may have `estimator`.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from galga_sklearn.plot import plot_comparison
    >>> rows = [{"strategy": "sobol", "n_evals": n, "error": 50 / n} for n in (10, 100)]
    >>> plot_comparison(rows).get_xlabel()
    'simulator runs'
    """
    rows, ax = (
        rows.to_dict("records") if hasattr(rows, "to_dict") else list(rows),
        ax or subplots(),
    )
    one_estimator = len({row.get("estimator") for row in rows}) == 1
    logs: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        label = row["strategy"] if one_estimator else f"{row['strategy']}, {row['estimator']}"
        logs[label][row["n_evals"]].append(np.log(max(row["error"], 1e-16)))
    for label, by_size in logs.items():
        runs = sorted(by_size)
        mean, spread = np.transpose([(np.mean(by_size[n]), np.std(by_size[n])) for n in runs])
        (line,) = ax.plot(
            runs, np.exp(mean), marker="." * (len(runs) < 15), label=plain_text(label)
        )
        band = np.exp(mean - spread), np.exp(mean + spread)
        ax.fill_between(runs, *band, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.set(xlabel="simulator runs", ylabel=_ERROR, xscale="log", yscale="log")
    ticker = require("matplotlib.ticker", "plot")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    return mark_goal(ax)

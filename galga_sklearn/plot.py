"""Plots. Each draws on `ax` or a new figure, and returns the axes. They need the `plot` extra."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _plot_data
from ._optional import require
from ._sampling.sampler import GALGASampler
from ._types import Array

__all__ = ["plot_comparison", "plot_error_map", "plot_history", "plot_output_errors", "plot_pairs"]

_ERROR = "error / tolerance"
_GOAL = {"color": "black", "linestyle": "--", "linewidth": 1}


def plot_history(sampler: GALGASampler, *, ax: Any = None, label: str | None = None) -> Any:
    """The estimated error quantile against the number of runs, with the goal."""
    history, ax = sampler.history_, ax or _subplots()
    runs, errors = ([record[key] for record in history] for key in ("n_evals", "error"))
    ax.plot(runs, np.maximum(errors, 1e-16), marker=".", label=label or "estimated")
    ax.set(xlabel="simulator runs", ylabel=f"P{100 * sampler.quantile:g} of {_ERROR}", yscale="log")
    ax.locator_params(axis="x", integer=True)
    return _mark_goal(ax)


def plot_error_map(
    sampler: GALGASampler,
    *,
    truth: Callable[[Array], Any] | None = None,
    resolution: int = 100,
    ax: Any = None,
) -> Any:
    """The error over two inputs, with the nodes, their triangulation and the latest batch.

    The colours are the guided strategy's estimate or, under other strategies and for smooth models,
    leave-one-out errors. With `truth`, a simulator, they are true errors, at the cost of
    `resolution ** 2` runs. The latest batch is the pending one, if any.
    """
    shown, ax = _plot_data.error_map(sampler, truth, resolution), ax or _subplots()
    scale = require("matplotlib.colors", "plot").LogNorm(0.1, 10)
    errors = np.maximum(shown.errors, 1e-3)
    colours = ax.pcolormesh(*shown.axes, errors, norm=scale, cmap="RdYlBu_r", shading="gouraud")
    ax.figure.colorbar(colours, ax=ax, label=f"{shown.kind} {_ERROR}", extend="both")
    lines = require("matplotlib.collections", "plot").LineCollection
    ax.add_collection(lines(shown.edges, colors="black", linewidths=0.4, alpha=0.5))
    ax.scatter(*shown.nodes.T, s=8, color="black", label="nodes", clip_on=False)
    ax.scatter(
        *shown.latest.T,
        s=30,
        color="white",
        edgecolors="black",
        label="latest batch",
        clip_on=False,
        zorder=3,
    )
    domain = sampler._started().ledger.domain
    _draw_failures(ax, sampler.failed_[:, domain.free])
    _name_axes(ax, sampler, *np.flatnonzero(domain.free))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)
    return ax


def plot_pairs(sampler: GALGASampler, *, ax: Any = None) -> Any:
    """Nodes and failed runs over each pair of the D inputs that vary, with histograms.

    `ax` is a D by D array of axes, and so is the result.
    """
    X, failed = sampler.X_, sampler.failed_
    domain = sampler._started().ledger.domain
    free = np.flatnonzero(domain.free).tolist()
    size = len(free)
    if ax is None:
        ax = _subplots(size, size, squeeze=False, figsize=(2 + 1.6 * size,) * 2)
    if np.shape(ax) != (size, size):
        raise ValueError(f"ax must be a {size} by {size} array of axes; got shape {np.shape(ax)}.")
    edges = domain.from_unit(np.linspace(np.zeros(size), 1, 16))
    for (row, column), panel in np.ndenumerate(ax):
        pair = [free[column], free[row]]
        if column > row:
            panel.set_visible(False)
        elif column == row:
            counted = [X[:, pair[0]], failed[:, pair[0]]]
            panel.hist(counted, edges[:, pair[0]], stacked=True, color=["C0", "C3"])
            _name_axes(panel, sampler, pair[0], None)
        else:
            panel.scatter(*X[:, pair].T, s=6, label="nodes", clip_on=False)
            _draw_failures(panel, failed[:, pair])
            _name_axes(panel, sampler, *pair)
    if size > 1:
        ax[1][0].figure.legend(*ax[1][0].get_legend_handles_labels(), loc="upper right")
    return ax


def plot_output_errors(
    sampler: GALGASampler, X: Any = None, y: Any = None, *, outputs: Any = None, ax: Any = None
) -> Any:
    """Each output's error quantile on a test set `X`, `y`, or else as in `plot_error_map`.

    `outputs` is a list of names, or one coordinate such as `{"wavelength": values}`.
    """
    errors, label = _plot_data.output_errors(sampler, X, y)
    axes = sampler._fitted_table().output_axes(outputs)
    name, positions = (
        next(iter(axes.items())) if len(axes) == 1 else ("output", np.arange(len(errors)))
    )
    ax, named = ax or _subplots(), positions.dtype.kind in "OUS"
    style = {"marker": "o", "linestyle": "none"} if named else {"marker": "."}
    ax.plot([_text(p) for p in positions] if named else positions, errors, label=label, **style)
    ax.set(xlabel=_text(name), ylabel=f"P{100 * sampler.quantile:g} of {_ERROR}")
    _mark_goal(ax).set_ylim(bottom=0)
    return ax


def plot_comparison(rows: Any, *, ax: Any = None) -> Any:
    """Error against runs for the rows of `compare_designs`: the geometric mean and its spread."""
    curves, ax = _plot_data.comparison_curves(rows), ax or _subplots()
    for label, (runs, mean, spread) in curves.items():
        (line,) = ax.plot(
            runs, np.exp(mean), marker="." if len(runs) < 15 else "", label=_text(label)
        )
        ax.fill_between(
            runs,
            np.exp(mean - spread),
            np.exp(mean + spread),
            color=line.get_color(),
            alpha=0.2,
            linewidth=0,
        )
    ax.set(xlabel="simulator runs", ylabel=_ERROR, xscale="log", yscale="log")
    ticker = require("matplotlib.ticker", "plot")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    return _mark_goal(ax)


def _subplots(*shape: int, **options: Any) -> Any:
    return require("matplotlib.pyplot", "plot").subplots(*shape, layout="constrained", **options)[1]


def _text(name: Any) -> str:
    """A name is text, even if matplotlib would take it for mathematics."""
    return str(name).replace("$", r"\$")


def _mark_goal(ax: Any) -> Any:
    if "goal" not in ax.get_legend_handles_labels()[1]:
        ax.axhline(1, label="goal", **_GOAL)
    ax.legend()
    return ax


def _draw_failures(ax: Any, points: Array) -> None:
    if len(points):
        ax.scatter(*points.T, s=25, color="C3", marker="x", label="failed", clip_on=False, zorder=3)


def _name_axes(ax: Any, sampler: GALGASampler, across: int, up: int | None) -> None:
    domain = sampler._started().ledger.domain
    for letter, axis in ("x", across), ("y", up):
        if axis is None:
            ax.set_ylabel("runs")
            continue
        ax.set(**{f"{letter}scale": "log" if domain.log[axis] else "linear"})
        ax.set(
            **{
                f"{letter}label": _text(domain.names[axis]),
                f"{letter}lim": (domain.low[axis], domain.high[axis]),
            }
        )

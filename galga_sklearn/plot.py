"""Plots. Each draws on `ax` or a new figure, and returns the axes. They need the `plot` extra."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay

from . import GALGASampler
from ._optional import require
from ._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_comparison", "plot_error_map", "plot_history", "plot_output_errors", "plot_pairs"]

_ERROR = "error / tolerance"


def plot_history(
    sampler: GALGASampler, *, ax: "Axes | None" = None, label: str | None = None
) -> "Axes":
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
    truth: Callable[[Array], object] | None = None,
    resolution: int = 100,
    ax: "Axes | None" = None,
) -> "Axes":
    """The error over two inputs, with the nodes, their triangulation and the latest batch.

    The colours are the guided strategy's estimate or, under other strategies and for smooth models,
    leave-one-out errors. With `truth`, a simulator, they are true errors, at the cost of
    `resolution ** 2` runs. The latest batch is the pending one, if any.
    """
    domain, ax = sampler.domain_, ax or _subplots()
    if domain.n_free != 2:
        raise ValueError(
            f"An error map needs 2 inputs that vary; got {domain.n_free}. Use plot_pairs."
        )
    steps = np.linspace(0, 1, resolution)
    grid = domain.from_unit(np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2))
    found = sampler.output_errors(grid, truth and [truth(x) for x in grid])  # type: ignore[arg-type]
    errors = np.maximum(found.errors.max(axis=1), 1e-3).reshape(resolution, -1)
    scale = require("matplotlib.colors", "plot").LogNorm(0.1, 10)
    axes = grid[:: resolution + 1, domain.free].T
    colours = ax.pcolormesh(*axes, errors, norm=scale, cmap="RdYlBu_r", shading="gouraud")
    ax.figure.colorbar(colours, ax=ax, label=f"{found.method} {_ERROR}", extend="both")
    lines = require("matplotlib.collections", "plot").LineCollection
    ax.add_collection(lines(_edges(sampler), colors="black", linewidths=0.4, alpha=0.5))
    nodes, latest = sampler.X_[:, domain.free], sampler.pending_[:, domain.free]
    if not len(latest):
        sizes = [record["n_nodes"] for record in sampler.history_]
        latest = nodes[max([size for size in sizes if size < len(nodes)], default=len(nodes)) :]
    _dots(ax, nodes, "nodes", s=8, color="black")
    _dots(ax, latest, "latest batch", s=30, c="white", ec="black", zorder=3)
    _draw_failures(ax, sampler.failed_[:, domain.free])
    _name_axes(ax, sampler, *np.flatnonzero(domain.free))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)
    return ax


def plot_pairs(sampler: GALGASampler, *, ax: Array | None = None) -> Array:
    """Nodes and failed runs over each pair of the D inputs that vary, with histograms.

    `ax` is a D by D array of axes, and so is the result.
    """
    X, failed = sampler.X_, sampler.failed_
    domain = sampler.domain_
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
            _dots(panel, X[:, pair], "nodes", s=6)
            _draw_failures(panel, failed[:, pair])
            _name_axes(panel, sampler, *pair)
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
    """Each output's error quantile on a test set `X`, `y`, or else as in `plot_error_map`.

    `outputs` is a list of names, or one coordinate such as `{"wavelength": values}`.
    """
    if (X is None) != (y is None):
        raise ValueError("X and y must be given together.")
    found = sampler.output_errors(X, y)
    errors = np.nanquantile(found.errors, sampler.quantile, axis=0)
    label, given = (
        found.method.replace("true", "test set"),
        sampler.output_names_ if outputs is None else outputs,
    )
    axes = given if isinstance(given, Mapping) else {} if given is None else {"output": given}
    name, values = next(iter(axes.items())) if len(axes) == 1 else ("output", range(len(errors)))
    if len(positions := np.array(values, ndmin=1)) != len(errors):
        raise ValueError(f"outputs must describe {len(errors)} output(s); got {outputs!r}.")
    ax, named = ax or _subplots(), positions.dtype.kind in "OUS"
    ax.plot(
        [_text(p) for p in positions] if named else positions,
        errors,
        "o" if named else ".-",
        label=label,
    )
    ax.set(xlabel=_text(name), ylabel=f"P{100 * sampler.quantile:g} of {_ERROR}")
    _mark_goal(ax).set_ylim(bottom=0)
    return ax


def plot_comparison(rows: Iterable[Mapping[str, Any]], *, ax: "Axes | None" = None) -> "Axes":
    """Error against runs for the rows of `compare_designs`: the geometric mean and its spread."""
    rows, ax = (
        rows.to_dict("records") if hasattr(rows, "to_dict") else list(rows),
        ax or _subplots(),
    )
    one_estimator = len({row.get("estimator") for row in rows}) == 1
    logs: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        label = row["strategy"] if one_estimator else f"{row['strategy']}, {row['estimator']}"
        logs[label][row["n_evals"]].append(np.log(max(row["error"], 1e-16)))
    for label, by_size in logs.items():
        runs = sorted(by_size)
        mean, spread = np.transpose([(np.mean(by_size[n]), np.std(by_size[n])) for n in runs])
        (line,) = ax.plot(runs, np.exp(mean), marker="." * (len(runs) < 15), label=_text(label))
        band = np.exp(mean - spread), np.exp(mean + spread)
        ax.fill_between(runs, *band, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.set(xlabel="simulator runs", ylabel=_ERROR, xscale="log", yscale="log")
    ticker = require("matplotlib.ticker", "plot")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    return _mark_goal(ax)


def _subplots(*shape: int, **options: object) -> Any:
    return require("matplotlib.pyplot", "plot").subplots(*shape, layout="constrained", **options)[1]


def _text(name: object) -> str:
    """A name is text, even if matplotlib would take it for mathematics."""
    return str(name).replace("$", r"\$")


def _mark_goal(ax: "Axes") -> "Axes":
    if "goal" not in ax.get_legend_handles_labels()[1]:
        ax.axhline(1, label="goal", color="black", linestyle="--", linewidth=1)
    ax.legend()
    return ax


def _dots(ax: "Axes", points: Array, label: str, **style: Any) -> None:
    ax.scatter(points[:, 0], points[:, 1], label=label, clip_on=False, **style)


def _draw_failures(ax: "Axes", points: Array) -> None:
    if len(points):
        _dots(ax, points, "failed", s=25, color="C3", marker="x", zorder=3)


def _name_axes(ax: "Axes", sampler: GALGASampler, across: int, up: int | None) -> None:
    domain = sampler.domain_
    for letter, axis in ("x", across), ("y", up):
        if axis is None:
            ax.set_ylabel("runs")
            continue
        scale, ends = "log" if domain.log[axis] else "linear", (domain.low[axis], domain.high[axis])
        options = {"scale": scale, "label": _text(domain.names[axis]), "lim": ends}
        ax.set(**{letter + key: value for key, value in options.items()})


def _edges(sampler: GALGASampler) -> Array:
    """Those of the triangulation, (edges, 2, 2): none unless the table is read linearly."""
    estimator, free = sampler.estimator_, sampler.domain_.free
    table = estimator[-1] if hasattr(estimator, "steps") else estimator
    if not hasattr(table, "metric_") or len(table.X_) < 3:
        return np.empty((0, 2, 2))
    placed = table.X_[:, free] @ np.linalg.cholesky(table.metric_[np.ix_(free, free)])
    ends = Delaunay(placed).simplices[:, [0, 1, 1, 2, 0, 2]]
    nodes = np.exp(table.X_, out=table.X_ * 1.0, where=sampler.domain_.log)[:, free]
    return nodes[np.unique(np.sort(ends.reshape(-1, 2)), axis=0)]

"""The axes, points and lines that several plots share."""

import inspect
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import Delaunay

from . import Categorical, Domain, ExtrapolationWarning, GALGASampler, Periodic
from ._optional import require
from ._types import Array, Func

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOG_TICKS, MOST_LETTERS = 6, 30  # as many ticks and letters as a panel holds
_UNEVEN = 30  # times the narrowest step between positions, beyond which they get a log axis


def subplots(*shape: int, **options: object) -> Any:
    return require("matplotlib.pyplot", "plot").subplots(*shape, layout="constrained", **options)[1]


def plain_text(name: object) -> str:
    """A name is text, even if matplotlib would take it for mathematics."""
    return str(name).replace("$", r"\$")


def mark_goal(ax: "Axes") -> "Axes":
    if "goal" not in ax.get_legend_handles_labels()[1]:
        ax.axhline(1, label="goal", color="black", linestyle="--", linewidth=1)
    ax.legend()
    return ax


def run_points(sampler: GALGASampler) -> list[Array]:
    """The runs, the pending points and the failed ones, with a label's position in its place.

    Only those of the dearest level are drawn, since the claim is about that.
    """
    domain = sampler.domain_
    points = map(domain.read_points, (sampler.X_, sampler.pending_, sampler.failed_))
    return [X[domain.levels_of(X) == domain.dearest] for X in points]


def never_defined(sampler: GALGASampler) -> Array:
    """Which outputs no run of the dearest level has a value for."""
    domain = sampler.domain_
    is_dearest = domain.levels_of(domain.read_points(sampler.X_)) == domain.dearest
    return np.asarray(np.isnan(sampler.y_[is_dearest]).all(axis=0))


def axis_steps(sampler: GALGASampler, axis: int, n: int) -> Array:
    """Up to `n` even values of an input, over its span and any runs in the tails beyond."""
    each = sampler.domain_.inputs[axis]
    values = np.append(np.vstack(run_points(sampler))[:, axis], [each.low, each.high])
    steps = (np.geomspace if each.is_log else np.linspace)(values.min(), values.max(), n)
    if not each.is_whole:
        return steps
    return np.unique(steps.round() if np.ptp(values) >= n else np.arange(steps[0], steps[-1] + 1))


def run_truth(func: Func, sampler: GALGASampler, points: Array) -> list[object]:
    """The results at the points, without any Jacobians that come with them."""
    results = _call(func, sampler.domain_, points)
    return [y[0] if sampler.jac and isinstance(y, tuple) and len(y) == 2 else y for y in results]


def _call(func: Func, domain: Domain, points: Array) -> list[object]:
    """Call `func` as the sampler would: with an array if it can take one, or else by name."""
    try:
        inspect.signature(func).bind(None)
    except TypeError:
        columns = [each.decode(x) for each, x in zip(domain.inputs, points.T, strict=True)]
        names = domain.labels or domain.names
        return [func(**dict(zip(names, row, strict=True))) for row in zip(*columns, strict=True)]
    except ValueError:  # a compiled function may have no signature
        pass
    return [func(x) for x in domain.decode(points)]


def has_gaps(sampler: GALGASampler, X: Array) -> Array:
    """Where an output is undefined that has a value elsewhere."""
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        gaps = np.isnan(sampler.predict(X)) & ~never_defined(sampler)
    return np.count_nonzero(gaps.reshape(len(X), -1), axis=1) > 0


def draw_dots(ax: "Axes", points: Array, label: str, size: float, **style: Any) -> None:
    _, first, counts = np.unique(points, axis=0, return_index=True, return_counts=True)
    (x, y), sizes = points[np.sort(first)].T, size * np.sqrt(counts[first.argsort()])
    ax.scatter(x, y, sizes, label=label, clip_on=False, **style)


def draw_failures(ax: "Axes", points: Array) -> None:
    if len(points):
        draw_dots(ax, points, "failed", 25, color="C3", marker="x", zorder=3)


def name_axes(ax: "Axes", sampler: GALGASampler, across: int, up: int | None) -> None:
    for letter, line, axis in ("x", ax.xaxis, across), ("y", ax.yaxis, up):
        if axis is None:
            ax.set_ylabel("runs")
            ax.locator_params(axis="y", integer=True)
            continue
        each, name = sampler.domain_.inputs[axis], plain_text(sampler.domain_.names[axis])
        ends = axis_steps(sampler, axis, 2) + each.is_whole * np.array([-0.5, 0.5])
        options = {"scale": "log" if each.is_log else "linear", "label": name, "lim": ends}
        ax.set(**{letter + key: value for key, value in options.items()})
        if isinstance(each, Categorical):
            labels = [*map(plain_text, each.labels)]
            crowded = (
                letter == "x" and len("".join(labels)) > MOST_LETTERS * ax.get_position().width
            )
            line.set_ticks(range(len(labels)), labels, rotation=90 * crowded)
        elif isinstance(each, Periodic):
            line.set_ticks(
                halves := np.linspace(each.low, each.high, 3), [f"{x:.4g}" for x in halves]
            )
        elif each.is_whole and each.is_log:
            line.set_ticks(
                whole := axis_steps(sampler, axis, _LOG_TICKS), [f"{x:g}" for x in whole]
            )
            line.set_ticks([], minor=True)
        elif each.is_whole:
            ax.locator_params(axis=letter, integer=True)  # type: ignore[arg-type]
        elif each.is_log and ends[1] >= 10 * ends[0]:  # which has a power of ten to show
            line.set_minor_formatter("")


def _parts(sampler: GALGASampler, row: Array) -> list[tuple[str, Array, Array | None]]:
    """Each output's name, its share of a flat row, and its positions if it is a curve."""
    axes, shaped = sampler.axes_, sampler.unflatten(np.reshape(row, (1, *sampler.y_.shape[1:])))
    if isinstance(shaped, dict) and isinstance(axes, dict):
        return [(plain_text(name), v[0], axes.get(name)) for name, v in shaped.items()]
    if axes is None or isinstance(axes, dict):
        return []
    return [("", row if isinstance(shaped, dict) else shaped[0], axes)]


def curves_of(sampler: GALGASampler, row: Array) -> list[tuple[str, Array, Array]]:
    """The name, the positions and the values of each curve in a flat row."""
    curves = []
    for name, values, positions in _parts(sampler, row):
        if positions is not None and len(positions) > 1:
            along = values.ndim - 1 - values.shape[::-1].index(len(positions))
            rows = np.moveaxis(values, along, -1).reshape(-1, len(positions))
            for i, each in enumerate(rows):
                curves.append((name + f"[{i}]" * (len(rows) > 1), positions, each))
    return curves


def others_of(sampler: GALGASampler, row: Array) -> dict[str, float]:
    """The largest value of each output that stands beside curves, and is none."""
    parts = _parts(sampler, row)
    return {name: np.fmax.reduce(v, None) for name, v, at in parts if at is None or len(at) < 2}


def name_positions(
    ax: "Axes", sampler: GALGASampler, curves: list[tuple[str, Array, Array]]
) -> None:
    along = sampler.along_ or "position"
    names = dict.fromkeys(along.values() if isinstance(along, dict) else [along])
    ax.set_xlabel(plain_text(", ".join(names)))
    steps = [np.abs(np.diff(positions)) for _, positions, _ in curves]
    is_positive = all(positions.min() > 0 for _, positions, _ in curves)
    if is_positive and all(each.max() > _UNEVEN * each.min() for each in steps):
        ax.set_xscale("log")


def place_outputs(ax: "Axes", sampler: GALGASampler) -> tuple[Array, list[int]]:
    """Name the horizontal axis. Return each output's place on it, and where curves start or end."""
    columns = np.arange(sampler.y_[0].size)
    curves, at = curves_of(sampler, columns), columns.astype(float)
    if len(curves) == 1 and len(curves[0][1]) == len(columns):
        at = curves[0][1]
        name_positions(ax, sampler, curves)
    elif curves:
        _name_stretches(ax, sampler)
    else:
        ax.set_xlabel("output")
    return at, sorted({end for *_, own in curves for end in (own[0], own[-1] + 1)})


def _name_stretches(ax: "Axes", sampler: GALGASampler) -> None:
    """For outputs that stand side by side: each name under the middle, with a curve's ends."""
    parts = _parts(sampler, np.arange(sampler.y_[0].size))
    spans = ["" if at is None else f"\n{at[0]:g} to {at[-1]:g}" for *_, at in parts]
    labels = [name + span for (name, *_), span in zip(parts, spans, strict=True)]
    ax.set_xticks([columns.mean() for _, columns, _ in parts], labels)
    ax.set_xticks([columns.max() + 0.5 for _, columns, _ in parts[:-1]], minor=True)
    ax.grid(True, which="minor", axis="x")


def simplex_edges(sampler: GALGASampler) -> Array:
    """The triangulation's edges, (n, 2, 2). None joins labels, and a smooth model has none."""
    estimator, domain = sampler.estimator_, sampler.domain_.claimed
    free = domain.free
    table = estimator[-1] if hasattr(estimator, "steps") else estimator
    if not hasattr(table, "metric_") or len(table.X_) < 3 or not domain.is_ordered.all():
        return np.empty((0, 2, 2))
    placed = table.X_[:, free] @ np.linalg.cholesky(table.metric_[np.ix_(free, free)])
    triangles = Delaunay(placed).simplices
    # Qhull can join nodes along a wall into flat triangles, whose long edge skips a node.
    areas = np.abs(np.linalg.det(placed[triangles[:, 1:]] - placed[triangles[:, :1]]))
    ends = triangles[areas > 1e-12 * areas.sum()][:, [0, 1, 1, 2, 0, 2]]
    nodes = np.exp(table.X_, out=table.X_ * 1.0, where=domain.log)[:, free]
    return nodes[np.unique(np.sort(ends.reshape(-1, 2)), axis=0)]

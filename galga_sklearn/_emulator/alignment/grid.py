"""The reference grid: as few points as give every run back."""

import numpy as np

from ..._gp.compiled.resample import resample
from ..._gp.kernels import Kernel
from ..._types import Array
from .continuation import Continuation
from .warping import Curves, Warps, feature_quantiles
from .windows import Windows

_FIRST, _EVEN_SHARE = 33, 0.5
_ERROR = 0.05  # of the tolerance
_FINEST = 0.5  # of a run's own step; what a finer grid misses is noise or a jump
_MOST_HALVINGS = 12
MOST_POINTS = 4096  # for the sake of time and memory
_VALUES_AT_ONCE = 2**20


def reference_grid(X: Array, curves: Curves, warps: Warps, filling: Kernel) -> Array:
    """It covers every run's window. Its steps are halved wherever a run is missed."""
    ends = warps.inverse(np.array([0.0, 1.0]))
    # Many runs of a long curve show no more than a few do, apart from those that reach furthest.
    count = max(_VALUES_AT_ONCE // len(curves.positions), 16)
    rows = np.union1d(
        np.arange(0, len(ends), 1 + len(ends) // count), [ends[:, 0].argmin(), ends[:, 1].argmax()]
    )
    all_curves, all_warps = curves, warps
    curves, warps = curves.take(rows), warps._replace(motion=warps.motion[rows])
    grid = feature_quantiles(curves, warps, np.linspace(0, 1, _FIRST), _EVEN_SHARE)
    grid[[0, -1]] = ends.min(), ends.max()
    spots, steps = warps.inverse(curves.positions), np.gradient(curves.positions)
    for _ in range(_MOST_HALVINGS):
        places = all_warps.at(grid)
        shapes = Continuation(Windows(filling, X, places), grid, all_curves.at(places)[0]).filled[
            rows
        ]
        places = places[rows]
        errors = np.abs(resample(places, shapes, curves.positions)[0] - curves.values)
        runs, columns = np.nonzero(errors > _ERROR * curves.allowed)
        cells = (np.searchsorted(grid, spots[runs, columns]) - 1).clip(0, len(grid) - 2)
        is_cut = np.zeros(len(grid) - 1, bool)
        is_cut[cells[np.diff(places)[runs, cells] > _FINEST * steps[columns]]] = True
        # A cubic swings where steps differ widely, so none may be thrice its neighbour.
        widths = np.pad(np.diff(grid) / (1 + is_cut), 1, constant_values=np.inf)
        is_cut |= widths[1:-1] > 3 * np.minimum(widths[:-2], widths[2:])
        if not is_cut.any() or len(grid) + is_cut.sum() > MOST_POINTS:
            break
        grid = np.sort(np.append(grid, ((grid[1:] + grid[:-1]) / 2)[is_cut]))
    return grid

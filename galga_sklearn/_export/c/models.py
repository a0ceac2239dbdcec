"""The numbers that each kind of regressor needs in C."""

import math

import numpy as np
from scipy.spatial import KDTree

from ..._geometry import batch, face, locate, mesh, tree
from ..._geometry.simplices import facing_entries, wrap
from ..._regressors.delaunay import DelaunayLinearRegressor
from ..._regressors.smooth import GPRegressor, RBFRegressor, SmoothRegressor
from ..._regressors.structured import StructuredGPRegressor
from ..._regressors.user_units import USE_A_BUILT_IN
from ..._types import Regressor
from .numbers import Numbers
from .smooth import smooth_for_c

_LEAF_SIZE = 8  # nodes; without vector screens, small leaves are the quickest
_MOST_LISTED = 200_000  # simplices, reckoned as D! for each node: a few megabytes of source
_MAX_STEPS = 200  # across listed simplices, beyond which pivoting is quicker


def model_for_c(regressor: Regressor) -> tuple[list[str], Numbers]:
    """The files of code that read a regressor, and its numbers."""
    if type(regressor) is DelaunayLinearRegressor:
        return ["linear.c"], _linear(regressor)
    if type(regressor) in (GPRegressor, RBFRegressor, StructuredGPRegressor):
        assert isinstance(regressor, SmoothRegressor)
        return smooth_for_c(regressor._emulator)
    name = type(regressor).__name__
    raise ValueError(f"{name} cannot be exported to C. {USE_A_BUILT_IN}, or export a grid.")


def _linear(regressor: DelaunayLinearRegressor) -> Numbers:
    placed = regressor._mesh
    own, order = tree.build_tree(placed.tree.points, _LEAF_SIZE)
    n_nodes, n_dims = own.points.shape
    simplices, starts = np.empty((0, n_dims + 1), int), np.empty(0, int)
    if n_nodes * math.factorial(n_dims) <= _MOST_LISTED:
        simplices = np.argsort(order)[wrap(placed.tree)]
    if len(simplices):
        starts = KDTree(own.points[simplices].mean(axis=1)).query(own.points)[1]
    projects = regressor.extrapolation == "project"
    return {
        "N_NODES": n_nodes,
        "N_LEAVES": len(own.axes) // 2,
        "LEAF_SIZE": _LEAF_SIZE,
        "N_SIMPLICES": len(simplices),
        "MAX_STEPS": _MAX_STEPS,
        "MAX_PIVOTS": mesh.MAX_PIVOTS,
        "LARGEST_GAP": np.inf if projects else placed.tolerance(own.points),
        "ARRIVED": locate.ARRIVED,
        "FLATNESS": locate.FLATNESS,
        "LOOSENING": locate.LOOSENING,
        "MAX_FLATNESS": locate.MAX_FLATNESS,
        "HOPELESS_FLATNESS": locate.HOPELESS_FLATNESS,
        "LONG_MOVE": locate.LONG_MOVE,
        "CANCELLED": face.CANCELLED,
        "TIE_BREAK_ROOM": tree.TIE_BREAK_ROOM,
        "FAR": batch.FAR,
        "FURTHEST": mesh.FURTHEST,
        "FAR_ASIDE": mesh.FAR_ASIDE,
        "centre": placed.origin,
        "metric": placed.matrix,
        "nodes": own.points,
        "tilts": own.tilts,
        "values": regressor._nodes.values[order],
        "boxes": own.boxes,
        "axes": own.axes,
        "simplices": simplices,
        "neighbours": facing_entries(simplices),
        "starts": starts,
    }

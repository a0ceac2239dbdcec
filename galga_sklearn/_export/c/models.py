"""The numbers that each kind of regressor needs in C."""

import math
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree

from ..._emulator.emulator import Emulator
from ..._geometry import batch, face, locate, mesh, tree
from ..._geometry.simplices import facing_entries, wrap
from ..._gp.basis import LARGEST_LOG
from ..._gp.compiled.evaluate import FADED
from ..._gp.compiled.expansion import SAME_POINT
from ..._gp.compiled.resample import CUBIC
from ..._regressors.delaunay import DelaunayLinearRegressor
from ..._regressors.smooth import GPRegressor, RBFRegressor, SmoothRegressor
from ..._regressors.structured import StructuredGPRegressor
from ..._regressors.user_units import USE_A_BUILT_IN
from ..._types import Array, Regressor

Numbers: TypeAlias = dict[str, Array | float]  # by the name that the C code knows each by

_LEAF_SIZE = 8  # nodes; without vector screens, small leaves are the quickest
_MOST_LISTED = 200_000  # simplices, reckoned as D! for each node: a few megabytes of source
_MAX_STEPS = 200  # across listed simplices, beyond which pivoting is quicker


def model_for_c(regressor: Regressor) -> tuple[list[str], Numbers]:
    """The files of code that read a regressor, and its numbers."""
    if type(regressor) is DelaunayLinearRegressor:
        return ["linear.c"], _linear(regressor)
    if type(regressor) in (GPRegressor, RBFRegressor, StructuredGPRegressor):
        assert isinstance(regressor, SmoothRegressor)
        if isinstance(emulator := regressor._emulator, Emulator):
            return ["smooth.c", "outputs.c"], _smooth(emulator) | _outputs(emulator)
    name = type(regressor).__name__
    raise ValueError(f"{name} cannot be exported to C. {USE_A_BUILT_IN}, or export a grid.")


def _smooth(emulator: Emulator) -> Numbers:
    expansion = emulator.expansion
    return {
        "N_DIMS": len(expansion.frame.columns),
        "N_SUMMANDS": len(expansion.summands),
        "N_BORDERS": expansion.n_borders,
        "N_MISCLASSIFIED": len(expansion.misclassified),
        "MOST_LINKS": int(expansion.summands[:, 3].max()),
        "FADED": FADED,
        "SAME_POINT": SAME_POINT,
        "summands": expansion.summands,
        "terms": expansion.terms,
        "misclassified": expansion.misclassified,
        "numbers": expansion.numbers,
    }


def _outputs(emulator: Emulator) -> Numbers:
    """Without a basis or an aligned curve, there are no columns: the kernels give the outputs."""
    basis, none, is_direct = emulator.basis, np.empty(0), not emulator.structure.n_outputs
    heads, blocks = [], [none]
    shape, motion = len(emulator.plain), emulator.process.y.shape[1]
    for curve in emulator.curves:
        first, _, step = curve.alignment.columns
        for layer in curve.layers:
            n_terms, size = layer.terms.shape
            is_logged = curve.alignment.is_logged and layer is curve.layers[-1]
            outputs = first, step, len(layer.targets), layer is not curve.layers[0], is_logged
            heads.append([shape, size, motion, n_terms, *outputs, sum(map(np.size, blocks))])
            blocks += [np.array(curve.alignment.offset), layer.floors, layer.terms, layer.targets]
            shape, motion = shape + size, motion + n_terms
    return {
        "N_COLUMNS": 0 if is_direct else motion,
        "N_PLAIN": 0 if is_direct else len(emulator.plain),
        "N_LAYERS": len(heads),
        "RANK": len(basis.matrix) if basis else 0,
        "LARGEST_GRID": max([CUBIC, *(head[1] for head in heads)]),
        "LARGEST_LOG": LARGEST_LOG,
        "plain_outputs": emulator.plain[: 0 if is_direct else None],
        "layers": np.array(heads, int),
        "layer_numbers": np.concatenate(blocks, axis=None),
        "basis_centre": basis.centre if basis else none,
        "basis_matrix": basis.matrix.T if basis else none,
        "basis_offset": basis.offset if basis else none,
        "basis_logged": basis.logged if basis else none,
    }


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

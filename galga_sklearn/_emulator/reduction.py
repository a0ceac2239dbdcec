"""Learning how a table's outputs are reduced to columns: which curves to align, and the basis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .._gp.basis import can_log, choose_skeleton, in_logs, skeleton_gradients, with_logs
from .._gp.gradients import Gradients
from .._gp.learning import Search, is_due, learn, learn_with_gradients
from .._gp.structure import Alignment, Structure
from .._types import Array
from .alignment import search as aligning
from .alignment.curve import AlignedCurve
from .alignment.trials import typical_error
from .emulator import Emulator, not_in, typical, with_shapes

CurveAt: TypeAlias = tuple[range, Array | None]  # the columns of a curve, and any known positions

_MOST_CURVES = 8  # that are tried, since each search takes about as long as that for the kernels
_RUNS_TO_ALIGN = 2  # times (inputs + 2): fewer cannot tell a good alignment from a lucky one
# Stretches with kernels of their own can gain as much as a weak alignment. So below the first gain,
# the whole model must beat the whole unaligned one, by a margin since the warps have seen each run.
_SURE_GAIN, _CONFIRMED = 3, 0.8
_OUTPUTS_COMPARED = 2500  # for the sake of memory


def learn_outputs(
    earlier: Structure | None, X: Array, y: Array, allowed: Array, search: Search,
    curves: Sequence[CurveAt] = (),
) -> Structure:  # fmt: skip
    """The structure of a table whose errors may be as large as `allowed`, (n, K)."""
    if not search.finds_parts:
        return learn(earlier and earlier.plain(), X, y, typical(allowed, y), search)
    structure = (earlier or Structure([[]])).for_outputs(y)
    alignments, (searches, retunes) = structure.alignments, is_due(structure, len(X))
    if searches and len(X) >= _RUNS_TO_ALIGN * (X.shape[1] + 2):
        alignments = _search_curves(alignments, X, y, allowed, curves)
    elif retunes:
        alignments = [aligning.retune(each, X, y, allowed) for each in alignments]
    alignments = [aligning.with_grids(each, X, y, allowed) for each in alignments]
    found = _learn_columns(replace(structure, alignments=alignments), X, y, allowed, search)
    sure = [each for each in alignments if each.gain > _SURE_GAIN]
    if not searches or len(sure) == len(alignments):
        return found

    def error(option: Structure) -> float:
        some = np.arange(0, y.shape[1], 1 + y.shape[1] // _OUTPUTS_COMPARED)
        predicted = Emulator(option, X, y, lambda _: allowed).of_outputs(some).loo_predict()
        return typical_error((predicted - y[:, some]) / allowed[:, some])

    plainer = _learn_columns(replace(structure, alignments=sure), X, y, allowed, search)
    return found if error(found) < _CONFIRMED * error(plainer) else plainer


def curves_among(curves: Sequence[CurveAt], columns: Array) -> list[CurveAt]:
    """Those curves that lie wholly among some `columns`, by their places there."""
    kept = []
    for whole, positions in curves:
        here = np.intersect1d(columns, whole, return_indices=True)[1]
        if len(here) == len(whole) and len(steps := np.unique(np.diff(here))) == 1:
            kept.append((range(here[0], here[-1] + 1, steps[0]), positions))
    return kept


def _search_curves(
    earlier: list[Alignment], X: Array, y: Array, allowed: Array, curves: Sequence[CurveAt]
) -> list[Alignment]:
    longest = sorted(curves, key=lambda curve: -len(curve[0]))[:_MOST_CURVES]
    before = {tuple(each.columns): each for each in earlier}
    blanks = filter(None, (aligning.unaligned(*curve, y, allowed) for curve in longest))
    found = (aligning.search(b, before.get(tuple(b.columns)), X, y, allowed) for b in blanks)
    return list(filter(None, found))


def _learn_columns(
    structure: Structure, X: Array, y: Array, allowed: Array, search: Search
) -> Structure:
    """The basis and the kernels, once the curves are aligned."""
    aligned = [AlignedCurve(each, X, y, allowed) for each in structure.alignments]
    n_outputs, plain = y.shape[1], not_in(aligned, y.shape[1])
    layers = [layer for curve in aligned for layer in curve.layers]
    y = with_shapes(y, [layer.shapes for layer in layers], plain)
    allowed = with_shapes(allowed, [layer.allowed for layer in layers], plain)
    structure, y, units = _with_basis(structure, y, allowed, n_outputs)
    is_reduced = aligned or structure.skeleton
    return learn(structure if is_reduced else structure.plain(), X, y, units, search)


def learn_outputs_with_gradients(
    earlier: Structure | None, of_values: Structure, X: Array, y: Array, allowed: Array,
    gradients: Gradients,
) -> Structure:  # fmt: skip
    """The like of a structure `of_values` that uses the gradients too. It aligns no curves."""
    structure, columns, units = _with_basis(of_values.plain(), y, allowed, y.shape[1], gradients)
    if structure.skeleton:
        gradients = skeleton_gradients(gradients, y, structure.skeleton, structure.is_logged)
    else:
        structure = structure.plain()
    return learn_with_gradients(earlier, structure, X, columns, units, gradients)


def _with_basis(
    structure: Structure, y: Array, allowed: Array, n_outputs: int,
    gradients: Gradients | None = None,
) -> tuple[Structure, Array, Array]:  # fmt: skip
    """The structure with a basis for `y`, the columns that are left to model, and their units."""
    skeleton, is_logged = choose_skeleton(y, allowed, gradients)
    if skeleton:
        y, logged = y[:, skeleton], is_logged & can_log(y[:, skeleton])
        y, allowed = with_logs(y, logged), in_logs(allowed[:, skeleton], y, logged)
    if skeleton != structure.skeleton:
        structure = structure.for_other_columns()
    units = typical(allowed, y)
    structure = replace(
        structure, skeleton=skeleton, is_logged=is_logged, units=units.tolist(), n_outputs=n_outputs
    )
    return structure, y, units

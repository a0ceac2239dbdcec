"""Bringing a structure up to date with a table that has grown."""

from dataclasses import replace

import numpy as np

from .._outputs.tolerance import HUGE
from .._smooth.tuning import rows_apart
from .._types import Array
from .blending import weigh
from .border import tune_borders
from .emulator import Emulator, label_rows
from .grouping import tune_groups
from .member import Member
from .splitting import MOST_PIECES, Patch, Splitter, labels_of
from .structure import Group, Structure
from .tuning import Likelihood

ROWS_TUNED_ON = 300  # enough to settle a few dozen parameters
# Growth of the table that is worth a retuning, and a search. Both are dear for a large table.
_RETUNE, _SEARCH, _WHEN_LARGE = 1.08, 1.35, 1.25
_NODES_PER_INPUT_TO_SPLIT = 6  # with fewer, any table falls into pieces that planes explain
_OUTPUTS_SPLIT_ON = 4  # the roughest, since a jump in one output is a border for all
_SPLIT_GAIN, _SPLIT_GAIN_PER_NODE = 10, 0.3  # in the log likelihood: borders cost runs too
_ROUGH_ENOUGH = 0.2  # of the roughest output's residuals, for another to be split on too
_MEMORY = 0.3  # of the table: the newest runs, by which a form is judged
_NEGLIGIBLE = 0.05  # errors this far below a unit are all as good as each other


def learn(earlier: Structure | None, X: Array, y: Array, units: Array) -> Structure:
    """The structure of a table, in which errors count in `units`."""
    structure, n_nodes = earlier or Structure([[]]), len(X)
    labels, slower = label_rows(structure, X, y, units), _WHEN_LARGE ** (n_nodes > ROWS_TUNED_ON)
    afresh = n_nodes >= slower * _SEARCH * structure.searched_at or not _has_all(structure, labels)
    if afresh:
        structure, labels = _search(structure, labels, X, y, units)
    elif n_nodes >= slower * _RETUNE * structure.tuned_at:
        pieces = [
            _tune(groups, labels == label, X, y, units, False)
            for label, groups in enumerate(structure.pieces)
        ]
        structure = replace(structure, pieces=pieces, tuned_at=n_nodes)
    if len(structure.pieces) == 1:
        return replace(structure, anchors=[], labels=[], borders=[])
    borders = structure.borders
    if structure.tuned_at == n_nodes:
        borders = tune_borders(X, labels, [] if afresh else borders)
    return replace(structure, anchors=X.tolist(), labels=labels.tolist(), borders=borders)


def judge(before: Emulator, X: Array, y: Array, allowed: Array, labels: Array) -> None:
    """Weigh the forms in its structure by how each predicts runs that it has not seen."""
    for label, piece in before.pieces.items():
        if not (rows := labels == label).any():
            continue
        kept = np.exp(-rows.sum() / (_MEMORY * len(piece.X)))
        for blend in piece.blends:
            true, unit = y[rows][:, blend.columns], allowed[rows][:, blend.columns]
            members = {member.kernel.name: member for member in blend.members}
            losses = {}
            for candidate in (each for each in blend.group if each.is_active):
                member = members.get(candidate.form) or Member(
                    candidate.kernel(X.shape[1]), piece.X, piece.y[:, blend.columns]
                )
                errors = (np.abs(member.predict(X[rows]) - true) / unit).max(axis=1)
                losses[candidate.form] = np.minimum(errors, HUGE)
            usual = np.median(list(losses.values()), axis=0)
            cushion = usual + _NEGLIGIBLE  # so that one lucky hit counts for little
            for candidate in blend.group:
                ratios = (losses.get(candidate.form, usual) + cushion) / (usual + cushion)
                candidate.regret = float(kept * candidate.regret + np.log(ratios).sum())
            blend.group[:] = weigh(blend.group)


def _has_all(structure: Structure, labels: Array) -> bool:
    return len(np.unique(labels)) == len(structure.pieces)


def _tune(
    groups: list[Group], among: Array, X: Array, y: Array, units: Array, afresh: bool
) -> list[Group]:
    rows = _sample(X, np.flatnonzero(among))
    return tune_groups(groups, X[rows], y[rows], units, afresh)


def _sample(X: Array, rows: Array) -> Array:
    """Some of the rows, whatever their order."""
    rows = rows[np.lexsort(X[rows].T)][np.random.default_rng(0).permutation(len(rows))]
    return rows[rows_apart(X[rows])[:ROWS_TUNED_ON]]


def _search(
    earlier: Structure, labels: Array, X: Array, y: Array, units: Array
) -> tuple[Structure, Array]:
    """One surface for the whole table, or pieces if they explain it far better."""
    was_whole, n_nodes = len(earlier.pieces) == 1, len(X)
    whole = _tune(earlier.pieces[0] if was_whole else [], np.ones(n_nodes, bool), X, y, units, True)
    structure = replace(earlier, pieces=[whole], tuned_at=n_nodes, searched_at=n_nodes)
    rows = _sample(X, np.arange(n_nodes))
    patches = []
    if len(rows) >= _NODES_PER_INPUT_TO_SPLIT * (X.shape[1] + 2):
        patches = _split(structure, labels[rows], X[rows], y[rows], units)
    if len(patches) < 2:
        return structure, np.zeros(n_nodes, int)
    pieces = []
    for patch in patches:
        own = rows[patch.rows]
        groups = [] if was_whole else earlier.pieces[np.bincount(labels[own]).argmax()]
        pieces.append(tune_groups(groups, X[own], y[own], units, True))
    found = labels_of(patches)
    structure = replace(structure, pieces=pieces, anchors=X[rows].tolist(), labels=found.tolist())
    if len(rows) < n_nodes:
        structure = replace(structure, borders=tune_borders(X[rows], found, []))
    return structure, label_rows(structure, X, y, units)


def _split(whole: Structure, labels: Array, X: Array, y: Array, units: Array) -> list[Patch]:
    """The best of a fresh split, and the earlier one with each of its pieces split again."""
    residuals = (Emulator(whole, X, y, units).loo_predict() - y) / units
    columns = _roughest(residuals)
    y, units = y[:, columns], units[columns]
    likelihood = Likelihood(X, y, units)
    kernels = [c.kernel(X.shape[1]) for group in whole.pieces[0] for c in group if c.weight]
    cost = min(map(likelihood.score, kernels))
    splitter = Splitter(X, y, units, cost / len(X))
    options = [splitter.split(np.arange(len(X)))]
    if len(present := np.unique(labels)) > 1:
        kept: list[Patch] = []
        for rows in (np.flatnonzero(labels == label) for label in present):
            kept += min([splitter.patch(rows)], splitter.split(rows), key=splitter.cost)
        options += [kept] * (len(kept) <= MOST_PIECES)
    best = min(map(splitter.polish, options), key=splitter.cost)
    return best if cost - splitter.cost(best) > _SPLIT_GAIN + _SPLIT_GAIN_PER_NODE * len(X) else []


def _roughest(residuals: Array) -> Array:
    """The outputs that err most, each in a way that those before it do not."""
    columns: list[int] = []
    first = np.linalg.norm(residuals, axis=0).max()
    while len(columns) < _OUTPUTS_SPLIT_ON:
        sizes = np.linalg.norm(residuals, axis=0)
        if columns and sizes.max() <= _ROUGH_ENOUGH * first:
            break
        columns.append(int(sizes.argmax()))
        along = residuals[:, columns[-1]] / (sizes.max() + 1e-100)
        residuals = residuals - np.outer(along, along @ residuals)
    return np.array(columns)

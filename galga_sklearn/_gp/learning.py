"""Learning a structure, and bringing it up to date as its table grows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from .._types import Array
from .averaging import weigh
from .classifier import tune_borders
from .families import FAMILIES, STRUCTURED, WITH_GRADIENTS, plain_families
from .gradients import Gradients
from .groups import retune_groups, search_groups
from .likelihood import Likelihood
from .process import GaussianProcess, label_rows
from .search import ROWS_TUNED_ON, rows_to_tune_on
from .splitting import MOST_PIECES, Piece, Splitter, labels_of
from .stretches import MOST_STRETCHES, has_stretches, search_stretches
from .structure import Group, Structure
from .thorough import MOST_GROUPS, first_group, retune_thoroughly, search_thoroughly

# Growth of the table that is worth a retuning, and a search. Both are dear for a large table.
_RETUNE, _SEARCH, _WHEN_LARGE = 1.08, 1.35, 1.25
_MANY_INPUTS = 10  # above which the usual families add nothing to the thorough search
# Nodes, in few inputs and in many. With fewer, the likelihood weighs kernels better than errors do.
_FEWEST_TO_STACK = 60, 20
_NODES_PER_INPUT_TO_SPLIT = 6  # with fewer, any table falls into pieces that planes explain
_FEWEST_WITH_GRADIENTS = 8  # nodes to tune on, however many gradients each has
_OUTPUTS_SPLIT_ON = 4  # the roughest, since a jump in one output is a border for all
_SPLIT_GAIN, _SPLIT_GAIN_PER_NODE = 10, 0.3  # in the log likelihood: borders cost runs too
_ROUGH_ENOUGH = 0.2  # of the roughest output's residuals, for another to be split on too


class Search(NamedTuple):
    """What a Gaussian process may try. The kinds of smooth model differ only in this."""

    families: tuple[str, ...]
    finds_parts: bool = False  # groups of outputs, and pieces of the domain
    thorough_from: float = np.inf  # nodes for each input, in a table that arrives whole

    def is_thorough(self, earlier: Structure, X: Array) -> bool:
        """Whether a table gets the thorough search. It then keeps that as it grows."""
        if earlier.searched_at:
            return self.thorough_from < np.inf and earlier.is_thorough
        return len(X) >= self.thorough_from * X.shape[1] and _can_stack(X)

    def start_from(self, stored: Structure) -> Structure | None:
        """What this search can use of a structure, which another search may have found."""
        is_plain = [FAMILIES[each.family].plain for group in stored.groups for each in group]
        if self.finds_parts:
            return None if any(is_plain) else stored
        group = [each for each in stored.groups[0] if each.family in self.families]
        if len(group) == len(is_plain):
            return stored
        group = [replace(each, is_active=True) for each in group]
        return replace(stored, pieces=[[weigh(group)]]) if group else None


ONE_KERNEL, ALL_QUICKLY = Search(plain_families()), Search((*STRUCTURED,), finds_parts=True)
EVERYTHING = ALL_QUICKLY._replace(thorough_from=3.5)  # which is more than a first design has
# Even a table that is too small for the thorough search may be noisy.
THOROUGH = Search((*STRUCTURED, "free matern", "free direction"), True, thorough_from=0)


def _can_stack(X: Array) -> bool:
    return len(X) >= _FEWEST_TO_STACK[X.shape[1] > _MANY_INPUTS]


def is_due(structure: Structure, n_nodes: int) -> tuple[bool, bool]:
    """Whether the table has grown enough for a search, and for a retuning."""
    grown = n_nodes / _WHEN_LARGE ** (n_nodes > ROWS_TUNED_ON)
    return grown >= _SEARCH * structure.searched_at, grown >= _RETUNE * structure.tuned_at


def learn(earlier: Structure | None, X: Array, y: Array, units: Array, search: Search) -> Structure:
    """The structure of a table, in which errors count in `units`, (K,)."""
    structure, n_nodes = earlier or Structure([[]]), len(X)
    labels, (searches, retunes) = label_rows(structure, X, y, units), is_due(structure, n_nodes)
    if afresh := searches or len(np.unique(labels)) < len(structure.pieces):
        structure, labels = _search(structure, labels, X, y, units, search)
    elif retunes:
        pieces = []
        for label, groups in enumerate(structure.pieces):
            rows = np.flatnonzero(labels == label)
            if groups[0][0].is_thorough:
                pieces.append(retune_thoroughly(groups, X[rows], y[rows], units))
            else:
                rows = rows[rows_to_tune_on(X[rows])]
                pieces.append(retune_groups(groups, X[rows], y[rows], units))
        structure = replace(structure, pieces=pieces, tuned_at=n_nodes)
    if len(structure.pieces) == 1:
        return replace(structure, nodes=[], labels=[], borders=[])
    borders = structure.borders
    if structure.tuned_at == n_nodes:
        borders = tune_borders(X, labels, [] if afresh else borders)
    return replace(structure, nodes=X.tolist(), labels=labels.tolist(), borders=borders)


def learn_with_gradients(
    earlier: Structure | None, of_values: Structure, X: Array, y: Array, units: Array,
    gradients: Gradients,
) -> Structure:  # fmt: skip
    """Kernels that use the gradients too, in the pieces that the values alone have shown.

    They are searched and tuned whenever those `of_values` have been.
    """
    if earlier is None or len(earlier.pieces) != len(of_values.pieces):
        earlier = Structure([[]] * len(of_values.pieces))
    labels, pieces = label_rows(of_values, X, y, units), list(earlier.pieces)
    for label, groups in enumerate(pieces if earlier.tuned_at != of_values.tuned_at else ()):
        rows = np.flatnonzero(labels == label)[rows_to_tune_on(X[labels == label])]
        counts = np.cumsum(1 + gradients.known[rows].sum(axis=1))
        rows = rows[: max(np.searchsorted(counts, ROWS_TUNED_ON), _FEWEST_WITH_GRADIENTS)]
        table = X[rows], y[rows], units
        if earlier.searched_at == of_values.searched_at:
            pieces[label] = retune_groups(groups, *table, gradients[rows])
        else:
            pieces[label] = search_groups(groups, *table, [*WITH_GRADIENTS], True, gradients[rows])
    return replace(of_values, pieces=pieces)


def _search(
    earlier: Structure, labels: Array, X: Array, y: Array, units: Array, search: Search
) -> tuple[Structure, Array]:
    """One model for the whole table, or pieces if they explain it far better; and the labels."""

    is_thorough, is_reduced = search.is_thorough(earlier, X), bool(earlier.n_outputs)

    def searched(groups: list[Group], rows: Array) -> list[Group]:
        if is_thorough and X.shape[1] > _MANY_INPUTS and _can_stack(X[rows]):
            return first_group(X[rows], y[rows], units)
        groups = [] if earlier.is_thorough else groups
        families = (*STRUCTURED,) if is_thorough else search.families
        if search.finds_parts and has_stretches(X[rows], y):
            return search_stretches(groups, X[rows], y[rows], units, families)
        return search_groups(groups, X[rows], y[rows], units, families, search.finds_parts)

    def finished(groups: list[Group], rows: Array | slice) -> list[Group]:
        if not (is_thorough and _can_stack(X[rows])):
            return groups
        most = MOST_STRETCHES if is_reduced else MOST_GROUPS
        return search_thoroughly(groups, X[rows], y[rows], units, most)

    was_whole, n_nodes, rows = len(earlier.pieces) == 1, len(X), rows_to_tune_on(X)
    whole = finished(searched(earlier.pieces[0] if was_whole else [], rows), slice(None))
    structure = replace(earlier, pieces=[whole], tuned_at=n_nodes, searched_at=n_nodes)
    found = []
    if search.finds_parts and len(rows) >= _NODES_PER_INPUT_TO_SPLIT * (X.shape[1] + 2):
        found = _split(structure, labels[rows], X[rows], y[rows], units)
    if len(found) < 2:
        return structure, np.zeros(n_nodes, int)
    pieces = [
        searched([] if was_whole else earlier.pieces[np.bincount(labels[own]).argmax()], own)
        for own in (rows[piece.rows] for piece in found)
    ]
    labels = labels_of(found)
    structure = replace(structure, pieces=pieces, nodes=X[rows].tolist(), labels=labels.tolist())
    if len(rows) < n_nodes:
        structure = replace(structure, borders=tune_borders(X[rows], labels, []))
    labels = label_rows(structure, X, y, units)
    pieces = [finished(groups, labels == label) for label, groups in enumerate(pieces)]
    return replace(structure, pieces=pieces), labels


def _split(whole: Structure, labels: Array, X: Array, y: Array, units: Array) -> list[Piece]:
    """The better of a fresh split, and the earlier one with each of its pieces split again."""
    columns = _roughest((GaussianProcess(whole, X, y).loo_predict() - y) / units)
    y, units = y[:, columns], units[columns]
    kernels = [c.kernel(X.shape[1]) for group in whole.groups for c in group if c.weight]
    cost = min(map(Likelihood(X, y, units).score, kernels))
    splitter = Splitter(X, y, units, cost / len(X))
    options = [splitter.split(np.arange(len(X)))]
    if len(present := np.unique(labels)) > 1:
        kept: list[Piece] = []
        for rows in (np.flatnonzero(labels == label) for label in present):
            kept += min([splitter.fit(rows)], splitter.split(rows), key=splitter.cost)
        options += [kept] * (len(kept) <= MOST_PIECES)
    best = min(options, key=splitter.cost)
    return best if cost - splitter.cost(best) > _SPLIT_GAIN + _SPLIT_GAIN_PER_NODE * len(X) else []


def _roughest(residuals: Array) -> Array:
    """The outputs that err most, each in a way that those before it do not: a pivoted QR."""
    triangle, order = qr(residuals, mode="r", pivoting=True)
    sizes = np.abs(triangle.diagonal())[:_OUTPUTS_SPLIT_ON]
    return order[: max(np.sum(sizes > _ROUGH_ENOUGH * sizes[0]), 1)]

"""Learning a composition. Each kind of knowledge is taken in only where it lowers the error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._gp.learning import ALL_QUICKLY
from ..._gp.structure import Structure
from ..._types import Array
from ..alignment.trials import typical_error
from ..emulator import typical
from ..reduction import CurveAt, curves_among, learn_outputs, learn_outputs_with_gradients
from .composition import Composition, Part
from .emulator import Composite, differences
from .linking import refit_link, search_links
from .runs import Runs

_MOST_PARTS = 6  # each is tuned on its own
_MOSTLY = 0.5  # of the gradients that any output has by an input, for another to count as having it
# The factors by which the expected error must fall. Both errors are estimates from the same few
# runs, so a tie goes to the plainer model, but related runs are exact and get the benefit of doubt.
_GAIN_OF_LINK, _GAIN_OF_GRADIENTS, _GAIN_OF_RELATED = 1.2, 1.1, 0.8
_GROWTH_TO_SEARCH = 1.3  # of the table, after which every form of link is tried again
_WILD = 1e50  # a coarse value so many times the largest fine one is a sentinel, and would overflow
_OUTPUTS_COMPARED = 512
_NEGLIGIBLE = 0.05  # an error, in tolerances, below which an output does not sway a choice


def learn_composition(
    earlier: Composition | None, runs: Runs, bases: dict[int, Composite], probes: Array,
    curves: Sequence[CurveAt] = (),
) -> Composition:  # fmt: skip
    """`bases` has the cheaper levels by their place, and errors are compared at the `probes`."""
    earlier = earlier or Composition([])
    learner = _Learner(earlier.tried, runs, probes, curves)
    alone = learner.composition("alone", Composition([]), runs, None)
    limit = _WILD * np.maximum(np.abs(runs.y), runs.allowed).max(axis=0).clip(max=1e200)
    bases = {level: base for level, base in bases.items() if np.all(np.abs(base.y) <= limit)}
    if not bases:
        return replace(alone, tried=learner.tried)
    links, linked_at, n_nodes = earlier.links, earlier.linked_at, len(runs.X)
    # A level that has caught up with these nodes may now be worth more, so that counts as growth.
    size = n_nodes + sum(min(len(base.runs.X), n_nodes) for base in bases.values())
    if size >= _GROWTH_TO_SEARCH * linked_at or any(link.level not in bases for link in links):
        links, linked_at = search_links(runs, bases), size
    else:
        links = [refit_link(link, runs, bases[link.level]) for link in links]
    best, error_alone = alone, learner.error(alone, None)
    for link in links:
        base, name = bases[link.level], f"{link.level} {link.floor.any()} {link.inputs}"
        modelled = differences(link, runs, base)
        linked = learner.composition(name, Composition([], link), modelled, base)
        if (gain := error_alone / learner.error(linked, base)) > _GAIN_OF_LINK * best.gain:
            best = replace(linked, gain=gain)
    return replace(best, tried=learner.tried, linked_at=linked_at, links=links)


class _Learner:
    """It keeps each structure that it tries under a name, so that the next round starts from it."""

    def __init__(
        self, earlier: dict[str, Structure], runs: Runs, probes: Array, curves: Sequence[CurveAt]
    ) -> None:
        self.earlier, self.runs, self.probes, self.curves = earlier, runs, probes, curves
        self.tried: dict[str, Structure] = {}

    def composition(
        self, name: str, blank: Composition, modelled: Runs, base: Composite | None
    ) -> Composition:
        """`blank` with parts for the runs that are `modelled`: the outputs, or the difference."""
        points = self.probes
        if blank.link and base:
            points = np.hstack([points, blank.link.features(base.predict(points))])
        parts = [
            self._part(f"{name}, from {outputs[0]}", outputs, modelled, points)
            for outputs in _alike(modelled)
        ]
        return replace(blank, parts=parts)

    def error(self, composition: Composition, base: Composite | None) -> float:
        """The typical error to expect of a composition, if its base were exact."""
        return _expected_error(Composite(composition, self.runs, base), self.probes)

    def _part(self, name: str, outputs: Array, runs: Runs, points: Array) -> Part:
        runs, curves = runs.of_outputs(outputs), curves_among(self.curves, outputs)

        def of_values(key: str, table: Runs) -> Structure:
            key = f"{key}, {len(outputs)} of {table.X.shape[1]}"
            rows = _distinct(table)
            data = table.X[rows], table.y[rows], table.allowed[rows]
            self.tried[key] = learn_outputs(self.earlier.get(key), *data, ALL_QUICKLY, curves)
            return self.tried[key]

        def better(plain: Part, richer: Part, gain: float) -> Part:
            errors = [
                _expected_error(Composite(Composition([part]), runs, None), points)
                for part in (plain, richer)
            ]
            return richer if errors[0] > gain * errors[1] else plain

        best, table = Part(list(range(len(outputs))), of_values(name, runs)), runs
        if runs.related and len(runs.related.complete().X):
            structure = of_values(f"{name}, related", wider := runs.with_related())
            best = better(best, Part(best.outputs, structure, True), _GAIN_OF_RELATED)
            table = wider if best.has_related else runs
        known = table.gradients.known.any(axis=0) if table.gradients else np.empty(0)
        if gradients := table.gradients_along(inputs := np.flatnonzero(known).tolist()):
            key = f"{name}, {len(outputs)} of {table.X.shape[1]}, {best.has_related}, {inputs}"
            rows = _distinct(table)
            data = table.X[rows], table.y[rows], table.allowed[rows], gradients[rows]
            structure = learn_outputs_with_gradients(self.earlier.get(key), best.structure, *data)
            self.tried[key] = structure
            richer = replace(best, structure=structure, gradient_inputs=inputs)
            best = better(best, richer, _GAIN_OF_GRADIENTS)
        return replace(best, outputs=outputs.tolist())


def _distinct(runs: Runs) -> Array | slice:
    """One row of each set of near-duplicates."""
    if runs.duplicates is None:
        return slice(None)
    rows = np.sort(np.unique(runs.duplicates, return_index=True)[1])
    return rows if len(rows) < len(runs.X) else slice(None)


def _expected_error(model: Composite, points: Array) -> float:
    """Leave-one-out errors flatter a small table, on which dozens of parameters were tuned.

    The standard deviations are scaled to those errors, but also have the kernels' disagreement.
    """
    runs = model.runs
    some = np.arange(0, runs.y.shape[1], 1 + runs.y.shape[1] // _OUTPUTS_COMPARED)
    mean, std, _ = model.of_outputs(some).errors(points)
    # The tolerance at a point is taken from the run whose value is most like the one there.
    order = np.argsort(runs.y[:, some], axis=0)
    y, allowed = (np.take_along_axis(each[:, some], order, 0) for each in (runs.y, runs.allowed))
    allowed = np.maximum(allowed, 1e-3 * typical(allowed, y))
    units = np.column_stack([np.interp(*each) for each in zip(mean.T, y.T, allowed.T, strict=True)])
    # The worst output decides the claim, but a model that serves all the others better is better.
    usual = np.exp(np.log(std / units + _NEGLIGIBLE).mean())
    return float(np.sqrt(typical_error(std / units) * usual)) + 1e-9


def _alike(runs: Runs) -> list[Array]:
    """The outputs, in sets that have the same related runs and gradients by the same inputs."""
    marks = [np.ones((1, runs.y.shape[1]), bool)]
    if runs.related:
        marks.append(_mostly(np.isfinite(runs.related.y).sum(axis=0, keepdims=True)))
    if runs.gradients:
        marks.append(_mostly(np.isfinite(runs.gradients.values).sum(axis=0)))
    _, labels, counts = np.unique(np.vstack(marks), False, True, True, axis=1)
    # The rarest kinds share a part, which takes in only what all of them have.
    ranks = np.argsort(np.argsort(-counts, kind="stable")).clip(max=_MOST_PARTS - 1)[labels.ravel()]
    return [np.flatnonzero(ranks == rank) for rank in np.unique(ranks)]


def _mostly(counts: Array) -> Array:
    return np.asarray(counts > _MOSTLY * counts.max(axis=1, keepdims=True))

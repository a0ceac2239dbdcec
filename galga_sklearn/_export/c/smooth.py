"""The numbers of a smooth model in C: its emulators, and any levels that join them."""

import numpy as np

from ..._emulator.composite.emulator import Composite, Reader
from ..._emulator.composite.link import Link
from ..._emulator.composite.stored import StoredComposite
from ..._emulator.emulator import Emulator
from ..._gp.basis import LARGEST_LOG
from ..._gp.compiled.evaluate import FADED
from ..._gp.compiled.expansion import SAME_POINT
from ..._gp.compiled.resample import CUBIC
from ..._types import Regressor
from .numbers import Numbers, Struct

_CODE = "emulator.c", "smooth.c", "outputs.c"


def smooth_for_c(model: Emulator | StoredComposite) -> tuple[list[str], Numbers]:
    """The files of code that read a model, and its numbers."""
    if isinstance(model, Emulator):
        whole = Reader(np.arange(model.y.shape[1]), model, held=np.empty(0))
        return [*_CODE, "plain.c"], _emulators([whole])
    readers: list[Reader] = []
    levels: list[Struct] = []
    for level in _from_cheapest(model.model):
        own: Struct = {"first_emulator": len(readers)}
        readers += level.readers
        own["end_emulator"] = len(readers)
        levels.append(own | _link(level.link) if level.link else own)
    return [*_CODE, "composite.c"], _emulators(readers) | {
        "N_UNIT": len(model.frame.columns),
        "N_LEVELS": len(levels),
        "unit_frame": np.column_stack(model.frame).astype(float),
        "LEVELS": levels,
    }


def other_knowledge(regressor: Regressor) -> list[str]:
    """In words, what a regressor holds beside its table."""
    if not isinstance(stored := getattr(regressor, "_emulator", None), StoredComposite):
        return []
    levels = _from_cheapest(stored.model)
    parts = [part for level in levels for part in level.composition.parts]
    kinds = {
        "coarse runs": len(levels) > 1,
        "gradients": any(part.gradient_inputs for part in parts),
        "related runs": any(part.has_related for part in parts),
    }
    return [kind for kind, is_held in kinds.items() if is_held]


def _from_cheapest(level: Composite) -> list[Composite]:
    return [*_from_cheapest(level.base), level] if level.base else [level]


def _link(link: Link) -> Struct:
    return {
        "degree": len(link.coefficients),
        "n_further": len(link.inputs),
        "further": link.inputs,
        "floors": link.floor,
        "centres": link.centre,
        "scales": link.scale,
        "coefficients": link.coefficients,
    }


def _emulators(readers: list[Reader]) -> Numbers:
    """The arrays on C's stack have the size that the largest emulator needs."""
    structs: list[Struct] = [
        _kernels(emulator)
        | _outputs(emulator)
        | {"n_held": len(held), "outputs": outputs, "held": held}
        for outputs, emulator, held in readers
    ]
    expansions = [reader.emulator.expansion for reader in readers]
    grids = [layer.terms.shape[1] for reader in readers for layer in reader.emulator.layers]
    return {
        "MOST_DIMS": max(int(each["n_dims"]) for each in structs),
        "MOST_COORDINATES": max(int(each.terms[:, 6].max()) for each in expansions),
        "MOST_BORDERS": max(int(each["n_borders"]) for each in structs),
        "MOST_COLUMNS": max(int(each["n_columns"]) for each in structs),
        "MOST_LINKS": max(int(each.summands[:, 3].max()) for each in expansions),
        "LARGEST_GRID": max([CUBIC, *grids]),
        "LARGEST_LOG": LARGEST_LOG,
        "FADED": FADED,
        "SAME_POINT": SAME_POINT,
        "EMULATORS": structs,
    }


def _kernels(emulator: Emulator) -> Struct:
    expansion = emulator.expansion
    return {
        "n_dims": len(expansion.frame.columns),
        "n_summands": len(expansion.summands),
        "n_borders": expansion.n_borders,
        "n_misclassified": len(expansion.misclassified),
        "summands": expansion.summands,
        "terms": expansion.terms,
        "misclassified": expansion.misclassified,
        "numbers": expansion.numbers,
    }


def _outputs(emulator: Emulator) -> Struct:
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
        "n_columns": 0 if is_direct else motion,
        "n_plain": 0 if is_direct else len(emulator.plain),
        "n_layers": len(heads),
        "rank": len(basis.matrix) if basis else 0,
        "plain_outputs": emulator.plain[: 0 if is_direct else None],
        "layers": np.array(heads, int),
        "layer_numbers": np.concatenate(blocks, axis=None),
        "basis_centre": basis.centre if basis else none,
        "basis_matrix": basis.matrix.T if basis else none,
        "basis_offset": basis.offset if basis else none,
        "basis_logged": basis.logged if basis else none,
    }

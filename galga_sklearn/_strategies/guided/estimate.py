"""The guided estimate: a model is compared with the surrogate at probes, which cost no runs."""

from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._emulator.reduction import learn_outputs
from ..._gp.learning import Search
from ..._gp.structure import Structure
from ..._models.base import Model
from ..._models.loss import SIGMAS
from ..._models.surrogate import Prediction, Surrogate
from ..._models.table import Table
from ..._types import Array
from .active_outputs import active_outputs
from .calibration import MOST_KEPT, ratio_for_stop, recent_errors, record_new_errors
from .composite import fit_composite
from .coverage import node_volumes, shortfall

_FIRST_PER_INPUT, _FIRST_EXTRA = 3, 4  # about the fewest nodes that settle a kernel's scales
FEWEST_FIRST = 10  # which cut every input into eleven slabs, narrow enough for a quantile of 95%
_PROBES_IN_TAIL = 100  # beyond the quantile, so that it is known to about a tenth
_MOST_PROBES, _MOST_VALUES, _FEWEST_PROBES = 40_000, 2e7, 2048  # for the sake of time and memory
# New runs must have tested the surrogate before it is believed. With more inputs, it takes more
# runs to show that one of them was wrongly dismissed.
_FEWEST_TESTS, _TESTS_PER_INPUT = 5, 1.5
_FEWEST_NEW_TESTS = 2  # however well a reused problem's runs have tested it
# The error is taken as so many standard deviations at every probe. That is fewer than a normal
# quantile, since the deviation is near its own quantile in only a little of the domain. It is the
# least at which over 95% of the stops on the development problems were true.
_DEVIATIONS = 1.75
_USUAL_RATIO = 1.3  # of one-step-ahead errors, which that allows for: runs go to hard places
# The worst of many independent errors scatters less than one error does, so its measured ratio
# needs less margin. That ratio is then known to about a tenth.
_DEVIATIONS_OF_MANY, _MANY_GROUPS, _WELL_TESTED = 1.25, 5, 40
# Whether and how to use a cheaper level is decided on the same runs, which favours a model that is
# too sure. That takes a margin, which fades beyond so many runs for each input.
_MARGIN_OF_CHOICE, _FEW_PER_INPUT = 0.25, 6
_SAFETY_MARGIN = 0.2  # of the share that may fail; up to as much again for a small table
_SMALL_TABLE = 250  # nodes, beyond which there are enough one-step-ahead errors to do without that


class CrossCheck(NamedTuple):
    error: float  # the quantile, in multiples of the tolerance
    n_required: int  # evenly spread nodes that are lacking before a stop


def fit_surrogate(table: Table, search: Search, active: Array | None) -> Surrogate:
    """Bring the surrogate up to date. It answers for the `active` outputs, or else for all."""
    if table.is_composite:
        composite = fit_composite(table)
        return composite if active is None else composite.of_outputs(active)
    if active is not None and not search.finds_parts:  # it has no basis, so the rest would be slow
        table, active = table.of_outputs(active), None
    warm_start, rows = table.warm_start, table.apart
    earlier = (
        search.start_from(Structure.loads(warm_start.structure)) if warm_start.structure else None
    )
    record_new_errors(table, partial(Surrogate, earlier, table) if earlier else None)
    X = table.domain.embed(table.X[rows])
    y = table.y if len(rows) == len(table.X) else table.y[rows]  # a copy may be large
    structure = learn_outputs(
        earlier, X, y, table.tolerance.allowed(y), search, table.outputs.curves()
    )
    warm_start.structure = structure.dumps()
    surrogate = Surrogate(structure, table)
    return surrogate if active is None else surrogate.of_outputs(active)


def predict_at_probes(surrogate: Surrogate, rng: np.random.Generator) -> Prediction:
    """What the surrogate expects all over the domain."""
    table = surrogate.table
    size = max(table.n_probes, _PROBES_IN_TAIL / (1 - table.tolerance.quantile + 1e-9))
    size = min(size, _MOST_PROBES, max(_FEWEST_PROBES, _MOST_VALUES / table.y.shape[1]))
    return Prediction(surrogate, table.probes(int(size), rng), _deviations(surrogate) / SIGMAS)


def _deviations(surrogate: Surrogate) -> float:
    ratio, (averages, *others) = (
        ratio_for_stop(surrogate.table),
        surrogate.processes[0].pieces.values(),
    )
    is_well_tested = len(recent_errors(surrogate.table)) >= _WELL_TESTED
    if len(averages) >= _MANY_GROUPS and not others and is_well_tested:
        return _DEVIATIONS_OF_MANY * max(1, ratio)
    fewness = min(_FEW_PER_INPUT * surrogate.table.n_effective / len(surrogate.X), 1)
    margin = 1 + surrogate.has_links * _MARGIN_OF_CHOICE * fewness**2
    return _DEVIATIONS * margin * max(1, ratio / _USUAL_RATIO)


def first_design_size(n_inputs: int, share_unexplained: float = 1) -> int:
    size = _FIRST_PER_INPUT * n_inputs + _FIRST_EXTRA
    return size - round((1 - share_unexplained) * max(size - FEWEST_FIRST, 0))


def is_tested(surrogate: Surrogate) -> bool:
    table, share = surrogate.table, surrogate.share_unexplained()
    needed = np.clip(int(_TESTS_PER_INPUT * table.n_effective * share), _FEWEST_TESTS, MOST_KEPT)
    # Such a table starts small, in the hope that it has more to go by than its own values.
    fewest = first_design_size(table.domain.n_effective, share) + needed
    n_earlier, covered = table.earlier_tests
    needed = max(round(needed - covered * min(n_earlier, needed)), _FEWEST_NEW_TESTS)
    is_large = len(table.X) >= fewest or not table.is_composite
    return bool(len(table.warm_start.one_step_errors) >= needed and is_large)


def estimate_errors(model: Model, rng: np.random.Generator) -> tuple[Array, Array]:
    """A model's errors at its prediction's probes, and those probes.

    The smallest errors are dropped, as a safety margin. More are dropped for a small table with an
    unsure surrogate. Near a kink the error rises steeply with the quantile, so multiplying it by a
    fixed factor would not do.
    """
    prediction, table = model.prediction, model.table
    errors = prediction.tolerance.errors(model.at_probes, model.possible_truth(rng))
    doubt = min(table.tolerance.quantile_of(prediction.std), 1)
    dropped = _SAFETY_MARGIN * (1 + doubt * min(_SMALL_TABLE / len(table.X), 1) ** 2)
    kept = np.sort(np.argsort(errors)[int(dropped * len(errors)) :])
    return errors[kept], prediction.points[kept]


def cross_check(table: Table, model: Model, rng: np.random.Generator) -> CrossCheck:
    """The guided estimate of a model's error, where another strategy has placed the nodes."""
    surrogate = fit_surrogate(table, model.search, active_outputs(table, model))
    model = (
        copy(model) if surrogate.table is table else type(model)(model.template, surrogate.table)
    )
    model.prediction = prediction = predict_at_probes(surrogate, rng)
    lacking = shortfall(prediction, node_volumes(table, prediction.points))
    return CrossCheck(table.tolerance.quantile_of(estimate_errors(model, rng)[0]), lacking)

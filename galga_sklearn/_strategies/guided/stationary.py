"""Guidance by Gaussian processes and a spline, each with one kernel for the whole table."""

import numpy as np

from ..._models.base import Model
from ..._models.surrogate import Surrogate, SurrogatePrediction
from ..._models.table import Table
from ..._smooth.kernels import GP_KERNELS, RBF_KERNELS
from ..._smooth.surface import Hyperparameters
from ..._smooth.tuning import ROWS_TUNED_ON, tune
from ..._types import Array
from .coverage import shortfall, typical_error, unforeseen
from .guide import Guide
from .trials import inflation, record_trials

_RETUNE_SMALL, _RETUNE_LARGE = 1.1, 1.4  # growth that is worth a new kernel; tuning is dear
_NODES_PER_INPUT, _FEWEST_TRIALS = 10, 5  # the usual rule for a kernel, and some runs to test it
_FORESEEN = 0.25  # a surrogate that leaves less of a plane's error has understood the table


def stationary_guide(table: Table, models: list[Model], probes: Array, volumes: Array) -> Guide:
    def test(known: Array, new: Array) -> Array:
        assert table.notes.reference
        before = Surrogate(Hyperparameters.restore(table.notes.reference), table, known)
        expected = SurrogatePrediction(before, table.X[new])
        found = expected.tolerance.errors(expected.mean, table.y[new])
        return np.column_stack([found, expected.std])

    trials = record_trials(table, test if table.notes.reference else None)
    surrogates = _fit_surrogates(table, models, volumes)
    surrogate, rival = surrogates[:2]
    table.notes.reference, table.notes.structure = surrogate.hyperparameters.stored(), None
    # A rival that is much the worse of the two counts for less, but never for nothing.
    ours, theirs = (typical_error(each.loo_errors, volumes) for each in (surrogate, rival))
    weight = np.sqrt(min(ours / (theirs + 1e-300), 1))
    prediction = SurrogatePrediction(
        surrogate, probes, rival, weight, inflation(trials, len(table.X))
    )
    fewest_nodes = _NODES_PER_INPUT * max(table.n_effective, 2) + 2
    is_tested = len(table.apart) >= fewest_nodes and len(trials) >= _FEWEST_TRIALS
    lacking = shortfall(table, volumes, unforeseen(table, surrogate) >= _FORESEEN)
    return Guide(prediction, surrogates, is_tested, lacking)


def _fit_surrogates(table: Table, models: list[Model], volumes: Array) -> list[Surrogate]:
    """Gaussian processes and a spline. The first is the one to go by, and the second its rival."""
    notes, n_nodes = table.notes, len(table.X)
    tuned = [Hyperparameters.restore(stored) for stored in notes.recipes]
    growth = _RETUNE_SMALL if n_nodes < ROWS_TUNED_ON / 2 else _RETUNE_LARGE
    if n_nodes >= growth * notes.tuned_at:
        X, y = table.domain.embed(table.X[table.apart]), table.y[table.apart]
        allowed = table.tolerance.allowed(y)
        tuned = tune(GP_KERNELS + RBF_KERNELS, (True, False), X, y, allowed, tuned)
        notes.recipes, notes.tuned_at = [each.stored() for each in tuned], n_nodes
    own = models[0].insists_on(tuned) if len(models) == 1 else None
    ranked = [own, *tuned] if own else tuned
    # A spline shares little between labels, so its disagreement would say little either.
    kinds = [GP_KERNELS] if table.domain.is_ordered.all() else [(name,) for name in GP_KERNELS]
    best = [next(h for h in ranked if h.kernel.name in kind) for kind in [*kinds, RBF_KERNELS]]
    return sorted(
        (Surrogate(each, table) for each in best),
        key=lambda s: (s.hyperparameters is not own, typical_error(s.loo_errors, volumes)),
    )

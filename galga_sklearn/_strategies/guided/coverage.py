"""Whether there are enough evenly spread nodes to meet a feature that no model could expect."""

import numpy as np

from ..._gp.families import FAMILIES, OF_STRETCHES
from ..._gp.profiles import gaussian
from ..._models.surrogate import Prediction, Surrogate
from ..._models.table import Table
from ..._types import Array
from ..gaps import LEAST_FAILING_SHARE, RULE_OF_THREE

_BENT = 0.5  # of the tolerance, by which a plane must miss outputs that are to show any structure
_UNEXPLAINED = 0.3  # a surrogate that leaves this much of a plane's error says nothing of the gaps
_WIDE_FAILURE = 1 / 3  # with few runs, a region that seems this large may be most of the domain
_NEGLIGIBLE = 0.1  # of the tolerance; a kink between two runs leaves more than that at either
_SOME_WEIGHT = 0.1  # smooth simulators give Gaussian kernels several times this, and kinks none


def node_volumes(table: Table, probes: Array) -> Array:
    """The share of the domain that is nearest to each node."""
    nearest = table.nearest_rows(probes)
    return np.bincount(nearest, minlength=len(table.X)) / len(probes)


def shortfall(prediction: Prediction, volumes: Array) -> int:
    """How many more evenly spread nodes are required before a stop.

    About 3 / (1 - quantile) of them meet any feature that is large enough to break the claim. Fewer
    will do if the outputs bend, and the surrogate predicts how. Uneven nodes count as their
    effective number, 1 / sum(volumes^2).
    """
    table = prediction.surrogate.table
    enough = RULE_OF_THREE / max(1 - table.tolerance.quantile, LEAST_FAILING_SHARE)
    if not table.domain.is_continuous.any():  # no feature is narrower than a point
        enough = min(enough, _effective_points(table) / 2)
    return int(np.ceil(_share_required(prediction) * enough - 1 / (volumes @ volumes)))


def _share_required(prediction: Prediction) -> float:
    surrogate = prediction.surrogate
    table, errors = surrogate.table, surrogate.loo_errors
    if table.excluded_share >= _WIDE_FAILURE or _shows_detail(surrogate):
        return 1
    flat = surrogate.plane_errors(prediction.points)
    ours, planes = errors[~table.corners].sum(), _UNEXPLAINED * flat[~table.corners].sum()
    return float(ours / planes) if np.median(flat) > _BENT and ours < planes else 1


def _shows_detail(surrogate: Surrogate) -> bool:
    """Whether the function has a kink or fine detail somewhere, which a kernel may smooth over.

    The signs are pieces, or Gaussian kernels that have lost their weight.
    """
    groups = [group for each in surrogate.processes for group in each.structure.groups]
    if FAMILIES[groups[0][0].family].plain:  # these show such signs on smooth tables too
        return False
    smooth = min(
        (
            sum(each.weight for each in group if FAMILIES[each.family].profile is gaussian)
            for group in groups
            if group[0].family not in OF_STRETCHES  # they try no Gaussian kernel
        ),
        default=1,
    )
    return surrogate.has_pieces or (smooth <= _SOME_WEIGHT and not _is_negligible(surrogate))


def _is_negligible(surrogate: Surrogate) -> bool:
    """Whether the kernels differ only in what lies far below the tolerance.

    That is so for a flat difference between levels, and gradients take a model down to rounding.
    """
    if surrogate.is_difference:
        return not surrogate.share_unexplained()
    return bool(surrogate.table.gradients and surrogate.loo_errors.max() < _NEGLIGIBLE)


def _effective_points(table: Table) -> float:
    """How many equally likely points a finite domain is worth."""
    points = table.domain.sample(table.n_probes, 0, unit=True)
    shares = np.unique(points, axis=0, return_counts=True)[1] / len(points)
    return float(1 / (shares @ shares))

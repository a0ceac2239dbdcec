"""Look-up tables and emulator training sets that meet a tolerance in few simulator runs."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._pickles.hook import install as _install
from ._pickles.names import unpickle as unpickle

if TYPE_CHECKING:
    from ._domain.discrete import Categorical as Categorical
    from ._domain.discrete import Integer as Integer
    from ._domain.domain import Domain as Domain
    from ._domain.fidelity import Fidelity as Fidelity
    from ._domain.periodic import Periodic as Periodic
    from ._exceptions import ConflictWarning as ConflictWarning
    from ._exceptions import ExtrapolationWarning as ExtrapolationWarning
    from ._exceptions import RunFileError as RunFileError
    from ._export.files import read_table as read_table
    from ._outputs.curve import Curve as Curve
    from ._program.program import Program as Program
    from ._regressors.delaunay import DelaunayLinearRegressor as DelaunayLinearRegressor
    from ._regressors.smooth import GPRegressor as GPRegressor
    from ._regressors.smooth import RBFRegressor as RBFRegressor
    from ._regressors.structured import StructuredGPRegressor as StructuredGPRegressor
    from ._runs.status import read_status as read_status
    from ._sampler.sampler import GALGASampler as GALGASampler
    from ._selection.compare import compare_designs as compare_designs
    from ._selection.scoring import HullKFold as HullKFold
    from ._selection.scoring import tolerance_scorer as tolerance_scorer
    from ._selection.thinning import thin_table as thin_table
    from ._strategies.base import Strategy as Strategy
    from ._strategies.paper import PaperStrategy as PaperStrategy

__version__ = "0.5.0"

# Imported on first use, so that workers and the command line do not wait for scikit-learn or numba.
_HOMES = {
    "Categorical": "._domain.discrete",
    "ConflictWarning": "._exceptions",
    "Curve": "._outputs.curve",
    "DelaunayLinearRegressor": "._regressors.delaunay",
    "Domain": "._domain.domain",
    "ExtrapolationWarning": "._exceptions",
    "Fidelity": "._domain.fidelity",
    "GALGASampler": "._sampler.sampler",
    "GPRegressor": "._regressors.smooth",
    "HullKFold": "._selection.scoring",
    "Integer": "._domain.discrete",
    "PaperStrategy": "._strategies.paper",
    "Periodic": "._domain.periodic",
    "Program": "._program.program",
    "RBFRegressor": "._regressors.smooth",
    "RunFileError": "._exceptions",
    "Strategy": "._strategies.base",
    "StructuredGPRegressor": "._regressors.structured",
    "compare_designs": "._selection.compare",
    "read_status": "._runs.status",
    "read_table": "._export.files",
    "thin_table": "._selection.thinning",
    "tolerance_scorer": "._selection.scoring",
}
__all__ = [*_HOMES]
_install(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_HOMES])

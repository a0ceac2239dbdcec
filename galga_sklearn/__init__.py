"""Look-up tables and emulator training sets that meet a tolerance in few simulator runs."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._exceptions import ConflictWarning, ExtrapolationWarning, RunFileError

if TYPE_CHECKING:
    from ._export.files import read_table
    from ._regressors.delaunay import DelaunayLinearRegressor
    from ._regressors.smooth import GPRegressor, RBFRegressor
    from ._runs.status import read_status
    from ._sampling.sampler import GALGASampler
    from ._selection.compare import compare_designs
    from ._selection.scoring import HullKFold, tolerance_scorer
    from ._selection.thinning import thin_table
    from ._strategies.base import Strategy
    from ._strategies.paper import PaperStrategy

__version__ = "0.1.0"

# Imported on first use, so that workers and the command line do not wait for scikit-learn or numba.
_HOMES = {
    "DelaunayLinearRegressor": "._regressors.delaunay",
    "GALGASampler": "._sampling.sampler",
    "GPRegressor": "._regressors.smooth",
    "RBFRegressor": "._regressors.smooth",
    "PaperStrategy": "._strategies.paper",
    "Strategy": "._strategies.base",
    "HullKFold": "._selection.scoring",
    "compare_designs": "._selection.compare",
    "read_status": "._runs.status",
    "read_table": "._export.files",
    "thin_table": "._selection.thinning",
    "tolerance_scorer": "._selection.scoring",
}

__all__ = [
    "ConflictWarning",
    "DelaunayLinearRegressor",
    "ExtrapolationWarning",
    "GALGASampler",
    "GPRegressor",
    "HullKFold",
    "PaperStrategy",
    "RBFRegressor",
    "RunFileError",
    "Strategy",
    "compare_designs",
    "read_status",
    "read_table",
    "thin_table",
    "tolerance_scorer",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_HOMES])

"""The sampler as a gest-api generator, for libEnsemble and the like. It needs the `gest` extra."""

from typing import Any

import numpy as np

from ._optional import require
from ._sampling.sampler import GALGASampler

require("gest_api", "gest")

from gest_api.generator import Generator  # noqa: E402
from gest_api.vocs import VOCS, ContinuousVariable  # noqa: E402

__all__ = ["GALGAGenerator"]


class GALGAGenerator(Generator):
    """Builds a table of the objectives and observables over the variables.

    The standard has no way to stop a run, so ask `sampler.should_stop()` where the framework lets
    you. Objectives are tabulated, never optimised.

    Parameters
    ----------
    vocs : gest_api.vocs.VOCS
        Continuous variables, any constants, and no constraints.
    **params
        For `GALGASampler`.

    Attributes
    ----------
    sampler : GALGASampler
        Its outputs are the objectives and then the observables, each in order of name.
    """

    def __init__(self, vocs: VOCS, **params: Any) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self.outputs = [*sorted(vocs.objectives), *sorted(vocs.observables)]
        bounds = {name: tuple(variable.domain) for name, variable in vocs.variables.items()}
        self.sampler = GALGASampler(bounds=bounds, **params)
        self.sampler.ask(0)  # checks the parameters

    def _validate_vocs(self, vocs: VOCS) -> None:
        for name, variable in vocs.variables.items():
            if type(variable) is not ContinuousVariable or isinstance(variable.dtype, tuple):
                raise ValueError(f"The variable {name!r} must be one continuous number.")
        if vocs.constraints:
            raise ValueError("GALGAGenerator takes no constraints. Make them observables.")
        if not vocs.objectives and not vocs.observables:
            raise ValueError("vocs needs an objective or an observable to tabulate.")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` new points, or the strategy's own batch."""
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        points = self.sampler.ask(num_points).tolist()
        return [dict(zip(self.vocs.variables, x, strict=True)) | constants for x in points]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Record runs. An output of NaN or None marks a failed one."""
        try:
            X = [[result[name] for name in self.vocs.variables] for result in results]
            y = [np.hstack([result[name] for name in self.outputs]) for result in results]
        except KeyError as missing:
            raise ValueError(f"A result lacks {missing}.") from None
        self.sampler.tell(X, y)

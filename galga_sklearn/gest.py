"""The sampler as a gest-api generator, for libEnsemble and the like. It needs the `gest` extra."""

import re
from contextlib import suppress
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._optional import require
from ._sampling.sampler import GALGASampler
from ._types import Array

require("gest_api", "gest")

from gest_api.generator import Generator  # noqa: E402
from gest_api.vocs import VOCS, BaseField, Constant, ContinuousVariable  # noqa: E402

__all__ = ["GALGAGenerator"]


class GALGAGenerator(Generator):
    """Builds a table of the objectives and observables over the variables.

    The standard has no way to stop a run, so ask `sampler.should_stop()` where the framework lets
    you. Objectives are tabulated, never optimised.

    Parameters
    ----------
    vocs : gest_api.vocs.VOCS
        Continuous variables, any constants, and no constraints. Outputs may be arrays.
    **params
        For `GALGASampler`.

    Attributes
    ----------
    sampler : GALGASampler
        Its outputs are the objectives and then the observables, each in order of name, with
        arrays flattened in C order.
    """

    def __init__(self, vocs: VOCS, **params: Any) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self.outputs = [*sorted(vocs.objectives), *sorted(vocs.observables)]
        bounds = {name: tuple(variable.domain) for name, variable in vocs.variables.items()}
        self.sampler = GALGASampler(bounds=bounds, **params)
        self.sampler.ask(0)  # checks the parameters
        self._has_suggested = False
        self._keep_constants({name: _as_text(each.value) for name, each in vocs.constants.items()})

    def _keep_constants(self, constants: dict[str, str]) -> None:
        state = self.sampler._current().ledger.state
        if state.constants not in (None, constants):
            raise ValueError(f"The run was made with {state.constants}; got {constants}.")
        state.constants = constants

    def _validate_vocs(self, vocs: VOCS) -> None:
        for name, variable in vocs.variables.items():
            if type(variable) is not ContinuousVariable or _dtype(variable).char not in "fdgO":
                raise ValueError(
                    f"The variable {name!r} must be one continuous number, of dtype float or "
                    "float32. Give each element of an array a variable of its own. Make an integer "
                    "or a choice a constant, and build a table for each of its values."
                )
        for name, output in (vocs.objectives | vocs.observables).items():
            if _dtype(output).base.kind not in "biufO":
                raise ValueError(f"The output {name!r} must be real numbers; got {output.dtype}.")
        if vocs.constraints:
            raise ValueError("GALGAGenerator takes no constraints. Make them observables.")
        if not vocs.objectives and not vocs.observables:
            raise ValueError("vocs needs an objective or an observable to tabulate.")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` new points, or the strategy's own batch."""
        if not self._has_suggested:
            self.sampler.release()  # a framework that died has left its runs pending
            self._has_suggested = True
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        points = self.sampler.ask(num_points).tolist()
        return [dict(zip(self.vocs.variables, x, strict=True)) | constants for x in points]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Record runs. An output of NaN or None marks a failed one.

        If any was made with another value of a constant, none is recorded.
        """
        for result in results:
            for name, constant in self.vocs.constants.items():
                if name in result and not _is_value_of(constant, result[name]):
                    raise ValueError(
                        f"A result has {name}={result[name]!r}, but this table is for "
                        f"{name}={constant.value!r}. Leave it out, or make {name!r} a variable."
                    )
        try:
            X = [[result[name] for name in self.vocs.variables] for result in results]
            y = [
                np.hstack([self._read(name, run[name]) for name in self.outputs]) for run in results
            ]
        except KeyError as missing:
            raise ValueError(f"A result lacks {missing}.") from None
        self.sampler.tell(X, y)

    def finalize(self) -> None:
        """Give back the points that have no result, for a later run to suggest again."""
        self.sampler.release()

    def _read(self, name: str, value: ArrayLike | None) -> Array:
        """One output as a flat array, with NaN for what is missing."""
        given = np.asanyarray(np.nan if value is None else value)
        values = np.where(np.ma.getmaskarray(given), np.nan, np.asarray(given))
        shape = _dtype((self.vocs.objectives | self.vocs.observables)[name]).shape
        is_failure = np.any(values != values)
        if shape and not is_failure and np.atleast_1d(values).shape not in (shape, (prod(shape),)):
            raise ValueError(f"The output {name!r} must have shape {shape}; got {values.shape}.")
        return values.ravel()


def _dtype(field: BaseField) -> np.dtype[np.generic]:
    """A field's dtype as libEnsemble reads it: a type, (type, shape), or a shape of floats."""
    dtype = field.dtype
    if isinstance(dtype, tuple) and all(isinstance(size, int) for size in dtype):
        return np.dtype((float, dtype))
    return np.dtype(dtype[0] if isinstance(dtype, tuple) and len(dtype) == 1 else dtype)


def _as_text(value: object) -> str:
    """A constant as a run file keeps it, whatever the display settings."""
    plain = np.asarray(value).tolist()
    return re.sub(r" at 0x\w+", "", repr(float(plain) if isinstance(plain, int) else plain))


def _is_value_of(constant: Constant, value: object) -> bool:
    """Whether `value` is the constant, as it was given or as its dtype stores it."""
    with suppress(AssertionError):
        np.testing.assert_equal(value, constant.value)  # which takes arrays, dicts and NaN
        return True
    with suppress(AssertionError, TypeError, ValueError):
        np.testing.assert_equal(value, np.asarray(constant.value, _dtype(constant).base))
        return True
    return False

"""The sampler as a gest-api generator, for libEnsemble and the like. It needs the `gest` extra."""

import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from math import ceil, floor, prod
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ._domain.discrete import Categorical, Integer
from ._domain.domain import Domain
from ._domain.fidelity import Fidelity
from ._domain.inputs import Input, read_input
from ._labels import as_numbers
from ._noise.parameter import read_parameter
from ._optional import require
from ._outputs.outputs import Outputs
from ._outputs.std_rows import StdColumns
from ._sampler.sampler import GALGASampler
from ._types import Array, Func

require("gest_api", "gest")

from gest_api.generator import Generator  # noqa: E402
from gest_api.vocs import VOCS, BaseField, Constant, ContinuousVariable, DiscreteVariable  # noqa: E402

__all__ = ["GALGAGenerator"]

_NUMBERS = "fdgO" + np.typecodes["AllInteger"]  # float16 is too coarse to match a result by


class GALGAGenerator(Generator):
    """Builds a table of the objectives and observables over the variables.

    The standard has no way to stop a run, so ask `sampler.should_stop()` where the framework lets
    you. Objectives are tabulated, never optimised.

    Parameters
    ----------
    vocs : gest_api.vocs.VOCS
        Variables, any constants, and no constraints. Outputs may be arrays, and complex.
    inputs : dict, optional
        A `Periodic`, a `Fidelity` or a frozen distribution for some variables, within their
        domains. A `Fidelity` may also give the costs of all the values of a discrete variable.
    constraints, queries
        On the variables, as for `Domain`.
    **params
        For `GALGASampler`. An observable that `noise` names as a standard error is no output.

    Attributes
    ----------
    sampler : GALGASampler
        Its outputs are the objectives and then the observables, each in order of name, with
        arrays flattened in C order. `sampler.unflatten` gives them their names and shapes.

    Examples
    --------
    >>> from gest_api.vocs import VOCS
    >>> from galga_sklearn.gest import GALGAGenerator
    >>> generator = GALGAGenerator(VOCS(variables={"x": [0, 1]}, observables=["y"]))
    >>> generator.ingest([point | {"y": 1 + point["x"]} for point in generator.suggest(3)])
    >>> generator.sampler.n_evals_
    3
    """

    def __init__(
        self,
        vocs: VOCS,
        *,
        inputs: Mapping[str, object] | None = None,
        constraints: str | Func | Iterable[str | Func] = (),
        queries: ArrayLike | None = None,
        **params: Any,
    ) -> None:
        super().__init__(vocs)
        self.vocs, inputs = vocs, inputs or {}
        self.outputs = [*sorted(vocs.objectives), *sorted(vocs.observables)]
        if unknown := set(inputs) - set(vocs.variables):
            raise ValueError(f"inputs has {unknown}, but the variables are {[*vocs.variables]}.")
        if params.get("output_names") is not None:
            raise ValueError("vocs names the outputs, so leave output_names out.")
        if params.get("jac"):
            raise ValueError(
                "The standard has no place for a Jacobian, so leave jac out. To use gradients, "
                "give those runs to generator.sampler.tell(X, y, jac=...)."
            )
        if (noise := read_parameter(params.get("noise"))).is_from_func:
            raise ValueError(
                "The standard has no place for (result, std). Make each standard error an "
                "observable, and name it as in noise={'flux': 'flux_err'}."
            )
        columns = StdColumns(noise.columns)
        if lacking := columns.lacking(self.outputs):
            raise ValueError(f"noise has the column {lacking[0]!r}, but vocs has {self.outputs}.")
        bounds = {
            name: _input(name, each, inputs.get(name)) for name, each in vocs.variables.items()
        }
        log_scale = params.pop("log_scale", ())
        domain = Domain(bounds, log_scale, constraints=constraints, queries=queries)
        self.sampler = GALGASampler(**domain.arguments(), **params)  # type: ignore[arg-type]
        self.sampler._settings().check_against(Outputs([], columns.without(self.outputs)))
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
            is_number = type(variable) is ContinuousVariable and _dtype(variable).char in _NUMBERS
            if not (is_number or isinstance(variable, DiscreteVariable)):
                raise ValueError(
                    f"The variable {name!r} must be one number, of dtype float, float32 or an "
                    "integer's, or a set of values. Give each element of an array a variable of "
                    "its own, and a contextual variable a domain."
                )
        for name, output in (vocs.objectives | vocs.observables).items():
            if _dtype(output).base.kind not in "biufcO":
                raise ValueError(f"The output {name!r} must be numbers; got {output.dtype}.")
        if vocs.constraints:
            raise ValueError(
                "GALGAGenerator takes no constraints on outputs. Make them observables or, for a "
                "rule on the variables, pass constraints=['a + b <= 1'] to the generator."
            )
        if not vocs.objectives and not vocs.observables:
            raise ValueError("vocs needs an objective or an observable to tabulate.")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` new points, or the strategy's own batch.

        A finite domain that has too few left raises a `ValueError`, as the standard asks.

        Returns
        -------
        list of dict
            Each point has a value for every variable and constant.
        """
        if not self._has_suggested:
            self.sampler.release()  # a framework that died has left its runs pending
            self._has_suggested = True
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        X, domain = self.sampler.ask(num_points), self.sampler.domain_
        if len(X) < (num_points or 0):
            self.sampler.release(X)
            raise ValueError(f"The domain has {len(X)} points left. Ask for no more than that.")
        columns = zip(domain.inputs, domain.read_points(X).T, strict=True)
        points = zip(*(each.decode(column) for each, column in columns), strict=True)
        return [dict(zip(domain.names, x, strict=True)) | constants for x in points]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Record runs. An output of NaN or None marks a failed one, unless `partial` is set.

        If any was made with another value of a constant, none is recorded.

        Parameters
        ----------
        results : list of dict
            Each run has a value for every variable, objective and observable.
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
            y = [{name: self._read(name, run[name]) for name in self.outputs} for run in results]
        except KeyError as missing:
            raise ValueError(f"A result lacks {missing}.") from None
        self.sampler.tell(X, cast(ArrayLike, y))
        # The next `suggest` goes on, and a framework may never ask why the run had stopped.
        if change := self.sampler._current().stop.change():
            warnings.warn(
                f"The simulator has changed since the reused runs were made: {change}. The "
                "generator goes on without them.",
                stacklevel=2,
            )

    def finalize(self) -> None:
        """Give back the points that have no result, for a later run to suggest again."""
        self.sampler.release()

    def _read(self, name: str, value: ArrayLike | None) -> Array:
        """One output in its declared shape, with NaN for what is missing."""
        values = as_numbers(np.nan if value is None else value)
        shape = _dtype((self.vocs.objectives | self.vocs.observables)[name]).shape
        if not shape or np.atleast_1d(values).shape in (shape, (prod(shape),)):
            return values.reshape(shape or values.shape)
        if not np.isnan(values).any():
            raise ValueError(f"The output {name!r} must have shape {shape}; got {values.shape}.")
        return np.full(shape, np.nan)


def _input(name: str, variable: ContinuousVariable | DiscreteVariable, given: object) -> Input:
    """The variable as an input: the one `given`, if the variable can hold all its values."""
    dtype = _dtype(variable)
    if isinstance(variable, DiscreteVariable):
        if given is not None and not isinstance(given, Fidelity):
            raise ValueError(f"{name!r} is a set of values. To weight them, give queries.")
        values = variable.values
        if variable.dtype and set(np.array([*values]).astype(dtype).tolist()) != values:
            raise ValueError(f"The dtype of {name!r} changes its values. Leave the dtype out.")
        if given is not None:
            if set(given.labels) != values:
                raise ValueError(f"{name!r} has the values {values}. Give a cost for each of them.")
            return given
        is_whole = all(np.issubdtype(type(value), np.integer) for value in values)
        if is_whole and max(values) - min(values) == len(values) - 1:
            return Integer(min(values), max(values))
        return Categorical(values)
    (low, high), is_whole = variable.domain, dtype.kind in "iu"
    if is_whole:
        held = np.iinfo(dtype.str)
        low, high = ceil(max(low, held.min)), floor(min(high, held.max))
    if given is None:
        return Integer(low, high) if is_whole else read_input(name, (low, high))
    each = read_input(name, given)
    is_inside = np.allclose(np.clip(each.limits, low, high), each.limits, rtol=1e-12, atol=1e-15)
    if not (is_inside and each.is_ordered and each.is_whole >= is_whole):
        raise ValueError(
            f"inputs gives {name!r} values that its domain {variable.domain} or its dtype does "
            "not hold. Widen the domain, or truncate the distribution."
        )
    return each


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

"""The sampler's `noise` parameter, read."""

from typing import NamedTuple

from .._labels import column_names, fields
from .._models.base import AUTO
from .._outputs.rows import name_of
from .._outputs.tolerance import PerOutput, as_json, read_per_output

FROM_FUNC = "std"


class NoiseParameter(NamedTuple):
    stored: object  # as the run file holds it
    stated: PerOutput | None  # the standard deviations that it gives as numbers
    columns: dict[str, str]  # of a result, by the output whose standard errors they hold

    @property
    def is_from_func(self) -> bool:
        """Whether `func` returns `(result, std)`."""
        return self.stored == FROM_FUNC


def read_parameter(given: object) -> NoiseParameter:
    if given is None:
        return NoiseParameter(None, None, {})
    if isinstance(given, bool | str):
        if given not in (AUTO, FROM_FUNC):
            raise ValueError(
                "noise must be 'auto', 'std', numbers or None, or give each output's column of "
                f"standard errors by the output's name; got {given!r}."
            )
        return NoiseParameter(str(given), None, {})
    is_named = isinstance(given, dict) or column_names(given)
    entries = {name_of(name): each for name, each in fields(given) or ()} if is_named else {}
    columns = {name: str(each) for name, each in entries.items() if isinstance(each, str)}
    if not columns:
        stated = read_per_output("noise", given)
        return NoiseParameter(as_json(stated), stated, {})
    for name, column in columns.items():
        if not column or column in entries:
            raise ValueError(
                f"noise must name a column that is no output, for the standard error of {name!r}; "
                f"got {column!r}."
            )
    numbers = {name: each for name, each in entries.items() if name not in columns}
    by_name = {name: read_per_output("noise", each) for name, each in numbers.items()}
    stored = columns | {name: as_json(each) for name, each in by_name.items()}
    return NoiseParameter(stored, read_per_output("noise", numbers), columns)

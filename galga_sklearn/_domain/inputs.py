"""One input of the simulator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from .._labels import as_floats
from .._types import Array

# The rounding error of six digits or six decimals, and its limit as a share of the input's range.
_SIX_DIGITS, _MOST_OF_RANGE = 6e-6, 1e-2
_SIX_DECIMALS, _MOST_OF_RANGE_IN_DECIMALS = 6e-7, 1e-3


@dataclass(frozen=True)
class Input:
    """An input that is uniform between its ends. Another kind derives from this one.

    Its fields are its stored form. Its methods take and give a column of values, as floats.
    """

    low: float
    high: float

    kinds: ClassVar[dict[str, type["Input"]]] = {}
    is_log: ClassVar[bool] = False
    is_ordered: ClassVar[bool] = True
    is_periodic: ClassVar[bool] = False
    is_uniform: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        Input.kinds[cls.__name__] = cls

    @property
    def is_discrete(self) -> bool:
        """Whether it takes separate values only."""
        return False

    @property
    def is_whole(self) -> bool:
        """Whether those values are whole numbers."""
        return self.is_discrete

    @property
    def limits(self) -> tuple[float, float]:
        """The values that a run may have. A table spans `low` to `high`, which may be less."""
        return self.low, self.high

    def logged(self) -> "Input | None":
        """This input on a log axis, or None if its kind cannot have one."""
        return LogInput(self.low, self.high) if type(self) in (Input, LogInput) else None

    def transform(self, x: Array) -> Array:
        """The rising coordinate in which models interpolate."""
        return np.log(x) if self.is_log else x

    def inverse(self, t: Array) -> Array:
        return np.exp(t) if self.is_log else t

    def features(self, x: Array, smooth: bool) -> Array:
        """The columns that a regressor sees. Unless `smooth`, a period is not made a circle."""
        return self.transform(x)[:, None]

    def feature_slopes(self, x: Array, smooth: bool) -> Array:
        """The derivatives of `features`."""
        if type(self).transform is Input.transform:
            return 1 / x[:, None] if self.is_log else np.ones((len(x), 1))
        step = self.rounding(x) + 1e-300
        below, above = x - step, x + step
        return ((self.transform(above) - self.transform(below)) / (above - below))[:, None]

    def embed(self, unit: Array) -> Array:
        """The smooth features, scaled to the unit interval."""
        return unit[:, None]

    def draw(self, uniform: Array) -> Array:
        """Positions in the unit interval that follow the input's distribution."""
        return uniform

    def corners(self) -> Array:
        """The positions that a linear table needs."""
        return np.array([0.0, 1.0])

    def squared_score(self, x: Array) -> Array | None:
        """Squared normal scores, for an input whose tails go on beyond `low` and `high`."""
        return None

    def encode(self, values: Array) -> Array:
        """The user's values as floats."""
        return as_floats(values)

    def decode(self, x: Array) -> list[object]:
        return [int(value) if self.is_whole else value for value in x.tolist()]

    def nearest(self, x: Array) -> Array:
        """The nearest values that can be run."""
        return (x.round() if self.is_discrete else x).clip(*self.limits)

    def levels(self, low: float, high: float) -> Sequence[float]:
        """The values that a discrete input takes from `low` to `high`."""
        return range(math.ceil(low), math.floor(high) + 1)

    def wrap(self, x: Array) -> Array:
        """Each value in its standard form, which for a periodic input is within one period."""
        return x

    @property
    def span(self) -> tuple[float, float]:
        """Where `transform` starts, and how far it goes."""
        start, end = self.transform(np.array([self.low, self.high], dtype=float))
        return start, end - start

    def to_unit(self, x: Array) -> Array:
        start, width = self.span
        return np.where(x == self.high, 1.0, (self.transform(x) - start) / width)

    def from_unit(self, unit: Array) -> Array:
        """The ends of the unit interval map to the bounds exactly."""
        start, width = self.span
        x = self.inverse(start + unit * width)
        return np.where(unit == 0, self.low, np.where(unit == 1, self.high, x))

    def rounding(self, x: Array) -> Array:
        """How far each value can move on its way through six digits of text, or float32."""
        varies = self.low < self.high
        extent = self.high - self.low if varies and not self.is_log else np.abs(x)
        digits = np.minimum(_SIX_DIGITS * np.abs(x), _MOST_OF_RANGE * extent if varies else np.inf)
        slack = np.maximum(digits, np.minimum(_SIX_DECIMALS, _MOST_OF_RANGE_IN_DECIMALS * extent))
        return np.minimum(slack, _SIX_DECIMALS) if self.is_whole else slack

    def stored(self) -> object:
        """The input as JSON, which `read_input` takes back."""
        if type(self) in (Input, LogInput):
            return [self.low, self.high]
        fields = {
            name: getattr(self, name) for name in self.__dataclass_fields__ if name in vars(self)
        }
        lists = {name: list(value) for name, value in fields.items() if isinstance(value, tuple)}
        return {"kind": type(self).__name__, **fields, **lists}

    def is_same(self, other: "Input") -> bool:
        """Whether both stand for what the user gave, though they may have been stored otherwise."""
        return self.stored() == other.stored()

    @classmethod
    def restore(cls, **stored: Any) -> Self:
        return cls(**stored)

    @classmethod
    def recognise(cls, given: object) -> "Input | None":
        """An input of this kind for another library's object, or None if it is no such object."""
        return None


class LogInput(Input):
    """An input that is sampled and interpolated in its logarithm."""

    is_log = True


def read_input(name: str, given: object, log: bool = False) -> Input:
    """The input that a user gave, or that a file holds."""
    if isinstance(given, dict) and "kind" in given:
        if given["kind"] not in Input.kinds:
            raise ValueError(f"{name!r} is a {given['kind']}. Import the module that defines that.")
        fields = {key: value for key, value in given.items() if key != "kind"}
        given = Input.kinds[given["kind"]].restore(**fields)
    try:
        given = next(filter(None, (kind.recognise(given) for kind in Input.kinds.values())), given)
    except ValueError as error:
        raise ValueError(f"The input {name!r} cannot be used. {error}") from None
    if not isinstance(given, Input):
        try:
            given = Input(*as_floats(given).reshape(2).tolist())
        except (TypeError, ValueError):
            raise ValueError(
                "bounds must be (low, high) pairs, Integer, Categorical, Periodic, Fidelity or "
                f"distributions of scipy.stats; {name!r} has {given!r}."
            ) from None
    low, high = given.low, given.high
    if not np.isfinite(high - low):
        raise ValueError(f"bounds of {name!r} must be finite; got ({low}, {high}).")
    if low > high:
        raise ValueError(f"bounds of {name!r} are reversed: low {low} is above high {high}.")
    if not log:
        return given
    if (logged := given.logged()) is None:
        raise ValueError(f"log_scale cannot take {name!r}, which is {given!r}.")
    if logged.low <= 0 or given.limits[0] < 0:
        remedy = "" if given.is_uniform else " Truncate or shift its distribution."
        start = min(low, given.limits[0])
        raise ValueError(
            f"log_scale needs positive bounds, but {name!r} starts at {start:g}.{remedy}"
        )
    return logged

"""One input of the simulator."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from .._labels import as_floats
from .._types import Array

# How far a value moves on its way through text or float32, and the most that is put down to that.
_SIX_DIGITS, _MOST_OF_RANGE = 6e-6, 1e-2
_SIX_DECIMALS, _MOST_OF_RANGE_IN_DECIMALS = 6e-7, 1e-3


@dataclass(frozen=True)
class Input:
    """An input that is uniform between its ends. Another kind derives from this one.

    Its fields are its stored form. Its methods take and give a column of values.
    """

    low: float
    high: float

    kinds: ClassVar[dict[str, type["Input"]]] = {}

    def __init_subclass__(cls) -> None:
        Input.kinds[cls.__name__] = cls

    def transform(self, x: Array) -> Array:
        """The rising coordinate in which models interpolate."""
        return x

    def inverse(self, t: Array) -> Array:
        return t

    def slope(self, x: Array) -> Array:
        """The derivative of `transform`."""
        return (
            (self.transform(x + (step := self.rounding(x))) - self.transform(x - step)) / step / 2
        )

    def draw(self, uniform: Array) -> Array:
        """Positions in the unit interval that follow the input's distribution."""
        return uniform

    def refuses(self, x: Array) -> tuple[Array | bool, str]:
        """Which values cannot be used even to extrapolate, and why."""
        return False, ""

    def extent(self, x: Array) -> Array | float:
        """The length that counts as large near each value."""
        return self.high - self.low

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
        inside = self.inverse(start + unit * width).clip(self.low, self.high)
        return np.where(unit <= 0, self.low, np.where(unit >= 1, self.high, inside))

    def rounding(self, x: Array) -> Array:
        """How far each value can move on its way through six digits of text, or float32."""
        varies = self.low < self.high
        extent = self.extent(x) if varies else np.abs(x)
        digits = np.minimum(_SIX_DIGITS * np.abs(x), _MOST_OF_RANGE * extent if varies else np.inf)
        return np.maximum(digits, np.minimum(_SIX_DECIMALS, _MOST_OF_RANGE_IN_DECIMALS * extent))

    def stored(self) -> object:
        """The input as JSON, which `read_input` takes back."""
        if type(self) in (Input, LogInput):
            return [self.low, self.high]
        return {"kind": type(self).__name__, **vars(self)}

    @classmethod
    def restore(cls, **stored: Any) -> Self:
        return cls(**stored)


class LogInput(Input):
    """An input that is sampled and interpolated in its logarithm."""

    def transform(self, x: Array) -> Array:
        return np.log(x)

    def inverse(self, t: Array) -> Array:
        return np.exp(t)

    def slope(self, x: Array) -> Array:
        return 1 / x

    def refuses(self, x: Array) -> tuple[Array | bool, str]:
        return x <= 0, "is not positive, on a log axis"

    def extent(self, x: Array) -> Array | float:
        return np.abs(x)


def read_input(name: str, given: object, log: bool = False) -> Input:
    """The input that a user gave, or that a file holds."""
    if isinstance(given, dict) and "kind" in given:
        if given["kind"] not in Input.kinds:
            raise ValueError(f"{name!r} is a {given['kind']}. Import the module that defines that.")
        fields = {key: value for key, value in given.items() if key != "kind"}
        given = Input.kinds[given["kind"]].restore(**fields)
    if not isinstance(given, Input):
        try:
            given = Input(*as_floats(given).reshape(2).tolist())
        except (TypeError, ValueError):
            raise ValueError(f"bounds must be (low, high) pairs; {name!r} has {given!r}.") from None
    low, high = given.low, given.high
    if not np.isfinite(high - low):
        raise ValueError(f"bounds of {name!r} must be finite; got ({low}, {high}).")
    if low > high:
        raise ValueError(f"bounds of {name!r} are reversed: low {low} is above high {high}.")
    if log and type(given) not in (Input, LogInput):
        raise ValueError(f"log_scale cannot take {name!r}, which is {given!r}.")
    if log and low <= 0:
        raise ValueError(f"log_scale needs positive bounds, but {name!r} starts at {low:g}.")
    return LogInput(low, high) if log else given

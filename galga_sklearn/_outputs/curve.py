"""The public `Curve`."""

import numpy as np
from numpy.typing import ArrayLike

from .._labels import as_floats, as_numbers
from .._types import Array


class Curve:
    """A result, or one output of it, whose positions may differ from run to run.

    A position that a run lacks is unknown: it is neither a failure nor undefined.

    Parameters
    ----------
    positions : array-like of shape (n,)
        Distinct, finite numbers in any order, such as times, angles or frequencies.
    values : array-like of shape (n,) or (..., n)
        Real or complex. A NaN or inf stands for a position that the run lacks.
    along : str, optional
        The name of the axis, for exports.

    Attributes
    ----------
    positions, values : ndarray
        Copies, sorted by position.

    Examples
    --------
    >>> from galga_sklearn import Curve, GALGASampler
    >>> runs = [Curve([0, 1, 2, 3], [0, 1, 4, 9]), Curve([3, 0, 1], [6, 0, 2])]
    >>> sampler = GALGASampler(bounds=[(0, 1)]).tell([[0], [1]], runs)
    >>> sampler.axes_
    array([0., 1., 2., 3.])
    >>> sampler.y_.round(3)
    array([[0., 1., 4., 9.],
           [0., 2., 4., 6.]])
    """

    def __init__(self, positions: ArrayLike, values: ArrayLike, *, along: str = "") -> None:
        at = read_positions("A Curve's positions", positions)
        try:
            numbers = np.atleast_1d(as_numbers(values))
        except (TypeError, ValueError) as error:
            raise ValueError(f"A Curve's values must be numbers: {error}") from None
        if numbers.shape[-1] != len(at):
            hint = " Transpose them." * (len(at) in numbers.shape)
            raise ValueError(
                f"A Curve's values must have its {len(at)} positions along their last axis; got "
                f"the shape {numbers.shape}.{hint}"
            )
        if not isinstance(along, str):
            raise ValueError(f"along must be a name; got {along!r}.")
        self._order = order = np.argsort(at)
        self.positions, self.values, self.along = at[order], numbers[..., order], along

    def _with_values(self, values: Array) -> "Curve":
        """Other values, which are in the order in which the positions were given."""
        return Curve(self.positions, values[..., self._order], along=self.along)

    def __repr__(self) -> str:
        return f"Curve({self.positions!r}, {self.values!r})"


def read_positions(what: str, given: ArrayLike) -> Array:
    """Distinct, finite numbers, in the order given."""
    try:
        if np.asarray(given).dtype.kind in "mM":
            raise TypeError("got dates or durations, whose unit would be lost")
        positions = np.atleast_1d(as_floats(given)) + 0.0
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be real numbers: {error}.") from None
    if positions.ndim != 1:
        raise ValueError(f"{what} must be a flat array; got the shape {positions.shape}.")
    for index in np.flatnonzero(~np.isfinite(positions)):
        raise ValueError(f"{what} must be finite; got {positions[index]} at index {index}.")
    distinct, counts = np.unique(positions, return_counts=True)
    for repeated in distinct[counts > 1]:
        raise ValueError(f"{what} must be distinct, but {repeated} is repeated.")
    return positions


def from_rows(positions: ArrayLike, values: ArrayLike, along: str) -> Curve:
    """A curve from two columns of a table. A row that stands there twice counts once."""
    at, numbers = np.atleast_1d(as_numbers(positions)), np.atleast_1d(as_numbers(values))
    if at.shape == numbers.shape[-1:]:
        _, first, same = np.unique(at, return_index=True, return_inverse=True)
        if np.array_equal(numbers[..., first[same]], numbers, equal_nan=True):
            at, numbers = at[first], numbers[..., first]
    return Curve(read_positions(f"The positions in {along!r}", at), numbers, along=along)

"""Correlations as functions of the squared distance s = r^2 (R&W, section 4.2.1).

Each returns its value, and a function that gives the derivative by s if that is wanted.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._types import Array

Profile: TypeAlias = Callable[[Array], tuple[Array, Callable[[], Array]]]

_LARGEST_EXPONENT = 60  # smaller correlations would lead to subnormal numbers, which are slow


def gaussian(squared: Array) -> tuple[Array, Callable[[], Array]]:
    """exp(-r^2 / 2)."""
    value = np.exp(np.maximum(-0.5 * squared, -_LARGEST_EXPONENT))
    return value, lambda: -0.5 * value


def matern72(squared: Array) -> tuple[Array, Callable[[], Array]]:
    """(1 + d + 2 d^2 / 5 + d^3 / 15) exp(-d), where d = sqrt(7) r."""
    distance = np.minimum(np.sqrt(7 * squared), _LARGEST_EXPONENT)
    decay = np.exp(-distance)
    value = (1 + distance * (1 + distance * (2 / 5 + distance / 15))) * decay
    return value, lambda: -7 / 10 * (1 + distance * (1 + distance / 3)) * decay


def matern52(squared: Array) -> tuple[Array, Callable[[], Array]]:
    """(1 + d + d^2 / 3) exp(-d), where d = sqrt(5) r."""
    distance = np.minimum(np.sqrt(5 * squared), _LARGEST_EXPONENT)
    decay = np.exp(-distance)
    return (1 + distance * (1 + distance / 3)) * decay, lambda: -5 / 6 * (1 + distance) * decay


def matern32(squared: Array) -> tuple[Array, Callable[[], Array]]:
    """(1 + d) exp(-d), where d = sqrt(3) r."""
    distance = np.minimum(np.sqrt(3 * squared), _LARGEST_EXPONENT)
    decay = np.exp(-distance)
    return (1 + distance) * decay, lambda: -1.5 * decay


def cubic(squared: Array) -> tuple[Array, Callable[[], Array]]:
    """r^3, the polyharmonic spline. It is a valid covariance only together with a linear trend."""
    distance = np.sqrt(squared)
    return squared * distance, lambda: 1.5 * distance

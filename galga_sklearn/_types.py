"""Types that the whole package shares."""

import os
from collections.abc import Callable
from typing import Any, Protocol, Self, TypeAlias

from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
FilePath: TypeAlias = str | os.PathLike[str]
Func: TypeAlias = Callable[..., object]  # a user's simulator


class Regressor(Protocol):
    """What the package needs of a scikit-learn regressor."""

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self: ...
    def predict(self, X: ArrayLike) -> Array: ...
    def get_params(self, deep: bool = True) -> dict[str, Any]: ...
    def set_params(self, **params: object) -> Self: ...

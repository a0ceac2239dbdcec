"""Methods that are set on one instance of a user's regressor, so that it keeps its own type."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.multioutput import MultiOutputRegressor

from .._labels import check_same_rows, in_order, outputs_in_order, unmasked
from .._types import Regressor
from .checks import forget_table


class Override:
    """Takes the place of the regressor's `method`. `names` are those of the inputs."""

    method: ClassVar[str]

    def __init__(self, regressor: Regressor, names: list[str] | None = None) -> None:
        self.regressor, self.names = regressor, names

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        """The regressor's own method. `inspect.signature` follows this name."""
        return getattr(type(self.regressor), self.method).__get__(self.regressor)

    @contextmanager
    def in_order(self, X: ArrayLike) -> Iterator[Any]:
        """Give `X` without labels, and silence scikit-learn's warning that it has none."""
        # An earlier pickle has no `Refit`, so its override outlives a fit to a frame.
        is_stale = "fit" not in vars(self.regressor) and hasattr(
            self.regressor, "feature_names_in_"
        )
        if is_stale or not self.names:
            yield unmasked(X)
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            yield unmasked(in_order(X, self.names))


class PredictByLabel(Override):
    """The `predict` of a user's regressor, which reads labelled columns by name."""

    method = "predict"

    def __call__(self, X: ArrayLike, *args: object, **options: object) -> Any:
        regressor, state = self.regressor, vars(self.regressor)
        with self.in_order(X) as X:
            if options and isinstance(regressor, MultiOutputRegressor):
                predicted = predict_each_output(regressor, X, options)
            else:
                predicted = self.__wrapped__(X, *args, **options)
        if "_coverage" in state:
            state["_coverage"].check(np.asarray(X, float), stacklevel=2)
        return predicted


class ScoreByLabel(Override):
    method = "score"

    def __call__(self, X: ArrayLike, y: ArrayLike, *args: object, **options: object) -> float:
        check_same_rows(X, *args, *options.values())
        y = unmasked(outputs_in_order(self.regressor, X, y))
        with self.in_order(X) as points:
            return self.__wrapped__(points, y, *args, **options)


class Refit(Override):
    """Another fit makes it the user's plain regressor again."""

    method = "fit"

    def __call__(self, *args: object, **options: object) -> Regressor:
        state = vars(self.regressor)
        for name in [name for name, value in state.items() if isinstance(value, Override)]:
            del state[name]
        with suppress(AttributeError):
            del self.regressor.feature_names_in_  # type: ignore[attr-defined]
        forget_table(self.regressor)
        return self.__wrapped__(*args, **options)


def predict_each_output(regressor: MultiOutputRegressor, X: Any, options: dict[str, Any]) -> Any:
    """`MultiOutputRegressor.predict` does not pass options such as `return_std` on."""
    answers = [each.predict(X, **options) for each in regressor.estimators_]
    if not isinstance(answers[0], tuple):
        return np.stack(answers, axis=-1)
    return tuple(np.stack(parts, axis=-1) for parts in zip(*answers, strict=True))

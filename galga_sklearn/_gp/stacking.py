"""Stacking: the average of some kernels that has the least leave-one-out error (Breiman 1996).

A kernel that was tuned on a row predicts it too well, even when the row is left out. So its errors
are first multiplied by its optimism, which grows with its effective count of parameters as in
Akaike's final prediction error.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import nnls

from .._types import Array
from .kernels import Kernel
from .likelihood import Likelihood
from .posterior import Posterior
from .structure import Component, Group

# The log of the optimism, for each parameter per row. Theory gives 1 if the kernel is the true one.
# The choice among kernels takes more, since it favours those that overfit by the most.
_OPTIMISM, _OPTIMISM_IN_CHOICE = 1.5, 2.5
_MOST_OPTIMISM = 3
# A stack errs less than its kernels do. With fewer rows, its error bars keep that margin.
_NEEDS_NO_MARGIN = 1500
_LEAST_WEIGHT = 0.1  # each component costs time to read
# Of the least geometric mean of the errors. A kernel that is further off could lower the squared
# error, which large values dominate, at the price of all the small ones.
_FAR_OFF = 2


class Candidate(NamedTuple):
    kernel: Kernel
    n_parameters: float  # the effective count, for each output that it was tuned on

    @classmethod
    def tuned(cls, kernel: Kernel, likelihood: Likelihood) -> Self:
        """A parameter counts as far as the data settle it, and not its prior (MacKay 1992)."""
        information = likelihood.information(kernel)
        return cls(kernel, np.sum(information / (1 + information)) / _n_independent(likelihood))

    def optimism(self, n_rows: int) -> float:
        return float(min(np.exp(_OPTIMISM * self.n_parameters / n_rows), _MOST_OPTIMISM))


def loo_errors(candidate: Candidate, likelihood: Likelihood) -> Array:
    """The errors to expect of a candidate at rows like the likelihood's, in its units."""
    X, y, units = likelihood.X, likelihood.y, likelihood.units
    with np.errstate(over="ignore"):
        errors = Posterior(candidate.kernel, X, y, is_final=True).loo_predict() / units - y / units
    return np.exp(_OPTIMISM_IN_CHOICE * min(candidate.n_parameters / len(X), 2)) * errors.clip(
        -1e100, 1e100
    )


def stack(errors: list[Array], most: int) -> Array:
    """The weights of candidates with these `loo_errors`. At `most` so many are above 0."""
    sizes = np.sqrt(np.mean(np.square(errors), axis=1)).min(axis=0) + 1e-12
    columns = (np.array(errors) / sizes).reshape(len(errors), -1).T
    typical = np.log(np.abs(columns) + 1e-12).mean(axis=0)
    used = typical <= typical.min() + np.log(_FAR_OFF)
    triangle = np.asarray(np.linalg.qr(columns / len(columns) ** 0.5, "r"))
    while True:
        weights = _on_simplex(triangle, used)
        if weights[used].min() < _LEAST_WEIGHT:
            used[np.where(used, weights, np.inf).argmin()] = False
        elif used.sum() > most:
            fewer = (used & ~np.eye(len(used), dtype=bool))[used]
            used = min(fewer, key=lambda u: np.sum((triangle @ _on_simplex(triangle, u)) ** 2))
        else:
            return weights


def _on_simplex(matrix: Array, used: Array) -> Array:
    """The weights w of the `used` columns that add up to 1, and minimise |matrix w|."""
    # Asking only softly for a sum of 1 changes the solution's length, and not its direction.
    system, weights = np.vstack([matrix[:, used], np.ones(used.sum())]), np.zeros(len(used))
    weights[used] = nnls(system, np.eye(len(system))[-1], maxiter=1000)[0]
    return weights / weights.sum()


def as_group(
    candidates: list[Candidate], errors: list[Array], most: int, columns: Array, n_rows: int
) -> Group:
    """The stack of at `most` so many candidates, for the outputs `columns` of a table."""
    weights, gain = stack(errors, most), 1.0
    if n_rows > _NEEDS_NO_MARGIN:
        squares = weights @ np.square(errors).mean(axis=1) + 1e-100
        gain = np.sqrt(np.mean((np.tensordot(weights, errors, 1) ** 2 + 1e-100) / squares))
    return [
        Component(
            each.kernel.name, each.kernel.values.tolist(), weight=float(weight),
            outputs=columns.tolist(), optimism=float(gain * each.optimism(n_rows)),
        )
        for each, weight in zip(candidates, weights, strict=True)
        if weight
    ]  # fmt: skip


def _n_independent(likelihood: Likelihood) -> float:
    """How many independent outputs its own are worth: the participation ratio."""
    centred = likelihood.y / likelihood.units - (likelihood.y / likelihood.units).mean(axis=0)
    products = centred.T @ centred + 1e-100
    return float(products.trace() ** 2 / np.sum(products**2))

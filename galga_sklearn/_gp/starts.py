"""Where the optimiser starts. It is local, so it begins at the likeliest of a few guesses."""

from itertools import product

import numpy as np
from scipy.linalg import eigh

from .._types import Array
from .families import FAMILIES, priors, ridge_terms
from .kernels import Kernel
from .likelihood import Likelihood
from .solvers import ExactSolver

STEPS_AFRESH, STEPS_FROM_EARLIER = 25, 10  # an earlier kernel is near the optimum already
_LENGTHS_IN_DIAGONAL = (1, 3, 10, 30)  # short length scales explain any data, so these are all long
_LOG_NOISES = (-11.5, -4.6)  # a clear signal, and a noisy one
_GRADIENT_NUGGETS = (-16, -5)  # nearly exact, and rough
_ACROSS_RIDGE = (0.5, 2, 3.5)  # log inverse lengths, from a gentle slope to a sharp front
_BESIDE_RIDGE = {"inverse length": -0.5, "share": -1}  # inputs that leave most of the work to it
# Steps of the log inverse lengths, and shares. A product near a sum has finer terms.
_SUMS = ((0, 3), (0.3, 0), (0.7, -2))
_ROUGHER = (0, -0.7, -1.4)  # a rougher profile needs longer length scales for the same data
_FREE_LENGTHS, _FREE_NUGGETS = (0.5, 1.5, 5), (-7, -3)  # as above, for the free families
_FREE_STEPS = (-0.5, 0, 0.5)  # of the log inverse lengths, for another profile
_SHORT_IN_SUM = (0, 0.7)  # log inverse lengths of a sum's weak terms, whose shares are then small
_PROJECTIONS = ((0.5, 0), (1, -0.7), (1, -1.5), (2, -2.5))  # their sizes, and the log of the rest's
_SLOPE_ROWS = 100  # whose gradients give directions that are good enough to start from
SLOPE_STEP = 0.01  # wide enough to pass over a kernel's rounding


def tune_afresh(
    name: str, likelihood: Likelihood, parent: Kernel | None = None, steps: int = STEPS_AFRESH
) -> Kernel:
    """The likeliest kernel of a family. `parent` is a tuned kernel of a simpler family."""
    guesses = (_free_guesses if FAMILIES[name].free else _guesses)(name, likelihood, parent)
    return likelihood.maximise(min(guesses, key=likelihood.cost), steps)


def _guesses(name: str, likelihood: Likelihood, parent: Kernel | None) -> list[Kernel]:
    kernel = Kernel(name, n_dims := likelihood.X.shape[1])
    family, variants = kernel.family, [{"power": 0.0}, {"power": 1.0}]
    if family.plain:
        variants = [{"nugget": each} for each in _LOG_NOISES] if likelihood.noise else [{}]
    if family.gradients:
        variants = [v | {"gradient nugget": each} for v in variants for each in _GRADIENT_NUGGETS]
    fresh = [
        kernel.having({"inverse length": np.log(count / n_dims**0.5), "share": 1} | variant)
        for count in _LENGTHS_IN_DIAGONAL
        for variant in variants
    ]
    if parent is None:
        return fresh
    kernel = _inheriting(kernel, parent)

    def finer(step: float, **blocks: float) -> Kernel:
        return kernel.having({"inverse length": kernel["inverse length"] + step, **blocks})

    if family.ridge:
        kernel = kernel.having({"ridge": _ridge_of(likelihood, parent), "pole": 0, "bend": 0})
        return [
            each.having({"ridge inverse length": across, "ridge share": 1})
            for each in (kernel.having(_BESIDE_RIDGE), kernel)
            for across in _ACROSS_RIDGE
        ]
    if family.additive and not parent.family.additive:
        # The parent's length scales may be far off, so two fresh guesses are tried too.
        return [finer(step, share=share) for step, share in _SUMS] + fresh[len(variants) :][:2]
    return [finer(step) for step in _ROUGHER]


def _free_guesses(name: str, likelihood: Likelihood, parent: Kernel | None) -> list[Kernel]:
    kernel = Kernel(name, n_dims := likelihood.X.shape[1])
    family, (_, _, low, high), changes = kernel.family, priors(name, n_dims), []
    if family.parent is None or parent is None:
        guesses = [
            kernel.having(
                {"inverse length": np.log(count / n_dims**0.5), "nugget": nugget, "power": power}
            )
            for count, nugget, power in product(_FREE_LENGTHS, _FREE_NUGGETS, (0.0, 1.0))
        ]
        return guesses + ([parent] if parent else [])
    kernel, logs = _inheriting(kernel, parent), parent["inverse length"]
    if family.directions:
        active = _active_directions(likelihood, parent, kernel).ravel()
        changes = [
            {"projection": size * active, "beside projection": rest} for size, rest in _PROJECTIONS
        ]
    elif family.additive and not parent.family.additive:
        changes = [{"inverse length": logs + step, "share": share} for step, share in _SUMS]
        for shorter in np.maximum.outer(_SHORT_IN_SUM, logs):
            changes.append({"inverse length": shorter, "share": 2 * (logs - shorter)})
    else:
        changes = [{"inverse length": logs + step} for step in _FREE_STEPS]
    return [Kernel(name, n_dims, kernel.having(each).values.clip(low, high)) for each in changes]


def _inheriting(kernel: Kernel, parent: Kernel) -> Kernel:
    return kernel.having({k: parent[k] for k in kernel.layout if len(parent[k]) == len(kernel[k])})


def _active_directions(likelihood: Likelihood, parent: Kernel, kernel: Kernel) -> Array:
    """The leading singular vectors of the parent's gradients (Constantine, Dow and Wang 2014)."""
    X, Y = likelihood.X, likelihood.parts(parent)[0].forward(likelihood.y, parent.power)
    solver, some = ExactSolver(parent, X, Y, parent.nugget), X[:_SLOPE_ROWS]
    moved = some + SLOPE_STEP * np.eye(X.shape[1] + 1, X.shape[1], -1)[:, None]
    values = solver.predict(moved.reshape(-1, X.shape[1])).reshape(len(moved), -1)
    slopes, scales = (values[1:] - values[0]).T, np.exp(parent["inverse length"])
    if not kernel.family.dense:  # by the scaled inputs, though less so by the weak ones
        slopes /= np.sqrt(scales)
    squares, vectors = eigh(slopes.T @ slopes)
    sizes = (squares.clip(0) / (squares[-1] + 1e-300)) ** 0.25
    leading = (vectors * sizes)[:, ::-1][:, : kernel.family.directions]
    return leading * np.linalg.norm(scales) if kernel.family.dense else leading


def _ridge_of(likelihood: Likelihood, parent: Kernel) -> Array:
    """The ridge r whose gradient is most nearly parallel to that of the hardest output f.

    It maximises sum (grad f . grad r)^2 / sum |grad f|^2 |grad r|^2, a generalised eigenproblem.
    """
    X, Y = likelihood.X, likelihood.parts(parent)[0].forward(likelihood.y, parent.power)
    solver = ExactSolver(parent, X, Y, parent.nugget)
    hardest = (solver.weights * Y).sum(axis=0).argmax()
    moved = [[X + step, X - step] for step in SLOPE_STEP * np.eye(X.shape[1])]
    ends = solver.predict(np.reshape(moved, (-1, X.shape[1])))[:, hardest].reshape(-1, 2, len(X))
    slopes = (ends[:, 0] - ends[:, 1]).T
    steps = np.eye(X.shape[1]) / 2
    gradients = np.stack([ridge_terms(X + step) - ridge_terms(X - step) for step in steps], axis=1)
    along = np.einsum("pd,pdt->pt", slopes, gradients)
    total = np.einsum("p,pdt,pds->ts", (slopes**2).sum(axis=1), gradients, gradients)
    total += (1e-4 * total.trace() / len(total) + 1e-100) * np.eye(len(total))
    ridge = eigh(along.T @ along, total)[1][:, -1]
    return ridge / np.linalg.norm(ridge)

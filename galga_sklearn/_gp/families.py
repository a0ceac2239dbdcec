"""The families of kernels, their parameters, and the priors on those.

The names of the families and the order of their parameters are part of the stored formats.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._types import Array
from .profiles import Profile, cubic, gaussian, matern32, matern52, matern72
from .warps import ExponentialWarp, PowerWarp

SWITCHED_OFF = -50.0  # the log inverse length of an input that has no effect
_MOST_CURVED = 4  # inputs, above which a quadratic ridge has too many terms to learn
_MOST_ROTATED = 10  # inputs, above which a rotation has too many parameters to learn
_MOST_ADDITIVE = 24  # inputs with gradients, since the time then grows with their cube


class Family(NamedTuple):
    """Kernels of the warped inputs z, each multiplied by its inverse length scale.

    With no option set, the kernel is ``profile(|z - z'|^2)``.
    """

    profile: Profile
    parent: str | None = None  # the simpler family from whose parameters a search starts
    # The product over i of 1 - s_i + s_i k(z_i, z_i'). Small shares s_i make it nearly a sum. This
    # is the ANOVA kernel of Durrande, Ginsbourger, Roustant and Carraro (2013).
    additive: bool = False
    rotated: bool = False  # z is multiplied by a full matrix
    ridge: bool = False  # z has a further coordinate, a plane or a quadric in the inputs
    trend: bool = False  # a second, smoother Gaussian kernel is added
    plain: bool = False  # it has only the parameters of `GPRegressor`, and interpolates exactly
    log: bool = False  # whether a plain kernel models the logarithm of positive outputs
    gradients: bool = False  # it has a nugget for the gradients along each input
    free: bool = False  # its nugget is as large as the data show, and its priors suit many inputs
    bare: bool = False  # it warps no input and transforms no output
    directions: int = 0  # z has so many further coordinates, each a weighted sum of the others
    dense: bool = False  # all inputs have one length scale, so only the directions tell them apart

    @property
    def warp(self) -> type[ExponentialWarp] | type[PowerWarp]:
        return ExponentialWarp if self.plain else PowerWarp

    def suits(self, n_dims: int) -> bool:
        """Whether it can be learned, and differs from every other family, in so many inputs."""
        if n_dims == 1:
            return not (self.additive or self.rotated or self.directions)
        if self.directions:
            return n_dims > self.directions
        if self.gradients and self.additive:
            return n_dims <= _MOST_ADDITIVE
        return not self.rotated or n_dims <= _MOST_ROTATED


STRUCTURED = {
    "gaussian": Family(gaussian),
    "matern": Family(matern52, "gaussian"),
    "additive": Family(gaussian, "gaussian", additive=True),
    "additive matern": Family(matern52, "additive", additive=True),
    "rotated": Family(gaussian, "gaussian", rotated=True),
    "ridge": Family(gaussian, "additive", additive=True, ridge=True),
    # Without this, a Gaussian ridge smooths over a curved kink, and nothing shows that it is one.
    "ridge matern": Family(matern52, "additive matern", additive=True, ridge=True),
}
WITH_GRADIENTS = {
    f"{name} with gradients": family._replace(
        gradients=True, parent=family.parent and f"{family.parent} with gradients"
    )
    for name, family in STRUCTURED.items()
}
# Within a stretch of a spectrum, the inputs act through a few combinations. One profile between
# the two above serves as well as both, and is read in half the time.
OF_STRETCHES = {
    "smooth matern": Family(matern72),
    "rotated smooth matern": Family(matern72, "smooth matern", rotated=True),
}
# For a table that arrives whole. Each follows the one from which it starts.
FREE = {
    "free matern": Family(matern52, free=True),
    "free bare": Family(matern52, "free matern", free=True, bare=True),
    "free gaussian": Family(gaussian, "free matern", free=True),
    "free additive": Family(matern52, "free matern", additive=True, free=True),
    "free additive gaussian": Family(gaussian, "free additive", additive=True, free=True),
    "free additive rough": Family(matern32, "free additive", additive=True, free=True),
    "free direction": Family(matern52, "free matern", free=True, directions=1),
    "free directions": Family(matern52, "free direction", free=True, directions=2),
    "free subspace": Family(matern52, "free bare", free=True, directions=3, dense=True),
}
# Noise hides the tip of a kink from the smoother profiles, which then seem to fit it.
_UNDER_NOISE = {"ridge rough": Family(matern32, "additive matern", additive=True, ridge=True)}
_ONLY_STORED = {  # no search tries these, but stored models have them
    "additive rough": Family(matern32, additive=True),
    "rotated matern": Family(matern52, rotated=True),
    "trend": Family(gaussian, trend=True),
    "trend matern": Family(matern52, trend=True),
}
PLAIN_PROFILES = {"gaussian": gaussian, "matern": matern52, "cubic": cubic}  # by their public names
GP_KERNELS, RBF_KERNELS = ("gaussian", "matern"), ("cubic",)


def plain_families(
    kernels: tuple[str, ...] = (*PLAIN_PROFILES,), logs: tuple[bool, ...] = (True, False)
) -> tuple[str, ...]:
    return tuple(f"plain {kernel}{' of logs' * log}" for log in logs for kernel in kernels)


_PLAIN = {
    plain_families((kernel,), (log,))[0]: Family(profile, plain=True, log=log)
    for kernel, profile in PLAIN_PROFILES.items()
    for log in (True, False)
}
FAMILIES = STRUCTURED | WITH_GRADIENTS | OF_STRETCHES | FREE | _UNDER_NOISE | _ONLY_STORED | _PLAIN


class Prior(NamedTuple):
    """A normal distribution between two bounds. It matters only while a table is small."""

    mean: float
    std: float
    low: float
    high: float


def _fixed(value: float) -> Prior:
    return Prior(value, np.inf, value, value)


# Inverse length scales and the nuggets are logarithms, and shares are logits.
_PRIORS = {
    "inverse length": Prior(0, 2, -7, 5),  # from no effect, to finer than the nodes can resolve
    "pole": Prior(0, 0.7, -7, 7),
    "bend": Prior(0, 0.7, -7, 7),
    "share": Prior(0, 3, -20, 12),
    "rotation": Prior(0, 0.22, -100, 100),
    "ridge": Prior(0, 1, -10, 10),
    "ridge inverse length": Prior(1, 2, -5, 6),
    "ridge share": Prior(0, 3, -20, 12),
    "projection": Prior(0, 1, -100, 100),
    "beside projection": Prior(-1, 2, -9, 2),
    "trend inverse length": Prior(-0.5, 1, -7, 3),
    "trend share": Prior(3, 4, -10, 22),
    "gradient nugget": Prior(-16, 8, -25, 12),  # from exact, to useless
    "nugget": Prior(-24, 10, -25, -3),
    "power": Prior(0.5, 1, -1, 1),  # of the Box-Cox transform
}
_OF_PLAIN = {"pole": _fixed(0), "nugget": _fixed(-80), "power": _fixed(0)}
_OF_CUBIC = {"bend": _fixed(0)}  # a warp would bend the plane that a spline should reproduce
_OF_FREE = {"pole": _fixed(0), "nugget": Prior(-8, 8, -25, 5)}
_OF_SPARSE = {"inverse length": Prior(-4, 2.5, -9, 5)}  # most of many inputs do little
_OF_FREE_SUM = {"share": Prior(-2, 3, -20, 12)}
_OF_BARE = {"bend": _fixed(0), "power": _fixed(1)}
_OF_DENSE = {"inverse length": _fixed(0), "bend": _fixed(0), "projection": Prior(0, 0.15, -99, 99)}
_OF_NOISE = {"nugget": Prior(0, np.inf, -23, 5)}  # from rounding, to nothing but noise


@cache
def layout(name: str, n_dims: int) -> dict[str, slice]:
    """Where each block lies in a family's vector of parameters."""
    family = FAMILIES[name]
    sizes = {
        "inverse length": n_dims,
        "pole": n_dims,
        "bend": n_dims,
        "share": family.additive * n_dims,
        "rotation": family.rotated * n_dims**2,
        "ridge": family.ridge * ridge_terms(np.zeros((1, n_dims))).shape[1],
        "ridge inverse length": family.ridge,
        "ridge share": family.ridge,
        "projection": family.directions * n_dims,
        "beside projection": family.directions > 0,
        "trend inverse length": family.trend * n_dims,
        "trend share": family.trend,
        "gradient nugget": family.gradients * n_dims,
        "nugget": 1,
        "power": 1,
    }
    ends = np.cumsum(list(sizes.values())).tolist()
    return {
        key: slice(end - size, end) for (key, size), end in zip(sizes.items(), ends, strict=True)
    }


@cache
def priors(name: str, n_dims: int, learns_noise: bool = False) -> Array:
    """The fields of each parameter's `Prior`, (4, parameters)."""
    family, by_block = FAMILIES[name], dict(_PRIORS)
    by_block |= _OF_PLAIN if family.plain else {}
    by_block |= _OF_CUBIC if family.profile is cubic else {}
    by_block |= _OF_FREE if family.free else {}
    by_block |= (_OF_FREE_SUM if family.additive else _OF_SPARSE) if family.free else {}
    by_block |= _OF_BARE if family.bare else {}
    by_block |= _OF_DENSE if family.dense else {}
    by_block |= _OF_NOISE if learns_noise else {}
    blocks = layout(name, n_dims).items()
    return np.vstack([np.tile(by_block[key], (at.stop - at.start, 1)) for key, at in blocks]).T


def ridge_terms(X: Array) -> Array:
    """The monomials of which a ridge is a sum."""
    centred = X - 0.5
    if X.shape[1] > _MOST_CURVED:
        return centred
    first, second = pairs(X.shape[1])
    return np.hstack([centred, centred[:, first] * centred[:, second]])


@cache
def pairs(n_dims: int) -> tuple[Array, ...]:
    """The two inputs of each quadratic term."""
    return np.triu_indices(n_dims)

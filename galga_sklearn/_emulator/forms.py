"""The forms that a kernel can take, each with the derivatives that tuning needs."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from .._smooth.expansion import Shape
from .._types import Array

_MOST_CURVED = 4  # inputs, above which a quadratic ridge has too many terms to learn
_STEP = 1e-4  # for the derivatives of a warp


def _gaussian(squared: Array) -> tuple[Array, Callable[[], Array]]:
    value = np.exp(-0.5 * np.minimum(squared, 120))  # the cap avoids slow subnormals
    return value, lambda: -0.5 * value


def _matern(squared: Array) -> tuple[Array, Callable[[], Array]]:
    distance = np.minimum(np.sqrt(5 * squared), 60)
    decay = np.exp(-distance)
    return (1 + distance * (1 + distance / 3)) * decay, lambda: -5 / 6 * (1 + distance) * decay


def _rough(squared: Array) -> tuple[Array, Callable[[], Array]]:
    distance = np.minimum(np.sqrt(3 * squared), 60)
    decay = np.exp(-distance)
    return (1 + distance) * decay, lambda: -1.5 * decay


class Form(NamedTuple):
    """`profile` gives the correlation at a squared distance, and then its derivative."""

    profile: Callable[[Array], tuple[Array, Callable[[], Array]]]
    parent: str | None = None  # whose parameters it starts from
    product: bool = False  # of (1 - share + share * k) over coordinates; small shares add up
    rotated: bool = False
    ridge: bool = False  # a further coordinate: a plane or a quadric in the inputs
    trend: bool = False  # a second, smoother process beneath the first

    @property
    def is_analytic(self) -> bool:
        return self.profile is _gaussian

    @property
    def suits_one_input(self) -> bool:
        return not (self.rotated or self.ridge) and (not self.product or self.profile is _rough)


FORMS = {
    "gaussian": Form(_gaussian),
    "matern": Form(_matern, "gaussian"),
    "additive": Form(_gaussian, "gaussian", product=True),
    "additive matern": Form(_matern, "additive", product=True),
    "additive rough": Form(_rough, "additive matern", product=True),
    "rotated": Form(_gaussian, "gaussian", rotated=True),
    "rotated matern": Form(_matern, "matern", rotated=True),
    "ridge": Form(_gaussian, "additive", product=True, ridge=True),
    "ridge matern": Form(_matern, "additive matern", product=True, ridge=True),
    "trend": Form(_gaussian, "gaussian", trend=True),
    "trend matern": Form(_matern, "matern", trend=True),
}


@cache
def layout(name: str, n_dims: int) -> dict[str, slice]:
    """Where each block lies in a form's vector of parameters."""
    form = FORMS[name]
    sizes = {
        "rate": n_dims,
        "pole": n_dims,
        "bend": n_dims,
        "share": form.product * n_dims,
        "mixing": form.rotated * n_dims**2,
        "ridge": form.ridge * ridge_terms(np.zeros((1, n_dims))).shape[1],
        "ridge rate": form.ridge,
        "ridge share": form.ridge,
        "trend rate": form.trend * n_dims,
        "trend share": form.trend,
        "nugget": 1,
        "power": 1,
    }
    ends = np.cumsum(list(sizes.values())).tolist()
    return {
        key: slice(end - size, end) for (key, size), end in zip(sizes.items(), ends, strict=True)
    }


def ridge_terms(X: Array) -> Array:
    centred = X - 0.5
    if X.shape[1] > _MOST_CURVED:
        return centred
    first, second = np.triu_indices(X.shape[1])
    return np.hstack([centred, centred[:, first] * centred[:, second]])


def warp(X: Array, pole: Array, bend: Array) -> Array:
    """A rising map of the unit interval onto itself, continued in a straight line beyond it.

    `pole` takes the logarithm of the distance from a point beyond one end, as suits a singularity
    there, and `bend` an exponential. Together they give any power of that distance.
    """
    inside, (pole, bend, before, after) = X.clip(0, 1), _warp_terms(pole, bend)
    logarithm = np.log1p(before * inside) / pole
    rise = np.expm1(bend * logarithm)
    slope = bend * (1 + rise) / after * before / pole / (1 + before * inside)
    return rise / after + slope * (X - inside)


def _warp_terms(pole: Array, bend: Array) -> tuple[Array, Array, Array, Array]:
    pole, bend = (np.where(np.abs(each) < 1e-7, 1e-7, each) for each in (pole, bend))
    return pole, bend, np.expm1(pole), np.expm1(bend)


class FormKernel:
    """A form with its parameters, on the unit cube. Rates, shares and the nugget are logarithms."""

    def __init__(self, name: str, n_dims: int, values: Array) -> None:
        self.name, self.n_dims, self.values, self.form = name, n_dims, values, FORMS[name]
        self.layout = layout(name, n_dims)

    def __getitem__(self, block: str) -> Array:
        return self.values[self.layout[block]]

    def having(self, blocks: Mapping[str, Array | float]) -> "FormKernel":
        values = self.values.copy()
        for block, value in blocks.items():
            values[self.layout[block]] = value
        return FormKernel(self.name, self.n_dims, values)

    @property
    def nugget(self) -> float:
        """The variance of the simulator's jitter, against the kernel's own."""
        return float(np.exp(self["nugget"][0]))

    @property
    def power(self) -> float:
        """Of the Box-Cox transform of the outputs."""
        return float(self["power"][0])

    @cached_property
    def shares(self) -> Array:
        return expit(np.append(self["share"], self["ridge share"]))

    def stretch(self, X: Array) -> Array:
        """The coordinates in which the kernel has unit length scales."""
        Z = self._warped(X, self["pole"], self["bend"])
        if self.form.rotated:
            return Z @ self._mixing
        if self.form.ridge:
            return np.column_stack([Z, ridge_terms(X) @ self["ridge"] * np.exp(self["ridge rate"])])
        return np.hstack([Z, X * np.exp(self["trend rate"])]) if self.form.trend else Z

    def spread(self, X: Array) -> Array:
        """Coordinates in which points that are near each other have alike outputs."""
        Z = self.stretch(X)
        return Z * np.sqrt(self.shares) if self.form.product else Z[:, : self.n_dims]

    def between(self, A: Array, B: Array) -> Array:
        """The covariance of two sets of stretched points."""
        profile, split = self.form.profile, self.n_dims
        if self.form.product:
            result = np.ones((len(A), len(B)))
            for a, b, share in zip(A.T, B.T, self.shares, strict=True):
                factor = profile(np.subtract.outer(a, b) ** 2)[0]
                factor *= share
                factor += 1 - share
                result *= factor
            return result
        result = profile(cdist(A[:, :split], B[:, :split], "sqeuclidean"))[0]
        if not self.form.trend:
            return result
        smooth = _gaussian(cdist(A[:, split:], B[:, split:], "sqeuclidean"))[0]
        return smooth + expit(-self["trend share"][0]) * (result - smooth)

    def trend(self, X: Array) -> Array:
        return np.ones((len(X), 1))

    def shapes(self) -> list[Shape]:
        """The same kernel, for compiled code."""
        size, form = self.n_dims, self.form
        matrix = np.exp(self["rate"])[:, None] * (self._mixing if form.rotated else np.eye(size))
        entries = [(k, 0, 1 + size + i, matrix[i, k]) for i, k in np.argwhere(matrix)]
        if form.ridge:
            pairs = [(-1, i) for i in range(size)] + np.transpose(np.triu_indices(size)).tolist()
            factors = self["ridge"] * np.exp(self["ridge rate"])
            entries += [(size, 1 + i, 1 + j, f) for (i, j), f in zip(pairs, factors, strict=False)]
        warps = np.column_stack(_warp_terms(self["pole"], self["bend"]))
        own = Shape(form.profile.__name__.lstrip("_"), warps, entries, shares=self.shares)
        if not form.trend:
            return [own]
        rates, share = np.exp(self["trend rate"]), expit(-self["trend share"][0])
        plain = [(k, 0, 1 + k, rate) for k, rate in enumerate(rates)]
        plain += [(k, 0, 0, rate / 2) for k, rate in enumerate(rates)]
        beneath = Shape("gaussian", warps, plain, slice(size, None), scale=1 - share)
        return [own._replace(columns=slice(size), scale=share), beneath]

    def with_gradient(self, X: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The covariance of `X`, and a map from a gradient by its entries to one by parameters."""
        Z, gradient = self.stretch(X), FormKernel(self.name, self.n_dims, 0 * self.values)
        matrix, pull = (self._product if self.form.product else self._radial)(Z, gradient)

        def by_parameter(by_entry: Array) -> Array:
            self._unstretch(X, Z, pull(by_entry), gradient)
            return gradient.values

        return matrix, by_parameter

    def _product(self, Z: Array, gradient: "FormKernel") -> tuple[Array, Callable[[Array], Array]]:
        parts, matrix = [], np.ones((len(Z), len(Z)))
        for z, share in zip(Z.T, self.shares, strict=True):
            value, slope = self.form.profile(np.subtract.outer(z, z) ** 2)
            parts.append((z, share, slope, 1 - share + share * value))
            matrix *= parts[-1][-1]

        def pull(by_entry: Array) -> Array:
            weighted, by_point, by_share = by_entry * matrix, [], []
            total = weighted.sum()
            for z, share, slope, factor in parts:
                others = weighted / factor
                by_share.append((total - others.sum()) * (1 - share))
                others *= slope()
                by_point.append(share * _by_point(others, z[:, None]))
            gradient["share"][:], gradient["ridge share"][:] = np.split(by_share, [self.n_dims])
            return np.hstack(by_point)

        return matrix, pull

    def _radial(self, Z: Array, gradient: "FormKernel") -> tuple[Array, Callable[[Array], Array]]:
        own, beneath = Z[:, : self.n_dims], Z[:, self.n_dims :]
        value, slope = self.form.profile(cdist(own, own, "sqeuclidean"))
        if not self.form.trend:
            return value, lambda by_entry: _by_point(by_entry * slope(), own)
        smooth, smooth_slope = _gaussian(cdist(beneath, beneath, "sqeuclidean"))
        share = expit(self["trend share"][0])

        def pull(by_entry: Array) -> Array:
            gradient["trend share"][:] = np.vdot(by_entry, smooth - value) * share * (1 - share)
            return np.hstack([
                (1 - share) * _by_point(by_entry * slope(), own),
                share * _by_point(by_entry * smooth_slope(), beneath),
            ])  # fmt: skip

        return smooth + (1 - share) * (value - smooth), pull

    def _unstretch(self, X: Array, Z: Array, by_point: Array, gradient: "FormKernel") -> None:
        """The chain rule through `stretch`."""
        by_warped, by_extra = by_point[:, : self.n_dims], by_point[:, self.n_dims :]
        by_scale = (by_extra * Z[:, self.n_dims :]).sum(axis=0)
        steps = _STEP * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., None, None]
        warped = self._warped(X, self["pole"] + steps[0], self["bend"] + steps[1])
        if self.form.rotated:
            gradient["mixing"][:] = (warped[0].T @ by_warped).ravel()
            by_warped = by_warped @ self._mixing.T
        if self.form.ridge:
            gradient["ridge"][:] = by_extra[:, 0] @ ridge_terms(X) * np.exp(self["ridge rate"])
            gradient["ridge rate"][:] = by_scale
        if self.form.trend:
            gradient["trend rate"][:] = by_scale
        moved = (by_warped * warped).sum(axis=1)
        gradient["rate"][:] = moved[0]
        gradient["pole"][:], gradient["bend"][:] = (moved[1::2] - moved[2::2]) / (2 * _STEP)

    def _warped(self, X: Array, pole: Array, bend: Array) -> Array:
        return np.exp(self["rate"]) * warp(X, pole, bend)

    @cached_property
    def _mixing(self) -> Array:
        return np.eye(self.n_dims) + self["mixing"].reshape(self.n_dims, -1)


def _by_point(by_squared: Array, Z: Array) -> Array:
    """From a gradient by the squared distances between the rows of `Z`, one by those rows."""
    return 4 * (by_squared.sum(axis=1)[:, None] * Z - by_squared @ Z)

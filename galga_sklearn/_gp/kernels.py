"""A kernel: one of the families with its parameters, and the derivatives that tuning needs."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit

from .._types import Array
from . import products
from .compiled import matrices
from .compiled.expansion import Shape
from .families import FAMILIES, PLAIN_PROFILES, layout, pairs, plain_families, priors, ridge_terms
from .profiles import cubic

# The warp's derivatives are central differences: these steps are added to the pole and the bend.
_STEP = 1e-4
_STEPS = _STEP * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[..., None, None]


class Kernel:
    """A correlation between points of the unit cube. `values` are in the family's `layout`."""

    def __init__(self, name: str, n_dims: int, values: Array | None = None) -> None:
        self.name, self.n_dims, self.family = name, n_dims, FAMILIES[name]
        self.layout = layout(name, n_dims)
        self.values = priors(name, n_dims)[0].copy() if values is None else values

    @classmethod
    def plain(cls, kernel: str, inverse_lengths: Array, bends: Array, log: bool) -> Self:
        """The kernel of a `GPRegressor` or `RBFRegressor`. `plain_parameters` is the inverse."""
        with np.errstate(divide="ignore"):  # 0 switches an input off
            blocks = {"inverse length": np.log(inverse_lengths), "bend": np.array(bends)}
        return cls(plain_families((kernel,), (log,))[0], len(bends)).having(blocks)

    def plain_parameters(self) -> tuple[str, Array, Array, bool]:
        kernel = next(key for key, each in PLAIN_PROFILES.items() if each is self.family.profile)
        return kernel, np.exp(self["inverse length"]), self["bend"].copy(), self.family.log

    def __getitem__(self, block: str) -> Array:
        return self.values[self.layout[block]]

    def having(self, blocks: Mapping[str, Array | float]) -> Self:
        values = self.values.copy()
        for block, value in blocks.items():
            values[self.layout[block]] = value
        return type(self)(self.name, self.n_dims, values)

    @property
    def nugget(self) -> float:
        """The variance of one run about the function, as a multiple of the kernel's variance."""
        return float(np.exp(self["nugget"][0]))

    @property
    def power(self) -> float:
        """The power of the outputs' Box-Cox transform."""
        return float(self["power"][0])

    def features(self, X: Array) -> Array:
        """The coordinates z in which every length scale is 1."""
        return self._features(X, self._warped(X, self["pole"], self["bend"]))

    def metric_coordinates(self, X: Array) -> Array:
        """Coordinates in which points that are near each other have similar outputs."""
        return self.features(X)[:, : len(self.metric)] * np.sqrt(self.metric)

    @cached_property
    def metric(self) -> Array:
        """The weight of each of the first `features` in a squared distance."""
        return (
            self._shares if self.family.additive else np.ones(self.n_dims + self.family.directions)
        )

    def relevance(self) -> Array:
        """About how much the correlation falls across each input's range."""
        squares = np.exp(2 * self["inverse length"])
        if self.family.directions:
            return squares * (self._projection**2).sum(axis=1)
        return squares * self.metric[: self.n_dims]

    def between(self, A: Array, B: Array) -> Array:
        """The correlations between two sets of `features`, (len(A), len(B))."""
        if self._has_repeats:
            return products.between_repeats(self.family.profile, self._shares, A, B)
        profile, split = self.family.profile.__name__, self.n_dims
        if not self.family.trend:
            return matrices.between(profile, self._shares, A, B)
        own = matrices.between(profile, self._shares, A[:, :split], B[:, :split])
        smooth = matrices.between("gaussian", self._shares, A[:, split:], B[:, split:])
        return smooth + expit(-self["trend share"][0]) * (own - smooth)

    def trend(self, X: Array) -> Array:
        """The polynomials that are fitted exactly: a constant, or a plane under the cubic."""
        ones = np.ones((len(X), 1))
        return np.hstack([ones, X - 0.5]) if self.family.profile is cubic else ones

    def shapes(self) -> list[Shape]:
        """The same kernel, for compiled code."""
        size, family = self.n_dims, self.family
        rotation = self._rotation if family.rotated else np.eye(size)
        rotation = self._projection if family.directions else rotation
        matrix = np.exp(self["inverse length"])[:, None] * rotation
        entries = [(k, 0, 1 + size + i, matrix[i, k]) for i, k in np.argwhere(matrix)]
        if family.ridge:
            terms = [(-1, i) for i in range(size)] + np.transpose(pairs(size)).tolist()
            factors = self["ridge"] * np.exp(self["ridge inverse length"])
            entries += [(size, 1 + i, 1 + j, f) for (i, j), f in zip(terms, factors, strict=False)]
        warps = np.column_stack(family.warp.terms(self["pole"], self["bend"]))
        own = Shape(family.profile.__name__, warps, entries, shares=self._shares)
        if not family.trend:
            return [own]
        factors, share = np.exp(self["trend inverse length"]), expit(-self["trend share"][0])
        plain = [(k, 0, 1 + k, factor) for k, factor in enumerate(factors)]
        plain += [(k, 0, 0, factor / 2) for k, factor in enumerate(factors)]
        smooth = Shape("gaussian", warps, plain, slice(size, None), scale=1 - share)
        return [own._replace(columns=slice(size), scale=share), smooth]

    def with_gradient(self, X: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The correlation matrix of `X`, and the chain rule for it (reverse-mode differentiation).

        The second takes a gradient by the entries of the matrix to one by the parameters. It does
        not serve the families that are only stored.
        """
        warped = self._warped(X, self["pole"] + _STEPS[0], self["bend"] + _STEPS[1])
        Z = self._features(X, warped[0])
        gradient = Kernel(self.name, self.n_dims, np.zeros(len(self.values)))
        matrix, by_feature = (self._additive if self.family.additive else self._radial)(Z, gradient)

        def by_parameter(by_entry: Array) -> Array:
            self._chain_features(X, warped, Z, by_feature(by_entry), gradient)
            return gradient.values

        return matrix, by_parameter

    def _warped(self, X: Array, pole: Array, bend: Array) -> Array:
        return np.exp(self["inverse length"]) * self.family.warp.apply(X, pole, bend)

    def _features(self, X: Array, warped: Array) -> Array:
        if self.family.rotated:
            return warped @ self._rotation
        if self.family.ridge:
            across = ridge_terms(X) @ self["ridge"] * np.exp(self["ridge inverse length"])
            return np.column_stack([warped, across])
        if self.family.directions:
            return warped @ self._projection
        if self.family.trend:
            return np.hstack([warped, X * np.exp(self["trend inverse length"])])
        return warped

    def _additive(self, Z: Array, gradient: "Kernel") -> tuple[Array, Callable[[Array], Array]]:
        if self._has_repeats:
            matrix, summed = products.of_repeats(self.family.profile, self._shares, Z)
        else:
            matrix, summed = matrices.with_sums(self.family.profile.__name__, self._shares, Z)

        def by_feature(by_entry: Array) -> Array:
            sums, by_point = summed(weighted := by_entry * matrix)
            by_share = (weighted.sum() - sums) * (1 - self._shares)
            gradient["share"][:] = by_share[: self.n_dims]
            gradient["ridge share"][:] = by_share[self.n_dims :]
            return 4 * self._shares * by_point

        return matrix, by_feature

    def _radial(self, Z: Array, gradient: "Kernel") -> tuple[Array, Callable[[Array], Array]]:
        value, slopes = matrices.with_slopes(self.family.profile.__name__, Z)

        def by_feature(by_entry: Array) -> Array:
            by_squared = by_entry * slopes
            return 4 * (by_squared.sum(axis=1)[:, None] * Z - by_squared @ Z)

        return value, by_feature

    def _chain_features(
        self, X: Array, warped: Array, Z: Array, by_feature: Array, gradient: "Kernel"
    ) -> None:
        """Fill in the gradient by the parameters of `features`."""
        by_warped, by_extra = by_feature[:, : self.n_dims], by_feature[:, self.n_dims :]
        if self.family.rotated:
            gradient["rotation"][:] = (warped[0].T @ by_warped).ravel()
            by_warped = by_warped @ self._rotation.T
        if self.family.ridge:
            factor = np.exp(self["ridge inverse length"])
            gradient["ridge"][:] = by_extra[:, 0] @ ridge_terms(X) * factor
            gradient["ridge inverse length"][:] = by_extra[:, 0] @ Z[:, -1]
        if self.family.directions:
            gradient["projection"][:] = (warped[0].T @ by_extra).ravel()
            gradient["beside projection"][:] = np.vdot(by_warped, Z[:, : self.n_dims])
            by_warped = by_feature @ self._projection.T
        moved = np.einsum("ik,sik->sk", by_warped, warped)
        gradient["inverse length"][:] = moved[0]
        gradient["pole"][:], gradient["bend"][:] = (moved[1::2] - moved[2::2]) / (2 * _STEP)

    @property
    def _has_repeats(self) -> bool:
        return self.family.additive and self.family.gradients

    @cached_property
    def _shares(self) -> Array:
        return expit(np.concatenate([self["share"], self["ridge share"]]))

    @cached_property
    def _projection(self) -> Array:
        beside = np.exp(self["beside projection"]) * np.eye(self.n_dims)
        return np.hstack([beside, self["projection"].reshape(self.n_dims, -1)])

    @cached_property
    def _rotation(self) -> Array:
        return np.eye(self.n_dims) + self["rotation"].reshape(self.n_dims, -1)

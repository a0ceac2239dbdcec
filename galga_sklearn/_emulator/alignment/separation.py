"""Separating curves into layers that move differently, so that their features may cross.

As in the shifted proper orthogonal decomposition (Reiss et al. 2018), a curve is a sum of moving
shapes. Here a shape is a cubic spline whose coefficients are polynomials in the inputs. So are its
shift and its log stretch. All are fitted together, by Levenberg-Marquardt.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag, cho_factor, cho_solve
from sklearn.preprocessing import PolynomialFeatures

from ..._types import Array
from .warping import Curves, Warps, feature_quantiles

_EVEN_SHARE = 0.4  # of a spline's knots; the rest lie on the features
# Of the mean curvature of the cost. They tame a shape where few runs reach, and settle what either
# layer could explain.
_RIDGE, _SMOOTHING = 1e-7, 1e-4
_FIRST_DAMPING, _DAMPING_FACTOR = 1e-3, 10
_FURTHEST = 10  # for a shift or a log stretch, so that a wild step stays finite
STEPS, MOST_POINTS = 8, 320  # from a rough start; and along a curve, for the sake of memory
_ENOUGH = 0.95  # a step that leaves more of the error is the last
_RUNS_PER_TERM, _RUNS_PER_MOVE = 4, 2.5  # with fewer, either layer could imitate the other
_HIGHEST = 5  # degree, beyond which a polynomial swings between the runs
_MOST_TERMS, _MOST_MOVES, _MOST_KNOTS, _MOST_UNKNOWNS = 21, 70, 90, 1300  # for the sake of time


def degree_for(n_dims: int, n_terms: float) -> int:
    """The highest of a polynomial with at most so many terms."""
    return next(d for d in range(int(n_terms) + 1) if math.comb(n_dims + d + 1, d + 1) > n_terms)


def _monomials(X: Array, degree: int) -> Array:
    return PolynomialFeatures(degree).fit_transform(X - 0.5)


def _spots(knots: Array, warps: Warps, positions: Array) -> Array:
    """Where each run's positions lie on the reference axis. Beyond its knots a shape is flat."""
    shifts, stretches = warps.motion.T[..., None]
    return (warps.anchor + (positions - shifts) / stretches).clip(knots[0], knots[-1])


def _splines(knots: Array, spots: Array) -> Array:
    """Each B-spline at each spot, (n, K, U)."""
    sparse = BSpline.design_matrix(spots.ravel(), np.pad(knots, 3, "edge"), 3, extrapolate=True)
    return sparse.toarray().reshape(*spots.shape, -1)


class Template(NamedTuple):
    """A shape, with its `coefficients`, (terms, U)."""

    knots: Array
    coefficients: Array

    def values(self, X: Array, warps: Warps, positions: Array) -> Array:
        shapes = _monomials(X, degree_for(X.shape[1], len(self.coefficients))) @ self.coefficients
        knots = np.pad(self.knots, 3, "edge")
        pairs = zip(shapes, _spots(self.knots, warps, positions), strict=True)
        return np.array([BSpline.construct_fast(knots, shape, 3)(spots) for shape, spots in pairs])


class Size(NamedTuple):
    n_knots: int
    of_shapes: int  # the degree of their polynomials
    of_motion: int


SKETCH, SKETCH_POINTS = Size(40, 1, 1), 160  # enough to tell a good guess from a bad one


def size_for(X: Array, curves: Curves) -> Size:
    """The largest that these runs can settle."""
    n_runs, n_dims = X.shape
    counts = min(n_runs / _RUNS_PER_TERM, _MOST_TERMS), min(n_runs / _RUNS_PER_MOVE, _MOST_MOVES)
    of_shapes, of_motion = (min(degree_for(n_dims, count), _HIGHEST) for count in counts)
    most = _MOST_UNKNOWNS // math.comb(n_dims + of_shapes, n_dims)
    return Size(min(_MOST_KNOTS, most, len(curves.positions) // 2), of_shapes, of_motion)


class Separation(NamedTuple):
    error: float  # the root mean square, in tolerances
    warps: list[Warps]  # each has a single stretch
    templates: list[Template]
    values: list[Array]


def separate(X: Array, curves: Curves, layers: list[Warps], size: Size, steps: int) -> Separation:
    """Fit the shapes, and take at most so many `steps` with the motions too."""
    terms, moves = _monomials(X, size.of_shapes), _monomials(X, size.of_motion)
    nearest = moves @ np.linalg.pinv(moves)  # gives the nearest polynomial
    layers = [_with_params(each, nearest @ _params(each)) for each in layers]
    knots = [_knots(curves, warps, size.n_knots) for warps in layers]
    moves = moves[:, 1:] - moves[:, 1:].mean(axis=0)  # the mean motion only defines the axis
    best, damping = _Problem(curves, terms, knots, layers), _FIRST_DAMPING
    for _ in range(steps if size.of_motion else 0):
        tried = _Problem(curves, terms, knots, best.step(moves, damping))
        if best.error * _ENOUGH < tried.error <= best.error:
            best = tried
            break
        damping *= _DAMPING_FACTOR ** (-1 if tried.error < best.error else 1)
        best = min(best, tried, key=lambda each: each.error)
    return Separation(best.error, best.layers, best.templates, best.values)


def _knots(curves: Curves, warps: Warps, count: int) -> Array:
    knots = feature_quantiles(curves, warps, np.linspace(0, 1, count), _EVEN_SHARE)
    ends = warps.inverse(np.array([0.0, 1.0]))
    knots[[0, -1]] = min(ends.min(), knots[0]), max(ends.max(), knots[-1])
    return knots


def _params(warps: Warps) -> Array:
    return np.column_stack([warps.motion[:, 0], np.log(warps.motion[:, 1])])


def _with_params(warps: Warps, params: Array) -> Warps:
    shifts, logs = params.clip(-_FURTHEST, _FURTHEST).T
    return warps._replace(motion=np.column_stack([shifts, np.exp(logs)]))


def _normal(left: Array, products: Array, right: Array) -> Array:
    """Sum over the runs the Kronecker product of outer(left, right) and `products`."""
    pairs = (left[:, :, None] * right[:, None]).reshape(len(left), -1)
    total = pairs.T @ products.reshape(len(left), -1)
    total = total.reshape(left.shape[1], right.shape[1], *products.shape[1:]).swapaxes(1, 2)
    return total.reshape(left.shape[1] * products.shape[1], -1)


class _Problem:
    """The best shapes for given motions, by linear least squares."""

    def __init__(
        self, curves: Curves, terms: Array, knots: list[Array], layers: list[Warps]
    ) -> None:
        self.curves, self.terms, self.layers = curves, terms, layers
        pairs = zip(knots, layers, strict=True)
        splines = [_splines(own, _spots(own, warps, curves.positions)) for own, warps in pairs]
        self.design = np.concatenate(splines, axis=2) / curves.allowed[..., None]
        normal = _normal(terms, self.design.swapaxes(1, 2) @ self.design, terms)
        size, steps = self.design.shape[2], np.diff(np.eye(splines[0].shape[2]), axis=0)
        penalty = _SMOOTHING * block_diag(*[steps.T @ steps] * len(layers)) + _RIDGE * np.eye(size)
        penalty *= normal.diagonal()[:size].mean()
        for at in range(0, len(normal), size):
            normal[at : at + size, at : at + size] += penalty
        self.factor = cho_factor(normal.T, overwrite_a=True, check_finite=False)
        target = terms.T @ np.einsum("iku,ik->iu", self.design, curves.values / curves.allowed)
        found = cho_solve(self.factor, target.ravel(), check_finite=False).reshape(target.shape)
        self.templates = list(map(Template, knots, np.split(found, len(layers), axis=1)))
        shapes = [terms @ each.coefficients for each in self.templates]
        self.values = [np.einsum("iku,iu->ik", *both) for both in zip(splines, shapes, strict=True)]
        self.residuals = (curves.values - sum(self.values)) / curves.allowed
        self.error = float(np.sqrt(np.mean(self.residuals**2)))

    def step(self, moves: Array, damping: float) -> list[Warps]:
        """A step of the motions, with the shapes eliminated by their Schur complement."""
        positions, columns = self.curves.positions, []
        for warps, values in zip(self.layers, self.values, strict=True):
            slopes = -np.gradient(values, positions, axis=1) / self.curves.allowed
            columns += [slopes, slopes * (positions - warps.motion[:, :1])]
        rises = np.stack(columns, axis=2)
        normal = _normal(moves, rises.swapaxes(1, 2) @ rises, moves)
        normal += np.diag(damping * normal.diagonal() + 1e-9 * normal.diagonal().max() + 1e-100)
        mixed = _normal(self.terms, self.design.swapaxes(1, 2) @ rises, moves)
        normal -= mixed.T @ cho_solve(self.factor, mixed, check_finite=False)
        target = moves.T @ np.einsum("iku,ik->iu", rises, self.residuals)
        steps = moves @ np.linalg.solve(normal, target.ravel()).reshape(target.shape)
        pairs = zip(self.layers, np.split(steps, len(self.layers), axis=1), strict=True)
        return [_with_params(warps, _params(warps) + step) for warps, step in pairs]

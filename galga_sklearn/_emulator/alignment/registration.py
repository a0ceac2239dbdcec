"""Registration: moving all the warps at once, so that the shapes become smooth in the inputs."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..._gp.kernels import Kernel
from ..._gp.structure import CLOCK, SHIFT
from ..._types import Array
from .warping import Curves, Warps, feature_quantiles
from .windows import Windows

_GRID, _EVEN_SHARE = 160, 0.25  # points at which shapes are compared; most lie on the features
_MOTION_COST = 0.1  # of a rough motion, against the roughness that it takes out of the shapes
_DAMPING = 1e-3  # keeps a step finite where a run has no feature
_ENOUGH = 0.02  # a relative gain that is worth no further step
_LARGEST_STEP = 0.7  # in the logarithm of a stretch
_STEP_SIZES = 1.0, 0.4, 0.1
_STEPS = 10


def register(
    X: Array, curves: Curves, kind: str, warps: Warps, of_shapes: Kernel, of_motion: Kernel
) -> Warps:
    """Minimise the sum of s' Q s over the columns s of the shapes, plus c p' R p over the motion's.

    Q and R are the inverse matrices of the two kernels, so the sums are the part of the negative
    log likelihood that the warps can change. The method is Gauss-Newton. The mean warp stays fixed,
    or else all runs would move to a flat stretch of their axis.
    """
    grid = feature_quantiles(curves, warps, (np.arange(_GRID) + 0.5) / _GRID, _EVEN_SHARE)
    free = {SHIFT: slice(1), CLOCK: slice(1, None)}.get(kind, slice(None))
    terms, (n, size) = warps.terms(grid), warps.motion[:, free].shape
    units = np.median(curves.allowed_at(warps.motion @ terms), axis=0)
    centring = np.eye(n) - 1 / n
    roughness = centring @ Windows(of_motion, X, np.zeros((n, 1))).precision() @ centring
    roughness /= roughness.diagonal().mean()
    params = np.column_stack([warps.motion[:, 0], np.log(warps.motion[:, 1:])])

    for _ in range(_STEPS):
        places = _motion(params) @ terms
        windows, (shapes, slopes) = Windows(of_shapes, X, places), curves.at(places)
        by_param = np.column_stack([np.ones(n), np.exp(params[:, 1:])])
        moves = by_param[:, free, None] * terms[free] * (slopes / units * windows.known)[:, None]
        precision, weights = windows.precision(), windows.weights(shapes / units)
        sizes = (moves**2).sum(axis=2).mean(axis=0) * precision.diagonal().mean() + 1e-100
        sizes += 1e-6 * sizes.max()
        costs = _MOTION_COST * sizes

        flat = moves.reshape(n * size, -1)
        hessian = (flat @ flat.T).reshape(n, size, n, size)
        hessian *= precision[:, None, :, None]
        for k in range(size):
            hessian[:, k, :, k] += costs[k] * roughness + sizes[k] * (_DAMPING * np.eye(n) + 1)
        gradient = np.einsum("iku,iu->ik", moves, weights) + roughness @ params[:, free] * costs
        factor = cho_factor(hessian.reshape(n * size, -1).T, overwrite_a=True, check_finite=False)
        step = np.zeros(params.shape)
        step[:, free] = centring @ cho_solve(factor, gradient.ravel(), check_finite=False).reshape(
            n, size
        )
        step /= np.maximum(np.abs(step[:, 1:]).max(axis=1, keepdims=True) / _LARGEST_STEP, 1)

        before = windows.energy(shapes / units) + np.vdot(
            roughness @ params[:, free] * costs, params[:, free]
        )
        for share in _STEP_SIZES:
            tried = params - share * step
            after = windows.energy(curves.at(_motion(tried) @ terms)[0] / units)
            after += np.vdot(roughness @ tried[:, free] * costs, tried[:, free])
            if after < before:
                params = tried
                break
        if after > (1 - _ENOUGH) * before:
            break
    return warps._replace(motion=_motion(params))


def _motion(params: Array) -> Array:
    return np.column_stack([params[:, 0], np.exp(params[:, 1:])])

"""The values and derivatives of an `Expansion`, rounded the same way whatever the batch.

Arrays with a first axis of 1 + D hold a value and then its derivative by each unit input. Without
derivatives, that axis has the value alone.
"""

import math

from ..._geometry.jit import (
    fusing,
    keep_apart,
    keep_loops_plain,
    kernel,
    power_of_two,
    step,
    summing,
)
from ..._types import Array

PROFILES = ("gaussian", "matern52", "matern32", "cubic", "matern72")
_GAUSSIAN, _MATERN52, _MATERN32, _CUBIC, _MATERN72 = range(5)
LINEAR, EXPONENTIAL, BOX_COX = range(3)
BORDER = -1  # in the place of a piece
FADED = 100.0  # an exponent beyond which a kernel is 0, rather than a slow subnormal
_ROUNDER = 1.5 * 2**52  # adding it rounds to a whole number, which is left in the lowest bits
_LOG2_E, _LN2_HIGH, _LN2_LOW = 1 / math.log(2), 0.693359375, -2.1219444005469057e-4
_TAYLOR = tuple(1 / math.factorial(n) for n in range(13))


@fusing
def _decay(reach: float) -> float:
    """exp(-reach), in arithmetic that the compiler can vectorise, as it cannot the C library's.

    This is Cody and Waite's reduction to 2^k exp(r), and then Taylor's series for |r| < 0.35.
    """
    shifted = _ROUNDER - min(reach, FADED) * _LOG2_E
    k = shifted - _ROUNDER
    r = (-min(reach, FADED) - k * _LN2_HIGH) - k * _LN2_LOW
    c, r2 = _TAYLOR, r * r
    r4 = r2 * r2  # Estrin's scheme, whose products do not wait for each other
    low = (c[1] + c[2] * r) + (c[3] + c[4] * r) * r2
    middle = (c[5] + c[6] * r) + (c[7] + c[8] * r) * r2
    high = (c[9] + c[10] * r) + (c[11] + c[12] * r) * r2
    total = 1 + r * (low + (middle + high * r4) * r4)
    return total * power_of_two(shifted) if reach < FADED else 0.0


@fusing
def apply_profile(kind: int, values: Array, slopes: Array) -> None:
    """Replace squared distances by their correlations, and give the derivatives."""
    keep_apart()
    if kind == _CUBIC:
        for i in range(len(values)):
            root = math.sqrt(values[i])
            values[i], slopes[i] = values[i] * root, 1.5 * root
    elif kind == _GAUSSIAN:
        for i in range(len(values)):
            decay = _decay(values[i] / 2)
            values[i], slopes[i] = decay, -0.5 * decay
    elif kind == _MATERN72:
        for i in range(len(values)):
            reach = min(math.sqrt(7.0 * values[i]), FADED)
            decay = _decay(reach)
            values[i] = (1 + reach * (1 + reach * (2 / 5 + reach * (1 / 15)))) * decay
            slopes[i] = -7 / 10 * (1 + reach * (1 + reach * (1 / 3))) * decay
    else:
        is_smooth = kind == _MATERN52
        for i in range(len(values)):
            reach = min(math.sqrt((5.0 if is_smooth else 3.0) * values[i]), FADED)
            decay = _decay(reach)
            values[i] = (1 + reach * (1 + reach * (1 / 3 if is_smooth else 0.0))) * decay
            slopes[i] = (-5 / 6 * (1 + reach) if is_smooth else -1.5) * decay


@step
def _warp(u: float, warp: Array) -> tuple[float, float]:
    """An `ExponentialWarp` or a `PowerWarp`, and its slope."""
    if len(warp) == 1:
        inside = min(max(u, -0.5), 1.5)
        rise = math.expm1(warp[0] * (inside - 0.5))
        return rise / warp[0] + (u - inside), 1 + rise * (u == inside)
    pole, bend, before, after, inside = warp[0], warp[1], warp[2], warp[3], min(max(u, 0.0), 1.0)
    rise = math.expm1(bend * (math.log1p(before * inside) / pole))
    slope = bend * (1 + rise) / after * before / pole / (1 + before * inside)
    return rise / after + slope * (u - inside), slope


@step
def apply_link(latent: float, link: Array, power: float) -> tuple[float, float]:
    """An output, and its derivative by the latent value."""
    kind, factor, shift, least, most = link[1], link[2], link[3], link[4], link[5]
    if kind == BOX_COX:  # as `BoxCox.back`
        steps = latent * factor
        inside = min(max(steps, least), most)
        base = max(power * inside, 1e-15 - 1)
        ratio = math.exp(math.log1p(base) / power)
        rise = ratio / (1 + base)
        return shift * (ratio + rise * (steps - inside)), shift * rise * factor
    value = math.exp(latent * factor + shift) if kind == EXPONENTIAL else (latent + shift) * factor
    if value < least or value > most:
        return least if value < least else most, 0.0
    return value, factor * value if kind == EXPONENTIAL else factor


@step
def _patch_weight(ramps: Array, unit: Array, blend: Array) -> None:
    """A patch's weight in the partition of unity. Its derivatives are those of its logarithm."""
    keep_loops_plain()
    for row in range(len(blend)):
        blend[row, 0] = row == 0
    for at in range(0, len(ramps), 3):
        axis, rate = int(ramps[at]), ramps[at + 2]
        across = min(max((unit[axis] - ramps[at + 1]) * rate, 0.0), 1.0)
        blend[0, 0] *= across * across * (3 - 2 * across)
        if len(blend) > 1 and across > 0:
            blend[1 + axis, 0] += 6 * (1 - across) * rate / (across * (3 - 2 * across))


@step
def _features(
    warps: Array, entries: Array, unit: Array, basis: Array, slopes: Array, z: Array, size: int
) -> None:
    keep_loops_plain()
    n_dims, width = len(unit), len(warps) // len(unit)
    basis[0], slopes[0] = 1.0, 0.0
    for k in range(n_dims):
        basis[1 + k], slopes[1 + k] = unit[k] - 0.5, 1.0
        basis[1 + n_dims + k], slopes[1 + n_dims + k] = _warp(unit[k], warps[k * width :][:width])
    for row in range(len(z)):
        for k in range(size):
            z[row, k] = 0.0
    for at in range(0, len(entries), 4):
        k, i, j = int(entries[at]), int(entries[at + 1]), int(entries[at + 2])
        factor = entries[at + 3]
        z[0, k] += factor * basis[i] * basis[j]
        if len(z) > 1:
            z[1 + (i - 1) % n_dims, k] += factor * slopes[i] * basis[j]
            z[1 + (j - 1) % n_dims, k] += factor * basis[i] * slopes[j]


@fusing
def _add_squares(nodes: Array, z: Array, total: Array) -> int:
    """Squared distances, five coordinates at a time, which saves stores. It returns their count."""
    n, n_done = len(total), len(z) // 5 * 5
    for k in range(0, n_done, 5):
        a, b, c = nodes[k * n :], nodes[(k + 1) * n :], nodes[(k + 2) * n :]
        d, e = nodes[(k + 3) * n :], nodes[(k + 4) * n :]
        za, zb, zc, zd, ze = z[k], z[k + 1], z[k + 2], z[k + 3], z[k + 4]
        for i in range(n):
            first = (za - a[i]) ** 2 + (zb - b[i]) ** 2 + (zc - c[i]) ** 2
            total[i] += first + (zd - d[i]) ** 2 + (ze - e[i]) ** 2
    return n_done


@fusing
def _correlate(
    kind: int, shares: Array, nodes: Array, size: int, z: Array, work: Array, out: Array
) -> None:
    """The kernel between the point `z` and each node. `nodes` has one coordinate after another."""
    keep_apart()
    count, is_product = len(nodes) // size, len(shares) > 0
    total, own, slopes = out[0, :count], work[0, 0, :count], work[1, 0, :count]
    for row in range(len(z)):
        for i in range(count):
            out[row, i] = 1.0 if is_product and row == 0 else 0.0
    n_done = 0 if is_product or len(z) > 1 else _add_squares(nodes, z[0, :size], total)
    for k in range(n_done, size):
        spots, point = nodes[k * count : (k + 1) * count], z[0, k]
        if is_product:
            for i in range(count):
                own[i] = (point - spots[i]) ** 2
            apply_profile(kind, own, slopes)
            share = shares[k]
            for i in range(count):
                factor = 1 - share + share * own[i]
                total[i] *= factor
                own[i] = (point - spots[i]) * share * slopes[i] / (factor + 1e-300)
        else:
            for i in range(count):
                own[i] = point - spots[i]
                total[i] += own[i] ** 2
        for row in range(1, len(z)):
            rate, moved = 2 * z[row, k], out[row]
            for i in range(count if rate else 0):
                moved[i] += rate * own[i]
    if not is_product:
        apply_profile(kind, total, slopes)
    for row in range(1, len(z)):
        moved, factors = out[row], total if is_product else slopes
        for i in range(count):
            moved[i] *= factors[i]


@summing
def _add_products(weights: Array, matrix: Array, total: Array) -> None:
    """Add the dot product of `weights` with each row of the flat `matrix`."""
    keep_apart()
    for k in range(len(total)):
        row, product = matrix[k * len(weights) :], 0.0
        for i in range(len(weights)):
            product += weights[i] * row[i]
        total[k] += product


@step
def add_term(term: Array, numbers: Array, unit: Array, scratch: Array, n_outputs: int) -> int:
    """Add to the latent values in `scratch`, and return where the term's nodes are stored."""
    keep_loops_plain()
    kind, n_ramps, warp_width, n_entries, n_shares = term[0], term[1], term[2], term[3], term[4]
    n_nodes, size, start, n_trend = term[5], term[6], term[7], term[8]
    latent, weights, z, blend = scratch[0], scratch[1], scratch[2], scratch[3]
    basis, slopes = scratch[4, 0], scratch[5, 0]
    warps = start + 1 + 3 * n_ramps
    entries = warps + warp_width * len(unit)
    shares = entries + 4 * n_entries
    nodes = shares + n_shares
    _patch_weight(numbers[start + 1 : warps], unit, blend)
    if not blend[0, 0]:
        return int(nodes)
    _features(numbers[warps:entries], numbers[entries:shares], unit, basis, slopes, z, size)
    spots = numbers[nodes : nodes + n_nodes * size]
    _correlate(kind, numbers[shares:nodes], spots, size, z, scratch[7:], weights)
    for row in range(len(z)):
        own = weights[row, : n_nodes + n_trend]
        for i in range(n_nodes if numbers[start] * blend[0, 0] != 1 else 0):
            own[i] *= numbers[start] * blend[0, 0]
        for i in range(n_trend):
            own[n_nodes + i] = blend[0, 0] * (basis[i] if row == 0 else 1.0 * (i == row))
        for i in range(len(own) if row and n_ramps else 0):
            own[i] += weights[0, i] * blend[row, 0]
        _add_products(own, numbers[term[9] :], latent[row, :n_outputs])
    return int(nodes)


@step
def to_unit(point: Array, numbers: Array, unit: Array) -> None:
    for k in range(len(unit)):
        unit[k] = (point[int(numbers[3 * k])] - numbers[3 * k + 1]) / numbers[3 * k + 2]


@kernel
def evaluate(
    summands: Array, terms: Array, numbers: Array, n_dims: int, X: Array, pieces: Array,
    scratch: Array, out: Array,
) -> None:  # fmt: skip
    """Fill `out`, (queries, 1 or 1 + D, outputs). If `pieces` is empty, every summand counts."""
    keep_loops_plain()
    latent, unit = scratch[0], scratch[6, 0, :n_dims]
    for m in range(len(summands)):
        piece, n_outputs, start = summands[m, 0], summands[m, 3], summands[m, 4]
        share, power = numbers[start], numbers[start + 1]
        for query in range(len(X)):
            if len(pieces) and pieces[query] != piece:
                continue
            to_unit(X[query], numbers, unit)
            for row in range(len(latent)):
                for k in range(n_outputs):
                    latent[row, k] = 0.0
            for term in range(summands[m, 1], summands[m, 2]):
                add_term(terms[term], numbers, unit, scratch, n_outputs)
            for k in range(n_outputs):
                link = numbers[start + 2 + 6 * k :]
                value, slope = apply_link(latent[0, k], link, power)
                for row in range(len(latent)):
                    new, so_far = slope * latent[row, k] if row else value, out[query, row]
                    at = int(link[0])
                    so_far[at] = new if share == 1 else so_far[at] + share * (new - so_far[at])

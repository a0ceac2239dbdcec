"""Loops over a batch of queries, before and after they are located."""

import numpy as np

from .._types import Array
from .jit import kernel

_FAR = 1e100  # beyond any table, and yet its square does not overflow


@kernel
def place(X: Array, origin: Array, matrix: Array) -> Array:
    """``(X - origin) @ matrix``, rounded the same way whatever the batch."""
    placed = np.zeros(X.shape)
    for row in range(len(X)):
        for i in range(X.shape[1]):
            offset = X[row, i] - origin[i]
            for k in range(i + 1):  # the matrix is lower triangular
                placed[row, k] += min(max(offset * matrix[i, k], -_FAR), _FAR)
    return placed


@kernel
def curve_keys(X: Array, low: Array, span: Array, key_bits: int) -> Array:
    """Each row's position along a Z-order curve through a box."""
    n_rows, n_dims = X.shape
    n_dims = min(n_dims, key_bits)
    axis_bits = (key_bits + n_dims - 1) // n_dims
    spread = np.zeros(1 << axis_bits, np.int64)
    for cell in range(len(spread)):
        for bit in range(axis_bits):
            spread[cell] |= (cell >> bit & 1) << (bit * n_dims)

    keys = np.zeros(n_rows, np.int32)
    for row in range(n_rows):
        key = 0
        for k in range(n_dims):
            position = min(max((X[row, k] - low[k]) / span[k], 0.0), 1.0)
            key |= spread[int(position * (len(spread) - 0.5))] << k
        keys[row] = key >> (axis_bits * n_dims - key_bits)
    return keys


@kernel
def counting_order(keys: Array, key_bits: int) -> Array:
    """As a stable argsort, in linear time."""
    n_rows, starts = len(keys), np.zeros((1 << key_bits) + 1, np.int32)
    for row in range(n_rows):
        starts[keys[row] + 1] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    order = np.zeros(n_rows, np.int64)
    for row in range(n_rows):
        order[starts[keys[row]]] = row
        starts[keys[row]] += 1
    return order


@kernel
def blend(values: Array, vertices: Array, weights: Array, rows: Array, out: Array) -> None:
    """Write each weighted sum of `values` to its row of `out`."""
    for query in range(len(rows)):
        total = out[rows[query]]
        for k in range(len(total)):
            total[k] = 0.0
        for i in range(vertices.shape[1]):
            weight, vertex = weights[query, i], values[vertices[query, i]]
            for k in range(len(total)):
                total[k] += weight * vertex[k]

"""A linear test on a block of nodes at once, in vector registers.

numba leaves a sum over a run-time number of coordinates in memory. Written as LLVM vectors it
stays in registers, on any processor, and needs no recompiling for each dimension.
"""

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Context, Signature

from .._types import Array
from .jit import Lowering, intrinsic

BLOCK = 32  # nodes; their verdicts fit one integer, and their sums a few registers


def in_blocks(rows: Array) -> Array:
    """(blocks, columns, BLOCK), in float32. The padding is NaN, which fails every screen."""
    filled = np.full((-(-len(rows) // BLOCK) * BLOCK, rows.shape[1]), np.nan, np.float32)
    with np.errstate(over="ignore"):
        filled[: len(rows)] = rows
    return np.ascontiguousarray(filled.reshape(-1, BLOCK, rows.shape[1]).transpose(0, 2, 1))


@intrinsic
def screen_block(typing_context: Context, blocks: Type, block: Type, screen: Type) -> Lowering:
    """Bit j is set where ``screen[:-1] @ blocks[block, :, j] < screen[-1]``."""

    def emit(context: BaseContext, builder: IRBuilder, _: Signature, args: list[Value]) -> Value:
        table = context.make_array(blocks)(context, builder, args[0])
        test = context.make_array(screen)(context, builder, args[2])
        n_rows = builder.extract_value(table.shape, 1)
        vector = ir.VectorType(ir.FloatType(), BLOCK)
        lanes = ir.Constant(ir.VectorType(ir.IntType(32), BLOCK), None)
        rows = builder.bitcast(table.data, vector.as_pointer())
        first_row = builder.mul(args[1], n_rows)

        def broadcast(index: Value) -> Value:
            value = builder.load(builder.gep(test.data, [index]))
            lane = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(lane, lane, lanes)

        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, n_rows) as loop:
            row = builder.load(builder.gep(rows, [builder.add(first_row, loop.index)]), align=4)
            term = builder.fmul(row, broadcast(loop.index), flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        passed = builder.fcmp_ordered("<", builder.load(total), broadcast(n_rows))
        return builder.zext(builder.bitcast(passed, ir.IntType(BLOCK)), ir.IntType(64))

    return types.int64(blocks, types.intp, screen), emit


@intrinsic
def lowest_bit(typing_context: Context, bits: Type) -> Lowering:
    """The position of the lowest set bit."""

    def emit(context: BaseContext, builder: IRBuilder, _: Signature, args: list[Value]) -> Value:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit

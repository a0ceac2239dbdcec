"""A vector times a small matrix, in vector registers, for the same reason as in `screen`."""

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

LANES = 8  # doubles: the weights of a simplex in up to 7-D


def padded(matrix: Array) -> Array:
    """The matrix with columns of zeros that fill its last lanes."""
    return np.ascontiguousarray(np.pad(matrix, [(0, 0), (0, -matrix.shape[1] % LANES)]))


@intrinsic
def affine(typing_context: Context, x: Type, origin: Type, matrix: Type, out: Type) -> Lowering:
    """``out[:] = (x - origin) @ matrix``, summed in order. The matrix and `out` are padded."""

    def emit(context: BaseContext, builder: IRBuilder, kind: Signature, args: list[Value]) -> Value:
        point, start, table, result = (
            context.make_array(each)(context, builder, value)
            for each, value in zip(kind.args, args, strict=True)
        )
        n_rows, width = cgutils.unpack_tuple(builder, table.shape)
        n_blocks = builder.udiv(width, width.type(LANES))
        vector = ir.VectorType(ir.DoubleType(), LANES)
        lanes = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        rows, sums = (builder.bitcast(each.data, vector.as_pointer()) for each in (table, result))
        with cgutils.for_range(builder, n_blocks) as block:
            total = cgutils.alloca_once_value(builder, vector(None))
            with cgutils.for_range(builder, n_rows) as row:
                ends = (builder.load(builder.gep(a.data, [row.index])) for a in (point, start))
                offset = builder.insert_element(
                    vector(None), builder.fsub(*ends), ir.IntType(32)(0)
                )
                at = builder.add(builder.mul(row.index, n_blocks), block.index)
                entries = builder.load(builder.gep(rows, [at]), align=8)
                term = builder.fmul(entries, builder.shuffle_vector(offset, offset, lanes))
                builder.store(builder.fadd(builder.load(total), term), total)
            builder.store(builder.load(total), builder.gep(sums, [block.index]), align=8)
        return context.get_dummy_value()

    return types.none(x, origin, matrix, out), emit

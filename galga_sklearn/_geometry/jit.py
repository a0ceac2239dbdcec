"""The compiler settings that every kernel shares."""

import os
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numba.extending
from llvmlite.ir import IRBuilder, Value
from numba.core import caching, serialize
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.typing import Context, Signature

# What an intrinsic returns: its signature, and the function that writes its LLVM code.
Lowering: TypeAlias = tuple[Signature, Callable[..., Value]]


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code would crash the process. zlib's checksum makes it an exception."""

    def reduce(self, compiled: CompileResult) -> bytes:
        return zlib.compress(serialize.dumps(super().reduce(compiled)))

    def rebuild(self, context: BaseContext, payload: bytes) -> CompileResult:
        return super().rebuild(context, pickle.loads(zlib.decompress(payload)))


class _OptionalCache(caching.FunctionCache):
    """A cache whose every failure is a miss."""

    _impl_class = _Checksummed

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        try:
            return super().load_overload(signature, context)
        except Exception:
            self._forget()
            return None

    def save_overload(self, signature: object, compiled: CompileResult) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            self._forget()

    def _forget(self) -> None:
        # The index may be damaged itself, or now name a file that holds older code.
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


def kernel(function: Callable[..., object], **options: Any) -> Callable[..., Any]:
    """Compile a function that is called from Python."""
    # nogil rather than numba's `parallel`, which does not mix with fork or a user's threads.
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    with suppress(RuntimeError, OSError):  # no cache folder can be written
        # In place of the one that cache=True would set.
        compiled._cache = _OptionalCache(function)  # type: ignore[attr-defined]
    return compiled


# Called from kernels, and allocating nothing: counting references to its arrays would cost more
# than its arithmetic, and building Python wrappers would take most of the compile time.
routine = partial(kernel, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)

# A routine that is short or has one caller.
step = partial(routine, forceinline=True)


# Left untyped, since callers do not pass the typing context.
intrinsic: Any = numba.extending.intrinsic


@intrinsic
def keep_loops_plain(typing_context: Context) -> Lowering:
    """Stop LLVM from unrolling and vectorising the calling function's loops.

    Over a handful of coordinates that makes them slower, and triples the time to compile.
    """

    def emit(context: BaseContext, builder: IRBuilder, _: Signature, args: list[Value]) -> Value:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return numba.types.none(), emit

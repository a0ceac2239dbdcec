"""The compiler settings that every kernel shares."""

import logging
import os
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numba.extending
from llvmlite.ir import IntType, IRBuilder, Value
from numba.core import caching, event, serialize
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.typing import Context, Signature

# What an intrinsic returns: its signature, and the function that writes its LLVM code.
Lowering: TypeAlias = tuple[Signature, Callable[..., Value]]

_SHARED: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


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


class _Notice(event.Listener):
    """Says, once, why the first use is slow."""

    is_due = True

    def on_start(self, happening: event.Event) -> None:
        home = str(happening.data["dispatcher"].py_func.__module__)
        if self.is_due and home.startswith("galga_sklearn."):
            self.is_due = False
            logging.getLogger("galga_sklearn").warning(
                "galga_sklearn is compiling its kernels for this machine, which takes some "
                "seconds. They are cached for later runs."
            )

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: Callable[..., object], allocates: bool = False) -> Callable[..., Any]:
    """Compile a function that is called from Python.

    Unless it `allocates`, references to its arrays go uncounted. Counting them would cost more than
    its arithmetic, and much of the time to compile.
    """
    # nogil rather than numba's `parallel`, which does not mix with fork or a user's threads.
    compiled = numba.njit(function, nogil=True, _nrt=allocates, **_SHARED)  # type: ignore[call-overload]
    with suppress(RuntimeError, OSError):  # no cache folder can be written
        # In place of the one that cache=True would set.
        compiled._cache = _OptionalCache(function)  # type: ignore[attr-defined]
    return compiled


# Called from kernels, and allocating nothing.
routine: Callable[..., Any] = partial(
    numba.njit, _nrt=False, no_cpython_wrapper=True, forceinline=False, **_SHARED
)

# A routine that is short or has one caller.
step = partial(routine, forceinline=True)

# Routines that may fuse a product with a sum, and that may also add in any order. Either is needed
# for the processor's full speed, and rounds the same way at every call on one machine.
fusing = partial(routine, fastmath={"contract"})
summing = partial(routine, fastmath={"contract", "reassoc"})


# Left untyped, since callers do not pass the typing context.
intrinsic: Any = numba.extending.intrinsic


@intrinsic
def power_of_two(typing_context: Context, shifted: object) -> Lowering:
    """2^k, from the double 1.5 * 2^52 + k, by moving its lowest bits into the exponent."""

    def emit(context: BaseContext, builder: IRBuilder, _: Signature, given: list[Value]) -> Value:
        bits = builder.add(builder.bitcast(given[0], IntType(64)), IntType(64)(1023))
        return builder.bitcast(builder.shl(bits, IntType(64)(52)), given[0].type)

    return numba.float64(numba.float64), emit


def _marking(attribute: str) -> Callable[[], None]:
    @intrinsic
    def mark(typing_context: Context) -> Lowering:
        def emit(context: BaseContext, builder: IRBuilder, _: Signature, __: list[Value]) -> Value:
            builder.function.attributes.add(attribute)
            return context.get_dummy_value()

        return numba.types.none(), emit

    return mark


# Stops LLVM from unrolling and vectorising the calling function's loops. Over a handful of
# coordinates that makes them slower, and triples the time to compile.
keep_loops_plain = _marking("optsize")

# Stops it from inlining the calling function, whose long loops would then be kept plain too.
keep_apart = _marking("noinline")

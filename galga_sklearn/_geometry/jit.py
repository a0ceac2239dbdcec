"""The compiler settings that every kernel shares."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba.extending


def _compile(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    # nogil rather than numba's `parallel`, which does not mix with fork or a user's threads.
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # neither the install folder nor the user's cache can be written
        return numba.njit(function, **options)


# Called from Python.
kernel = partial(_compile)

# Called from kernels, and allocating nothing: counting references to its arrays would cost more
# than its arithmetic, and building Python wrappers would take most of the compile time.
routine = partial(_compile, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)

# A routine that is short or has one caller.
step = partial(routine, forceinline=True)


# Left untyped, since callers do not pass the typing context.
intrinsic: Any = numba.extending.intrinsic


@intrinsic
def keep_loops_plain(typing_context: Any) -> Any:
    """Stop LLVM from unrolling and vectorising the calling function's loops.

    Over a handful of coordinates that makes them slower, and triples the time to compile.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return numba.types.none(), emit

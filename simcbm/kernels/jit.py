"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
# numba's fixed-width scalars, whose arithmetic mypy cannot follow.
Scalar: TypeAlias = Any

# Enough freedom to vectorise sums and fuse multiply-adds, while NaN and infinity keep their meaning.
_VECTOR_MATHS = {"contract", "reassoc", "nsz", "arcp"}


def _compile(function: Function, **options: Any) -> Function:
    options |= {"error_model": "numpy", "nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the home directory can hold a cache
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile with strict arithmetic: a loop across histories must not round by a history's place in the batch."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile a loop across the particles of one history at a time."""
    return _compile(function, fastmath=_VECTOR_MATHS)


def inline(function: Function) -> Function:
    """Compile a helper that is folded into its callers, so that their loops still vectorise."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", fastmath={"contract"}, **options)(function))


def first_compilation_told(tell: Callable[[], None]) -> AbstractContextManager[object]:
    """Within this, `tell` is called once if a kernel turns out not to be in the cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                tell()

        def on_end(self, _: object) -> None:
            pass

    return cast(AbstractContextManager[object], event.install_listener("numba:compile", Listener()))

"""How kernels are compiled."""

import hashlib
import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
# numba's fixed-width scalars, whose arithmetic mypy cannot follow.
Scalar: TypeAlias = Any

# Enough freedom to vectorise sums and fuse multiply-adds, while NaN and infinity keep their meaning.
_VECTOR_MATHS = {"contract", "reassoc", "nsz", "arcp"}
_UNCACHED = "Compiling, as every run will until NUMBA_CACHE_DIR names a folder that can be written"

# numba looks only at a kernel's own file, and so misses a change in a helper that the kernel takes in from another.
_SOURCES = sorted((file.name, file.read_bytes()) for file in files(__package__).iterdir() if file.name.endswith(".py"))
_STAMP = hashlib.sha256(repr(_SOURCES).encode()).hexdigest()
# False once a kernel could not be cached.
_caching = True


def _try_writing(folder: str, size: int = 1) -> None:
    """Not by `tempfile`, which on Windows tries again for ever where access is denied (CPython issue 66305)."""
    trial = Path(folder, f".{uuid.uuid4().hex}")
    trial.parent.mkdir(parents=True, exist_ok=True)
    try:
        trial.write_bytes(bytes(size))
    finally:
        trial.unlink(missing_ok=True)


@cache
def _stamped_cache() -> Callable[[Callable[..., Any]], Any]:
    """A cache that is stale when any file of this folder has changed. It leans on numba's private names."""
    from numba.core import caching

    class Tried:
        def ensure_cache_path(self: Any) -> None:
            _try_writing(self.get_cache_path())

    usual = caching.FunctionCache._impl_class
    places = [type(place.__name__, (Tried, place), {}) for place in usual._locator_classes]

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = type("Impl", (usual,), {"_locator_classes": places})

        _cache_file: Any

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            self._index = Path(self._cache_file._index_path)
            self._cache_file = caching.IndexDataCacheFile(self.cache_path, self._impl.filename_base, _STAMP)

        def save_overload(self, signature: object, compiled: object) -> None:
            global _caching
            try:
                super().save_overload(signature, compiled)
            except OSError:  # a full disk. The index is written first, and may now name a file of the old code
                _caching = False
                with suppress(OSError):
                    self._index.unlink()

    return Cache


def _with_cache(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    with suppress(ImportError, AttributeError, TypeError):
        compiled = compiler(function)
        if hasattr(compiled, "_cache"):
            compiled._cache = _stamped_cache()(function)
            return compiled
    # The private names have changed. numba's own cache names its files for the function, so the stamp goes there.
    function.__qualname__ += f"_{_STAMP[:12]}"
    return compiler(function, cache=True)


def _compile(function: Function, **options: Any) -> Function:
    global _caching
    compiler = partial(numba.njit, error_model="numpy", nogil=True, **options)
    try:
        return cast(Function, _with_cache(compiler, function))
    except RuntimeError:  # neither the install nor the home directory can hold a cache
        _caching = False
        return cast(Function, compiler(function))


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


def _has_room(compiling: Any) -> bool:
    """Whether a file the size of a large kernel can be written to the cache."""
    try:
        if folder := compiling.stats.cache_path:
            _try_writing(folder, 2**20)
    except OSError:
        return False
    return _caching


def first_compilation_told(tell: Callable[[str], None]) -> AbstractContextManager[object]:
    """Within this, `tell` is given a message, once, if a kernel turns out not to be in the cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, started: Any) -> None:
            if not self.told:
                self.told = True
                tell("Compiling, which later runs skip" if _has_room(started.data["dispatcher"]) else _UNCACHED)

        def on_end(self, _: object) -> None:
            pass

    return cast(AbstractContextManager[object], event.install_listener("numba:compile", Listener()))

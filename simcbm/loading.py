"""Load libraries quickly."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_MANY_MODULES = 100


@contextmanager
def loading() -> Iterator[None]:
    """For heavy imports, in a process that is simcbm's own.

    They make objects by the hundred thousand that are never freed. Python would search these for garbage again and
    again, in a seventh of a short command's time.
    """
    collecting, before = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > before + _MANY_MODULES:
            gc.freeze()
        if collecting:
            gc.enable()

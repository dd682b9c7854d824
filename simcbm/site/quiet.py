"""Keep a C library's prints off standard output, where they would spoil `--json`. Some HiGHS releases have one."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_STDOUT = 1
_lock = threading.Lock()


@contextmanager
def stdout_discarded() -> Iterator[None]:
    """Threads take turns, since they share the descriptor."""
    with _lock, Path(os.devnull).open("wb") as nowhere:
        try:
            saved = os.dup(_STDOUT)
        except OSError:  # there is no standard output to spoil
            yield
            return
        try:
            os.dup2(nowhere.fileno(), _STDOUT)
            yield
        finally:
            os.dup2(saved, _STDOUT)
            os.close(saved)

"""A file's cells, before anything is known about what they mean."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simcbm.errors import InputError

MAX_BYTES = 100_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 20_000

# Each is trimmed text ("" where empty), a number or a datetime.
Cells: TypeAlias = NDArray[np.object_]


@dataclass(frozen=True)
class Sheet:
    cells: Cells
    """As (rows, columns)."""
    separator: str = ""
    """Between the cells of a text file."""
    first_row: int = 1
    """What messages call the top row."""


def require_within_limits(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS or columns > MAX_COLUMNS:
        raise InputError(
            f"{rows:,} rows of {columns:,} columns is over the limit of {MAX_CELLS:,} cells and {MAX_COLUMNS:,} "
            "columns. Remove the columns that are not needed, or split the file"
        )


def padded(rows: Sequence[list[Any]]) -> Cells:
    width = max(map(len, rows), default=0)
    require_within_limits(len(rows), width)
    cells = (cell for row in rows for cell in (row if len(row) == width else row + [""] * (width - len(row))))
    return np.fromiter(cells, object, len(rows) * width).reshape(len(rows), width)


def listed(items: Iterable[object], most: int = 6) -> str:
    """The first few, for a message."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def quoted(text: object) -> str:
    shown = str(text)
    return f"'{shown}'" if len(shown) <= 60 else f"'{shown[:57]}...'"

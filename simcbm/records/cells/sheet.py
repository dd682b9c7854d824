"""A file's cells, before anything is known about what they mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from simcbm.errors import InputError
from simcbm.records.remarks import Cells

MAX_BYTES = 100_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 20_000
COPY_IT = "Copy its table into a workbook, or export the records as CSV or xlsx"


@dataclass(frozen=True)
class Sheet:
    cells: Cells
    """As (rows, columns)."""
    separator: str = ""
    """Between the cells of a text file."""
    first_row: int = 1
    """What messages call the top row."""
    name: str = ""
    """In a workbook."""
    hidden_rows: frozenset[int] = frozenset()


def require_within_limits(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS or columns > MAX_COLUMNS:
        raise InputError(
            f"{rows:,} rows of {columns:,} columns is over the limit of {MAX_CELLS:,} cells and {MAX_COLUMNS:,} "
            "columns. Remove the columns that are not needed, or split the file"
        )


def padded(rows: Sequence[Sequence[Any]]) -> Cells:
    width = max(map(len, rows), default=0)
    require_within_limits(len(rows), width)
    cells = chain.from_iterable(row if len(row) == width else (*row, *[""] * (width - len(row))) for row in rows)
    return np.fromiter(cells, object, len(rows) * width).reshape(len(rows), width)


def cell_of(value: Any) -> Any:
    if value is None:
        return ""
    if isinstance(value, float | datetime | timedelta) or type(value) is int:
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    if isinstance(value, time):
        return timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()

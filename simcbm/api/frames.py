"""The frames that the public functions return. pandas is slow to load, so this is imported only when one is made."""

import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa


class Frame(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame that saves to Parquet, though its `attrs` hold dates and its cells hold dictionaries."""

    @property
    def _constructor(self) -> type:
        return Frame

    def to_parquet(self, *arguments: Any, **keywords: Any) -> Any:
        plain = pd.DataFrame(self).copy()
        for name in plain.columns[plain.dtypes == "object"]:
            if not _storable(plain[name]):
                plain[name] = [None if cell is None else json.dumps(cell, default=_plain) for cell in plain[name]]
        plain.attrs = json.loads(json.dumps(self.attrs, default=_plain))
        return plain.to_parquet(*arguments, **keywords)


def frame_of(rows: Any, attrs: dict[str, Any]) -> "pd.DataFrame":
    frame = Frame(rows)
    frame.attrs = attrs
    return frame


def _storable(column: Any) -> bool:
    """Parquet has no type for mixed values, nor for dictionaries that are all empty."""
    try:
        return "struct<>" not in str(pa.array(column, from_pandas=True).type)
    except (pa.ArrowException, OverflowError):
        return False


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)

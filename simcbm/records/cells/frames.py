"""DataFrames and Parquet files, whose headings are known."""

from typing import Any

from simcbm.errors import InputError
from simcbm.records.cells.sheet import Sheet, cell_of, padded, require_within_limits
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks


def read_frame(frame: Any) -> Sheet:
    """Rows count from 1, under the headings. An index that says something becomes a column."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"give a path or a pandas DataFrame, not {type(frame).__name__}")
    require_within_limits(*frame.shape)
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True, names=[name or "" for name in frame.index.names])
    columns = []
    for heading, column in frame.items():
        if column.dtype.kind == "f" and (size := getattr(column.dtype, "itemsize", 8)) < 8:
            digits = column.to_numpy(f"f{size}", na_value=float("nan")).astype(str)
            column = pd.Series(digits.astype(float))  # 0.1, and not 0.10000000149
        cells = column.astype(object).where(column.notna(), None).tolist()
        columns.append([cell_of(heading[-1] if isinstance(heading, tuple) else heading), *map(cell_of, cells)])
    return Sheet(padded([list(row) for row in zip(*columns, strict=True)]), first_row=0)


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1") and b"\0" in content


def read_parquet(content: bytes, options: RecordOptions, remarks: Remarks) -> list[Sheet]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        require_within_limits(file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read(use_threads=False).to_pandas(integer_object_nulls=True, use_threads=False)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"this is not a whole Parquet file ({error}). Export it again") from None
    return [read_frame(frame)]

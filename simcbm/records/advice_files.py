"""Advice as a DataFrame, and as a CSV, Parquet or JSON file. Any keys will do in the rows."""

import csv
import json
import os
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcbm import __version__
from simcbm.errors import InputError
from simcbm.files import require_writable, written_atomically
from simcbm.records.advice import Advice

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def advice_frame(advice: Advice) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(advice.rows)
    for key in frame:
        if any(isinstance(row[key], date) for row in advice.rows):
            frame[key] = frame[key].astype("datetime64[s]")
    frame.attrs = _about(advice)
    return frame


def require_destination(path: Path, records: object) -> None:
    """Refuse before the work is done, and never write over the records."""
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"--out {path}: the name must end in one of {', '.join(WRITERS)}. For a page, use --report")
    require_writable(path.parent)
    try:
        clash = path.is_dir() or (isinstance(records, str | os.PathLike) and path.samefile(records))
    except OSError:  # one of the two is not there
        return
    if clash:
        raise InputError(f"--out {path}: this is a folder, or the records themselves. Choose another name")


def write_advice(advice: Advice, path: Path) -> None:
    with written_atomically(path) as scratch:
        WRITERS[path.suffix.lower()](advice, scratch)


def _about(advice: Advice) -> dict[str, Any]:
    return {
        "policy": advice.policy,
        "parameters": advice.parameters,
        "notes": advice.notes,
        "scenario": advice.scenario,
        "time_name": advice.time_name,
    }


def _write_csv(advice: Advice, path: Path) -> None:
    # The byte-order mark is how Excel knows that this is UTF-8.
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(advice.rows[0])
        writer.writerows([_inert(value) for value in row.values()] for row in advice.rows)


def _inert(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _write_json(advice: Advice, path: Path) -> None:
    path.write_text(json.dumps(advice.rows, indent=2, default=str) + "\n", encoding="utf-8")


def _write_parquet(advice: Advice, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    about = {"package_version": __version__} | _about(advice)
    pq.write_table(pa.Table.from_pylist(advice.rows, metadata={"simcbm_advice": json.dumps(about, default=str)}), path)


WRITERS = {".csv": _write_csv, ".parquet": _write_parquet, ".json": _write_json}

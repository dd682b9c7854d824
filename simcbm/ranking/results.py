"""Result files: one tidy Parquet table, whose metadata holds everything else about the run."""

import io
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from simcbm import __version__
from simcbm.errors import InputError
from simcbm.files import local_path
from simcbm.ranking.outcome import Outcome, Row, outcome_from

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
RESULTS_FILE = "results.parquet"
REPORT_FILE = "report.html"
_METADATA_KEY = b"simcbm"

# What `simcbm.run` or `simcbm.sweep` returned, or the folder that either wrote.
Results: TypeAlias = "Outcome | pd.DataFrame | str | os.PathLike[str]"


def stamp() -> dict[str, Any]:
    """What every stored file says of its writer."""
    return {"format_version": FORMAT_VERSION, "package_version": __version__}


def require_readable(stored: dict[str, Any], path: Path) -> None:
    if stored["format_version"] > FORMAT_VERSION:
        writer = stored.get("package_version")
        raise InputError(f"{path}: simcbm {writer} wrote this in a newer format. Upgrade to read it")


def _parameter_columns(rows: list[Row]) -> dict[str, str]:
    """The column of each parameter: its own name, unless a result column has that."""
    taken = {key for row in rows for key in row}
    return {name: f"parameter_{name}" if name in taken else name for row in rows for name in row["parameters"]}


def _table(rows: list[Row]) -> Any:
    """With each parameter in a column of its own."""
    columns: dict[str, list[Any]] = {}
    for key in dict.fromkeys(key for row in rows for key in row):
        if key == "parameters":
            for name, column in _parameter_columns(rows).items():
                columns[column] = [row["parameters"].get(name) for row in rows]
        else:
            columns[key] = [row.get(key) for row in rows]
    return pa.table({name: _column(values) for name, values in columns.items()})


def _column(values: list[Any]) -> Any:
    if all(value is None for value in values):
        return pa.array(values, pa.float64())  # typed, so that files of different runs can be stacked
    try:
        return pa.array(values)
    except (pa.ArrowInvalid, pa.ArrowTypeError, OverflowError):  # of mixed types
        return pa.array([None if value is None else str(value) for value in values])


def as_frame(outcome: Outcome) -> "pd.DataFrame":
    """The columns of the Parquet file, and `parameters` as well."""
    frame = _table(outcome.rows).to_pandas()
    frame["parameters"] = [result.parameters for result in outcome.results]
    frame.attrs = {"notes": outcome.notes, "scenario": outcome.scenario, "details": outcome.details}
    return frame


def as_parquet(outcome: Outcome) -> bytes:
    rows, file = outcome.rows, io.BytesIO()
    about = stamp() | outcome.about | {"parameter_columns": _parameter_columns(rows)}
    pq.write_table(_table(rows).replace_schema_metadata({_METADATA_KEY: json.dumps(about, default=str)}), file)
    return file.getvalue()


def read_results(path: Path) -> Outcome:
    try:
        table = pq.ParquetFile(pa.BufferReader(local_path(path).read_bytes())).read()
        about = json.loads(table.schema.metadata[_METADATA_KEY])
    except FileNotFoundError:
        raise InputError(f"{path}: there are no results here. `simcbm run` writes them") from None
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: this is not a whole simcbm result file ({error})") from None
    require_readable(about, path)
    rows = table.to_pylist()
    for row in rows:
        values = {name: row.pop(column) for name, column in about["parameter_columns"].items()}
        row["parameters"] = {name: value for name, value in values.items() if value is not None}
    return outcome_from(rows, about)


def about_results(content: bytes) -> dict[str, Any]:
    """All but the rows. It is empty for a file that is not whole."""
    try:
        return dict(json.loads(pq.read_schema(pa.BufferReader(content)).metadata[_METADATA_KEY]))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}


def outcome_of(results: Results) -> Outcome:
    if isinstance(results, Outcome):
        return results
    if isinstance(results, str | os.PathLike):
        return read_results(Path(results, RESULTS_FILE))
    if "scenario" not in results.attrs:
        raise InputError("plot the table that simcbm.run or simcbm.sweep returned, or the folder that it wrote")
    rows = results.astype(object).where(results.notna(), None).to_dict("records")
    return outcome_from(rows, {"notes": []} | results.attrs)

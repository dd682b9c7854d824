"""Advice as it leaves the package: rows, a DataFrame, and a CSV, Parquet or JSON file."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simcbm import __version__
from simcbm.advice.result import FAILURE_FIELDS, SYSTEM_FIELDS, Advice, Group, due_within
from simcbm.advice.work_list import within_sight
from simcbm.errors import InputError
from simcbm.files import require_output, write_files
from simcbm.formatting import one_line
from simcbm.models.conditions import in_words

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")
_JOB_HEADINGS = "reference asset system work_type description due priority quantity change note".split()  # noqa: SIM905


def advice_rows(advice: Advice) -> list[dict[str, Any]]:
    unused = {*advice.unused, *(() if advice.groups else ("conditions", "group"))}
    if advice.jobs[0].system is None:
        unused.update(SYSTEM_FIELDS)
    if all(job.order_by is None for job in advice.jobs):
        unused.add("order_by")
    unused |= {name for name in FAILURE_FIELDS if getattr(advice.jobs[0], name) is None}
    unused -= {"conditions"} if advice.jobs[0].conditions else set()
    rows = (vars(job) | {"conditions": in_words(job.conditions or {})} for job in advice.jobs)
    return [{key: value for key, value in row.items() if key not in unused} for row in rows]


def advice_frame(advice: Advice) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(rows := advice_rows(advice))
    for key in frame:
        if any(isinstance(row[key], date) for row in rows):
            frame[key] = frame[key].astype("datetime64[s]")
    frame.attrs = _about(advice)
    return frame


def require_destination(path: Path, records: object) -> None:
    """Refuse before the work is done, and never write over the records."""
    if path.suffix.lower() not in (endings := (".xlsx", *WRITERS)):
        raise InputError(f"--out {path}: the name must end in one of {', '.join(endings)}. For a page, use --report")
    require_output(path, "--out", records)


def write_advice(advice: Advice, path: Path) -> None:
    write_files({path: WRITERS[path.suffix.lower()](advice)})


def _about(advice: Advice) -> dict[str, Any]:
    return {
        "policy": advice.policy,
        "parameters": advice.parameters if len(advice.groups) < 2 else {},
        **({"groups": list(map(_about_group, advice.groups))} if advice.groups else {}),
        "notes": advice.notes,
        "scenario": advice.scenario,
        "time_name": advice.time_name,
        "as_of": advice.window.moment(0),
        "within": advice.window.length,
    }


def _about_group(group: Group) -> dict[str, Any]:
    return {
        "group": group.number,
        "units": group.advice.units,
        "conditions": dict(group.conditions),
        "parameters": group.advice.parameters,
        "cost": group.result and group.result.cost,
        "saving": group.saving,
    }


def _as_csv(advice: Advice) -> bytes:
    rows = advice_rows(advice)
    return _csv([list(rows[0]), *(row.values() for row in rows)])


def jobs_to_import(advice: Advice, references: Sequence[str]) -> bytes:
    """For a CMMS: a row for each job that has a time, under headings that never change."""
    is_due, lines = due_within(advice.window), list[Iterable[Any]]([_JOB_HEADINGS])
    for job, reference in zip(advice.jobs, references, strict=True):
        action, due = "inspect" if job.read_again else job.action, job.action_time
        if job.read_again or job.overdue:  # no CMMS schedules work in the past
            due = job.as_of if advice.window.start is None else advice.window.moment(0)
        if due is None or isinstance(within_sight(due, advice.window), str):
            continue
        text = f"Read {job.unit} again" if job.read_again else f"{action.capitalize()} {job.unit}"
        priority = 1 if job.failed or job.read_again or job.overdue else 2 if is_due(job) else 3
        lines.append([reference, job.unit, job.system, action, text, due, priority, job.count, job.change, job.note])
    return _csv(lines)


def _csv(lines: Iterable[Iterable[Any]]) -> bytes:
    file = io.StringIO()
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_inert, line) for line in lines)
    return file.getvalue().encode("utf-8-sig")  # the byte-order mark is how Excel knows that this is UTF-8


def _inert(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    text = one_line(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _as_json(advice: Advice) -> bytes:
    return (json.dumps(advice_rows(advice), indent=2, default=str) + "\n").encode()


def _as_parquet(advice: Advice) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    about, file = {"package_version": __version__} | _about(advice), io.BytesIO()
    metadata = {"simcbm_advice": json.dumps(about, default=str)}
    pq.write_table(pa.Table.from_pylist(advice_rows(advice), metadata=metadata), file)
    return file.getvalue()


WRITERS = {".csv": _as_csv, ".parquet": _as_parquet, ".json": _as_json}

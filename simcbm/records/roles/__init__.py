"""Stage 3: a table in, entries out. A heading proposes a column's job, and its cells must confirm it."""

from collections.abc import Iterable

import numpy as np

from simcbm.errors import InputError
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.roles.choice import Choice
from simcbm.records.roles.entries import Entries
from simcbm.records.roles.layouts import guess_layout
from simcbm.records.roles.long import long_entries
from simcbm.records.roles.wide import unit_column_entries, unit_row_entries
from simcbm.records.table.columns import Table
from simcbm.records.values.text import likeness

_READERS = {"long": long_entries, "unit-columns": unit_column_entries, "unit-rows": unit_row_entries}


def entries_in(table: Table, options: RecordOptions, remarks: Remarks) -> Entries:
    choice = Choice(table, options)
    try:
        entries = _READERS[options.layout or guess_layout(choice)](choice, remarks)
    finally:
        remarks.jobs |= _jobs(choice)
    if table.sheet:
        _require_apart(entries)
    check_names(entries.unit, remarks)
    return entries


def _jobs(choice: Choice) -> dict[int, str]:
    columns = {"other": choice.others, "unit": choice.unit}
    columns |= {
        job: [getattr(choice, job)] for job in ("time", "date", "reading", "installed", "replaced", "event", "mode")
    }
    columns |= {job: [choice.table.column(name, job)] for job, name in choice.options.unit_columns.items()}
    return {column.number: job for job in columns for column in filter(None, columns[job])}


def _require_apart(entries: Entries) -> None:
    """Two sheets that read one unit at one time are copies, or are about different units of the same name."""
    seen: dict[tuple[str, object], str] = {}
    for index in np.flatnonzero(np.isfinite(entries.value)):
        unit, sheet = entries.unit[index], entries.rows.sheets[index]
        if (other := seen.setdefault((unit, entries.time.cells[index]), sheet)) != sheet:
            raise InputError(
                f"sheets {quoted(other)}, {quoted(sheet)} both read unit {quoted(unit)} at the same time. Choose with "
                "--sheet. If they are different units, give --unit sheet, and --unit COL for the rest of the name"
            )


def check_names(names: Iterable[str], remarks: Remarks) -> None:
    spellings: dict[object, list[str]] = {}
    for name in sorted(set(names) - {""}):
        spellings.setdefault(likeness(name), []).append(name)
    if alike := [" and ".join(map(quoted, group[:3])) for group in spellings.values() if len(group) > 1]:
        remarks.warn(
            f"these names are nearly the same, and were kept as different units: {listed(alike, 3)}. If they are one "
            "unit, write its name in one way",
            "similar-names",
        )

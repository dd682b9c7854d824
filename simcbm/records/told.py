"""What a fit was told of its records' events, so that later advice reads them in the same way."""

from dataclasses import replace
from typing import Any

from simcbm.errors import Notice
from simcbm.formatting import flag
from simcbm.records.history import Records, Told
from simcbm.records.options import RecordOptions, several
from simcbm.records.remarks import Remarks, quoted
from simcbm.records.roles.fates import held_among
from simcbm.records.table.columns import Table
from simcbm.records.table.register import Register


def told_by(options: RecordOptions, table: Table, remarks: Remarks) -> Told:
    """Once the table has been read. A column goes by its heading, since another file may number it otherwise."""
    jobs = {remarks.jobs.get(column.number): column.heading for column in table.columns}
    event = jobs.get("event", "") if options.event or options.failed or options.planned else ""
    failed, planned = (options.failed, options.planned) if event else ((), ())
    mode, size = jobs.get("mode", "") if options.mode else "", jobs.get("size", options.size or "")
    return Told(event, failed, planned, mode, size if options.size else "", options.assets is not None)


def as_in_the_fit(options: RecordOptions, table: Table, remarks: Remarks) -> RecordOptions:
    """Where the user does not say otherwise, and the file has those columns and values."""
    told, taken = options.told, dict[str, Any]()

    def free(name: str) -> bool:
        return bool(name) and table.has(name) and name not in options.headings

    if told.event == options.event or (free(told.event) and not options.event):
        column = table.column(told.event, "--event")
        taken["event"] = told.event
        for name in "failed", "planned":
            taken[name] = held_among(column, getattr(told, name), but=options.failed + options.planned)
    if free(told.mode) and not options.mode:
        taken["mode"] = told.mode
    listed = isinstance(options.assets, Register) and options.assets.table.has(told.size)
    if told.size and not options.size and (listed or free(told.size)):
        taken["size"] = told.size
    taken = {name: value for name, value in taken.items() if value and not getattr(options, name)}
    if said := [f"{flag(name)} {quoted(each)}" for name, value in taken.items() for each in several(value)]:
        remarks.note(f"As in the fit: {' '.join(said)}")
    return replace(options, **taken)


def check_register(records: Records, options: RecordOptions, remarks: Remarks) -> None:
    if options.told.assets and options.assets is None and (log := records.recurrences):
        ages = "" if log.from_new.all() else ", and ages count from a first failure, which understates them"
        text = f"the fit had a register, and none is given. Units that never failed get no advice{ages}. Give --assets"
        remarks.warn(Notice("register-missing", text))

"""Work orders, as a CMMS exports them: which jobs were done, and which of those put in a new unit.

The file, its dates and its words for failures and cancelled jobs are read as a log's are. A log is all that is known
of its units, whereas these only add to other records, so each order is kept as it is.
"""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError, Notice, blamed, suggest
from simcbm.files import read_limited
from simcbm.formatting import counted
from simcbm.records.cells import sheets_in
from simcbm.records.cells.sheet import MAX_BYTES
from simcbm.records.clock.times import dates_in
from simcbm.records.history import WorkOrder
from simcbm.records.lifetimes.checking import CALLED_OFF
from simcbm.records.lifetimes.columns import on_calendar
from simcbm.records.options import RecordOptions, several
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.table.columns import Column, Table, labels
from simcbm.records.table.finding import find_table
from simcbm.records.table.register import Attachment
from simcbm.records.values.headings import Role, says, words_in
from simcbm.records.values.numbers import is_number
from simcbm.records.values.text import folded, is_missing, likeness, name_of

ROLES = ("unit", "date", "status", "work")
# With the codes of Maximo and of SAP.
_DONE = "complete completed comp done closed close finished teco clsd cnf confirmed erledigt abgeschlossen termine"
_OPEN = (
    "open new created crtd released rel approved appr wappr wsch wmatl wpcond inprg progress started planned scheduled "
    "pending waiting hold deferred postponed requested assigned issued backlog draft pcnf partly partial partially not "
    "incomplete offen"
)
_CALLED_OFF = " ".join([*CALLED_OFF, "dlfl", "ncmp"])
_FINISHED, _INTENDED = (
    "actual actfinish finish finished completed completion complete closed done performed end erledigt",
    "due target scheduled sched planned basic required",
)
_RENEWS = "replace replaced replacement replacing repl renew renewed renewal changeout swap swapped ersetzt austausch"
_INSPECTS = "inspect inspected inspection insp check checked survey measure measured measurement ndt ut gauge"
_FAILS = "cm em corrective breakdown emergency failure failed unplanned unscheduled burst broken seized"
# Beside a word for replacing, these leave it open whether a new unit went in.
_HEDGES = "if no not or needed need required recommend recommended quote order plan deferred postponed next whether"
_OF_THE_WORK = "type work description desc text task activity action job summary event worktype kind"


@dataclass(frozen=True)
class OrderChoices:
    """What the user says of the export."""

    work_order_column: Mapping[str, str] | Sequence[str] | str = ()
    done: Sequence[str] | str = ()
    renews: Sequence[str] | str = ()
    date_order: str | None = None

    @property
    def columns(self) -> dict[str, list[str]]:
        given, named = self.work_order_column, dict[str, list[str]]()
        pairs = given.items() if isinstance(given, Mapping) else (text.partition("=")[::2] for text in several(given))
        for role, name in pairs:
            if role.strip() not in ROLES or not name:
                raise InputError(f"--work-order-column {role}: write ROLE=COL, where the role is {listed(ROLES)}")
            named.setdefault(role.strip(), []).append(str(name).strip())
        return named


def read_work_orders(
    source: object, units: Collection[str], choices: OrderChoices, remarks: Remarks
) -> tuple[str, list[WorkOrder]]:
    """The export's name, and its orders for these units, by date."""
    origin, content, said = "the work orders", source, Remarks()
    if isinstance(source, Attachment):
        origin, content = source.name, source.content
    elif isinstance(source, str | os.PathLike):
        origin, content = os.fspath(source), read_limited(source, MAX_BYTES)
    named, asked = choices.columns, RecordOptions(layout="log")
    with blamed(origin):
        sheets = sheets_in(content, asked, said)
        table = find_table(max(sheets, key=lambda sheet: sheet.cells.size), False, asked, said)
        given = {role: [table.column(it, "--work-order-column") for it in names] for role, names in named.items()}
        orders = _orders_in(table, given, units, choices, said)
    remarks.relay(said, origin)
    return origin, sorted(orders, key=lambda order: np.nan_to_num(order.day))


def _orders_in(
    table: Table, given: Mapping[str, list[Column]], units: Collection[str], choices: OrderChoices, remarks: Remarks
) -> list[WorkOrder]:
    keys, names = _units(table, given.get("unit"), units, remarks)
    free = [each for each in table.columns if each not in keys and each.distinct]
    (date, *_), told = given.get("date") or [_date_column(free)], {*map(folded, several(choices.done))}
    status = given["status"][0] if "status" in given else _status_column([it for it in free if it is not date], told)
    work = given.get("work") or _work_columns([each for each in free if each not in (date, status)], choices)
    number = next((each for each in free if _numbers_orders(each) and each not in (date, status, *work)), None)
    roles = f"the unit is {labels(keys)}, the date {date.label}, the work {labels(work)}"
    remarks.note(roles + (f" and the status {status.label}" if status else ", and a job with a date is done"))

    days = dates_in(date.series, date.cells, choices.date_order, remarks)
    if status is None and says(date.heading, _INTENDED) and not given.get("date"):
        raise InputError(
            f"no column says whether a job was done, and column {date.label} is only when it was meant to be. Give "
            "--work-order-column status=COL, or --work-order-column date=COL"
        )
    known = names != ""
    done = _done(status, known, told, remarks) if status else np.isfinite(days).astype(float)
    texts = [" | ".join(name_of(each.cells[row]) for each in work if each.cells[row] != "") for row in range(days.size)]
    kinds = _kinds(work, texts, known & (done == 1), [*map(str, several(choices.renews))], remarks)
    orders = [
        WorkOrder(
            unit=names[row],
            name=f"work order {name_of(number.cells[row])}"
            if number
            else f"{table.rows.place(row)} of the work orders",
            day=float(days[row]),
            status=name_of(status.cells[row]) or "blank" if status else "undated",
            done=bool(done[row] == 1),
            renews=kinds[row],
            inspects=says(texts[row], _INSPECTS),
            failed=says(texts[row], _FAILS) and not says(texts[row], "no not before prevent avoid"),
        )
        for row in np.flatnonzero(known).tolist()
    ]
    if undated := [each.name for each in orders if each.done and each.renews and np.isnan(each.day)]:
        remarks.warn(
            f"these replacements are complete but have no date in column {date.label}, so they were not used: "
            f"{listed(undated)}",
            "work-orders-undated",
        )
    orders = [replace(each, done=False) if np.isnan(each.day) else each for each in orders]
    complete = [each for each in orders if each.done]
    remarks.note(
        f"of {counted(len(orders), 'order')} for these units, {len(complete):,} are complete, with "
        f"{counted(sum(each.renews for each in complete), 'replacement')} among them"
    )
    return orders


def _units(
    table: Table, given: list[Column] | None, units: Collection[str], remarks: Remarks
) -> tuple[list[Column], Any]:
    """The columns of names, and each row's unit as the records spell it, or "" for a stranger."""
    spelled: dict[tuple[str, ...], list[str]] = {}
    for unit in units:
        spelled.setdefault(likeness(unit), []).append(unit)

    def matched(columns: Sequence[Column]) -> tuple[list[str], list[str]]:
        written = [" / ".join(map(name_of, row)) for row in zip(*(each.cells for each in columns), strict=True)]
        alike = {name: spelled.get(likeness(name), []) for name in set(written)}
        return written, [
            name if name in alike[name] else alike[name][0] if len(alike[name]) == 1 else "" for name in written
        ]

    def holding(names: Collection[str]) -> list[Column]:
        wanted = set(map(likeness, names))
        held = {each: len(wanted & {likeness(name_of(cell)) for cell in each.distinct}) for each in table.columns[:200]}
        # Where units are only numbered, a priority or a count of hours matches them by chance.
        held = {
            it: n for it, n in held.items() if n and (it.role in (Role.UNIT, Role.PLACE) or not it.mostly(is_number))
        }
        return [max(held, key=lambda each: (held[each], each.role is Role.UNIT))] if held else []

    parts = [unit.split(" / ") for unit in units]
    split = [column for part in zip(*parts, strict=False) for column in holding(set(part))]
    tried = [given] if given else [each for each in (holding(units), split) if each]
    columns = max(tried, key=lambda each: sum(map(bool, matched(each)[1])), default=[])
    written, names = matched(columns)
    if not any(names):
        raise InputError(
            f"no column holds the records' units, such as {listed(map(quoted, units), 3)}. Write the names alike in "
            "both files, or give --work-order-column unit=COL"
        )
    if strangers := dict.fromkeys(it for it, name in zip(written, names, strict=True) if not name):
        remarks.warn(
            f"the orders for these units were not used, as the records do not have them: "
            f"{listed(map(quoted, strangers))}",
            "work-orders-unmatched",
        )
    return columns, np.array(names, object)


def _date_column(free: Sequence[Column]) -> Column:
    dates = list(filter(on_calendar, free))
    real = [each for each in dates if not says(each.heading, _INTENDED)] or dates
    for words in _FINISHED, "actual actfinish", "finish finished completed completion complete end":
        real = [each for each in real if says(each.heading, words)] or real
    if len(real) != 1:
        which = f"cannot tell which of {labels(real)} is" if real else "no column has"
        raise InputError(f"{which} the date on which each job was done. Give --work-order-column date=COL")
    return real[0]


def _status_column(free: Sequence[Column], told: Collection[str]) -> Column | None:
    def merit(column: Column) -> tuple[bool, bool, float]:
        cells, known = column.distinct[:50], f"{_DONE} {_OPEN} {_CALLED_OFF}"
        share = sum(says(name_of(cell), known) and len(name_of(cell)) < 40 for cell in cells) / len(cells)
        headed = says(column.heading, "status state stat zustand statut estado")
        sure = headed or (share > 0.75 and any(says(name_of(cell), _DONE) for cell in cells))
        return any(folded(cell) in told for cell in cells), sure, share

    best = max((each for each in free if not on_calendar(each)), key=merit, default=None)
    return best if best and any(merit(best)[:2]) else None


def _done(status: Column, known: Any, told: Collection[str], remarks: Remarks) -> Floats:
    """1 for a job that was done, 0 for one that was not, and NaN where the status says neither."""

    def meaning(cell: Any) -> float:
        text = name_of(cell)
        if folded(cell) in told:
            return 1.0
        if is_missing(cell) or says(text, f"{_CALLED_OFF} not partly partial partially"):
            return 0.0
        return 1.0 if says(text, _DONE) else 0.0 if says(text, _OPEN) else np.nan

    done: Floats = status.series.convert(meaning, float)
    if unknown := dict.fromkeys(quoted(name_of(cell)) for cell in status.cells[known & np.isnan(done)]):
        doubt = f"cannot tell whether {listed(unknown)} in column {status.label} means that a job was done"
        if not (done[known] == 1).any():
            raise InputError(f"{doubt}. Give --done VALUE for each status that does")
        remarks.warn(f"{doubt}. Those jobs were taken as not done. If they were, give --done VALUE", "unknown-status")
    return done


def _work_columns(free: Sequence[Column], choices: OrderChoices) -> list[Column]:
    told, words = {*map(folded, several(choices.renews))}, f"{_RENEWS} {_INSPECTS} {_FAILS}"
    texts = [each for each in free if not (on_calendar(each) or each.mostly(is_number) or _numbers_orders(each))]
    found = [
        each
        for each in texts
        if any(folded(cell) in told for cell in each.distinct)
        or (says(each.heading, _OF_THE_WORK) and not says(each.heading, "asset equipment location center centre"))
    ] or [each for each in texts if each.mostly(lambda cell: says(name_of(cell), words))]
    if not found:
        raise InputError("no column says what each job was. Give --work-order-column work=COL")
    return found


def _numbers_orders(column: Column) -> bool:
    headed = says(column.heading, "wo wonum order ticket auftrag") or folded(column.heading) in (
        "id",
        "job id",
        "job_id",
    )
    return (
        headed and len(column.distinct) == column.cells.size and not says(column.heading, "description text date type")
    )


def _kinds(work: Sequence[Column], texts: list[str], done: Any, told: list[str], remarks: Remarks) -> list[bool]:
    """Whether each job puts in a new unit. What the user says takes the place of our own words."""
    if told:
        patterns = [re.compile(rf"(?<!\w){re.escape(each.strip())}(?!\w)", re.IGNORECASE) for each in told]
        for value, pattern in zip(told, patterns, strict=True):
            if not any(map(pattern.search, texts)):
                remarks.note(f"no job is {quoted(value)}, which --renews names. {suggest(value, list(set(texts))[:8])}")
        return [any(pattern.search(text) for pattern in patterns) for text in texts]
    spoken = [says(text, _RENEWS) or words_in(text) >= {"change", "out"} for text in texts]
    renews = [said and not says(text, _HEDGES) for said, text in zip(spoken, texts, strict=True)]
    finished = np.flatnonzero(done).tolist()
    if read := dict.fromkeys(quoted(texts[row]) for row in finished if renews[row]):
        text = f"these were read as putting in a new unit: {listed(read, 4)}"
        remarks.note(Notice("work-orders-read", f"{text}. If only some did, name them with --renews"))
    vague = [row for row in finished if not renews[row] and (spoken[row] or not says(texts[row], _INSPECTS))]
    if doubted := dict.fromkeys(quoted(texts[row]) for row in vague):
        remarks.warn(
            f"cannot tell whether these jobs put in a new unit, so they were taken to leave the old one: "
            f"{listed(doubted, 4)}. If some did, name every kind of replacement, with --renews VALUE",
            "work-orders-unclear",
        )
    return renews

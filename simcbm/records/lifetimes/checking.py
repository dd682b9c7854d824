"""Rows that cannot be used, and what leaving them out does to the answer."""

from dataclasses import replace

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.errors import InputError, Notice
from simcbm.formatting import counted
from simcbm.records.account import NO_ROW, Ledger
from simcbm.records.lifetimes.columns import FailureColumns
from simcbm.records.lifetimes.statements import Statements
from simcbm.records.remarks import Cells, Remarks, listed, quoted
from simcbm.records.roles.fates import Fate, bounds_a_life
from simcbm.records.table.columns import Column, Table
from simcbm.records.table.strays import is_summary
from simcbm.records.values.text import folded, name_of

_FILL, _CORRECT = "Fill in the cells to have their rows used", "Correct the cells to have their rows used"
CALLED_OFF = {
    "cancelled",
    "canceled",
    "can",
    "cncl",
    "void",
    "voided",
    "rejected",
    "duplicate",
    "deleted",
    "storniert",
}
_FEW, _MOST_NAMES = 0.05, 5000


def check_filter(table: Table, columns: FailureColumns, in_log: bool, remarks: Remarks) -> None:
    """Lives must not be chosen by how they ended. A log may lose other work, but not what begins or ends a life."""
    event = columns.event or columns.mode
    if not (event and table.passed) or columns.tallied:
        return
    dropped = {*table.passed.column(event.name, "--event").cells}
    if not dropped.isdisjoint(event.cells):
        return
    if in_log and (ends := sorted(name_of(cell) for cell in dropped if bounds_a_life(cell))):
        doubt = (
            f"--where drops the rows that say {listed(map(quoted, ends))}. Without planned replacements the life is "
            "overstated, and without the units that still run it is understated. Keep all rows, and give --failed VALUE"
        )
        remarks.warn(Notice("biased-sample", doubt))
    elif not in_log:
        doubt = (
            f"--where chose the lives by how they ended, in column {event.label}. Without survivors and other "
            "failures the life is understated. To fit one kind of failure, keep all rows and give --failed VALUE"
        )
        remarks.warn(Notice("biased-sample", doubt))


def without_strays(said: Statements, table: Table, columns: FailureColumns, ledger: Ledger) -> Statements:
    """Rows that tell of nothing that happened, so that no bias comes of leaving them out."""
    said = said.without(_sums_up(said), ledger, "has the name of a summary, and sums up the other rows", columns.end)
    for column in columns.rest(table)[:50]:
        if len(column.distinct) <= 30 and (cells := [it for it in column.distinct if folded(it) in CALLED_OFF]):
            gone = np.isin(column.cells[said.index], np.array(cells, object))
            said = said.without(gone, ledger, f"was called off, as column {column.label} says", column)
    return said


def sound(said: Statements, columns: FailureColumns, in_log: bool, ledger: Ledger) -> Statements:
    """A few impossible rows are left out. Many are a sign that a column has the wrong job."""
    whole, time, start = said, columns.end, columns.installed

    def possible(
        wrong: Bools, column: Column | None, complaint: str, remedy: str = "Correct one of the two"
    ) -> Statements:
        # In a log, a unit that has been replaced keeps the failures of the one before it.
        if column and wrong.sum() > (0.5 if in_log else _FEW) * whole.index.size:
            first, more = (
                int(said.index[np.argmax(wrong)]),
                f" (as are {wrong.sum() - 1:,} more)" if wrong.sum() > 1 else "",
            )
            raise InputError(
                f"{column.place(first)}: {quoted(name_of(column.cells[first]))}{more} {complaint}. {remedy}"
            )
        return said.without(wrong, ledger, complaint, column, _CORRECT)

    if in_log:
        said = _shared_by_unit(said)
        said = said.without(~said.named & bool(columns.unit), ledger, "names no unit", None, _FILL)
    elif start:
        said = said.without(np.isnan(said.installed), ledger, f"gives no time in column {start.label}", start, _FILL)
    said = _without_stand_ins(said, columns)
    timeless = np.isnan(said.end) & ((said.fate != Fate.WORKING) | (not columns.dated))
    said = said.without(timeless, ledger, f"gives no time in column {time.label}", time, _FILL)
    for name, values in whole.conditions.items():
        lacking = np.array([value is None for value in said.conditions[name]], bool)
        column = next((each for each in (*columns.conditions, *columns.unit) if each.name == name), time)
        said = possible(lacking, column, "is empty, so the condition is missing", "Fill it in") if values.size else said
    if said.size is not None:
        said = possible(~(said.size > 0), columns.size, "has no size over 0", "Correct it")
    age = said.end - (said.installed if start or columns.dated else 0)
    said = possible(age < 0, time, f"is before the installation, in column {(start or time).label}")
    at_once = said.failed & (said.count > 0) & (said.end == (said.installed if start or columns.dated else 0))
    said = possible(
        at_once, time, "is a failure at age 0, which no lifetime distribution allows", "Give its age, or delete it"
    )
    said = possible(
        said.entry > said.end, columns.entry, f"is an entry after the end of its life, in column {time.label}"
    )
    said = possible(
        said.failed & (said.seen > said.end), columns.last_working, f"is later than the failure, in column {time.label}"
    )
    said = possible(said.survivors < 0, columns.event, "is more failures than there were units")
    if not said.index.size:
        raise InputError("there are no records: no row has both a time and a unit to count")
    return said


def _shared_by_unit(said: Statements) -> Statements:
    """In a log, any one row may give a unit's installation, size and conditions."""

    def shared(values: Cells | Floats, given: Bools) -> Cells | Floats:
        source = np.full(len(said.names), -1)
        source[said.unit[given][::-1]] = np.flatnonzero(given)[::-1]
        return np.where(given | (source[said.unit] < 0), values, values[source[said.unit]])

    numbers = {name: it for name in ("installed", "size") if (it := getattr(said, name)) is not None}
    numbers = {name: shared(values, np.isfinite(values)) for name, values in numbers.items()}
    conditions = {
        name: shared(it, np.array([cell is not None for cell in it], bool)) for name, it in said.conditions.items()
    }
    return replace(said, **numbers, conditions=conditions)  # type: ignore[arg-type]


def _sums_up(said: Statements) -> Bools:
    """A unit may be called Max, but would not also have just the greatest age of the others."""
    named = np.isin(said.unit, [at for at, name in enumerate(said.names[:_MOST_NAMES]) if is_summary(name)])
    if not (named.any() and (others := said.end[~named & np.isfinite(said.end)]).size > 1):
        return np.zeros_like(named)
    summaries = [each(others) for each in (np.min, np.max, np.mean, np.median, np.sum)]
    return np.asarray(named & np.isclose(said.end[:, None], summaries, rtol=1e-9).any(axis=1))


def _without_stand_ins(said: Statements, columns: FailureColumns) -> Statements:
    """A row of nines, far beyond every other age, is what some systems write for a unit that has not failed."""
    greatest = np.nanmax(said.end, initial=0)
    last = said.end == greatest
    if columns.dated or set(f"{greatest:.0f}") != {"9"} or greatest < 999:
        return said
    beyond = greatest > 10 * np.nanmax(said.end[~last], initial=0) > 0
    return replace(said, end=np.where(last, np.nan, said.end)) if beyond else said


def say_bias(whole: Statements, kept: Statements, ledger: Ledger) -> None:
    """Rows that go missing at random only widen the answer. These tests are for those that do not."""
    if (written := kept.only(kept.index != NO_ROW)).index.size == whole.index.size:
        return

    def sides(said: Statements) -> Floats:
        failures = said.count[said.failed].sum()
        return np.array([said.count.sum() - failures + np.maximum(said.survivors, 0).sum(), failures])

    before, lost = sides(whole), sides(whole) - sides(written)
    share = lost / np.maximum(before, 1)
    if abs(share[0] - share[1]) > _FEW:
        side = int(share[1] > share[0])
        which, way = ("failures", "overstated") if side else ("survivors", "understated")
        many = f"all {lost[side]:,.0f}" if share[side] == 1 else f"{lost[side]:,.0f} of the {before[side]:,.0f}"
        many = "the only one of the" if lost[side] == before[side] == 1 else many
        doubt = f"the rows that were left out hold {many} {which}, so the life is {way}"
        ledger.remarks.warn(Notice("biased-sample", doubt))


def name_the_lost(whole: Statements, kept: Statements, ledger: Ledger) -> None:
    gone = [whole.names[unit] for unit in np.flatnonzero(whole.present & ~kept.present).tolist() if whole.names[unit]]
    if gone:
        doubt = f"nothing is left of {counted(len(gone), 'unit')}, so there is no advice on {listed(map(quoted, gone))}"
        ledger.remarks.warn(Notice("units-left-out", doubt))

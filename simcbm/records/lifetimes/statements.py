"""What each row of a table of failures says, as numbers. Rows that cannot be true are set aside."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Self

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import InputError, Notice
from simcbm.records.account import Ledger, rows_named
from simcbm.records.clock.times import ages_in, dates_in
from simcbm.records.lifetimes.columns import LOWER, FailureColumns, ends_a_life
from simcbm.records.options import LIFETIMES, RecordOptions
from simcbm.records.questions import Answer, Question
from simcbm.records.remarks import Cells, Remarks, quoted
from simcbm.records.roles.fates import Fate, fates_in, has_failed, is_flag
from simcbm.records.table.columns import Column, Table
from simcbm.records.values.dates import days_at
from simcbm.records.values.headings import says
from simcbm.records.values.numbers import Style, numbers_in
from simcbm.records.values.text import is_missing, name_of

_MOST_UNITS, _SAMPLED = 1e12, 5000
_ENDLESS = {"inf", "Inf", "INF", "+inf", "-inf", "-Inf", "infinity", "Infinity", "∞", "*", math.inf, -math.inf}


@dataclass(frozen=True)
class Statements:
    """Each array has an entry for each row still in use. Times are on the file's clock, and NaN where missing."""

    index: Ints
    """In the table."""
    installed: Floats
    entry: Floats
    seen: Floats
    """When a unit that was found failed had last been seen working."""
    end: Floats
    fate: Ints
    count: Floats
    """Of the units that met the fate."""
    survivors: Floats
    """Of the others, in a tally."""
    unit: Ints
    """Indices into `names`, which have "" for a row with none."""
    names: Sequence[str] = ("",)
    mode: Cells | None = None
    size: Floats | None = None
    conditions: Mapping[str, Cells] = field(default_factory=dict)

    @property
    def failed(self) -> Bools:
        return has_failed(self.fate)

    @property
    def named(self) -> Bools:
        return np.asarray(np.array([name != "" for name in self.names])[self.unit])

    @property
    def present(self) -> Bools:
        """For each of the `names`, whether it has a row."""
        return np.bincount(self.unit, minlength=len(self.names)) > 0

    def only(self, kept: Bools | Ints) -> Self:
        columns: dict[str, Any] = {name: it[kept] for name, it in vars(self).items() if isinstance(it, np.ndarray)}
        return replace(self, **columns, conditions={name: values[kept] for name, values in self.conditions.items()})

    def without(self, gone: Bools, ledger: Ledger, reason: str, column: Column | None = None, remedy: str = "") -> Self:
        if not gone.any():
            return self
        ledger.leave_out(np.sort(self.index[gone]), reason, column, remedy)
        return self.only(~gone)


def statements_in(table: Table, columns: FailureColumns, options: RecordOptions, remarks: Remarks) -> Statements:
    """As far as they can be read before it is known what a row is. `with_fates` has the last word on the fates."""
    rows, times = len(table.rows), (columns.installed, columns.entry, columns.last_working, columns.time)
    every = np.concatenate([each.cells for each in times if each])

    outlived: set[object] = set()

    def read(column: Column | None) -> Floats:
        if column is None:
            return np.full(rows, np.nan)
        style = table.style_of(np.r_[column.cells[:_SAMPLED], every[:: every.size // _SAMPLED + 1]], options)
        if not columns.dated and (plain := _plain_ages(column, style)) is not None:
            return plain
        series, odd = column.series, {cell for cell in column.distinct if cell in _ENDLESS or _outlives(cell)}
        outlived.update(filter(_outlives, odd if column is columns.time else ()))
        if odd:
            cells = ["" if cell in _ENDLESS else cell.strip("+> ") if cell in odd else cell for cell in series.cells]
            series = replace(series, cells=np.array(cells, object))
        if columns.dated:
            return dates_in(series, every, options.date_order, remarks)
        return ages_in(series, table.style_of(np.r_[column.cells, every], options), remarks)

    def counts(column: Column | None, otherwise: float) -> Floats:
        if column is None:
            return np.full(rows, otherwise)
        count = numbers_in(column.series, table.style_of(column.cells, options), remarks)
        count = np.nan_to_num(count) if columns.tallied and column is not columns.count else count
        whole = (count >= 0) & (count <= _MOST_UNITS) & (count == np.floor(count))
        if (wrong := ~whole & np.isfinite(np.fmax(end, seen))).any():
            column.series.refuse(
                column.cells[np.argmax(wrong)], "is not a number of units. Write a whole number, 0 or more"
            )
        return np.nan_to_num(count)

    installed, entry, seen, end = map(read, times)
    removal = read(columns.removed)
    if columns.dated:
        end, removal = (without_future(*each, remarks) for each in ((end, columns.time), (removal, columns.removed)))
    count, survivors = counts(columns.count, 1.0), counts(columns.survivors, 0.0)
    if columns.tallied and columns.event:
        failures = counts(columns.event, 0.0)
        count, survivors = failures, survivors if columns.survivors else count - failures
    # Until the fates are read, they say which column gave the end.
    fate = np.select([np.isfinite(end), np.isfinite(removal)], [Fate.FAILED, Fate.REMOVED], Fate.WORKING)
    if outlived:
        fate[[cell in outlived for cell in columns.end.cells]] = Fate.WORKING
    end = np.where(np.isnan(end), removal, end)
    return Statements(np.arange(rows), installed, entry, seen, end, fate, count, survivors, np.zeros(rows, int))


def _plain_ages(column: Column, style: Style) -> Floats | None:
    """The quick way, for a column with nothing but plain numbers."""
    if style.mark == "," or (style.mark is None and style.comma_is_usual):
        return None
    try:
        ages = column.cells.astype(float)
    except (ValueError, TypeError, OverflowError):
        return None
    sound = ((ages >= 0) & (ages < _MOST_UNITS)).all() and not any("_" in str(cell) for cell in column.distinct)
    return ages if sound else None


def _outlives(cell: object) -> bool:
    return isinstance(cell, str) and (cell.endswith("+") or cell.startswith(">"))


def without_future(days: Floats, column: Column | None, remarks: Remarks) -> Floats:
    future = days > days_at(datetime.now()) + 1
    if column and future.any():
        remarks.note(
            f"Dates in the future, such as {quoted(name_of(column.cells[np.argmax(future)]))}, were read as no date: "
            f"column {column.label}, {rows_named(column.rows[future])}"
        )
    return np.where(future, np.nan, days)


def with_fates(
    said: Statements, table: Table, columns: FailureColumns, options: RecordOptions, remarks: Remarks, in_log: bool
) -> Statements:
    if columns.tallied:
        return replace(said, fate=np.full(said.index.size, Fate.FAILED))
    if not (event := columns.event or columns.mode):
        return _by_times(said, table, columns, options, remarks, in_log)
    # A row with neither a time nor an event says nothing.
    spoken = np.isfinite(said.end) | (bool(columns.last_working) or (bool(columns.installed) and not in_log))
    spoken[~spoken] = [not is_missing(cell) for cell in event.cells[~spoken]]
    if not spoken.all():
        event = replace(event, cells=event.cells[spoken], filled=event.filled[spoken], rows=event.rows[spoken])
    fate, censored = np.full(spoken.size, Fate.WORKING), _marks_the_end(event, said.end[spoken])
    # Where a time is there only for a failure, or every row of a log is one, a missing mode does not undo that.
    blank_fails = (in_log and columns.dated) or (columns.dated and ends_a_life(columns.end))
    modes = (Fate.FAILED if blank_fails else Fate.WORKING) if not columns.event else None
    fate[spoken] = fates_in(event, options, remarks, in_log=in_log, blank_mode=modes, censored=censored)
    if modes is Fate.FAILED:
        fate[np.isnan(said.end) & np.array([is_missing(cell) for cell in (columns.mode or event).cells])] = Fate.WORKING
    return replace(said, fate=fate)


def _marks_the_end(event: Column, end: Floats) -> Any:
    """The value of a flag whose rows all have one time, later than any other. That is when the watching stopped."""
    for cell in event.distinct if is_flag(event) else ():
        own, others = end[event.cells == cell], end[event.cells != cell]
        if own.size > 2 and others.size > 2 and own.min() == own.max() >= others.max() > others.min():
            return cell
    return None


def _by_times(
    said: Statements, table: Table, columns: FailureColumns, options: RecordOptions, remarks: Remarks, in_log: bool
) -> Statements:
    time, failed = columns.end, said.failed
    plain = ends_a_life(time) or columns.last_working or options.layout or options.assets or len(table.columns) == 1
    if options.failed or options.planned:
        raise InputError("no column holds the values of --failed and --planned. Name it, with --event")
    if not plain and np.array_equal(failed, np.isfinite(said.end)):
        answers = [Answer({"event": it.name}) for it in columns.rest(table) if 1 < len(it.distinct) <= 12]
        answers.append(Answer({"layout": "log" if in_log else LIFETIMES}, "if every row is a failure"))
        raise Question("no column says which units failed", answers)
    if not failed.all():
        remarks.note(f"Rows with a plain time in column {time.label} were read as failures, and the rest as not")
    elif in_log:
        remarks.note("No column marks failures, so every row was read as one")
    else:
        doubt = (
            "no column marks failures, so every unit was taken to have failed. If others are still working, add "
            "them, or the life will be understated"
        )
        remarks.warn(Notice("no-survivors", doubt))
    return said


def with_bounds(said: Statements, columns: FailureColumns) -> Statements:
    """Either of a lower and an upper age may be blank, and programs differ on where they put the one that they have."""
    seen, end, found = said.seen, said.end, said.fate == Fate.FOUND_FAILED
    if lower := columns.last_working:
        if says(lower.heading, LOWER) or not (columns.event or says(lower.heading, "last previous")):
            found |= said.failed & np.isnan(seen)
            end = np.where(~said.failed & (seen > 0), seen, end)
        end = np.where(np.isnan(end) & (~said.failed | (not columns.dated)), seen, end)
        seen = np.where(found & (seen == end), np.nan, seen)
    return replace(said, seen=seen, end=end, fate=np.where(found, Fate.FOUND_FAILED, said.fate))

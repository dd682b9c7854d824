"""Stage 4: entries in, a log out, with every time a number on one clock that runs forward."""

import re
from dataclasses import replace

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.errors import InputError
from simcbm.records.clock.calendar import with_dates_unswapped, without_future, without_stray_dates
from simcbm.records.clock.counters import with_counters_run_on, with_meters_from_start
from simcbm.records.clock.cutoff import up_to_as_of
from simcbm.records.clock.log import Log
from simcbm.records.clock.times import dates_in, installation_times, is_placeholder, times_in
from simcbm.records.clock.usage import with_installations_on_the_meter
from simcbm.records.history import LeftOut
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks, are_few, listed, quoted
from simcbm.records.roles.entries import Entries, Marks
from simcbm.records.roles.fates import Fate
from simcbm.records.values.dates import is_date
from simcbm.records.values.text import Series, is_error, most_of, name_of


def log_of(entries: Entries, options: RecordOptions, remarks: Remarks) -> Log:
    time, dated, time_name = times_in(entries, options.date_order, remarks)
    _report_gaps(entries, np.isfinite(time), dated, remarks)
    kept = np.isfinite(time) & (entries.unit != "")
    names = sorted(set(entries.unit[kept]), key=natural_order)  # so that the order of the rows changes nothing
    numbers = {name: number for number, name in enumerate(names)}
    unit = np.array([numbers[name] for name in entries.unit[kept]])
    entry = np.flatnonzero(kept)[np.argsort(unit, kind="stable")]
    log = Log(entries, entry, names, np.sort(unit), time[entry], np.full(entry.size, np.nan), dated, time_name)
    log = _with_installations(_with_dates(log, options, remarks), options, remarks)
    if entries.repair_times and not dated:
        raise InputError("--repaired: the column holds dates, and the times are not dates. Mark each repair with yes")
    if not log.dated:
        return up_to_as_of(with_meters_from_start(with_counters_run_on(log, remarks), remarks), options, remarks)
    log = without_stray_dates(with_dates_unswapped(log, options.date_order, remarks), remarks)
    log = without_future(up_to_as_of(log, options, remarks), options.keep_suspect, remarks)
    if entries.repair_times:
        log = _with_repairs_marked(
            log, dates_in(entries.repair_times, entries.time.cells, options.date_order, Remarks())
        )
    start = "installation" if entries.installed else "first row"
    remarks.note(f"The times are dates, so ages are in days, from each unit's {start} or last replacement")
    return log


def _with_dates(log: Log, options: RecordOptions, remarks: Remarks) -> Log:
    if options.metered and log.dated:
        raise InputError(
            "--date and --usage are for wear that runs on a meter, and the times are dates. Give the meter as --time"
        )
    if (dates := log.entries.date) is None:
        return log
    if (blank := np.isnan(days := dates_in(dates, (), options.date_order, remarks))[log.entry]).any():
        remarks.note(f"No date in {log.entries.rows[np.sort(log.entry[blank])]}")
    return replace(log, days=days)


def _with_installations(log: Log, options: RecordOptions, remarks: Remarks) -> Log:
    entries = log.entries
    if entries.installed and entries.date and most_of(entries.installed.time.cells, is_date):
        days = dates_in(entries.installed.time, entries.date.cells, options.date_order, Remarks())
        return with_installations_on_the_meter(log, days[log.entry])
    return replace(log, installed=installation_times(entries, log.dated, options.date_order, remarks)[log.entry])


def _with_repairs_marked(log: Log, repaired: Floats) -> Log:
    """The first reading after each. One of the same day, or year, is the first only if it shows the change."""
    marked = np.zeros(repaired.size, bool)
    for rows in log.by_unit:
        read = rows[np.isfinite(log.reading[rows])]
        read = read[np.argsort(log.time[read], kind="stable")]
        moments, steps = repaired[log.entry[rows]], np.abs(np.diff(log.reading[read], prepend=np.nan, append=np.nan))
        for moment in np.unique(moments[np.isfinite(moments)]):
            first = int(np.searchsorted(log.time[read], moment))
            if first < read.size and log.time[read[first]] == moment and steps[first + 1] > steps[first]:
                first += 1
            marked[log.entry[read[first : first + 1]]] = True
    return replace(log, entries=replace(log.entries, repaired=Marks("", marked)))


def natural_order(name: str) -> tuple[list[str], str]:
    """A sort key that puts unit 2 before unit 10."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name


def _report_gaps(entries: Entries, kept: Bools, dated: bool, remarks: Remarks) -> None:
    """Name the entries that are not kept, since they have no time, and those that lack a reading."""
    read = np.isfinite(entries.value)
    if not kept.any():
        raise InputError("there are no records: no row has a time")
    marked = np.zeros(kept.size, bool)
    for job, marks in ("replacement", entries.replaced), ("repair", entries.repaired):
        if marks and (untimed := marks.marked & ~kept).any():
            raise InputError(f"{entries.time.place(int(np.argmax(untimed)))}: a {job} needs a time. Fill it in")
        marked |= marks.marked if marks else False
    if entries.events and (untimed := (entries.events.fates != Fate.WORKING) & ~kept).any():
        raise InputError(f"{entries.time.place(int(np.argmax(untimed)))}: the end of a life needs a time. Fill it in")
    marked |= entries.events.fates != Fate.WORKING if entries.events else False
    nameless = (entries.unit == "") & kept
    lacking = nameless & (read | marked | (nameless == kept).all())
    if (lacking & marked).any() or (lacking.any() and not are_few(int(lacking.sum()), kept.size)):
        raise InputError(f"{entries.rows.place(int(np.argmax(lacking)))}: the unit's name is empty. Fill it in")
    bare = nameless & ~lacking
    remarks.pass_over(entries.rows[bare], map(name_of, entries.time.cells[bare]), "with only a time")

    broken = [
        LeftOut(entries.rows.place(index), quoted(name_of(entries.reading.cells[index])), "is a reading of no unit")
        for index in np.flatnonzero(lacking).tolist()
    ]
    timeless = ~kept
    for series, suspects in (entries.time, ~kept), (entries.reading, kept & ~read):
        for index in np.flatnonzero(suspects).tolist():
            if reason := _fault(series, index, dated and series is entries.time):
                broken.append(LeftOut(series.place(index), quoted(name_of(series.cells[index])), reason))
                timeless[index], marked[index] = False, True
    remarks.distrust(broken, "Correct the cells to have their rows used", "bad-cells")
    contents = [
        f"{unit}, {name_of(cell)}"
        for unit, cell in zip(entries.unit[timeless], entries.reading.cells[timeless], strict=True)
    ]
    remarks.pass_over(entries.rows[timeless], contents, "with no time")
    if (gaps := np.flatnonzero(kept & ~read & ~marked & ~nameless)).size:
        more = f", and {gaps.size - 3:,} more" if gaps.size > 3 else ""
        remarks.note(f"No reading in {'; '.join(map(entries.reading.place, gaps[:3].tolist()))}{more}")
    if lost := set(entries.unit[read]) - set(entries.unit[kept]) - {""}:
        names = listed(map(quoted, sorted(lost)))
        remarks.warn(f"these units have no row with a time, and are left out: {names}", "units-without-times")


def _fault(series: Series, index: int, dates: bool) -> str | None:
    """Why a cell gave no number, unless it is simply missing."""
    cell = series.cells[index]
    if series.spoiled and index in series.spoiled:
        return series.spoiled[index].split(". ")[0]
    if is_error(cell) and cell != "#N/A":
        return "is an error of the spreadsheet"
    return "stands for an unknown date" if dates and is_placeholder(cell) else None

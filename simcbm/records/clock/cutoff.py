"""The as-of time: what the file holds from after it is left out."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.errors import InputError
from simcbm.records.clock.log import Log
from simcbm.records.history import LeftOut
from simcbm.records.options import TODAY_IF_DATED, RecordOptions
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.values.dates import date_at, days_at, moment_of, parts_of
from simcbm.records.values.text import name_of


def as_of_time(options: RecordOptions, dated: bool, time_name: str, remarks: Remarks) -> float | None:
    """On the file's own clock."""
    if options.as_of is None or (options.as_of is TODAY_IF_DATED and not dated):
        return None
    given = "today" if options.as_of is TODAY_IF_DATED else options.as_of
    as_of = date_given(given, "--as-of", options.date_order) if dated else _time_given(options.as_of, time_name)
    if options.as_of is TODAY_IF_DATED:
        remarks.note(f"The plan is as of today, {name_of(date_at(as_of))}. For another date, give --as-of")
    return as_of


def up_to_as_of(log: Log, options: RecordOptions, remarks: Remarks) -> Log:
    if (as_of := as_of_time(options, log.dated or options.metered, log.time_name, remarks)) is None:
        return log
    if options.metered:
        never = np.full(log.time.size, -np.inf)
        calendar = replace(log, time=never if log.day is None else np.fmax(log.day, never), installed=never, dated=True)
        late = _late(calendar, as_of, remarks)
        return replace(log, as_of=date_at(as_of)).only(~late)
    late, new = _late(log, as_of, remarks), _after(log.installed, as_of, log.dated)
    known = replace(log, installed=np.where(new, np.nan, log.installed), as_of=date_at(as_of) if log.dated else as_of)
    return known.only(~late)


def _after(times: Floats, as_of: float, dated: bool) -> Bools:
    """A date stands for the whole of its day."""
    return times >= as_of + 1 if dated and as_of % 1 == 0 else times > as_of


def _late(log: Log, as_of: float, remarks: Remarks) -> Bools:
    late = _after(log.time, as_of, log.dated)
    if late.all():
        raise InputError(f"every row is after {log.when(as_of)}, which is the as-of time. Give a later --as-of")
    if late.any():
        rows, reason = np.flatnonzero(late).tolist(), f"is after the as-of time, {log.when(as_of)}"
        remarks.left_out += [LeftOut(log.place(row), log.when(log.time[row]), reason) for row in rows]
        gone = [quoted(log.names[unit]) for unit in np.setdiff1d(log.unit[late], log.unit[~late])]
        remarks.warn(
            f"left out {log.entries.rows[np.sort(log.entry[late])]}, from after the as-of time, {log.when(as_of)}"
            + (f". That is all there is of {listed(gone)}" if gone else ""),
            "after-as-of",
        )
    return late


def date_given(given: object, option: str, date_order: str | None) -> float:
    given = date.today() if str(given).strip().casefold() == "today" else given
    if isinstance(given, date):
        return days_at(given if isinstance(given, datetime) else datetime(given.year, given.month, given.day))
    parts = parts_of(name_of(given))
    pair = [int(parts[name]) for name in ("first", "next") if name in parts]
    if pair and max(pair) <= 12 and pair[0] != pair[1] and not date_order:
        raise InputError(f"{option} {given}: this could have the day or the month first. Write it as 2024-01-31")
    try:
        moment = moment_of(parts, date_order == "day-first" or (bool(pair) and pair[0] > 12))
        if 1800 <= moment.year <= 2300:
            return days_at(moment)
    except (ValueError, KeyError):
        pass
    raise InputError(f"{option} {given}: the plan goes by the calendar, so give a date such as 2024-01-31, or today")


def _time_given(given: object, clock: str) -> float:
    try:
        if 0 <= (time := float(str(given))) < 1e50:
            return time
    except ValueError:
        pass
    raise InputError(
        f"--as-of {given}: the records have no dates, so give a time on their own clock, in {clock or 'its unit'}. "
        "Or leave it out, and each unit counts from its last reading. For dates on a meter, give --date or --usage"
    )

"""Meters and calendars together. Wear runs on the meter, and each unit's own usage turns its ages into dates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError
from simcbm.records.clock.log import Log
from simcbm.records.history import Life, Usage
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.values.dates import days_at

# Usage has its seasons, so a year of it is the least that tells of the next.
_RECENT_DAYS = 365


def with_installations_on_the_meter(log: Log, days: Floats) -> Log:
    """`days` are the dates on which the parts went in. Each unit's rows show what its meter read then."""
    installed = np.full(log.time.size, np.nan)
    for rows in log.by_unit:
        if (dated := _in_order(log, rows)).size and np.isfinite(days[rows]).any():
            if (np.diff(log.time[dated]) < 0).any() or (pace := _recent_pace(log, dated)) is None:
                raise InputError(
                    f"--installed: the rows of {log.who(rows[0])} do not show what its meter read on that date. Give "
                    "the meter's reading at each installation, or leave the column out"
                )
            assert log.day is not None
            installed[rows] = Usage(pace, log.day[dated], log.time[dated]).age_on(days[rows]).clip(0)
    return replace(log, installed=installed)


def with_usage(
    lives: Sequence[Life], rows: Sequence[Ints], log: Log, usages: Mapping[str, float | str], remarks: Remarks
) -> list[Life]:
    """`rows` has the first lives' readings in the log. A usage that is not given comes from the unit's last year."""
    given = {unit: float(pace) for unit, pace in usages.items()}
    dated = {log.names[log.unit[each[0]]]: _in_order(log, each) for each in log.by_unit}
    shown = {unit: pace for unit, each in dated.items() if (pace := _recent_pace(log, each))}
    if not (paces := {**shown, **given}):
        raise InputError("--date: no unit's meter moves from one date to the next. Give --usage")
    usual = float(np.median(list(paces.values())))
    _report(log, {life.unit for life in lives}, shown, given, usual, remarks)
    now = days_at(log.as_of if isinstance(log.as_of, datetime) else datetime.combine(date.today(), time()))
    found = []
    for place, life in enumerate(lives):
        days, ages, own = np.array([now]), np.array([life.end]), dated.get(life.unit, np.empty(0, int))
        if log.day is not None and own.size:
            assert not isinstance(life.installed, datetime)
            ends = own[log.time[own] - life.installed == life.end]
            last = own[-1] if (life.current and not life.failed) or not ends.size else ends[0]
            read = rows[place][log.day[rows[place]] < log.day[last]]
            days = np.maximum.accumulate(log.day[np.append(read, last)])
            ages = np.append(np.minimum(log.time[read] - life.installed, life.end), life.end)
        found.append(replace(life, usage=Usage(paces.get(life.unit, usual), days, ages)))
    if log.day is None:
        remarks.warn(
            "the rows have no dates, so each unit's meter is taken to stand at its last reading on the day of the "
            "plan. If the readings are older, jobs are due sooner than shown: give --date COL",
            "meter-undated",
        )
    return found


def _in_order(log: Log, rows: Ints) -> Ints:
    """Those that have a date."""
    if log.day is None:
        return rows[:0]
    rows = rows[np.isfinite(log.day[rows])]
    return rows[np.lexsort((log.time[rows], log.day[rows]))]


def _recent_pace(log: Log, dated: Ints) -> float | None:
    """A step in which the meter starts again tells nothing."""
    if log.day is None or dated.size < 2:
        return None
    run, days = np.diff(log.time[dated])[::-1], np.diff(log.day[dated])[::-1]
    run, days = np.cumsum(run[run >= 0]), np.cumsum(days[run >= 0])
    if not run.size:
        return None
    last = min(int(np.searchsorted(days, _RECENT_DAYS)), days.size - 1)
    return float(run[last] / days[last]) if run[last] > 0 and days[last] > 0 else None


def _report(
    log: Log, units: set[str], shown: Mapping[str, float], given: Mapping[str, float], usual: float, remarks: Remarks
) -> None:
    measure = f"{log.time_name} a day".strip()
    if own := [pace for unit, pace in shown.items() if unit not in given]:
        remarks.note(
            f"Jobs are dated by each unit's usage in its last year: {min(own):.3g} to {max(own):.3g} {measure}"
        )
    if unknown := sorted(units - shown.keys() - given.keys()):
        remarks.warn(
            f"the records show no usage for {listed(map(quoted, unknown))}, so their jobs are dated by the others' "
            f"median, {usual:.3g} {measure}. To give their own, use --usage COL",
            "usage-unknown",
        )
    if odd := [unit for unit in shown if unit in given and not 1 / 3 < given[unit] / shown[unit] < 3]:
        remarks.warn(
            f"--usage is {given[odd[0]]:.3g} {measure} for {quoted(odd[0])}, whose dates show {shown[odd[0]]:.3g} "
            f"(units that are as far out: {len(odd):,}). It was used. If it is not for a day, write it as 900/week or "
            "40000/year",
            "usage-doubted",
        )

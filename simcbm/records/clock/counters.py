"""Times that are numbers and yet are not ages: counters that start again, and meters that began before the part."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.records.clock.log import Log
from simcbm.records.remarks import Remarks
from simcbm.records.values.headings import METERS, says


def with_counters_run_on(log: Log, remarks: Remarks) -> Log:
    """Where the time goes back and the wear goes on, the counter was reset. Rows in no order show nothing."""
    steps = np.diff(log.time)[np.diff(log.unit) == 0]
    way = -1 if (steps < 0).sum() > (steps > 0).sum() else 1  # the newest rows may come first
    steps *= way
    if not 0 < 3 * (steps < 0).sum() <= (steps > 0).sum():
        return log
    time, gap = log.time.copy(), float(np.median(steps[steps > 0]))
    resets: list[int] = []
    renewals: list[int] = []
    for rows in log.by_unit:
        runs = np.split(rows[::way], np.flatnonzero(np.diff(log.time[rows[::way]]) < 0) + 1)
        for before, run in pairwise(runs):
            # One row out of turn is a slip or a late entry, and the screening looks at it.
            if log.replaced[[before[-1], run[0]]].any() or (run.size > 1 and log.time[run[1]] > log.time[before[-1]]):
                continue
            if (goes_on := _wear_goes_on(log, before, run)) is None:
                continue
            (resets if goes_on else renewals).append(int(run[0]))
            if goes_on:
                pause = gap if log.time[run[0]] == 0 and log.reading[run[0]] != log.reading[before[-1]] else 0.0
                time[run] += time[before[-1]] + pause
    if resets:
        remarks.warn(
            f"{log.row(resets[0])}: the time of {log.who(resets[0])} goes back from {log.time[resets[0] - way]:g} to "
            f"{log.time[resets[0]]:g} while its wear goes on, as when a counter restarts{_more(resets)}. The later "
            "times were counted on from the last before. If time passed that the counter missed, correct them",
            "counter-restarts",
        )
    if renewals:
        remarks.warn(
            f"{log.row(renewals[0])}: the times and the readings of {log.who(renewals[0])} start again"
            f"{_more(renewals)}. They were taken as repeated readings of one part. If they are of a new part, mark "
            "the row in a column and give --replaced",
            "unmarked-replacement",
        )
    return replace(log, time=time)


def _more(found: list[int]) -> str:
    return f" (in {len(found):,} places)" if len(found) > 1 else ""


def _wear_goes_on(log: Log, before: Ints, run: Ints) -> bool | None:
    """Whether the run's readings follow the last before it, or match those at the same times. None where unclear."""
    before, run = (rows[np.isfinite(log.reading[rows])] for rows in (before, run))
    if before.size < 3 or not run.size:
        return None
    if np.isin(log.time[run], log.time[before]).all() and np.isin(log.reading[run], log.reading[before]).all():
        return None  # rows that were entered twice
    earlier, (first, *_) = log.reading[before], run
    way = earlier[-1] - np.interp(log.time[first], log.time[before], earlier)
    scatter = np.median(np.abs(np.diff(earlier, 2)))
    if abs(way) <= 4 * scatter or abs(log.reading[first] - earlier[-1]) > 1.5 * np.ptp(earlier):
        return None
    along = 1 + (log.reading[run[:3]] - earlier[-1]) / way  # 0 at the reading of that time, and 1 at the last
    if along.min() > 0.75:
        return True
    return False if run.size > 1 and abs(along[0]) < 0.5 and log.time[first] < log.time[before[-2]] else None


def with_meters_from_start(log: Log, remarks: Remarks) -> Log:
    """Where units are as new at their first rows, though the times there are large, the times are a meter's."""
    if log.entries.installed:
        return log
    firsts = [rows[0] for rows in log.by_unit]
    start, metered = np.minimum.reduceat(log.time, firsts), says(log.time_name, METERS)
    if not start.any() or says(log.time_name, "age since"):
        return log
    if not log.entries.scale and _start_as_new(log, metered):  # a unit may keep its first grade for years
        remarks.warn(
            f"the units read as new at their first rows, though the times there go up to {start.max():g}. So the "
            "times were taken as a meter's, and ages count from each unit's first row. To say when each part went "
            "in, give --installed COL, or add a row with that time and no reading",
            "times-are-meter",
        )
        return replace(log, installed=np.repeat(start, np.diff([*firsts, log.time.size])))
    longest = (np.maximum.reduceat(log.time, firsts) - start).max()
    if metered or start.min() > (2 if says(log.time_name, "km mile engine") else 10) * longest > 0:
        remarks.warn(
            f"the times start at {start[start > 0].min():g}, and were read as ages since new. If they are a meter's "
            "readings, and the parts went in later than the meter began, give --installed COL",
            "times-may-be-meter",
        )
    return log


def _start_as_new(log: Log, metered: bool) -> bool:
    records = []
    for rows in log.by_unit[:: len(log.by_unit) // 500 + 1]:
        read = rows[np.isfinite(log.reading[rows])]
        read = read[np.argsort(log.time[read], kind="stable")]
        time, reading, early = log.time[read], log.reading[read], max(read.size // 3, 1)
        if read.size > 2 and time[early] > time[0] == log.time[rows].min():
            slope = (reading[early] - reading[0]) / (time[early] - time[0])
            records.append((time[0], reading[0], time[-1] - time[0], np.ptp(reading), slope))
    if not records:
        return False
    start, first, *others = np.transpose(records)
    length, growth, slope = map(np.median, others)
    if _spread(first) >= 0.1 * growth:
        return False
    # As ages, later starts would read more worn, and a start long after 0 would not read 0.
    staggered = _spread(start) > 0.3 * length and _spread(first) < 0.25 * abs(slope) * _spread(start)
    late, grown, usual = np.median(start) / length, slope * np.median(start), np.median(first)
    if metered:
        return bool(staggered or (late > 0.5 and abs(usual - grown) > 0.5 * abs(grown)))
    if start.size < 3:
        return bool(staggered or (late > 1 and not first.any()))
    return bool(staggered or (late > 0.25 and np.abs(first).mean() <= 0.05 * abs(grown)))


def _spread(values: Floats) -> float:
    return float(np.quantile(np.abs(values - np.median(values)), 0.8))

"""Cut each unit's readings at its replacements."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.records.clock.log import Log
from simcbm.records.lives.replacements import Trend, renewals_in, trend_of
from simcbm.records.remarks import Remarks
from simcbm.records.roles.entries import Trust


@dataclass(frozen=True)
class Stretch:
    """One life, as rows of the log."""

    unit: int
    rows: Ints
    """Those with a reading, in the order of time."""
    installed: float
    current: bool
    repairs: tuple[int, ...]
    """For each repair, the place in `rows` of the first reading after it."""
    end: float
    marks: int
    """How many of its rows say that it failed."""
    mode: str = ""

    @property
    def failed(self) -> bool:
        return self.marks > 0

    def only(self, kept: Bools) -> "Stretch":
        repairs = tuple(dict.fromkeys(int(kept[:first].sum()) for first in self.repairs))
        return replace(self, rows=self.rows[kept], repairs=repairs)


@dataclass(frozen=True)
class Lives:
    log: Log
    stretches: list[Stretch]
    dropped: tuple[int, ...] = ()
    """The rows of the log whose readings are in no stretch, since they are copies."""

    def without(self, rows: Ints) -> "Lives":
        kept = ~np.isin(np.arange(self.log.unit.size), rows)
        return Lives(self.log, [each.only(kept[each.rows]) for each in self.stretches], tuple(rows.tolist()))


def cut(log: Log, remarks: Remarks) -> Lives:
    if not log.dated and not log.entries.installed and _clock_restarts(log):
        remarks.note("The time starts again at each replacement, so the order of the rows tells the lives apart")
        return Lives(log, [stretch for rows in log.by_unit for stretch in _cut_at_restarts(log, rows)])
    trend, sides = trend_of(log), Counter[str]()
    units = zip(log.by_unit, renewals_in(log, trend, remarks), strict=True)
    stretches = [each for rows, renewals in units for each in _cut_at(log, rows, renewals, trend, sides)]
    if +sides:
        remarks.note(
            f"Of the readings at the time of a replacement, {sides['old']:,} were taken to be of the old unit and "
            f"{sides['new']:,} of the new one, by where the readings jump back"
        )
    return Lives(log, stretches)


def _stretch(log: Log, unit: int, rows: Ints, installed: float, current: bool, until: float = 0.0) -> Stretch:
    """At one time, a reading marked as repaired comes last. A mark with no reading holds for the next one."""
    rows = rows[np.lexsort((log.reading[rows], log.repaired[rows], log.time[rows]))]
    read = np.isfinite(log.reading[rows])
    repairs = dict.fromkeys((np.cumsum(read) - read)[log.repaired[rows]].tolist())
    failures = log.time[rows[log.failed[rows]]]
    end = failures.min() if failures.size else log.time[rows].max(initial=max(installed, until))
    modes = log.entries.events.modes if log.entries.events and failures.size else None
    mode = "" if modes is None else modes[log.entry[rows[log.failed[rows]][0]]]
    return Stretch(unit, rows[read], installed, current, tuple(repairs), float(end), failures.size, mode)


def _restarts(time: Floats) -> Ints:
    return np.flatnonzero(np.diff(time) < 0) + 1


def _clock_restarts(log: Log) -> bool:
    """Whether the time is the age of the part in place: it then falls at the marks, and nowhere else."""
    falls = rises = marks = 0
    for rows in log.by_unit if log.replaced.any() else ():
        marked: Bools = log.replaced[rows]
        if marked.any():
            restarts = _restarts(log.time[rows])
            if not (marked[restarts] | marked[restarts - 1]).all():
                return False
            # Advice may be repeated before the work is done, so a run of marks counts once.
            falls, marks = falls + restarts.size, marks + int((marked[1:-1] & ~marked[2:]).sum())
            rises += int((np.diff(log.time[rows]) > 0).sum())
    return 0 < falls <= rises and falls >= marks > 0


def _cut_at_restarts(log: Log, rows: Ints) -> list[Stretch]:
    parts, marks = np.split(rows, _restarts(log.time[rows])), log.entries.replaced
    done = marks is not None and marks.trust is not Trust.WANTED and log.replaced[rows[-1]]
    if done and log.time[rows[-1]] > 0 and (len(parts) == 1 or parts[-1].size > 1):
        parts.append(np.empty(0, int))  # replaced at the last row, and not read since
    return [_stretch(log, int(log.unit[rows[0]]), part, 0.0, part is parts[-1]) for part in parts]


def _cut_at(log: Log, rows: Ints, starts: list[float], trend: Trend, sides: Counter[str]) -> list[Stretch]:
    unit, later = int(log.unit[rows[0]]), starts[1:]
    if not later:
        return [_stretch(log, unit, rows, starts[0], True)]
    read, unread = rows[np.isfinite(log.reading[rows])], rows[np.isnan(log.reading[rows])]
    read = read[np.lexsort((-trend.sense * log.reading[read], log.time[read]))]  # at one time, the most worn first
    time, damage, cuts = log.time[read], trend.sense * log.reading[read], [0]
    fresh = damage.min(initial=np.inf)
    for moment in later:
        first, last = np.searchsorted(time, moment), np.searchsorted(time, moment, side="right")
        before = damage[first - 1] if first > cuts[-1] else fresh
        after = damage[last] if last < read.size else fresh
        old = int(np.argmin(np.diff([before, *damage[first:last], after]))) if last > first else 0
        if log.entries.scale and log.entries.scale.findings:  # a flaw is the old unit's
            old = max(old, int(damage[first:last].sum()))
        if (failures := np.flatnonzero(log.failed[read[first:last]])).size:
            old = int(failures[-1]) + 1
        sides.update(old=old, new=int(last - first) - old)
        cuts.append(int(first) + old)
    # What fails at the time of a replacement is the old unit.
    owner = np.searchsorted(later, np.nextafter(log.time[unread], np.where(log.failed[unread], -np.inf, np.inf)))
    ends = [*later, starts[-1]]
    return [
        _stretch(
            log, unit, np.r_[read[first:last], unread[owner == life]], starts[life], life == len(later), ends[life]
        )
        for life, (first, last) in enumerate(pairwise([*cuts, read.size]))
    ]

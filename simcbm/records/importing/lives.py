"""Gather entries into lives: sort each unit's readings, and cut them at its replacements."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.records.history import Life
from simcbm.records.importing.dates import date_at
from simcbm.records.importing.sheet import Cells


@dataclass(frozen=True)
class _Log:
    """The entries of one unit, in the file's order. A missing reading is NaN."""

    unit: str
    time: Floats
    reading: Floats
    replaced: Bools


def natural_order(name: str) -> tuple[list[str], str]:
    """A sort key that puts unit 2 before unit 10."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name


def lives_from(
    unit: Cells, time: Floats, reading: Floats, replaced: Bools, dated: bool, notes: list[str]
) -> list[Life]:
    """In the order of their units' names, so that the order of the rows changes nothing."""
    names = sorted(set(unit), key=natural_order)
    numbers = {name: number for number, name in enumerate(names)}
    codes = np.array([numbers[name] for name in unit])
    by_unit = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    logs = [_Log(name, time[rows], reading[rows], replaced[rows]) for name, rows in zip(names, by_unit, strict=True)]

    marked = [log for log in logs if log.replaced.any()]
    if not dated and _clock_restarts(marked):
        notes.append("The time starts again at each replacement, so the order of the rows tells the lives apart")
        return [life for log in logs for life in _cut_at_restarts(log)]
    sense, sides = _sense(logs) if marked else 1.0, Counter[str]()
    lives = [life for log in logs for life in _cut_at_marks(log, dated, sense, sides)]
    if +sides:
        notes.append(
            f"Of the readings at the time of a replacement, {sides['old']:,} were taken to be of the old unit and "
            f"{sides['new']:,} of the new one, by where the readings jump back"
        )
    return lives


def _life(log: _Log, rows: Ints, installed: float, dated: bool, current: bool) -> Life:
    rows = rows[np.isfinite(log.reading[rows])]
    rows = rows[np.lexsort((log.reading[rows], log.time[rows]))]
    age = log.time[rows] - installed
    return Life(log.unit, age, log.reading[rows], date_at(installed) if dated else installed, current)


def _restarts(log: _Log) -> Ints:
    return np.flatnonzero(np.diff(log.time) < 0) + 1


def _clock_restarts(marked: list[_Log]) -> bool:
    """Whether the time is the age of the part in place: it then falls at the marks, and nowhere else."""
    falls = rises = marks = 0
    for log in marked:
        restarts = _restarts(log)
        if not (log.replaced[restarts] | log.replaced[restarts - 1]).all():
            return False
        falls, marks = falls + restarts.size, marks + int(log.replaced[1:-1].sum())
        rises += int((np.diff(log.time) > 0).sum())
    return 0 < falls <= rises and falls >= marks > 0


def _cut_at_restarts(log: _Log) -> list[Life]:
    parts = np.split(np.arange(log.time.size), _restarts(log))
    if log.replaced[-1] and log.time[-1] > 0 and (len(parts) == 1 or parts[-1].size > 1):
        parts.append(np.empty(0, int))  # replaced at the last row, and not read since
    return [_life(log, rows, 0.0, False, rows is parts[-1]) for rows in parts]


def _sense(logs: list[_Log]) -> float:
    """1 where readings rise with damage, and -1 where they fall.

    The steps that no replacement touches decide. If they cannot, the way that readings lie from the first one does.
    """
    steps = away = 0.0
    for log in logs:
        rows = np.lexsort((log.reading, log.time))
        time, reading = log.time[rows], log.reading[rows]
        clear = ~np.isin(time, log.time[log.replaced])
        steps += np.nansum(np.sign(np.diff(reading))[clear[1:] & clear[:-1] & (np.diff(time) > 0)])
        away += np.nansum(reading - reading[np.argmax(np.isfinite(reading))])
    return -1.0 if (steps or away) < 0 else 1.0


def _cut_at_marks(log: _Log, dated: bool, sense: float, sides: Counter[str]) -> list[Life]:
    installed = [float(log.time.min()) if dated else 0.0]
    if not log.replaced.any():
        return [_life(log, np.arange(log.time.size), installed[0], dated, True)]

    read = np.flatnonzero(np.isfinite(log.reading))
    rows = read[np.lexsort((-sense * log.reading[read], log.time[read]))]  # at one time, the most worn comes first
    time, damage, cuts = log.time[rows], sense * log.reading[rows], [0]
    fresh = damage.min(initial=np.inf)
    for moment in np.unique(log.time[log.replaced & (log.time > installed[0])]).tolist():
        first, last = np.searchsorted(time, moment), np.searchsorted(time, moment, side="right")
        before = damage[first - 1] if first > cuts[-1] else fresh
        after = damage[last] if last < rows.size else fresh
        old = int(np.argmin(np.diff([before, *damage[first:last], after]))) if last > first else 0
        sides.update(old=old, new=int(last - first) - old)
        cuts.append(int(first) + old)
        installed.append(moment)
    return [
        _life(log, rows[first:last], since, dated, since == installed[-1])
        for (first, last), since in zip(pairwise([*cuts, rows.size]), installed, strict=True)
    ]

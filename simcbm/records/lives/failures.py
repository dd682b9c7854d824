"""Failures that are marked among readings. Each ends a life, so a unit that is read again has been replaced."""

from dataclasses import replace

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.records.clock.log import Log
from simcbm.records.lives.replacements import trend_of
from simcbm.records.roles.entries import Marks
from simcbm.records.roles.fates import Fate, has_failed


def with_failures_replaced(log: Log) -> Log:
    if (events := log.entries.events) is None:
        return log
    marks = log.entries.replaced or Marks(events.label, np.zeros(events.fates.size, bool))
    marked = marks.marked | (events.fates == Fate.REMOVED)

    def with_marks(marked: Bools) -> Log:
        return replace(log, entries=replace(log.entries, replaced=replace(marks, marked=marked)))

    trend = trend_of(with_marks(marked | has_failed(events.fates)))
    wear = trend.sense * log.reading
    wear -= np.nanmin(wear, initial=np.inf)
    for rows in log.by_unit:
        if log.failed[rows].any():
            marked[log.entry[_followed_by_new(log, rows, marked[log.entry[rows]], wear, trend.rate)]] = True
    return with_marks(marked)


def _followed_by_new(log: Log, rows: Ints, replaced: Bools, wear: Floats, rate: float) -> Ints:
    """The failures after which comes neither the mark of a replacement nor another reading of the failed unit."""
    ends, steps = log.failed[rows] | replaced, np.diff(log.time[rows])
    restarts = not log.dated and (ends[:-1] | ends[1:])[steps < 0].all() and (steps < 0).sum() <= (steps > 0).sum()
    order = np.arange(rows.size) if restarts else np.lexsort((ends, log.time[rows]))
    rows, replaced = rows[order], replaced[order]
    # A failed unit stays as it was, or wears on. A new one has only the wear of the time between.
    wait, before, after = np.diff(log.time[rows]), wear[rows[:-1]], wear[rows[1:]]
    as_old = np.minimum(np.abs(after - before), np.abs(after - before - rate * wait) + 0.3 * rate * wait)
    as_old = np.where(np.isnan(before), 0.5 * after, as_old)
    again = log.failed[rows[1:]] & ((wait == 0) | (as_old <= np.abs(after - rate * wait)))
    same = (wait >= 0) & (replaced[1:] | again)
    return np.asarray(rows[:-1][log.failed[rows[:-1]] & ~same])

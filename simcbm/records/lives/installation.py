"""Whether the readings bear out the times at which the parts are said to have gone in."""

from dataclasses import replace

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.records.clock.log import Log
from simcbm.records.history import LeftOut
from simcbm.records.lives.replacements import trend_of
from simcbm.records.questions import Answer, Question
from simcbm.records.remarks import Remarks, are_few
from simcbm.records.roles.entries import Trust


def require_one_clock(log: Log) -> None:
    if (column := log.entries.installed) is None:
        return
    firsts = [rows[0] for rows in log.by_unit]
    installed, last = np.fmin.reduceat(log.installed, firsts), np.maximum.reduceat(log.time, firsts)
    if 2 * (late := installed > last).sum() > max(np.isfinite(installed).sum(), 2):
        unit = int(np.argmax(late))
        remedy = "leave out --installed" if column.trust is Trust.NAMED else f"give --ignore {column.label}"
        raise InputError(
            f"by column {column.label}, most units went in after their last rows: {log.who(firsts[unit])} at "
            f"{log.when(installed[unit])}, after {log.when(last[unit])}. Write both on one clock, with dates as "
            f"2024-01-31, or {remedy}"
        )


def without_early_rows(log: Log, remarks: Remarks) -> Log:
    """A few readings from before their unit went in are slips, or of a part of unknown age that stood there before.

    Those that begin as new stay, as a whole earlier life.
    """
    firsts = [rows[0] for rows in log.by_unit]
    installed = np.fmin.reduceat(log.installed, firsts)[np.cumsum(np.diff(log.unit, prepend=log.unit[0]) != 0)]
    read, early = np.isfinite(log.reading), log.time < installed
    if not (early & read).any() or not are_few(int((early & read).sum()), int(read.sum()), one_in=20):
        return log
    damage = trend_of(log).sense * log.reading
    new, worn = np.nanquantile(damage, [0.02, 0.98])
    for rows in log.by_unit:
        if (own := rows[early[rows] & read[rows]]).size > 1:
            first, last = damage[own[np.argsort(log.time[own])[[0, -1]]]]
            early[rows] &= not first < new + 0.2 * (worn - new) < last
    left_out = [
        LeftOut(log.place(row), log.shown(row), f"is from before {log.who(row)} went in, {log.when(installed[row])}")
        for row in np.flatnonzero(early & read).tolist()
    ]
    remarks.distrust(left_out, "Correct the dates to have them used", "read-before-installed")
    value = log.entries.value.copy()
    value[log.entry[early]] = np.nan
    return replace(log, entries=replace(log.entries, value=value), time=np.where(early, installed, log.time))


def require_ages_shown(log: Log) -> None:
    """By a guessed column, units that are older at their first readings must not all read as the young ones do."""
    if (column := log.entries.installed) is None or column.trust is Trust.NAMED:
        return
    read = np.flatnonzero(np.isfinite(log.reading) & (log.installed <= log.time))
    read = read[np.lexsort((log.time[read], log.unit[read]))]
    first = read[np.unique(log.unit[read], return_index=True)[1]]
    if first.size < 3:
        return
    trend, usual = trend_of(log), float(np.nanmedian(log.ranges[1] - log.ranges[0]))
    damage, expected = trend.sense * log.reading[first], trend.rate * (log.time[first] - log.installed[first])
    too_alike = _spread(damage - expected) > 3 * _spread(damage) + usual / 2
    too_new = trend.sense > 0 and 0 <= 5 * np.median(damage) + usual < np.median(expected)
    if too_alike or too_new:
        raise Question(
            f"cannot tell whether column {column.label} says when each part went in: by the ages that it gives, the "
            "units would be far more worn at their first readings",
            [Answer({"ignore": (column.name,)}, "if it does not"), Answer({"installed": column.name}, "if it does")],
        )


def _spread(values: Floats) -> float:
    return float(np.ptp(np.quantile(values, [0.2, 0.8])))

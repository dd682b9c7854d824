"""Dates that are well formed and yet wrong, as the other rows show."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.errors import InputError
from simcbm.records.clock.log import Log
from simcbm.records.history import LeftOut
from simcbm.records.remarks import Remarks, quoted
from simcbm.records.values.dates import date_at, days_at, parts_of
from simcbm.records.values.text import name_of

_YEAR = 365.25
# The days on which clocks begin after a reset, and on which lists end.
_EPOCHS = [days_at(datetime(year, 1, 1)) for year in (1901, 1904, 1970, 1980, 2000, 2001, 2100)]


def with_dates_unswapped(log: Log, date_order: str | None, remarks: Remarks) -> Log:
    """A spreadsheet set for the other order swaps day and month where it can, and leaves the rest as text."""
    cells = log.entries.time.cells[log.entry]
    parts = {cell: parts_of(cell) for cell in dict.fromkeys(cells)}
    typed = [cell for cell, each in parts.items() if "first" in each]
    taken = {cell: time for cell, time in zip(cells, log.time.tolist(), strict=True) if "first" not in parts[cell]}
    moments = {cell: date_at(time) for cell, time in taken.items()}
    if any(moment.day > 12 for moment in moments.values()) or all(each.day == each.month for each in moments.values()):
        return log
    if any(max(int(parts[cell]["first"]), int(parts[cell]["next"])) <= 12 for cell in typed):
        return log
    swapped = {cell: days_at(each.replace(day=each.month, month=each.day)) for cell, each in moments.items()}
    other = np.array([swapped.get(cell, time) for cell, time in zip(cells, log.time.tolist(), strict=True)])
    example = next(index for index in range(other.size) if other[index] != log.time[index])
    place, shown = log.entries.time.place(int(log.entry[example])), quoted(name_of(cells[example]))
    verdict = _better(log, other)
    if not typed:
        months, days = ({getattr(each, part) for each in moments.values()} for part in ("month", "day"))
        if len(days) > 2 and (verdict or (len(months) == 1 and np.ptp(log.time) > _YEAR / 2)):
            remarks.warn(
                f"no date has a day after the 12th, and they make more sense with day and month swapped, as a "
                f"spreadsheet may have done. Check {shown} in {place}",
                "day-month-swapped",
            )
        return log
    if verdict is None and not date_order:
        raise InputError(
            f"{place}: {shown} may have had its day and month swapped by a spreadsheet, since every date after the "
            f"12th was left as text, such as {quoted(typed[0])}. If so, give the --date-order in which they were "
            "typed. If not, write all the dates in one way"
        )
    if verdict is False:
        return log
    remarks.warn(
        f"a spreadsheet swapped day and month wherever it could, and left dates such as {quoted(typed[0])} as text. "
        f"They were swapped back: {shown} in {place} is read as {log.when(other[example])}",
        "day-month-swapped",
    )
    return replace(log, time=other)


def _better(log: Log, other: Floats) -> bool | None:
    """Whether the other times put the rows, or else the readings, in clearly better order. None where neither do."""
    same_unit = np.diff(log.unit) == 0

    def disorder(time: Floats) -> int:
        steps = np.diff(time)[same_unit]
        return int(min((steps < 0).sum(), (steps > 0).sum()))

    for now, then in (disorder(log.time), disorder(other)), (log.zigzag(log.time), log.zigzag(other)):
        if max(now, then) > 3 * min(now, then) + 1e-9 * log.travel:
            return then < now
    return None


def without_stray_dates(log: Log, remarks: Remarks) -> Log:
    """A date far from all the others is a placeholder or a slip, unless it opens a unit's rows."""
    low, high = np.quantile(np.unique(log.time), [0.2, 0.8], method="nearest")
    reach = max(5 * (high - low), 5 * _YEAR)
    far = (log.time < low - reach) | (log.time > high + reach)
    read, ahead = np.isfinite(log.reading), log.time > days_at(datetime.now()) + 1
    stray = []
    if 4 * far.sum() <= far.size or np.unique(log.time[far]).size == 1:
        first, last = (np.diff(log.unit, **{end: -1}) != 0 for end in ("prepend", "append"))
        epoch = np.abs(log.time[:, None] - _EPOCHS).min(axis=1) <= 1
        wrong = far & read & (epoch | ahead | (_out_of_turn(log) & ~(first | last)))
        stray = np.flatnonzero(wrong).tolist()
        if (doubtful := np.flatnonzero(far & ~wrong & read)).size:
            where = log.entries.time.place(int(log.entry[doubtful[0]]))
            remarks.warn(
                f"{where}: {log.when(log.time[doubtful[0]])} is years from the other dates. Check it", "stray-date"
            )
    reason = "is years from the other dates, as a placeholder or a slip would be"
    left_out = [LeftOut(log.entries.time.place(int(log.entry[at])), log.when(log.time[at]), reason) for at in stray]
    remarks.distrust(left_out, "Correct the dates to have their rows used", "stray-date")
    return log.only(~np.isin(np.arange(log.time.size), stray))


def without_future(log: Log, keep_suspect: bool, remarks: Remarks) -> Log:
    """A date that has not come is a placeholder, a slip or a planned visit. If most are, the clock is not ours."""
    tomorrow, read = days_at(datetime.now()) + 1, np.isfinite(log.reading)
    if log.as_of is not None or not (future := log.time > tomorrow).any():
        return log
    if keep_suspect or 2 * (future & read).sum() > read.sum():
        rows = log.entries.rows[log.entry[future]]
        remarks.warn(f"readings are dated in the future, in {rows}. They were used", "future-dates")
        return log
    planned = future & ~(read | log.failed | log.replaced)
    remarks.pass_over(log.entries.rows[log.entry[planned]], map(log.when, log.time[planned]), "with a date yet to come")
    left_out = [
        LeftOut(log.entries.time.place(int(log.entry[at])), log.when(log.time[at]), "is in the future")
        for at in np.flatnonzero(future & ~planned)
    ]
    remarks.distrust(left_out, "Correct the dates, or give --keep-suspect", "future-dates")
    return log.only(~future)


def _out_of_turn(log: Log) -> Bools:
    """Whether each time lies outside those of the rows before and after it."""
    before, after = np.roll(log.time, 1), np.roll(log.time, -1)
    return (log.time < np.minimum(before, after)) | (log.time > np.maximum(before, after))

"""Series that pass for units, and yet are unlike the others."""

import re

import numpy as np

from simcbm.arrays import Floats
from simcbm.records.clock.log import Log
from simcbm.records.history import LeftOut
from simcbm.records.remarks import Remarks, listed
from simcbm.records.table.strays import is_summary


def without_stand_ins(log: Log, remarks: Remarks) -> Log:
    """A word among numbered names may head a limit or a summary. Its readings tell, in any language."""
    worded = [rows for rows in log.by_unit if re.fullmatch(r"\D{3,}", log.names[log.unit[rows[0]]])]
    if len(worded) > min(3, len(log.by_unit) - len(worded)):
        worded = [rows for rows in worded if is_summary(log.names[log.unit[rows[0]]])]
    if not 0 < len(worded) < len(log.by_unit):
        return log
    read, kept, left_out = np.isfinite(log.reading), np.ones(log.unit.size, bool), []
    others = log.only(read & ~np.isin(np.arange(log.unit.size), np.concatenate(worded)))
    for rows in worded if others.unit.size else ():
        reason = _stands_for(log.time[rows][read[rows]], log.reading[rows][read[rows]], others)
        if read[rows].sum() == 1 and is_summary(log.names[log.unit[rows[0]]]) and others.unit.size > len(log.by_unit):
            reason = "has one reading and the name of a summary"
        if reason:
            kept[rows] = False
            left_out.append(LeftOut(str(log.entries.rows[log.entry[rows]]), log.who(rows[0]), reason, rows.size))
    remarks.distrust(left_out, "If it is a unit, give --keep-suspect", "summary-rows")
    return log.only(kept) if left_out else log


def _stands_for(times: Floats, values: Floats, others: Log) -> str | None:
    low, high = np.quantile(others.reading, [0.05, 0.95])
    if low < high and values.size > 1 and not np.ptp(values) and values[0] and not low <= values[0] <= high:
        return f"always reads {values[0]:g}, as a limit would"
    rounds, rounding = [others.reading[others.time == time] for time in times[:50]], 0.002 * (high - low)
    if len(rounds) < 4 or min(map(len, rounds)) < 2 or max(map(np.ptp, rounds)) <= 20 * rounding:
        return None
    for name, summary in ("mean", np.mean), ("highest", np.max), ("lowest", np.min), ("sum", np.sum):
        if np.abs(values[:50] - [summary(each) for each in rounds]).max() <= rounding:
            return f"always reads the {name} of the others"
    return None


def check_scales(log: Log, remarks: Remarks) -> None:
    """Units that read twice as much as others, and by far more than any wears, may hold another quantity."""
    low, high = log.ranges
    order = np.flatnonzero(high > low)[np.argsort(low[high > low])]
    below, above = np.maximum.accumulate(high[order])[:-1], low[order][1:]
    far = (above > 2 * below) & (above - below > 3 * (high - low)[order].max(initial=0))
    shrunk = (above > 10 * below) & (below < 3 * low[order][:1])  # as inches are, beside millimetres
    apart = (far | shrunk) & (below > 0)
    if apart.any():
        cut = int(np.argmax(apart))
        fewer = min(np.split(order, [cut + 1]), key=len)
        remarks.warn(
            f"some units read up to {below[cut]:g} and the rest from {above[cut]:g}: see "
            f"{listed((log.who(log.by_unit[each][0]) for each in fewer), 3)}. If they hold another quantity or unit of "
            "measure, or are of another size, keep one kind with --where COL=VALUE",
            "unlike-scales",
        )

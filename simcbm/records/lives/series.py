"""Check that each unit's readings are one series: of a real unit, one quantity and one place, in the order of time."""

import re

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.formatting import counted
from simcbm.records.clock.log import Log
from simcbm.records.history import LeftOut
from simcbm.records.lives.cutting import Lives
from simcbm.records.lives.replacements import trend_of
from simcbm.records.options import RecordOptions
from simcbm.records.questions import Answer, Question
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.table.columns import groups
from simcbm.records.table.strays import is_summary
from simcbm.records.values.headings import Role
from simcbm.records.values.text import is_missing, name_of

_MOST_KINDS = 30


def require_units_shown(log: Log) -> None:
    """A guessed column of names must sort the readings into steadier series than they make without it."""
    if len(guessed := log.entries.guessed_unit) != 1 or len(log.names) < 2:
        return
    column, own, pooled = guessed[0], log.roughness(log.unit), log.roughness(np.zeros_like(log.unit))
    for other in log.entries.unused[:50] if 1.1 * len(log.names) > log.unit.size else ():
        naming = other.role in (Role.UNIT, Role.PLACE, None) and 1 < groups(other) <= log.unit.size / 3
        if naming and log.roughness(other.codes[log.entry]) < pooled / 2:
            raise Question(
                f"cannot tell which column is the unit. Column {column.label} names each row apart, but the readings "
                f"run steadily within each value of {other.label}",
                [Answer({"unit": (other.name,)}), Answer({"unit": (column.name,)})],
            )
    if np.unique(log.time).size < log.time.size or not np.isfinite(pooled):
        return
    steady = pooled < 0.05 * (np.nanmax(log.reading) - np.nanmin(log.reading))
    if (steady and not pooled > own) or (column.role is None and pooled <= 1.5 * own):
        raise Question(
            f"cannot tell whether column {column.label} names units: the readings make one series as well without it",
            [Answer({"ignore": (column.name,)}, "if they are of one unit"), Answer({"unit": (column.name,)}, "if not")],
        )


def require_one_series(log: Log, options: RecordOptions) -> None:
    """An unused column must not be what sorts jumbled readings into steady ones."""
    kinds = [column for column in log.entries.unused[:50] if 1 < len(column.distinct) <= _MOST_KINDS]
    if not kinds or (jumbled := log.zigzag(log.time, log.reading)) <= log.travel:
        return
    order = np.lexsort((log.time, log.unit))
    for column in kinds:
        codes = column.codes[log.entry]
        series = np.unique(log.unit * codes.size + codes).size
        takes_turns = np.mean(np.diff(codes[order]) != 0) > 0.25 and 3 * series <= codes.size
        if takes_turns and log.zigzag(log.time, log.reading, within=codes) < 0.2 * jumbled:
            answers = [Answer({"where": {column.name: (name_of(column.distinct[0]),)}}, "or the like, to keep one")]
            if not options.ran_to_failure:  # each part would then fail at its own last row
                names = (*(options.unit or (each.name for each in log.entries.guessed_unit)), column.name)
                answers.append(Answer({"unit": names}, "if it is part of the unit's name"))
            answers.append(Answer({"ignore": (column.name,)}, "to use them all, with its effect as noise"))
            values = listed(quoted(name_of(cell)) for cell in column.distinct)
            raise Question(f"column {column.label} splits each unit's readings into separate series: {values}", answers)


def check_left_out(log: Log, remarks: Remarks) -> None:
    """Readings that go missing at random only widen the answer. The most worn of each unit do not."""
    entries, numbers = log.entries, {name: number for number, name in enumerate(log.names)}
    absent = np.setdiff1d(np.flatnonzero(np.isfinite(entries.value)), log.entry)
    absent = absent[[is_missing(cell) for cell in entries.time.cells[absent]]] if absent.size else absent
    lost = [*zip(entries.unit[absent], entries.value[absent], strict=True), *entries.passed]
    if not (known := [(numbers[name], value) for name, value in lost if name in numbers and np.isfinite(value)]):
        return
    units, values = map(np.array, zip(*known, strict=True))
    sense, worst = trend_of(log).sense, np.full(len(numbers), np.nan)
    np.fmax.at(worst, log.unit, sense * log.reading)
    beyond = sense * values > worst[units]
    if beyond.mean() > 0.7 and (many := np.unique(units[beyond]).size) >= min(3, len(numbers)):
        remarks.warn(
            f"the rows that were left out hold the most worn readings of {counted(many, 'unit')}, so wear is "
            "understated, and the remaining life overstated",
            "biased-sample",
        )


def require_agreement(lives: Lives, keep_suspect: bool, remarks: Remarks) -> None:
    """Noise that parts the readings of one visit would also shake the visits' means. Other differences do not."""
    log, spreads, bends, travels, example = lives.log, [], [], [], None
    for stretch in lives.stretches[:: len(lives.stretches) // 200 + 1]:
        time, reading = log.time[stretch.rows], log.reading[stretch.rows]
        visits, firsts, counts = np.unique(time, return_index=True, return_counts=True)
        if visits.size < 3 or np.median(counts) < 2:
            continue
        low, high = np.minimum.reduceat(reading, firsts), np.maximum.reduceat(reading, firsts)
        summaries = np.array([np.add.reduceat(reading, firsts) / counts, low if high.max() <= 0 else high])
        share = (visits[1:-1] - visits[:-2]) / (visits[2:] - visits[:-2])
        bends.append(np.abs(summaries[:, 1:-1] - (1 - share) * summaries[:, :-2] - share * summaries[:, 2:]))
        spreads.append(np.median((high - low) / np.sqrt(counts)))
        travels.append(np.ptp(summaries[0]))
        widest = int(np.argmax(high - low))
        example = example or (stretch.rows[firsts[widest]], low[widest], high[widest])
    if example and (count := sum(each.shape[1] for each in bends)) >= 3:
        spread, bend = np.median(spreads), np.hstack(bends).mean(axis=1).min()
        if spread > (6 if count >= 6 else 15) * bend:
            row, least, most = example
            finding = (
                f"readings at one time disagree far beyond any noise: {log.who(row)} reads from {least:g} to {most:g} "
                f"at {log.when(log.time[row])} ({log.row(row)} and others). They may be of several places, units or "
                "stages of a test. Name what tells them apart with --unit, keep one kind with --where COL=VALUE, or "
                "keep one row for each time"
            )
            if spread > 0.25 * np.median(travels) and not keep_suspect:
                raise InputError(f"{finding}. If they are only noisy, give --keep-suspect")
            remarks.warn(finding, "readings-disagree")
    _check_forward(lives, remarks)


def without_copies(lives: Lives, keep_suspect: bool, remarks: Remarks) -> Lives:
    """Readings that are taken twice mostly differ, and show the noise. Rows that are entered twice would hide it."""
    log, rows = lives.log, np.concatenate([each.rows for each in lives.stretches])
    life = np.repeat(np.arange(len(lives.stretches)), [each.rows.size for each in lives.stretches])
    again = (np.diff(life) == 0) & (np.diff(log.time[rows]) == 0)
    same = again & (np.diff(log.reading[rows]) == 0)
    for column in log.entries.unused[:50] if log.entries.scale and same.any() else ():  # two inspectors may well agree
        same &= np.diff(column.codes[log.entry[rows]]) == 0
    copied = not keep_suspect and same.sum() > 0.8 * again.sum()
    if kept := int((again & ~same if copied else again).sum()):
        remarks.note(f"Readings that repeat the unit and the time of another: {kept:,}. All were kept")
    if not copied:
        return lives
    copies = sorted(
        zip(rows[1:][same].tolist(), rows[:-1][same].tolist(), strict=True), key=lambda at: log.entry[at[0]]
    )
    left_out = [LeftOut(log.place(copy), log.shown(copy), f"is a copy of {log.row(first)}") for copy, first in copies]
    remarks.distrust(left_out, "If they were read twice, give --keep-suspect", "repeated-rows")
    return lives.without(rows[1:][same])


def _check_forward(lives: Lives, remarks: Remarks) -> None:
    log = lives.log
    if len(lives.stretches) > len(log.names):
        return
    as_written, in_time = log.zigzag(log.entry), log.zigzag(log.time, log.reading)
    if in_time > log.travel and in_time > 10 * as_written and log.zigzag(log.time) > log.travel:
        remarks.warn(
            "the readings change steadily down the rows, but jump back and forth in the order of their times. Unless "
            "the rows were sorted by reading, check that the time is an age or a date, and not an interval",
            "times-out-of-order",
        )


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

"""Which of the marked replacements took place. One is followed by a reading near new, and so is a failure."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import InputError
from simcbm.records.clock.log import Log
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.roles.entries import Marks, Trust
from simcbm.records.roles.fates import Fate, has_failed


class Trend(NamedTuple):
    sense: float
    """1 where readings rise with damage, and -1 where they fall."""
    rate: float
    """The usual damage in a unit of time."""
    gap: float


class _Claim(NamedTuple):
    unit: int
    row: int
    moment: float
    confirmed: bool | None
    """None where the readings cannot tell."""


def trend_of(log: Log) -> Trend:
    """The steps that no mark touches decide. If they cannot, the way that readings lie from the first one does."""
    order = np.lexsort((log.reading, log.time, log.unit))
    visit = np.cumsum((np.diff(log.unit[order], prepend=0) != 0) | (np.diff(log.time[order], prepend=0) != 0))
    marked = np.isin(visit, visit[(log.replaced | log.repaired)[order]])
    read = np.isfinite(log.reading[order])
    unit, reading, waits = log.unit[order][read], log.reading[order][read], np.diff(log.time[order][read])
    steps, touched = np.diff(reading), (np.diff(np.cumsum(marked)[read]) > 0) | marked[read][:-1]
    plain = ~touched & (waits > 0) & (np.diff(unit) == 0)
    away = np.sum(reading - reading[np.searchsorted(unit, unit)])
    sense = -1.0 if (np.sign(steps[plain]).sum() or away) < 0 and not log.entries.scale else 1.0
    if not plain.any():
        return Trend(sense, 0.0, 0.0)
    return Trend(sense, max(float(np.median(sense * steps[plain] / waits[plain])), 0), float(np.median(waits[plain])))


def renewals_in(log: Log, trend: Trend, remarks: Remarks) -> list[list[float]]:
    """For each of `log.by_unit`, when each of its parts went in."""
    renewals, marked, dated, unknown = [], [], [], []
    for unit, rows in enumerate(log.by_unit):
        time, installed = log.time[rows], log.installed[rows]
        began = time[np.isfinite(log.reading[rows])].min(initial=np.inf)
        early = installed[installed <= began]
        renewals.append([float(early.max() if early.size else time.min() if log.dated else 0.0)])
        if not early.size:
            unknown.append(quoted(log.names[log.unit[rows[0]]]))
        if log.entries.replaced:
            moments = np.where(log.replaced[rows] & (time > renewals[-1][0]), time, np.nan)
            marked += _claims(log, unit, rows, moments, trend)
        if log.entries.installed:
            dated += _claims(log, unit, rows, np.where(installed > began, installed, np.nan), trend)

    accepted = []
    if marks := log.entries.replaced:
        accepted += _accepted(log, marked, marks.label, marks.trust, "--replaced", remarks)
    if column := log.entries.installed:
        if wrong := [claim for claim in dated if claim.confirmed is False and column.trust is Trust.NAMED]:
            raise InputError(
                f"{log.row(wrong[0].row)}, column {column.label}: {log.who(wrong[0].row)} was read before "
                f"{log.when(wrong[0].moment)}, and its readings do not go back to new then. Correct the cell"
            )
        # A mark and a new date of installation that fall between the same two readings are one replacement.
        dated = _accepted(log, dated, column.label, column.trust, "--installed", remarks)
        accepted = dated + [mark for mark in accepted if not any(_same(log, mark, other) for other in dated)]
        if unknown:
            start = "first rows" if log.dated else "time 0"
            remarks.warn(
                f"column {column.label} gives no start for {listed(unknown)}. Their ages count from {start}",
                "no-installation",
            )
    for claim in sorted(accepted, key=lambda claim: claim.moment):
        renewals[claim.unit].append(float(claim.moment))
    return renewals


def _claims(log: Log, unit: int, rows: Ints, moments: Floats, trend: Trend) -> list[_Claim]:
    claimed = np.isfinite(moments)
    distinct, firsts = np.unique(moments[claimed], return_index=True)
    if not distinct.size:
        return []
    read = rows[np.isfinite(log.reading[rows])]
    read = read[np.argsort(log.time[read], kind="stable")]
    time, damage = log.time[read], trend.sense * log.reading[read]

    def confirmed(moment: float) -> bool | None:
        first, last = np.searchsorted(time, moment), np.searchsorted(time, moment, side="right")
        if not last or (worn := damage[max(first - 1, 0) : last].max()) - damage.min() <= trend.rate * trend.gap / 2:
            return None
        halfway = (worn + damage.min()) / 2
        if damage[first:last].min(initial=np.inf) < halfway:
            return True
        if last == time.size or (log.entries.scale and log.entries.scale.findings and damage[last]):
            return None  # a find that follows may be a false alarm, or a new flaw
        return bool(damage[last] - trend.rate * (time[last] - moment) < halfway)

    return [_Claim(unit, row, at, confirmed(at)) for at, row in zip(distinct, rows[claimed][firsts], strict=True)]


def _same(log: Log, one: _Claim, other: _Claim) -> bool:
    if one.unit != other.unit:
        return False
    time = log.time[log.by_unit[one.unit]]
    return not ((time > min(one.moment, other.moment)) & (time < max(one.moment, other.moment))).any()


def _accepted(log: Log, claims: list[_Claim], label: str, trust: Trust, option: str, remarks: Remarks) -> list[_Claim]:
    confirmed, refuted, open_ = ([each for each in claims if each.confirmed is kind] for kind in (True, False, None))

    def rows(some: list[_Claim]) -> str:
        return str(log.entries.rows[log.entry[sorted(claim.row for claim in some)]])

    if trust is Trust.NAMED:
        if refuted:
            remarks.warn(
                f"column {label} marks a replacement in {rows(refuted)}, yet the next reading is not near new. It was "
                "taken as one. If it was a repair, mark it in a column for --repaired",
                "replacement-not-shown",
            )
        return claims
    lead = len(confirmed) - len(refuted)
    believed = open_ if (trust is Trust.DONE and lead >= 0) or (trust is Trust.UNCLEAR and lead > 0) else []
    if taken := confirmed + believed:
        remarks.note(f"Column {label} shows replacements, in {rows(taken)}")
    if doubted := refuted + ([] if believed else open_):
        remarks.warn(
            f"column {label} speaks of a replacement in {rows(doubted)}, but no reading near new follows, so the "
            f"part is taken to be still in place. If it was replaced, give {option} {label}",
            "replacement-doubted",
        )
    return taken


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

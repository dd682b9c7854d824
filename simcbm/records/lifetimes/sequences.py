"""Rows that each tell of a moment or an interval of a unit's history: they are put in order, and cut into lives."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import InputError, Notice
from simcbm.formatting import counted
from simcbm.records.account import Ledger, rows_named
from simcbm.records.history import Lifetimes, Recurrences
from simcbm.records.lifetimes.columns import FailureColumns
from simcbm.records.lifetimes.statements import Statements
from simcbm.records.lifetimes.watch import FIRST_ROW, Watch, late_start
from simcbm.records.questions import Answer, Question
from simcbm.records.remarks import listed, quoted
from simcbm.records.roles.fates import Fate

# At one time: a failure, then what replaced the unit, then the new one going in, then a check of it.
_TURN = np.zeros(len(Fate), int)
_TURN[[Fate.REMOVED, Fate.RETIRED, Fate.INSTALLED, Fate.WORKING]] = 1, 1, 2, 3
_MOST_AT_ONCE = 100
AT_ONCE = "is at the same time as another on that unit"


class _Spans(NamedTuple):
    """Runs of a unit's events over which it was watched without a break, and not renewed."""

    of_event: Ints
    last: Ints
    """The event that ends each."""
    origin: Floats
    """When its age was 0, or NaN where that is unknown."""
    begin: Floats


def sequences_of(
    said: Statements, columns: FailureColumns, intervals: bool, watch: Watch, ledger: Ledger
) -> tuple[Lifetimes, Recurrences | None, Statements]:
    """With the rows that were used."""
    if intervals and not columns.entry:
        said = replace(said, entry=said.installed, installed=_least(said.installed, said)[said.unit])
    said = _in_order(said)
    said = _without_echoes(said, ledger)
    goes_on = _goes_on(said) or watch.options.assets is not None or bool(said.failed.all())
    said = replace(said, installed=_origins(said, columns, watch))
    if (still := np.isnan(said.end)).any():
        said = replace(said, end=np.where(still, np.fmax(watch.until, said.installed), said.end))
    first = _least(said.end, said)[said.unit]
    said = watch.cut(said, np.fmax(np.where(np.isnan(said.installed), first, said.installed), said.entry), ledger)
    if (since := _since(said, columns, watch)) is not None:
        said = replace(said, entry=np.fmax(said.entry, since))
    events = _with_ends(_in_order(_one_by_one(said, columns)), goes_on, intervals, watch)

    failed, time, starts = events.failed, events.end, _firsts(events)
    spans = _spans(events, events.fate != Fate.WORKING)
    origin, final = spans.origin[spans.of_event], np.r_[starts[1:], True]
    reasons = {
        "opens the record of a unit whose age was unknown until then": np.isnan(origin),
        "is before the records began": time < events.entry,
        AT_ONCE: time == origin,
    }
    fresh = failed.copy()
    for reason, found in reasons.items():
        ledger.uncounted[reason] += int((fresh & found).sum())
        fresh &= ~found
    in_service = final & (events.fate == Fate.WORKING)
    watched = np.isfinite(spans.origin) & (time[spans.last] >= spans.begin)
    kept = watched & (
        fresh[spans.last] | ((time[spans.last] > spans.begin) & ~failed[spans.last]) | in_service[spans.last]
    )
    if not kept.any():
        raise InputError(
            "no unit has a known age: that needs an installation, or a failure or a replacement, to count from. Give "
            "--installed COL, or a register with --assets"
        )
    _report(events, spans, kept, failed & (time == origin), watch, ledger)

    ends, origin, begin = events.only(spans.last[kept]), spans.origin[kept], spans.begin[kept]
    before = np.fmax(np.r_[np.nan, time[:-1]][spans.last[kept]], begin)
    seen = np.where(np.isnan(ends.seen) & (ends.fate == Fate.FOUND_FAILED), before, np.maximum(ends.seen, begin))
    lives = Lifetimes(
        np.array(events.names, object)[ends.unit],
        ledger.numbers(ends.index),
        begin - origin,
        np.where(ends.failed & np.isfinite(seen), seen, ends.end) - origin,
        np.where(ends.failed, ends.end - origin, np.inf),
        np.ones(origin.size),
        in_service[spans.last[kept]],
        origin,
        watch.dated,
        ends.conditions,
        None if ends.mode is None else np.where(ends.failed, ends.mode, ""),
        ends.size,
    )
    return lives, _recurrences(events, spans, in_service, watch) if goes_on else None, said


def _in_order(said: Statements) -> Statements:
    unit, end, turn = np.diff(said.unit), np.diff(said.end), np.diff(_TURN[said.fate])
    if ((unit > 0) | ((unit == 0) & ((end > 0) | ((end == 0) & (turn >= 0))))).all():
        return said
    return said.only(np.lexsort((_TURN[said.fate], said.end, said.unit)))


def _one_by_one(said: Statements, columns: FailureColumns) -> Statements:
    """A row may count several failures of its unit, or none."""
    if not columns.count:
        return said
    if (said.count[~said.failed] > 1).any() or said.count.max() > _MOST_AT_ONCE:
        answers = [Answer({"ignore": (columns.count.name,)}, "if each row is one event")]
        raise Question(f"a row of a log is about one unit, and column {columns.count.label} counts many", answers)
    said = replace(said, fate=np.where(said.failed & (said.count == 0), Fate.WORKING, said.fate))
    return said.only(np.repeat(np.arange(said.index.size), np.maximum(said.count, 1).astype(int)))


def _firsts(said: Statements) -> Bools:
    return np.asarray(np.diff(said.unit, prepend=-1) != 0)


def _least(times: Floats, said: Statements) -> Floats:
    """For each unit."""
    least = np.full(len(said.names), np.nan)
    np.fmin.at(least, said.unit, times)
    return least


def _after_failure(said: Statements) -> Bools:
    return np.asarray(np.r_[False, said.failed[:-1]] & ~_firsts(said))


def _goes_on(said: Statements) -> bool:
    return bool((_after_failure(said) & (said.end != np.r_[np.nan, said.end[:-1]])).any())


def _without_echoes(said: Statements, ledger: Ledger) -> Statements:
    """Where units are seen working before they fail and never after, a failed unit is only being reported again."""
    after, working = _after_failure(said), said.fate == Fate.WORKING
    first_failures = said.failed & ~_firsts(said) & np.r_[False, working[:-1]]
    if (after & ~said.failed).any() or first_failures.sum() < 5 or np.isnan(said.end).any():
        return said
    remedy = "If it failed anew, add a row that shows it working in between"
    return said.without(after, ledger, "tells again of a unit that had already failed", None, remedy)


def _origins(said: Statements, columns: FailureColumns, watch: Watch) -> Floats:
    """When the unit of each row went in. A meter is taken to have started with it, unless the log says otherwise."""
    if watch.dated or columns.installed:
        return said.installed
    starts, failed = _firsts(said), said.failed
    origin: Floats = np.where(starts & (said.fate == Fate.INSTALLED), np.nan, 0.0)[starts][np.cumsum(starts) - 1]
    if watch.options.since == FIRST_ROW:
        return origin * np.nan
    failures = said.only(failed & np.isfinite(origin))
    firsts, later = failures.end[_firsts(failures)], np.diff(failures.end)[~_firsts(failures)[1:]]
    unseen = watch.since is None and not columns.entry and firsts.size and later.size > 4
    if unseen and np.median(firsts) > max(8 * later.mean(), later.max()):
        answers = [Answer({"since": FIRST_ROW}, "if earlier failures may be missing")]
        answers.append(Answer({"since": "0"}, "if the log has every failure since new"))
        doubt = f"first failures come at about {np.median(firsts):,.0f}, and later ones only {later.mean():,.0f} apart"
        raise Question(f"{doubt}, so the log may have been begun late", answers)
    return origin


def _since(said: Statements, columns: FailureColumns, watch: Watch) -> float | Floats | None:
    if watch.options.since == FIRST_ROW:
        return _least(said.end, said)[said.unit] if columns.installed else None
    known = said.only(np.isfinite(said.installed))
    if watch.since is not None or not watch.dated or columns.entry or not known.failed.any():
        return watch.since
    failures, installed = known.only(known.failed), _least(known.installed, known)
    found = late_start(
        installed[np.isfinite(installed)], failures.end, failures.end - failures.installed, known.end.max()
    )
    first, earliest = float(failures.end.min()), float(np.nanmin(installed))
    if found is not None:
        doubt = (
            f"the log was taken to begin on {watch.when(found)}: before then it has "
            f"{counted(int((failures.end < found).sum()), 'failure')}, far fewer than units of those ages had later. "
            "If it is complete from another date, give --since"
        )
        watch.remarks.warn(Notice("late-start", doubt))
    elif (
        first - np.nanmedian(installed) > known.end.max() - first and failures.index.size > np.isfinite(installed).sum()
    ):
        answers = [Answer({"since": watch.when(first)}, "or the day on which it was begun")]
        answers.append(Answer({"since": watch.when(earliest)}, "if it has every failure since new"))
        raise Question(
            f"the log has no failure before {watch.when(first)}, when most units were long in service", answers
        )
    return found


def _with_ends(said: Statements, goes_on: bool, intervals: bool, watch: Watch) -> Statements:
    """With an event for each installation, and for the end of the watch on each unit that was running then."""
    starts = _firsts(said)
    new = np.isfinite(said.installed) & (starts | (said.installed != np.r_[np.nan, said.installed[:-1]]))
    installs, last = said.only(new), said.only(np.r_[starts[1:], True])
    installs = replace(installs, end=installs.installed, fate=np.full(new.sum(), Fate.INSTALLED))
    running = (last.fate != Fate.RETIRED) & (goes_on | ~last.failed)
    running &= goes_on | (last.fate != Fate.REMOVED) | bool(watch.options.planned)
    last = last.only(running)
    # Where every unit has a row that says until when it ran, the log needs no end of its own.
    closed = (last.fate == Fate.WORKING).all() or intervals
    if watch.options.until is not None or (watch.dated and not closed):
        end = np.maximum(min(watch.until, watch.cut_off), last.end)
    else:
        end = last.end
        if not watch.dated and not intervals and (unknown := int((last.fate != Fate.WORKING).sum())):
            doubt = (
                f"the log does not say how long {counted(unknown, 'unit')} ran after the last failure or replacement, "
                "so the life is understated, and the advice takes them as new. Add a row for each with its meter "
                "today, or give --until"
            )
            watch.remarks.warn(Notice("end-of-records", doubt))
    last = replace(last, end=end, fate=np.full(end.size, Fate.WORKING), entry=np.where(intervals, np.nan, last.entry))
    rows = np.r_[np.arange(said.index.size), np.flatnonzero(new), np.flatnonzero(np.r_[starts[1:], True])[running]]
    parts = said, installs, last
    end, fate, entry = (np.concatenate([getattr(part, name) for part in parts]) for name in ("end", "fate", "entry"))
    return _in_order(replace(said.only(rows), end=end, fate=fate, entry=entry))


def _spans(events: Statements, renews: Bools) -> _Spans:
    time, starts, position = events.end, _firsts(events), np.arange(events.index.size)
    previous, renewed = np.where(starts, np.nan, np.r_[np.nan, time[:-1]]), np.r_[False, renews[:-1]] & ~starts
    origin = np.where(renewed, previous, np.nan)[np.maximum.accumulate(np.where(renewed | starts, position, 0))]
    begin = np.fmax(previous, events.entry)
    # An interval of days may start on the morning after the last one ended.
    opens = starts | renewed | ((begin > previous) & (begin > np.r_[np.nan, events.entry[:-1]]))
    for values in events.conditions.values():
        opens[1:] |= (values[1:] != values[:-1]) & (time[1:] > time[:-1])
    return _Spans(np.cumsum(opens) - 1, np.flatnonzero(np.r_[opens[1:], True]), origin[opens], begin[opens])


def _recurrences(events: Statements, lives: _Spans, in_service: Bools, watch: Watch) -> Recurrences:
    failed, time = events.failed, events.end
    opening = failed & np.isnan(lives.origin[lives.of_event])
    spans = _spans(events, (~failed & (events.fate != Fate.WORKING)) | opening)
    origin, begin = spans.origin[spans.of_event], spans.begin[spans.of_event]
    counts = failed & (time > origin) & (time >= begin)
    kept = np.isfinite(spans.origin) & (time[spans.last] >= spans.begin)
    kept &= (time[spans.last] > spans.begin) | in_service[spans.last] | (np.bincount(spans.of_event, counts) > 0)
    ends, origin = events.only(spans.last[kept]), spans.origin[kept]
    opened = np.full(len(events.names), np.nan)
    opened[events.unit[opening]] = time[opening]
    return Recurrences(
        np.array(events.names, object)[ends.unit],
        origin,
        origin != opened[ends.unit],
        spans.begin[kept] - origin,
        ends.end - origin,
        in_service[spans.last[kept]],
        (np.cumsum(kept) - 1)[spans.of_event[counts]],
        (time - spans.origin[spans.of_event])[counts],
        None if events.mode is None else events.mode[counts],
        watch.dated,
        ends.conditions,
        ends.size,
    )


def _report(events: Statements, spans: _Spans, kept: Bools, doubled: Bools, watch: Watch, ledger: Ledger) -> None:
    remarks, time, failed = watch.remarks, events.end, events.failed
    if opening := int((failed & np.isnan(spans.origin[spans.of_event])).sum()):
        remarks.note(
            f"A unit's age is unknown until its first failure or replacement, so {counted(opening, 'first failure')} "
            "only started the clock. With --installed or --assets they count, as units that never failed do"
        )
    if lost := [
        quoted(events.names[unit])
        for unit in np.flatnonzero(events.present & ~events.only(spans.last[kept]).present).tolist()
    ]:
        doubt = (
            f"{counted(len(lost), 'unit')} with no known age could not be used, and get no advice: {listed(lost)}. "
            "If those that never failed are the better ones, the life is understated. Give --installed or --assets"
        )
        remarks.warn(Notice("units-left-out", doubt))
    if doubled.any():
        doubt = (
            f"a unit fails twice at one time, in {rows_named(ledger.rows[np.unique(events.index[doubled])])}. That is "
            "one end of a life, and two failures of a unit that is repaired. If the rows are copies, delete them"
        )
        remarks.warn(Notice("repeated-rows", doubt))
    gaps = (time - spans.origin[spans.of_event])[_after_failure(events) & failed & ~doubled]
    if gaps.size > 10 and (soon := int((gaps < 0.02 * gaps.mean()).sum())) > max(3, 0.15 * gaps.size):
        doubt = (
            f"{soon:,} failures follow the last on their unit almost at once. If one failure can raise several work "
            "orders, keep one for each, or the life is understated"
        )
        remarks.warn(Notice("close-failures", doubt))
    checks = time[(events.fate == Fate.WORKING) & ~np.r_[_firsts(events)[1:], True]]
    exact = time[(events.fate == Fate.FAILED) & np.isnan(events.seen)]
    if exact.size > 4 and np.unique(checks).size < 30 and np.isin(exact, checks).mean() > 0.8:
        doubt = (
            "failures fall at the times of the checks, and were taken to have come just then. If they were only found "
            "then, the life is overstated: write 'found failed' for them in the column of events"
        )
        remarks.warn(Notice("found-at-visits", doubt))

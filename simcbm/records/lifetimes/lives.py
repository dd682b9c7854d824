"""Rows that each tell of a whole life, or of several."""

from dataclasses import replace

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.errors import InputError, Notice
from simcbm.records.account import Ledger, rows_named
from simcbm.records.history import Lifetimes
from simcbm.records.lifetimes.columns import FailureColumns
from simcbm.records.lifetimes.statements import Statements
from simcbm.records.lifetimes.watch import Watch
from simcbm.records.options import LIFETIMES, TALLY, RecordOptions
from simcbm.records.questions import Answer, Question
from simcbm.records.remarks import Remarks
from simcbm.records.roles.fates import Fate
from simcbm.records.values.headings import says


def lives_of(said: Statements, columns: FailureColumns, watch: Watch, ledger: Ledger) -> tuple[Lifetimes, Statements]:
    """With the rows that were used."""
    options, remarks = watch.options, watch.remarks
    if options.until and not watch.dated:
        raise InputError("--until is for dates or a running meter, and each row here has its own age. Leave it out")
    said = _without_repeats(said, ledger) if columns.unit and not (columns.count or columns.tallied) else said
    if not columns.installed:
        said = replace(said, installed=np.zeros(said.index.size))
    if (still := np.isnan(said.end)).any():  # then a date beside a unit that has not failed is its removal
        fate = np.where((said.fate == Fate.WORKING) & ~still & (said.end < watch.latest), Fate.REMOVED, said.fate)
        said = replace(said, end=np.where(still, np.maximum(watch.until, said.installed), said.end), fate=fate)
    if watch.since is not None:
        said = replace(said, entry=np.fmax(said.entry, watch.since))
        said = said.without(
            said.end < watch.since, ledger, f"is before {watch.when(watch.since)}, when the records began"
        )
    said = _without_superseded(said, columns)
    used = said = watch.cut(said, np.fmax(said.installed, said.entry), ledger)
    if columns.tallied:
        said = _tallied(said, columns, options, remarks)
    if not (said := said.only(said.count > 0)).index.size:
        raise InputError("there are no records: no row has both a time and a unit to count")

    start, failed = said.installed, said.failed
    if watch.dated and not columns.entry and watch.since is None:
        _check_beginning(start, said.end, failed, watch)
    entry, age = np.fmax(said.entry - start, 0), said.end - start
    seen = np.where(said.fate == Fate.FOUND_FAILED, np.fmax(said.seen, start), said.seen)
    lives = Lifetimes(
        np.array(said.names, object)[said.unit],
        ledger.numbers(said.index),
        entry,
        np.where(failed & np.isfinite(seen), np.maximum(seen - start, entry), age),
        np.where(failed, age, np.inf),
        said.count,
        said.fate == Fate.WORKING,
        start,
        watch.dated,
        said.conditions,
        None if said.mode is None else np.where(failed, said.mode, ""),
        said.size,
    )
    return lives, used


def _without_repeats(said: Statements, ledger: Ledger) -> Statements:
    """Where each name has one life but for its repeats, those are copies. Elsewhere they may be lives alike."""
    keys = [
        np.nan_to_num(each, nan=-1) for each in (said.fate, said.installed, said.entry, said.seen, said.end, said.unit)
    ]
    if len(said.names) == said.index.size:
        return said
    order, again = np.lexsort(keys), np.zeros(said.index.size, bool)
    again[order[1:]] = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
    if not (again := again & said.named).any():
        return said
    units = np.unique(said.unit[~again]).size
    if units > 0.9 * (~again).sum() or (np.isfinite(said.installed).all() and units > again.sum()):
        remedy = "If they are different units, give them different names"
        return said.without(again, ledger, "repeats the unit, the time and the event of another row", None, remedy)
    doubt = (
        f"the name, the time and the event of another row are repeated in {rows_named(ledger.rows[said.index[again]])}"
    )
    ledger.remarks.warn(
        Notice("repeated-rows", f"{doubt}. Each was counted as a life. If they are copies, delete them")
    )
    return said


def _without_superseded(said: Statements, columns: FailureColumns) -> Statements:
    """A unit is no longer in service where another has since gone in under its name."""
    if not (columns.unit and columns.installed):
        return said
    latest = np.full(len(said.names), -np.inf)
    np.maximum.at(latest, said.unit, said.installed)
    gone = (said.fate == Fate.WORKING) & said.named & (latest[said.unit] >= said.end) & (said.end > said.installed)
    return replace(said, fate=np.where(gone, Fate.REMOVED, said.fate))


def _tallied(said: Statements, columns: FailureColumns, options: RecordOptions, remarks: Remarks) -> Statements:
    """A row for the failures of each, and one for its survivors."""
    said = said.only(np.argsort(said.end, kind="stable"))
    looked_at, seen, survivors, found = said.count + said.survivors, said.seen, said.survivors, True
    lost = said.survivors[:-1] - looked_at[1:]
    ordered = said.index.size > 2 and (np.diff(said.end) > 0).all()
    if columns.survivors and options.layout != TALLY:
        found = False
        if options.layout != LIFETIMES and not (
            columns.last_working or says(columns.survivors.heading, "censored suspended suspension")
        ):
            answers = [
                Answer({"layout": TALLY}, "if the units were looked at once, at that age, and had failed by then")
            ]
            answers.append(Answer({"layout": LIFETIMES}, "if they failed at that age"))
            raise Question(f"cannot tell when the failures in column {columns.event.label} came", answers)  # type: ignore[union-attr]
    elif (
        ordered
        and (lost >= 0).all()
        and said.count[:-1].any()
        and not columns.survivors
        and _followed(lost, columns, options)
    ):
        remarks.note(
            "Each row has only the survivors of the one before, so the same units were followed: each failure came "
            "since the age before, and units that went missing were last seen then"
        )
        seen, survivors = np.fmax(seen, np.r_[0, said.end[:-1]]), np.r_[lost, survivors[-1]]
    elif ordered and np.ptp(looked_at) == 0 and (np.diff(said.count) >= 0).all():
        doubt = (
            "every row has as many units, and the failures never fall. Each row was read as different units. If they "
            "are the same ones, the ranges are too narrow: give each age its new failures and the units still at risk"
        )
        remarks.warn(Notice("cumulative-tally", doubt))
    rows = said.index.size
    fate = np.repeat([Fate.FOUND_FAILED if found else Fate.FAILED, Fate.WORKING], rows)
    both = said.only(np.tile(np.arange(rows), 2))
    return replace(both, fate=fate, count=np.r_[said.count, survivors], seen=np.tile(seen, 2))


def _followed(lost: Floats, columns: FailureColumns, options: RecordOptions) -> bool:
    """Groups that merely get smaller with age would not so often be exactly the survivors of the last."""
    if (
        (columns.count and says(columns.count.heading, "risk"))
        or options.layout == LIFETIMES
        or (lost == 0).mean() > 0.5
    ):
        return True
    if options.layout == TALLY or lost.size < 4:
        return False
    answers = [Answer({"layout": LIFETIMES}, "if the same units were followed, and each row has the new failures")]
    answers.append(Answer({"layout": TALLY}, "if each row is of different units"))
    raise Question("no row has more units than survived the row before, so they may be the same ones", answers)


def _check_beginning(start: Floats, end: Floats, failed: Bools, watch: Watch) -> None:
    """A register that was begun late holds the old units that lasted, and none that failed before it."""
    if failed.sum() < 5:
        return
    first = end[failed].min()
    if (spared := int((first - start > np.median((end - start)[failed]) * 0.8).sum())) >= max(5, 0.1 * start.size):
        doubt = (
            f"no unit failed before {watch.when(first)}, though {spared:,} were old by then. If earlier failures were "
            "not recorded, the life is overstated: give the date on which the records began, with --since"
        )
        watch.remarks.warn(Notice("late-start", doubt))

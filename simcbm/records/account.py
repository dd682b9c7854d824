"""Account for every row of a table and every mark of failure, and say the result back."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.errors import Notice
from simcbm.formatting import counted
from simcbm.records.history import Account, LeftOut, Life
from simcbm.records.lives.cutting import Lives
from simcbm.records.remarks import Remarks, Rows, quoted
from simcbm.records.roles.fates import has_failed
from simcbm.records.table.columns import Column
from simcbm.records.values.text import name_of

READING, LIFE, INTERVAL, EVENT, TALLY = "reading", "life", "interval", "event", "tally"
USED, COUNTED = "used", "counted"
NO_ROW = -1  # as an index in the table, for what only a register says
_A_ROW = {
    LIFE: "one life",
    INTERVAL: "one interval of a life",
    EVENT: "one event",
    TALLY: "a tally of units at one age",
}
_MOST_LISTED, _MOST_NAMED = 1000, 6


def rows_named(rows: Rows) -> str:
    """The first few, however many there are."""
    more = len(rows) - _MOST_NAMED
    return str(rows[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


@dataclass
class Ledger:
    """Each row that is set aside is entered here as it goes, with its marks of failure. `closed` adds them up."""

    rows: Rows
    marks: Floats
    """How many failures each row tells of."""
    remarks: Remarks
    left: dict[str, Ints] = field(default_factory=dict)
    uncounted: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self.before = _left_out(self.remarks.left_out)

    def numbers(self, index: Ints) -> Ints:
        return np.where(index == NO_ROW, 0, self.rows.numbers[index])

    def leave_out(self, index: Ints, reason: str, column: Column | None = None, remedy: str = "") -> None:
        """`reason` says what one row does or is. With a `remedy`, it is the user's to mend, and they are warned."""
        if not (index := index[index != NO_ROW]).size:
            return
        self.left[reason] = np.r_[self.left.get(reason, index[:0]), index]
        self.uncounted[reason] += int(self.marks[index].sum())
        for row in index[:_MOST_LISTED].tolist():
            place, cell = (
                (column.place(row), quoted(name_of(column.cells[row]))) if column else (self.rows.place(row), "")
            )
            self.remarks.left_out.append(LeftOut(place, cell, reason))
        if (rest := index[_MOST_LISTED:]).size:
            self.remarks.left_out.append(LeftOut(rows_named(self.rows[rest]), "", reason, rest.size))
        which = f"{rows_named(self.rows[index])}: {'it' if index.size == 1 else 'each'} {reason}"
        if remedy:
            self.remarks.warn(Notice("rows-left-out", f"left out {which}. {remedy}"))
        else:
            self.remarks.note(f"Left out {which}")

    def closed(self, row: str, grouped: bool, used: Ints, failures: int, summary: str) -> Account:
        """`used` and `failures` are what the result holds, so anything that was lost on the way shows here."""
        used = used[used != NO_ROW]
        entered = np.bincount(np.concatenate([used, *self.left.values()]), minlength=len(self.rows))
        assert (entered == 1).all(), f"{self.rows.place(int(np.argmax(entered != 1)))} is not in exactly one count"
        marks = {COUNTED: failures, **+self.uncounted}
        assert sum(marks.values()) == self.marks.sum(), f"{self.marks.sum():g} marks of failure became {marks}"
        rows = {USED: used.size, **(self.before + Counter({why: index.size for why, index in self.left.items()}))}
        meaning = "a group of like lives" if row == LIFE and grouped else _A_ROW[row]
        return _account(row, f"Each row is {meaning}", summary, rows, marks)


def account_of_readings(table: Rows, cut: Lives, lives: Sequence[Life], earlier: int, remarks: Remarks) -> Account:
    """`earlier` is how many of `remarks.left_out` went before the `table` was found."""
    log, entries, size = cut.log, cut.log.entries, len(table)
    held = np.concatenate([each.rows for each in cut.stretches])
    placed = np.bincount(np.r_[held, cut.dropped].astype(int), minlength=log.entry.size)
    assert (placed == np.isfinite(log.reading)).all(), "a reading is not in exactly one life"
    assert sum(each.marks for each in cut.stretches) == log.failed.sum(), "a mark of failure is not in exactly one life"
    readings, wide = sum(life.age.size for life in lives), entries.value.size > size
    screened = int(placed.sum()) - readings
    dropped = size - np.unique(log.entry % size).size
    assert dropped <= sum(_left_out(remarks.left_out[earlier:]).values()), "a row was left out and not named"
    lost = Counter(
        {"cannot be used": dropped, "is a copy, or holds a reading that looks wrong": 0 if wide else screened}
    )
    rows = {USED: size - lost.total(), **(_left_out(remarks.left_out[:earlier]) + lost)}

    failures, marked = sum(life.failed for life in lives), [each.marks for each in cut.stretches if each.marks]
    gone = int(has_failed(entries.events.fates).sum() - log.failed.sum()) if entries.events else 0
    others = Counter({"tells of the same failure again": sum(marked) - len(marked), "is in a row left out": gone})
    if again := sum(marked) - len(marked):
        doubt = f"marks of failure that follow another, with no sign of a new part between, were not counted: {again:,}"
        remarks.warn(Notice("repeated-failure", f"{doubt}. If they are new failures, mark each replacement"))
    units, current = len({life.unit for life in lives}), sum(life.current and not life.failed for life in lives)
    summary = f"{counted(units, 'unit')} had {counted(readings, 'reading')}"
    if failures:
        summary += f" and {counted(failures, 'failure')}"
    if len(lives) > units or failures:
        summary += f" in {counted(len(lives), 'life', 'lives')}; {still_running(current)}"
    if wide and screened:
        summary += f"; {counted(screened, 'reading was', 'readings were')} left out"
    meaning = "Each row holds several readings" if wide else "Each row is one reading"
    return _account(READING, meaning, summary, rows, {COUNTED: len(marked), **+others})


def still_running(count: float) -> str:
    return {0: "none still runs", 1: "1 still runs"}.get(int(count), f"{count:,.0f} still run")


def _left_out(left_out: Sequence[LeftOut]) -> Counter[str]:
    found = Counter[str]()
    for each in left_out:
        found[each.reason] += each.rows
    return found


def _account(row: str, meaning: str, summary: str, rows: dict[str, int], marks: dict[str, int]) -> Account:
    parts = [summary]
    if left_out := sum(rows.values()) - rows[USED]:
        parts.append(f"{counted(left_out, 'row was', 'rows were')} left out")
    if uncounted := sum(marks.values()) - marks[COUNTED]:
        parts.append(f"{counted(uncounted, 'mark of failure was', 'marks of failure were')} not counted")
    return Account(row, rows, marks, Notice("account", f"{meaning}. {'; '.join(parts)}"))

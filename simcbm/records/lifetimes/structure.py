"""What one row is. Each meaning is tested against the way the rows hang together, and headings only break ties.

In a log, the times of a name rise down the file, and a unit that still runs has its greatest time in that row. Among
the lives of one name, either would be chance. Intervals of a name abut.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.records.account import EVENT, INTERVAL, LIFE, TALLY
from simcbm.records.lifetimes.columns import LIFE as LIFE_WORDS
from simcbm.records.lifetimes.columns import (
    FailureColumns,
    is_headed_as_name,
    is_of_a_job,
    looks_like_names,
    on_calendar,
    peek,
)
from simcbm.records.lifetimes.statements import Statements
from simcbm.records.options import LIFETIMES, LOG, RecordOptions
from simcbm.records.questions import Answer, Question
from simcbm.records.roles.fates import Fate, has_failed
from simcbm.records.table.columns import Column, Table, codes_of, groups, labels
from simcbm.records.values.dates import is_time
from simcbm.records.values.headings import METERS, Role, says

_TELLING = math.log(50)
_SLIPS = 0.05  # the share of a log's units that may break its pattern
_OF_A_KIND = (
    "type model make class kind category manufacturer supplier size description status group batch lot treatment "
    "material voltage load stress speed pressure mode cause nature code shift crew"
)


class _Signs(NamedTuple):
    """Log odds on a log, against lives that share their names."""

    order: float
    ending: float


def what_a_row_is(
    table: Table, columns: FailureColumns, said: Statements, options: RecordOptions
) -> tuple[str, FailureColumns]:
    """With the columns that name the units."""
    if columns.tallied:
        return TALLY, columns
    tests = _Tests(table, columns, said, options)
    names = columns.unit or tests.names()
    row = tests.row(names)
    if row == LIFE and not columns.unit and names and not (is_headed_as_name(names[0]) or looks_like_names(names[0])):
        names = names if 2 * groups(*names) > len(table.rows) else []  # a word that many lives share is their kind
    return row, replace(columns, unit=names)


class _Tests:
    def __init__(self, table: Table, columns: FailureColumns, said: Statements, options: RecordOptions) -> None:
        self.table, self.columns, self.said, self.options = table, columns, said, options
        self.rows = len(table.rows)
        self.working = said.fate == Fate.WORKING
        self.time = np.where(np.isnan(said.end) & self.working, np.inf, said.end)
        self.only_log = options.layout == LOG or (columns.dated and not columns.installed)
        self.only_lives = options.layout == LIFETIMES or bool((said.count[self.working] > 1).any())
        self._signs: dict[tuple[Column, ...], _Signs] = {}

    def names(self) -> list[Column]:
        rest = self.columns.rest(self.table)[:50]
        free = [each for each in rest if not (on_calendar(each) or is_of_a_job(each) or says(each.heading, _OF_A_KIND))]
        headed = [each for each in free if is_headed_as_name(each)]
        unheaded = [each for each in free if each not in headed and each.role is None]
        repeating = [each for each in (*headed, *unheaded) if 1 < groups(each) < self.rows]
        passing = [each for each in repeating if self._strings_together(each)]
        if pool := [each for each in passing if each in headed] or passing:
            pool.sort(
                key=lambda each: (each.role is not Role.PLACE, looks_like_names(each), groups(each)), reverse=True
            )
            best = pool[0]
            rivals = [each for each in pool if groups(best, each) > groups(best)]
            if best not in headed and looks_like_names(best):
                rivals = list(filter(looks_like_names, rivals))
            if rivals:
                choices = [(best,), (best, rivals[0]), *((each,) for each in rivals)]
                answers = [Answer({"unit": tuple(each.name for each in choice)}) for choice in choices]
                raise Question(f"cannot tell which column names the unit, of {labels([best, *rivals])}", answers)
            return [best]
        own = [each for each in rest if groups(each) == self.rows and not self.only_log and not on_calendar(each)]
        found = [each for each in headed if groups(each) > 1 or self.rows == 1 or self.only_log]
        found += [each for each in own if is_headed_as_name(each) or (each.role is None and not each.mostly(is_time))]
        found += [each for each in repeating if looks_like_names(each) and not found]
        return sorted(found, key=lambda each: (-groups(each), not is_headed_as_name(each)))[:1]

    def _strings_together(self, name: Column) -> bool:
        """Whether the rows of each of its values could be the events or the intervals of one unit."""
        if self._abut([name]) or self.only_log:
            return True
        if self.only_lives:
            return False
        if self.columns.dated:
            return (is_headed_as_name(name) or looks_like_names(name)) and self._installed_once([name])
        return sum(max(odds, 0) for odds in self.signs([name])) > _TELLING

    def row(self, names: Sequence[Column]) -> str:
        if names and self._abut(names):
            return INTERVAL
        if self.options.layout == LOG or self.only_lives:
            return EVENT if self.options.layout == LOG else LIFE
        unit, heading = codes_of(names, self.rows), self.columns.end.heading
        repeats = _different(unit, self.time, self.said.fate) - int(unit.max()) - 1 if names else 0
        if self.only_log:
            if repeats or self.options.assets is not None:
                return EVENT
            answers = [] if names else [Answer({"layout": LOG}, "if all the rows are of one unit")]
            doubt = f"column {self.columns.end.label} holds dates, so ages need the dates of installation"
            raise Question(doubt, answers, "Add a column of them, for --installed, or give a register with --assets")
        meter = says(heading, f"{METERS} cumulative cum total")
        if not names and says(heading, "cumulative cum") and (np.diff(self.time) >= 0).all():
            self._ask("the times rise down the file", log_first=True)
        if not repeats or (self.columns.last_working and not meter):
            return LIFE
        if self.columns.dated:
            return EVENT if self._installed_once(names) else self._by_installation(names)
        if self.columns.installed and not self._installed_once(names):
            return self._by_installation(names)
        order, ending = self.signs(names)
        named = (
            bool(self.options.unit) or looks_like_names(names[0]) or (is_headed_as_name(names[0]) and unit.max() > 3)
        )
        lengths = says(heading, f"{LIFE_WORDS} duration between gap interval since lasted survival")
        if ending > _TELLING or (max(order, 0) + max(ending, 0) > _TELLING and (meter or (named and not lengths))):
            return EVENT
        if order < _TELLING and (lengths or not named or 10 * repeats < self.rows):
            return LIFE
        if order < 0 and ending < -_TELLING and np.bincount(unit[self.working]).max(initial=0) <= 1:
            return LIFE
        if meter:
            return EVENT
        return self._ask(f"names repeat in column {labels(names)}", order + ending > 0)

    def _ask(self, sign: str, log_first: bool) -> str:
        answers = [
            Answer({"layout": LIFETIMES}, "if each time is the length of one life"),
            Answer({"layout": LOG}, "if the times are on a meter that runs on through failures and visits"),
        ]
        doubt = f"{sign}, and the times in column {self.columns.end.label} could be lives or a running meter"
        raise Question(doubt, answers[:: -1 if log_first else 1])

    def _installed_once(self, names: Sequence[Column]) -> bool:
        """Whether each name is one unit, which went in once and is in service at most once."""
        unit, installed = codes_of(names, self.rows), np.nan_to_num(self.said.installed, nan=-1)
        units, dated = int(unit.max()) + 1, installed >= 0
        twins = self.working.sum() - _different(unit[self.working], self.time[self.working])
        repeats = _different(unit, self.time) - units
        extra = _different(unit[dated], installed[dated]) - _different(unit[dated])
        return repeats > 0 and extra <= _SLIPS * repeats and twins <= _SLIPS * self.rows

    def _by_installation(self, names: Sequence[Column]) -> str:
        """A name goes in several times. It is a log only if one installation has several rows."""
        unit, installed = codes_of(names, self.rows), np.nan_to_num(self.said.installed, nan=-1)
        if 5 * (_different(unit, installed, self.time) - _different(unit, installed)) < self.rows:
            return LIFE
        return self._ask(f"a name and an installation share several rows, in column {labels(names)}", False)

    def _abut(self, names: Sequence[Column]) -> bool:
        """Whether each row of a name starts where another stops. Under "installed", that is one life after another."""
        columns, said = self.columns, self.said
        begun = columns.installed and columns.installed.role is not Role.INSTALLED and not self.options.installed
        if not (columns.entry or begun):
            return False
        start = said.entry if columns.entry else said.installed
        unit = codes_of(names, self.rows)
        order = np.lexsort((self.time, unit))
        same = (np.diff(unit[order]) == 0) & (self.time[order][1:] > self.time[order][:-1])
        gap = (start[order][1:] - self.time[order][:-1])[same]
        near = (gap >= 0) & (gap <= (1 if columns.dated else 0))
        return bool(gap.size and near.mean() > 0.5 and (gap < 0).mean() <= _SLIPS)

    def signs(self, names: Sequence[Column]) -> _Signs:
        if (key := tuple(names)) not in self._signs:
            unit = codes_of(names, self.rows)
            self._signs[key] = _Signs(self._order(unit), self._ending(unit))
        return self._signs[key]

    def _order(self, unit: Ints) -> float:
        """By a column of dates where there is one. A file that is sorted by its times shows nothing."""
        rows = np.flatnonzero(~np.isnan(self.time))
        if dates := [each for each in self.columns.rest(self.table) if on_calendar(each) and each.role is Role.TIME]:
            days = peek(dates[0], self.options)
            rows = rows[rows < days.size]
            rows = rows[np.argsort(days[rows], kind="stable")]
        time = np.minimum(self.time, 1e300)
        if not dates and ((np.diff(time[rows]) >= 0).all() or (np.diff(time[rows]) <= 0).all()):
            return 0.0
        rows = rows[np.argsort(unit[rows], kind="stable")]
        same = np.diff(unit[rows]) == 0
        owner, steps, size = unit[rows][1:][same], np.diff(time[rows])[same], int(unit.max()) + 1
        rises, falls = (np.bincount(owner[way], minlength=size) for way in (steps > 0, steps < 0))
        orders = np.cumprod(np.arange(1.0, 21))[np.minimum(rises + falls, 19)]
        return max(_odds(against <= (rises + falls) // 20, 1 / orders) for against in (falls, rises))

    def _ending(self, unit: Ints) -> float:
        """A unit's greatest time is that of a row in which it works, or else of its only failure."""
        rows = np.flatnonzero(~np.isnan(self.time))
        rows = rows[np.lexsort((self.working[rows], self.time[rows], unit[rows]))]
        owner = np.cumsum(np.diff(unit[rows], prepend=-1) != 0) - 1
        last = np.diff(owner, append=-1) != 0
        working, failed, time = self.working[rows], has_failed(self.said.fate[rows]), self.time[rows]
        size, checks, failures = (np.bincount(owner, weights) for weights in (None, working, failed))
        twin = np.r_[False, (time[1:] == time[:-1]) & working[1:] & working[:-1] & ~last[:-1]]
        single = np.bincount(owner, twin) == 0
        runs_on = _odds(working[last] & single, np.where(checks > 0, checks / size, 1))
        if (failures > 1).mean() > _SLIPS or (checks > 1).mean() < 0.3:
            return runs_on
        return max(runs_on, _odds(failed[last] & single, np.where(failures > 0, failures / size, 1)))


def _odds(held: Bools, chance: Floats) -> float:
    """That a pattern is a log's, where each unit would have it with this `chance` anyway."""
    held, chance = held[chance < 1], chance[chance < 1]
    return float(np.log(np.where(held, (1 - _SLIPS) / chance, _SLIPS / (1 - chance))).sum())


def _different(*keys: Ints | Floats) -> int:
    """How many different rows these columns have."""
    order = np.lexsort(keys)
    return int(np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0).sum()) + bool(order.size)

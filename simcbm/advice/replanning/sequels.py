"""What became of each unit of the previous plan, as the new records have it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simcbm.advice.issued import Issued, IssuedJob, position
from simcbm.arrays import Floats
from simcbm.records.history import Life, Records


class LifeSoFar(NamedTuple):
    """One life, whatever the evidence. Times are on the records' clock, and dates are days."""

    start: float
    end: float
    current: bool
    failed: bool
    times: Floats
    readings: Floats
    life: Life | None = None


@dataclass(frozen=True)
class Sequel:
    was: IssuedJob
    course: LifeSoFar
    """The life that the previous plan was for."""
    successor: LifeSoFar | None
    """The next, where that life has ended and another has begun."""
    slack: float
    """Times that differ by less are the same."""

    @property
    def news(self) -> tuple[Floats, Floats]:
        """The times and the values of the readings since, up to any repair."""
        course = self.course
        new = course.times > self.was.seen + self.slack
        for first in course.life.repairs if course.life else ():
            if first < new.size and new[first]:
                new[first:] = False
        return course.times[new], course.readings[new]

    @property
    def repaired(self) -> bool:
        course, since = self.course, self.was.seen + self.slack
        repairs = course.life.repairs if course.life else ()
        return any(first < course.times.size and course.times[first] > since for first in repairs)

    @property
    def corrected(self) -> bool:
        """Whether the reading that the previous plan went by has gone, or now reads otherwise."""
        if self.was.last_reading is None or self.was.read_again:
            return False
        then = self.course.readings[np.abs(self.course.times - self.was.seen) <= self.slack]
        return not np.isclose(then, self.was.last_reading, rtol=1e-6, atol=0).any()


def sequels_of(previous: Issued, records: Records) -> dict[str, Sequel]:
    """For the units that the records still have."""
    courses, found = _courses(records), {}
    for was in previous.jobs:
        if own := courses.get(was.unit):
            slack = 1e-3 if records.dated else 1e-7 * abs(was.seen)
            place = _place(was, own, slack)
            found[was.unit] = Sequel(was, own[place], own[place + 1] if own[place + 1 :] else None, slack)
    return found


def _place(was: IssuedJob, own: Sequence[LifeSoFar], slack: float) -> int:
    """Where ages start again with each life, or one life ends as the next begins, only the count can tell."""
    holding = [place for place, each in enumerate(own) if each.start - slack <= was.seen <= each.end + slack]
    if holding:
        return was.life_number if was.life_number in holding else holding[-1 if was.life_number is None else 0]
    return max((place for place, each in enumerate(own) if each.start <= was.seen + slack), default=0)


def _courses(records: Records) -> dict[str, list[LifeSoFar]]:
    courses, none = defaultdict[str, list[LifeSoFar]](list), np.empty(0)
    for life in records.lives:
        start = position(life.installed)
        end = start + max(life.end, life.age.max(initial=0))
        courses[life.unit].append(
            LifeSoFar(start, end, life.current, life.failed, start + life.age, life.reading, life)
        )
    if lives := records.lifetimes:
        ends = lives.installed + np.where(lives.failed, lives.failed_by, lives.working)
        for row in np.lexsort((lives.in_service, lives.installed)).tolist():
            if lives.unit[row] and lives.count[row] == 1:
                state = bool(lives.in_service[row]), bool(np.isfinite(lives.failed_by[row]))
                courses[lives.unit[row]].append(
                    LifeSoFar(float(lives.installed[row]), float(ends[row]), *state, none, none)
                )
    return courses

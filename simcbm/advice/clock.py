"""Between the scenario's ages and the times of the records."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from statistics import median
from typing import Self

from simcbm.errors import Notice
from simcbm.records.history import Life, Records
from simcbm.records.values import measures
from simcbm.records.values.dates import date_at, days_at

DAYS_IN = {**measures.DAYS_IN, "h": 1 / 24}
_MEASURES = {*DAYS_IN, "cycle", "km", "mile"} - {"h"}
_PLAIN = {"age", "time", "in", "service", "run", "running", "operating", "operation", "elapsed", "engine", "total"}
_PLAIN |= {"odometer", "odo"}
# In days. A log may give the hour of each failure, but no one plans by the hour for units that get so old.
_LONG_LIVED = 200
_LAST_DATE = datetime(9999, 12, 31)


@dataclass(frozen=True)
class Clock:
    name: str
    scale: float = 1.0
    """The file's units of age in one of the scenario's."""
    whole_days: bool = False
    days: float | None = None
    """In one of the scenario's units of time, where that is known. On a meter, it is at the usual usage."""
    metered: bool = False
    """Whether ages are on a meter and moments on the calendar, so that each unit has a `pace` of its own."""

    @classmethod
    def of(cls, records: Records, word: str, notes: list[str]) -> Self:
        """`word` is the scenario's unit of time."""
        if not records.dated:
            ours, theirs = (_measures_in(name) for name in (word, records.time_name))
            if ours and theirs and ours != theirs:
                notes.append(
                    Notice(
                        "time-units-differ",
                        f"The scenario's time is in {word} and the records' in {records.time_name}. Nothing was "
                        "converted, so the advice is wrong unless these are the same",
                    )
                )
            if records.metered:
                usual = median(life.usage.per_day for life in records.lives if life.usage and life.current)
                whole = not any((life.usage.days % 1).any() for life in records.lives if life.usage)
                return cls(word or records.time_name, 1.0, whole, 1 / usual, metered=True)
            return cls(word or records.time_name, days=_days_in(word or records.time_name))
        days = DAYS_IN.get(word.lower().removesuffix("s"))
        if days is None:
            notes.append(
                Notice(
                    "time-unit-assumed",
                    "The records have dates, and the scenario's unit of time was taken to be a day. If it is not, set "
                    "units.time to hours, weeks, months or years",
                )
            )
        elif days != 1:
            notes.append(
                Notice(
                    "time-on-calendar",
                    f"The records have dates, and the scenario's {word} were taken to be {word} on the calendar",
                )
            )
        starts = (life.installed for life in records.lives if isinstance(life.installed, datetime))
        whole = all(start.time() == datetime.min.time() for start in starts)
        whole = whole and not any((life.age % 1).any() for life in records.lives)
        if lives := records.lifetimes:
            whole = not (lives.installed % 1).any() and not (lives.working % 1).any()
            whole = whole or lives.oldest > _LONG_LIVED
        return cls(word if days else "days", days or 1.0, whole and (days or 1) >= 1, days or 1.0)

    @property
    def plural(self) -> str:
        """The unit of time, to follow a number in a sentence."""
        return plain_measure(self.name) or (self.name if _measures_in(self.name) else "time units")

    @property
    def _days(self) -> float:
        return self.days if self.metered and self.days else self.scale

    def moment(self, life: Life, age: float) -> float | date:
        if life.usage is None:
            return self.after(life.installed, age)
        moment = date_at(min(float(life.usage.day_at(age)), days_at(_LAST_DATE)))
        return moment.date() if self.whole_days else moment

    def age_at(self, life: Life, moment: float | datetime) -> float:
        if life.usage and isinstance(moment, datetime):
            return float(life.usage.age_on(days_at(moment)))
        return self.between(life.installed, moment)

    def pace(self, life: Life) -> float:
        """How much the unit ages while one with the usual usage ages by 1."""
        return life.usage.per_day * self.days if life.usage and self.days else 1.0

    def after(self, start: float | datetime, wait: float) -> float | date:
        """A date is rounded down, so that the advice is never late."""
        if not isinstance(start, datetime):
            return float(f"{start + wait:.15g}")
        moment = start + timedelta(seconds=round(min(wait * self._days, (_LAST_DATE - start).days) * 86400))
        return moment.date() if self.whole_days else moment

    def between(self, earlier: float | datetime, later: float | datetime) -> float:
        if isinstance(earlier, datetime) and isinstance(later, datetime):
            return (later - earlier) / timedelta(days=self._days)
        assert not isinstance(earlier, datetime) and not isinstance(later, datetime)
        return later - earlier


def plain_measure(name: str, several: bool = True) -> str | None:
    """What a heading counts, such as "months" for "age_month"."""
    word = _sole_word(name)
    if word not in _MEASURES:
        return None
    return f"{word}s" if several and word != "km" else word


def _days_in(name: str) -> float | None:
    return DAYS_IN.get(_sole_word(name))


def _sole_word(name: str) -> str:
    """Only a plain name tells: "thousands of hours" and "1000 hours" are not hours."""
    words = _words_in(name) - _PLAIN
    return words.pop() if len(words) == 1 and not re.search(r"\d", name) else ""


def _measures_in(name: str) -> set[str]:
    return _words_in(name) & _MEASURES


def _words_in(name: str) -> set[str]:
    return {word.lower().removesuffix("s") for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", name)}

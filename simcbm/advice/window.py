"""The stretch of time that advice is about: from the as-of time, for so long."""

import math
import re
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from numbers import Real
from typing import Self, TypeAlias

from simcbm.advice.clock import DAYS_IN, Clock
from simcbm.errors import InputError
from simcbm.formatting import setting
from simcbm.records.history import Life
from simcbm.records.values.measures import period_of

SpanSource: TypeAlias = str | float | timedelta
# The period of a plan, for lives of up to so many days.
_PERIODS = ((1, None), (10, "day"), (90, "week"), (5 * 365, "month"), (math.inf, "year"))


@dataclass(frozen=True)
class Span:
    count: float
    word: str | None = None
    """One of the calendar's, or None for the scenario's unit of time."""
    option: str = field(default="--within", compare=False)
    """That gave it, for messages."""

    @classmethod
    def of(cls, given: SpanSource, option: str = "--within") -> Self:
        """From 90, "90d", "3 months" or a timedelta."""
        count, word = math.nan, ""
        if isinstance(given, timedelta):
            count, word = given / timedelta(days=1), "day"
        elif isinstance(given, Real) and not isinstance(given, bool):
            count = float(given)
        elif found := re.fullmatch(r"\s*(\d*\.?\d+(?:e\+?\d+)?)\s*([a-z]*?)s?\s*", str(given).lower()):
            count, word = float(found[1]), period_of(found[2]) or found[2]
        if not 0 <= count < 1e50 or (word and word not in DAYS_IN):
            raise InputError(
                f"{option} {given}: write a span such as 30d, 6 weeks, 3 months or 1y, or a bare number in the "
                "scenario's unit of time"
            )
        return cls(count, word or None, option)

    @classmethod
    def suited_to(cls, life: float, clock: Clock) -> Self:
        """The period in which one would plan for units that last this long."""
        if clock.days and (word := next(word for most, word in _PERIODS if life * clock.days < most)):
            return cls(1, word)
        return cls(round_number(life / 10))

    def length(self, clock: Clock, life: Life | None = None) -> float:
        """In the scenario's unit of time: for that life, or else at the usual usage."""
        if self.word is None:
            return self.count
        if clock.days is None:
            raise InputError(
                f"{self.option}: the time is in '{clock.name}', which cannot be turned into {self.word}s. Give a bare "
                "number, or say how fast the meter runs with --date or --usage"
            )
        return self.count * DAYS_IN[self.word] / clock.days * (clock.pace(life) if life else 1.0)

    def words(self, clock: Clock) -> str:
        word = self.word if self.count == 1 else f"{self.word}s"
        return f"{setting(float(self.count))} {word if self.word else clock.plural}"


@dataclass(frozen=True)
class Window:
    clock: Clock
    start: float | datetime | None
    """On the records' own clock. With None, each unit counts from its last reading."""
    span: Span

    @property
    def length(self) -> float:
        return self.span.length(self.clock)

    def length_for(self, life: Life) -> float:
        return self.span.length(self.clock, life)

    @property
    def words(self) -> str:
        return self.span.words(self.clock)

    def moment(self, wait: float) -> float | date | None:
        """So long after the start."""
        return None if self.start is None else self.clock.after(self.start, wait)

    def since(self, life: Life, age: float) -> float:
        """From that age of the unit until the start."""
        return 0.0 if self.start is None else max(self.clock.age_at(life, self.start) - age, 0.0)

    def has_passed(self, moment: float | date | None) -> bool:
        now = self.moment(0)
        return moment is not None and now is not None and bool(moment < now)  # type: ignore[operator]


def round_number(value: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return float(f"{min((1, 2, 5, 10), key=lambda digit: abs(math.log(digit * power / value))) * power:.1g}")

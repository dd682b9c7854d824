"""The periods of a forecast of work: the calendar's own where the records have dates."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Self

from simcbm.advice.window import Span, Window
from simcbm.formatting import duration, moment, setting

_COUNTS = {"day": 14, "week": 13, "month": 12, "year": 10, None: 12}
_LABELS = {"day": "%Y-%m-%d", "week": "week of %Y-%m-%d", "month": "%b %Y", "year": "%Y"}


@dataclass(frozen=True)
class Periods:
    edges: list[float]
    """From 0 at the as-of time, in the scenario's unit of time."""
    labels: list[str]
    starts: list[date] | None
    whole: str
    """All of them, in words."""
    year: float | None
    """Its length, where the calendar is known."""

    @property
    def soon(self) -> float:
        """The end of the stretch that a budget leads with: a year, unless the periods end sooner."""
        return min(self.year or self.edges[-1], self.edges[-1])

    @property
    def soon_words(self) -> str:
        return "over the next 12 months" if self.year and self.soon > 0.99 * self.year else self.whole

    @classmethod
    def of(cls, window: Window, life: float) -> Self:
        span = Span.suited_to(life, window.clock)
        return cls.counted(window, span, _COUNTS[span.word])

    @classmethod
    def counted(cls, window: Window, span: Span, count: int) -> Self:
        """So many whole ones, after what is left of the present one."""
        clock = window.clock
        year = 365.25 / clock.days if clock.days else None
        if isinstance(window.start, datetime) and span.word in _LABELS and float(span.count).is_integer():
            starts = [_start_of(window.start, span.word, later * int(span.count)) for later in range(count + 2)]
            labels = [start.strftime(_LABELS[span.word]) for start in starts[:-1]]
            if starts[0] == window.start:
                del starts[-1], labels[-1]
            else:
                starts[0], labels[0] = window.start, f"rest of {labels[0]}"
            edges = [clock.between(window.start, start) for start in starts]
            return cls(edges, labels, [start.date() for start in starts[:-1]], f"to the end of {labels[-1]}", year)
        edges = [index * span.length(clock) for index in range(count + 1)]
        labels = [
            f"{span.word} {index}" if span.word else f"{setting(float(low))} to {setting(float(high))}"
            for index, (low, high) in enumerate(pairwise(edges), start=1)
        ]
        return cls(edges, labels, None, f"over the next {Span(count * span.count, span.word).words(clock)}", year)

    @classmethod
    def up_to(cls, window: Window, span: Span, end: float) -> Self:
        """The last may be cut short."""
        more = cls.counted(window, span, math.ceil(1.1 * end / span.length(window.clock)) + 1)
        count = max(bisect_left(more.edges, end * (1 - 1e-9)), 1)
        labels, whole = more.labels[:count], f"over the next {duration(end, window.clock.plural)}"
        if more.edges[count] > end * (1 + 1e-9):
            labels[-1] = f"start of {labels[-1]}"
        if more.starts:
            whole = f"until {moment(window.moment(end))}"
        return cls([*more.edges[:count], end], labels, more.starts and more.starts[:count], whole, more.year)


def _start_of(moment: datetime, word: str, later: int) -> datetime:
    """Of the day, week, month or year that is so many after the one that holds the moment."""
    day = datetime(moment.year, moment.month, moment.day)
    if word in ("day", "week"):
        return day + timedelta(days=later if word == "day" else 7 * later - day.weekday())
    years, month = (later, 0) if word == "year" else divmod(moment.month - 1 + later, 12)
    return datetime(moment.year + years, month + 1, 1)

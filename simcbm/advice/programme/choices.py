"""From what a user says about the site to its `Limits`, on the clock of the plan."""

import calendar
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import count, takewhile
from numbers import Real
from typing import Self

import numpy as np

from simcbm.advice.clock import Clock, plain_measure
from simcbm.advice.periods import Periods
from simcbm.advice.programme.parts import Parts
from simcbm.advice.window import Span, SpanSource, Window
from simcbm.arrays import Floats
from simcbm.errors import InputError, Notice
from simcbm.formatting import counted, duration, flag, joined, moment
from simcbm.records.clock.cutoff import date_given
from simcbm.records.history import Records
from simcbm.records.values.dates import date_at
from simcbm.site.limits import Limits

_YEAR = Span(1, "year")
# A programme is at most so many years, median lives and periods of the crew long.
_MOST_YEARS, _MOST_LIVES, _MOST_PERIODS = 100, 30, 400
# Nothing lasts longer than this many years, so a larger age is in another unit.
_OLDEST = 200
_MONTHS_IN = {"year": 12, "month": 1}


@dataclass(frozen=True)
class Site:
    """Its limits, and the words for their periods and parts."""

    limits: Limits
    years: Periods
    periods: Periods
    """Of the forecast of work, and of the orders."""
    crew: Periods
    most_jobs: int | None
    per: str
    """The crew's period, as in "a month"."""
    parts: Parts
    service_level: float
    asked_for_money: bool
    """Whether a budget or a number of years was given, and so whether to say what money buys."""
    warnings: list[str]

    def with_budget(self, budget: float | None) -> Limits:
        return replace(self.limits, budget=None if budget is None else np.full(len(self.years.labels), budget))

    def with_crew(self, jobs: int) -> Limits:
        """A part of a period has its share of the jobs, or at least one."""
        lengths = np.diff(self.limits.periods)
        shares = np.where(lengths > 0.88 * lengths.max(), 1.0, lengths / lengths.max())
        return replace(self.limits, crew=np.ceil(jobs * shares))


@dataclass(frozen=True)
class ProgrammeChoices:
    """The options of a programme. One that names a column is in the records' `unit_values` instead."""

    shutdown: Sequence[date | str | float] | date | str | float | None = None
    shutdown_every: SpanSource | None = None
    budget: float | str | None = None
    max_jobs: int | str | None = None
    years: int | None = None
    lead_time: SpanSource | None = None
    stock: float | None = None
    service_level: float | None = None
    date_order: str | None = None

    def asked(self, records: Records) -> bool:
        given = [self.shutdown_every, self.budget, self.max_jobs, self.years]
        return bool(self._shutdowns) or self.counts_spares(records) or any(each is not None for each in given)

    def counts_spares(self, records: Records) -> bool:
        return self.lead_time is not None or "lead_time" in records.unit_values

    @property
    def _shutdowns(self) -> list[date | str | float]:
        if isinstance(self.shutdown, str | date | Real):
            return [self.shutdown]
        return list(self.shutdown if self.shutdown is not None else ())  # type: ignore[arg-type]

    def still_to_come(self, window: Window) -> tuple[Self, list[str]]:
        """For shutdowns that were taken over from an earlier plan, and so were bound to pass."""
        given = self._shutdowns
        if window.start is None and (spans := [str(each) for each in given if _as_span(each)]):
            text = (
                f"--shutdown {joined(spans)} was taken over, and is counted from now again, as the records have no "
                "dates. Give the time that is left until it"
            )
            return self, [Notice("shutdown-counted-again", text)]
        coming = [each for each in given if _wait_until(each, window, self.date_order, []) >= 0]
        if self.shutdown_every is not None or not given:
            return self, []
        text = (
            f"--shutdown {joined(list(map(str, given)))}: that has passed, and no later one is known, so this plan "
            "replaces units at any time. Give the next --shutdown, or --shutdown-every"
        )
        return replace(self, shutdown=coming), [] if coming else [Notice("no-shutdown-left", text)]

    def fixed_shutdowns(self, window: Window) -> list[str]:
        """With a date or a time for each span from now, so that a later plan means the same ones."""
        return [
            str(window.moment(_wait_until(each, window, self.date_order, [])))
            if window.start is not None and (span := _as_span(each)) and span[1]
            else str(each)
            for each in self._shutdowns
        ]

    def in_years(self, records: Records) -> Records:
        """A budget is for a year. Where the heading of the ages names no unit at all, they are taken to be years."""
        clock = Clock.of(records, records.time_name, [])
        if clock.days or (self.budget is None and self.years is None):
            return records
        ages = records.lifetimes.working if records.lifetimes else [life.age.max(initial=0) for life in records.lives]
        option = flag("budget" if self.budget is not None else "years")
        if plain_measure(clock.name) or clock.plural != "time units" or max(ages) > _OLDEST:
            raise InputError(
                f"{option}: this goes by the year, and the time is in '{clock.name}', which cannot be turned into "
                "years. Say how fast the meter runs with --date or --usage, or put the unit in the column's heading"
            )
        text = (
            f"{option}: the heading '{clock.name}' names no unit of time, so the ages were taken to be in years. If "
            f"they are not, put the unit in the heading, as in '{clock.name} (months)'"
        )
        return replace(records, time_name="years", warnings=[*records.warnings, Notice("ages-taken-as-years", text)])

    def check(self, records: Records, clock: Clock) -> None:
        """All that can be refused without a fit."""
        for name in ("stock", "part", "service_level"):
            given = name in records.unit_values or getattr(self, name, None) is not None
            if given and not self.counts_spares(records):
                raise InputError(f"{flag(name)} is about spares. Say how long one takes to arrive, with --lead-time")
        if not clock.days and (self.budget is not None or self.years is not None):
            raise InputError(f"a budget goes by the year, and the scenario's time is in '{clock.name}'. Set units.time")
        if self.asked(records):
            window = Window(clock, records.as_of, Span(1))
            self._budget(), self._crew(clock), self._years(), self._service_level()
            self._given_shutdowns(window, [])
            Parts.of(records, window, self.lead_time, self.stock)

    def site(self, records: Records, window: Window, life: float) -> Site:
        """`life` is a new unit's median."""
        parts, warnings = Parts.of(records, window, self.lead_time, self.stock), list[str]()
        given, usual = self._given_shutdowns(window, warnings), Periods.of(window, life)
        stops = self._all_shutdowns(window, given, 0.0)
        # It reaches the shutdowns that were named, and a period beyond the longest lead time.
        reach = max(1.001 * max(stops[: max(len(given), 1)], default=0), parts.longest + usual.edges[-1] / 12)
        years = self._calendar(window, usual, life, reach)
        end = years.edges[-1]
        if parts.longest >= end:
            text = (
                f"--lead-time: {duration(parts.longest, window.clock.plural)} is longer than the programme, so nothing "
                "that is ordered now arrives within it, and only the stock can be fitted. Give more --years"
            )
            warnings.append(Notice("lead-time-beyond-programme", text))

        jobs, span = self._crew(window.clock)
        span = span or Span.suited_to(life, window.clock)
        if jobs is not None and end / span.length(window.clock) > _MOST_PERIODS:
            raise InputError(
                f"--max-jobs: the programme would have over {_MOST_PERIODS} periods of {span.words(window.clock)}. "
                "Give the limit for a longer period, as in 40/month, or fewer --years"
            )
        crew = years if jobs is None else Periods.up_to(window, span, end)
        shutdowns = np.array(self._all_shutdowns(window, given, end)) if stops else None
        if shutdowns is not None:
            warnings += _shutdown_warnings(shutdowns, end, window, self.shutdown_every is not None)
        limits = Limits(
            np.array(crew.edges), np.array(years.edges), None, None, shutdowns, parts.lead_time, parts.stock
        )
        periods = Periods.up_to(window, Span.suited_to(life, window.clock), min(end, max(usual.edges[-1], reach)))
        per = f"a {span.word}" if span.word and span.count == 1 else f"in {span.words(window.clock)}"
        money = self.budget is not None or self.years is not None
        site = Site(
            limits, years, periods, crew, jobs, per, parts, self._service_level(), money, warnings + parts.warnings
        )
        site = replace(site, limits=site.with_budget(self._budget()))
        return site if jobs is None else replace(site, limits=site.with_crew(jobs))

    def _calendar(self, window: Window, usual: Periods, life: float, reach: float) -> Periods:
        """The budget's years. Where a year has no known length, the plan's own periods stand in."""
        if not (year := usual.year):
            span = Span.suited_to(life, window.clock)
            end = max(usual.edges[-1], min(reach, _MOST_LIVES * life))
            return Periods.up_to(window, span, math.ceil(end / span.count - 1e-9) * span.count)
        most = min(_MOST_YEARS, _MOST_LIVES * life / year)
        if most < 1 and self.budget is None and self.years is None:
            return Periods.up_to(
                window, Span.suited_to(life, window.clock), max(usual.edges[-1], min(reach, most * year))
            )
        years = self._years() or max(int(usual.edges[-1] / year + 0.003), math.ceil(min(reach / year, most)), 1)
        if years > max(most, 1):
            raise InputError(
                f"--years {years}: that is {years * year / life:,.0f} lives of a unit, and a programme can span "
                f"{_MOST_LIVES}. Give {max(int(most), 1)} or fewer"
            )
        edges = [_later(window, 0.0, _YEAR, each) for each in range(years + 1)]
        starts = [window.moment(edge) for edge in edges[:-1]] if isinstance(window.start, datetime) else None
        labels, whole = [f"year {each + 1}" for each in range(years)], f"over {counted(years, 'year')}"
        return Periods(edges, labels, starts, whole, year)  # type: ignore[arg-type]

    def _budget(self) -> float | None:
        if self.budget is None:
            return None
        if isinstance(self.budget, bool) or not isinstance(self.budget, Real) or not 0 <= float(self.budget) < 1e50:
            raise InputError(f"--budget: must be a number, 0 or more, not {self.budget}")
        return float(self.budget)

    def _years(self) -> int | None:
        if self.years is None:
            return None
        if isinstance(self.years, bool) or self.years not in range(1, _MOST_YEARS + 1):
            raise InputError(f"--years: must be a whole number from 1 to {_MOST_YEARS}, not {self.years}")
        return int(self.years)

    def _service_level(self) -> float:
        level = 0.95 if self.service_level is None else self.service_level
        if isinstance(level, bool) or not isinstance(level, Real) or not 0.5 <= level <= 0.999:
            raise InputError(f"--service-level: must be from 0.5 to 0.999, such as 0.95, not {level}")
        return float(level)

    def _crew(self, clock: Clock) -> tuple[int | None, Span | None]:
        if self.max_jobs is None:
            return None, None
        found = re.fullmatch(
            r"\s*(\d{1,9})(?:\.0)?\s*(?:(?:/|per |a |in )\s*([\d.]*)\s*([a-z]*))?\s*", str(self.max_jobs).lower()
        )
        if not found or not int(found[1]) or found[2] == found[3] == "":
            raise InputError(f"--max-jobs {self.max_jobs}: write a whole number from 1, or as in 40/month")
        if found[3] is None:
            return int(found[1]), None
        span = Span.of("3 months" if found[3] == "quarter" else f"{found[2] or 1} {found[3]}", "--max-jobs")
        if not span.length(clock):
            raise InputError(f"--max-jobs {self.max_jobs}: the period must be longer than 0")
        return int(found[1]), span

    def _given_shutdowns(self, window: Window, warnings: list[str]) -> list[float]:
        """As waits. Only one that is to be repeated may be in the past."""
        given = {_wait_until(each, window, self.date_order, warnings): each for each in self._shutdowns}
        past, coming = [str(given[wait]) for wait in given if wait < 0], sorted(wait for wait in given if wait >= 0)
        if self.shutdown_every is not None:
            if not (span := Span.of(self.shutdown_every, "--shutdown-every")).length(window.clock):
                raise InputError("--shutdown-every: must be longer than 0")
            if not given:
                text = (
                    f"--shutdown-every: no --shutdown was given, so the next was taken to be "
                    f"{span.words(window.clock)} from now. Give the date of the last or the next"
                )
                warnings.append(Notice("first-shutdown-assumed", text))
            return coming or ([max(given)] if given else [])
        if past and not coming:
            raise InputError(
                f"--shutdown {past[-1]}: this is before the plan starts, at {moment(window.moment(0))}. Give the next "
                "shutdown, or add --shutdown-every to count on from this one"
            )
        if past:
            warnings.append(Notice("shutdown-in-past", f"--shutdown: left out {joined(past)}, before the plan starts"))
        return coming

    def _all_shutdowns(self, window: Window, given: list[float], end: float) -> list[float]:
        """Where they repeat, two are at or past the end."""
        if self.shutdown_every is None:
            return given
        span, last = Span.of(self.shutdown_every), given[-1] if given else 0.0
        length = span.length(window.clock)
        if end / length > _MOST_PERIODS:
            raise InputError(
                f"--shutdown-every: that makes over {_MOST_PERIODS} shutdowns. Leave it out, or give fewer --years"
            )
        later = (_later(window, last, span, times) for times in count(max(int(-last / length) - 1, 1)))
        return [
            wait for wait in (*given, *takewhile(lambda wait: wait < max(end, last) + 2.1 * length, later)) if wait >= 0
        ]


def _later(window: Window, wait: float, span: Span, times: int) -> float:
    """So many spans after a wait. Years and months keep the day of the month, or else take its last."""
    start, clock = window.start, window.clock
    months = _MONTHS_IN.get(span.word or "", math.nan) * float(span.count) * times
    if not isinstance(start, datetime):
        return wait + times * span.length(clock)
    first = start + timedelta(seconds=round(wait * (clock.days or 1) * 86400))
    if not months.is_integer():
        days = times * span.length(clock) * (clock.days or 1)
        return wait + (round(days) if span.word != "hour" else days) / (clock.days or 1)
    year, month = divmod(12 * first.year + first.month - 1 + int(months), 12)
    if year > date.max.year:
        return wait + times * span.length(clock)
    day = min(first.day, calendar.monthrange(year, month + 1)[1])
    return clock.between(start, first.replace(year=year, month=month + 1, day=day))


def _as_span(given: date | str | float) -> re.Match[str] | None:
    """A number, with its unit of time if it has one."""
    return None if isinstance(given, date) else re.fullmatch(r"\s*[\d.]+\s*([a-z]*)\s*", str(given).lower())


def _wait_until(given: date | str | float, window: Window, date_order: str | None, warnings: list[str]) -> float:
    """Of a date; or, with no dates, of a time on the records' clock, or of a span from now."""
    start, clock = window.start, window.clock
    is_span = _as_span(given)
    if isinstance(start, datetime) and is_span and is_span[1]:
        return _later(window, 0.0, Span.of(str(given), "--shutdown"), 1)
    if not isinstance(start, datetime) and is_span:
        return Span.of(str(given), "--shutdown").length(clock) - (0.0 if is_span[1] else start or 0.0)
    when = date_at(date_given(given, "--shutdown", date_order))
    if isinstance(start, datetime):
        return 0.0 if when.date() == start.date() else clock.between(start, when)
    if not clock.days:
        raise InputError(
            f"--shutdown {given}: the records have no dates, so give the time until it, in {clock.plural}. For dates "
            "on a meter, give --date or --usage"
        )
    text = "--shutdown: the records have no dates, so their last ages were taken to be today's"
    warnings.append(Notice("ages-taken-as-todays", text))
    return (when.date() - date.today()).days / clock.days


def _shutdown_warnings(shutdowns: Floats, end: float, window: Window, repeated: bool) -> list[str]:
    if shutdowns[0] >= end:
        text = "--shutdown: the first is after the programme ends, so it has no planned replacement. Check the date"
        return [Notice("no-shutdown-in-programme", text)]
    if shutdowns[-1] < end and not repeated:
        text = (
            "--shutdown: the scope of the last one turns on how long units must then last. That was taken to be until "
            f"{when(window, end)}, where the programme ends. Give the shutdown after it too, or --shutdown-every"
        )
        return [Notice("no-later-shutdown", text)]
    return []


def when(window: Window, wait: float) -> str:
    """In words."""
    if window.start is None:
        return f"{duration(wait, window.clock.plural)} from now" if wait else "now"
    return moment(window.moment(wait))

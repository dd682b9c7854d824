"""What a plan leaves for the next one: its inputs and choices, its jobs, and the forecasts that it issued."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

import numpy as np

from simcbm import __version__
from simcbm.advice.result import Advice, NextJob, Standing
from simcbm.formatting import moment
from simcbm.models.sensors import Discrete
from simcbm.records.history import Life, Records, Renewal
from simcbm.records.values.dates import days_at

FORMAT = 1
# Each unit's bands take a simulation, so a large fleet has them for the units that will be read soonest.
_MOST_BANDED, _BAND_WAITS = 300, 6
_Z90 = 1.6448536269514722
_OF_THE_MODEL = ("degradation", "sudden_failure", "repair")

Moment = float | str
"""A time on the records' own clock, or an ISO date."""


@dataclass(frozen=True, kw_only=True)
class IssuedJob:
    """Waits count from `seen`, in the records' unit of time."""

    unit: str
    action: str
    reference: str = ""
    """By which a CMMS knows the job again when it has moved."""
    due: Moment | None = None
    held_over: bool = False
    """Whether the job is its own, and waits for a later visit to its system."""
    limited: bool = False
    """Whether a programme moved the job, or left it out."""
    wait: float | None = None
    replace_by: Moment | None = None
    seen: float
    """When the unit was last read or seen working, on the records' clock. Dates are days."""
    life_number: int | None = None
    """How many lives the unit had had before."""
    last_reading: float | None = None
    failed: bool = False
    read_again: bool = False
    failure_level: float | None = None
    own: Mapping[str, float | str] = field(default_factory=dict)
    """Its own costs, limits and conditions, by option or column."""
    per_day: float | None = None
    since: float = 0.0
    """The wait until the date of the plan."""
    failing: tuple[tuple[float, float], ...] = ()
    """Waits, each with the chance of having failed by then."""
    bands: tuple[tuple[float, float, float], ...] = ()
    """Waits, each with the ends of the 90% range of a reading that is taken then."""


@dataclass(frozen=True, kw_only=True)
class PlanScore:
    """How one plan's forecasts fared until the next plan."""

    plan: str
    readings: int = 0
    worse: int = 0
    """The readings that were more worn than their 90% range."""
    better: int = 0
    units: int = 0
    """That were watched for a failure."""
    expected_failures: float = 0.0
    failures: int = 0


@dataclass(frozen=True, kw_only=True)
class Issued:
    format: int = FORMAT
    package_version: str = __version__
    made_on: str = ""
    as_of: Moment | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)
    """The names of the files, by their use."""
    fingerprint: str = ""
    """Of the records as they were read."""
    observations: int = 0
    """Readings, or else lives."""
    choices: Mapping[str, Any] = field(default_factory=dict)
    """By the name of each option that was given."""
    register_at: str = ""
    """The register's full path, or `AMONG_RECORDS`."""
    terms: Mapping[str, float | str] = field(default_factory=dict)
    """The costs and limits that were used, whether given or made up."""
    policy: str = ""
    settings: str = ""
    """A fingerprint of the policy's parameters, as `model` is of the model's."""
    model: str = ""
    life: float | None = None
    """A new unit's median."""
    track_record: tuple[PlanScore, ...] = ()
    renewals: tuple[Renewal, ...] = ()
    """From all work orders so far, since the next export may not reach back to them."""
    jobs: tuple[IssuedJob, ...] = ()

    @property
    def name(self) -> str:
        """Its date, where it has one."""
        return (self.as_of if isinstance(self.as_of, str) else self.made_on)[:10]

    @property
    def title(self) -> str:
        return f"the plan of {self.name}" if self.name else "the previous plan"


AMONG_RECORDS = "<the records' workbook>"


def stored(moment: float | date | None) -> Moment | None:
    return moment.isoformat() if isinstance(moment, date) else moment


def restored(moment: Moment | None) -> float | date | None:
    if not isinstance(moment, str):
        return moment
    return datetime.fromisoformat(moment) if "T" in moment else date.fromisoformat(moment)


def position(moment: Moment | date) -> float:
    """As a number, so that any two compare. Dates are days."""
    if isinstance(moment, str | date):
        return days_at(datetime.fromisoformat(str(moment)))
    return moment


def fingerprint(*things: object) -> str:
    text = json.dumps(things, sort_keys=True, default=lambda it: it.tolist() if hasattr(it, "tolist") else str(it))
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def model_of(scenario: Mapping[str, Any]) -> str:
    sensors = [{**table, "cost": None} for table in scenario.get("inspection", {}).values()]
    return fingerprint([scenario.get(name) for name in _OF_THE_MODEL], sensors)


def terms_of(scenario: Mapping[str, Any]) -> dict[str, float | str]:
    terms = {name: value for name, value in scenario.get("maintenance", {}).items() if value}
    costs = [table.get("cost", 0.0) for table in scenario.get("inspection", {}).values()]
    return terms | ({"inspection_cost": costs[0]} if costs and costs[0] else {})


def observations_in(records: Records) -> int:
    return records.lifetimes.units if records.lifetimes else sum(life.age.size for life in records.lives)


def issue(advice: Advice, records: Records, scenario: Mapping[str, Any], life: float) -> Issued:
    """All that the advice itself tells."""
    read: object = [(each.unit, each.installed, each.age, each.reading) for each in records.lives]
    if lives := records.lifetimes:
        read = lives.unit, lives.installed, lives.working, lives.failed_by, lives.count
    return Issued(
        made_on=date.today().isoformat(),
        as_of=stored(advice.window.moment(0)),
        fingerprint=fingerprint(read),
        observations=observations_in(records),
        terms=terms_of(scenario),
        policy=advice.policy,
        settings=fingerprint(advice.parameters),
        model=model_of(scenario),
        life=life,
        renewals=records.work_orders.renewals if records.work_orders else (),
        jobs=_issued_jobs(advice, records),
    )


def _issued_jobs(advice: Advice, records: Records) -> tuple[IssuedJob, ...]:
    window, clock = advice.window, advice.window.clock
    lives = {life.unit: life for life in records.lives if life.current}
    names = records.lifetimes.unit if records.lifetimes else [life.unit for life in records.lives]
    counts = dict(zip(*(each.tolist() for each in np.unique(names, return_counts=True)), strict=True))
    bands = _bands(advice)

    def issued(job: NextJob) -> IssuedJob:
        life, length = lives.get(job.unit), window.length
        if life and "level" not in advice.unused:
            seen = position(life.installed) + job.age * clock.scale
            since, length = window.since(life, job.age), window.length_for(life)
        else:
            seen = position(job.as_of)
            since = 0.0 if window.start is None else max(position(window.start) - seen, 0) / clock.scale
        failing = (job.remaining_life_low, 0.05), (job.remaining_life, 0.5), (job.remaining_life_high, 0.95)
        own = {name: values[job.unit] for name, values in records.unit_values.items() if job.unit in values}
        action, due = (job.own_action or job.action, job.own_time) if job.held_over else (job.action, job.action_time)
        made = IssuedJob(
            unit=job.unit,
            action=action,
            reference=f"{job.unit}/{action}/{moment(due)}",
            due=stored(due),
            held_over=job.held_over,
            limited=job.unit in advice.limited,
            wait=job.wait and job.wait * clock.scale,
            replace_by=stored(job.replace_by),
            seen=seen,
            life_number=counts.get(job.unit, 1) - 1,
            last_reading=float(life.reading[-1]) if life and life.reading.size else None,
            failed=job.failed,
            read_again=job.read_again,
            failure_level=job.failure_level,
            own={**own, **(job.conditions or {})},
            per_day=life.usage.per_day if life and life.usage else None,
            since=since * clock.scale,
        )
        if job.failed or job.read_again:
            return made
        points = sorted([*failing, (since + length, job.chance_of_failure)])
        chances = tuple((_short(wait * clock.scale), _short(chance)) for wait, chance in points if np.isfinite(wait))
        return replace(made, failing=chances, bands=bands.get(job.unit, ()))

    return tuple(map(issued, advice.jobs))


def _short(value: float) -> float:
    return float(f"{value:.6g}")


def _bands(advice: Advice) -> dict[str, tuple[tuple[float, float, float], ...]]:
    """For measurements. A grade has no range, and a health index is learned anew by each fit."""
    wanted = []
    for part in [group.advice for group in advice.groups] or [advice]:
        if (now := part.standing) and now.lives and not isinstance(now.replay.sensor, Discrete):
            wanted += [
                (job, now, place)
                for place, job in enumerate(part.jobs)
                if not (job.failed or job.read_again or now.visits[place].channels)
            ]
    wanted.sort(key=lambda each: (each[0].action != "inspect", (each[0].wait or 0) - each[1].since[each[2]]))
    return {job.unit: _band(advice, job, now, place, now.lives[place]) for job, now, place in wanted[:_MOST_BANDED]}


def _band(
    advice: Advice, job: NextJob, now: Standing, place: int, life: Life
) -> tuple[tuple[float, float, float], ...]:
    reach = 3 * max(min(job.wait or 0, job.remaining_life), now.since[place] + advice.window.length_for(life))
    waits = reach * np.maximum(np.linspace(0, 1, _BAND_WAITS + 1) ** 2, 1e-6)
    low, middle, high = now.forecast.level_quantiles(place, waits, (0.05, 0.5, 0.95)).T
    sensor = now.replay.sensor
    centre = sensor.reading_at(middle)
    # The spread of the level and the gauge's noise add as squares.
    ends = [
        centre + side * np.hypot(sensor.reading_at(level) - centre, sensor.reading_at(middle, side * _Z90) - centre)
        for side, level in ((-1, low), (1, high))
    ]
    readings = np.sort(now.mapping.from_level(np.transpose(ends) - now.visits[place].shift))
    rows = np.column_stack([waits * advice.window.clock.scale, readings])
    return tuple((_short(a), _short(b), _short(c)) for a, b, c in rows.tolist()) if np.isfinite(rows).all() else ()

"""Where each unit's level may go if nothing is done, for a picture."""

from dataclasses import dataclass, field, replace

import numpy as np

from simcbm.advice.result import Advice, NextJob, Standing
from simcbm.arrays import Floats
from simcbm.estimation.forecast import Forecast
from simcbm.models.sensors import Discrete, Grades
from simcbm.records.history import Life

BANDS = (0.05, 0.25, 0.5, 0.75, 0.95)
_POINTS = 24


@dataclass(frozen=True)
class Fan:
    """In the records' own terms."""

    job: NextJob
    life: Life
    failure_reading: float
    age: Floats
    """Empty for a unit that has failed."""
    bands: Floats
    """As (ages, `BANDS`), from least worn to most."""
    answers: dict[str, float] = field(default_factory=dict)
    """Where the readings are words, the level at which each is drawn. `life` then holds those levels."""
    edges: tuple[float, ...] = ()
    """Between grades."""


def picture_of(advice: Advice, place: int) -> "Fan | SurvivalCurve | None":
    """Of the unit at that place in the advice: its level if it has one, and otherwise its chance of lasting."""
    if advice.renewals:
        return _survival_of(advice.jobs[place], advice.renewals.forecast, place)
    if (standing := advice.standing) is None:
        return None
    if not standing.lives:
        return _survival_of(advice.jobs[place], standing.forecast, sum(job.count for job in advice.jobs[:place]))
    fan, sensor = _fan_of(advice, standing, place), standing.replay.sensor
    return _in_answers(fan, sensor) if isinstance(sensor, Discrete) else fan


def _in_answers(fan: Fan, sensor: Discrete) -> Fan:
    levels, life = sensor.level_behind(sensor.readings), fan.life
    beyond = np.cumsum(sensor.readings >= sensor.failed_reading)
    levels = levels + np.maximum(beyond - 0.5, 0) * np.ptp(sensor.levels()) / (beyond == 0).sum()
    reading, last = np.interp(life.reading, sensor.readings, levels), life.unconfirmed
    reading = reading if life.sizes is None else np.where(np.isnan(life.sizes), reading, life.sizes)
    last = last and replace(last, reading=float(np.interp(last.reading, sensor.readings, levels)))
    answers = dict(zip(sensor.answers, levels.tolist(), strict=True))
    edges = sensor.edges[: (beyond == 0).sum() - int(beyond.any())] if isinstance(sensor, Grades) else ()
    return replace(fan, life=replace(life, reading=reading, unconfirmed=last), answers=answers, edges=edges)


def _fan_of(advice: Advice, standing: Standing, place: int) -> Fan:
    job, life, mapping = advice.jobs[place], standing.lives[place], standing.mapping
    model = standing.replay.system.degradation
    shift = standing.visits[place].shift
    failure = float(mapping.from_level(model.failure_level - shift))
    if job.failed:
        return Fan(job, life, failure, np.empty(0), np.empty((0, len(BANDS))))
    reach = 1.05 * max(min(job.remaining_life_high, 2.5 * job.remaining_life), job.wait or 0, 0.1 * job.age)
    start = float(standing.forecast.age[place])  # 0 for a unit that was never read
    waits = np.linspace(0, job.age - start + reach, _POINTS + 1)
    waits[0] = 1e-6 * reach
    levels = standing.forecast.level_quantiles(place, waits, BANDS) - shift
    return Fan(job, life, failure, (start + waits) * advice.window.clock.scale, mapping.from_level(levels))


@dataclass(frozen=True)
class SurvivalCurve:
    """In place of a fan, for a unit that has a lifetime only."""

    job: NextJob
    wait: Floats
    """From when it was last seen."""
    working: Floats
    """The chance that it still works then."""


def _survival_of(job: NextJob, forecast: Forecast, unit: int) -> SurvivalCurve | None:
    if job.failed:
        return None
    reach = min(job.remaining_life_high, 4 * job.remaining_life)
    wait = np.linspace(0, max(reach, 1.1 * (job.wait or 0.0)), 60)
    return SurvivalCurve(job, wait, forecast.part(np.full(wait.size, unit)).sf(wait))

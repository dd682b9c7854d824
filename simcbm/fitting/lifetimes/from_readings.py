"""The lifetimes in a file of readings whose failures are marked."""

from datetime import datetime

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.errors import Notice
from simcbm.estimation.updating import Track, updated
from simcbm.fitting.estimate import Estimate
from simcbm.kernels.tracking import AGE, COUNT, LEG_SIZE, READING
from simcbm.models.laws import Laws
from simcbm.models.processes import Process
from simcbm.records.history import Life, Lifetimes, Records
from simcbm.records.values.dates import days_at

# Sudden failures are taken to depend on wear where chance would put them among the worn units less often than 1 in 200.
_TELLING_SCORE, _MOST_COMPARED = 2.576, 300


def lifetimes_of(records: Records, counted: Bools | None = None) -> Lifetimes:
    """Only the `counted` failures are failures here, and any other merely ends a life. By default all count."""
    lives = records.lives
    failed, end = np.array([life.failed for life in lives]), np.array([life.end for life in lives])
    dated = isinstance(lives[0].installed, datetime)
    start = np.array([days_at(at) if isinstance(at := life.installed, datetime) else at for life in lives])
    # A unit that failed before the calendar's first row would not be in the file.
    begun = min(at + life.age.min(initial=life.end) for at, life in zip(start, lives, strict=True))
    return Lifetimes(
        np.array([life.unit for life in lives], object),
        np.zeros(end.size, int),
        np.clip(begun - start, 0, end) * dated,
        end,
        np.where((failed if counted is None else counted) & (end > 0), end, np.inf),
        np.ones(end.size),
        np.array([life.current for life in lives]) & ~failed,
        start,
        dated,
        records.conditions,
        modes if any(modes := np.array([life.mode for life in lives], object)) else None,
    )


def failed_suddenly(records: Records, wear: Estimate) -> Bools:
    """Which lives ended in a failure that their wear does not account for.

    Where a failure was not read, it goes to whichever cause has the greater hazard at that moment.
    """
    lives, sudden = records.lives, np.array([life.failed for life in records.lives])
    if sudden.any():
        chance, rate = np.transpose([_wearing_out(life, wear) for life in lives if life.failed])
        usual_rate = (chance < 0.05).sum() / max(sum(life.end for life in lives), 1e-300)
        sudden[sudden] = (chance < 0.5) & (rate <= usual_rate)
    return sudden


def _wearing_out(life: Life, wear: Estimate) -> tuple[float, float]:
    """The chance that it had worn out by its end, going by the last reading before; and the hazard of doing so then."""
    model, known = wear.degradation, np.flatnonzero(life.age <= life.end)[-1:]
    age = float(life.age[known].sum())
    level = float(wear.mapping.to_level(life.reading[known])[0]) if known.size else model.initial_level
    if level + 2 * wear.sensor.noise * (age == life.end) >= model.failure_level:
        return 1.0, np.inf
    if age == life.end:
        return 0.0, 0.0
    pace = 1.0
    if isinstance(model, Process) and age:
        own = (level - model.initial_level) / (model.mean_growth * float(model.elapsed(0.0, age)))
        pace = float(np.clip(own, *model.pace_quantile(np.array([0.01, 0.99]))))
    waits = life.end - age + np.array([0, step := max((life.end - age) / 20, model.time_step)])
    if model.tabulated:
        by_end, later = model.failure_probability(max(level, model.initial_level), model.elapsed(age, waits), pace)
    else:  # only its readings tell whether its rate has changed
        legs = np.zeros((int((read := life.age <= life.end).sum()), LEG_SIZE))
        legs[:, AGE], legs[:, COUNT] = life.age[read], 1
        legs[:, READING] = model.wear_at(wear.mapping.to_level(life.reading[read]))
        forecast = updated(Laws.of([model], wear.sensor.noise), np.ones(1), [Track(legs)]).mixture
        by_end, later = 1 - forecast.sf(waits[None])[0]
    return float(by_end), float((later - by_end) / step / max(1 - by_end, 1e-9))


def dependence_on_wear(records: Records, sudden: Bools, wear: Estimate) -> list[str]:
    """Cox's (1972) score test, on ranks: were the units that failed more worn than others of their age?"""
    lives = [life for life in records.lives if life.age.size]
    lives = lives[:: len(lives) // _MOST_COMPARED + 1]
    failures = [life for life, struck in zip(records.lives, sudden, strict=True) if struck and life.age.size]
    failures = failures[:: len(failures) // _MOST_COMPARED + 1]
    if not failures:
        return []
    ages = np.array([life.age[life.age <= life.end].max(initial=0) for life in failures])

    def levels(life: Life, at: Floats) -> Floats:
        return np.interp(at, life.age, wear.mapping.to_level(life.reading), np.nan, np.nan)

    others = np.array([levels(life, ages) for life in lives])
    own = np.array([levels(life, age) for life, age in zip(failures, ages, strict=True)])
    ranks = np.nansum(np.sign(own - others), axis=0) / np.maximum(np.isfinite(others).sum(axis=0), 1)
    if ranks.sum() / np.sqrt(ranks.size / 3) < _TELLING_SCORE:
        return []
    text = (
        "the units that failed suddenly were more worn than others of their age, and the hazard was fitted by age "
        "alone. So it is understated for worn units: lower --failure-level, or set sudden_failure.per_level"
    )
    return [Notice("sudden-failures-follow-wear", text)]

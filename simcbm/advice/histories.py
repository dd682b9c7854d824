"""From the lives in the records to the histories that an ensemble is conditioned on."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcbm.advice.cases import Case, cases_of
from simcbm.advice.health import through_index
from simcbm.advice.own_values import new_level, own_levels
from simcbm.advice.replay import Replay
from simcbm.advice.result import Request
from simcbm.arrays import Floats
from simcbm.estimation.forecast import Histories, History
from simcbm.models.sensors import Sensor
from simcbm.models.system import System
from simcbm.records.history import Life
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.posterior import LONGEST_NAME, Seen
from simcbm.scenario.unit import UnitProblem


def histories_in(
    request: Request, problem: UnitProblem, replay: Replay, sizing: int | None
) -> tuple[list[Case], Histories]:
    """Each case of each unit in service, and its history in the scenario's terms."""
    mapping, clock = problem.fitted or Fitted(), request.clock
    seen = mapping.posterior.seen if mapping.posterior and problem.draws else None
    fitted, index = _FittedLives(seen or []), mapping.index and mapping.index.index()
    new, failure_level = new_level(problem), problem.system.degradation.failure_level
    common_limit = failure_level if request.common_limit is None else request.common_limit
    sized = request.common_limit is not None and not request.records.scale

    def history(case: Case, start: float) -> History:
        life, age = case.life, case.life.age / clock.scale
        initial, limit = own_levels(life, problem, common_limit) if sized else (new, failure_level)
        shift = failure_level - limit
        if sizing is None:
            found = visits_from(age, mapping.to_level(life.reading) + shift, life.repairs, replay.sensor, start)
            if life.censored is not None:  # a visit is a bound where all its readings are
                side = life.censored * (-1 if mapping.readings_fall else 1)
                found = replace(found, censored=np.array([int(side[age == each].mean()) for each in found.age], int))
        else:
            found = visits_with_sizes(life, age, replay.system, replay.inspection or 0, sizing, start)
        until = np.inf if seen is None else fitted.until(life.unit, age, life.reading)
        found = replace(found, failed=found.failed or life.failed, fitted_until=until, confirmed=not case.believed)
        if shift or initial != new:
            found = replace(found, shift=shift, initial_level=initial + shift)
        return through_index(found, life, index, clock.scale) if index else found

    def has_unfitted(life: Life) -> bool:
        age = life.age / clock.scale
        return bool(age.size and age[-1] > fitted.until(life.unit, age, life.reading) * (1 + 1e-7))

    first: dict[str, Life] = {}
    cases, lives = [], []
    for life in request.records.lives:
        start = clock.between(first.setdefault(life.unit, life).installed, life.installed)
        for case in cases_of(life) if life.current else ():
            cases.append(case)
            lives.append(history(case, start))
    past = [
        Case(life) for life in request.records.lives if not life.current and seen is not None and has_unfitted(life)
    ]
    usual, everyone = problem.conditions.values if problem.conditions else {}, [case.life for case in cases + past]
    conditions = {name: [life.conditions[name] for life in everyone] for name in usual}
    if all(set(values) == {usual[name]} for name, values in conditions.items()):
        conditions = {}
    return cases, Histories.of(lives, conditions, [history(case, 0.0) for case in past])


def visits_from(age: Floats, reading: Floats, repairs: Sequence[int], sensor: Sensor, start: float) -> History:
    """`age` is in order. A repair begins a new visit, even at the age of the last."""
    usable = sensor.could_give(reading)
    repaired = np.zeros(age.size, bool)
    repaired[[index for index in repairs if index < age.size]] = True
    if np.all(age[1:] > age[:-1]):
        return History(age, reading, usable.astype(int), repaired, start)
    first = repaired | (np.diff(age, prepend=-np.inf) > 0)
    visit = np.cumsum(first) - 1
    count = np.bincount(visit, usable).astype(int)
    kept = usable | (count[visit] == 0)
    return History(age[first], sensor.pooled(reading[kept], visit[kept]), count, repaired[first], start)


def visits_with_sizes(life: Life, age: Floats, system: System, test: int, sizing: int, start: float) -> History:
    """For findings of which some have `sizes`. At one age, a size comes after the test that led to it."""
    assert life.sizes is not None
    sized, spell = np.isfinite(life.sizes), np.searchsorted(life.repairs, np.arange(age.size), side="right")
    keys, visit = np.unique(np.column_stack([age, spell, sized]), axis=0, return_inverse=True)
    visit, inspection, reading = visit.ravel(), np.where(keys[:, 2], sizing, test), np.empty(len(keys))
    for index, these, values in ((test, ~sized, life.reading), (sizing, sized, life.sizes)):
        if these.any():
            among = np.unique(visit[these], return_inverse=True)[1]
            reading[inspection == index] = system.inspections[index].pooled(values[these], among)
    failed = bool(np.any((inspection[-1:] == sizing) & (reading[-1:] >= system.inspections[sizing].failed_reading)))
    repaired = np.diff(keys[:, 1], prepend=0) > 0
    return History(keys[:, 0], reading, np.bincount(visit), repaired, start, failed=failed, inspection=inspection)


class _FittedLives:
    """Knows a fitted life again by any two of its name, its first reading and its last."""

    def __init__(self, seen: list[Seen]) -> None:
        self._seen, self._by_mark = seen, defaultdict[object, list[int]](list)
        for place, life in enumerate(seen):
            for mark in (life.unit, _mark(*life.first), _mark(*life.last)):
                self._by_mark[mark].append(place)

    def until(self, unit: str, age: Floats, reading: Floats) -> float:
        """The age up to which these readings were in the fit."""
        marks = {unit[:LONGEST_NAME], *map(_mark, age.tolist(), reading.tolist())}
        matches = Counter(place for mark in marks for place in self._by_mark.get(mark, ()))
        place, count = max(matches.items(), key=lambda match: match[::-1], default=(0, 0))
        return self._seen[place].last[0] if count >= 2 else 0.0


def _mark(age: float, reading: float) -> tuple[str, str]:
    return f"{age:.8g}", f"{reading:.8g}"

"""From inspection records to what a scheduler must know: each unit's kind, last reading and belief."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from fnmatch import fnmatchcase

import numpy as np

from simcbm.advice.cases import MARK, SHORTER, Case, cases_of, unmodelled_repairs
from simcbm.advice.clock import Clock
from simcbm.advice.result import Request
from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError, Notice
from simcbm.fitting.falls import falls_beyond_scatter, warning_of
from simcbm.formatting import setting
from simcbm.planning.discretise import band_of
from simcbm.records.history import Life
from simcbm.site.fleet.condition import Condition
from simcbm.site.fleet.site import Equipment, Fleet

_MOST_STEPS = 1e15
_UNMARKED = f"its readings do not fit one life: {MARK}"


@dataclass(frozen=True)
class Unit:
    """A real unit at the start of the epoch."""

    life: Life
    age: float
    reading: int
    """The state that was last read, counted from 0."""
    belief: Floats
    """Over every state, failure included."""
    remarks: list[str]


def units_by_kind(fleet: Fleet, request: Request, notes: list[str]) -> list[list[Unit]]:
    """Dates are on one calendar, so the epoch starts at the latest. Ages are not, so there each last reading is now."""
    records, lives, clock = request.records, request.lives, request.clock
    renewed = {life.unit for life in records.lives if not life.current}
    dates = [
        life.installed + timedelta(days=cases_of(life)[-1].age)
        for life in lives
        if isinstance(life.installed, datetime)
    ]
    ageless = bool(dates) or not any(life.age.any() for life in records.lives)
    if ageless and any(life.unit not in renewed for life in lives):
        notes.append(
            Notice(
                "ages-unknown",
                "The records do not say when a unit was new, so one with no replacement marked may be of any age",
            )
        )

    conditions = [Condition(kind) for kind in fleet.equipment]
    found: list[list[Unit]] = [[] for _ in conditions]
    for life in lives:
        age = cases_of(life)[-1].age
        if isinstance(life.installed, datetime):
            age = (max(dates) - life.installed) / timedelta(days=1)
        try:
            place = _place_of(life.unit, fleet.equipment)
            condition = conditions[place]
            start = condition.of_any_age if ageless and life.unit not in renewed else condition.new
            cases = [_unit(case, age, condition, start, clock, fleet.site.step) for case in cases_of(life)]
            found[place].append(max(cases, key=lambda unit: unit.belief @ np.arange(unit.belief.size)))
        except InputError as error:
            raise InputError(f"{records.origin}: unit '{life.unit}' {error}") from None
    notes += unmodelled_repairs(lives, "A crew scenario has no model of repair")
    for kind, units in zip(fleet.equipment, found, strict=True):
        if kind.measured:
            model, own = kind.measured.model, {unit.life.unit for unit in units}
            new, failed = kind.measured.reading_of(np.array([model.initial_level, model.failure_level]))
            falls = falls_beyond_scatter([life for life in lives if life.unit in own], failed - new)
            notes += warning_of(falls, SHORTER)
    if odd := [unit.life.unit for units in found for unit in units if _UNMARKED in unit.remarks]:
        notes.append(
            Notice(
                "unmarked-replacement",
                f"Unit '{odd[0]}'{f' (like {len(odd) - 1:,} more)' if odd[1:] else ''}: {_UNMARKED}",
            )
        )
    return found


def _place_of(unit: str, kinds: Sequence[Equipment]) -> int:
    """A full name counts before a pattern. With no `names`, a kind takes those that start with its own."""
    places = [place for place, kind in enumerate(kinds) if unit in kind.names] or [
        place
        for place, kind in enumerate(kinds)
        for pattern in kind.names or ["*" if len(kinds) == 1 else f"{kind.name}*"]
        if fnmatchcase(unit.casefold(), pattern.casefold())
    ]
    if not places:
        raise InputError(
            f'is of no kind in the scenario. List it under its [equipment.NAME], as in names = ["{unit}"], '
            'or give a pattern such as "P-*"'
        )
    if len(set(places)) > 1:
        raise InputError(
            f"fits both equipment.{kinds[places[0]].name} and equipment.{kinds[places[-1]].name}. "
            "Set their names so that it fits one"
        )
    return places[0]


def _states_read(life: Life, believed: bool, kind: Equipment, clock: Clock) -> Ints:
    if kind.measured:
        model, level = kind.measured.model, kind.measured.level_of(life.reading)
        # As for a single unit, a reading at or past the failure level stands for a failure.
        band = band_of(model, kind.failed, kind.measured.gauge.level_behind(level))
        return np.where(level >= model.failure_level, kind.failed, np.minimum(band, kind.failed - 1))
    reading = life.reading
    if believed:  # a suspect reading need not be a state, and stands for the nearest
        reading = np.append(reading[:-1], np.clip(np.rint(reading[-1]), 1, kind.failed + 1))
    if (wrong := np.flatnonzero(~np.isin(reading, np.arange(1, kind.failed + 2)))).size:
        raise InputError(
            f"reads {life.reading[wrong[0]]:g} at {setting(clock.moment(life, life.age[wrong[0]] / clock.scale))}. "
            f"A reading of equipment.{kind.name} is a state: a whole number from 1 (new) to {kind.failed} (most worn), "
            f"or {kind.failed + 1} for failed"
        )
    return np.asarray(reading - 1, int)


def _unit(case: Case, age: float, condition: Condition, start: Floats, clock: Clock, step: float) -> Unit:
    """`age` is in the file's units."""
    life, kind, remarks = case.life, condition.kind, case.remarks()
    read = _states_read(life, case.believed, kind, clock)
    steps = np.rint(np.minimum(np.append(life.age, age) / clock.scale / step, _MOST_STEPS)).astype(int)
    last, idle = (int(read[-1]), int(steps[-1] - steps[-2])) if read.size else (0, int(steps[-1]))
    if last == kind.failed:
        return Unit(life, age / clock.scale, last, np.eye(last + 1)[-1], remarks)

    if repairs := [index for index in life.repairs if index < read.size]:
        start, steps, read = condition.of_any_age, steps[max(repairs) :] - steps[max(repairs)], read[max(repairs) :]
    belief, surprised = condition.after(start, steps[:-1], read)
    remarks += [] if read.size else ["no reading"]
    if surprised or (read == kind.failed).any():
        remarks.append(_UNMARKED)
    if idle and read.size:
        remarks.append(f"last read on {setting(clock.moment(life, life.age[-1] / clock.scale))}")
    return Unit(life, age / clock.scale, last, np.append(condition.worn(belief, idle), 0), remarks)

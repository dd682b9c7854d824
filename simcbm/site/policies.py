"""The `[policy.*]` tables that only a system can follow. Under any other, each unit follows that policy on its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import InputError
from simcbm.estimation.prognosis import prognosis_for
from simcbm.estimation.trackers import LastReading, Tracker
from simcbm.models.sensors import Sensor
from simcbm.models.system import System
from simcbm.models.table import Real
from simcbm.policies import POLICIES
from simcbm.policies.base import Interval, Policy
from simcbm.site.calendar import NO_JOB, Calendar, Dispatcher
from simcbm.site.optimal.joint import JointDispatcher, joint_plan, levels_for
from simcbm.site.optimal.priced import Cohorts, PricedDispatcher
from simcbm.site.optimal.pricing import by_prices, each_alone
from simcbm.site.optimal.situations import situations_of
from simcbm.site.optimal.values import UnitProgramme
from simcbm.site.plant import LOOK, Customs, Known
from simcbm.site.systems import Systems
from simcbm.workers import one_thread

# Makes a dispatcher for a batch of histories, which start as they are known here.
Scheduler: TypeAlias = Callable[[Known], Dispatcher[Known]]

# In median lives: the age from which a unit is planned as if it aged no more, and the length of a rehearsal.
_OLDEST, _REHEARSED = 3, 8
_MOST_AGES = 1500


@dataclass(frozen=True)
class Setting:
    """One system, as a policy takes it to be."""

    system: Systems
    kinds: Sequence[System]
    counts: Sequence[int]
    calendar: Calendar
    customs: Customs

    @property
    def units(self) -> list[System]:
        return [kind for kind, count in zip(self.kinds, self.counts, strict=True) for _ in range(count)]


def median_life(unit: System) -> float:
    """By whichever cause ends it sooner, or up to the horizon."""
    sudden = float(unit.hazard.age_at(np.log(2))) if unit.hazard else np.inf
    return min(unit.degradation.median_life(), sudden, unit.maintenance.horizon or np.inf)


class SystemPolicy(Policy):
    def scheduler(self, setting: Setting, seed: int, progress: Callable[[float], None]) -> Scheduler:
        """Any planning is done here, once, and workers get the result."""
        raise NotImplementedError

    def inspections_used(self, system: System) -> tuple[int, ...]:
        return super().inspections_used(system) if system.inspections or self.inspection else ()

    def _inspections(self, setting: Setting) -> Ints:
        return np.repeat([(*self.inspections_used(kind), LOOK)[0] for kind in setting.kinds], setting.counts)


class Opportunistic(SystemPolicy):
    """Read every unit at the interval. If any has failed or is over the threshold, replace each that has failed or is
    over the opportunity threshold. For a unit with a lifetime only, both thresholds are ages."""

    name: ClassVar[str] = "OPPORTUNISTIC"
    interval: Interval
    threshold: Real
    opportunity_threshold: Real

    def check(self, system: System) -> None:
        super().check(system)
        if system.degradation.wears:
            system.inspection_index(self.inspection)
            self._require_sizes(system)
        elif system.maintenance.on_failure == "hidden":
            system.inspection_index(self.inspection)

    def scheduler(self, setting: Setting, seed: int, progress: Callable[[float], None]) -> Scheduler:
        rule = max(round(self.interval / setting.calendar.step), 1), self.threshold, self.opportunity_threshold
        return Thresholds(np.array([rule]), self._inspections(setting))


@dataclass(frozen=True, eq=False)
class Thresholds:
    """It remembers nothing, so it is its own dispatcher."""

    rules: Floats
    """The interval in periods and the two thresholds: one row, or one for each history."""
    inspection: Ints

    def __call__(self, known: Known) -> "Thresholds":
        return self

    def _due(self, period: int) -> Bools:
        return np.asarray((period % self.rules[:, :1] == 0) & (period > 0))

    def inspections(self, period: int, known: Known) -> Ints:
        return np.broadcast_to(np.where(self._due(period), self.inspection, NO_JOB), known.failed.shape)

    def replacements(self, period: int, known: Known) -> Bools:
        level, visited = np.full(known.failed.shape, -np.inf), self._due(period) | known.called_out
        for kind in known.kinds:
            if (rows := kind.rows(np.broadcast_to(visited, level.shape))).size:
                wears = kind.batch.model.wears
                level[kind.cells(rows)] = kind.belief(rows).level if wears else kind.batch.age[rows] * (1 - 1e-12)
        due = known.failed | (level > self.rules[:, 1:2])
        return np.asarray(due | ((due.any(axis=1, keepdims=True) | known.called_out) & (level > self.rules[:, 2:])))


class _Unheeded(LastReading):
    """The planned policies follow the readings themselves."""

    def observe(self, rows: Ints, age: Floats, sensor: Sensor, reading: Floats) -> None:
        pass


class Independent(SystemPolicy):
    """Each unit follows the plan that would be best if it stood alone."""

    name: ClassVar[str] = "INDEPENDENT"
    decide_on: Literal["estimate"] = "estimate"

    def needs_filter(self, system: System) -> bool:
        return False

    def tracker(self, system: System, units: int, particles: int) -> Tracker:
        return _Unheeded(prognosis_for(system), units, calibrated=False)

    def scheduler(self, setting: Setting, seed: int, progress: Callable[[float], None]) -> Scheduler:
        with one_thread():
            return partial(PricedDispatcher, each_alone(self._cohorts(setting)), self._inspections(setting))

    def _sensor(self, kind: System) -> Sensor | None:
        return next((self.believed(kind).inspections[index] for index in self.inspections_used(kind)), None)

    def _cohorts(self, setting: Setting) -> Cohorts:
        programmes, calendar = [], setting.calendar
        for kind in setting.kinds:
            sensor, life = self._sensor(kind), max(round(median_life(kind) / calendar.step), 1)
            ages = _OLDEST * life if calendar.endless else min(_OLDEST * life, calendar.periods)
            if ages > _MOST_AGES:
                raise InputError(
                    f"a unit lasts about {life:,} times maintenance.visit_step, and the limit for planning is "
                    f"{_MOST_AGES // _OLDEST}. Use a longer step"
                )
            slight = _slight_risk(kind, setting.system)
            situations = situations_of(kind, sensor, calendar.step, life, max(ages, 2), setting.customs, slight)
            cost = None if sensor is None else sensor.cost
            programmes.append(UnitProgramme(kind, situations, cost, setting.system, calendar, setting.customs))
        return Cohorts(programmes, setting.counts)


def _slight_risk(unit: System, system: Systems) -> float:
    """A chance of failure at which it cannot yet pay to replace the unit, even if the system hangs on it."""
    site = unit.maintenance
    idle = (site.downtime_cost_rate + system.outage_cost_rate[0]) * median_life(unit)
    worst = site.corrective_cost + system.failure_cost[0] + idle
    return float(np.clip(site.preventive_cost / max(worst, 1e-300), 1e-5, 1e-2))


class SystemOptimal(Independent):
    """Plans the units together."""

    name: ClassVar[str] = "OPTIMAL"

    def scheduler(self, setting: Setting, seed: int, progress: Callable[[float], None]) -> Scheduler:
        calendar, sensors = setting.calendar, [self._sensor(kind) for kind in setting.kinds]
        seen = (
            all(sensor and sensor.exact and not sensor.cost for sensor in sensors) and not setting.system.visit_cost[0]
        )
        plain = not (setting.customs.over_step or setting.customs.silent_failures)
        with one_thread():
            if seen and plain and (levels := levels_for(setting.units)):
                return JointDispatcher(
                    joint_plan(setting.units, setting.system, calendar.step, levels), self._inspections(setting)
                )
            life = max(round(max(map(median_life, setting.kinds)) / calendar.step), 1)
            if calendar.long_run:
                calendar = Calendar.of_long_run(calendar.step, _REHEARSED * max(life, 5))
            elif calendar.endless:
                calendar = Calendar(calendar.step, calendar.weights[: _REHEARSED * max(life, 5)], endless=True)
            plan = by_prices(self._cohorts(setting), calendar, life, seed, progress)
        return partial(PricedDispatcher, plan, self._inspections(setting))


SYSTEM_POLICIES = POLICIES | {kind.name: kind for kind in (Opportunistic, Independent, SystemOptimal)}

"""Take real units through their readings, with the tracker and the agent that the simulator uses.

The event loop lets the agent choose each visit. Here the visits have already happened, so the agent is asked after
each one, and its last answer is the advice. The earlier answers still matter to an agent that keeps a memory.
Where there is a posterior, the last question is put on its forecast, and the earlier ones on the policy's own model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from simcbm.arrays import Floats, Ints
from simcbm.estimation.belief import Belief, KnownState
from simcbm.estimation.change_filter import ChangeFilter, filter_for
from simcbm.estimation.forecast import BeliefForecast, Forecast, History
from simcbm.estimation.prognosis import prognosis_for
from simcbm.estimation.sudden import with_hazard
from simcbm.estimation.trackers import LastReading, ParticleFilter, Tracker
from simcbm.kernels.filtering import SURPRISE
from simcbm.kernels.streams import Purpose, derive, history_keys
from simcbm.models.degradation import Degradation
from simcbm.models.sensors import Discrete, Perfect, Sensor
from simcbm.models.system import System
from simcbm.policies.base import Agent, Decision, Policy, Units
from simcbm.policies.block import BlockReplacement
from simcbm.policies.run_to_failure import beyond_any_life
from simcbm.simulation.onward import LastKnown
from simcbm.simulation.orders import Orders, orders_from
from simcbm.simulation.settings import Simulation

# As a share of the way to failure: a crack fitted to readings from 0 starts just above it.
_HAIR = 0.01
_FAN_PARTICLES = 2000


@dataclass(frozen=True)
class Verdict:
    level: float
    life: tuple[float, float, float]
    """The median remaining life, and the ends of its 90% interval."""
    due: float
    """The age at which to act. It may have passed."""
    maintain: bool
    inspection: int
    repair_below: float
    model_share: float = 0.0
    chance_of_failure: float = 1.0
    unseen_for: float = 0.0
    """The age of a unit that was never read, from which the rest then counts."""


@dataclass(frozen=True)
class Followed(LastKnown):
    """Units as a replay leaves them, and the policy's last orders."""

    belief: Belief
    """The best that is known of the units, which gives their level and remaining life."""
    truth: Tracker
    """Knows the units best, if the scenario's model is true."""


def own_starts(units: Sequence[History], model: Degradation) -> Floats:
    """No unit has more allowance than its model, though a fitted crack may start just above a new unit's level."""
    starts = [model.initial_level if unit.initial_level is None else unit.initial_level for unit in units]
    return np.maximum(starts, model.initial_level)


def life_shares(model: Degradation, starts: Floats) -> Floats:
    """About how long new units last that start at these levels, as a share of the model's life."""
    return 1 - model.wear_at(starts)


def least_reading(model: Degradation, sensor: Sensor) -> float:
    """Below this, a unit is better than the model's new one."""
    return sensor.least_reading(SURPRISE) - _HAIR * model.span if model.monotone else -np.inf


def _sensor(system: System, index: int) -> Sensor:
    return system.inspections[index] if system.inspections else Perfect(cost=0.0).on(system.degradation)


def time_in_plan(time: Floats, horizon: float | None) -> Floats:
    """A plan says nothing past its horizon, so a unit that is there starts a new one."""
    return np.where(time < horizon * (1 - 1e-9), time, 0.0) if horizon else time


@dataclass(frozen=True)
class Replay:
    system: System
    policy: Policy
    agent: Agent
    settings: Simulation
    inspection: int | None
    """The one behind every reading. With None, each reading is from the one that the policy had ordered."""
    cheaper: tuple["Replay", ...] = ()
    """The policies for like units whose failure costs less. Solutions are approximate, so one may come sooner."""

    @property
    def sensor(self) -> Sensor:
        """Behind the first reading."""
        return _sensor(self.system, self._first_inspection)

    def sensor_behind(self, visits: History) -> Sensor:
        """Of the last reading."""
        known = () if visits.inspection is None else visits.inspection[-1:].tolist()
        return _sensor(self.system, (*known, self._first_inspection)[0])

    @property
    def _first_inspection(self) -> int:
        return self.inspection if self.inspection is not None else (*self.policy.inspections_used(self.system), 0)[0]

    def verdicts(self, units: Sequence[History], forecast: Forecast, ahead: Floats) -> list[Verdict]:
        """`ahead` is the wait after each last reading by which the chance of failure is wanted."""
        now = self.follow(units, forecast)
        forecast = forecast.knowing(now.belief)
        orders = now.due, now.maintain, now.inspection, now.repair_below
        found = forecast.level, forecast.isf([0.5, 0.95, 0.05]), *orders, forecast.model_share, 1 - forecast.sf(ahead)
        columns = (values.tolist() for values in found)
        return [Verdict(level, tuple(life), *rest) for level, life, *rest in zip(*columns, strict=True)]

    def follow(self, units: Sequence[History], forecast: Forecast | None = None) -> Followed:
        """A `forecast` has a row for each unit."""
        system, model, believed = self.system, self.system.degradation, self.policy.believed(self.system)
        truth, own = self._trackers(len(units))
        mixed = forecast.belief(prognosis_for(system)) if forecast else None
        visits = np.array([unit.age.size for unit in units])
        offsets, start = np.cumsum(visits) - visits, np.array([unit.start for unit in units])
        columns = zip(*((unit.age, unit.reading, unit.count, unit.repaired) for unit in units), strict=True)
        ages, readings, counts, repairs = map(np.concatenate, columns)
        told = [unit.inspection for unit in units if unit.inspection is not None]
        behind = np.concatenate(told) if told else np.full(ages.size, self._first_inspection)

        age, reading, made = np.zeros(len(units)), np.full(len(units), np.nan), np.zeros(len(units), np.int64)
        due, wait, repair_below = np.zeros((3, len(units)))
        restored, starts = np.full(len(units), model.initial_level), own_starts(units, model)
        if (thinner := np.flatnonzero(starts != model.initial_level)).size:
            for tracker in {truth, own}:
                tracker.restore(thinner, age[thinner], starts[thinner], np.zeros(thinner.size))
        maintain, inspection = np.zeros(len(units), bool), np.full(len(units), self._first_inspection)
        # A reading at age 0 is no inspection, but it is known by the time of the first decision.
        at_start = np.array([unit.age.size > 0 and unit.age[0] == 0 for unit in units])
        last_step, last_memory = visits - at_start, list[Any]([None] * len(units))

        def ask(rows: Ints, belief: Belief, memory: NDArray[Any] | None, last: bool) -> NDArray[Any] | None:
            time = time_in_plan(start[rows] + age[rows], system.maintenance.horizon)
            view = Units(believed, belief, time, made[rows], reading[rows], restored[rows], memory)
            decision = self.agent.decide(view)
            orders = self._orders(decision, view, rows, forecast if last else None)
            # The simulator never asks again once a replacement is ordered. A rule such as "replace after 500 hours"
            # would repeat itself at every later reading, and must not put the replacement off by doing so.
            repeated = maintain[rows] & orders.maintain & (orders.wait == wait[rows])
            due[rows] = np.where(repeated, due[rows], age[rows] + orders.wait)
            wait[rows], maintain[rows], repair_below[rows] = orders.wait, orders.maintain, orders.repair_below
            inspection[rows] = np.where(orders.maintain, inspection[rows], orders.inspection)
            for other in self.cheaper if last and self.policy.inspections_used(system) else ():
                seen = replace(view, system=other.policy.believed(other.system))
                orders = other._orders(other.agent.decide(seen), seen, rows, forecast)
                sooner = age[rows] + orders.wait < due[rows]
                given = age[rows] + orders.wait, orders.maintain, orders.inspection, orders.repair_below
                for held, values in zip((due, maintain, inspection, repair_below), given, strict=True):
                    held[rows[sooner]] = values[sooner]
            return decision.memory

        rows, memory = np.arange(len(units)), None
        for step in range(int(last_step.max()) + 1):
            seen = rows if step else rows[at_start]
            index = offsets[seen] + at_start[seen] + step - 1
            age[seen], repaired = ages[index], seen[repairs[index]]
            if repaired.size:  # as in the simulator, a repair is no inspection and leaves no reading
                these = index[repairs[index]]
                for each in set(behind[these].tolist()):
                    done, at = repaired[behind[these] == each], these[behind[these] == each]
                    restored[done] = self._repair(
                        {truth, own}, _sensor(system, each), done, age[done], readings[at], counts[at], restored[done]
                    )
                reading[repaired] = np.nan
                maintain[repaired] &= repair_below[repaired] == -np.inf  # an order that allowed a repair is done
                seen, index = seen[~repairs[index]], index[~repairs[index]]
            lower = np.fmin(reading[seen], readings[index]) - (starts[seen] - model.initial_level)
            reading[seen], made[seen] = readings[index], made[seen] + (step > 0)
            used = inspection[seen] if self.inspection is None else behind[index]
            self._observe(truth, system, seen, age[seen], reading[seen], lower, counts[index], used)
            if own is not truth:
                self._observe(own, believed, seen, age[seen], reading[seen], lower, counts[index], used)

            ending = last_step[rows] == step
            if (done := rows[ending]).size:
                belief = mixed.part(done) if mixed and self._estimates(own) else self._belief(own, done, age[done])
                kept = ask(done, belief, None if memory is None else memory[ending], last=True)
                for place, row in enumerate(() if kept is None else kept):
                    last_memory[done[place]] = row
            if (rows := rows[~ending]).size:
                memory = ask(
                    rows, self._belief(own, rows, age[rows]), None if memory is None else memory[~ending], last=False
                )
        if isinstance(self.agent, BlockReplacement):  # an age is shared by scale
            due *= life_shares(model, starts)
        best, orders = mixed or truth.belief(np.arange(len(units)), age), (due, maintain, inspection, repair_below)
        return Followed(own, age, reading, made, restored, last_memory, *orders, best, truth)

    def _orders(self, decision: Decision, view: Units, rows: Ints, forecast: Forecast | None) -> Orders:
        """A unit that is forecast with caution gets its job sooner, unless it is being left to fail."""
        orders = orders_from(decision, self.policy, view)
        if forecast is None or np.array_equal(sooner := forecast.hastened(rows, orders.wait), orders.wait):
            return orders
        left = orders.wait >= 0.99 * beyond_any_life(self.system.degradation, view.age)
        return orders_from(replace(decision, wait=np.where(left, orders.wait, sooner)), self.policy, view)

    def _trackers(self, units: int) -> tuple[Tracker, Tracker]:
        """`truth` and `own`, as in `Followed`."""
        system, model, particles = self.system, self.system.degradation, self.settings.particles
        behind = self.policy.inspections_used(system) if self.inspection is None else (self.inspection,)
        sensors, prognosis = [system.inspections[index] for index in behind], prognosis_for(system)
        doubt = bool(model.in_tables.unit_rate_sd) or not all(sensor.exact for sensor in sensors)
        truth = filter_for(prognosis, sensors, units, particles) if doubt else LastReading(prognosis, units, True)
        # Nobody sees a real unit's true state, so the best estimate stands in for it.
        own = truth if self.policy.decide_on == "true_state" else self.policy.tracker(system, units, particles)
        if self._estimates(own) and (doubt or type(own) is LastReading):
            own = truth
        # One key for all: a unit's advice then depends on its readings alone, not on its name or its neighbours.
        keys = np.repeat(history_keys(self.settings.seed, Purpose.ADVICE, 0, 1), units)
        for tracker in {truth, own}:
            tracker.renew(np.arange(units), keys)
        return truth, own

    def _estimates(self, own: Tracker) -> bool:
        """Whether the policy wants the best estimate, and not a raw reading or a belief of its own making."""
        decide_on, usual = self.policy.decide_on, type(own) in (ParticleFilter, ChangeFilter, LastReading)
        return decide_on == "true_state" or (decide_on == "estimate" and self.policy.assumed_noise_sd is None and usual)

    def _repair(
        self,
        trackers: set[Tracker],
        sensor: Sensor,
        rows: Ints,
        age: Floats,
        reading: Floats,
        count: Ints,
        before: Floats,
    ) -> Floats:
        """Start the units afresh, and give the levels that were left. `before` is what the last repair left."""
        model = self.system.degradation
        level = np.clip(sensor.level_behind(reading), model.initial_level, model.failure_level)
        for tracker in trackers:
            tracker.restore(rows, age, level, self.system.pace_per_restored_level * (level - before))
            # A repair model has the crew see the level exactly. Without one, it is as unsure as any reading.
            if (self.system.repair is None or isinstance(sensor, Discrete)) and isinstance(tracker, ParticleFilter):
                golden = (np.arange(1, self.settings.particles + 1) * (5**0.5 - 1) / 2) % 1  # even within each pace
                if isinstance(sensor, Discrete):
                    near = sensor.levels_behind(reading, golden)
                else:
                    shocks = ndtri(golden) / np.sqrt(np.maximum(count, 1))[:, None]
                    near = sensor.level_behind(sensor.reading_at(level[:, None], shocks))
                tracker.wear[rows] = np.clip(model.wear_at(near), 0, 1 - 1e-7)
        return np.asarray(level)

    def _belief(self, tracker: Tracker, rows: Ints, age: Floats) -> Belief:
        belief = tracker.belief(rows, age)
        if self.policy.decide_on == "true_state" and isinstance(tracker, ParticleFilter):
            pace = tracker.pace[rows].mean(axis=1, dtype=float)
            return with_hazard(KnownState(belief.prognosis, age, belief.level, pace))
        return belief

    @staticmethod
    def _observe(
        tracker: Tracker,
        system: System,
        rows: Ints,
        age: Floats,
        reading: Floats,
        lower: Floats,
        count: Ints,
        used: Ints,
    ) -> None:
        """`lower` is the lesser of this reading and the one before."""
        for index, readings in set(zip(used.tolist(), count.tolist(), strict=True)):
            sensor = _sensor(system, index).repeated(readings)
            these, model = (used == index) & (count == readings), system.degradation
            # A unit may start better than the model's new one. The filter would take that for having worn slowly.
            if isinstance(tracker, ParticleFilter):
                unworn = these & (lower < least_reading(model, sensor))
                level = np.clip(sensor.level_behind(reading[unworn]), model.initial_level, model.failure_level)
                tracker.restore(rows[unworn], age[unworn], level, np.zeros_like(level))
                these &= ~unworn
            # A simulated policy never meets an exact reading past failure, but a record can hold one and go on.
            seen = np.minimum(reading[these], sensor.failed_reading) if sensor.exact else reading[these]
            tracker.observe(rows[these], age[these], sensor, seen)


@dataclass(frozen=True)
class Replayed(BeliefForecast):
    """Under a known model. A large fleet's particles are too many to keep, so units are followed when asked about."""

    age: Floats
    replay: Replay
    lives: Sequence[History]
    known: Belief | None = None

    @cached_property
    def held(self) -> Belief:
        return self.known or self.replay.follow(self.lives).belief

    def knowing(self, belief: Belief) -> Self:
        return replace(self, known=belief)

    def part(self, units: Ints) -> Self:
        return replace(self, age=self.age[units], lives=[self.lives[unit] for unit in units], known=None)

    def level_quantiles(self, unit: int, waits: Floats, probabilities: Sequence[float]) -> Floats:
        now, model = self.replay.follow([self.lives[unit]]), self.replay.system.degradation
        level, pace = now.truth.drawn(np.zeros(_FAN_PARTICLES, int), (np.arange(_FAN_PARTICLES) + 0.5) / _FAN_PARTICLES)
        wear, pace = (values[None].astype(np.float32) for values in (model.wear_at(level), pace))
        keys, bands, waits = history_keys(0, Purpose.ADVICE, 0, 1), [], model.round_wait(waits)
        for step, (before, wait) in enumerate(zip([0.0, *waits], waits, strict=False)):
            if wait > before:
                elapsed = model.elapsed(now.age + before, np.array([wait - before]))
                model.advance_clouds(wear, pace, np.zeros(1, int), elapsed, derive(keys, Purpose.PARTICLE_GROWTH, step))
            bands.append(np.quantile(np.minimum(wear, 10), probabilities))
        return model.level_at(np.array(bands))

"""Simulate a fleet under a scheduler: read the sensors, plan the epoch, carry it out, and discount the costs."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simcbm.arrays import Bools, Floats, Ints, Keys
from simcbm.kernels.streams import Purpose, derive, history_keys, uniforms
from simcbm.simulation.estimate import Estimate
from simcbm.site.calendar import NO_JOB, run_calendar
from simcbm.site.fleet.programme import job_and_step
from simcbm.site.fleet.schedulers import Known, Scheduler
from simcbm.site.fleet.site import Equipment, Fleet, Job
from simcbm.workers import one_thread

COSTS = ("inspection", "preventive", "corrective", "downtime", "deployment")
# A history ends where the discount has fallen to this.
NEGLIGIBLE = 1e-5

# Told of the work at each step: the step, the kind's place in the fleet, the event, and where, as (histories, units).
Witness = Callable[[int, int, str, Bools], None]


def _draw(rows: Floats, which: Ints, chance: Floats) -> Ints:
    """A column of each of these rows of probabilities."""
    drawn = np.zeros(which.shape, np.int64)
    for limits in np.cumsum(rows, axis=1).T[:-1]:
        drawn += chance.reshape(which.shape) > limits[which]
    return drawn


class UnitsOfKind:
    """The units of one kind, as (histories, units). Wear is keyed by life and age, so schedulers meet like lives."""

    def __init__(self, kind: Equipment, keys: Keys, first: int) -> None:
        shape, self.kind = (keys.size, kind.count), kind
        slots = np.tile(np.arange(first, first + kind.count), keys.size)
        self.slots = derive(np.repeat(keys, kind.count), Purpose.RENEWAL, slots)
        self.lives = self.slots.reshape(shape).copy()
        self.state: Ints = np.zeros(shape, np.int64)
        self.reading: Ints = self.state.copy()
        self.age = self.state.copy()
        self.certain = np.eye(kind.failed + 1)
        self.belief = self.certain[self.state]

    def inspect(self, units: Bools) -> dict[str, Bools]:
        """Like the next two, this returns where each kind of cost fell."""
        self._see(units)
        return {"inspection": units & (self.state < self.kind.failed)}

    def replace(self, units: Bools) -> dict[str, Bools]:
        working, seen_failed = self.state < self.kind.failed, self.reading == self.kind.failed
        done = {"preventive": units & working, "corrective": units & seen_failed}
        renewed = np.nonzero(done["preventive"] | done["corrective"])
        self.state[renewed] = self.age[renewed] = 0
        self.lives[renewed] = derive(self.lives[renewed], Purpose.RENEWAL)
        self._see(units)
        return done

    def wear(self) -> dict[str, Bools]:
        down = self.state == self.kind.failed
        chance = uniforms(self.lives.ravel(), Purpose.GROWTH, self.age.ravel())
        self.state, self.age = _draw(self.kind.transition, self.state, chance), self.age + 1
        self.belief = (self.belief.reshape(self.state.size, -1) @ self.kind.transition).reshape(self.belief.shape)
        return {"downtime": down}

    def _see(self, units: Bools) -> None:
        seen = np.nonzero(units)
        self.belief[seen] = self.certain[self.state[seen]]

    def read(self, epoch: int) -> None:
        sensor = self.certain.copy()
        sensor[:-1, :-1] = self.kind.sensor
        self.reading = _draw(sensor, self.state, uniforms(self.slots, Purpose.SENSOR, epoch))
        self.belief *= sensor.T[self.reading]
        self.belief /= self.belief.sum(axis=2, keepdims=True)


class _Units:
    """The fleet in the calendar loop. A period is one step."""

    def __init__(self, fleet: Fleet, keys: Keys, witness: Witness) -> None:
        edges = np.cumsum([0, *(kind.count for kind in fleet.equipment)]).tolist()
        self.fleet, self.witness, self.columns = fleet, witness, list(map(slice, edges, edges[1:]))
        self.groups = [UnitsOfKind(kind, keys, start) for kind, start in zip(fleet.equipment, edges, strict=False)]
        self.sums: dict[str, Floats] = defaultdict(lambda: np.zeros(keys.size))
        self.events: list[dict[str, Bools]] = []

    def view(self) -> list[Known]:
        return [Known(group.kind, group.reading, group.belief) for group in self.groups]

    def inspect(self, period: int, inspections: Ints) -> None:
        units = inspections != NO_JOB
        self.events = [group.inspect(units[:, own]) for group, own in zip(self.groups, self.columns, strict=True)]

    def replace(self, period: int, units: Bools) -> None:
        for group, own, events in zip(self.groups, self.columns, self.events, strict=True):
            events.update(group.replace(units[:, own]))

    def wear(self, period: int) -> None:
        epoch, step = divmod(period, self.fleet.site.reading_interval)
        for group, events in zip(self.groups, self.events, strict=True):
            events.update(group.wear())
            if step == self.fleet.site.reading_interval - 1:
                group.read(epoch)
        self._book(period)

    def _book(self, step: int) -> None:
        site, sums, weight, jobs = self.fleet.site, self.sums, self.fleet.site.discount**step, []
        for place, (kind, own) in enumerate(zip(self.fleet.equipment, self.events, strict=True)):
            for event, where in own.items():
                self.witness(step, place, event, where)
                times = where.sum(axis=1)
                if event == "downtime":
                    sums["down"] += weight * times / self.fleet.units
                    sums[event] += weight * times * kind.jobs.downtime_cost_rate * site.step
                else:
                    jobs.append(times)
                    sums["jobs"] += weight * times
                    sums[event] += weight * times * getattr(kind.jobs, f"{event}_cost")
        out = weight * np.any(jobs, axis=0)
        sums["deployments"] += out
        sums["deployment"] += out * site.deployment_cost
        sums["length"] += weight


class _Crew:
    """Has each epoch planned at its start, and keeps to that plan."""

    def __init__(self, scheduler: Scheduler, steps: int, histories: int) -> None:
        self.scheduler, self.steps = scheduler, steps
        self.sums = {"plans": np.zeros(histories), "cut_short": np.zeros(histories)}

    def inspections(self, period: int, known: list[Known]) -> Ints:
        if period % self.steps == 0:
            plans = self.scheduler.plan(known)
            self.sums["plans"] += 1
            self.sums["cut_short"] += plans.cut_short
            job, step = job_and_step(plans.actions, self.steps)
            self.inspect_at, self.replace_at = (np.where(job == each, step, -1) for each in Job)
        return np.where(self.inspect_at == period % self.steps, 0, NO_JOB)

    def replacements(self, period: int, known: list[Known]) -> Bools:
        return np.asarray(self.replace_at == period % self.steps)


@dataclass(frozen=True)
class FleetTrial:
    fleet: Fleet
    scheduler: Scheduler
    seed: int
    purpose: Purpose = Purpose.EVALUATION
    last_discount: float = NEGLIGIBLE

    def accounts(self, first: int, count: int, witness: Witness = lambda *event: None) -> dict[str, Floats]:
        """Discounted sums for each history, and its `cut_short` plans."""
        site, steps = self.fleet.site, self.fleet.site.reading_interval
        units = _Units(self.fleet, history_keys(self.seed, self.purpose, first, count), witness)
        crew = _Crew(self.scheduler, steps, count)
        epochs = math.ceil(math.log(self.last_discount) / math.log(site.discount) / steps)
        with one_thread():
            run_calendar(units, crew, epochs * steps)
        return crew.sums | units.sums | {"cost": np.sum([units.sums[part] for part in COSTS], axis=0)}

    def pilot(self) -> dict[str, Floats]:
        """A short run on the search's own histories, of about the same relative error whatever the fleet's size."""
        trial = FleetTrial(self.fleet, self.scheduler, self.seed, Purpose.SEARCH, last_discount=0.01)
        return trial.accounts(0, int(np.clip(5000 // self.fleet.units, 2, 1000)))


def pilot_cost(fleet: Fleet, scheduler: Scheduler, seed: int) -> float:
    return float(FleetTrial(fleet, scheduler, seed).pilot()["cost"].mean())


def breakdown(estimate: Estimate) -> dict[str, float | None]:
    """Where the money goes, and how the crew fares, under the names of the result columns."""
    sums = estimate.totals
    return {f"{part}_cost": sums[part] / estimate.histories for part in COSTS} | {
        "availability": 1 - sums["down"] / sums["length"],
        "jobs_per_deployment": sums["jobs"] / sums["deployments"] if sums["deployments"] else None,
        "plans_cut_short": round(sums["cut_short"]),
    }

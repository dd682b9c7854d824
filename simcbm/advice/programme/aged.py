"""Units that have no readings, as assets of a programme. All that is known of each is its age and its failures."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from simcbm.advice.programme.assets import Assets, Course, Storeman, risk_at_hand
from simcbm.advice.result import Advice
from simcbm.arrays import Bools, Floats, Ints
from simcbm.planning.renewals import Renewals
from simcbm.simulation.diary import COLUMNS
from simcbm.site.calendar import NO_JOB, run_calendar
from simcbm.site.rationing import Outlook, Rationed, Rationing, Wishes
from simcbm.site.repairable import InService, RepairablePlant, batches
from simcbm.site.systems import Systems

# The work of a forecast, in steps of one unit.
_EFFORT = 8e6
_STEPS_IN_A_LIFE, _FEWEST_STEPS = 30, 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Aged(Assets):
    renewals: Renewals
    """With a row for each job."""
    each: Renewals
    """With a row for each unit."""
    _curves: dict[float, "_Curves"] = field(default_factory=dict)

    @classmethod
    def of(cls, advice: Advice, renewals: Renewals, life: float) -> Self:
        job = np.repeat(np.arange(len(advice.jobs)), [each.count for each in advice.jobs])
        each = renewals if job.size == len(advice.jobs) else renewals.part(job)
        prices, fleet, likeness = each.prices, each.fleet, None
        if fleet.renews:
            alike = np.c_[prices.planned, prices.failure.T, prices.longest, each.new_cost_rate]
            likeness = np.unique(alike.astype(np.float32), axis=0, return_inverse=True)[1].ravel()
        units = job, Systems.apart(job.size), fleet.since, np.ones(job.size), prices.planned, np.zeros(job.size)
        return cls(advice, *units, each.latest, life, likeness=likeness, renewals=renewals, each=each)

    def replacing(self, waits: Floats) -> Floats:
        return self.each.costs(waits)

    def failures(self, waits: Floats) -> tuple[Floats, Floats]:
        count = self.each.failures(waits)
        chance = np.minimum(count, 1) if self.each.fleet.renews else -np.expm1(-count)
        return chance, count * self.failure_cost[:, None]

    @property
    def failure_cost(self) -> Floats:
        """Of a typical one, among a unit's modes."""
        shares = self.each.own[..., -1] + 1e-300
        return np.asarray((self.each.prices.failure * shares).sum(axis=0) / shares.sum(axis=0))

    def steps_in(self, span: float) -> int:
        return max(math.ceil(_STEPS_IN_A_LIFE * span / self.life), _FEWEST_STEPS)

    def futures(self, steps: int, effort: float) -> int:
        return int(effort * _EFFORT / (steps * self.job.size))

    def course(self, rationing: Rationing, steps: int, futures: int, first: Bools | None = None) -> Course:
        reach = rationing.limits.reopens + rationing.limits.years[1]
        if reach not in self._curves:
            self._curves[reach] = _Curves(self, reach)
        asking, fleet = _Ageing(self, self._curves[reach], rationing.step), self.renewals.fleet
        parts = [self._batch(asking, rationing, steps, own, futures, first) for own in batches(fleet, futures)]
        return Course(*map(np.concatenate, zip(*parts, strict=True)))

    def _batch(
        self, asking: "_Ageing", rationing: Rationing, steps: int, own: range, futures: int, first: Bools | None
    ) -> Course:
        fleet, at_first = self.renewals.fleet, np.zeros((len(own), len(COLUMNS), 2))
        repaired, storeman = fleet.ensemble.repaired, Storeman(rationing, steps, len(own), not fleet.ensemble.repaired)

        def witness(period: int, event: str, counts: Floats) -> None:
            storeman(period, event, counts)
            if period == 0 and event == "preventive" and first is not None:
                for column, amounts in (("planned_replacements", 1), ("spare_parts", 1), ("budget", self.price)):
                    at_first[:, COLUMNS.index(column)] += (counts * amounts) @ first

        edges = rationing.step * np.arange(steps + 1)
        plant = RepairablePlant(fleet, edges, own, futures, self.renewals.prices, witness=witness)
        storeman.rationed = rationed = Rationed(asking, rationing, len(own))
        before = risk_at_hand(asking, 0, plant.view(), rationing, self.life)
        expecting = _Expecting(plant, asking)
        run_calendar(expecting if first is None else plant, rationed, steps)
        risk = np.c_[before, risk_at_hand(asking, steps, plant.view(), rationing, self.life)]
        (failures, replacements, cost), spent = plant.booked, np.transpose(rationed.spent)
        if first is None:
            failures, failure_cost = np.stack(expecting.steps, axis=-1)
            cost = spent + failure_cost
        entries = {
            "planned_replacements": replacements,
            "repairs": failures * repaired,
            "failures": failures,
            "spare_parts": replacements if repaired else replacements + failures,
            "budget": cost,
        }
        work = np.stack([entries.get(column, 0 * cost) for column in COLUMNS], axis=1)
        books = spent, np.transpose(rationed.backlog), storeman.demand
        return Course(work, cost - spent, *books, at_first, risk, storeman.ends)


class _Curves:
    """Each unit's failures and costs on an even grid: the present one's by the time, and its successors' by age."""

    def __init__(self, assets: Aged, reach: float) -> None:
        each, self.points = assets.each, int(np.clip(40 * reach / assets.life, 45, 400))
        grid = np.linspace(0, reach, self.points)[None]
        self.spacing = reach / (self.points - 1)
        self.failures = np.array([each.failures(grid), each.new_failures(grid)]).ravel()
        self.costs = np.array([each.costs(grid), each.new_costs(grid)]).ravel()

    def at(self, rows: Ints, times: Floats) -> tuple[Floats, Floats]:
        """The successors' rows follow the present units'."""
        place = np.minimum(times / self.spacing, self.points - 1.000001)
        below = place.astype(np.intp)
        share, below = place - below, below + self.points * rows[:, None]
        failures, costs = (
            (low := each[below]) + share * (each[below + 1] - low) for each in (self.failures, self.costs)
        )
        return failures, costs


class _Ageing:
    """Each unit asks to be replaced on its own date, and its successors at their best age."""

    def __init__(self, assets: Aged, curves: _Curves, step: float) -> None:
        self.assets, self.curves, self.step, self.failure_cost = assets, curves, step, assets.failure_cost
        self.size = np.array([job.size or 1.0 for job in assets.jobs])

    def inspections(self, period: int, known: InService) -> Ints:
        return np.broadcast_to(NO_JOB, known.age.shape)

    def replacements(self, period: int, known: InService) -> Bools:
        return np.broadcast_to(False, known.age.shape)

    def wishes(self, period: int, known: InService) -> Wishes:
        assets, shape = self.assets, known.age.shape
        due = np.where(
            known.replacements == 0, assets.replace_at - period * self.step, assets.each.best_age - known.age
        )
        due[due < self.step * (1 - 1e-6)] = 0
        return Wishes(due, np.broadcast_to(False, shape), known.age, np.broadcast_to(0.0, shape))

    def outlook(self, period: int, known: InService, units: Bools, waits: Floats) -> Outlook:
        each, now, unit, later = (
            self.assets.each,
            period * self.step,
            np.nonzero(units)[1],
            known.replacements[units] > 0,
        )
        start = np.where(later, known.age[units], now)[:, None]
        failures, costs = self.curves.at(unit + later * self.size.size, np.c_[start, start + waits])
        # The curves are for a unit that was working at their start, and this one is known to work now.
        lasting = np.maximum(1 - failures[:, :1], 1e-6) if each.fleet.renews else 1.0
        failures = (failures[:, 1:] - failures[:, :1]) / lasting
        costs = costs[:, 1:] * (np.exp(each.prices.discount[unit, None] * (start - now)) / lasting)
        return Outlook(failures / self.size[unit, None], failures * self.failure_cost[unit, None], costs)


class _Expecting:
    """A plant that notes the failures which are expected in each step, and their cost, given how its units stand."""

    def __init__(self, plant: RepairablePlant, asking: _Ageing) -> None:
        self.plant, self.asking, self.steps = plant, asking, list[Floats]()
        self.view, self.inspect, self.replace = plant.view, plant.inspect, plant.replace

    def wear(self, period: int) -> None:
        known, asking = self.plant.view(), self.asking
        every = np.ones(known.age.shape, bool)
        failures, risk, _ = asking.outlook(period, known, every, np.full((every.size, 1), asking.step))
        self.steps.append(
            np.array([failures.reshape(every.shape) @ asking.size, risk.reshape(every.shape).sum(axis=1)])
        )
        self.plant.wear(period)

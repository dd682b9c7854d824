"""All the units of an advice on one clock, the site's, which counts from the as-of time.

This is what `site/` works from: each unit's survival, its own next job and its costs, whatever the evidence was.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from simcbm.advice.own_values import COSTS, common_values
from simcbm.advice.replay import Followed, life_shares, own_starts
from simcbm.advice.result import Advice, NextJob, Standing
from simcbm.arrays import Bools, Floats, Ints, Keys
from simcbm.errors import InputError
from simcbm.inference.weighted import picked_at
from simcbm.kernels.streams import Purpose, derive, history_keys
from simcbm.ranking.outcome import Result
from simcbm.scenario.unit import UnitProblem
from simcbm.simulation.evaluate import Trial
from simcbm.simulation.orders import orders_from
from simcbm.site.calendar import Calendar
from simcbm.site.grouping import EachAlone, Grouped
from simcbm.site.job_costs import OwnPlans, UnitCosts
from simcbm.site.plant import Customs, Kind, SystemsPlant, Witness
from simcbm.site.policies import median_life
from simcbm.site.systems import Systems

_PARTICLES = 128


@dataclass(frozen=True, eq=False)
class _Part:
    """Units that share a policy."""

    problem: UnitProblem
    now: Standing

    @cached_property
    def trial(self) -> Trial:
        replay = self.now.replay
        settings = replay.settings.with_effort(2, _PARTICLES)
        return self.problem.in_truth(Trial(replay.system, replay.policy, replay.agent, settings, Purpose.FORECAST))

    @property
    def first_wait(self) -> float:
        units = self.trial.batch(0, 1).view(np.zeros(1, int), None)
        return float(orders_from(self.trial.agent.decide(units), self.trial.policy, units).wait[0])

    def draws(self, futures: int) -> Ints:
        """The true model of each future."""
        weights = self.now.forecast.model_weights
        if weights is None:
            weights = np.array([draw.weight for draw in self.problem.draws] or [1.0])
        return picked_at(weights, np.arange(1, futures + 1) / (futures + 1))


@dataclass(frozen=True, eq=False)
class SiteUnits:
    """Arrays have one entry for each unit. A row of the advice that stands for several units has several."""

    parts: Sequence[_Part]
    part_of: Ints
    row: Ints
    """In its part's standing."""
    job: Ints
    """Its place in `advice.jobs`."""
    failed: Bools
    since: Floats
    """From its last reading until the as-of time, in its own time."""
    usage: Floats
    """How much it ages in one unit of the site's time."""
    allowance: Floats
    """Its life from new, as a share of that of its part's unit."""
    inspection: Ints
    own: OwnPlans
    costs: UnitCosts

    @classmethod
    def of(cls, advice: Advice, problem: UnitProblem, best: Result) -> Self:
        """`best` is the result of the policy that the advice follows."""
        places, parts, columns = {id(job): place for place, job in enumerate(advice.jobs)}, [], []
        results = [group.result or best for group in advice.groups] or [best]
        for (own, part), result in zip(advice.parts(problem), results, strict=True):
            if part.standing is None:
                raise InputError("there are too many units to follow each one. Take a part, with --where")
            parts.append(_Part(own, part.standing))
            jobs = [job for job in part.jobs for _ in range(job.count)]
            numbers = {
                "part_of": np.full(len(jobs), len(parts) - 1),
                "job": np.array([places[id(job)] for job in jobs]),
            }
            columns.append(numbers | _columns(parts[-1], jobs, result, advice))
        each = {name: np.concatenate([own[name] for own in columns]) for name in columns[0]}
        plans = OwnPlans(**{name: each.pop(name) for name in ("due", "replacing", "interval", "life")})
        names = "inspection_cost", "preventive_cost", "corrective_cost", "downtime_cost_rate"
        prices = [each.pop(name) for name in (*names, "rate", "cycle", "new_life", "first_wait")]
        system, policy = problem.system, parts[0].now.replay.policy
        inspects, site = bool(policy.inspections_used(system)), system.maintenance
        mending = None if system.degradation.wears or system.hazard else system.minimal_repair_cost
        costs = UnitCosts(*prices, inspects, site.on_failure == "immediate", site.discount_rate or 0.0, mending)  # type: ignore[call-arg,arg-type]
        return cls(parts, own=plans, costs=costs, **each)

    def part(self, units: Ints) -> Self:
        """Some of them, in this order."""
        own = {name: each[units] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, own=self.own.part(units), costs=self.costs.part(units), **cast(Any, own))

    @property
    def visit_step(self) -> float:
        """In the site's time, at the usual usage. 0 where there is none."""
        return (self.parts[0].problem.system.maintenance.visit_step or 0.0) / float(np.median(self.usage))

    def survival(self, waits: Floats) -> Floats:
        """The chance that each unit still works after each of its waits, which are (units, waits)."""
        lasting = np.zeros(waits.shape)
        for place, part in enumerate(self.parts):
            if (units := np.flatnonzero((self.part_of == place) & ~self.failed)).size:
                own = self.since[units, None] + self.usage[units, None] * waits[units]
                lasting[units] = part.now.forecast.part(self.row[units]).sf(own)
        return lasting

    def started(
        self,
        systems: Systems,
        calendar: Calendar,
        futures: int,
        *,
        visit_cost: Floats | None = None,
        prices: UnitCosts | None = None,
        witness: Witness = lambda period, event, where: None,
        never_late: bool = True,
    ) -> tuple[SystemsPlant, EachAlone]:
        """The units as they may truly stand now in each future, and their dispatcher, for `run_calendar`.

        With a `visit_cost`, as `Grouped` takes it, jobs are grouped. `prices` are what is truly paid, where the units'
        own plans reckon with others. The units must be in the order of `systems`. A job is done as its
        period starts or, unless `never_late`, at the nearest start, which does not shorten the intervals.
        """
        places, prices = np.unique(self.part_of).tolist(), prices or self.costs
        seeds = history_keys(self.parts[0].trial.settings.seed, Purpose.FORECAST, 0, futures)
        made = [self._kind(self.parts[place], np.flatnonzero(self.part_of == place), seeds, prices) for place in places]
        plant = SystemsPlant(systems, [kind for kind, _ in made], calendar, Customs(shared_call_outs=True), witness)
        plant.down[:] = plant.known.failed[:] = self.failed
        for kind in plant.kinds:  # a failure since the last reading is not on record
            rows = kind.rows(~plant.down & (self.since > 0))
            cells = kind.cells(rows)
            plant.down[cells] = np.isfinite(kind.run(rows, self.since[cells[1]])[0])
        plant.by_unit["failures"] += calendar.weights[0] * plant.down
        plant.known.failed |= plant.down & self.costs.immediate

        agents, known = [self.parts[place].trial.agent for place in places], plant.view()
        dispatcher = EachAlone(agents, calendar.step, known, never_late)
        if visit_cost is not None:
            dispatcher = Grouped(
                agents, calendar.step, systems, self.costs, visit_cost, known, self.visit_step, never_late
            )
        memories = {place: memory for place, (_, memory) in enumerate(made) if memory is not None}
        dispatcher.resume(known, self.own, self.inspection, memories)
        return plant, dispatcher

    def _kind(self, part: _Part, columns: Ints, seeds: Keys, prices: UnitCosts) -> tuple[Kind, NDArray[Any] | None]:
        """With what the policy remembers of each row."""
        futures, draws, memory = seeds.size, part.draws(seeds.size), None
        numbers = np.tile(self.job[columns] + self.row[columns] * 2**24, futures)
        keys = derive(np.repeat(seeds, columns.size), Purpose.FORECAST, numbers)
        batch, working = part.trial.batch_in(keys, np.repeat(draws, columns.size)), ~self.failed[columns]
        if working.any():
            now = part.now.part(self.row[columns[working]])
            followed = replace(now.replay, settings=part.trial.settings).follow(now.visits, now.forecast)
            # A failed unit borrows the state of another, until it is replaced.
            unit, future = (
                np.tile(np.maximum(np.cumsum(working) - 1, 0), futures),
                np.repeat(range(futures), columns.size),
            )
            batch.tracker = followed.own.copies(unit, _PARTICLES)
            for name in ("age", "reading", "inspections", "restored_level"):
                getattr(batch, name)[:] = getattr(followed, name)[unit]
            level, pace = _true_states(followed, now, draws)
            batch.level[:], batch.pace[:] = level[unit, future], pace[unit, future] * now.forecast.haste[unit]
            memory = None if followed.memory[0] is None else np.array(followed.memory)[unit]
        kind, usage = Kind(batch, columns), self.usage[columns]
        kind.usage, kind.later_usage = np.tile(usage, futures), np.tile(usage / self.allowance[columns], futures)
        extra = prices.inspection - common_values(part.problem)["inspection_cost"]
        kind.prices = np.array([extra, prices.preventive, prices.corrective, prices.downtime_rate])[:, columns]
        return kind, memory


def _true_states(followed: Followed, now: Standing, draws: Ints) -> tuple[Floats, Floats]:
    """Levels and paces at the last readings, as (units, futures)."""
    random, model = np.random.default_rng([now.replay.settings.seed, Purpose.FORECAST]), now.replay.system.degradation
    if states := now.forecast.drawn_states(draws, random):
        return states
    shape = (len(now.visits), draws.size)
    level, pace = followed.truth.drawn(np.arange(shape[0])[:, None], random.random(shape))
    level = np.maximum(level, model.initial_level) if model.monotone else level
    return np.broadcast_to(level, shape), np.broadcast_to(pace, shape)


def _columns(part: _Part, jobs: Sequence[NextJob], result: Result, advice: Advice) -> dict[str, NDArray[Any]]:
    now, system, common = part.now, part.problem.system, common_values(part.problem)
    usage = np.array([advice.window.clock.pace(life) for life in now.lives] or [1.0] * len(jobs))
    allowance = life_shares(system.degradation, own_starts(now.visits, system.degradation))
    prices = {name: now.own.get(name, np.full(len(jobs), common[name])) for name in COSTS}
    dearer = prices["preventive_cost"] / common["preventive_cost"] if common["preventive_cost"] else 1.0
    waits = np.array([np.inf if job.wait is None else job.wait for job in jobs])
    lives, failed = np.array([job.remaining_life for job in jobs]), np.array([job.failed for job in jobs])
    life, names = median_life(system), system.inspection_names
    if not (system.degradation.wears or system.hazard):  # mended failures end no life
        lives = np.maximum(lives, np.where(np.isfinite(waits), waits, 0))
    return prices | {
        "row": np.arange(len(jobs)),
        "failed": failed,
        "since": now.since,
        "usage": usage,
        "allowance": allowance,
        "inspection": np.array([names.index(job.inspection) if job.inspection else 0 for job in jobs]),
        "due": np.where(failed, 0, np.maximum(waits - now.since, 0)) / usage,
        "replacing": np.array([job.action != "inspect" for job in jobs]),
        "interval": waits / usage,
        "life": np.maximum(lives - now.since, np.maximum(lives, 1e-3 * life) / 10) / usage,
        "downtime_cost_rate": prices["downtime_cost_rate"] * usage,
        "rate": (result.rate or 0.0) * dearer * usage / allowance,
        "cycle": (result.measures.get("cycle_length") or life) * allowance / usage,
        "new_life": life * allowance / usage,
        "first_wait": min(part.first_wait, life) * allowance / usage,
    }

"""Find the prices and gates at which a system costs least.

Solve each unit at the prices, rehearse the system to measure them again, and repeat. A rehearsal moves beliefs and
books their expected costs, so it is quick and steady. Every plan meets the same one, and the cheapest is kept.

Up to a horizon there are two more steps. Visits tend to stay where they first fall, so several calendars are tried.
And like units that follow one plan grow old together, so cohorts start from unequal prices and answer each other.
Last, where units back each other up, the gains may follow each unit's importance as it changes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.site.calendar import NO_JOB, Calendar, run_calendar
from simcbm.site.optimal.priced import ALARM, Alarm, Cohorts, Gatekeeper, Gates, PricedPlan, SystemState
from simcbm.site.optimal.values import Gains, Prices, UnitProgramme

# The work of one rehearsal, in periods of one unit.
_EFFORT, _FEWEST_HISTORIES = 600_000, 24
# So many times more up to a horizon, where each period has prices of its own to be measured.
_DATED = 2
_MOST_COHORTS, _MOST_CELLS = 10, 20_000_000
_MOST_VISITS, _CALENDARS_SETTLED = 10, 5
# How far prices move in each round. Larger steps overshoot, as all units answer the same prices at once.
_SETTLING = (0.3,) * 8


class _Rehearsal:
    """A plant whose units are their situations."""

    def __init__(self, cohorts: Cohorts, calendar: Calendar, draws: Floats, surveyed: bool) -> None:
        self.cohorts, self.calendar, self.draws, self.surveyed = cohorts, calendar, draws, surveyed
        self.system, self.first = cohorts.system, cohorts.programmes[0]
        self.inspecting = np.concatenate([each.inspection_costs for each in cohorts.programmes])
        self.replacing = np.concatenate([each.replacement_costs for each in cohorts.programmes])
        self.running = np.concatenate([each.running_costs for each in cohorts.programmes])
        histories = draws.shape[-2]
        self.standing = SystemState(np.tile(cohorts.new, (histories, 1)), np.zeros((histories, 1), bool))
        self.inspected = self.replaced = np.zeros(self.standing.situations.shape, bool)
        self.costs, self.visit, self.set_up = np.zeros((3, calendar.periods))
        self.importance = np.zeros((len(cohorts.counts), calendar.periods, 3))

    def view(self) -> SystemState:
        return self.standing

    def inspect(self, period: int, inspections: Ints) -> None:
        self.inspected = inspections != NO_JOB
        self.costs[period] += self.inspecting[self.standing.situations[self.inspected]].sum()
        if not self.first.customs.over_step:
            self._read(period)

    def replace(self, period: int, units: Bools) -> None:
        system, now, size = self.system, self.standing, units.shape[1]
        self.replaced = units = units | units.any(axis=1, keepdims=True) if system.replace_together else units
        replaced = np.count_nonzero(units, axis=1) + now.called_out[:, 0]
        jobs = np.count_nonzero(units | self.inspected, axis=1) + now.called_out[:, 0]
        fees = system.setup_cost[0] * np.count_nonzero(replaced) + system.visit_cost[0] * np.count_nonzero(jobs)
        self.costs[period] += self.replacing[now.situations[units]].sum() + fees
        # A lone job is an opportunity for every unit but its own.
        self.visit[period], self.set_up[period] = (np.mean((n > 0) - (n == 1) / size) for n in (jobs, replaced))
        now.situations = np.where(units, self.cohorts.new, now.situations)

    def wear(self, period: int) -> None:
        cohorts, now = self.cohorts, self.standing
        running = ~(self.replaced & self.first.customs.over_step)
        self.costs[period] += (self.running[now.situations] * running).sum()
        if cohorts.outages_cost:
            self._book_outages(period, [down * running for down in cohorts.stages(now.situations)])
        after = np.where(running, cohorts.after[now.situations], now.situations)
        if self.first.immediate:
            failed = running & (self.draws[1, period] < cohorts.outlook[2, now.situations])
            hit = failed.any(axis=1, keepdims=True)
            if self.system.replace_together:
                self.costs[period] += self.replacing[now.situations[hit & ~failed]].sum()
            after = np.where(hit if self.system.replace_together else failed, cohorts.new, after)
            now.called_out = hit & self.first.customs.shared_call_outs
        now.situations = after
        if self.first.customs.over_step:
            self._read(period)

    def _read(self, period: int) -> None:
        situations, cohorts = self.standing.situations, self.cohorts
        before, draw = situations[self.inspected], self.draws[0, period][self.inspected]
        outcome = np.count_nonzero(draw[:, None] > cohorts.chances_up_to[before], axis=1)
        situations[self.inspected] = cohorts.found[before, outcome]

    def _book_outages(self, period: int, stages: list[Floats]) -> None:
        system, cohorts = self.system, self.cohorts
        by_time, by_event = system.outage_cost_rate[0] * self.calendar.step, system.failure_cost[0]
        for stage, price in enumerate((-by_event, by_time, by_event)):
            if price:
                self.costs[period] += price * system.outage_chance(stages[stage]).sum()
            if self.surveyed and (price or stage == 1):
                by_unit = system.importance(stages[stage]).mean(axis=0)
                self.importance[:, period, stage] = np.bincount(cohorts.of_unit, by_unit) / cohorts.counts


@dataclass(frozen=True)
class _Tried:
    plan: PricedPlan
    solutions: Sequence[tuple[Gains, Floats]]
    cost: float


class _Search:
    def __init__(self, cohorts: Cohorts, calendar: Calendar, seed: int) -> None:
        units, effort = sum(cohorts.counts), _EFFORT * (1 if calendar.endless else _DATED)
        shape = (2, calendar.periods, max(effort // (units * calendar.periods), _FEWEST_HISTORIES), units)
        self.calendar, self.draws = calendar, np.random.default_rng(seed).random(shape, np.float32)

    def solved(self, cohorts: Cohorts, prices: Sequence[Prices], gates: Gates, like: _Tried | None = None) -> _Tried:
        """Only those cohorts are solved again whose prices are not those of `like`."""
        solutions = []
        for place, (programme, own) in enumerate(zip(cohorts.programmes, prices, strict=True)):
            if like and like.plan.prices[place] is own:
                solutions.append(like.solutions[place])
            else:
                solutions.append(programme.solve(own, like.solutions[place][1] if like else None))
        gains = Gains(*(np.hstack(tables) for tables in zip(*(gains for gains, _ in solutions), strict=True)))
        views = zip(*(np.hsplit(table, cohorts.firsts[1:]) for table in gains), strict=True)  # to hold each table once
        solutions = [(Gains(*own), values) for own, (_, values) in zip(views, solutions, strict=True)]
        return self._costed(PricedPlan(cohorts, prices, gains, gates), solutions)

    def _costed(self, plan: PricedPlan, solutions: Sequence[tuple[Gains, Floats]]) -> _Tried:
        return _Tried(plan, solutions, float(self._rehearsed(plan, surveyed=False).costs @ self.calendar.weights))

    def _rehearsed(self, plan: PricedPlan, surveyed: bool) -> _Rehearsal:
        rehearsal = _Rehearsal(plan.cohorts, self.calendar, self.draws, surveyed)
        run_calendar(rehearsal, Gatekeeper(plan), self.calendar.periods)
        return rehearsal

    def answered(self, tried: _Tried, pull: float, which: Sequence[int] | None = None, visits: bool = True) -> _Tried:
        """With the prices of these cohorts moved by so much towards those that the plan itself brings about."""
        plan, seen = tried.plan, self._rehearsed(tried.plan, surveyed=True)

        def moved(old: Floats, new: Floats) -> Floats:
            return old + pull * (self._as_price(new) - old)

        prices = list(plan.prices)
        for place in range(len(prices)) if which is None else which:
            own = prices[place]
            if visits:
                own = replace(own, visit=moved(own.visit, seen.visit), set_up=moved(own.set_up, seen.set_up))
            prices[place] = replace(own, importance=moved(own.importance, seen.importance[place]))
        return self.solved(plan.cohorts, prices, plan.gates, tried)

    def _as_price(self, by_period: Floats) -> Floats:
        if self.calendar.endless:
            return np.asarray(np.average(by_period, axis=0, weights=self.calendar.weights)[None])
        return by_period

    def heedful(self, tried: _Tried) -> _Tried:
        """With gains that follow each unit's importance as the others wear."""
        plan, cohorts = tried.plan, tried.plan.cohorts
        usual = self._as_price(self._rehearsed(plan, surveyed=True).importance[cohorts.of_unit, :, 1].T)
        gains = _gains(cohorts, [replace(own, importance=ALARM * own.importance) for own in plan.prices])
        tried = replace(tried, plan=replace(plan, alarm=Alarm(gains, usual)))
        return self.tuned(
            _cheapest(*(self.gated(tried, heed=heed, alertness=0.0) for heed in (0.15, 0.3, 0.5))), [1.15]
        )

    def settled(self, tried: _Tried, pulls: Sequence[float], visits: bool = True) -> _Tried:
        best = tried
        for pull in pulls:
            tried = self.answered(tried, pull, visits=visits)
            best = _cheapest(best, tried)
        return best

    def gated(self, tried: _Tried, **gates: Any) -> _Tried:
        return self._costed(replace(tried.plan, gates=replace(tried.plan.gates, **gates)), tried.solutions)

    def tuned(self, tried: _Tried, factors: Sequence[float]) -> _Tried:
        """Each gate is moved by each factor for as long as that helps."""
        system = tried.plan.cohorts.system
        fees = {"visit": system.visit_cost[0], "set_up": system.setup_cost[0] or system.replace_together}
        for factor, name in ((factor, name) for factor in factors for name, fee in fees.items() if fee):
            for move in (factor, 1 / factor):
                start = tried
                for _ in range(8):
                    other = self.gated(tried, **{name: getattr(tried.plan.gates, name) * move})
                    if other.cost >= tried.cost:
                        break
                    tried = other
                if tried is not start:
                    break
        return tried

    def repriced(self, tried: _Tried, **changes: Any) -> _Tried:
        prices = [replace(own, **changes) for own in tried.plan.prices]
        return self.solved(tried.plan.cohorts, prices, tried.plan.gates, tried)


def _cheapest(*tried: _Tried) -> _Tried:
    return min(tried, key=lambda each: each.cost)


def _flat_prices(cohorts: Cohorts, importance: float, chance: float) -> list[Prices]:
    calendar = cohorts.programmes[0].calendar
    ones = np.ones(1 if calendar.endless else calendar.periods)
    return [Prices(np.outer(ones, [importance] * 3), chance * ones, chance * ones) for _ in cohorts.counts]


def _gains(cohorts: Cohorts, prices: Sequence[Prices]) -> Gains:
    tables = zip(*(each.solve(own)[0] for each, own in zip(cohorts.programmes, prices, strict=True)), strict=True)
    return Gains(*map(np.hstack, tables))


def each_alone(cohorts: Cohorts) -> PricedPlan:
    """Every unit plans as if it paid for each visit and set-up, and as if the system hung on it."""
    prices = _flat_prices(cohorts, 1.0, 0.0)
    return PricedPlan(cohorts, prices, _gains(cohorts, prices), Gates(alone=True))


def by_prices(
    cohorts: Cohorts, calendar: Calendar, life: int, seed: int, progress: Callable[[float], None]
) -> PricedPlan:
    """`calendar` is the rehearsals', and `life` is in periods."""
    system = cohorts.system
    fees = bool(system.visit_cost[0] + system.setup_cost[0]) or system.replace_together
    backed_up = cohorts.outages_cost and bool(system.spares[0])
    if system.sizes[0] == 1 or not (fees or cohorts.outages_cost):
        return each_alone(cohorts)
    search = _Search(cohorts, calendar, seed)
    gates = Gates(patience=float(calendar.endless), alertness=float(backed_up and calendar.endless))
    best = search.solved(cohorts, _flat_prices(cohorts, 0.1 if backed_up else 1.0, min(2 / life, 0.5)), gates)
    best = search.settled(search.tuned(best, [2]) if calendar.endless else best, [0.7, 0.5, 0.5, *_SETTLING[:4]])
    progress(0.2)
    if fees:
        starts = [best, search.gated(best, patience=1 - gates.patience, visit=1.0, set_up=1.0)]
        starts = [search.tuned(start, [2]) for start in starts]
        starts += [search.tuned(search.repriced(_cheapest(*starts), share=share), [1.5]) for share in (0.5, 0.25)]
        best = _cheapest(*starts)
        if not calendar.endless:
            best = _cheapest(best, _on_best_calendar(search, search.gated(best, patience=0.0, visit=1.2, set_up=1.2)))
        progress(0.5)
        best = search.tuned(search.settled(best, [0.5, 0.5]), [1.5, 1.15])
    if backed_up and not calendar.endless:
        best = _cheapest(best, search.settled(_staggered(search, best), [0.2] * 4))
        progress(0.8)
    elif backed_up:
        best = _cheapest(best, *(search.gated(best, alertness=alertness) for alertness in (0.0, 0.5, 1.0, 2.0, 4.0)))
    best = search.tuned(best, [1.15])
    return (_cheapest(best, search.heedful(best)) if backed_up else best).plan


def _on_best_calendar(search: _Search, start: _Tried) -> _Tried:
    def tried(visits: Bools, like: _Tried) -> _Tried:
        return search.repriced(like, visit=1.0 * visits, set_up=1.0 * visits, share=1.0)

    found = sorted(_calendars(search.calendar.periods), key=lambda visits: tried(visits, start).cost)
    settled = (search.settled(tried(visits, start), _SETTLING) for visits in found[:_CALENDARS_SETTLED])
    return min(settled, key=lambda each: each.cost)


def _calendars(periods: int) -> Iterator[Bools]:
    """Evenly spread visits, with more or less room before the first and after the last."""
    seen = set()
    for count in range(1, min(_MOST_VISITS, periods // 2) + 1):
        for lead, tail in ((0.7, 1.0), (1.0, 1.0), (1.5, 1.0), (1.7, 1.5)):
            times = (lead + np.arange(count)) * periods / (lead + count - 1 + tail)
            visits = tuple(np.unique(times.astype(int)).tolist())
            if visits not in seen:
                seen.add(visits)
                yield np.isin(np.arange(periods), visits)


def _staggered(search: _Search, start: _Tried) -> _Tried:
    old = start.plan.cohorts
    most = min(_MOST_COHORTS, _MOST_CELLS // start.plan.gains.inspect.size * len(old.counts))
    programmes: list[UnitProgramme] = []
    counts, prices = [], []
    for programme, count, own in zip(old.programmes, old.counts, start.plan.prices, strict=True):
        parts = np.array_split(np.arange(count), max(min(count, most * count // sum(old.counts)), 1))
        for part, power in zip(parts, np.linspace(-1, 1, len(parts)) * (len(parts) > 1), strict=True):
            programmes.append(programme)
            counts.append(part.size)
            prices.append(replace(own, importance=own.importance * 2.5**power))
    best = tried = search.solved(Cohorts(programmes, counts), prices, start.plan.gates)
    for _ in range(3):
        for place in range(len(counts)):
            tried = search.answered(tried, 1.0, [place], visits=False)
            best = _cheapest(best, tried)
    return best

"""Each unit's next inspection and its replacement, as jobs of the integer programme, and the dates that they get."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simcbm.advice.programme.assets import Assets
from simcbm.advice.programme.choices import Site
from simcbm.arrays import Bools, Floats, Ints
from simcbm.site.limits import NO_PART, Limits, Needs
from simcbm.site.programme import Jobs, Programme, programme_for
from simcbm.site.rationing import worth_a_look

# Any move costs at least this share of the job, over the programme's length, so that no job moves for nothing.
_RELUCTANCE = 1e-6
# The scope of a shutdown is settled so many days before it, or else this share of a life.
_NOTICE_DAYS, _NOTICE_SHARE = 30, 0.02


class Tasks(NamedTuple):
    """One kind of job, for every unit. Units that have one job between them share a `group`."""

    due: Floats
    """Infinite where the unit has none."""
    group: Ints
    needs: Needs
    times: Floats
    """As (units, options). The last option is to leave it until after the programme."""
    costs: Floats
    late: Bools

    def jobs(self, set_up: Floats) -> tuple[Jobs, Ints]:
        """With each unit's place among them, or -1. A job pays the `set_up` of its first unit."""
        units, place = np.flatnonzero(np.isfinite(self.due)), np.full(self.due.size, -1)
        units = units[np.argsort(self.group[units], kind="stable")]
        _, firsts, place[units] = np.unique(self.group[units], return_index=True, return_inverse=True)
        needs = self.needs.of(units)

        def total(each: NDArray[Any]) -> NDArray[Any]:
            return each if firsts.size == units.size else np.add.reduceat(each, firsts)

        planned = needs.planned[firsts]
        price = total(needs.price) + set_up[units[firsts]] * planned
        needs = Needs(price, needs.part[firsts], planned, total(needs.units))
        return Jobs(total(self.costs[units]), needs, total(self.late[units]) > 0), place


class Dates(NamedTuple):
    """Of one kind of job, for every unit."""

    own: Floats
    """By its own plan, and inf for never."""
    wait: Floats
    """In the programme, and inf where it is left."""
    moved: Bools
    added: Floats
    """To the expected cost."""
    saved: Floats
    """On leaving it until after the programme."""


@dataclass(frozen=True, eq=False)
class Named:
    programme: Programme
    looks: Floats
    """When each unit would be inspected if the crew had no limit."""
    replacements: Dates
    inspections: Dates
    price: Floats
    """What each unit's replacement takes from the budget, with its share of a set-up."""
    overruns: bool
    """Whether a planned replacement misses its deadline."""


@dataclass(frozen=True, eq=False)
class Naming:
    assets: Assets
    site: Site
    scopes: Ints | None = None
    """For units that are inspected, as (futures, units): the shutdown that takes each, if that is the only limit."""

    @cached_property
    def part(self) -> Ints:
        return self.site.parts.of_units([job.unit for job in self.assets.jobs])

    @cached_property
    def needs(self) -> Needs:
        """Of a planned replacement of each unit."""
        return Needs(self.assets.price, self.part, np.ones(self.part.size, bool), np.ones(self.part.size))

    @cached_property
    def notice(self) -> float:
        days = self.assets.advice.window.clock.days
        usual = min(_NOTICE_DAYS / days if days else np.inf, _NOTICE_SHARE * self.assets.life)
        return max(self.site.parts.longest, usual)

    @cached_property
    def last_replacement(self) -> Floats:
        """That each unit's own limits allow. For a unit that is inspected, a visit will do to keep the interval."""
        assets = self.assets
        latest = np.maximum(assets.latest, assets.replace_at) if assets.interval is None else np.inf
        return np.where(assets.at_risk_limit, assets.replace_at, latest)

    def named(self) -> Named:
        assets, limits = self.assets, self.site.limits
        looks = np.minimum(assets.inspect_at, self._before_the_shutdown())
        named = self._solved(limits, looks)
        if assets.interval is not None:
            # A unit that waits long for its replacement is inspected in the meantime.
            own, wait = named.replacements.own, np.minimum(named.replacements.wait, limits.reopens)
            held = np.isinf(looks) & ~assets.failed & (wait > np.minimum(own + assets.interval / 4, assets.latest))
            if (held := held & named.replacements.moved).any():
                named = self._solved(limits, np.where(held, own, looks))
        return named

    def jobs(self, limits: Limits, looks: Floats) -> Jobs:
        return self._jobs(self._replacements(limits), self._inspections(limits, looks))[0]

    def to_compare(self, limits: Limits, named: Named) -> Jobs:
        """Where deadlines are missed, more room goes to meeting them at any cost, which would hide what it is worth."""
        jobs = self.jobs(limits, named.looks)
        return jobs.by_cost_alone() if named.overruns else jobs

    def _jobs(self, replacements: Tasks, inspections: Tasks | None) -> tuple[Jobs, Ints, Ints]:
        systems = self.assets.systems
        jobs, replaced = replacements.jobs(systems.for_units(systems.setup_cost))
        if inspections is None:
            return jobs, replaced, np.full(replaced.size, -1)
        looks, inspected = inspections.jobs(np.zeros(replaced.size))
        needs = Needs._make(map(np.concatenate, zip(jobs.needs, looks.needs, strict=True)))
        both = Jobs(np.r_[jobs.costs, looks.costs], needs, np.r_[jobs.late, looks.late])
        return both, replaced, np.where(inspected < 0, -1, inspected + len(jobs.costs))

    def _solved(self, limits: Limits, looks: Floats) -> Named:
        replacements, inspections = self._replacements(limits), self._inspections(limits, looks)
        jobs, replaced, inspected = self._jobs(replacements, inspections)
        programme, last = programme_for(jobs, limits), limits.starts.size
        slots = np.append(programme.slot, last)
        slot = self._oldest_first(replacements, slots[replaced])
        dates = _dates(replacements, slot, limits)
        programme = replace(programme, cost=float(dates.added.sum()))
        nothing = np.zeros(looks.size)
        seen = Dates(self.assets.inspect_at, looks, looks != self.assets.inspect_at, nothing, nothing)
        if inspections:
            own = _dates(inspections, slots[inspected], limits)
            wait = np.where(own.moved, own.wait, looks)
            seen = own._replace(own=seen.own, wait=wait, moved=own.moved | seen.moved)
            programme = replace(programme, cost=programme.cost + float(own.added.sum()))
        total, units = (np.append(each, 1.0)[replaced] for each in (jobs.needs.price, jobs.needs.units))
        own_total = np.bincount(replaced + 1, replacements.needs.price)[replaced + 1]
        price = replacements.needs.price + (total - own_total) / units
        return Named(programme, looks, dates, seen, price, bool((programme.late & jobs.needs.planned).any()))

    def _oldest_first(self, tasks: Tasks, slot: Ints) -> Ints:
        """Of like units. The solver would give up on one that is likely to fail first, but then its place would go to
        the next when the plan is made again."""
        if (likeness := self.assets.likeness) is None:
            return slot
        kind = np.where(np.isfinite(tasks.due) & tasks.needs.planned, likeness, -1 - np.arange(slot.size))
        age, ordered = np.array([job.age for job in self.assets.jobs]) + self.assets.since, slot.copy()
        ordered[np.lexsort([-age, tasks.due, self.part, kind])] = slot[np.lexsort([slot, self.part, kind])]
        return ordered

    def _times(self, due: Floats, limits: Limits, reopens: float) -> Floats:
        """The time in each slot that is nearest to the job's own, but not on a year's very edge."""
        window, lengths = self.assets.advice.window, limits.ends - limits.starts
        day = 1 / window.clock.days if isinstance(window.start, datetime) and window.clock.days else np.inf
        margin = np.where(lengths >= day * (1 - 1e-9), day, lengths / 100)
        last = limits.ends - margin
        first = np.minimum(limits.starts + margin * np.isin(limits.starts, limits.years[1:]), last)
        due = np.where(np.isfinite(due), due, 0)[:, None]
        times = np.where((limits.starts <= due) & (due < limits.ends), due, np.clip(due, first, last))
        return np.hstack([times, np.maximum(due, reopens)])

    def _replacements(self, limits: Limits) -> Tasks:
        assets, systems, failed = self.assets, self.assets.systems, self.assets.failed
        group: Ints = np.arange(failed.size)
        due = assets.replace_at
        planned = ~systems.for_units(systems.any_of(failed)) if systems.replace_together else ~failed
        if systems.replace_together:
            due, group = systems.for_units(systems.least(due)), systems.of_unit
        elif systems.sizes.max() > 1:
            group = self._visits(np.array([job.action == "replace" for job in assets.jobs]) & planned, due, self.part)
        times, own = self._times(due, limits, limits.reopens), np.where(np.isfinite(due), due, 0)[:, None]
        costs = np.maximum(assets.replacing(times) - assets.replacing(own), 0)
        if "shutdowns" in limits.in_force and self.scopes is not None:
            costs = self._as_futures_show(costs, times, limits, self.scopes)
        costs = np.where(planned[:, None], costs, assets.downtime_rate[:, None] * times)
        costs += _RELUCTANCE * (assets.price[:, None] + 1e-9) * np.minimum(np.abs(times - own) / limits.end, 1)
        latest = np.where(planned, self.last_replacement, 0)
        needs = self.needs._replace(price=assets.price * planned, planned=planned)
        return Tasks(due, group, needs, times, costs, times > latest[:, None] * (1 + 1e-9))

    def _as_futures_show(self, costs: Floats, times: Floats, limits: Limits, scopes: Ints) -> Floats:
        """What is found before a shutdown settles its scope, so a unit is named for its median shutdown.

        No inspection can save a unit between shutdowns, so to miss that one costs the risk until the next.
        """
        options, every = np.flatnonzero(np.append(limits.open, True)), np.arange(len(costs))
        median = np.quantile(scopes, 0.5, axis=0, method="lower").astype(int)
        own, following = options[median], options[np.minimum(median + 1, options.size - 1)]
        risk = self.assets.failures(np.column_stack([times[every, own], times[every, following]]))[1]
        later = np.arange(costs.shape[1]) > own[:, None]
        least = costs[every, own] + 1e-3 * self.assets.price
        others = np.maximum(costs, least[:, None] + later * np.diff(risk))
        others[every, own] = costs[every, own]
        return np.asarray(others)

    def _inspections(self, limits: Limits, due: Floats) -> Tasks | None:
        """Only the crew limits them."""
        assets, count = self.assets, due.size
        if limits.crew is None or assets.inspection_cost is None or assets.interval is None:
            return None
        times, own = self._times(due, limits, limits.end), np.where(np.isfinite(due), due, 0)[:, None]
        price = assets.inspection_cost[:, None] + 1e-3 * assets.price[:, None]
        early = price * (own - times) / np.maximum(assets.interval, 1e-3 * assets.life)[:, None]
        costs = np.where(times < own, early, np.maximum(assets.failures(times)[1] - assets.failures(own)[1], 0))
        costs += _RELUCTANCE * price * np.minimum(np.abs(times - own) / limits.end, 1)
        needs = Needs(np.zeros(count), np.full(count, NO_PART), np.zeros(count, bool), np.ones(count))
        late = times > np.maximum(assets.latest[:, None], own) * (1 + 1e-9)
        return Tasks(due, self._visits(np.isfinite(due), due, needs.part), needs, times, costs, late)

    def _visits(self, joining: Bools, due: Floats, part: Ints) -> Ints:
        """A system's jobs on one day stay together, unless they would overfill the crew's period."""
        apart, system = -1 - np.arange(due.size), self.assets.systems.of_unit
        keys = np.c_[np.where(joining, system, apart), np.where(joining, due, 0), part]
        _, group, sizes = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        return np.where(sizes[group.ravel()] > (self.site.most_jobs or np.inf), apart, group.ravel())

    @cached_property
    def first_two(self) -> Floats:
        """The next shutdown, and the next chance after it."""
        limits = self.site.limits
        assert limits.shutdowns is not None
        return np.append(limits.shutdowns, max(limits.end, limits.shutdowns[-1]))[:2]

    def _before_the_shutdown(self) -> Floats:
        """When to inspect the units whose place in the next scope a reading could change, and inf for the others."""
        assets, never = self.assets, np.full(self.part.size, np.inf)
        if self.site.limits.shutdowns is None or assets.inspection_cost is None or assets.interval is None:
            return never
        time, days = max(self.first_two[0] - self.notice, 0.0), assets.advice.window.clock.days
        chance, risk = assets.failures(np.broadcast_to(self.first_two, (never.size, 2)))
        unread = assets.since / assets.usage + time > 0.1 * assets.interval
        open_question = (assets.replace_at > self.first_two[0]) & unread & ~assets.failed & (chance[:, 0] < 0.99)
        time = np.floor(time * days) / days if days and days <= 1 else time
        return np.where(open_question & worth_a_look(risk, assets.inspection_cost), time, never)


def _dates(tasks: Tasks, slot: Ints, limits: Limits) -> Dates:
    every, has_one = np.arange(slot.size), np.isfinite(tasks.due)
    wait, added = tasks.times[every, slot], np.where(has_one, tasks.costs[every, slot], 0)
    left = slot == limits.starts.size
    moved = has_one & np.where(left, tasks.due < limits.end, wait != tasks.due)
    return Dates(tasks.due, np.where(left, np.inf, wait), moved, added, (tasks.costs[:, -1] - added) * has_one)

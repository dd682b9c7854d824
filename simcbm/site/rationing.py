"""The site's limits in the calendar loop: a dispatcher that holds back some of the jobs which the units ask for.

It plans again at every period, by the programme's own rule. Each unit's claim is what it gains over its best later
chance, at the programme's shadow prices, and the best claims share the room that is left. So the money of a unit that
fails before its turn goes to the next in line, and a unit that is found worse than was thought moves up.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.site.calendar import NO_JOB, Dispatcher
from simcbm.site.limits import NO_PART, Limits, Needs, Room
from simcbm.site.programme import charges, claims
from simcbm.site.systems import Systems

Seen = TypeVar("Seen")
Told = TypeVar("Told", contravariant=True)
# Who comes first: the best claim, or else one of the two rules of thumb.
Rule: TypeAlias = Literal["programme", "oldest first", "worst first"]
# The later chances with which a replacement now is compared, counted from the next.
_AHEAD = np.array([0, 1, 3, 8])


class Wishes(NamedTuple):
    """What the units would do if there were no limits. Each is (futures, units)."""

    due: Floats
    """The wait for a replacement that is planned. Infinite where none is, as yet."""
    failed: Bools
    age: Floats
    unread: Floats
    """The time since the last reading, in a new unit's first intervals. It is 0 where units are not inspected."""


class Outlook(NamedTuple):
    """Of replacing units after some waits, with no further look at them. Each is (units, waits)."""

    failures: Floats
    """That are expected by then, for each unit of size."""
    risk: Floats
    """What failures add to the cost."""
    cost: Floats
    """With the job itself, less what the service until then is worth. Only its differences count."""


class Asking(Dispatcher[Told], Protocol):
    """The units' own dispatcher, which can say what a wait would cost them."""

    def wishes(self, period: int, known: Told) -> Wishes: ...

    def outlook(self, period: int, known: Told, units: Bools, waits: Floats) -> Outlook:
        """For these units, in the order in which the mask picks them."""


@dataclass(frozen=True, eq=False)
class Rationing:
    limits: Limits
    needs: Needs
    """Of each unit's planned replacement, without its system's set-up."""
    systems: Systems
    inspection_cost: Floats | None
    """Of each unit, where units are inspected."""
    notice: float
    """How long before a shutdown its scope is settled."""
    prices: Floats
    step: float
    rule: Rule = "programme"

    @cached_property
    def slots(self) -> Ints:
        """Of each period of the loop, by its middle."""
        middles = (np.arange(round(self.limits.end / self.step)) + 0.5) * self.step
        return np.searchsorted(self.limits.starts, middles, side="right") - 1

    @cached_property
    def stops(self) -> Ints:
        """The periods in which the shutdowns fall."""
        times = self.limits.starts[self.limits.open] if "shutdowns" in self.limits.in_force else np.zeros(0)
        return np.ceil(times / self.step - 0.5).clip(0, self.slots.size - 1).astype(np.int64)

    @cached_property
    def bundles(self) -> Systems:
        """The units that can only be replaced together."""
        return self.systems if self.systems.replace_together else Systems.apart(self.needs.price.size)

    @cached_property
    def jobs(self) -> Needs:
        """One for each bundle. Each must find room for a set-up, though it may then share one."""
        total, needs, firsts = self.bundles.total, self.needs, self.bundles.firsts
        price = total(needs.price) + self.systems.for_units(self.systems.setup_cost)[firsts]
        return Needs(price, needs.part[firsts], needs.planned[firsts], total(needs.units))

    def chances_after(self, slot: int) -> tuple[Ints, Floats]:
        """Some later slots in which a unit could be replaced, and their times. The last is after the programme."""
        later = np.flatnonzero(self.limits.open & (np.arange(self.limits.starts.size) > slot))
        later = later[_AHEAD[later.size > _AHEAD]]
        return np.append(later, self.limits.starts.size), np.append(self.limits.starts[later], self.limits.reopens)


class Rationed(Generic[Seen]):
    def __init__(self, asking: Asking[Seen], rationing: Rationing, futures: int) -> None:
        self.asking, self.rationing, self.limits = asking, rationing, rationing.limits
        self.room, self.shut = Room(self.limits, futures), "shutdowns" in self.limits.in_force
        self.backlog: list[Floats] = []
        """How many replacements are overdue after each period's work, in each future."""
        self.spent: list[Floats] = []
        """Likewise, from the budget."""
        self._held: Bools = np.zeros((futures, rationing.needs.price.size), bool)

    def fitted(self, period: int, counts: Floats | Bools) -> None:
        """A failure takes a spare whatever the limits, and so may leave none for a planned job."""
        if "spares" in self.limits.in_force:
            future, unit = np.nonzero(counts)
            used = self.rationing.needs.of(unit)._replace(price=np.zeros(unit.size), units=1.0 * counts[future, unit])
            resources, amounts = self.limits.loads(used, int(self.rationing.slots[period]))
            np.subtract.at(self.room.left, (future, resources[2]), amounts[2])

    def inspections(self, period: int, known: Seen) -> Ints:
        ordered = self.asking.inspections(period, known)
        if self.rationing.inspection_cost is None:
            return ordered
        wishes = self.asking.wishes(period, known)
        # A unit that waits for its replacement is still watched.
        extra = (self._held & (wishes.unread > 0.25)) | self._in_play(period, known, wishes)
        ordered = np.where(extra & ~wishes.failed & (ordered == NO_JOB), 0, ordered)
        if "crew" not in self.limits.in_force:
            return ordered
        # Failed units keep the crew that they need, and replacements that are due keep up to half of the rest.
        slot, crew = int(self.rationing.slots[period]), self.limits.years.size - 1
        crew += int(self.limits.period_of[slot])
        left, due = self.room.left[:, crew], ((wishes.due == 0) & ~wishes.failed & (not self.shut)).sum(axis=1)
        kept = np.minimum(wishes.failed.sum(axis=1), left)
        kept += np.minimum(due, np.ceil((left - kept) / 2))
        self.room.left[:, crew] -= kept
        done = self._crew_for(ordered != NO_JOB, slot, wishes.unread * wishes.age)
        self.room.left[:, crew] += kept
        return np.where(done, ordered, NO_JOB)

    def replacements(self, period: int, known: Seen) -> Bools:
        asked, wishes = self.asking.replacements(period, known), self.asking.wishes(period, known)
        chosen = self._crew_for(wishes.failed, int(self.rationing.slots[period]), wishes.age)
        wishes = wishes._replace(due=np.where(wishes.failed, np.inf, np.where(asked, 0.0, wishes.due)))
        planned, systems = np.zeros(chosen.shape, bool), self.rationing.systems
        if not self.shut or period in self.rationing.stops:
            planned = self._planned(period, known, wishes)
        self._held = (wishes.due == 0) & ~planned
        self.backlog.append(self._held.sum(axis=1))
        set_ups = systems.any_of(planned) @ systems.setup_cost if systems.setup_cost.any() else 0.0
        self.spent.append(planned @ self.rationing.needs.price + set_ups)
        return np.asarray(chosen | planned)

    def _crew_for(self, units: Bools, slot: int, priority: Floats) -> Bools:
        """For jobs that take nothing else."""
        future, unit = np.nonzero(units)
        needs = Needs(np.zeros(unit.size), np.full(unit.size, NO_PART), np.zeros(unit.size, bool), np.ones(unit.size))
        fits, done = self.room.fitting(needs, slot, priority[units], future), np.zeros(units.shape, bool)
        self.room.take(needs.of(fits), slot, future[fits])
        done[future[fits], unit[fits]] = True
        return done

    def _in_play(self, period: int, known: Seen, wishes: Wishes) -> Bools:
        """The units that are worth a look now, as the scope of a shutdown is about to be settled."""
        rationing, step, in_play = self.rationing, self.rationing.step, np.zeros(wishes.due.shape, bool)
        coming = rationing.stops[np.maximum(rationing.stops - round(rationing.notice / step), 0) == period]
        if coming.size and rationing.inspection_cost is not None:
            units = (wishes.unread > 0.1) & ~wishes.failed
            times = np.array([coming[0] * step, rationing.chances_after(int(rationing.slots[coming[0]]))[1][0]])
            risk = self.asking.outlook(period, known, units, np.tile(times - period * step, (units.sum(), 1))).risk
            in_play[units] = worth_a_look(risk, rationing.inspection_cost[np.nonzero(units)[1]])
        return in_play

    def _planned(self, period: int, known: Seen, wishes: Wishes) -> Bools:
        rationing, bundles, limits = self.rationing, self.rationing.bundles, self.limits
        slot, now, by_thumb = int(rationing.slots[period]), period * rationing.step, rationing.rule != "programme"
        slots, times = rationing.chances_after(slot)
        # What is left of this slot. A job that is due in it waits for its own time, but keeps its place.
        left = 0.0 if self.shut else (np.count_nonzero(rationing.slots[period:] == slot) - 1) * rationing.step
        due, congested = bundles.least(wishes.due), rationing.prices.any()
        weighed = due <= (times[-1] - now if congested or self.shut else left)
        if by_thumb or (self.shut and rationing.inspection_cost is not None):
            weighed = ~bundles.any_of(wishes.failed)
        weighed &= rationing.jobs.price <= self.room.left[:, limits.year_of[slot], None]
        future, job = np.nonzero(weighed)
        due, needs, units = due[weighed], rationing.jobs.of(job), bundles.for_units(weighed)
        waits = np.c_[np.minimum(due, left), np.maximum(times - now, np.minimum(due, left)[:, None])]
        waits[:, -1] = np.where(np.isfinite(due) & (not self.shut), np.maximum(waits[:, -1], due), waits[:, -1])
        sizes, chosen = bundles.sizes[job], np.zeros(weighed.shape, bool)
        if not job.size:
            return np.asarray(bundles.for_units(chosen))
        outlook, firsts = self.asking.outlook(period, known, units, waits.repeat(sizes, axis=0)), sizes.cumsum() - sizes

        if by_thumb:
            worse = wishes.age[units] if rationing.rule == "oldest first" else outlook.failures[:, 1]
            claim: Floats = np.maximum.reduceat(worse, firsts) + 1e-300
            ready: Bools = np.ones(job.size, bool)
        else:
            costs = np.add.reduceat(outlook.cost, firsts)
            gains: Floats = (costs[:, 1:] + charges(needs, limits, rationing.prices, slots)).min(axis=1) - costs[:, 0]
            # Its own plan is the better judge of whether a job is due.
            gains = np.where(due <= left, np.maximum(gains, 1e-9 * (needs.price + 1)), gains)
            claim, ready = claims(gains, needs, limits, slot, rationing.prices), (due == 0) | (left == 0)
        keen = np.flatnonzero(claim > 0)
        taken = keen[self.room.fitting(needs.of(keen), slot, claim[keen], future[keen]) & ready[keen]]
        self.room.take(needs.of(taken), slot, future[taken])
        chosen[future[taken], job[taken]] = True
        return np.asarray(bundles.for_units(chosen))


def worth_a_look(risk: Floats, inspection_cost: Floats) -> Bools:
    """`risk` is by one shutdown and by the next. A reading could take the difference out of the scope's gamble."""
    return np.asarray(risk[:, 1] - risk[:, 0] > inspection_cost)

"""What a site can do in each stretch of time: its shutdowns, its budget, its crew and its spares.

Time is cut into *slots*, within which no limit changes. A job in a slot draws on up to three *resources*: the budget
of that year, the crew of that period and, until an order placed now could arrive, the stock of its part.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from simcbm.arrays import Bools, Floats, Ints

Limit: TypeAlias = Literal["shutdowns", "budget", "crew", "spares"]
NO_PART = -1
# Prices that add up to the budget must fit it, whatever the rounding.
_ROUNDING = 1e-9


class Needs(NamedTuple):
    """What each of some jobs takes."""

    price: Floats
    """From the budget. It is 0 for an inspection, and for putting a failure right."""
    part: Ints
    planned: Bools
    """Whether it is a planned replacement, and so must wait for a shutdown."""
    units: Floats
    """How many it is done on at once. Each takes a place in the crew's period, and a part."""

    def of(self, jobs: Ints | Bools) -> "Needs":
        return Needs._make(values[jobs] for values in self)


@dataclass(frozen=True, eq=False)
class Limits:
    """Times count from now. The last edge of `periods` and of `years` is the programme's end."""

    periods: Floats
    years: Floats
    budget: Floats | None = None
    """For each year."""
    crew: Floats | None = None
    """The most jobs in each period."""
    shutdowns: Floats | None = None
    """They may go on past the end. With None, a unit can be replaced at any time."""
    lead_time: Floats = field(default_factory=lambda: np.zeros(0))
    stock: Floats = field(default_factory=lambda: np.zeros(0))
    """Both for each part."""
    lifted: frozenset[Limit] = frozenset()
    """Those that are set aside, to see what they cost. The slots stay as they are."""

    @property
    def end(self) -> float:
        return float(self.periods[-1])

    @property
    def in_force(self) -> list[Limit]:
        given: dict[Limit, bool] = {
            "shutdowns": self.shutdowns is not None,
            "budget": self.budget is not None,
            "crew": self.crew is not None,
            "spares": bool(self.lead_time.any()),
        }
        return [limit for limit in given if given[limit] and limit not in self.lifted]

    def without(self, *limits: Limit) -> Self:
        return replace(self, lifted=self.lifted | set(limits))

    @cached_property
    def _slots(self) -> tuple[Floats, Floats]:
        """A shutdown is a slot of no length."""
        stops = np.zeros(0) if self.shutdowns is None else self.shutdowns[self.shutdowns < self.end]
        periods = self.periods if self.crew is not None else np.zeros(0)
        edges = np.unique(np.r_[self.years, periods, self.lead_time[self.lead_time < self.end], stops])
        edges = np.sort(np.r_[edges, stops])
        return edges[:-1], edges[1:]

    @property
    def starts(self) -> Floats:
        return self._slots[0]

    @property
    def ends(self) -> Floats:
        return self._slots[1]

    @property
    def open(self) -> Bools:
        """The slots in which planned replacements may be made."""
        return np.asarray((self.starts == self.ends) | ("shutdowns" not in self.in_force))

    @property
    def reopens(self) -> float:
        """The first chance to replace a unit that the programme leaves."""
        if self.shutdowns is None or "shutdowns" in self.lifted or self.shutdowns[-1] < self.end:
            return self.end
        return float(self.shutdowns[self.shutdowns >= self.end][0])

    @cached_property
    def year_of(self) -> Ints:
        return np.searchsorted(self.years[1:-1], self.starts, side="right")

    @cached_property
    def period_of(self) -> Ints:
        return np.searchsorted(self.periods[1:-1], self.starts, side="right")

    @cached_property
    def capacity(self) -> Floats:
        """Of each resource: the years' budgets, the periods' crews, the parts' stocks, and one with no limit."""
        sizes = self.years.size - 1, self.periods.size - 1, self.stock.size
        given = zip(("budget", "crew", "spares"), (self.budget, self.crew, self.stock), sizes, strict=True)
        each = [amounts if limit in self.in_force else np.full(size, np.inf) for limit, amounts, size in given]
        return np.concatenate([*each, [np.inf]])

    def loads(self, needs: Needs, slot: Ints | int) -> tuple[Ints, Floats]:
        """The three resources that each job would draw on in its slot, and how much of each, as (3, jobs)."""
        slot = np.broadcast_to(slot, needs.price.shape)
        first_crew = self.years.size - 1
        first_part = first_crew + self.periods.size - 1
        from_stock = self.starts[slot] < np.append(self.lead_time, 0.0)[needs.part]
        stock = np.where(from_stock, first_part + needs.part, self.capacity.size - 1)
        resources = np.array([self.year_of[slot], first_crew + self.period_of[slot], stock])
        return resources, np.array([needs.price, needs.units, needs.units * from_stock])

    def outlasting(self, slot: int, planned: bool = True) -> Bools:
        """The resources that a later slot could still use, so that it is not now or never for them."""
        later = (np.arange(self.starts.size) > slot) & (self.open | (not planned))
        years = np.isin(np.arange(self.years.size - 1), self.year_of[later])
        periods = np.isin(np.arange(self.periods.size - 1), self.period_of[later])
        return np.concatenate([years, periods, self.lead_time > self.starts[later].min(initial=np.inf), [True]])


class Room:
    """What is left of each resource, in each of some futures."""

    def __init__(self, limits: Limits, futures: int = 1) -> None:
        self.limits = limits
        self.left = np.tile(limits.capacity * (1 + _ROUNDING), (futures, 1))

    def take(self, needs: Needs, slot: Ints | int, future: Ints | int = 0) -> None:
        resources, amounts = self.limits.loads(needs, slot)
        np.subtract.at(self.left.ravel(), resources + future * self.left.shape[1], amounts)

    def fitting(self, needs: Needs, slot: int, priority: Floats, future: Ints | int = 0) -> Bools:
        """The jobs that get a place when those of highest priority choose first. Nothing is taken."""
        resources, amounts = self.limits.loads(needs, slot)
        left, places = self.left.flatten(), resources + future * self.left.shape[1]
        chosen, queue = np.zeros(priority.size, bool), np.argsort(-priority, kind="stable")
        while True:
            queue = queue[((amounts[:, queue] <= left[places[:, queue]]) | (amounts[:, queue] == 0)).all(axis=0)]
            if not queue.size:
                return chosen
            fits = np.ones(queue.size, bool)
            for place, amount in zip(places[:, queue], amounts[:, queue], strict=True):
                if np.isfinite(left[place]).any():
                    fits &= (_running_totals(place, amount) <= left[place]) | (amount == 0)
            fits[0] = True  # it fits alone, and sums must not round it out
            chosen[queue[fits]] = True
            np.subtract.at(left, places[:, queue[fits]], amounts[:, queue[fits]])
            queue = queue[~fits]


def _running_totals(group: Ints, amounts: Floats) -> Floats:
    """Within each group, in the given order."""
    order = np.argsort(group, kind="stable")
    totals, first = amounts[order].cumsum(), np.r_[True, np.diff(group[order]) != 0]
    running = np.empty(amounts.size)
    running[order] = totals - np.maximum.accumulate(np.where(first, totals - amounts[order], 0.0))
    return running

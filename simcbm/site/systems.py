"""Which units make up each system, what they share, and how likely a system is to be down.

A system is k out of n: it works while `needs` of its units do. Series and parallel are the two ends of that.
Arrays have the units, or the systems, on their last axis, and a system's units lie side by side.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from simcbm.arrays import Bools, Floats, Ints
from simcbm.models.table import Count, NonNegative, Table

MAX_UNITS = 1000


class Sharing(Table):
    """The `[system]` table."""

    units: Annotated[Count, Field(ge=0, le=MAX_UNITS)] = 0
    setup_cost: NonNegative = 0.0
    """Paid once at a visit that replaces anything."""
    visit_cost: NonNegative = 0.0
    """Paid once at a visit with any job."""
    needs: Annotated[Count, Field(ge=1)] | None = None
    outage_cost_rate: NonNegative = 0.0
    failure_cost: NonNegative = 0.0
    """Paid each time that the system goes down."""
    replace_together: bool = False
    silent_failures: bool = False
    """Whether an inspection of a failed unit only gives what the sensor reads at the failure level."""
    job_timing: Literal["at_visit", "over_step"] = "at_visit"
    """Over a step, an inspection reports at the step's end, and a stand-in does a unit's duty while it is replaced."""


@dataclass(frozen=True, eq=False)
class Systems:
    """One entry for each system."""

    sizes: Ints
    needs: Ints
    setup_cost: Floats
    visit_cost: Floats
    outage_cost_rate: Floats
    failure_cost: Floats
    replace_together: bool = False

    @classmethod
    def one(cls, sharing: Sharing, units: int) -> Self:
        costs = sharing.setup_cost, sharing.visit_cost, sharing.outage_cost_rate, sharing.failure_cost
        setup, visit, outage, failure = np.array(costs)[:, None]
        needs = np.array([sharing.needs or units])
        return cls(np.array([units]), needs, setup, visit, outage, failure, sharing.replace_together)

    @classmethod
    def apart(cls, units: int) -> Self:
        """Each unit is a system of its own, and shares nothing."""
        ones, (setup, visit, outage, failure) = np.ones(units, int), np.zeros((4, units))
        return cls(ones, ones, setup, visit, outage, failure)

    def part(self, systems: Ints) -> "Systems":
        arrays = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "replace_together"}
        return replace(self, **{name: values[systems] for name, values in arrays.items()})

    @cached_property
    def of_unit(self) -> Ints:
        return np.repeat(np.arange(self.sizes.size), self.sizes)

    @cached_property
    def firsts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def spares(self) -> Ints:
        """How many units may be down while the system works."""
        return self.sizes - self.needs

    def total(self, of_units: NDArray[Any]) -> Floats:
        return np.add.reduceat(of_units, self.firsts, axis=-1, dtype=float)

    def least(self, of_units: Floats) -> Floats:
        return np.minimum.reduceat(of_units, self.firsts, axis=-1)

    def any_of(self, units: Bools) -> Bools:
        return np.logical_or.reduceat(units, self.firsts, axis=-1)

    def for_units(self, of_systems: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(of_systems, self.sizes, axis=-1)

    def down_from(self, moments: Floats) -> Floats:
        """When each system goes down, given when each unit does."""
        ordered = np.sort(self._side_by_side(moments, np.inf), axis=-1)
        return np.asarray(ordered[..., np.arange(self.sizes.size), self.spares])

    def outage_chance(self, down: Floats) -> Floats:
        """Given the chance that each unit is down, where they fail independently."""
        counts = self._counts(self._by_slot(down))[-1]
        return np.asarray(np.clip(1 - (counts * self._depths(counts.ndim, within=True)).sum(axis=0), 0, 1))

    def importance(self, down: Floats) -> Floats:
        """Birnbaum's (1969): the chance that the system works if this unit does, and not if it does not."""
        slots = self._by_slot(down)
        before, critical = self._counts(slots), np.empty(slots.shape)
        # Given how many of the earlier units are down: the chance that the later ones bring that to the spares.
        after = np.broadcast_to(self._depths(slots.ndim, within=False), before[0].shape).astype(float)
        for slot in reversed(range(len(slots))):
            critical[slot] = (before[slot] * after).sum(axis=0)
            one_more = after[1:] * slots[slot]
            after *= 1 - slots[slot]
            after[:-1] += one_more
        return np.moveaxis(critical, 0, -1)[..., self.of_unit, self._slot]

    @cached_property
    def _slot(self) -> Ints:
        return np.arange(self.of_unit.size) - self.firsts[self.of_unit]

    def _side_by_side(self, of_units: Floats, filling: float) -> Floats:
        """As (..., systems, slots)."""
        shape = (*of_units.shape[:-1], self.sizes.size, int(self.sizes.max()))
        if np.all(self.sizes == shape[-1]):
            return of_units.reshape(shape)
        padded = np.full(shape, filling)
        padded[..., self.of_unit, self._slot] = of_units
        return padded

    def _by_slot(self, down: Floats) -> Floats:
        return np.ascontiguousarray(np.moveaxis(self._side_by_side(down, 0.0), -1, 0))

    def _depths(self, dimensions: int, *, within: bool) -> Bools:
        """For each count of units that are down: whether it is within each system's spares, or else equal to them."""
        counts = np.arange(self.spares.max() + 1).reshape(-1, *[1] * (dimensions - 1))
        return np.asarray(counts <= self.spares if within else counts == self.spares)

    def _counts(self, slots: Floats) -> Floats:
        """The chance that so many of the units before each slot are down, as (slots and one more, counts, ...)."""
        counts = np.zeros((len(slots) + 1, int(self.spares.max()) + 1, *slots.shape[1:]))
        counts[0, 0] = 1
        for slot, down in enumerate(slots):
            np.multiply(counts[slot], 1 - down, out=counts[slot + 1])
            counts[slot + 1, 1:] += counts[slot, :-1] * down
        return counts

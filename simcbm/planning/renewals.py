"""When to replace each unit of a fleet that has no readings, from its own forecast and its own costs.

A new unit in its place, replaced at its best age, costs a steady g for each unit of time. To keep the present one for a
wait costs its failures and the price at the end, less g for the time that it serves. That is least where its own
failures come to cost more than g (Barlow & Proschan 1965, with discounting).

Where a failure *renews* the unit, the wait ends at the first, and this is replacement by age. Otherwise every failure
is repaired and paid for, and the date stands: this is periodic replacement, as with minimal repair.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.estimation.failures import FailingFleet, FailureForecast

# A unit that is repaired is looked at so many times as far ahead as the records reach.
HORIZON = 5.0
# Waits, as shares of the longest.
_GRID = np.r_[0, np.geomspace(5e-4, 1, 55)]
_SOON = 8
# A replacement must save this share of its price to be better than none.
_LEAST_SAVING = 1e-4
_UNITS_AT_ONCE = 12_500


class RenewalCosts(NamedTuple):
    """And the site's limits, with an entry for each unit."""

    planned: Floats
    """Of replacing each unit."""
    failure: Floats
    """As (modes, units)."""
    longest: Floats
    """The age that no unit may pass."""
    risk: Floats
    """The greatest chance that a life may have of ending in failure, where a failure renews the unit."""
    discount: Floats
    """The continuous rate."""


@dataclass(frozen=True)
class Renewals:
    """Waits run from the as-of time. An answer has a row for each of the fleet's series, for one of its units."""

    fleet: FailingFleet
    prices: RenewalCosts
    forecast: FailureForecast
    waits: Floats
    """At which the next two are known, as (units, waits)."""
    own: Floats
    """Each mode's expected failures by then, as (modes, units, waits). Where a failure `renews`, only the first."""
    new: Floats
    """The same for a new unit in its place."""
    fixed_age: float | None = None
    """At which all units are replaced, where that is not to be chosen."""

    @classmethod
    def of(cls, fleet: FailingFleet, prices: RenewalCosts) -> Self:
        ensemble, log, series, since = fleet.ensemble, fleet.log, fleet.series, fleet.since
        renews = fleet.renews
        forecast, parts = ensemble.condition(log, series), []
        for units in np.array_split(np.arange(series.size), series.size // _UNITS_AT_ONCE + 1):
            own = forecast.part(units)
            new = own.renewed(fleet.part(units).new_terms)
            longest = 2 * new.typical_wait(8.0) if renews else np.full(units.size, HORIZON * ensemble.oldest)
            waits = longest[:, None] * _GRID
            if renews:
                chances = own.next_failures(since[units, None] + waits)
                lasting = np.maximum(1 - chances[..., :1].sum(axis=0), 1e-9)
                curves = (chances - chances[..., :1]) / lasting, new.next_failures(waits)
            else:
                failures = own.expected_failures(since[units, None] + waits)
                curves = failures - failures[..., :1], new.expected_failures(waits)
            parts.append((waits, *(np.minimum(each, 1e30) for each in curves)))
        waits, own_curves, new_curves = (np.concatenate(each, axis=-2) for each in zip(*parts, strict=True))
        return cls(fleet, prices, forecast, waits, own_curves, new_curves)

    def part(self, rows: Ints) -> Self:
        prices, forecast = RenewalCosts(*(each[..., rows] for each in self.prices)), self.forecast.part(rows)
        curves = self.waits[rows], self.own[:, rows], self.new[:, rows]
        return type(self)(self.fleet.part(rows), prices, forecast, *curves, self.fixed_age)

    def at_failure_cost(self, factor: float) -> Self:
        return replace(self, prices=self.prices._replace(failure=factor * self.prices.failure))

    @property
    def age(self) -> Floats:
        """At the as-of time, as the rule counts it: from the last failure, where that renews the unit."""
        last = self.fleet.log.last[self.fleet.series] if self.fleet.renews else 0.0
        return np.asarray(self.forecast.age - last + self.fleet.since)

    def _terms(self, failures: Floats) -> tuple[Floats, Floats]:
        """For a replacement at each wait: the present value of all that is paid, and of the time that is served."""
        lasting = np.maximum(1 - failures.sum(axis=0), 0) if self.fleet.renews else np.ones(self.waits.shape)
        rate = np.maximum(self.prices.discount[:, None], 1e-12 / self.waits[:, -1:])
        worth = np.exp(-rate * self.waits)
        spans = worth[:, :-1] * -np.expm1(-rate * np.diff(self.waits)) / rate
        paid = np.diff((self.prices.failure[..., None] * failures).sum(axis=0)) * spans / np.diff(self.waits)
        paid, served = (
            np.cumsum(np.c_[0 * self.fleet.since, each], axis=1) for each in (paid, spans * _middles(lasting))
        )
        return paid + self.prices.planned[:, None] * lasting * worth, served

    @cached_property
    def _longest(self) -> Floats:
        """The age that the site's limits allow."""
        longest, risks = self.prices.longest.copy(), self.prices.risk
        for risk in np.unique(risks[risks < 1]).tolist() if self.fleet.renews else ():
            units = np.flatnonzero(risks == risk)
            longest[units] = np.minimum(longest[units], self.forecast.part(units).renewed().isf(1 - risk))
        return longest

    @cached_property
    def _of_new(self) -> tuple[Floats, Floats]:
        paid, served = self._terms(self.new)
        rates = paid[:, 1:] / served[:, 1:]
        log_age, rate = _lowest(np.log(self.waits[:, 1:]), rates)
        age = np.where(rate < rates[:, -1] * (1 - _LEAST_SAVING), np.exp(log_age), np.inf)
        chosen = np.minimum(age if self.fixed_age is None else self.fixed_age, self._longest)
        given = (_between(self.waits, each, chosen[:, None])[:, 0] for each in (paid, served))
        return chosen, np.where(chosen == age, rate, np.divide(*given))

    @property
    def best_age(self) -> Floats:
        """At which to replace a new unit in each one's place, and inf for never."""
        return self._of_new[0]

    @property
    def new_cost_rate(self) -> Floats:
        """Of such a unit and its successors: the steady cost that has the same present value."""
        return self._of_new[1]

    @property
    def owning_rate(self) -> Floats:
        """With the interest on the first one's price too. This is the equivalent annual cost, in any unit of time."""
        return self.new_cost_rate + self.prices.discount * self.prices.planned

    @property
    def repair_cost_ratio(self) -> Floats:
        """What each unit's failures now cost, over `owning_rate`. Where they only rise, it is replaced from 1 on."""
        rates = (self.prices.failure * self.own[..., _SOON]).sum(axis=0) / self.waits[:, _SOON]
        return np.asarray(rates / np.maximum(self.owning_rate, 1e-300))

    @cached_property
    def _costs(self) -> Floats:
        paid, served = self._terms(self.own)
        return paid - self.new_cost_rate[:, None] * served

    def costs(self, waits: Floats) -> Floats:
        """The present cost of planning each unit's replacement after a wait, over that of owning a new one.

        `waits` is a row for all units, or one for each. An infinite wait plans none.
        """
        return _between(self.waits, self._costs, waits)

    def new_costs(self, ages: Floats) -> Floats:
        """`costs`, for a new unit in each one's place."""
        paid, served = self._terms(self.new)
        return _between(self.waits, paid - self.new_cost_rate[:, None] * served, ages)

    def failures(self, waits: Floats) -> Floats:
        """Those that are expected of each unit by some waits, as `own` counts them."""
        return np.maximum(_between(self.waits, self.own.sum(axis=0), waits), 0)

    def new_failures(self, ages: Floats) -> Floats:
        """Those of a new unit in its place."""
        return np.maximum(_between(self.waits, self.new.sum(axis=0), ages), 0)

    @cached_property
    def best(self) -> Floats:
        """The cheapest wait within the limits, and inf for a unit that is best kept."""
        if self.fixed_age is not None:
            return np.asarray(np.maximum(self.best_age - self.age, 0))
        wait, cost = _lowest(self.waits, self._costs)
        pays = cost < self._costs[:, -1] - _LEAST_SAVING * self.prices.planned
        return np.minimum(np.where(pays, wait, np.inf), self.latest)

    @property
    def latest(self) -> Floats:
        """The longest wait that the limits allow."""
        return np.asarray(np.maximum(self._longest - self.age, 0))


def _middles(values: Floats) -> Floats:
    return np.asarray((values[:, 1:] + values[:, :-1]) / 2)


def _parabola(grid: Floats, values: Floats, middle: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """Through three points of each row: the middle one's wait and value, and the slope and half the bend there."""
    waits, heights = ([np.take_along_axis(each, middle + step, 1) for step in (-1, 0, 1)] for each in (grid, values))
    before, after = ((heights[n + 1] - heights[n]) / (waits[n + 1] - waits[n]) for n in (0, 1))
    bend = (after - before) / (waits[2] - waits[0])
    return waits[1], heights[1], before + bend * (waits[1] - waits[0]), bend


def _between(grid: Floats, values: Floats, waits: Floats) -> Floats:
    """Each row's values at these waits, and its last beyond its grid."""
    waits = np.minimum(waits, grid[:, -1:])
    middle = np.clip(np.searchsorted(_GRID, waits / grid[:, -1:]), 1, _GRID.size - 2)
    at, height, slope, bend = _parabola(grid, values, middle)
    return np.asarray(height + (waits - at) * (slope + (waits - at) * bend))


def _lowest(grid: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Where each row is least, and its value there."""
    place = values.argmin(axis=1)[:, None]
    middle = np.clip(place, 1, values.shape[1] - 2)
    at, height, slope, bend = _parabola(grid, values, middle)
    move = -slope / (2 * np.maximum(bend, 1e-300))
    inner = (place == middle) & (bend > 0)
    with np.errstate(over="ignore", invalid="ignore"):
        wait = np.where(inner, at + move, np.take_along_axis(grid, place, 1))
        return wait[:, 0], np.where(inner, height + slope * move / 2, np.take_along_axis(values, place, 1))[:, 0]

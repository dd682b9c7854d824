"""The plant of units that have no readings. They fail, in one mode or several, and are repaired or replaced.

In one future, one draw of the model is true of every unit, and all share each year's factor. So a range over futures
holds what the fleet may really see. Failures are drawn at the rate of the worst year, and thinned to that of their own
(Lewis & Shedler 1979).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from simcbm.arrays import Bools, Floats, Ints
from simcbm.estimation.failures import FailingFleet, FailureForecast
from simcbm.planning.renewals import RenewalCosts
from simcbm.site.calendar import NO_JOB, run_calendar

# The units times the futures in one plant; and the units and failures that all the futures together may have.
_AT_ONCE, _WORK = 200_000, 3.4e6
# A unit that fails so often in one period goes on at that rate.
_MOST_IN_A_PERIOD = 100

Witness = Callable[[int, str, Floats], None]


class Orders(NamedTuple):
    """Replacements that are made at their own times, between the calendar's visits. With an entry for each row."""

    waits: Floats
    """Until the present unit's, and inf for never."""
    ages: Floats
    """At which its successors' are."""


class InService(NamedTuple):
    """Each as (futures, units)."""

    age: Floats
    """As the rule counts it: from the last failure, where that renews the unit."""
    replacements: Ints
    """So far, with any failures that renewed it."""
    failures: Ints
    """Since the start, or since the last planned replacement."""


class Futures(NamedTuple):
    """Each as (futures, periods)."""

    failures: Floats
    replacements: Floats
    cost: Floats


class RepairablePlant:
    """For the `futures` among `count`. A row of the fleet that stands for several units is repeated: see `rows`."""

    def __init__(
        self,
        fleet: FailingFleet,
        edges: Floats,
        futures: range,
        count: int,
        prices: RenewalCosts | None = None,
        orders: Orders | None = None,
        witness: Witness | None = None,
        seed: int = 1,
    ) -> None:
        ensemble, own, never = fleet.ensemble, np.array(futures), np.full(fleet.series.size, np.inf)
        self.fleet, self.edges, self.prices, self.witness = fleet, edges, prices, witness
        self.orders = orders or Orders(never, never)
        self.rows = np.repeat(np.arange(never.size), fleet.log.count[fleet.series].astype(int))
        self.booked = Futures(*np.zeros((3, own.size, edges.size - 1)))
        self._random = np.random.default_rng([seed, futures.start])

        modes = [draws[own] for draws in ensemble.drawn(count)]
        # Each year meets the same evenly spread luck in another order, so that the means run smoothly.
        levels = np.tile(ndtri((np.arange(count) + 0.5) / count), (int(edges[-1] / ensemble.year) + 1, 1))
        luck = np.random.default_rng(0).permuted(levels, axis=1).T[own]
        spreads = np.array([draws.year_sd for draws in modes])[..., None]
        self._years = np.exp(spreads * luck - spreads**2 / 2)
        self._worst = self._years.max(axis=2)

        now = FailureForecast.of(modes, fleet.log, fleet.series)
        self._future, self._row = np.repeat(np.arange(own.size), self.rows.size), np.tile(self.rows, own.size)
        self._risks = [risk.paths(self._future, self._row) for risk in now.risks]
        self._new_speeds = [risk.speed for risk in now.renewed(fleet.new_terms).risks]
        self._born, self._last = -(fleet.since + now.age)[self._row], now.last[self._future, self._row]
        self._planned, self._due = self.orders.waits[self._row], np.empty(self._row.size)
        self._mode, self._renewals, self._failures = np.zeros((3, self._row.size), int)
        self._period = 0
        for risk in self._risks:
            risk.frailty[:] *= self._gamma(risk.spread)
        self._draw_failures(slice(None), -fleet.since[self._row])

    def view(self) -> InService:
        age = self.edges[self._period] - self._born - (self._last if self.fleet.renews else 0.0)
        return InService(*(each.reshape(-1, self.rows.size) for each in (age, self._renewals, self._failures)))

    def inspect(self, period: int, inspections: Ints) -> None:
        """There is nothing to see."""

    def replace(self, period: int, units: Bools) -> None:
        if (paths := np.flatnonzero(units)).size:
            self._renew(period, paths, np.full(paths.size, self.edges[period]))

    def wear(self, period: int) -> None:
        start, end = self.edges[period : period + 2]
        paths = np.flatnonzero(np.minimum(self._due, self._planned) < end)
        spent = np.zeros((2, self._row.size if paths.size else 0))
        for _ in range(_MOST_IN_A_PERIOD):
            if not paths.size:
                break
            planned = self._planned[paths] <= self._due[paths]
            self._renew(period, paths[planned], self._planned[paths[planned]])
            spent[:, paths[~planned]] += self._fail(period, paths[~planned])
            paths = paths[np.minimum(self._due[paths], self._planned[paths]) < end]
        if paths.size:
            reached = np.maximum(np.minimum(self._due[paths], self._planned[paths]), start + 1e-9 * (end - start))
            self._book(period, "corrective", paths, *spent[:, paths] * (end - reached) / (reached - start))
            self._last[paths] = end - self._born[paths]
            self._draw_failures(paths, np.full(paths.size, end))
        self._period = period + 1

    def _gamma(self, variance: Floats) -> Floats:
        """With mean 1."""
        factors, differ = np.ones(variance.size), variance > 0
        factors[differ] = np.maximum(self._random.gamma(1 / variance[differ], variance[differ]), 1e-12)
        return factors

    def _draw_failures(self, paths: Ints | slice, now: Floats) -> None:
        born, last, times = self._born[paths], self._last[paths], []
        for risk, worst in zip(self._risks, self._worst, strict=True):
            own, exposure = risk.rows(paths), self._random.exponential(size=now.size) / worst[self._future[paths]]
            times.append(born + own.age_at(own.reached(np.maximum(now - born, last), last) + exposure, last))
        self._due[paths], self._mode[paths] = np.maximum(np.min(times, axis=0), now), np.argmin(times, axis=0)

    def _renew(self, period: int, paths: Ints, now: Floats) -> None:
        if not paths.size:
            return
        price = self.prices.planned[self._row[paths]] if self.prices else np.zeros(paths.size)
        self._book(period, "preventive", paths, np.ones(paths.size), price)
        self._born[paths], self._last[paths], self._failures[paths] = now, 0.0, 0
        self._planned[paths] = now + self.orders.ages[self._row[paths]]
        self._renewals[paths] += 1
        for risk, speeds in zip(self._risks, self._new_speeds, strict=True):
            risk.speed[paths] = speeds[self._future[paths], self._row[paths]]
            risk.frailty[paths] = self._gamma(risk.draws.frailty_variance[paths])
        self._draw_failures(paths, now)

    def _fail(self, period: int, paths: Ints) -> Floats:
        """Gives the failures and the cost of each."""
        now, mode, future, row = self._due[paths], self._mode[paths], self._future[paths], self._row[paths]
        year = (np.maximum(now, 0) / self.fleet.ensemble.year).astype(int)
        failed = self._random.random(paths.size) * self._worst[mode, future] < self._years[mode, future, year]
        at_once = np.array([risk.draws.failures_at_once[paths] for risk in self._risks])[mode, np.arange(paths.size)]
        # A unit that has failed since it was last seen is still to be put right, unless such units are just repaired.
        counted = failed & ((now >= 0) | (not self.fleet.ensemble.repaired))
        failures = np.where(counted, 1.0 + self._random.poisson(at_once - 1), 0.0)
        cost = failures * (self.prices.failure[mode, row] if self.prices else 0.0)
        self._book(period, "corrective", paths, failures, cost)

        struck, moments = paths[failed], now[failed]
        self._last[struck] = moments - self._born[struck]
        self._failures[struck] += 1
        if self.fleet.renews:
            self._planned[struck] = np.maximum(moments + self.orders.ages[row[failed]], 0)
            self._renewals[struck] += 1
        self._draw_failures(paths, now)
        return np.array([failures, cost])

    def _book(self, period: int, kind: str, paths: Ints, counts: Floats, cost: Floats) -> None:
        futures, tally = (
            len(self.booked.cost),
            self.booked.replacements if kind == "preventive" else self.booked.failures,
        )
        tally[:, period] += np.bincount(self._future[paths], counts, futures)
        self.booked.cost[:, period] += np.bincount(self._future[paths], cost, futures)
        if self.witness:
            self.witness(period, kind, np.bincount(paths, counts, self._row.size).astype(float).reshape(futures, -1))


@dataclass(frozen=True)
class _NoVisits:
    def inspections(self, period: int, known: InService) -> Ints:
        return np.broadcast_to(NO_JOB, known.age.shape)

    def replacements(self, period: int, known: InService) -> Bools:
        return np.broadcast_to(False, known.age.shape)


def futures_for(fleet: FailingFleet, failures: float) -> int:
    """How many there is time for, of about so many failures each. The ends of a 90% range are then among them."""
    return int(np.clip(_WORK / (fleet.units + failures) // 20 * 20 - 1, 19, 999))


def batches(fleet: FailingFleet, count: int) -> Iterator[range]:
    """Of futures, each for one plant."""
    size = max(_AT_ONCE // max(fleet.units, 1), 1)
    return (range(first, min(first + size, count)) for first in range(0, count, size))


def futures_of(
    fleet: FailingFleet,
    edges: Floats,
    count: int,
    prices: RenewalCosts | None = None,
    orders: Orders | None = None,
    seed: int = 1,
) -> Futures:
    """`edges` bound the periods, from 0. With no orders, every unit is kept.

    Parts of a fleet, each with its own `seed`, share each future's model and years, so their futures may be added.
    """
    parts = []
    for futures in batches(fleet, count):
        plant = RepairablePlant(fleet, edges, futures, count, prices, orders, seed=seed)
        run_calendar(plant, _NoVisits(), edges.size - 1)
        parts.append(plant.booked)
    return Futures(*np.concatenate(parts, axis=1))

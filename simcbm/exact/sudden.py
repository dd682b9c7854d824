"""Sudden failures: on the nodes of a level, and for a unit with a lifetime only."""

import math
from dataclasses import replace

import numpy as np

from simcbm.arrays import Floats
from simcbm.exact.accuracy import UnsolvedError, WorkLimit
from simcbm.exact.cycle import Cycle, one_wait
from simcbm.exact.lattice import Lattice
from simcbm.exact.steps import GONE, Steps
from simcbm.exact.wear import gauss_rule, period_ends
from simcbm.models.hazards import Hazard
from simcbm.models.maintenance import Maintenance
from simcbm.models.system import System

_SLICES_PER_LIFE, _POINTS = 32, 12
# Survival is integrated between the ages at these cumulative hazards, and is smooth between any two.
_PANELS = np.append(0.0, np.geomspace(1e-10, 40, 40))


class Sliced:
    """A chain whose legs are cut into slices. The hazard acts for half a slice before each move, and half after."""

    def __init__(
        self,
        kind: type[Lattice | Steps],
        system: System,
        pace: float,
        interval: float,
        fineness: int,
        budget: WorkLimit,
    ) -> None:
        model, site = system.degradation, system.maintenance
        assert system.sudden_failure
        self.hazard, self.step, self.budget = system.sudden_failure, model.time_step, budget
        self.interval = max(round(interval / self.step), 1) * self.step if self.step else interval
        self.period, life = site.downtime_step, min(model.median_life(), float(self.hazard.age_at(0.7)))
        whole = self.period or interval
        self.slice = self.step or whole / (max(math.ceil(_SLICES_PER_LIFE * whole / life), 2) * 2**fineness)
        self.slices, self.per_period = self._count(self.interval), self._count(self.period or self.slice)
        unrounded = replace(system, maintenance=site.model_copy(update={"downtime_step": None}))
        self.chain = kind(unrounded, pace, self.slice, fineness, budget)
        if isinstance(self.chain, Lattice):
            self.chain.points = 3  # for the uptime of so short a leg
        self.levels, self.spacing, self.new = self.chain.levels, self.chain.spacing, self.chain.new
        self.raised = np.exp(self.hazard.per_level * (self.levels - model.initial_level))
        self.site, self.minimal_repairs = site, 0.0

    def _count(self, time: float) -> int:
        if not math.isclose(count := round(time / self.slice), time / self.slice):
            raise UnsolvedError
        return count

    def leg(self, mass: Floats, number: int) -> tuple[Floats, float]:
        """The mass that still works after this leg, and the uptime that the leg adds."""
        uptime, first = 0.0, number * self.slices
        for done in range(self.slices):
            self.budget.spend(mass.size)
            # A step passes at the level that it starts from, and a unit that fails within it stops at its end.
            ages = (first + done + np.array([0, 1 if self.step else 0.5, 1])) * self.slice
            (early, late), begun = np.diff(self.hazard.cumulative(ages)), mass.sum()
            mass, worked = self.chain.leg(self._exposed(mass, early, ages[:2]), first + done)
            mass = self._exposed(mass, late, ages[1:])
            if not self.period:
                uptime += (
                    self._length(done, 1) * begun if self.step else float(self.site.worth(done * self.slice)) * worked
                )
            elif (done + 1) % self.per_period == 0 or done + 1 == self.slices:
                uptime += mass.sum() * self._length(done - done % self.per_period, done % self.per_period + 1)
            if np.abs(mass).sum() < GONE:
                break
        return mass, uptime

    def _length(self, first: int, count: int) -> float:
        """Of some slices of a leg, discounted to its start."""
        return float(self.site.worth(first * self.slice) * self.site.annuity(count * self.slice))

    def _exposed(self, mass: Floats, exposure: float, ages: Floats) -> Floats:
        if not self.hazard.mended:
            return mass * np.exp(-exposure * self.raised)
        self.minimal_repairs += exposure * float(mass @ self.raised * self.site.worth(ages.mean()))
        return mass


def age_cycle(life: Hazard, age: float, site: Maintenance, fineness: int, budget: WorkLimit) -> Cycle:
    """Replacement by age, or under minimal repair at a fixed period (Barlow & Hunter 1960)."""
    exposure, period = float(life.cumulative(age)), site.downtime_step
    if life.mended:
        if site.discount_rate:
            nodes, weights = gauss_rule(_POINTS * 2**fineness)
            edges = life.cumulative(np.append(0.0, np.geomspace(1e-12, 1, 160)) * age)
            moments = life.age_at(edges[:-1] + np.outer(nodes, np.diff(edges)))
            exposure = float(weights @ site.worth(moments) @ np.diff(edges))
        return one_wait(site, age, 0.0, float(site.annuity(age)))._replace(minimal_repairs=exposure)
    edges = np.minimum(life.age_at(_PANELS), age)
    if period:
        times = period_ends(age, edges[-1], period, budget)
        widths = np.diff(site.annuity(times), prepend=0)
    else:
        times, widths = _quadrature(edges, site, fineness)
    return one_wait(site, age, -math.expm1(-exposure), float((widths * np.exp(-life.cumulative(times))).sum()))


def age_cycles(lives: Hazard, age: float, site: Maintenance) -> list[Cycle]:
    """`age_cycle` at its least fineness, for `Hazard.several`. A failure ends a life, and downtime has no periods."""
    times, widths = _quadrature(np.minimum(lives.age_at(_PANELS), age), site, 0)
    uptimes, failed = (widths * np.exp(-lives.cumulative(times))).sum(axis=(0, 2)), -np.expm1(-lives.cumulative(age))
    return [one_wait(site, age, *each) for each in zip(failed.ravel().tolist(), uptimes.tolist(), strict=True)]


def _quadrature(edges: Floats, site: Maintenance, fineness: int) -> tuple[Floats, Floats]:
    """The ages and discounted weights of a Gauss rule in each panel, on a new first axis."""
    nodes, weights = (each.reshape(-1, *[1] * edges.ndim) for each in gauss_rule(_POINTS * 2**fineness))
    return edges[..., :-1] + site.within(np.diff(edges), nodes), weights * np.diff(site.annuity(edges))

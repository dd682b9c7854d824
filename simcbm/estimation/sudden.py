"""Beliefs about units that can also fail suddenly.

A unit lasts if neither its wear nor the hazard ends it, so a belief about wear alone is multiplied by exp(-exposure).
Where wear raises the hazard, the exposure is scaled by the mean of that rise, which `Prognosis.aggravation` tabulates.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcbm.arrays import Floats, Ints, Values
from simcbm.estimation.aggravation import along
from simcbm.estimation.belief import Belief, crossing
from simcbm.models.grid import StateGrid, between
from simcbm.models.hazards import Hazard
from simcbm.models.no_wear import NoWear

# The exposures at which the curve of a unit with a lifetime only is held.
_EXPOSURES = np.append(0.0, np.geomspace(1e-6, 20, 400))
# So many units are worked on together, which keeps NumPy's working arrays in the processor's cache.
_AT_ONCE = 300


def with_hazard(worn: Belief) -> Belief:
    """Add the system's sudden failures, if it has any, to a belief about wear."""
    model, hazard = worn.prognosis.model, worn.prognosis.hazard
    if isinstance(model, NoWear):
        return AgeOnly(worn.prognosis, worn.age, worn.level, worn, model.life)
    return Exposed(worn.prognosis, worn.age, worn.level, worn, hazard) if hazard else worn


@dataclass(frozen=True)
class Exposed(Belief):
    worn: Belief
    hazard: Hazard

    def average(self, grid: StateGrid, table: Floats) -> Floats:
        return self.worn.average(grid, table)

    def level_quantiles(self, probabilities: list[float]) -> Floats:
        return self.worn.level_quantiles(probabilities)

    def part(self, units: Ints) -> Belief:
        return replace(self, age=self.age[units], level=self.level[units], worn=self.worn.part(units))

    def failure_curve(self) -> tuple[Floats, Floats]:
        model, (clock, failed) = self.prognosis.model, self.worn.failure_by_clock()
        # Periodic visits leave a batch with few ages.
        ages, which = np.unique(self.age, return_inverse=True) if len(clock) == 1 else (self.age, np.s_[:])
        waits = model.wait_for(ages[:, None], clock)
        exposure = self.hazard.over(ages[:, None], waits)
        if self.hazard.per_level:
            struck = -np.expm1(-exposure[which] * self._raised(clock))
        else:
            struck = -np.expm1(-exposure).astype(failed.dtype)[which]
        return waits[which] if model.ages else waits, failed + (1 - failed) * struck

    def reliability(self, wait: Values) -> Floats:
        clock = self.prognosis.model.elapsed(self.age, wait) + np.zeros(self.age.size)
        return np.asarray(self.worn.reliability(wait) * self._spared(clock))

    def _reliable_clock(self, reliability: float) -> Floats:
        model, worn = self.prognosis.model, self.worn.failure_points()
        last = worn.columns - 1

        def point(column: Ints) -> tuple[Floats, Floats]:
            clock, worn_out = worn.at(column)
            return clock, np.asarray(1 - (1 - worn_out.astype(float)) * self._spared(clock))

        under = np.zeros(self.age.size, int)
        for stride in 2 ** np.arange(last.bit_length())[::-1]:
            trial = np.minimum(under + stride, last - 1)
            under = np.where(point(trial)[1] <= 1 - reliability, trial, under)
        (before, low), (after, high) = point(under), point(under + 1)
        elapsed = crossing(1 - reliability, before, after, low, high)
        # Within the first column, each cause alone may know better.
        if (soon := np.flatnonzero(under == 0)).size:
            age = self.age[soon]
            struck = self.hazard.wait_for(age, -np.log(reliability) / self._raised(0 * elapsed)[soon])
            alone = np.minimum(self.worn.part(soon).reliable_life(reliability), struck)
            elapsed[soon] = np.minimum(elapsed[soon], model.elapsed(age, alone))
        return model.whole_steps(elapsed)

    def _spared(self, clock: Floats) -> Floats:
        """The chance of no sudden failure by one clock for each unit, given that its wear leaves it working."""
        reached = self.hazard.cumulative(self.age + self.prognosis.model.wait_for(self.age, clock))
        return np.exp(np.minimum(self._endured - reached, 0) * self._raised(clock))

    @cached_property
    def _endured(self) -> Floats:
        return self.hazard.cumulative(self.age)

    def _raised(self, clock: Floats) -> Floats:
        """What wear multiplies the exposure by, up to a clock for each unit or a row of them."""
        if not self.hazard.per_level:
            return np.ones(clock.shape)
        rise = along(clock.reshape(len(clock), -1), self.prognosis.aggravation.clock, self._rise)
        return 1 + (rise if clock.ndim > 1 else rise[:, 0])

    @cached_property
    def _rise(self) -> Floats:
        """What wear adds to the exposure, as a multiple of it, by the table's clock. It changes slowly with age."""
        table, rise = self.prognosis.aggravation, np.empty((self.age.size, self.prognosis.aggravation.clock.size))
        below, _, upper = between(table.ages, self.age)
        below, upper = np.minimum(below, table.ages.size - 2), np.where(below == table.ages.size - 1, 1, upper)
        for node in np.unique(below).tolist():
            units, exposures = np.flatnonzero(below == node), table.exposures[node : node + 2]
            for these in np.split(units, range(_AT_ONCE, units.size, _AT_ONCE)):
                averages = self.worn.part(these).average(table.grid, table.by_span[node]).reshape(these.size, 3, -1)
                change = np.maximum(averages[:, 1:] / (averages[:, :1] + 1e-30) * -exposures, -(1 - 1e-6))
                younger, older = (np.log1p(change) / -exposures).swapaxes(0, 1)
                rise[these] = younger + upper[these, None] * (older - younger)
        return rise


@dataclass(frozen=True)
class AgeOnly(Exposed):
    """A unit with a lifetime only. Under minimal repair, these are of its next failure."""

    def failure_curve(self) -> tuple[Floats, Floats]:
        waits = self.hazard.wait_for(self.age[:, None], _EXPOSURES)
        return waits, np.broadcast_to(-np.expm1(-_EXPOSURES), waits.shape)

    def reliability(self, wait: Values) -> Floats:
        return np.exp(-self.hazard.over(self.age, wait))

    def _reliable_clock(self, reliability: float) -> Floats:
        return self.hazard.wait_for(self.age, -np.log(reliability))

"""ADAPTIVE and STATIC as levels and waits, for a unit whose state is known. Levels are measured from new."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy

from simcbm.arrays import Floats
from simcbm.exact.laws import Law
from simcbm.exact.wear import Wear, gauss_rule
from simcbm.models.halving import bracket
from simcbm.models.system import System
from simcbm.policies.adaptive import AdaptiveRepair, StaticRepair

# In standard units. A unit with less room than the first is taken to have that much.
_ROOMS = np.geomspace(1e-14, 1e6, 140)


@lru_cache(maxsize=4)
def _room_by_life_sd(law: Law) -> Any:
    """On logarithmic scales. The remaining life is less certain the more room there is."""
    (earliest, latest), (nodes, weights) = law.life_range(_ROOMS), gauss_rule(96)
    width = latest - earliest
    survival = law.survival(_ROOMS, earliest + np.outer(nodes, width))
    sd = width * np.sqrt((2 * nodes * weights) @ survival - (weights @ survival) ** 2)
    return scipy.interpolate.CubicSpline(np.log(sd), np.log(_ROOMS))


@lru_cache(maxsize=4)
def _reliable_clock_by_room(law: Law, reliability: float) -> Any:
    """On logarithmic scales."""
    latest = np.log(law.life_range(_ROOMS)[1])
    low, high = bracket(lambda clock: law.survival(_ROOMS, np.exp(clock)) > reliability, latest - 50, latest, 32)
    return scipy.interpolate.CubicSpline(np.log(_ROOMS), (low + high) / 2)


@dataclass(frozen=True)
class AdaptiveRule:
    system: System
    policy: AdaptiveRepair

    def alarm_room(self, wear: Wear) -> Floats:
        """Inspections end once no more than this is left before failure."""
        table = _room_by_life_sd(wear.law)
        log_sd = np.log(self.policy.remaining_life_sd / wear.clock_unit)
        return np.asarray(wear.level_unit * np.exp(table(np.clip(log_sd, table.x[0], table.x[-1]))))

    def wait(self, wear: Wear, room: Floats) -> Floats:
        """From the alarm to the crew's visit."""
        table = _reliable_clock_by_room(wear.law, self.policy.reliability)
        wait = wear.clock_unit * np.exp(table(np.log(np.maximum(room / wear.level_unit, _ROOMS[0]))))
        return np.asarray(np.minimum(wait, self.system.longest_wait))

    @cached_property
    def repairable_below(self) -> float:
        """A unit restored to this level or more is never repaired again."""
        repair = self.system.repair
        if repair is None or self.policy.max_repair_time <= repair.time:
            return 0.0
        slope = repair.time_per_restored_level + repair.time_per_level
        return (self.policy.max_repair_time - repair.time) / slope if slope else np.inf

    def repair_limit(self, restored: Floats) -> Floats:
        """A repairable unit is repaired if it is found below this level."""
        repair = self.system.repair
        if repair is None or not repair.time_per_level:
            return np.full(restored.shape, np.inf)
        spare = self.policy.max_repair_time - repair.time - repair.time_per_restored_level * restored
        return spare / repair.time_per_level


@dataclass(frozen=True)
class StaticRule:
    """Answers what `AdaptiveRule` does."""

    system: System
    policy: StaticRepair

    def alarm_room(self, wear: Wear) -> Floats:
        return np.full(np.shape(wear.level_unit), self.system.degradation.failure_level - self.policy.threshold)

    def wait(self, wear: Wear, room: Floats) -> Floats:
        return np.full(room.shape, self.policy.wait)

    @property
    def repairable_below(self) -> float:
        return self.policy.max_restored_level

    def repair_limit(self, restored: Floats) -> Floats:
        return np.full(restored.shape, np.inf)


Rule = AdaptiveRule | StaticRule


def rule_of(system: System, policy: AdaptiveRepair | StaticRepair) -> Rule:
    return AdaptiveRule(system, policy) if isinstance(policy, AdaptiveRepair) else StaticRule(system, policy)

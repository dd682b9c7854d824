"""The policy with nothing to tune: it follows the plans that dynamic programming makes for the scenario."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError
from simcbm.models.processes import Process
from simcbm.models.stepped import SteppedDegradation
from simcbm.models.system import System
from simcbm.models.table import LARGEST
from simcbm.planning.best_age import age_is_all, best_age
from simcbm.planning.long_run.library import MAINTAIN
from simcbm.planning.long_run.strategy import Strategy, strategy_for
from simcbm.policies.base import Agent, Decision, Policy, Quantity, Units
from simcbm.policies.block import BlockReplacement

# Where being under repair is cheaper than running, the plans would put off the end of a cycle without limit. Visits
# count from the first repair.
_MOST_VISITS = 2000
# So many of the longest lives stand for never.
_NEVER = 1000
MOST_CAUTION = 12.0


class Optimal(Policy):
    """Chooses, from the belief, when to come back and whether to inspect, with which inspection, or to maintain."""

    name: ClassVar[str] = "OPTIMAL"
    effort: Literal["full", "quick"] = "full"
    """Quick plans are made on coarser grids, in about a tenth of the time."""
    caution: Annotated[float, Field(ge=0, le=MOST_CAUTION), Quantity.CAUTION] = 0.0
    """Plan as if a failure cost exp(caution) - 1 corrective and preventive replacements more than it does."""

    def check(self, system: System) -> None:
        super().check(system)
        self._require_sizes(system)
        if system.maintenance.horizon:
            raise InputError(
                "kind: OPTIMAL minimises the long-run cost rate, and maintenance.horizon asks for a total cost. "
                "Leave the horizon out, or use policy P, which plans up to a horizon"
            )
        if not system.degradation.wears:
            _check_age_is_all(system)
        elif not isinstance(system.degradation.in_tables, Process | SteppedDegradation):
            raise InputError("kind: OPTIMAL needs a built-in degradation model or a SteppedDegradation. Use one")

    def inspections_used(self, system: System) -> tuple[int, ...]:
        every = tuple(range(len(system.inspections)))
        return every if self.inspection is None else super().inspections_used(system)

    def needs_filter(self, system: System) -> bool:
        # Even with no inspection, the plans must be weighed over every pace that a unit may have.
        return super().needs_filter(system) or (self.decide_on == "estimate" and bool(system.degradation.unit_rate_sd))

    def priced(self, system: System) -> System:
        """The system to plan for: a limit on risk gives way to a price on it (a Lagrange multiplier).

        A cycle pays the price times (failures - limit), so one that does not fail earns a rebate. That is capped,
        or the plans would buy safe cycles by replacing new units.
        """
        site = system.maintenance
        if not system.degradation.wears:  # the best age keeps a limit as it is, and caution tightens it
            limit = site.max_failure_probability and site.max_failure_probability * math.exp(-self.caution)
            return replace(system, maintenance=site.model_copy(update={"max_failure_probability": limit}))
        price = math.expm1(self.caution) * (site.planned_replacement_cost + site.forced_replacement_cost or 1.0)
        rebate = min(price * (site.max_failure_probability or 0), site.preventive_cost / 2)
        costs = {
            "preventive_cost": site.preventive_cost - rebate,
            "corrective_cost": site.corrective_cost + price - rebate,
        }
        return replace(system, maintenance=site.model_copy(update=costs | {"max_failure_probability": None}))

    def instructions(self, system: System) -> list[dict[str, Any]] | None:
        if system.degradation.wears:
            return None
        age, _ = best_age(self.priced(system))
        return [{"replace at age": age if age < np.inf else "never, unless it has failed"}]

    def agent(self, system: System) -> Agent:
        if not system.degradation.wears:
            return BlockReplacement(
                interval=min(best_age(self.priced(system))[0], _NEVER * system.degradation.longest_clock(), LARGEST)
            )
        used = self.inspections_used(system)
        allowed = replace(
            self.priced(system),
            inspection_names=tuple(system.inspection_names[index] for index in used),
            inspections=tuple(system.inspections[index] for index in used),
        )
        strategy = strategy_for(allowed, informed=not self.needs_filter(system), quick=self.effort == "quick")
        return Follower(strategy, np.array([*used, MAINTAIN]))


def _check_age_is_all(system: System) -> None:
    if not age_is_all(system):
        raise InputError(
            "kind: for a unit with a lifetime only, OPTIMAL finds the best age, and cannot plan the search for a "
            "failure, count downtime in periods or inspect to meet maintenance.max_interval. "
            "Use BR, or RUN_TO_FAILURE with an interval"
        )
    if system.hazard is None and best_age(system)[0] == np.inf:
        raise InputError("kind: it is cheapest to mend this unit for ever, so OPTIMAL would never renew it. Use BR")


@dataclass(frozen=True)
class Follower:
    strategy: Strategy
    inspections: Ints
    """The system's number for each inspection of the strategy, and last `MAINTAIN`."""

    def decide(self, units: Units) -> Decision:
        system, strategy, model = units.system, self.strategy, units.system.degradation
        restored = model.wear_at(units.restored_level)
        ages, restorations = _nearest(strategy.ages, units.age), _nearest(strategy.restored, restored)
        free_renewal = (units.age == 0) & (system.maintenance.planned_replacement_cost == 0)
        clock, limit, inspection = np.empty(ages.size), np.empty(ages.size), np.empty(ages.size, int)
        stages = ages * strategy.restored.size + restorations
        for stage in np.unique(stages).tolist():
            plans, these = strategy.plans[divmod(stage, strategy.restored.size)], np.flatnonzero(stages == stage)
            averages = units.belief.part(these).average(plans.grid, plans.table)
            # Renewing a new unit for nothing, or repairing one that has not worn, could go on for ever.
            idle_repair = ~units.just_inspected[these] & (averages[:, -1] > restored[these])
            averages[free_renewal[these] | idle_repair, 0] = np.inf
            best = averages[:, :-1].argmin(axis=1)
            clock[these], inspection[these], limit[these] = plans.clock[best], plans.inspection[best], averages[:, -1]

        # The plans are for the pace at the nearest restored node, and a faster unit wears as much in less time.
        added_pace = system.pace_per_restored_level * model.span
        clock *= (1 + added_pace * strategy.restored[restorations]) / (1 + added_pace * restored)
        visits = np.zeros(ages.size, int) if units.memory is None else units.memory + (restored > 0)
        spent = visits >= _MOST_VISITS
        now, may_repair = (clock == 0) | spent, (limit > restored) & ~spent
        return Decision(
            wait=model.wait_for(units.age, clock),
            replace_now=now,
            replace_then=~now & (inspection == MAINTAIN),
            inspection=self.inspections[inspection],
            repair_below=np.where(may_repair, model.level_at(limit), -np.inf),
            memory=visits,
        )


def _nearest(nodes: Floats, values: Floats) -> Ints:
    return np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values)

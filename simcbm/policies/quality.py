"""Periodic visits up to a horizon, with a choice of inspection quality (Nguyen et al. 2019, table 2).

|                       | One inspection | The best one for each visit |
|-----------------------|----------------|-----------------------------|
| Replace on a reading  | P1             | P2                          |
| Replace on the belief | P3             | P                           |
"""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from simcbm.errors import InputError, Notice
from simcbm.models.system import System
from simcbm.models.table import Count, Real
from simcbm.planning.cards import card_lines, reading_names
from simcbm.planning.discretise import Averaging, band_of, check_interval
from simcbm.planning.finite_horizon import REPLACE, HorizonPlan, HorizonProblem, cost_of, solve
from simcbm.planning.rounded import solve_rounded
from simcbm.policies.base import Decision, Interval, Policy, Units

MAX_STATES = 100
MAX_PLANNED_VISITS = 1000


@dataclass(frozen=True)
class CardHolder:
    """Follows a plan. Its memory of a unit is the card that the unit holds."""

    problem: HorizonProblem
    plan: HorizonPlan

    def decide(self, units: Units) -> Decision:
        problem, model = self.problem, self.problem.system.degradation
        done = np.rint(units.time / problem.interval).astype(int)
        card, place = np.zeros((2, done.size), int)
        if units.memory is not None:
            for visit in np.unique(done[units.just_inspected]):
                rows = np.flatnonzero(units.just_inspected & (done == visit))
                cards, held = self.plan.visits[visit - 1], units.memory[rows]
                behind = [sensor.level_behind(units.reading[rows]) for sensor in problem.sensors]
                level = np.array(behind)[cards.inspection[held], np.arange(rows.size)]
                card[rows] = cards.sequel[held, band_of(model, problem.bands, level)]
        for visit in np.unique(done[done < problem.visits]):
            place[done == visit] = self.plan.visits[visit].inspection[card[done == visit]]
        inspection = np.array(problem.inspections)[place]
        return Decision(wait=problem.interval, replace_now=card == REPLACE, inspection=inspection, memory=card)


class QualityPolicy(Policy):
    reads_wear: ClassVar[bool] = True
    chooses_inspection: ClassVar[bool] = False

    interval: Interval
    states: Annotated[Count, Field(ge=1, le=MAX_STATES)] = 5
    """Working states; failure is one more."""
    averaging: Averaging = "lifetime"
    belief_grid: Annotated[Count, Field(ge=1, le=1000)] | None = None
    """HorizonPlan by the paper's method, with each chance rounded to whole `1 / belief_grid`. The paper's is 10."""

    def inspections_used(self, system: System) -> tuple[int, ...]:
        if self.chooses_inspection and system.inspections:
            return tuple(range(len(system.inspections)))
        return super().inspections_used(system)

    def check(self, system: System) -> None:
        super().check(system)
        site, model = system.maintenance, system.degradation
        if system.active_hazard:
            raise InputError(
                f"kind: {self.name} plans on a chain of wear states that has no age, so it cannot honour "
                "[sudden_failure]. Use PIR or QIR, or leave the horizon out and use OPTIMAL"
            )
        if site.discount_rate:
            raise InputError(
                f"kind: {self.name} plans on plain totals, so it cannot honour maintenance.discount_rate. Use PIR or "
                "QIR, or leave the horizon out and use OPTIMAL"
            )
        if site.horizon is None:
            raise InputError(f"kind: {self.name} plans up to a horizon. Set maintenance.horizon, or use OPTIMAL")
        if site.on_failure == "immediate" or site.replacement_time:
            raise InputError(
                f"kind: {self.name} needs visits on a fixed calendar, which a replacement between visits, or one that "
                "takes time, would shift. Set maintenance.on_failure to 'next_visit' or 'hidden', and "
                "maintenance.replacement_time to 0"
            )
        if self.decide_on != "estimate":
            raise InputError(f"decide_on: {self.name} acts on its own discrete states. Leave this key out")
        if self.chooses_inspection and self.inspection is not None:
            raise InputError(f"inspection: {self.name} chooses among them all. Leave this key out, or use P1 or P3")
        if self.averaging != "lifetime" and model.time_step:
            raise InputError(f"averaging: '{self.averaging}' needs a model in continuous time. Use 'lifetime'")
        if site.horizon / self.interval > MAX_PLANNED_VISITS:
            raise InputError(
                f"interval: {self.interval:g} means over {MAX_PLANNED_VISITS:,} visits before the horizon, which is "
                f"the limit for a plan. Use {site.horizon / MAX_PLANNED_VISITS:g} or more"
            )
        check_interval(model, self.interval, "interval")

    def needs_filter(self, system: System) -> bool:
        return False

    def problem(self, system: System) -> HorizonProblem:
        interval, used = float(system.degradation.round_wait(self.interval)), self.inspections_used(system)
        return HorizonProblem(system, interval, self.states, self.averaging, used, self._replace_from(system))

    def _replace_from(self, system: System) -> int | None:
        return None

    def plan(self, system: System) -> HorizonPlan:
        problem = self.problem(system)
        return solve_rounded(problem, self.belief_grid) if self.belief_grid else solve(problem)

    def agent(self, system: System) -> CardHolder:
        return CardHolder(self.problem(system), self.plan(system))

    def caveats(self, system: System) -> list[str]:
        if not self.belief_grid:
            return []
        plan = self.plan(system)
        return [
            Notice(
                "rounded-beliefs",
                f"with rounded beliefs, {self.name}'s total of {plan.cost:.5g} is not exact. Following "
                f"its cards costs {cost_of(plan, self.problem(system)):.5g} on the same discrete model",
                "belief_grid",
            )
        ]

    def planned_cost(self, system: System) -> float:
        believed = self.believed(system)
        plan = self.plan(believed)
        return plan.cost if believed == system else cost_of(plan, self.problem(system))

    def instructions(self, system: System) -> list[dict[str, object]]:
        problem = self.problem(system)
        headings = ["card", "at time", "inspect with", *reading_names(problem)]
        rows = ((*line[:3], *line.orders) for line in card_lines(self.plan(system), problem))
        return [dict(zip_longest(headings, row, fillvalue="")) for row in rows]


class FixedRule(QualityPolicy):
    """One inspection throughout; replace on a reading at or over the threshold."""

    name: ClassVar[str] = "P1"
    threshold: Real
    """A level, which is taken as the nearest boundary between states."""

    def _replace_from(self, system: System) -> int:
        wear = system.degradation.wear_at(np.asarray(self.threshold))
        return int(np.clip(np.floor(wear * self.states + 0.5 + 1e-9), 0, self.states + 1))


class AdaptiveInspection(FixedRule):
    """Choose each inspection from the belief; replace on a reading at or over the threshold."""

    name: ClassVar[str] = "P2"
    chooses_inspection: ClassVar[bool] = True


class AdaptiveReplacement(QualityPolicy):
    """One inspection throughout; replace when the belief says that it pays."""

    name: ClassVar[str] = "P3"


class FullyAdaptive(QualityPolicy):
    """Choose both the inspection and the replacement from the belief."""

    name: ClassVar[str] = "P"
    chooses_inspection: ClassVar[bool] = True

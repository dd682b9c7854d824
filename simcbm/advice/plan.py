"""A work plan: all that `simcbm plan` found. Its page, its workbook and its summary are made from this alone."""

from dataclasses import dataclass, field

from simcbm.advice.budget import Budget
from simcbm.advice.fans import Fan, SurvivalCurve
from simcbm.advice.issued import Issued
from simcbm.advice.periods import Periods
from simcbm.advice.result import Advice
from simcbm.errors import Notice, as_notice
from simcbm.fitting.fit import Fit
from simcbm.ranking.card.deriving import RuleCard
from simcbm.ranking.outcome import Outcome, Result
from simcbm.sections import Section

# The summary tells of the first two, and advice takes each unit's own conditions.
_SAID_ELSEWHERE = ("placeholder-costs", "tie", "reference-conditions")


@dataclass(frozen=True)
class WhatIf:
    """The choice at another cost of a failure."""

    factor: float
    corrective_cost: float
    best: Result
    kept_cost: float
    """Of keeping to the plan's own policy."""
    due: int | None
    """How many units would need a visit within the window. None where they make several groups."""


@dataclass(frozen=True)
class Plan:
    fit: Fit
    outcome: Outcome
    advice: Advice
    life: float
    """A new unit's median, in the scenario that was used."""
    card: RuleCard | None
    """OPTIMAL's, where it is among the policies."""
    card_policy: str
    periods: Periods
    forecast: Budget | None
    fans: list[Fan]
    what_ifs: list[WhatIf]
    placeholders: dict[str, float]
    """The costs that were made up, by their keys in the scenario."""
    warnings: list[str]
    """The plan's own, beside those of the records, the fit, the ranking and the advice."""
    curves: list[SurvivalCurve] = field(default_factory=list)
    group_cards: list[RuleCard] = field(default_factory=list)
    """In place of `card`, where several groups follow OPTIMAL."""
    sections: list[Section] = field(default_factory=list)
    """Whatever else there is to show, around the work list. Every output renders them."""
    grouped_share: float = 1.0
    """What units cost in their systems, as a share of what the policies were ranked at, for units that stand alone."""
    rule: str = ""
    """For the crew, where the best policy's own would not say it."""
    fleet_rate: float | None = None
    """What the fleet costs in the long run, where each unit's own cost is known."""
    issued: Issued | None = None
    """Its record, for the next plan."""
    limited: bool = False
    """Whether the jobs keep to a site's shutdowns, budget, crew or spares. The policies were ranked without those."""

    @property
    def leading(self) -> list[Section]:
        return [section for section in self.sections if section.leads]

    @property
    def following(self) -> list[Section]:
        return [section for section in self.sections if not section.leads]

    @property
    def costed_units(self) -> float:
        """How many units, in the conditions that the policies were ranked for, would cost as much as the fleet."""
        if self.fleet_rate is not None and (rate := self.outcome.best.rate):
            return self.fleet_rate / rate
        costs = [group.weight * group.result.cost for group in self.advice.groups if group.result]
        units = sum(costs) / self.outcome.best.cost if costs and self.outcome.best.cost else self.advice.units
        return units * self.grouped_share

    @property
    def all_warnings(self) -> list[Notice]:
        """Each once. Of the ranking's, only those that bear on the policy which the plan follows."""
        others = tuple(f"policy.{result.policy}." for result in self.outcome.results[1:])
        found = self.warnings + self.fit.records.warnings + self.fit.warnings + self.outcome.notes + self.advice.notes
        notices = map(as_notice, dict.fromkeys(found))
        return [each for each in notices if each.code not in _SAID_ELSEWHERE and not f"{each.key}.".startswith(others)]

"""A work plan: all that `simcbm plan` found. Its page, its workbook and its summary are made from this alone."""

from dataclasses import dataclass, field
from itertools import pairwise

from simcbm.advice.fans import Fan, SurvivalCurve
from simcbm.advice.forecast import WorkForecast
from simcbm.advice.periods import Periods
from simcbm.advice.result import Advice
from simcbm.fitting.fit import Fit
from simcbm.ranking.card.deriving import RuleCard
from simcbm.ranking.outcome import Outcome, Result, tie
from simcbm.scenario.fitted import warning_of_placeholders
from simcbm.sections import Section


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
    forecast: WorkForecast | None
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
    """Whatever else there is to show, after the work list. Every output renders them."""

    @property
    def costed_units(self) -> float:
        """How many units, in the conditions that the policies were ranked for, would cost as much as the fleet."""
        costs = [group.advice.units * group.result.cost for group in self.advice.groups if group.result]
        return sum(costs) / self.outcome.best.cost if costs and self.outcome.best.cost else self.advice.units

    @property
    def all_warnings(self) -> list[str]:
        """Each once, and without the one about placeholders, which every output puts first."""
        ties = tuple(tie(one.policy, other.policy) for one, other in pairwise(self.outcome.results))
        # A tie further down does not bear on the plan, and advice only repeats the first.
        of_ranking = [note for note in self.outcome.notes if not note.startswith(ties[1:])]
        of_advice = [note for note in self.advice.notes if not note.startswith(ties)]
        found = self.warnings + self.fit.records.warnings + self.fit.warnings + of_ranking + of_advice
        return [each for each in dict.fromkeys(found) if each not in warning_of_placeholders(self.placeholders)]

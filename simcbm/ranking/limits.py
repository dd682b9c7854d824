"""Which policies meet the limit on risk on fresh histories, and what each limit costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from simcbm.errors import Notice
from simcbm.formatting import fine_percent
from simcbm.scenario.problem import Evaluated, Findings, Problem

# What an exact risk may be off by, as a share of itself.
_SOLVER_ERROR = 2e-4
# Two searches for the same optimum may differ by this share of the cost.
_SEARCH_ERROR = 0.01
# A risk that may be this many times the limit has not been shown to meet it.
_UNSURE = 1.5


@dataclass(frozen=True)
class Compliance:
    problem: Problem
    evaluated: Sequence[Evaluated]
    freed: Mapping[str, Mapping[str, Evaluated]]
    """For each limit, the policies as the same search finds them without it, by label."""

    @cached_property
    def _exact_risks(self) -> dict[str, float | None]:
        return {entry.label: self.problem.exact_risk(entry.policy) for entry in self.evaluated}

    def _risk(self, entry: Evaluated) -> float:
        exact = self._exact_risks[entry.label]
        return entry.estimate.risk.value if exact is None else exact

    def meets(self, entry: Evaluated) -> bool:
        if not (limit := self.problem.risk_limit):
            return True
        exact = self._exact_risks[entry.label]
        return (entry.estimate.risk.low if exact is None else exact) <= limit * (1 + _SOLVER_ERROR)

    @cached_property
    def ranked(self) -> list[Evaluated]:
        """Cheapest first. Those that break the limit come last, safest first."""
        return sorted(self.evaluated, key=lambda e: (0 if self.meets(e) else self._risk(e), e.estimate.cost))

    def added_to(self, entry: Evaluated, findings: Findings) -> Findings:
        measures, notes = dict(findings.measures), list(findings.notes)
        if limit := self.problem.risk_limit:
            measures |= {
                "failure_probability_std_error": entry.estimate.risk.std_error,
                "exact_failure_probability": self._exact_risks[entry.label],
                "meets_risk_limit": self.meets(entry),
            }
            notes += self._doubts(entry, limit)
        for key, freed in self.freed.items():
            priced = self.meets(entry) and entry.label in freed
            measures[f"price_of_{key}"] = _price(entry, freed[entry.label])[0] if priced else None
        return replace(findings, measures=measures, notes=notes)

    def _doubts(self, entry: Evaluated, limit: float) -> list[str]:
        risk, label = entry.estimate.risk, entry.label
        if not self.meets(entry):
            searched = self.problem.policies[label].axes
            return [
                Notice(
                    "breaks-risk-limit",
                    f"it breaks maintenance.max_failure_probability ({fine_percent(limit)}). "
                    f"{'The least risk found in its ranges' if searched else 'With these parameters, its risk'} is "
                    f"{fine_percent(self._risk(entry))}",
                    f"policy.{label}",
                )
            ]
        if self._exact_risks[label] is None and (risk.high > _UNSURE * limit or risk.value > limit * 1.001):
            return [
                Notice(
                    "may-break-risk-limit",
                    f"its chance of failure is {fine_percent(risk.low)} to {fine_percent(risk.high)}, "
                    f"so it may break the limit of {fine_percent(limit)}. More histories would settle it",
                    f"policy.{label}",
                )
            ]
        return []

    def notes(self) -> list[str]:
        if self.meets(safest := self.ranked[0]):
            return []
        return [
            Notice(
                "risk-limit-out-of-reach",
                f"no policy meets {fine_percent(self.problem.risk_limit or 0)}. "
                f"The least risk that can be reached is {fine_percent(self._risk(safest))}, with {safest.label}. "
                "Widen the ranges, inspect better, or relax the limit",
                "maintenance.max_failure_probability",
            )
        ]

    def details(self) -> dict[str, Any]:
        """What each limit adds to the cost of the best policy, against whichever is best without it."""
        prices = {}
        for key, freed in self.freed.items():
            if freed and self.meets(best := self.ranked[0]):
                rival = Compliance(self.problem.without(key), list(freed.values()), {})
                if rival.meets(free := rival.ranked[0]):
                    price, error = _price(best, free)
                    prices[key] = {"price": price, "std_error": error, "best_without": free.label}
        return {"limits": prices} if prices else {}


def _price(limited: Evaluated, free: Evaluated) -> tuple[float, float]:
    """As a share of the cost without the limit, and its standard error.

    It is below 0 only where the limit clearly saves, as when it keeps a rule of thumb from waiting too long.
    """
    if not free.estimate.cost:
        return 0.0, 0.0
    ratio = limited.estimate.cost / free.estimate.cost
    error = limited.estimate.error_of_difference(free.estimate, ratio) / free.estimate.cost
    # Under a horizon, an exact total is that of a discrete model, which differs from one interval to the next.
    if limited.exact and free.exact and limited.estimate.long_run:
        ratio, error = limited.exact / free.exact, 0.0
    return ratio - 1 if ratio > 1 or ratio < 1 - max(3 * error, _SEARCH_ERROR) else 0.0, error

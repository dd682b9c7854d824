"""The site's terms that a plan puts into its scenario: its limits, its discount rate, and what a failure sets off."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from statistics import median_low

from simcbm.advice.clock import Clock
from simcbm.advice.window import Span, SpanSource
from simcbm.errors import InputError, Notice
from simcbm.models.system import System
from simcbm.records.history import Records

_RATE = re.compile(r"\s*([\d.]+(?:e-?\d+)?)\s*(%?)\s*((?:/|a|per)\s*y(?:ea)?r?)?\s*", re.IGNORECASE)
# For a year. No one discounts by less than the first, or by more than the second.
_LEAST_RATE, _MOST_RATE = 0.0015, 0.5


@dataclass(frozen=True)
class Terms:
    max_interval: SpanSource | None = None
    max_failure_probability: float | None = None
    discount_rate: float | str | None = None

    def keys(self, clock: Clock, dated: bool) -> dict[str, float]:
        """Of `[maintenance]`, in the clock's unit of time."""
        keys = {}
        if self.max_interval is not None:
            keys["max_interval"] = _longest_wait(self.max_interval, clock)
        if (chance := self.max_failure_probability) is not None:
            if isinstance(chance, bool) or not isinstance(chance, Real) or not 0 < chance < 1:
                raise InputError(f"--max-failure-probability: must be over 0 and under 1, such as 0.01, not {chance}")
            keys["max_failure_probability"] = float(chance)
        if self.discount_rate is not None and (rate := _rate(self.discount_rate, clock, dated)):
            keys["discount_rate"] = rate
        return keys


def _longest_wait(given: SpanSource, clock: Clock) -> float:
    length = Span.of(given, "--max-interval").length(clock)
    if not length:
        raise InputError("--max-interval: must be longer than 0")
    return length


def _rate(given: object, clock: Clock, dated: bool) -> float:
    found = _RATE.fullmatch(str(given))
    if not found or not re.fullmatch(r"\d*\.?\d+(e-?\d+)?", found[1], re.IGNORECASE):
        raise InputError(f"--discount-rate {given}: write a rate of 0 or more, such as 5%")
    rate = float(found[1]) / (100 if found[2] else 1)
    # With dates, the days are our choice of unit. A rate that is tiny can only have been meant for one of them.
    if not (found[2] or found[3] or (dated and rate >= _LEAST_RATE)):
        return rate
    if clock.days is None:
        raise InputError(
            f"--discount-rate {given}: the time is in '{clock.name}', which cannot be turned into years. Give a bare "
            "number, for one unit of that time"
        )
    if rate > _MOST_RATE:
        raise InputError(f"--discount-rate {given}: that is {rate:.0%} a year. Write it as in 5% or 0.05")
    return float(f"{rate * clock.days / 365.25:.6g}")


def rewards_abandoning(system: System) -> bool:
    """Whether a unit that is left failed would cost less than one that is run to failure and replaced.

    The wait for a visit then costs little beside the failure itself, so putting it right at once changes little else.
    """
    site, life = system.maintenance, system.degradation.median_life()
    if system.hazard:
        life = min(life, float(system.hazard.age_at(math.log(2))))
    dearest = max(site.corrective_cost, site.preventive_cost)
    return site.on_failure != "immediate" and site.downtime_cost_rate * life <= dearest


def put_right_at_once(system: System) -> Notice:
    cost = "so little" if system.maintenance.downtime_cost_rate else "nothing"
    return Notice(
        "failures-put-right-at-once",
        f"downtime costs {cost}, and it would pay to leave failed units down. So the plan takes every failure to be "
        "seen and put right at once. If a failed unit may stand unnoticed, give the --downtime-cost-rate of that",
    )


def typical_limits(records: Records, clock: Clock) -> dict[str, float]:
    """Where every unit has a limit of its own, the policies are ranked under the median one."""
    units, limits = {life.unit for life in records.lives}, {}
    if units and units <= (spans := records.unit_values.get("max_interval", {})).keys():
        limits["max_interval"] = median_low(_longest_wait(span, clock) for span in spans.values())
    if units and units <= (chances := records.unit_values.get("max_failure_probability", {})).keys():
        limits["max_failure_probability"] = median_low(map(float, chances.values()))
    return limits

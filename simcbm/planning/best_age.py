"""The best age at which to replace a unit that has a lifetime only.

Where no inspection can find a failure sooner, the age is all that a policy can go by, so no policy does better
(Barlow & Proschan 1965).
"""

from functools import lru_cache

import numpy as np

from simcbm.models.system import System

_AGES = 40_000
# An age must save this share of the cost to be better than never replacing.
_LEAST_SAVING = 1e-7
# A simulated chance is no more precise than this, and must not come out over its limit.
_ROUNDING = 3e-7


def age_is_all(system: System) -> bool:
    """Whether `best_age` is the best of all policies for a unit with a lifetime only."""
    site, mended = system.maintenance, system.hazard is None
    if site.max_interval and system.inspections:  # an inspection may then serve as the visit
        return False
    return mended or site.on_failure == "immediate" or not (system.inspections or site.downtime_step)


@lru_cache(maxsize=64)
def best_age(system: System) -> tuple[float, float]:
    """The age, within the site's limits, and its cost rate. The age is infinite where replacing early does not pay.

    Under a discount rate, the cost rate is the steady one that has the same present value.
    """
    life, site = system.sudden_failure, system.maintenance
    assert life
    oldest = system.longest_wait
    if site.max_failure_probability and not life.mended:
        oldest = min(oldest, float(life.age_at(-np.log1p(-site.max_failure_probability * (1 - _ROUNDING)))))
    most = min(1e9 if life.mended else 40, float(life.cumulative(min(oldest, 1e100))))
    exposure = np.geomspace(1e-12 * min(most, 1), most, _AGES)
    age = life.age_at(exposure)
    if oldest < np.inf:
        exposure, age = np.append(exposure, life.cumulative(oldest)), np.append(np.minimum(age, oldest), oldest)
    usable = (age > 0) & (age < 1e100)
    exposure, age = exposure[usable], age[usable]
    worth, span = site.worth(age), site.annuity(age)
    if life.minimal_repair_cost is not None:
        repairs = np.cumsum(np.diff(exposure, prepend=0) * (worth + np.append(1, worth[:-1])) / 2)
        rates = (worth * site.planned_replacement_cost + life.minimal_repair_cost * repairs) / (
            span + worth * site.stop_length
        )
        never = rates[-1]
    else:
        failed, lasting = -np.expm1(-exposure), np.exp(-exposure)
        uptime = np.cumsum(np.diff(span, prepend=0) * (lasting + np.append(1, lasting[:-1])) / 2)
        immediate, discount = site.on_failure == "immediate", site.discount_rate or 0.0
        waiting = 0.0 if immediate else span - uptime
        planned, forced = lasting * worth, failed * worth + immediate * discount * (span - uptime)
        cost = planned * site.planned_replacement_cost + forced * site.forced_replacement_cost
        rates = (cost + waiting * site.downtime_cost_rate) / (uptime + waiting + (planned + forced) * site.stop_length)
        never = rates[-1] if immediate else site.downtime_cost_rate * (1 - discount * uptime[-1])
    if step := site.visit_step:
        whole = np.unique(np.clip(np.rint(age / step), 1, oldest / step)) * step
        age, rates = whole, np.interp(whole, age, rates)
    best = int(rates.argmin())
    if oldest < np.inf:
        never = rates[-1]
    if rates[best] >= never * (1 - _LEAST_SAVING):
        return oldest, float(never)
    return float(age[best]), float(rates[best])

"""Cost rates without simulation. These solvers share no numerics with the simulator, so agreement is evidence.

docs/methods/exact.md gives the methods, and says when each applies.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from simcbm.exact.accuracy import UnsolvedError, WorkLimit, extrapolated, settled
from simcbm.exact.cycle import Cycle, cost_and_length, cost_rate, mixed
from simcbm.exact.laws import LAWS
from simcbm.exact.periodic import block_cycle, periodic_cycle
from simcbm.exact.repairs import repair_cycle
from simcbm.exact.rules import rule_of
from simcbm.exact.sudden import age_cycles
from simcbm.models.hazards import Hazard
from simcbm.models.sensors import Detection, Gaussian, Grades, Logit, Perfect
from simcbm.models.stepped import SteppedDegradation
from simcbm.models.system import System
from simcbm.models.table import LARGEST
from simcbm.policies.adaptive import AdaptiveRepair, StaticRepair
from simcbm.policies.base import WAITS, Policy
from simcbm.policies.block import BlockReplacement
from simcbm.policies.find_and_fix import FindAndFix
from simcbm.policies.periodic import PeriodicInspection
from simcbm.policies.run_to_failure import RunToFailure
from simcbm.policies.two_stage import PreciseInspection, RoughInspection, TwoStageInspection

# Each takes the system, the policy, a pace, the fineness of its grids and a budget.
# Policies and sensors go by exact type, since a subclass may behave otherwise.
_SOLVERS: dict[type, Callable[[System, Any, float, int, WorkLimit], Cycle]] = {
    BlockReplacement: block_cycle,
    FindAndFix: periodic_cycle,
    **dict.fromkeys([PeriodicInspection, PreciseInspection, RoughInspection, TwoStageInspection], periodic_cycle),
    **dict.fromkeys([AdaptiveRepair, StaticRepair], repair_cycle),
}
_SENSORS = (Perfect, Gaussian, Logit, Detection, Grades)
_FINENESSES = 7
_ROUGH_BUDGET, _BUDGET = 5e6, 5e7


def exact_cost(system: System, policy: Policy, *, rough: bool = False) -> float | None:
    """The cost without simulation, from the policy's own planning or else from a solver."""
    planned = policy.planned_cost(system)
    if planned is not None or system.maintenance.horizon:
        return planned
    rate = exact_cost_rate(system, policy, rough=rough)
    return None if rate is None else rate / (system.maintenance.discount_rate or 1)


def exact_risk(system: System, policy: Policy, *, rough: bool = False) -> float | None:
    """The share of cycles that end in failure, where a solver applies."""
    return _solved(system.without("discount_rate"), policy, lambda cycle: min(max(cycle.failures, 0.0), 1.0), rough)


def exact_length(system: System, policy: Policy, *, rough: bool = False) -> float | None:
    """The mean length of a cycle, discounted as its costs are."""
    return _solved(system, policy, lambda cycle: cost_and_length(system, cycle)[1], rough)


def exact_cost_rate(system: System, policy: Policy, *, rough: bool = False) -> float | None:
    """The long-run cost rate: None where no solver applies, infinite where a unit is never renewed.

    It is also None where finer grids do not confirm the answer. `rough` skips that check, for a search.
    """
    return _solved(system, policy, lambda cycle: cost_rate(system, cycle), rough)


def rough_costs(system: System, policy: Policy, lives: Hazard) -> list[float] | None:
    """A rough `exact_cost` with each of `Hazard.several` as the life of a unit that does not wear.

    This is the quick way for replacement by age. It gives None where each must be solved on its own.
    """
    site = system.maintenance
    if type(policy) is not BlockReplacement or site.horizon or site.downtime_step or not system.hazard:
        return None
    with np.errstate(all="ignore"):
        cycles = age_cycles(lives, policy.interval, site)
    if not _is_solvable(system, policy) or not all(_is_sound(cycle) and cycle.uptime for cycle in cycles):
        return None
    return [_rounded(cost_rate(system, cycle)) / (site.discount_rate or 1) for cycle in cycles]


def _solved(system: System, policy: Policy, measure: Callable[[Cycle], float], rough: bool) -> float | None:
    if type(policy) is RunToFailure and policy.interval is None and not system.degradation.wears:
        policy = BlockReplacement(interval=min(system.degradation.longest_clock(), LARGEST))
    if not _is_solvable(system, policy):
        return None
    if isinstance(policy, StaticRepair) and _stalls(system, policy):
        return math.inf
    paces, shares = system.degradation.pace_classes()
    solver, budget = _SOLVERS[type(policy)], WorkLimit(_ROUGH_BUDGET * min(paces.size, 4) if rough else _BUDGET)

    def rate_at(fineness: int) -> float:
        cycle = mixed([solver(system, policy, pace, fineness, budget) for pace in paces.tolist()], shares)
        if not _is_sound(cycle):
            raise UnsolvedError
        return measure(cycle)

    rates = map(rate_at, range(_FINENESSES))
    sliced = system.active_hazard and type(system.degradation) in LAWS
    try:
        with np.errstate(all="ignore"):
            rate = rate_at(0) if rough else settled(extrapolated(rates) if sliced else rates)
    except (UnsolvedError, ArithmeticError):
        return None
    return _rounded(rate)


def _is_sound(cycle: Cycle) -> bool:
    return -1e-3 < cycle.failures < 1 + 1e-3 and 0 < cycle.scheduled < math.inf and cycle.uptime >= 0


def _rounded(rate: float) -> float:
    """The last digits depend on how many threads did the sums."""
    return float(f"{rate:.10g}")


def _is_solvable(system: System, policy: Policy) -> bool:
    if type(policy) not in _SOLVERS or not _is_known(system) or policy.needs_filter(system):
        return False
    if max(getattr(policy, name, 0) for name in WAITS) > system.longest_wait * (1 + 1e-9):
        return False
    if system.maintenance.visit_step and isinstance(policy, AdaptiveRepair | StaticRepair):
        return False
    sensors = {type(system.inspections[index]) for index in policy.inspections_used(system)}
    if policy.decide_on != "true_state" and not sensors.issubset(_SENSORS):
        return False
    return not isinstance(policy, AdaptiveRepair | StaticRepair) or _is_markov(system, policy)


def _is_known(system: System) -> bool:
    """Whether the model's parameters, or its `grow`, say all that there is to its growth."""
    kind = type(system.degradation)
    derived = ("advance", "_walk", "move", "round_wait", "elapsed", "wait_for", "pace_quantile")
    if issubclass(kind, SteppedDegradation):
        return all(getattr(kind, name) is getattr(SteppedDegradation, name) for name in derived)
    return kind in LAWS or not kind.wears


def _is_markov(system: System, policy: AdaptiveRepair | StaticRepair) -> bool:
    """Whether the level after maintenance settles all that follows, and the policy sees the true state."""
    model, sensor = system.degradation, system.inspections[policy.inspections_used(system)[0]]
    if type(model) not in LAWS or model.ages or not model.monotone or system.active_hazard:
        return False
    if model.unit_rate_sd and rule_of(system, policy).repairable_below:
        return False  # a chain for each pace would be slower than simulation
    distorted = policy.decide_on == "reading" and np.any(sensor.reading_at(sensor.levels()) != sensor.levels())
    misjudged_pace = model.unit_rate_sd > 0 and isinstance(policy, AdaptiveRepair)
    return policy.decide_on == "true_state" or (sensor.exact and not distorted and not misjudged_pace)


def _stalls(system: System, policy: StaticRepair) -> bool:
    """With no wait, a unit that maintenance leaves at the threshold or above is maintained again at once, for ever."""
    model = system.degradation
    threshold = policy.threshold - model.initial_level
    return not policy.wait and (threshold <= 0 or threshold < min(policy.max_restored_level, model.span))

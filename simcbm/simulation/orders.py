"""A policy's decision, checked and spelled out for each unit."""

from dataclasses import dataclass

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import InputError
from simcbm.policies.base import Decision, Policy, Units


@dataclass(frozen=True)
class Orders:
    wait: Floats
    """0 only where the unit is to be maintained now."""
    maintain: Bools
    """At the visit, replace or repair. Elsewhere, inspect."""
    inspection: Ints
    repair_below: Floats


def orders_from(decision: Decision, policy: Policy, units: Units) -> Orders:
    """A user's own policy may answer anything, so this says what is wrong in its terms."""
    system, shape, name = units.system, units.age.shape, type(policy).__name__
    if not isinstance(decision, Decision):
        raise InputError(f"{name}.decide() must return a simcbm.Decision, not {type(decision).__name__}")
    used = policy.inspections_used(system)
    chosen = decision.inspection if decision.inspection is not None else used[0] if used else -1
    try:
        wait, below = np.full(shape, decision.wait, float), np.full(shape, decision.repair_below, float)
        now, then = np.full(shape, decision.replace_now, bool), np.full(shape, decision.replace_then, bool)
        inspection = np.full(shape, np.asarray(chosen, int))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}.decide(): give one value for all units, or one for each ({error})") from error

    maintain, model = now | then, system.degradation
    if not (now | ((wait >= 0) & (wait < np.inf))).all():
        raise InputError(f"{name}.decide() gave a wait that is negative, infinite or NaN")
    if not (maintain | ((inspection >= 0) & (inspection < len(system.inspections)))).all():
        raise InputError(f"{name}.decide() asked for an inspection that the scenario does not have")
    if system.repair is None and (below > -np.inf).any():
        raise InputError(f"{name}.decide() asked for a repair, but the scenario has no [repair] table")
    wait = np.maximum(model.round_wait(wait), model.time_step or model.instant())
    if step := system.maintenance.visit_step:
        wait = np.maximum(np.rint(wait / step), 1) * step
    if system.maintenance.max_interval:  # a later visit is brought forward, whatever the policy
        wait = np.minimum(wait, system.longest_wait)
    return Orders(np.where(now, 0.0, wait), maintain, inspection, below)

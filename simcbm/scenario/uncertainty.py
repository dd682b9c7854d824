"""How much a policy's cost moves across the uncertainty of a fit.

The policy stays as it was chosen, and goes on believing the fitted model. Only the world changes: its parameters are
drawn from the fit's normal approximation, and each world meets the same histories.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from simcbm.arrays import Floats
from simcbm.errors import InputError, NeverRenewedError
from simcbm.estimation.trackers import Tracker
from simcbm.exact import exact_cost
from simcbm.models.system import System
from simcbm.policies.base import Policy
from simcbm.policies.periodic import PeriodicInspection
from simcbm.scenario.fitted import EXPONENTS, INSPECTION, Fitted
from simcbm.simulation.evaluate import Trial, evaluate, trial_of
from simcbm.simulation.settings import Simulation
from simcbm.workers import spread

_DRAWS = 64
_MOST_HISTORIES, _MOST_PARTICLES = 4000, 500


def cost_across_fit(
    fitted: Fitted | None, system: System, policy: Policy, settings: Simulation
) -> tuple[float, float, float]:
    """The 5%, 50% and 95% points of the cost."""
    worlds = _worlds(fitted, system, settings.seed)
    trial = trial_of(system, policy, settings.with_effort(min(settings.histories, _MOST_HISTORIES), _MOST_PARTICLES))
    costs = list(spread(_cost_in, [(world, trial) for world in worlds]))
    low, median, high = np.quantile(costs, [0.05, 0.5, 0.95], method="nearest").tolist()
    return low, median, high


def _worlds(fitted: Fitted | None, system: System, seed: int) -> list[System]:
    if fitted is None or not fitted.covariance:
        raise InputError("the scenario holds no fit's uncertainty. Write one with `simcbm fit RECORDS --scenario OUT`")
    model = system.degradation
    for name, value in ({"model": fitted.model} | fitted.estimates).items():
        if name in ("model", *type(model).model_fields) and (vars(model) | {"model": model.named()})[name] != value:
            raise InputError(
                f"degradation.{name}: this was fitted as {value}, so the fit's uncertainty no longer applies. "
                "Put that back, or fit again"
            )
    try:
        normal = qmc.MultivariateNormalQMC(np.zeros(len(fitted.estimates)), cov_root=_root(fitted), seed=seed)
        return [_world(fitted, system, errors) for errors in normal.random(_DRAWS).tolist()]
    except (ValueError, OverflowError):
        raise InputError("fit.covariance: it gives parameters that no model can have. Fit more records") from None


def _root(fitted: Fitted) -> Floats:
    """The covariance is singular where a parameter was held at its limit, and rounding can take it just beyond."""
    sizes, axes = np.linalg.eigh(fitted.covariance)
    return np.asarray((axes * np.sqrt(np.maximum(sizes, 0))).T[::-1])


def _world(fitted: Fitted, system: System, errors: list[float]) -> System:
    drawn = {
        name: value + error if name in EXPONENTS else value * math.exp(error)
        for (name, value), error in zip(fitted.estimates.items(), errors, strict=True)
    }
    # A sensor that the user has since changed is no longer the one that was fitted.
    noise, inspections = drawn.pop("noise_sd", 0.0), list(system.inspections)
    for index, name in enumerate(system.inspection_names):
        if name == INSPECTION and inspections[index].noise == fitted.estimates.get("noise_sd"):
            inspections[index] = inspections[index].with_noise(noise)
    kind = type(system.degradation)
    drawn = {name: value for name, value in drawn.items() if name in kind.model_fields}
    for name in drawn:
        for limit in kind.model_fields[name].metadata:
            drawn[name] = min(max(drawn[name], getattr(limit, "ge", -math.inf)), getattr(limit, "le", math.inf))
    model = kind.model_validate(system.degradation.model_dump() | drawn)
    return replace(system, degradation=model, inspections=tuple(inspections))


def _cost_in(world: System, trial: Trial) -> float:
    policy = trial.policy
    # An exact solver lets the policy know the world, which is harmless only where it would not act on that.
    by_the_book = isinstance(policy, PeriodicInspection) and not policy.needs_filter(world)
    if (by_the_book or not policy.inspections_used(world)) and (exact := exact_cost(world, policy)) is not None:
        return exact
    misled = _Misled(decide_on=policy.decide_on, policy=policy, fitted=trial.system)
    try:
        return evaluate(replace(trial, system=world, policy=misled)).cost
    except NeverRenewedError:
        return math.inf


class _Misled(Policy):
    """A policy that takes the system to be the fitted one, whatever it is."""

    policy: Policy
    fitted: Any

    @property
    def alarm_level(self) -> float | None:
        return self.policy.alarm_level

    def inspections_used(self, system: System) -> tuple[int, ...]:
        return self.policy.inspections_used(self.fitted)

    def believed(self, system: System) -> System:
        return self.policy.believed(self.fitted)

    def needs_filter(self, system: System) -> bool:
        return self.policy.needs_filter(self.fitted)

    def tracker(self, system: System, units: int, particles: int) -> Tracker:
        return self.policy.tracker(self.fitted, units, particles)

"""What a site's limits and its discount rate ask of a scenario, and how the limits change a policy's ranges."""

import math
from dataclasses import replace

from simcbm.errors import InputError, Notice
from simcbm.formatting import setting
from simcbm.models.system import System
from simcbm.policies.base import WAITS, Quantity
from simcbm.policies.optimal import MOST_CAUTION, Optimal
from simcbm.scenario.space import Axis, PolicySpace
from simcbm.simulation.loop import MAX_VISITS

# Discount rate times median life. Beyond the first a slip of units is likely, and beyond the second all but certain.
_STEEP, _STEEPEST = 6, 15
_PER_UNIT_OF_TIME = "It is a share for each unit of the scenario's time: 5% a year is 0.05 in years and 5.7e-6 in hours"


def check_site(system: System) -> None:
    site, model = system.maintenance, system.degradation
    if site.max_failure_probability and site.horizon:
        raise InputError(
            "maintenance.max_failure_probability: this is a share of whole cycles, and maintenance.horizon cuts the "
            "last one short. Leave one of them out"
        )
    if site.max_interval:
        if not system.longest_wait:
            raise InputError(
                f"maintenance.max_interval: time moves in steps of {system.whole_step:g}, so no visit can come within "
                f"{site.max_interval:g}. Allow at least one step"
            )
        if (visits := (site.horizon or model.median_life()) / site.max_interval) > MAX_VISITS and system.inspections:
            raise InputError(
                f"maintenance.max_interval: {site.max_interval:g} means {visits:.3g} visits in "
                f"{'the horizon' if site.horizon else 'a median life'}, and the limit is {MAX_VISITS:,}. "
                "Give it in the scenario's unit of time"
            )
    if _steepness(system) > _STEEPEST:
        raise InputError(_too_steep(system))


def _steepness(system: System) -> float:
    rate = system.maintenance.discount_rate
    return rate * _life(system) if rate else 0.0


def _life(system: System) -> float:
    """A median life, by whichever cause ends it sooner."""
    sudden = float(system.hazard.age_at(math.log(2))) if system.hazard else math.inf
    return min(system.degradation.median_life(), sudden, system.maintenance.horizon or math.inf)


def _too_steep(system: System) -> str:
    return Notice(
        "steep-discount",
        f"at {system.maintenance.discount_rate:g}, a cost that is one median life "
        f"({_life(system):.3g}) away counts for {math.exp(-_steepness(system)):.1g} of itself. {_PER_UNIT_OF_TIME}",
        "maintenance.discount_rate",
    )


def site_notes(system: System, spaces: dict[str, PolicySpace]) -> list[str]:
    notes = [_too_steep(system)] if _steepness(system) > _STEEP else []
    for label, space in spaces.items():
        for name in WAITS:
            if space.given and (least := _least(space.given, name)) > system.longest_wait * (1 + 1e-9):
                notes.append(
                    Notice(
                        "wait-cut-to-limit",
                        f"{setting(least)} breaks maintenance.max_interval, so "
                        f"{setting(system.longest_wait)} is used in its place",
                        f"policy.{label}.{name}",
                    )
                )
    return notes


def _least(space: PolicySpace, name: str) -> float:
    """Of the values that a wait may take. 0 for a policy that has no such wait."""
    axis = next((axis for axis in space.axes if axis.name == name), None)
    values = (axis.choices or (axis.low,)) if axis else (space.fixed.get(name),)
    return float(min(value if isinstance(value, int | float) else 0 for value in values))


def within_limits(space: PolicySpace, system: System) -> PolicySpace:
    """No wait is over `max_interval`, and under a limit on risk OPTIMAL has its `caution` to be found."""
    given, longest, site = space.given or space, system.longest_wait, system.maintenance
    if not (site.max_interval or site.max_failure_probability):
        return given
    broken = {name: longest for name in WAITS if _least(given, name) >= longest}
    axes = [_cut(axis, longest) if axis.name in WAITS else axis for axis in given.axes if axis.name not in broken]
    plans = issubclass(given.kind, Optimal)
    if plans and site.max_failure_probability and "caution" not in {*given.fixed, *(axis.name for axis in axes)}:
        axes.append(Axis("caution", 0.0, MOST_CAUTION, quantity=Quantity.CAUTION))
    fixed = given.fixed | broken | {axis.name: axis.nth(0) for axis in axes if axis.size == 1}
    return replace(given, fixed=fixed, axes=tuple(axis for axis in axes if axis.size > 1), given=given)


def _cut(axis: Axis, longest: float) -> Axis:
    if axis.choices:
        choices = tuple(choice for choice in axis.choices if choice <= longest * (1 + 1e-9))
        return replace(axis, high=len(choices) - 1, choices=choices)
    if axis.high <= longest:
        return axis
    return replace(axis, high=axis.nth(int((longest - axis.low) / axis.step + 1e-9)) if axis.step else longest)

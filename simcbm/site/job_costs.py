"""What it would cost each unit to do its next job at another time than its own plan has it.

These are the prices by which a site moves jobs: to share a visit, or to keep within a limit. They need only the
unit's survival function and its own plan, so they serve every kind of evidence.

A replacement at t costs the job and the risk until then, less what the service until then is worth at the long-run
cost rate. That is exact, by renewal theory. An inspection that is brought forward forfeits that share of its interval,
and one that is put off bears all of the added risk.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np

from simcbm.arrays import Bools, Floats

# From waits that count from now, as (units, waits), to the chance that each unit still works then.
Survival: TypeAlias = Callable[[Floats], Floats]

_PIECES = 8
# A job that is so many median lives away will never be done.
_NEVER = 5


@dataclass(frozen=True)
class _ForUnits:
    def part(self, units: Any) -> Self:
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        return replace(self, **{name: own[units] for name, own in arrays.items() if isinstance(own, np.ndarray)})


@dataclass(frozen=True)
class OwnPlans(_ForUnits):
    """Each unit's next job, if it stood alone. Times count from now."""

    due: Floats
    """0 for a job that is overdue, or a unit that is known to have failed. Infinite where there is no job."""
    replacing: Bools
    """Whether the job is a replacement, and not an inspection."""
    interval: Floats
    """From the unit's last reading to the job."""
    life: Floats
    """The median remaining life."""

    @property
    def reach(self) -> Floats:
        """`due`, or sooner if the unit will surely have failed by then."""
        return np.minimum(self.due, _NEVER * self.life)


@dataclass(frozen=True)
class UnitCosts(_ForUnits):
    """As each unit's own plan reckons them."""

    inspection: Floats
    preventive: Floats
    corrective: Floats
    downtime_rate: Floats
    rate: Floats
    """The long-run cost rate. Under a discount, the steady rate that has the same present value."""
    cycle: Floats
    """The mean time from one replacement to the next."""
    new_life: Floats
    """A new unit's median."""
    first_wait: Floats
    """From new to the first job."""
    inspects: bool
    immediate: bool
    """Whether a failed unit is replaced at once."""
    discount_rate: float = 0.0
    mending: float | None = None
    """The cost of a minimal repair, where failures are mended and end no life. `Survival` is then to the next."""


@dataclass(frozen=True)
class JobCosts:
    """As (units, times). The costs are what is added to the unit's own plan, so they are 0 for its own job and time."""

    inspect: Floats
    """Infinite where the unit's own job is a replacement."""
    replace: Floats
    failed_by: Floats


def job_costs(survival: Survival, own: OwnPlans, costs: UnitCosts, times: Floats) -> JobCosts:
    """`times` rise, and are one row for all units or a row for each."""
    times = np.broadcast_to(times, (own.due.size, times.shape[-1]))
    due, watched = own.reach[:, None], (~own.replacing & np.isfinite(own.due))[:, None]
    # When the unit's own plan expects to replace it.
    end = np.where(watched, np.maximum(due, (own.life * np.minimum(costs.cycle / costs.new_life, 1))[:, None]), due)
    failed_by, risk, blind = outlook_of(survival, costs, times)
    pieces = np.arange(1, _PIECES + 1) / _PIECES
    blind = np.maximum(blind - outlook_of(survival, costs, end * pieces)[2][:, -1:], 0)
    # Inspections to come will let this unit run on safely, so to replace it sooner forfeits that share of a cycle.
    forfeit = (costs.preventive / costs.cycle)[:, None] * (end - times)
    inspect = early_inspection_cost(own, costs, times.T).T
    if (late := watched & (times > due)).any():
        inspect = np.where(late, np.maximum(risk - outlook_of(survival, costs, due * pieces)[1][:, -1:], 0), inspect)
    return JobCosts(inspect, np.where(watched & (forfeit > 0), forfeit, blind), failed_by)


def early_inspection_cost(own: OwnPlans, costs: UnitCosts, time: Floats) -> Floats:
    """`JobCosts.inspect` at a time that is no later than the unit's own."""
    inspecting = ~own.replacing & np.isfinite(own.due)
    share = np.clip((np.where(inspecting, own.due, 0) - time) / np.maximum(own.interval, 1e-300), 0, 1)
    return np.where(inspecting, costs.inspection * share, np.inf)


def outlook_of(survival: Survival, costs: UnitCosts, times: Floats) -> tuple[Floats, Floats, Floats]:
    """By each time: the chance of failure, its cost, and the cost of replacing then without a look. Simpson's rule."""
    ends = np.pad(times, ((0, 0), (1, 0)))
    points = np.empty((len(times), 2 * times.shape[1] + 1))
    points[:, ::2], points[:, 1::2] = ends, (ends[:, 1:] + ends[:, :-1]) / 2
    failed, worth = 1 - survival(points), np.exp(-costs.discount_rate * points)

    def integral(values: Floats) -> Floats:
        return np.cumsum(np.diff(ends) * (values[:, :-2:2] + 4 * values[:, 1::2] + values[:, 2::2]) / 6, axis=1)

    down, whole = integral(failed * worth), integral(worth)
    failed_by, worth = failed[:, 2::2], worth[:, 2::2]
    preventive, corrective, rate = costs.preventive[:, None], costs.corrective[:, None], costs.rate[:, None]
    risk = (corrective - preventive) * failed_by * worth
    if costs.mending is not None:
        count = -np.log(np.maximum(1 - failed, 1e-300))
        risk = costs.mending * (
            count[:, 2::2] * worth + costs.discount_rate * integral(count * np.exp(-costs.discount_rate * points))
        )
    elif costs.immediate:  # the failure is paid for when it comes, and its successor starts then
        risk, whole = risk + costs.discount_rate * corrective * down, whole - down
    else:
        risk = risk + costs.downtime_rate[:, None] * down
    return failed_by, risk, preventive * worth + risk - rate * whole

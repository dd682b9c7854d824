"""The least rate of planners who know less than the informed one, and still more than any policy.

Where units differ, the planner is told their pace late. Where they are alike, it gets rough readings, with hints.
"""

from typing import NamedTuple

import numpy as np

from simcbm.models.sensors.base import Sensor
from simcbm.models.system import System
from simcbm.planning.long_run.cycle import CycleModel
from simcbm.planning.long_run.informed import Informed, least_rate
from simcbm.planning.long_run.lookahead import rate_told_late
from simcbm.planning.long_run.nodes import Resolution
from simcbm.planning.long_run.point_based import Offer, likelihood
from simcbm.planning.long_run.tightening import rate_with_hints

# At this share of a replacement's cost, a policy could repeat an inspection faster than the menu of waits allows.
_NEARLY_FREE = 5e-4
# A sensor is steep if the chance of reading under some mark changes by this much from one node to the next.
_STEEP = 0.5
_PACE_STEP = 4


class Rates(NamedTuple):
    """On the same grids, with no margin."""

    informed: float
    knowing_less: float
    life_sd: float
    cell_sd: float
    """What sharing a level between two nodes adds to its spread, halfway to failure."""


def rates_knowing_less(system: System, ceiling: float = np.inf, fineness: int = 1) -> Rates | None:
    """None where no such planner is known. No rate is above the `ceiling`, and `fineness` multiplies every grid."""
    model, site = system.degradation, system.maintenance
    cheapest = min(system.inspections, key=lambda sensor: (sensor.cost, not sensor.exact), default=None)
    if cheapest is None or (cheapest.exact and not model.unit_rate_sd):
        return None
    if cheapest.cost < _NEARLY_FREE * site.planned_replacement_cost:
        return None
    resolution = _resolution(system, fineness)
    paces, shares = (values[:: max(_PACE_STEP // fineness, 1)] for values in model.pace_classes())
    cycle, shares = CycleModel(system, paces, resolution, bool(site.discount_rate)), shares / shares.sum()
    units = [Informed(cycle, pace, cheapest.cost) for pace in range(paces.size)]
    offers = [offer for sensor in system.inspections for offer in offers_of(sensor, cycle)]
    informed = least_rate(units, shares, ceiling)
    if model.unit_rate_sd:
        rate = rate_told_late(units, shares, offers, informed, ceiling)
    else:
        rate = rate_with_hints(cycle, offers, informed, ceiling)
    if not all(unit.settled for unit in units):
        return None
    cell = float(np.interp(0.5, cycle.grid.wear, np.gradient(cycle.grid.wear)))
    return Rates(informed, rate, cycle.life_sd(paces.size // 2), cell / 6**0.5)


def _resolution(system: System, fineness: int) -> Resolution:
    model, repairs = system.degradation, system.repair is not None
    levels, looks = (48, 24) if model.unit_rate_sd else (64, 32)
    levels += levels // 2 if model.time_step else 0
    # Each age has hints of its own where wear raises a hazard.
    few_ages = model.unit_rate_sd or repairs or (system.hazard and system.hazard.per_level)
    age_gaps = 0 if not system.ages else 7 if few_ages else 11
    restored_gaps = 0 if not repairs else 4 if system.ages else 7
    return Resolution(levels * fineness, looks * fineness, 4, age_gaps * fineness + 1, restored_gaps * fineness + 1)


def offers_of(sensor: Sensor, cycle: CycleModel) -> list[Offer]:
    """One, or for a steep sensor two: its marks may lie anywhere between nodes, so it is offered at both ends."""
    nodes = np.arange(cycle.grid.levels)
    if sensor.exact:
        return [Offer(sensor.cost, np.eye(nodes.size, dtype=np.float32), True)]
    # Readings are banded by the levels given, so these are four times as close as the nodes.
    finer = np.interp(np.arange(-2, 4 * nodes.size - 1) / 4, nodes, cycle.grid.wear)
    chances = likelihood(sensor, cycle.model.level_at(finer))
    steep = np.abs(np.diff(chances[:, 2::4].cumsum(axis=0))).max() > _STEEP
    shifted = (np.ascontiguousarray(chances[:, 4 * nodes + shift]) for shift in ((0, 4) if steep else (2,)))
    return [Offer(sensor.cost, each, False) for each in shifted]

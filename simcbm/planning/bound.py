"""A cost rate that no policy can beat.

It is the least rate of a planner who knows each unit's pace, and learns its level exactly at every inspection for the
price of the cheapest one. Any policy of the scenario is open to that planner, who could add the noise itself.

That rate is computed on grids. Each grid is halved in turn, and a multiple of the change is taken off.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from simcbm.arrays import Floats
from simcbm.models.processes import Process
from simcbm.models.stepped import SteppedDegradation
from simcbm.models.system import System
from simcbm.planning.long_run.cycle import Cycle, Resolution
from simcbm.planning.long_run.informed import Informed, least_rate

# An error that shrinks as spacing ** p is 1 / (2 ** p - 1) times the change on halving. p is at least 1, except that
# it is 1/2 for the waits of a Wiener process that is inspected all the time.
_SAFETY, _WAIT_SAFETY = 1.5, 2.5
_LEAST_MARGIN, _MOST_MARGIN = 2e-4, 0.2


@lru_cache(maxsize=64)
def lower_bound(system: System) -> float | None:
    """None where no valid bound is known."""
    model, site = system.degradation, system.maintenance
    if site.horizon or not isinstance(model, Process | SteppedDegradation):
        return None
    if system.repair and model.ages:  # repairs can carry the age past any grid
        return None
    if not site.planned_replacement_cost or not _idle_rate(system):
        return 0.0
    with threadpool_limits(1):
        rate, margin = _rate_and_margin(system)
    return rate - margin if margin <= _MOST_MARGIN * rate else None


def _idle_rate(system: System) -> float:
    """The least rate of a cycle that never ends, because the unit is left failed or is under repair for ever."""
    site, repair = system.maintenance, system.repair
    rate = np.inf if site.on_failure == "immediate" else site.downtime_cost_rate
    span = np.array(system.degradation.span)
    if repair and (longest := float(repair.duration(span, span))):
        rate = min(rate, site.planned_stop_cost_rate + repair.cost / longest)
    return rate


def _rate_and_margin(system: System) -> tuple[float, float]:
    model = system.degradation
    fine, every = _resolution(system)
    coarser = [(replace(fine, levels=fine.levels // 2), _SAFETY), (replace(fine, waits=fine.waits // 2), _WAIT_SAFETY)]
    if model.ages or system.repair:
        coarser.append((replace(fine, ages=fine.ages // 2, restored=fine.restored // 2), _SAFETY))
    price = min((inspection.cost for inspection in system.inspections), default=None)
    paces, shares = model.pace_classes()
    weights, rates, ceiling = _thinned(shares, every), [], _idle_rate(system)
    for resolution in [*(resolution for resolution, _ in coarser), fine]:
        units = [Informed(Cycle(system, np.array([pace]), resolution), 0, price) for pace in paces[::every]]
        rates.append(least_rate(units, weights, ceiling, rates[-1] if rates else None))
        if not all(unit.settled for unit in units):
            return rates[-1], np.inf
    rate = rates.pop()
    margin = sum(safety * abs(other - rate) for other, (_, safety) in zip(rates, coarser, strict=True))
    if every > 1:
        cost, length = np.array([unit.new_totals for unit in units[::2]]).T @ _thinned(shares, 2 * every)
        margin += _SAFETY * abs(min(cost / length, ceiling) - rate)
    return rate, float(margin + _LEAST_MARGIN * rate)


def _resolution(system: System) -> tuple[Resolution, int]:
    """And the step between the pace classes that are solved."""
    model = system.degradation
    if not model.unit_rate_sd:
        if system.repair:
            return Resolution(96, 192, 3, 1, 20), 1
        return (Resolution(128, 256, 4, 24, 1) if model.ages else Resolution(192, 384, 3, 1, 1)), 1
    if system.repair or model.ages:
        return Resolution(64, 192, 4, 14, 10), 4
    return Resolution(96, 256, 4, 1, 1), 1 if model.time_step else 2


def _thinned(shares: Floats, every: int) -> Floats:
    """Shares for every so many pace classes, moved as little as keeps the low moments of log(pace)."""
    if every == 1:
        return shares
    powers = np.vander(np.linspace(-1, 1, shares.size), 5).T
    kept = powers[:, ::every] * shares[::every]
    return np.asarray(np.linalg.solve(kept @ powers[:, ::every].T, powers @ shares) @ kept)

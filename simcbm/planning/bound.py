"""A cost rate that no policy can beat.

It starts from the least rate of a planner who knows each unit's pace, and learns its level exactly at every inspection
for the price of the cheapest one. Any policy of the scenario is open to that planner, who could add the noise itself.
That rate is computed on grids. Each grid is halved in turn, and a multiple of the change is taken off.

To this is added what it must cost to know less, from `ignorance`.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from simcbm.arrays import Floats
from simcbm.models.markov import MarkovChain
from simcbm.models.processes import Process, Wiener
from simcbm.models.stepped import SteppedDegradation
from simcbm.models.system import System
from simcbm.planning.best_age import age_is_all, best_age
from simcbm.planning.ignorance import rates_knowing_less
from simcbm.planning.long_run.cycle import CycleModel
from simcbm.planning.long_run.informed import Informed, least_rate
from simcbm.planning.long_run.nodes import Resolution, lives_at

# An error that shrinks as spacing ** p is 1 / (2 ** p - 1) times the change on halving. p is usually 2. These allow for
# 1/2 where the level only rises, and for 0.36 on a Wiener path, which gives 0.44 when it is inspected all the time.
_SAFETY, _WIENER_SAFETY = 2.5, 3.5
# A rate that rises as the grid gets finer is already too low.
_RISING_SAFETY = 0.25
# On a level grid half as fine, the false variance of a life grows by at least this share. A replacement is planned
# up to this many standard deviations early.
_DIFFUSION_GROWTH, _EARLY_BY = 1.0, 4.0
_LEAST_MARGIN, _MOST_MARGIN = 2e-4, 0.2
# For the bands into which readings are cut, and for what the grids do to noisy readings and not to exact ones.
_IGNORANCE_MARGIN = 0.04


def lower_bound(system: System, informed: bool = False) -> float | None:
    """Under a discount rate, on the total. None where no valid bound is known.

    With `informed`, it also holds for a policy that sees the true state at each inspection.
    """
    rate = _least_rate(system.without("max_failure_probability").without("visit_step"), informed)
    return None if rate is None else rate / (system.maintenance.discount_rate or 1)


@lru_cache(maxsize=64)
def _least_rate(system: System, informed: bool) -> float | None:
    model, site = system.degradation, system.maintenance
    if not (site.horizon or model.wears) and age_is_all(system):
        age, rate = best_age(system)
        # Under minimal repair, a hazard that falls has no least rate.
        return rate * (1 - _LEAST_MARGIN) if system.hazard or age < np.inf else None
    if site.horizon or not isinstance(model, Process | SteppedDegradation):
        return None
    if isinstance(model, MarkovChain):  # the margins are for a law that is smooth in the level
        return None
    if system.repair and system.ages and model.unit_rate_sd:  # five dimensions would take too long
        return None
    if not site.planned_replacement_cost or not _idle_rate(system):
        return 0.0
    with threadpool_limits(1):
        rate, margin, life_sd = _rate_and_margin(system)
        if margin > _MOST_MARGIN * rate:
            return None
        rate += 0.0 if informed else _cost_of_ignorance(system, life_sd)
    # Under a discount, repairing for ever may be cheaper than one replacement, and the planner has no such choice.
    if site.discount_rate and (_repair_rate(system) - rate) / site.discount_rate < site.planned_replacement_cost:
        return None
    return min(rate, _idle_rate(system)) - margin


def _cost_of_ignorance(system: System, life_sd: float) -> float:
    """It is found on coarser grids, whose error the informed rate on those grids shows and so takes away."""
    rates = rates_knowing_less(system, _idle_rate(system))
    if rates is None:
        return 0.0
    # A spread that only the level grid puts there costs more when it cannot be seen.
    true_sd = min(life_sd, rates.life_sd) if system.degradation.time_step else rates.life_sd
    diffusion = _EARLY_BY * (float(np.hypot(rates.life_sd, rates.cell_sd)) - true_sd)
    return max((rates.knowing_less - rates.informed) * (1 - _IGNORANCE_MARGIN) - diffusion * rates.informed, 0.0)


def _idle_rate(system: System) -> float:
    """The least rate of a cycle that never ends, because the unit is left failed or is under repair for ever."""
    site = system.maintenance
    # A limit this short is within the planner's menu of waits, which then holds all that a policy may do.
    found = site.on_failure == "immediate" or (site.max_interval and site.max_interval < _short_life(system))
    return min(np.inf if found else site.downtime_cost_rate, _repair_rate(system))


def _short_life(system: System) -> float:
    """The median life of the fastest unit, by whichever cause ends it sooner."""
    model, fastest = system.degradation, float(system.degradation.pace_classes()[0][-1])
    return 0.0 if model.ages else lives_at(model, fastest, fastest, system.hazard).shortest


def _repair_rate(system: System) -> float:
    repair, span = system.repair, np.array(system.degradation.span)
    longest = float(repair.duration(span, span)) if repair else 0.0
    return system.maintenance.planned_stop_cost_rate + repair.cost / longest if repair and longest else np.inf


def _rate_and_margin(system: System) -> tuple[float, float, float]:
    """Of the informed planner; and the spread of a life on its grids."""
    model, ceiling = system.degradation, _idle_rate(system)
    fine, every = _effort(system)
    coarser = [replace(fine, levels=fine.levels // 2), replace(fine, looks=fine.looks // 2)]
    coarser += [replace(fine, ages=fine.ages // 2)] if system.ages else []
    coarser += [replace(fine, restored=fine.restored // 2)] if system.repair else []
    paces, shares = model.pace_classes()
    rates: list[float] = []
    spreads: list[float] = []
    for resolution in [*coarser, fine]:
        units = [_informed(system, pace, resolution) for pace in paces[::every].tolist()]
        rates.append(least_rate(units, _thinned(shares, every), ceiling, rates[-1] if rates else None))
        spreads.append(units[len(units) // 2].cycle.life_sd())
        if not all(unit.settled for unit in units):
            return rates[-1], np.inf, spreads[-1]
    rate = rates.pop()
    if every > 1:
        cost, length = np.array([unit.new_totals for unit in units[::2]]).T @ _thinned(shares, 2 * every)
        rates.append(rate + abs(min(cost / length, ceiling) - rate))  # this error may have either sign
    changes = np.array(rates) - rate
    share = _LEAST_MARGIN + (_numerical_diffusion(spreads[0], spreads[-1]) if model.time_step else 0.0)
    safety = _SAFETY if model.monotone else _WIENER_SAFETY
    return rate, float(np.maximum(safety * changes, -_RISING_SAFETY * changes).sum() + share * rate), spreads[-1]


def _numerical_diffusion(coarse_sd: float, fine_sd: float) -> float:
    """The share of a life that may be given up to a spread that only the level grid puts there.

    Halving can miss this cost: once the spread is worth an inspection, more of it costs no more.
    """
    true_variance = np.clip(fine_sd**2 - (coarse_sd**2 - fine_sd**2) / _DIFFUSION_GROWTH, 0, fine_sd**2)
    return float(_EARLY_BY * (fine_sd - np.sqrt(true_variance)))


def _informed(system: System, pace: float, resolution: Resolution) -> Informed:
    model, price = system.degradation, min((inspection.cost for inspection in system.inspections), default=None)
    if isinstance(model, Wiener):  # so that the grid reaches as far under the new level as this pace can fall
        model, pace = model.model_copy(update={"drift": model.drift * pace, "unit_rate_sd": 0.0}), 1.0
    # With no discount, a unit that is abandoned costs the idle rate. With one, its working life still counts.
    cycle = CycleModel(
        replace(system, degradation=model), np.array([pace]), resolution, bool(system.maintenance.discount_rate)
    )
    return Informed(cycle, 0, price)


def _effort(system: System) -> tuple[Resolution, int]:
    """The finest grids, and the step between the pace classes that are solved."""
    model = system.degradation
    return {
        (False, False, False): (Resolution(192, 128, 3), 1),
        (False, True, False): (Resolution(128, 64, 4, ages=24), 1),
        (False, False, True): (Resolution(96, 64, 3, restored=20), 1),
        (False, True, True): (Resolution(64, 40, 3, ages=14, restored=12), 1),
        (True, False, False): (Resolution(96, 64, 4), 1 if model.time_step else 2),
        (True, True, False): (Resolution(64, 48, 4, ages=14), 4),
        (True, False, True): (Resolution(64, 48, 3, restored=10), 4),
    }[bool(model.unit_rate_sd), system.ages, system.repair is not None]


def _thinned(shares: Floats, every: int) -> Floats:
    """Shares for every so many pace classes, moved as little as keeps the low moments of log(pace)."""
    if every == 1:
        return shares
    powers = np.vander(np.linspace(-1, 1, shares.size), 5).T
    kept = powers[:, ::every] * shares[::every]
    return np.asarray(np.linalg.solve(kept @ powers[:, ::every].T, powers @ shares) @ kept)

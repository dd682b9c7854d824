"""The outcome of planning: for each stage, a table of net costs by state and by plan."""

from dataclasses import astuple, dataclass, replace
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from simcbm.arrays import Floats, Ints
from simcbm.kernels.streams import Purpose
from simcbm.models.grid import StateGrid, shared_between
from simcbm.models.system import System
from simcbm.planning.long_run.beliefs import reached_beliefs, spread_beliefs
from simcbm.planning.long_run.cycle import CycleModel, Stage, net
from simcbm.planning.long_run.informed import Informed, least_rate
from simcbm.planning.long_run.library import MAINTAIN
from simcbm.planning.long_run.nodes import Resolution
from simcbm.planning.long_run.point_based import PointBasedSolver

_SPREAD_ROUNDS, _MOST_ROUNDS = 2, 14
_SPREAD_BELIEFS, _REACHED_BELIEFS = 240, 160
_QUICK_ROUNDS, _QUICK_BELIEFS = 3, 60
# Planning stops when three rounds together lower the rate by less than this share.
_SETTLED = 3e-4
_TOKEN_PRICE = 3e-5


@dataclass(frozen=True)
class Plans:
    """The choices at one stage. The best under a belief has the least average in `table`."""

    grid: StateGrid
    table: Floats
    """(paces, levels, plans + 1). The last column is the wear under which a repair beats a replacement."""
    clock: Floats
    """How far the clock moves before each plan's first visit. The first plan is to maintain now."""
    inspection: Ints
    """Which one that visit makes, or `MAINTAIN`."""


@dataclass(frozen=True)
class Strategy:
    rate: float
    """The cost rate on the grids."""
    ages: Floats
    restored: Floats
    """As wear."""
    plans: dict[Stage, Plans]


@lru_cache(maxsize=16)  # the quick plans that price a fit's uncertainty must not push out the main one
def strategy_for(system: System, informed: bool, quick: bool = False) -> Strategy:
    """With `informed`, the state is taken as known after any inspection. Otherwise the plans are for beliefs."""
    resolution, every, room = _effort(system)
    if quick:
        levels, looks, stops, ages, restored = astuple(resolution)
        resolution = Resolution(levels * 3 // 5, looks * 3 // 5, stops, (ages + 1) // 2, (restored + 1) // 2)
        every, room = min(2 * every, 4), max(room // 4, 24)
    paces, shares = (values[::every] for values in system.degradation.pace_classes())
    with threadpool_limits(1):  # threads would change the rounding, and so now and then a choice
        cycle = CycleModel(_none_free(system), paces, resolution, may_abandon=True)
        shares = shares / shares.sum()
        rate, plans = _plan_on_states(cycle, shares) if informed else _plan_on_beliefs(cycle, shares, room, quick)
    return Strategy(rate, cycle.ages, cycle.restored, plans)


def _none_free(system: System) -> System:
    """A token price keeps a free inspection from being made when there is nothing to learn."""
    token = _TOKEN_PRICE * system.maintenance.planned_replacement_cost
    priced = (inspection.model_copy(update={"cost": max(inspection.cost, token)}) for inspection in system.inspections)
    return replace(system, inspections=tuple(priced))


def _effort(system: System) -> tuple[Resolution, int, int]:
    """The grids, the step between the pace classes that are kept, and the most plans to keep for a stage."""
    model = system.degradation
    differ, ages, repairs = bool(model.unit_rate_sd), system.ages, system.repair is not None
    return {
        (False, False, False): (Resolution(128, 80, 3), 1, 160),
        (False, True, False): (Resolution(96, 48, 4, ages=24), 1, 64),
        (False, False, True): (Resolution(96, 64, 3, restored=28), 1, 64),
        (False, True, True): (Resolution(64, 48, 3, ages=14, restored=10), 1, 32),
        (True, False, False): (Resolution(112, 40, 3), 1, 256),
        (True, True, False): (Resolution(72, 30, 3, ages=14), 2, 96),
        (True, False, True): (Resolution(64, 48, 3, restored=10), 4, 96),
        (True, True, True): (Resolution(48, 40, 3, ages=10, restored=6), 4, 32),
    }[differ, ages, repairs]


def _ceilings(cycle: CycleModel) -> list[float]:
    """On the trial rate, to be tried in turn.

    At any rate over that of downtime, leaving a unit failed looks so good that no plan which keeps it running is found.
    """
    site = cycle.site
    idles = site.on_failure != "immediate" and not site.discount_rate and not site.max_interval
    return [site.downtime_cost_rate, np.inf] if idles and site.downtime_cost_rate else [np.inf]


def _plan_on_states(cycle: CycleModel, shares: Floats) -> tuple[float, dict[Stage, Plans]]:
    prices = [inspection.cost for inspection in cycle.system.inspections]
    units = [Informed(cycle, pace, min(prices, default=None)) for pace in range(shares.size)]
    for ceiling in _ceilings(cycle):
        if (rate := least_rate(units, shares, ceiling)) < ceiling:
            break
    clock, inspection = np.append(0.0, cycle.clock[cycle.stops]), np.full(1 + cycle.stops.size, MAINTAIN)
    if prices:
        clock = np.append(clock, cycle.clock[cycle.looks])
        inspection = np.append(inspection, np.full(cycle.looks.size, np.argmin(prices)))
    plans = {}
    for stage in cycle.stages:
        values = np.array([unit.action_values(stage, rate).T for unit in units])
        extra = np.array([net(unit.repair_extra(stage), rate) for unit in units]) if cycle.system.repair else None
        plans[stage] = _plans(cycle, stage, values, extra, clock, inspection)
    return rate, plans


def _plan_on_beliefs(cycle: CycleModel, shares: Floats, room: int, quick: bool) -> tuple[float, dict[Stage, Plans]]:
    planner, random = PointBasedSolver(cycle, shares, room), np.random.default_rng(Purpose.PLANNING)
    for ceiling in _ceilings(cycle):
        _settle(planner, ceiling, quick, random)
        if planner.rate < ceiling:
            break
    plans = {}
    for stage, library in planner.libraries.items():
        library.reprice(planner.rate)
        extra = net(planner.repair_extra(stage), planner.rate) if cycle.system.repair else None
        clock, inspection = library.clock[: library.size], library.inspection[: library.size]
        plans[stage] = _plans(cycle, stage, library.table[..., : library.size], extra, clock, inspection)
    return planner.rate, plans


def _settle(planner: PointBasedSolver, ceiling: float, quick: bool, random: np.random.Generator) -> None:
    def improve(beliefs: dict[Stage, list[Floats]]) -> None:
        planner.rate = min(planner.rate, ceiling)
        planner.improve(beliefs)

    for _ in range(1 if quick else _SPREAD_ROUNDS):
        improve(spread_beliefs(planner, int(np.clip(_SPREAD_BELIEFS // len(planner.cycle.stages), 6, 60)), random))
    rates = [np.inf] * 3
    for _ in range(_QUICK_ROUNDS if quick else _MOST_ROUNDS):
        improve(reached_beliefs(planner, _QUICK_BELIEFS if quick else _REACHED_BELIEFS, random))
        if rates[-3] - planner.rate <= _SETTLED * planner.rate:
            break
        rates.append(planner.rate)


def _plans(
    cycle: CycleModel, stage: Stage, values: Floats, extra: Floats | None, clock: Floats, inspection: Ints
) -> Plans:
    """`values` is (paces, levels, plans), and `extra` the net cost of repairing over replacing, as (paces, levels)."""
    wear, paces = cycle.grid.wear, cycle.paces + cycle.added_pace[stage[1]]
    limits = np.full(paces.size, -1.0) if extra is None else np.array([_repair_limit(wear, row) for row in extra])
    table = np.dstack([values, np.repeat(limits[:, None], wear.size, axis=1)])
    grid = replace(cycle.grid, paces=paces.size, slowest=float(paces[0]), fastest=float(paces[-1]))
    table = np.tensordot(shared_between(np.log(paces), np.log(grid.pace)), table, 1)
    return Plans(grid, table.astype(np.float32), clock, inspection)


def _repair_limit(wear: Floats, extra: Floats) -> float:
    """The highest wear at which a repair is the cheaper."""
    cheaper = np.flatnonzero(extra < 0)
    if not cheaper.size:
        return -1.0
    last = slice(cheaper[-1], cheaper[-1] + 2)
    return float(np.interp(0.0, extra[last], wear[last]))

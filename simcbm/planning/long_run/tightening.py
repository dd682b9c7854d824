"""Raise the rate of the planner with hints, round by round.

That takes seconds, so a rough plan on beliefs first shows whether there is a gap to close, and work stops near that
plan. The plan only directs the effort: the result is a bound however poor it is.
"""

from collections.abc import Sequence

import numpy as np

from simcbm.arrays import Floats
from simcbm.kernels.streams import Purpose
from simcbm.planning.long_run.beliefs import reached_beliefs, spread_beliefs
from simcbm.planning.long_run.cycle import CycleModel, Stage, net
from simcbm.planning.long_run.hinted import Hinted
from simcbm.planning.long_run.informed import least_rate
from simcbm.planning.long_run.point_based import Offer, PointBasedSolver

# Work stops at a gap of this share of the rate, at a round that gains less than this, or after so many rows of hints.
_CLOSE, _SETTLED, _MOST_WORK = 0.015, 0.002, 12_000
_PLAN_ROUNDS, _PLAN_BELIEFS, _PLAN_ROOM = 4, 60, 48
# The first beliefs stand for those that the plan meets: so many, at each sharpness.
_MET, _FIRST_BELIEFS = 300, {1.1: 30, 1.5: 20, 3.0: 20, 10.0: 20}
_ROUNDS, _ADDED, _SHARPNESS, _PASSES, _LAST_PASSES = 5, 60, 1.05, 3, 6


def rate_with_hints(cycle: CycleModel, offers: Sequence[Offer], informed: float, ceiling: float = np.inf) -> float:
    """From the `informed` planner's rate up to the least that any policy has on these grids, or to the `ceiling`."""
    planner, random = PointBasedSolver(cycle, np.ones(1), _PLAN_ROOM, offers), np.random.default_rng(Purpose.PLANNING)

    def close(rate: float) -> bool:
        return min(planner.rate, ceiling) <= (1 + _CLOSE) * rate

    planner.improve(spread_beliefs(planner, max(30 // len(cycle.stages), 6), random))
    for _ in range(_PLAN_ROUNDS):
        planner.improve(reached_beliefs(planner, _PLAN_BELIEFS, random))
        if close(informed):
            return informed

    hinted, rate = Hinted(cycle, offers), informed
    met = [belief[0] for beliefs in reached_beliefs(planner, _MET, random).values() for belief in beliefs]
    for sharpness, count in _FIRST_BELIEFS.items() if met else ():
        hinted.add_beliefs(np.array(met), np.ones(len(met)), count, sharpness)
    hinted.solve(rate)
    for number in range(_ROUNDS):
        before, rate = rate, _tightened(hinted, planner, rate, ceiling, _PASSES)
        if close(rate) or (number > 1 and rate - before < _SETTLED * rate) or hinted.work > _MOST_WORK:
            break
        hinted.add_beliefs(*hinted.most_told(hinted.visits(rate), random), _ADDED, _SHARPNESS)
    rate = _tightened(hinted, planner, rate, ceiling, _LAST_PASSES)
    rate = least_rate([hinted], np.ones(1), ceiling, rate)
    return rate if hinted.settled else informed


def _tightened(hinted: Hinted, planner: PointBasedSolver, rate: float, ceiling: float, passes: int) -> float:
    """Roughly the least rate, after these passes of working out hints and planning anew."""
    for _ in range(passes):
        visited = hinted.visits(rate)
        if not hinted.tell_less(visited, {stage: _planned(planner, hinted, stage, rate) for stage in visited}):
            break
        hinted.solve(rate, 2 if len(hinted.cycle.stages) > 1 else 4)
        cost, length = hinted.new_totals
        rate = min(cost / length, ceiling) if length > 0 else rate
    return rate


def _planned(planner: PointBasedSolver, hinted: Hinted, stage: Stage, rate: float) -> Floats:
    """The net cost of the best plan for each of the hinted planner's beliefs."""
    library = planner.libraries[stage]
    return np.asarray((net(library.totals[:, : library.size, 0], rate) @ hinted.beliefs.every.T).min(axis=0))

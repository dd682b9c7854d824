"""The beliefs at which to plan: a spread over every stage and level, and those that the plans themselves lead to."""

import numpy as np

from simcbm.arrays import Floats
from simcbm.inference.weighted import picked_at
from simcbm.planning.long_run.cycle import Stage
from simcbm.planning.long_run.library import MAINTAIN
from simcbm.planning.long_run.point_based import PointBasedSolver

# The share of visits at which a walk tries another wait and inspection than its plan's.
_EXPLORING = 0.25
_MOST_VISITS = 300


def spread_beliefs(planner: PointBasedSolver, count: int, random: np.random.Generator) -> dict[Stage, list[Floats]]:
    """About `count` beliefs for each stage: what the best sensor leaves of total ignorance, at levels from new up."""
    beliefs: dict[Stage, list[Floats]] = {stage: [] for stage in planner.cycle.stages}
    if planner.sensors:
        sensor = max(planner.sensors, key=lambda sensor: float(sensor.max(axis=0).sum()))
        for held in beliefs.values():
            levels = ((np.arange(count) + random.random()) / count * sensor.shape[1]).astype(int)
            readings = np.unique(sensor[:, levels].argmax(axis=0))
            held += [_normalised(np.outer(planner.shares, sensor[reading])) for reading in readings]
    return beliefs


def reached_beliefs(planner: PointBasedSolver, count: int, random: np.random.Generator) -> dict[Stage, list[Floats]]:
    """Up to `count` beliefs in all, met in cycles that mostly follow the plans."""
    beliefs: dict[Stage, list[Floats]] = {stage: [] for stage in planner.cycle.stages}
    met: list[tuple[Stage, Floats]] = []
    for _ in range(4 * count if planner.sensors else 0):
        met += _walk(planner, random)
        if len(met) >= count:
            break
    for index in random.permutation(len(met))[:count]:
        stage, belief = met[index]
        beliefs[stage].append(belief)
    return beliefs


def _walk(planner: PointBasedSolver, random: np.random.Generator) -> list[tuple[Stage, Floats]]:
    """One cycle in which the unit does not fail."""
    cycle, stage, belief = planner.cycle, (0, 0), planner.start((0, 0))
    met: list[tuple[Stage, Floats]] = []
    for _ in range(_MOST_VISITS):
        library, (age, restored) = planner.libraries[stage], stage
        plan = library.best(belief)
        clock, inspection = library.clock[plan], library.inspection[plan]
        if clock and random.random() < _EXPLORING:
            clock, inspection = clock * random.uniform(0.4, 1.2), random.integers(len(planner.sensors))
        if inspection == MAINTAIN and not cycle.system.repair:
            break
        if clock:
            look = int(np.abs(cycle.clock[cycle.looks] - clock).argmin())
            belief = (belief[:, None] @ cycle.moves(stage)[:, :, look])[:, 0]
            age = _draw(cycle.landing[age, look], random)
        if belief.sum() < 1e-3:
            break
        if inspection == MAINTAIN:
            found = _draw(belief.sum(axis=0), random)
            if not planner.extra[:, age, restored, _draw(belief[:, found], random), found].any():
                break
            restored = _draw(cycle.restoring[restored, found], random)
            belief = np.outer(belief[:, found], cycle.at(cycle.restored[restored]))
        else:
            sensor = planner.sensors[inspection]
            belief = belief * sensor[_draw(sensor @ belief.sum(axis=0), random)]
        stage, belief = (age, restored), _normalised(belief)
        if planner.libraries[stage].best(belief) or random.random() < _EXPLORING:  # most that end here are clear cases
            met.append((stage, belief))
    return met


def _draw(weights: Floats, random: np.random.Generator) -> int:
    return int(picked_at(weights.astype(float), np.array(1 - random.random())))


def _normalised(belief: Floats) -> Floats:
    belief = belief / belief.sum()
    return np.where(belief > 1e-12, belief, 0).astype(np.float32)

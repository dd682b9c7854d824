"""Exact work plans for small epochs, by branch and bound. `fleet.programme` states the problem and is its twin.

An option is numbered job * steps + step, and a unit's action is 0 for none or its option plus 1.
"""

import numpy as np
from numpy import uint64

from simcbm.arrays import Bools, Floats, Ints, Keys
from simcbm.kernels.jit import Scalar, kernel
from simcbm.kernels.streams import child

# About what one call to HiGHS costs.
_MOST_WORK = 8_000_000
_NODE_WORK = 4
_MEMORY = 1 << 15


@kernel
def undominated(gains: Floats, sizes: Ints, capacity: Ints) -> Bools:
    """An option is needless if as many units as a plan can hold gain more from the same option at the same size."""
    useful, most_jobs = gains > 0, (capacity // sizes.min()).sum()
    for option in range(gains.shape[1]):
        rivals = np.flatnonzero(useful[:, option])
        if rivals.size > most_jobs:
            rivals = rivals[np.argsort(-gains[:, option][rivals], kind="mergesort")]
            size = sizes[:, option // capacity.size][rivals]
            for each in np.unique(size):
                for unit in rivals[size == each][most_jobs:]:
                    useful[unit, option] = False
    return useful


@kernel
def _ceilings(gains: Floats, sizes: Ints, room: Ints, total: int) -> Floats:
    """[unit, load]: the most that this unit and the later ones gain, were the open steps' room one pool."""
    ceiling = np.zeros((len(gains) + 1, total + 1))
    for unit in range(len(gains) - 1, -1, -1):
        for load in range(total + 1):
            ceiling[unit, load] = ceiling[unit + 1, load]
        for job in range(2):
            size, gain = sizes[unit, job], 0.0
            for step in range(room.size):
                if room[step] >= size:
                    gain = max(gain, gains[unit, job * room.size + step])
            for load in range(size, total + 1):
                ceiling[unit, load] = max(ceiling[unit, load], gain + ceiling[unit + 1, load - size])
    return ceiling


@kernel
def _descend(
    gains: Floats,
    ranked: Ints,
    sizes: Ints,
    room: Ints,
    ceiling: Floats,
    target: float,
    plan: Ints,
    memory: tuple[Keys, Floats, Keys, Scalar],
    work: int,
) -> tuple[float, int]:
    """Search depth first for a plan that gains more than `target`. Returns the best gain, and the work left.

    Like units lead to the same room by many routes, so the best gain seen with each is kept in a hash table.
    """
    seen, seen_gain, marks, salt = memory
    units, options, steps, margin = len(gains), gains.shape[1], room.size, 1e-10 * ceiling[0, -1]
    tried, chosen, gained = np.zeros(units + 1, np.int64), np.zeros(units + 1, np.int64), np.zeros(units + 1)
    unit, left, key = 0, room.sum(), salt
    while unit >= 0 and work > 0:
        work -= _NODE_WORK
        if chosen[unit]:  # take back this unit's last option
            job, step = divmod(chosen[unit] - 1, steps)
            room[step] += sizes[unit, job]
            left, key, chosen[unit] = left + sizes[unit, job], key - marks[step] * uint64(sizes[unit, job]), 0
        if tried[unit] > options or gained[unit] + ceiling[unit, min(left, ceiling.shape[1] - 1)] <= target + margin:
            unit -= 1
            continue
        if unit == units:
            target, plan[:] = gained[unit], chosen[:units]
            continue
        if tried[unit] == 0:
            state = child(key, unit)
            slot = state % uint64(seen.size)
            if seen[slot] == state and seen_gain[slot] >= gained[unit] - margin:
                unit -= 1
                continue
            seen[slot], seen_gain[slot] = state, gained[unit]

        gained[unit + 1], rank, tried[unit] = gained[unit], tried[unit], options + 1
        while rank < options and gains[unit, ranked[unit, rank]] > 0:
            job, step = divmod(ranked[unit, rank], steps)
            if room[step] >= sizes[unit, job]:
                room[step] -= sizes[unit, job]
                left, key = left - sizes[unit, job], key + marks[step] * uint64(sizes[unit, job])
                gained[unit + 1] += gains[unit, ranked[unit, rank]]
                chosen[unit], tried[unit] = ranked[unit, rank] + 1, rank + 1
                break
            rank += 1
        unit += 1
        tried[unit] = 0
    return target, work


@kernel
def search_plans(gains: Floats, sizes: Ints, fees: Floats, capacity: Ints, rotas: Bools) -> tuple[Ints, Bools]:
    """Each epoch's best actions, and whether they were proved best within the work allowed.

    `gains` is (epochs, units, options), `sizes` (epochs, units, jobs), `fees` and `capacity` (epochs, steps).
    `rotas` lists the sets of steps on which the crew may go out.
    """
    actions, proved = np.zeros(gains.shape[:2], np.int64), np.zeros(len(gains), np.bool_)
    seen, seen_gain = np.zeros(_MEMORY, np.uint64), np.zeros(_MEMORY)
    marks = np.array([child(uint64(0), step) for step in range(fees.shape[1])])
    for epoch in range(len(gains)):
        useful = gains[epoch] * undominated(gains[epoch], sizes[epoch], capacity[epoch])
        most = np.array([row.max() for row in useful])
        units = np.argsort(-most, kind="mergesort")[: (most > 0).sum()]
        gain, size = useful[units], sizes[epoch][units]
        ranked, plan, demand = np.empty(gain.shape, np.int64), np.zeros(units.size, np.int64), 0
        for unit in range(units.size):
            ranked[unit] = np.argsort(-gain[unit], kind="mergesort")
            demand += size[unit].max()
        pooled = min(capacity[epoch].sum(), demand)
        best, work = 0.0, _MOST_WORK - units.size * pooled
        if work <= 0:
            continue
        limit = _ceilings(gain, size, capacity[epoch], pooled)[0]
        for rota in range(len(rotas)):
            room, fee = capacity[epoch] * rotas[rota], (fees[epoch] * rotas[rota]).sum()
            total = min(room.sum(), demand)
            if work > 0 and limit[total] - fee > best:
                ceiling = _ceilings(gain, size, room, total)
                memory = seen, seen_gain, marks, child(marks[0], epoch * len(rotas) + rota)
                found, work = _descend(gain, ranked, size, room, ceiling, best + fee, plan, memory, work - ceiling.size)
                best = max(best, found - fee)
        for unit in range(units.size):
            actions[epoch, units[unit]] = plan[unit]
        proved[epoch] = work > 0
    return actions, proved


@kernel
def first_fit(queue: Ints, sizes: Ints, capacity: int, steps: int) -> Ints:
    """The earliest step with room for each unit in turn, or -1. All are (epochs, units); a size of 0 needs no job."""
    when = np.full(queue.shape, -1)
    for epoch in range(len(queue)):
        room = np.full(steps, capacity)
        for unit in queue[epoch]:
            for step in range(steps):
                if 0 < sizes[epoch, unit] <= room[step]:
                    room[step] -= sizes[epoch, unit]
                    when[epoch, unit] = step
                    break
    return when

"""The method of Nguyen et al. (2019, appendix C): backward induction with every belief rounded to a grid.

A belief holds the chances of the bands and of failure, each in whole `1 / grid`. It is rounded after each reading, and
again after the wear of each interval. As in their eq. 19, the chances of the readings are not conditioned on the unit's
working. Rounding drops small chances of failure, so the total is not the cost of any plan, and is mostly too low.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError
from simcbm.planning.finite_horizon import REPLACE, Cards, HorizonPlan, HorizonProblem
from simcbm.planning.pomdp import LEAST_BELIEF

# Of beliefs times inspections times readings times states, which bounds time and memory.
_MOST_NUMBERS = 20_000_000

# A belief, in whole `1 / grid`.
Point = tuple[int, ...]


@dataclass(frozen=True)
class _Beliefs:
    """Those that can be held before a visit. The first is for a unit that was new at the visit before."""

    numbers: dict[Point, int]
    failed: Floats
    chance: Floats
    """(beliefs, inspections, readings)."""
    after: Floats
    """(beliefs, inspections, readings, states): the belief once the reading is known."""
    sequel: Ints
    """(beliefs, inspections, readings): the belief at the next visit, if the unit is kept."""


def nearest(beliefs: Floats, grid: int) -> Ints:
    """The nearest grid points, in whole `1 / grid`: round down, then up where most was lost."""
    counts = np.floor(beliefs * grid)
    place = np.argsort(np.argsort(counts - beliefs * grid, kind="stable"))
    return np.asarray(counts + (place < grid - counts.sum(axis=-1, keepdims=True)), int)


@lru_cache(maxsize=64)
def solve_rounded(problem: HorizonProblem, grid: int) -> HorizonPlan:
    """Each belief is a card."""
    return _backward_induction(problem, _reachable(replace(problem, replace_from=None), grid))[0]


def costs_to_go(problem: HorizonProblem, grid: int, points: tuple[Point, ...]) -> Floats:
    """From the first visit to the horizon, for beliefs that no new unit need lead to."""
    beliefs = _reachable(replace(problem, replace_from=None), grid, points)
    return _backward_induction(problem, beliefs)[1][[beliefs.numbers[point] for point in points]]


def _backward_induction(problem: HorizonProblem, beliefs: _Beliefs) -> tuple[HorizonPlan, Floats]:
    site = problem.system.maintenance
    prices = np.array([sensor.cost for sensor in problem.sensors])
    paid = np.ones_like(beliefs.failed) if site.on_failure == "hidden" else 1 - beliefs.failed
    cards, readings = np.arange(len(paid)), np.arange(problem.bands + 1)
    to_go, wait, visits = np.zeros(len(paid)), problem.last_wait, []
    for _ in range(problem.visits):
        from_new, *from_bands = problem.downtime_cost(wait)
        renewed = from_new + to_go[0]
        kept = beliefs.after @ [*from_bands, site.downtime_cost_rate * wait] + to_go[beliefs.sequel]
        replaced = site.preventive_cost + renewed
        replacing = kept > replaced if problem.replace_from is None else readings >= problem.replace_from
        working = (beliefs.chance * np.where(replacing, replaced, kept)).sum(axis=2)
        options = np.outer(paid, prices) + (1 - beliefs.failed[:, None]) * working
        inspection = options.argmin(axis=1)
        visits.append(Cards(cards, inspection, np.where(replacing, REPLACE, beliefs.sequel)[cards, inspection]))
        to_go, wait = options.min(axis=1) + beliefs.failed * (site.corrective_cost + renewed), problem.interval
    if visits:  # the last visit has one card to go on to
        visits[0] = replace(visits[0], sequel=np.minimum(visits[0].sequel, 0))
    return HorizonPlan(float(problem.downtime_cost(wait)[0] + to_go[0]), visits[::-1]), to_go


@lru_cache(maxsize=4)
def _reachable(problem: HorizonProblem, grid: int, also: tuple[Point, ...] = ()) -> _Beliefs:
    failure = np.eye(problem.bands + 1)[-1]
    new, moves = problem.chain.transition[0], np.vstack([problem.chain.transition[1:], failure])
    likelihood = np.array([np.vstack([problem.chain.readings(sensor), failure]).T for sensor in problem.sensors])
    starts = dict.fromkeys([tuple(nearest(new, grid).tolist()), *also])
    numbers, rounds, done = {point: number for number, point in enumerate(starts)}, [], 0
    while done < len(numbers):
        if len(numbers) * likelihood.size > _MOST_NUMBERS:
            raise InputError(f"belief_grid: {grid} leads to too many beliefs. Use a coarser grid, or fewer states")
        before, done = np.array(list(numbers)[done:])[:, None, None] / grid, len(numbers)
        joint = (before + LEAST_BELIEF) * likelihood
        after = nearest(joint / joint.sum(axis=-1, keepdims=True), grid) / grid
        points, which = np.unique(nearest(after @ moves, grid).reshape(-1, new.size), axis=0, return_inverse=True)
        sequels = np.array([numbers.setdefault(tuple(point), len(numbers)) for point in points.tolist()])
        chance = (before * likelihood).sum(axis=-1)
        rounds.append((before[:, 0, 0, -1], chance, after, sequels[which.reshape(chance.shape)]))
    return _Beliefs(numbers, *map(np.concatenate, zip(*rounds, strict=True)))

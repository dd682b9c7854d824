"""Which inspection to make at each periodic visit, and when to replace (Nguyen et al. 2019, eq. 16 to 22).

A stage runs from one visit's decision to the next visit's reading. Its hidden states are a new unit and the bands of
`discretise`; its actions are the inspections; its branches are each inspection's readings, and then a failure.
The solution is a set of *cards* for each visit. A card names an inspection and, for each reading, the next card or a
replacement. Following cards needs no belief, and a card's alpha vector is exactly what following it costs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.models.sensors import Sensor
from simcbm.models.system import System
from simcbm.planning.discretise import Averaging, Chain, chain_of
from simcbm.planning.pomdp import DecisionStage, backup, likely_beliefs, needed
from simcbm.workers import one_thread

REPLACE = -1
_BELIEFS = 240
# A card is dropped if another does as well to within this share of the cost of one stage. That keeps a long plan
# readable; a short one has few cards in any case.
_SLACK, _ROUNDING, _SHORT_PLAN = 1e-3, 1e-10, 4
_DOWNTIME_NODES = 64


@dataclass(frozen=True)
class Cards:
    """For one visit. The first card is for a unit that was new at the visit before."""

    belief: Ints
    """The number of the belief that each card was made for, by which cards of different visits correspond."""
    inspection: Ints
    """By place in `HorizonProblem.inspections`."""
    sequel: Ints
    """(cards, readings): the next visit's card, or REPLACE."""


@dataclass(frozen=True)
class HorizonPlan:
    cost: float
    visits: list[Cards]


@dataclass(frozen=True)
class HorizonProblem:
    system: System
    interval: float
    bands: int
    averaging: Averaging
    inspections: tuple[int, ...]
    """Those that may be chosen, by `System.inspection_index`."""
    replace_from: int | None = None
    """Replace at this reading, counted from 0, or a higher one. None leaves the choice to the plan."""

    @property
    def chain(self) -> Chain:
        return chain_of(self.system.degradation, self.interval, self.bands, self.averaging)

    @property
    def visits(self) -> int:
        """Those strictly before the horizon."""
        return math.ceil((self.system.maintenance.horizon or 0) * (1 - 1e-9) / self.interval) - 1

    @property
    def last_wait(self) -> float:
        """From the last visit to the horizon. Its downtime is the one alpha vector that ends every plan."""
        return (self.system.maintenance.horizon or 0) - self.visits * self.interval

    @property
    def sensors(self) -> list[Sensor]:
        return [self.system.inspections[index] for index in self.inspections]

    @cached_property
    def stage(self) -> DecisionStage:
        site, sensors, size, moves = self.system.maintenance, self.sensors, self.bands + 1, self.chain.transition
        kernels = np.zeros((len(sensors), size + 1, size, size))
        for branches, sensor in zip(kernels, sensors, strict=True):
            branches[:-1, :, 1:] = moves[:, :-1] * self.chain.readings(sensor).T[:, None]
            branches[-1, :, 0] = moves[:, -1]
        paid = np.ones(size) if site.on_failure == "hidden" else 1 - moves[:, -1]
        costs = np.outer([sensor.cost for sensor in sensors], paid) + site.corrective_cost * moves[:, -1]
        action = np.repeat(np.arange(len(sensors)), size + 1)
        return DecisionStage(costs + self.downtime_cost(self.interval), action, kernels.reshape(-1, size, size))

    def downtime_cost(self, wait: float) -> Floats:
        """From a new unit, and from each band."""
        unit = replace(self.system, inspection_names=(), inspections=())
        return _downtime_cost(unit, self.interval, self.bands, self.averaging, wait)

    def with_replacement(self, vectors: Floats) -> Floats:
        """The sequels of a visit: the next cards' vectors, and last that of replacing and going on from the first."""
        return np.vstack([vectors, np.full(self.bands + 1, self.system.maintenance.preventive_cost + vectors[0, 0])])

    def allowed(self, sequels: int) -> Bools:
        allowed = np.ones((self.bands + 2, sequels), bool)
        if self.replace_from is not None:
            allowed[: self.replace_from, -1] = allowed[self.replace_from :, :-1] = False
        allowed[-1] = np.arange(sequels) == 0  # after a failure the unit is new
        return np.tile(allowed, (len(self.inspections), 1))


@lru_cache(maxsize=128)
def _downtime_cost(system: System, interval: float, bands: int, averaging: Averaging, wait: float) -> Floats:
    """Eq. 18: the chance of being down, summed over the periods of the wait."""
    site, period = system.maintenance, system.maintenance.downtime_step
    piece = period or system.degradation.time_step
    if not piece or wait / piece > 4 * _DOWNTIME_NODES:
        piece = wait / _DOWNTIME_NODES
    edges = np.append(np.arange(math.ceil(wait / piece - 1e-9)) * piece, wait)
    moments = (edges[:-1] + edges[1:]) / 2
    if period:
        moments = np.minimum(np.ceil(moments / period) * period, wait)
    down = chain_of(system.degradation, interval, bands, averaging).failed_by(moments)
    return np.asarray(site.downtime_cost_rate * (down * np.diff(edges)).sum(axis=1))


@lru_cache(maxsize=256)
def solve(problem: HorizonProblem) -> HorizonPlan:
    """The best plan found. It costs no more than that of any problem with less freedom."""
    with one_thread():
        best = _backward_induction(problem)
        for simpler in _restrictions(problem):
            if _informed_bound(simpler) < best.cost and (plan := solve(simpler)).cost < best.cost:
                places = np.array([problem.inspections.index(index) for index in simpler.inspections])
                best = HorizonPlan(
                    plan.cost, [replace(cards, inspection=places[cards.inspection]) for cards in plan.visits]
                )
    return best


def cost_of(plan: HorizonPlan, problem: HorizonProblem) -> float:
    """What the cards cost where the sensors are as `problem` has them, whatever they were planned for."""
    vectors, size = problem.downtime_cost(problem.last_wait)[None], problem.bands + 1
    kernels = problem.stage.kernels.reshape(-1, size + 1, size, size)
    for cards in reversed(plan.visits):
        sequels = problem.with_replacement(vectors)[np.pad(cards.sequel, ((0, 0), (0, 1)))]
        vectors = problem.stage.costs[cards.inspection] + np.einsum("cbij,cbj->ci", kernels[cards.inspection], sequels)
    return float(vectors[0, 0])


def _restrictions(problem: HorizonProblem) -> Iterator[HorizonProblem]:
    if len(problem.inspections) > 1:
        yield from (replace(problem, inspections=(index,)) for index in problem.inspections)
    if problem.replace_from is None:
        yield from (replace(problem, replace_from=reading) for reading in range(problem.bands + 2))


@lru_cache(maxsize=128)
def _beliefs(problem: HorizonProblem) -> Floats:
    return likely_beliefs(problem.stage, np.eye(problem.bands + 1)[0], _BELIEFS)


def _backward_induction(problem: HorizonProblem) -> HorizonPlan:
    stage, vectors, visits = problem.stage, problem.downtime_cost(problem.last_wait)[None], []
    choiceless = len(problem.inspections) == 1 and problem.replace_from is not None
    beliefs = np.eye(1, problem.bands + 1) if choiceless else _beliefs(replace(problem, replace_from=None))
    slack = _SLACK if problem.visits > _SHORT_PLAN else _ROUNDING
    for to_go in range(1, problem.visits + 1):
        sequels = problem.with_replacement(vectors)
        options, taken = backup(stage, beliefs, sequels, problem.allowed(len(sequels)))
        action = np.einsum("bas,bs->ba", options, beliefs).argmin(axis=1)
        best = options[np.arange(len(beliefs)), action]
        kept = needed(beliefs, best, slack * best[0, 0] / to_go)
        sequel = taken.reshape(len(beliefs), len(problem.inspections), -1)[kept, action[kept], :-1]
        visits.append(Cards(kept, action[kept], np.where(sequel == len(vectors), REPLACE, sequel)))
        vectors = best[kept]
    return HorizonPlan(float(vectors[0, 0]), visits[::-1])


def _informed_bound(problem: HorizonProblem) -> float:
    """The least cost if each state were revealed one visit late (Hauskrecht 2000), which no plan can beat."""
    stage, count = problem.stage, len(problem.inspections)
    vectors = np.tile(problem.downtime_cost(problem.last_wait), (count, 1))
    barred = np.where(problem.allowed(count + 1), 0, np.inf)[:, None]
    for _ in range(problem.visits):
        least = (stage.kernels @ problem.with_replacement(vectors).T + barred).min(axis=2)
        vectors = stage.costs + least.reshape(count, -1, problem.bands + 1).sum(axis=1)
        vectors = vectors[np.argsort(vectors[:, 0])]
    return float(vectors[0, 0])

"""Find a policy's best parameters.

Where the cost is exact, two good points of a spread-out design are polished. Where it must be simulated, it is noisy
and stepped, so there is no slope to follow: many points race on the same few histories, and each round the leaders
and their neighbours go on to more of them. A point that is plainly beaten drops out. None of these histories is used
for the result.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from simcbm.arrays import Floats
from simcbm.errors import NeverRenewedError
from simcbm.ranking.appraising import Appraisal, pooled, simulated_together, solved, unheard
from simcbm.ranking.risk import Score, within_limit
from simcbm.scenario.problem import Problem
from simcbm.scenario.space import Axis, Candidate, Point, PolicySpace
from simcbm.simulation.estimate import Risk
from simcbm.simulation.settings import Simulation
from simcbm.workers import spread, worker_count

# Each round of a race: its share of the first round's points, of a finalist's histories, and its most particles.
_ROUNDS = ((1, 1 / 40, 64), (0.6, 1 / 16, 64), (0.4, 1 / 8, 128), (0.22, 1 / 3, 128))
# Then this share of the points meets in heats like the last round, whose results add up.
_FINALISTS, _HEATS = 0.08, 2
# A point is beaten by this many standard errors. They are taken as independent, so the true margin is wider.
_BEATEN = 2.0
# So many stay in regardless, since a few histories can miss a rare failure, and then understate the error.
_ALWAYS_IN = 2
# Points share a task, and so the event loop's calls, up to this many histories.
_TASK_HISTORIES = 6000
# Points this far apart along some axis, as a share of its range, may lie in different valleys.
_FAR = 0.5
# The simulation that shows whether a point with no exact cost could be among the best.
_GLANCE = {"histories": 500, "particles": 128, "precision": None}


class _NoExactCostError(Exception):
    """There is none at a point that matters, so the search must simulate."""


@dataclass(frozen=True)
class _Quest:
    """Scores points, for the problem as each one's policy believes it to be."""

    problem: Problem
    space: PolicySpace
    score: Score

    def exact(self, point: Point) -> float | None:
        policy = self.space.at(point)
        found = solved(self.problem.believed_by(policy), policy)
        return None if found is None else self.score(found)

    def simulated_at(self, points: Sequence[Point], settings: Simulation) -> list[Appraisal]:
        size = max(min(_TASK_HISTORIES // settings.histories, math.ceil(len(points) / worker_count())), 1)
        tasks = [
            ([self.space.at(point) for point in points[n : n + size]], settings) for n in range(0, len(points), size)
        ]
        return [found for task in spread(partial(simulated_together, self.problem), tasks) for found in task]

    def beaten(self, rival: Appraisal, best: Appraisal) -> bool:
        """Even if luck was against the one and with the other."""
        margin = _BEATEN * math.hypot(rival.std_error, best.std_error)
        hoped, feared = Appraisal(rival.cost - margin, Risk(rival.risk.low)), Appraisal(best.cost, Risk(best.risk.high))
        return self.score(hoped) > self.score(feared)


def search(
    problem: Problem, space: PolicySpace, progress: Callable[[float], None] = unheard, cheapest: Candidate = None
) -> Candidate:
    """The best policy in the space. `cheapest` is the best with no limit on risk, where that is already known."""
    if not space.axes:
        return space.at(())
    if not problem.risk_limit:
        return space.at(_least(problem, space, progress, _cost))
    if cheapest is None:
        free = problem.without("max_failure_probability")
        cheapest = search(free, free.policies[space.label])
    start = tuple(getattr(cheapest, axis.name) for axis in space.axes)
    return space.at(within_limit(problem, space, start, partial(_least, problem, space, progress)))


def _cost(appraisal: Appraisal) -> float:
    return appraisal.cost


def _least(problem: Problem, space: PolicySpace, progress: Callable[[float], None], score: Score) -> Point:
    quest = _Quest(problem, space, score)
    try:
        least, best = _search_exact(quest, progress)
    except _NoExactCostError:
        least, best = _race(quest, progress)
    if math.isinf(least):
        raise NeverRenewedError("a unit is never renewed at any point tried. Widen the ranges")
    return best


def _design(space: PolicySpace, count: int) -> list[Point]:
    """Every point if there are few, or else a spread of them that includes the two far corners."""
    if space.size <= count:
        return space.every_point()
    positions = _quasirandom(count - 2, len(space.axes))
    return list(dict.fromkeys(space.point(row) for row in [*positions, positions[0] * 0, positions[0] * 0 + 1]))


def _quasirandom(count: int, dimensions: int) -> Floats:
    """The additive sequence on the generalised golden ratio, which is even at any length."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return np.asarray((0.5 + np.arange(count)[:, None] / ratio ** np.arange(1, dimensions + 1)) % 1)


def _ranked(costs: Iterable[float], points: Sequence[Point]) -> list[tuple[float, Point]]:
    return sorted(zip(costs, points, strict=True), key=lambda pair: pair[0])


def _race(quest: _Quest, progress: Callable[[float], None]) -> tuple[float, Point]:
    problem, space = quest.problem, quest.space
    dimensions = len(space.axes)
    entrants = round(problem.search_breadth * (24 if dimensions == 1 else 36 * dimensions))
    points, radius = _design(space, entrants), entrants ** (-1 / dimensions)
    settings, most = problem.simulation, problem.search_histories(space.at(points[0]))
    histories = most if settings.precision else min(max(3 * settings.histories, 2000), most)
    results: dict[Point, list[Appraisal]] = {}
    for number in range(len(_ROUNDS) + _HEATS):
        _, effort, particles = _ROUNDS[min(number, len(_ROUNDS) - 1)]
        fresh = settings.with_effort(round(effort * histories), particles).reseeded(number)
        ran = zip(points, quest.simulated_at(points, fresh), strict=True)
        results = {point: [*(results[point] if number >= len(_ROUNDS) else ()), found] for point, found in ran}
        standing = {point: pooled(found) for point, found in results.items()}
        ranked = sorted(points, key=lambda point: quest.score(standing[point]))
        best = standing[ranked[0]]
        out = {point for point in ranked[_ALWAYS_IN:] if quest.beaten(standing[point], best)}
        progress((number + 1) / (len(_ROUNDS) + _HEATS))
        if math.isinf(quest.score(best)):
            break
        if number + 1 < len(_ROUNDS):
            places = max(round(_ROUNDS[number + 1][0] * entrants), 3)
            leaders = ranked[: places // 2]
            points = list(dict.fromkeys([*leaders, *_neighbours(space, leaders, radius), *ranked]))[:places]
            radius *= 0.6
        else:
            points = ranked[: max(round(_FINALISTS * entrants), 3)]
        points = [point for point in points if point not in out]
    return quest.score(best), ranked[0]


def _neighbours(space: PolicySpace, leaders: list[Point], radius: float) -> Iterable[Point]:
    """One move each way along each axis, from the best leader first."""
    for leader in leaders:
        for n, axis in enumerate(space.axes):
            for distance in (radius, -radius):
                yield (*leader[:n], axis.moved(leader[n], distance), *leader[n + 1 :])


def _search_exact(quest: _Quest, progress: Callable[[float], None]) -> tuple[float, Point]:
    space = quest.space
    if quest.exact(space.point([0.5] * len(space.axes))) is None:
        raise _NoExactCostError
    points = _design(space, 200 if space.size <= 200 else 24 * len(space.axes))
    costs = dict(zip(points, spread(quest.exact, [(point,) for point in points]), strict=True))
    known = {point: cost for point, cost in costs.items() if cost is not None}
    ranking = _ranked(known.values(), list(known))
    # The far ends of a range can be beyond the solvers. That does no harm where they are plainly dear.
    glance, unsolved = quest.problem.simulation.model_copy(update=_GLANCE), [p for p in points if p not in known]
    if 2 * len(known) < len(points):
        raise _NoExactCostError
    if any(quest.score(found) < 1.2 * ranking[0][0] for found in quest.simulated_at(unsolved, glance)):
        raise _NoExactCostError
    progress(0.3)
    if len(points) < space.size and math.isfinite(ranking[0][0]):
        starts = [(quest, point) for point in _starts(space, [point for _, point in ranking])]
        ranking = sorted(spread(_descend, starts), key=lambda pair: pair[0])
    return ranking[0]


def _starts(space: PolicySpace, ranked: list[Point]) -> list[Point]:
    """The best point, and the best that is far from it. The runner-up would usually lead to the same optimum."""
    positions = np.array([list(map(Axis.position, space.axes, point)) for point in ranked])
    far = np.flatnonzero(np.abs(positions - positions[0]).max(axis=1) > _FAR)
    return [ranked[0], ranked[far[0]]] if far.size else ranked[:2]


def _descend(quest: _Quest, start: Point) -> tuple[float, Point]:
    """Step along the whole-numbered axes while that helps, polishing the other axes at each step."""
    space = quest.space
    whole = [n for n, axis in enumerate(space.axes) if axis.step]
    polished: dict[Point, tuple[float, Point]] = {}

    def polish(point: Point, reach: float) -> tuple[float, Point]:
        key = tuple(point[n] for n in whole)
        if key not in polished:
            polished[key] = _polish(quest, point, reach)
        return polished[key]

    best, radius = polish(start, 0.15), 0.08
    while whole:
        moves = [point for point in _neighbours(space, [best[1]], radius) if any(point[n] != best[1][n] for n in whole)]
        found = min((polish(point, 0.05) for point in moves), key=lambda pair: pair[0], default=best)
        if found[0] < best[0]:
            best = found
        elif (radius := radius / 2) < 1e-4:
            break
    return best


def _polish(quest: _Quest, start: Point, reach: float) -> tuple[float, Point]:
    """Nelder-Mead along the continuous axes."""
    space = quest.space
    free = [n for n, axis in enumerate(space.axes) if not axis.step]

    def point_at(angles: Floats) -> Point:
        # Through a cosine, since a simplex that is clipped at a bound flattens against it and stays there.
        moved = {n: space.axes[n].value((1 - math.cos(angle)) / 2) for n, angle in zip(free, angles, strict=True)}
        return tuple(moved.get(n, value) for n, value in enumerate(start))

    def cost_at(angles: Floats) -> float:
        cost = quest.exact(point_at(angles))
        if cost is None:
            raise _NoExactCostError
        return cost

    origin = np.arccos([np.clip(1 - 2 * space.axes[n].position(start[n]), -1, 1) for n in free])
    if not free or math.isinf(cost_at(origin)):
        return cost_at(origin), start
    simplex = np.vstack([origin, origin + 2.5 * reach * np.eye(len(free))])
    options = {
        "initial_simplex": simplex,
        "xatol": quest.problem.sharpness,
        "fatol": math.inf,
        "maxfev": 70 * len(free),
    }
    found = scipy.optimize.minimize(cost_at, origin, method="Nelder-Mead", options=options)
    return float(found.fun), point_at(found.x)

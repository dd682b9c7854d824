"""One family's best fit and its posterior.

With so few parameters, the posterior needs no chain: points spread evenly over a long-tailed law about its peak are
weighed by importance, and the mean weight is the family's evidence. Working conditions add more, and take rounds of it.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import logsumexp, softmax

from simcbm.arrays import Floats
from simcbm.estimation.updating import effective_size
from simcbm.fitting.lifetimes.evidence import Evidence
from simcbm.fitting.lifetimes.families import Family
from simcbm.inference.importance import Pool, Student
from simcbm.inference.weighted import even_points

Surface = Callable[[Floats], Floats]

_MOST_POINTS, _FEWEST_POINTS, _WORK = 4096, 256, 1_000_000
_MOST_ROUNDS = 6
_NEARLY_NORMAL = 50  # failures
_FREEDOM, _NUDGE, _MOST_STEPS = 4, 1e-3, 100
_LENGTHS = 0.5 ** np.arange(0, 12, 1.5)[:, None]


@dataclass(frozen=True)
class Peak:
    point: Floats
    curvature: Floats
    """Minus the Hessian, made positive definite."""
    inside: bool
    """False where the surface still rises at a limit, or is level along a ridge."""


@dataclass(frozen=True)
class Weighed:
    points: Floats
    weights: Floats
    log_evidence: float


def log_likelihood(evidence: Evidence, family: Family, points: Floats) -> Floats:
    return evidence.log_likelihood(family.hazards(points), points[:, family.own :])


def _log_density(evidence: Evidence, family: Family, points: Floats) -> Floats:
    return log_likelihood(evidence, family, points) + family.log_prior(points)


def best_fit(evidence: Evidence, family: Family, start: Floats) -> Peak:
    return _climb(partial(log_likelihood, evidence, family), family, start, 1e-9)


def _first_guess(evidence: Evidence, family: Family) -> Floats:
    """That of a constant hazard."""
    exposure = evidence.exits.age @ evidence.exits.units - evidence.entries.age @ evidence.entries.units
    exposure += (evidence.found[1] - evidence.found[0]) @ evidence.found[2] / 2
    failures = max(evidence.failed, 0.5)
    return np.asarray(math.log(failures * family.pivot / max(float(exposure), family.pivot)) * np.eye(family.size)[0])


def peak_of(evidence: Evidence, family: Family, start: Floats | None = None) -> Peak:
    """Of the posterior."""
    start = _first_guess(evidence, family) if start is None else start
    return _climb(partial(_log_density, evidence, family), family, start, 1e-2)


def posterior(evidence: Evidence, family: Family, start: Floats | None = None) -> tuple[Peak, Weighed]:
    peak, density = peak_of(evidence, family, start), partial(_log_density, evidence, family)
    most = _MOST_POINTS if evidence.failed < _NEARLY_NORMAL else _MOST_POINTS // 4
    count = int(np.clip(_WORK / (evidence.size + 1), _FEWEST_POINTS, most))
    covariance = np.linalg.inv(peak.curvature + 0.01 * np.eye(family.size))
    if family.design:
        return peak, _pooled(density, family, Student(peak.point, covariance), count // 2)
    weighed = _weighed(density, family, peak.point, covariance, count)
    if 1 / (weighed.weights**2).sum() < count / 2:  # it is lopsided, and its own moments are the better guide
        centre = weighed.weights @ weighed.points
        spread = (weighed.points - centre).T * weighed.weights @ (weighed.points - centre)
        weighed = _weighed(density, family, centre, spread + 0.1 * covariance, count)
    return peak, weighed


def _pooled(density: Surface, family: Family, proposal: Student, count: int) -> Weighed:
    """In rounds of `count` points, until they are worth that many."""
    lowest, highest = family.limits

    def target(points: Floats) -> Floats:
        heights, within = np.full(len(points), -np.inf), ((lowest <= points) & (points <= highest)).all(axis=1)
        heights[within] = density(points[within])
        return np.asarray(np.maximum(heights, -1e100))

    pool = Pool.begin(target, proposal, count)
    while effective_size(pool.log_weights) < count and len(pool.rounds) < _MOST_ROUNDS:
        pool = pool.grown(count)
    weights = softmax(pool.log_weights)
    return Weighed(pool.points[weights > 0], weights[weights > 0], float(logsumexp(pool.log_weights)))


def _weighed(density: Surface, family: Family, centre: Floats, covariance: Floats, count: int) -> Weighed:
    """From Student's law. In two dimensions its radius has a closed form, and one of the two is the law in one."""
    share, turn = (np.arange(count) + 0.5) / count, 2 * np.pi * even_points(count, 1)[:, 0]
    radius = np.sqrt(_FREEDOM * (share ** (-2 / _FREEDOM) - 1))
    scores = (radius * np.array([np.cos(turn), np.sin(turn)]))[: family.size].T
    root = np.linalg.cholesky(covariance)
    constant = math.log(3 / 8 if family.size == 1 else 1 / (2 * np.pi)) - np.log(np.diag(root)).sum()
    proposal = constant - (_FREEDOM + family.size) / 2 * np.log1p((scores**2).sum(axis=1) / _FREEDOM)
    points, (lowest, highest) = centre + scores @ root.T, family.limits
    within = ((lowest <= points) & (points <= highest)).all(axis=1)
    logs = density(points[within]) - proposal[within]
    total, possible = float(logsumexp(logs)), np.isfinite(logs)
    return Weighed(points[within][possible], np.exp(logs[possible] - total), total - math.log(count))


def _climb(surface: Surface, family: Family, start: Floats, tolerance: float) -> Peak:
    """Newton's method. A call costs the same for one point as for ten, which SciPy's optimisers cannot make use of."""
    lowest, highest = family.limits
    point = np.clip(start, lowest, highest)
    for _ in range(_MOST_STEPS):
        height, slope, bends = _derivatives(surface, point)
        sizes, axes = np.linalg.eigh(-bends)
        curvature = axes * np.maximum(np.abs(sizes), 1e-6) @ axes.T
        free = ~((point <= lowest) & (slope < 0) | (point >= highest) & (slope > 0))
        step = np.zeros(point.size)
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        if slope @ step < tolerance:
            break
        trials = np.clip(point + _LENGTHS * step * min(2 / np.abs(step).max(), 1), lowest, highest)
        if not (heights := surface(trials)).max() > height:
            break
        point = trials[heights.argmax()]
    return Peak(point, curvature, bool((lowest < point).all() and (point < highest).all() and sizes.min() > 1e-3))


def _derivatives(surface: Surface, point: Floats) -> tuple[float, Floats, Floats]:
    """The height, the slope and the Hessian, by central differences."""
    singles = np.vstack([np.eye(point.size), -np.eye(point.size)])
    pairs = [one + other for one, other in itertools.combinations(singles, 2) if not one @ other]
    moves = np.array([0 * point, *singles, *pairs])
    heights = np.maximum(surface(point + _NUDGE * moves), -1e100)
    height = float(heights[0])
    rises, lone = heights - height, np.abs(moves).sum(axis=1) == 1
    bends = (moves.T * rises @ moves) / 4
    np.fill_diagonal(bends, rises[lone] @ np.abs(moves[lone]))
    return height, rises[lone] @ moves[lone] / (2 * _NUDGE), bends / _NUDGE**2

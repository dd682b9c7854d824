"""The maximum of a likelihood (MLE) or of a posterior (MAP), within limits, by projected Newton steps.

The methods differ only in where the *curvature*, minus the Hessian, comes from:

- "bfgs" measures it once, or is handed one that a similar fit left, and updates it from the slopes. A refit then takes
  two or three steps in place of twenty. SciPy's bounded methods cannot be handed one.
- "newton" measures it at every step, for a likelihood that takes fifty points in the time of one.
- "scores" sums the outer products of the units' slopes (Berndt, Hall, Hall & Hausman 1974), which come free with the
  slope itself. It suits many units, and a likelihood too rough for second differences.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.inference.target import Target, finite

_MOST_STEPS, _LONGEST_STEP = 120, 1.5
_PRIOR_NUDGE = 1e-3
# Scores say nothing of a direction that the units do not feel, so the prior holds it to a standard deviation of 2.
_FLATTEST_PRIOR = 0.25


@dataclass(frozen=True)
class Optimum:
    target: Target
    """Anchored at the point."""
    point: Floats
    log_likelihood: float
    log_prior: float
    """0 for a maximum of the likelihood alone."""
    curvature: Floats
    """Minus the Hessian, made positive definite. BFGS leaves only a rough one: see `measured`."""
    converged: bool = True
    with_prior: bool = True

    @property
    def log_evidence(self) -> float:
        """By Laplace's method."""
        return self.log_likelihood + self.log_prior - float(np.linalg.slogdet(self.curvature / math.tau)[1]) / 2

    @property
    def at_limit(self) -> Bools:
        low, high = self.target.limits
        return (self.point <= low) | (self.point >= high)

    def measured(self, flattest: float = 1e-4) -> Self:
        """With the curvature from second differences at the point."""
        curvature = _Site(self.target, self.point, self.with_prior).second_order()[1]
        return replace(self, curvature=_definite(curvature, flattest))


def maximise(
    target: Target,
    start: Floats,
    *,
    prior: bool = True,
    method: Literal["bfgs", "newton", "scores"] = "bfgs",
    curvature: Floats | None = None,
    tolerance: float = 1e-4,
    flattest: float = 1e-4,
) -> Optimum:
    """From the highest of the rows of `start`, until a step promises to gain less than `tolerance`.

    `curvature` is a warm start for BFGS. One that is measured is raised to `flattest` in every direction.
    """
    low, high = target.limits
    sites = [_Site.at(target, point, prior) for point in np.clip(np.atleast_2d(start), low, high)]
    site = max(sites, key=lambda each: each.height) if len(sites) > 1 else sites[0]

    def afresh(site: _Site) -> tuple[Floats, Floats]:
        slope, curvature = site.by_scores() if method == "scores" else site.second_order()
        return slope, _definite(curvature, flattest)

    if curvature is None or method != "bfgs":
        (slope, curvature), fresh = afresh(site), True
    else:
        slope, fresh = site.slope(curvature), False
    for _ in range(_MOST_STEPS):
        step = _newton_step(slope, curvature, site.point <= low, site.point >= high)
        promised = float(slope @ step) / 2
        last, site = site, _search_line(site, step, promised, thorough=method == "scores")
        if method == "scores":  # whose promises are out by a factor
            promised = site.height - last.height
        if promised < tolerance or (site is last and fresh):
            break
        if fresh := site is last or method != "bfgs":
            slope, curvature = afresh(site)
        else:
            slope_before, slope = slope, site.slope(curvature)
            curvature = _bfgs_update(curvature, site.point - last.point, slope_before - slope)
    return Optimum(site.target, site.point, float(site.each.sum()), site.log_prior, curvature, promised < 0.5, prior)


class _Differences(NamedTuple):
    """Of a function with a value for each unit."""

    slopes: Floats
    """As (coordinates, units)."""
    bends: Floats
    """Minus the second derivatives, as (coordinates, coordinates, units)."""

    @classmethod
    def of(cls, moved: Callable[[Floats], Floats], size: int, nudge: float) -> Self:
        """Central ones. `moved` takes rows of moves."""
        singles, (one, other) = nudge * np.eye(size), np.triu_indices(size, 1)
        moves = np.vstack([singles, singles[one] + singles[other]])
        values = finite(moved(np.vstack([np.zeros(size), moves, -moves])))
        ahead, behind = np.split(values[1:] - values[0], 2)
        along, bends = -(ahead + behind) / nudge**2, np.empty((size, size, values.shape[1]))
        bends[np.diag_indices(size)] = along[:size]
        bends[one, other] = bends[other, one] = (along[size:] - along[one] - along[other]) / 2
        return cls((ahead - behind)[:size] / (2 * nudge), bends)


@dataclass(frozen=True)
class _Site:
    """The target about one point. With terms, it is moved in its other coordinates and in one shift for them all."""

    target: Target
    point: Floats
    with_prior: bool

    @classmethod
    def at(cls, target: Target, point: Floats, with_prior: bool) -> Self:
        return cls(target.anchored(point), point, with_prior)

    @cached_property
    def each(self) -> Floats:
        return np.asarray(finite(self.target.log_likelihood(self.point[None]))[0], float)

    @cached_property
    def log_prior(self) -> float:
        return float(self._prior_moved(np.zeros((1, self.point.size)))[0, 0])

    @property
    def height(self) -> float:
        return float(self.each.sum()) + self.log_prior

    def slope(self, curvature: Floats) -> Floats:
        moves = 1e-6 * np.eye(self.point.size)
        prior_slope = (self._prior_moved(moves)[:, 0] - self.log_prior) / 1e-6
        return np.asarray(self._scores().sum(axis=1) + prior_slope + self._lag(curvature))

    def by_scores(self) -> tuple[Floats, Floats]:
        """The slope and the curvature."""
        scores, (slope, curvature) = self._scores(), self._prior_derivatives()
        centred = scores - scores.mean(axis=1, keepdims=True)
        curvature = centred @ centred.T + _definite(curvature, _FLATTEST_PRIOR * self.with_prior)
        return slope + scores.sum(axis=1) + self._lag(centred @ centred.T), curvature

    def second_order(self) -> tuple[Floats, Floats]:
        """The slope and the curvature, which need not be definite."""
        own, terms, (slope, curvature) = self._own, self.target.terms, self._prior_derivatives()
        slopes, bends = _Differences.of(self._moved, own + (terms is not None), self.target.nudges[1])
        slope[:own] += slopes[:own].sum(axis=-1)
        curvature[:own, :own] += bends[:own, :own].sum(axis=-1)
        if terms is not None:
            slope[own:] += slopes[own] @ terms
            curvature[own:, own:] += terms.T * bends[own, own] @ terms
            curvature[:own, own:] += bends[:own, own] @ terms
            curvature[own:, :own] = curvature[:own, own:].T
        return slope, curvature

    @property
    def _own(self) -> int:
        terms = self.target.terms
        return self.point.size - (0 if terms is None else terms.shape[1])

    def _moved(self, moves: Floats) -> Floats:
        own, points = self._own, np.tile(self.point, (len(moves), 1))
        points[:, :own] += moves[:, :own]
        if self.target.terms is None:
            return np.asarray(self.target.log_likelihood(points), float)
        return np.asarray(self.target.shifted(points, moves[:, own]), float)

    def _scores(self) -> Floats:
        """Each unit's slope, as (coordinates, units). Differences are forward ones, but for the shift."""
        own, terms, nudge = self._own, self.target.terms, self.target.nudges[0]
        if terms is None:
            return np.asarray((finite(self._moved(nudge * np.eye(own))) - self.each) / nudge)
        moves = nudge * np.eye(own + 1)
        values = finite(self._moved(np.vstack([moves, -moves[own]])))
        return np.vstack([values[:own] - self.each, terms.T * (values[own] - values[own + 1]) / 2]) / nudge

    def _lag(self, curvature: Floats) -> Floats:
        """A forward difference is the slope half a nudge ahead."""
        return np.where(np.arange(self.point.size) < self._own, curvature.diagonal() * self.target.nudges[0] / 2, 0.0)

    def _prior_moved(self, moves: Floats) -> Floats:
        if not self.with_prior:
            return np.zeros((len(moves), 1))
        return finite(self.target.log_prior(self.point + moves))[:, None]

    def _prior_derivatives(self) -> tuple[Floats, Floats]:
        if not self.with_prior:
            return np.zeros(self.point.size), np.zeros((self.point.size, self.point.size))
        slopes, bends = _Differences.of(self._prior_moved, self.point.size, _PRIOR_NUDGE)
        return slopes[..., 0], bends[..., 0]


def _definite(matrix: Floats, flattest: float) -> Floats:
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.maximum(np.abs(sizes), flattest + 1e-12 * np.abs(sizes).max()) @ axes.T)


def _newton_step(slope: Floats, curvature: Floats, at_low: Bools, at_high: Bools) -> Floats:
    """Parameters that press against a limit stay there."""
    free = ~(at_low & (slope < 0) | at_high & (slope > 0))
    while True:
        step = np.zeros_like(slope)
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        blocked = at_low & (step < 0) | at_high & (step > 0)
        if not blocked.any():
            return step
        free &= ~blocked


def _search_line(site: _Site, step: Floats, promised: float, thorough: bool) -> _Site:
    """A higher site along the step, or else the same. A thorough search goes on if the first is far from the top."""
    best, length = site, _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
    for attempt in range(8 if promised > 0.01 else 2):
        trial = _Site.at(site.target, np.clip(site.point + length * step, *site.target.limits), site.with_prior)
        if trial.height > best.height:
            best = trial
        # The next length is the top of the parabola through this one.
        straight = 2 * promised * length
        ratio = float(np.clip(straight / max(2 * (straight - trial.height + site.height), 1e-9), 0.2, 3.0))
        if best is not site and (attempt or not thorough or 0.7 < ratio < 1.5):
            break
        length *= ratio if best is not site else min(ratio, 0.5)
    return best


def _bfgs_update(curvature: Floats, moved: Floats, slope_lost: Floats) -> Floats:
    """With Powell's damping, to keep the matrix positive definite."""
    predicted = curvature @ moved
    bend, seen = moved @ predicted, moved @ slope_lost
    if seen < 0.2 * bend:
        slope_lost = predicted + 0.8 * bend / (bend - seen) * (slope_lost - predicted)
    gained, lost = np.outer(slope_lost, slope_lost) / (moved @ slope_lost), np.outer(predicted, predicted) / bend
    return _definite(curvature + gained - lost, 0.0)

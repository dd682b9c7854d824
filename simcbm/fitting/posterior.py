"""The posterior over models and their parameters, as weighted points.

Each candidate is climbed again, now under the prior, and sampled around that summit. Further rounds go to whichever
candidate adds most to the error, until the effective sample is large enough.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from simcbm.arrays import Floats, Ints
from simcbm.estimation.laws import picked, typical_life
from simcbm.estimation.updating import effective_size
from simcbm.fitting.candidate import Candidate
from simcbm.fitting.climbing import Summit, climb, curvature_at
from simcbm.fitting.comparison import contradiction, guesses_for
from simcbm.fitting.estimate import Estimate
from simcbm.fitting.likelihood import Likelihood
from simcbm.fitting.priors import Prior
from simcbm.fitting.sample import Sample
from simcbm.inference.importance import Pool, Student
from simcbm.kernels.tracking import AGE, follow_lives

DRAWS = 256
_EFFECTIVE, _MOST_POINTS, _FIRST_POINTS, _ROUND = 500, 8000, 600, 100
# A candidate whose evidence is this much below the best, in logarithms, is not sampled.
_NEGLIGIBLE = 8.0
# With this many lives and readings, the posterior is normal, and too narrow to need many draws.
_MANY_LIVES, _MANY_READINGS, _FEW_DRAWS = 200, 2000, 48
_IMPOSSIBLE = -1e100


class Point(NamedTuple):
    weight: float
    candidate: Candidate
    point: Floats


@dataclass(frozen=True)
class Posterior:
    sample: Sample
    pools: dict[Candidate, Pool]

    @cached_property
    def shares(self) -> dict[Candidate, float]:
        evidence = [np.logaddexp.reduce(pool.log_weights) for pool in self.pools.values()]
        return dict(zip(self.pools, softmax(evidence).tolist(), strict=True))

    @property
    def effective(self) -> float:
        """How many independent draws the points are worth."""
        return float(effective_size(np.concatenate([pool.log_weights for pool in self.pools.values()])))

    @cached_property
    def draws(self) -> list[Point]:
        """Few enough to store. An unlikely candidate gets more than its share, as later readings may favour it."""
        room = {candidate: share**0.75 for candidate, share in self.shares.items()}
        few = is_large(self.sample) and not self.sample.design  # conditions far from the records widen any posterior
        scale, draws = (_FEW_DRAWS if few else DRAWS) / sum(room.values()), []
        for candidate, pool in self.pools.items():
            if count := round(scale * room[candidate]):
                # In order of life, so that even steps through the weights give an even spread of lives.
                held = np.flatnonzero(pool.log_weights > pool.log_weights.max() - 30)
                laws = laws_at(candidate, self.sample, pool.points[held])
                held = held[np.argsort(typical_life(picked(laws, np.arange(held.size))))]
                steps = np.searchsorted(softmax(pool.log_weights[held]).cumsum()[:-1], (np.arange(count) + 0.5) / count)
                for step, copies in zip(*np.unique(steps, return_counts=True), strict=True):
                    draws.append(Point(self.shares[candidate] * copies / count, candidate, pool.points[held[step]]))
        total = sum(draw.weight for draw in draws)
        return [draw._replace(weight=float(draw.weight / total)) for draw in draws]

    @cached_property
    def laws(self) -> Floats:
        """Of the draws, in the sample's units."""
        return np.array([draw.candidate.law(self.sample, draw.point) for draw in self.draws])

    @property
    def weights(self) -> Floats:
        return np.array([draw.weight for draw in self.draws])

    def factors(self, terms: Floats) -> Floats:
        """On the clock, as (rows of terms, draws)."""
        return np.asarray(np.exp(terms @ np.array([draw.candidate.coefficients(draw.point) for draw in self.draws]).T))

    def refined(self, effective: float = _EFFECTIVE, most: int | None = None) -> Self:
        posterior, pools = self, dict(self.pools)
        for _ in range((most or _MOST_POINTS) // _ROUND):
            if posterior.effective >= effective:
                break
            worst = max(pools, key=lambda candidate: _error_per_point(pools[candidate]))
            pools[worst] = pools[worst].grown(_ROUND)
            posterior = replace(self, pools=dict(pools))
        return posterior

    def without(self, lives: Ints) -> Self:
        """As if these paths of the sample had not been seen."""
        part = self.sample.only(lives)
        pools = {candidate: pool.without(_likelihood(candidate, part)) for candidate, pool in self.pools.items()}
        return replace(self, pools=pools).refined(DRAWS)


def _error_per_point(pool: Pool) -> float:
    """The log of the squared weights' sum, which one more point cuts by about its share of the pool."""
    return float(np.logaddexp.reduce(2 * pool.log_weights)) - math.log(len(pool.points))


def is_large(sample: Sample) -> bool:
    return len(sample.paths) >= _MANY_LIVES and sample.age.size >= _MANY_READINGS


def laws_at(candidate: Candidate, sample: Sample, points: Floats) -> Floats:
    return np.array([candidate.law(sample, point) for point in points]).reshape(-1, 9)


def posterior_of(estimates: list[Estimate], prior: Prior) -> Posterior:
    sample, summits, evidence = estimates[0].sample, {}, dict[Candidate, float]()
    fitted = {found.candidate: found for found in sorted(estimates, key=lambda found: -found.summit.height)}
    for candidate in [*fitted, *_unfitted(estimates)]:
        chance, found = prior.log_chance(candidate), fitted.get(candidate)
        # No evidence is above the likelihood's maximum.
        if found is None or found.summit.height + chance > max(evidence.values(), default=-math.inf) - _NEGLIGIBLE:
            summit = _summit(_Density(candidate, sample, prior), found or nearest(candidate, estimates))
            summits[candidate] = summit
            evidence[candidate] = chance + summit.height - np.linalg.slogdet(summit.curvature / math.tau)[1] / 2

    pools, shares = {}, softmax(list(evidence.values()))
    for (candidate, summit), share in zip(summits.items(), shares, strict=True):
        if share > math.exp(-_NEGLIGIBLE):
            proposal = Student(summit.point, np.linalg.inv(summit.curvature))
            target = _target(candidate, sample, prior, summit)
            pools[candidate] = Pool.begin(target, proposal, 16 + round(share * _FIRST_POINTS))
    return Posterior(sample, pools).refined()


def nearest(candidate: Candidate, estimates: list[Estimate]) -> Estimate:
    """The best of the candidate's family among those that differ from it least."""

    def differences(found: Estimate) -> int:
        return len(set(found.candidate.names) ^ set(candidate.names))

    return min((found for found in estimates if found.candidate.family == candidate.family), key=differences)


def _unfitted(estimates: list[Estimate]) -> list[Candidate]:
    """Variants that the records are too few to fit. They do not rule them out, so the prior decides."""
    sample, fitted = estimates[0].sample, {found.candidate for found in estimates}
    variants = (
        Candidate(family, power_time, noise, effects, step, sample.terms.shape[1])
        for family, step in sorted({(candidate.family, candidate.step) for candidate in fitted})
        for power_time, noise, effects in itertools.product([False] if step else [False, True], *[[False, True]] * 2)
    )
    return [variant for variant in variants if variant not in fitted and not contradiction(variant, sample)]


class _Density(Likelihood):
    """The likelihood times the prior."""

    def __init__(self, candidate: Candidate, sample: Sample, prior: Prior) -> None:
        super().__init__(candidate, sample)
        self.prior = prior

    def __call__(self, point: Floats) -> float:
        return super().__call__(point) + self.prior.log_density(self.candidate, self.sample, point)


def _summit(density: _Density, near: Estimate) -> Summit:
    candidate, sample, prior = density.candidate, density.sample, density.prior
    # An estimate's curvature is from a part of a large sample, which may lack a rare category.
    settled = is_large(sample) and not (near.vague.any() or prior.expected_life or sample.design)
    if near.candidate == candidate and settled:
        return replace(near.summit, height=near.summit.height + prior.log_density(candidate, sample, near.summit.point))
    guesses = [near.values] * (near.candidate == candidate) + guesses_for(candidate, sample, [near])
    starts = [np.clip(candidate.point(guess), *candidate.limits(sample)) for guess in guesses]
    start = max(starts, key=lambda start: _Density(candidate, sample, prior).settle(start))
    known = near.summit.curvature + np.eye(start.size) if near.candidate == candidate else None
    summit = climb(density, start, known, tolerance=0.05)
    # No direction is flatter than the widest prior.
    sizes, axes = np.linalg.eigh(curvature_at(density, summit.point))
    return replace(summit, curvature=axes * np.maximum(sizes, 0.25) @ axes.T)


def _likelihood(candidate: Candidate, sample: Sample) -> Callable[[Floats], Floats]:
    """The log-likelihood of rows of points. It is 0 outside the limits."""
    (legs, bounds), (low, high) = legs_of(sample), candidate.limits(sample)

    def total(laws: Floats, legs: Floats) -> Floats:
        unused = np.empty((len(sample.paths), len(laws), 5), np.float32)
        return np.asarray(follow_lives(laws, legs, bounds[:-1], bounds[1:], sample.start_variance, unused).sum(axis=0))

    def aged(factors: Floats) -> Floats:
        moved = legs.copy()
        moved[:, AGE] *= np.repeat(factors, np.diff(bounds))
        return moved

    def likelihood(points: Floats) -> Floats:
        totals, inside = np.zeros(len(points)), ((points >= low) & (points <= high)).all(axis=1)
        laws = laws_at(candidate, sample, points[inside])
        if sample.design:
            factors = np.exp(candidate.coefficients(points[inside]) @ sample.terms.T)
            totals[inside] = [total(law[None], aged(own))[0] for law, own in zip(laws, factors, strict=True)]
        else:
            totals[inside] = total(laws, legs)
        return np.nan_to_num(totals, nan=_IMPOSSIBLE, neginf=_IMPOSSIBLE, posinf=_IMPOSSIBLE)

    return likelihood


def _target(candidate: Candidate, sample: Sample, prior: Prior, summit: Summit) -> Callable[[Floats], Floats]:
    low, high = candidate.limits(sample)
    likelihood = None if is_large(sample) else _likelihood(candidate, sample)

    def target(points: Floats) -> Floats:
        heights, inside = np.full(len(points), _IMPOSSIBLE), ((points >= low) & (points <= high)).all(axis=1)
        if likelihood is None:
            away = points[inside] - summit.point
            heights[inside] = summit.height - (away @ summit.curvature * away).sum(axis=1) / 2
        else:
            heights[inside] = likelihood(points[inside]) + [
                prior.log_density(candidate, sample, x) for x in points[inside]
            ]
        return np.asarray(heights + prior.log_chance(candidate))

    return target


def legs_of(sample: Sample) -> tuple[Floats, Ints]:
    """As `kernels.tracking` takes them, and where each path begins. Its first leg is its start."""
    age, wear, readings = sample.firsts
    starts = np.column_stack([age, wear, np.maximum(readings, 1), age > 0, 0 * age])
    legs = np.column_stack([sample.age, sample.wear, np.tile([1.0, 0.0, 0.0], (sample.age.size, 1))])
    return np.insert(legs, sample.bounds[:-1], starts, axis=0), sample.bounds + np.arange(sample.bounds.size)

"""The posterior over several models and their parameters, by adaptive multiple importance sampling.

Each model's points come in rounds: the first from Student's t about its MAP estimate, and each later one from a t
fitted to the weighted points so far. Every point is weighed against the mixture of all the rounds, so that a poor round
does no harm and none is wasted. The sum of a model's weights is its evidence. Further rounds go to whichever model adds
most to the error, until the effective sample is large enough.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np
from scipy.special import gammaincinv, ndtri, softmax

from simcbm.arrays import Floats
from simcbm.inference.optimise import Optimum
from simcbm.inference.target import IMPOSSIBLE, Target, log_density, total_log_likelihood, within
from simcbm.inference.weighted import effective_size, even_points, resampled

Model = TypeVar("Model", bound=Hashable)

# A model whose evidence is this much below the best, in logarithms, is not sampled.
NEGLIGIBLE = 8.0
_FREEDOM = 5
# The last proposal counts for this many points when the next is fitted.
_INERTIA = 10.0


@dataclass(frozen=True)
class Student:
    """The multivariate t. SciPy's draws only at random, and `scipy.stats` is slow to load."""

    centre: Floats
    scale: Floats
    """A matrix, which would be the covariance of a normal distribution."""

    @cached_property
    def _root(self) -> Floats:
        return np.linalg.cholesky(self.scale)

    def points(self, count: int, first: int) -> Floats:
        even = even_points(count, self.centre.size + 1, first)
        radius = np.sqrt(_FREEDOM / 2 / gammaincinv(_FREEDOM / 2, even[:, :1]))
        return np.asarray(self.centre + radius * ndtri(even[:, 1:]) @ self._root.T)

    def log_density(self, points: Floats) -> Floats:
        size, distance = self.centre.size, np.square((points - self.centre) @ np.linalg.inv(self._root).T).sum(axis=1)
        norm = math.lgamma((_FREEDOM + size) / 2) - math.lgamma(_FREEDOM / 2) - size / 2 * math.log(_FREEDOM * math.pi)
        return np.asarray(
            norm - np.log(self._root.diagonal()).sum() - (_FREEDOM + size) / 2 * np.log1p(distance / _FREEDOM)
        )


@dataclass(frozen=True)
class Pool:
    """One model's weighted points."""

    density: Callable[[Floats], Floats]
    """The log of the prior times the likelihood, for rows of points."""
    rounds: tuple[tuple[Student, int], ...]
    points: Floats
    heights: Floats
    proposed: Floats
    """The log of the sum, over the rounds, of a round's size times its density."""

    @classmethod
    def begin(cls, density: Callable[[Floats], Floats], proposal: Student, count: int) -> Self:
        points = proposal.points(count, 0)
        proposed = math.log(count) + proposal.log_density(points)
        return cls(density, ((proposal, count),), points, density(points), proposed)

    @cached_property
    def log_weights(self) -> Floats:
        """The weights sum to the model's evidence."""
        return self.heights - self.proposed

    @cached_property
    def held(self) -> tuple[Floats, Floats]:
        """The points that have any weight to speak of, all within the limits, and their weights, which sum to 1."""
        kept = self.log_weights > self.log_weights.max() - 30
        return self.points[kept], softmax(self.log_weights[kept])

    def grown(self, count: int) -> Self:
        """After one more round."""
        proposal = self._next_proposal()
        new = proposal.points(count, len(self.points))
        points = np.vstack([self.points, new])
        earlier = np.logaddexp.reduce([math.log(size) + each.log_density(new) for each, size in self.rounds])
        proposed = np.logaddexp(np.append(self.proposed, earlier), math.log(count) + proposal.log_density(points))
        heights = np.append(self.heights, self.density(new))
        return type(self)(self.density, (*self.rounds, (proposal, count)), points, heights, proposed)

    def without(self, part: Callable[[Floats], Floats]) -> Self:
        """For the density less this term."""
        whole = self.density
        return replace(
            self, density=lambda points: whole(points) - part(points), heights=self.heights - part(self.points)
        )

    def _next_proposal(self) -> Student:
        last, weights = self.rounds[-1][0], softmax(self.log_weights)
        trust = 1 / (1 + max(_INERTIA, last.centre.size**2 / 2) * float(weights @ weights))
        centre = last.centre + trust * (weights @ self.points - last.centre)
        away = self.points - centre
        return Student(centre, trust * (away.T * weights) @ away + (1 - trust) * last.scale)


class Thinned(NamedTuple):
    points: Floats
    weights: Floats


@dataclass(frozen=True)
class Posterior(Generic[Model]):
    pools: dict[Model, Pool]
    """Models with next to no evidence have none."""

    @classmethod
    def around(cls, optima: Mapping[Model, Optimum], count: int = 600, normal: bool = False) -> Self:
        """A first round, of about `count` points in all, about each model's MAP estimate. Follow it with `refined`.

        With `normal`, each posterior is taken to be Laplace's approximation, and no likelihood is computed.
        """
        pools, shares = {}, softmax([optimum.log_evidence for optimum in optima.values()])
        for (model, optimum), share in zip(optima.items(), shares, strict=True):
            if share > math.exp(-NEGLIGIBLE):
                density = partial(_laplace, optimum) if normal else partial(log_density, optimum.target)
                proposal = Student(optimum.point, np.linalg.inv(optimum.curvature))
                pools[model] = Pool.begin(density, proposal, 16 + round(share * count))
        return cls(pools)

    def refined(self, effective: float = 500, most: int = 8000, each_round: int = 100) -> Self:
        """Until the points are worth so many independent draws, or `most` more are spent."""
        posterior = self
        for _ in range(most // each_round):
            if posterior.effective >= effective:
                break
            pools = posterior.pools
            worst = max(pools, key=lambda model: _error_per_point(pools[model]))
            posterior = replace(self, pools=pools | {worst: pools[worst].grown(each_round)})
        return posterior

    def without(self, part: Callable[[Model], Target]) -> Self:
        """As if this part of the evidence had not been seen. Follow it with `refined`."""
        pools = {model: pool.without(partial(total_log_likelihood, part(model))) for model, pool in self.pools.items()}
        return replace(self, pools=pools)

    @cached_property
    def shares(self) -> dict[Model, float]:
        evidence = [np.logaddexp.reduce(pool.log_weights) for pool in self.pools.values()]
        return dict(zip(self.pools, softmax(evidence).tolist(), strict=True))

    @property
    def effective(self) -> float:
        """How many independent draws the points are worth."""
        return float(effective_size(np.concatenate([pool.log_weights for pool in self.pools.values()])))

    def thinned(self, count: int, key: Callable[[Model, Floats], Floats]) -> dict[Model, Thinned]:
        """About so many draws, few enough to store. All their weights together sum to 1.

        They are spread evenly over `key`, which gives a number for each point, such as the life that it implies. An
        unlikely model gets more than its share of them, as later evidence may favour it.
        """
        room, found = {model: share**0.75 for model, share in self.shares.items()}, {}
        for model, pool in self.pools.items():
            if own := round(count * room[model] / sum(room.values())):
                points, weights = pool.held
                order = np.argsort(key(model, points))
                places, copies = np.unique(resampled(weights[order], own), return_counts=True)
                found[model] = points[order[places]], self.shares[model] * copies / own
        total = sum(weights.sum() for _, weights in found.values())
        return {model: Thinned(points, weights / total) for model, (points, weights) in found.items()}


def _laplace(optimum: Optimum, points: Floats) -> Floats:
    heights, inside = np.full(len(points), IMPOSSIBLE), within(optimum.target, points)
    away = points[inside] - optimum.point
    heights[inside] = optimum.log_likelihood + optimum.log_prior - (away @ optimum.curvature * away).sum(axis=1) / 2
    return heights


def _error_per_point(pool: Pool) -> float:
    """The log of the squared weights' sum, which one more point cuts by about its share of the pool."""
    return float(np.logaddexp.reduce(2 * pool.log_weights)) - math.log(len(pool.points))

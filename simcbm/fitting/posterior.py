"""The posterior over models of the wear and their parameters, as weighted points.

Each candidate is optimised again, now under the prior, and `inference.importance` samples about those MAP estimates.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.fitting.candidate import Candidate
from simcbm.fitting.comparison import contradiction, guesses_for, variants
from simcbm.fitting.estimate import FLATTEST, Estimate
from simcbm.fitting.general import GeneralLikelihood, likelihood_of
from simcbm.fitting.likelihood import Likelihood
from simcbm.fitting.priors import Prior
from simcbm.fitting.sample import Sample
from simcbm.inference.importance import NEGLIGIBLE, Posterior
from simcbm.inference.optimise import Optimum, maximise
from simcbm.models.laws import Laws

DRAWS = 256
_FIRST_POINTS, _MOST_POINTS = 600, 8000
# With this many lives and readings, the posterior is normal, and too narrow to need many draws.
_MANY_LIVES, _MANY_READINGS, _FEW_DRAWS = 200, 2000, 48
# By the general filter: the effective sample; about how many readings it may follow for that; and the standard
# deviation that no coordinate may exceed, for a large sample's posterior to be taken as normal.
_GENERAL_EFFECTIVE, _MOST_FOLLOWED, _SURE = 200, 12_000_000, 0.25


class Point(NamedTuple):
    weight: float
    candidate: Candidate
    point: Floats


@dataclass(frozen=True)
class WearPosterior(Posterior[Candidate]):
    sample: Sample

    @classmethod
    def about(cls, optima: Mapping[Candidate, Optimum], sample: Sample) -> Self:
        """Sampled about these MAP estimates. The general filter is the slower, and gets fewer points."""
        if all(candidate.sensor.additive_gaussian for candidate in optima):
            return cls(Posterior.around(optima, _FIRST_POINTS, is_large(sample)).pools, sample).refined(
                most=_MOST_POINTS
            )
        likeliest = max(optima.values(), key=lambda optimum: optimum.log_evidence)
        normal = is_large(sample) and np.linalg.inv(likeliest.curvature).diagonal().max() < _SURE**2
        most = _MOST_POINTS // 2 if normal else min(_MOST_FOLLOWED // sample.age.size, _MOST_POINTS // 2)
        first = Posterior.around(optima, min(2 * _GENERAL_EFFECTIVE, most), normal)
        return cls(first.pools, sample).refined(_GENERAL_EFFECTIVE, most)

    @cached_property
    def draws(self) -> list[Point]:
        """Few enough to store, with an even spread of lives."""
        few = is_large(self.sample) and not self.sample.design  # conditions far from the records widen any posterior
        thinned = self.thinned(
            _FEW_DRAWS if few else DRAWS, lambda candidate, points: candidate.laws(self.sample, points).typical_life()
        )
        return [
            Point(weight, candidate, point)
            for candidate, (points, weights) in thinned.items()
            for point, weight in zip(points, weights.tolist(), strict=True)
        ]

    @cached_property
    def laws(self) -> Laws:
        """Of the draws, in the sample's units."""
        points: dict[Candidate, list[Floats]] = {}
        for draw in self.draws:
            points.setdefault(draw.candidate, []).append(draw.point)
        return Laws.joined([candidate.laws(self.sample, np.array(own)) for candidate, own in points.items()])

    @property
    def weights(self) -> Floats:
        return np.array([draw.weight for draw in self.draws])

    def factors(self, terms: Floats) -> Floats:
        """On the clock, as (rows of terms, draws)."""
        return np.asarray(np.exp(terms @ np.array([draw.candidate.coefficients(draw.point) for draw in self.draws]).T))

    def leaving_out(self, lives: Ints) -> Self:
        """As if these paths of the sample had not been seen."""
        part = self.sample.only(lives)
        return self.without(lambda candidate: Likelihood(candidate, part)).refined(DRAWS)


def is_large(sample: Sample) -> bool:
    return len(sample.paths) >= _MANY_LIVES and sample.age.size >= _MANY_READINGS


def posterior_of(estimates: list[Estimate], prior: Prior) -> WearPosterior:
    sample, optima, best = estimates[0].sample, dict[Candidate, Optimum](), -math.inf
    fitted = {found.candidate: found for found in sorted(estimates, key=lambda found: -found.optimum.log_likelihood)}
    for candidate in [*fitted, *_unfitted(estimates)]:
        found = fitted.get(candidate)
        # No evidence is above the likelihood's maximum.
        if found is None or found.optimum.log_likelihood + prior.log_chance(candidate) > best - NEGLIGIBLE:
            optima[candidate] = _map_estimate(
                likelihood_of(candidate, sample, prior), found or nearest(candidate, estimates)
            )
            best = max(best, optima[candidate].log_evidence)
    return WearPosterior.about(optima, sample)


def nearest(candidate: Candidate, estimates: list[Estimate]) -> Estimate:
    """The best of the candidate's family among those that differ from it least."""

    def differences(found: Estimate) -> int:
        return len(set(found.candidate.names) ^ set(candidate.names))

    return min((found for found in estimates if found.candidate.family is candidate.family), key=differences)


def _unfitted(estimates: list[Estimate]) -> list[Candidate]:
    """Variants that the records are too few to fit. They do not rule them out, so the prior decides."""
    sample, fitted = estimates[0].sample, {found.candidate for found in estimates}
    steps = {found.candidate.family: found.candidate.scales.step for found in estimates}
    every = (variant for family, step in steps.items() for variant in variants(sample, family, step))
    return [variant for variant in every if variant not in fitted and not contradiction(variant, sample)]


def _map_estimate(target: Likelihood, near: Estimate) -> Optimum:
    candidate, sample, same = target.candidate, target.sample, near.candidate == target.candidate
    if same and near.optimum.with_prior and not (target.prior.expected_life or (is_large(sample) and sample.design)):
        return near.optimum
    # An estimate's curvature is from a part of a large sample, which may lack a rare category.
    if same and is_large(sample) and not (near.vague.any() or target.prior.expected_life or sample.design):
        log_prior = float(target.log_prior(near.optimum.point[None])[0])
        return replace(near.optimum, target=target, log_prior=log_prior, with_prior=True)
    starts = [candidate.point(guess) for guess in guesses_for(candidate, sample, [near])]
    known = near.optimum.curvature + np.eye(len(candidate.free)) if same else None
    start = np.array([near.optimum.point, *starts] if same else starts)
    if isinstance(target, GeneralLikelihood):
        return near.optimum if same and not target.prior.expected_life else target.map_estimate(start)
    return maximise(target, start, curvature=known, tolerance=0.05).measured(FLATTEST)

"""From each model's MAP estimate to its row in the fit, and to draws of the posterior over them all."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError
from scipy.special import softmax

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.estimation.failures import Mode
from simcbm.estimation.intensity import HazardRows, Intensity
from simcbm.estimation.lifetimes import LifeMixture
from simcbm.fitting.forecast import QUANTILES, Band
from simcbm.fitting.lifetimes.target import LifeTarget
from simcbm.fitting.lines import rounded
from simcbm.inference.importance import Posterior
from simcbm.inference.optimise import Optimum, maximise
from simcbm.inference.weighted import resampled, weighted_quantiles
from simcbm.models.hazards import Hazard

_DRAWS = 256
# Up to so many ages, fifty points take little longer than one.
_BATCHED = 10_000


class Peak(NamedTuple):
    target: LifeTarget
    optimum: Optimum


class Sampled(NamedTuple):
    """One model's posterior."""

    target: LifeTarget
    optimum: Optimum
    points: Floats
    weights: Floats
    share: float


class LifeDraw(NamedTuple):
    weight: float
    hazard: Hazard
    coefficients: Floats
    traits: Mapping[str, float]
    """As an `Intensity` names them."""


@dataclass(frozen=True)
class LifeEstimate:
    hazard: Hazard
    """The maximum likelihood estimate; or the MAP estimate, where the records alone do not settle it."""
    settled: bool
    log_likelihood: float
    aic: float
    intervals: dict[str, tuple[float, float]]
    """Each holds 95% of the model's posterior."""
    weight: float
    coefficients: Floats
    """Of any covariates, as the design has them."""
    failures: int
    """That the likelihood counts."""
    after_failure: str | None = None
    traits: Mapping[str, float] = field(default_factory=dict)
    """Those that were estimated."""

    @property
    def parameters(self) -> dict[str, float]:
        return self.hazard.parameters | dict(self.traits)

    @property
    def frailty(self) -> bool:
        return "frailty_variance" in self.traits

    @property
    def life(self) -> Band:
        return Band(*self.hazard.age_at(-np.log1p(-np.array(QUANTILES))).tolist())


@dataclass(frozen=True)
class ModeFit:
    """Of one failure mode, or of all failures together."""

    estimates: list[LifeEstimate]
    """Best first. There are none in a fit that is only to be tested."""
    draws: list[LifeDraw]
    sampled: list[Sampled]
    failures: int
    name: str = ""
    pooled: tuple[str, ...] = ()

    @cached_property
    def mixture(self) -> LifeMixture:
        return LifeMixture.of(draw[:2] for draw in self.draws)

    @cached_property
    def coefficients(self) -> Floats:
        return np.array([draw.coefficients for draw in self.draws])

    @cached_property
    def mode(self) -> Mode:
        traits = {name: np.array([draw.traits[name] for draw in self.draws]) for name in self.draws[0].traits}
        draws = Intensity.of(HazardRows.of([draw.hazard for draw in self.draws]), self.coefficients, **traits)
        return Mode(self.name, self.mixture.weights, draws, self.pooled)


def peak_of(target: LifeTarget, starts: Floats) -> Peak:
    if target.evidence.size < _BATCHED:
        return Peak(target, maximise(target, starts, method="newton", tolerance=5e-3, flattest=0.01))
    return Peak(target, maximise(target, starts, tolerance=0.02, flattest=0.01).measured(0.01))


def sampled(peaks: Sequence[Peak], count: int, normal: Sequence[bool]) -> list[Sampled]:
    """Each has so many points, however unlikely it is, since its row has intervals."""
    pools = []
    for (_, optimum), laplace in zip(peaks, normal, strict=True):
        alone = Posterior.around({0: optimum}, count, laplace).refined(count / 2, 2 * count, count // 2)
        pools.append(alone.pools[0])
    shares = softmax([np.logaddexp.reduce(pool.log_weights) for pool in pools]).tolist()
    return [Sampled(*peak, *pool.held, share) for peak, pool, share in zip(peaks, pools, shares, strict=True)]


def likeliest(target: LifeTarget, peak: Optimum) -> Optimum:
    if target.evidence.size < _BATCHED:
        return maximise(target, peak.point, prior=False, method="newton", tolerance=1e-9, flattest=1e-6)
    return maximise(target, peak.point, prior=False, curvature=peak.curvature, tolerance=1e-4)


def estimate_of(each: Sampled, best: Optimum | None, whole: LifeTarget, among: Sequence[Sampled] = ()) -> LifeEstimate:
    """`best` is the maximum of the likelihood, where one was sought. `whole` has the evidence uncondensed.

    The weight and the intervals are over the models that it is `among`.
    """
    target, hazards = each.target, []
    intervals, among = {}, among or [each]
    drawn = [(one.target.parameters(one.points), one.weights * max(one.share, 1e-200)) for one in among]
    for name in target.parameters(each.points[:1]):
        intervals[name] = _interval(
            *np.hstack([(values[name], weights) for values, weights in drawn if name in values])
        )
    # With no more failures than parameters, the likelihood may rise without end.
    if best and whole.evidence.failed >= best.point.size and not best.at_limit[0]:
        hazards = _hazards(target, best.point[None]) if np.all((best.point < target.limits[1])[:2]) else []
    top = best if best and hazards else each.optimum
    settled = bool(hazards) and not top.at_limit.any() and bool(np.linalg.eigvalsh(top.curvature)[0] > 1e-3)
    values = target.parameters(top.point[None])
    settled = settled and all(low <= values[name][0] <= high for name, (low, high) in intervals.items())
    point = top.point if settled else each.optimum.point
    height = float(whole.log_likelihood(top.point[None]).sum())
    if not (math.isfinite(height) and (hazards := _hazards(target, point[None]))):
        raise InputError(f"no {target.kind.name} distribution suits these ages. Check them, or give --model")
    traits = {name: rounded(float(own[0]), 7) for name, own in target.estimated_traits(point[None]).items()}
    aic, failures = 2 * point.size - 2 * height, round(whole.evidence.failed)
    found = (
        hazards[0],
        settled,
        height,
        aic,
        intervals,
        sum(one.share for one in among),
        target.coefficients(point),
        failures,
    )
    return LifeEstimate(*found, target.after_failure, traits)


def fit_of(samples: list[Sampled], estimates: list[LifeEstimate], failures: int) -> ModeFit:
    draws = [draw for each in samples for draw in _draws(each)]
    return ModeFit(sorted(estimates, key=lambda found: found.aic), draws, samples, failures)


def _hazards(target: LifeTarget, points: Floats) -> list[Hazard]:
    """Less any that lies far in a tail, and beyond what a scenario can hold."""
    parameters, hazards = target.hazard_parameters(points), []
    for values in zip(*parameters.values(), strict=True):
        with suppress(ValidationError):
            table = {name: rounded(value, 7) for name, value in zip(parameters, values, strict=True)}
            if (hazard := target.kind.model_validate(table)).scale < 1e60:
                hazards.append(hazard)
    return hazards


def _interval(values: Floats, weights: Floats) -> tuple[float, float]:
    low, high = weighted_quantiles(values, weights, (0.025, 0.975)).tolist()
    return low, high


def _draws(each: Sampled) -> list[LifeDraw]:
    """Even steps through the weights, band by band of one coordinate and along the other, cover both."""
    target, _, points, weights, share = each
    if not (count := round(share * _DRAWS)):
        return []
    order = np.argsort(points[:, -1])
    bands = round(count**0.5) if points.shape[1] > 1 else 1
    band = np.floor(np.cumsum(weights[order]) * bands * (1 - 1e-9))
    order = order[np.lexsort((points[order, 0] * (-1) ** band, band))]
    points = points[order[resampled(weights[order], count)]]
    traits = {name: np.broadcast_to(values, count).tolist() for name, values in target.traits(points).items()}
    return [
        LifeDraw(
            share / count, hazard, target.coefficients(point), {name: rounded(traits[name][n], 4) for name in traits}
        )
        for n, point in enumerate(points)
        for hazard in _hazards(target, point[None])
    ]

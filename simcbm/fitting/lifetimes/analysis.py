"""The whole job of fitting lifetimes, and its result."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from pydantic import ValidationError

from simcbm.arrays import Floats
from simcbm.errors import InputError, blamed, suggest
from simcbm.estimation.lifetimes import LifeMixture
from simcbm.fitting.design import Design, equivalent_lifetimes
from simcbm.fitting.effects import FittedEffects, idle_conditions
from simcbm.fitting.forecast import QUANTILES, Band
from simcbm.fitting.lifetimes.checks import require_failures, warnings_of, without_failures
from simcbm.fitting.lifetimes.tallies import Tallies
from simcbm.fitting.lifetimes.target import LifeTarget
from simcbm.fitting.lines import rounded
from simcbm.inference.importance import Pool, Posterior
from simcbm.inference.optimise import Optimum, maximise
from simcbm.inference.weighted import resampled, weighted_quantiles
from simcbm.models.hazards import HAZARDS, Hazard, Weibull
from simcbm.records.history import Lifetimes, Records

_DRAWS = 256
# The ages times the points that a distribution's first round may take; and the failures from which fewer will do.
_WORK, _NEARLY_NORMAL = 1_000_000, 50


@dataclass(frozen=True)
class LifeEstimate:
    hazard: Hazard
    """The maximum likelihood estimate; or the MAP estimate, where the records alone do not settle it."""
    settled: bool
    log_likelihood: float
    intervals: dict[str, tuple[float, float]]
    """Each holds 95% of the family's posterior."""
    weight: float
    coefficients: Floats
    """Of any covariates, as the design has them."""

    @property
    def aic(self) -> float:
        return 2 * (len(self.intervals) + self.coefficients.size) - 2 * self.log_likelihood

    @property
    def life(self) -> Band:
        return Band(*self.hazard.age_at(-np.log1p(-np.array(QUANTILES))).tolist())


@dataclass(frozen=True)
class LifeAnalysis:
    records: Records
    lifetimes: Lifetimes
    """With covariates, at the ages that are equivalent in the reference ones."""
    estimates: list[LifeEstimate]
    """Best first."""
    draws: list[tuple[float, Hazard]]
    """Of the posterior over all the families, with their weights."""
    notes: list[str]
    warnings: list[str]
    beside_wear: bool = False
    """Whether this is only of the sudden failures, of units that also wear out."""
    effects: FittedEffects | None = None
    coefficients: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """A row for each of the `draws`."""

    @property
    def best(self) -> LifeEstimate:
        return self.estimates[0]

    @property
    def units(self) -> int:
        return self.lifetimes.units

    @cached_property
    def mixture(self) -> LifeMixture:
        return LifeMixture.of(self.draws)

    @cached_property
    def life(self) -> Band:
        """Of a new unit, over all the models."""
        return _new_life(self.mixture)


def _new_life(mixture: LifeMixture) -> Band:
    return Band(*(float(mixture.remaining_life(0.0, share)[0]) for share in QUANTILES))


def analyse_lifetimes(
    records: Records,
    lives: Lifetimes,
    models: Sequence[str] | None = None,
    expected_life: tuple[float, float] | None = None,
    *,
    design: Design | None = None,
    beside_wear: bool = False,
) -> LifeAnalysis:
    for name in models or ():
        if name not in HAZARDS:
            raise InputError(f"--model: there is no model '{name}' for lifetimes. {suggest(str(name), HAZARDS)}")
    with blamed(records.origin):
        require_failures(lives, expected_life is not None, records.time_name)
    whole = Tallies.of(lives, design)
    pilot = LifeTarget(whole.condensed(), Weibull, _pivot_of(lives), lives.oldest, expected_life, design)
    optima = _optima(pilot, lives, [kind for name, kind in HAZARDS.items() if not models or name in models])
    # Each is sampled, however unlikely, since its row has intervals.
    count = int(np.clip(_WORK / (pilot.evidence.size + 1), 256, 4096 if lives.failures < _NEARLY_NORMAL else 1024))
    alone = (Posterior.around({key: each}, count).refined(count / 2, 2 * count, count // 2) for key, each in optima)
    posterior = Posterior({key: pool for each in alone for key, pool in each.pools.items()})

    estimates, drawn, fine = [], [], whole.condensed(4)
    for target, optimum in optima:
        pool, weight = posterior.pools[target], posterior.shares[target]
        with blamed(records.origin):
            estimates.append(_estimate(replace(target, evidence=fine), whole, optimum, pool, weight))
        drawn += _draws(target, pool, weight)
    estimates.sort(key=lambda found: found.aic)
    draws, coefficients = [draw[:2] for draw in drawn], np.array([draw[2] for draw in drawn])
    notes, warnings, effects = [], [], None
    if design:
        points = np.vstack([target.coefficients(pool.held[0]) for target, pool in posterior.pools.items()])
        shares = np.concatenate([posterior.shares[target] * pool.held[1] for target, pool in posterior.pools.items()])
        stated = LifeMixture.of(draws).quickened(np.exp(coefficients @ design.stated_terms)[:, None])
        effects = FittedEffects(design, "sudden_failure", points, shares, _new_life(stated) if design.stated else None)
        if not beside_wear:  # or else the fit of the wear says these
            notes, warnings = [*design.notes], design.warnings + idle_conditions([effects])
        warnings += without_failures(records, lives, design)
        lives = equivalent_lifetimes(lives, effects.factors)
    if unsettled := [found.hazard.name for found in estimates if not found.settled]:
        notes.append(f"The records alone do not settle {', '.join(unsettled)}, so the priors helped to give the values")
    warnings += warnings_of(lives, estimates[0].hazard, LifeMixture.of(draws), expected_life, beside_wear)
    return LifeAnalysis(records, lives, estimates, draws, notes, warnings, beside_wear, effects, coefficients)


def _optima(pilot: LifeTarget, lives: Lifetimes, kinds: list[type[Hazard]]) -> list[tuple[LifeTarget, Optimum]]:
    """Each distribution's MAP estimate. With covariates, a first fit gives the ages that suit the reference."""
    coefficients: Floats = np.empty(0)
    plain = pilot
    if pilot.design:
        coefficients = pilot.coefficients(_map_estimate(pilot, pilot.first_guess).point)
        lives = equivalent_lifetimes(lives, np.exp(pilot.design.terms @ coefficients))
        plain = LifeTarget(Tallies.of(lives).condensed(), Weibull, _pivot_of(lives), lives.oldest, pilot.expected_life)
    found = []
    for target in (replace(plain, kind=kind) for kind in kinds):
        optimum = _map_estimate(target, target.first_guess)
        if pilot.design:
            target = replace(target, evidence=pilot.evidence, design=pilot.design)
            optimum = _map_estimate(target, np.r_[optimum.point, coefficients])
        found.append((target, optimum))
    return found


def _map_estimate(target: LifeTarget, start: Floats) -> Optimum:
    return maximise(target, start, method="newton", tolerance=5e-3, flattest=0.01)


def _estimate(target: LifeTarget, whole: Tallies, peak: Optimum, pool: Pool, weight: float) -> LifeEstimate:
    points, weights = pool.held
    intervals = {name: _interval(values, weights) for name, values in target.parameters(points).items()}
    best = maximise(target, peak.point, prior=False, method="newton", tolerance=1e-9, flattest=1e-6)
    # With no more failures than parameters, the likelihood may rise without end.
    bounded = whole.failed >= best.point.size and not best.at_limit[0] and np.all(best.point < target.limits[1])
    likeliest = _hazards(target, best.point[None]) if bounded else []
    settled = bool(likeliest) and not best.at_limit.any() and np.linalg.eigvalsh(best.curvature)[0] > 1e-3
    settled = settled and all(low <= getattr(likeliest[0], name) <= high for name, (low, high) in intervals.items())
    point = (best if settled else peak).point
    height = float(replace(target, evidence=whole).log_likelihood((best if likeliest else peak).point[None]).sum())
    if not (math.isfinite(height) and (found := _hazards(target, point[None]))):
        raise InputError(f"no {target.kind.name} distribution suits these ages. Check them, or give --model")
    return LifeEstimate(found[0], bool(settled), height, intervals, weight, target.coefficients(point))


def _pivot_of(lives: Lifetimes) -> float:
    """A typical age at failure."""
    if not (failed := lives.failed).any():
        return lives.oldest
    return math.exp(np.average(np.log((lives.working + lives.failed_by)[failed] / 2), weights=lives.count[failed]))


def _hazards(target: LifeTarget, points: Floats) -> list[Hazard]:
    """Less any that lies far in a tail, and beyond what a scenario can hold."""
    parameters, hazards = target.parameters(points), []
    for values in zip(*parameters.values(), strict=True):
        with suppress(ValidationError):
            hazard = target.kind.model_validate(
                {name: rounded(x, 7) for name, x in zip(parameters, values, strict=True)}
            )
            if hazard.scale < 1e60:
                hazards.append(hazard)
    return hazards


def _interval(values: Floats, weights: Floats) -> tuple[float, float]:
    low, high = weighted_quantiles(values, weights, (0.025, 0.975)).tolist()
    return low, high


def _draws(target: LifeTarget, pool: Pool, weight: float) -> list[tuple[float, Hazard, Floats]]:
    """Even steps through the weights, band by band of one coordinate and along the other, cover both."""
    if not (count := round(weight * _DRAWS)):
        return []
    points, weights = pool.held
    order = np.argsort(points[:, -1])
    bands = round(count**0.5) if points.shape[1] > 1 else 1
    band = np.floor(np.cumsum(weights[order]) * bands * (1 - 1e-9))
    order = order[np.lexsort((points[order, 0] * (-1) ** band, band))]
    return [
        (weight / count, hazard, target.coefficients(point))
        for point in points[order[resampled(weights[order], count)]]
        for hazard in _hazards(target, point[None])
    ]

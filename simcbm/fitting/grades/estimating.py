"""Climb to each variant's posterior mode, and sample around it.

The curvature is the sum of the outer products of the lives' slopes (Berndt, Hall, Hall & Hausman 1974), which comes
free with the slope itself.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from simcbm.arrays import Floats
from simcbm.fitting.candidate import Candidate
from simcbm.fitting.climbing import Summit
from simcbm.fitting.grades.inspector import Inspector
from simcbm.fitting.grades.variant import AnswerSample, Variant
from simcbm.fitting.posterior import Posterior, is_large
from simcbm.fitting.priors import Prior
from simcbm.inference.importance import Pool, Student
from simcbm.progress import Progress

# The likelihood is summed in single precision, which a smaller nudge would show.
_NUDGE, _MOST_STEPS, _LONGEST_STEP = 1e-3, 60, 1.0
_PILOT_LIVES = 800
# In logarithms: a variant whose evidence is this far below the best is not sampled, and at the second not simplified.
_NEGLIGIBLE, _BEATEN = 6.0, 2.5
# If a smaller share of the units would have failed by their first visit, it does not matter what became of them.
_FEW_LOST = 0.003
# With many lives, and no parameter less sure than this, the posterior is taken as normal.
_SURE = 0.25
_FIRST_POINTS, _EFFECTIVE = 400, 200
# Sampling stops once it has followed about so many readings.
_MOST_READINGS = 12_000_000
_IMPOSSIBLE = -1e100


@dataclass(frozen=True)
class Peak:
    """The summit's height is the log-likelihood. Its curvature takes in the prior's."""

    variant: Variant
    summit: Summit
    log_prior: float

    @property
    def evidence(self) -> float:
        """By Laplace's method."""
        return self.summit.height + self.log_prior - float(np.linalg.slogdet(self.summit.curvature / math.tau)[1]) / 2


def peaks_of(inspector: Inspector, sample: AnswerSample, prior: Prior, progress: Progress) -> list[Peak]:
    """The fullest variant comes first, and is fitted with and without allowing for units that have gone."""
    bends = not sample.worn_starts and np.unique(sample.age[sample.age > 0]).size > 1
    fullest = Variant("gamma", bends, inspector.noisy, len(sample.paths) > 1, inspector=inspector)
    start = {"rate": sample.speed, "variation": 0.3 / sample.speed**0.5, "exponent": 1.0, "noise": 0.06, "pace_sd": 0.3}
    progress("Fitting the records", 0.0)
    peaks = [_peak(fullest, sample, prior, dict.fromkeys(inspector.names, 1.0) | start)]
    point, answers = peaks[0].summit.point, sample.answers
    if fullest.foreseen(sample, point)[answers.first & ~answers.afresh, -1].sum() > _FEW_LOST * answers.lives:
        progress("Fitting the records", 0.3)
        peaks.append(_peak(replace(fullest, survivors=True), sample, prior, fullest.values(point) | {"linger": 0.2}))
    peaks = [peak for peak in peaks if peak.evidence > max(each.evidence for each in peaks) - _BEATEN]
    shapes = sorted(itertools.product({False, bends}, {False, fullest.unit_effects}))[:-1]
    for done, (full, (power_time, unit_effects)) in enumerate(simpler := list(itertools.product(peaks, shapes))):
        progress("Fitting the records", 0.6 + 0.4 * done / len(simpler))
        variant = replace(full.variant, power_time=power_time, unit_effects=unit_effects)
        peaks.append(_peak(variant, sample, prior, full.variant.values(full.summit.point)))
    return peaks


def _peak(variant: Variant, sample: AnswerSample, prior: Prior, start: dict[str, float]) -> Peak:
    point = np.clip(variant.point(start), *variant.limits(sample))

    def log_prior(point: Floats) -> float:
        return variant.log_prior(prior, sample, point) + prior.log_chance(variant)

    if (stride := len(sample.paths) // _PILOT_LIVES) > 2:
        pilot = replace(sample, paths=sample.paths[::stride])
        point = _climb(variant, pilot, log_prior, point, 0.3).point
    summit = _climb(variant, sample, log_prior, point, 0.03)
    return Peak(variant, summit, log_prior(summit.point))


def _climb(
    variant: Variant, sample: AnswerSample, log_prior: Callable[[Floats], float], point: Floats, tolerance: float
) -> Summit:
    (low, high), nudges = variant.limits(sample), _NUDGE * np.eye(point.size)
    each = variant.log_likelihoods(sample, point)
    for _ in range(_MOST_STEPS):
        slopes = np.array([variant.log_likelihoods(sample, point + nudge) - each for nudge in nudges]) / _NUDGE
        slope, curvature = _quadratic(log_prior, point)
        slope += slopes.sum(axis=1)
        slopes -= slopes.mean(axis=1, keepdims=True)
        curvature += slopes @ slopes.T
        slope += np.diag(curvature) * _NUDGE / 2  # a forward difference is the slope half a nudge ahead
        free, step = ~((point <= low) & (slope < 0) | (point >= high) & (slope > 0)), np.zeros(point.size)
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        height, gain = each.sum() + log_prior(point), 0.0
        best = point, each
        length = min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-9))
        for attempt in range(6):  # each length is the top of the parabola through the last
            trial = np.clip(point + length * step, low, high)
            found = variant.log_likelihoods(sample, trial)
            rise, promised = found.sum() + log_prior(trial) - height, length * float(slope @ step)
            if rise > gain:
                gain, best = rise, (trial, found)
            ratio = float(np.clip(promised / max(2 * (promised - rise), 1e-9), 0.2, 3.0))
            if gain and (attempt or 0.7 < ratio < 1.5):
                break
            length *= ratio
        point, each = best
        if gain < tolerance:
            break
    return Summit(point, float(each.sum()), curvature, reached=gain < 0.5)


def _quadratic(function: Callable[[Floats], float], point: Floats) -> tuple[Floats, Floats]:
    """The slope and the curvature of a prior. No direction is flatter than the widest one."""
    nudges = _NUDGE * np.eye(point.size)
    ahead = np.array([function(point + nudge) for nudge in nudges])
    both = np.array([[function(point + one + other) for one in nudges] for other in nudges])
    sizes, axes = np.linalg.eigh((ahead[:, None] + ahead - both - function(point)) / _NUDGE**2)
    return (ahead - function(point)) / _NUDGE, axes * np.maximum(sizes, 0.25) @ axes.T


def posterior_from(peaks: list[Peak], sample: AnswerSample, prior: Prior) -> Posterior:
    shares = softmax([peak.evidence for peak in peaks])
    kept = {
        peak.variant: (peak, share) for peak, share in zip(peaks, shares, strict=True) if share > math.exp(-_NEGLIGIBLE)
    }
    likeliest = peaks[int(shares.argmax())].summit
    normal = is_large(sample) and np.linalg.inv(likeliest.curvature).diagonal().max() < _SURE**2
    most = _MOST_READINGS // sample.age.size if not normal else 10 * _FIRST_POINTS
    pools: dict[Candidate, Pool] = {}
    for variant, (peak, share) in kept.items():
        proposal = Student(peak.summit.point, np.linalg.inv(peak.summit.curvature))
        count = 16 + round(share * min(_FIRST_POINTS, most))
        pools[variant] = Pool.begin(_target(peak, sample, prior, normal), proposal, count)
    return Posterior(sample, pools).refined(_EFFECTIVE, min(most, 4000))


def _target(peak: Peak, sample: AnswerSample, prior: Prior, normal: bool) -> Callable[[Floats], Floats]:
    variant, summit, (low, high) = peak.variant, peak.summit, peak.variant.limits(sample)

    def height(point: Floats) -> float:
        if (point < low).any() or (point > high).any():
            return _IMPOSSIBLE
        if normal:
            away = point - summit.point
            return summit.height + peak.log_prior - float(away @ summit.curvature @ away) / 2
        likelihood = float(variant.log_likelihoods(sample, point).sum())
        return likelihood + variant.log_prior(prior, sample, point) + prior.log_chance(variant)

    return lambda points: np.array([height(point) for point in points])

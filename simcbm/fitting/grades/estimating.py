"""Climb to each variant's posterior mode, and sample around it.

The curvature is the sum of the outer products of the lives' slopes (Berndt, Hall, Hall & Hausman 1974), which comes
free with the slope itself.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simcbm.arrays import Floats
from simcbm.fitting.candidate import EXACT, NOISY, Candidate
from simcbm.fitting.grades.inspector import Inspector
from simcbm.fitting.grades.variant import AnswerSample, Variant
from simcbm.fitting.likelihood import Likelihood
from simcbm.fitting.posterior import WearPosterior, is_large
from simcbm.fitting.priors import Prior
from simcbm.inference.importance import Posterior
from simcbm.inference.optimise import Optimum, maximise
from simcbm.models.processes import Gamma
from simcbm.progress import Progress

# The likelihood is summed in single precision, which a smaller nudge would show.
_NUDGE = 1e-3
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


@dataclass(frozen=True)
class Peak:
    variant: Variant
    optimum: Optimum

    @property
    def evidence(self) -> float:
        return self.optimum.log_evidence


def peaks_of(inspector: Inspector, sample: AnswerSample, prior: Prior, progress: Progress) -> list[Peak]:
    """The fullest variant comes first, and is fitted with and without allowing for units that have gone."""
    bends = not sample.worn_starts and np.unique(sample.age[sample.age > 0]).size > 1
    fullest = Variant.of(
        sample, Gamma, NOISY if inspector.noisy else EXACT, bends, len(sample.paths) > 1, inspector=inspector
    ).fitted(sample)
    start = {"rate": sample.speed, "variation": 0.3 / sample.speed**0.5, "exponent": 1.0, "noise": 0.06, "pace_sd": 0.3}
    progress("Fitting the records", 0.0)
    peaks = [_peak(fullest, sample, prior, dict.fromkeys(inspector.names, 1.0) | start)]
    point, answers = peaks[0].optimum.point, sample.answers
    if fullest.foreseen(sample, point)[answers.first & ~answers.afresh, -1].sum() > _FEW_LOST * answers.lives:
        progress("Fitting the records", 0.3)
        peaks.append(
            _peak(fullest.fitted(sample, survivors=True), sample, prior, fullest.values(point) | {"linger": 0.2})
        )
    peaks = [peak for peak in peaks if peak.evidence > max(each.evidence for each in peaks) - _BEATEN]
    shapes = sorted(itertools.product({False, bends}, {False, fullest.unit_effects}))[:-1]
    for done, (full, (power_time, unit_effects)) in enumerate(simpler := list(itertools.product(peaks, shapes))):
        progress("Fitting the records", 0.6 + 0.4 * done / len(simpler))
        variant = full.variant.fitted(sample, power_time=power_time, unit_effects=unit_effects)
        peaks.append(_peak(variant, sample, prior, full.variant.values(full.optimum.point)))
    return peaks


def _peak(variant: Variant, sample: AnswerSample, prior: Prior, start: dict[str, float]) -> Peak:
    point = variant.point(start)
    if (stride := len(sample.paths) // _PILOT_LIVES) > 2:
        pilot = _Answered(variant, replace(sample, paths=sample.paths[::stride]), prior)
        point = maximise(pilot, point, method="scores", tolerance=0.3).point
    return Peak(variant, maximise(_Answered(variant, sample, prior), point, method="scores", tolerance=0.03))


@dataclass(frozen=True, eq=False)
class _Answered(Likelihood):
    candidate: Variant
    sample: AnswerSample

    @property
    def nudges(self) -> tuple[float, float]:
        return _NUDGE, _NUDGE

    def anchored(self, point: Floats) -> Self:
        return self

    def log_likelihood(self, points: Floats) -> Floats:
        return np.array([self.candidate.log_likelihoods(self.sample, point) for point in points])


def posterior_from(peaks: list[Peak], sample: AnswerSample, prior: Prior) -> WearPosterior:
    likeliest = max(peaks, key=lambda peak: peak.evidence).optimum
    normal = is_large(sample) and np.linalg.inv(likeliest.curvature).diagonal().max() < _SURE**2
    most = _MOST_READINGS // sample.age.size if not normal else 10 * _FIRST_POINTS
    optima: dict[Candidate, Optimum] = {
        peak.variant: peak.optimum for peak in peaks if peak.evidence > likeliest.log_evidence - _NEGLIGIBLE
    }
    pools = Posterior.around(optima, min(_FIRST_POINTS, most), normal).pools
    return WearPosterior(pools, sample).refined(_EFFECTIVE, min(most, 4000))

"""The whole job of fitting answers. Its result is an `Analysis`, so a plan goes on from it as from any other."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from simcbm.arrays import Floats
from simcbm.errors import InputError, blamed
from simcbm.estimation.answers import begin_worn
from simcbm.fitting.analysis import Analysis
from simcbm.fitting.candidate import Candidate
from simcbm.fitting.doubts import impossible_lives, rival_lives
from simcbm.fitting.estimate import Estimate
from simcbm.fitting.forecast import weighted_quantiles
from simcbm.fitting.grades.checking import Moves, backtest
from simcbm.fitting.grades.estimating import peaks_of, posterior_from
from simcbm.fitting.grades.inspector import Inspector
from simcbm.fitting.grades.variant import AnswerSample, Variant
from simcbm.fitting.outlook import Outlook, contradicted, poor_sample
from simcbm.fitting.posterior import WearPosterior, is_large
from simcbm.fitting.priors import Prior, life_range
from simcbm.fitting.sample import Path, until_repair
from simcbm.fitting.trends import Trends
from simcbm.formatting import percent
from simcbm.inference.importance import Pool
from simcbm.models.processes import Gamma
from simcbm.models.sensors import Discrete
from simcbm.progress import Progress, portion, quietly
from simcbm.records.history import Life, Records

_FEWEST_READINGS, _FEW_READINGS, _FEW_FAILED = 8, 60, 5
_ENDS = 0.025, 0.975
_LIKELY = 0.75


@dataclass(frozen=True)
class GradedEstimate(Estimate):
    """At the posterior's mode: few grades seldom give the likelihood a peak of its own."""

    candidate: Variant
    sample: AnswerSample
    posterior: WearPosterior

    @property
    def log_likelihood(self) -> float:
        return self.optimum.log_likelihood

    @cached_property
    def sensor(self) -> Discrete:
        return self.candidate.inspector.sensor(self.values).on(self.degradation)

    def covariance(self, ridge: float = 0.0) -> Floats:
        """With a ridge, it is asked for a scenario, which cannot draw edges from it."""
        return np.empty((0, 0)) if ridge else super().covariance()

    def intervals(self) -> dict[str, list[float] | None]:
        return self._intervals

    @cached_property
    def _intervals(self) -> dict[str, list[float] | None]:
        """The middle 95% of the posterior. Edges move with the form of the wear, so the sensor's take in every form."""
        pools, own = self.posterior.pools, super().intervals()
        if self.candidate not in pools:
            return own
        if not is_large(self.sample):
            own |= self._middle({self.candidate: pools[self.candidate]}, list(own))
        for name, ends in self._middle(pools, [name for name in own if name not in Gamma.model_fields]).items():
            own[name] = [min(both := ends + (own[name] or [])), max(both)]
        return own

    def _middle(self, pools: Mapping[Candidate, Pool], names: list[str]) -> dict[str, list[float]]:
        weights = softmax(np.concatenate([pool.log_weights for pool in pools.values()]))
        points = [(candidate, point) for candidate, pool in pools.items() for point in pool.points]
        held = np.flatnonzero(weights > 1e-9)
        drawn = [points[place][0].parameters(self.sample, points[place][1]) for place in held]
        return {
            name: weighted_quantiles(np.array([each[name] for each in drawn]), weights[held], _ENDS) for name in names
        }


@dataclass(frozen=True, kw_only=True)
class GradedAnalysis(Analysis):
    graded: GradedEstimate
    """The best."""
    moves: Moves


def analyse_answers(
    records: Records,
    inspector: Inspector,
    expected_life: Sequence[float] | None = None,
    with_backtest: bool = False,
    progress: Progress = quietly,
) -> GradedAnalysis:
    prior, unchecked = Prior(expected := life_range(expected_life)), Trends(0.0, math.inf)
    with blamed(records.origin):
        sample, notes = _sample_of(records, inspector)
        peaks = peaks_of(inspector, sample, prior, portion(progress, 0, 0.6))
        progress("Weighing the models", 0.6)
        posterior = posterior_from(peaks, sample, prior)
        thinned = sum(share for each, share in posterior.shares.items() if isinstance(each, Variant) and each.survivors)
        shown = [peak for peak in peaks if peak.variant.survivors == (thinned > 0.5)]
        fits = (GradedEstimate(each.variant, sample, each.optimum, posterior) for each in shown)
        best, *rest = sorted(fits, key=lambda found: found.aic)
        estimates: list[Estimate] = [best, *rest]
        warnings = impossible_lives([found.life for found in estimates], unchecked)
    outlook, moves = Outlook.of(posterior), Moves.of(best.candidate, sample, best.optimum.point)
    warnings += _doubts(best) + moves.doubts(best.sensor.answers) + rival_lives(estimates) + poor_sample(posterior)
    if expected:
        alone = posterior_from(peaks_of(inspector, sample, Prior(), quietly), sample, Prior())
        warnings += contradicted(expected, Outlook.of(alone), outlook)
    if thinned > _LIKELY:
        notes.append(
            "few units were long failed at their first inspection, as when failed ones have gone before the records "
            f"began. The fit allows for that, with {percent(thinned, 0)} of the weight"
        )
    progress("Checking the fit", 0.9)
    tested = backtest(posterior, sample) if with_backtest else None
    warnings += tested.doubts() if tested else []
    found = records, estimates, posterior, outlook, unchecked, tested, notes, warnings
    return GradedAnalysis(*found, graded=best, moves=moves)


def time_scale_of(lives: Iterable[Life]) -> float:
    return float(np.median([life.age[-1] for life in lives if life.age.any()]))


def _sample_of(records: Records, inspector: Inspector) -> tuple[AnswerSample, list[str]]:
    lives = {place: early for place, life in enumerate(records.lives) if (early := until_repair(life)).age.size}
    if any(life.age[0] < 0 for life in lives.values()):
        raise InputError("a reading has a negative age. Count time from each unit's installation")
    if (count := sum(np.count_nonzero(life.age) for life in lives.values())) < _FEWEST_READINGS:
        raise InputError(
            f"a fit needs {_FEWEST_READINGS} readings after age 0 and before any repair, and there are {count}. If "
            "each unit was seen once, say when it was built, with --installed COL"
        )
    scale = time_scale_of(lives.values())
    paths = [
        Path(
            life.unit, 0.0, 0, life.age / scale, 1.0 * inspector.rows(life.reading), np.zeros(life.age.size, int), place
        )
        for place, life in lives.items()
    ]
    rows = len(inspector.chances(dict.fromkeys([*inspector.names, "noise", "rate", "exponent"], 1.0)))
    first_age, first, last_age, last = np.transpose([(p.age[0], p.wear[0], p.age[-1], p.wear[-1]) for p in paths])
    worn = begin_worn(first_age, first)
    if (grown := (last - first if worn else last).sum()) <= 0:
        raise InputError("on the whole the grades do not get worse. Check --reading, the times and --grade-order")
    speed = float((grown if worn else (last + 0.5).sum()) / (rows - 1) / last_age.sum())
    notes = []
    if later := sum(life.age[min(life.repairs) :].size for life in records.lives if life.repairs):
        notes.append(f"each unit is fitted up to its first repair, which leaves out {later:,} readings")
    sample = AnswerSample(paths, 0.0, 1.0, scale, 0.0, speed=speed, rows=rows, worn_starts=worn)
    return replace(sample, paths=[path for path in paths if path.age[-1] > 0]), notes


def _doubts(best: GradedEstimate) -> list[str]:
    sample, doubts = best.sample, []
    if sample.worn_starts:
        doubts.append(
            "many units are already worn at age 0, so their true ages were taken as unknown, and the wear as steady. "
            "If you know when each was built, give --installed COL"
        )
    if sample.age.size < _FEW_READINGS:
        doubts.append(f"there are only {sample.age.size} readings, so forecasts are wide and lean on the priors")
    if sample.age.size == len(sample.paths):
        doubts.append(
            "no unit was seen twice, so the records cannot tell a unit that wears fast from one that had a bad spell, "
            "or from an inspector's error. The priors share that out. A second round of inspections would settle it"
        )
    failed = sum(bool((path.wear == sample.rows - 1).any()) for path in sample.paths)
    if best.candidate.inspector.noisy and failed < _FEW_FAILED:
        doubts.append(f"units that reached the failure grade: only {failed}. How long the last grade lasts is a guess")
    if not best.optimum.converged:
        doubts.append("the fit did not settle, so its estimates are rough. Look for wrong ages and unmarked repairs")
    return doubts

"""The whole job of fitting answers. Its result is an `Analysis`, so a plan goes on from it as from any other.

Only the gamma process is tried unless others are asked for. Free edges can stretch the scale in any way, so grades
tell little of the family.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import softmax

from simcbm.arrays import Floats
from simcbm.errors import InputError, Notice, blamed
from simcbm.estimation.general import Readings, can_follow
from simcbm.fitting.analysis import Analysis
from simcbm.fitting.candidate import Candidate
from simcbm.fitting.comparison import families_of, guesses_for, step_for, variants
from simcbm.fitting.design import design_of
from simcbm.fitting.doubts import impossible_lives, rival_lives
from simcbm.fitting.effects import idle_conditions
from simcbm.fitting.estimate import Estimate
from simcbm.fitting.general import GeneralLikelihood
from simcbm.fitting.grades.checking import Moves, backtest, expected_answers
from simcbm.fitting.outlook import Outlook, contradicted, effects_of, poor_sample
from simcbm.fitting.posterior import WearPosterior, is_large
from simcbm.fitting.priors import Prior, life_range
from simcbm.fitting.sample import Path, Sample, until_repair
from simcbm.fitting.trends import Trends
from simcbm.formatting import percent
from simcbm.inference.importance import Pool
from simcbm.inference.weighted import weighted_quantiles
from simcbm.models.degradation import Degradation
from simcbm.models.parameters import Parameter
from simcbm.models.sensors import Discrete, Grades
from simcbm.progress import Progress, portion, quietly
from simcbm.records.history import Records
from simcbm.records.scale import Scale
from simcbm.records.values.grades import reading_of
from simcbm.records.values.text import name_of

_FEWEST_READINGS, _FEW_READINGS, _FEW_FAILED = 8, 60, 5
_ENDS = 0.025, 0.975
_LIKELY = 0.75
# The wear for which failed units linger in the records.
_LINGER = Parameter("linger", 1e-3, 1e3, 0.2, (math.exp(-2.5), 1.5))
# If a smaller share of the units would have failed by their first visit, it does not matter what became of them.
_FEW_LOST = 0.003
# In logarithms: a candidate whose evidence is this far below the best is not simplified.
_BEATEN = 2.5


@dataclass(frozen=True)
class LeftTruncated(Candidate):
    """Units that failed before their first visit may be missing from the records."""

    @classmethod
    def like(cls, candidate: Candidate) -> Self:
        same = {field.name: getattr(candidate, field.name) for field in fields(candidate)}
        return replace(cls(**same), free=(_LINGER, *candidate.free))


@dataclass(frozen=True)
class GradedEstimate(Estimate):
    posterior: WearPosterior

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
        for name, ends in self._middle(
            pools, self.candidate.sensor.fitted_keys(self.values, self.candidate.scales)
        ).items():
            own[name] = [min(both := ends + (own[name] or [])), max(both)]
        return own

    def _middle(self, pools: Mapping[Candidate, Pool], names: Iterable[str]) -> dict[str, list[float]]:
        weights = softmax(np.concatenate([pool.log_weights for pool in pools.values()]))
        points = [(candidate, point) for candidate, pool in pools.items() for point in pool.points]
        held = np.flatnonzero(weights > 1e-9)
        drawn = [points[place][0].parameters(self.sample, points[place][1]) for place in held]
        return {
            name: weighted_quantiles(np.array([each[name] for each in drawn]), weights[held], _ENDS).tolist()
            for name in names
        }


@dataclass(frozen=True, kw_only=True)
class GradedAnalysis(Analysis):
    moves: Moves


@dataclass(frozen=True)
class Asked:
    """What the user says of a fit to answers, beside the sensor."""

    models: Sequence[object] | None = None
    expected_life: Sequence[float] | None = None
    at: Mapping[str, object] | None = None
    backtest: bool = False


def grades_in(records: Records, scale: Scale, failure: float | str | None) -> tuple[Grades, list[Notice]]:
    """The sensor to be fitted, with a warning where no failure grade was named."""
    given = [life.reading[: min(life.repairs, default=None)].max(initial=scale.first) for life in records.lives]
    worst = scale.label(max(given))
    try:
        working = int(reading_of(worst if failure is None else failure, scale)) - scale.first
    except InputError:
        raise InputError(
            f"--failure-level: '{name_of(failure)}' is not among the grades in {records.origin}, which are {scale}. "
            "Name the first grade at which a unit has failed. Some units must have reached it"
        ) from None
    if max(given) == scale.first:
        raise InputError(f"{records.origin}: every grade is '{worst}', so the records show no wear")
    if not working:
        raise InputError(
            f"--failure-level: '{scale.labels[0]}' is the best of the grades {scale}. Name the first at which a unit "
            "has failed. If they run the other way, give --grade-order"
        )
    if working > max(given) - scale.first:
        raise InputError(
            f"--failure-level: no unit in {records.origin} reached '{scale.labels[working]}', and grades have no scale "
            f"by which to say how far off it is. Plan for the worst that was given, with --failure-level '{worst}'"
        )
    taken = f"a unit is taken to have failed at '{worst}', the worst grade given. If not, give --failure-level GRADE"
    return Grades.evenly(scale.labels, working), [Notice("failure-grade-assumed", taken)] if failure is None else []


def analyse_answers(records: Records, sensor: Discrete, asked: Asked, progress: Progress = quietly) -> GradedAnalysis:
    expected, families = life_range(asked.expected_life), families_of(asked.models or ["gamma"])
    if unfit := [family.named() for family in families if not can_follow(family)]:
        raise InputError(f"--model {unfit[0]} needs measurements, and cannot be fitted to grades or findings")
    unchecked = Trends(0.0, math.inf)
    with blamed(records.origin):
        sample, begin_worn, notes = _sample_of(records, sensor)
        design = design_of(records, np.array([path.life for path in sample.paths]), asked.at or {})
        sample = replace(sample, design=design)
        found = _estimates(sample, families, begin_worn, Prior(expected), portion(progress, 0, 0.6))
        progress("Weighing the models", 0.6)
        posterior = _posterior(found)
        truncated = sum(share for each, share in posterior.shares.items() if isinstance(each, LeftTruncated))
        shown = [each for each in found if isinstance(each.candidate, LeftTruncated) == (truncated > 0.5)]
        graded = (GradedEstimate(each.candidate, sample, each.optimum, posterior) for each in shown)
        estimates: list[Estimate] = sorted(graded, key=lambda each: each.aic)
        warnings = impossible_lives([each.life for each in estimates], unchecked)
    outlook, moves = Outlook.of(posterior), Moves.of(estimates[0])
    warnings += [*_doubts(estimates[0], begin_worn), *moves.doubts(), *rival_lives(estimates)]
    warnings += poor_sample(posterior)
    if expected:
        alone = _posterior(_estimates(sample, families, begin_worn, Prior(), quietly))
        warnings += contradicted(expected, Outlook.of(alone), outlook)
    if truncated > _LIKELY:
        notes.append(
            "few units were long failed at their first inspection, as when failed ones have gone before the records "
            f"began (left truncation). The fit allows for that, with {percent(truncated, 0)} of the weight"
        )
    progress("Checking the fit", 0.9)
    tested = backtest(posterior) if asked.backtest else None
    warnings += tested.doubts() if tested else []
    if effects := effects_of(posterior):
        notes, warnings = notes + effects.design.notes, warnings + effects.design.warnings + idle_conditions([effects])
    results = records, estimates, posterior, outlook, unchecked, tested, notes, warnings
    return GradedAnalysis(*results, effects=effects, moves=moves)


def _sample_of(records: Records, sensor: Discrete) -> tuple[Sample, bool, list[str]]:
    """Each answer stands as the middle of an even band of wear, from which a search can start.

    With the sample comes whether its ages count from each unit's first visit, and the notes.
    """
    lives = {place: early for place, life in enumerate(records.lives) if (early := until_repair(life)).age.size}
    if any(life.age[0] < 0 for life in lives.values()):
        raise InputError("a reading has a negative age. Count time from each unit's installation")
    if (count := sum(np.count_nonzero(life.age) for life in lives.values())) < _FEWEST_READINGS:
        raise InputError(
            f"a fit needs {_FEWEST_READINGS} readings after age 0 and before any repair, and there are {count}. If "
            "each unit was seen once, say when it was built, with --installed COL"
        )
    lives = {place: life for place, life in lives.items() if life.age[-1] > 0}
    scale, paths = float(np.median([life.age[-1] for life in lives.values()])), []
    first = records.scale.first if records.scale else sensor.first
    working = int(sensor.reading_at(1.0 + 1e-6)) - sensor.first
    for place, life in lives.items():
        wear, later = (np.minimum(life.reading - first, working) + 0.5) / working, life.age > 0
        begun = (float(wear[~later][-1]), 1) if not later[0] else (0.0, 0)
        paths.append(Path(life.unit, *begun, life.age[later] / scale, wear[later], np.zeros(later.sum(), int), place))
    sample = Sample(paths, 0.0, 1.0, scale, 0.0, sensors=(sensor,))
    readings = Readings.of(sample.lives.legs, sample.lives.ends - sample.lives.firsts)
    begin_worn = replace(readings, reading=sensor.reading_at(readings.reading)).begin_worn(sensor)
    last_age, last = sample.age[sample.bounds[1:] - 1], sample.wear[sample.bounds[1:] - 1]
    if (sample.growth.sum() if begin_worn else (last - 0.5 / working).sum()) <= 1e-9:
        raise InputError("on the whole the grades do not get worse. Check --reading, the times and --grade-order")
    notes = []
    if later_count := sum(life.age[min(life.repairs) :].size for life in records.lives if life.repairs):
        notes.append(f"each unit is fitted up to its first repair, which leaves out {later_count:,} readings")
    speed = float((sample.growth if begin_worn else last).sum() / last_age.sum())
    return replace(sample, speed=speed), begin_worn, notes


def _estimates(
    sample: Sample, families: Sequence[type[Degradation]], begin_worn: bool, prior: Prior, progress: Progress
) -> list[Estimate]:
    """Of each family, the fullest candidate comes first, with and without left truncation. The rest start from it."""

    def estimated(candidate: Candidate, guesses: Sequence[Mapping[str, float]]) -> Estimate:
        progress("Fitting the records", min(len(found) / (5 * len(families)), 0.9))
        starts = np.array([candidate.point(guess) for guess in guesses])
        return Estimate(candidate, sample, GeneralLikelihood(candidate, sample, prior).map_estimate(starts))

    found: list[Estimate] = []
    bends, differ = not begin_worn and np.unique(sample.age).size > 1, len(sample.paths) > 1
    usual = {"variation": 0.3 / sample.speed**0.5, "noise": 0.06, "pace_sd": 0.3}
    for family in families:
        every = variants(sample, family, step_for(family, sample))
        *simpler, fullest = (each for each in every if each.power_time <= bends and each.unit_effects <= differ)
        full = [estimated(fullest, [guess | usual for guess in guesses_for(fullest, sample, [])])]
        likelihood = GeneralLikelihood(fullest, sample)
        seen, expected = likelihood.filter.readings, expected_answers(likelihood, full[0].optimum.point)
        if expected[seen.first & ~seen.afresh, -1].sum() > _FEW_LOST * seen.lives:
            full.append(estimated(LeftTruncated.like(fullest), [full[0].values]))
        best = max(each.optimum.log_evidence for each in full)
        for start in (each for each in full if each.optimum.log_evidence > best - _BEATEN):
            found.append(start)
            for candidate in simpler:
                truncated = isinstance(start.candidate, LeftTruncated)
                found.append(estimated(LeftTruncated.like(candidate) if truncated else candidate, [start.values]))
    return found


def _posterior(estimates: list[Estimate]) -> WearPosterior:
    return WearPosterior.about({each.candidate: each.optimum for each in estimates}, estimates[0].sample)


def _doubts(best: Estimate, begin_worn: bool) -> list[Notice]:
    sample, doubts = best.sample, []
    if begin_worn:
        text = (
            "many units are already worn at age 0, so their true ages were taken as unknown, and the wear as steady. "
            "If you know when each was built, give --installed COL"
        )
        doubts.append(Notice("ages-unknown", text))
    if (count := len(sample.lives.legs)) < _FEW_READINGS:
        text = f"there are only {count} readings, so forecasts are wide and lean on the priors"
        doubts.append(Notice("few-readings", text))
    if count == len(sample.paths):
        text = (
            "no unit was seen twice, so the records cannot tell a unit that wears fast from one that had a bad spell, "
            "or from an inspector's error. The priors share that out. A second round of inspections would settle it"
        )
        doubts.append(Notice("seen-once", text))
    if best.sensor.sizes and (failed := sum(path.wear.max() > 1 for path in sample.paths)) < _FEW_FAILED:
        text = f"units that reached the failure grade: only {failed}. How long the last grade lasts is extrapolated"
        doubts.append(Notice("extrapolated", text))
    if not best.optimum.converged:
        text = "the fit did not settle, so its estimates are rough. Look for wrong ages and unmarked repairs"
        doubts.append(Notice("not-converged", text))
    return doubts

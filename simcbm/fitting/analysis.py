"""The whole job of fitting, and its result, from which the tables, the scenario and the page are all made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcbm.errors import InputError
from simcbm.fitting.backtest import Backtest, backtest
from simcbm.fitting.comparison import families_of, sensors_of
from simcbm.fitting.design import design_of
from simcbm.fitting.doubts import doubts, extrapolated, impossible_lives, reach_of, rival_lives
from simcbm.fitting.effects import FittedEffects, idle_conditions
from simcbm.fitting.estimate import Estimate
from simcbm.fitting.falls import falls_beyond_scatter, warning_of
from simcbm.fitting.lifetimes.analysis import LifeAnalysis, analyse_lifetimes
from simcbm.fitting.lifetimes.from_readings import dependence_on_wear, failed_suddenly, lifetimes_of
from simcbm.fitting.outlook import Outlook, contradicted, effects_of, poor_sample
from simcbm.fitting.posterior import WearPosterior, nearest, posterior_of
from simcbm.fitting.priors import Prior, life_range
from simcbm.fitting.repairs import repair_remarks
from simcbm.fitting.sample import sample_of
from simcbm.fitting.thinning import compare_at_spacing
from simcbm.fitting.trends import Trends
from simcbm.progress import Progress, portion, quietly
from simcbm.records.history import Records


@dataclass(frozen=True)
class Analysis:
    records: Records
    estimates: list[Estimate]
    """Best first."""
    posterior: WearPosterior
    outlook: Outlook
    trends: Trends
    backtest: Backtest | None
    notes: list[str]
    """What was assumed or left out. The reader's own are in `records.notes`."""
    warnings: list[str]
    """Reasons to doubt the result."""
    sudden: LifeAnalysis | None = None
    """Of the marked failures that the wear does not account for."""
    effects: FittedEffects | None = None
    """Of the working conditions on the wear."""
    reach: Sequence[float] = ()
    """The shares of the way to failure that the furthest units were measured to go."""

    @property
    def best(self) -> Estimate:
        return self.estimates[0]

    @cached_property
    def weights(self) -> list[float]:
        """Each estimate's share in forecasts. It takes in those of variants that the records are too few to fit."""
        weights = {found.candidate: 0.0 for found in self.estimates}
        for candidate, share in self.posterior.shares.items():
            weights[nearest(candidate, self.estimates).candidate] += share
        return [min(weight, 1.0) for weight in weights.values()]

    @cached_property
    def units(self) -> int:
        return len({life.unit for life in self.records.lives if life.reading.size})

    @cached_property
    def readings(self) -> int:
        return sum(life.reading.size for life in self.records.lives)


def effects_in(analysis: Analysis) -> list[FittedEffects]:
    """On each cause of failure."""
    return [cause.effects for cause in (analysis, analysis.sudden) if cause and cause.effects]


def analyse(
    records: Records,
    failure_level: float,
    *,
    initial_level: float | None = None,
    models: Sequence[object] | None = None,
    sensor: object = None,
    every: int | None = None,
    expected_life: Sequence[float] | None = None,
    at: Mapping[str, object] | None = None,
    with_backtest: bool = False,
    progress: Progress = quietly,
) -> Analysis:
    if every is not None and (type(every) is not int or every < 1):
        raise InputError(f"--every: must be a whole number, 1 or more, not {every!r}")
    families, share = families_of(models), 0.5 if with_backtest else 1.0
    expected, sensors = life_range(expected_life), sensors_of(sensor)
    try:
        sample, notes, assumed = sample_of(records, failure_level, initial_level)
        design = design_of(records, np.array([path.life for path in sample.paths]), at or {})
        sample = replace(sample, design=design, sensors=sensors)
        estimates, left_out = compare_at_spacing(every, sample, families, portion(progress, 0, 0.7 * share))
        trends = Trends.of(sample.equivalent(estimates[0].coefficients))
        impossible = impossible_lives([found.life for found in estimates], trends)
    except InputError as error:
        raise InputError(f"{records.origin}: {error}") from None

    progress("Weighing the models", 0.7 * share)
    posterior = posterior_of(estimates, Prior(expected))
    outlook = Outlook.of(posterior)
    conflict = contradicted(expected, Outlook.of(posterior_of(estimates, Prior())), outlook) if expected else []

    outliers = bool(sensors) and estimates[0].sensor.has_outliers
    falls = falls_beyond_scatter(records.lives, sample.failure_reading - sample.new_reading, outliers)
    effect, unknown_effect = repair_remarks(estimates[0], records)
    warnings = [*warning_of(falls, "it spoils the fit"), *impossible, *assumed, *unknown_effect, *doubts(estimates)]
    warnings += extrapolated(sample) + rival_lives(estimates) + poor_sample(posterior) + conflict
    tested, remarks = backtest(posterior, portion(progress, share, 1)) if with_backtest else (None, [])
    warnings += tested.doubts() if tested else []
    notes += effect + remarks + left_out
    if effects := effects_of(posterior):
        notes, warnings = notes + effects.design.notes, warnings + effects.design.warnings
    results = records, estimates, posterior, outlook, trends, tested, notes, warnings
    analysis = Analysis(*results, effects=effects, reach=reach_of(sample))
    analysis = _with_sudden_failures(analysis) if records.marks_failures else analysis
    return replace(analysis, warnings=analysis.warnings + idle_conditions(effects_in(analysis)))


def _with_sudden_failures(wear: Analysis) -> Analysis:
    """Each cause censors the other, and the likelihood of the two is a product, so they are fitted apart."""
    records, equivalent = wear.records, wear.best.equivalent(wear.records)
    sudden, failures = failed_suddenly(equivalent, wear.best), sum(life.failed for life in records.lives)
    lives = lifetimes_of(records, sudden)
    split = f"Of the {failures:,} marked failures, {lives.failures:,} came short of the failure level, and so suddenly"
    if not lives.failures:
        return replace(wear, notes=[*wear.notes, f"{split}. The wear alone was fitted"])
    fit = analyse_lifetimes(records, lives, design=wear.best.sample.design, beside_wear=True)
    warnings = wear.warnings + fit.warnings + dependence_on_wear(equivalent, sudden, wear.best)
    return replace(wear, sudden=fit, notes=[*wear.notes, split, *fit.notes], warnings=warnings)

"""Take each unit out of the posterior, and forecast that unit from its early readings."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simcbm.arrays import Floats
from simcbm.estimation.updating import Track, updated
from simcbm.fitting.forecast import QUANTILES
from simcbm.fitting.posterior import WearPosterior
from simcbm.fitting.sample import Path, Sample
from simcbm.progress import Progress

# Forecasts are made at these shares of a typical record. Shares of a unit's own life would give its end away.
_CUTS = np.array([0.25, 0.5, 0.75])
_MOST_FOLDS, _FOLDS, _MOST_UNITS, _MOST_TARGETS = 100, 10, 500, 20
_FAILED = 1 - 1e-9


@dataclass(frozen=True)
class Prediction:
    """A median and a 90% interval beside what then happened, in the units of the file."""

    unit: str
    made_at: float
    """The age of the last reading that was used."""
    age: float
    """Of the later reading, or of the failure."""
    actual: float
    low: float
    median: float
    high: float


class Score(NamedTuple):
    """Errors are those of the median. With no forecasts, there is nothing else."""

    coverage: float | None = None
    forecasts: int = 0
    forecast_error: float | None = None
    forecast_bias: float | None = None

    @classmethod
    def of(cls, predictions: list[Prediction]) -> Self:
        if not predictions:
            return cls()
        held = [p.low <= p.actual <= p.high for p in predictions]
        errors = np.array([p.median - p.actual for p in predictions])
        return cls(float(np.mean(held)), len(held), float(np.abs(errors).mean()), float(errors.mean()))


@dataclass(frozen=True)
class Backtest:
    readings: list[Prediction]
    lives: list[Prediction]
    """Of the remaining life, for units that reached the failure level."""

    @property
    def scores(self) -> tuple[Score, Score]:
        return Score.of(self.readings), Score.of(self.lives)

    def doubts(self) -> list[str]:
        return [
            f"in the backtest, 90% intervals held only {score.coverage:.0%} of {what}. Take them as too narrow"
            for score, what in zip(self.scores, ("later readings", "remaining lives"), strict=True)
            if score.coverage is not None and score.coverage < 0.8
        ]


def backtest(posterior: WearPosterior, progress: Progress) -> tuple[Backtest, list[str]]:
    sample, result, notes = posterior.sample, Backtest([], []), []
    units = sample.units
    if len(units) < 2:
        return result, ["a backtest leaves one unit out, so it needs at least two"]
    tested = units[:: -(-len(units) // _MOST_UNITS)]
    folds = len(units) if len(units) <= _MOST_FOLDS else _FOLDS
    if folds < len(units):
        notes.append(f"the backtest forecasts {len(tested)} of {len(units)} units, left out in {folds} groups")
    lengths = np.array([min(path.age[-1], _failure_age(path)) for path in sample.paths])
    factors = np.exp(np.log(posterior.factors(sample.terms)) @ posterior.weights)
    cuts = _CUTS * np.median(lengths * factors) / factors[:, None]
    for fold in range(folds):
        progress("Backtesting", fold / folds)
        left_out = set(tested[fold::folds])
        out = np.flatnonzero([path.unit in left_out for path in sample.paths])
        _forecast(posterior.leaving_out(out), sample.only(out), cuts[out], result)
    if not result.readings:
        notes.append("the backtest had nothing to forecast: no unit has a later reading after one that it survived")
    return result, notes


def _failure_age(path: Path) -> float:
    """Between the readings on either side of the failure level. Infinite if the unit did not reach it."""
    age, wear = np.append(0.0, path.age), np.append(path.first_wear, path.wear) / path.limit
    if wear.max() < _FAILED:
        return np.inf
    after = int(np.argmax(wear >= _FAILED))
    around = slice(max(after - 1, 0), after + 1)
    return float(np.interp(1.0, wear[around], age[around]))


def _forecast(posterior: WearPosterior, unseen: Sample, cuts: Floats, result: Backtest) -> None:
    """Each forecast is made as advice on a new unit would be."""
    scale = unseen.time_scale
    known = [
        (life, count)
        for life, path in enumerate(unseen.paths)
        for count in np.unique(np.searchsorted(path.age, np.maximum(cuts[life], path.age[0]) + 1e-9)).tolist()
        if count < path.age.size and path.age[count - 1] < _failure_age(path)
    ]
    if not known:
        return
    early = [unseen.paths[life].only(slice(count)) for life, count in known]
    tracks = [Track(path.legs, range(len(path.legs)), shared=False, limit=path.limit) for path in early]
    factors = posterior.factors(unseen.terms[[life for life, _ in known]]) if unseen.design else None
    mixture = updated(posterior.laws, posterior.weights, tracks, factors).mixture
    for row, (life, count) in enumerate(known):
        path = unseen.paths[life]
        now, later = float(path.age[count - 1]), np.arange(count, path.age.size)
        later = later[:: -1 - (later.size - 1) // _MOST_TARGETS][::-1]
        bands = np.sort(unseen.reading_at(mixture.level_quantiles(row, path.age[later] - now, QUANTILES, read=True)))
        for values in np.c_[path.age[later] * scale, unseen.reading_at(path.wear[later]), bands].tolist():
            result.readings.append(Prediction(path.unit, now * scale, *values))
        if np.isfinite(failure := _failure_age(path)):
            times = np.r_[now, failure, failure - now, mixture.life_quantiles(QUANTILES)[row]] * scale
            result.lives.append(Prediction(path.unit, *times.tolist()))

"""Take each unit out of the posterior, and forecast that unit from its early readings.

What a plan uses is the time to reach the failure level, so that is scored too. Where most units stop short of it, so
is the time to reach a level that half of them did.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.errors import Notice
from simcbm.estimation.general_mixture import updated_generally
from simcbm.estimation.mixture import Mixture
from simcbm.estimation.updating import Track, reweighed, updated
from simcbm.fitting.forecast import QUANTILES
from simcbm.fitting.general import GeneralLikelihood
from simcbm.fitting.posterior import WearPosterior
from simcbm.fitting.sample import Path, Sample
from simcbm.formatting import number, percent
from simcbm.inference.weighted import resampled
from simcbm.progress import Progress

# Forecasts are made at these shares of a typical record. Shares of a unit's own life would give its end away.
_CUTS = np.array([0.25, 0.5, 0.75])
_MOST_FOLDS, _FOLDS, _MOST_UNITS, _MOST_TARGETS, _GENERAL_DRAWS = 100, 10, 500, 20, 96
_ALL_BUT = 1 - 1e-9
# A warning is given under this coverage; over this share of unsafe misses; and where a time's ends differ this much.
_POOR, _UNSAFE, _WIDE = 0.8, 0.15, 10.0


@dataclass(frozen=True)
class Prediction:
    """A median and a 90% interval beside what then happened, in the units of the file."""

    unit: str
    made_at: float
    """The age of the last reading that was used."""
    age: float
    """Of the later reading, or of reaching the level."""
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
    unsafe_misses: float | None = None
    """The share that turned out worse than their interval: more worn, or sooner. 5% should."""
    interval_width: float | None = None
    interval_score: float | None = None
    """The width, plus 20 times the distance of a miss (Gneiting & Raftery 2007). Neither widening nor narrowing an
    honest interval lowers it."""

    @classmethod
    def of(cls, predictions: list[Prediction], lower_is_worse: bool = True, outlasted: int = 0) -> Self:
        """`outlasted` more are known to have been no worse than their interval."""
        if not predictions:
            return cls()
        actual, low, median, high = np.transpose([(p.actual, p.low, p.median, p.high) for p in predictions])
        under, over, errors = np.maximum(low - actual, 0), np.maximum(actual - high, 0), median - actual
        return cls(
            coverage=float(np.mean(under + over == 0)),
            forecasts=actual.size,
            forecast_error=float(np.abs(errors).mean()),
            forecast_bias=float(errors.mean()),
            unsafe_misses=int(np.count_nonzero(under if lower_is_worse else over)) / (actual.size + outlasted),
            interval_width=float(np.mean(high - low)),
            interval_score=float(np.mean(high - low + (under + over) / QUANTILES[0])),
        )


@dataclass
class Passages:
    """Forecasts of the time to reach one level."""

    reached: list[Prediction] = field(default_factory=list)
    outlasted: int = 0
    """For units that did not reach it, and were watched past the start of the interval. Without these, only the fast
    units would count, and misses on the unsafe side would seem too common."""

    @property
    def score(self) -> Score:
        return Score.of(self.reached, outlasted=self.outlasted)

    @property
    def ratio(self) -> float:
        """Of the ends of a typical interval."""
        return float(np.median([each.high / max(each.low, 1e-300) for each in self.reached]))


class Scored(NamedTuple):
    prefix: str
    """Of its keys in a row."""
    what: str
    score: Score
    ratio: float | None
    """As `Passages.ratio`, for times."""
    outlasted: int = 0

    def sentence(self) -> str:
        held = f"{percent(self.score.coverage, 0)} of {self.what}, and {percent(self.score.unsafe_misses, 0)} were"
        if self.ratio is None:
            return f"{held} worse"
        return f"{held} shorter; a typical interval spans a factor of {number(self.ratio, 2)}"

    def doubt(self) -> Notice | None:
        if self.score.coverage is None or self.score.unsafe_misses is None:
            return None
        # The units that reached a level are the fast ones, so their unsafe misses count among all that were watched.
        held = self.score.coverage + self.score.unsafe_misses * self.outlasted / self.score.forecasts
        if held < _POOR or self.score.unsafe_misses > _UNSAFE:
            safe = self.score.unsafe_misses <= QUANTILES[0]
            text = (
                f"in the backtest, 90% intervals held only {self.score.coverage:.0%} of {self.what}, and "
                f"{self.score.unsafe_misses:.0%} missed on the unsafe side, where 5% should. "
                f"{'So they err toward too much wear' if safe else 'Take them as too narrow'}"
            )
            return Notice("backtest-missed", text)
        if self.ratio and self.ratio > _WIDE:
            text = (
                f"in the backtest, intervals for {self.what} held only by being wide: a typical one spans a factor of "
                f"{number(self.ratio, 2)}. More or older units would narrow them"
            )
            return Notice("backtest-wide", text)
        return None


@dataclass(frozen=True)
class Backtest:
    readings: list[Prediction] = field(default_factory=list)
    lives: Passages = field(default_factory=Passages)
    to_level: Passages = field(default_factory=Passages)
    level: float | None = None
    """The reading that `to_level` is for, of a unit with the usual levels. None where half the units failed."""
    readings_fall: bool = False

    @property
    def scored(self) -> list[Scored]:
        times = {
            "life_": ("remaining lives", self.lives),
            "level_": (f"times to reach {number(self.level or 0, 3)}", self.to_level),
        }
        return [
            Scored("", "later readings", Score.of(self.readings, self.readings_fall), None),
            *(
                Scored(key, what, own.score, own.ratio if own.reached else None, own.outlasted)
                for key, (what, own) in times.items()
            ),
        ]

    def columns(self) -> dict[str, float | None]:
        scores = {each.prefix + key: value for each in self.scored for key, value in each.score._asdict().items()}
        return scores | {"backtest_level": self.level}

    def doubts(self) -> list[Notice]:
        return [doubt for each in self.scored if (doubt := each.doubt())]


class _Early(NamedTuple):
    """A path, of which so many readings are known."""

    life: int
    readings: int


def backtest(posterior: WearPosterior, progress: Progress) -> tuple[Backtest, list[str]]:
    sample, notes = posterior.sample, []
    if len(units := sample.units) < 2:
        return Backtest(), ["a backtest leaves one unit out, so it needs at least two"]
    tested = units[:: -(-len(units) // _MOST_UNITS)]
    folds = len(units) if len(units) <= _MOST_FOLDS else _FOLDS
    if len(tested) < len(units) or folds < len(units):
        notes.append(f"the backtest forecasts {len(tested)} of {len(units)} units, left out in {folds} groups")
    share = float(np.quantile([_way(path)[1][-1] for path in sample.paths], 0.5, method="lower"))
    high = 0 < share < _ALL_BUT and np.mean([np.isfinite(_failure_age(path)) for path in sample.paths]) < 0.5
    level = float(sample.reading_at(np.array(share))) if high else None
    result = Backtest(level=level, readings_fall=sample.failure_reading < sample.new_reading)
    groups = [set(tested[fold::folds]) for fold in range(folds)]
    for known, mixture in _forecasts(posterior, groups, progress):
        _score(sample, known, mixture, share if high else None, result)
    if not result.readings:
        notes.append("the backtest had nothing to forecast: no unit has a later reading after one that it survived")
    return result, notes


def _forecasts(
    posterior: WearPosterior, groups: list[set[str]], progress: Progress
) -> Iterator[tuple[list[_Early], Mixture]]:
    """Each is made as advice on a new unit would be."""
    sample = posterior.sample
    lengths = np.array([min(path.age[-1], _failure_age(path)) for path in sample.paths])
    factors = np.exp(np.log(posterior.factors(sample.terms)) @ posterior.weights)
    cuts = _CUTS * np.median(lengths * factors) / factors[:, None]
    gaussian = all(candidate.sensor.additive_gaussian for candidate in posterior.pools)
    for done, group in enumerate(groups if gaussian else [set.union(*groups)]):
        progress("Backtesting", done / len(groups))
        out = np.flatnonzero([path.unit in group for path in sample.paths])
        if not (known := [each for life in out.tolist() for each in _cut(sample.paths[life], life, cuts[life])]):
            continue
        early = [sample.paths[life].only(slice(count)) for life, count in known]
        tracks = [Track(path.legs, range(len(path.legs)), shared=False, limit=path.limit) for path in early]
        if gaussian:
            rest, terms = posterior.leaving_out(out), sample.terms[[life for life, _ in known]]
            yield (
                known,
                updated(rest.laws, rest.weights, tracks, rest.factors(terms) if sample.design else None).mixture,
            )
        else:
            yield known, _reweighed(posterior, out, known, tracks)


def _cut(path: Path, life: int, cuts: Floats) -> list[_Early]:
    counts = np.unique(np.searchsorted(path.age, np.maximum(cuts, path.age[0]) + 1e-9)).tolist()
    return [
        _Early(life, count) for count in counts if count < path.age.size and path.age[count - 1] < _failure_age(path)
    ]


def _reweighed(posterior: WearPosterior, out: Ints, known: list[_Early], tracks: list[Track]) -> Mixture:
    """The general filter is too slow to sample afresh for each unit. So the draws that there are are weighed as if
    each unit's later readings had not been seen.
    """
    sample, (life, count) = posterior.sample, np.array(known, int).T
    places, copies = np.unique(resampled(posterior.weights, _GENERAL_DRAWS), return_counts=True)
    part, draws = sample.only(out), [posterior.draws[place] for place in places]
    likelihoods = {candidate: GeneralLikelihood(candidate, part) for candidate in posterior.pools}
    scores = np.vstack([likelihoods[candidate].log_likelihood(point[None]) for _, candidate, point in draws])
    so_far, own = np.c_[np.zeros(len(draws)), scores.cumsum(axis=1)], np.searchsorted(out, life)
    ends, later = part.lives.ends[own], np.diff(part.bounds)[own] - count
    _, weights, _ = reweighed(
        copies / copies.sum(), (so_far[:, ends - later] - so_far[:, ends]).T, np.zeros(life.size, bool)
    )

    # The models are in the file's time, and the laws and the tracks in the sample's.
    assumed = [likelihoods[candidate].assumed(point) for _, candidate, point in draws]
    factors, seen = (
        posterior.factors(sample.terms[life])[:, places],
        [track._replace(fresh=range(0)) for track in tracks],
    )
    mixture = updated_generally(
        assumed, posterior.laws[places], copies / copies.sum(), seen, factors * sample.time_scale
    ).mixture
    return replace(mixture, weights=weights, factors=factors)


def _way(path: Path) -> tuple[Floats, Floats]:
    """The ages from 0, and the share of the unit's own way to failure at each."""
    return np.append(0.0, path.age), np.append(path.first_wear, path.wear) / path.limit


def _crossing(age: Floats, way: Floats, share: float, after: int) -> float:
    around = slice(max(after - 1, 0), after + 1)
    return float(np.interp(share, way[around], age[around]))


def _failure_age(path: Path) -> float:
    """Between the readings on either side of the failure level. Infinite if the unit did not reach it."""
    age, way = _way(path)
    return _crossing(age, way, 1.0, int(np.argmax(way >= _ALL_BUT))) if way.max() >= _ALL_BUT else np.inf


def _passage_age(path: Path, share: float) -> float:
    """The same for a lower level. Noise crosses that early and recrosses it late, so this is midway between."""
    age, way = _way(path)
    if not (over := way >= share)[-1]:
        return np.inf
    first, last = int(over.argmax()), 0 if over.all() else over.size - int(over[::-1].argmin())
    return (_crossing(age, way, share, first) + _crossing(age, way, share, last)) / 2


def _score(sample: Sample, known: list[_Early], mixture: Mixture, share: float | None, result: Backtest) -> None:
    scale, chances = sample.time_scale, 1 - np.array(QUANTILES)
    lives = mixture.isf(chances)
    to_level = replace(mixture, limit=mixture.limits * share).isf(chances) if share else lives
    for row, (life, count) in enumerate(known):
        path = sample.paths[life]
        now, later = float(path.age[count - 1]), np.arange(count, path.age.size)
        later = later[:: -1 - (later.size - 1) // _MOST_TARGETS][::-1]
        later = later[path.censored[later] == 0]
        if later.size:
            bands = np.sort(
                sample.reading_at(mixture.level_quantiles(row, path.age[later] - now, QUANTILES, read=True))
            )
            for values in np.c_[path.age[later] * scale, sample.reading_at(path.wear[later]), bands].tolist():
                result.readings.append(Prediction(path.unit, now * scale, *values))
        times = [(result.lives, _failure_age(path), lives[row])]
        if share and path.wear[:count].max() < share * path.limit:
            times.append((result.to_level, _passage_age(path, share), to_level[row]))
        for passages, age, band in times:
            if now < age < np.inf:
                passages.reached.append(Prediction(path.unit, *(np.r_[now, age, age - now, band] * scale).tolist()))
            elif age > now and path.age[-1] - now >= band[0]:
                passages.outlasted += 1

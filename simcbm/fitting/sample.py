"""Records as every model sees them, so that all likelihoods are densities of the same numbers.

Readings become wear, from 0 (new) to 1 (failed), and ages become shares of a typical record's length. Nothing that
follows can then depend on the units of the file.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import InputError, Notice
from simcbm.fitting.design import Design
from simcbm.fitting.levels import as_new, readings_of
from simcbm.kernels.tracking import AGE, CENSORED, COUNT, LEG_SIZE, READING
from simcbm.models.laws import Lives
from simcbm.models.sensors import Sensor
from simcbm.records.censoring import until_failure
from simcbm.records.history import Life, Records

_FEWEST_READINGS = 3
# In wear. Differences below this are the rounding of floating point.
_SAME = 1e-10


@dataclass(frozen=True)
class Path:
    """One life: what it read at age 0, and the later readings, which a model must explain."""

    unit: str
    first_wear: float
    first_readings: int
    """How many readings `first_wear` is the mean of. With none, it is 0, and the start is the model's."""
    age: Floats
    wear: Floats
    censored: Ints
    """1 where the wear is at least this, -1 where it is at most this, and otherwise 0."""
    life: int = 0
    """Its place in the records."""
    limit: float = 1.0
    """The wear at which it fails."""
    offset: float = 0.0
    """Where its own as-new level is stated, wear counts from that. This is how far that lies past the common one."""

    def only(self, kept: Bools | slice) -> Self:
        return replace(self, age=self.age[kept], wear=self.wear[kept], censored=self.censored[kept])

    @cached_property
    def legs(self) -> Floats:
        """As `kernels.tracking` takes them."""
        legs = np.zeros((self.age.size + 1, LEG_SIZE))
        legs[0, [READING, COUNT]] = self.first_wear, self.first_readings
        legs[1:, AGE], legs[1:, READING], legs[1:, COUNT], legs[1:, CENSORED] = self.age, self.wear, 1, self.censored
        return legs if self.first_readings else legs[1:]


@dataclass(frozen=True)
class Sample:
    paths: list[Path]
    new_reading: float
    failure_reading: float
    """Those of a typical unit, where each has its own."""
    time_scale: float
    start_variance: float
    """Of the wear read at age 0."""
    rounding: float = 0.0
    """The step in which wear was noted, where that hides some growth; else 0."""
    speed: float = 1.0
    """The mean rate of wear in all the records. Like the other scales, it stays as it is in a part of the sample."""
    every: int = 1
    """One reading in so many was kept."""
    design: Design | None = None
    """Of the covariates."""
    start_known: bool = True
    """If not, `new_reading` only sets the scale, and the as-new level and its spread are parameters."""
    sensors: tuple[Sensor, ...] = ()
    """The kinds that may have taken the readings, where those are not just exact or Gaussian."""

    @property
    def span(self) -> float:
        return abs(self.failure_reading - self.new_reading)

    def reading_at(self, wear: Floats) -> Floats:
        return self.new_reading + (self.failure_reading - self.new_reading) * wear

    def only(self, chosen: Ints) -> "Sample":
        return replace(self, paths=[self.paths[index] for index in chosen])

    def equivalent(self, coefficients: Floats) -> "Sample":
        """With the ages at which each life would have been as worn in the reference conditions."""
        if self.design is None:
            return self
        pairs = zip(self.paths, np.exp(self.terms @ coefficients).tolist(), strict=True)
        return replace(self, paths=[replace(path, age=path.age * factor) for path, factor in pairs], design=None)

    @cached_property
    def terms(self) -> Floats:
        """Of the conditions, as (paths, terms). There may be none."""
        return self.design.terms[[path.life for path in self.paths]] if self.design else np.empty((len(self.paths), 0))

    @cached_property
    def rough_coefficients(self) -> Floats:
        """From each life's mean speed, for a search to start at."""
        grown, lasted = (np.add.reduceat(each, self.bounds[:-1]) for each in (self.growth, self.age - self.age_before))
        if not (moved := (grown > 0) & (lasted > 0)).any():
            return np.zeros(self.terms.shape[1])
        terms = self.terms[moved] - self.terms[moved].mean(axis=0)
        ridged = terms.T @ terms + 0.01 * np.eye(terms.shape[1])
        return np.linalg.solve(ridged, terms.T @ np.log(grown[moved] / lasted[moved])).astype(float)

    @cached_property
    def units(self) -> list[str]:
        return list(dict.fromkeys(path.unit for path in self.paths))

    @cached_property
    def bounds(self) -> Ints:
        """Where each path begins in the flat arrays, and where the last ends."""
        return np.cumsum([0, *(path.age.size for path in self.paths)])

    @cached_property
    def lives(self) -> Lives:
        ends = np.cumsum([len(path.legs) for path in self.paths])
        return Lives(np.concatenate([path.legs for path in self.paths]), np.append(0, ends[:-1]), ends)

    @cached_property
    def first_wear(self) -> Floats:
        return np.array([path.first_wear for path in self.paths])

    @cached_property
    def starts_assumed(self) -> bool:
        """Whether any unit was not read at age 0."""
        return not all(path.first_readings for path in self.paths)

    @cached_property
    def starts_stated_apart(self) -> bool:
        return any(path.offset for path in self.paths)

    @cached_property
    def censored(self) -> Ints:
        return np.concatenate([path.censored for path in self.paths])

    @cached_property
    def growth_seen(self) -> Bools:
        """Where `growth` is no mere bound, and does not rest on a start that is unknown."""
        bounds = self.censored != 0
        return np.asarray(~bounds & ~self._before(bounds, not self.start_known))

    @cached_property
    def age(self) -> Floats:
        return np.concatenate([path.age for path in self.paths])

    @cached_property
    def wear(self) -> Floats:
        return np.concatenate([path.wear for path in self.paths])

    @cached_property
    def age_before(self) -> Floats:
        return np.asarray(self._before(self.age, 0.0))

    @cached_property
    def growth(self) -> Floats:
        return np.asarray(self.wear - self._before(self.wear, self.first_wear))

    @cached_property
    def gap(self) -> float:
        """The usual time between readings."""
        waits = self.age - self.age_before
        return float(np.median(waits[waits > 0]))

    def _before(self, values: Any, firsts: Any) -> Any:
        before = np.roll(values, 1)
        before[self.bounds[:-1]] = firsts
        return before


def sample_of(
    records: Records, failure_level: float | None, initial_level: float | None
) -> tuple[Sample, list[str], list[Notice]]:
    """The sample, a note for each thing that was estimated or left out, and a warning for each that was assumed.

    The two levels serve the lives that have none of their own.
    """
    for option, value in (("--failure-level", failure_level), ("--initial-level", initial_level)):
        if value is not None and not abs(value) < 1e50:
            raise InputError(f"{option}: must be a finite number, not {value}")
    unrepaired = {place: early for place, life in enumerate(records.lives) if (early := until_repair(life)).age.size}
    lives, notes = _without_copies(list(unrepaired.values()))
    if later := sum(life.age[min(life.repairs) :].size for life in records.lives if life.repairs):
        notes.append(f"each unit is fitted up to its first repair, which leaves out {later:,} readings")
        if sum(np.count_nonzero(life.age) for life in lives) < _FEWEST_READINGS:
            raise InputError(
                f"a fit needs {_FEWEST_READINGS} readings of wear before a first repair. If the repairs left the "
                "units as good as new, give their column as --replaced"
            )
    if any(life.age[0] < 0 for life in lives):
        raise InputError("a reading has a negative age. Count time from each unit's installation")
    if not any(life.age[-1] > 0 for life in lives):
        raise InputError("no reading was taken after age 0, so there is no growth to fit. Check the time column")
    stated = [life.failure_level for life in lives if life.failure_level is not None]
    if failure_level is None and len(stated) < len(lives):
        bare = next(life.unit for life in lives if life.failure_level is None)
        raise InputError(f"--failure-level: unit '{bare}' has none")
    failed = float(np.median(stated)) if failure_level is None else failure_level
    lives = until_failure(lives, failed, notes)
    new, known, warnings = as_new(lives, failed, initial_level, notes)
    if math.isclose(new, failed, rel_tol=1e-9):
        raise InputError(f"--failure-level {failed:g} is what a new unit reads. Give the reading at failure")

    time_scale = float(np.median([life.age[-1] for life in lives if life.age[-1] > 0]))
    paths = [_path(life, place, new, failed, time_scale) for life, place in zip(lives, unrepaired, strict=True)]
    starts = np.array([path.first_wear for path in paths if path.first_readings])
    variance = float(np.mean(starts**2)) if np.abs(starts).max(initial=0) > _SAME else 0.0
    if short := sum(not path.age.size for path in paths):
        notes.append(f"{short} of {len(paths)} lives have no reading after their first, and add nothing to the fit")
    sample = Sample([path for path in paths if path.age.size], new, failed, time_scale, variance, start_known=known)
    _require_growth(sample)
    if failed < new:
        notes.append(f"readings fall with damage, so the model's level is {new:g} minus the reading")
    if variance and starts.size > 1 and np.ptp(starts) > _SAME:
        notes.append(
            f"readings at age 0 differ (standard deviation {starts.std(ddof=1) * sample.span:.3g}). The fit follows "
            f"each unit from its own; the scenario starts every unit at {new:g}"
        )
    speed = float(sample.growth.sum() / (sample.age - sample.age_before).sum())
    return replace(sample, rounding=_rounding(sample), speed=speed), notes, warnings


def until_repair(life: Life) -> Life:
    """A repair moves the level and may quicken the wear, so only what came before shows how a new unit wears."""
    if not life.repairs:
        return life
    return replace(readings_of(life, slice(min(life.repairs))), repairs=())


def _without_copies(lives: list[Life]) -> tuple[list[Life], list[str]]:
    """Repeated readings measure the noise. If no repeat ever differs, they are copies, and measure nothing."""
    repeats = [np.diff(life.age, prepend=-np.inf) == 0 for life in lives]
    pairs = [(life, repeat) for life, repeat in zip(lives, repeats, strict=True)]
    count = sum(int(repeat.sum()) for repeat in repeats)
    if not count or any(np.diff(life.reading)[repeat[1:]].any() for life, repeat in pairs):
        return lives, []
    lives = [readings_of(life, ~repeat) for life, repeat in pairs]
    return lives, [f"{count} readings repeat the one before, at the same age and with the same value. Each counts once"]


def _path(life: Life, place: int, new: float, failed: float, time_scale: float) -> Path:
    own_new, span = new if life.initial_level is None else life.initial_level, failed - new
    own_failed = failed if life.failure_level is None else life.failure_level
    age, wear, limit = life.age / time_scale, (life.reading - own_new) / span, (own_failed - own_new) / span
    if life.initial_level is not None and limit <= 0:
        raise InputError(
            f"unit '{life.unit}' fails at {own_failed:g} and reads {own_new:g} when new, while most units "
            f"{'rise' if span > 0 else 'fall'} to failure. Check its --failure-level and --initial-level"
        )
    censored = np.zeros(age.size, int) if life.censored is None else life.censored * int(np.sign(span))
    first, later = wear[(age == 0) & (censored == 0)], age > 0
    begun = float(first.mean()) if first.size else 0.0, first.size
    return Path(life.unit, *begun, age[later], wear[later], censored[later], place, limit, (own_new - new) / span)


def _require_growth(sample: Sample) -> None:
    if (count := int(sample.bounds[-1])) < _FEWEST_READINGS:
        raise InputError(f"a fit needs {_FEWEST_READINGS} readings after the units' starts, and there are {count}")
    ends = f"from {sample.new_reading:g} toward --failure-level {sample.failure_reading:g}"
    grown = sample.growth.sum() / len(sample.paths)
    if grown <= 0:
        raise InputError(
            f"on the whole the readings do not move {ends}. Check the reading column, and the level and its sign"
        )
    if not 1e-4 < grown < 100:
        raise InputError(f"a unit's readings go {grown:.2g} times the way {ends}. Check that both are in one unit")


def _rounding(sample: Sample) -> float:
    if np.abs(sample.growth[sample.growth_seen]).min(initial=1) > _SAME:
        return 0.0
    steps = np.diff(np.unique(np.concatenate([sample.wear, sample.first_wear])))
    return float(steps[steps > _SAME].min())

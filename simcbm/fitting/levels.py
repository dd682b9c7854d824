"""What a new unit reads."""

import math
from dataclasses import replace

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.errors import Notice
from simcbm.records.history import Life

# First readings that spread by more than this share of the way to failure are not all of one new size.
_PART_WORN = 0.1
# A new unit is taken to read 0 only where the readings point back there to within this share of the way to failure.
_SURELY_ZERO = 0.05


def readings_of(life: Life, kept: Bools | slice) -> Life:
    censored = None if life.censored is None else life.censored[kept]
    return replace(life, age=life.age[kept], reading=life.reading[kept], censored=censored)


def as_new(lives: list[Life], failed: float, given: float | None, notes: list[str]) -> tuple[float, bool, list[Notice]]:
    """What a typical new unit reads; whether an option or the readings fix that; and any warning."""
    if given is not None:
        return given, True, []
    if stated := [life.initial_level for life in lives if life.initial_level is not None]:
        return float(np.median(stated)), True, []
    exact = [life if life.censored is None else readings_of(life, life.censored == 0) for life in lives]
    lives = [life for life in exact if life.age.size] or lives
    if starts := [float(life.reading[life.age == 0].mean()) for life in lives if life.age[0] == 0]:
        return _from_starts(np.sort(starts), failed, _scatter(lives))

    start, error = _pointed_back(lives)
    if math.isinf(error):
        text = (
            "every reading is at one age, so nothing shows what a new unit reads. It is taken to be 0, and every life "
            "rests on that. If it is not, give --initial-level"
        )
        return 0.0, True, [Notice("start-assumed", text)]
    if abs(start) <= 2.5 * error + 1e-9 * abs(failed) and error <= _SURELY_ZERO * abs(failed) / 2.5:
        notes.append(
            "no reading is at age 0, but the units all point back to 0, so a new one is taken to read that. If not, "
            "give --initial-level"
        )
        return 0.0, True, []
    notes.append(
        "no reading is at age 0, so what a new unit reads is estimated, with its spread between units. If you know "
        "it, --initial-level narrows the forecasts"
    )
    # A line back from a crack that speeds up falls short of 0, which a crack cannot.
    if -0.25 * failed < start < 0 < min(life.reading.min() for life in lives):
        return 0.0, False, []
    return start, False, []


def _from_starts(starts: Floats, failed: float, scatter: float) -> tuple[float, bool, list[Notice]]:
    least_worn, spread = float(starts[np.abs(failed - starts).argmax()]), float(starts.std())
    if spread <= max(_PART_WORN * abs(failed - least_worn), 2 * scatter):
        return float(starts.mean() if np.ptp(starts) else starts[0]), True, []
    first, last = (np.searchsorted(starts, starts + side * 0.15 * spread) for side in (-1, 1))
    if (last - first)[commonest := (last - first).argmax()] >= max(0.4 * starts.size, 2):
        usual = float(np.median(starts[first[commonest] : last[commonest]]))
        text = (
            f"new units come in distinct sizes. Each is forecast from its own, and a replacement is taken to read "
            f"{usual:g}, the commonest. For another, give --initial-level"
        )
        return usual, True, [Notice("start-sizes", text)]
    text = (
        f"some units were already worn at age 0, so the least worn, {least_worn:g}, is taken as new. If new units "
        "differ that much, their lives are shorter than this says. If you know what one reads, give --initial-level"
    )
    return least_worn, True, [Notice("start-worn", text)]


def _scatter(lives: list[Life]) -> float:
    """The most that the sensor's noise can be, from how readings stray from the line between their neighbours."""
    bends = np.concatenate([np.diff(life.reading, 2) for life in lives])
    return float(np.median(np.abs(bends)) / (0.6745 * math.sqrt(6))) if bends.size else 0.0


def _pointed_back(lives: list[Life]) -> tuple[float, float]:
    """The reading at age 0 by straight lines, and its standard error.

    That is huge where units point to different starts, and infinite where all readings are at one age.
    """
    if not (followed := [life for life in lives if life.age[-1] > life.age[0]]):
        age, reading = np.transpose([(life.age[0], life.reading.mean()) for life in lives])
        if np.ptp(age) <= 1e-6 * age.max() or age.size < 4:
            return 0.0, math.inf
        (_, start), covariance = np.polyfit(age / age.max(), reading, 1, cov=True)
        return float(start), math.sqrt(covariance[1, 1])
    starts, reaches, strays = np.transpose([_line_back(life) for life in followed])
    # What the scatter of the wear itself would make of each unit's start, were they all alike.
    known = np.isfinite(strays)
    variances = reaches * strays[known].mean() if known.any() else np.full(starts.size, starts.var())
    alike = starts.var() <= 2.5 * variances.mean() + 1e-18 * np.square(starts).max() and known.sum() + starts.size > 1
    return float(np.median(starts)), 1.25 * math.sqrt(variances.mean() / starts.size) if alike else 1e100


def _line_back(life: Life) -> tuple[float, float, float]:
    """From the early readings: the reading at age 0, and two factors of its variance.

    They are how far back the line reaches, and the variance that a unit of time adds, which may be unknown.
    """
    count = max(int(np.searchsorted(life.age, life.age[0], side="right")) + 2, life.age.size // 4)
    count = max(count, int(np.searchsorted(life.age, 2 * life.age[0])))  # as far ahead as the line must reach back
    age, reading = life.age[:count], life.reading[:count]
    slope, start = np.polyfit(age / age[0], reading, 1)
    waits, strays = np.diff(age), np.diff(reading) - slope * np.diff(age) / age[0]
    added = np.square(strays).sum() / waits.sum() * waits.size / (waits.size - 1) if waits.size > 1 else math.nan
    return start, age[0] * age[-1] / (age[-1] - age[0]), added

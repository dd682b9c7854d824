"""The likelihood of lifetimes, for many hazards at once.

With H the cumulative hazard and h its rate, a unit that entered at age e and worked until w adds H(e) - H(w). A failure
seen at w adds log h(w) to that, and one found at a later age f adds log(1 - exp(H(w) - H(f))). Covariates
multiply each of a unit's ages by its factor, and its hazard too.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.estimation.intensity import Intensity
from simcbm.fitting.design import Design
from simcbm.records.history import Lifetimes


class Tally(NamedTuple):
    """Ages above 0, and how many units have each."""

    age: Floats
    units: Floats
    setting: Ints
    """Of the covariates. The ages of each stand together, in order."""

    @classmethod
    def of(cls, age: Floats, count: Floats, setting: Ints) -> Self:
        kinds, place = np.unique((setting + 1j * age)[age > 0], return_inverse=True)
        units = np.bincount(place, count[age > 0], kinds.size).astype(float)
        return cls(kinds.imag.copy(), units, kinds.real.astype(int))

    def condensed(self, bins: int) -> "Tally":
        starts = np.flatnonzero(np.diff(self.setting)) + 1
        if self.age.size <= 4 * bins * (starts.size + 1):
            return self
        parts = (Tally(*part)._condensed(bins) for part in zip(*(np.split(each, starts) for each in self), strict=True))
        return Tally(*map(np.concatenate, zip(*parts, strict=True)))

    def _condensed(self, bins: int) -> "Tally":
        """Two ages for each narrow bin, with its mean, variance and skew in the logarithm (Gauss's quadrature).

        A sum of any smooth function over them is next to the same, however many lifetimes there were.
        """
        if self.age.size <= 4 * bins:
            return self
        logs = np.log(self.age)
        edges = np.union1d(np.linspace(logs[0], logs[-1], bins), logs[:: logs.size // bins])
        place = np.unique(np.searchsorted(edges, logs, side="right"), return_inverse=True)[1]
        total = np.bincount(place, self.units)
        mean = np.bincount(place, self.units * logs) / total
        variance, third = (np.bincount(place, self.units * (logs - mean[place]) ** n) / total for n in (2, 3))
        variance = np.maximum(variance, 1e-24)
        shift = third / variance / 2
        reach = np.sqrt(shift**2 + variance)
        ages = np.exp(np.r_[mean + shift - reach, mean + shift + reach])
        units = np.r_[total * (1 + shift / reach), total * (1 - shift / reach)] / 2
        return Tally(ages, units, np.full(ages.size, self.setting[0]))


@dataclass(frozen=True)
class Tallies:
    entries: Tally
    exits: Tally
    failures: Tally
    """Those that were seen."""
    found: Floats
    """The rest, as (4, kinds): the age last seen working, the age found failed, how many, and their setting."""
    settings: Floats
    """A row for each distinct one: the log of its size, and its terms."""

    @classmethod
    def of(cls, lives: Lifetimes, design: Design | None = None, log_size: Floats | None = None) -> Self:
        settings, setting = np.zeros((1, 1)), np.zeros(lives.count.size, int)
        sizes = np.zeros(setting.size) if log_size is None else log_size
        if design or sizes.any():
            each = np.c_[sizes, design.terms] if design else sizes[:, None]
            settings, setting = np.unique(each, axis=0, return_inverse=True)
            setting = setting.ravel()
        seen, watched = lives.failed_by == lives.working, lives.working > lives.entry
        found = lives.failed & ~seen
        spans, place = np.unique(lives.working[found] + 1j * lives.failed_by[found], return_inverse=True)
        kinds, place = np.unique(place * len(settings) + setting[found], return_inverse=True)
        spans, units = spans[kinds // len(settings)], np.bincount(place, lives.count[found], kinds.size)
        return cls(
            Tally.of(lives.entry[watched], lives.count[watched], setting[watched]),
            Tally.of(lives.working[watched], lives.count[watched], setting[watched]),
            Tally.of(lives.working[seen], lives.count[seen], setting[seen]),
            np.array([spans.real, spans.imag, units, kinds % len(settings)]),
            settings,
        )

    @property
    def failed(self) -> float:
        return float(self.failures.units.sum() + self.found[2].sum())

    @property
    def watched(self) -> float:
        """The time for which all the units together were at risk."""
        before_found = (self.found[1] - self.found[0]) @ self.found[2] / 2
        return float(self.exits.age @ self.exits.units - self.entries.age @ self.entries.units + before_found)

    def condensed(self, fineness: int = 1) -> Self:
        """The error grows with the failures, and falls with the fourth power of the bins."""
        bins = fineness * int(np.clip(4 * self.failed**0.25, 16, 128))
        tallies = {name: getattr(self, name).condensed(bins) for name in ("entries", "exits", "failures")}
        return replace(self, **tallies)

    @property
    def size(self) -> int:
        return self.entries.age.size + self.exits.age.size + self.failures.age.size + self.found[:2].size

    @cached_property
    def terms(self) -> Floats:
        """Of each column of the likelihood."""
        return self.settings[:, 1:][
            np.r_[self.entries.setting, self.exits.setting, self.failures.setting, self._found_setting]
        ]

    @property
    def _found_setting(self) -> Ints:
        return np.asarray(self.found[3], int)

    def log_likelihood(self, draws: Intensity, shifts: Floats) -> Floats:
        """A row for each draw, and a column for each age."""
        hazards, alike = draws.hazards, self.settings.size == 1
        speeds, sizes = draws.speeds(self.settings[:, 1:], shifts), draws.by_size(self.settings[:, 0])

        def at(values: Floats, setting: Ints) -> Floats:
            return values if alike else values[:, setting]

        def cumulative(age: Floats, setting: Ints) -> Floats:
            return hazards.cumulative(age * at(speeds, setting)) * at(sizes, setting)

        (age, units, setting), (working, failed_by, count, _), found = self.failures, self.found, self._found_setting
        with np.errstate(all="ignore"):
            exposure = cumulative(self.exits.age, self.exits.setting) * self.exits.units
            exposure[exposure.sum(axis=1) > 1e6 * (self.exits.units.sum() + 1)] = (
                np.inf
            )  # rounding would swamp the rest
            columns = (
                cumulative(self.entries.age, self.entries.setting) * self.entries.units,
                -exposure,
                (hazards.log_rate(age * at(speeds, setting)) + at(np.log(speeds * sizes), setting)) * units,
                np.log(-np.expm1(cumulative(working, found) - cumulative(failed_by, found))) * count,
            )
        return np.hstack(columns)

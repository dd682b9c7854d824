"""How often a unit fails in one mode, given its past; and the likelihood of a log of failures.

A unit whose last failure came at age T has, at age t, the *virtual age* t - T + qT (Kijima 1989, type I). The *repair
factor* q is 0 where a repair leaves it as new, and 1 where it leaves it as old, which is a non-homogeneous Poisson
process. Its intensity is the hazard at the virtual age, on a clock that its covariates quicken, times a power of its
size, times its *frailty*: a factor of its own, with mean 1 and a gamma distribution, which integrates out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import gammaln, logsumexp

from simcbm.arrays import Bools, Floats, Ints, Values
from simcbm.models.hazards import Hazard

# What a draw may have beside its hazard, and the value that leaves each out.
TRAITS = {"repair_factor": 0.0, "frailty_variance": 0.0, "size_exponent": 1.0, "year_sd": 0.0, "failures_at_once": 1.0}
_IDLE_SHARES = (np.arange(5) + 0.5) / 5
# Beyond this cumulative hazard, rounding swamps the exposure of a wait.
_SWAMPED = 1e11


@dataclass(frozen=True)
class HazardRows:
    """A hazard of any kind for each row of an array."""

    kinds: tuple[type[Hazard], ...]
    kind: Ints
    scale: Floats
    shape: Floats

    @classmethod
    def of(cls, hazards: Sequence[Hazard]) -> Self:
        kinds = tuple(dict.fromkeys(map(type, hazards)))
        scale, shape = (np.array([getattr(each, name, 1.0) for each in hazards]) for name in ("scale", "shape"))
        return cls(kinds, np.array([kinds.index(type(each)) for each in hazards]), scale, shape)

    @classmethod
    def alike(cls, kind: type[Hazard], scale: Floats, shape: Floats | None = None) -> Self:
        return cls((kind,), np.zeros(scale.size, int), scale, np.ones(scale.size) if shape is None else shape)

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return replace(self, kind=self.kind[rows], scale=self.scale[rows], shape=self.shape[rows])

    def cumulative(self, age: Floats) -> Floats:
        return self._each("cumulative", age)

    def log_rate(self, age: Floats) -> Floats:
        return self._each("log_rate", age)

    def age_at(self, cumulative: Floats) -> Floats:
        return self._each("age_at", cumulative)

    def _each(self, method: str, values: Floats) -> Floats:
        def of_kind(kind: type[Hazard], rows: Ints | slice, values: Floats) -> Floats:
            column = (-1,) + (1,) * (values.ndim - 1)
            hazards = kind.model_construct(
                scale=self.scale[rows].reshape(column), shape=self.shape[rows].reshape(column)
            )
            return np.asarray(getattr(hazards, method)(values))

        if len(self.kinds) == 1:
            return of_kind(self.kinds[0], slice(None), values)
        values = np.broadcast_to(values, (self.kind.size, *values.shape[1:]))
        found = np.empty(values.shape)
        for number, kind in enumerate(self.kinds):
            if (rows := np.flatnonzero(self.kind == number)).size:
                found[rows] = of_kind(kind, rows, values[rows])
        return found


@dataclass(frozen=True)
class Intensity:
    """Draws of one mode's. Each field has a row for each draw."""

    hazards: HazardRows
    coefficients: Floats
    """Of the covariates' terms."""
    repair_factor: Floats
    frailty_variance: Floats
    size_exponent: Floats
    year_sd: Floats
    """Of a factor with mean 1 that all units share in each year, as in a cold winter."""
    failures_at_once: Floats
    """On average. Only a Poisson process can tell apart failures that share a moment, and it has 1 here."""

    @classmethod
    def of(cls, hazards: HazardRows, coefficients: Floats, **traits: Values) -> Self:
        count = hazards.kind.size
        return cls(hazards, coefficients, **{name: np.full(count, value) for name, value in (TRAITS | traits).items()})

    def __getitem__(self, draws: Ints | Bools | slice) -> Self:
        return type(self)(*(getattr(self, each.name)[draws] for each in fields(self)))

    def __len__(self) -> int:
        return self.repair_factor.size

    def speeds(self, terms: Floats, shifts: Floats | None = None) -> Floats:
        """Of the units' clocks, as (draws, units)."""
        if not terms.shape[1]:
            return np.ones((len(self), len(terms)))
        return np.asarray(np.exp(self.coefficients @ terms.T + (0.0 if shifts is None else shifts[:, None])))

    def by_size(self, log_size: Floats) -> Floats:
        """The factor on each unit's hazard, as (draws, units)."""
        return np.asarray(np.exp(self.size_exponent[:, None] * log_size))

    @cached_property
    def rises(self) -> Bools:
        """Whether the hazard is higher at about the median life than where a twentieth of units have failed."""
        early, late = self.hazards.log_rate(self.hazards.age_at(np.array([[0.05, 0.7]]))).T
        return np.asarray(late > early + 1e-9)

    @cached_property
    def is_constant(self) -> Bools:
        early, late = self.hazards.log_rate(self.hazards.age_at(np.array([[0.05, 0.7]]))).T
        return np.asarray(np.abs(late - early) <= 1e-9)


class _Gaps(NamedTuple):
    """Stretches of age with no failure inside. Those of a series stand together, and its last one ends in none."""

    series: Ints
    start: Floats
    end: Floats
    last: Floats
    """The age at the failure before, or 0."""
    firsts: Ints
    """The place of each series' first."""
    of_failure: Ints
    """The place of the one that each failure ends."""


@dataclass(frozen=True)
class Logbook:
    """Series of failures. Each is of one unit, from new or a planned replacement, and watched from `start` to `end`.

    The first arrays have an entry for each series, and the next three one for each failure, in order of series and age.
    """

    start: Floats
    end: Floats
    count: Floats
    """How many units it stands for."""
    installed: Floats
    terms: Floats
    log_size: Floats
    """Over the reference size."""
    series: Ints
    age: Floats
    mode: Ints
    idle: Floats = field(default_factory=lambda: np.empty(0))
    """How long before `start` a unit had its last, unrecorded failure: equally likely times. Empty if it had none."""

    def with_unrecorded_past(self) -> Self:
        """For units that outlive their failures. The idle times are those of a renewal process with the log's gaps."""
        if not (self.age.size and self.start.any()):
            return self
        gaps = self.age[1:] - self.age[:-1]
        gaps = gaps[(self.series[1:] == self.series[:-1]) & (gaps > 0)]
        idle = -np.log1p(-_IDLE_SHARES)
        if gaps.size >= 10:  # a moment falls in a gap by its length, and anywhere within it
            gaps = np.sort(gaps) / gaps.mean()
            covered = (np.cumsum(gaps) + gaps * np.arange(gaps.size)[::-1]) / gaps.size
            idle = np.interp(_IDLE_SHARES, np.r_[0, covered], np.r_[0, gaps])
        return replace(self, idle=idle * self.watched / self.age.size)

    def only(self, kept: Bools) -> Self:
        own = kept[self.series]
        names = "start", "end", "count", "installed", "terms", "log_size"
        columns: dict[str, Any] = {name: getattr(self, name)[kept] for name in names}
        return replace(
            self, **columns, series=(np.cumsum(kept) - 1)[self.series[own]], age=self.age[own], mode=self.mode[own]
        )

    def until(self, ages: Floats) -> Self:
        """As it stood when each series had reached this age."""
        own, end = self.age <= ages[self.series], np.clip(ages, self.start, self.end)
        return replace(self, end=end, series=self.series[own], age=self.age[own], mode=self.mode[own])

    @property
    def watched(self) -> float:
        return float(self.count @ (self.end - self.start))

    @cached_property
    def gaps(self) -> _Gaps:
        fresh = np.r_[True, (np.diff(self.series) > 0) | (np.diff(self.age) > 0)][: self.age.size]
        owner, each = self.series[fresh], np.arange(self.start.size)
        firsts = np.searchsorted(owner, each) + each
        series = np.repeat(each, np.bincount(owner, minlength=each.size) + 1)
        end = self.end[series]
        end[np.arange(owner.size) + owner] = self.age[fresh]
        start = np.roll(end, 1)
        last = start.copy()
        start[firsts], last[firsts] = self.start, 0.0
        if self.idle.size:
            last[firsts[self.unsure]] = self.unrecorded[:, self.idle.size // 2]
        return _Gaps(series, start, end, last, firsts, np.cumsum(fresh) - 1 + self.series)

    @cached_property
    def unsure(self) -> Ints:
        """The series that may well have failed before they were watched."""
        return np.flatnonzero(self.start > (self.idle[1] if self.idle.size else np.inf))

    @cached_property
    def unrecorded(self) -> Floats:
        """The ages at which each of those may have last done so, as (unsure, idle), and 0 for never."""
        return np.maximum(self.start[self.unsure, None] - self.idle, 0)

    @property
    def last(self) -> Floats:
        """The age at each series' last failure."""
        return np.asarray(self.gaps.last[np.r_[self.gaps.firsts[1:], 0] - 1])

    def failures(self, mode: int | None = None, apart: bool = True) -> Floats:
        """At the end of each gap, in one mode or in any. Those at one moment count as one, unless `apart`."""
        places = self.gaps.of_failure if mode is None else self.gaps.of_failure[self.mode == mode]
        counts = np.bincount(places, minlength=self.gaps.series.size)
        return np.asarray(counts if apart else counts > 0, float)

    def by_series(self, of_gaps: Floats) -> Floats:
        return np.asarray(np.add.reduceat(of_gaps, self.gaps.firsts, axis=-1))

    def exposure(self, draws: Intensity, until: Floats | None = None) -> Floats:
        """The failures that each series should have had at a frailty of 1, up to some age, as (draws, series)."""
        gaps = self.gaps
        end = gaps.end if until is None else np.clip(until[gaps.series], gaps.start, gaps.end)
        speeds = draws.speeds(self.terms)[:, gaps.series]
        exposure = _exposure(draws, speeds, gaps.last, gaps.start, end)[0]
        return self.by_series(exposure) * draws.by_size(self.log_size)

    def frailties(self, draws: Intensity, mode: int | None) -> tuple[Floats, Floats]:
        """The posterior of each series': its mean, and its variance over the mean squared. Both as (draws, series)."""
        variance = draws.frailty_variance[:, None]
        if not variance.any():
            return np.ones((len(draws), self.start.size)), np.zeros((len(draws), self.start.size))
        apart, together = (self.by_series(self.failures(mode, each)) for each in (True, False))
        seen = 1 + variance * np.where(draws.failures_at_once[:, None] == 1, apart, together)
        return seen / (1 + variance * np.minimum(self.exposure(draws), _SWAMPED)), variance / seen

    def first_gaps(self, draws: Intensity, speeds: Floats) -> tuple[Floats, Floats]:
        """Of the `unsure` series after each of their `unrecorded` failures: see `_exposure`."""
        first, each = self.gaps.firsts[self.unsure], np.repeat(self.unsure, self.idle.size)
        ends = np.repeat(self.gaps.end[first], self.idle.size)
        return _exposure(draws, speeds[:, each], self.unrecorded.ravel(), self.start[each], ends)


def _exposure(draws: Intensity, speeds: Floats, last: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Of each gap, as (draws, gaps); and the virtual age at its end, on the reference clock."""
    undone = (1 - draws.repair_factor[:, None]) * last
    reached = (end - undone) * speeds
    total = draws.hazards.cumulative(reached)
    before = draws.hazards.cumulative(np.maximum(start - undone, 0) * speeds)
    return np.where(total < _SWAMPED, np.maximum(total - before, 0), np.inf), reached


@dataclass(frozen=True)
class LogLikelihood:
    """Of one mode's failures in a logbook. A failure in any mode leads to a repair."""

    log: Logbook
    mode: int | None
    apart: bool
    """Whether failures at one moment each count."""

    @cached_property
    def _counts(self) -> Floats:
        return self.log.failures(self.mode, self.apart)

    @cached_property
    def _failing(self) -> Ints:
        return np.flatnonzero(self._counts)

    @cached_property
    def _totals(self) -> tuple[Floats, Ints]:
        """The distinct numbers of failures in a series, and each series' place among them."""
        return np.unique(self.log.by_series(self._counts), return_inverse=True)

    @property
    def terms(self) -> Floats:
        return self.log.terms

    @property
    def size(self) -> int:
        return 2 * self._counts.size + 2 * self.log.unrecorded.size

    @property
    def failed(self) -> float:
        return float(self._counts.sum())

    @property
    def watched(self) -> float:
        return self.log.watched

    def log_likelihood(self, draws: Intensity, shifts: Floats) -> Floats:
        """As (draws, series). The draws all have a frailty, or none has."""
        log, gaps, failing = self.log, self.log.gaps, self._failing
        with np.errstate(all="ignore"):
            speeds, sizes = draws.speeds(log.terms, shifts), draws.by_size(log.log_size)
            exposure, reached = _exposure(draws, speeds[:, gaps.series], gaps.last, gaps.start, gaps.end)
            rates, factors = np.zeros(exposure.shape), (speeds * sizes)[:, gaps.series[failing]]
            rates[:, failing] = (draws.hazards.log_rate(reached[:, failing]) + np.log(factors)) * self._counts[failing]
            total, each = log.by_series(exposure), log.by_series(rates)
            if not log.unsure.size or np.all(draws.repair_factor == 1):
                return each + self._over_frailty(draws, total * sizes, self._totals[1])

            unsure, first, shape = log.unsure, gaps.firsts[log.unsure], (len(draws), *log.unrecorded.shape)
            own_exposure, own_reached = (part.reshape(shape) for part in log.first_gaps(draws, speeds))
            own_total = (total[:, unsure] - exposure[:, first])[..., None] + own_exposure
            change = draws.hazards.log_rate(own_reached) - draws.hazards.log_rate(reached[:, first, None])
            own = np.where(self._counts[first, None] > 0, change * self._counts[first, None], 0.0)
            places = np.repeat(self._totals[1][unsure], shape[2])
            scaled = (own_total * sizes[:, unsure, None]).reshape(len(draws), -1)
            own += self._over_frailty(draws, scaled, places).reshape(shape)
            rest = self._over_frailty(draws, total * sizes, self._totals[1])
            rest[:, unsure] = logsumexp(own, axis=2) - np.log(shape[2])
            return each + rest

    def _over_frailty(self, draws: Intensity, exposure: Floats, places: Ints) -> Floats:
        """The log of the mean of z ** failures * exp(-z * exposure), over the frailty z."""
        if not draws.frailty_variance.any():
            return -exposure
        shape, failures = 1 / draws.frailty_variance[:, None], self._totals[0]
        constant = gammaln(shape + failures) - gammaln(shape) - failures * np.log(shape)
        return np.asarray(constant[:, places] - (shape + failures[places]) * np.log1p(exposure / shape))

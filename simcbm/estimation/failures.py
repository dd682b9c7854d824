"""Forecasts for units that fail in several modes, or again and again.

The modes are competing risks, each with its own `Intensity`. A unit that is scrapped at its first failure is the case
where every failure leaves it as new.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaincinv, softmax

from simcbm.arrays import Bools, Floats, Ints, Values
from simcbm.estimation.forecast import Forecast
from simcbm.estimation.intensity import Intensity, Logbook
from simcbm.inference.weighted import even_points, resampled

# The units times the draws that a forecast holds, and the fewest and most draws.
_HELD, _FEWEST_DRAWS, _MOST_DRAWS = 300_000, 24, 256
# A repair that leaves less than this share of the age is as good as a renewal.
_RENEWING = 0.1
# Where a repair changes the age, failures are simulated along so many paths in all, with so many for one unit at most.
_PATHS, _MOST_PATHS = 60_000, 2048
# A path that fails so often between two waits goes on at that rate.
_MOST_IN_A_STEP = 16
_TINY = 1e-12


@dataclass(frozen=True)
class Mode:
    name: str
    weights: Floats
    draws: Intensity
    pooled: tuple[str, ...] = ()
    """The modes in the records that it stands for, if they are several."""

    def chance(self, holds: Bools | Floats) -> float:
        """Or any other mean over the draws."""
        return float(self.weights @ holds / self.weights.sum())


@dataclass(frozen=True)
class FailureEnsemble:
    """The modes' posteriors are independent."""

    modes: tuple[Mode, ...]
    oldest: float
    """The greatest age in the records."""
    repaired: bool = False
    """Whether a unit goes on after a failure."""
    year: float = np.inf
    """The length of one."""

    def numbers(self, names: Sequence[str] | None, count: int) -> Ints:
        """Of some failures' modes, and -1 for one that the ensemble does not know."""
        if len(self.modes) == 1 or names is None:
            return np.full(count, 0 if len(self.modes) == 1 else -1)
        known = {name.casefold(): n for n, mode in enumerate(self.modes) for name in mode.pooled or (mode.name,)}
        return np.array([known.get(name.casefold(), -1) for name in names], int)

    def drawn(self, count: int) -> list[Intensity]:
        """So many joint draws of equal weight: an intensity for each mode."""
        orders = [np.arange(count), *np.argsort(even_points(count, len(self.modes) - 1), axis=0).T]
        return [
            mode.draws[resampled(mode.weights, count)[order]] for mode, order in zip(self.modes, orders, strict=True)
        ]

    @cached_property
    def renews(self) -> bool:
        """Whether a failure most likely takes away the age, in the modes where age matters."""
        new = sum(each.chance((each.draws.repair_factor < _RENEWING) & ~each.draws.is_constant) for each in self.modes)
        aging = sum(each.chance(~each.draws.is_constant) for each in self.modes)
        return not self.repaired or new > aging / 2

    @property
    def units_differ(self) -> bool:
        return any(each.chance(each.draws.frailty_variance > 0) > 0.5 for each in self.modes)

    def condition(self, log: Logbook, series: Ints | None = None) -> "FailureForecast":
        """Of these series, from their ends."""
        series = np.arange(log.end.size) if series is None else series
        count = int(np.clip(_HELD // max(series.size, 1), _FEWEST_DRAWS, _MOST_DRAWS))
        return FailureForecast.of(self.drawn(count), log, series)

    def new_unit(self, terms: Floats | None = None) -> "FailureForecast":
        """Of the reference size."""
        zero, none = np.zeros(1), np.empty(0, int)
        terms = np.zeros(self.modes[0].draws.coefficients.shape[1]) if terms is None else terms
        return self.condition(Logbook(zero, zero, zero + 1, zero, terms[None], zero, none, zero[:0], none))


@dataclass(frozen=True)
class FailingFleet:
    ensemble: FailureEnsemble
    log: Logbook
    series: Ints
    """Those of the log that are in service."""
    since: Floats
    """From when each was last seen to the as-of time."""
    renews: bool = False
    """Whether plans count a unit's age afresh from each failure."""
    new_terms: Floats | None = None
    """Those of the covariates of a new unit in each one's place, where they are not its own."""

    def part(self, rows: Ints) -> Self:
        terms = None if self.new_terms is None else self.new_terms[rows]
        return replace(self, series=self.series[rows], since=self.since[rows], new_terms=terms)

    @property
    def units(self) -> int:
        return int(self.log.count[self.series].sum())


class FailureRisk(NamedTuple):
    """From one mode. Each array is as (draws, units), or has an entry for each path."""

    draws: Intensity
    speed: Floats
    by_size: Floats
    frailty: Floats
    """Its mean."""
    spread: Floats
    """The frailty's variance over its mean squared."""

    def reached(self, age: Floats, last: Floats) -> Floats:
        """The cumulative hazard at the virtual age, times the factors on it."""
        return self.by_size * self.frailty * self.draws.hazards.cumulative((age - self._undone(last)) * self.speed)

    def age_at(self, reached: Floats, last: Floats) -> Floats:
        """The inverse of `reached`."""
        with np.errstate(all="ignore"):
            return self.draws.hazards.age_at(reached / (self.by_size * self.frailty)) / self.speed + self._undone(last)

    def _undone(self, last: Floats) -> Floats:
        return np.asarray((1 - self.draws.repair_factor).reshape(-1, *[1] * (last.ndim - 1)) * last)

    def rows(self, rows: Ints | Bools | slice) -> "FailureRisk":
        return FailureRisk(self.draws[rows], *(each[rows] for each in self[1:]))

    def paths(self, draw: Ints, unit: Ints) -> "FailureRisk":
        draws = replace(self.draws, coefficients=self.draws.coefficients[:, :0])[draw]
        return FailureRisk(draws, *(each[draw, unit] for each in self[1:]))


@dataclass(frozen=True)
class FailureForecast(Forecast):
    """Its remaining life is the time to the next failure. The draws have equal weights."""

    age: Floats
    last: Floats
    """The age at the last failure, as (draws, units)."""
    risks: tuple[FailureRisk, ...]

    @classmethod
    def of(cls, modes: Sequence[Intensity], log: Logbook, series: Ints) -> Self:
        kept = np.isin(np.arange(log.end.size), series)
        log, order = log.only(kept), (np.cumsum(kept) - 1)[series]
        risks = tuple(
            FailureRisk(draws, draws.speeds(log.terms), draws.by_size(log.log_size), *log.frailties(draws, number))
            for number, draws in enumerate(modes)
        )
        last = np.tile(log.last, (len(modes[0]), 1))
        if (quiet := ~np.isin(log.unsure, log.series)).any():
            last[:, log.unsure[quiet]] = _unrecorded_failures(risks, log)[:, quiet]
        return cls(log.end, last, risks).part(order)

    def part(self, units: Ints) -> Self:
        risks = tuple(FailureRisk(risk.draws, *(each[:, units] for each in risk[1:])) for risk in self.risks)
        return type(self)(self.age[units], self.last[:, units], risks)

    def renewed(self, terms: Floats | None = None) -> Self:
        """New units in their places, of the same size, and by default with the same covariates."""
        ones = np.ones(self.last.shape)
        risks = (risk._replace(frailty=ones, spread=ones * risk.draws.frailty_variance[:, None]) for risk in self.risks)
        if terms is not None:
            risks = (risk._replace(speed=risk.draws.speeds(terms)) for risk in risks)
        return type(self)(0 * self.age, 0 * ones, tuple(risks))

    @cached_property
    def _now(self) -> list[Floats]:
        return [risk.reached(self.age, self.last) for risk in self.risks]

    def exposures(self, wait: Values) -> Floats:
        """Minus the log of the chance that each mode spares a unit for a wait, as (modes, draws, units)."""
        found = []
        for risk, now in zip(self.risks, self._now, strict=True):
            own = np.maximum(risk.reached(self.age + wait, self.last) - now, 0)
            if risk.spread.any():
                own = np.where(risk.spread > 0, np.log1p(risk.spread * own) / (risk.spread + _TINY), own)
            found.append(own)
        return np.array(found)

    def sf(self, wait: Values) -> Floats:
        if np.ndim(wait) == 2:
            return np.transpose([self.sf(column) for column in np.transpose(wait)])
        return np.asarray(np.exp(-self.exposures(wait).sum(axis=0)).mean(axis=0))

    def isf(self, chance: float | Sequence[float] | Floats) -> Floats:
        if np.ndim(chance):
            return np.transpose([self.isf(each) for each in np.asarray(chance).tolist()])
        wanted = -np.log(float(np.asarray(chance)))
        low, high = np.log([self._soonest(wanted / len(self.risks)).min(axis=0), self._soonest(wanted).max(axis=0)])

        def excess(log_wait: Floats) -> Floats:
            return np.asarray(np.log(-np.log(np.clip(self.sf(np.exp(log_wait)), 1e-300, 1 - 1e-15)) / wanted))

        # By false position, with a halving in every three steps. On these scales a Weibull distribution is straight.
        under, over, found = np.minimum(excess(low), -_TINY), np.maximum(excess(high), _TINY), low
        for step in range(40):
            found = (low + high) / 2 if step % 3 == 2 else low + (high - low) * under / (under - over)
            if np.all((np.abs(miss := excess(found)) < 1e-3) | (high - low < 1e-4)):
                break
            low, under = np.where(miss < 0, found, low), np.where(miss < 0, miss, under)
            high, over = np.where(miss < 0, high, found), np.where(miss < 0, over, miss)
            met = np.abs(miss) < 1e-3
            low, high = np.where(met, found, low), np.where(met, found, high)
        return np.asarray(np.exp(found))

    def _soonest(self, exposure: float) -> Floats:
        """The wait by which some mode has this exposure, as (draws, units)."""
        ages = []
        for risk, now in zip(self.risks, self._now, strict=True):
            own = np.expm1(np.minimum((risk.spread + _TINY) * exposure, 200)) / (risk.spread + _TINY)
            ages.append(risk.age_at(now + own, self.last))
        return np.asarray(np.clip(np.min(ages, axis=0) - self.age, _TINY * self.age + 1e-100, 1e100))

    def typical_wait(self, exposure: float) -> Floats:
        """For each unit to have about this exposure, at its mean frailty."""
        alike = replace(self, risks=tuple(risk._replace(spread=0 * risk.spread) for risk in self.risks))
        return np.asarray(np.median(alike._soonest(exposure), axis=0))

    def next_failures(self, waits: Floats) -> Floats:
        """The chance that the next failure comes by each of a unit's rising waits, as (modes, units, waits)."""
        found = np.zeros((len(self.risks), *waits.shape))
        before: Floats = np.zeros((len(self.risks), *self.last.shape))
        for step, wait in enumerate(waits.T):
            added = np.maximum((now := self.exposures(wait)) - before, 0)
            total = added.sum(axis=0)
            falling = np.exp(-before.sum(axis=0)) * -np.expm1(-total)
            found[..., step], before = (falling * added / np.maximum(total, 1e-300)).mean(axis=1), now
        return np.cumsum(found, axis=-1)

    def expected_failures(self, waits: Floats) -> Floats:
        """By each of a unit's rising waits, if every failure is repaired, as (modes, units, waits)."""
        poisson = np.all([(risk.draws.repair_factor == 1) | risk.draws.is_constant for risk in self.risks], axis=0)
        found: Floats = np.zeros((len(self.risks), *waits.shape))
        if poisson.any():
            for number, (risk, now) in enumerate(zip(self.risks, self._now, strict=True)):
                risk, now, last = risk.rows(poisson), now[poisson], self.last[poisson]
                for step, wait in enumerate(waits.T):
                    found[number, :, step] = risk.draws.failures_at_once @ (risk.reached(self.age + wait, last) - now)
        if not poisson.all():
            for step, each in enumerate(self._simulated(np.flatnonzero(~poisson), waits)):
                found[..., step] += each
        return np.asarray(np.maximum.accumulate(found, axis=-1) / poisson.size)

    def _simulated(self, draws: Ints, waits: Floats) -> Iterator[Floats]:
        """`expected_failures` at each wait, summed over these draws.

        A path books its intensity and not its failures, which leaves the mean as it is, and is far less noisy. All
        units meet the same random numbers, so like units get like answers.
        """
        units = self.age.size
        repeats = max(min(_PATHS // units, _MOST_PATHS) // draws.size, 1)
        turn, unit = np.divmod(np.arange(repeats * draws.size * units), units)
        draw, strata = draws[turn // repeats], _strata(repeats * draws.size, len(self.risks))
        risks = [risk.paths(draw, unit) for risk in self.risks]
        weights = []
        for number, risk in enumerate(risks):
            factor = _gamma_quantile(risk.spread, strata[0, number, turn])
            risks[number] = risk._replace(frailty=risk.frailty * factor)
            weights.append(risk.draws.failures_at_once / (repeats * factor.reshape(-1, units).mean(axis=0))[unit])
        booked, marks = np.zeros((2, len(risks), unit.size))
        last, due, failures = self.last[draw, unit], np.empty(unit.size), np.zeros(unit.size, int)

        def restart(paths: Ints, own: list[FailureRisk], age: Floats) -> None:
            marks[:, paths] = now = np.array([risk.reached(age, last[paths]) for risk in own])
            now -= np.log(strata[1 + failures[paths] % (len(strata) - 1), :, turn[paths]].T)
            due[paths] = np.min([risk.age_at(each, last[paths]) for risk, each in zip(own, now, strict=True)], axis=0)

        before = self.age[unit]
        restart(np.arange(unit.size), risks, before)
        for wait in waits.T:
            end = (self.age + wait)[unit]
            paths = np.flatnonzero(due < end)
            first, then = due.copy(), booked.copy()
            for count in range(_MOST_IN_A_STEP + 1):
                if not paths.size:
                    break
                own, age = [risk.rows(paths) for risk in risks], due[paths]
                booked[:, paths] += np.array([risk.reached(age, last[paths]) for risk in own]) - marks[:, paths]
                if count == 0:
                    then[:, paths] = booked[:, paths]
                elif count == _MOST_IN_A_STEP:
                    ahead = (end[paths] - age) / np.maximum(age - first[paths], _TINY * age)
                    booked[:, paths] += (booked - then)[:, paths] * ahead
                    age = end[paths]
                last[paths], failures[paths] = age, failures[paths] + 1
                restart(paths, own, age)
                paths = paths[due[paths] < end[paths]]
            so_far = booked + np.array([risk.reached(end, last) for risk in risks]) - marks
            yield (so_far * weights).reshape(len(risks), -1, units).sum(axis=1)


def _strata(paths: int, modes: int, rounds: int = 128) -> Floats:
    """A Latin hypercube, as (rounds, modes, paths)."""
    middles = np.broadcast_to((np.arange(paths) + 0.5) / paths, (rounds, modes, paths))
    return np.random.default_rng(0).permuted(middles, axis=-1)


def _gamma_quantile(variance: Floats, share: Floats) -> Floats:
    """Of a gamma distribution with mean 1. Few of the pairs differ, and SciPy's function is slow."""
    if not variance.any():
        return np.ones(variance.size)
    pairs, place = np.unique(variance + 1j * share, return_inverse=True)
    spread = np.maximum(pairs.real, 1e-6)
    return np.asarray(
        np.where(pairs.real > 0, np.maximum(spread * gammaincinv(1 / spread, pairs.imag), _TINY), 1)[place]
    )


def _unrecorded_failures(risks: Sequence[FailureRisk], log: Logbook) -> Floats:
    """For each draw and each of the log's `unsure` series, one of those ages, given that no failure has come since."""
    shape = len(risks[0].draws), *log.unrecorded.shape
    exposures = (
        log.first_gaps(risk.draws, risk.speed)[0].reshape(shape) * (risk.by_size * risk.frailty)[:, log.unsure, None]
        for risk in risks
    )
    chances = softmax(-np.minimum(np.sum(list(exposures), axis=0), 1e100), axis=2)
    node = (np.cumsum(chances, axis=2)[..., :-1] < even_points(shape[0], 1)[..., None]).sum(axis=2)
    return np.asarray(log.unrecorded[np.arange(shape[1]), node])

"""Forecasts that mix many models: weighted draws from a fit's posterior.

Under each draw, a unit's readings leave a normal belief about its wear and its log pace. A forecast takes particles
from these, in proportion to the draws' weights, and runs each to failure under its own model.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from simcbm.arrays import Floats, Ints, Values
from simcbm.estimation.belief import Belief, Clouds
from simcbm.estimation.forecast import Adjusted, BeliefForecast, Forecast
from simcbm.estimation.prognosis import Prognosis, prognosis_for, spread_of_life
from simcbm.estimation.sudden import with_hazard
from simcbm.inference.weighted import even_points, resampled
from simcbm.kernels.tracking import LOG_PACE, PACE_SD, PENDING, STATE_SIZE, WEAR, WEAR_SD, WEAR_SHIFT
from simcbm.models.grid import StateGrid
from simcbm.models.laws import Laws
from simcbm.models.system import System

PARTICLES = 4096
# The chances of failure at which a unit's curve is held.
CHANCES = np.concatenate([[0.0], np.geomspace(1e-9, 0.004, 32)[:-1], ndtr(np.linspace(ndtri(0.004), 3.3, 160))])
# Too few particles fail before the first of these chances. There the curve is a Weibull law through the two.
_TAIL = 0.004, 0.04
_AT_ONCE, _KEPT_UNITS = 16, 3000
_PACE_SCORES, _WEAR_SCORES, LIFE_SCORES = ndtri(even_points(PARTICLES, 3)).T
# These draw whether a unit's rate is still to change, and then what `Laws.individuals` draws.
_HIDDEN_CHANCES = even_points(PARTICLES, 6).T[3:]


class Cloud(NamedTuple):
    """Equally likely states at the last reading."""

    draw: Ints
    wear: Floats
    pace: Floats
    hidden: Mapping[str, Floats] = {}
    """The rest of each state, as `Laws.individuals` gives it."""


class Summary(NamedTuple):
    wear: Floats
    waits: Floats
    model_share: Floats


@dataclass(frozen=True)
class Mixture(Forecast):
    """Working units at their last readings. Every answer has one row for each."""

    laws: Laws
    """One for each draw."""
    common: Floats
    """The draws' weights, given the readings that bear on all units."""
    weights: Floats
    """As (units, draws), given all of a unit's own readings too. They seldom differ from the common ones."""
    states: Floats
    """(units, draws, columns), as `kernels.tracking` fills them."""
    age: Floats
    added_pace: Floats
    """By repairs."""
    new_level: Values = 0.0
    """The level at which the wear is 0, for each unit or for all."""
    span: float = 1.0
    particles: int = PARTICLES
    factors: Floats | None = None
    """As (units, draws): how much faster than the laws' a unit's clock runs, at its own covariates."""
    tempering: float = 1.0
    limit: Values = 1.0
    """The wear at which each unit fails, or all of them."""

    @property
    def limits(self) -> Floats:
        return np.broadcast_to(self.limit, self.age.shape)

    def part(self, units: Ints | slice) -> Self:
        rows = {name: getattr(self, name)[units] for name in ("weights", "states", "age", "added_pace")}
        rows |= {name: np.broadcast_to(getattr(self, name), self.age.shape)[units] for name in ("limit", "new_level")}
        part = replace(self, **rows, factors=None if self.factors is None else self.factors[units])
        if "_summary" in vars(self):
            vars(part)["_summary"] = Summary(*(values[units] for values in self._summary))
        return part

    def batches(self) -> Iterator[Self]:
        """Parts whose clouds fit in the processor's cache."""
        return (self.part(slice(first, first + _AT_ONCE)) for first in range(0, max(self.age.size, 1), _AT_ONCE))

    def law(self, unit: Ints | int, draw: Ints) -> Laws:
        """Shaped like `draw`."""
        return self.laws[draw] if self.factors is None else self.laws[draw].quickened(self.factors[unit, draw])

    def laws_in(self, cloud: Cloud) -> Laws:
        """One for each of its particles."""
        return self.law(np.arange(self.age.size)[:, None], cloud.draw).with_columns(**cloud.hidden)

    def level_at(self, wear: Floats) -> Floats:
        """`wear` has a row for each unit."""
        return np.asarray(self.new_level + self.span * wear.T).T

    @property
    def level(self) -> Floats:
        """The mean level."""
        return self.level_at(self._summary.wear)

    @property
    def waits(self) -> Floats:
        """From the last reading until the chance of having failed reaches each of `CHANCES`."""
        return self._summary.waits

    @property
    def model_share(self) -> Floats:
        return self._summary.model_share

    @property
    def model_weights(self) -> Floats:
        return self.common

    def isf(self, chance: float | Sequence[float] | Floats) -> Floats:
        position = np.interp(1 - np.asarray(chance), CHANCES, np.arange(CHANCES.size))
        before = np.minimum(position.astype(int), CHANCES.size - 2)
        return np.asarray(self.waits[:, before] + (position - before) * np.diff(self.waits)[:, before])

    def sf(self, wait: Values) -> Floats:
        waits = np.broadcast_to(wait, (self.age.size, *np.shape(wait)[1:]))
        chances = [np.interp(own, curve, CHANCES, right=1.0) for own, curve in zip(waits, self.waits, strict=True)]
        return np.where(waits > 0, 1 - np.reshape(chances, waits.shape), 1.0)

    def belief(self, prognosis: Prognosis) -> Belief:
        return with_hazard(MixedBelief(prognosis, self.age, self.level, self))

    def within(self, system: System) -> Forecast:
        """With the system's sudden failures. The steps of a fitted model are a device of the fit, but not a known's."""
        known = self.common.size == 1 and self.laws.tabulated
        return InSystem(self.age, self, system) if system.hazard or known else self

    def level_quantiles(self, unit: int, waits: Floats, probabilities: Sequence[float], read: bool = False) -> Floats:
        """Of one unit's level after each of some rising waits, as (waits, probabilities). It goes on past failure.

        With `read`, they are of the reading, which has the sensor's noise too.
        """
        cloud = (one := self.part(np.array([unit]))).cloud()
        law, wear, pace = one.laws_in(cloud)[0], cloud.wear[0], cloud.pace[0]
        random, bands = np.random.default_rng(0), []
        for before, wait in zip([0.0, *waits], waits, strict=False):
            wear = law.grown(self.age[unit] + before, wait - before, wear, pace, random)
            bands.append(self._read(law, wear) if read else wear)
        return one.level_at(np.quantile(bands, probabilities, axis=1).T)

    def _read(self, law: Laws, wear: Floats) -> Floats:
        return np.asarray(wear + np.sqrt(law.noise_variance) * LIFE_SCORES[: wear.size])

    def cloud(self) -> Cloud:
        """Evenly spread, as (units, particles). All units share the scores, so that their advice differs smoothly."""
        count = self.particles
        draw = [resampled(weights, count) for weights in self.weights]
        scores = _PACE_SCORES[:count], _WEAR_SCORES[:count], _HIDDEN_CHANCES[:, :count]
        return self._drawn(np.array(draw, int).reshape(-1, count), *scores)

    def drawn_states(self, models: Ints, random: np.random.Generator) -> tuple[Floats, Floats]:
        cloud = self.given(models, random)
        if self.factors is None:
            return self.level_at(cloud.wear), cloud.pace
        faster = self.factors[:, models] ** self.laws.power[models]
        return self.level_at(cloud.wear), cloud.pace * faster

    def given(self, draws: Ints, random: np.random.Generator) -> Cloud:
        """A random state for each unit under each of these draws, as (units, draws)."""
        draw = np.broadcast_to(draws, (self.age.size, draws.size))
        pace_score, wear_score = random.standard_normal((2, *draw.shape))
        chances = random.random((0 if self.laws.tabulated else 3, *draw.shape))
        return self._drawn(draw, pace_score, wear_score, chances)

    def _drawn(self, draw: Ints, pace_score: Floats, wear_score: Floats, chances: Floats) -> Cloud:
        if self.laws.tabulated:
            return self._at(draw, pace_score, wear_score)
        unit = np.arange(self.age.size)[:, None]
        pending = chances[0] < self.states[unit, draw, PENDING]
        phases = self.states[..., :PENDING].reshape(*self.weights.shape, 2, STATE_SIZE)
        cloud = self._about(phases[unit, draw, pending.astype(int)], draw, pace_score, wear_score)
        hidden = self.law(unit, draw).individuals(self.age[:, None], cloud.pace, pending, (chances[1], chances[2]))
        return cloud._replace(hidden=hidden)

    def _at(self, draw: Ints, pace_score: Floats, wear_score: Floats) -> Cloud:
        return self._about(self.states[np.arange(self.age.size)[:, None], draw], draw, pace_score, wear_score)

    def _about(self, states: Floats, draw: Ints, pace_score: Floats, wear_score: Floats) -> Cloud:
        state = np.moveaxis(states, -1, 0).astype(float, order="C")
        limit = self.limits[:, None]
        room, sd = np.maximum(limit - state[WEAR] - state[WEAR_SHIFT] * pace_score, 0.0), state[WEAR_SD]
        left, near = room - sd * wear_score, room < 5 * sd
        # The unit works, so the normal distribution is cut off at failure.
        chance = ndtr(np.broadcast_to(wear_score, near.shape)[near]) * ndtr(room[near] / sd[near])
        left[near] = room[near] - sd[near] * ndtri(chance)
        # Wear that cannot heal is no less than a new unit's, unless this one began somewhere else.
        least = np.where(self.laws.monotone, self.laws.start - 3 * np.sqrt(self.laws.start_variance), -np.inf)[draw]
        wear = np.clip(limit - left, np.where(state[WEAR] >= least, least, -np.inf), limit - 1e-9)
        return Cloud(draw, wear, np.exp(state[LOG_PACE] + state[PACE_SD] * pace_score) + self.added_pace[:, None])

    def lives(self, cloud: Cloud) -> Floats:
        """A remaining life for each particle of `cloud()`."""
        law, count = self.laws_in(cloud), cloud.draw.shape[1]
        particles = cloud.wear, cloud.pace, LIFE_SCORES[:count], np.arange(count)
        return np.clip(law.lives(self.age[:, None], *particles, self.limits[:, None]), 1e-100, 1e100)

    @cached_property
    def _summary(self) -> Summary:
        parts = []
        for batch in self.batches():
            lives = batch.lives(cloud := batch.cloud())
            parts.append((cloud.wear.mean(axis=1), _curves(lives), _share_between(np.log(lives), cloud.draw)))
        return Summary(*(np.concatenate(values) for values in zip(*parts, strict=True)))


@dataclass(frozen=True)
class MixedBelief(Belief):
    """A mixture as a belief, so that any policy can decide on it. `prognosis` is that of the policy's own model."""

    mixture: Mixture
    _clouds: dict[StateGrid, list[Clouds]] = field(default_factory=dict, init=False, compare=False)
    """Kept since several policies may ask about the same units."""

    def part(self, units: Ints) -> Belief:
        return replace(self, age=self.age[units], level=self.level[units], mixture=self.mixture.part(units))

    def level_quantiles(self, probabilities: list[float]) -> Floats:
        wear = [np.quantile(batch.cloud().wear, probabilities, axis=1).T for batch in self.mixture.batches()]
        return self.mixture.level_at(np.concatenate(wear))

    def failure_curve(self) -> tuple[Floats, Floats]:
        return self.mixture.waits, np.broadcast_to(CHANCES, self.mixture.waits.shape)

    def failure_by_clock(self) -> tuple[Floats, Floats]:
        waits, failed = self.failure_curve()
        return self.prognosis.model.elapsed(self.age[:, None], waits), failed

    def reliability(self, wait: Values) -> Floats:
        return self.mixture.sf(wait)

    def remaining_life_sd(self) -> Floats:
        return spread_of_life(*self.failure_curve(), 0.0)

    def _reliable_clock(self, reliability: float) -> Floats:
        model = self.prognosis.model
        clock, step = model.elapsed(self.age, self.mixture.isf(reliability)), model.time_step
        return np.asarray(np.floor(clock / step) * step if step else clock)

    def average(self, grid: StateGrid, table: Floats) -> Floats:
        clouds = self._clouds.get(grid) or (self._in_best_model(batch, grid) for batch in self.mixture.batches())
        if self.age.size <= _KEPT_UNITS:
            clouds = self._clouds[grid] = list(clouds)
        return np.concatenate([each.average(grid, table) for each in clouds])

    def _in_best_model(self, batch: Mixture, grid: StateGrid) -> Clouds:
        """A table knows one model. So each particle stands in it as a state with the same life left.

        That is its own wear at another pace, as far as the table has such a pace, and else another wear. A particle
        that scatters more than the best model would adds the excess to its life.
        """
        cloud, age, best = batch.cloud(), batch.age[:, None], Laws.of([self.prognosis.model.in_tables])[0]
        law, wear, pace, limit = batch.laws_in(cloud), cloud.wear, cloud.pace, batch.limits[:, None]
        clock = law.mean_clock(wear, limit) / pace
        excess = np.log1p(law.variance_rate(pace) / clock)
        excess -= np.log1p(best.variance_rate(1.0) / best.elapsed(age, law.wait_for(age, clock)).clip(1e-100))
        life = law.wait_for(age, clock * np.exp(np.sqrt(np.maximum(excess, 0)) * LIFE_SCORES[: batch.particles]))
        clock = best.elapsed(age, life).clip(1e-100)
        pace = np.clip(best.mean_clock(wear + 1 - limit) / clock, grid.slowest, grid.fastest)
        nodes = np.append(grid.wear[:-1], 1.0)
        wear = np.interp(-clock * pace, -best.mean_clock(nodes), nodes)
        rows = np.arange(batch.age.size)
        return Clouds(self.prognosis, batch.age, batch.age, wear.astype(np.float32), pace.astype(np.float32), rows)


@dataclass(frozen=True)
class InSystem(BeliefForecast, Adjusted):
    """A mixture's wear, with all else that a system adds to it."""

    base: Mixture
    system: System

    @property
    def held(self) -> Belief:
        return self.base.belief(prognosis_for(self.system))

    def part(self, units: Ints) -> Self:
        return replace(self, age=self.age[units], base=self.base.part(units))


def _curves(lives: Floats) -> Floats:
    """The quantiles at `CHANCES`."""
    ordered, count = np.sort(lives, axis=1), lives.shape[1]
    edge, inner = (ordered[:, round(chance * count), None] for chance in _TAIL)
    tail = edge * np.minimum(CHANCES / _TAIL[0], 1) ** (np.log(inner / edge) / np.log(_TAIL[1] / _TAIL[0]) + 1e-9)
    return np.where(_TAIL[0] > CHANCES, tail, ordered[:, np.rint(CHANCES * count).astype(int)])


def _share_between(values: Floats, group: Ints) -> Floats:
    """Of each row's variance, the share between its groups."""
    groups = int(group.max(initial=0)) + 1
    cells, away = (group + groups * np.arange(len(group))[:, None]).ravel(), values - values.mean(axis=1, keepdims=True)
    sums, counts = (np.bincount(cells, part, groups * len(group)).reshape(-1, groups) for part in (away.ravel(), None))
    return np.asarray((sums**2 / np.maximum(counts, 1)).sum(axis=1) / (np.square(away).sum(axis=1) + 1e-300))

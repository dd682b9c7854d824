"""The general filter: the likelihood of readings, and each unit's belief, for any degradation model and any sensor.

It is the forward algorithm, on a lattice of wear and of the unit random effect. Of a sensor it needs the likelihood
of each reading at each node. Of a model it needs `level_cdf` or, where that moves in steps, `move`. A growth that ends
between two nodes is shared between them, which keeps its mean. Wear goes on past failure, as records do.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, softmax, wrightomega

from simcbm.arrays import Bools, Floats, Ints, Values
from simcbm.kernels.lattice import MEANS, SHAPES, Increments, Legs, Priors, Steps, forward
from simcbm.kernels.simd import BLOCK
from simcbm.kernels.tracking import ADDED_PACE, AGE, CENSORED, READING, RESTART
from simcbm.models.degradation import Degradation
from simcbm.models.laws import Laws
from simcbm.models.processes import Process
from simcbm.models.sensors import Discrete, Sensor
from simcbm.models.stepped import SteppedDegradation

# A belief holds the wear at these scores, and then the line of the log rate on the wear, with the scatter about it.
_SCORES = np.linspace(-3.2, 3.2, 17)
_INTERCEPT, _SLOPE, _SCATTER = range(_SCORES.size, _SCORES.size + 3)
BELIEF_COLUMNS = _SCATTER + 1
_FEWEST_CELLS, _MOST_CELLS, _MOST_NODES = 100, 320, 512
_USUAL_SCATTER = 0.03
# The chance that a measured unit is anywhere by its next visit. Readings that agree are then believed in the end.
_JUMP = 1e-6
# Where growth goes with the level, so many nodes are added for each factor of e in it, and at most so many in all.
_CROWDING, _MOST_CROWDED = 4.0, BLOCK
_SHOCKS = np.linspace(-5, 5, 41)
# New units seldom get any but the best answer more often than this.
_PART_WORN = 0.2


def can_follow(family: type[Degradation]) -> bool:
    """Whether a unit's state is just its level and its relative wear rate."""
    return issubclass(family, Process | SteppedDegradation)


@dataclass(frozen=True)
class Readings:
    """The visits of many lives, one life after another, in a model's time."""

    age: Floats
    reading: Floats
    """A measurement as wear, or else an answer's own number."""
    bounds: Ints
    """Where each life begins, and where the last ends."""
    afresh: Bools
    """Where nothing but the reading is known of the wear, as after a repair. It is then no evidence of the model."""
    censored: Ints
    """-1 where the reading was at most this, and 1 where it was at least this."""
    added_rate: Floats
    """What repairs have added to the relative wear rate, on the way to each visit."""

    @classmethod
    def of(cls, legs: Floats, sizes: Sequence[int] | Ints) -> Self:
        """From legs as `kernels.tracking` takes them, and how many each life has."""
        age, reading, restart, censored, added = legs.T[[AGE, READING, RESTART, CENSORED, ADDED_PACE]]
        return cls(age, reading, np.cumsum([0, *sizes]), restart > 0, censored.astype(int), added)

    @property
    def lives(self) -> int:
        return self.bounds.size - 1

    @cached_property
    def life(self) -> Ints:
        """Of each visit."""
        return np.repeat(np.arange(self.lives), np.diff(self.bounds))

    @cached_property
    def first(self) -> Bools:
        return np.diff(self.life, prepend=-1) > 0

    @cached_property
    def age_before(self) -> Floats:
        return np.where(self.first, 0.0, np.roll(self.age, 1))

    def by_life(self, values: Floats) -> Floats:
        """The sums."""
        return np.bincount(self.life, values, self.lives).astype(float)

    def begin_worn(self, sensor: Discrete) -> bool:
        """Whether the answers show that ages count from each unit's first visit, and not from when it was new."""
        at_once = self.reading[self.first & (self.age == 0)]
        return bool(2 * at_once.size > self.first.sum() and (at_once > sensor.first).mean() > _PART_WORN)

    def scatter(self) -> float:
        """How far a measurement strays from the one before and its life's mean rate, or 0 where none can show that."""
        growth, wait = np.diff(self.reading, prepend=0.0) * ~self.first, (self.age - self.age_before) * ~self.first
        rate = self.by_life(growth) / np.maximum(self.by_life(wait), 1e-300)
        telling = ~self.first & (np.diff(self.bounds) > 2)[self.life]
        return 1.48 * float(np.median(np.abs(growth - rate[self.life] * wait)[telling])) if telling.any() else 0.0

    def from_first_answers(self, sensor: Discrete) -> Self:
        """A unit that is worn at age 0 is of unknown age. On a fine scale, a new one may well get the second grade."""
        working = min(sensor.failed_reading, sensor.readings[-1]) - sensor.first
        least = sensor.first + (0 if self.begin_worn(sensor) else 1 + (working > 3))
        return replace(self, afresh=self.afresh | (self.first & (self.age == 0) & (self.reading >= least)))


@dataclass(frozen=True)
class FilterLattice:
    """By default, one for answers, which never place a unit closely."""

    cells: int = 56
    """From new to failed."""
    below: int = 0
    """How many nodes lie under a new unit's."""
    nodes: int = 96
    rates: int = 15
    jump: float = 0.0

    @classmethod
    def for_measurements(cls, wear: Floats, reach: Floats, scatter: float) -> Self:
        """`scatter` is how far a reading strays from its forecast. The lattice does not reach out to wild readings."""
        low, high = np.quantile(np.append(wear, [0.0, 1.0]), [0.02, 0.98])
        bottom = reach.min(initial=max(wear.min(initial=0.0), min(low, 0.0) - 0.3)) - 3 * min(scatter, 0.1)
        top = reach.max(initial=min(wear.max(initial=1.0), 1.5 * max(high, 1.0))) + 0.05 + 3 * min(scatter, 0.1)
        cells = np.clip(5 / max(scatter, 1e-9), _FEWEST_CELLS, _MOST_CELLS)
        cells = max(int(min(cells, (_MOST_NODES - _MOST_CROWDED) / (top - bottom))), 8)
        blocks = math.ceil((cells * (top - bottom) + _MOST_CROWDED) / BLOCK)
        return cls(cells, math.ceil(-bottom * cells), min(blocks * BLOCK, _MOST_NODES), 25, _JUMP)

    def position(self, wear: Floats, model: Degradation) -> Floats:
        """Among the nodes."""
        crowded = _CROWDING * np.log1p(np.maximum(wear, 0) / _crowded_within(model))
        return np.asarray(self.below + self.cells * wear + crowded)

    def wear(self, model: Degradation) -> Floats:
        """At each node."""
        position, reach = np.arange(self.nodes) - self.below, _crowded_within(model)
        if math.isinf(reach):
            return position / self.cells
        share = self.cells * reach / _CROWDING
        crowded = reach * (wrightomega(position / _CROWDING + share + math.log(share)) / share - 1)
        return np.where(position > 0, crowded, position / self.cells)


def _crowded_within(model: Degradation) -> float:
    """A level that moves in steps may grow in proportion to itself, so nodes crowd toward a small first one."""
    if not model.time_step or model.initial_level <= 0:
        return math.inf
    return max(model.initial_level / model.span, math.exp(-_MOST_CROWDED / _CROWDING))


class Assumed(NamedTuple):
    """What one run of the filter takes as known."""

    model: Degradation
    sensor: Sensor
    """Mounted on it."""
    factors: Values = 1.0
    """How much faster each life's clock runs than the model's, by its covariates."""
    start: float = 0.0
    start_sd: float = 0.0
    """Of the wear at age 0, which is normal."""
    linger: float = math.inf
    """A unit that fails before its first visit may have left the records: on average, after this much more wear."""

    @classmethod
    def of(cls, model: Degradation, sensor: Sensor, law: Laws) -> Self:
        """`law` is the same model's. Its scale of wear is kept, which other models may share."""
        start, start_sd = float(law.start), math.sqrt(law.start_variance)
        if start:
            model = model.model_copy(update={"initial_level": model.failure_level - model.span / (1 - start)})
        return cls(model, sensor.on(model), start=start, start_sd=start_sd)


@dataclass(frozen=True)
class GeneralFilter:
    readings: Readings
    lattice: FilterLattice

    @classmethod
    def of(cls, readings: Readings, sensor: Sensor, monotone: bool, reach: Floats, noise: float = 0.0) -> Self:
        """With a lattice that suits the readings and takes in `reach`. That and the sensor's `noise` are wear."""
        if isinstance(sensor, Discrete):
            return cls(readings.from_first_answers(sensor), FilterLattice(below=0 if monotone else BLOCK // 2))
        scatter = max(readings.scatter(), 1.4 * noise) or _USUAL_SCATTER
        return cls(readings, FilterLattice.for_measurements(readings.reading, reach, scatter))

    def scores(self, assumed: Assumed) -> Floats:
        """The log likelihood of each reading, given the earlier ones of its life. Densities are in units of wear."""
        return self._run(assumed, *self._table(assumed))

    def foreseen(self, assumed: Assumed, table: Floats) -> Floats:
        """The mean of each row of a table over the nodes, before each reading is seen. As (visits, rows)."""
        rows, own = self._table(assumed)
        foreseen = np.empty((rows.size, len(table)))
        self._run(assumed, rows + len(table), np.vstack([table, own]), foreseen=foreseen)
        return foreseen

    def levels(self, model: Degradation) -> Floats:
        return model.level_at(self.lattice.wear(model))

    def beliefs(self, assumed: Assumed, limit: Values = 1.0) -> tuple[Floats, Floats]:
        """The `scores`, and each life's belief at its last visit, given that its wear is under its `limit`.

        A grade leaves the wear about even over a band. A normal belief would put too little of it close to failure, so
        the wear is held by its quantiles, which `drawn_from` reads.
        """
        ends = np.zeros((self.readings.lives, 3, self.lattice.nodes), np.float32)
        scores = self._run(assumed, *self._table(assumed), ends=ends)
        spacing = assumed.model.unit_rate_sd * float(np.ptp(self._rate_scores(assumed.model)[:2]))
        return scores, _beliefs(ends, self.lattice.wear(assumed.model), np.reshape(limit, (-1, 1)), spacing**2 / 12)

    @cached_property
    def _distinct(self) -> tuple[Floats, Ints, Ints]:
        """The distinct readings, how each is censored, and which of them each visit gave."""
        pairs, rows = np.unique(self.readings.reading + 1j * self.readings.censored, return_inverse=True)
        return pairs.real, pairs.imag.astype(int), rows

    def _table(self, assumed: Assumed) -> tuple[Ints, Floats]:
        """Each visit's row, and the likelihoods as (rows, nodes)."""
        (reading, censored, rows), levels = self._distinct, self.levels(assumed.model)
        sensor = assumed.sensor.on_lattice(assumed.model.span / self.lattice.cells)
        if isinstance(sensor, Discrete):
            return rows, sensor.likelihoods(reading, levels)
        reading = assumed.model.level_at(reading)
        table = assumed.model.span * sensor.likelihoods(reading, levels)
        if censored.any():
            under = sensor.chance_under(reading[censored != 0, None], levels)
            table[censored != 0] = np.where(censored[censored != 0, None] < 0, under, 1 - under)
        return rows, np.fmax(table, 1e-20)

    def _rate_scores(self, model: Degradation) -> Floats:
        return np.linspace(-3.5, 3.5, self.lattice.rates) if model.unit_rate_sd else np.zeros(1)

    def _run(
        self, assumed: Assumed, rows: Ints, table: Floats, foreseen: Floats | None = None, ends: Floats | None = None
    ) -> Floats:
        model, seen, lattice = assumed.model, self.readings, self.lattice
        factors = np.broadcast_to(assumed.factors, seen.lives)[seen.life]
        clock = model.elapsed(factors * seen.age_before, factors * (seen.age - seen.age_before))
        scores, wear = self._rate_scores(model), lattice.wear(model)
        log_rates, increments, steps = model.unit_rate_sd * scores, _NO_INCREMENTS, _NO_STEPS
        if isinstance(model, SteppedDegradation):
            clock, steps = clock / model.step, _steps(model, lattice, np.exp(log_rates))
        else:
            assert isinstance(model, Process)
            added = seen.added_rate[:, None] if seen.added_rate.any() else 0.0
            increments = _increments(model, lattice, clock[:, None], np.exp(log_rates) + added)
        edges = _cell_edges(wear)
        working = np.clip((1 - edges[:-1]) / np.diff(edges), 0, 1)
        lingering = np.maximum(np.exp(-np.maximum(wear - 1, 0.25 / lattice.cells) / assumed.linger), 1e-12)
        shares, starts = _single(softmax(-(scores**2) / 2)), _single(_starts(wear, assumed.start, assumed.start_sd))
        kept, anywhere = _single(working + lingering * (1 - working)), _single(np.diff(edges) / np.ptp(edges))
        priors = Priors(log_rates, shares, starts, _ranges(starts > 0), kept, anywhere, lattice.jump)
        legs = Legs(np.asarray(clock, float), rows, seen.afresh, seen.bounds)
        foreseen = np.empty((0, 0)) if foreseen is None else foreseen
        ends = np.empty((0, 0, 0), np.float32) if ends is None else ends
        return forward(increments, steps, priors, legs, _single(table), foreseen, ends)


def _single(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float32)


def _ranges(held: Bools) -> Ints:
    """From the first that is held in each row to just past the last."""
    return np.column_stack([held.argmax(axis=1), held.shape[1] - held[:, ::-1].argmax(axis=1)])


def _cell_edges(wear: Floats) -> Floats:
    return np.concatenate([wear[:1], (wear[1:] + wear[:-1]) / 2, wear[-1:]])


def _starts(wear: Floats, mean: Values, sd: float) -> Floats:
    """A normal distribution, shared between the nodes. As (means, nodes)."""
    gap = wear - np.reshape(mean, (-1, 1))
    score = gap / (sd + 1e-100)
    shortfall = gap * ndtr(score) + sd * np.exp(-(score**2) / 2) / math.sqrt(math.tau)
    chances = np.diff(np.diff(shortfall) / np.diff(wear), prepend=0.0, append=1.0)
    return np.where(chances > 1e-9, chances, 0.0)


def _steps(model: SteppedDegradation, lattice: FilterLattice, rates: Floats) -> Steps:
    wear = lattice.wear(model)[:, None]
    level, shock = (np.array(each) for each in np.broadcast_arrays(model.level_at(np.maximum(wear, 0)), _SHOCKS))
    with np.errstate(all="ignore"):
        growth = np.nan_to_num((model.move(level, shock, 1.0) - level) / model.span, nan=1e3).clip(0, 1e3)
    ends = lattice.position(wear + rates[:, None, None] * np.maximum.accumulate(growth, axis=1), model)
    # The density at the middles keeps the moments, where each interval's own chance would widen them.
    shares = softmax(-((_SHOCKS[1:] + _SHOCKS[:-1]) ** 2) / 8)
    return Steps(np.clip(ends, 0, lattice.nodes - 1), shares, lattice.below)


def _increments(model: Process, lattice: FilterLattice, clock: Floats, rates: Floats) -> Increments:
    scale = lattice.cells / model.span
    mean = (clock + 1e-100) * (model.mean_growth * scale * rates)
    variance = (clock + 1e-100) * (model.growth_variance(rates) * scale**2)
    # Sharing between nodes adds a variance of a sixth, or less if most growth is next to none. The table's spline
    # adds some too. Both are taken off, as far as they can be.
    reach = mean if model.monotone else mean + np.sqrt(variance)
    blur = reach / (1 + 6 * reach) + (MEANS[1] * mean / 2) ** 2
    log_shapes = np.log((mean / variance) ** 2 * (variance + blur))
    table = _increment_table(type(model), lattice.nodes)
    table.cover(log_shapes[clock[:, 0] > 0])
    return Increments(table.chances, table.ranges, table.back, np.log(mean), log_shapes)


class _IncrementTable:
    """For one family. Every member is its standard one in other units, so the table serves them all."""

    def __init__(self, family: type[Process], nodes: int) -> None:
        self._standard = family.standard().model_copy(update={"failure_level": 1e12})
        self.back = 0 if family.monotone else min(nodes, 8 * BLOCK)
        self.chances = np.zeros((SHAPES[2], MEANS[2], self.back + nodes), np.float32)
        self.ranges = np.zeros((SHAPES[2], MEANS[2], 2), np.int64)
        self._filled = np.zeros(SHAPES[2], bool)

    def cover(self, log_shapes: Floats) -> None:
        """Fill in what these shapes will read."""
        if not log_shapes.size:
            return
        ends = np.nan_to_num((np.array([log_shapes.min(), log_shapes.max()]) - SHAPES[0]) / SHAPES[1] + 0.5)
        low, high = np.clip(ends, 1, SHAPES[2] - 2).astype(int)
        for column in range(low - 1, high + 2):
            if not self._filled[column]:
                self.chances[column], self._filled[column] = self._at_shape(column), True
        for column in range(low, high + 1):
            if not self.ranges[column, 1, 1]:
                held = self.chances[column - 1 : column + 2].max(axis=0) > 0
                self.ranges[column, 1:-1] = _ranges(held[:-2] | held[1:-1] | held[2:])

    def _at_shape(self, column: int) -> Floats:
        """As (means, growths): the second differences of the integral of the distribution function."""
        # The spline that reads the table blurs it by an eighth of its second difference, which is taken off beforehand.
        shapes = np.exp(SHAPES[0] + SHAPES[1] * (column + np.array([[-1], [0], [1]])))
        means = np.exp(MEANS[0] + MEANS[1] * np.arange(MEANS[2]) - MEANS[1] ** 2 / 8)[:, None]
        ratios = np.geomspace(1e-7, 3e5, 6000)
        ratios = np.r_[-ratios[::-1], 0.0, ratios] if self.back else np.r_[0.0, ratios]
        under = np.array([-1, 10, -1]) / 8 @ self._standard.level_cdf(0.0, shapes * ratios, shapes)
        integral = np.r_[0.0, (np.diff(ratios) * (under[1:] + under[:-1]) / 2).cumsum()]
        at = (np.arange(self.chances.shape[2]) - self.back) / means
        before = np.searchsorted(ratios, at, side="right") - 1
        areas = integral[before] + (at - ratios[before]) * (under[before] + np.interp(at, ratios, under)) / 2
        chances = np.diff(means * np.diff(areas), prepend=0.0, append=1.0)
        chances[chances < 1e-9] = 0.0
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))


_increment_table = lru_cache(maxsize=6)(_IncrementTable)
_NO_INCREMENTS = Increments(np.empty((0, 0, 0), np.float32), np.empty((0, 0, 0), np.int64), 0, *[np.empty((0, 0))] * 2)
_NO_STEPS = Steps(np.empty((0, 0, 0)), np.empty(0), 0)


def _beliefs(ends: Floats, wear: Floats, limit: Floats, least_variance: float) -> Floats:
    """From each life's chance at each node, times its log rate to the powers 0, 1 and 2."""
    count = int(np.searchsorted(wear, limit.max())) + 1
    edges, wear, ends = _cell_edges(wear)[: count + 1], wear[:count], ends[..., :count]
    working = np.clip((limit - edges[:-1]) / np.diff(edges), 0, 1)
    moments = ends * working[:, None]
    # A unit that should have failed is on the point of it.
    moments[:, 0] += 1e-12 * (np.diff(working > 0, append=False) & (working > 0))
    moments /= moments[:, :1].sum(axis=2, keepdims=True)
    chance, by_rate, by_square = moments.transpose(1, 0, 2)
    mean, log_rate = chance @ wear, by_rate.sum(axis=1)
    variance, covariance = chance @ wear**2 - mean**2 + 1e-6, by_rate @ wear - mean * log_rate
    slope = covariance / variance
    scatter = np.sqrt(np.maximum(by_square.sum(axis=1) - log_rate**2 - slope * covariance, least_variance))

    # Each unit's cumulated chances are lifted over the last unit's, so that one interpolation serves them all.
    lift = 2.0 * np.arange(len(ends))[:, None]
    under = np.c_[np.zeros(len(ends)), chance.cumsum(axis=1)] + lift
    levels = np.broadcast_to(np.minimum(edges, limit - 1e-6), under.shape)
    quantiles = np.interp(ndtr(_SCORES) + lift, under.ravel(), levels.ravel())
    return np.column_stack([quantiles, log_rate - slope * mean, slope, scatter])


def drawn_from(beliefs: Floats, draw: Ints, rate_score: Floats, wear_score: Floats) -> tuple[Floats, Floats]:
    """The wear and the relative rate at these normal scores. `beliefs` is (units, draws, columns)."""
    position = np.interp(wear_score, _SCORES[[0, -1]], [0, _SCORES.size - 1.000001])
    flat, below = np.ascontiguousarray(beliefs).ravel(), position.astype(int)
    first = (np.arange(len(beliefs))[:, None] * beliefs.shape[1] + draw) * BELIEF_COLUMNS
    columns = below, below + 1, _INTERCEPT, _SLOPE, _SCATTER
    low, high, intercept, slope, scatter = (flat.take(first + column) for column in columns)
    wear = low + (position - below) * (high - low)
    return wear, np.exp(intercept + slope * wear + scatter * rate_score)

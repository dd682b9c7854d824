"""Models that move in whole time steps. One method, `grow`, defines such a model; the rest is derived from it."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from scipy.special import ndtr, roots_legendre

from simcbm.arrays import Floats, Ints, Keys, Values
from simcbm.errors import InputError
from simcbm.kernels.growth import FAILED
from simcbm.kernels.likelihood import LOGNORMAL
from simcbm.kernels.streams import Purpose, derive, normals
from simcbm.models.degradation import Degradation
from simcbm.models.grid import StateGrid
from simcbm.models.halving import LARGEST_SHOCK, shock_to_reach
from simcbm.models.laws import Laws, Passage, Stretches
from simcbm.models.parameters import Named, Parameter, Scales
from simcbm.models.table import Positive

MAX_LIFE_STEPS = 20_000
_MAX_TABLE_CELLS = 40_000_000
_ROUNDING = 1e-9
# With next to no noise, failure is a cliff that the table blurs, and only the paths themselves can be trusted.
_STEEPEST_PRECISE = 0.15
# Side by side, each model is a table of its log growth in one step, from these wears and at these shocks.
_WEARS, _SHOCKS = np.linspace(0, 1, 33) ** 2, np.linspace(-5, 5, 21)
_SHOCK_SHARES = np.exp(-(_SHOCKS**2) / 2) / np.exp(-(_SHOCKS**2) / 2).sum()
MOST_STEPS = 2000
# Of a user's parameter, in logarithms: the standard deviation of its prior, and how far a search may go.
_PRIOR_SD, _REACH = 2.0, 12.0
# Before the name of a user's parameter, which may also be that of a common one.
_OWN = "degradation."


class SteppedDegradation(Degradation):
    """The unit fails at the first step that ends at or over the failure level."""

    prior_chance: ClassVar[float] = 1 / 3
    _steps_at_once: ClassVar[int] = 1

    step: Positive = 1.0

    @abstractmethod
    def grow(self, level: Floats, shock: Floats) -> Floats:
        """The level one step later. `shock` is standard normal, and a larger one must not give a lower level."""

    @property
    def time_step(self) -> float:
        return self.step

    def round_wait(self, wait: Values) -> Floats:
        return np.asarray(np.where(np.greater(wait, 0), np.maximum(np.rint(wait / self.step), 1), 0) * self.step)

    def _level_axis(self) -> tuple[float, float, float]:
        # Near failure, nodes crowd down to the size of a small step.
        small_step = self._growth(self.failure_level - 1e-9 * self.span, -2.0) / self.span
        low_pad = min(self.initial_level / self.span, 1.0) if self.initial_level > 0 else 0.01
        return low_pad, min(small_step, 1.0) if small_step > 1e-4 else 1e-4, 0.0

    def _growth(self, level: float, shock: float) -> float:
        return float(self.move(np.array([level]), np.array([shock]), 1.0)[0]) - level

    def _table_levels(self) -> int:
        """Steady growth makes failure a steep front, which needs more nodes; its narrow matrix affords them."""
        steady = self._growth(self.initial_level, 3.0) < 10 * self._growth(self.initial_level, -3.0)
        return 384 if self.unit_rate_sd else 2000 if steady else 768

    def move(self, level: Floats, shock: Floats, pace: Values) -> Floats:
        with np.errstate(over="ignore"):
            return level + pace * (self.grow(level, shock) - level)

    def shock_to_reach(self, level: Values, target: Values, pace: Values = 1.0) -> Floats:
        """The shock at which one step ends at `target`."""
        start, end, _ = (np.array(values, float) for values in np.broadcast_arrays(level, target, pace))
        return shock_to_reach(lambda shock: self.move(start, shock, pace), end)

    def level_cdf(self, level: Values, target: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        if not np.allclose(elapsed / self.step, 1):
            raise ValueError("a stepped model gives its distribution for one step; chain it for more")
        return np.asarray(ndtr(self.shock_to_reach(level, np.minimum(target, self.failure_level), pace)))

    def failure_probability(self, level: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        grid, table = _failure_table(self)
        steps = np.minimum(elapsed / self.step + _ROUNDING, table.shape[1] - 1).astype(int)
        position = grid.level_position(self.wear_at(np.asarray(level)))
        below = np.minimum(position.astype(int), grid.levels - 2)
        pace_class = np.rint(grid.pace_position(pace)).astype(int) if grid.paces > 1 else np.zeros(np.shape(pace), int)
        cell = (pace_class * table.shape[1] + steps) * grid.levels + below
        low, high = table.take(cell), table.take(cell + 1)
        return np.asarray(low + (position - below) * (high - low))

    @property
    def precise(self) -> bool:
        return _steepest_cell(self) < _STEEPEST_PRECISE

    def advance(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys, leg: Ints) -> Floats:
        return self._walk(level, age, wait, pace, keys)[0]

    def failure_time(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys, leg: Ints) -> Floats:
        return self._walk(level, age, wait, pace, keys)[1]

    def _walk(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys) -> tuple[Floats, Floats]:
        """The level and the time at which each unit stops: at the end of its wait, or at failure.

        Shocks are keyed by the age, not the leg, so that every policy meets the very same path.
        """
        level, first, worked = level.copy(), np.rint(age / self.step).astype(int), np.zeros(level.size)
        steps = np.floor(wait / self.step + _ROUNDING)
        moving = np.flatnonzero(steps > 0)
        while moving.size:
            count = np.minimum(steps[moving] - worked[moving], self._steps_at_once).astype(int)
            start = first[moving] + worked[moving].astype(int) - (count.cumsum() - count)
            shocks = normals(keys[moving].repeat(count), Purpose.GROWTH, start.repeat(count) + np.arange(count.sum()))
            level[moving], taken = self._take_steps(level[moving], pace[moving], count, shocks)
            worked[moving] += taken
            moving = moving[(steps[moving] > worked[moving]) & (level[moving] < self.failure_level)]
        return level, worked * self.step

    def _take_steps(self, level: Floats, pace: Floats, count: Ints, shocks: Floats) -> tuple[Floats, Ints]:
        """The levels after `count` steps or at failure, and the steps taken. `shocks` runs unit by unit."""
        return self.move(level, shocks, pace), count

    def advance_clouds(self, wear: Floats, pace: Floats, rows: Ints, elapsed: Floats, keys: Keys) -> None:
        for row, steps, key in zip(rows, elapsed / self.step, keys, strict=True):
            level, random = self.level_at(wear[row]), np.random.default_rng(key)
            for taken in range(int(np.ceil(steps - _ROUNDING))):
                failed = level >= self.failure_level
                shock = random.standard_normal(level.size)
                moved = self.move(np.where(failed, self.initial_level, level), shock, pace[row] * min(steps - taken, 1))
                level = np.where(failed, level, moved)
            wear[row] = np.minimum(self.wear_at(level), FAILED)

    def batch_columns(self) -> dict[str, Values]:
        level, shock = np.meshgrid(self.level_at(_WEARS), _SHOCKS, indexing="ij")
        with np.errstate(all="ignore"):
            growth = np.fmin(np.fmax((self.grow(level, shock) - level) / self.span, 1e-30), 1e3)
        mean, square = growth @ _SHOCK_SHARES, growth**2 @ _SHOCK_SHARES
        steps = np.diff(_WEARS) * 2 / (mean[1:] + mean[:-1])
        variation = math.sqrt(max(np.average(square[1:] / mean[1:] ** 2, weights=steps) - 1, 1e-12) * self.step)
        tables = {"log_growth": np.log(growth), "curve": np.c_[mean, square], "steps": np.append(0, steps.cumsum())}
        return {"rate": 1 / self.step, "variation": variation, "step": self.step, "increments": LOGNORMAL} | tables

    @classmethod
    def _for_kernel(cls, law: Laws) -> tuple[Floats, Floats]:
        return super()._for_kernel(law)[0], law.curve

    @staticmethod
    def batch_mean_clock(law: Laws, wear: Values, limit: Values) -> Floats:
        def steps_to(end: Values) -> Floats:
            node, steps = np.minimum(_position(end).astype(int), _WEARS.size - 2), law.columns["steps"]
            upper = (end - _WEARS[node]) / np.diff(_WEARS)[node]
            return np.asarray((1 - upper) * steps[law.row, node] + upper * steps[law.row, node + 1])

        return np.asarray((steps_to(limit) - steps_to(wear)) / law.rate)

    @classmethod
    def batch_lives(
        cls, law: Laws, age: Floats, wear: Floats, pace: Floats, score: Floats, particle: Ints, limit: Floats
    ) -> Floats:
        def shocks(step: int, rows: Ints) -> Floats:
            return particle_shocks(step, particle[rows])

        wear, lasted = _walk_tables(law, wear, pace, MOST_STEPS * law.step, limit, shocks)
        return np.asarray(lasted + cls.batch_mean_clock(law, np.minimum(wear, limit), limit) / pace)

    @classmethod
    def batch_grown(
        cls, law: Laws, wear: Floats, pace: Floats, age: float, wait: float, random: np.random.Generator
    ) -> Floats:
        return _walk_tables(law, wear, pace, wait, np.inf, lambda _, rows: random.standard_normal(rows.size))[0]

    @classmethod
    def batch_passage(cls, law: Laws, stretches: Stretches) -> Passage:
        return _Walked(law, stretches)

    @classmethod
    def free_parameters(cls, scales: Scales, power_time: bool = False, unit_effects: bool = False) -> list[Parameter]:
        """Each float field of the subclass, with a wide prior about its default, which is 1 where it has none.

        The first field that can is set to give the records' own speed, since a default knows nothing of their units.
        """
        own = {
            name: field
            for name, field in cls.model_fields.items()
            if field.annotation is float and name not in SteppedDegradation.model_fields
        }
        guesses = {name: 1.0 if field.is_required() else field.default for name, field in own.items()}

        def misfit(values: Mapping[str, float]) -> float:
            columns = cls._model_at(values, scales).batch_columns()
            return abs(math.log(np.max(columns["steps"]) * scales.step * scales.speed))

        for name in sorted(own, key=lambda name: not own[name].is_required()):
            trials = [guesses | {name: guesses[name] * factor} for factor in np.geomspace(1e-15, 1e15, 139).tolist()]
            if misfit(best := min(trials, key=misfit)) < 0.5:
                guesses = best
                break
        return [_parameter(_OWN + name, guess, own[name].metadata) for name, guess in guesses.items()]

    @classmethod
    def log_prior(cls, values: Named, scales: Scales) -> Values:
        return 0.0

    @classmethod
    def _model_at(cls, keys: Mapping[str, float], scales: Scales) -> "SteppedDegradation":
        levels = {"initial_level": scales.new_level, "failure_level": scales.new_level + scales.span}
        return cls.model_construct(None, **keys, **levels, step=scales.step * scales.time)

    @classmethod
    def laws_at(cls, values: Named, scales: Scales) -> Laws:
        points = (dict(zip(values, point, strict=True)) for point in np.transpose(list(values.values())).tolist())
        columns = [cls._model_at(cls.keys_at(point, scales), scales).batch_columns() for point in points]
        stacked = {name: np.array([each[name] for each in columns], float) for name in columns[0]}
        return Laws.of_family(cls, **stacked).quickened(scales.time)

    @classmethod
    def keys_at(cls, values: Mapping[str, float], scales: Scales) -> dict[str, float]:
        return {name.removeprefix(_OWN): value for name, value in values.items() if name.startswith(_OWN)}


def _parameter(name: str, guess: float, constraints: list[Any]) -> Parameter:
    """It keeps the sign of a positive guess, and within the bounds that its field declares."""
    log, scale = guess > 0, max(abs(guess), 1.0)
    low, high = guess * np.exp([-_REACH, _REACH]) if log else guess + scale * np.array([-_REACH, _REACH])
    for constraint in constraints:
        low = max(low, getattr(constraint, "ge", low), getattr(constraint, "gt", -np.inf) + 1e-9)
        high = min(high, getattr(constraint, "le", high), getattr(constraint, "lt", np.inf) - 1e-9)
    return Parameter(name, float(low), float(high), guess, (guess, _PRIOR_SD if log else scale), log)


def particle_shocks(step: int, particle: Ints) -> Floats:
    """The same for every unit, so that their advice differs smoothly."""
    return _shocks(step, 1 << int(particle.max(initial=0)).bit_length()).take(particle)


@cache
def _shocks(step: int, count: int) -> Floats:
    return np.random.default_rng(step).standard_normal(count, np.float32)


def _position(wear: Values) -> Floats:
    return np.asarray(np.sqrt(np.clip(wear, 0, 1)) * (_WEARS.size - 1))


def _walk_tables(
    law: Laws, wear: Floats, pace: Floats, wait: Values, limit: Values, shocks: Callable[[int, Ints], Floats]
) -> tuple[Floats, Floats]:
    """The wear at the end of the wait or past the limit, and how long each unit lasted. A part of a step counts."""
    from scipy.ndimage import map_coordinates

    wear, lasted, rows = wear.astype(float), np.zeros(wear.size), np.arange(wear.size)
    # A wait of too many steps is crossed in longer ones.
    limit, stride = np.broadcast_to(limit, wear.shape), np.maximum(wait / law.step / MOST_STEPS, 1.0)
    steps = wait / law.step / stride
    for step in range(MOST_STEPS):
        shock = np.interp(shocks(step, rows), _SHOCKS[[0, -1]], [0, _SHOCKS.size - 1])
        log_growth = map_coordinates(law.columns["log_growth"], [law.row[rows], _position(wear[rows]), shock], order=1)
        share, room = np.minimum(steps[rows] - step, 1) * stride[rows], limit[rows] - wear[rows]
        added = np.exp(log_growth) * pace[rows] * share + 1e-300
        lasted[rows] += share * np.minimum(room, added) / added
        wear[rows] += added
        if not (rows := rows[(added < room) & (steps[rows] > step + 1 + _ROUNDING)]).size:
            break
    return wear, lasted * law.step


class _Walked:
    """A `Passage` in which only the path speaks."""

    sampled: ClassVar[bool] = True

    def __init__(self, law: Laws, legs: Stretches) -> None:
        keys = derive(legs.keys, Purpose.GROWTH, legs.number)
        self.wear, self.lasted = _walk_tables(
            law, 1 - legs.room, legs.pace, legs.wait, 1.0, lambda step, rows: normals(keys[rows], Purpose.GROWTH, step)
        )

    def room_left(self) -> Floats:
        return 1 - self.wear

    def failure_time(self) -> Floats:
        return self.lasted

    def failure_within(self, waits: Floats) -> Floats:
        return np.full(waits.shape, np.nan)


def one_step(model: SteppedDegradation, grid: StateGrid, pace: float) -> tuple[Floats, Any]:
    """The chance of failing in one step from each node, and the matrix that averages a function over the survivors.

    The function is read between nodes by cubics. Straight lines would add a little variance at every step.
    """
    level = model.level_at(grid.wear)[:, None]
    fatal = model.shock_to_reach(level, model.failure_level, pace)
    nodes, weights = roots_legendre(256)
    shock = -LARGEST_SHOCK + (fatal + LARGEST_SHOCK) * (nodes + 1) / 2
    weights = weights * np.exp(-(shock**2) / 2)
    weights *= ndtr(fatal) / weights.sum(axis=1, keepdims=True)

    end = model.move(np.broadcast_to(level, shock.shape), shock, pace)
    if not np.all(end >= level):
        raise InputError("degradation: grow() must give a number, and one no lower than the level that it was given")
    if np.any(np.diff(end, axis=1) < -1e-9 * model.span):
        raise InputError("degradation: grow() must not give a lower level for a larger shock")
    position = grid.level_position(model.wear_at(end))
    first = np.clip(position.astype(int) - 1, 0, grid.levels - 4)
    t, cells = position - first, np.arange(grid.levels)[:, None] * grid.levels + first
    matrix = np.zeros(grid.levels**2)
    for node in range(4):
        lagrange = np.prod([(t - other) / (node - other) for other in range(4) if other != node], axis=0)
        matrix += np.bincount((cells + node).ravel(), (weights * lagrange).ravel(), matrix.size)
    matrix[np.abs(matrix) < 1e-15] = 0
    # Sparse, because a threaded dense product would round differently in a worker than in the main process.
    return ndtr(-fatal[:, 0]), sparse.csr_array(matrix.reshape(grid.levels, grid.levels))


@lru_cache(maxsize=4)
def _failure_table(model: SteppedDegradation) -> tuple[StateGrid, Floats]:
    """The chance of having failed, as (paces, steps, levels), by backward recursion until failure is certain."""
    grid = model.grid(model._table_levels())
    most_steps = min(MAX_LIFE_STEPS, _MAX_TABLE_CELLS // (grid.paces * grid.levels))
    histories = []
    for pace in grid.pace:
        fails_now, survives = one_step(model, grid, pace)
        failed = [np.zeros(grid.levels)]
        while failed[-1][0] < 1 - 1e-7:
            if len(failed) > most_steps:
                raise InputError(
                    f"degradation: a unit can last over {most_steps:,} steps of {model.step:g}, which is the limit, "
                    "and might never be renewed. Check the growth rate, or use a longer degradation.step"
                )
            failed.append(np.clip(fails_now + survives @ failed[-1], 0, 1))
        histories.append(np.maximum.accumulate(failed, axis=0))
    table = np.ones((grid.paces, max(map(len, histories)) + 1, grid.levels))
    for by_step, history in zip(table, histories, strict=True):
        by_step[: len(history)] = history
    return grid, table


@lru_cache(maxsize=64)
def _steepest_cell(model: SteppedDegradation) -> float:
    """The most that the chance of failure changes from one level node to the next."""
    return max(float(np.abs(np.diff(by_step)).max()) for by_step in _failure_table(model)[1])

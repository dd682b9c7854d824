"""A Markov chain of condition states, as bridge and pavement agencies hold their models."""

from functools import lru_cache
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy.special import ndtr

from simcbm.arrays import Floats, Ints, Keys, Values
from simcbm.errors import InputError
from simcbm.kernels.streams import Purpose, uniforms
from simcbm.models.parameters import Parameter, Scales
from simcbm.models.stepped import MAX_LIFE_STEPS, SteppedDegradation
from simcbm.models.table import Real

MAX_STATES = 100
_ROUNDING = 1e-6

Matrix = tuple[tuple[float, ...], ...]


class MarkovChain(SteppedDegradation):
    """The states run from new to failed. Each has a level, which is what a sensor reads."""

    name: ClassVar[str] = "markov"

    transition: Matrix | None = None
    """Row i holds the chance of each state one step after state i."""
    transition_by_age: tuple[Matrix, ...] | None = None
    """In its place, a matrix for each step of a unit's life. The last serves from then on."""
    levels: tuple[Real, ...] = ()
    """By default the states count from 1."""

    @model_validator(mode="before")
    @classmethod
    def _from_lists(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        given = [key for key in ("transition", "transition_by_age") if table.get(key) is not None]
        if len(given) != 1:
            raise ValueError("give exactly one of transition and transition_by_age")
        key, rows = given[0], _nested(table[given[0]])
        matrices = [rows] if key == "transition" else rows
        if not isinstance(matrices, tuple | list) or not matrices:
            raise ValueError(f"{key} must be a list of matrices, one for each age")
        for age, matrix in enumerate(matrices):
            _check(matrix, len(matrices[0]) if age else None, key if key == "transition" else f"{key}, at age {age}")
        levels = _nested(table.get("levels", ())) or tuple(map(float, range(1, len(matrices[0]) + 1)))
        numbers = isinstance(levels, tuple) and all(isinstance(level, float) for level in levels)
        if not numbers or len(levels) != len(matrices[0]) or any(low >= high for low, high in pairwise(levels)):
            raise ValueError(f"levels must be {len(matrices[0])} rising numbers, one for each state")
        ends = {"initial_level": levels[0], "failure_level": levels[-1]}
        for name, level in ends.items():
            if table.get(name, level) != level:
                raise ValueError(f"{name} is {level:g}, as the states' levels have it. Leave it out, or change levels")
        return table | {key: rows, "levels": levels} | ends

    @model_validator(mode="after")
    def _units_are_alike(self) -> Self:
        if self.unit_rate_sd:
            raise ValueError("a chain has no rate for unit_rate_sd to scale. Leave it out")
        return self

    @classmethod
    def free_parameters(cls, scales: Scales, power_time: bool = False, unit_effects: bool = False) -> list[Parameter]:
        raise InputError("--model: a Markov chain is not fitted. Write its matrix in a scenario, or fit another model")

    @property
    def ages(self) -> bool:
        return len(self.matrices) > 1

    @property
    def matrices(self) -> Floats:
        """As (ages, states, states)."""
        return _matrices(self.transition_by_age or (self.transition,))

    def over(self, age: int, steps: int) -> Floats:
        """The matrix of so many steps from this age, which is in steps too."""
        matrices = self.matrices
        own = matrices[age : min(age + steps, len(matrices) - 1)]
        moves = np.linalg.matrix_power(matrices[-1], steps - len(own))
        for matrix in own[::-1]:
            moves = matrix @ moves
        return moves

    def state_of(self, level: Values) -> Ints:
        """The nearest working state, unless the unit has failed."""
        working = np.array(self.levels[:-1])
        nearest = np.searchsorted((working[1:] + working[:-1]) / 2, level)
        return np.where(np.greater_equal(level, self.failure_level), working.size, nearest)

    def grow(self, level: Floats, shock: Floats) -> Floats:
        if self.ages:
            raise InputError(
                "degradation.transition_by_age: this filter or planner follows the level alone, and not the age. "
                'Use OPTIMAL in a [system] table, which may have units = 1, or set decide_on = "reading"'
            )
        return self._moved(level, np.zeros(level.shape, int), ndtr(shock))

    def _moved(self, level: Floats, age: Ints, chance: Floats) -> Floats:
        state, matrices = self.state_of(level), self.matrices
        rows = np.cumsum(matrices, axis=2)[np.minimum(age, len(matrices) - 1), state, :-1]
        reached = np.maximum((chance[..., None] > rows).sum(axis=-1), state)
        return np.where(reached > state, np.take(self.levels, reached), level)

    def _walk(self, level: Floats, age: Floats, wait: Floats, pace: Floats, keys: Keys) -> tuple[Floats, Floats]:
        level, first, worked = level.copy(), np.rint(age / self.step).astype(int), np.zeros(level.size, int)
        steps = np.floor(wait / self.step + 1e-9)
        moving = np.flatnonzero(steps > 0)
        while moving.size:
            now = first[moving] + worked[moving]
            level[moving] = self._moved(level[moving], now, uniforms(keys[moving], Purpose.GROWTH, now))
            worked[moving] += 1
            moving = moving[(steps[moving] > worked[moving]) & (level[moving] < self.failure_level)]
        return level, worked * self.step

    def failure_probability(self, level: Values, elapsed: Values, pace: Values = 1.0) -> Floats:
        """Where the chain ages, this is for a unit of age 0."""
        table = _failed_by(self)
        steps = np.minimum(elapsed / self.step + 1e-9, len(table) - 1).astype(int)
        return np.asarray(table[steps, self.state_of(level)] + 0 * np.asarray(pace))

    @property
    def precise(self) -> bool:
        return not self.ages

    def _level_axis(self) -> tuple[float, float, float]:
        return 10.0, 10.0, 0.0


def _nested(value: Any) -> Any:
    """Tuples of floats, so that the model can be hashed."""
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(map(_nested, value))
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _check(rows: Any, states: int | None, key: str) -> None:
    if not isinstance(rows, tuple) or not all(isinstance(row, tuple) for row in rows):
        raise ValueError(f"{key} must be a list of rows, as in [[0.9, 0.1], [0, 1]]")
    if not 2 <= len(rows) <= MAX_STATES or len(rows) != (states or len(rows)):
        raise ValueError(f"{key} needs {states or f'2 to {MAX_STATES}'} rows, one for each state from new to failed")
    for place, row in enumerate(rows):
        where = f"{key}: row {place + 1}"
        if len(row) != len(rows) or not all(isinstance(chance, float) and 0 <= chance <= 1 for chance in row):
            raise ValueError(f"{where} must hold {len(rows)} numbers from 0 to 1")
        if abs(sum(row) - 1) > _ROUNDING:
            raise ValueError(f"{where} sums to {sum(row):.10g}. Each row must sum to 1")
        if any(row[:place]):
            raise ValueError(
                f"{where} leads back to a better state. List the states from new to failed, and leave repairs out"
            )


@lru_cache(maxsize=16)
def _matrices(given: tuple[Matrix, ...]) -> Floats:
    matrices = np.array(given)
    return np.asarray(matrices / matrices.sum(axis=2, keepdims=True))


@lru_cache(maxsize=16)
def _failed_by(model: MarkovChain) -> Floats:
    """As (steps, states), until a new unit has surely failed. One that may outlast the table is taken to fail then."""
    matrices = model.matrices
    moves = np.eye(len(model.levels))
    failed = [moves[:, -1]]
    while failed[-1][0] < 1 - 1e-11 and len(failed) <= MAX_LIFE_STEPS:
        moves = moves @ matrices[min(len(failed), len(matrices)) - 1]
        failed.append(moves[:, -1])
    if failed[-1][0] < 1 - 1e-7 and not model.ages:
        raise InputError(
            f"degradation.transition: a unit can last over {MAX_LIFE_STEPS:,} steps, which is the limit, and might "
            "never be renewed. Check that every state leads on to the last"
        )
    return np.array([*failed, np.ones(len(moves))])

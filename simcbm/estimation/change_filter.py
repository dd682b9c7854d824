"""The tracker for two-phase wear, which detects each unit's change as the simulator runs."""

from collections.abc import Sequence
from copy import copy

import numpy as np
from scipy.special import ndtri

from simcbm.arrays import Floats, Ints, Keys
from simcbm.estimation.belief import Belief, Clouds
from simcbm.estimation.prognosis import Prognosis
from simcbm.estimation.sudden import with_hazard
from simcbm.estimation.trackers import ParticleFilter, Tracker
from simcbm.inference.weighted import even_points
from simcbm.kernels.phases import new_belief, observe_phases, phase_clouds
from simcbm.models.laws import Laws
from simcbm.models.sensors import Sensor
from simcbm.models.two_phase import phases_of

# The filter itself has no particles. These few, which are evenly spread, only carry its belief to the tables.
_PARTICLES = 64
_SCORES = np.column_stack([(np.arange(_PARTICLES) + 0.5) / _PARTICLES, ndtri(even_points(_PARTICLES, 3))])
_SCORES[:, 1:] = (_SCORES[:, 1:] - _SCORES[:, 1:].mean(axis=0)) / _SCORES[:, 1:].std(axis=0)


def filter_for(prognosis: Prognosis, sensors: Sequence[Sensor], units: int, particles: int) -> Tracker:
    """The best for this model and these sensors."""
    if prognosis.model.hidden_states and all(sensor.additive_gaussian for sensor in sensors):
        return ChangeFilter(prognosis, units)
    return ParticleFilter(prognosis, units, particles)


class ChangeFilter:
    """For sensors that add Gaussian noise. Each particle stands in the planners' model with the same life left."""

    def __init__(self, prognosis: Prognosis, units: int) -> None:
        self.prognosis, self.model = prognosis, prognosis.model.in_tables
        self.law, self.table_law = phases_of(Laws.of([prognosis.model.hidden_states]))[0], Laws.of([self.model])[0]
        self.new = new_belief(self.law)
        self.beliefs, self.age = np.empty((units, *self.new.shape)), np.empty(units)

    def renew(self, rows: Ints, keys: Keys) -> None:
        self.beliefs[rows], self.age[rows] = self.new, 0.0

    def observe(self, rows: Ints, age: Floats, sensor: Sensor, reading: Floats) -> None:
        self._take(rows, age, reading, (sensor.noise / self.model.span) ** 2)

    def restore(self, rows: Ints, age: Floats, level: Floats, added_pace: Floats) -> None:
        self._take(rows, age, level, np.inf)

    def _take(self, rows: Ints, age: Floats, level: Floats, noise: float) -> None:
        beliefs = self.beliefs[rows]
        observe_phases(self.law, beliefs, self.age[rows], age.astype(float), self.model.wear_at(level), noise)
        self.beliefs[rows], self.age[rows] = beliefs, age

    def belief(self, rows: Ints, age: Floats) -> Belief:
        level, wear, pace = self._clouds(rows)
        return with_hazard(Clouds(self.prognosis, age, level, wear, pace, np.arange(rows.size)))

    def _clouds(self, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """The mean level, and the particles. Where the table has no such pace as one needs, its wear makes up."""
        model, grid, age = self.model, self.prognosis.grid, self.age[rows]
        wear, lives = np.empty((2, rows.size, _PARTICLES), np.float32)
        phase_clouds(self.law, self.beliefs[rows], age, _SCORES, wear, lives)
        life, power = float(self.table_law.typical_life()), float(self.table_law.power)
        before = (age[:, None] / life).astype(np.float32)
        grown = (before + np.minimum(lives / life, 1e4)) ** power - before**power + 1e-12
        pace = np.clip((1 - np.maximum(wear, 0)) / grown, grid.slowest, grid.fastest)
        return model.level_at(wear.mean(axis=1)), np.clip(1 - pace * grown, 0, 1 - 1e-6), pace

    def copies(self, rows: Ints, particles: int) -> "ChangeFilter":
        other = copy(self)
        other.beliefs, other.age = self.beliefs[rows], self.age[rows]
        return other

    def drawn(self, rows: Ints, chance: Floats) -> tuple[Floats, Floats]:
        units, place = np.unique(rows, return_inverse=True)
        (_, wear, pace), particle = self._clouds(units), (chance * _PARTICLES).astype(int)
        place = place.reshape(rows.shape)
        return self.model.level_at(wear[place, particle]), pace[place, particle]

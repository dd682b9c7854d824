"""A truth that differs from history to history: each wears by its own draw of a posterior."""

import numpy as np

from simcbm.arrays import Bools, Floats, Ints, Keys
from simcbm.estimation.drawn_hazards import DrawnHazards
from simcbm.kernels.streams import Purpose, normals
from simcbm.models.laws import Laws, Passage, Stretches
from simcbm.models.system import System
from simcbm.simulation.legs import Legs, Truth


class Worlds(Truth):
    """`laws` has one for each draw. `recorded` is the inspection whose noise they give, if the system has it.

    Where that gives grades, `edges` has a row for each draw too.
    """

    def __init__(
        self,
        system: System,
        laws: Laws,
        recorded: int | None,
        hazards: DrawnHazards | None = None,
        edges: Floats | None = None,
    ) -> None:
        super().__init__(system, hazards)
        self.laws, self.recorded, self.edges = laws, recorded, edges
        self._last: tuple[Legs | None, list[tuple[Ints, Passage]]] = None, []

    @property
    def precise(self) -> bool:
        return True

    def new_paces(self, keys: Keys, draw: Ints) -> Floats:
        return np.asarray(np.exp(np.take(self.laws.pace_sd, draw) * normals(keys, Purpose.PACE)))

    def as_believed(self, pace: Floats, draw: Ints) -> Floats:
        believed = Laws.of([self.model])
        speeds = (believed.typical_life() / self.laws.typical_life()) ** believed.power
        return np.asarray(pace * speeds[draw])

    def read(self, inspection: int, level: Floats, keys: Keys, number: Ints, draw: Ints) -> Floats:
        if inspection != self.recorded:
            return super().read(inspection, level, keys, number, draw)
        noise = self.model.span * np.sqrt(np.take(self.laws.noise_variance, draw))
        shock, edges = normals(keys, Purpose.SENSOR, number), None if self.edges is None else self.edges[draw]
        return self.system.inspections[inspection].read_as_drawn(level, shock, noise, edges)

    def advance(self, legs: Legs) -> Floats:
        room = np.empty(legs.age.size)
        for rows, passage in self._passages(legs):
            room[rows] = passage.room_left()
        return np.asarray(self.model.failure_level - self.model.span * room)

    def failure_time(self, legs: Legs) -> Floats:
        moment = np.empty(legs.age.size)
        for rows, passage in self._passages(legs):
            moment[rows] = passage.failure_time()
        return moment

    def worn_out_within(self, legs: Legs, waits: Floats) -> Floats:
        chance = np.empty(waits.shape)
        for rows, passage in self._passages(legs):
            chance[:, rows] = passage.failure_within(waits[:, rows])
        return chance

    def serves(self, legs: Legs, chance: Floats) -> Bools:
        """Where the chance is itself drawn, choosing by its size would bias it."""
        serves = super().serves(legs, chance)
        for rows, passage in self._passages(legs):
            if passage.sampled:
                serves[rows] = ~np.isnan(chance[rows])
        return serves

    def _passages(self, legs: Legs) -> list[tuple[Ints, Passage]]:
        """The same legs are moved and then booked, so the last are kept."""
        if legs is not self._last[0]:
            room = (self.model.failure_level - legs.level) / self.model.span
            stretches = Stretches(legs.age, legs.wait, legs.pace, legs.keys, legs.number, room)
            self._last = legs, list(self.laws[legs.draw].passages(stretches))
        return self._last[1]


class LifeWorlds(Truth):
    """For a unit with a lifetime only."""

    def failure_within(self, legs: Legs, waits: Floats) -> Floats:
        return -np.expm1(-self.exposure(legs, waits))

"""A fleet: kinds of unit, and the crew that they share (Roux, Fang & Barros, section 2.2).

Time moves in steps. An epoch is the `reading_interval` steps from one sensor reading to the next, and its work plan
is fixed at its start. A job takes effect at the start of its step; then every unit wears for the step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simcbm.arrays import Floats, Ints
from simcbm.models.degradation import Degradation
from simcbm.models.sensors import Sensor
from simcbm.models.table import Count, NonNegative, Positive, Table

Size = Annotated[Count, Field(ge=1, le=1_000_000)]
Accuracy = Annotated[float, Field(ge=0, le=1)]


class Job(IntEnum):
    """A replacement is corrective if the unit had failed when it was planned, and preventive if not."""

    INSPECT = 0
    REPLACE = 1


class Site(Table):
    """The `[fleet]` table."""

    discount: Annotated[float, Field(ge=0.5, le=0.9999)]
    """The factor for each step. A smaller number is likely to be a rate of interest, given by mistake."""
    reading_interval: Annotated[Count, Field(ge=1, le=30)]
    deployment_cost: NonNegative
    crew_capacity: Size | None = None
    step: Positive = 1.0
    defer_repairs: bool = False
    """Whether a failed unit may be left down, where that is cheaper, although the crew has room for it."""
    sensor_accuracy: Accuracy | None = None
    """Where given, every sensor is made worse or better until it is right this often."""
    solver: Literal["auto", "highs"] = "auto"
    time_limit: Positive = 10.0
    """Seconds that HiGHS may take over one epoch."""


class Jobs(Table):
    """What work on one kind of unit costs, and how much of a step's crew capacity it takes."""

    inspection_cost: NonNegative
    preventive_cost: NonNegative
    corrective_cost: NonNegative
    downtime_cost_rate: NonNegative = 0.0
    inspection_size: Size = 1
    preventive_size: Size = 1
    corrective_size: Size = 1


@dataclass(frozen=True)
class Measured:
    """The model and the sensor that a kind's matrices were made from, and how its real readings stand for levels."""

    model: Degradation
    gauge: Sensor
    level_of: Callable[[Floats], Floats]
    reading_of: Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Equipment:
    """One kind of unit. Its states run from new to worn, and the last is failure."""

    name: str
    count: int
    jobs: Jobs
    transition: Floats
    """(states, states), for one step."""
    sensor: Floats
    """(working states, readings), with one reading for each working state."""
    names: tuple[str, ...] = ()
    """Of the units of this kind in inspection records."""
    measured: Measured | None = None

    @property
    def failed(self) -> int:
        return len(self.sensor)

    @property
    def sizes(self) -> Ints:
        """(states, jobs)."""
        jobs = self.jobs
        working = [[jobs.inspection_size, jobs.preventive_size]] * self.failed
        return np.array([*working, [jobs.inspection_size, jobs.corrective_size]])


@dataclass(frozen=True)
class Fleet:
    site: Site
    equipment: tuple[Equipment, ...]

    @property
    def units(self) -> int:
        return sum(kind.count for kind in self.equipment)

    @property
    def states(self) -> int:
        """The most working states that any kind has."""
        return max(kind.failed for kind in self.equipment)

    @property
    def capacity(self) -> int:
        """With no limit, enough for every unit's largest job at once."""
        return self.site.crew_capacity or sum(kind.count * int(kind.sizes.max()) for kind in self.equipment)

    @property
    def discounts(self) -> Floats:
        """Of each step of an epoch, from its start."""
        return self.site.discount ** np.arange(self.site.reading_interval, dtype=float)


def neighbour_sensor(states: int, accuracy: float) -> Floats:
    """Right with this chance, and otherwise a neighbouring working state."""
    neighbours = np.eye(states, k=1) + np.eye(states, k=-1) if states > 1 else np.ones((1, 1))
    return np.asarray(accuracy * np.eye(states) + (1 - accuracy) * neighbours / neighbours.sum(axis=1, keepdims=True))


def with_accuracy(sensor: Floats, accuracy: float) -> Floats:
    """The sensor mixed with a perfect one, or with a guess, until it is right this often on average over the states.

    A guess is right once in `states` times, so at that accuracy or less the result tells nothing.
    """
    states, own = len(sensor), float(sensor.diagonal().mean())
    if accuracy <= 1 / states:
        return np.full_like(sensor, 1 / states)
    if accuracy == own:
        return sensor
    other, its = (np.eye(states), 1.0) if accuracy > own else (np.full_like(sensor, 1 / states), 1 / states)
    return np.asarray(sensor + (accuracy - own) / (its - own) * (other - sensor))

"""The calendar loop. It moves units that share something from period to period, and names no policy or model.

Arrays are (histories, units). All that units share is in the scheduler, which sees them together, and in the accounts
that the plant keeps. A limit on the work is therefore a scheduler that wraps another, and holds some of its jobs back.
"""

from dataclasses import dataclass
from typing import Protocol, Self, TypeVar

import numpy as np

from simcbm.arrays import Bools, Floats, Ints

# In place of an inspection's number.
NO_JOB = -1
# The share of a long run at each end over which its costs fade in and out.
_FADE = 0.2

Shown = TypeVar("Shown", covariant=True)
Seen = TypeVar("Seen", contravariant=True)


@dataclass(frozen=True, eq=False)
class Calendar:
    step: float
    """The length of a period."""
    weights: Floats
    """What the costs of each period count for."""
    endless: bool = False
    """Whether it stands for all time, so that no plan may count on its end."""
    long_run: bool = False
    """Whether the result is a cost rate, and not a total."""

    @classmethod
    def of_long_run(cls, step: float, periods: int) -> Self:
        """Tukey's window. The start from new hardly counts, nor does the point of a cycle at which the run ends."""
        place = (np.arange(periods) + 0.5) / periods
        fade = np.minimum(np.minimum(place, 1 - place) / _FADE, 1)
        return cls(step, np.sin(fade * np.pi / 2) ** 2, endless=True, long_run=True)

    @property
    def periods(self) -> int:
        return self.weights.size


class Plant(Protocol[Shown]):
    """The units as they truly are. It books the cost of all that happens to them."""

    def view(self) -> Shown:
        """All that a scheduler may see."""

    def inspect(self, period: int, inspections: Ints) -> None: ...

    def replace(self, period: int, units: Bools) -> None: ...

    def wear(self, period: int) -> None: ...


class Dispatcher(Protocol[Seen]):
    """A scheduler at work on one batch of histories. It may remember what it has planned."""

    def inspections(self, period: int, known: Seen) -> Ints:
        """Which inspection each unit gets at the start of this period, or `NO_JOB`."""

    def replacements(self, period: int, known: Seen) -> Bools:
        """Which units are replaced at the same visit, now that the results are in."""


def run_calendar(plant: Plant[Shown], dispatcher: Dispatcher[Shown], periods: int) -> None:
    for period in range(periods):
        plant.inspect(period, dispatcher.inspections(period, plant.view()))
        plant.replace(period, dispatcher.replacements(period, plant.view()))
        plant.wear(period)

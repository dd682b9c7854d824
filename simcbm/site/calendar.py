"""The calendar loop. It moves units that share something from period to period, and names no policy or model.

Arrays are (histories, units). All that units share is in the scheduler, which sees them together, and in the accounts
that the plant keeps. A limit on the work is therefore a scheduler that wraps another, and holds some of its jobs back.
"""

from typing import Protocol, TypeVar

from simcbm.arrays import Bools, Ints

# In place of an inspection's number.
NO_JOB = -1

Shown = TypeVar("Shown", covariant=True)
Seen = TypeVar("Seen", contravariant=True)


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

"""All that a programme asks of its units, whatever the evidence: their own plans, and the cost of leaving them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simcbm.advice.result import Advice, NextJob
from simcbm.arrays import Bools, Floats, Ints
from simcbm.simulation.diary import COLUMNS
from simcbm.site.rationing import Asking, Rationed, Rationing
from simcbm.site.systems import Systems


class Course(NamedTuple):
    """What the calendar loop saw. Each array has the futures on its first axis, and the steps on its last."""

    work: Floats
    """As (futures, a diary's columns, steps)."""
    failure_cost: Floats
    spent: Floats
    """From the budget."""
    backlog: Floats
    demand: Floats
    """As (futures, parts, 2, steps): all the spares that are fitted, and those for failures."""
    at_first: Floats
    """The work of the first instant on the units that are waiting and on those in doubt: (futures, columns, 2)."""
    risk: Floats
    """The cost of the failures that are at hand, before the first step and after the last."""
    ends: Floats
    """As (futures, units): the step in which the present unit is replaced, and half a step more if it had failed."""

    def of(self, column: str) -> Floats:
        return self.work[:, COLUMNS.index(column)]


@dataclass(frozen=True, eq=False)
class Assets(ABC):
    """Arrays have one entry for each unit, in the order of the systems. Waits count from the as-of time."""

    advice: Advice
    job: Ints
    """Its place in `advice.jobs`. A row that stands for several units has several."""
    systems: Systems
    since: Floats
    """From its last reading, in its own time."""
    usage: Floats
    price: Floats
    """Of a planned replacement, without its system's set-up."""
    downtime_rate: Floats
    latest: Floats
    """The longest wait for its next job that its own limits allow."""
    life: float
    """A typical new unit's."""

    inspection_cost: Floats | None = None
    interval: Floats | None = None
    """A typical wait between its inspections. With None for both, units are not inspected."""
    inspection_name: str | None = None
    at_risk_limit: Bools | bool = False
    """Whether it has a limit on its risk, which no later replacement than its own would keep."""
    likeness: Ints | None = None
    """A number that units share if they differ in nothing but their age."""

    @cached_property
    def jobs(self) -> list[NextJob]:
        return [self.advice.jobs[place] for place in self.job.tolist()]

    @cached_property
    def failed(self) -> Bools:
        return np.array([job.failed for job in self.jobs])

    @cached_property
    def inspect_at(self) -> Floats:
        return np.array([self.wait_until(job, job.action_time if job.action in _LOOKS else None) for job in self.jobs])

    @cached_property
    def replace_at(self) -> Floats:
        """When its own plan expects to replace it, and inf for never."""
        waits = np.array([self.wait_until(job, _replacement(job)) for job in self.jobs])
        return np.where(self.failed, 0.0, waits)

    def wait_until(self, job: NextJob, time: float | date | None) -> float:
        window = self.advice.window
        if time is None:
            return np.inf
        start = job.as_of if window.start is None else window.start
        return max(window.clock.between(_as_time(start), _as_time(time)), 0.0)

    @abstractmethod
    def replacing(self, waits: Floats) -> Floats:
        """The cost of planning its replacement for each wait. They rise, as (units, waits). Only differences count."""

    @abstractmethod
    def failures(self, waits: Floats) -> tuple[Floats, Floats]:
        """The chance of one by each wait, if nothing is done; and what failures add to the cost."""

    @abstractmethod
    def steps_in(self, span: float) -> int:
        """How many the loop needs."""

    @abstractmethod
    def futures(self, steps: int, effort: float) -> int:
        """How many there is time for. The forecast of work has an effort of 1."""

    @abstractmethod
    def course(self, rationing: Rationing, steps: int, futures: int, first: Bools | None = None) -> Course:
        """`first` marks the units that are waiting and those in doubt, as (units, 2).

        Without it only means are wanted, so failures may be given by their expectation, which has far less noise.
        """


class Storeman:
    """The witness of a plant. It counts the spares that are fitted."""

    def __init__(self, rationing: Rationing, steps: int, futures: int, for_failures: bool) -> None:
        self.part, self.for_failures = rationing.needs.part, for_failures
        self.demand = np.zeros((futures, rationing.limits.stock.size, 2, steps))
        self.ends = np.full((futures, self.part.size), np.inf, np.float32)
        self.rationed: Rationed[Any] | None = None

    def __call__(self, period: int, event: str, counts: Floats | Bools) -> None:
        if event != "preventive" and not (event == "corrective" and self.for_failures):
            return
        future, unit = np.nonzero(counts)
        self.ends[future, unit] = np.minimum(self.ends[future, unit], period + 0.5 * (event == "corrective"))
        if self.demand.size:
            for row in range(2 if event == "corrective" else 1):
                np.add.at(self.demand[:, :, row, period], (future, self.part[unit]), counts[future, unit])
            if self.rationed and event == "corrective":
                self.rationed.fitted(period, counts)


def risk_at_hand(asking: Asking[Any], period: int, known: Any, rationing: Rationing, life: float) -> Floats:
    """In each future: the cost of the failures of the next year, or a shorter time for short lives, with no work."""
    working = ~asking.wishes(period, known).failed
    waits = np.full((np.count_nonzero(working), 1), min(rationing.limits.years[1], life / 10))
    risk = asking.outlook(period, known, working, waits).risk[:, 0]
    return np.bincount(np.nonzero(working)[0], risk, len(working)).astype(float)


_LOOKS = ("inspect", "repair")


def _replacement(job: NextJob) -> float | date | None:
    if job.action == "replace":
        return job.action_time
    return job.own_time if job.held_over and job.own_action == "replace" else job.replace_by


def _as_time(time: float | date) -> float | datetime:
    return datetime(time.year, time.month, time.day) if type(time) is date else time  # type: ignore[return-value]

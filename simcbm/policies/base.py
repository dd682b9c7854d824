"""What a policy sees, what it answers, and the base class of every policy."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Annotated, Any, ClassVar, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from simcbm.arrays import Bools, Floats, Ints, Values
from simcbm.errors import InputError
from simcbm.estimation.belief import Belief
from simcbm.estimation.change_filter import filter_for
from simcbm.estimation.prognosis import prognosis_for
from simcbm.estimation.trackers import LastReading, Tracker
from simcbm.models.system import System
from simcbm.models.table import NonNegative, Positive, Probability, Table


class Quantity(Enum):
    """Marks a parameter, so that a search knows its scale and where the model makes it whole."""

    TIME = "time"
    RELIABILITY = "reliability"
    CAUTION = "caution"
    """0 is the cheapest, and more is safer."""


# The parameters that are a time from one visit to the next.
WAITS = ("interval", "wait")

Interval = Annotated[Positive, Quantity.TIME]
Delay = Annotated[NonNegative, Quantity.TIME]
Reliability = Annotated[Probability, Quantity.RELIABILITY]


@dataclass(frozen=True)
class Units:
    """A batch of working units, each of them new, just inspected or just repaired. One entry for each unit."""

    system: System
    """As the policy believes it to be."""
    belief: Belief
    time: Floats
    """Since the history began. Under a finite horizon it runs on through replacements."""
    inspections: Ints
    """Made on this unit since it was new."""
    reading: Floats
    """The last one. NaN where there has been none since the unit was new or repaired."""
    restored_level: Floats
    """The level that the last repair left; the new level if there was none."""
    memory: NDArray[Any] | None = None
    """What the last `Decision` kept. None at the first decision of a history."""

    @property
    def age(self) -> Floats:
        return self.belief.age

    @property
    def level(self) -> Floats:
        """The estimate, the reading or the true level, as `decide_on` says."""
        return self.belief.level

    @property
    def just_inspected(self) -> Bools:
        return ~np.isnan(self.reading)


@dataclass(frozen=True)
class Decision:
    """What to do now, when to come back, and for what. Each field is one value for all units, or one for each."""

    wait: Values
    """The time until the next visit. A model that steps rounds it to whole steps, and to at least one."""
    replace_now: Bools | bool = False
    replace_then: Bools | bool = False
    """Replace at the next visit, without inspecting."""
    inspection: Ints | int | None = None
    """Which inspection the next visit makes, by `System.inspection_index`. None is the policy's own."""
    repair_below: Values = -np.inf
    """Where the crew comes to replace and finds the level under this, it repairs instead."""
    memory: NDArray[Any] | None = None
    """Anything to be handed back at the next decision, with one row for each unit."""


class Agent(Protocol):
    def decide(self, units: Units) -> Decision: ...


class Policy(Table):
    """A rule and its parameters. A subclass declares the parameters as fields, and defines `decide`."""

    named_by: ClassVar[str] = "kind"
    name: ClassVar[str] = ""
    reads_wear: ClassVar[bool] = False
    """Whether the rule goes by a level, and so means nothing for a unit with a lifetime only."""

    decide_on: Literal["estimate", "reading", "true_state"] = "estimate"
    inspection: str | None = None
    assumed_noise_sd: NonNegative | None = None
    """The noise that the policy is tuned for and filters with, where that is not the sensor's true noise."""

    def decide(self, units: Units) -> Decision:
        raise NotImplementedError(f"{type(self).__name__} must define decide(self, units)")

    def check(self, system: System) -> None:
        """Raise an `InputError`, starting with the key at fault, if the policy makes no sense for this system."""
        if self.reads_wear and not system.degradation.wears:
            raise InputError(
                f"kind: {self.name or type(self).__name__} goes by the unit's wear, and with no [degradation] table "
                "there is none to read. Use BR, which replaces by age, or add the table"
            )
        if self.reads_wear:
            self._require_sizes(system)
        self.believed(system)

    def _require_sizes(self, system: System) -> None:
        """For a rule that goes by a level."""
        for index in self.inspections_used(system) if self.decide_on == "reading" else ():
            if not system.inspections[index].sizes:
                raise InputError(
                    f"decide_on: {self.name or type(self).__name__} would take the reading for a level, and "
                    f"'{system.inspection_names[index]}' only finds a flaw or does not. Use FIND_AND_FIX, or set "
                    'decide_on = "estimate"'
                )

    def agent(self, system: System) -> Agent:
        """What decides in the event loop. A policy that plans ahead does so here, once, and workers get the result."""
        return self

    def inspections_used(self, system: System) -> tuple[int, ...]:
        """The first is the one that is made where a decision names none."""
        return (system.inspection_index(self.inspection),)

    def planned_cost(self, system: System) -> float | None:
        """The exact cost, for a policy whose own planning yields it."""
        return None

    def instructions(self, system: System) -> list[dict[str, Any]] | None:
        """A table that a planner can follow, for a policy that its parameters do not spell out."""
        return None

    def caveats(self, system: System) -> list[str]:
        """Warnings that belong with its result."""
        return []

    @property
    def alarm_level(self) -> float | None:
        """The level above which an inspection counts as positive, for a policy that has one."""
        return None

    def believed(self, system: System) -> System:
        """The system as this policy takes it to be.

        A false noise applies to the policy's `inspection`; where it names none of several, to every noisy one.
        """
        used = self.inspections_used(system)
        if self.assumed_noise_sd is None or not used:
            return system
        one = self.inspection is not None or len(used) == 1
        mistaken = used[:1] if one else [index for index in used if not system.inspections[index].exact]
        return replace(
            system,
            inspections=tuple(
                inspection.with_noise(self.assumed_noise_sd) if index in mistaken else inspection
                for index, inspection in enumerate(system.inspections)
            ),
        )

    def needs_filter(self, system: System) -> bool:
        """Exact readings of identical units leave nothing to estimate."""
        believed, used = self.believed(system), self.inspections_used(system)
        doubt = system.degradation.in_tables.unit_rate_sd or not all(
            believed.inspections[index].exact for index in used
        )
        return self.decide_on == "estimate" and bool(used) and bool(doubt)

    def tracker(self, system: System, units: int, particles: int) -> Tracker:
        """What turns readings into this policy's beliefs."""
        if self.needs_filter(system):
            sensors = [system.inspections[index] for index in self.inspections_used(system)]
            return filter_for(prognosis_for(system), sensors, units, particles)
        return LastReading(prognosis_for(system), units, calibrated=self.decide_on != "reading")

"""Periodic inspection with a test that finds a flaw or does not."""

from typing import ClassVar, Literal

from simcbm.errors import InputError
from simcbm.models.sensors import Detection
from simcbm.models.system import System
from simcbm.policies.base import Decision, Interval, Policy, Units


class FindAndFix(Policy):
    """Inspect at a fixed interval; replace on a find."""

    name: ClassVar[str] = "FIND_AND_FIX"
    decide_on: Literal["estimate", "reading", "true_state"] = "reading"
    interval: Interval

    def check(self, system: System) -> None:
        if not system.degradation.wears:
            raise InputError(
                "kind: FIND_AND_FIX looks for a flaw that grows, and with no [degradation] table there is none to "
                "find. Use BR, which replaces by age, or add the table"
            )
        (index,) = self.inspections_used(system)
        if not isinstance(system.inspections[index], Detection):
            raise InputError(
                f"inspection: FIND_AND_FIX acts on hit/miss results, and '{system.inspection_names[index]}' is no "
                'detection. Use one with sensor = "detection", or use PIR with a threshold'
            )
        if self.decide_on != "reading":
            raise InputError("decide_on: FIND_AND_FIX acts on the reading alone. Leave this key out, or use PIR")
        super().check(system)

    def inspections_used(self, system: System) -> tuple[int, ...]:
        """A site's only detection needs no naming."""
        finders = tuple(index for index, sensor in enumerate(system.inspections) if isinstance(sensor, Detection))
        return finders if self.inspection is None and len(finders) == 1 else super().inspections_used(system)

    def decide(self, units: Units) -> Decision:
        return Decision(wait=self.interval, replace_now=units.reading > 0)

"""Block replacement, the yardstick for every policy that inspects."""

from typing import ClassVar

from simcbm.models.system import System
from simcbm.policies.base import Decision, Interval, Policy, Units


class BlockReplacement(Policy):
    """Never inspect; replace at a fixed age."""

    name: ClassVar[str] = "BR"
    interval: Interval

    def inspections_used(self, system: System) -> tuple[int, ...]:
        return ()

    def decide(self, units: Units) -> Decision:
        return Decision(wait=self.interval, replace_then=True)

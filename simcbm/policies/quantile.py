"""Quantile-based inspection and replacement (Huynh, Barros & Bérenguer 2012, section 3.3)."""

from typing import ClassVar

from simcbm.policies.base import Decision, Reliability, Units
from simcbm.policies.periodic import ThresholdPolicy


class QuantileInspection(ThresholdPolicy):
    """Inspect as late as keeps the chance of surviving at `reliability` (eq. 17); replace above the threshold."""

    name: ClassVar[str] = "QIR"
    reliability: Reliability

    def decide(self, units: Units) -> Decision:
        return Decision(wait=units.belief.reliable_life(self.reliability), replace_now=self.alarmed(units))

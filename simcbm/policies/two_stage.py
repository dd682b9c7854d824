"""Periodic inspection on the raw reading, with rough and precise inspections (Hao, Yang & Bérenguer 2020)."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simcbm.models.system import System
from simcbm.models.table import Count
from simcbm.policies.base import Decision, Units
from simcbm.policies.periodic import PeriodicInspection


class _OnTheReading(PeriodicInspection):
    decide_on: Literal["estimate", "reading", "true_state"] = "reading"


class PreciseInspection(_OnTheReading):
    """The rule of PIR, meant for a precise inspection."""

    name: ClassVar[str] = "S_0"


class RoughInspection(_OnTheReading):
    """The rule of PIR, meant for a rough inspection."""

    name: ClassVar[str] = "S_A"


class TwoStageInspection(_OnTheReading):
    """The first `rough_inspections` of a unit use `inspection`, and the rest use `later_inspection`."""

    name: ClassVar[str] = "S_B"
    later_inspection: str | None = None
    rough_inspections: Annotated[Count, Field(ge=0, le=100_000)]

    def inspections_used(self, system: System) -> tuple[int, ...]:
        later = system.inspection_index(self.later_inspection, "later_inspection")
        return system.inspection_index(self.inspection), later

    def decide(self, units: Units) -> Decision:
        rough, precise = self.inspections_used(units.system)
        inspection = np.where(units.inspections < self.rough_inspections, rough, precise)
        return Decision(wait=self.interval, replace_now=self.alarmed(units), inspection=inspection)

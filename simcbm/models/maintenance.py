"""The site's rules: what a failure sets off, and what replacements and repairs cost."""

from typing import Literal

import numpy as np

from simcbm.arrays import Floats
from simcbm.models.table import NonNegative, Positive, Table


class Maintenance(Table):
    on_failure: Literal["next_visit", "hidden", "immediate"]
    preventive_cost: NonNegative
    corrective_cost: NonNegative
    downtime_cost_rate: NonNegative = 0.0
    """Paid from the failure to the end of the corrective replacement."""
    replacement_time: NonNegative = 0.0
    planned_stop_cost_rate: NonNegative = 0.0
    """Paid during a preventive replacement or a repair."""
    horizon: Positive | None = None
    """Where given, policies are judged by their total cost up to this time, and not by the long-run rate."""
    downtime_step: Positive | None = None
    """Where given, downtime is counted in whole periods of this length, from the start of the one with the failure."""

    @property
    def planned_replacement_cost(self) -> float:
        return self.preventive_cost + self.planned_stop_cost_rate * self.replacement_time

    @property
    def forced_replacement_cost(self) -> float:
        return self.corrective_cost + self.downtime_cost_rate * self.replacement_time


class Repair(Table):
    """Imperfect repair with memory (Huynh 2021).

    A repair leaves the unit at a level drawn evenly between the one that the last maintenance left and the one found.
    The crew sees both levels exactly, at no charge. The age runs on. The *restored* level is measured from new.
    """

    cost: NonNegative
    time: NonNegative = 0.0
    time_per_restored_level: NonNegative = 0.0
    time_per_level: NonNegative = 0.0
    rate_per_restored_level: NonNegative = 0.0

    def duration(self, restored: Floats, found: Floats) -> Floats:
        """Both levels are measured from new."""
        return np.asarray(self.time + self.time_per_restored_level * restored + self.time_per_level * found)

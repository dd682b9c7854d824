"""The site's rules: what a failure sets off, and what replacements and repairs cost."""

from typing import Literal, Self

import numpy as np
from pydantic import field_validator

from simcbm.arrays import Floats, Values
from simcbm.models.table import NonNegative, Positive, Probability, Table

LIMITS = ("max_interval", "max_failure_probability")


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
    discount_rate: NonNegative | None = None
    """Continuous. Where given, policies are judged by the present value of all their costs."""
    max_failure_probability: Probability | None = None
    """The most that the share of cycles which end in failure may be."""
    max_interval: Positive | None = None
    """The longest time between two visits."""
    visit_step: Positive | None = None
    """Where given, planned jobs are done only at multiples of this time."""

    @field_validator("discount_rate")
    @classmethod
    def _discounts(cls, rate: float | None) -> float | None:
        if rate is not None and rate < 1e-30:
            raise ValueError("must be above 0. To judge by the cost rate, with no discount, leave it out")
        return rate

    def without(self, key: str) -> Self:
        return self if getattr(self, key) is None else self.model_copy(update={key: None})

    def worth(self, time: Values) -> Floats:
        """The present value of 1 that is paid after this time."""
        return np.asarray(np.exp(-self.discount_rate * time) if self.discount_rate else np.ones(np.shape(time)))

    def annuity(self, time: Values) -> Floats:
        """The present value of 1 for each unit of time, for this long. With no discount, the time itself."""
        rate = self.discount_rate
        return np.asarray(-np.expm1(-rate * time) / rate if rate else time)

    def within(self, time: Values, share: Values) -> Floats:
        """The moment by which this share of a time's `annuity` has been paid."""
        rate = self.discount_rate
        return np.asarray(-np.log1p(share * np.expm1(-rate * time)) / rate if rate else share * time)

    @property
    def stop_length(self) -> float:
        """The time that a replacement takes, discounted to its start."""
        return float(self.annuity(self.replacement_time))

    @property
    def planned_replacement_cost(self) -> float:
        return self.preventive_cost + self.planned_stop_cost_rate * self.stop_length

    @property
    def forced_replacement_cost(self) -> float:
        return self.corrective_cost + self.downtime_cost_rate * self.stop_length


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

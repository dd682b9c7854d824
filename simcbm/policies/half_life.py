"""The half-remaining-life rule of inspection codes for vessels and piping."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from simcbm.models.degradation import Degradation
from simcbm.models.processes import Process
from simcbm.models.system import System
from simcbm.models.table import Positive
from simcbm.policies.base import Decision, Quantity, Units
from simcbm.policies.periodic import ThresholdPolicy


class HalfLife(ThresholdPolicy):
    """Come back after `share` of the life that a straight line through the readings leaves; replace above a threshold.

    The line is the steeper of two: through the first and last readings, and through the last two.
    """

    name: ClassVar[str] = "HALF_LIFE"
    decide_on: Literal["estimate", "reading", "true_state"] = "reading"
    share: Annotated[float, Field(gt=0, le=1)] = 0.5
    longest_wait: Annotated[Positive | None, Quantity.TIME] = None
    """Codes set one, such as 5 years. No wait is over `share` of a median life in any case."""

    def agent(self, system: System) -> "Extrapolator":
        model = system.degradation
        longest, step = min(self.share * model.median_life(), self.longest_wait or np.inf), model.time_step
        return Extrapolator(self, mean_pace(model), np.floor(longest / step + 1e-9) * step if step else longest)


@dataclass(frozen=True)
class Extrapolator:
    """Its memory of a unit is (first or latest reading, age or level), and NaN until there is a reading."""

    policy: HalfLife
    mean_pace: float
    longest_wait: float

    def decide(self, units: Units) -> Decision:
        now = np.column_stack([units.age, units.level])
        now[~units.just_inspected] = np.nan  # a replacement or a repair starts the lines afresh
        earlier = np.full((len(now), 2, 2), np.nan) if units.memory is None else units.memory
        run, rise = (now[:, None] - earlier).T
        steeper = np.divide(rise, run, out=np.zeros_like(rise), where=run > 0).max(axis=0)

        room = np.maximum(units.system.degradation.failure_level - units.level, 0)
        life = room / np.where(steeper > 0, steeper, self.mean_pace)
        first = np.where(np.isnan(earlier[:, 0] + now), now, earlier[:, 0])
        return Decision(
            wait=np.minimum(self.policy.share * life, self.longest_wait),
            replace_now=self.policy.alarmed(units),
            memory=np.stack([first, now], axis=1),
        )


def mean_pace(model: Degradation) -> float:
    """From new until the mean wear reaches failure. Where the model has no formula for that, over a median life."""
    if not isinstance(model, Process):
        return model.span / model.median_life()
    paces, shares = model.pace_classes()
    return model.span / float(model.wait_for(0.0, model.span / (model.mean_growth * (paces @ shares))))

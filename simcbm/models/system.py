"""One unit with its inspections and its site: everything about a scenario except the policies."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcbm.errors import InputError, suggest
from simcbm.models.degradation import Degradation
from simcbm.models.hazards import Hazard
from simcbm.models.maintenance import Maintenance, Repair
from simcbm.models.paris import Paris
from simcbm.models.processes import Gamma, InverseGaussian, Process, Wiener
from simcbm.models.sensors.base import Sensor
from simcbm.models.stepped import SteppedDegradation
from simcbm.models.two_phase import TwoPhase, TwoPhaseGamma

MODELS: dict[str, type[Degradation]] = {
    each.name: each for each in (Gamma, InverseGaussian, Wiener, Paris, TwoPhase, TwoPhaseGamma)
}
# Of the logarithm of what wear may multiply a hazard by, which float32 must hold.
_STEEPEST_HAZARD = 60


def model_named(name: object) -> type[Degradation] | None:
    """A built-in family, or else the user's latest class of this name. Nothing is imported to find one."""
    if isinstance(name, str) and name in MODELS:
        return MODELS[name]
    own = [kind for kind in _descendants(SteppedDegradation) if kind.named() == name]
    # Each time that a class is sent to a worker, it leaves an empty shell of that name there.
    own = [kind for kind in own if not kind.__abstractmethods__] or own
    return own[-1] if own else None


def _descendants(base: type[Degradation]) -> list[type[Degradation]]:
    return [each for kind in base.__subclasses__() for each in (kind, *_descendants(kind))]


@dataclass(frozen=True)
class System:
    """Hashable, so that tables and plans can be cached on it. Inspections are known by their place in the tuple."""

    degradation: Degradation
    maintenance: Maintenance
    inspection_names: tuple[str, ...] = ()
    inspections: tuple[Sensor, ...] = ()
    repair: Repair | None = None
    sudden_failure: Hazard | None = None

    def __post_init__(self) -> None:
        model = self.degradation
        named = zip(self.inspection_names, self.inspections, strict=True)
        mounted = tuple(sensor.on(model, f"inspection.{name}.sensor") for name, sensor in named)
        object.__setattr__(self, "inspections", mounted)
        if self.repair and self.repair.rate_per_restored_level and not isinstance(model, Process):
            raise InputError(
                "repair.rate_per_restored_level: this model has no constant mean rate to add to. Set it to 0"
            )
        if self.maintenance.downtime_step and self.maintenance.on_failure == "immediate":
            raise InputError("maintenance.downtime_step: with on_failure = 'immediate' no failure waits. Leave it out")
        steps = {"degradation.step": model.time_step, "maintenance.downtime_step": self.maintenance.downtime_step}
        for key, step in steps.items():
            if (
                step
                and (visits := self.maintenance.visit_step)
                and not math.isclose(visits / step, round(visits / step))
            ):
                raise InputError(f"maintenance.visit_step: {key} is {step:g}, so give a whole multiple of that")
        if (hazard := self.sudden_failure) and hazard.per_level * model.span > _STEEPEST_HAZARD:
            raise InputError(
                f"sudden_failure.per_level: by the failure level this multiplies the hazard by "
                f"exp({hazard.per_level * model.span:.3g}), and the limit is exp({_STEEPEST_HAZARD}). It is for each "
                "unit of level: check that, or lower degradation.failure_level to one that no unit outlives"
            )

    @cached_property
    def active_hazard(self) -> Hazard | None:
        """The sudden failures, unless not one unit in a billion would meet any."""
        model, hazard = self.degradation, self.sudden_failure
        if hazard is None or not model.wears:
            return hazard
        exposure = hazard.cumulative(4 * model.wait_for(0.0, model.longest_clock()))
        return hazard if exposure * np.exp(hazard.per_level * model.span) > 1e-9 else None

    @property
    def hazard(self) -> Hazard | None:
        """The sudden failures, where they end a unit's life and are not mended."""
        return None if self.active_hazard and self.active_hazard.mended else self.active_hazard

    @property
    def minimal_repair_cost(self) -> float:
        return (self.sudden_failure and self.sudden_failure.minimal_repair_cost) or 0.0

    @property
    def ages(self) -> bool:
        """Whether what lies ahead of a unit depends on its age, and not on its state alone."""
        return self.degradation.ages or bool(self.active_hazard and not self.active_hazard.constant)

    @property
    def whole_step(self) -> float:
        """What the times of a policy are whole multiples of. 0 where any time will do."""
        return self.maintenance.visit_step or self.degradation.time_step or self.maintenance.downtime_step or 0.0

    @property
    def longest_wait(self) -> float:
        """That `max_interval` allows."""
        longest, step = self.maintenance.max_interval, self.whole_step
        return float(f"{longest * (1 + 1e-9) // step * step:.14g}") if longest and step else longest or math.inf

    def without(self, key: str) -> "System":
        """With one optional key of the site's left out."""
        return replace(self, maintenance=self.maintenance.without(key))

    @property
    def pace_per_restored_level(self) -> float:
        """What a repair adds to a unit's pace, for each unit of level above new that it leaves."""
        if self.repair and isinstance(self.degradation, Process):
            return self.repair.rate_per_restored_level / self.degradation.mean_growth
        return 0.0

    def inspection_index(self, name: str | None, key: str = "inspection") -> int:
        """Find an inspection by name. The name may be left out where there is only one."""
        if name in self.inspection_names:
            return self.inspection_names.index(name)
        if not self.inspections:
            raise InputError(f"{key}: the policy inspects, but there is no [inspection.NAME] table. Add one")
        if name is not None:
            raise InputError(f"{key}: there is no inspection '{name}'. {suggest(name, self.inspection_names)}")
        if len(self.inspections) > 1:
            raise InputError(f"{key}: say which inspection to use: {', '.join(self.inspection_names)}")
        return 0

"""The `[fit]` table, which `simcbm fit` leaves in the scenarios that it writes."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from simcbm.arrays import Floats, Values
from simcbm.errors import Notice
from simcbm.formatting import counted, number
from simcbm.models.conditions import Cause
from simcbm.models.hazards import Hazard
from simcbm.models.sensors import Detection, Grades, Sensor
from simcbm.models.system import System
from simcbm.models.table import Real, Table
from simcbm.scenario.health_index import StoredIndex
from simcbm.scenario.posterior import EDGES, Draw, StoredHazards, StoredPosterior, errors_of_effects

# The name of the inspection that took the records.
INSPECTION = "recorded"
# Errors are normal in these parameters themselves, and in the logarithm of every other.
EXPONENTS = ("time_exponent", "n")
# The estimate of what a new unit reads, where nothing fixes that. It may be negative, so its error is normal too.
INITIAL_READING = "initial_reading"
# From this share of the way to failure, a unit has been seen near it.
_NEAR = 0.8


class StoredOptions(Table):
    """What the fit was told of the records' events, by option. `assets` is whether it had a register."""

    event: str = ""
    failed: list[str] = Field(default_factory=list)
    planned: list[str] = Field(default_factory=list)
    mode: str = ""
    size: str = ""
    assets: bool = False


class Fitted(Table):
    records: str = ""
    """The file that was fitted."""
    readings_fall: bool = False
    """Whether a reading falls with damage. A model's level always rises."""
    reading_at_zero: Real = 0.0
    """The reading that stands for level 0."""
    placeholder_costs: dict[str, Real] = Field(default_factory=dict)
    """The costs that were made up, by dotted key."""
    columns: dict[str, str] = Field(default_factory=dict)
    """By option, the column that gave each unit a value of its own. The scenario has a typical unit's."""
    options: StoredOptions | None = None
    model: str = ""
    estimates: dict[str, Real] = Field(default_factory=dict)
    """Keys of [degradation], and the inspection's noise_sd, as they were fitted."""
    covariance: list[list[Real]] = Field(default_factory=list)
    """Of the estimates in their order, each as a logarithm unless it is one of the `EXPONENTS`."""
    reach: list[Real] = Field(default_factory=list)
    """The levels of the units that were seen to go furthest. All must be near failure, or lives are extrapolated."""
    posterior: StoredPosterior | None = None
    sudden_failure: StoredHazards | None = None
    index: StoredIndex | None = None

    @model_validator(mode="after")
    def _covariance_is_square(self) -> Self:
        size = len(self.estimates)
        if self.covariance and [len(row) for row in self.covariance] != [size] * size:
            raise ValueError(f"covariance must have {size} rows of {size} numbers, one for each estimate. Fit again")
        return self

    def to_level(self, reading: Values) -> Floats:
        """The model's level for a reading in the records."""
        return np.asarray(self.reading_at_zero - reading if self.readings_fall else reading - self.reading_at_zero)

    def from_level(self, level: Values) -> Floats:
        return np.asarray(self.reading_at_zero - level if self.readings_fall else self.reading_at_zero + level)

    def draws(self, system: System) -> tuple[Draw, ...]:
        """None where the user has put in a value of their own, since that is what they want used."""
        if self.posterior is None or self._edited(system):
            return ()
        return self.posterior.draws(system.degradation.failure_level)

    def hazards(self, system: System) -> tuple[tuple[float, Hazard], ...]:
        """The weighted draws of the sudden failures; likewise."""
        stored, hazard = self.sudden_failure, system.sudden_failure
        if stored is None or hazard is None or stored.edited(hazard) or self._edited(system):
            return ()
        return stored.draws(hazard.minimal_repair_cost)

    def errors_of_effects(self, system: System, terms: Sequence[str]) -> dict[Cause, Floats]:
        """A row for each of the `draws`, and for each of the `hazards`."""
        errors: dict[Cause, Floats] = {}
        if self.posterior and self.draws(system):
            errors["wear"] = errors_of_effects(self.posterior.family, terms)
        if self.sudden_failure and self.hazards(system):
            errors["sudden_failure"] = errors_of_effects(self.sudden_failure.family, terms)
        return errors

    def _edited(self, system: System) -> list[str]:
        """The keys that are no longer as the posterior's fit left them."""
        model, keys = system.degradation, []
        if self.posterior is None:
            return []
        if model.named() != self.model:
            return ["degradation.model"]
        fitted = self.estimates | self.posterior.fixed | {"failure_level": model.failure_level}
        for name, field in type(model).model_fields.items():
            keys += [f"degradation.{name}"] * (getattr(model, name) != fitted.get(name, field.default))
        for name, sensor in zip(system.inspection_names, system.inspections, strict=True):
            same = self._is_as_fitted(sensor)
            keys += [f"the sensor of inspection.{name}"] * (name == INSPECTION and not same)
        return keys

    def _is_as_fitted(self, sensor: Sensor) -> bool:
        edges = [value for name, value in self.estimates.items() if name.startswith(EDGES)]
        if isinstance(sensor, Detection):
            return list(sensor.edges) == edges
        if isinstance(sensor, Grades):
            same = list(sensor.edges[: len(edges) + 1]) == [*edges, 1.0]
        else:
            kinds = {family.sensor for family in self.posterior.family} if self.posterior else set()
            same = kinds == {"" if sensor.additive_gaussian else sensor.named()} and not edges
        keys = {"noise_sd": 0.0} | self.estimates
        given = {"noise_sd": sensor.noise} if sensor.additive_gaussian else vars(sensor)
        return same and all(value == keys[key] for key, value in given.items() if key in keys)

    def warnings(self, system: System) -> list[str]:
        return self._of_edits(system) + self._of_reach(system) + _warning_of(self.placeholders(system))

    def _of_reach(self, system: System) -> list[str]:
        if not (self.reach and self.posterior) or self._edited(system):
            return []
        new, failed = self.posterior.new_level, system.degradation.failure_level
        own_levels = self.columns.keys() & {"failure_level", "initial_level"}
        reading = None if own_levels else float(self.from_level(max(self.reach)))
        return extrapolation([(level - new) / (failed - new) for level in self.reach], reading)

    def _of_edits(self, system: System) -> list[str]:
        if edited := self._edited(system):
            return [
                Notice(
                    "model-edited",
                    f"you have changed {', '.join(edited)}, so the fit's stored draws no longer apply. Your model is "
                    "taken as certain, and intervals leave out the uncertainty about it. To keep that, undo the "
                    "change or fit again",
                )
            ]
        if self.sudden_failure and self.sudden_failure.edited(system.sudden_failure):
            return [
                Notice(
                    "model-edited",
                    "you have changed sudden_failure, so its stored draws no longer apply, and it is taken as certain",
                )
            ]
        return []

    def placeholders(self, system: System) -> dict[str, float]:
        """The made-up costs that the user has not edited."""
        costs = {f"maintenance.{key}": value for key, value in system.maintenance}
        for name, inspection in zip(system.inspection_names, system.inspections, strict=True):
            costs[f"inspection.{name}.cost"] = inspection.cost
        return {key: value for key, value in self.placeholder_costs.items() if costs.get(key) == value}


def extrapolation(reach: Sequence[float], reading: float | None) -> list[str]:
    """`reach` is as shares of the way to failure. `reading` is the furthest, where all units have the same levels."""
    if (near := sum(share >= _NEAR for share in reach)) == len(reach):
        return []
    seen = f"only {counted(near, 'unit was', 'units were')}" if near else "no unit was"
    at = "" if reading is None else f", to a reading of {number(reading, 3)}"
    at += f"; {len(reach)} units went {min(reach):.0%} or more" if len(reach) > 1 else ""
    text = (
        f"lives are extrapolated: in the fitted records, {seen} seen past {_NEAR:.0%} of the way to failure, and the "
        f"furthest went {max(reach):.0%} of the way{at}. Wear that turns faster late in life would not show in them, "
        "and lives would then be shorter than their intervals. Keep inspecting the most worn units, and fit again"
    )
    return [Notice("extrapolated", text)]


def _warning_of(placeholders: Mapping[str, float]) -> list[str]:
    text = (
        f"these costs are placeholders, so the result is only an example: {', '.join(placeholders)}. "
        "Put in your own; where one happens to be right, delete its line under [fit.placeholder_costs]"
    )
    return [Notice("placeholder-costs", text)] if placeholders else []

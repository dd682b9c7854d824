"""The `[fit.posterior]` table: weighted draws of the models that the records leave open."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.models.degradation import Degradation
from simcbm.models.hazards import HAZARDS, Hazard
from simcbm.models.laws import Laws
from simcbm.models.sensors import Gaussian, Sensor, sensor_named
from simcbm.models.sensors.grades import EDGE
from simcbm.models.system import model_named
from simcbm.models.table import Count, NonNegative, Positive, Real, Table
from simcbm.scenario.checking import checked

# Of a unit's name, this much is kept.
LONGEST_NAME = 80
# How the names begin of the levels at which a sensor's answer turns.
EDGES = EDGE, "a50", "a90"
# The columns of a draw's as-new level: how far it lies above the fixed one, and its spread between units.
START, START_SD = "start_offset", "start_sd"
# This comes before any other key of the sensor.
SENSOR = "sensor."


@dataclass(frozen=True)
class Draw:
    weight: float
    model: Degradation
    noise_sd: float
    """Of the inspection that took the records."""
    start: float = 0.0
    """How far the model's initial level lies above the one from which all the draws measure wear."""
    start_sd: float = 0.0
    """Of the true levels of new units."""
    sensor_keys: tuple[tuple[str, float], ...] = ()
    """What was estimated of that inspection, beside `noise_sd`."""

    def sensor(self, recorded: Sensor) -> Sensor:
        """As this draw has the scenario's inspection that took the records. It is not yet mounted."""
        if recorded.additive_gaussian:
            return Gaussian(noise_sd=self.noise_sd, cost=recorded.cost)
        noise = {"noise_sd": self.noise_sd} if "noise_sd" in type(recorded).model_fields else {}
        return recorded.with_keys(noise | dict(self.sensor_keys))


def laws_of(draws: Sequence[Draw], rounding: float = 0.0) -> Laws:
    """With one scale of wear for them all."""
    noise_sd, start, start_sd = np.transpose([(draw.noise_sd, draw.start, draw.start_sd) for draw in draws])
    return Laws.of([draw.model for draw in draws], noise_sd, rounding, start, start_sd)


class Drawn(Table):
    """The draws of one kind of model."""

    model: str
    draws: list[list[NonNegative]]
    effects: dict[str, list[Real]] = Field(default_factory=dict)
    """For each term of the working conditions, how far each draw has its coefficient from that in [effect]."""

    @property
    def weights(self) -> list[float]:
        return [sum(draw[:1]) for draw in self.draws]


def errors_of_effects(families: Sequence[Drawn], terms: Sequence[str]) -> Floats:
    """As (draws, terms), for the draws that have a weight. A term that the user has added is taken as certain."""
    blocks = []
    for family in families:
        for term, errors in family.effects.items():
            if term not in terms or len(errors) != len(family.draws):
                raise InputError(
                    f"effect: the fit's draws hold '{term}', and no longer match it. Undo the change, or fit again"
                )
        certain = [0.0] * len(family.draws)
        blocks.append(np.transpose([family.effects.get(term, certain) for term in terms])[np.array(family.weights) > 0])
    return np.vstack(blocks)


class Family(Drawn):
    draws: list[list[Real]]
    sensor: str = ""
    """Its kind, where that is not Gaussian or exact."""
    fixed: dict[str, Real]
    """Keys of [degradation] that all its draws share."""
    columns: list[str]
    """weight, the other keys of [degradation], the start, and the keys of the sensor."""

    @property
    def weights(self) -> list[float]:
        return [draw[self.columns.index("weight")] for draw in self.draws]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if model_named(self.model) is None:
            raise ValueError(f"there is no model '{self.model}'. If it is your own, define its class first")
        if self.sensor and sensor_named(self.sensor) is None:
            raise ValueError(f"there is no sensor '{self.sensor}'. If it is your own, define its class first")
        if "weight" not in self.columns or any(len(draw) != len(self.columns) for draw in self.draws):
            raise ValueError("every draw must have one number for each column, and one column is weight. Fit again")
        sizes = [place for place, name in enumerate(self.columns) if name in ("weight", "noise_sd", START_SD)]
        if any(draw[place] < 0 for draw in self.draws for place in sizes):
            raise ValueError("a weight or a standard deviation is negative. Fit again")
        return self


class Seen(Table):
    """Enough of a fitted life to know it again, so that its readings never count twice."""

    unit: str
    first: Annotated[list[Real], Field(min_length=2, max_length=2)]
    """The age and the reading, as in the records."""
    last: Annotated[list[Real], Field(min_length=2, max_length=2)]


class StoredPosterior(Table):
    units: Count
    new_level: Real
    """Where wear is measured from. A Paris crack may start just above it."""
    fixed: dict[str, Real]
    """Keys of [degradation] that the fit set and did not estimate."""
    start_sd: NonNegative = 0.0
    """Of new units' readings."""
    rounding: NonNegative = 0.0
    every: Annotated[Count, Field(ge=1)] = 1
    """One reading in so many was fitted, which left `gap` between them."""
    gap: NonNegative = 0.0
    seen: list[Seen] | None = None
    """None where there were so many lives that no reading would move the weights."""
    family: list[Family]

    def draws(self, failure_level: float) -> tuple[Draw, ...]:
        """Their weights sum to 1."""
        draws = []
        for place, family in enumerate(self.family):
            kind, new = model_named(family.model), family.fixed.get("initial_level", self.new_level)
            assert kind
            for numbers in family.draws:
                table = family.fixed | dict(zip(family.columns, numbers, strict=True))
                weight, noise_sd, start = table.pop("weight"), table.pop("noise_sd", 0.0), table.pop(START, 0.0)
                start_sd = table.pop(START_SD, max(self.start_sd**2 - noise_sd**2, 0.0) ** 0.5)
                own = [name for name in family.columns if name.startswith((*EDGES, SENSOR))]
                keys = tuple((name.removeprefix(SENSOR), table.pop(name)) for name in own)
                table |= {"initial_level": new + start, "failure_level": failure_level + new - self.new_level}
                model = checked(kind, table, f"fit.posterior.family.{place}")
                if weight:
                    draws.append(Draw(weight, model, noise_sd, start, start_sd, keys))
        total = sum(draw.weight for draw in draws)
        return tuple(replace(draw, weight=draw.weight / total) for draw in draws)


class StoredHazards(Table):
    """The `[fit.sudden_failure]` table."""

    model: str
    estimates: dict[str, Real]
    """Keys of [sudden_failure], as they were fitted."""
    failures: Count
    oldest: Positive
    """The greatest age in the records."""
    family: list[Drawn]
    """Each draw is a weight, a scale and, for most laws, a shape."""

    def edited(self, hazard: Hazard | None) -> bool:
        return not hazard or (hazard.name, hazard.parameters, hazard.per_level) != (self.model, self.estimates, 0)

    def draws(self, minimal_repair_cost: float | None) -> tuple[tuple[float, Hazard], ...]:
        """With weights that sum to 1."""
        draws = []
        for place, family in enumerate(self.family):
            key = f"fit.sudden_failure.family.{place}"
            if family.model not in HAZARDS or not all(0 < len(draw) <= 3 for draw in family.draws):
                raise InputError(f"{key}: this must name a hazard, and give a weight, scale and shape. Fit again")
            for weight, *values in family.draws:
                table = dict(zip(("scale", "shape"), values, strict=False), minimal_repair_cost=minimal_repair_cost)
                draws += [(weight, checked(HAZARDS[family.model], table, key))] if weight else []
        total = sum(weight for weight, _ in draws)
        return tuple((weight / total, hazard) for weight, hazard in draws)

"""The `[fit.index]` table: a health index, and the curves that units follow in it."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from simcbm.estimation.curves import Curves
from simcbm.estimation.health_index import Blend, Channels, HealthIndex
from simcbm.estimation.novelty import Pattern
from simcbm.models.table import NonNegative, Positive, Real, Table


class StoredChannel(Table):
    name: str
    mean: Real
    sd: Positive
    low: Real
    high: Real
    weights: list[Real]
    """In each signal."""
    correlation: list[Real]
    """With each channel."""


class StoredPattern(Table):
    """`estimation.novelty` describes the fields."""

    noise: list[list[Real]]
    wear: list[list[Real]]
    usual: list[Real]
    alarm: Positive

    def suits(self, channels: int) -> bool:
        sized = {len(self.usual), len(self.noise), len(self.wear), *map(len, self.wear)} == {channels}
        return sized and _is_covariance(self.noise) and _is_covariance((np.eye(channels) + self.wear).tolist())

    def pattern(self) -> Pattern:
        return Pattern(np.array(self.noise), np.array(self.wear), np.array(self.usual), self.alarm)


class StoredIndex(Table):
    """`estimation.curves` and `estimation.health_index` describe the fields."""

    raw: bool
    failure_level: Real
    """That of [degradation], as it was fitted."""
    power: Annotated[float, Field(ge=0.1, le=10)]
    freedom: Annotated[float, Field(ge=1, le=1e9)]
    widening: Annotated[float, Field(ge=0.1, le=100)]
    noise: Annotated[list[Positive], Field(min_length=1, max_length=10)]
    wander: list[NonNegative]
    mean: list[Real]
    covariance: list[list[Real]]
    channel: Annotated[list[StoredChannel], Field(min_length=1)]
    pattern: StoredPattern | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        signals = len(self.noise)
        sized = {len(self.wander), *(len(each.weights) for each in self.channel)} == {signals}
        traits = len(self.mean) == len(self.covariance) == 2 * signals + 2
        if not (sized and traits and _is_covariance(self.covariance)):
            raise ValueError("its numbers no longer describe the same signals. Fit again")
        unsuited = self.pattern and not self.pattern.suits(len(self.channel))
        if unsuited or not _is_covariance([each.correlation for each in self.channel]):
            raise ValueError("its channels no longer match their correlations. To leave one out, fit again without it")
        return self

    @classmethod
    def of(cls, index: HealthIndex, failure_level: float) -> Self:
        channels, curves = index.blend.channels, index.curves
        columns = {name: values for name, values in vars(channels).items() if name != "names"}
        columns["weights"] = index.blend.weights
        stored = [
            StoredChannel(name=name, **{key: values[place].tolist() for key, values in columns.items()})
            for place, name in enumerate(channels.names)
        ]
        numbers = {name: np.asarray(getattr(curves, name), float).tolist() for name in Curves.__dataclass_fields__}
        if index.pattern:
            fields = {name: np.asarray(values).tolist() for name, values in vars(index.pattern).items()}
            numbers["pattern"] = StoredPattern(**fields)
        return cls(raw=index.raw, failure_level=failure_level, channel=stored, **numbers)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.channel)

    def index(self) -> HealthIndex:
        keys = "mean", "sd", "correlation", "low", "high", "weights"
        *columns, weights = (np.array([getattr(each, key) for each in self.channel]) for key in keys)
        noise, wander, mean, covariance = map(np.array, (self.noise, self.wander, self.mean, self.covariance))
        curves = Curves(self.power, noise, wander, mean, covariance, self.freedom, self.widening)
        pattern = self.pattern.pattern() if self.pattern else None
        return HealthIndex(Blend(Channels(self.names, *columns), weights), curves, self.raw, pattern)


def _is_covariance(rows: list[list[float]]) -> bool:
    return all(len(row) == len(rows) for row in rows) and bool(np.linalg.eigvalsh(rows).min() > 0)

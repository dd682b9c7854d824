"""An inspector's grade: the band in which the level, with noise, falls. This is the ordered probit model."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, field_validator, model_validator
from scipy.special import log_ndtr, ndtr

from simcbm.arrays import Floats, Values
from simcbm.errors import InputError
from simcbm.models.parameters import Named, Parameter, Scales
from simcbm.models.sensors.discrete import Discrete, plain
from simcbm.models.table import NonNegative, Real

# With a number after it, this names an estimated edge between two grades.
EDGE = "edge_"
_MOST_GRADES = 101
# The bands' shares of the way to failure have a Dirichlet prior of this strength: about even, and none empty.
_EVENNESS = 2.0
# Stands for no noise, as a share of the largest edge. A level that is on an edge is then in the worse band.
_HAIR = 1e-15


def _listed(given: Any) -> tuple[Any, ...]:
    if not isinstance(given, list | tuple | np.ndarray):
        raise ValueError("must be a list, in square brackets")
    return tuple(given.tolist() if isinstance(given, np.ndarray) else given)


def _worded(given: Any) -> tuple[Any, ...]:
    return tuple(f"{label:g}" if type(label) in (int, float) else label for label in _listed(given))


class Grades(Discrete):
    """Reads 1 under the first edge, 2 from there to the second, and so on."""

    name: ClassVar[str] = "grades"
    first: ClassVar[int] = 1
    least_noise: ClassVar[float] = 0.45

    edges: Annotated[tuple[Real, ...], BeforeValidator(_listed)]
    noise_sd: NonNegative = 0.0
    labels: Annotated[tuple[str, ...], BeforeValidator(_worded)] = ()
    """What the inspectors write, from best to worst. By default 1, 2, 3 and so on."""

    @field_validator("edges")
    @classmethod
    def _edges_rise(cls, edges: tuple[float, ...]) -> tuple[float, ...]:
        if not 0 < len(edges) < _MOST_GRADES:
            raise ValueError(f"give the levels at which the grade changes, from 1 to {_MOST_GRADES - 1} of them")
        for lower, upper in pairwise(edges):
            if upper <= lower:
                raise ValueError(
                    f"each must be above the one before, and {upper:g} follows {lower:g}. Where the grades count "
                    "down, say so with labels"
                )
        return edges

    @model_validator(mode="after")
    def _a_label_for_each_band(self) -> Self:
        if self.labels and len(self.labels) != len(self.edges) + 1:
            raise ValueError(f"the edges make {len(self.edges) + 1} grades, and labels has {len(self.labels)}")
        written = [plain(label) for label in self.labels]
        for label, text in zip(self.labels, written, strict=True):
            if not text or written.count(text) > 1:
                raise ValueError(f"labels has '{label}' twice" if text else "labels has an empty one")
        return self

    def check(self, key: str) -> None:
        new, failed = self._model.initial_level, self._model.failure_level
        if not any(new < edge <= failed for edge in self.edges):
            raise InputError(
                f"{key.removesuffix('.sensor')}.edges: none lies between a new unit's level ({new:g}) and the failure "
                f"level ({failed:g}), so the grade would not change. Give them as levels"
            )

    @property
    def answers(self) -> tuple[str, ...]:
        return self.labels or tuple(str(grade + 1) for grade in range(len(self.edges) + 1))

    def reading_of(self, typed: object) -> float:
        known = [plain(label) for label in self.answers]
        if plain(typed) not in known:
            raise InputError(
                f"'{typed}' is not a grade. From best to worst they are {', '.join(self.answers)}. Correct it, or "
                "list the grades in the inspection's labels"
            )
        return known.index(plain(typed)) + 1.0

    def read(self, level: Floats, shock: Floats) -> Floats:
        return np.searchsorted(self.edges, level + self.noise_sd * shock, side="right") + 1.0

    def read_as_drawn(self, level: Floats, shock: Floats, noise_sd: Floats, edges: Floats | None) -> Floats:
        return np.asarray(
            1.0 + ((level + noise_sd * shock)[:, None] >= (self.edges if edges is None else edges)).sum(axis=1)
        )

    def band(self, reading: Floats) -> tuple[Floats, Floats]:
        """A grade's lower and upper edge. The outer ones are infinite."""
        edges = np.array([-np.inf, *self.edges, np.inf])
        grade = np.clip(reading, 1, edges.size - 1).astype(int)
        return edges[grade - 1], edges[grade]

    def _score(self, edge: Floats, level: Floats) -> Floats:
        hair = _HAIR * max(abs(self.edges[0]), abs(self.edges[-1]), 1e-60)
        return (edge - level) / self.noise_sd if self.noise_sd else (edge - level) / hair - 50

    def log_likelihood(self, reading: Floats, level: Floats) -> Floats:
        low, high = (self._score(edge, level) for edge in self.band(reading))
        # Mirrored into the lower tail, where the difference keeps its precision.
        far, near = log_ndtr(np.minimum(low, -high)), log_ndtr(np.minimum(high, -low))
        with np.errstate(divide="ignore"):
            return np.asarray(near + np.log1p(-np.exp(far - near)))

    def chance_up_to(self, reading: Floats, level: Floats) -> Floats:
        return np.asarray(ndtr(self._score(self.band(reading)[1], level)))

    @property
    def noise(self) -> float:
        return self.noise_sd

    def middles(self, reading: Floats, new: float, failed: float) -> Floats:
        """Of the part of each grade's band that lies between these levels."""
        return np.asarray(np.clip(self.band(reading), new, failed).mean(axis=0))

    def level_behind(self, reading: Floats) -> Floats:
        return self.middles(reading, self._model.initial_level, self._model.failure_level)

    @property
    def failed_reading(self) -> float:
        """The best grade that starts at the failure level or over it."""
        over = [grade for grade, edge in enumerate(self.edges, start=2) if edge >= self._model.failure_level]
        return float(min(over, default=np.inf))

    @classmethod
    def evenly(cls, labels: tuple[str, ...], working: int) -> Self:
        """For a fit to start from. Grades have no unit, so a new unit is at 0, and after `working` of them it is at 1.

        Edges past failure bear on nothing, so they stay as they are here.
        """
        edges = tuple(float(f"{grade / working:.7g}") for grade in range(1, len(labels)))
        return cls(edges=edges, labels=labels, cost=0)

    def free_parameters(self, scales: Scales) -> list[Parameter]:
        """The widths of the working grades are over that of the last."""
        widths = [Parameter(name, 1e-3, 1e3, 1.0) for name in self._widths]
        return [Parameter("noise", 0.002, 0.5, 0.06, (0.02, 1.5)), *widths]

    @property
    def _widths(self) -> list[str]:
        return [f"width_{grade}" for grade, edge in enumerate(self.edges, start=1) if edge < 1]

    def _shares(self, values: Named) -> Floats:
        widths = np.array(np.broadcast_arrays(*(values[name] for name in self._widths), 1.0))
        return np.asarray(widths / widths.sum(axis=0))

    def fitted_keys(self, values: Named, scales: Scales) -> dict[str, float]:
        edges = enumerate(self._shares(values)[:-1].cumsum().tolist(), start=1)
        return {"noise_sd": float(values["noise"])} | {f"{EDGE}{place}": edge for place, edge in edges}

    def with_keys(self, keys: Mapping[str, float]) -> Self:
        edges = tuple(keys.get(f"{EDGE}{place}", edge) for place, edge in enumerate(self.edges, start=1))
        return self.model_copy(update={"edges": edges, "noise_sd": keys.get("noise_sd", self.noise_sd)})

    def log_prior(self, values: Named, scales: Scales) -> Values:
        return np.asarray(_EVENNESS * np.log(self._shares(values)).sum(axis=0))

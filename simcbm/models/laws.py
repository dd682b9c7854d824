"""Many degradation models side by side, so that each draw of a posterior, or each particle, can follow its own.

`Laws` holds their numbers as arrays, in terms of the wear: 0 is new and 1 is failed, unless a unit has a `limit` of its
own. What the numbers mean is each family's affair, so every method here hands each family its own part.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from simcbm.arrays import Bools, Floats, Ints, Keys, Values
from simcbm.errors import InputError
from simcbm.kernels import tracking
from simcbm.kernels.likelihood import Dynamics

# Every family has these columns, and may add its own. `Dynamics` says what each is.
_COMMON = {"power": 1.0, "pace_power": 2.0} | dict.fromkeys(
    ("step", "pace_sd", "noise_variance", "rounding_variance", "start", "start_variance"), 0.0
)


class Lives(NamedTuple):
    """Readings to be followed. A life is a run of rows of `legs`, whose columns `kernels.tracking` describes."""

    legs: Floats
    firsts: Ints
    ends: Ints


class Stretches(NamedTuple):
    """One leg of each of some true units. Its key and the leg's number seed what is drawn."""

    age: Floats
    wait: Floats
    pace: Floats
    keys: Keys
    number: Ints
    room: Floats
    """The wear that is left before failure."""


class Passage(Protocol):
    """What truly happens in some `Stretches`."""

    sampled: ClassVar[bool]
    """Whether `failure_within` is itself a random estimate, and NaN where the path had better speak for itself."""

    def room_left(self) -> Floats: ...

    def failure_time(self) -> Floats: ...

    def failure_within(self, waits: Floats) -> Floats: ...


class Batched:
    """A family's side of `Laws`, whose methods of the same names say what these do. `law` is all of this family."""

    monotone: ClassVar[bool] = True
    tabulated: ClassVar[bool] = True
    """Whether a unit's level and pace are all its state, so that tables of the two are exact."""
    state_size: ClassVar[int] = tracking.STATE_SIZE

    def batch_columns(self) -> dict[str, Values]:
        """This model's own entry in each column."""
        raise InputError(f"degradation: {type(self).__name__} is no process and no SteppedDegradation")

    @staticmethod
    def batch_elapsed(law: "Laws", age: Values, wait: Values) -> Floats:
        return np.asarray((age + wait) ** law.power - age**law.power)

    @staticmethod
    def batch_wait_for(law: "Laws", age: Values, clock: Values) -> Floats:
        return np.asarray(np.maximum((age**law.power + clock) ** (1 / law.power) - age, 0.0))

    @staticmethod
    def batch_mean_clock(law: "Laws", wear: Values, limit: Values) -> Floats:
        return np.asarray((limit - wear) / law.rate)

    @classmethod
    def batch_individuals(
        cls, law: "Laws", age: Values, pace: Values, pending: Bools | bool, chances: tuple[Floats, Floats]
    ) -> dict[str, Floats]:
        """Here `law` may hold other families too. They take no notice of these columns."""
        return {}

    @classmethod
    def batch_lives(
        cls, law: "Laws", age: Floats, wear: Floats, pace: Floats, score: Floats, particle: Ints, limit: Floats
    ) -> Floats:
        raise NotImplementedError

    @classmethod
    def batch_grown(
        cls, law: "Laws", wear: Floats, pace: Floats, age: float, wait: float, random: np.random.Generator
    ) -> Floats:
        raise NotImplementedError

    @classmethod
    def batch_passage(cls, law: "Laws", stretches: Stretches) -> Passage:
        raise NotImplementedError

    @classmethod
    def batch_follow(cls, law: "Laws", lives: Lives, factors: Floats, states: Floats, held: bool) -> Floats:
        """By the Gaussian filter. Fills `states`."""
        table, curves = cls._for_kernel(law)
        return tracking.follow_lives(table, curves, *lives, factors, states, held)

    @classmethod
    def batch_residuals(cls, law: "Laws", lives: Lives, factors: Floats) -> Floats:
        table, curves = cls._for_kernel(law)
        return tracking.residuals(table, curves, *lives, factors)

    @classmethod
    def _for_kernel(cls, law: "Laws") -> tuple[Floats, Floats]:
        """A row of `Dynamics` for each law, and its curve."""
        table = np.zeros((len(law), len(Dynamics._fields)))
        for place, name in enumerate(Dynamics._fields):
            if name in law.columns:
                table[:, place] = getattr(law, name)
        return table, np.empty((len(law), 0, 2))


@dataclass(frozen=True, eq=False)
class Laws:
    """Index it like an array. Each column is an attribute, with its shape."""

    families: tuple[type[Batched], ...]
    columns: Mapping[str, Floats]
    """One entry for each distinct law. The column "family" is a place in `families`."""
    row: Ints
    changed: Mapping[str, Floats] = field(default_factory=dict)
    """These stand in for columns, and have the shape of `row`."""

    @classmethod
    def of(
        cls,
        models: Sequence[Any],
        noise_sd: Values = 0.0,
        rounding: float = 0.0,
        start: Values = 0.0,
        start_sd: Values = 0.0,
    ) -> Self:
        """From `Degradation`s. Wear counts from `start` below each one's initial level. All these are levels."""
        parts, spans = [], np.array([model.span for model in models]) + start
        for model, offset in zip(models, np.broadcast_to(start, len(models)).tolist(), strict=True):
            from_zero = model.model_copy(update={"initial_level": model.initial_level - offset}) if offset else model
            own = from_zero.batch_columns() | {"pace_sd": model.unit_rate_sd}
            parts.append(cls.of_family(type(model), **{name: np.asarray(value)[None] for name, value in own.items()}))
        reading = {"noise_variance": (noise_sd / spans) ** 2, "rounding_variance": (rounding / spans) ** 2 / 6}
        return cls.joined(parts).with_columns(**reading, start=start / spans, start_variance=(start_sd / spans) ** 2)

    @classmethod
    def of_family(cls, family: type[Batched], **columns: Values) -> Self:
        """`rate` has an entry for each law. Other columns may have one for all."""
        count, given = np.size(columns["rate"]), _COMMON | columns | {"family": 0.0}
        whole = {name: np.asarray(value) if np.ndim(value) else np.full(count, value) for name, value in given.items()}
        return cls((family,), whole, np.arange(count))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One after another. A law has 0 in the columns of other families."""
        families = tuple(dict.fromkeys(family for part in parts for family in part.families))
        shapes = {name: column.shape[1:] for part in parts for name, column in part.columns.items()}

        def column(part: Laws, name: str) -> Floats:
            if name == "family":
                places = np.array([families.index(family) for family in part.families], float)
                return np.asarray(places[part.family.astype(int)])
            return part.__getattr__(name) if name in part.columns else np.zeros((len(part), *shapes[name]))

        columns = {name: np.concatenate([column(part, name) for part in parts]) for name in shapes}
        return cls(families, columns, np.arange(sum(map(len, parts))))

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Any) -> Self:
        changed = {name: values[which] for name, values in self.changed.items()}
        return type(self)(self.families, self.columns, self.row[which], changed)

    def __getattr__(self, name: str) -> Floats:
        if name not in vars(self).get("columns", ()):
            raise AttributeError(name)
        values = self.changed[name] if name in self.changed else self.columns[name].take(self.row, axis=0)
        vars(self)[name] = values
        return values

    def with_columns(self, **changed: Values) -> Self:
        row, *values = np.broadcast_arrays(self.row, *(given := {**self.changed, **changed}).values())
        return replace(self, row=row, changed=dict(zip(given, values, strict=True)))

    @property
    def monotone(self) -> Bools:
        return np.asarray(np.array([family.monotone for family in self.families])[self.family.astype(int)])

    @property
    def tabulated(self) -> bool:
        return all(family.tabulated for family in self.families)

    def quickened(self, factor: Values) -> Self:
        """For a unit that does in one hour what these do in `factor` hours."""
        speed = factor**self.power
        return self.with_columns(rate=self.rate * speed, variation=self.variation / speed**0.5, step=self.step / factor)

    def elapsed(self, age: Values, wait: Values) -> Floats:
        """How far the clock moves while a unit of this age waits."""
        return self._each(lambda family: family.batch_elapsed, age, wait)

    def wait_for(self, age: Values, clock: Values) -> Floats:
        """The inverse of `elapsed`."""
        return self._each(lambda family: family.batch_wait_for, age, clock)

    def mean_clock(self, wear: Values, limit: Values = 1.0) -> Floats:
        """How far the clock moves until failure, at pace 1 and with no scatter."""
        return self._each(lambda family: family.batch_mean_clock, wear, limit)

    def typical_life(self) -> Floats:
        """Of a new unit, likewise."""
        return self.wait_for(0.0, self.mean_clock(self.start))

    def variance_rate(self, pace: Values) -> Floats:
        """Of the growth over a unit of the clock, as a share of its mean squared."""
        return np.asarray(self.variation**2 * pace ** (self.pace_power - 2))

    def individuals(
        self, age: Values, pace: Values, pending: Bools | bool, chances: tuple[Floats, Floats]
    ) -> dict[str, Floats]:
        """The columns of single units, where these have more to their state than a level and a pace.

        That is drawn by two uniform `chances`. `pending` is where a change of rate is still to come at this age.
        """
        drawn = (family.batch_individuals(self, age, pace, pending, chances) for family in self.families)
        return {name: values for own in drawn for name, values in own.items()}

    def lives(
        self, age: Values, wear: Floats, pace: Floats, score: Floats, particle: Ints, limit: Values = 1.0
    ) -> Floats:
        """A wait until failure for each state.

        It is the one with this standard normal `score`, or else is drawn with the shocks of this `particle`.
        """
        return self._each(lambda family: family.batch_lives, age, wear, pace, score, particle, limit, flat=True)

    def grown(self, age: float, wait: float, wear: Floats, pace: Floats, random: np.random.Generator) -> Floats:
        """Draw the wear after a wait. It goes on past failure, as records do."""
        wear = wear.copy()
        for family, these in self.by_family() if wait > 0 else ():
            wear[these] = family.batch_grown(self[these], wear[these], pace[these], age, wait, random)
        return wear

    def passages(self, stretches: Stretches) -> Iterator[tuple[Ints, Passage]]:
        """For true units that each wear by their own law, family by family."""
        for family, these in self.by_family():
            rows = np.flatnonzero(these)
            yield rows, family.batch_passage(self[rows], Stretches._make(values[rows] for values in stretches))

    def follow(
        self, legs: Floats, firsts: Ints, ends: Ints, factors: Floats | None = None, anchors: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The log density of each life's readings under each law, as (lives, laws); and the states that they leave.

        `factors` multiply each life's ages, and have that shape too. `anchors` are the states that a nearby law left.
        The quadrature over each unit's pace then stays where they put it, so that differences are smooth.
        """
        size = max(family.state_size for family in self.families)
        densities, lives = np.empty(shape := (firsts.size, len(self))), Lives(legs, firsts, ends)
        states = np.zeros((*shape, size), np.float32)
        if anchors is not None:
            states[:] = anchors
        factors = np.empty((0, len(self))) if factors is None else factors
        for family, these in self.by_family():
            which = slice(None) if these.all() else these
            own, speeds = np.ascontiguousarray(states[:, which]), np.ascontiguousarray(factors[:, which])
            densities[:, which] = family.batch_follow(self[which], lives, speeds, own, anchors is not None)
            states[:, which] = own
        return densities, states

    def residuals(self, legs: Floats, firsts: Ints, ends: Ints, factors: Floats) -> Floats:
        """Under the one law, each reading less its forecast from those before, in standard deviations; or else NaN."""
        [(family, _)] = self.by_family()
        return family.batch_residuals(self, Lives(legs, firsts, ends), factors)

    def by_family(self) -> Iterator[tuple[type[Batched], Bools]]:
        for place, family in enumerate(self.families):
            if (these := self.family == place).any():
                yield family, these

    def _each(
        self, method: Callable[[type[Batched]], Callable[..., Floats]], *given: Any, flat: bool = False
    ) -> Floats:
        """Call each family's method on its part. Where they all share one, and it broadcasts, there is one call."""
        if not flat and len(shared := set(map(method, self.families))) == 1:
            return shared.pop()(self, *given)
        row, *arrays = np.broadcast_arrays(self.row, *given)
        whole, result = replace(self, row=row).with_columns(), np.empty(row.shape)
        for family, these in whole.by_family():
            result[these] = method(family)(whole[these], *(values[these] for values in arrays))
        return result

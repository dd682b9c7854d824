"""Working conditions, as a faster or a slower clock: the accelerated-life model (Meeker & Escobar 1998, ch. 18 to 21).

A unit whose conditions give the factor f does in one hour what a unit at the reference conditions does in f hours. The
logarithm of f is a sum of *terms*, each times its coefficient. A number gives one term, through its link, and each
category but the reference gives one. Wear and sudden failure have their own coefficients.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Real as Number
from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

import numpy as np
from pydantic import Field, model_validator

from simcbm.arrays import Floats
from simcbm.errors import InputError, Notice, blamed, suggest
from simcbm.models.table import LARGEST, Real, Table

Condition: TypeAlias = float | str
# By the name of a condition, its value for each of some units.
Settings: TypeAlias = Mapping[str, Any]
Stated: TypeAlias = Mapping[str, Any] | Sequence[str] | str | None
Cause: TypeAlias = Literal["wear", "sudden_failure"]
Link: TypeAlias = Literal[
    "log-linear", "power", "arrhenius-celsius", "arrhenius-kelvin", "arrhenius-fahrenheit", "category"
]
CAUSES: tuple[Cause, ...] = get_args(Cause)
LINKS: tuple[Link, ...] = get_args(Link)

_BOLTZMANN = 8.617333262e-5  # eV / K
# Absolute zero on each scale, and the kelvins in one of its degrees.
_SCALES = {
    "arrhenius-celsius": (-273.15, 1.0),
    "arrhenius-kelvin": (0.0, 1.0),
    "arrhenius-fahrenheit": (-459.67, 5 / 9),
}


class Effect(Table):
    """An `[effect.NAME]` table."""

    link: Link
    reference: Any
    """The value at which the scenario's models hold as they are written."""
    wear: Any = None
    """For a number, the coefficient: for each unit, the exponent, or the activation energy in eV. For a category, a
    table of the factors of all but the reference."""
    sudden_failure: Any = None
    recorded: Annotated[list[Real], Field(min_length=2, max_length=2)] | None = None
    """The least and the most in the records."""

    @model_validator(mode="after")
    def _suits_its_link(self) -> Self:
        for cause in CAUSES:
            if (given := getattr(self, cause)) is None:
                continue
            if not self.is_category and not _is_real(given):
                raise ValueError(f"{cause} must be a finite number, without quotes")
            if self.is_category and not (
                isinstance(given, dict) and all(_is_real(f) and f > 0 for f in given.values())
            ):
                raise ValueError(f"{cause} must give each category a factor above 0, as in {{ coastal = 1.5 }}")
            if self.is_category and given.get(self.reference, 1) != 1:
                raise ValueError(f"{cause}: the factor of the reference, '{self.reference}', is 1. Leave it out")
        if self.is_category and not isinstance(self.reference, str):
            raise ValueError("reference must be a category, in quotes")
        self.read(self.reference)
        return self

    @property
    def is_category(self) -> bool:
        return self.link == "category"

    @cached_property
    def categories(self) -> list[str]:
        """The reference comes first."""
        return list(dict.fromkeys([self.reference, *(self.wear or ()), *(self.sudden_failure or ())]))

    def read(self, value: Any) -> Condition:
        """As this effect spells it, or else why it has no factor."""
        if self.is_category:
            name = shown(value)
            if found := [each for each in self.categories if each.casefold() == name.casefold()]:
                return found[0]
            raise InputError(f"no effect is known for the category '{name}'. {suggest(name, self.categories)}")
        if not _is_real(value):
            raise InputError(f"this condition is a number, and {value!r} is not one")
        least = 0.0 if self.link == "power" else _SCALES[self.link][0] if self.link in _SCALES else -np.inf
        if value <= least:
            raise InputError(f"the {self.link} link needs values above {least:g}, and {value:g} is not")
        return float(value)

    def terms(self, values: Sequence[Condition]) -> Floats:
        """As (values, terms). They are 0 at the reference."""
        if self.is_category:
            return np.asarray(np.array(values, object)[:, None] == np.array(self.categories[1:], object), float)
        scaled = np.array([self.reference, *values], float)
        if self.link == "power":
            scaled = np.log(scaled)
        elif self.link in _SCALES:
            zero, degree = _SCALES[self.link]
            scaled = -1 / (_BOLTZMANN * degree * (scaled - zero))
        return np.asarray(scaled[1:, None] - scaled[0])

    def coefficients(self, cause: Cause) -> list[float]:
        given = getattr(self, cause)
        if self.is_category:
            return [float(np.log((given or {}).get(name, 1.0))) for name in self.categories[1:]]
        return [given or 0.0]


@dataclass(frozen=True)
class Effects:
    by_name: dict[str, Effect]

    @property
    def reference(self) -> dict[str, Condition]:
        return {name: effect.reference for name, effect in self.by_name.items()}

    @cached_property
    def term_names(self) -> dict[str, list[str]]:
        """For each condition."""
        return {
            name: [f"{name} = {each}" for each in effect.categories[1:]]
            if effect.is_category
            else [f"{name}: {effect.link}"]
            for name, effect in self.by_name.items()
        }

    @property
    def all_terms(self) -> list[str]:
        return [term for terms in self.term_names.values() for term in terms]

    def terms(self, settings: Settings) -> Floats:
        """As (units, terms)."""
        return np.hstack([effect.terms(settings[name]) for name, effect in self.by_name.items()])

    def terms_at(self, conditions: Mapping[str, Condition]) -> Floats:
        """Of one unit. What is not given is at its reference."""
        return np.asarray(self.terms({name: [value] for name, value in (self.reference | dict(conditions)).items()})[0])

    def coefficients(self, cause: Cause) -> Floats:
        return np.concatenate([effect.coefficients(cause) for effect in self.by_name.values()])

    def stated(self, given: Mapping[str, Any]) -> dict[str, Condition]:
        """The values of `--at`, which may be numbers as text, under the effects' own names."""
        names, stated = {name.casefold(): name for name in self.by_name}, {}
        for typed, value in given.items():
            if (name := names.get(typed.casefold())) is None:
                raise InputError(f"--at {typed}: no effect is known for this. {suggest(typed, self.by_name)}")
            if isinstance(value, str | Number) and not isinstance(value, bool) and not self.by_name[name].is_category:
                with suppress(ValueError):
                    value = float(value)
            with blamed(f"--at {name}"):
                stated[name] = self.by_name[name].read(value)
        return stated

    def beyond_records(self, settings: Settings) -> list[str]:
        """A warning for each condition that takes values outside those which were fitted."""
        warnings = list[str]()
        for name, values in settings.items():
            effect = self.by_name[name]
            if effect.recorded and not effect.is_category:
                low, high = effect.recorded
                if outside := [value for value in values if not low <= value <= high]:
                    warnings.append(
                        Notice(
                            "conditions-beyond-records",
                            f"{name} = {spanned(outside)} lies outside the records, which run from {low:g} to "
                            f"{high:g}. Intervals cover the uncertain size of its effect, but take it on trust "
                            f"that the {effect.link} link reaches that far, and that units fail there in the same way",
                        )
                    )
        return warnings


def conditions_in(
    at: Stated, option: str = "--at", form: str = "COL=VALUE", example: str = "load=40"
) -> dict[str, Any]:
    """From `--at COL=VALUE`, or from a Python caller's dictionary."""
    if isinstance(at, Mapping):
        return {str(name): value for name, value in at.items()}
    given: dict[str, Any] = {}
    for text in at if isinstance(at, list | tuple) else [at] * (at is not None):
        name, equals, value = (part.strip() for part in str(text).partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} {text}: write {form}, such as {option} {example}")
        if given.setdefault(name, value) != value:
            raise InputError(f"{option} {name}: this is given twice. Keep one value")
    return given


def _is_real(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= LARGEST


def shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def spanned(values: Iterable[Condition]) -> str:
    """As in "40", "40 to 60" or "north or south"."""
    distinct = sorted(set(values))
    if isinstance(distinct[0], str) or len(distinct) == 1:
        return " or ".join(map(shown, distinct))
    return f"{distinct[0]:.4g} to {distinct[-1]:.4g}"


def in_words(conditions: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in conditions.items())

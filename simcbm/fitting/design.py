"""The working conditions of the fitted lives: their links and references, and whether they can be told apart.

A fit sees each term as a share of its range in the records. A coefficient is then the logarithm of the factor between
one end and the other, and has no unit.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import InputError, Notice, blamed, suggest
from simcbm.formatting import joined
from simcbm.models.conditions import LINKS, Condition, Effect, Effects, in_words, shown
from simcbm.records.history import Covariate, Life, Lifetimes, Records

MOST_TERMS, LIMIT = 24, 20.0
# A coefficient follows Student's law. Nine times in ten, a category changes life less than eightfold, and a number
# less than 25-fold over its range. The long tails let an accelerated test overrule that.
_FREEDOM, _CATEGORY_SPREAD, _NUMBER_SPREAD = 4, 1.0, 1.5
# Of one term's variance, the share that the others may account for without a warning.
_ENTANGLED = 0.9
_SCALE_NAMES = {"c": "celsius", "k": "kelvin", "f": "fahrenheit"}
_SCALE = re.compile(r"(?:^|[^a-z])(?:deg(?:rees?)?)?(c|k|f|celsius|kelvin|fahrenheit)[^a-z0-9]*$")
_COLDEST_KELVIN = 170


@dataclass(frozen=True)
class Design:
    effects: Effects
    """With their links and references, and no coefficients yet."""
    terms: Floats
    """As (lives, terms), each over its `ranges`."""
    ranges: Floats
    stated: dict[str, Condition] = field(default_factory=dict)
    """The conditions of use, where the user has given any."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        return self.ranges.size

    @property
    def stated_terms(self) -> Floats:
        return self.effects.terms_at(self.stated) / self.ranges

    def log_prior(self, coefficients: Floats) -> Floats:
        """Terms are on the last axis."""
        spreads = [
            _CATEGORY_SPREAD if self.effects.by_name[name].is_category else _NUMBER_SPREAD
            for name, terms in self.effects.term_names.items()
            for _ in terms
        ]
        falls = (_FREEDOM + 1) / 2 * np.log1p((coefficients / spreads) ** 2 / _FREEDOM)
        return np.asarray((math.log(3 / 8) - np.log(spreads) - falls).sum(axis=-1))

    def named(self, coefficients: Floats) -> dict[str, float]:
        """In the units of the file."""
        return dict(zip(self.effects.all_terms, (coefficients / self.ranges).tolist(), strict=True))


def design_of(records: Records, telling: Ints, at: Mapping[str, object]) -> Design | None:
    """`telling` are the lives that the fit learns from. None for records with no conditions."""
    if not records.covariates:
        return None
    lives, notes, warnings, by_name = _Lives(records, telling), list[str](), list[str](), {}
    for covariate in records.covariates:
        with blamed(f"--covariate {covariate.name}"):
            values, link = records.conditions[covariate.name], _link_of(covariate, notes)
            by_name[covariate.name] = effect = _effect(link, values, lives)
            warnings += _weaknesses(covariate.name, effect, values, lives)
    effects = Effects(by_name)
    terms = effects.terms(records.conditions)
    ranges = np.ptp(terms, axis=0)
    warnings += _entanglement(effects, terms[telling] / ranges, lives)
    stated = effects.stated(at)
    warnings += effects.beyond_records({name: [value] for name, value in stated.items()})
    text = (
        f"the models and their lives are for {in_words(effects.reference)}. In the fit's plots and warnings, every "
        "unit has the age at which it would have come as far there"
    )
    notes.append(Notice("reference-ages", text))
    return Design(effects, terms / ranges, ranges, stated, notes, warnings)


class _Lives:
    """Those that the fit learns from."""

    def __init__(self, records: Records, places: Ints) -> None:
        table, self.places = records.lifetimes, places
        self.names = (table.unit if table else np.array([life.unit for life in records.lives], object))[places]
        self.count = table.count[places] if table else np.ones(places.size)
        self._by_name = table is None

    def units(self, among: Bools | slice = slice(None)) -> int:
        return len(set(self.names[among])) if self._by_name else int(self.count[among].sum())


def _link_of(covariate: Covariate, notes: list[str]) -> str:
    name, link, example = covariate
    if link == "arrhenius":
        spaced = (
            re.sub("(?<=[a-z])(?=[A-Z])", " ", text).replace("℃", " C").replace("℉", " F") for text in (name, example)
        )
        scales = {found[1][0] for text in spaced if len(text) > 1 and (found := _SCALE.search(text.lower()))}
        if len(scales) != 1:
            raise InputError(
                "the Arrhenius link needs the scale of temperature, and the column does not settle it. Write "
                f"{name}:arrhenius-celsius, :arrhenius-kelvin or :arrhenius-fahrenheit"
            )
        link = f"arrhenius-{_SCALE_NAMES[scales.pop()]}"
        notes.append(f"{name} is taken to be in {link.removeprefix('arrhenius-').title()}, as its column says")
    if link not in LINKS:
        raise InputError(f"there is no link '{link}'. {suggest(link, ('arrhenius', *LINKS))}")
    if link == "log-linear":
        notes.append(f"{name} is taken as a quantity, with the log-linear link. If it is a code, give {name}:category")
    return link


def _effect(link: str, values: NDArray[np.object_], lives: _Lives) -> Effect:
    """The reference is the commonest category, or the median number."""
    distinct, place = np.unique(values[lives.places], return_inverse=True)
    if distinct.size == 1:
        raise InputError(
            f"every unit that can be fitted has the value {shown(distinct[0])}, so its effect cannot be seen. "
            "Leave it out, or add records from other conditions"
        )
    is_name = all(shown(value) == name for value, name in zip(values[lives.places], lives.names, strict=True))
    if is_name or (link == "category" and distinct.size >= lives.units()):
        raise InputError(
            "each unit has a value of its own, so this is confounded with the unit: its effect cannot be told from "
            "how units differ anyway. Leave it out, or group its values"
        )
    counts = np.bincount(place, lives.count)
    if link == "category":
        reference = distinct[counts.argmax()]
        others = dict.fromkeys(sorted(set(values) - {reference}), 1.0)
        return Effect(link="category", reference=reference, wear=others)
    reference = distinct[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    effect = Effect.model_construct(link=link, reference=reference, recorded=[distinct[0], distinct[-1]])
    for value in (values.min(), values.max()):
        effect.read(value)
    return effect


def _weaknesses(name: str, effect: Effect, values: NDArray[np.object_], lives: _Lives) -> list[str]:
    if effect.link == "arrhenius-kelvin" and values.min() < _COLDEST_KELVIN:
        return [
            Notice(
                "temperature-scale",
                f"{name} is taken to be in Kelvin, and {values.min():g} K is very cold. Check the scale",
            )
        ]
    if not effect.is_category:
        return []
    if not (thin := [f"'{each}'" for each in effect.categories if lives.units(values[lives.places] == each) < 2]):
        return []
    return [
        Notice(
            "thin-category",
            f"{name}: no more than one unit shows the effect of {joined(thin)}, so that is confounded with the unit, "
            "and leans on the priors. Merge it with a like category",
        )
    ]


def _entanglement(effects: Effects, terms: Floats, lives: _Lives) -> list[str]:
    """Refuses conditions that no fit could tell apart, and warns of those that it hardly can."""
    owners = np.array([name for name, own in effects.term_names.items() for _ in own], object)
    names = joined(list(effects.by_name))
    if owners.size > MOST_TERMS:
        raise InputError(
            f"--covariate: {names} would take {owners.size:,} coefficients, and the limit is {MOST_TERMS}. Group the "
            "categories, or fit a part of the records with --where"
        )
    varies = np.ptp(terms, axis=0) > 0
    centred, owners, warnings = terms[:, varies] - terms[:, varies].mean(axis=0), owners[varies], list[str]()
    if owners.size + 1 >= lives.units():
        raise InputError(
            f"--covariate: with {lives.units()} units, the effect of {names} is confounded with the unit: it cannot be "
            f"told from how units differ anyway. That takes at least {owners.size + 2} units"
        )
    for name in list(effects.by_name)[1:]:
        own, earlier = owners == name, np.arange(owners.size) < np.argmax(owners == name)
        # The greatest canonical correlation is that of the two most alike contrasts.
        bases = [np.linalg.qr(centred[:, part])[0] for part in (earlier, own)]
        shared = np.linalg.norm(bases[0].T @ bases[1], 2) ** 2
        others = joined(list(dict.fromkeys(owners[earlier])))
        if shared > 1 - 1e-6:
            raise InputError(
                f"--covariate {name}: this is confounded with {others}. They change together in these records, so "
                "their effects cannot be told apart. Leave one out"
            )
        if shared > _ENTANGLED:
            warnings.append(
                Notice(
                    "conditions-in-step",
                    f"{name} changes almost in step with {others}, so each effect is less sure than the two together. "
                    "Forecasts for other pairings are wide",
                )
            )
    return warnings


def time_name_of(records: Records, design: Design | None) -> str:
    """Of equivalent ages."""
    return records.time_name + (f", as if {in_words(design.effects.reference)}" if design else "")


def equivalent_life(life: Life, factor: float) -> Life:
    """With the ages at which it would have been as worn in the reference conditions."""
    return replace(life, age=life.age * factor, end=life.end * factor)


def equivalent_lifetimes(lives: Lifetimes, factors: Floats) -> Lifetimes:
    return replace(
        lives, entry=lives.entry * factors, working=lives.working * factors, failed_by=lives.failed_by * factors
    )

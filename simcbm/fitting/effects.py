"""What a posterior says of each working condition, and how a scenario holds that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import Notice
from simcbm.fitting.design import Design
from simcbm.fitting.forecast import Band
from simcbm.fitting.lines import inline, key, line, rounded
from simcbm.formatting import between
from simcbm.inference.weighted import weighted_quantiles
from simcbm.models.conditions import Cause

_HELD = 0.95


class Influence(NamedTuple):
    """For a number, its coefficient. For a category, its factor on the reference."""

    condition: str
    link: str
    category: str | None
    estimate: float
    low: float
    high: float
    earns_its_place: bool
    """Of the condition as a whole."""


@dataclass(frozen=True)
class FittedEffects:
    design: Design
    cause: Cause
    points: Floats
    """Coefficients over all the models, as (points, terms)."""
    weights: Floats
    stated_life: Band | None = None
    """Of a new unit, in the conditions that the design states."""

    @cached_property
    def _bands(self) -> Floats:
        """The median, and the ends of the interval, as (3, terms)."""
        shares = 0.5, (1 - _HELD) / 2, (1 + _HELD) / 2
        return weighted_quantiles(self.points, self.weights, shares)

    @property
    def factors(self) -> Floats:
        """For each life."""
        return np.asarray(np.exp(self.design.terms @ self._bands[0]))

    @cached_property
    def influences(self) -> list[Influence]:
        effects, influences = self.design.effects, list[Influence]()
        for name, effect in effects.by_name.items():
            own = slice(len(influences), len(influences) + len(effects.term_names[name]))
            bands, earns = (self._bands / self.design.ranges).T[own], self._rules_out_none(own)
            categories = effect.categories[1:] if effect.is_category else [None]
            for category, band in zip(categories, np.exp(bands) if effect.is_category else bands, strict=True):
                estimate, low, high = (rounded(value, 7) for value in band)
                influences.append(Influence(name, effect.link, category, estimate, low, high, earns))
        return influences

    def _rules_out_none(self, terms: slice) -> bool:
        """Whether no effect at all lies outside the interval, or for several terms outside the ellipsoid."""
        points, (_, low, high) = self.points[:, terms], self._bands[:, terms]
        if low.size == 1:
            return bool(low[0] * high[0] > 0)
        away = np.vstack([np.zeros(low.size), points]) - self.weights @ points
        distance = (away @ np.linalg.pinv(away[1:].T * self.weights @ away[1:]) * away).sum(axis=1)
        return bool(self.weights @ (distance[1:] < distance[0]) > _HELD)

    def errors(self, drawn: Floats) -> dict[str, list[float]]:
        """Of some draws' coefficients, as a scenario stores them."""
        errors = ((drawn - self._bands[0]) / self.design.ranges).T.tolist()
        pairs = zip(self.design.effects.all_terms, errors, strict=True)
        return {term: [rounded(error, 4) for error in own] for term, own in pairs}


def idle_conditions(fits: Sequence[FittedEffects]) -> list[str]:
    """A warning for each that earns its place with no cause of failure."""
    earning = {each.condition for fit in fits for each in fit.influences if each.earns_its_place}
    return [
        Notice(
            "effect-unclear",
            f"{name} may well have no effect: the records do not rule that out. It was kept, which widens the "
            "forecasts. Leave it out, unless you know that it matters",
        )
        for name in (fits[0].design.effects.by_name if fits else ())
        if name not in earning
    ]


def effect_lines(fits: Sequence[FittedEffects]) -> list[str]:
    """The `[conditions]` and `[effect.NAME]` tables, from the fit of each cause."""
    if not fits:
        return []
    design = fits[0].design
    lines = [
        "\n# State conditions here to plan for them. Advice takes each unit's own from its records.",
        "[conditions]",
    ]
    for name, value in (design.effects.reference | design.stated).items():
        lines.append(line(name, value) if name in design.stated else f"# {line(name, value)}")
    for name, effect in design.effects.by_name.items():
        lines += [f"\n[effect.{key(name)}]", line("link", effect.link)]
        lines += [line("reference", effect.reference, "the models above are for this")]
        lines += [f"recorded = {effect.recorded}"] if effect.recorded else []
        for fit in fits:
            own = [each for each in fit.influences if each.condition == name]
            if effect.is_category:
                factors = inline({str(each.category): each.estimate for each in own})
                lines.append(f"{fit.cause} = {factors}  # how many times as fast each ages")
            else:
                lines.append(line(fit.cause, own[0].estimate, between((own[0].low, own[0].high))))
    return lines


def error_lines(errors: Mapping[str, Sequence[float]]) -> list[str]:
    """To close a family of draws."""
    return [f"effects.{key(term)} = {list(values)}" for term, values in errors.items()]

"""The fitted effects of covariates, as a section and as columns of a fit's rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simcbm.arrays import Floats
from simcbm.fitting.effects import FittedEffects, Influence
from simcbm.formatting import between, number
from simcbm.models.conditions import Effect, in_words, shown
from simcbm.sections import Column, Section, Table, Where

_CLEAR = "An effect is clear where its 95% interval excludes no effect."
_COEFFICIENTS = {"log-linear": "log of the factor per unit", "power": "exponent"}
_CAUSES = {"wear": "wear", "sudden_failure": "sudden failures"}


def effect_sections(fits: Sequence[FittedEffects]) -> list[Section]:
    if not fits:
        return []
    rows = [(fit, each, fit.design.effects.by_name[each.condition]) for fit in fits for each in fit.influences]
    influences = [each for _, each, _ in rows]
    columns = [
        Column("Effect on", [fit.cause for fit, _, _ in rows], where=Where.WORKBOOK),
        Column("On", [_CAUSES[fit.cause] if len(fits) > 1 else None for fit, _, _ in rows], where=Where.TEXT),
        Column("Condition", [each.condition for each in influences]),
        Column("Link", [each.link for each in influences], where=Where.WORKBOOK),
        Column("Category", [each.category for each in influences], where=Where.WORKBOOK),
        Column("Effect", [_measure(each, effect) for _, each, effect in rows], where=Where.TEXT),
        Column("Coefficient or factor", [each.estimate for each in influences], short="Estimate"),
        Column("95% interval", [(each.low, each.high) for each in influences], ends=("2.5%", "97.5%")),
        Column("Interval excludes no effect", [each.earns_its_place for each in influences], where=Where.WORKBOOK),
        Column("Clear", [_verdict(each, effect) for _, each, effect in rows], where=Where.TEXT),
    ]
    text = " ".join([*_sentences(fits), _CLEAR])
    return [Section("Covariates", text, Table(columns), where=Where.ALL, sheet="Conditions")]


def _measure(influence: Influence, effect: Effect) -> str:
    if effect.is_category:
        return f"rate of {influence.category} over {effect.reference}"
    return _COEFFICIENTS.get(effect.link, "activation energy (eV)")


def _verdict(influence: Influence, effect: Effect) -> str:
    """Once for each covariate."""
    word = "yes" if influence.earns_its_place else "no"
    if not effect.is_category or len(effect.categories) == 2:
        return word
    return f"{word}, as a whole" if influence.category == effect.categories[1] else ""


def at_reference(fits: Sequence[FittedEffects | None]) -> str:
    """To follow a life in a sentence."""
    return f" at {in_words(fits[0].design.effects.reference)}" if fits and fits[0] else ""


def _sentences(fits: Sequence[FittedEffects]) -> list[str]:
    """What a coefficient means over the records' range, and the life in any stated conditions."""
    effects, stated = fits[0].design.effects, fits[0].design.stated
    said = [f"Models and lives are for {in_words(effects.reference)}."]
    for fit in fits:
        lead = f"For {_CAUSES[fit.cause]} alone, a" if len(fits) > 1 else "A"
        for each in fit.influences:
            if ends := (effect := effects.by_name[each.condition]).recorded:
                factor, *interval = np.exp(np.ptp(effect.terms(ends)) * np.array([each.estimate, each.low, each.high]))
                said.append(
                    f"{lead} unit ages {number(factor, 3)} times as fast at {each.condition} = {shown(ends[1])} as at "
                    f"{shown(ends[0])} ({between(interval, 3)})."
                )
        if life := fit.stated_life:
            said.append(
                f"{lead} new unit's median life at {in_words(effects.reference | stated)} is {number(life.median, 3)}; "
                f"90% of lives are from {between((life.low, life.high), 3)}."
            )
    return said


def effect_columns(effects: FittedEffects | None, coefficients: Floats) -> dict[str, Any]:
    """A model's own coefficients, and the effects over all the models."""
    if effects is None:
        return {}
    stated = effects.stated_life._asdict() if effects.stated_life else {}
    return {
        "reference": effects.design.effects.reference,
        "coefficients": effects.design.named(coefficients),
        "effects": [each._asdict() for each in effects.influences],
        **{f"stated_life_{point}": life for point, life in stated.items()},
    }

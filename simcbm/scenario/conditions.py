"""The `[conditions]` and `[effect.NAME]` tables, which put a scenario's models on another clock.

This happens once, as the scenario is read. Survival tables, planners and policies then meet an ordinary model.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError, Notice, blamed, suggest
from simcbm.models.conditions import (
    CAUSES,
    Cause,
    Condition,
    Effect,
    Effects,
    Settings,
    Stated,
    conditions_in,
    in_words,
)
from simcbm.models.hazards import Hazard
from simcbm.models.no_wear import NoWear
from simcbm.models.paris import Paris
from simcbm.models.processes import Process
from simcbm.models.system import System
from simcbm.policies import POLICIES
from simcbm.policies.base import Quantity
from simcbm.scenario.checking import as_table, checked
from simcbm.scenario.document import Document
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.posterior import Draw
from simcbm.scenario.space import Range

# Of the logarithm of a factor: about a million.
_FARTHEST = 14.0


@dataclass(frozen=True)
class Conditions:
    """Those at which a problem's units work."""

    effects: Effects
    stated: dict[str, Condition]
    as_written: System
    """At the reference conditions."""
    errors: dict[Cause, Floats] = field(default_factory=dict)
    """How far each draw of a fit has the coefficients from those in the tables, as (draws, terms)."""

    @property
    def values(self) -> dict[str, Condition]:
        return self.effects.reference | self.stated

    @property
    def causes(self) -> list[Cause]:
        """The first is the one that a policy's times go by."""
        system = self.as_written
        return [
            cause for cause, has in zip(CAUSES, (system.degradation.wears, system.sudden_failure), strict=True) if has
        ]

    def factor(self, cause: Cause) -> float:
        return math.exp(self._terms @ self.effects.coefficients(cause))

    def factors_beside(self, cause: Cause, settings: Settings) -> Floats:
        """How much faster than here the clocks of other units run, as (units, draws)."""
        return self._drawn(cause, self.effects.terms(settings)) / self._drawn(cause, self._terms)

    def log_factors(self, settings: Settings) -> Floats:
        """Of other units, as (units, `causes`)."""
        coefficients = np.transpose([self.effects.coefficients(each) for each in self.causes])
        return np.asarray(self.effects.terms(settings) @ coefficients)

    def positions(self, settings: Settings) -> Floats:
        """Two units lie as far apart as their `log_factors` may: categories that are alike by chance are not near."""
        errors = self.errors.get(self.causes[0], np.zeros((1, len(self.effects.all_terms))))
        doubt = self.effects.terms(settings) @ np.linalg.qr(errors / math.sqrt(len(errors)))[1].T
        return np.hstack([self.log_factors(settings), doubt])

    @property
    def _terms(self) -> Floats:
        return self.effects.terms_at(self.stated)

    def _drawn(self, cause: Cause, terms: Floats) -> Floats:
        coefficients = self.effects.coefficients(cause) + self.errors.get(cause, np.zeros((1, 1)))
        return np.asarray(np.exp(np.clip(terms @ coefficients.T, -_FARTHEST, _FARTHEST)))

    @property
    def system(self) -> System:
        system = self.as_written
        model, repair, hazard = system.degradation, system.repair, system.sudden_failure
        hazard = hazard and hazard.quickened(self.factor("sudden_failure"))
        if hazard and not model.wears:
            return replace(system, degradation=NoWear(life=hazard), sudden_failure=hazard)
        quickened = model.quickened(self.factor("wear"))
        if repair and isinstance(quickened, Process):  # what a repair adds to the pace stays as it is
            rate = system.pace_per_restored_level * quickened.mean_growth
            repair = repair.model_copy(update={"rate_per_restored_level": rate})
        return replace(system, degradation=quickened, repair=repair, sudden_failure=hazard)

    def draws(self, draws: Sequence[Draw]) -> tuple[Draw, ...]:
        """Cracks keep one step, as a policy's times are whole multiples of it."""
        moved, usual = [], self.factor("wear")
        for draw, factor in zip(draws, self._drawn("wear", self._terms).tolist(), strict=False):
            model = draw.model.quickened(factor)
            if isinstance(model, Paris):
                model = model.in_steps_of(draw.model.quickened(usual).time_step)
            moved.append(replace(draw, model=model))
        return tuple(moved)

    def hazards(self, hazards: Sequence[tuple[float, Hazard]]) -> tuple[tuple[float, Hazard], ...]:
        pairs = zip(hazards, self._drawn("sudden_failure", self._terms).tolist(), strict=False)
        return tuple((weight, hazard.quickened(factor)) for (weight, hazard), factor in pairs)

    def policy(self, label: str, table: Any, *, back: bool = False) -> Any:
        """A range of times is for the reference conditions, and moves with the life. One with a step stays.

        With `back`, ranges that suit these conditions become those to write.
        """
        kind = table.get("kind", label) if isinstance(table, dict) else None
        fields = getattr(POLICIES.get(kind) if isinstance(kind, str) else kind, "model_fields", {})
        moved, factor = {}, self.factor(self.causes[0]) ** (-1 if back else 1)
        for name, field_ in fields.items():
            if Quantity.TIME in field_.metadata and isinstance(table.get(name), dict):
                span = checked(Range, table[name], f"policy.{label}.{name}")
                moved[name] = table[name] | ({} if span.step else {"min": span.min / factor, "max": span.max / factor})
        return table | moved if moved else table

    @property
    def reminders(self) -> list[str]:
        """Of what was left at its reference. Advice has no need of them, as it takes each unit's own."""
        usual = {name: value for name, value in self.values.items() if name not in self.stated}
        text = f"this is for units that work at {in_words(usual)}. For others, state them in [conditions]"
        return [Notice("reference-conditions", text)] if usual else []

    def notes(self) -> list[str]:
        return self.effects.beyond_records({name: [value] for name, value in self.stated.items()}) + self.reminders


def effects_from(tables: Mapping[str, Any]) -> Effects:
    given = as_table(tables.get("effect", {}), "effect")
    return Effects({name: checked(Effect, table, f"effect.{name}") for name, table in given.items()})


def stating(document: Document, at: Stated) -> Document:
    """With the values of `--at` among its conditions."""
    if not (given := conditions_in(at)):
        return document
    with document.blamed():
        stated = as_table(document.tables.get("conditions", {}), "conditions") | effects_from(document.tables).stated(
            given
        )
    return document.overridden({"conditions": stated})


def conditions_from(tables: Mapping[str, Any], system: System, fitted: Fitted | None) -> Conditions | None:
    """None for a scenario that has no effects."""
    effects, stated = effects_from(tables), {}
    for name, value in as_table(tables.get("conditions", {}), "conditions").items():
        if name not in effects.by_name:
            remedy = suggest(name, effects.by_name) if effects.by_name else "Fit with --covariate, or add one"
            raise InputError(f"conditions.{name}: there is no [effect.{name}] table to say what it does. {remedy}")
        with blamed(f"conditions.{name}"):
            stated[name] = effects.by_name[name].read(value)
    if not effects.by_name:
        return None
    if fitted and fitted.index:
        raise InputError("effect: a health index takes no covariates. Fit each kind of unit on its own")
    errors = fitted.errors_of_effects(system, effects.all_terms) if fitted else {}
    conditions = Conditions(effects, stated, system, errors)
    for name, effect in effects.by_name.items():
        given = [cause for cause in CAUSES if getattr(effect, cause) is not None]
        if not set(given) & set(conditions.causes):
            raise InputError(f"effect.{name}: say what it does to {' or '.join(conditions.causes)}")
    for cause in conditions.causes:
        if not abs(effects.terms_at(stated) @ effects.coefficients(cause)) < _FARTHEST:
            raise InputError(
                f"conditions: at {in_words(stated)} a life would change over a millionfold. Check the units of measure"
            )
    return conditions

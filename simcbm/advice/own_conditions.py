"""Each unit's own covariates, in the terms of a scenario's effects."""

from dataclasses import replace

import numpy as np

from simcbm.arrays import Bools
from simcbm.errors import InputError, Notice, blamed
from simcbm.models.conditions import Condition, Effect, in_words, shown
from simcbm.records.history import Covariate, Life, Lifetimes, Records
from simcbm.records.values.dates import days_at
from simcbm.scenario.conditions import Conditions

NEW_UNIT = "a new unit"


def require_effects(records: Records, conditions: Conditions | None) -> None:
    known = {name.casefold() for name in conditions.effects.by_name} if conditions else set()
    for name in (each.name for each in records.covariates if each.name.casefold() not in known):
        raise InputError(
            f"--covariate {name}: the scenario has no [effect] table for this, so it would change nothing. Fit with "
            "it first, or leave it out"
        )


def in_service(records: Records) -> Bools:
    return records.lifetimes.in_service if records.lifetimes else np.array([life.current for life in records.lives])


def serving_only(records: Records, kept: Bools) -> Records:
    """The other lives get no advice, but may still move the posterior."""
    if table := records.lifetimes:
        return replace(records, lifetimes=replace(table, in_service=table.in_service & kept))
    lives = [life if keep else replace(life, current=False) for life, keep in zip(records.lives, kept, strict=True)]
    return replace(records, lives=lives)


def with_own_conditions(records: Records, conditions: Conditions) -> tuple[Records, list[str]]:
    """With every condition as the scenario spells it, and less any past life that it cannot place; and warnings."""
    given = {name.casefold(): values for name, values in records.conditions.items()}
    serving, own, notes = in_service(records), {}, list[str]()
    for name, effect in conditions.effects.by_name.items():
        if (values := given.get(name.casefold())) is not None:
            with blamed(f"{records.origin}: column '{name}'"):
                own[name] = _spelled(effect, values.tolist(), set(values[serving]))
            if name in conditions.stated and set(own[name][serving]) - {conditions.stated[name]}:
                notes.append(
                    Notice(
                        "own-conditions-used",
                        f"The units' own {name} was used, and not the stated {shown(conditions.stated[name])}",
                    )
                )
        elif name in conditions.stated:
            own[name] = np.full(serving.size, conditions.stated[name], object)
        else:
            raise InputError(
                f"{records.origin}: the scenario's units age by their '{name}', and that condition is missing here. "
                f"Add a column with that heading (for a plan, name it with --covariate), or state one value for all "
                f"with --at '{name}=VALUE'"
            )
    notes += conditions.effects.beyond_records({name: set(values[serving]) for name, values in own.items()})
    known = np.all([[value is not None for value in values] for values in own.values()], axis=0)
    covariates = tuple(Covariate(name, effect.link, "") for name, effect in conditions.effects.by_name.items())
    if table := records.lifetimes:
        return replace(records, lifetimes=replace(table, conditions=own).only(known), covariates=covariates), notes
    lives = [
        replace(records.lives[place], conditions={name: values[place] for name, values in own.items()})
        for place in np.flatnonzero(known)
    ]
    return replace(records, lives=lives, covariates=covariates), notes


def _spelled(effect: Effect, values: list[Condition], needed: set[Condition]) -> np.ndarray:
    """None for a value that has no factor, unless it is `needed`."""
    spellings = {}
    for value in dict.fromkeys(values):
        try:
            spellings[value] = effect.read(value)
        except InputError:
            if value in needed:
                raise
    return np.array([spellings.get(value) for value in values], object)


def at_stated_conditions(records: Records, conditions: Conditions) -> tuple[Records, list[str]]:
    """For a plan: the units that work in the stated conditions, or else one new unit there; and a warning."""
    records, serving = with_own_conditions(records, conditions)[0], in_service(records)
    there = np.all([records.conditions[name] == value for name, value in conditions.stated.items()], axis=0)
    records = serving_only(records, there)
    elsewhere = (
        " The units in service elsewhere are not in it, and simcbm advise gives their next jobs"
        if serving.sum() > in_service(records).sum()
        else ""
    )
    if in_service(records).any():
        return records, [
            f"this plan is for the units at {in_words(conditions.stated)}.{elsewhere}"
        ] if elsewhere else []
    warning = f"no unit in service works at {in_words(conditions.stated)}, so this plan is for one new unit there."
    return _with_new_unit(records, conditions.values), [(warning + elsewhere).removesuffix(".")]


def _with_new_unit(records: Records, conditions: dict[str, Condition]) -> Records:
    start = records.as_of or 0.0
    if table := records.lifetimes:
        zero, installed = np.zeros(1), np.array([start if isinstance(start, float | int) else days_at(start)])
        own = {name: np.array([value], object) for name, value in conditions.items()}
        row = np.array([NEW_UNIT], object), np.zeros(1, int), zero, zero, zero + np.inf, zero + 1, zero == 0, installed
        return replace(records, lifetimes=Lifetimes(*row, table.dated, own))
    return replace(
        records, lives=[*records.lives, Life(NEW_UNIT, np.empty(0), np.empty(0), start, conditions=conditions)]
    )

"""Each policy for a planner: its name in plain words, and its rule in one sentence with its tuned numbers."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from simcbm.advice.clock import plain_measure
from simcbm.formatting import duration, setting, unit_for
from simcbm.models.sensors import Grades

_PERIODIC = "inspect every {interval}{using}, and replace when the {level} is {above} {threshold}"
_WORDS = {
    "RUN_TO_FAILURE": ("Run to failure", "replace units only when they have failed{looking}"),
    "BR": ("Replace by age", "replace every {interval}, without inspecting"),
    "HALF_LIFE": (
        "Half the remaining life",
        "inspect{using} after {share} of the life that the trend of the readings leaves{capped}, "
        "and replace when the {level} is {above} {threshold}",
    ),
    "PIR": ("Inspect at a fixed interval", _PERIODIC),
    "FIND_AND_FIX": ("Find and fix", "inspect every {interval}{using}, and replace when a flaw is found"),
    "S_0": ("Precise inspections at a fixed interval", _PERIODIC),
    "S_A": ("Rough inspections at a fixed interval", _PERIODIC),
    "S_B": (
        "Rough inspections, then precise ones",
        "inspect every {interval}, roughly the first {rough_inspections} times and precisely after that, "
        "and replace when the {level} is {above} {threshold}",
    ),
    "DR": (
        "Inspect, then time the replacement",
        "inspect every {interval}{using}, and replace between inspections when the prognosis makes that cheapest",
    ),
    "QIR": (
        "Inspect by risk",
        "inspect{using} as late as leaves a {reliability} chance of lasting, "
        "and replace when the {level} is {above} {threshold}",
    ),
    "ADAPTIVE": (
        "Inspect until the life is known",
        "inspect every {interval}{using} until the remaining life is known to within {remaining_life_sd}, wait as "
        "long as leaves a {reliability} chance of lasting, then {maintain}",
    ),
    "STATIC": (
        "Inspect up to a limit, then maintain",
        "inspect every {interval}{using} until the {level} reaches {threshold}, wait {wait}, then {maintain}",
    ),
    "OPTIMAL": (
        "Plan each visit from the readings",
        "after each inspection, choose the next step and its time from all that is known of the unit",
    ),
    "P1": (
        "One inspection and a limit",
        "inspect every {interval}{using}, and replace on a reading of about {threshold} or worse",
    ),
    "P2": (
        "Chosen inspections and a limit",
        "inspect every {interval}, choosing how precisely each time, and replace on a reading of about {threshold} "
        "or worse",
    ),
    "P3": (
        "One inspection and planned replacement",
        "inspect every {interval}{using}, and replace when all readings so far make that cheapest",
    ),
    "P": (
        "Chosen inspections and planned replacement",
        "inspect every {interval}, choosing from all readings so far how precisely to look and whether to replace",
    ),
    "OPPORTUNISTIC": (
        "Replace together, by two limits",
        "inspect every unit every {interval}{using}. When one has failed or its {level} is {above} {threshold}, "
        "replace it and every other that is {above} {opportunity_threshold}",
    ),
    "INDEPENDENT": ("Each unit on its own", "plan each unit as if it stood alone, and paid for every visit and set-up"),
    "ZERO": ("Plan as if trips were free", "plan the crew's work at each reading, as if later deployments were free"),
    "FULL": (
        "Plan as if each job needed a trip",
        "plan the crew's work at each reading, as if each later job needed a deployment of its own",
    ),
    "SHARED": (
        "Plan for shared trips",
        "plan the crew's work at each reading, counting on later jobs to share deployments",
    ),
    "THRESHOLD": (
        "Replace at a limit",
        "replace each unit that reads state {threshold} or worse, as soon as the crew has room",
    ),
}
_REPAIR_LIMITS = {
    "max_repair_time": "repair if that takes under {}, or else replace",
    "max_restored_level": "repair if the last repair left the unit within {} of new, or else replace",
}
_TIMES = ("interval", "wait", "longest_wait", "remaining_life_sd", "max_repair_time")
_LEVELS = ("threshold", "opportunity_threshold", "max_restored_level")


@dataclass(frozen=True)
class Description:
    name: str
    clause: str
    """What to do, to go inside a sentence."""

    @property
    def rule(self) -> str:
        return f"{self.clause[0].upper()}{self.clause[1:]}."


@dataclass(frozen=True)
class Scales:
    """A scenario's times and levels as its user measures them."""

    time_unit: str = ""
    reading_unit: str = ""
    readings_fall: bool = False
    reading_at_zero: float = 0.0
    decimals: int = 300
    """Of a reading. More would only show the digits of `reading_at_zero`, which was estimated."""

    @classmethod
    def of(cls, scenario: Mapping[str, Any]) -> Self:
        """From the resolved tables."""
        fit = scenario.get("fit", {})
        fall, zero, level = fit.get("readings_fall", False), fit.get("reading_at_zero", 0.0), unit_of("level", scenario)
        wear = scenario.get("degradation", {})
        span = wear.get("failure_level", 0) - wear.get("initial_level", 0)
        decimals = 3 - math.floor(math.log10(span)) if zero and span > 0 else 300
        name = level.removeprefix("change in ") if fall or zero else level
        return cls(unit_of("time", scenario), name, fall, zero, decimals)

    def reading_at(self, level: float) -> float:
        reading = self.reading_at_zero + (-level if self.readings_fall else level)
        return float(f"{round(float(reading), self.decimals):.12g}")

    def time(self, value: float) -> str:
        if self.time_unit.lower() in ("", "time"):  # a heading of "time" names no unit
            return f"{setting(value)} time {'unit' if value == 1 else 'units'}"
        if unit_for(value, plain_measure(self.time_unit) or "")[0] != 1:
            return duration(value, "days")
        return f"{setting(value)} {plain_measure(self.time_unit, value != 1) or self.time_unit}"

    def reading(self, level: float) -> str:
        """As precise as the level is, however far from 0 the readings start."""
        reading = self.reading_at(float(f"{level:.4g}"))
        return f"{f'{reading:,.10g}' if self.reading_at_zero else setting(reading)} {self.reading_unit}".strip()


def unit_of(name: str, scenario: Mapping[str, Any]) -> str:
    """The scenario's own word for the unit of a quantity or a parameter, if it has one."""
    quantity = "time" if name in _TIMES else "level" if name in _LEVELS else name
    return str(scenario.get("units", {}).get(quantity, ""))


def describe(
    label: str, kind: str, parameters: Mapping[str, Any], scenario: Mapping[str, Any], own_levels: bool = False
) -> Description:
    """From what is stored with a result: `scenario` is the resolved tables.

    Where units have `own_levels`, or the scenario names columns for them, no one reading stands for a threshold.
    """
    if kind in _WORDS:
        name, clause = _WORDS[kind]
        if kind == "OPTIMAL" and "sudden_failure" in scenario and "degradation" not in scenario:
            name, clause = "Replace at the best age", "replace at the age that costs least, if any does"
        if kind == "RUN_TO_FAILURE" and scenario.get("failures", {}).get("posterior", {}).get("repaired"):
            clause = "repair units when they fail, and plan no replacement"
        if kind == "OPTIMAL" and "system" in scenario:
            name, clause = (
                "Plan the units together",
                "choose each visit and its jobs from all that is known of the system",
            )
        table = scenario.get("policy", {}).get(label, {})
        try:
            if kind == "HALF_LIFE" and parameters["share"] != 0.5:
                name = "A share of the remaining life"
            if kind == "HALF_LIFE" and parameters.get("longest_wait"):
                name += f", at most {Scales.of(scenario).time(parameters['longest_wait'])}"
            phrases = _phrases(kind, {**table, **parameters}, parameters, scenario)
            if own_levels or {"failure_level", "initial_level"} & set(scenario.get("fit", {}).get("columns") or ()):
                phrases |= _from_own_limit(parameters, scenario)
            return Description(name, clause.format(**phrases))
        except KeyError:  # a user's own class that has taken one of these names
            pass
    # What a user's parameters measure is not known, so they get no unit.
    values = ", ".join(f"{name.replace('_', ' ')} {setting(value)}" for name, value in parameters.items())
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", kind).strip()
    clause = f"follow your own rule {kind}" + (f", with {values}" if values else "")
    return Description(name if name.isupper() else name.capitalize(), clause)


def _phrases(
    kind: str, keys: Mapping[str, Any], parameters: Mapping[str, Any], scenario: Mapping[str, Any]
) -> dict[str, str]:
    scales = Scales.of(scenario)
    phrases = {name: _phrase(name, value, scales) for name, value in parameters.items() if value is not None}
    if kind == "THRESHOLD":  # a state, and no level
        return {"threshold": setting(parameters["threshold"])}
    if kind == "OPPORTUNISTIC" and "degradation" not in scenario:
        ages = {name: scales.time(value) for name, value in parameters.items() if not isinstance(value, str)}
        return ages | {"using": "", "level": "age", "above": "over"}
    several = len(scenario.get("inspection", ())) > 1 or "inspection_ladder" in scenario
    on_reading = keys.get("decide_on", "reading" if kind.startswith(("S_", "HALF")) else "") == "reading"
    for name, words in _REPAIR_LIMITS.items():
        if name in parameters:
            limit = float(parameters[name])
            phrases["maintain"] = {0: "replace", float("inf"): "repair"}.get(limit, words.format(phrases[name]))
    phrases = {
        "using": f" with '{keys['inspection']}'" if several and keys.get("inspection") else "",
        "looking": f", and look for failures every {phrases['interval']}" if "interval" in phrases else "",
        "capped": f", or {phrases['longest_wait']} if that is sooner" if "longest_wait" in phrases else "",
        "level": "reading" if on_reading else "level",
        "above": "under" if scales.readings_fall else "above",
    } | phrases
    return phrases | (_as_a_grade(keys, scenario) if on_reading and kind != "S_B" else {})


def _from_own_limit(parameters: Mapping[str, Any], scenario: Mapping[str, Any]) -> dict[str, str]:
    scales, phrases = Scales.of(scenario), {}
    for name in {"threshold", "opportunity_threshold"} & parameters.keys():
        margin = setting(float(f"{scenario['degradation']['failure_level'] - parameters[name]:.3g}"))
        side = "plus" if scales.readings_fall else "less"
        phrases[name] = f"the unit's own limit {side} {margin} {scales.reading_unit}".strip()
    return phrases


def _as_a_grade(keys: Mapping[str, Any], scenario: Mapping[str, Any]) -> dict[str, str]:
    """A threshold on grades, as the best grade that is over it."""
    tables = scenario.get("inspection", {})
    table = tables.get(keys.get("inspection") or next(iter(tables), ""), {})
    if table.get("sensor") != Grades.name or "threshold" not in keys:
        return {}
    sensor = Grades(cost=0, edges=table["edges"], labels=table.get("labels", ()))
    wear = scenario["degradation"]
    over = sensor.readings[
        sensor.middles(sensor.readings, wear["initial_level"], wear["failure_level"]) > keys["threshold"]
    ]
    if not over.size:
        return {"level": "grade", "above": "worse than", "threshold": sensor.answers[-1]}
    return {"level": "grade", "above": sensor.answer(over[0]), "threshold": "or worse"}


def _phrase(name: str, value: Any, scales: Scales) -> str:
    if isinstance(value, str):
        return value
    if name in _TIMES:
        return scales.time(value)
    if name.endswith("threshold"):
        return scales.reading(value)
    if name in ("reliability", "share"):
        return "half" if (name, value) == ("share", 0.5) else f"{100 * value:.{6 if value > 0.9999 else 4}g}%"
    return f"{setting(value)} {scales.reading_unit if name in _LEVELS else ''}".strip()

"""A fit as a scenario that a person can read, edit and run."""

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simcbm.errors import InputError, Notice, warn
from simcbm.fitting.analysis import Analysis, effects_in
from simcbm.fitting.costs import FIT_HEADING, all_costs, opening_lines, placeholder_lines
from simcbm.fitting.doubts import CHECK
from simcbm.fitting.effects import effect_lines, error_lines
from simcbm.fitting.estimate import Estimate
from simcbm.fitting.forecast import Band
from simcbm.fitting.lifetimes.writing import draw_lines, hazard_lines
from simcbm.fitting.lines import inline, line, rounded
from simcbm.fitting.repairs import RepairEffect, repair_effect
from simcbm.fitting.storing import stored
from simcbm.formatting import between, number
from simcbm.models.sensors import Detection, Discrete, Grades
from simcbm.scenario.fitted import INSPECTION
from simcbm.scenario.posterior import StoredPosterior

# A share of the posterior.
_CREDIBLE = 0.2
_GRADED_LEVEL = "on a scale of 0 to 1"


def with_baselines(text: str, tables: Mapping[str, Mapping[str, Any]]) -> str:
    """With these policies after the scenario's own."""
    lines = [each for label, table in tables.items() for each in _policy(label, table)]
    return text.replace(FIT_HEADING, "\n".join([*lines, FIT_HEADING]), 1)


def _best_to_simulate(analysis: Analysis) -> Estimate:
    reasons: list[str] = []
    ranked = list(zip(range(1, len(analysis.estimates) + 1), analysis.estimates, analysis.weights, strict=True))
    # AIC flatters a family that is not regular, and policies would then watch for a change that is unlikely to be real.
    ranked.sort(key=lambda each: not each[1].candidate.family.regular and each[2] < _CREDIBLE)
    for rank, found, _ in ranked:
        try:
            found.degradation.longest_clock()
            reason = analysis.trends.objection(found.life.median)
        except InputError as error:
            reason = str(error)
        if not reason:
            if reasons:
                warn(
                    Notice(
                        "best-model-unsound",
                        f"the scenario holds model {rank} of the table, as those above are unsound (model 1: "
                        f"{reasons[0]})",
                    )
                )
            return found
        reasons.append(reason)
    raise InputError(
        f"{analysis.records.origin}: no model is sound, so no scenario was written (model 1: {reasons[0]}). {CHECK}"
    )


def wear_scenario(
    analysis: Analysis, given: Mapping[str, float], more: Callable[[float], list[str]] | None = None
) -> str:
    """`more` gives further tables of the fit, from the failure level of the scenario's model."""
    found = _best_to_simulate(analysis)
    records, model, mapping, life = analysis.records, found.degradation, found.mapping, found.life
    estimates = {name: rounded(value, 7) for name, value in found.parameters.items()}
    in_use = (analysis.effects and analysis.effects.stated_life) or life
    costs, intervals = all_costs(given, in_use.median), found.intervals()

    def estimated(name: str) -> str:
        return line(name, estimates[name], between(intervals[name]) or "not determined")

    def cost(name: str, key: str = "") -> str:
        return line(key or name, costs[name], "" if name in given else "PLACEHOLDER")

    sensor_keys = found.sensor.with_keys(_of_sensor(found, estimates)).model_dump(
        exclude={"cost", *found.sensor.ignores}
    )
    furthest = mapping.to_level(found.sample.reading_at(np.array(analysis.reach)))
    shifted = mapping.readings_fall or mapping.reading_at_zero
    level_name = f"change in {records.reading_name}" if shifted else records.reading_name
    lines = [
        *opening_lines(records, costs, given),
        line("level", _GRADED_LEVEL if isinstance(found.sensor, Discrete) else level_name),
        f"\n# Fitted to {analysis.readings} readings of {analysis.units} units. "
        "Beside each estimate is its 95% interval.",
        f"# This is the best model. Its median life is {number(life.median)}, and 9 lives in 10 are {_range(life)}.",
        f"# Over all the models in [fit.posterior], they are {_range(analysis.outlook.life)}.",
        *([f"# Levels and thresholds are distances from a reading of {mapping.reading_at_zero:g}."] if shifted else []),
        "[degradation]",
        line("model", model.named()),
        line("initial_level", model.initial_level),
        line("failure_level", model.failure_level),
        *(estimated(name) for name in estimates if name in type(model).model_fields),
        *([line("step", model.time_step, "c and noise_variance hold for this step only")] if model.time_step else []),
        *(hazard_lines(analysis.sudden) if analysis.sudden else []),
        *effect_lines(effects_in(analysis)),
        f"\n[inspection.{INSPECTION}]",
        line("sensor", found.sensor.named()),
        *(estimated(name) for name in sensor_keys if name in estimates),
        *(line(name, _listed(value)) for name, value in sensor_keys.items() if name not in estimates),
        cost("inspection_cost", "cost"),
        "\n[maintenance]",
        line("on_failure", "next_visit", 'or "immediate", where a failure is seen and put right at once'),
        *map(cost, ("preventive_cost", "corrective_cost", "downtime_cost_rate")),
        *_repair(repair_effect(found, records), costs["preventive_cost"]),
        "\n[simulation]\nhistories = 2000\nparticles = 1000\nseed = 1",
        *_policies(found),
        FIT_HEADING,
        line("records", Path(records.origin).name),
        line("readings_fall", mapping.readings_fall),
        line("reading_at_zero", mapping.reading_at_zero),
        line("model", model.named()),
        f"reach = {[rounded(level, 7) for level in furthest.tolist()]}  # the furthest levels that were seen",
        "covariance = [",
        # The ridge keeps what the records leave open within a factor of about e, so that draws stay models.
        *(f"    {[rounded(value, 10) for value in values]}," for values in found.covariance(ridge=1.0)),
        "]\n\n[fit.estimates]",
        *(line(name, value) for name, value in estimates.items()),
        *placeholder_lines(costs, given),
        *(more(model.failure_level) if more else []),
        *_posterior(stored(analysis.posterior, found, records, analysis.effects)),
        *(draw_lines(analysis.sudden) if analysis.sudden else []),
    ]
    return "\n".join(lines) + "\n\n"


def _of_sensor(found: Estimate, estimates: Mapping[str, float]) -> dict[str, float]:
    return {name: estimates[name] for name in found.candidate.sensor.fitted_keys(found.values, found.candidate.scales)}


def _listed(value: object) -> object:
    return list(value) if isinstance(value, tuple) else value


def _range(life: Band) -> str:
    return f"between {number(life.low)} and {number(life.high)}"


def _posterior(posterior: StoredPosterior) -> list[str]:
    lines = [
        "\n# Draws from the posterior over models. Forecasts and costs mix them by weight, until you edit a fitted",
        "# parameter above. Delete from here to the end to take [degradation] as certain.",
        "[fit.posterior]",
        *(line(key, value) for key, value in posterior if isinstance(value, int | float)),
        f"fixed = {inline(posterior.fixed)}",
    ]
    if posterior.seen is not None:
        lines += ["seen = [  # each fitted life's first and last age and reading, so that no reading counts twice"]
        lines += [
            f"    {{ {line('unit', life.unit)}, first = {life.first}, last = {life.last} }}," for life in posterior.seen
        ]
        lines += ["]"]
    for family in posterior.family:
        lines += ["\n[[fit.posterior.family]]", line("model", family.model), f"fixed = {inline(family.fixed)}"]
        lines += [line("sensor", family.sensor)] if family.sensor else []
        lines += [f"columns = {json.dumps(family.columns)}", "draws = [", *(f"    {row}," for row in family.draws), "]"]
        lines += error_lines(family.effects)
    return lines


def _repair(effect: RepairEffect | None, replacement_cost: float) -> list[str]:
    if effect is None:
        return []
    return [
        "\n[repair]",
        line("cost", replacement_cost, "a replacement's, so that no repair pays. Put in your own"),
        line(
            "rate_per_restored_level",
            rounded(effect.rate_per_restored_level, 4),
            between(effect.interval) or "from one unit",
        ),
    ]


def _policy(label: str, table: Mapping[str, Any]) -> list[str]:
    lines = [
        f"{key} = {inline(value)}" if isinstance(value, dict) else line(key, value) for key, value in table.items()
    ]
    return [f"\n[policy.{label}]  # what plants commonly do, to compare with", *lines]


def _policies(found: Estimate) -> list[str]:
    model, life = found.degradation, found.life
    digits = 3 + max(round(math.log10(abs(model.failure_level) / model.span + 1)), 0)

    def searched(name: str, low: float, high: float, digits: int = 2) -> str:
        return f"{name} = {{ min = {rounded(low, digits)}, max = {rounded(high, digits)} }}"

    soonest, latest = max(life.low, life.median / 10), min(life.high, 3 * life.median)
    interval = searched("interval", soonest / 25, latest)
    threshold = searched("threshold", model.initial_level + 0.1 * model.span, model.failure_level, digits)
    by_grade = line("decide_on", "reading", "the grade itself, which a crew can go by")
    by_level = [
        "\n[policy.PIR]  # inspect at a fixed interval; replace above a threshold",
        interval,
        threshold,
        *([by_grade] if isinstance(found.sensor, Grades) else []),
        "\n[policy.DR]  # inspect at a fixed interval; replace when that is cheapest",
        interval,
        "\n[policy.QIR]  # inspect as late as keeps this reliability; replace above a threshold",
        searched("reliability", 0.7, 0.9999, 4),
        threshold,
    ]
    by_finds = [
        "\n[policy.FIND_AND_FIX]  # inspect at a fixed interval; replace on a find",
        searched("interval", soonest / 50, latest),
    ]
    return [
        "\n# A number is fixed. A range is searched.",
        "[policy.BR]  # never inspect; replace at a fixed age",
        searched("interval", soonest / 5, 1.5 * latest),
        *(by_finds if isinstance(found.sensor, Detection) else by_level),
        "\n[policy.OPTIMAL]  # choose each action and each wait by dynamic programming",
        'effort = "quick"  # or "full": finer plans, which take ten times as long',
    ]

"""The parts of a scenario that hold a fitted hazard."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from simcbm.errors import Notice, warn
from simcbm.estimation.intensity import TRAITS
from simcbm.fitting.costs import FIT_HEADING, all_costs, opening_lines, placeholder_lines
from simcbm.fitting.effects import FittedEffects, effect_lines, error_lines
from simcbm.fitting.lifetimes.analysis import LifeAnalysis
from simcbm.fitting.lifetimes.estimating import LifeDraw
from simcbm.fitting.lines import inline, key, line, rounded
from simcbm.formatting import between
from simcbm.planning.renewals import HORIZON
from simcbm.scenario.failures import FailureTerms


def lifetime_scenario(fit: LifeAnalysis, given: Mapping[str, float], terms: FailureTerms) -> str:
    """A failure is put right at once, so there is nothing to inspect for, and no downtime unless the user adds it."""
    if "inspection_cost" in given:
        warn(
            Notice(
                "cost-not-used",
                "--inspection-cost was not used, since an inspection tells nothing of a unit that has a lifetime only",
            )
        )
    if "downtime_cost_rate" in given:
        warn(
            Notice(
                "cost-not-used",
                "--downtime-cost-rate counts only once you set maintenance.replacement_time, or let a failure wait",
            )
        )
    names = "preventive_cost", "corrective_cost", *given.keys() & {"downtime_cost_rate"}
    costs = {name: cost for name, cost in all_costs(given, fit.life.median).items() if name in names}
    if fit.repaired and not fit.ensemble.renews:  # a repair is made up as a tenth of a replacement
        price = given.get("preventive_cost", 10 * given.get("corrective_cost", 10.0))
        costs |= {"preventive_cost": price, "corrective_cost": given.get("corrective_cost", rounded(price / 10, 3))}
    lines = [
        *opening_lines(fit.records, costs, given),
        *hazard_lines(fit),
        *effect_lines([fit.effects] if fit.effects else []),
        "\n[maintenance]",
        line("on_failure", "immediate", "a failure is seen and put right at once"),
        *(line(name, cost, "" if name in given else "PLACEHOLDER") for name, cost in costs.items()),
        "\n[simulation]\nhistories = 20000\nseed = 1",
        *policy_lines(fit),
        FIT_HEADING,
        line("records", Path(fit.records.origin).name),
        *placeholder_lines(costs, given),
        *draw_lines(fit, terms),
    ]
    return "\n".join(lines) + "\n\n"


def hazard_lines(fit: LifeAnalysis) -> list[str]:
    lives, best = fit.lifetimes, fit.best
    fitted = f"{fit.overall.failures} failures in {lives.units} lives"
    return [
        f"\n# Fitted to {fitted}. Beside each estimate is its 95% interval.",
        *([] if fit.plain else ["# This is only the best single hazard. The whole model is in [failures]."]),
        "[sudden_failure]",
        line("model", best.hazard.name),
        *(line(name, value, between(best.intervals[name])) for name, value in best.hazard.parameters.items()),
    ]


def policy_lines(fit: LifeAnalysis) -> list[str]:
    """For a unit with a lifetime only."""
    if fit.plain:
        soonest, latest = (float(fit.mixture.remaining_life(0.0, share)[0]) for share in (0.001, 0.99))
    else:
        soonest, latest = fit.ensemble.new_unit().isf([0.999, 0.01])[0].tolist()
    soonest, latest = max(soonest, fit.life.median / 1000), min(latest, 10 * fit.life.median)
    if fit.repaired:
        latest = max(latest, HORIZON * fit.ensemble.oldest) if not fit.ensemble.renews else latest
    return [
        "\n# A number is fixed. A range is searched."
        + ("" if fit.plain else " Advice then finds each unit's own age."),
        "[policy.RUN_TO_FAILURE]  # "
        + ("repair every failure, and keep the unit" if fit.repaired else "replace only what has failed"),
        "\n[policy.BR]  # replace at a fixed age" + ("" if fit.repaired else ", or on failure"),
        f"interval = {inline({'min': rounded(soonest / 2, 2), 'max': rounded(1.05 * latest, 2)})}",
    ]


def draw_lines(fit: LifeAnalysis, terms: FailureTerms | None = None) -> list[str]:
    table, lines = (
        "fit.sudden_failure",
        [
            "\n# Draws from the posterior over hazards. Forecasts and costs mix them by weight, until you edit the",
            "# one in [sudden_failure]. Delete from here to the end to take that one as certain.",
        ],
    )
    if not fit.plain:
        table, lines = "failures.posterior", ["\n[failures]", *_term_lines(terms or FailureTerms())]
        lines.append("\n# Draws from the posterior over models. Forecasts and costs mix them by weight.")
    lines += [
        f"[{table}]",
        line("model", fit.best.hazard.name),
        f"estimates = {inline(fit.best.hazard.parameters)}",
        line("failures", fit.overall.failures),
        line("oldest", fit.lifetimes.oldest),
    ]
    if fit.repaired:
        lines.append(line("repaired", True, "a unit goes on after a failure"))
        lines += [line("year", fit.ensemble.year)] if fit.records.dated else []
    if fit.reference_size:
        lines.append(line("size", fit.reference_size, "the hazards are for a unit of this size"))
    lines += [f"pooled.{key(own.name)} = {_listed(own.pooled)}" for own in fit.modes if own.pooled]
    for own in fit.fits:
        for name, group in groupby(own.draws, lambda draw: draw.hazard.name):
            lines += _family_lines(table, name, own.name, list(group), fit.effects)
    return lines


def _term_lines(terms: FailureTerms) -> list[str]:
    lines = [f"mode_cost.{line(name, cost, 'in place of corrective_cost')}" for name, cost in terms.mode_cost.items()]
    if terms.cost_by_size:
        lines.append(f"cost_by_size = {_listed(terms.cost_by_size)}  # these costs are for each unit of size")
    return lines + [f"replace_with.{line(name, value)}" for name, value in terms.replace_with.items()]


def _listed(names: Sequence[str]) -> str:
    return f"[{', '.join(line('x', name).removeprefix('x = ') for name in names)}]"


def _family_lines(table: str, name: str, mode: str, draws: list[LifeDraw], effects: FittedEffects | None) -> list[str]:
    lines = [f"\n[[{table}.family]]", line("model", name), *([line("mode", mode)] if mode else [])]
    lines += [f"draws = [  # weight, {', '.join(draws[0].hazard.parameters)}"]
    lines += [f"    {[rounded(draw.weight, 6), *draw.hazard.parameters.values()]}," for draw in draws] + ["]"]
    for trait, usual in TRAITS.items():
        values = [draw.traits[trait] for draw in draws]
        if any(value != usual for value in values):
            lines.append(f"traits.{trait} = {values}")
    return lines + (error_lines(effects.errors(np.array([draw.coefficients for draw in draws]))) if effects else [])

"""The parts of a scenario that hold a fitted hazard."""

from collections.abc import Mapping
from itertools import groupby
from pathlib import Path

from simcbm.errors import Notice, warn
from simcbm.fitting.costs import FIT_HEADING, all_costs, opening_lines, placeholder_lines
from simcbm.fitting.effects import effect_lines, error_lines
from simcbm.fitting.lifetimes.analysis import LifeAnalysis
from simcbm.fitting.lines import inline, line, rounded
from simcbm.formatting import between


def lifetime_scenario(fit: LifeAnalysis, given: Mapping[str, float]) -> str:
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
        *draw_lines(fit),
    ]
    return "\n".join(lines) + "\n\n"


def hazard_lines(fit: LifeAnalysis) -> list[str]:
    lives, best = fit.lifetimes, fit.best
    return [
        f"\n# Fitted to {lives.failures} failures in {lives.units} lives. Beside each estimate is its 95% interval.",
        "[sudden_failure]",
        line("model", best.hazard.name),
        *(line(name, value, between(best.intervals[name])) for name, value in best.hazard.parameters.items()),
    ]


def policy_lines(fit: LifeAnalysis) -> list[str]:
    """For a unit with a lifetime only."""
    soonest, latest = (float(fit.mixture.remaining_life(0.0, share)[0]) for share in (0.001, 0.99))
    soonest, latest = max(soonest, fit.life.median / 1000), min(latest, 10 * fit.life.median)
    return [
        "\n# A number is fixed. A range is searched.",
        "[policy.RUN_TO_FAILURE]  # replace only what has failed",
        "\n[policy.BR]  # replace at a fixed age, or on failure",
        f"interval = {inline({'min': rounded(soonest / 2, 2), 'max': rounded(1.05 * latest, 2)})}",
    ]


def draw_lines(fit: LifeAnalysis) -> list[str]:
    lines = [
        "\n# The hazards that the records leave open. Forecasts and costs mix them by weight, until you edit the law",
        "# in [sudden_failure]. Delete from here to the end to take that law as certain.",
        "[fit.sudden_failure]",
        line("model", fit.best.hazard.name),
        f"estimates = {inline(fit.best.hazard.parameters)}",
        line("failures", fit.lifetimes.failures),
        line("oldest", fit.lifetimes.oldest),
    ]
    for name, group in groupby(range(len(fit.draws)), lambda place: fit.draws[place][1].name):
        places = list(group)
        draws = [fit.draws[place] for place in places]
        lines += ["\n[[fit.sudden_failure.family]]", line("model", name)]
        lines += [f"draws = [  # weight, {', '.join(draws[0][1].parameters)}"]
        lines += [f"    {[rounded(weight, 6), *hazard.parameters.values()]}," for weight, hazard in draws] + ["]"]
        lines += error_lines(fit.effects.errors(fit.coefficients[places])) if fit.effects else []
    return lines

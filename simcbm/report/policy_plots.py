"""Plots of a run or a sweep. Each draws on the axis that it is given, and returns it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simcbm.errors import InputError, suggest
from simcbm.formatting import number, setting, with_unit
from simcbm.ranking.outcome import Outcome
from simcbm.ranking.results import Results, outcome_of
from simcbm.report.rules import unit_of
from simcbm.report.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    MARKERS,
    ORANGE,
    SKY,
    VERMILION,
    finish,
    literal,
    one_row_each,
)
from simcbm.report.wording import bound_name, cost_name


def detail(outcome: Outcome, topic: str) -> Any:
    if topic not in outcome.details:
        raise InputError(f"these results hold no {topic} to plot")
    return outcome.details[topic]


def ranking(results: Results, ax: Axes) -> Axes:
    """Each policy's cost with its 95% interval, and the bound."""
    outcome = outcome_of(results)
    for place, row in enumerate(outcome.results):
        cost, colour = row.cost, GREY if place else BLUE
        ax.errorbar(cost, place, xerr=row.ci_high - cost, fmt="o", markersize=4, color=colour, capsize=4)
        text = number(cost) + ("" if row.meets_limits else "\ntoo risky")
        ax.annotate(text, (row.ci_high, place), (7, 0), textcoords="offset points", va="center", size=9)
    if (bound := outcome.best.lower_bound) is not None:
        label = bound_name(outcome.results, "no policy can cost less")
        ax.axvline(bound, color=VERMILION, linestyle="--", linewidth=1, label=label)
    one_row_each(ax, [literal(row.policy, 18) for row in outcome.results])
    ax.margins(x=0.2)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    return finish(ax, cost_name(outcome), "", grid="x")


def cost_split(results: Results, ax: Axes) -> Axes:
    """Where each policy's money goes."""
    outcome = outcome_of(results)
    left = np.zeros(len(outcome.results))
    for colour, part in zip(COLOURS, outcome.best.parts, strict=False):
        width = np.array([row.parts[part] for row in outcome.results], dtype=float)
        if width.any():
            ax.barh(range(left.size), width, 0.6, left, color=colour, edgecolor="white", label=part)
        left += width
    one_row_each(ax, [literal(row.policy, 18) for row in outcome.results])
    return finish(ax, cost_name(outcome), "", grid="x")


def cost_profile(results: Results, ax: Axes, parameter: str | None = None) -> Axes:
    """The extra cost of moving one parameter of the best searched policy; by default, its first."""
    outcome = outcome_of(results)
    profiles = detail(outcome, "profile")["parameters"]
    parameter = parameter or next(iter(profiles), "")
    if parameter not in profiles:
        raise InputError(f"'{parameter}' was not searched. {suggest(parameter, profiles)}")
    line = profiles[parameter]
    values, best = _on_axis(line["values"]), _on_axis([*line["values"], line["best"]])[-1]
    ax.axhspan(0, 0.01, color=SKY, alpha=0.25, linewidth=0, label="within 1%")
    ax.plot(values, line["extra_cost"], "o-", color=BLUE, markersize=4)
    ax.plot([best], [0], "*", color=VERMILION, markersize=13, label="chosen")
    if max(line["extra_cost"]) > 0.3:  # a cliff to one side would flatten the part that matters
        ax.set_ylim(min(*line["extra_cost"], 0) - 0.015, 0.3)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    if not isinstance(best, str):
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=all(value == int(value) for value in values)))
    return finish(ax, with_unit(parameter.replace("_", " "), unit_of(parameter, outcome.scenario)), "extra cost")


def history(results: Results, ax: Axes) -> Axes:
    """One simulated history under the best policy: the true level, the readings, the belief and the actions."""
    outcome = outcome_of(results)
    events, model = detail(outcome, "history")["events"], outcome.scenario["degradation"]
    path: list[tuple[float, float]] = []
    for event in events:
        if event["event"] == "repair":
            path.append((event["time"], event["found"]))
        path.append((event["time"], event["level"]))
        if event["event"] == "replacement" and event is not events[-1]:
            path.append((event["time"], model["initial_level"]))
    ax.plot(*zip(*path, strict=True), color=INK, linewidth=1.2, label="true level")
    ax.axhline(model["failure_level"], color=VERMILION, linestyle="--", linewidth=1, label="failure level")

    def column(kind: str, key: str) -> list[float]:
        return [event[key] for event in events if event["event"] == kind]

    times, low, high = (column("inspection", key) for key in ("time", "low", "high"))
    if not np.allclose(low, high, rtol=1e-4, atol=0):
        width = float(np.clip(120 / len(times), 1, 8))
        ax.vlines(times, low, high, color=SKY, linewidth=width, alpha=0.7, label="filter, 90%")
    if times:
        ax.plot(times, column("inspection", "reading"), "o", color=BLUE, markersize=3.5, label="reading")
    for kind, marker, colour in (("repair", "^", GREEN), ("replacement", "s", ORANGE), ("failure", "X", VERMILION)):
        if times := column(kind, "time"):
            ax.plot(
                times,
                column(kind, "level"),
                marker,
                color=colour,
                markersize=11,
                fillstyle="none",
                markeredgewidth=2,
                label=kind,
            )
    time, level = (with_unit(quantity, unit_of(quantity, outcome.scenario)) for quantity in ("time", "level"))
    return finish(ax, time, level)


def schedule(results: Results, ax: Axes) -> Axes:
    """A fleet's jobs and stoppages in one history, under the best scheduler."""
    _mark_events(ax, detail(outcome_of(results), "fleet")["schedule"], "step", first=1)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, "step", "unit, in the fleet's order")


def system_history(outcome: Outcome, ax: Axes) -> Axes:
    """The same for a system."""
    history = detail(outcome, "system")
    _mark_events(ax, history, "time", first=0)
    one_row_each(ax, [literal(unit, 18) for unit in history["units"]])
    return finish(ax, with_unit("time", unit_of("time", outcome.scenario)), "", grid="x")


def _mark_events(ax: Axes, history: dict[str, Any], clock: str, first: int) -> None:
    places = {unit: place for place, unit in enumerate(history["units"], start=first)}
    looks = (
        ("downtime", "_", GREY),
        ("inspection", ".", BLUE),
        ("preventive", "s", ORANGE),
        ("corrective", "x", INK),
    )
    for kind, marker, colour in looks:
        if points := [(event[clock], places[event["unit"]]) for event in history["events"] if event["event"] == kind]:
            ax.plot(*zip(*points, strict=True), marker, color=colour, markersize=4, label=kind)
    ax.set_xlim(left=0)


def sweep_curves(results: Results, ax: Axes, key: str | None = None, where: dict[str, Any] | None = None) -> Axes:
    """Each policy's cost along one varied key, with the others at `where`, or else at their first values."""
    outcome = outcome_of(results)
    varied = detail(outcome, "varied")
    key = key or varied[0]
    if key not in varied:
        raise InputError(f"'{key}' was not varied. {suggest(key, varied)}")
    held = {other: outcome.best.point[other] for other in varied if other != key} | (where or {})
    rows = [row for row in outcome.results if all(row.point[other] == value for other, value in held.items())]
    places = list(zip(_on_axis([row.point[key] for row in rows]), rows, strict=True))
    if places and not isinstance(places[0][0], str):
        places.sort(key=lambda pair: pair[0])
    for n, label in enumerate(sorted({row.policy for row in outcome.results})):
        x, mine = [x for x, row in places if row.policy == label], [row for _, row in places if row.policy == label]
        colour, marker = COLOURS[n % len(COLOURS)], MARKERS[n % len(MARKERS)]
        costs = [row.cost for row in mine]
        ax.plot(x, costs, color=colour, marker=marker, markersize=4, label=f" {literal(label, 18)}")
        ax.fill_between(
            x, [row.ci_low for row in mine], [row.ci_high for row in mine], color=colour, alpha=0.2, linewidth=0
        )
    if bounds := {x: row.lower_bound for x, row in places if row.lower_bound is not None}:
        label = bound_name(rows, "bound")
        ax.plot(list(bounds), list(bounds.values()), color=GREY, linestyle="--", linewidth=1, label=label)
    return finish(ax, key, cost_name(outcome))


def _on_axis(values: list[Any]) -> list[Any]:
    """Numbers as they are; if any is not one, all as names."""
    if all(type(value) in (int, float) and np.isfinite(value) for value in values):
        return values
    return [literal(setting(value), 14) for value in values]

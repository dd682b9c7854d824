"""The pictures of a plan. Each draws on the axis that it is given, and returns it."""

from datetime import date, datetime
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simcbm.advice.budget import Budget
from simcbm.advice.fans import Fan, SurvivalCurve
from simcbm.advice.plan import Plan
from simcbm.advice.result import Advice
from simcbm.advice.work_list import FAR, life_unit
from simcbm.formatting import amount
from simcbm.report.plan.words import USUAL, Money, named
from simcbm.report.style import BLUE, GREY, INK, ORANGE, PLAIN, SKY, VERMILION, finish, literal, one_row_each
from simcbm.sections import Chart, Series


def unit_fan(advice: Advice, fan: Fan, ax: Axes) -> Axes:
    """One unit's readings, where its level may go, and its planned visit."""
    job, window, installed = fan.job, advice.window, fan.life.installed

    def at(age: Any) -> Any:
        return date2num(installed) + age if isinstance(installed, datetime) else installed + age

    def mark(moment: float | date, **style: Any) -> None:
        if fan.life.usage and isinstance(moment, date):  # the axis is the meter's
            when = moment if isinstance(moment, datetime) else datetime.combine(moment, datetime.min.time())
            moment = at(window.clock.age_at(fan.life, when))
        ax.axvline(date2num(moment) if isinstance(moment, date) else moment, **style)

    ax.plot(at(fan.life.age), fan.life.reading, ".-", color=INK, linewidth=0.6, markersize=4)
    ax.axhline(fan.failure_reading, color=VERMILION, linestyle="--", linewidth=1.2)
    ends = np.r_[fan.life.reading, fan.failure_reading, job.level, [*fan.answers.values()][:1]]
    limits = ax.set_ylim(ends.min() - 0.12 * np.ptp(ends), ends.max() + (0.25 if fan.edges else 0.12) * np.ptp(ends))
    if (last := fan.life.unconfirmed) is not None:
        ax.plot(at(last.age), np.clip(last.reading, ends.min(), ends.max()), "x", color=VERMILION)
    if fan.age.size:
        low, lower, median, higher, high = fan.bands.T
        ax.fill_between(at(fan.age), low, high, color=SKY, alpha=0.3, linewidth=0)
        ax.fill_between(at(fan.age), lower, higher, color=SKY, alpha=0.55, linewidth=0)
        ax.plot(at(fan.age), median, color=BLUE, linewidth=1.2)
    if job.action_time is not None:
        mark(job.action_time, color=ORANGE, linewidth=2.5)
    # A date long past the fan would squeeze it out of sight.
    if (now := window.moment(0)) is not None and window.since(
        fan.life, job.age
    ) < 2 * job.remaining_life_high + job.age:
        mark(now, color=GREY, linestyle=":", linewidth=1.5)
    if isinstance(installed, datetime):  # the calendar ends in 9999, and a plan long before
        left, right = ax.get_xlim()
        ax.set_xlim(max(left, date2num(datetime.min) + 1), min(right, at(job.age) + 365.25 * FAR))
    ax.set_title(literal(job.unit, 28), loc="left", weight="bold", size="medium")
    ax.yaxis.set_major_locator(MaxNLocator(4))
    if isinstance(installed, datetime):
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=5))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(3 if ax.get_xlim()[1] >= 1e5 else 4))
        ax.xaxis.set_major_formatter(PLAIN)
    time_name = "" if isinstance(installed, datetime) else advice.time_name
    if not fan.answers:
        return finish(ax, time_name, literal(advice.reading_name, 24))
    shown = {answer: level for answer, level in fan.answers.items() if level <= limits[1]}
    ax.set_yticks([*shown.values()], [literal(answer, 10) for answer in shown], size="small")
    for edge in fan.edges:
        ax.axhline(edge, color=GREY, linewidth=0.4, zorder=0)
    finish(ax, time_name, "").grid(False)
    return ax


def unit_survival(advice: Advice, curve: SurvivalCurve, ax: Axes) -> Axes:
    """The chance that one unit still works at each age ahead, and its planned visit."""
    job, (factor, unit) = curve.job, life_unit(advice)
    ages = factor * (job.age + curve.wait)
    ax.fill_between(ages, curve.working, color=SKY, alpha=0.3, linewidth=0)
    ax.plot(ages, curve.working, color=BLUE, linewidth=1.2)
    if job.wait is not None:
        ax.axvline(factor * (job.age + job.wait), color=ORANGE, linewidth=2.5)
    ax.set_ylim(0, 1.03)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(PLAIN)
    return finish(ax, f"age ({unit})", "still working")


def work_ahead(plan: Plan, forecast: Budget) -> tuple[Chart, Chart]:
    """The budget, and the parts."""
    labels = [label.removeprefix("rest of ").removeprefix("week of ") for label in plan.periods.labels]

    def bars(name: str, label: str = "", tone: Literal["main", "bad"] = "main") -> Series:
        mean, low, high = zip(*(getattr(work, name) for work in forecast.periods), strict=True)
        return Series("bars", labels, mean, label, low, high, tone)

    budget = Chart("", Money.of(plan).currency or "cost", [bars("budget")])
    parts = Chart(
        "", "units", [bars("planned_replacements", "planned replacements"), bars("failures", "failures", "bad")]
    )
    return budget, parts


def policies(plan: Plan, ax: Axes) -> Axes:
    """The fleet's cost under each policy, and the bound."""
    results, money = plan.outcome.results, Money.of(plan)
    costs = np.array([money.factor * result.cost for result in results])
    colours = [BLUE, *(ORANGE if result.kind in USUAL else GREY for result in results[1:])]
    ax.barh(range(costs.size), costs, 0.36, color=colours)
    for place, result in enumerate(results):
        name = literal(named(plan, result), 72)
        ax.annotate(name, (0, place - 0.22), (2, 0), textcoords="offset points", size=9, va="bottom")
        ax.annotate(
            amount(costs[place]), (costs[place], place), (4, 0), textcoords="offset points", size=9, va="center"
        )
    if (bound := plan.outcome.best.lower_bound) is not None:
        places = np.arange(costs.size)
        ax.vlines([money.factor * bound] * costs.size, places - 0.24, places + 0.24, color=INK, label="the bound")
    one_row_each(ax, [""] * costs.size)
    ax.set_xlim(0, 1.2 * costs.max() or 1)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(PLAIN)
    finish(ax, f"the fleet's {money.heading}", "", grid="x").grid(False)
    return ax

"""Plots of a fit and of advice. Each draws on the axis that it is given, and returns it."""

from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simcbm.advice.result import Advice
from simcbm.errors import InputError
from simcbm.formatting import with_unit
from simcbm.report.style import BLUE, GREY, INK, ORANGE, SKY, VERMILION, finish, literal, one_row_each

if TYPE_CHECKING:
    import pandas as pd

    from simcbm.fitting.details import Details

# What `simcbm.fit` returned, or the details that it holds.
Fitted: TypeAlias = "pd.DataFrame | Details"
MOST_UNITS = 25


def _held_by(fit: Fitted) -> Any:
    return fit if isinstance(fit, dict) else getattr(fit, "attrs", {}).get("details", {})


def _details(fit: Fitted) -> "Details":
    details = _held_by(fit)
    if "fitted" in details:
        raise InputError("a fit to grades has one plot: fitted_model")
    if "band" not in details:
        raise InputError("plot the table that simcbm.fit returned")
    return cast("Details", details)


def _finish(ax: Axes, x: str, y: str) -> Axes:
    ax.xaxis.set_major_locator(MaxNLocator(5))
    return finish(ax, x, y)


def fitted_model(fit: Fitted, ax: Axes) -> Axes:
    """The readings, and where the mixture of models puts 90% of units. For grades, their shares by age."""
    if "fitted" in (shares := _held_by(fit)):
        return _grade_shares(shares, ax)
    details = _details(fit)
    age, low, median, high = np.transpose(details["band"])
    for n, life in enumerate(details["lives"]):
        ax.plot(*np.transpose(life), ".-", color=GREY, linewidth=0.6, markersize=2, label="" if n else "readings")
    ax.axhline(details["failure_reading"], color=VERMILION, linestyle="--", linewidth=1, label="failure level")
    ax.set_ylim(ax.get_ylim())  # the band of a runaway crack must not flatten the readings
    ax.fill_between(age, low, high, color=SKY, alpha=0.35, linewidth=0, label="forecast, 90%")
    ax.plot(age, median, color=BLUE, linewidth=2, label="forecast, median")
    return _finish(ax, with_unit("age", details["time_name"]), details["reading_name"])


def _grade_shares(shares: Any, ax: Axes) -> Axes:
    labels, age = shares["labels"], shares["age"]
    colours = [*np.resize([SKY, BLUE, GREY, INK, ORANGE], len(labels) - 1), VERMILION]
    for label, seen, fitted, colour in zip(labels, shares["seen"], shares["fitted"], colours, strict=True):
        ax.plot(age, fitted, color=colour, linewidth=1.5, label=literal(label, 20))
        ax.plot(age, seen, "o", color=colour, markersize=4)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return finish(ax, with_unit("age", shares["time_name"]), "this or worse")


def residuals(fit: Fitted, ax: Axes) -> Axes:
    """Each reading less its forecast from the readings before."""
    details = _details(fit)
    ax.axhspan(-2, 2, color=SKY, alpha=0.25, linewidth=0, label="about 95% belong here")
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.plot(*np.reshape(details["residuals"], (-1, 2)).T, ".", color=BLUE, markersize=4, alpha=0.6)
    return _finish(ax, with_unit("age", details["time_name"]), "surprise (standard deviations)")


def backtest(fit: Fitted, ax: Axes) -> Axes:
    """Forecasts of later readings, for units left out of the fit, against what was then read."""
    details = _details(fit)
    if not details["forecasts"]:
        raise InputError("this fit has no backtest to plot. Ask for one with backtest=True")
    actual, low, median, high = (
        np.array([f[key] for f in details["forecasts"]]) for key in ("actual", "low", "median", "high")
    )
    held = (low <= actual) & (actual <= high)
    ax.plot(actual[held], median[held], ".", color=BLUE, markersize=4, alpha=0.6, label="inside its 90% interval")
    ax.plot(actual[~held], median[~held], "x", color=VERMILION, markersize=4, label="outside")
    margin = 0.15 * np.ptp(actual) or 1
    ends = actual.min() - margin, actual.max() + margin
    ax.plot(ends, ends, color=INK, linewidth=0.6)
    ax.set(xlim=ends, ylim=ends)
    return _finish(ax, f"read: {details['reading_name']}", "forecast, median")


def remaining_life(advice: "Advice | pd.DataFrame", ax: Axes) -> Axes:
    """The most urgent working units: remaining life with its 90% interval, and the wait until the next action."""
    if isinstance(advice, Advice):
        jobs, time_name = list[Any](advice.jobs), advice.time_name
    else:
        jobs, time_name = list(advice.itertuples()), advice.attrs.get("time_name", "")
    jobs = [job for job in jobs if not getattr(job, "failed", False)][:MOST_UNITS]
    low, median, high, wait = (
        np.array([getattr(job, key, None) for job in jobs], dtype=float)
        for key in ("remaining_life_low", "remaining_life", "remaining_life_high", "wait")
    )
    places, inspect = np.arange(len(jobs)), np.array([job.action == "inspect" for job in jobs], dtype=bool)
    ax.hlines(places, low, high, color=SKY, linewidth=5, label="life, 90%")
    ax.plot(median, places, "|", color=INK, markersize=9, label="median")
    for label, these, marker, colour in (("inspect", inspect, "o", BLUE), ("maintain", ~inspect, "s", ORANGE)):
        if np.isfinite(wait[these]).any():
            ax.plot(wait[these], places[these], marker, color=colour, markersize=5, label=label)
    one_row_each(ax, [literal(job.unit, 20) for job in jobs])
    ax.xaxis.set_major_locator(MaxNLocator(5))
    read = any(np.isfinite(getattr(job, "level", np.nan)) for job in jobs)
    return finish(
        ax, with_unit("time from the last reading" if read else "time from when last seen", time_name), "", grid="x"
    )

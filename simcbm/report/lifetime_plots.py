"""Plots of a fit to lifetimes. Each draws on the axis that it is given, and returns it."""

from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from simcbm.errors import InputError
from simcbm.formatting import model_name, with_unit
from simcbm.report.style import BLUE, COLOURS, INK, PLAIN, SKY, finish

if TYPE_CHECKING:
    import pandas as pd

    from simcbm.fitting.lifetimes.details import LifeDetails

# What `simcbm.fit` returned, or the details that it holds.
Fitted: TypeAlias = "pd.DataFrame | LifeDetails"
_SHARES = np.array([1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.9, 0.999])


def _details(fit: Fitted) -> "LifeDetails":
    details = fit if isinstance(fit, dict) else getattr(fit, "attrs", {}).get("lifetimes", {})
    if "steps" not in details:
        raise InputError("plot the table that simcbm.fit returned for lifetimes, or for readings with an event column")
    return cast("LifeDetails", details)


def survival(fit: Fitted, ax: Axes) -> Axes:
    """The fit, with its doubt, over the Kaplan-Meier curve."""
    details = _details(fit)
    age, low, mean, high = np.transpose(details["survival"])
    ax.fill_between(age, low, high, color=SKY, alpha=0.35, linewidth=0, label="fit, 90%")
    ax.plot(age, mean, color=BLUE, linewidth=2, label="fit")
    (at, before, after), (first, last) = np.reshape(details["steps"], (-1, 3)).T, details["watched"]
    heights = np.r_[before[:1], after, after[-1:]] if at.size else [1, 1]
    ax.step(np.r_[first, at, last], heights, where="post", color=INK, linewidth=1, label="records")
    ax.set_xlim(0, age[-1])
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return finish(ax, with_unit("age", details["time_name"]), "still working")


def probability_plot(fit: Fitted, ax: Axes) -> Axes:
    """Each law over the failures, on scales that make a Weibull law straight."""
    details = _details(fit)
    at, before, after = np.reshape(details["steps"], (-1, 3)).T
    shown = (before - after > 1e-4 * (1 - after)) & (before > 1e-6)
    exposure = -np.log((before + after)[shown] / 2)
    for colour, (name, curve) in zip(COLOURS, details["exposures"].items(), strict=False):
        ax.loglog(*np.transpose(curve), color=colour, linewidth=1.3, label=model_name(name))
    ax.plot(at[shown], exposure, "o", color=INK, markersize=2.5, zorder=3)
    ax.set_yticks(-np.log1p(-_SHARES), [f"{100 * share:g}%" for share in _SHARES])
    ax.set_yticks([], minor=True)
    ax.set_ylim((exposure.min() / 3, exposure.max() * 3) if exposure.size else (0.003, 3))
    decades = np.log10(ax.get_xlim()[1] / ax.get_xlim()[0])
    ax.xaxis.set_major_locator(LogLocator(subs=(1,) if decades > 2 else (1, 2, 5), numticks=6))
    ax.xaxis.set_major_formatter(PLAIN)
    ax.xaxis.set_minor_formatter(NullFormatter())
    return finish(ax, with_unit("age", details["time_name"]), "failed", grid="both")

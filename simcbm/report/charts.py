"""Draws a `Chart`, for results that need no plot of their own."""

from datetime import date
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from simcbm.report.style import BLUE, INK, ORANGE, PLAIN, SKY, VERMILION, finish, literal, one_row_each
from simcbm.sections import Chart, Series

_TONES = {"main": BLUE, "other": ORANGE, "plain": INK, "bad": VERMILION}
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.3},
    "dashed": {"linewidth": 1.3, "linestyle": "--"},
    "steps": {"linewidth": 1, "drawstyle": "steps-post"},
    "dots": {"marker": ".", "linestyle": "", "markersize": 4, "alpha": 0.6},
    "discs": {"marker": "o", "linestyle": "", "markersize": 5},
    "crosses": {"marker": "x", "linestyle": "", "markersize": 4},
}


def draw_chart(chart: Chart, ax: Axes) -> Axes:
    first, bars = chart.series[0], [series for series in chart.series if series.kind == "bars"]
    if _holds(first.y, str):
        ax.barh(range(len(first.y)), first.x, color=_TONES[first.tone], height=0.6)
        one_row_each(ax, [literal(name, 24) for name in first.y])
        return finish(ax, chart.x_name, chart.y_name, grid="x")
    for series in chart.series:
        x = np.arange(len(series.x)) if _holds(series.x, str) else series.x
        label, pale = literal(series.label), SKY if series.tone == "main" else _TONES[series.tone]
        if series.kind == "bars":
            _bars(ax, series, [each is series for each in bars].index(True), len(bars), color=pale, label=label)
        elif series.kind == "spans":
            ax.hlines(series.y, x, series.high, color=_TONES[series.tone], linewidth=0.6, alpha=0.4, label=label)
        elif series.kind == "band":
            ax.fill_between(x, series.y, series.high, color=pale, alpha=0.35, linewidth=0, label=label)
        else:
            ax.plot(x, series.y, color=_TONES[series.tone], label=label, **_LOOKS[series.kind])
    if bars or _holds(first.x, str):
        names = [literal(name, 20) for name in first.x]
        ax.set_xticks(range(len(names)), names, rotation=50, ha="right", rotation_mode="anchor", size="small")
    elif _holds(first.x, date):
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=6))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5))
        ax.xaxis.set_major_formatter(PLAIN)
    if chart.rows:
        one_row_each(ax, [literal(name, 24) for name in chart.rows])
        return finish(ax, chart.x_name, chart.y_name, grid="x")
    ax.yaxis.set_major_formatter(PLAIN)
    return finish(ax, chart.x_name, chart.y_name)


def _holds(values: Any, kind: type) -> bool:
    return len(values) > 0 and isinstance(values[0], kind)


def _bars(ax: Axes, series: Series, place: int, count: int, **style: Any) -> None:
    """Side by side with the other series' bars."""
    width = 0.8 / count
    places = np.arange(len(series.x)) + (place - (count - 1) / 2) * width
    ax.bar(places, series.y, width, **style)
    if series.low is not None:
        ax.vlines(places, series.low, series.high, color=INK, linewidth=0.8)

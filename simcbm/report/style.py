"""The look that all plots share."""

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from simcbm.formatting import one_line

# Okabe & Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY = "#222222", "#8a8a8a"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK)
MARKERS = "osD^vPX"
PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}")


def literal(text: object, width: int = 60) -> str:
    """Users' text, which matplotlib must not read as mathematics, cut to fit. A second pass changes nothing."""
    line = one_line(str(text))
    return (line if len(line) <= width else f"{line[: width - 1]}…").replace("\\$", "$").replace("$", r"\$")


def one_row_each(ax: Axes, names: list[str]) -> None:
    """Name the rows at heights 0, 1, 2 and so on, from the top."""
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.7)
    ax.tick_params(axis="y", length=0)


def finish(ax: Axes, x: str, y: str, grid: Any = "y") -> Axes:
    """Label the axes, and put a key to whatever has a label above them."""
    ax.set_xlabel(textwrap.fill(literal(x, 110), 55))
    ax.set_ylabel(textwrap.fill(literal(y, 80), 40))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color="#e6e6e6")
    ax.set_axisbelow(True)
    labels = ax.get_legend_handles_labels()[1]
    if labels:
        columns = max(1, min(len(labels), 4, 56 // (max(map(len, labels)) + 4)))
        layout = {"columnspacing": 1.0, "handletextpad": 0.4, "handlelength": 1.4, "borderaxespad": 0.2}
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, frameon=False, fontsize="small", **layout)
    return ax

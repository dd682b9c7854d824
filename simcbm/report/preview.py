"""Records as they were read, before any model: a line that counts them, and plots to check them by."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simcbm.arrays import Floats, Ints, evenly_picked
from simcbm.formatting import counted, setting, with_unit
from simcbm.records.history import Life, Records
from simcbm.records.remarks import Suspect
from simcbm.records.values.grades import reading_of
from simcbm.report.style import BLUE, GREEN, INK, ORANGE, PURPLE, VERMILION, finish, literal
from simcbm.sections import Picture

_MOST_LIVES, _MOST_POINTS, _MOST_DOTS, _MOST_BARS, _MOST_NAMED, _MOST_CHANNELS = 200, 20_000, 1500, 60, 6, 8
_LOOKS = ((BLUE, "-"), (ORANGE, "--"), (GREEN, ":"), (PURPLE, "-."))


def size_of(records: Records) -> str:
    if lives := records.lifetimes:
        return f"{lives.units:,} {'life' if lives.units == 1 else 'lives'}, with {counted(lives.failures, 'failure')}"
    units, readings = len({life.unit for life in records.lives}), sum(life.age.size for life in records.lives)
    thing = "reading" if not records.scale else "test" if records.scale.findings else "grade"
    size = f"{counted(readings, thing)} of {counted(units, 'unit')}"
    size += f", by {len(records.channels)} sensors" if records.channels else ""
    failed = sum(life.failed for life in records.lives)
    replaced = sum(not (life.current or life.failed) for life in records.lives)
    ends = [counted(count, end) for count, end in ((failed, "failure"), (replaced, "replacement")) if count]
    return f"{size}, with {' and '.join(ends)}" if ends else size


@dataclass(frozen=True)
class Level:
    height: float
    words: str


def level_in(records: Records, given: float | str | None) -> Level | None:
    """Where to draw the failure level. A grade's lies just under it. There is none for one that will be refused."""
    scale, given = records.scale, records.limit if given is None else given
    if given is None or (scale and scale.findings):
        return None
    try:
        level = reading_of(given, scale) if scale else float(given)
    except ValueError:
        return None
    if not math.isfinite(level) or abs(level) > 1e100:
        return None
    return Level(level - 0.5, scale.label(level)) if scale else Level(level, f"{level:g}")


def pictures_of(records: Records, suspects: Sequence[Suspect], level: Level | None) -> list[Picture]:
    if records.channels:
        return _channel_pictures(records)
    if lifetimes := records.lifetimes:
        caption = "A line for each life, by its length." + _share(_MOST_BARS, lifetimes.row.size, "rows")
        return [Picture(caption, partial(_lifetimes, records), 3.3, 5.2)]
    caption = "A line for each unit's life." + _share(_MOST_LIVES, len(records.lives), "lives")
    caption += " They are set a little apart, so that all can be seen." if records.scale else ""
    caption += " A cross marks a reading that looks wrong." if suspects else ""
    return [Picture(caption, partial(_readings, records, suspects, level), 3.3, 5.2)]


def _share(shown: int, total: int, things: str) -> str:
    return f" {shown} of the {total:,} {things} are drawn." if total > shown else ""


def _groups(records: Records, size: int) -> dict[str, Ints]:
    """The lives by the first working condition: by its values where they are few, or else by its two halves."""
    for name, values in records.conditions.items():
        kinds = sorted(set(values))
        if len(kinds) <= len(_LOOKS):
            return {f"{name} {setting(kind)}": np.flatnonzero(values == kind) for kind in kinds}
        if isinstance(middle := kinds[len(kinds) // 2], float):
            halves = {"under": np.flatnonzero(values < middle), "from": np.flatnonzero(values >= middle)}
            return {f"{name} {side} {setting(middle)}": lives for side, lives in halves.items()}
    return {"": np.arange(size)}


def _drawn(groups: dict[str, Ints], most: int) -> dict[str, list[int]]:
    """Each group's share of the most that can be drawn."""
    size = sum(group.size for group in groups.values())
    return {name: evenly_picked(group.tolist(), math.ceil(most * group.size / size)) for name, group in groups.items()}


def _lines(ax: Axes, series: Sequence[tuple[Floats, Floats]], most: int = _MOST_POINTS, **look: Any) -> None:
    """As one line with gaps, which is far quicker to draw than many."""
    size = sum(age.size for age, _ in series)
    step = size // most + 1
    age, value = (np.concatenate([np.r_[each[part][::step], np.nan] for each in series]) for part in (0, 1))
    dots = "." if size <= _MOST_DOTS else ""
    ax.plot(age, value, marker=dots, linewidth=0.9, markersize=3, alpha=0.8 if dots else 0.5, **look)


def _readings(records: Records, suspects: Sequence[Suspect], level: Level | None, ax: Axes) -> None:
    scale, groups = records.scale, _drawn(_groups(records, len(records.lives)), _MOST_LIVES)
    for (name, places), (colour, dashes) in zip(groups.items(), _LOOKS, strict=False):
        shifts = np.linspace(-0.2, 0.2, len(places)) * bool(scale)
        lives = [records.lives[place] for place in places]
        series = [(life.age, life.reading + shift) for life, shift in zip(lives, shifts, strict=True)]
        _lines(ax, series, color=colour, linestyle=dashes, label=literal(name.lstrip("_"), 30))
    if scale:
        ax.set_yticks(scale.first + np.arange(len(scale.labels)), [literal(label, 16) for label in scale.labels])
    if level:
        ax.axhline(level.height, color=INK, linestyle="--", label=f"failure level, {literal(level.words, 16)}")
    if suspects:
        _suspects(evenly_picked(suspects, _MOST_DOTS), ax)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    finish(ax, with_unit("age", records.time_name), records.reading_name)


def _suspects(suspects: Sequence[Suspect], ax: Axes) -> None:
    """One that is far out stands at the edge, or it would flatten all the rest."""
    low, high = ax.get_ylim()
    ages = [each.age for each in suspects]
    heights = np.clip([each.reading for each in suspects], low - (high - low) / 8, high + (high - low) / 8)
    ax.plot(ages, heights, "X", color=VERMILION, markeredgecolor="white", markersize=10, label="suspect")
    for each, height in zip(suspects, heights, strict=True) if len(suspects) <= _MOST_NAMED else ():
        words = literal(each.words if height == each.reading else f"{each.words} (off the scale)", 44)
        place, side = (-8, "right") if each.age > np.mean(ax.get_xlim()) else (8, "left")
        ax.annotate(words, (each.age, height), (place, 0), textcoords="offset points", ha=side, va="center", size=9)


def _channel_pictures(records: Records) -> list[Picture]:
    """Of the first few that vary."""
    lives = evenly_picked(records.lives, 12)
    values = np.vstack([life.channels for life in lives if life.channels is not None])
    varying = np.flatnonzero(np.fmax.reduce(values) > np.fmin.reduce(values)).tolist()
    return [
        Picture(records.channels[place], partial(_channel, lives, place), 1.5, 2.2, (0.3, 0.17, 0.67, 0.73))
        for place in varying[:_MOST_CHANNELS]
    ]


def _channel(lives: Sequence[Life], place: int, ax: Axes) -> None:
    series = [(life.age, life.channels[:, place]) for life in lives if life.channels is not None]
    _lines(ax, series, 2000, color=BLUE)
    ax.locator_params(nbins=3)
    ax.ticklabel_format(useOffset=False)
    finish(ax, "", "")


def _lifetimes(records: Records, ax: Axes) -> None:
    lives = records.lifetimes
    assert lives is not None
    ends = np.where(lives.failed, lives.failed_by, lives.working)
    groups = {
        name: group[np.argsort(ends[group], kind="stable")] for name, group in _groups(records, ends.size).items()
    }
    drawn = _drawn(groups, _MOST_BARS)
    rows, sizes = np.concatenate(list(drawn.values())), np.array([len(group) for group in drawn.values()])
    heights, failed, serving = np.arange(rows.size), lives.failed[rows], lives.in_service[rows]
    ax.hlines(heights, lives.entry[rows], ends[rows], color="#b5b5b5", linewidth=0.8)
    for label, these, marker, colour in (
        ("failed", failed, "x", VERMILION),
        ("still working", ~failed & serving, ">", BLUE),
        ("taken out", ~failed & ~serving, "s", INK),
    ):
        if these.any():
            ax.plot(ends[rows][these], heights[these], marker, color=colour, markersize=4, label=label)
    ax.set_yticks(sizes.cumsum() - sizes / 2, [literal(name, 24) for name in drawn])
    ax.tick_params(axis="y", length=0)
    ax.set_xlim(left=0)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    finish(ax, with_unit("age", records.time_name), "", grid="x")

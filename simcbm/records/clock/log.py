"""Entries whose times are numbers on one clock."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.records.remarks import quoted
from simcbm.records.roles.entries import Entries
from simcbm.records.roles.fates import Fate
from simcbm.records.values.dates import date_at
from simcbm.records.values.text import name_of


@dataclass(frozen=True)
class Log:
    """Each unit's entries lie together, in the file's order. Every one has a time, and a missing reading is NaN."""

    entries: Entries
    entry: Ints
    """The place of each among `entries`."""
    names: list[str]
    unit: Ints
    """Indices into `names`."""
    time: Floats
    installed: Floats
    """When the part that was read went in. NaN where the file does not say."""
    dated: bool
    """Whether times are days on the calendar."""
    time_name: str
    as_of: float | datetime | None = None
    days: Floats | None = None
    """Where the times are a meter's: the date of each of the `entries`, or NaN."""

    @cached_property
    def day(self) -> Floats | None:
        return None if self.days is None else self.days[self.entry]

    @cached_property
    def reading(self) -> Floats:
        return self.entries.value[self.entry]

    @cached_property
    def replaced(self) -> Bools:
        return self.entries.replaced.marked[self.entry] if self.entries.replaced else np.zeros(self.entry.size, bool)

    @cached_property
    def repaired(self) -> Bools:
        return self.entries.repaired.marked[self.entry] if self.entries.repaired else np.zeros(self.entry.size, bool)

    @cached_property
    def failed(self) -> Bools:
        if (events := self.entries.events) is None:
            return np.zeros(self.entry.size, bool)
        return np.isin(events.fates[self.entry], (Fate.FAILED, Fate.FOUND_FAILED))

    @cached_property
    def by_unit(self) -> list[Ints]:
        return np.split(np.arange(self.unit.size), np.flatnonzero(np.diff(self.unit)) + 1)

    def only(self, kept: Bools) -> "Log":
        parts = {name: getattr(self, name)[kept] for name in ("entry", "unit", "time", "installed")}
        return replace(self, **parts)

    def place(self, index: int) -> str:
        """Of the reading."""
        return self.entries.reading.place(int(self.entry[index]))

    def shown(self, index: int) -> str:
        """The reading, as the user writes it."""
        return self.entries.scale.label(self.reading[index]) if self.entries.scale else f"{self.reading[index]:g}"

    def row(self, index: int) -> str:
        return self.entries.rows.place(int(self.entry[index]))

    def who(self, index: int) -> str:
        return f"unit {quoted(self.names[self.unit[index]])}"

    def when(self, time: float) -> str:
        return name_of(date_at(time)) if self.dated else f"{self.time_name or 'time'} {time:g}"

    def zigzag(self, *keys: Floats | Ints, within: Ints | None = None) -> float:
        """How far the readings move back and forth, beyond their net change, with each unit's in order of `keys`.

        Steady wear gives 0. Mixed series or wrong times give far more than noise does.
        """
        read = np.flatnonzero(np.isfinite(self.reading))
        series = self.unit[read] if within is None else self.unit[read] * (within.max() + 1) + within[read]
        order = np.lexsort((*(key[read] for key in reversed(keys)), series))
        series, steps = np.unique(series[order], return_inverse=True)[1], np.diff(self.reading[read][order])
        same = series[1:] == series[:-1]
        return float(np.abs(steps[same]).sum() - np.abs(np.bincount(series[1:][same], steps[same])).sum())

    def roughness(self, series: Ints) -> float:
        """How far readings lie from the line through their neighbours in time, within each of these series.

        It is about the noise where each is one unit's, and NaN where they are too short to tell.
        """
        read = np.flatnonzero(np.isfinite(self.reading))
        order = read[np.lexsort((self.reading[read], self.time[read], series[read]))]
        series, waits, steps = series[order], np.diff(self.time[order]) + 1e-9, np.diff(self.reading[order])
        share = waits[:-1] / (waits[:-1] + waits[1:])
        bends = ((1 - share) * steps[:-1] - share * steps[1:])[series[2:] == series[:-2]]
        return float(np.sqrt(np.mean(bends**2))) if bends.size > 2 else np.nan

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """Each unit's lowest and highest reading."""
        firsts = [rows[0] for rows in self.by_unit]
        return np.fmin.reduceat(self.reading, firsts), np.fmax.reduceat(self.reading, firsts)

    @cached_property
    def travel(self) -> float:
        """The range of each unit's readings, summed over the units."""
        return float(np.nansum(self.ranges[1] - self.ranges[0]))

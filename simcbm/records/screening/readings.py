"""All the readings in one run, with the scales that say what is usual among them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.records.lives.cutting import Lives


@dataclass(frozen=True)
class ScreenedReadings:
    """In the order of their spells, and of time within each. A spell ends at a repair or a replacement."""

    row: Ints
    """In the log."""
    spell: Ints
    time: Floats
    value: Floats

    def only(self, kept: Bools) -> "ScreenedReadings":
        return replace(self, row=self.row[kept], spell=self.spell[kept], time=self.time[kept], value=self.value[kept])

    @cached_property
    def first(self) -> Bools:
        return np.diff(self.spell, prepend=-1).astype(bool)

    @cached_property
    def last(self) -> Bools:
        return np.diff(self.spell, append=-1).astype(bool)

    @cached_property
    def sense(self) -> float:
        """1 where readings rise with damage, and -1 where they fall."""
        signs = np.sign(np.diff(self.value))[(np.diff(self.time) > 0) & ~self.first[1:]]
        if abs(signs.sum()) <= 2 * np.sqrt(np.abs(signs).sum()):  # noise hides it, from one reading to the next
            signs = np.r_[3 * np.sign(self.value[self.last] - self.value[self.first]), signs]
        return -1.0 if signs.sum() < 0 else 1.0

    @cached_property
    def damage(self) -> Floats:
        return self.sense * self.value

    @cached_property
    def step(self) -> Floats:
        """The damage since the reading before, and NaN for the first of a spell."""
        return np.where(self.first, np.nan, np.diff(self.damage, prepend=0))

    @cached_property
    def wait(self) -> Floats:
        return np.where(self.first, np.nan, np.diff(self.time, prepend=0))

    @cached_property
    def gap(self) -> float:
        """The usual time between readings."""
        return float(np.median(self.wait[self.wait > 0])) if (self.wait > 0).any() else 1.0

    @cached_property
    def stride(self) -> float:
        """The usual size of a step, where there is one."""
        steps = np.abs(self.step[~self.first & (self.step != 0)])
        return float(np.median(steps)) if steps.size > 2 else np.inf

    @cached_property
    def travel(self) -> float:
        """How far the readings range, without the odd ones at either end."""
        low, high = np.quantile(self.value, [0.05, 0.95], method="nearest")
        steps = np.abs(self.step[~self.first])
        # In a short record an odd reading is among those too, and the steps give a range that it cannot move.
        longest = np.bincount(self.spell).max()
        return float(min(high - low, 3 * longest * np.median(steps) or np.inf) if steps.size > 2 else high - low)

    @cached_property
    def bend(self) -> Floats:
        """How far each reading is from the middle of its neighbours, in standard deviations of noise of size 1."""
        before, after = self.step, np.roll(self.step, -1)
        share = self.wait / np.maximum(self.wait + np.roll(self.wait, -1), 1e-300)
        return np.asarray(np.abs((1 - share) * before - share * after) / np.sqrt(1 + share**2 + (1 - share) ** 2))

    @cached_property
    def scatter(self) -> Floats:
        """About the noise of each reading, which may grow with the level. It is never under the rounding."""
        steps, known = np.abs(self.step[~self.first]), np.isfinite(self.bend)
        if not known.any():
            return np.full(self.row.size, np.inf)
        usual = min(_deviation(self.bend[known]), 2 * np.median(steps) or np.inf)
        rounding = steps[steps > 0].min() if 0 < np.count_nonzero(steps) < 0.95 * steps.size else 0.0
        scatter = np.full(self.row.size, max(usual, rounding / 2))
        if (bands := min(int(known.sum()) // 25, 10)) > 1:
            # An odd reading must not choose its own band, so the nearer neighbour's level does.
            level = np.where(self.first, np.roll(self.damage, -1), np.roll(self.damage, 1))
            band = np.searchsorted(np.quantile(level[known], np.arange(1, bands) / bands), level)
            for each in np.unique(band[known]):
                within = band == each
                scatter[within] = np.maximum(scatter[within], _deviation(self.bend[within & known]))
        return scatter


def _deviation(sizes: Floats) -> float:
    """Of a normal law, from a quantile that a few odd readings do not move."""
    return float(np.quantile(sizes, 0.75)) / 1.15


def readings_of(lives: Lives) -> ScreenedReadings:
    """The exact ones."""
    row = np.concatenate([stretch.rows for stretch in lives.stretches])
    firsts = np.cumsum([0, *(stretch.rows.size for stretch in lives.stretches)])
    starts = [
        first + at for first, stretch in zip(firsts, lives.stretches, strict=False) for at in (0, *stretch.repairs)
    ]
    spell = np.searchsorted(starts, np.arange(row.size), side="right")
    readings, censored = (
        ScreenedReadings(row, spell, lives.log.time[row], lives.log.reading[row]),
        lives.log.entries.censored,
    )
    return readings if censored is None else readings.only(censored[lives.log.entry[row]] == 0)

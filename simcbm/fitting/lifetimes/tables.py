"""Fit a table of lifetimes, in which a failure ends its unit."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.estimation.intensity import Logbook
from simcbm.fitting.design import Design, equivalent_lifetimes
from simcbm.fitting.lifetimes.estimating import ModeFit, Peak, estimate_of, fit_of, likeliest, peak_of, sampled
from simcbm.fitting.lifetimes.tallies import Tallies
from simcbm.fitting.lifetimes.target import LifeTarget
from simcbm.models.hazards import Hazard, Weibull
from simcbm.records.history import Lifetimes

# The ages times the points that a distribution's first round may take; and the failures from which fewer will do.
_WORK, _NEARLY_NORMAL = 1_000_000, 50


@dataclass(frozen=True)
class LifeTable:
    lives: Lifetimes
    mode: Ints
    """Of each row that failed."""
    log_size: Floats
    kinds: list[type[Hazard]]
    expected_life: tuple[float, float] | None
    design: Design | None

    @property
    def log(self) -> Logbook:
        """A failure that was found later is put halfway."""
        lives, terms = self.lives, self.design.terms if self.design else np.empty((self.mode.size, 0))
        end, failed = np.where(lives.failed, (lives.working + lives.failed_by) / 2, lives.working), lives.failed
        series = lives.entry, end, lives.count, lives.installed, terms, self.log_size
        return Logbook(*series, np.flatnonzero(failed), end[failed], self.mode[failed])

    def until(self, moment: float) -> Self:
        """As it stood then, on the file's own clock."""
        lives, ages = self.lives, moment - self.lives.installed
        failed_by, kept = np.where(lives.failed_by <= ages, lives.failed_by, np.inf), ages > lives.entry
        lives = replace(lives, working=np.minimum(lives.working, ages), failed_by=failed_by).only(kept)
        design = self.design and replace(self.design, terms=self.design.terms[kept])
        return replace(self, lives=lives, mode=self.mode[kept], log_size=self.log_size[kept], design=design)

    def of_mode(self, mode: int | None) -> Lifetimes:
        """A failure in another mode only ends a life."""
        if mode is None:
            return self.lives
        return replace(self.lives, failed_by=np.where(self.mode == mode, self.lives.failed_by, np.inf))

    def fit(self, mode: int | None, rows: bool = True) -> ModeFit:
        lives = self.of_mode(mode)
        whole = Tallies.of(lives, self.design, self.log_size)
        pilot = LifeTarget(whole.condensed(), Weibull, _pivot_of(lives), lives.oldest, self.expected_life, self.design)
        peaks = self._peaks(replace(pilot, sized=bool(np.ptp(self.log_size))), lives)
        count = int(np.clip(_WORK / (pilot.evidence.size + 1), 256, 4096 if lives.failures < _NEARLY_NORMAL else 1024))
        samples, fine, estimates = sampled(peaks, count, [False] * len(peaks)), whole.condensed(4), []
        for each in samples if rows else ():
            best = likeliest(replace(each.target, evidence=fine), each.optimum)
            estimates.append(estimate_of(each, best, replace(each.target, evidence=whole)))
        return fit_of(samples, estimates, lives.failures)

    def _peaks(self, pilot: LifeTarget, lives: Lifetimes) -> list[Peak]:
        """With covariates, a first fit gives the ages that suit the reference."""
        if not self.design:
            return [peak_of(each, each.first_guess) for each in (replace(pilot, kind=kind) for kind in self.kinds)]
        coefficients = pilot.coefficients(peak_of(pilot, pilot.first_guess).optimum.point)
        lives = equivalent_lifetimes(lives, np.exp(self.design.terms @ coefficients))
        evidence = Tallies.of(lives, None, self.log_size).condensed()
        plain, peaks = replace(pilot, evidence=evidence, pivot=_pivot_of(lives), oldest=lives.oldest, design=None), []
        for target in (replace(plain, kind=kind) for kind in self.kinds):
            start = np.r_[peak_of(target, target.first_guess).optimum.point, coefficients]
            peaks.append(peak_of(replace(target, evidence=pilot.evidence, design=self.design), start))
        return peaks


def _pivot_of(lives: Lifetimes) -> float:
    """A typical age at failure."""
    if not (failed := lives.failed).any():
        return lives.oldest
    return math.exp(np.average(np.log((lives.working + lives.failed_by)[failed] / 2), weights=lives.count[failed]))

"""Fit at the spacing on which growth is as forgetful as the models take it to be.

Every model here draws each stretch of growth afresh. Real wear has fast and slow spells, and readings taken closer
together than these last show too little scatter: summed over a life, it would promise far too narrow a forecast.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcbm.fitting.comparison import compare
from simcbm.fitting.estimate import Estimate, estimate
from simcbm.fitting.sample import Path, Sample
from simcbm.models.degradation import Degradation
from simcbm.progress import Progress

_FEWEST_READINGS = 10
_HARMLESS_CORRELATION = 0.1
_MOST_LIVES = 1000
_PILOT_READINGS, _PILOT_LIVES = 1000, 6


def compare_at_spacing(
    every: int | None, sample: Sample, families: Sequence[type[Degradation]], progress: Progress
) -> tuple[list[Estimate], list[str]]:
    """`compare`, on one reading in `every`. With None, the spacing is chosen."""
    if every is not None:
        return compare(_thinned(sample, every), families, progress)
    pilot = _pilot(sample)
    estimates, notes = compare(pilot, families, progress)
    best = estimates[0] if pilot is sample else estimate(estimates[0].candidate, sample, [estimates[0].values])
    spacing = _spacing_for(best)
    if spacing > 1 or pilot is not sample:
        estimates, notes = compare(_thinned(sample, spacing), families, progress)
    if spacing > 1:
        notes.append(
            f"increments are autocorrelated, with spells of fast and slow growth, so 1 reading in {spacing} "
            f"was fitted ({estimates[0].sample.age.size:,} in all). --every 1 fits them all, and forecasts too narrowly"
        )
    return estimates, notes


def _thinned(sample: Sample, every: int) -> Sample:
    """Keeps each life's last age, and every so many before it."""

    def thin(path: Path) -> Path:
        kept = np.isin(path.age, np.unique(path.age)[::-every])
        return path.only(kept)

    return replace(sample, paths=[thin(path) for path in sample.paths], every=every) if every > 1 else sample


def _pilot(sample: Sample) -> Sample:
    """Some of the lives, where ranking every model on all of them might be wasted; or else the sample itself."""
    stride = min(sample.age.size // _PILOT_READINGS, len(sample.paths) // _PILOT_LIVES)
    if stride < 3 or not _can_halve(sample, 1):
        return sample
    return sample.only(np.arange(0, len(sample.paths), stride))


def _can_halve(sample: Sample, every: int) -> bool:
    return bool(np.median([np.unique(path.age).size for path in sample.paths]) >= 2 * every * _FEWEST_READINGS)


def _spacing_for(best: Estimate) -> int:
    """Doubles while one surprise foretells the next, as long as a typical life keeps enough readings."""
    sample, found, every = best.sample, best, 1
    while _can_halve(sample, every) and _surprises_persist(found):
        every *= 2
        found = estimate(best.candidate, _thinned(sample, every), [found.values])
    return every


def _surprises_persist(found: Estimate) -> bool:
    pairs = np.hstack([[values[:-1], values[1:]] for values in found.residuals(slice(_MOST_LIVES))])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    with np.errstate(invalid="ignore"):
        correlation = np.corrcoef(pairs)[0, 1]
    return bool(correlation > max(_HARMLESS_CORRELATION, 3 / math.sqrt(pairs.shape[1])))

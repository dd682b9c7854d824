"""A backtest in time: fit to the earlier years, and count the failures in the later ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import Notice
from simcbm.estimation.failures import FailingFleet, FailureEnsemble
from simcbm.estimation.intensity import Logbook
from simcbm.fitting.lifetimes.logs import RepairLog
from simcbm.fitting.lifetimes.tables import LifeTable
from simcbm.formatting import number, percent
from simcbm.inference.weighted import stepped_quantiles
from simcbm.records.values.dates import date_at
from simcbm.site.repairable import futures_for, futures_of

FEWEST_FAILURES, _EARLIER = 15, 2 / 3
# Units are ranked where there are so many, and so many later failures. This share of them, by size, is the worst.
_RANKED_UNITS, _RANKED_FAILURES, _WORST = 100, 30, 0.05


@dataclass(frozen=True)
class CountTest:
    split: str
    """The date or time between the earlier and the later. Where all units share one start, it is an age."""
    earlier: int
    later: int
    expected: float
    low: float
    high: float
    """9 futures in 10 lie between these."""
    far_out: bool
    """Whether fewer than 1 future in 100 is as far out on that side."""
    caught: float | None
    """The share of the later failures that came on the units ranked worst."""

    @property
    def text(self) -> str:
        text = (
            f"In a backtest, a fit to the {self.earlier:,} failures up to {self.split} expected "
            f"{number(self.expected, 2)} more ({self.low:,.0f} to {self.high:,.0f}), and {self.later:,} came."
        )
        if self.caught is None:
            return text
        return (
            f"{text} The {percent(_WORST, 0)} of the fleet that it ranked worst had {percent(self.caught, 0)} of them."
        )

    @property
    def warnings(self) -> list[str]:
        if not self.far_out:
            return []
        more, bias = ("more", "low") if self.later > self.expected else ("fewer", "high")
        text = (
            f"far {more} failures came after {self.split} than the earlier ones foretold: {self.later:,}, against "
            f"{self.low:,.0f} to {self.high:,.0f}. Something has changed, and the forecasts may be too {bias}"
        )
        return [Notice("backtest-missed", text)]


def backtest(
    source: LifeTable | RepairLog, fit: Callable[[LifeTable | RepairLog], FailureEnsemble], dated: bool
) -> CountTest | None:
    """None where the failures are too few, or come too much at once."""
    log = source.log
    moments, counts = log.installed[log.series] + log.age, log.count[log.series]
    if counts.sum() < FEWEST_FAILURES:
        return None
    split = float(stepped_quantiles(moments, counts, [_EARLIER])[0])
    if (later := int(counts[moments > split].sum())) < counts.sum() / 10:
        return None
    split = (split + moments[moments > split].min()) / 2  # which is safe from rounding
    ensemble, ages = fit(source.until(split)), np.clip(split - log.installed, log.start, log.end)
    totals = _of_repaired(ensemble, log, ages) if ensemble.repaired else _of_scrapped(ensemble, log, ages)
    low, high = np.quantile(totals, [0.05, 0.95], method="nearest").tolist()
    far_out = min(np.mean(totals >= later), np.mean(totals <= later)) < 0.01 and abs(later / totals.mean() - 1) > 0.1
    caught = _caught(ensemble, log, split) if ensemble.repaired else None
    when = str(date_at(split).date()) if dated else number(split) if log.installed.any() else f"age {number(split)}"
    return CountTest(when, int(counts.sum()) - later, later, float(totals.mean()), low, high, bool(far_out), caught)


def _of_repaired(ensemble: FailureEnsemble, log: Logbook, ages: Floats) -> Floats:
    """Each series is followed for as long as it was watched."""
    spans, series = log.end - ages, np.flatnonzero(log.end > ages)
    fleet = FailingFleet(ensemble, log.until(ages), series, spans[series] - spans.max())
    edges = np.linspace(0, spans.max(), 5)
    return np.asarray(futures_of(fleet, edges, futures_for(fleet, log.age.size)).failures.sum(axis=1))


def _of_scrapped(ensemble: FailureEnsemble, log: Logbook, ages: Floats) -> Floats:
    """Nobody knows how long a failed unit would have been watched, so this goes by the time that units were at risk."""
    later = replace(log, start=ages).only(log.end > ages)
    count = int(np.clip(3e6 // later.end.size, 8, 256))
    expected = sum(later.exposure(draws) @ later.count for draws in ensemble.drawn(count))
    return np.asarray(np.random.default_rng(1).poisson(np.minimum(np.resize(expected, 16 * 256), 1e12)), float)


def _caught(ensemble: FailureEnsemble, log: Logbook, split: float) -> float | None:
    ages = split - log.installed
    series = np.flatnonzero((log.start < ages) & (ages < log.end))
    later = np.bincount(log.series[log.age > ages[log.series]], minlength=ages.size)[series]
    if series.size < _RANKED_UNITS or later.sum() < _RANKED_FAILURES:
        return None
    span, sizes = np.full((series.size, 1), np.median((log.end - ages)[series])), np.exp(log.log_size[series])
    expected = ensemble.condition(log.until(ages), series).expected_failures(span).sum(axis=(0, 2))
    order = np.argsort(-expected / sizes)
    return float(later[order][np.cumsum(sizes[order]) <= _WORST * sizes.sum()].sum() / later.sum())

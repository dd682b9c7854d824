"""A log of repeat failures, as the fit and the advice both take it."""

from dataclasses import replace

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.estimation.intensity import Logbook
from simcbm.records.history import Lifetimes, Recurrences


def series_of(log: Recurrences) -> Lifetimes:
    """A row for each series, whose `row` is its place. One that has ever failed counts as failed at its end."""
    count = log.unit.size
    ages = log.start, log.end, np.where(log.failures > 0, log.end, np.inf)
    table = Lifetimes(log.unit, np.arange(count), *ages, np.ones(count), log.in_service, log.installed)
    return replace(table, dated=log.dated, conditions=log.conditions, size=log.size)


def logbook_of(series: Lifetimes, log: Recurrences, terms: Floats | None, log_size: Floats, modes: Ints) -> Logbook:
    """Of some or all of its `series_of`. `modes` has a number for each of its failures."""
    place = np.full(log.unit.size, -1)
    place[series.row] = np.arange(series.row.size)
    kept = (place[log.series] >= 0) & (log.age > log.start[log.series])
    terms = np.empty((series.row.size, 0)) if terms is None else terms
    units = series.entry, series.working, series.count, series.installed, terms, log_size
    return Logbook(*units, place[log.series[kept]], log.age[kept], modes[kept]).with_unrecorded_past()

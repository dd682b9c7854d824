"""From when, and until when, the units were watched."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError, Notice
from simcbm.records.account import NO_ROW, Ledger
from simcbm.records.clock.cutoff import as_of_time
from simcbm.records.clock.times import dates_in
from simcbm.records.lifetimes.columns import FailureColumns
from simcbm.records.lifetimes.statements import Statements
from simcbm.records.options import TODAY_IF_DATED, RecordOptions
from simcbm.records.remarks import Remarks, quoted
from simcbm.records.roles.fates import Fate
from simcbm.records.values.dates import date_at, days_at
from simcbm.records.values.text import Series, name_of

FIRST_ROW = "first-row"
_AGE_BANDS, _MOST_EXPOSED, _TELLING_GAP = 10, 20_000, 10.0


@dataclass
class Watch:
    columns: FailureColumns
    options: RecordOptions
    remarks: Remarks
    latest: float
    """The last time in the file."""

    def __post_init__(self) -> None:
        self.dated = self.columns.dated
        self.as_of = as_of_time(self.options, self.dated, self.columns.end.heading, self.remarks)

    @cached_property
    def since(self) -> float | None:
        """As the user gave it."""
        return None if self.options.since in (None, FIRST_ROW) else self._time(self.options.since, "--since")

    @cached_property
    def until(self) -> float:
        """Up to which the units with no end are known to have worked."""
        options, latest = self.options, self.latest
        if options.until is not None:
            return self._time(options.until, "--until")
        if self.as_of is not None and options.as_of is not TODAY_IF_DATED:
            if self.as_of > latest:
                self.remarks.note(
                    "Units with no end were taken to be working on the as-of date. If the file is older, give --until"
                )
            return max(self.as_of, latest)
        doubt = (
            f"units with no end were taken to be working on {self.when(latest)}, the last date in the file. If the "
            "records run later than that, give --until DATE, or the life will be understated"
        )
        self.remarks.warn(Notice("end-of-records", doubt))
        return latest

    @property
    def cut_off(self) -> float:
        """Nothing after it is used."""
        given = [self.until] if self.options.until is not None else []
        return min([*given, np.inf if self.as_of is None else self.as_of])

    def when(self, time: float) -> str:
        return name_of(date_at(time).date()) if self.dated else f"{time:g}"

    def _time(self, given: object, option: str) -> float:
        if self.dated:
            time = float(
                dates_in(Series(np.array([given], object), lambda _: option), (), self.options.date_order, Remarks())[0]
            )
        else:
            time = float(given) if str(given).replace(".", "", 1).isdecimal() else np.nan  # type: ignore[arg-type]
        if np.isnan(time):
            kind = "a date such as 2024-01-31" if self.dated else f"a number, as in column {self.columns.end.label}"
            raise InputError(f"{option} {quoted(given)}: give {kind}")
        return time

    def cut(self, said: Statements, begun: Floats, ledger: Ledger) -> Statements:
        """The rows as they stood at the cut-off. `begun` is when the unit of each came to be known."""
        cut_off = self.cut_off
        whole_day = self.dated and cut_off % 1 == 0
        new, late = (times >= cut_off + 1 if whole_day else times > cut_off for times in (begun, said.end))
        if not (new | late).any():
            return said
        if new.all():
            raise InputError(f"every life began after {self.when(cut_off)}. Give a later --as-of or --until")
        reason = f"is after {self.when(cut_off)}"
        written = said.index != NO_ROW
        ledger.uncounted[reason] += int(ledger.marks[said.index[late & ~new & written]].sum())
        if rows := (new | (late & written)).sum():
            doubt = f"rows that tell of what came after {self.when(cut_off)} were cut short or left out: {rows:,}"
            self.remarks.warn(Notice("after-as-of", doubt))
        # A unit that was found failed later was last known to work when it was last seen.
        seen = np.where(said.fate == Fate.FOUND_FAILED, np.fmax(said.seen, begun), said.seen)
        end = np.fmax(np.fmin(np.where(said.failed, seen, np.nan), cut_off), begun)
        then = replace(said, end=np.where(late, end, said.end), fate=np.where(late, Fate.WORKING, said.fate))
        return then.without(new, ledger, reason)


def late_start(installed: Floats, failures: Floats, ages: Floats, until: float) -> float | None:
    """When a log began to be kept, if the units had far fewer failures before then than they had later at like ages.

    `installed` has an entry for each unit, and the `failures` are dates, with their `ages`.
    """
    if failures.size < 10:
        return None
    installed = np.sort(installed)[:: installed.size // _MOST_EXPOSED + 1]
    order = np.argsort(failures)
    failures, edges = failures[order], np.unique(np.quantile(ages, np.linspace(0, 1, _AGE_BANDS + 1)))
    band = np.searchsorted(edges[1:-1], ages[order])

    def exposure(time: float) -> Floats:
        return np.asarray(np.diff(np.minimum((time - installed)[:, None], edges).sum(axis=0)))

    def surprise(rank: int) -> float:
        """The log-likelihood ratio of a gap in the records, up to the failure of this rank."""
        before = exposure(failures[rank])
        after = np.bincount(band[rank:], minlength=before.size)[: before.size]
        # Of the failures in a band, this share would have come before.
        share = before / np.maximum(whole, 1e-300)
        expected = float((after * np.minimum(share / np.maximum(1 - share, 1e-9), 20)).sum())
        return expected - rank + rank * np.log(max(rank, 1) / expected) if expected > 4 * rank else 0.0

    whole = exposure(until)
    coarse = np.unique(np.geomspace(1, failures.size // 3, 40).astype(int)) - 1
    best = int(np.argmax([surprise(rank) for rank in coarse]))
    fine = np.unique(np.linspace(coarse[max(best - 1, 0)], coarse[min(best + 1, coarse.size - 1)], 20).astype(int))
    rank = max((int(coarse[best]), *fine.tolist()), key=surprise)
    if surprise(rank) < _TELLING_GAP:
        return None
    # Logs are begun with a year more often than not.
    first, usual = float(failures[rank]), (until - failures[rank]) / (failures.size - rank)
    new_year = days_at(datetime(date_at(first).year, 1, 1))
    return new_year if first - new_year < 5 * usual else float(np.floor(first - usual))

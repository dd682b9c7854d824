"""The columns and sections that a programme's tables are made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simcbm.advice.forecast import Spread, spreads_of
from simcbm.advice.programme.futures import Futures
from simcbm.advice.programme.rescheduling import Rescheduled
from simcbm.arrays import Bools, Floats
from simcbm.formatting import amount, chance, moment
from simcbm.sections import PERCENT, Column, Picture, Section, Table, Where, as_text

# A longer table is folded on the page, and is not in the terminal.
_SHOWN_ROWS = 30


@dataclass(frozen=True, eq=False)
class Listing:
    """Makes columns with a row for each job of the new work list, from arrays that have one for each unit."""

    futures: Futures
    rescheduled: Rescheduled

    @cached_property
    def planned(self) -> Bools:
        """The units whose planned replacement is in the programme."""
        return np.isfinite(self.futures.named.replacements.wait) & ~self.futures.naming.assets.failed

    def rows(self, units: Bools, *keys: NDArray[Any]) -> list[int]:
        """Those of these units, by the keys in turn."""
        first = self.rescheduled.unit
        rows = np.flatnonzero(units[first])
        return list(map(int, rows[np.lexsort([key[first[rows]] for key in reversed(keys)])]))

    def of(self, rows: list[int], values: NDArray[Any]) -> list[Any]:
        return [None if value == np.inf else value for value in values[self.rescheduled.unit[rows]].tolist()]

    def units(self, rows: list[int]) -> list[str]:
        return [self.rescheduled.jobs[row].unit for row in rows]

    def names(self, rows: list[int]) -> list[Column]:
        jobs, naming = [self.rescheduled.jobs[row] for row in rows], self.futures.naming
        columns = [Column("Unit", self.units(rows), key="unit"), Column("System", [job.system for job in jobs])]
        if len(self.rescheduled.jobs) < naming.part.size:
            columns.append(Column("Count", [job.count for job in jobs], key="count"))
        if len(parts := naming.site.parts.names) > 1:
            columns.append(Column("Part", [parts[part] for part in self.of(rows, naming.part)], key="part"))
        return columns

    def times(self, heading: str, key: str, waits: Sequence[float | None]) -> Column:
        advice = self.rescheduled.advice
        window = advice.window
        times = {wait: wait if window.start is None else window.moment(wait) for wait in {*waits} if wait is not None}
        if not isinstance(window.moment(0), date):
            heading += f"\n({advice.time_name}{' from now' if window.start is None else ''})"
        return column(heading, key, [None if wait is None else times[wait] for wait in waits], moment)


def column(
    heading: str, key: str, values: Sequence[Any], show: Callable[[Any], str] = as_text, where: Where = Where.ALL
) -> Column:
    """The heading breaks at its line feeds where there is little room."""
    as_share = PERCENT if show is chance else ""
    return Column(heading.replace("\n", " "), values, show, where, heading, key, format=as_share)


def ranged(heading: str, key: str, amounts: Floats, counts: bool = True) -> list[Column]:
    """From (futures, rows): the mean with its 90% range. The first column is the one for text."""
    spreads, plain = spreads_of(amounts), heading.replace("\n", " ")

    def show(spread: Spread) -> str:
        low, high = (f"{end:,.0f}" if counts else amount(end) for end in spread[1:])
        return amount(spread.mean) + (f" ({low} to {high})" if low != high else "")

    ends = zip(("mean", "5%", "95%"), ("", "_low", "_high"), zip(*spreads, strict=True), strict=True)
    numbers = [Column(f"{plain}, {name}", each, where=Where.WORKBOOK, key=key + end) for name, end, each in ends]
    return [column(heading, "", spreads, show, Where.TEXT), *numbers]


def section(
    heading: str,
    key: str,
    columns: Sequence[Column],
    text: str,
    headline: str = "",
    *,
    brief: bool = False,
    pictures: Sequence[Picture] = (),
) -> Section:
    """Its sheet is named for its key. One that is `brief` is in the terminal too."""
    long, sheet = len(table := Table(columns)) > _SHOWN_ROWS, key.replace("_", " ").capitalize()
    where = Where.ALL if brief else Where.FILES
    shown = {"folded": long, "where": where, "sheet": sheet, "key": key, "headline": headline, "leads": True}
    return Section(heading, text, table, pictures, most_rows=2000, **shown)  # type: ignore[arg-type]

"""Which spare part each unit takes, how long it takes to arrive, and how many are in stock."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import starmap
from numbers import Real
from typing import Self

import numpy as np

from simcbm.advice.window import Span, SpanSource, Window
from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError, Notice
from simcbm.formatting import duration
from simcbm.records.history import Records
from simcbm.records.remarks import listed, quoted
from simcbm.site.limits import NO_PART


@dataclass(frozen=True, eq=False)
class Parts:
    names: Sequence[str]
    """Empty where no lead time was given."""
    lead_time: Floats
    stock: Floats
    place: Mapping[str, int]
    """Of each unit's part, by the unit's name."""
    warnings: list[str]

    @classmethod
    def of(cls, records: Records, window: Window, lead_time: SpanSource | None, stock: float | None) -> Self:
        columns, found = records.unit_values, dict[str, str]()
        if lead_time is None and "lead_time" not in columns:
            return cls([], np.zeros(0), np.zeros(0), {}, [])
        lives = records.lifetimes
        units = (
            lives.unit[lives.in_service].tolist() if lives else [life.unit for life in records.lives if life.current]
        )
        spans = {unit: columns.get("lead_time", {}).get(unit, lead_time or 0) for unit in units}
        lengths = {span: _length(span, window) for span in set(spans.values())}
        members: dict[str, list[str]] = {}
        for unit, span in spans.items():
            if "part" in columns:
                name = str(columns["part"].get(unit, f"part for {unit}"))
            else:
                name = "spare" if len(lengths) == 1 else f"arrives in {duration(lengths[span], window.clock.plural)}"
            members.setdefault(name, []).append(unit)
        own = columns.get("stock", {})
        leads = [{lengths[spans[unit]] for unit in each} for each in members.values()]
        stocks = [{own.get(unit, stock) for unit in each} - {None} for each in members.values()]

        if "part" in columns and (lone := _some(unit for unit in spans if unit not in columns["part"])):
            found["no-part"] = f"--part: none is given for {lone}. Each such unit was taken to need a part of its own"
        elif "part" not in columns and len(members) > 1 and (stock or own):
            found["parts-by-lead-time"] = (
                "--stock: units with different lead times were taken to have different parts, each with its own "
                "stock. Name the parts with --part"
            )
        if mixed := _some(name for name, each in zip(members, leads, strict=True) if len(each) > 1):
            found["lead-time-differs"] = f"--lead-time: it differs between units of {mixed}. The longest was used"
        if mixed := _some(name for name, each in zip(members, stocks, strict=True) if len(each) > 1):
            found["stock-differs"] = f"--stock: it is for a whole part, and differs within {mixed}. The least was used"
        if unknown := _some(name for name, each in zip(members, stocks, strict=True) if not each):
            which = f" for {unknown}" if any(stocks) else ""
            found["no-stock-figure"] = (
                f"--stock: none was given{which}, so none was taken to be in hand, and replacements wait for an order"
            )
        place = {unit: number for number, each in enumerate(members.values()) for unit in each}
        held = np.array([min(map(_count, each), default=0) for each in stocks], float)
        return cls(list(members), np.array(list(map(max, leads))), held, place, list(starmap(Notice, found.items())))

    @property
    def longest(self) -> float:
        return float(self.lead_time.max(initial=0.0))

    def of_units(self, units: Sequence[str]) -> Ints:
        """Advice tells lifetimes of one name, or of none, apart by their rows."""
        names = (unit if unit in self.place else re.sub(r" \(row \d+\)$|^row \d+$", "", unit) for unit in units)
        return np.array([self.place.get(name, 0 if self.names else NO_PART) for name in names])


def _length(span: SpanSource, window: Window) -> float:
    """On a calendar it is in whole days, so that no job is dated before its part arrives."""
    length, days = Span.of(span, "--lead-time").length(window.clock), window.clock.days
    return math.ceil(length * days - 1e-9) / days if isinstance(window.start, datetime) and days else length


def _count(stock: object) -> int:
    if (
        isinstance(stock, bool)
        or not isinstance(stock, Real)
        or not (0 <= float(stock) < 1e15 and float(stock).is_integer())
    ):
        raise InputError(f"--stock: this counts spares, so give a whole number from 0, not {stock}")
    return int(float(stock))


def _some(names: Iterable[str]) -> str:
    return listed(map(quoted, names))

"""The work plan for units that are each replaced by their own failures: what it does, against keeping them all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from simcbm.advice.budget import Budget, budget_edges, budget_from
from simcbm.advice.forecast import spreads_of
from simcbm.advice.periods import Periods
from simcbm.advice.result import Advice
from simcbm.advice.window import Span
from simcbm.arrays import Bools, Floats
from simcbm.formatting import amount, duration, number, sentence
from simcbm.planning.renewals import Renewals
from simcbm.sections import Chart, Column, Picture, Section, Series, Table, Where
from simcbm.simulation.diary import COLUMNS
from simcbm.site.repairable import Futures, Orders, futures_for, futures_of

_FACTORS = {"half": 0.5, "as given": 1.0, "double": 2.0}
_YEAR, _FEWEST_YEARS = 365.25, 2
_TYPICAL_UNITS = 200


@dataclass(frozen=True)
class RenewalPlan:
    advice: Advice
    renewals: Renewals
    periods: Periods

    @cached_property
    def _edges(self) -> Floats:
        """One set of futures serves the budget and the years, so that the two agree."""
        return np.unique([*budget_edges(self.periods), *self._years.edges])

    @cached_property
    def _futures(self) -> tuple[Futures, Futures]:
        """If all units are kept, and as planned. Those that the plan leaves alone fare the same in both."""
        renewals, fleet, edges = self.renewals, self.renewals.fleet, self._edges
        some = np.arange(0, fleet.series.size, fleet.series.size // _TYPICAL_UNITS + 1)
        each = renewals.forecast.part(some).expected_failures(np.full((some.size, 1), edges[-1])).sum() / some.size
        count = futures_for(fleet, each * fleet.units)

        def of(rows: Bools, planned: bool, seed: int) -> Floats:
            if not rows.any():
                return np.zeros((len(Futures._fields), count, edges.size - 1))
            part = renewals.part(np.flatnonzero(rows))
            orders = Orders(part.best, part.best_age) if planned else None
            return np.array(futures_of(part.fleet, edges, count, part.prices, orders, seed))

        soonest = np.minimum(renewals.best, renewals.best_age - fleet.since) if fleet.renews else renewals.best
        left_alone = of(~(touched := soonest < edges[-1]), False, 1)
        return Futures(*left_alone + of(touched, False, 2)), Futures(*left_alone + of(touched, True, 2))

    def _between(self, edges: Sequence[float] | Floats) -> list[Futures]:
        places = np.searchsorted(self._edges, edges)
        return [
            Futures(*(np.add.reduceat(each[:, : places[-1]], places[:-1], axis=1) for each in futures))
            for futures in self._futures
        ]

    @property
    def budget(self) -> Budget:
        planned = self._between(budget_edges(self.periods))[1]
        repairs = 0 * planned.failures if self.renewals.fleet.renews else planned.failures
        entries = {
            "planned_replacements": planned.replacements,
            "repairs": repairs,
            "failures": planned.failures,
            "spare_parts": planned.replacements + planned.failures - repairs,
            "budget": planned.cost,
        }
        diary = np.array([entries.get(name, 0 * planned.cost) for name in COLUMNS])
        return budget_from(diary, self.periods, bool((self.renewals.best == 0).any()))

    @property
    def sections(self) -> list[Section]:
        years = self._years
        return [self._either_way(years, *self._between(years.edges)), self._what_if(years)]

    @cached_property
    def _years(self) -> Periods:
        """Up to ten, and no more than the records reach. With no calendar, the plan's own periods."""
        window, ensemble = self.advice.window, self.renewals.fleet.ensemble
        if not (days := window.clock.days) or ensemble.oldest * days < _YEAR / 2:
            return self.periods
        count = min(max(math.ceil(ensemble.oldest * days / _YEAR), _FEWEST_YEARS), 10)
        return Periods.counted(window, Span(1, "year"), count)

    @property
    def new_cost_rate(self) -> float:
        """Of the whole fleet, once each unit is a new one."""
        fleet = self.renewals.fleet
        return float(fleet.log.count[fleet.series] @ self.renewals.new_cost_rate)

    @property
    def rule(self) -> str:
        fleet, clock = self.renewals.fleet, self.advice.window.clock
        ages = self.renewals.best_age
        if fleet.renews:
            rule = "Replace each unit on its date, unless it fails first. Its age then counts afresh."
        else:
            rule = "Repair each failure, and replace each unit on its date. Plan again after a run of failures."
        if not np.isfinite(ages).any():
            return f"{rule} A new unit is best kept, unless it proves worse than most."
        low, high = (duration(age, clock.plural) for age in np.quantile(ages[np.isfinite(ages)], [0.05, 0.95]))
        which = "A new unit is" if np.isfinite(ages).all() else "Where it pays at all, a new unit is"
        return f"{rule} {which} best replaced at about {low if low == high else f'{low} to {high}'}."

    def _headline(self, periods: Periods, kept: Futures, planned: Futures) -> str:
        renewals, fleet, end = self.renewals, self.renewals.fleet, periods.edges[-1]
        keeping = "units run to failure" if fleet.renews else "every unit is kept and repaired"
        text = sentence(f"{periods.whole}, {_range(kept.failures)} failures are expected if {keeping}")
        if not planned.replacements.any():
            return f"{text} No replacement pays in that time."
        due, costs = self._due(renewals, end), [amount(each.cost.sum(axis=1).mean()) for each in (planned, kept)]
        doing = "Replace each on its date"
        if not fleet.renews and due < self.advice.units:
            doing = f"Replace {due:,} of the {self.advice.units:,} units in that time, and go on repairing the rest"
        text += (
            f" {doing}: failures are then {_range(planned.failures)}, and all the work costs {costs[0]}, against "
            f"{costs[1]}."
        )
        if fleet.renews:
            return text
        best = np.minimum(renewals.best, end)
        loss = fleet.log.count[fleet.series] @ np.diff(renewals.costs(np.c_[best, 0 * best + end]))[:, 0]
        return (
            f"{text} To put those replacements off until then would cost {amount(max(float(loss), 0))} more in the end."
        )

    def _either_way(self, periods: Periods, kept: Futures, planned: Futures) -> Section:
        repaired, labels = not self.renewals.fleet.renews, periods.labels
        headline = self._headline(periods, kept, planned)

        def columns(heading: str, key: str, entries: Floats, where: Where = Where.ALL) -> list[Column]:
            low, high = (each.tolist() for each in _ends(entries))
            return [
                Column(heading, entries.mean(axis=0).tolist(), where=where, key=key),
                Column(f"{heading}, 90%", list(zip(low, high, strict=True)), _whole_range, where,
                       ends=(f"{heading}, 5%", f"{heading}, 95%")),
                Column("", low, where=Where(0), key=f"{key}_low"),
                Column("", high, where=Where(0), key=f"{key}_high"),
            ]  # fmt: skip

        table = [
            Column("Period", labels, key="period"),
            *columns("Failures if kept", "failures_if_kept", kept.failures),
            *columns("Total if kept", "cumulative_if_kept", kept.failures.cumsum(axis=1), Where.FILES),
            *columns("Failures as planned", "failures", planned.failures),
            Column("Replacements", planned.replacements.mean(axis=0).tolist(), key="planned_replacements"),
            Column("Cost if kept", kept.cost.mean(axis=0).tolist(), amount, Where.FILES, key="cost_if_kept"),
            Column("Cost as planned", planned.cost.mean(axis=0).tolist(), amount, Where.FILES, key="cost"),
        ]
        shown = slice(int(labels[0].startswith("rest")), None)
        x: list[date] | list[float] = periods.starts[shown] if periods.starts else list(np.arange(len(labels)) + 1.0)
        low, high = _ends(kept.failures[:, shown])
        series = [
            Series("band", x, low, "if kept, 90%", high=high),
            Series("line", x, kept.failures[:, shown].mean(axis=0), "if kept"),
            Series("line", x, planned.failures[:, shown].mean(axis=0), "as planned", tone="other"),
        ]
        name = "period" if periods is self.periods else "year"
        picture = Picture(f"Failures in each {name}, either way.", Chart(name, "failures", series))
        text = (
            "A unit is replaced when its own expected failures come to cost more than owning a new one. The ranges "
            "hold 9 futures in 10, and these costs are not discounted."
        )
        if repaired:
            text += " In the work list, 'Repairs, over new' is the first cost over the second, as of now."
        heading = "Repair or replace" if repaired else "Keep or replace"
        return Section(
            heading, text, Table(table), [picture], where=Where.ALL, key="failures_by_year", headline=headline
        )

    def _due(self, renewals: Renewals, wait: float) -> int:
        return int(renewals.fleet.log.count[renewals.fleet.series] @ (renewals.best <= wait))

    def _what_if(self, periods: Periods) -> Section:
        cases, window = [self.renewals.at_failure_cost(factor) for factor in _FACTORS.values()], self.advice.window
        columns = [
            Column("A failure costs", list(_FACTORS)),
            Column(f"Units due within {window.words}", [self._due(case, window.length) for case in cases]),
            Column(f"Units due {periods.whole}", [self._due(case, periods.edges[-1]) for case in cases]),
        ]
        text = (
            "The cost of a failure is often a guess. Here each unit's date was found again for half and for twice it."
        )
        return Section("If the cost of a failure is wrong", text, Table(columns), where=Where.PAGE)


def _ends(entries: Floats) -> tuple[Floats, Floats]:
    """Of the 90% range over the futures, which are the rows."""
    _, low, high = np.array(spreads_of(entries)).reshape(-1, 3).T
    return low, high


def _whole_range(ends: tuple[float, float]) -> str:
    return f"{ends[0]:,.0f} to {ends[1]:,.0f}"


def _range(failures: Floats) -> str:
    (total,) = spreads_of(failures.sum(axis=1, keepdims=True))
    return f"{number(total.mean, 2)} ({_whole_range((total.low, total.high))})"

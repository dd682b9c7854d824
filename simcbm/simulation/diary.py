"""Work and its cost by calendar period, where the ledger has them by history."""

from typing import NamedTuple, Self

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.simulation.batch import Batch

COLUMNS = ("inspections", "planned_replacements", "repairs", "failures", "spare_parts", "downtime_cost", "budget")


class Diary:
    """What falls before the first edge is entered in the first period, and what falls after the last is left out."""

    def __init__(self, edges: Floats, futures: int) -> None:
        self.edges = edges
        self.entries = np.zeros((len(COLUMNS), futures, edges.size - 1))

    def enter(self, future: Ints, time: Floats, **amounts: Floats | float) -> None:
        period = np.maximum(np.searchsorted(self.edges * (1 - 1e-9), time, side="right") - 1, 0)
        within = period < self.edges.size - 1
        for column, amount in amounts.items():
            cells = future[within], period[within]
            np.add.at(self.entries[COLUMNS.index(column)], cells, np.broadcast_to(amount, time.shape)[within])

    def enter_by_period(self, future: Ints, **amounts: Floats) -> None:
        """Each amount is (entries, periods)."""
        for column, amount in amounts.items():
            np.add.at(self.entries[COLUMNS.index(column)], future, amount)


class OwnTerms(NamedTuple):
    """How each history's unit differs from the system that is simulated."""

    stretch: Floats
    """The calendar time that passes in one unit of the simulation's."""
    extra: Floats
    """As (histories, 4): the extra cost of an inspection, a planned replacement, a failure, and a time of downtime."""

    def of(self, rows: Ints | Bools) -> Self:
        return type(self)(self.stretch[rows], self.extra[rows])


class Clerk:
    """A witness of one cycle of each history, who copies from the ledger into a diary after each round of visits.

    `origin` is where each history's time 0 falls on the calendar. The batch must use the `sampled` estimator.
    """

    def __init__(self, diary: Diary, batch: Batch, future: Ints, origin: Floats, own: OwnTerms) -> None:
        self.diary, self.batch, self.future, self.origin, self.own = diary, batch, future, origin, own
        self.rows, self.visit = np.arange(origin.size), origin
        self.copied, self.age = self._accounts(), batch.age.copy()

    @property
    def now(self) -> Floats:
        """Where each history is on the calendar."""
        return self.origin + self.own.stretch * self.batch.time

    def _accounts(self) -> dict[str, Floats]:
        return {name: values.copy() for name, values in self.batch.ledger.accounts(self.batch.system).items()}

    def __call__(self, event: str, rows: Ints) -> None:
        if event == "failure":  # told of in every round, before any work moves the clock
            self.visit = self.now
        elif event == "replacement":  # and this ends every round
            self._copy()
            self.rows = np.setdiff1d(self.rows, rows, assume_unique=True)

    def _copy(self) -> None:
        accounts, rows, site = self._accounts(), self.rows, self.batch.site
        stretch, extra = self.own.of(rows)
        new = {name: values[rows] - self.copied[name][rows] for name, values in accounts.items()}
        future, visit, waited = self.future[rows], self.visit[rows], self.batch.ledger.downtime[rows]
        if (mended := new.get("minimal_repairs", np.zeros(1))).any():
            self._spread_minimal_repairs(mended, future, visit, waited)
        self.copied, self.age = accounts, self.batch.age.copy()
        planned, stopped = new["replacements"] - new["failures"], new["failures"] * site.replacement_time
        rate, more = (
            site.downtime_cost_rate + extra[:, 3],
            extra.T * [new["inspections"], planned, new["failures"], stopped],
        )
        elsewhere = waited * site.downtime_cost_rate + mended * self.batch.system.minimal_repair_cost
        self.diary.enter(
            future,
            visit,
            inspections=new["inspections"],
            planned_replacements=planned,
            repairs=new["repairs"],
            spare_parts=new["replacements"],
            downtime_cost=stopped * rate,
            budget=new["cost"] + more.sum(axis=0) - elsewhere,
        )
        failed = new["failures"] > 0
        future, visit, moment = future[failed], visit[failed], (visit - stretch * waited)[failed]
        self.diary.enter(future, moment, failures=1.0)
        cost = (rate / stretch)[failed, None] * np.diff(np.clip(self.diary.edges, moment[:, None], visit[:, None]))
        self.diary.enter_by_period(future, downtime_cost=cost, budget=cost)

    def _spread_minimal_repairs(self, count: Floats, future: Ints, visit: Floats, waited: Floats) -> None:
        """The ledger has their mean count in a leg and no moments, so they are shared out by the hazard of each age."""
        system, start, end = self.batch.system, self.age[self.rows, None], self.batch.age[self.rows, None]
        assert system.sudden_failure
        worked = end - start - waited[:, None]
        by_edge = np.clip(
            (self.diary.edges - visit[:, None]) / self.own.stretch[self.rows, None] + end - start, 0, worked
        )
        exposure = system.sudden_failure.over
        repairs = count[:, None] * np.diff(exposure(start, by_edge)) / (exposure(start, worked) + 1e-300)
        self.diary.enter_by_period(future, repairs=repairs, budget=repairs * system.minimal_repair_cost)

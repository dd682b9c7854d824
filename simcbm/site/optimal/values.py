"""One unit's dynamic programme, in which the rest of its system is a few prices."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simcbm.arrays import Floats
from simcbm.models.system import System
from simcbm.site.calendar import Calendar
from simcbm.site.optimal.situations import NEW, Situations
from simcbm.site.plant import Customs
from simcbm.site.systems import Systems

_MOST_SWEEPS, _TOLERANCE = 3000, 2e-3
# A sweep goes only so far, or values would swing for ever with the period of a replacement by age.
_DAMPING = 0.7


@dataclass(frozen=True, eq=False)
class Prices:
    """The first axis is the period. An endless calendar has one."""

    importance: Floats
    """The unit's mean Birnbaum importance at a period's start, during it and at its end."""
    visit: Floats
    """The chance that other units bring the crew."""
    set_up: Floats
    """The chance that they also pay for a set-up."""
    share: float = 1.0
    """Of either cost, that the unit expects to bear if they do not."""


class Gains(NamedTuple):
    """Over leaving the unit alone, before any visit or set-up is paid for, as (periods, situations)."""

    inspect: Floats
    replace: Floats
    later_visit: Floats
    """What a free visit in the next period would be worth."""
    later_set_up: Floats
    """The same with a free set-up."""


def outage_cost(system: Systems, step: float, importance: Floats, down: Floats, lost: Floats, fails: Floats) -> Floats:
    """The part of a period's that is put down to a unit."""
    start, during, end = importance
    by_time = system.outage_cost_rate[0] * step * during * lost
    return np.asarray(by_time + system.failure_cost[0] * (end * (down + fails) - start * down))


@dataclass(frozen=True, eq=False)
class UnitProgramme:
    unit: System
    situations: Situations
    inspection_cost: float | None
    """None where there is no inspection."""
    system: Systems
    calendar: Calendar
    customs: Customs

    @property
    def immediate(self) -> bool:
        return self.unit.maintenance.on_failure == "immediate"

    @property
    def replacement_costs(self) -> Floats:
        site = self.unit.maintenance
        return site.preventive_cost + (site.corrective_cost - site.preventive_cost) * self.situations.down

    @property
    def inspection_costs(self) -> Floats:
        hidden = self.unit.maintenance.on_failure == "hidden"
        return (self.inspection_cost or 0.0) * (1 - self.situations.down * (not hidden))

    @property
    def running_costs(self) -> Floats:
        """The unit's own, for one period."""
        own, site, system = self.situations, self.unit.maintenance, self.system
        mending = self.unit.minimal_repair_cost * own.mended
        if not self.immediate:
            return mending + site.downtime_cost_rate * self.calendar.step * own.lost
        call_out = 0 if self.customs.shared_call_outs else system.visit_cost[0] + system.setup_cost[0]
        failure = site.corrective_cost + call_out + system.failure_cost[0] * (system.spares[0] == 0)
        return np.asarray(mending + failure * own.fails)

    def solve(self, prices: Prices, start: Floats | None = None) -> tuple[Gains, Floats]:
        """The gains, and the values of the situations, from which a solution at like prices may `start`."""
        values: Floats = np.zeros(self.situations.down.size)
        later: Floats = np.zeros((2, values.size))
        if not self.calendar.endless:
            by_period = []
            for period in reversed(range(self.calendar.periods)):
                values, gains, later = _Stage(self, prices, period).described(values, later)
                by_period.append(gains)
            return Gains(*np.array(by_period[::-1], np.float32).swapaxes(0, 1)), values
        stage, values = _Stage(self, prices, 0), values if start is None else start
        for _ in range(_MOST_SWEEPS):
            change = stage.value(values) - values
            values = values + _DAMPING * (change - change[NEW])
            if np.ptp(change) <= _TOLERANCE * abs(change[NEW]):
                break
        later = stage.described(values, later)[2]
        return Gains(*np.array(stage.described(values, later)[1], np.float32)[:, None]), values


class _Stage:
    """One period at its prices. `after` is the value of each situation at the start of the next."""

    def __init__(self, programme: UnitProgramme, prices: Prices, period: int) -> None:
        own, system, step = programme.situations, programme.system, programme.calendar.step
        self.own, self.programme, self.discount = own, programme, float(programme.unit.maintenance.worth(step))
        self.visit = 1.0 if not system.visit_cost[0] else float(prices.visit[period])
        self.set_up = set_up_chance(system, prices, period)
        self.visit_price, self.set_up_price = prices.share * system.visit_cost[0], prices.share * system.setup_cost[0]
        self.replacing, self.inspecting = programme.replacement_costs, programme.inspection_costs
        self.running = programme.running_costs
        if not programme.immediate:
            self.running = self.running + outage_cost(
                system, step, prices.importance[period], own.down, own.lost, own.fails
            )
        elif programme.customs.shared_call_outs:
            fees = system.visit_cost[0] * (1 - self.visit) + system.setup_cost[0] * (1 - prices.set_up[period])
            self.running = self.running + prices.share * fees * own.fails
        self.forbidden = (
            own.overdue
            * 1e3
            * (self.replacing.max() + system.visit_cost[0] + system.setup_cost[0] + self.inspecting.max())
        )

    def _onward(self, after: Floats) -> Floats:
        onward = after[self.own.after]
        if self.programme.immediate:  # on average the successor has half of the period behind it
            onward = onward + self.own.fails * ((after[NEW] + onward[NEW]) / 2 - onward)
        return np.asarray(self.discount * onward)

    def _options(self, after: Floats, set_up: float) -> tuple[Floats, Floats, Floats, Floats]:
        """The costs of leaving, replacing and inspecting, and of the better of the first two."""
        over_step, leave = self.programme.customs.over_step, self.running + self._onward(after)
        replace = self.replacing + (self.discount * after[NEW] if over_step else leave[NEW])
        leave = leave + self.forbidden
        better = set_up * np.minimum(leave, replace) + (1 - set_up) * np.minimum(leave, replace + self.set_up_price)
        if self.programme.inspection_cost is None:
            return leave, replace, leave + self.replacing.max() + 1, better
        mean = self.own.inspection
        return (
            leave,
            replace,
            self.inspecting + (self.running + self._onward(mean @ after) if over_step else mean @ better),
            better,
        )

    def _value(self, leave: Floats, visited: Floats) -> Floats:
        return np.asarray(self.visit * visited + (1 - self.visit) * np.minimum(leave, visited + self.visit_price))

    def value(self, after: Floats) -> Floats:
        leave, _, inspect, better = self._options(after, self.set_up)
        return self._value(leave, np.minimum(inspect, better))

    def described(self, after: Floats, later: Floats) -> tuple[Floats, list[Floats], Floats]:
        """The values, the gains, and what a free visit or set-up is worth now. `later` is that for the next period."""
        leave, replace, inspect, better = self._options(after, self.set_up)
        visited = np.minimum(inspect, better)
        values, set_up = self._value(leave, visited), visited
        if self.programme.system.replace_together:
            set_up = replace
        elif self.set_up_price:
            set_up = np.minimum(*self._options(after, 1.0)[2:])
        gains = [leave - inspect, leave - replace, *(self.discount * later[:, self.own.after])]
        return values, gains, values - np.array([visited, set_up])


def set_up_chance(system: Systems, prices: Prices, period: int) -> float:
    """That a unit may join another's set-up, given a visit."""
    if system.replace_together:
        return 0.0
    visit = prices.visit[period] if system.visit_cost[0] else 1.0
    return min(float(prices.set_up[period] / max(visit, 1e-9)), 1.0)

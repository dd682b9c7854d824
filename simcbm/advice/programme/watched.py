"""Units that are inspected, or that are in systems, as assets of a programme."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import scipy

from simcbm.advice.programme.assets import Assets, Course, Storeman, risk_at_hand
from simcbm.advice.result import Advice
from simcbm.advice.site_futures import Logged
from simcbm.advice.site_units import SiteUnits
from simcbm.arrays import Bools, Floats, Ints
from simcbm.site.calendar import Calendar, run_calendar
from simcbm.site.grouping import EachAlone, survival_of
from simcbm.site.job_costs import OwnPlans, UnitCosts, job_costs, outlook_of
from simcbm.site.plant import Known
from simcbm.site.rationing import Outlook, Rationed, Rationing, Wishes
from simcbm.site.systems import Systems
from simcbm.workers import one_thread

# The work of a forecast, in steps of one unit.
_EFFORT = 1.5e6
_STEPS_IN_A_LIFE, _FEWEST_STEPS = 60, 4
# The waits at which survival is tabulated, as shares of the longest.
_SHARES = np.linspace(0, 1, 33) ** 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Watched(Assets):
    units: SiteUnits
    paid: UnitCosts
    """What units truly pay. Their own plans reckon with their systems' costs too."""
    visit_cost: Floats | None
    """Where jobs are grouped."""
    reach: float
    """The longest wait that the programme asks about."""

    @classmethod
    def of(
        cls,
        advice: Advice,
        units: SiteUnits,
        job: Ints,
        reach: float,
        shared: tuple[Systems, UnitCosts, Floats] | None = None,
    ) -> Self:
        """`shared` has the systems, what their units truly pay, and the cost of each one's visit."""
        systems, paid, visit_cost = shared or (Systems.apart(job.size), units.costs, None)
        own, inspects = units.own, units.costs.inspects
        interval = np.where(own.replacing | np.isinf(own.interval), units.costs.first_wait, own.interval)
        latest, at_risk_limit = _own_limits(units)
        return cls(
            advice,
            job,
            systems,
            units.since,
            units.usage,
            paid.preventive,
            paid.downtime_rate,
            latest,
            float(np.median(units.costs.new_life)),
            paid.inspection if inspects else None,
            interval if inspects else None,
            next(iter(units.parts[0].problem.system.inspection_names), None),
            at_risk_limit,
            units=units,
            paid=paid,
            visit_cost=visit_cost,
            reach=reach,
        )

    @cached_property
    def _own(self) -> OwnPlans:
        """With the life at which `job_costs` expects each replacement when the advice does."""
        own, costs = self.units.own, self.units.costs
        expected = np.isfinite(self.replace_at) & ~own.replacing & (self.replace_at > 0)
        return replace(
            own, life=np.where(expected, self.replace_at / np.minimum(costs.cycle / costs.new_life, 1), own.life)
        )

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Each unit's longest wait, and the cubics between its `_SHARES`."""
        longest = np.maximum(np.maximum(self._own.reach, self._own.life), self.reach)
        return longest, scipy.interpolate.PchipInterpolator(
            _SHARES, self.units.survival(longest[:, None] * _SHARES).T
        ).c

    def _survival(self, waits: Floats) -> Floats:
        longest, cubics = self._table
        shares = np.minimum(waits / longest[:, None], 1)
        piece, unit = (
            np.minimum(np.sqrt(shares) * (_SHARES.size - 1), _SHARES.size - 2).astype(int),
            np.arange(len(waits)),
        )
        lasting, beyond = np.zeros(waits.shape), shares - _SHARES[piece]
        for coefficients in cubics:
            lasting = lasting * beyond + coefficients[piece, unit[:, None]]
        return np.clip(lasting, 0, 1)

    def replacing(self, waits: Floats) -> Floats:
        return job_costs(self._survival, self._own, self.units.costs, waits).replace

    def failures(self, waits: Floats) -> tuple[Floats, Floats]:
        return outlook_of(self._survival, self.units.costs, waits)[:2]

    def steps_in(self, span: float) -> int:
        return max(math.ceil(_STEPS_IN_A_LIFE * span / self.life), _FEWEST_STEPS)

    def futures(self, steps: int, effort: float) -> int:
        return int(effort * _EFFORT / (steps * self.job.size))

    def course(self, rationing: Rationing, steps: int, futures: int, first: Bools | None = None) -> Course:
        storeman, calendar = Storeman(rationing, steps, futures, True), Calendar(rationing.step, np.ones(steps))
        plant, own = self.units.started(
            self.systems, calendar, futures, visit_cost=self.visit_cost, prices=self.paid, witness=storeman
        )
        asking, logged = _Watching(own, self.units.costs), Logged(plant)
        storeman.rationed = rationed = Rationed(asking, rationing, futures)
        with one_thread():
            before = risk_at_hand(asking, 0, plant.view(), rationing, self.life)
            run_calendar(logged, rationed, steps)
            risk = np.c_[before, risk_at_hand(asking, steps, plant.view(), rationing, self.life)]
        work, failure_cost = (np.diff(np.stack(each, -1), prepend=0) for each in (logged.totals, logged.failure_costs))
        books = np.transpose(rationed.spent), np.transpose(rationed.backlog), storeman.demand
        at_first = (logged.at_first @ (np.zeros((self.job.size, 2)) if first is None else first)).swapaxes(0, 1)
        return Course(work.swapaxes(0, 1), failure_cost, *books, at_first, risk, storeman.ends)


class _Watching:
    """Each unit follows its own policy. One that is held back waits without calling for a visit at every step."""

    def __init__(self, own: EachAlone, costs: UnitCosts) -> None:
        self.own, self.costs = own, costs
        self._asked_at = np.full(own.due.shape, -1)
        """The unit's count of readings and lives when it asked to be replaced. Any news makes it think again."""

    def inspections(self, period: int, known: Known) -> Ints:
        return self.own.inspections(period, known)

    def replacements(self, period: int, known: Known) -> Bools:
        asked = self.own.replacements(period, known)
        planned = asked & ~known.failed
        self._asked_at[planned], self.own.due[planned] = (known.lives + known.readings)[planned], np.inf
        return asked

    def wishes(self, period: int, known: Known) -> Wishes:
        plans, (age, unread) = self.own.plans(period, known), np.zeros((2, *known.failed.shape))
        due = np.where(
            self._asked_at == known.lives + known.readings, 0.0, np.where(plans.replacing, plans.due, np.inf)
        )
        for kind in known.kinds:
            shape, usage = (-1, kind.columns.size), kind.usage
            age[:, kind.columns] = (kind.batch.age / usage).reshape(shape)
            unread[:, kind.columns] = ((kind.batch.age + kind.lag - kind.seen_at) / usage).reshape(shape)
        return Wishes(due, known.failed, age, unread / self.costs.first_wait * self.costs.inspects)

    def outlook(self, period: int, known: Known, units: Bools, waits: Floats) -> Outlook:
        costs = self.costs.part(np.nonzero(units)[1])
        failed_by, risk, cost = outlook_of(partial(survival_of, known, units), costs, waits)
        return Outlook(failed_by, risk, cost * math.exp(-costs.discount_rate * period * self.own.step))


def _own_limits(units: SiteUnits) -> tuple[Floats, Bools]:
    """`latest` and `at_risk_limit`."""
    latest, limited = np.full(units.job.size, np.inf), np.zeros(units.job.size, bool)
    for place, part in enumerate(units.parts):
        own, site, these = part.now.own, part.problem.system.maintenance, np.flatnonzero(units.part_of == place)
        longest, risk = (
            own[name][units.row[these]] if name in own else getattr(site, name) or np.inf
            for name in ("max_interval", "max_failure_probability")
        )
        if not units.costs.inspects:  # the last visit was when it was new
            longest = longest - part.now.forecast.age[units.row[these]]
        latest[these] = np.where(risk < 1, units.own.due[these], (longest - units.since[these]) / units.usage[these])
        limited[these] = risk < 1
    return np.maximum(latest, 0), limited

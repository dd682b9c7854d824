"""The site's futures under its limits and under others, from the calendar loop."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcbm.advice.programme.assets import Course
from simcbm.advice.programme.naming import Named, Naming
from simcbm.arrays import Bools, Floats
from simcbm.site.limits import Limits
from simcbm.site.rationing import Rationing, Rule
from simcbm.site.spares import Demand

_MOST_STEPS, _STEPS_IN_A_LEAD_TIME = 600, 24
# The least and the most of 19 futures make a 90% range.
_FEWEST_FUTURES, _MOST_FUTURES, _MOST_FOR_STOCK = 19, 399, 1999
# A comparison needs only means, and gets this share of the forecast's effort.
_COMPARING = 0.12


@dataclass(frozen=True, eq=False)
class _Loop:
    naming: Naming

    @cached_property
    def steps(self) -> int:
        """Each of the budget's years has the same number."""
        limits, years = self.naming.site.limits, self.naming.site.limits.years.size - 1
        each = self.naming.assets.steps_in(limits.end / years)
        if limits.shutdowns is not None:
            each = max(each, 12, 3 * math.ceil(np.count_nonzero(limits.shutdowns < limits.end) / years))
        if limits.crew is not None:
            each = max(each, 2 * round(limits.crew.size / years))
        return years * max(min(each, _MOST_STEPS // years), 1)

    @property
    def step(self) -> float:
        return self.naming.site.limits.end / self.steps

    def rationing(self, limits: Limits, prices: Floats, rule: Rule = "programme") -> Rationing:
        naming, assets = self.naming, self.naming.assets
        return Rationing(
            limits, naming.needs, assets.systems, assets.inspection_cost, naming.notice, prices, self.step, rule
        )

    def count(self, steps: int, effort: float, most: int) -> int:
        """One short of a multiple of 20, so that the ends of a range are futures themselves."""
        return int(np.clip(self.naming.assets.futures(steps, effort) // 20 * 20 - 1, _FEWEST_FUTURES, most))


def with_scopes(naming: Naming) -> Naming:
    """Where units are inspected and wait for shutdowns."""
    limits, assets = naming.site.limits.without("budget", "crew", "spares"), naming.assets
    if limits.shutdowns is None or assets.interval is None or not limits.open.any():
        return naming
    loop = _Loop(naming)
    rationing = loop.rationing(limits, np.zeros(limits.capacity.size))
    ends = assets.course(rationing, loop.steps, loop.count(loop.steps, 0.5, _MOST_FUTURES)).ends
    # A unit that fails belonged in the shutdown before.
    scopes = np.maximum(np.searchsorted(rationing.stops, ends, side="right") - 1, 0)
    scopes = np.where(np.isfinite(ends), scopes, rationing.stops.size)
    if (doubted := np.array([job.poor_fit for job in assets.jobs])).any():
        # The model's futures do not hold for these. Each goes when its own risk outweighs what a wait saves.
        times = np.append(limits.starts[limits.open], limits.reopens)
        risk = assets.failures(np.broadcast_to(times, (doubted.size, times.size)))[1]
        pays = np.diff(risk) > assets.price[:, None] * np.diff(times) / assets.life
        scopes = np.where(doubted & pays.any(axis=1), np.minimum(scopes, pays.argmax(axis=1)), scopes)
    return replace(naming, scopes=scopes)


@dataclass(frozen=True, eq=False)
class Futures(_Loop):
    named: Named
    first: Bools
    """As `Assets.course` takes it."""

    @cached_property
    def planned(self) -> Course:
        rationing = self.rationing(self.naming.site.limits, self.named.programme.prices)
        return self.naming.assets.course(rationing, self.steps, self.count(self.steps, 1, _MOST_FUTURES), self.first)

    def compared(self, limits: Limits, prices: Floats, rule: Rule = "programme") -> Course:
        """All comparisons share their futures' models and first failures."""
        futures = int(np.clip(self.naming.assets.futures(self.steps, _COMPARING), 1, _MOST_FUTURES))
        return self.naming.assets.course(self.rationing(limits, prices, rule), self.steps, futures)

    @property
    def at_shutdowns(self) -> Floats:
        """The planned replacements, as (futures, shutdowns)."""
        stops = self.rationing(self.naming.site.limits, self.named.programme.prices).stops
        return self.planned.of("planned_replacements")[:, stops]

    def demand(self, part: int) -> Demand:
        return Demand(self.planned.demand[:, part, 0], self.planned.demand[:, part, 1], self.step)

    @cached_property
    def in_lead_time(self) -> list[Demand]:
        """For each part, if no job had to wait for one. Many short futures serve all lead times of about one length."""
        site, found = self.naming.site, dict[int, Demand]()
        leads = np.minimum(site.parts.lead_time, site.limits.end)
        for part in np.argsort(-leads).tolist():
            if part in found or not leads[part]:
                found.setdefault(part, self.demand(part))
                continue
            steps = max(_STEPS_IN_A_LEAD_TIME, math.ceil(leads[part] / self.step))
            rationing = self.rationing(site.limits.without("spares"), self._prices_without_spares)
            rationing, futures = replace(rationing, step=leads[part] / steps), self.count(steps, 0.5, _MOST_FOR_STOCK)
            counts = self.naming.assets.course(rationing, steps, futures, self.first).demand
            for other in np.flatnonzero(leads > 0.7 * leads[part]).tolist():
                found.setdefault(other, Demand(counts[:, other, 0], counts[:, other, 1], rationing.step))
        return [found[part] for part in range(leads.size)]

    @property
    def _prices_without_spares(self) -> Floats:
        return np.where(np.isfinite(self.naming.site.limits.without("spares").capacity), self.named.programme.prices, 0)

    def by_year(self, amounts: Floats) -> Floats:
        """From (futures, steps)."""
        return np.asarray(amounts.reshape(len(amounts), len(self.naming.site.years.labels), -1).sum(axis=2))

    def entries(self, edges: Floats) -> list[Floats]:
        """As `budget_of` takes them: the work between edges, whose first span is an instant; and that in doubt."""
        course, limits = self.planned, self.naming.site.limits
        work, (waiting, doubted) = course.work.swapaxes(0, 1).copy(), course.at_first.T
        work[..., 0] -= waiting + doubted
        totals, places = (
            np.pad(work.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))),
            np.minimum(edges[1:] / self.step, self.steps),
        )
        if limits.crew is not None or limits.shutdowns is not None:  # a step's jobs are in the period that had room
            places = np.ceil(places - 0.5)
        below = np.minimum(places.astype(int), self.steps - 1)
        reached = totals[..., below] + (places - below) * np.diff(totals)[..., below]
        entries, in_doubt = np.diff(reached, prepend=0), np.zeros(reached.shape)
        entries[..., 1] += entries[..., 0]
        entries[..., 0], in_doubt[..., 0] = waiting, doubted
        return [entries, in_doubt]

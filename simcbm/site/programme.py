"""A programme: one slot for each job, at the least expected cost that keeps the site's limits.

This is a generalised assignment problem. Its linear relaxation puts a *shadow price* on each resource, and at any
prices the jobs' own best choices give a bound on every programme (Lagrangian relaxation). A sweep through
the slots by those prices gives a programme that fits. HiGHS then settles the jobs whose choice was closest, which in a
small programme is all of them.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from simcbm.arrays import Bools, Floats, Ints
from simcbm.site.limits import Limits, Needs, Room
from simcbm.site.quiet import stdout_discarded

# Options in the relaxation, beyond which it takes a sample of the jobs; and in the integer programme.
_MOST_RELAXED, _MOST_SETTLED = 20_000, 250
_MOST_NODES, _MOST_SECONDS = 10, 20.0
# A sweep that is within this share of its bound is left as it is, unless the programme is small.
_CLOSE, _FEW_JOBS = 0.003, 40
# A missed deadline outweighs so many of the dearest delays.
_LATE = 1000.0


@dataclass(frozen=True, eq=False)
class Jobs:
    """The last option of each job is to leave it until after the programme."""

    costs: Floats
    """As (jobs, slots and one more): what each choice adds to the expected cost. Infinite where there is no choice."""
    needs: Needs
    late: Bools
    """Likewise: the choices that miss a deadline."""

    def of(self, jobs: Ints | Bools) -> Self:
        return replace(self, costs=self.costs[jobs], needs=self.needs.of(jobs), late=self.late[jobs])

    def by_cost_alone(self) -> Self:
        """Without the deadlines of planned replacements."""
        return replace(self, late=self.late & ~self.needs.planned[:, None])

    def within(self, limits: Limits) -> Floats:
        """The costs with deadlines priced in. A choice that is shut, or that an idle site could not fit, is out."""
        dearest = self.costs[np.isfinite(self.costs)].max(initial=0.0) or 1.0
        lateness = self.late.cumsum(axis=1) / self.late.shape[1]
        costs = self.costs + _LATE * dearest * self.late * (1 + lateness**2)
        room = Room(limits).left[0]
        for slot, is_open in enumerate(limits.open):
            resources, amounts = limits.loads(self.needs, slot)
            costs[(amounts > room[resources]).any(axis=0) | (self.needs.planned & ~is_open), slot] = np.inf
        return np.asarray(costs)


@dataclass(frozen=True, eq=False)
class Programme:
    slot: Ints
    """Of each job. One past the last for a job that is left."""
    cost: float
    """What it adds to the expected cost of doing each job at its own best time."""
    bound: float
    """No programme that keeps the limits, and the same deadlines, adds less."""
    prices: Floats
    """Of each resource: what one more of it would save."""
    late: Bools
    cut_short: bool = False
    """Whether the solver stopped at its limit of time."""


def programme_for(jobs: Jobs, limits: Limits, settled: bool = True) -> Programme:
    """Unless `settled`, it stops after the sweep, which is far quicker."""
    costs, every = jobs.within(limits), np.arange(len(jobs.costs))
    prices: Floats = np.zeros(limits.capacity.size)
    slot, cut_short = costs.argmin(axis=1), False
    least = float(costs[every, slot].sum())
    if (_room_after(jobs.needs, slot, limits).left < 0).any():
        keen = np.flatnonzero(slot < limits.starts.size)  # no price draws in a job that is best left
        own, needs = costs[keen], jobs.needs.of(keen)
        prices = _shadow_prices(own, needs, limits)
        priced = own + charges(needs, limits, prices)
        least += float((priced.min(axis=1) - own.min(axis=1)).sum() - prices[prices > 0] @ limits.capacity[prices > 0])
        slot[keen] = _swept(own, priced, needs, limits, prices)
        if settled and (keen.size <= _FEW_JOBS or costs[every, slot].sum() > (1 + _CLOSE) * least):
            slot[keen], proven, cut_short = _settled(own, priced, needs, limits, slot[keen])
            least = max(least, float(costs[every, slot].sum()) - proven)
    cost, short = float(jobs.costs[every, slot].sum()), max(float(costs[every, slot].sum()) - least, 0.0)
    return Programme(slot, cost, max(cost - short, 0.0), prices, jobs.late[every, slot], cut_short)


def charges(needs: Needs, limits: Limits, prices: Floats, slots: Ints | None = None) -> Floats:
    """What each job would pay at these prices in each of some slots. By default, in each of its options."""
    slots = np.arange(limits.starts.size + 1) if slots is None else slots
    paid = np.zeros((needs.price.size, slots.size))
    for place in np.flatnonzero(slots < limits.starts.size):
        resources, amounts = limits.loads(needs, int(slots[place]))
        paid[:, place] = (prices[resources] * amounts).sum(axis=0)
    return paid


def claims(gains: Floats, needs: Needs, limits: Limits, slot: int, prices: Floats) -> Floats:
    """Each job's claim on a slot: what it gains over waiting, for each part of the room that would otherwise lapse.

    With a budget alone, that is the risk avoided for the money. A job with no gain has no claim.
    """
    resources, amounts = limits.loads(needs, slot)
    kept = np.where(needs.planned, limits.outlasting(slot)[resources], limits.outlasting(slot, False)[resources])
    charged, shares = prices[resources] * amounts, amounts / np.maximum(limits.capacity[resources], 1e-300)
    lapsing = (charged * ~kept).sum(axis=0) if (charged * ~kept).any() else (shares * ~kept).sum(axis=0)
    return np.asarray((gains - (charged * kept).sum(axis=0)) / np.maximum(lapsing, 1e-9 * lapsing.max(initial=0) or 1))


def _room_after(needs: Needs, slot: Ints, limits: Limits) -> Room:
    room, named = Room(limits), slot < limits.starts.size
    room.take(needs.of(named), slot[named])
    return room


def _swept(costs: Floats, priced: Floats, needs: Needs, limits: Limits, prices: Floats) -> Ints:
    last, room = limits.starts.size, Room(limits)
    chosen, later = np.full(len(costs), last), np.minimum.accumulate(priced[:, ::-1], axis=1)[:, ::-1]
    for slot in range(last):
        waiting = np.flatnonzero((chosen == last) & np.isfinite(costs[:, slot]))
        # Like jobs tie at the margin, and a tie must not leave room unused.
        gains = later[waiting, slot + 1] * (1 + 1e-9) - costs[waiting, slot]
        claim = claims(gains, needs.of(waiting), limits, slot, prices)
        asking = waiting[claim > 0]
        taken = asking[room.fitting(needs.of(asking), slot, claim[claim > 0])]
        room.take(needs.of(taken), slot)
        chosen[taken] = slot
    return chosen


@dataclass(frozen=True)
class _Options:
    """Those that beat leaving the job, as the columns of a linear programme in which all sizes are about 1."""

    job: Ints
    slot: Ints
    gain: Floats
    rows: sparse.csr_array
    """One for each job, then one for each resource that has a limit."""
    room: Floats
    resources: Ints
    scales: Floats
    scale: float

    @classmethod
    def of(cls, costs: Floats, needs: Needs, limits: Limits, room: Floats) -> Self:
        job, slot = np.nonzero(costs[:, :-1] < costs[:, -1:])
        gain, (resources, amounts) = costs[job, -1] - costs[job, slot], limits.loads(needs.of(job), slot)
        column, limited = np.arange(job.size), np.flatnonzero(np.isfinite(room))
        scales = np.where(limited < limits.years.size - 1, needs.price.max(initial=0.0) or 1.0, 1.0)
        loads = sparse.csr_array((amounts.ravel(), (resources.ravel(), np.tile(column, 3))), (room.size, job.size))
        once = sparse.csr_array((np.ones(job.size), (job, column)), (len(costs), job.size))
        rows = sparse.vstack([once, sparse.diags_array(1 / scales) @ loads[limited]], format="csr")
        scale = float(np.median(gain)) if gain.size else 1.0
        return cls(
            job, slot, gain / scale, rows, np.r_[np.ones(len(costs)), room[limited] / scales], limited, scales, scale
        )


def _usable(needs: Needs, limits: Limits, room: Floats) -> Floats:
    """Where all jobs have one price, the part of a budget that buys no whole job is of no use."""
    prices, room = np.unique(needs.price[needs.price > 0]), np.maximum(room, 0.0)
    if prices.size == 1:
        room[: limits.years.size - 1] = np.floor(room[: limits.years.size - 1] / prices + 1e-9) * prices
    return room


def _shadow_prices(costs: Floats, needs: Needs, limits: Limits) -> Floats:
    room, prices = _usable(needs, limits, limits.capacity), np.zeros(limits.capacity.size)
    if (stride := int((costs[:, :-1] < costs[:, -1:]).sum()) // _MOST_RELAXED + 1) > 1:
        urgency = (costs[:, -1] - costs.min(axis=1)) / np.where(needs.price > 0, needs.price, 1)
        sample = np.lexsort([urgency, costs.argmin(axis=1)])[stride // 2 :: stride]
        costs, needs, room = costs[sample], needs.of(sample), room * sample.size / len(costs)
    options = _Options.of(costs, needs, limits, room)
    with stdout_discarded():
        found = linprog(-options.gain, options.rows, options.room, method="highs-ipm")
    if found.success:  # if not, prices of 0 still give a programme and a bound
        prices[options.resources] = -found.ineqlin.marginals[len(costs) :] * options.scale / options.scales
    return np.maximum(prices, 0.0)


def _settled(costs: Floats, priced: Floats, needs: Needs, limits: Limits, slot: Ints) -> tuple[Ints, float, bool]:
    """The slots; the most that any programme could save on them, where that is proven; and whether time ran out."""
    every, last = np.arange(len(costs)), limits.starts.size
    regret = priced - priced.min(axis=1, keepdims=True)
    regret[:, :-1][costs[:, :-1] >= costs[:, -1:]] = np.inf
    regret[every, slot] = np.inf
    offered = np.zeros(costs.shape, bool)
    offered.flat[np.argsort(regret, axis=None, kind="stable")[:_MOST_SETTLED]] = True
    offered &= np.isfinite(regret)
    whole, close = offered.sum() == np.isfinite(regret).sum(), np.asarray(offered.any(axis=1))
    offered[every, slot] = offered[:, -1] = True
    room = _usable(needs, limits, _room_after(needs.of(~close), slot[~close], limits).left[0])
    options = _Options.of(np.where(offered, costs, np.inf)[close], needs.of(close), limits, room)
    if not options.job.size:
        return slot, np.inf, False
    with stdout_discarded():
        found = milp(
            -options.gain,
            integrality=np.ones(options.job.size),
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(options.rows, ub=options.room),
            options={"node_limit": _MOST_NODES, "time_limit": _MOST_SECONDS, "mip_rel_gap": 1e-9},
        )
    cut_short = "time limit" in found.message.lower()
    if found.x is None:
        return slot, np.inf, cut_short
    better, taken = np.where(close, last, slot), found.x > 0.5
    better[np.flatnonzero(close)[options.job[taken]]] = options.slot[taken]
    # The solver may overstep a limit by its tolerance.
    if (_room_after(needs, better, limits).left < 0).any() or costs[every, better].sum() > costs[every, slot].sum():
        return slot, np.inf, cut_short
    return better, (found.fun - found.mip_dual_bound) * options.scale if whole else np.inf, cut_short

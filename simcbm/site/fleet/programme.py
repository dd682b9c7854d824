"""The integer programme that plans one epoch (Roux, Fang & Barros, eq. 2).

Give each unit at most one job at one step, so that the jobs' gains, less a fee for each step on which the crew goes
out, are greatest, and no step holds more than its capacity. A gain is what the job saves over leaving the unit alone
for the epoch. Failed units come first, but those that do not fit are left alone, so there is always a solution.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import Notice, warn
from simcbm.kernels.crew import search_plans, undominated
from simcbm.site.fleet.site import Job, Site
from simcbm.site.quiet import stdout_discarded

_MOST_SEARCHED_STEPS = 10
# Statuses of `milp`. Any other is a fault of the solver, since the programme is always feasible and bounded.
_OPTIMAL, _LIMIT_REACHED = 0, 1


@dataclass(frozen=True)
class Programmes:
    """Independent epochs, one to a row. An option is job * steps + step."""

    gains: Floats
    """(epochs, units, options)."""
    sizes: Ints
    """(epochs, units, jobs)."""
    fees: Floats
    """(epochs, steps)."""
    capacity: Ints
    """(epochs, steps)."""
    slack: Floats | float = 0.0
    """(epochs,): how far short of the best the plan of a large epoch may fall."""

    def repairs_first(self, failed: Bools) -> "Programmes":
        """With a bonus on each repair that outweighs its own loss, a deployment, and any work that it displaces."""
        repairs = failed[..., None] & (np.arange(self.gains.shape[2]) // self.fees.shape[1] == Job.REPLACE)
        displaced = np.minimum(self.sizes.max(axis=(1, 2)), failed.shape[1]) * self.gains.max(axis=(1, 2)).clip(0)
        bonus = 1.01 * (displaced + self.fees.max(axis=1) - (self.gains * repairs).min(axis=(1, 2))) + 1e-9
        return replace(self, gains=self.gains + repairs * (bonus + self.slack)[:, None, None])

    def worth(self, actions: Ints) -> Floats:
        steps = self.fees.shape[1]
        chosen = actions[..., None] == np.arange(1, self.gains.shape[2] + 1)
        out = chosen.reshape(len(actions), -1, steps).any(axis=1)
        return np.asarray((self.gains * chosen).sum(axis=(1, 2)) - (self.fees * out).sum(axis=1))


@dataclass(frozen=True)
class WorkPlans:
    actions: Ints
    """(epochs, units): 0 for no job, or else the option plus 1."""
    cut_short: Bools
    """Where the time limit stopped HiGHS, so that a better plan may exist."""


def solve(programmes: Programmes, site: Site) -> WorkPlans:
    """A call to HiGHS takes milliseconds, so epochs that a short search can settle do not go to it."""
    gains, sizes, fees, capacity = programmes.gains, programmes.sizes, programmes.fees, programmes.capacity
    actions: Ints = np.zeros(gains.shape[:2], np.int64)
    proved: Bools = np.zeros(len(gains), bool)
    if site.solver == "auto" and fees.shape[1] <= _MOST_SEARCHED_STEPS:
        slack = np.full(len(gains), programmes.slack)
        actions, proved = search_plans(gains, sizes, fees, capacity, slack, _rotas(fees.shape[1]))
    cut_short = np.zeros(len(gains), bool)
    for epoch in np.flatnonzero(~proved):
        terms = gains[epoch], sizes[epoch], fees[epoch], capacity[epoch]
        plan, status = _highs(*terms, site.time_limit)
        if status != _OPTIMAL:
            alone = Programmes(gains[epoch, None], sizes[epoch, None], fees[epoch, None], capacity[epoch, None])
            feasible = np.array([plan, actions[epoch], _greedy(*terms, by_size=False), _greedy(*terms, by_size=True)])
            plan = feasible[alone.worth(feasible).argmax()]
        actions[epoch], cut_short[epoch] = plan, status == _LIMIT_REACHED
    return WorkPlans(actions, cut_short)


def _greedy(gains: Floats, sizes: Ints, fees: Floats, capacity: Ints, *, by_size: bool) -> Ints:
    """Send the crew out on the step that gains most, and so on while one pays. Jobs go by gain, or by gain for size."""
    steps = fees.size
    actions: Ints = np.zeros(len(gains), np.int64)

    def filled(step: int) -> tuple[float, Ints]:
        gain, plan, room, worth = gains[:, step::steps], actions.copy(), capacity[step], -fees[step]
        for unit, job in zip(*np.divmod(np.argsort(-gain / sizes**by_size, None, "stable"), len(Job)), strict=True):
            if gain[unit, job] > 0 and not plan[unit] and sizes[unit, job] <= room:
                plan[unit], room, worth = 1 + job * steps + step, room - sizes[unit, job], worth + gain[unit, job]
        return worth, plan

    idle = list(range(steps))
    while idle:
        (worth, plan), step = max(((filled(step), step) for step in idle), key=lambda pair: pair[0][0])
        if worth <= 0:
            break
        actions = plan
        idle.remove(step)
    return actions


@cache
def _rotas(steps: int) -> Bools:
    """Every set of steps."""
    return np.asarray(np.arange(1, 2**steps)[:, None] >> np.arange(steps) & 1, bool)


def _highs(gains: Floats, sizes: Ints, fees: Floats, capacity: Ints, time_limit: float) -> tuple[Ints, int]:
    """The best plan found, which is empty if there was none, and the solver's status."""
    steps, actions = fees.size, np.zeros(len(gains), np.int64)
    loads = np.repeat(sizes, steps, axis=1)
    gains = gains * undominated(gains, sizes, capacity)
    # Units that are alike share whole-number variables, or the solver would try them in every order.
    _, sample, group, counts = np.unique(np.hstack([gains, sizes]), True, True, True, axis=0)
    owner, option = np.nonzero(gains[sample])
    if not owner.size:
        return actions, _OPTIMAL
    gain, load, step = gains[sample][owner, option], loads[sample][owner, option], option % steps

    column, shape = np.arange(owner.size), owner.size + steps
    one_job = sparse.coo_array((np.ones(owner.size), (owner, column)), shape=(sample.size, shape))
    work = np.zeros((steps, shape))
    work[step, column] = load
    work[:, owner.size :] = -np.diag(np.minimum(capacity, work[:, : owner.size] @ counts[owner]))
    with stdout_discarded():
        found = milp(
            np.append(-gain, np.minimum(fees, 2 * gain @ counts[owner])) / gain.max(),
            integrality=np.ones(shape),
            bounds=Bounds(0, np.append(counts[owner], np.ones(steps))),
            constraints=[LinearConstraint(one_job, ub=counts), LinearConstraint(sparse.coo_array(work), ub=0)],
            options={"time_limit": time_limit, "presolve": False, "mip_rel_gap": 1e-7},
        )
    if found.status not in (_OPTIMAL, _LIMIT_REACHED):
        warn(
            Notice(
                "solver-failed",
                f"HiGHS failed on an epoch, so a simpler plan was used and a cheaper one may exist: {found.message}",
            )
        )
    if found.status not in (_OPTIMAL, _LIMIT_REACHED) or found.x is None:
        return actions, found.status
    taken = np.rint(found.x[: owner.size]).astype(int)
    for alike in np.unique(owner[taken > 0]):
        jobs = np.repeat(option[owner == alike], taken[owner == alike])
        actions[np.flatnonzero(group.ravel() == alike)[: jobs.size]] = jobs + 1
    return actions, found.status


def job_and_step(actions: Ints, steps: int) -> tuple[Ints, Ints]:
    """Both are -1 where there is no job."""
    return (actions - 1) // steps, np.where(actions > 0, (actions - 1) % steps, -1)


def action_of(job: Job, step: Ints, steps: int) -> Ints:
    return np.where(step >= 0, 1 + job * steps + step, 0)

"""One unit on its own as a POMDP (Roux, Fang & Barros, section 3.1).

Action 0 waits; action 1 + job * steps + step does that job at that step. A job that was planned for a working unit
is called off, at no cost, if the unit fails before its step.
"""

from dataclasses import dataclass

import numpy as np

from simcbm.arrays import Floats
from simcbm.planning import discounted
from simcbm.planning.pomdp import DecisionStage, likely_beliefs
from simcbm.site.fleet.site import Equipment, Job, Site

_BELIEFS = 150


@dataclass(frozen=True)
class Epoch:
    """The steps between two readings, with at most one job in them."""

    stage: DecisionStage
    done: Floats
    """(actions, states): the chance that the job goes ahead."""


def epoch_of(kind: Equipment, site: Site) -> Epoch:
    states, jobs, steps = kind.failed + 1, kind.jobs, site.reading_interval
    certain, down = np.eye(states), np.eye(states)[-1]
    powers = [np.linalg.matrix_power(site.discount * kind.transition, n) for n in range(steps + 1)]
    lost = np.cumsum([0 * down, *(jobs.downtime_cost_rate * site.step * power[:, -1] for power in powers)], axis=0)
    endings = [*np.pad(kind.sensor.T, ((0, 0), (0, 1))), down]

    costs, done, courses = [lost[steps]], [0 * down], [[powers[steps]]]
    for job in Job:
        for step in range(steps):
            before, after = powers[step], powers[steps - step]
            if job is Job.INSPECT:
                goes = before[:, :-1].sum(axis=1)
                costs.append(lost[steps] + jobs.inspection_cost * goes)
                courses.append([np.outer(before[:, found], after[found]) for found in range(states)])
            else:
                called_off = before[:, -1] * (1 - down)
                goes = before.sum(axis=1) - called_off
                price = np.where(down, jobs.corrective_cost, jobs.preventive_cost)
                left = lost[steps - step]
                costs.append(lost[step] + goes * (price + left[0]) + called_off * left[-1])
                courses.append([np.outer(goes, after[0]), np.outer(called_off, certain[-1] @ after)])
            done.append(goes / site.discount**step)

    branches = [(n, course * seen) for n, own in enumerate(courses) for course in own for seen in endings]
    action, kernels = zip(*(branch for branch in branches if branch[1].any()), strict=True)
    return Epoch(DecisionStage(np.array(costs), np.array(action), np.array(kernels)), np.array(done))


class UnitPomdp:
    """A unit's epochs, one after another for ever."""

    def __init__(self, kind: Equipment, site: Site) -> None:
        self.kind, self.site, self.epoch = kind, site, epoch_of(kind, site)
        self.beliefs = likely_beliefs(self.epoch.stage, np.eye(kind.failed + 1)[0], _BELIEFS)

    def solve(self, crew_prices: Floats) -> discounted.Solution:
        """`crew_prices` (situations, states, jobs, steps) are the crew's for a job, as at the epoch's start."""
        by_action = crew_prices.reshape(*crew_prices.shape[:2], -1).swapaxes(1, 2)
        surcharges = np.pad(by_action, ((0, 0), (1, 0), (0, 0))) * self.epoch.done
        if not self.site.defer_repairs:  # more than putting a repair off by an epoch could save
            penalty = 2 * (self.kind.jobs.corrective_cost + crew_prices.max())
            surcharges[:, : 1 + Job.REPLACE * self.site.reading_interval, -1] = penalty
        discount = self.site.discount**self.site.reading_interval
        return discounted.solve(self.epoch.stage, discount, self.beliefs, surcharges)

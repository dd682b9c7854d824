"""A discounted cost that no scheduler can beat.

Two rules tie the units together: a step's load is at most the capacity times `out`, and each unit's jobs number at
most `out`, where `out` is 1 if the crew is deployed. Drop them, and charge a price for each unit of load and for each
job in their place. The fleet then falls apart into single units (a Lagrangian relaxation), and any prices give a
bound. Each unit's own least cost is bounded from below on a grid of beliefs.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar

from simcbm.arrays import Floats
from simcbm.planning.simplex import BeliefGrid
from simcbm.site.fleet.site import Equipment, Fleet, Job, Site
from simcbm.site.fleet.unit import epoch_of
from simcbm.workers import one_thread

_GRID_POINTS = 3000
_MOST_SWEEPS = 1000
_TOLERANCE = 1e-6


class _RelaxedUnit:
    """A unit that has the crew at a price, on the grid's beliefs and then failure."""

    def __init__(self, kind: Equipment, site: Site) -> None:
        self.site, self.grid = site, BeliefGrid(kind.failed, min(_GRID_POINTS, 300_000 // kind.failed**2))
        self.beliefs = np.vstack([np.pad(self.grid.points, ((0, 0), (0, 1))), np.eye(kind.failed + 1)[-1]])
        self.new, self.values = int(self.beliefs[:, 0].argmax()), np.zeros(len(self.beliefs))

        epoch, steps = epoch_of(kind, site), site.reading_interval
        self.costs = epoch.stage.costs
        self.jobs = epoch.done * np.r_[0, np.tile(site.discount ** np.arange(steps), len(Job))][:, None]
        self.loads = self.jobs * np.pad(kind.sizes.T.repeat(steps, axis=0), ((1, 0), (0, 0)))

        action, kernels = epoch.stage.action, epoch.stage.kernels
        self.waiting = sum(self._spread(self.beliefs @ kernel) for kernel in kernels[action == 0])
        # What follows a job does not depend on the belief before it, so one row serves each of its branches.
        action, kernels = action[action > 0], kernels[action > 0]
        self.sequels = self._spread(kernels.sum(axis=1) / kernels.sum(axis=(1, 2))[:, None])
        self.chances = kernels.sum(axis=2)
        self.branches = sparse.csr_array((np.ones(action.size), (action, np.arange(action.size))))

    def _spread(self, joint: Floats) -> sparse.csr_array:
        """Each row of chances of the states, as weights on the points."""
        mass = joint[:, :-1].sum(axis=1, keepdims=True)
        corners, weights = self.grid.mixture(joint[:, :-1] / np.maximum(mass, 1e-300))
        weights = np.hstack([weights * mass, joint[:, -1:]])
        corners = np.pad(corners, ((0, 0), (0, 1)), constant_values=len(self.beliefs) - 1)
        used = weights > 0
        return sparse.csr_array((weights[used], (used.nonzero()[0], corners[used])), (len(joint), len(self.beliefs)))

    def least_cost(self, load_price: float, job_price: float) -> float:
        """From new. MacQueen's (1966) lower limit holds however early the sweeps stop."""
        costs = self.costs + load_price * self.loads + job_price * self.jobs
        discount = self.site.discount**self.site.reading_interval
        for _ in range(_MOST_SWEEPS):
            after_jobs = self.branches @ (self.chances * (self.sequels @ self.values)[:, None])
            by_action = (costs + after_jobs) @ self.beliefs.T
            by_action[0] += self.waiting @ self.values
            values = by_action.min(axis=0)
            rise = values - self.values
            self.values = values + discount / (1 - discount) * rise.min()
            if np.ptp(rise) <= _TOLERANCE * (1 - discount) * np.abs(self.values).max():
                break
        return float(self.values[self.new])


def lower_bound(fleet: Fleet) -> float:
    with one_thread():
        return _at_best_prices(fleet)


def _at_best_prices(fleet: Fleet) -> float:
    site, capacity = fleet.site, fleet.capacity
    units = [(kind.count, _RelaxedUnit(kind, site)) for kind in fleet.equipment]

    def bound(load_price: float) -> float:
        """Jobs bear what the load's price leaves of the deployment cost; any excess is the crew's profit."""
        unpaid = site.deployment_cost - load_price * capacity
        own = sum(count * unit.least_cost(load_price, max(unpaid, 0) / fleet.units) for count, unit in units)
        return own + min(unpaid, 0) / (1 - site.discount)

    # At `even`, a full crew's load just pays for its deployment. Beyond `dearest`, no job is worth doing.
    even = site.deployment_cost / capacity
    dearest = max(
        kind.jobs.downtime_cost_rate * site.step + (1 - site.discount) * kind.jobs.corrective_cost
        for kind in fleet.equipment
    ) / (1 - site.discount)
    best = max(bound(0.0), bound(even), 0.0)
    for low, high in ((0.0, even), (even, dearest)):
        if low < high:
            search = {"bounds": (low, high), "method": "bounded", "options": {"xatol": 2e-3 * (high - low)}}
            best = max(best, -float(minimize_scalar(lambda price: -bound(price), **search).fun))
    return best

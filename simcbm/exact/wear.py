"""A continuous process at a given pace, in the scenario's own units."""

from functools import lru_cache

import numpy as np
from scipy.special import roots_legendre

from simcbm.arrays import Floats, Values
from simcbm.exact.accuracy import WorkLimit
from simcbm.exact.laws import LAWS
from simcbm.models.maintenance import Maintenance
from simcbm.models.processes import Process


@lru_cache(maxsize=64)
def gauss_rule(points: int) -> tuple[Floats, Floats]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = roots_legendre(points)
    return (nodes + 1) / 2, weights / 2


def period_ends(wait: Values, longest: float, period: float, budget: WorkLimit) -> Floats:
    """The ends of a leg's downtime periods as far as `longest`, on a new first axis. The last may be cut short."""
    count = np.ceil(longest / period) + 1
    budget.spend(count * np.size(wait))
    return np.asarray(np.minimum(np.multiply.outer(np.arange(1, count + 1), np.full(np.shape(wait), period)), wait))


class Wear:
    """The pace may be an array, which then broadcasts with the arguments."""

    def __init__(self, model: Process, pace: Values, budget: WorkLimit) -> None:
        self.law, self.exponent, self.budget = LAWS[type(model)], model.time_exponent, budget
        self.level_unit, self.clock_unit = self.law.units(model, pace)

    def clock(self, age: float, wait: Values) -> Floats:
        """The standard clock that a wait adds."""
        gone = wait if self.exponent == 1 else np.power(age + wait, self.exponent) - np.power(age, self.exponent)
        return np.asarray(np.maximum(gone, 0) / self.clock_unit)

    def _wait(self, age: float, clock: Floats) -> Floats:
        return np.asarray(np.maximum((age**self.exponent + clock * self.clock_unit) ** (1 / self.exponent) - age, 0))

    def survival(self, room: Values, age: float, wait: Values) -> Floats:
        self.budget.spend(np.broadcast(room, wait).size)
        return self.law.survival(room / self.level_unit, self.clock(age, wait))

    def node_weights(self, rises: Floats, age: float, wait: Values) -> Floats:
        self.budget.spend(2 * rises.size)
        return self.law.node_weights(rises / self.level_unit, self.clock(age, wait))

    def uptime(self, room: Floats, age: float, wait: Values, site: Maintenance, points: int) -> Floats:
        """The mean time that a unit works within a leg, discounted to its start. Only whole downtime periods count."""
        earliest, latest = (np.minimum(self._wait(age, c), wait) for c in self.law.life_range(room / self.level_unit))
        if period := site.downtime_step:
            ends = period_ends(np.broadcast_to(wait, latest.shape), latest.max(), period, self.budget)
            return np.asarray(
                (np.diff(site.annuity(ends), axis=0, prepend=0) * self.survival(room, age, ends)).sum(axis=0)
            )
        # Nodes crowd towards the start, where survival can fall like a root of the time.
        nodes, weights = gauss_rule(points)
        power = 2 if age else max(2, 1 / self.exponent)
        survival = self.survival(
            room, age, earliest + site.within(latest - earliest, np.multiply.outer(nodes**power, np.ones(latest.shape)))
        )
        weights = weights * nodes ** (power - 1)
        sure, most = site.annuity(earliest), site.annuity(latest)
        return np.asarray(sure + (most - sure) * np.tensordot(weights / weights.sum(), survival, 1))

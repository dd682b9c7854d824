"""Spare parts, from the demand in simulated futures: the stock to hold, and what to order when.

The orders follow a base-stock rule. At the start of each period, the stock in hand and on
order is topped up to cover the demand until the *next* order could arrive, at the service level.
"""

from dataclasses import dataclass

import numpy as np

from simcbm.arrays import Floats


@dataclass(frozen=True, eq=False)
class Demand:
    """For one part."""

    counts: Floats
    """As (futures, steps)."""
    for_failures: Floats
    """Those among them."""
    step: float

    def until(self, time: float) -> Floats:
        """In each future, to the nearest step. What is needed at once is needed within any time."""
        return np.asarray(self.counts[:, : max(round(time / self.step), 1)].sum(axis=1))

    def stock_for(self, lead_time: float, service_level: float) -> int:
        """The least that lasts until an order placed now arrives, with this chance."""
        return _quantile(self.until(lead_time), service_level) if lead_time else 0

    def chance_of_running_out(self, lead_time: float, stock: float) -> float:
        return float(np.mean(self.until(lead_time) > stock)) if lead_time else 0.0

    def time_down(self, lead_time: float, stock: float) -> float:
        """The mean, summed over the failed units that find no spare before that order arrives."""
        steps = round(lead_time / self.step)
        counts, failures = self.counts[:, :steps], self.for_failures[:, :steps]
        unserved = np.clip(counts.cumsum(axis=1) - stock, 0, failures)
        return float((unserved @ (counts.shape[1] - 0.5 - np.arange(counts.shape[1]))).mean() * self.step)

    def orders(self, edges: Floats, lead_time: float, stock: float, service_level: float, named: Floats) -> list[int]:
        """At the start of each period whose order is used within the futures. `named` has the times of named jobs."""
        orders, end = list[int](), self.counts.shape[1] * self.step
        for start, following in zip(edges[:-1], edges[1:] + lead_time, strict=True):
            if orders and start + lead_time >= end:
                break
            used = self.until(start) if start else np.zeros(1)
            cover = used.mean() + _quantile(self.until(following) - used, service_level)
            # Whatever the futures say, a job that the programme names has its part.
            wanted = max(round(cover), np.count_nonzero(named < following))
            orders.append(int(max(wanted - stock - sum(orders), 0)))
        return orders


def _quantile(counts: Floats, chance: float) -> int:
    return round(float(np.quantile(counts, chance, method="inverted_cdf")))

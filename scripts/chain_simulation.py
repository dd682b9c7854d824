"""Follow a plan of P, P1, P2 or P3 on the discrete chain that it was made for, drawing every move and reading.

The event loop runs these plans on the continuous wear, so it cannot confirm their planned totals. This can.
"""

import numpy as np

from simcbm.planning.finite_horizon import REPLACE
from simcbm.policies.quality import CardHolder
from simcbm.simulation.estimate import Estimate, share_of
from simcbm.simulation.settings import Simulation


def simulate_cards(holder: CardHolder, settings: Simulation) -> Estimate:
    """For a site where a failure is plain at the next visit, and downtime counts in whole units of time."""
    problem, random = holder.problem, np.random.default_rng(settings.seed)
    chain, site = problem.chain, problem.system.maintenance
    sensors = [problem.system.inspections[index] for index in problem.inspections]
    prices, readings = np.array([each.cost for each in sensors]), np.array([chain.readings(each) for each in sensors])

    def drawn(chances: np.ndarray) -> np.ndarray:
        return (random.random((len(chances), 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)

    def downtime_cost(wait: float) -> np.ndarray:
        return site.downtime_cost_rate * chain.failed_by(np.arange(1.0, round(wait) + 1)).sum(axis=1)

    # State 0 is a new unit, and state n is band n - 1.
    state, card, cost = np.zeros(settings.histories, int), np.zeros(settings.histories, int), 0.0
    for cards in holder.plan.visits:
        band, sensor = drawn(chain.transition[state]), cards.inspection[card]
        failed = band == problem.bands
        sequel = cards.sequel[card, drawn(readings[sensor, np.where(failed, 0, band)])]
        replaced = sequel == REPLACE
        visit = np.where(failed, site.corrective_cost, prices[sensor] + replaced * site.preventive_cost)
        cost += downtime_cost(problem.interval)[state] + visit
        state, card = np.where(failed | replaced, 0, [band + 1, sequel])
    cost += downtime_cost(site.horizon - problem.visits * problem.interval)[state]

    estimate = Estimate(long_run=False)
    estimate.add(share_of({"cost": cost, "length": np.full(settings.histories, site.horizon)}, 0))
    return estimate

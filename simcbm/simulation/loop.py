"""The event loop. It moves a batch of histories from visit to visit in step, and names no policy or model.

In the long run a history is one cycle, from a new unit to its replacement, with any repairs on the way. Under a
finite horizon it goes on through replacements until time is up.
"""

from collections.abc import Callable

import numpy as np

from simcbm.arrays import Ints
from simcbm.errors import NeverRenewedError
from simcbm.policies.base import Agent
from simcbm.simulation.batch import Batch
from simcbm.simulation.orders import orders_from

MAX_VISITS = 10_000

# Told of each event as it happens: "failure", "inspection", "repair" or "replacement", and the rows.
Witness = Callable[[str, Ints], None]


def simulate(batch: Batch, agent: Agent, witness: Witness = lambda event, rows: None) -> None:
    """Run every history of the batch to its end. The outcome is in `batch.ledger`."""
    horizon, immediate = batch.site.horizon or np.inf, batch.site.on_failure == "immediate"
    last_moment = horizon * (1 - 1e-9)
    rows, memory = np.arange(batch.keys.size), None
    for _ in range(MAX_VISITS):
        # The policy decides.
        units = batch.view(rows, memory)
        decision = agent.decide(units)
        orders = orders_from(decision, batch.policy, units)
        visited = units.time + orders.wait < last_moment
        wait = np.minimum(orders.wait, horizon - units.time)

        # The units wear until the visit.
        failed, failures, run = np.zeros(rows.size, bool), np.zeros(rows.size), np.flatnonzero(wait > 0)
        failed[run], failures[run] = batch.degrade(rows[run], wait[run], visited[run])
        witness("failure", rows[failed])

        # The crew inspects, repairs or replaces.
        due = np.flatnonzero(visited & ~orders.maintain)
        batch.charge_inspections(rows[due], orders.inspection[due], failures[due])
        due = due[~failed[due]]
        batch.inspect(rows[due], orders.inspection[due])
        witness("inspection", rows[due])

        maintained = visited & orders.maintain & ~failed
        repaired = maintained & (batch.level[rows] < orders.repair_below)
        if repaired.any():
            batch.repair(rows[repaired])
            witness("repair", rows[repaired])

        replaced = (maintained & ~repaired) | (failed & (visited | immediate))
        batch.replace(rows[replaced])
        witness("replacement", rows[replaced])

        # The histories that are not over go round again.
        if batch.site.horizon:
            batch.install(rows[replaced])
        going = batch.time[rows] < last_moment if batch.site.horizon else ~replaced
        rows, memory = rows[going], None if decision.memory is None else decision.memory[going]
        if not rows.size:
            return
    end = "the horizon is reached" if batch.site.horizon else "a unit is renewed, if it ever is"
    raise NeverRenewedError(
        f"there are over {MAX_VISITS:,} visits, which is the limit, before {end}. "
        "Lengthen the interval, or let the policy replace sooner"
    )

"""Run units that are in service onward along the calendar, and the units that replace them.

Each cycle is one pass of the event loop, as in the long run, so a policy meets nothing here that it did not meet there.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simcbm.arrays import Bools, Floats, Ints, Keys
from simcbm.errors import NeverRenewedError
from simcbm.estimation.trackers import Tracker
from simcbm.models.system import System
from simcbm.policies.base import Agent, Decision, Units
from simcbm.simulation.batch import Batch
from simcbm.simulation.diary import Clerk, Diary, OwnTerms
from simcbm.simulation.evaluate import Trial
from simcbm.simulation.loop import simulate

MAX_CYCLES = 2000


@dataclass(frozen=True)
class LastKnown:
    """Where units stood at their last reading, as their policy saw it. One entry for each unit."""

    own: Tracker
    """The tracker that the policy goes by."""
    age: Floats
    reading: Floats
    inspections: Ints
    restored_level: Floats
    memory: list[NDArray[Any] | None]
    due: Floats
    """The age of the next visit. It may have passed."""
    maintain: Bools
    inspection: Ints
    repair_below: Floats


def finish_cycles(
    batch: Batch, agent: Agent, known: LastKnown, units: Ints, since: Floats, diary: Diary, future: Ints, own: OwnTerms
) -> Floats:
    """Run each history from where its one of `units` stood, `since` before the diary opens. Returns when each ends.

    The caller has set the true `level` and `pace` of the batch. An overdue visit is made as the diary opens.
    """
    batch.tracker = known.own.copies(units, batch.settings.particles)
    for name in ("age", "reading", "inspections", "restored_level"):
        getattr(batch, name)[:] = getattr(known, name)[units]
    batch.time[:] = batch.age
    planned, maintain = (known.due - known.age)[units], known.maintain[units]
    wait = batch.model.round_wait(np.maximum(planned, since))
    orders = Decision(
        wait=wait,
        replace_now=maintain & (wait == 0),
        replace_then=maintain,
        inspection=known.inspection[units],
        repair_below=known.repair_below[units],
        memory=None if known.memory[0] is None else np.array(known.memory)[units],
    )
    origin = -own.stretch * (batch.age + np.where(planned <= since, wait, since))
    # A failure since the last reading is not on record, so it cannot have been put right before the diary opens.
    ends = _cycle(batch, agent, orders, diary, future, origin, own)
    return np.asarray(np.maximum(ends, own.stretch * batch.site.replacement_time))


def run_successors(
    trial: Trial, keys: Keys, draws: Ints, start: Floats, diary: Diary, future: Ints, own: OwnTerms
) -> None:
    """Put in a new unit at each `start`, and another whenever one is replaced, until the diary closes.

    `draws` has the true model of each future.
    """
    for _ in range(MAX_CYCLES):
        going = start < diary.edges[-1]
        if not going.any():
            return
        future, own = future[going], own.of(going)
        batch = trial.batch_in(keys[going], draws[future])
        keys, start = batch.keys, _cycle(batch, trial.agent, None, diary, future, start[going], own)
    raise NeverRenewedError(f"the forecast spans over {MAX_CYCLES:,} replacements of a unit. Look less far ahead")


def _cycle(
    batch: Batch, agent: Agent, orders: Decision | None, diary: Diary, future: Ints, origin: Floats, own: OwnTerms
) -> Floats:
    clerk = Clerk(diary, batch, future, origin, own)
    foreman = _Foreman(agent, orders, clerk, batch.believed)
    if orders:  # no limit on waits can bring an overdue visit back into the past
        batch.believed = batch.believed.without("max_interval")
    simulate(batch, foreman, clerk)
    return clerk.now


@dataclass
class _Foreman:
    """Gives any standing orders first and the agent's after, and ends each cycle that has outrun the diary."""

    agent: Agent
    orders: Decision | None
    clerk: Clerk
    believed: System
    """As it is again once the standing orders are given."""

    def decide(self, units: Units) -> Decision:
        self.clerk.batch.believed = self.believed
        decision, self.orders = self.orders or self.agent.decide(units), None
        over = self.clerk.now[self.clerk.rows] >= self.clerk.diary.edges[-1]
        limit = np.where(over, -np.inf, decision.repair_below)
        return replace(decision, replace_now=over | decision.replace_now, repair_below=limit)

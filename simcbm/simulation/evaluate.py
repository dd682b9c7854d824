"""Evaluate one unit's policy by simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simcbm.arrays import Floats, Ints, Keys
from simcbm.kernels.streams import Purpose, history_keys
from simcbm.models.system import System
from simcbm.policies.base import Agent, Policy
from simcbm.simulation.batch import Batch
from simcbm.simulation.estimate import Estimate, Share, share_of
from simcbm.simulation.loop import simulate
from simcbm.simulation.sampling import until_precise
from simcbm.simulation.settings import MAX_HISTORIES, Simulation

# Batches big enough to hide the cost of a NumPy call, and small enough to stay in cache.
_BATCH_PARTICLES = 3_000_000
_BATCH_HISTORIES = 20_000


@dataclass(frozen=True)
class Trial:
    """A policy on a system, on the stream of histories that `purpose` names."""

    system: System
    policy: Policy
    agent: Agent
    settings: Simulation
    purpose: Purpose = Purpose.EVALUATION

    @property
    def long_run(self) -> bool:
        return self.system.maintenance.horizon is None

    @property
    def batch_size(self) -> int:
        particles = self.settings.particles if self.policy.needs_filter(self.system) else 1
        return max(1, min(_BATCH_PARTICLES // particles, _BATCH_HISTORIES, self.settings.batch_size or MAX_HISTORIES))

    def draws(self, first: int, count: int) -> Ints:
        """Which model each of these histories follows."""
        return np.zeros(count, int)

    def drawn(self, chance: Floats) -> Ints:
        """A model for each of these uniform random numbers."""
        return np.zeros(chance.size, int)

    def batch(self, first: int, count: int) -> Batch:
        return self.batch_in(history_keys(self.settings.seed, self.purpose, first, count), self.draws(first, count))

    def batch_in(self, keys: Keys, draws: Ints) -> Batch:
        """Histories that each follow their own one of `draws`. Here there is one model for them all."""
        return Batch(self.system, self.policy, self.settings, keys)

    def tally(self) -> Estimate:
        """An empty estimate, which can add up what `run` gives."""
        return Estimate(self.long_run)

    def run(self, first: int, count: int) -> Share:
        parts = []
        for start in range(first, first + count, self.batch_size):
            batch = self.batch(start, min(self.batch_size, first + count - start))
            self.simulate(batch)
            parts.append(batch.accounts())
        return self.share({name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, first)

    def simulate(self, batch: Batch) -> None:
        simulate(batch, self.agent)

    def share(self, accounts: dict[str, Floats], first: int) -> Share:
        return share_of(accounts, first)


def trial_of(system: System, policy: Policy, settings: Simulation, purpose: Purpose = Purpose.EVALUATION) -> Trial:
    policy.check(system)
    return Trial(system, policy, policy.agent(policy.believed(system)), settings, purpose)


def evaluate(trial: Trial, progress: Callable[[float], None] = lambda share: None) -> Estimate:
    settings, final = trial.settings, trial.purpose is Purpose.EVALUATION
    if final:
        trial.run(0, 1)  # a cycle that never ends shows here, before a whole batch is spent on it
    estimate = until_precise(trial, progress, fewest=1000, tally=trial.tally())
    if final and settings.estimator == "expected" and estimate.mostly_fails:
        # A sum of chances scatters about the count of cycles, and may pass it. A count of failures cannot.
        return evaluate(replace(trial, settings=settings.model_copy(update={"estimator": "sampled"})), progress)
    return estimate

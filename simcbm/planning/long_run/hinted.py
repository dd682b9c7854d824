"""The best way to run a cycle of like units when each reading comes with a hint.

It starts as the informed planner. Hints that tell less are then worked out where that planner goes, for the actions
that tempt it, and beliefs are added where the hints still tell it most. Its least rate is a bound after every step.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.planning.long_run.cycle import CycleModel, Stage, net
from simcbm.planning.long_run.hints import Beliefs, Hints, after_readings
from simcbm.planning.long_run.informed import Informed, Outcomes, summed
from simcbm.planning.long_run.point_based import Offer

# A state is worth work if a cycle comes to it this often.
_OFTEN = 1e-3
# So many of a state's best actions get their hints anew when the set has grown.
_RENEWED = 3
_SAMPLE, _CANDIDATES = 1200, 400


class Hinted(Informed):
    """Its states are the `beliefs`."""

    def __init__(self, cycle: CycleModel, offers: Sequence[Offer]) -> None:
        super().__init__(cycle, 0, None)
        self.prices, self.offers = [offer.price for offer in offers], offers
        self.beliefs = Beliefs(cycle.grid.wear)
        actions = len(offers) * cycle.looks.size
        self._hints = {cycle.moves_key(stage): Hints(cycle.grid.levels, actions) for stage in cycle.stages}
        self._priors: dict[tuple[int, float], Floats] = {}
        self.work = 0
        """How many readings have been split."""

    def add_beliefs(self, met: Floats, weights: Floats, count: int, sharpness: float) -> None:
        self.beliefs.add(met, weights, count, sharpness)
        added = self.beliefs.every[self.totals.shape[-1] :]
        self.totals = np.concatenate([self.totals, self.totals[..., self.levels] @ added.T], axis=-1)
        self._priors.clear()
        for hints in self._hints.values():
            hints.widen(self.beliefs)

    def _priors_at(self, stage: Stage) -> Floats:
        """The chance of working at each level after each look, as (states, looks, levels)."""
        key = self.cycle.moves_key(stage)
        if key not in self._priors:
            priors = np.tensordot(self.beliefs.every, self.cycle.moves(stage)[0], 1)
            self._priors[key] = np.where(priors > 1e-15, priors, 0)  # float32 subnormals are slow
        return self._priors[key]

    def _immediate(self, stage: Stage) -> Floats:
        return np.asarray(super()._immediate(stage) @ self.beliefs.every.T)

    def _later(self, stage: Stage, rate: float) -> Floats:
        """As if the level were told, and then what it costs to be left with a vague belief instead."""
        later, hints = super()._later(stage, rate) @ self.beliefs.every.T, self._hints[self.cycle.moves_key(stage)]
        values = net(self.totals[:, stage[0] :, stage[1]], rate)
        dearer = values[:, self.levels.stop :] - values[:, self.levels] @ self.beliefs.vague.T
        landing = self.cycle.landing[stage[0], hints.action % self.cycle.looks.size, stage[0] :]
        by_age = hints.chances @ dearer.T.astype(np.float32)
        later[self.first_look + hints.action, hints.belief] += (by_age * landing).sum(axis=1)
        return np.asarray(later)

    def _moves(self, stage: Stage, look: Ints, now: Bools) -> Floats:
        return np.where(now[:, None], self.beliefs.every, self._priors_at(stage)[np.arange(look.size), look])

    def _outcomes(self, stage: Stage, choice: Ints) -> Outcomes:
        outcomes, hints = super()._outcomes(stage, choice), self._hints[self.cycle.moves_key(stage)]
        rows = hints.row[np.arange(choice.size), np.maximum(choice - self.first_look, 0)]
        hinted = (choice >= self.first_look) & (rows >= 0)
        vague = np.zeros((choice.size, len(self.beliefs.vague)))
        vague[hinted] = hints.chances[rows[hinted]]
        return outcomes._replace(read=np.hstack([outcomes.read - vague @ self.beliefs.vague, vague]))

    def visits(self, rate: float) -> dict[Stage, tuple[Floats, Floats]]:
        """For each stage that a cycle comes to: how often it is in each state, and the action values."""
        cycle, visited = self.cycle, {}
        entering = np.zeros(self.totals.shape[1:])
        entering[0, 0, self.levels] = self.starts[0]
        for stage in reversed(cycle.stages):
            if entering[stage].sum() < _OFTEN:
                continue
            values, restored = self.action_values(stage, rate), stage[1]
            outcomes = self._outcomes(stage, values.argmin(axis=0))
            often = summed(self._returning(stage, outcomes).T, entering[stage]).clip(0)
            visited[stage], leaving = (often, values), outcomes.landing.T * often
            entering[:, restored] += leaving @ outcomes.read
            if cycle.system.repair:
                repaired = leaving @ outcomes.found * self.extra[:, :, restored].any(axis=0)
                entering[..., self.levels] += (repaired @ cycle.restoring[restored])[..., None] * self.starts
        return visited

    def tell_less(self, visited: dict[Stage, tuple[Floats, Floats]], ceilings: dict[Stage, Floats]) -> int:
        """Work out hints for the actions that look better than the `ceilings`, which some plan is known to reach.

        Returns how many there were.
        """
        wanted: dict[tuple[int, float], list[Ints]] = defaultdict(list)
        stages, looks = {}, self.cycle.looks.size
        rough = np.repeat([not offer.exact for offer in self.offers], looks)
        for stage, (often, values) in visited.items():
            key, states = self.cycle.moves_key(stage), np.flatnonzero(often > _OFTEN)
            known, inspecting = self._hints[key].known_for(states), values[self.first_look :, states].T
            stale = rough & (known < len(self.beliefs.vague))
            to_beat = np.minimum(values[: self.first_look, states].min(axis=0), ceilings[stage][states])
            to_beat = np.minimum(to_beat, np.where(stale, np.inf, inspecting).min(axis=1))
            tempting = stale & (inspecting <= np.maximum(to_beat, values[:, states].min(axis=0))[:, None])
            ranks = np.where(tempting & (known > 0), inspecting, np.inf).argsort(axis=1).argsort(axis=1)
            state, action = np.nonzero(tempting & ((known == 0) | (ranks < _RENEWED)))
            wanted[key].append(states[state] * rough.size + action)
            stages[key] = stage
        count = 0
        for key, pairs in wanted.items():
            state, action = np.divmod(np.unique(np.concatenate(pairs)), rough.size)
            count += state.size
            for sensor, (_, likelihood, _) in enumerate(self.offers):
                these = action // looks == sensor
                if these.any():
                    priors = self._priors_at(stages[key])[state[these], action[these] % looks]
                    self._hints[key].put(state[these], action[these], self.beliefs.hints(priors, likelihood))
                    self.work += len(priors)
        return count

    def most_told(
        self, visited: dict[Stage, tuple[Floats, Floats]], random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """A sample of the beliefs that readings leave, and how much the hints tell of each."""
        met, weights = [np.zeros((0, self.levels.stop), np.float32)], [np.zeros(0)]
        for stage, (often, values) in visited.items():
            choice = values.argmin(axis=0)
            sensors, looks = np.divmod(choice - self.first_look, self.cycle.looks.size)
            for sensor, (_, likelihood, exact) in enumerate(self.offers):
                states = np.flatnonzero((sensors == sensor) & (often > _OFTEN / 10))
                if not exact:
                    whose, mass, beliefs = after_readings(self._priors_at(stage)[states, looks[states]], likelihood)
                    met.append(beliefs)
                    weights.append(often[states[whose]] * mass)
        sample, counts = _sampled(np.concatenate(weights), _SAMPLE, random)
        beliefs = np.vstack(met)[sample]
        sample, counts = _sampled(counts * self.beliefs.told(beliefs), _CANDIDATES, random)
        return beliefs[sample], counts


def _sampled(weights: Floats, count: int, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Systematically: which were drawn, and how often each."""
    running = np.cumsum(weights, dtype=float)
    marks = (np.arange(count if weights.any() else 0) + 1 - random.random()) / count * running[-1:].sum()
    drawn, counts = np.unique(np.searchsorted(running, marks), return_counts=True)
    return drawn, counts.astype(float)

"""Point-based value iteration on alpha vectors (Pineau, Gordon & Thrun 2003): what every POMDP solver here shares.

An alpha vector holds the cost of one complete plan from each hidden state, so a belief's cost under that plan is a dot
product. A backup builds plans that are one stage longer, and keeps those that are best at some belief of a fixed set.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcbm.arrays import Bools, Floats, Ints

# Added to every belief, so that a branch that it rules out is still given a sensible sequel.
LEAST_BELIEF = 1e-12
_BELIEFS_PER_ROUND = 12


@dataclass(frozen=True)
class DecisionStage:
    """One decision and what follows it. A branch is an action together with one thing that may then be observed."""

    costs: Floats
    """(actions, states)."""
    action: Ints
    """Of each branch."""
    kernels: Floats
    """(branches, states, states): the chance of this observation and that next state, times any discount."""

    @cached_property
    def forgets(self) -> Bools:
        """The branches after which the belief is the same whatever it was before, such as a replacement."""
        rows, columns = self.kernels.sum(axis=2, keepdims=True), self.kernels.sum(axis=1, keepdims=True)
        independent = rows * columns / np.maximum(rows.sum(axis=1, keepdims=True), 1e-300)
        return np.asarray(np.isclose(self.kernels, independent, rtol=1e-9, atol=0).all(axis=(1, 2)))


def backup(stage: DecisionStage, beliefs: Floats, sequels: Floats, allowed: Bools | None = None) -> tuple[Floats, Ints]:
    """The best plan that starts with each action, at each belief.

    `sequels` are the next stage's vectors, and `allowed` (branches, sequels) says which may follow each branch.
    Returns vectors as (beliefs, actions, states), and the sequel taken as (beliefs, branches).
    """
    projected = stage.kernels @ sequels.T
    barred = np.zeros((stage.action.size, len(sequels))) if allowed is None else np.where(allowed, 0, np.inf)
    settled = stage.forgets | (np.isfinite(barred).sum(axis=1) == 1)
    usual = (projected.sum(axis=1) + barred).argmin(axis=1)
    common = stage.costs.copy()
    np.add.at(common, stage.action[settled], projected[settled, :, usual[settled]])

    vectors, taken = np.tile(common, (len(beliefs), 1, 1)), np.tile(usual, (len(beliefs), 1))
    floored = beliefs + LEAST_BELIEF
    for branch in np.flatnonzero(~settled):
        taken[:, branch] = best = (floored @ projected[branch] + barred[branch]).argmin(axis=1)
        vectors[:, stage.action[branch]] += projected[branch].T[best]
    return vectors, taken


def needed(beliefs: Floats, vectors: Floats, slack: float) -> Ints:
    """Given each belief's own vector, a few that serve every belief to within `slack`. Early beliefs come first."""
    costs = vectors @ beliefs.T
    serves = costs <= costs.diagonal() + slack
    kept, served = [], np.zeros(len(beliefs), bool)
    while not served.all():
        kept.append(first := served.argmin())
        served |= serves[first]
    return np.array(kept)


def likely_beliefs(stage: DecisionStage, start: Floats, count: int) -> Floats:
    """`start`, then up to `count` beliefs that can follow from it, then each certainty.

    Each one added is the candidate that is likeliest and farthest from those already held.
    """
    held, candidates, chance, distance = [start], np.empty((0, start.size)), np.empty(0), np.empty(0)
    parents, parent_chance = start[None], np.ones(1)
    while len(held) <= count and len(parents):
        joint = (parents @ stage.kernels).reshape(-1, start.size)
        mass = joint.sum(axis=1)
        possible = mass > 1e-9 * mass.max()
        children = joint[possible] / mass[possible, None]
        nearest = np.square(children).sum(axis=1) + np.min(
            np.square(held).sum(axis=1) - 2 * children @ np.transpose(held), axis=1
        )
        # The root lets a long run of ordinary observations compete with a short run of rare ones.
        child_chance = (mass * np.tile(np.sqrt(parent_chance), stage.action.size))[possible]
        candidates = np.vstack([candidates, children])
        chance, distance = np.append(chance, child_chance), np.append(distance, nearest)
        picked = []
        for _ in range(_BELIEFS_PER_ROUND):
            best = int(np.argmax(chance * distance))
            if distance[best] < 1e-12:
                break
            picked.append(best)
            held.append(candidates[best].copy())
            distance = np.minimum(distance, np.square(candidates - held[-1]).sum(axis=1))
        parents, parent_chance = candidates[picked], chance[picked]
        promising = np.argsort(-chance * distance, kind="stable")[: 8 * count]
        candidates, chance, distance = candidates[promising], chance[promising], distance[promising]
    return np.vstack([held, np.eye(start.size)])

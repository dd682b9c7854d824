"""A POMDP over an endless discounted horizon, by repeating the point-based backup until it settles."""

from dataclasses import dataclass

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.planning.pomdp import DecisionStage, backup, needed

_TOLERANCE = 1e-7
_MOST_BACKUPS = 3000
# A point-based backup can circle just short of its fixed point.
_PATIENCE = 25
_SLACK = 2e-5
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True)
class Solution:
    vectors: Floats
    """(plans, states)."""
    action_vectors: Floats
    """Plans grouped by their first action, without that action's surcharge."""
    action_starts: Ints

    def cost(self, belief: Floats) -> float:
        return float((self.vectors @ belief).min())

    def action_costs(self, beliefs: Floats) -> Floats:
        """(beliefs, actions): the cost of each action and of acting well ever after. These are the Q-values."""
        parts = np.array_split(beliefs, len(beliefs) // _ROWS_AT_ONCE + 1)
        return np.vstack([np.minimum.reduceat(part @ self.action_vectors.T, self.action_starts, 1) for part in parts])


def solve(stage: DecisionStage, discount: float, beliefs: Floats, surcharges: Floats | None = None) -> Solution:
    """`discount` is the one in the stage's kernels.

    `surcharges` (situations, actions, states) are further costs. One situation is drawn afresh at each stage, all being
    equally likely, and is seen before the action is chosen.
    """
    extra = np.zeros((1, *stage.costs.shape)) if surcharges is None else surcharges
    expected_extra = np.einsum("bs,was->bwa", beliefs, extra)
    points, situations = np.arange(len(beliefs))[:, None], np.arange(len(extra))
    vectors, narrowest, waited = np.zeros_like(beliefs), np.inf, 0
    for _ in range(_MOST_BACKUPS):
        options, _taken = backup(stage, beliefs, vectors)
        action = (np.einsum("bas,bs->ba", options, beliefs)[:, None] + expected_extra).argmin(axis=2)
        longer = (options[points, action] + extra[situations, action]).mean(axis=1)
        rise = (longer @ beliefs.T).min(axis=0) - (vectors @ beliefs.T).min(axis=0)
        # A rise that is the same at every belief would recur for ever, so it is summed at once (MacQueen 1966).
        vectors = longer + discount / (1 - discount) * (rise.max() + rise.min()) / 2
        width = float(np.ptp(rise)) / (1 - discount)
        narrowest, waited = (width, 0) if width < narrowest else (narrowest, waited + 1)
        circling = waited > _PATIENCE and width < 1e4 * _TOLERANCE * np.abs(vectors).max()
        if circling or width <= _TOLERANCE * np.abs(vectors).max():
            break

    slack = _SLACK * (1 - discount) * np.abs(vectors).max()
    groups = [own[needed(beliefs, own, slack)] for own in backup(stage, beliefs, vectors)[0].swapaxes(0, 1)]
    return Solution(vectors, np.vstack(groups), np.cumsum([0, *map(len, groups[:-1])]))

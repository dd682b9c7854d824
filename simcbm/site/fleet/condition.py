"""What a real unit's readings say of its state and its remaining life, on its chain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.site.fleet.site import Equipment

# A life of over 2 ** _DOUBLINGS steps is endless.
_DOUBLINGS = 40
_TRACE = 1e-12


@dataclass(frozen=True)
class Condition:
    """Beliefs here are over the working states, since a failure is plain."""

    kind: Equipment

    @cached_property
    def _wear(self) -> Floats:
        return self.kind.transition[:-1, :-1]

    @cached_property
    def _leaps(self) -> list[Floats]:
        """The wear over 1, 2, 4, ... steps, each scaled so that the chance of lasting does not underflow."""
        leaps = [self._wear]
        for _ in range(_DOUBLINGS):
            leap = leaps[-1] @ leaps[-1]
            leaps.append(leap / (leap.max() or 1))
        return leaps

    @cached_property
    def new(self) -> Floats:
        return np.asarray(np.eye(self.kind.failed)[0])

    @cached_property
    def of_any_age(self) -> Floats:
        """The share of its life that a unit spends in each state."""
        time = np.linalg.solve(np.eye(self.kind.failed) - (1 - 1e-9) * self._wear.T, self.new)
        return np.asarray(time / time.sum() + _TRACE)

    def worn(self, belief: Floats, steps: int) -> Floats:
        """Given that the unit still works. One that the chain says cannot have lasted is taken to be at its worst."""
        for place, leap in enumerate(self._leaps):
            if min(steps, 2**_DOUBLINGS) >> place & 1:
                belief = belief @ leap
                belief = belief / belief.sum() if belief.any() else self.new[::-1]
        return belief

    def after(self, belief: Floats, steps: Ints, readings: Ints) -> tuple[Floats, bool]:
        """From `belief` at step 0, the belief at the last reading, and whether the chain ruled some reading out.

        After such a reading, or a failure, the unit starts again at an unknown age.
        """
        surprised = False
        for wait, reading in zip(np.diff(steps, prepend=0).tolist(), readings.tolist(), strict=True):
            if reading == self.kind.failed:
                belief = self.of_any_age
                continue
            likelihood = self.kind.sensor[:, reading]
            belief = self.worn(belief, wait) * likelihood
            if not belief.any():
                belief, surprised = self.of_any_age * (likelihood if likelihood.any() else 1), True
            belief = belief / belief.sum()
        return belief, surprised

    def failure_within(self, belief: Floats, steps: int) -> float:
        return 1 - float((belief @ np.linalg.matrix_power(self._wear, min(steps, 2**_DOUBLINGS))).sum())

    def steps_left(self, beliefs: Floats, share: float) -> Floats:
        """For each belief, the steps by which this share of such units have failed."""
        lasted = np.zeros(len(beliefs))
        for place in range(_DOUBLINGS, -1, -1):
            later = beliefs @ np.linalg.matrix_power(self._wear, 2**place)
            early = later.sum(axis=1) > 1 - share
            beliefs, lasted = np.where(early[:, None], later, beliefs), lasted + early * 2.0**place
        return np.where(lasted >= 2**_DOUBLINGS, np.inf, lasted + 1)

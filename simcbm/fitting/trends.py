"""The lives that a ruler gives on each unit's own readings: a check on the fit that shares nothing with it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from simcbm.fitting.sample import Path, Sample
from simcbm.formatting import number

# A median life this many times shorter than most units' trends, or longer, cannot be right.
_FAR = 3.0
_MOST_LIVES = 500


@dataclass(frozen=True)
class Trends:
    """Three units in four point to a life of `shortest` or more, and three in four to one of `longest` or less."""

    shortest: float
    longest: float

    @classmethod
    def of(cls, sample: Sample) -> Self:
        lives = [_lives(path) for path in sample.paths[:: 1 + len(sample.paths) // _MOST_LIVES]]
        shortest = np.quantile([min(own) for own in lives], 0.25, method="lower")
        longest = np.quantile([max(own) for own in lives], 0.75, method="higher")
        return cls(float(shortest) * sample.time_scale, float(longest) * sample.time_scale)

    def objection(self, median_life: float) -> str:
        """Why a model with this life cannot be right; or nothing."""
        if not 0 < median_life < math.inf:
            return f"its median life is {'infinite' if median_life else '0'}"
        if median_life < self.shortest / _FAR:
            side = f"{number(self.shortest, 3)} or more" if self.shortest < math.inf else "no failure at all"
        elif median_life > self.longest * _FAR:
            side = f"{number(self.longest, 3)} or less"
        else:
            return ""
        return f"its median life is {number(median_life, 3)}, and most units' own trends point to {side}"


def _lives(path: Path) -> list[float]:
    """The age at failure, if that was seen. Or else by a straight line, and by curves through the later readings."""
    age, wear = np.append(0.0, path.age), np.append(path.first_wear, path.wear) / path.limit
    if wear[-1] >= 1:
        after = int(np.argmax(wear >= 1))
        return [float(age[max(after - 1, 0)]), float(age[after])]
    middle = (age.size - 1) // 2
    with np.errstate(all="ignore"):
        lines = [age[-1] + (1 - wear[-1]) * (age[-1] - age[n]) / (wear[-1] - wear[n]) for n in (0, middle)]
        doublings = -np.log(wear[-1]) / np.log(wear[-1] / wear[middle])
        curves = [age[-1] * (age[-1] / age[middle]) ** doublings, age[-1] + (age[-1] - age[middle]) * doublings]
    return [float(life) if life >= age[-1] else math.inf for life in lines + curves * bool(wear[middle] > 0)]

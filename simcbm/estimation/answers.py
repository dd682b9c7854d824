"""Follow lives through answers such as grades, which leave a belief about the wear that is far from normal.

The wear is a gamma process on a lattice. A growth that ends between two nodes is shared between them, which keeps its
mean. Of the sensor, only a table is needed: the chance of each answer at each of `WEAR`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy.special import gammaincc, gammaln, ndtr, softmax

from simcbm.arrays import Bools, Floats, Ints
from simcbm.kernels.lattice import CELLS, MEANS, NODES, SHAPES, follow_answers
from simcbm.models.laws import Laws

WEAR = np.arange(NODES) / CELLS
# The share of each node's cell that lies short of failure.
WORKING = np.clip(CELLS + 0.5 - np.arange(NODES), 0, 1)
# How far past failure the rest of it lies. The last node stands for all that is further.
_PAST = np.append(np.maximum(WEAR[:-1] - 1, 0.25 / CELLS), 0.6)
PACE_SCORES = np.linspace(-3.5, 3.5, 15)
# New units seldom get any but the best answer more often than this.
_PART_WORN = 0.2
# No answer is ruled out, so one slip of the pen cannot decide a fit.
_SLIP = 1e-6
# With less noise than this, in cells, a likelihood would move by steps as an edge passed each node.
_LEAST_NOISE = 0.45


@dataclass(frozen=True)
class Answers:
    """The visits of many lives, one life after another."""

    age: Floats
    answer: Ints
    """The row of the table of chances."""
    afresh: Bools
    """Where nothing but the answer is known of the wear, as after a repair. It is then no evidence of the model."""
    bounds: Ints
    """Where each life begins, and where the last ends."""

    @classmethod
    def of(cls, lives: Sequence[tuple[Floats, Floats, Bools]], rows: int, worn_starts: bool) -> Self:
        """Each life is its ages, its answers and where it was repaired. The table of chances has so many `rows`."""
        age, answer, repaired = map(np.concatenate, zip(*lives, strict=True))
        answers = cls(age.astype(float), answer.astype(np.int64), repaired, np.cumsum([0, *(len(x[0]) for x in lives)]))
        # On a fine scale, a new unit may well get the second grade.
        worn = answers.first & (age == 0) & (answer >= (0 if worn_starts else 1 + (rows > 4)))
        return replace(answers, afresh=repaired | worn)

    @property
    def lives(self) -> int:
        return self.bounds.size - 1

    @property
    def first(self) -> Bools:
        return np.isin(np.arange(self.age.size), self.bounds)

    def by_life(self, values: Floats) -> Floats:
        """The sums."""
        return np.diff(np.append(0.0, values.cumsum())[self.bounds])

    def scores(self, law: Laws, chances: Floats, linger: float = math.inf) -> Floats:
        """The log chance of each answer, given the earlier ones of its life.

        A unit that fails before its first visit may have left the records: on average, after `linger` more wear.
        """
        return self._follow(law, chances, linger, np.empty((0, 0)), np.empty((0, 0, NODES), np.float32))

    def foreseen(self, law: Laws, chances: Floats, linger: float = math.inf) -> Floats:
        """The chance of every answer at each visit, likewise."""
        foreseen = np.empty((self.age.size, len(chances)))
        self._follow(law, chances, linger, foreseen, np.empty((0, 0, NODES), np.float32))
        return foreseen

    def ends(self, law: Laws, chances: Floats) -> tuple[Floats, Floats]:
        """The `scores`, and each life's last chance at each node, times its log pace to the powers 0, 1 and 2."""
        ends = np.zeros((self.lives, 3, NODES), np.float32)
        return self._follow(law, chances, math.inf, np.empty((0, 0)), ends), ends

    def _follow(self, law: Laws, chances: Floats, linger: float, foreseen: Floats, ends: Floats) -> Floats:
        clock = np.diff(now := self.age**law.power, prepend=0.0)
        starts = self.bounds[self.bounds < clock.size]
        clock[starts] = now[starts]
        scores = PACE_SCORES if law.pace_sd else np.zeros(1)
        shares, chances, staying = (
            np.ascontiguousarray(values, np.float32)
            for values in (
                softmax(-(scores**2) / 2),
                chances + _SLIP,
                WORKING + np.maximum(np.exp(-_PAST / linger), _SLIP**2) * (1 - WORKING),
            )
        )
        growth, legs = (
            (float(law.rate) * CELLS, float(law.variation) ** -2),
            (clock, self.answer, self.afresh, self.bounds),
        )
        return follow_answers(_growth(), growth, law.pace_sd * scores, shares, chances, staying, legs, foreseen, ends)


def begin_worn(age: Floats, answer: Floats) -> bool:
    """From each life's first visit: whether ages count from that, and not from when the units were new."""
    return bool(2 * (age == 0).sum() > age.size and (answer[age == 0] > 0).mean() > _PART_WORN)


def band_chances(edges: Floats, noise_sd: float) -> Floats:
    """The table of a grader, whose edges and noise are given as wear."""
    under = ndtr((edges[:, None] - WEAR) / (noise_sd**4 + (_LEAST_NOISE / CELLS) ** 4) ** 0.25)
    return np.asarray(np.diff(under, axis=0, prepend=0.0, append=1.0))


@cache
def _growth() -> Floats:
    """The chance of growing by each number of nodes, as (shapes, means, nodes). The last is for that many or more."""
    log_means, log_shapes = (first + step * np.arange(count) for first, step, count in (MEANS, SHAPES))
    # The spline that reads the table blurs it by an eighth of its second difference, which is taken off beforehand.
    mean, shape = np.exp(log_means - MEANS[1] ** 2 / 8)[:, None], np.exp(log_shapes)[:, None, None]
    nodes = np.arange(NODES)
    scaled = nodes * shape / mean + 1e-300
    density = np.exp(shape * np.log(scaled) - scaled - gammaln(shape + 1))
    excess = (mean - nodes) * gammaincc(shape, scaled) + mean * density  # the mean growth beyond each node
    excess[..., 0] = mean[:, 0]
    chances = -np.diff(-np.diff(excess), prepend=1.0, append=0.0)
    chances[1:-1] -= np.diff(chances, 2, axis=0) / 8
    chances[chances < 1e-12] = 0.0
    return np.asarray(chances / chances.sum(axis=2, keepdims=True), np.float32)

"""Forecasts that mix many models, for units that were read in answers.

A grade leaves the wear about even over a band. A normal law would put too little of it close to failure, so each
unit's wear is held by its quantiles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from simcbm.arrays import Floats, Ints
from simcbm.estimation.answers import PACE_SCORES, WEAR, WORKING, Answers, begin_worn
from simcbm.estimation.mixture import Cloud, Mixture
from simcbm.estimation.updating import Track, Update, reweighed
from simcbm.kernels.tracking import ADDED_PACE, AGE, LEG_SIZE, READING, RESTART
from simcbm.models.laws import Laws

_SCORES = np.linspace(-3.2, 3.2, 17)
# A state holds the wear at each score, and then the line of the log pace on the wear, with the scatter about it.
_INTERCEPT, _SLOPE, _SCATTER = range(_SCORES.size, _SCORES.size + 3)
_CELL_EDGES = np.r_[0.0, (WEAR[1:] + WEAR[:-1])[WORKING[1:] > 0] / 2, 1.0]


@dataclass(frozen=True)
class AnswerMixture(Mixture):
    def _at(self, draw: Ints, pace_score: Floats, wear_score: Floats) -> Cloud:
        position = np.interp(wear_score, _SCORES[[0, -1]], [0, _SCORES.size - 1.000001])
        states, below = np.ascontiguousarray(self.states).ravel(), position.astype(int)
        first = (np.arange(self.age.size)[:, None] * len(self.laws) + draw) * (_SCATTER + 1)
        low, high, intercept, slope, scatter = (
            states.take(first + column) for column in (below, below + 1, _INTERCEPT, _SLOPE, _SCATTER)
        )
        wear = np.minimum(low + (position - below) * (high - low), 1 - 1e-9)
        return Cloud(draw, wear, np.exp(intercept + slope * wear + scatter * pace_score) + self.added_pace[:, None])


def updated_by_answers(laws: Laws, weights: Floats, chances: Sequence[Floats], tracks: Sequence[Track]) -> Update:
    """As `updated`, for gamma laws that each have a table of `chances`. A track's readings are rows of that."""
    firsts = np.array([track.legs[0] for track in tracks if len(track.legs)]).reshape(-1, LEG_SIZE)
    lives = [(legs[:, AGE], legs[:, READING], legs[:, RESTART] > 0) for legs, *_ in tracks]
    answers = Answers.of(lives, len(chances[0]), begin_worn(firsts[:, AGE], firsts[:, READING]))
    # A first answer is no news, since a unit that had failed by then might not be in the records.
    fresh = (
        np.array([place in fresh for legs, fresh, *_ in tracks for place in range(len(legs))], bool) & ~answers.first
    )
    states, news = np.empty((len(tracks), len(laws), _SCATTER + 1), np.float32), np.empty((len(tracks), len(laws)))
    for draw, table in enumerate(chances):
        scores, ends = answers.ends(law := laws[draw], table)
        states[:, draw], news[:, draw] = _states(ends, float(law.pace_sd)), answers.by_life(scores * fresh)
    common, each, counted = reweighed(weights, news, np.array([track.shared for track in tracks]))
    last = np.array([track.legs[-1] if len(track.legs) else np.zeros(LEG_SIZE) for track in tracks])
    return Update(AnswerMixture(laws, common, each, states, last[:, AGE], last[:, ADDED_PACE]), counted)


def _states(ends: Floats, pace_sd: float) -> Floats:
    """Given that the units still work."""
    cells = _CELL_EDGES.size - 1
    moments, wear = ends[..., :cells] * WORKING[:cells], WEAR[:cells]
    moments[:, 0, -1] += 1e-12  # a unit that should have failed is on the point of it
    moments /= moments[:, :1].sum(axis=2, keepdims=True)
    chance, by_pace, by_square = moments.transpose(1, 0, 2)
    mean, log_pace = chance @ wear, by_pace.sum(axis=1)
    variance, covariance = chance @ wear**2 - mean**2 + 1e-6, by_pace @ wear - mean * log_pace
    slope, between_nodes = covariance / variance, (pace_sd * (PACE_SCORES[1] - PACE_SCORES[0])) ** 2 / 12
    scatter = np.sqrt(np.maximum(by_square.sum(axis=1) - log_pace**2 - slope * covariance, between_nodes))

    # Each unit's cumulated chances are lifted over the last unit's, so that one interpolation serves them all.
    lift = 2.0 * np.arange(len(ends))[:, None]
    under = np.c_[np.zeros(len(ends)), chance.cumsum(axis=1)] + lift
    quantiles = np.interp(ndtr(_SCORES) + lift, under.ravel(), np.tile(_CELL_EDGES, len(ends)))
    return np.column_stack([quantiles, log_pace - slope * mean, slope, scatter])

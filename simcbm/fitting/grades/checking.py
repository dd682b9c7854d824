"""Set each answer beside its forecast from the unit's earlier ones.

Every answer counts, and not just a unit's last: records often end because of what the last one was.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from simcbm.arrays import Floats, Ints
from simcbm.fitting.backtest import Backtest, Prediction
from simcbm.fitting.forecast import QUANTILES
from simcbm.fitting.grades.variant import AnswerSample, Variant
from simcbm.fitting.posterior import WearPosterior
from simcbm.formatting import percent
from simcbm.simulation.mixed import evenly

# A forecast is off if it misses by this many standard errors, and by this share of itself too.
_CLEAR, _MATERIAL = 3.5, 0.25
_MOST_LIVES, _DRAWS = 500, 48


@dataclass(frozen=True)
class Moves:
    """By the best fit."""

    age: Floats
    """In the file's unit."""
    before: Ints
    """The row of the answer before, and -1 for none."""
    answer: Ints
    foreseen: Floats

    @classmethod
    def of(cls, variant: Variant, sample: AnswerSample, point: Floats) -> Self:
        answers = sample.answers
        before, told = np.where(answers.first, -1, np.roll(answers.answer, 1)), ~answers.afresh
        age, foreseen = answers.age * sample.time_scale, variant.foreseen(sample, point)
        return cls(age[told], before[told], answers.answer[told], foreseen[told])

    def after(self, row: int, least: int) -> tuple[int, float, float]:
        """How many visits followed this answer; and the share of them with `least` or worse, forecast and seen."""
        if not (these := self.before == row).any():
            return 0, np.nan, np.nan
        return int(these.sum()), self.foreseen[these, least:].sum(axis=1).mean(), (self.answer[these] >= least).mean()

    def doubts(self, labels: Sequence[str]) -> list[str]:
        failed = self.foreseen.shape[1] - 1
        for row in reversed(range(failed)):
            for least in (failed, row + 1):
                count, forecast, seen = self.after(row, least)
                error = np.sqrt((forecast * (1 - forecast) + 1 / max(count, 1)) / max(count, 1))
                if abs(seen - forecast) > max(_CLEAR * error, _MATERIAL * forecast):
                    return [
                        f"the model does not follow these records well. Of the {count:,} inspections after a "
                        f"'{labels[row]}', {percent(seen)} gave '{labels[least]}' or worse, and it expects "
                        f"{percent(forecast)}. Look for unmarked repairs, and take unlike units apart with --where"
                    ]
        return []


def backtest(posterior: WearPosterior, sample: AnswerSample) -> Backtest:
    """Each draw is weighed as if the answer and all that follow it in its life had not been seen."""
    part = replace(sample, paths=sample.paths[:: 1 + len(sample.paths) // _MOST_LIVES])
    answers, draws = part.answers, [posterior.draws[place] for place in evenly(posterior.weights, _DRAWS)]
    foreseen = np.array([each.foreseen(part, point) for _, each, point in draws if isinstance(each, Variant)])
    life = np.repeat(np.arange(answers.lives), np.diff(answers.bounds))
    scores = np.log(foreseen[:, np.arange(life.size), answers.answer]) * ~answers.afresh
    so_far = scores.cumsum(axis=1)
    ahead = so_far[:, answers.bounds[life + 1] - 1] - so_far + scores
    under = np.einsum("dv,dva->va", softmax(-ahead, axis=0), foreseen).cumsum(axis=1)
    bands, age = 1.0 + (under[:, :-1, None] < np.array(QUANTILES)).sum(axis=1), answers.age * sample.time_scale
    columns = np.c_[np.roll(age, 1) * ~answers.first, age, answers.answer + 1.0, bands]
    later = np.flatnonzero(~answers.afresh & (age > 0))
    return Backtest([Prediction(part.paths[life[visit]].unit, *columns[visit].tolist()) for visit in later], [])

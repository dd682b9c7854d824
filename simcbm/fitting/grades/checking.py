"""Set each answer beside its forecast from the unit's earlier ones.

Every answer counts, and not just a unit's last: records often end because of what the last one was.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from simcbm.arrays import Floats, Ints
from simcbm.errors import Notice
from simcbm.fitting.backtest import Backtest, Prediction
from simcbm.fitting.estimate import Estimate
from simcbm.fitting.forecast import QUANTILES
from simcbm.fitting.general import GeneralLikelihood
from simcbm.fitting.posterior import WearPosterior
from simcbm.formatting import percent
from simcbm.inference.weighted import resampled
from simcbm.models.sensors import Discrete

# A forecast is off if it misses by this many standard errors, and by this share of itself too.
_CLEAR, _MATERIAL = 3.5, 0.25
_MOST_LIVES, _DRAWS = 500, 48


def expected_answers(likelihood: GeneralLikelihood, point: Floats) -> Floats:
    """The chance of each answer at each visit, given the earlier ones. All that mean a failure count as one."""
    assumed, general = likelihood.assumed(point), likelihood.filter
    sensor = assumed.sensor.on_lattice(1 / general.lattice.cells)
    assert isinstance(sensor, Discrete)
    distinct = sensor.readings[sensor.readings <= sensor.failed_reading]
    return general.foreseen(assumed, sensor.likelihoods(distinct, general.levels(assumed.model)))


@dataclass(frozen=True)
class Moves:
    """By the best fit. Answers are counted from 0, the best."""

    labels: tuple[str, ...]
    counts: Ints
    """Of each answer, in all the records that were fitted."""
    age: Floats
    """In the file's unit, and in the reference conditions."""
    before: Ints
    """The answer before, and -1 for none."""
    answer: Ints
    foreseen: Floats

    @classmethod
    def of(cls, best: Estimate) -> Self:
        likelihood, sensor = GeneralLikelihood(best.candidate, best.sample), best.sensor
        assert isinstance(sensor, Discrete)
        seen, foreseen = likelihood.filter.readings, expected_answers(likelihood, best.optimum.point)
        answer, told = (seen.reading - sensor.first).astype(int), ~seen.afresh
        age = seen.age * np.exp(best.sample.terms @ best.coefficients)[seen.life]
        before, counts = np.where(seen.first, -1, np.roll(answer, 1)), np.bincount(answer, None, foreseen.shape[1])
        return cls(sensor.answers, counts, age[told], before[told], answer[told], foreseen[told])

    def after(self, row: int, least: int) -> tuple[int, float, float]:
        """How many visits followed this answer; and the share of them with `least` or worse, forecast and seen."""
        if not (these := self.before == row).any():
            return 0, np.nan, np.nan
        return int(these.sum()), self.foreseen[these, least:].sum(axis=1).mean(), (self.answer[these] >= least).mean()

    def doubts(self) -> list[Notice]:
        failed = self.counts.size - 1
        for row in reversed(range(failed)):
            for least in (failed, row + 1):
                count, forecast, seen = self.after(row, least)
                error = np.sqrt((forecast * (1 - forecast) + 1 / max(count, 1)) / max(count, 1))
                if abs(seen - forecast) > max(_CLEAR * error, _MATERIAL * forecast):
                    text = (
                        f"the model does not follow these records well. Of the {count:,} inspections after a "
                        f"'{self.labels[row]}', {percent(seen)} gave '{self.labels[least]}' or worse, and it expects "
                        f"{percent(forecast)}. Look for unmarked repairs, and tell unlike units apart with --covariate"
                    )
                    return [Notice("answers-misfit", text)]
        return []


def backtest(posterior: WearPosterior) -> Backtest:
    """Each draw is weighed as if the answer and all that follow it in its life had not been seen."""
    sample = posterior.sample
    part = replace(sample, paths=sample.paths[:: 1 + len(sample.paths) // _MOST_LIVES])
    likelihoods = {candidate: GeneralLikelihood(candidate, part) for candidate in posterior.pools}
    draws = [posterior.draws[place] for place in resampled(posterior.weights, _DRAWS)]
    foreseen = np.array([expected_answers(likelihoods[candidate], point) for _, candidate, point in draws])
    seen, sensor = likelihoods[draws[0].candidate].filter.readings, draws[0].candidate.sensor
    assert isinstance(sensor, Discrete)
    answer = (seen.reading - sensor.first).astype(int)
    scores = np.log(foreseen[:, np.arange(answer.size), answer]) * ~seen.afresh
    so_far = scores.cumsum(axis=1)
    ahead = so_far[:, seen.bounds[seen.life + 1] - 1] - so_far + scores
    under = np.einsum("dv,dva->va", softmax(-ahead, axis=0), foreseen).cumsum(axis=1)
    bands = 1.0 + (under[:, :-1, None] < np.array(QUANTILES)).sum(axis=1)
    columns, later = (
        np.c_[seen.age_before, seen.age, answer + 1.0, bands],
        np.flatnonzero(~seen.afresh & (seen.age > 0)),
    )
    return Backtest([Prediction(part.paths[seen.life[visit]].unit, *columns[visit].tolist()) for visit in later])

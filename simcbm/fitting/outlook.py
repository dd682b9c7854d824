"""What the posterior says of a new unit's life, and why that is as wide as it is."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from simcbm.arrays import Floats
from simcbm.errors import Notice
from simcbm.estimation.mixture import Mixture
from simcbm.estimation.updating import NEW, updated
from simcbm.fitting.effects import FittedEffects
from simcbm.fitting.forecast import QUANTILES, Band
from simcbm.fitting.posterior import WearPosterior
from simcbm.formatting import between
from simcbm.inference.weighted import weighted_quantiles
from simcbm.models.laws import Laws

# Wear is straight if the last quarter of the way takes within this ratio of the time of the second.
_STRAIGHT = 1.1
_POOR_SAMPLE = 100


class Shape(NamedTuple):
    name: str
    weight: float
    typical_life: Band


@dataclass(frozen=True)
class Outlook:
    """Lives are in the file's unit of time."""

    new_unit: Mixture
    """In the sample's units."""
    life: Band
    """Of a new unit."""
    typical_life: Band
    """Of a unit at the median pace, with no scatter. Its width is doubt of the model alone."""
    plausible: tuple[float, float]
    """The 1% and 99% points of the same."""
    shapes: list[Shape]

    @classmethod
    def of(cls, posterior: WearPosterior) -> Self:
        laws, weights, scale = posterior.laws, posterior.weights, posterior.sample.time_scale
        new_unit = updated(laws, weights, [NEW]).mixture
        lives, speeding = scale * laws.typical_life(), _speeding(laws)
        slows, speeds = speeding < 1 / _STRAIGHT, speeding > _STRAIGHT
        shapes = [
            Shape(
                name,
                float(weights[these].sum()),
                Band(*weighted_quantiles(lives[these], weights[these], QUANTILES).tolist()),
            )
            for name, these in (("is steady", ~(slows | speeds)), ("slows down", slows), ("speeds up", speeds))
            if weights[these].sum() >= 0.01
        ]
        life = Band(*(scale * new_unit.life_quantiles(QUANTILES)[0]).tolist())
        least, *typical, most = weighted_quantiles(lives, weights, (0.01, *QUANTILES, 0.99)).tolist()
        return cls(new_unit, life, Band(*typical), (least, most), sorted(shapes, key=lambda shape: -shape.weight))

    @property
    def doubt_of_model(self) -> float:
        return float(self.new_unit.model_share[0])


def _speeding(law: Laws) -> Floats:
    """The time that the second quarter of the way to failure takes, over that of the last."""
    marks = (law.start + (1 - law.start) * share for share in (0.25, 0.5, 0.75, 1.0))
    first, half, third, end = (law.wait_for(0.0, law.mean_clock(law.start, mark)) for mark in marks)
    return np.asarray((half - first) / np.maximum(end - third, 1e-300))


def effects_of(posterior: WearPosterior) -> FittedEffects | None:
    if (design := posterior.sample.design) is None:
        return None
    pools, life = posterior.pools.values(), None
    points = np.vstack([pool.points[:, -design.size :] for pool in pools])
    if design.stated:
        factors = posterior.factors(design.stated_terms[None])
        new_unit = updated(posterior.laws, posterior.weights, [NEW], factors=factors).mixture
        life = Band(*(posterior.sample.time_scale * new_unit.life_quantiles(QUANTILES)[0]).tolist())
    return FittedEffects(design, "wear", points, softmax(np.concatenate([pool.log_weights for pool in pools])), life)


def poor_sample(posterior: WearPosterior) -> list[str]:
    if posterior.effective >= _POOR_SAMPLE:
        return []
    return [
        Notice(
            "few-effective-draws",
            f"the draws of the posterior are worth only {posterior.effective:.0f} independent ones, so weights and "
            "intervals are rough and may be too narrow. Look for wrong readings, or fit one family with --model",
        )
    ]


def contradicted(expected: tuple[float, float], records_alone: Outlook, both: Outlook) -> list[str]:
    alone, used = records_alone.typical_life, both.typical_life
    if records_alone.plausible[0] <= expected[1] and expected[0] <= records_alone.plausible[1]:
        return []
    return [
        Notice(
            "expected-life-contradicted",
            f"the records contradict --expected-life {between(expected, 3)}: on their own they put the typical life at "
            f"{between((alone.low, alone.high), 3)}. Forecasts weigh both, and take "
            f"{between((used.low, used.high), 3)}. Check the range, its unit of time and --failure-level",
        )
    ]

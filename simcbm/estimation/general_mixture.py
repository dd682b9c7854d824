"""Forecasts that mix many models, where the general filter must follow the readings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.estimation.general import BELIEF_COLUMNS, Assumed, GeneralFilter, Readings, drawn_from
from simcbm.estimation.mixture import LIFE_SCORES, Cloud, Mixture
from simcbm.estimation.updating import Track, Update, reweighed
from simcbm.models.laws import Laws
from simcbm.models.sensors import Discrete

# Above this many units, the forecast of each takes fewer particles.
_LARGE_FLEET, _FEW_PARTICLES = 2000, 2048


@dataclass(frozen=True, kw_only=True)
class GeneralMixture(Mixture):
    """Its states are the general filter's beliefs."""

    typical: Assumed
    """The draw with the median noise."""

    def _read(self, law: Laws, wear: Floats) -> Floats:
        model, sensor = self.typical.model, self.typical.sensor
        return model.wear_at(sensor.reading_at(model.level_at(wear), LIFE_SCORES[: wear.size]))

    def _at(self, draw: Ints, pace_score: Floats, wear_score: Floats) -> Cloud:
        wear, rate = drawn_from(self.states, draw, pace_score, wear_score)
        return Cloud(draw, np.minimum(wear, self.limits[:, None] - 1e-9), rate + self.added_pace[:, None])


def updated_generally(
    draws: Sequence[Assumed], laws: Laws, weights: Floats, tracks: Sequence[Track], factors: Floats | None = None
) -> Update:
    """As `updated`. The `laws` are those of the draws' models."""
    model, sensor = draws[0].model, draws[0].sensor
    readings = Readings.of(np.concatenate([track.legs for track in tracks]), [len(track.legs) for track in tracks])
    fresh = np.array([place in track.fresh for track in tracks for place in range(len(track.legs))], bool)
    if isinstance(sensor, Discrete):
        readings = replace(readings, reading=np.rint(model.level_at(readings.reading)))
        fresh &= ~readings.first  # a unit that had failed by then might not be in the records
    limits, noise = np.array([track.limit for track in tracks]), float(np.sqrt(np.median(laws.noise_variance)))
    reach = np.append(limits, np.quantile(laws.start - 3 * np.sqrt(laws.start_variance), 0.1))
    general = GeneralFilter.of(readings, sensor, bool(laws.monotone.all()), reach, noise)

    states, unfitted = (
        np.empty((len(tracks), len(draws), BELIEF_COLUMNS), np.float32),
        np.empty((len(tracks), len(draws))),
    )
    for place, draw in enumerate(draws):
        own = draw if factors is None else draw._replace(factors=factors[:, place])
        scores, states[:, place] = general.beliefs(own, limits)
        unfitted[:, place] = readings.by_life(scores * (fresh & (readings.age > 0)))
    common, each, tempering = reweighed(weights, unfitted, np.array([track.shared for track in tracks]))
    last = np.where(np.diff(readings.bounds) > 0, readings.bounds[1:], 0)
    age, added = (np.append(0.0, values)[last] for values in (readings.age, readings.added_rate))
    typical = draws[np.argsort(laws.noise_variance)[len(draws) // 2]]
    mixture = GeneralMixture(laws, common, each, states, age, added, factors=factors, limit=limits, typical=typical)
    return Update(replace(mixture, particles=_FEW_PARTICLES) if len(tracks) > _LARGE_FLEET else mixture, tempering)

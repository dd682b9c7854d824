"""The mixture of a fit's draws, where the readings are answers such as grades."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcbm.arrays import Floats
from simcbm.estimation.answer_mixture import updated_by_answers
from simcbm.estimation.answers import WEAR, band_chances
from simcbm.estimation.updating import Track, Update
from simcbm.kernels.tracking import READING
from simcbm.models.laws import Laws
from simcbm.models.sensors import Detection, Discrete, Grades
from simcbm.scenario.posterior import Draw

# Above this many units, the forecast of each takes fewer particles.
_LARGE_FLEET, _FEW_PARTICLES = 2000, 2048


def follow_draws(draws: Sequence[Draw], sensor: Discrete, tracks: Sequence[Track], new: float, span: float) -> Update:
    """The tracks hold each reading as if it were a level. All the answers that mean a failure count as one."""
    last_row = int(min(sensor.failed_reading, sensor.readings[-1])) - sensor.first

    def chances(draw: Draw) -> Floats:
        if isinstance(sensor, Grades):
            return band_chances((np.array(draw.all_edges(sensor)[:last_row]) - new) / span, draw.noise_sd / span)
        own = sensor.with_edges(*draw.all_edges(sensor)) if isinstance(sensor, Detection) else sensor
        under = own.chance_up_to(sensor.readings[:last_row, None], new + span * WEAR)
        return np.diff(under, axis=0, prepend=0.0, append=1.0)

    def in_rows(track: Track) -> Track:
        legs = track.legs.copy()
        legs[:, READING] = np.rint(new + span * legs[:, READING] - sensor.first).clip(0, last_row)
        return track._replace(legs=legs)

    laws, weights = Laws.of([draw.model for draw in draws]), np.array([draw.weight for draw in draws])
    mixture, counted = updated_by_answers(laws, weights, list(map(chances, draws)), list(map(in_rows, tracks)))
    return Update(replace(mixture, particles=_FEW_PARTICLES) if len(tracks) > _LARGE_FLEET else mixture, counted)

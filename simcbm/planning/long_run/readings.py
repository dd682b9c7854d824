"""What the inspections can read, in a finite number of bands."""

import numpy as np
from scipy.special import ndtr

from simcbm.arrays import Floats
from simcbm.models.inspection import Inspection

# A band this many standard deviations of the noise wide loses 2% of the information in a reading.
_BAND = 0.5
_RARE = 1e-4


def likelihood(inspection: Inspection, levels: Floats, failure_level: float) -> Floats:
    """The chance of each band of readings at each level, as float32 (bands, levels)."""
    if not inspection.noise:
        return np.eye(levels.size, dtype=np.float32)
    signals, noise = inspection.signal(levels, failure_level), inspection.noise
    beyond = noise * _BAND * np.arange(1, 4)
    edges = [signals[0] - beyond[-1]]
    for edge in np.concatenate([signals[0] - beyond[::-1], (signals[1:] + signals[:-1]) / 2, signals[-1] + beyond]):
        if edge - edges[-1] >= 0.99 * _BAND * noise:
            edges.append(edge)
    chances = np.diff(ndtr((np.array(edges)[:, None] - signals) / noise), axis=0, prepend=0, append=1)
    chances[chances < _RARE] = 0
    return np.asarray(chances[chances.any(axis=1)] / chances.sum(axis=0), dtype=np.float32)

"""Compile kernels before they are needed, or load them from the cache, by calling each on no data.

A plan on measurements needs all of these, and none of them for its fit. So workers see to them while that runs.
"""

import numpy as np
from numpy import float32

from simcbm.kernels.backup import least_by_reading, propagate
from simcbm.kernels.filtering import assimilate
from simcbm.kernels.lookup import Axes, average_over_clouds, crossing_in_clouds
from simcbm.kernels.streams import Purpose, derive, uniforms

_ROWS, _KEYS, _VALUES = np.empty(0, np.int64), np.empty(0, np.uint64), np.empty(0)
_CLOUDS = np.empty((0, 1), float32)


def _filtering() -> None:
    assimilate(_CLOUDS, _CLOUDS, _ROWS, _VALUES, _KEYS, 1.0, False, 0.0, 0.0)
    uniforms(derive(_KEYS, Purpose.SEARCH), Purpose.SEARCH)


def _looking_up() -> None:
    axes = Axes(2, 1.0, 1.0, 0.0, 0.0, 1.0, 1, 0.0, 0.0)
    average_over_clouds(_CLOUDS, _CLOUDS, _ROWS, axes, _CLOUDS)
    crossing_in_clouds(_CLOUDS, _CLOUDS, _ROWS, axes, _CLOUDS, 0.5)


def _planning() -> None:
    propagate(_CLOUDS, np.empty((0, 1, 1, 1), float32), _ROWS)
    least_by_reading(np.empty((0, 1, 1), float32), _CLOUDS, np.empty((0, 1, 1), float32), 1)


# They share no kernel, so each may go to another process.
COMPILATIONS = (_filtering, _looking_up, _planning)

"""The continuous processes in standard units, where the growth over a clock t has mean t and variance t.

In these units a law has no parameters. `rise` is a growth of the level, and `room` is the growth that means failure.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import gammainc, log_ndtr, ndtr

from simcbm.arrays import Floats, Values
from simcbm.models.processes import Gamma, InverseGaussian, Wiener

# In standard deviations: what lies beyond has a chance of about 1e-11.
_FAR = 6.7
_TINY = 1e-200


class Law(ABC):
    @abstractmethod
    def units(self, model: Any, pace: Values) -> tuple[Values, Values]:
        """The standard units of level and of clock, in the model's own."""

    @abstractmethod
    def below(self, rise: Floats, clock: Values) -> tuple[Floats, Floats]:
        """P(growth < rise) and E[max(rise - growth, 0)], for a path that failure does not stop."""

    @abstractmethod
    def survival(self, room: Values, clock: Values) -> Floats:
        """The chance that the path has not yet grown by `room`."""

    def life_range(self, room: Values) -> tuple[Floats, Floats]:
        """Clocks between which failure is all but certain to fall."""
        reach = _FAR * np.sqrt(room)
        return np.maximum(room - reach, 0), np.asarray(room + reach)

    def node_weights(self, rises: Floats, clock: Values) -> Floats:
        """Share the growth between the nodes on the last axis, keeping its mean. What passes the ends is left out."""
        chance, shortfall = self.below(rises, clock)
        # The distribution function averaged over each cell. Clipping removes the rounding error of thin cells.
        averaged = np.clip(np.diff(shortfall) / np.maximum(np.diff(rises), _TINY), chance[..., :-1], chance[..., 1:])
        return np.diff(np.concatenate([chance[..., :1], averaged, chance[..., -1:]], axis=-1))


class GammaLaw(Law):
    def units(self, model: Gamma, pace: Values) -> tuple[Values, Values]:
        return pace / model.rate, 1 / model.shape

    def below(self, rise: Floats, clock: Values) -> tuple[Floats, Floats]:
        rise = np.maximum(rise, 0)
        chance = self.survival(rise, clock)
        return chance, rise * chance - clock * gammainc(clock + 1, rise)

    def survival(self, room: Values, clock: Values) -> Floats:
        return np.asarray(gammainc(clock + _TINY, room))

    def life_range(self, room: Values) -> tuple[Floats, Floats]:
        # With little room, survival falls like room ** clock.
        earliest, latest = super().life_range(room)
        return earliest, latest + 25 / (1 + np.log1p(1 / (room + _TINY)))


class InverseGaussianLaw(Law):
    def units(self, model: InverseGaussian, pace: Values) -> tuple[Values, Values]:
        rate = pace * model.mean_rate
        return rate**2 / model.shape, rate / model.shape

    def _terms(self, rise: Values, clock: Values) -> tuple[Floats, Floats]:
        root = np.sqrt(np.maximum(rise, _TINY))
        return ndtr((rise - clock) / root), np.exp(np.minimum(2 * clock + log_ndtr(-(rise + clock) / root), 0))

    def below(self, rise: Floats, clock: Values) -> tuple[Floats, Floats]:
        direct, mirrored = self._terms(np.maximum(rise, 0), clock)
        chance = (rise > 0) * (direct + mirrored)
        return chance, rise * chance - clock * (direct - mirrored)

    def survival(self, room: Values, clock: Values) -> Floats:
        return np.asarray(np.add(*self._terms(room, clock)))


class WienerLaw(Law):
    def units(self, model: Wiener, pace: Values) -> tuple[Values, Values]:
        drift = pace * model.drift
        return model.diffusion_sd**2 / drift, (model.diffusion_sd / drift) ** 2

    def below(self, rise: Floats, clock: Values) -> tuple[Floats, Floats]:
        sd = np.sqrt(clock + _TINY)
        score = (rise - clock) / sd
        chance = ndtr(score)
        return chance, sd * (score * chance + np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi))

    def survival(self, room: Values, clock: Values) -> Floats:
        sd = np.sqrt(clock + _TINY)
        returned = np.exp(np.minimum(2 * room + log_ndtr(-(room + clock) / sd), 0))
        return np.asarray(ndtr((room - clock) / sd) - returned)

    def life_range(self, room: Values) -> tuple[Floats, Floats]:
        root = np.sqrt(_FAR**2 + 4 * room)
        return np.asarray((2 * room / (root + _FAR)) ** 2), np.asarray((root + _FAR) ** 2 / 4)


# By exact type, since a subclass may have another law.
LAWS: dict[type, Law] = {Gamma: GammaLaw(), InverseGaussian: InverseGaussianLaw(), Wiener: WienerLaw()}

"""Weighted models of wear, of any families and with any sensor. A known model is an ensemble of one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.estimation.forecast import Contradiction, Forecast, Histories, History
from simcbm.estimation.updating import Track, Update
from simcbm.kernels.tracking import AGE, CENSORED, COUNT, READING, RESTART
from simcbm.models.conditions import Settings
from simcbm.models.laws import Laws
from simcbm.models.sensors import Discrete, Sensor
from simcbm.models.system import System

# For the rise over so many of the last readings, the chance under which it contradicts the model. They sum to 0.9%.
_UNLIKELY = {1: 0.006, 2: 0.002, 4: 0.001}
# In standard deviations under the best model. A lesser rise cannot be that unlikely, and is not tried under them all.
_SUSPECT = 2.0
_LEAST_SCATTER = 0.4


@dataclass(frozen=True)
class WearEnsemble:
    follow: Callable[[Sequence[Track], Floats | None], Update]
    """The filter, which holds the models and their weights. It takes each track's factors too."""
    system: System
    """With the best of the models."""
    planned: System
    """What the policy plans with."""
    sensor: Sensor
    new_level: float
    """Where all the models count wear from."""
    least_reading: float
    """Below this, a unit is better than a new one."""
    factors: Callable[[Settings], Floats] | None = None
    """How much faster units with these covariates wear, as (units, models)."""
    fitted_units: int = 0
    rounding: float = 0.0
    """The step in which readings are written down."""
    spacing: tuple[int, float] = (1, 0.0)
    """One reading in so many was fitted, which left this gap between them."""

    @property
    def span(self) -> float:
        return self.system.degradation.failure_level - self.new_level

    def condition(self, histories: Histories) -> Forecast:
        lives = histories.lives
        worn, tempering = self.follow(
            [self._track(life) for life in (*lives, *histories.past)], self._factors(histories)
        )
        return replace(
            worn.part(slice(len(lives))),
            new_level=np.array([self._new_level_of(life) for life in lives]),
            span=self.span,
            tempering=tempering,
        ).within(self.planned)

    def check(self, histories: Histories) -> dict[int, Contradiction]:
        """A posterior predictive check: the last reading is forecast from earlier ones."""
        if isinstance(self.sensor, Discrete):
            return {}
        tracks, factors = [self._track(life) for life in histories.lives], self._factors(histories)
        if not (suspects := self._suspects(tracks, factors)):
            return {}
        earlier = [Track(tracks[unit].legs[:-back], limit=tracks[unit].limit) for unit, back, _ in suspects]
        before = self.follow(earlier, None if factors is None else factors[[unit for unit, *_ in suspects]]).mixture
        found: dict[int, Contradiction] = {}
        for row, (unit, back, score) in enumerate(suspects):
            (legs, *_, limit), then = tracks[unit], before.age[row]
            wait = legs[-1:, AGE] - then
            median, most = before.level_quantiles(row, wait, [0.5, 1 - _UNLIKELY[back]], read=True)[0]
            most = median + (most - median) * self._scatter_without(histories.lives[unit], score)
            if unit not in found and legs[-1, READING] > most + self.rounding / self.span / 2:
                wear = np.append(0.0, self._wear_behind(legs[:, READING], self._new_level_of(histories.lives[unit])))
                life = max(limit - wear[-1], 0) * wait.item() / max(wear[-1] - wear[-1 - back], 1e-100)
                what = "its last reading shows" if back == 1 else f"its last {back} readings show"
                found[unit] = Contradiction(float(life), f"{what} faster wear than the model can explain")
        return found

    def _suspects(self, tracks: Sequence[Track], factors: Floats | None) -> list[tuple[int, int, float]]:
        """Each unit, with each number of last readings over which it has risen notably more than predicted.

        With them comes that excess in standard deviations, which is NaN where the filter predicted nothing.
        """
        model, legs = self.system.degradation, np.concatenate([track.legs for track in tracks])
        ends = np.cumsum(sizes := np.array([len(track.legs) for track in tracks]))
        telling = (legs[:, RESTART] == 0) & (legs[:, COUNT] > 0) & (legs[:, CENSORED] >= 0) & (legs[:, AGE] > 0)
        legs[:, READING], legs[:, COUNT] = self._wear_behind(legs[:, READING], self.new_level), legs[:, COUNT].clip(1)
        halfway = self.sensor.reading_at(model.level_at(np.array(0.5)), np.array([-1.0, 1.0]))
        noise_sd = float(np.ptp(self.sensor.level_behind(halfway))) / 2
        best = Laws.of([model], noise_sd, start=model.initial_level - self.new_level)
        speeds = np.ones(len(tracks)) if factors is None else np.median(factors[: len(tracks)], axis=1)
        residuals, suspects = best.residuals(legs, ends - sizes, ends, speeds), []
        for back in _UNLIKELY:
            # The filter may take a high first reading for an odd start. Alone, it may as well be a fast unit's.
            alone = back == 1 and model.unit_rate_sd > 0
            units = np.flatnonzero(sizes >= back if alone else sizes > back)
            rows = ends[units, None] - 1 - np.arange(back)
            scores = residuals[rows].sum(axis=1) / back**0.5
            risen = np.flatnonzero(~(scores <= _SUSPECT) & telling[rows].all(axis=1))
            suspects += [(int(units[place]), back, float(scores[place])) for place in risen]
        return suspects

    def _scatter_without(self, life: History, score: float) -> float:
        """As a share of the fitted scatter, which a surprise in a small fit inflates (a studentised residual)."""
        freedom = self.fitted_units * (life.age.size - 1)
        if freedom < 2 or life.age[-1] > life.fitted_until * (1 + 1e-7) or np.isnan(score):
            return 1.0
        return float(np.sqrt(max((freedom - score**2) / (freedom - 1), _LEAST_SCATTER**2)))

    def _wear_behind(self, read: Floats, new_level: float) -> Floats:
        return (self.sensor.level_behind(new_level + self.span * read) - new_level) / self.span

    def _new_level_of(self, life: History) -> float:
        return self.new_level if life.initial_level is None else life.initial_level

    def _factors(self, histories: Histories) -> Floats | None:
        return self.factors(histories.conditions) if self.factors and histories.conditions else None

    def _track(self, life: History) -> Track:
        """Its wear counts from its own as-new level."""
        kept, new = self._spaced_as_fitted(life), self._new_level_of(life)
        age, above_new, repaired = life.age[kept], life.reading[kept] - new, life.repaired[kept]
        # A unit may start better than the model's new one, which must not be taken for having worn slowly.
        restart = repaired | ((np.arange(age.size) == 0) & (above_new < self.least_reading - self.new_level))
        last_repair = np.maximum.accumulate(np.where(repaired, np.arange(age.size), -1))
        restored = np.where(last_repair >= 0, above_new[last_repair].clip(0, self.span), 0.0)
        added_pace = self.system.pace_per_restored_level * restored
        censored = np.zeros(age.size) if life.censored is None else life.censored[kept]
        legs = np.column_stack([age, above_new / self.span, life.count[kept], restart, added_pace, censored])
        first = int(np.searchsorted(age, life.fitted_until * (1 + 1e-7), side="right")) if life.fitted_until else 0
        # As in the fit, only wear before a first repair shows how a new unit wears.
        last = min(int((last_repair < 0).sum()), age.size if life.confirmed else age.size - 1)
        return Track(legs, range(first, last), life.confirmed, 1 - (new - self.new_level) / self.span)

    def _spaced_as_fitted(self, life: History) -> slice | Bools:
        """Where the fit left out close readings as too alike, they would make a forecast too sure as well."""
        most, gap = self.spacing
        if most == 1 or not (gaps := np.diff(np.unique(life.age))).size:
            return slice(None)
        every = int(np.clip(round(gap / np.median(gaps)), 1, most))
        return np.asarray((np.arange(life.age.size)[::-1] % every == 0) | life.repaired | (life.age == 0))

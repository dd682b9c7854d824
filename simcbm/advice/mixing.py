"""Each unit's forecast over a scenario's draws, with the readings that are new since the fit taken into the weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcbm.advice.health import IndexEnsemble
from simcbm.advice.replay import Replay, least_reading
from simcbm.arrays import Bools, Floats
from simcbm.errors import Notice
from simcbm.estimation.forecast import Ensemble, Forecast, Histories, History
from simcbm.estimation.general import Assumed, can_follow
from simcbm.estimation.general_mixture import updated_generally
from simcbm.estimation.prognosis import prognosis_for
from simcbm.estimation.updating import Track, Update, updated
from simcbm.formatting import percent
from simcbm.models.laws import Laws
from simcbm.models.processes import Process
from simcbm.models.sensors import Gaussian, Perfect, Sensor
from simcbm.models.stepped import SteppedDegradation
from simcbm.models.system import System
from simcbm.scenario.fitted import INSPECTION, Fitted
from simcbm.scenario.posterior import Draw, StoredPosterior, laws_of
from simcbm.scenario.unit import UnitProblem

# Doubt of the model is worth a word from this share of a forecast's variance, and always under this many units.
_NOTABLE, _FEW_UNITS = 0.25, 10
_LARGE_FLEET = 2000


def ensemble_of(problem: UnitProblem, replay: Replay, histories: Histories) -> tuple[Ensemble, list[str]]:
    """What forecasts the units, and what to tell the user."""
    system, model, fitted = problem.system, problem.system.degradation, problem.fitted or Fitted()
    if fitted.index and problem.draws and fitted.index.failure_level == model.failure_level:
        return IndexEnsemble(fitted, problem.draws, replay.system), []
    inspection = replay.inspection
    sensor = system.inspections[inspection or 0] if system.inspections else Perfect(cost=0.0).on(model)
    single = (inspection is not None or not system.inspections) and all(x.inspection is None for x in histories.lives)
    plain = single and type(sensor) in (Gaussian, Perfect)
    if problem.draws and fitted.posterior:
        general = single and not sensor.exact and all(can_follow(type(draw.model)) for draw in problem.draws)
        if not (plain or general):
            text = (
                "The fit's draws cannot follow the readings of these inspections, so the best model was taken as true"
            )
            return replay, [Notice("best-model-only", text)]
        recorded = inspection is not None and system.inspection_names[inspection] == INSPECTION
        draws = [
            draw
            if recorded
            else replace(draw, noise_sd=sensor.noise if plain else vars(sensor).get("noise_sd", 0.0), sensor_keys=())
            for draw in problem.draws
        ]
        return WearEnsemble(draws, sensor, fitted.posterior, problem, replay.system), []
    coarse = _coarse_paces(system)
    needed = isinstance(model, Process | SteppedDegradation) and (coarse or histories.conditions)
    if not (plain and (needed or not model.tabulated)):
        return replay, coarse
    stored = StoredPosterior(units=0, new_level=model.initial_level, fixed={}, family=[])
    return WearEnsemble([Draw(1.0, model, sensor.noise)], sensor, stored, problem, replay.system), []


@dataclass(frozen=True)
class WearEnsemble:
    draws: Sequence[Draw]
    sensor: Sensor
    stored: StoredPosterior
    problem: UnitProblem
    planned: System
    """What the policy plans with."""

    @property
    def span(self) -> float:
        return self.problem.system.degradation.failure_level - self.stored.new_level

    def condition(self, histories: Histories) -> Forecast:
        draws, stored, units = self.draws, self.stored, len(histories.lives)
        least = least_reading(self.problem.system.degradation, self.sensor)
        tracks = [self._track(life, least) for life in (*histories.lives, *histories.past)]
        laws, weights = laws_of(draws, stored.rounding), np.array([draw.weight for draw in draws])
        if self.sensor.additive_gaussian:
            follow = _updated_cheaply if units > _LARGE_FLEET else updated
            update = follow(laws, weights, tracks, self._factors(histories))
        else:
            assumed = [
                Assumed.of(draw.model, draw.sensor(self.sensor), laws[place]) for place, draw in enumerate(draws)
            ]
            update = updated_generally(assumed, laws, weights, tracks, self._factors(histories))
        worn = update.mixture.part(slice(units))
        return replace(worn, new_level=stored.new_level, span=self.span, counted=update.counted).within(self.planned)

    def _factors(self, histories: Histories) -> Floats | None:
        conditions = self.problem.conditions
        return conditions.factors_beside("wear", histories.conditions) if conditions and histories.conditions else None

    def _track(self, life: History, least: float) -> Track:
        kept = self._spaced_as_fitted(life)
        age, level, repaired = life.age[kept], life.reading[kept], life.repaired[kept]
        wear = (level - self.stored.new_level) / self.span
        # A unit may start better than the model's new one, which must not be taken for having worn slowly.
        restart = repaired | ((np.arange(age.size) == 0) & (level < least))
        last_repair = np.maximum.accumulate(np.where(repaired, np.arange(age.size), -1))
        restored = np.where(last_repair >= 0, wear[last_repair].clip(0, 1), 0.0) * self.span
        added_pace = self.problem.system.pace_per_restored_level * restored
        legs = np.column_stack([age, wear, life.count[kept], restart, added_pace, np.zeros(age.size)])
        first = int(np.searchsorted(age, life.fitted_until * (1 + 1e-7), side="right")) if life.fitted_until else 0
        # As in the fit, only wear before a first repair shows how a new unit wears.
        last = min(int((last_repair < 0).sum()), age.size if life.confirmed else age.size - 1)
        return Track(legs, range(first, last), life.confirmed)

    def _spaced_as_fitted(self, life: History) -> slice | Bools:
        """Where the fit left out close readings as too alike, they would make a forecast too sure as well."""
        if self.stored.every == 1 or not (gaps := np.diff(np.unique(life.age))).size:
            return slice(None)
        every = int(np.clip(round(self.stored.gap / np.median(gaps)), 1, self.stored.every))
        return np.asarray((np.arange(life.age.size)[::-1] % every == 0) | life.repaired | (life.age == 0))


def _updated_cheaply(laws: Laws, weights: Floats, tracks: Sequence[Track], factors: Floats | None) -> Update:
    """On half the particles and every other draw. The draws between keep their places, with no weight."""
    pair, followed = np.arange(len(laws)) // 2, np.arange(len(laws)) % 2 == 0
    paired, own = np.bincount(pair, weights).astype(float), None if factors is None else factors[:, followed]
    half, counted = updated(laws[followed], paired, tracks, own)
    common, each, states = half.common[pair] * followed, half.weights[:, pair] * followed, half.states[:, pair]
    whole = replace(half, laws=laws, common=common, weights=each, states=states, particles=half.particles // 2)
    return Update(replace(whole, factors=factors), counted)


def of_posterior(forecast: Forecast, model_shares: Sequence[float], problem: UnitProblem) -> list[str]:
    """Warnings that the draws cannot follow the new readings, or that they make the intervals wide."""
    outgrown = (
        "The readings that are new since the fit say more than its stored draws can follow, or disagree with it. They "
        "were counted in part, so intervals may be off. Fit again, on all the records"
    )
    notes: list[str] = [Notice("posterior-outgrown", outgrown)] if forecast.tempering < 0.5 else []
    stored = problem.fitted and problem.fitted.posterior
    share = float(np.median(model_shares or [0.0]))
    if stored and share and (share >= _NOTABLE or stored.units < _FEW_UNITS):
        units = f"{stored.units:,} units" if stored.units > 1 else "1 unit"
        text = (
            f"The fit to {units} leaves the model open, and that is {percent(share, 0)} of "
            "the variance in a typical unit's remaining life. Records of more or older units would narrow the "
            "intervals, and so would simcbm fit --expected-life"
        )
        notes.append(Notice("model-uncertain", text))
    return notes


def _coarse_paces(system: System) -> list[str]:
    """The particle filter settles on one class of pace, and only the scatter of the wear then covers its rounding."""
    model = system.degradation
    paces, _ = model.pace_classes()
    if paces.size == 1 or not model.tabulated:
        return []
    soonest, latest = prognosis_for(system).clock_to_failure(np.array([0.05, 0.95]), model.initial_level)
    spacing = paces[1] / paces[0]
    if (latest + model.time_step) / soonest > spacing:
        return []
    text = (
        f"The wear has next to no scatter, and a unit's pace is known only to about {spacing - 1:.0%}. Lives are less "
        "sure than their intervals say, so inspect again well before a distant replacement"
    )
    return [Notice("coarse-random-effect", text)]

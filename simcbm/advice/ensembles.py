"""Which ensemble forecasts the units of a scenario: its posterior, its health index, or its one known model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from simcbm.advice.health import IndexEnsemble
from simcbm.advice.replay import Replay, Replayed, least_reading
from simcbm.errors import Notice
from simcbm.estimation.ensemble import WearEnsemble
from simcbm.estimation.forecast import Contradiction, Ensemble, Forecast, Histories
from simcbm.estimation.general import Assumed, can_follow
from simcbm.estimation.general_mixture import updated_generally
from simcbm.estimation.prognosis import prognosis_for
from simcbm.estimation.updating import updated, updated_cheaply
from simcbm.formatting import percent
from simcbm.models.sensors import Gaussian, Perfect, Sensor
from simcbm.models.system import System
from simcbm.scenario.fitted import INSPECTION, Fitted
from simcbm.scenario.posterior import Draw, StoredPosterior, laws_of
from simcbm.scenario.unit import UnitProblem

# Model uncertainty is worth a word from this share of a forecast's variance, and always under this many units.
_NOTABLE, _FEW_UNITS = 0.25, 10
_LARGE_FLEET = 2000


def ensemble_of(problem: UnitProblem, replay: Replay, histories: Histories, fleet: int) -> tuple[Ensemble, list[str]]:
    """What forecasts the units, and what to tell the user. `fleet` counts the units of all groups."""
    system, model, fitted = problem.system, problem.system.degradation, problem.fitted or Fitted()
    if fitted.index and problem.draws and fitted.index.failure_level == model.failure_level:
        return IndexEnsemble(fitted, problem.draws, replay.system), []
    inspection = replay.inspection
    sensor = system.inspections[inspection or 0] if system.inspections else Perfect(cost=0.0).on(model)
    single = (inspection is not None or not system.inspections) and all(x.inspection is None for x in histories.lives)
    plain = single and type(sensor) in (Gaussian, Perfect)
    noise_sd = sensor.noise if plain else vars(sensor).get("noise_sd", 0.0)
    if problem.draws and fitted.posterior:
        general = single and not sensor.exact and all(can_follow(type(draw.model)) for draw in problem.draws)
        if not (plain or general):
            text = (
                "The fit's draws cannot follow the readings of these inspections, so the best model was taken as true"
            )
            return KnownModel(replay), [Notice("best-model-only", text)]
        recorded = inspection is not None and system.inspection_names[inspection] == INSPECTION
        draws = [draw if recorded else replace(draw, noise_sd=noise_sd, sensor_keys=()) for draw in problem.draws]
        return _of_draws(draws, sensor, fitted.posterior, problem, replay, fleet), []
    followed = plain or (single and not sensor.exact and sensor.sizes)
    if not (followed if can_follow(type(model)) else plain and not model.tabulated):
        return KnownModel(replay), _coarse_paces(system)
    stored = StoredPosterior(units=0, new_level=model.initial_level, fixed={}, family=[])
    of_one = _of_draws([Draw(1.0, model, noise_sd)], sensor, stored, problem, replay, fleet)
    # Particles collapse on a unit random effect, so that is integrated out. Only they learn from a hazard of the level.
    integrated = model.unit_rate_sd and (not (system.hazard and system.hazard.per_level) or _coarse_paces(system))
    return of_one if integrated or histories.conditions or not model.tabulated else KnownModel(replay, of_one), []


@dataclass(frozen=True)
class KnownModel:
    """An ensemble of one, which the simulator's own filter follows."""

    replay: Replay
    checker: Ensemble | None = None

    def condition(self, histories: Histories) -> Forecast:
        return Replayed(histories.age, self.replay, histories.lives)

    def check(self, histories: Histories) -> dict[int, Contradiction]:
        return self.checker.check(histories) if self.checker else {}


def _of_draws(
    draws: Sequence[Draw],
    sensor: Sensor,
    stored: StoredPosterior,
    problem: UnitProblem,
    replay: Replay,
    fleet: int,
) -> WearEnsemble:
    laws, weights = laws_of(draws, stored.rounding), np.array([draw.weight for draw in draws])
    if sensor.additive_gaussian:
        follow = partial(updated_cheaply if fleet > _LARGE_FLEET else updated, laws, weights)
    else:
        assumed = [Assumed.of(draw.model, draw.sensor(sensor), laws[place]) for place, draw in enumerate(draws)]
        follow = partial(updated_generally, assumed, laws, weights)
    return WearEnsemble(
        follow=follow,
        system=problem.system,
        planned=replay.system,
        sensor=sensor,
        new_level=stored.new_level,
        least_reading=least_reading(problem.system.degradation, sensor),
        factors=partial(problem.conditions.factors_beside, "wear") if problem.conditions else None,
        fitted_units=stored.units,
        rounding=stored.rounding,
        spacing=(stored.every, stored.gap),
    )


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
        f"The wear has next to no scatter, and a unit's relative wear rate is known only to about "
        f"{spacing - 1:.0%}. Lives are less sure than their intervals say, so inspect again well before a distant "
        "replacement"
    )
    return [Notice("coarse-random-effect", text)]

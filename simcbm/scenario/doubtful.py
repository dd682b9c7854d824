"""The problem of one unit whose model is in doubt: a policy's cost is its mean over the draws of a fit's posterior.

The truth of each history is one draw. The policy does not know which, and believes one model that is widened to stand
in for them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.estimation.drawn_hazards import DrawnHazards
from simcbm.estimation.predictive_hazard import PredictiveHazard
from simcbm.inference.weighted import even_points
from simcbm.kernels.streams import Purpose
from simcbm.models.laws import Laws
from simcbm.models.sensors import Detection, Grades, Sensor
from simcbm.models.system import System
from simcbm.models.widening import spread_of, stand_in
from simcbm.policies.base import Policy
from simcbm.scenario.document import Document
from simcbm.scenario.doubt_cost import cost_range, share_saved_by_knowing
from simcbm.scenario.doubtful_life import LifePosteriorProblem
from simcbm.scenario.fitted import INSPECTION
from simcbm.scenario.problem import Evaluated
from simcbm.scenario.unit import UnitProblem, unit_problem
from simcbm.simulation.evaluate import Trial
from simcbm.simulation.mixed import MixedTrial
from simcbm.simulation.settings import Simulation

_SEARCH_PARTICLES = 128


@dataclass(frozen=True)
class PosteriorProblem(UnitProblem):
    search_breadth: ClassVar[float] = 0.55  # a mean over many models is smooth, and has one broad valley

    @cached_property
    def laws(self) -> Laws:
        """Each from its own as-new level, which the simulator takes for that of the system."""
        return Laws.of([draw.model for draw in self.draws], np.array([draw.noise_sd for draw in self.draws]))

    @cached_property
    def weights(self) -> Floats:
        return np.array([draw.weight for draw in self.draws])

    @cached_property
    def paired_hazards(self) -> DrawnHazards | None:
        """One for each draw of the wear. The two posteriors are independent, so any even pairing will do."""
        if not self.hazards:
            return None
        weights, hazards = zip(*self.hazards, strict=True)
        places = np.searchsorted(np.cumsum(weights), even_points(len(self.draws), 1)[:, 0] * (1 - 1e-9))
        return DrawnHazards([hazards[place] for place in places])

    @property
    def recorded(self) -> int | None:
        names = self.system.inspection_names
        return names.index(INSPECTION) if INSPECTION in names else None

    @property
    def _recorder(self) -> Sensor | None:
        return None if self.recorded is None else self.system.inspections[self.recorded]

    @cached_property
    def edges(self) -> Floats | None:
        """A row for each draw, where the records are answers."""
        if not isinstance(sensor := self._recorder, Grades | Detection):
            return None
        return np.array([sensor.with_keys(dict(draw.sensor_keys)).edges for draw in self.draws])

    @cached_property
    def widened(self) -> System:
        return self.standing_in(self.weights)

    def standing_in(self, weights: Floats, *, stepless: bool = False) -> System:
        """The system with one model in place of the draws, as they are weighted here."""
        system, held = self.system, weights > 0
        model = stand_in(spread_of(self.laws[held], weights[held]), system.degradation, stepless=stepless)
        sensors = (
            self._mean_of(sensor, weights) if index == self.recorded else sensor
            for index, sensor in enumerate(system.inspections)
        )
        repair = system.repair
        if repair and repair.rate_per_restored_level:  # it is on the model's clock; as a pace, it must stay as it is
            rate = system.pace_per_restored_level * getattr(model, "mean_growth", 0.0)
            repair = repair.model_copy(update={"rate_per_restored_level": rate})
        if hazard := system.sudden_failure:
            hazard = PredictiveHazard.of(self.life_mixture, hazard.minimal_repair_cost) if self.hazards else hazard
        return replace(system, degradation=model, inspections=tuple(sensors), repair=repair, sudden_failure=hazard)

    def _mean_of(self, recorded: Sensor, weights: Floats) -> Sensor:
        noise_sd = float(np.sqrt(np.average([draw.noise_sd**2 for draw in self.draws], weights=weights)))
        values = np.average([[value for _, value in draw.sensor_keys] for draw in self.draws], axis=0, weights=weights)
        keys = tuple(zip(dict(self.draws[0].sensor_keys), values.round(9).tolist(), strict=True))
        return replace(self.draws[0], noise_sd=noise_sd, sensor_keys=keys).sensor(recorded)

    def system_for(self, policy: Policy) -> System:
        """A policy that cannot take the widened model, as P cannot take units that differ, believes the best fit."""
        return _if_it_suits(policy, self.widened, self.system)

    def trial(self, policy: Policy, settings: Simulation, purpose: Purpose, progress: Callable[[float], None]) -> Trial:
        if purpose is Purpose.SEARCH:
            settings = settings.with_effort(settings.histories, _SEARCH_PARTICLES)
        return super().trial(policy, settings, purpose, progress)

    def in_truth(self, planned: Trial) -> MixedTrial:
        return MixedTrial(
            **vars(planned),
            laws=self.laws,
            weights=self.weights,
            recorded=self.recorded,
            edges=self.edges,
            hazards=self.paired_hazards,
        )

    def exact_cost(self, policy: Policy, *, rough: bool = False) -> None:
        """A solver knows one model."""

    def exact_risk(self, policy: Policy, *, rough: bool = False) -> None:
        """Nor has the risk one."""

    def believed_by(self, policy: Policy) -> Self:
        """A policy that assumes a noise is tuned as if every draw had it."""
        if policy.assumed_noise_sd is None:
            return self
        believing, recorded = super().believed_by(policy), self.recorded
        if recorded is None or believing.system.inspections[recorded] == self.system.inspections[recorded]:
            return believing
        return replace(believing, draws=tuple(replace(draw, noise_sd=policy.assumed_noise_sd) for draw in self.draws))

    def search_histories(self, policy: Policy) -> int:
        return 4096 if policy.needs_filter(self.widened) else 16_384

    @property
    def bound_model(self) -> str:
        return f"the best fit ({self.system.degradation.name})"

    def across_fit(self, best: Evaluated, asked: bool) -> dict[str, float]:
        (low, median, high), costs = cost_range(best.trial, best.estimate.cost)
        columns = {"fit_cost_low": low, "fit_cost_median": median, "fit_cost_high": high}
        if not best.estimate.long_run or not best.estimate.cost or self.risk_limit:
            return columns
        try:
            share, error = share_saved_by_knowing(best.trial, costs, self.standing_in)
        except InputError:  # a draw too extreme to plan for must not cost the user the ranking
            return columns
        gap = {"known_model_cost": 1 - share, "uncertainty_cost": share, "uncertainty_cost_std_error": error}
        return columns | {name: value * best.estimate.cost for name, value in gap.items()}

    def details(self, ranked: Sequence[Evaluated], illustrated: bool) -> dict[str, Any]:
        model, sensors = self.widened.degradation, self.widened.inspections
        believed = {"model": model.name} | model.model_dump()
        believed |= {} if self.recorded is None else {"noise_sd": sensors[self.recorded].noise}
        return super().details(ranked, illustrated) | {"posterior": {"draws": len(self.draws), "believed": believed}}


@dataclass(frozen=True)
class HiddenStateProblem(UnitProblem):
    """A known model whose units have more to their state than tables hold. Policies plan with its stand-in."""

    @cached_property
    def laws(self) -> Laws:
        return Laws.of([self.system.degradation])

    @cached_property
    def smoothed(self) -> System:
        return replace(self.system, degradation=stand_in(spread_of(self.laws, np.ones(1)), self.system.degradation))

    def system_for(self, policy: Policy) -> System:
        return _if_it_suits(policy, self.smoothed, self.system)

    def in_truth(self, planned: Trial) -> MixedTrial:
        return MixedTrial(**vars(planned), laws=self.laws, weights=np.ones(1), recorded=None)


def _if_it_suits(policy: Policy, system: System, otherwise: System) -> System:
    try:
        policy.check(system)
    except InputError:
        return otherwise
    return system


def fitted_problem(document: Document, labels: Sequence[str] | None = None) -> UnitProblem:
    """A fit that stored no draws, or whose model has been edited since, is taken as true."""
    problem = unit_problem(document, labels)
    if problem.hazards and not problem.system.degradation.wears:
        return LifePosteriorProblem.of(problem)
    if problem.draws:
        return PosteriorProblem(**vars(problem))
    return problem if problem.system.degradation.tabulated else HiddenStateProblem(**vars(problem))

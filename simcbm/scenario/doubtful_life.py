"""The problem of a unit with a lifetime only, whose law is in doubt: a policy's cost is its mean over the draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.estimation.drawn_hazards import DrawnHazards
from simcbm.exact import exact_cost, exact_length, exact_risk, rough_costs
from simcbm.models.hazards import Hazard
from simcbm.models.laws import Laws
from simcbm.models.no_wear import NoWear
from simcbm.models.system import System
from simcbm.policies.base import Policy
from simcbm.policies.block import BlockReplacement
from simcbm.policies.run_to_failure import RunToFailure
from simcbm.scenario.posterior import Draw
from simcbm.scenario.problem import Evaluated
from simcbm.scenario.unit import UnitProblem
from simcbm.simulation.evaluate import Trial
from simcbm.simulation.mixed import LifeTrial, MixedEstimate, evenly

_SEARCH_DRAWS = 48
_LIGHT_HISTORIES = 100_000


@dataclass(frozen=True)
class LifePosteriorProblem(UnitProblem):
    @classmethod
    def of(cls, problem: UnitProblem) -> Self:
        draws = tuple(Draw(weight, NoWear(life=hazard), 0.0) for weight, hazard in problem.hazards)
        return cls(**vars(replace(problem, draws=draws)))

    def world(self, draw: Draw) -> System:
        assert isinstance(draw.model, NoWear)
        return replace(self.system, degradation=draw.model, sudden_failure=draw.model.life)

    @cached_property
    def weights(self) -> Floats:
        return np.array([draw.weight for draw in self.draws])

    @cached_property
    def _worlds(self) -> list[System]:
        return list(map(self.world, self.draws))

    @cached_property
    def _few(self) -> Ints:
        """Draws of equal weight, which stand for them all."""
        return evenly(self.weights, _SEARCH_DRAWS)

    @cached_property
    def _few_by_kind(self) -> list[Hazard]:
        """The same draws, as one `Hazard.several` for each distribution."""
        kinds: dict[type[Hazard], list[dict[str, float]]] = {}
        for draw in self._few:
            kinds.setdefault(type(hazard := self.hazards[draw][1]), []).append(hazard.parameters)
        return [
            kind.several(**{name: np.array([each[name] for each in own]) for name in own[0]})
            for kind, own in kinds.items()
        ]

    def system_for(self, policy: Policy) -> System:
        """A unit that is left to fail must be left for longer than it could last under any draw."""
        if type(policy) is RunToFailure and policy.interval is None and self.system.hazard:
            return max(self._worlds, key=lambda world: min(world.degradation.longest_clock(), 1e50))
        return self.system

    def believed_by(self, policy: Policy) -> Self:
        """There is no reading to doubt, and a copy would build every world again."""
        return self

    def in_truth(self, planned: Trial) -> LifeTrial:
        hazards = DrawnHazards([hazard for _, hazard in self.hazards])
        return LifeTrial(
            **vars(planned), laws=Laws((), {}, np.empty(0, int)), weights=self.weights, recorded=None, hazards=hazards
        )

    def exact_cost(self, policy: Policy, *, rough: bool = False) -> float | None:
        if rough and all(found := [rough_costs(self.system, policy, lives) for lives in self._few_by_kind]):
            return float(np.mean([cost for own in found for cost in own or ()]))
        costs = self._each(exact_cost, policy, self._few if rough else range(len(self.draws)), rough)
        return None if costs is None else float(np.average(costs, weights=None if rough else self.weights))

    def exact_risk(self, policy: Policy, *, rough: bool = False) -> float | None:
        """Of all cycles, so a draw counts for as many as it has."""
        draws = self._few if rough else range(len(self.draws))
        risks, lengths = (self._each(solve, policy, draws, rough) for solve in (exact_risk, exact_length))
        if risks is None or lengths is None:
            return None
        return float(np.average(risks, weights=(1 if rough else self.weights) / lengths))

    def _each(
        self, solve: Callable[..., float | None], policy: Policy, draws: Sequence[int] | Ints, rough: bool
    ) -> Floats | None:
        """Only for a policy that does the same whatever it believes, since a solver lets it know the draw."""
        if type(policy) not in (BlockReplacement, RunToFailure):
            return None
        values = [solve(self._worlds[draw], policy, rough=rough) for draw in draws]
        return None if None in values else np.array(values)

    @property
    def sharpness(self) -> float:
        return 2e-3  # the draws fix the best age no better

    @property
    def light(self) -> bool:
        return not self.simulation.precision and self.simulation.histories <= _LIGHT_HISTORIES

    @property
    def bound_model(self) -> str:
        assert self.system.sudden_failure
        return f"the best fit ({self.system.sudden_failure.name})"

    def across_fit(self, best: Evaluated, asked: bool) -> dict[str, float]:
        costs = self._each(exact_cost, best.policy, range(len(self.draws)), rough=True)
        if costs is None:
            assert isinstance(best.estimate, MixedEstimate)
            costs = best.estimate.by_draw()[np.argsort(best.trial.turns[0])]
        rising = np.argsort(costs)
        low, median, high = costs[rising][np.searchsorted(np.cumsum(self.weights[rising]), [0.05, 0.5, 0.95])].tolist()
        columns = {"fit_cost_low": low, "fit_cost_median": median, "fit_cost_high": high}
        if self.risk_limit:  # the bound of a known law takes no notice of it
            return columns
        known = [UnitProblem.bound(replace(self, system=self._worlds[draw])) for draw in self._few]
        if None in known or not costs[self._few].all():
            return columns
        saved = costs[self._few] - np.array(known)
        share = max(float(saved.mean() / costs[self._few].mean()), 0.0)
        error = float(saved.std() / np.sqrt(saved.size) / costs[self._few].mean())
        gap = {"known_model_cost": 1 - share, "uncertainty_cost": share, "uncertainty_cost_std_error": error}
        return columns | {name: value * best.estimate.cost for name, value in gap.items()}

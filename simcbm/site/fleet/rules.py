"""The `[policy.*]` tables of a fleet scenario. Each prepares a scheduler."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

from pydantic import Field

from simcbm.models.table import Count, Table
from simcbm.site.fleet.schedulers import Scheduler, ThresholdRule, at_fixed_price
from simcbm.site.fleet.shared import iterate
from simcbm.site.fleet.simulate import pilot_cost
from simcbm.site.fleet.site import Fleet
from simcbm.workers import one_thread


@dataclass(frozen=True)
class Prepared:
    scheduler: Scheduler
    parameters: dict[str, Any] = field(default_factory=dict)
    convergence: list[dict[str, Any]] = field(default_factory=list)
    cut_short: int = 0
    """Plans that the time limit stopped during the preparation."""


class Rule(Table):
    name: ClassVar[str] = ""

    def prepare(self, fleet: Fleet, seed: int, progress: Callable[[float], None] = lambda share: None) -> Prepared:
        with one_thread():
            return self._prepare(fleet, seed, progress)

    @abstractmethod
    def _prepare(self, fleet: Fleet, seed: int, progress: Callable[[float], None]) -> Prepared: ...


class Zero(Rule):
    """A unit expects never to pay for a deployment."""

    name: ClassVar[str] = "ZERO"

    def _prepare(self, fleet: Fleet, seed: int, progress: Callable[[float], None]) -> Prepared:
        return Prepared(at_fixed_price(fleet, 0.0))


class Full(Rule):
    """A unit expects to pay for a whole deployment with each job."""

    name: ClassVar[str] = "FULL"

    def _prepare(self, fleet: Fleet, seed: int, progress: Callable[[float], None]) -> Prepared:
        return Prepared(at_fixed_price(fleet, fleet.site.deployment_cost))


class Shared(Rule):
    """A unit expects to pay what its job costs the rest of the fleet."""

    name: ClassVar[str] = "SHARED"
    rounds: Annotated[Count, Field(ge=1, le=50)] = 6

    def _prepare(self, fleet: Fleet, seed: int, progress: Callable[[float], None]) -> Prepared:
        rounds = iterate(fleet, self.rounds, seed, progress)
        best = min(reversed(rounds), key=lambda each: each.cost)
        convergence = [
            {
                "round": each.name,
                "pilot_cost": each.cost,
                "std_error": each.std_error,
                "crew_price": each.crew_price,
                "chosen": each is best,
            }
            for each in rounds
        ]
        return Prepared(best.scheduler, {"rounds": self.rounds}, convergence, sum(each.cut_short for each in rounds))


class FleetRunToFailure(Rule):
    name: ClassVar[str] = "RUN_TO_FAILURE"

    def _prepare(self, fleet: Fleet, seed: int, progress: Callable[[float], None]) -> Prepared:
        return Prepared(ThresholdRule(fleet))


class Threshold(Rule):
    """Replace on a reading of this state or a worse one. Where none is given, each is tried."""

    name: ClassVar[str] = "THRESHOLD"
    threshold: Annotated[Count, Field(ge=1, le=1000)] | None = None

    def _prepare(self, fleet: Fleet, seed: int, progress: Callable[[float], None]) -> Prepared:
        def cost(state: int) -> float:
            return pilot_cost(fleet, ThresholdRule(fleet, state), seed)

        best = self.threshold or min(range(1, fleet.states + 1), key=cost)
        return Prepared(ThresholdRule(fleet, best), {"threshold": best})


RULES: dict[str, type[Rule]] = {rule.name: rule for rule in (Zero, Full, Shared, FleetRunToFailure, Threshold)}

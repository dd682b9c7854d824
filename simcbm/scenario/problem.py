"""A problem offers candidate policies, evaluates one on a range of histories, and gives a bound.

Search, ranking, sweeps and saving use nothing else, so they serve every kind. `kinds.py` lists the kinds.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from simcbm.errors import InputError
from simcbm.kernels.streams import Purpose
from simcbm.models.table import Table
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.space import Candidate, PolicySpace
from simcbm.simulation.estimate import Estimate
from simcbm.simulation.sampling import Sampler, until_precise
from simcbm.simulation.settings import Simulation


class UnitNames(Table):
    """The `[units]` table: words for axes and headings. Nothing is converted."""

    time: str = ""
    level: str = ""
    cost: str = ""


@dataclass(frozen=True)
class Evaluated:
    """The best candidate under one label, on fresh histories."""

    label: str
    policy: Candidate
    trial: Any
    """As the problem made it."""
    estimate: Estimate
    exact: float | None


@dataclass(frozen=True)
class Findings:
    """What a problem adds to a policy's cost."""

    parameters: dict[str, Any]
    measures: Mapping[str, float | None]
    """By result column: the parts of the cost, and how the equipment fares."""
    notes: list[str]


@dataclass(frozen=True)
class Problem(ABC):
    baseline: ClassVar[str]
    """The kind of policy over which savings are counted."""
    search_breadth: ClassVar[float] = 1.0
    """The share of the usual number of candidates that a race starts with."""

    policies: dict[str, PolicySpace]
    """The candidates, by label."""
    simulation: Simulation
    units: UnitNames
    fitted: Fitted | None
    resolved: dict[str, Any]
    """The tables with defaults filled in, as they are stored with results."""

    @abstractmethod
    def trial(
        self, policy: Candidate, settings: Simulation, purpose: Purpose, progress: Callable[[float], None]
    ) -> Sampler:
        """Any planning is done here, once, and workers get the result."""

    @abstractmethod
    def bound(self) -> float | None:
        """A cost that no policy can beat."""

    @abstractmethod
    def findings(self, evaluated: Evaluated) -> Findings: ...

    @abstractmethod
    def details(self, ranked: Sequence[Evaluated], illustrated: bool) -> dict[str, Any]:
        """JSON data for the report, by topic. One point of a sweep need not be illustrated."""

    def evaluate(self, trial: Any, progress: Callable[[float], None]) -> Estimate:
        return until_precise(trial, progress)

    def evaluate_together(self, trials: Sequence[Any]) -> list[Estimate] | None:
        """What a search would get from `evaluate` for each, where the problem has a quicker way to them all."""
        return None

    def notes(self) -> list[str]:
        """Warnings that hold for every policy."""
        return []

    def exact_cost(self, policy: Candidate, *, rough: bool = False) -> float | None:
        """The cost without simulation, where there is a way to it."""
        return None

    @property
    def limits(self) -> tuple[str, ...]:
        """The keys of the limits that a policy must meet."""
        return ()

    def without(self, limit: str) -> "Problem":
        """The same problem, free of one of its `limits`."""
        raise NotImplementedError

    @property
    def risk_limit(self) -> float | None:
        """The most that the share of cycles which end in failure may be."""
        return None

    def exact_risk(self, policy: Candidate, *, rough: bool = False) -> float | None:
        return None

    def believed_by(self, policy: Candidate) -> "Problem":
        """The problem for which the policy is tuned."""
        return self

    def search_histories(self, policy: Candidate) -> int:
        """The most that a search can afford for one candidate."""
        return self.simulation.histories

    @property
    def sharpness(self) -> float:
        """How closely a search on exact costs settles, as a share of each range."""
        return 4e-3

    @property
    def light(self) -> bool:
        """Whether it is ranked in less time than workers take to start."""
        return False

    @property
    def bound_model(self) -> str | None:
        """Which model the bound is for, where the costs are not for that one alone."""
        return None

    def across_fit(self, best: Evaluated, asked: bool) -> dict[str, float]:
        """Result columns on how the doubt about a fit bears on the best policy."""
        names = "fit_cost_low", "fit_cost_median", "fit_cost_high"
        return dict(zip(names, self.cost_across_fit(best.policy), strict=True)) if asked else {}

    def cost_across_fit(self, policy: Candidate) -> tuple[float, float, float]:
        """The 5%, 50% and 95% points of the cost, for a problem that is `fitted`."""
        raise InputError("--uncertainty does not apply to this kind of scenario. Leave it out")

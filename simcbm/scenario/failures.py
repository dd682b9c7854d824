"""The `[failures]` table, for units that fail in several modes, by their size, or again and again.

The policies of such a scenario are ranked for one new unit of the reference size, which meets one hazard that stands in
for all the modes and draws. Advice goes by each unit's own past, size and costs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from simcbm.arrays import Floats, Values
from simcbm.errors import InputError, blamed, suggest
from simcbm.estimation.failures import FailureEnsemble, FailureForecast, Mode
from simcbm.estimation.intensity import TRAITS, HazardRows, Intensity
from simcbm.estimation.predictive_hazard import PredictiveHazard
from simcbm.exact import exact_cost, exact_risk
from simcbm.kernels.streams import Purpose
from simcbm.models.conditions import Condition
from simcbm.models.hazards import Exponential
from simcbm.models.maintenance import Maintenance
from simcbm.models.no_wear import NoWear
from simcbm.models.system import System
from simcbm.models.table import NonNegative, Positive, Real, Table
from simcbm.planning.renewals import HORIZON
from simcbm.policies.base import Policy
from simcbm.policies.block import BlockReplacement
from simcbm.policies.run_to_failure import RunToFailure
from simcbm.scenario.checking import as_table, checked
from simcbm.scenario.conditions import Conditions
from simcbm.scenario.document import Document
from simcbm.scenario.doubtful import fitted_problem
from simcbm.scenario.limits import check_site
from simcbm.scenario.posterior import Drawn, StoredHazards, errors_of_effects
from simcbm.scenario.problem import Evaluated
from simcbm.scenario.unit import UnitProblem, dumped
from simcbm.simulation.evaluate import Trial
from simcbm.simulation.settings import Simulation

# The ages at which a new unit's failures are worked out, over the oldest in the records.
_AGES = np.exp(np.linspace(-8, np.log(1.1 * HORIZON), 120))
_TRAIT_LIMITS = {"repair_factor": (0, 1), "size_exponent": (-10, 10), "failures_at_once": (1, 1e6), "year_sd": (0, 3)}


class DrawnMode(Drawn):
    mode: str = ""
    traits: dict[str, list[Real]] = Field(default_factory=dict)
    """By the names of an `Intensity`, with a number for each draw."""


class StoredFailures(StoredHazards):
    family: list[DrawnMode]  # type: ignore[assignment]
    repaired: bool = False
    year: Positive | None = None
    size: Positive | None = None
    """That the hazards are for."""
    pooled: dict[str, list[str]] = Field(default_factory=dict)

    def ensemble(self, conditions: Conditions | None) -> FailureEnsemble:
        names = list(dict.fromkeys(family.mode for family in self.family))
        if not names:
            raise InputError("failures.posterior.family: there are no draws. Fit again")
        modes = tuple(self._mode(name, conditions) for name in names)
        return FailureEnsemble(modes, self.oldest, self.repaired, self.year or np.inf)

    def _mode(self, name: str, conditions: Conditions | None) -> Mode:
        families = [family for family in self.family if family.mode == name]
        draws = self.model_copy(update={"family": families}).draws(None)
        traits = {trait: np.concatenate([_trait(family, trait) for family in families]) for trait in TRAITS}
        if not draws or any(trait not in TRAITS for family in families for trait in family.traits):
            raise InputError("failures.posterior.family: a mode has no draws, or a trait that is unknown. Fit again")
        coefficients: Floats = np.empty((len(draws), 0))
        if conditions:
            effects = conditions.effects
            coefficients = effects.coefficients("sudden_failure") + errors_of_effects(families, effects.all_terms)
        intensity = Intensity.of(HazardRows.of([hazard for _, hazard in draws]), coefficients, **traits)
        return Mode(name, np.array([weight for weight, _ in draws]), intensity, tuple(self.pooled.get(name, ())))


def _trait(family: DrawnMode, name: str) -> Floats:
    values, (low, high) = family.traits.get(name, [TRAITS[name]] * len(family.draws)), _TRAIT_LIMITS.get(name, (0, 1e3))
    if len(values) != len(family.draws) or not all(low <= value <= high for value in values):
        raise InputError(
            f"failures.posterior.family: {name} needs a number from {low} to {high:g} for each draw. Fit again"
        )
    return np.asarray(np.array(values, float)[np.array(family.weights) > 0])


class FailureTerms(Table):
    """What the user says of failures and replacements, beyond `[maintenance]`."""

    mode_cost: dict[str, NonNegative] = Field(default_factory=dict)
    """In place of `corrective_cost`."""
    cost_by_size: list[Literal["preventive", "corrective"]] = Field(default_factory=list)
    """These costs are for each unit of size."""
    replace_with: dict[str, Condition] = Field(default_factory=dict)
    """The covariates in which every new unit differs from the one that it replaces."""

    def by_mode(self, ensemble: FailureEnsemble, usual: Values) -> list[Values]:
        """The cost of a failure in each."""
        names = {mode.name.casefold(): mode.name for mode in ensemble.modes if mode.name}
        for name in (name for name in self.mode_cost if name.casefold() not in names):
            hint = suggest(name, names.values()) if names else "Give --mode COL"
            raise InputError(f"no mode '{name}' was fitted on its own. {hint}")
        costs = {name.casefold(): cost for name, cost in self.mode_cost.items()}
        return [costs.get(mode.name.casefold(), usual) for mode in ensemble.modes]


@dataclass(frozen=True, kw_only=True)
class FailureProblem(UnitProblem):
    ensemble: FailureEnsemble
    terms: FailureTerms
    size: float | None
    """The reference one."""
    site: Maintenance
    """As it was written. The system's is for the reference size."""
    renews: bool
    """Whether plans count a unit's age afresh from each failure. If not, they take every failure to be repaired."""
    mean_costs: Floats
    """Of the failures that a new unit has up to each of `_AGES`."""

    @property
    def as_written(self) -> System:
        return replace(super().as_written, maintenance=self.site)

    @property
    def life(self) -> float:
        """That sets the periods of a plan."""
        return self.system.degradation.median_life() if self.renews else self.ensemble.oldest

    def _as_run(self, policy: Policy) -> Policy:
        """A unit that is always repaired is kept for as long as the records can say anything of."""
        if isinstance(policy, RunToFailure) and not self.renews:
            return BlockReplacement(interval=min(HORIZON * self.ensemble.oldest, self.system.longest_wait))
        return policy

    def system_for(self, policy: Policy) -> System:
        """A failure costs the mean of those that come before the policy's age."""
        age = getattr(self._as_run(policy), "interval", None) or np.inf
        cost, system = float(np.interp(age, self.ensemble.oldest * _AGES, self.mean_costs)), self.system
        if self.renews:
            return replace(system, maintenance=system.maintenance.model_copy(update={"corrective_cost": cost}))
        assert system.sudden_failure
        return replace(system, sudden_failure=system.sudden_failure.model_copy(update={"minimal_repair_cost": cost}))

    def trial(self, policy: Policy, settings: Simulation, purpose: Purpose, progress: Callable[[float], None]) -> Trial:
        return super().trial(self._as_run(policy), settings, purpose, progress)

    def evaluate_together(self, trials: Sequence[Trial]) -> None:
        """Each has a system of its own."""

    def exact_cost(self, policy: Policy, *, rough: bool = False) -> float | None:
        return exact_cost(self.system_for(policy), self._as_run(policy), rough=rough)

    def exact_risk(self, policy: Policy, *, rough: bool = False) -> float | None:
        return exact_risk(self.system_for(policy), self._as_run(policy), rough=rough)

    def bound(self) -> None:
        """None is known, where a unit's own failures tell of it."""

    def notes(self) -> list[str]:
        return (self.fitted.warnings(self.as_written) if self.fitted else []) + (
            self.conditions.notes() if self.conditions else []
        )

    def across_fit(self, best: Evaluated, asked: bool) -> dict[str, float]:
        if asked:
            raise InputError(
                "--uncertainty does not apply to a scenario with [failures], whose costs mix its draws already"
            )
        return {}


def _new_unit(ensemble: FailureEnsemble, conditions: Conditions | None) -> FailureForecast:
    return ensemble.new_unit(conditions.effects.terms_at(conditions.stated) if conditions else None)


def failure_problem(document: Document, labels: Sequence[str] | None = None) -> UnitProblem:
    tables = dict(document.tables)
    with document.blamed():
        table = dict(as_table(tables.pop("failures"), "failures"))
        stored = checked(StoredFailures, table.pop("posterior", None), "failures.posterior")
        terms = checked(FailureTerms, table, "failures")
        site = checked(Maintenance, tables.get("maintenance"), "maintenance")
    if "degradation" not in tables:  # the time to a first failure is no measure of a discount rate
        tables["maintenance"] = dumped(site.without("discount_rate"))
    problem = fitted_problem(replace(document, tables=tables), labels)
    with document.blamed():
        if stored.edited(problem.as_written.sudden_failure):
            raise InputError(
                "sudden_failure: you have changed this, but the model is in [failures]. Undo the change; or delete "
                "[failures] to use your hazard alone, with minimal_repair_cost if failures are repaired"
            )
        ensemble = stored.ensemble(problem.conditions)
        problem = replace(problem, resolved=problem.resolved | {"failures": document.tables["failures"]})
        if problem.system.degradation.wears:
            return _beside_wear(problem, ensemble, terms)
        _check(problem, stored, terms, site)
        with blamed("failures.mode_cost"):
            costs = np.array(terms.by_mode(ensemble, site.corrective_cost))
    sizes = {name: (stored.size or 1.0) if name in terms.cost_by_size else 1.0 for name in ("preventive", "corrective")}
    price, costs = site.preventive_cost * sizes["preventive"], costs * sizes["corrective"]
    new, ages = _new_unit(ensemble, problem.conditions), ensemble.oldest * _AGES
    # Where units differ and a failure costs little, the gain is all in replacing those that keep failing.
    renews = ensemble.renews and (not ensemble.units_differ or bool(costs.max() > price))
    failures = (new.next_failures if renews else new.expected_failures)(ages[None])[:, 0] + 1e-300
    mean_costs = costs @ failures / failures.sum(axis=0)
    hazard = PredictiveHazard.of_first_failure(new, ensemble.oldest)
    if not renews:
        hazard = PredictiveHazard.of_repairs(ages, failures.sum(axis=0), float(mean_costs[-1]))
    maintenance = site.model_copy(update={"preventive_cost": price})
    system = replace(problem.system, degradation=NoWear(life=hazard), sudden_failure=hazard, maintenance=maintenance)
    with document.blamed():
        life = min(ensemble.oldest, system.degradation.median_life()) / np.log(2)
        check_site(System(NoWear(life=Exponential(scale=life)), site))
    common = vars(replace(problem, system=system, resolved=problem.resolved | {"maintenance": dumped(site)}))
    return FailureProblem(
        **common, ensemble=ensemble, terms=terms, size=stored.size, site=site, renews=renews, mean_costs=mean_costs
    )


def _check(problem: UnitProblem, stored: StoredFailures, terms: FailureTerms, site: Maintenance) -> None:
    if site.on_failure != "immediate" or site.horizon:
        raise InputError("maintenance: with [failures], on_failure must be 'immediate', and there can be no horizon")
    for label, space in problem.policies.items():
        if space.kind not in (BlockReplacement, RunToFailure):
            raise InputError(f"policy.{label}: with [failures] and no wear, the kinds are BR and RUN_TO_FAILURE")
    if terms.cost_by_size and not stored.size:
        raise InputError("failures.cost_by_size: the fit had no sizes. Fit with --size COL, or leave this out")
    if terms.replace_with:
        if not problem.conditions:
            raise InputError(
                "failures.replace_with: the fit had no covariates. Fit with --covariate COL, or leave this out"
            )
        with blamed("failures.replace_with"):
            for name, value in terms.replace_with.items():
                if name not in (effects := problem.conditions.effects.by_name):
                    raise InputError(f"there is no covariate '{name}'. {suggest(name, effects)}")
                effects[name].read(value)


def _beside_wear(problem: UnitProblem, ensemble: FailureEnsemble, terms: FailureTerms) -> UnitProblem:
    if terms != FailureTerms():
        raise InputError("failures: beside wear, every failure costs corrective_cost. Leave out all but its posterior")
    hazard = PredictiveHazard.of_first_failure(_new_unit(ensemble, problem.conditions), ensemble.oldest)
    return replace(problem, system=replace(problem.system, sudden_failure=hazard))

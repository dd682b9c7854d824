"""The problem of one unit, and its scenario. docs/reference/scenarios.md describes every key."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

from pydantic import BaseModel

from simcbm.errors import InputError, Notice, suggest, warn
from simcbm.estimation.lifetimes import LifeMixture
from simcbm.exact import exact_cost, exact_risk
from simcbm.kernels.streams import Purpose
from simcbm.models.conditions import Settings
from simcbm.models.degradation import Degradation
from simcbm.models.hazards import HAZARDS, Hazard
from simcbm.models.maintenance import LIMITS, Maintenance, Repair
from simcbm.models.markov import MarkovChain
from simcbm.models.no_wear import NoWear
from simcbm.models.sensors import SENSORS, Gaussian, Sensor, sensor_named
from simcbm.models.sensors.gaussian import InspectionLadder
from simcbm.models.system import MODELS, System, model_named
from simcbm.models.table import LARGEST
from simcbm.planning.bound import lower_bound
from simcbm.policies import POLICIES
from simcbm.policies.base import Policy
from simcbm.policies.run_to_failure import RunToFailure
from simcbm.scenario.checking import as_table, checked, chosen, only_keys
from simcbm.scenario.conditions import Conditions, conditions_from
from simcbm.scenario.document import Document
from simcbm.scenario.fitted import INSPECTION, Fitted
from simcbm.scenario.hazard_notes import hazard_notes, never_pays
from simcbm.scenario.limits import check_site, site_notes, within_limits
from simcbm.scenario.posterior import Draw
from simcbm.scenario.problem import Evaluated, Findings, Problem, UnitNames
from simcbm.scenario.space import space_from
from simcbm.simulation.abreast import can_share, evaluate_abreast
from simcbm.simulation.estimate import Estimate
from simcbm.simulation.evaluate import Trial, evaluate, trial_of
from simcbm.simulation.settings import Simulation
from simcbm.simulation.trace import sample_history
from simcbm.site.policies import SYSTEM_POLICIES

TABLES = (
    "degradation",
    "sudden_failure",
    "inspection",
    "inspection_ladder",
    "maintenance",
    "repair",
    "simulation",
    "units",
    "fit",
    "conditions",
    "effect",
)

Kind = TypeVar("Kind", bound=Degradation | Hazard | Sensor)


@dataclass(frozen=True)
class UnitProblem(Problem):
    baseline: ClassVar[str] = "BR"

    system: System
    draws: tuple[Draw, ...] = ()
    """From a fit's posterior, of which the system's model is the best. Empty where that model is taken as true."""
    hazards: tuple[tuple[float, Hazard], ...] = ()
    """The same for its sudden failures, with their weights."""
    conditions: Conditions | None = None
    """Where the scenario has effects. The system and the draws are at these conditions already."""

    @cached_property
    def life_mixture(self) -> LifeMixture:
        """Of the sudden failures, for a system that has them."""
        if self.hazards and self.fitted and self.fitted.sudden_failure:
            factor = self.conditions.factor("sudden_failure") if self.conditions else 1.0
            return LifeMixture.of(self.hazards, self.fitted.sudden_failure.oldest / factor)
        assert self.system.sudden_failure
        return LifeMixture.of([(1.0, self.system.sudden_failure)])

    def life_mixture_at(self, settings: Settings) -> LifeMixture:
        """For a few units, each in its own conditions."""
        if self.conditions is None:
            return self.life_mixture
        return self.life_mixture.quickened(self.conditions.factors_beside("sudden_failure", settings).T)

    @property
    def as_written(self) -> System:
        return self.conditions.as_written if self.conditions else self.system

    def world(self, draw: Draw) -> System:
        """The system if this draw is the truth. A Paris crack has no rate for a repair to add to."""
        system, repair = self.system, self.system.repair
        sensors = (
            Gaussian(noise_sd=draw.noise_sd, cost=sensor.cost) if name == INSPECTION else sensor
            for name, sensor in zip(system.inspection_names, system.inspections, strict=True)
        )
        if repair and draw.model.time_step:
            repair = repair.model_copy(update={"rate_per_restored_level": 0.0})
        return replace(system, degradation=draw.model, inspections=tuple(sensors), repair=repair)

    def system_for(self, policy: Policy) -> System:
        """What the policy plans and filters with."""
        return self.system

    def trial(self, policy: Policy, settings: Simulation, purpose: Purpose, progress: Callable[[float], None]) -> Trial:
        return self.in_truth(trial_of(self.system_for(policy), policy, settings, purpose))

    def in_truth(self, planned: Trial) -> Trial:
        """The same plans, on histories that follow what may really be true."""
        return planned

    def evaluate(self, trial: Trial, progress: Callable[[float], None]) -> Estimate:
        return evaluate(trial, progress)

    def evaluate_together(self, trials: Sequence[Trial]) -> list[Estimate] | None:
        size = trials[0].batch_size // trials[0].settings.histories
        if size < 2 or not all(can_share(trials[0], trial) for trial in trials):
            return None
        return [
            each for first in range(0, len(trials), size) for each in evaluate_abreast(trials[first : first + size])
        ]

    def bound(self) -> float | None:
        informed = any(space.allows("decide_on", "true_state") for space in self.policies.values())
        return None if self.system.maintenance.horizon else lower_bound(self.system, informed)

    def exact_cost(self, policy: Policy, *, rough: bool = False) -> float | None:
        return exact_cost(self.system, policy, rough=rough)

    def exact_risk(self, policy: Policy, *, rough: bool = False) -> float | None:
        return exact_risk(self.system, policy, rough=rough)

    @property
    def limits(self) -> tuple[str, ...]:
        return tuple(key for key in LIMITS if getattr(self.system.maintenance, key))

    @property
    def risk_limit(self) -> float | None:
        return self.system.maintenance.max_failure_probability

    def without(self, limit: str) -> Self:
        system = self.system.without(limit)
        spaces = {label: within_limits(space, system) for label, space in self.policies.items()}
        return replace(self, system=system, policies=spaces)

    def believed_by(self, policy: Policy) -> Self:
        return replace(self, system=policy.believed(self.system))

    def search_histories(self, policy: Policy) -> int:
        return 12_000 if policy.needs_filter(self.system) else 60_000

    @property
    def sharpness(self) -> float:
        return super().sharpness if self.system.degradation.wears else 2e-5  # the cost of an age takes microseconds

    def notes(self) -> list[str]:
        fit = self.fitted.warnings(self.as_written) if self.fitted else []
        fit += self.conditions.notes() if self.conditions else []
        rising = self.life_mixture.chance_of_rising if self.hazards else None
        return fit + hazard_notes(self.system, rising) + site_notes(self.system, self.policies)

    def findings(self, evaluated: Evaluated) -> Findings:
        space, measures = self.policies[evaluated.label], evaluated.estimate.breakdown()
        notes = evaluated.policy.caveats(evaluated.policy.believed(evaluated.trial.system))
        failing = measures["failure_probability"] or 0
        if failing >= 0.99 and not measures["repairs_per_cycle"] and space.kind is not RunToFailure:
            notes.append(
                Notice(
                    "runs-to-failure",
                    f"{failing:.0%} of its cycles end in failure, so this is run to failure",
                    f"policy.{space.label}",
                )
            )
        if (rate := self.system.maintenance.discount_rate) and evaluated.estimate.long_run:
            measures["equivalent_cost_rate"] = rate * evaluated.estimate.cost
        if not never_pays(self.system):  # or a wider range would be in vain
            notes += space.edges_reached(evaluated.policy, self.system)
        return Findings(space.parameters(evaluated.policy), measures, notes)

    def details(self, ranked: Sequence[Evaluated], illustrated: bool) -> dict[str, Any]:
        details: dict[str, Any] = {}
        for entry in ranked:
            if table := entry.policy.instructions(entry.policy.believed(entry.trial.system)):
                details.setdefault("instructions", {})[entry.label] = table
        if illustrated and self.system.degradation.wears:
            details["history"] = {"policy": ranked[0].label, "events": sample_history(ranked[0].trial)}
        return details

    def cost_across_fit(self, policy: Policy) -> tuple[float, float, float]:
        from simcbm.scenario.uncertainty import cost_across_fit  # scipy.stats is slow to load

        if self.conditions:
            raise InputError("--uncertainty: [effect] is uncertain only in the fit's draws, which no longer apply")
        return cost_across_fit(self.fitted, self.system, policy, self.simulation)


def unit_problem(document: Document, labels: Sequence[str] | None = None) -> UnitProblem:
    tables = document.tables
    with document.blamed():
        _require_keys_in_their_tables(tables)
        only_keys(tables, ("title", *TABLES, "system", "policy"))
        model, hazard = _causes_of_failure(tables)
        inspections = inspections_from(tables)
        maintenance = checked(Maintenance, tables.get("maintenance"), "maintenance")
        repair = checked(Repair, tables["repair"], "repair") if "repair" in tables else None
        system = System(model, maintenance, tuple(inspections), tuple(inspections.values()), repair, hazard)
        simulation = checked(Simulation, tables.get("simulation", {}), "simulation")
        units = checked(UnitNames, tables.get("units", {}), "units")
        fitted = checked(Fitted, tables["fit"], "fit") if "fit" in tables else None
        draws = fitted.draws(system) if fitted else ()
        hazards = fitted.hazards(system) if fitted else ()
        policies = policy_tables(tables, labels)
        if conditions := conditions_from(tables, system, fitted):
            system, draws, hazards = conditions.system, conditions.draws(draws), conditions.hazards(hazards)
            policies = {label: conditions.policy(label, table) for label, table in policies.items()}
        system.degradation.longest_clock()  # refuses a unit that never fails
        check_site(system)
        if isinstance(model, MarkovChain) and model.ages and "system" not in tables:
            raise InputError(
                "degradation.transition_by_age: one unit's forecasts and plans go by its level alone. Add a [system] "
                "table, whose policies also follow the age. It may have units = 1"
            )
        kinds = SYSTEM_POLICIES if "system" in tables else POLICIES
        spaces = {
            label: within_limits(space_from(label, table, system, kinds), system) for label, table in policies.items()
        }

        causes: dict[str, BaseModel | None] = {"degradation": model, "sudden_failure": hazard}
        resolved: dict[str, Any] = tables | {
            "title": title_of(document),
            **{key: {"model": type(each)} | dumped(each) for key, each in causes.items() if each and key in tables},
            "maintenance": dumped(maintenance),
            "simulation": dumped(simulation),
            "policy": {label: tables["policy"][label] | {"kind": space.kind} for label, space in spaces.items()},
        }
    return UnitProblem(spaces, simulation, units, fitted, _named(resolved), system, draws, hazards, conditions)


def _causes_of_failure(tables: dict[str, Any]) -> tuple[Degradation, Hazard | None]:
    if "sudden_failure" not in tables:
        return degradation_from(tables.get("degradation")), None
    hazard = _one_of(HAZARDS, Hazard, tables["sudden_failure"], "sudden_failure")
    if "degradation" in tables:
        return degradation_from(tables["degradation"]), hazard
    if hazard.per_level or "repair" in tables:
        key = "sudden_failure.per_level" if hazard.per_level else "repair"
        raise InputError(f"{key}: this is about wear, and there is no [degradation] table. Add one, or leave this out")
    if not hazard.age_at(1.0) < LARGEST:
        raise InputError("sudden_failure.scale: a unit never fails, so it would never be renewed. Give a finite scale")
    return NoWear(life=hazard), hazard


def _require_keys_in_their_tables(tables: dict[str, Any]) -> None:
    for name, schema in (("degradation", Degradation), ("maintenance", Maintenance), ("simulation", Simulation)):
        for key in (key for key in tables if key in schema.model_fields):
            raise InputError(f"{key}: this key belongs in the [{name}] table. With --set, write {name}.{key}")


def title_of(document: Document) -> str:
    title = document.tables.get("title", document.name)
    if not isinstance(title, str):
        raise InputError("title: must be text in quotes")
    return title


def degradation_from(table: Any, key: str = "degradation") -> Degradation:
    own = model_named(as_table(table, key).get("model"))
    return _one_of(
        MODELS | {MarkovChain.name: MarkovChain} | ({own.named(): own} if own else {}), Degradation, table, key
    )


def sensor_from(table: Any, key: str) -> Sensor:
    own = sensor_named(as_table(table, key).get("sensor"))
    return _one_of(SENSORS | ({own.named(): own} if own else {}), Sensor, table, key)


def _one_of(kinds: Mapping[str, type[Kind]], base: type[Kind], table: Any, key: str) -> Kind:
    """A table in which one key names the class, and the rest are its fields."""
    table, naming = dict(as_table(table, key)), base.named_by
    if naming not in table:
        only_keys(table, [naming, *{name: None for kind in kinds.values() for name in kind.model_fields}], key)
    return checked(chosen(table.pop(naming, None), kinds, base, f"{key}.{naming}"), table, key)


def inspections_from(tables: dict[str, Any]) -> dict[str, Sensor]:
    inspections = {}
    if "inspection_ladder" in tables:
        inspections = checked(InspectionLadder, tables["inspection_ladder"], "inspection_ladder").inspections()
    for name, table in as_table(tables.get("inspection", {}), "inspection").items():
        if name in inspections:
            raise InputError(f"inspection.{name}: [inspection_ladder] already makes one of this name. Rename it")
        if name in ("sensor", *SENSORS["gaussian"].model_fields) and not isinstance(table, dict):
            raise InputError(f"inspection.{name}: an inspection needs a name, as in inspection.visual.{name}")
        inspections[name] = inspection = sensor_from(table, f"inspection.{name}")
        if unused := inspection.unused_keys:
            warn(
                Notice(
                    "unused-sensor-key",
                    f"a {inspection.name} sensor takes no notice of {', '.join(unused)}",
                    f"inspection.{name}",
                )
            )
    return inspections


def policy_tables(tables: dict[str, Any], labels: Sequence[str] | None) -> dict[str, Any]:
    """The `[policy.*]` tables that were asked for, by label."""
    policies = as_table(tables.get("policy", {}), "policy")
    if not policies:
        raise InputError("policy: there is no policy to evaluate. Add a table such as [policy.BR]")
    for label in labels or ():
        if label not in policies:
            fix = "Give --policy once for each" if "," in str(label) else suggest(str(label), policies)
            raise InputError(f"there is no policy '{label}'. {fix}")
    return {label: table for label, table in policies.items() if not labels or label in labels}


def dumped(table: BaseModel) -> dict[str, Any]:
    return table.model_dump(exclude_none=True)


def _named(value: Any) -> Any:
    """Classes give way to their names, so that the tables can be stored."""
    if isinstance(value, dict):
        return {key: _named(item) for key, item in value.items() if item is not None}
    if isinstance(value, type):
        return vars(value).get("name") or value.__name__
    return value

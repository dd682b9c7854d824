"""The problem of a fleet that shares a crew, and its scenario. docs/reference/crew.md describes every key."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from simcbm.errors import InputError, Notice
from simcbm.kernels.streams import Purpose
from simcbm.scenario.checking import as_table, checked, chosen, only_keys
from simcbm.scenario.document import Document
from simcbm.scenario.equipment import equipment_from
from simcbm.scenario.problem import Evaluated, Findings, Problem, UnitNames
from simcbm.scenario.space import PolicySpace
from simcbm.scenario.unit import dumped, policy_tables, title_of
from simcbm.simulation.estimate import BLOCK, Share, share_of
from simcbm.simulation.settings import Simulation
from simcbm.site.fleet.bound import lower_bound
from simcbm.site.fleet.rules import RULES, Prepared, Rule, Threshold
from simcbm.site.fleet.simulate import FleetTrial, breakdown
from simcbm.site.fleet.site import Equipment, Fleet, Jobs, Site
from simcbm.site.fleet.trace import sample_schedule

MAX_UNITS = 5000
MAX_KINDS = 50
# One history holds every unit, so far fewer are needed than for a single unit.
_HISTORIES = 200
_NOT_FOR_FLEETS = {
    "discount_rate": "Give fleet.discount, which is exp(-discount_rate * fleet.step)",
    "max_failure_probability": "Raise maintenance.corrective_cost, or run one unit's scenario",
    "max_interval": "Its units are read on a fixed calendar, which [fleet] sets",
}


@dataclass(frozen=True)
class _Trial:
    prepared: Prepared
    simulator: FleetTrial
    settings: Simulation
    batch_size: int
    long_run: bool = False

    def run(self, first: int, count: int) -> Share:
        return share_of(self.simulator.accounts(first, count), first)


@dataclass(frozen=True)
class FleetProblem(Problem):
    baseline: ClassVar[str] = "RUN_TO_FAILURE"

    fleet: Fleet

    @property
    def rules(self) -> dict[str, Rule]:
        """A rule tunes itself as it is prepared, so there is one candidate for each label."""
        return {label: space.at(()) for label, space in self.policies.items()}

    def trial(self, policy: Rule, settings: Simulation, purpose: Purpose, progress: Callable[[float], None]) -> _Trial:
        prepared = policy.prepare(self.fleet, settings.seed, progress)
        simulator = FleetTrial(self.fleet, prepared.scheduler, settings.seed, purpose)
        return _Trial(prepared, simulator, settings, BLOCK * max(100 // self.fleet.units, 1))

    def bound(self) -> float:
        return lower_bound(self.fleet)

    def findings(self, evaluated: Evaluated) -> Findings:
        prepared, sums, notes = evaluated.trial.prepared, evaluated.estimate.totals, list[str]()
        if sums["cut_short"] or prepared.cut_short:
            notes.append(
                Notice(
                    "solver-cut-short",
                    f"fleet.time_limit ({self.fleet.site.time_limit:g} s) cut short "
                    f"{sums['cut_short']:,.0f} of {sums['plans']:,.0f} plans, and {prepared.cut_short:,} in its "
                    "preparation. The best plan found by then was used, so the cost may be too high and may not "
                    "repeat. Raise the limit",
                    f"policy.{evaluated.label}",
                )
            )
        return Findings(prepared.parameters, breakdown(evaluated.estimate), notes)

    def details(self, ranked: Sequence[Evaluated], illustrated: bool) -> dict[str, Any]:
        schedule = {"policy": ranked[0].label} | sample_schedule(ranked[0].trial.simulator)
        convergence = {entry.label: rounds for entry in ranked if (rounds := entry.trial.prepared.convergence)}
        return {"fleet": {"schedule": schedule, "convergence": convergence}}


def fleet_problem(document: Document, labels: Sequence[str] | None = None) -> FleetProblem:
    tables = document.tables
    with document.blamed():
        only_keys(tables, ("title", "fleet", "maintenance", "equipment", "simulation", "units", "policy"))
        site = checked(Site, tables.get("fleet"), "fleet")
        kinds = _equipment(tables, site, Path(document.origin).parent)
        fleet = Fleet(site, tuple(kind for kind, _ in kinds))
        if fleet.units > MAX_UNITS:
            raise InputError(f"equipment: the counts add up to {fleet.units:,}, and the limit is {MAX_UNITS:,} units")
        settings = {"histories": _HISTORIES} | as_table(tables.get("simulation", {}), "simulation")
        only_keys(settings, ("histories", "seed", "precision"), "simulation")
        simulation = checked(Simulation, settings, "simulation")
        units = checked(UnitNames, tables.get("units", {}), "units")
        if not tables.get("policy"):
            raise InputError("policy: there is no scheduler to evaluate. Add a table such as [policy.SHARED]")
        rules = {label: _rule(label, table, fleet) for label, table in policy_tables(tables, labels).items()}
        resolved = tables | {
            "title": title_of(document),
            "fleet": dumped(site),
            "equipment": {kind.name: table for kind, table in kinds},
            "simulation": settings | {"seed": simulation.seed},
            "policy": {label: {"kind": rule.name} | dumped(rule) for label, rule in rules.items()},
        }
    spaces = {label: PolicySpace(label, type(rule), dumped(rule)) for label, rule in rules.items()}
    return FleetProblem(spaces, simulation, units, None, resolved, fleet)


def _equipment(tables: dict[str, Any], site: Site, folder: Path) -> list[tuple[Equipment, dict[str, Any]]]:
    jobs, kinds = (
        as_table(tables.get("maintenance", {}), "maintenance"),
        as_table(tables.get("equipment", {}), "equipment"),
    )
    for key, instead in _NOT_FOR_FLEETS.items():
        if key in jobs:
            raise InputError(f"maintenance.{key}: a crew scenario cannot honour this key. {instead}")
    only_keys(jobs, Jobs.model_fields, "maintenance")
    if not 1 <= len(kinds) <= MAX_KINDS:
        raise InputError(
            f"equipment: give 1 to {MAX_KINDS} [equipment.NAME] tables. `simcbm examples fleet-50` prints one"
        )
    return [equipment_from(name, table, site, jobs, folder) for name, table in kinds.items()]


def _rule(label: str, table: Any, fleet: Fleet) -> Rule:
    table = dict(as_table(table, f"policy.{label}"))
    rule = checked(chosen(table.pop("kind", label), RULES, Rule, f"policy.{label}.kind"), table, f"policy.{label}")
    if isinstance(rule, Threshold) and (rule.threshold or 0) > fleet.states:
        raise InputError(f"policy.{label}.threshold: this is a working state, so give 1 to {fleet.states}")
    return rule

"""The problem of units that share visits and back each other up. docs/reference/systems.md describes every key."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from simcbm.arrays import Bools
from simcbm.errors import InputError, Notice, blamed
from simcbm.formatting import percent, setting
from simcbm.kernels.streams import Purpose
from simcbm.models.system import System
from simcbm.models.table import Count, Table
from simcbm.planning.bound import lower_bound
from simcbm.policies.base import Policy
from simcbm.policies.quality import QualityPolicy
from simcbm.scenario.checking import as_table, checked, only_keys
from simcbm.scenario.document import Document
from simcbm.scenario.doubtful import fitted_problem
from simcbm.scenario.problem import Evaluated, Findings, Problem
from simcbm.scenario.unit import UnitProblem, dumped
from simcbm.simulation.estimate import Estimate, share_of
from simcbm.simulation.settings import Simulation
from simcbm.site.calendar import Calendar
from simcbm.site.grouping import EachAlone
from simcbm.site.optimal.joint import joint_bound, levels_for
from simcbm.site.plant import Customs
from simcbm.site.policies import Scheduler, Setting, SystemPolicy, Thresholds, median_life
from simcbm.site.systems import MAX_UNITS, Sharing, Systems
from simcbm.site.trial import SystemsTrial, breakdown
from simcbm.workers import one_thread

# The tables in which a member may differ from the scenario's unit.
_OWN_TABLES = ("degradation", "sudden_failure", "inspection", "maintenance", "conditions")
_COMMON_KEYS = ("on_failure", "horizon", "discount_rate", "visit_step", "downtime_step")
# In a median life where `visit_step` is not given; and in median lives, the length of a history in the long run.
_STEPS, _LIVES = 40, 20
_MOST_PERIODS = 100_000
# Histories of single units, over which a default number of systems' is spread.
_UNIT_HISTORIES, _PARTICLES = 6000, 200
_NEGLIGIBLE = 1e-5
_DRAWN_UNITS, _DRAWN_LIVES = 40, 4


class _Member(Table):
    count: Annotated[Count, Field(ge=1, le=MAX_UNITS)] = 1


@dataclass(frozen=True)
class Member:
    """One kind of unit in the system."""

    name: str
    count: int
    unit: UnitProblem


@dataclass(frozen=True)
class SystemProblem(Problem):
    baseline: ClassVar[str] = "INDEPENDENT"

    sharing: Sharing
    members: tuple[Member, ...]
    calendar: Calendar
    customs: Customs

    @cached_property
    def system(self) -> Systems:
        return Systems.one(self.sharing, sum(self.counts))

    @property
    def counts(self) -> list[int]:
        return [member.count for member in self.members]

    def trial(
        self, policy: Policy, settings: Simulation, purpose: Purpose, progress: Callable[[float], None]
    ) -> SystemsTrial:
        trials = [member.unit.trial(policy, settings, purpose, progress) for member in self.members]
        scheduler: Scheduler = partial(EachAlone, [trial.agent for trial in trials], self.calendar.step)
        if isinstance(policy, SystemPolicy):
            believed = Setting(
                self.system, [trial.system for trial in trials], self.counts, self.calendar, self.customs
            )
            scheduler = policy.scheduler(believed, settings.seed, progress)
        columns = np.split(np.arange(sum(self.counts)), np.cumsum(self.counts)[:-1])
        kinds = list(zip(trials, columns, strict=True))
        return SystemsTrial(self.system, kinds, self.calendar, self.customs, scheduler, settings, purpose)

    def evaluate_together(self, trials: Sequence[SystemsTrial]) -> list[Estimate] | None:
        """Thresholds can differ from history to history, so many candidates share each turn of the loop."""
        first, histories = trials[0], trials[0].settings.histories
        rules = [trial.scheduler for trial in trials if isinstance(trial.scheduler, Thresholds)]
        others = {trial.kinds[0][0].policy.model_dump_json(include=set(Policy.model_fields)) for trial in trials}
        if len(rules) < len(trials) or len(others) > 1:
            return None
        estimates, size = [], max(first.batch_size // histories, 1)
        for part in (rules[start : start + size] for start in range(0, len(rules), size)):
            together = replace(part[0], rules=np.repeat([each.rules[0] for each in part], histories, axis=0))
            accounts = replace(first, scheduler=together).accounts(np.tile(first.keys(0, histories), len(part)))
            for own in np.split(np.arange(len(part) * histories), len(part)):
                estimates.append(Estimate(first.long_run))
                estimates[-1].add(share_of({name: values[own] for name, values in accounts.items()}, 0))
        return estimates

    def search_histories(self, policy: Policy) -> int:
        return max(_UNIT_HISTORIES // sum(self.counts), 120)

    @cached_property
    def _bound(self) -> float | None:
        """The better of two relaxations. Each unit alone pays an equal share of a set-up and a visit with each
        replacement and, in series, of an outage. Or all levels are known free of charge."""
        kinds, system, size = [member.unit.system for member in self.members], self.system, sum(self.counts)
        if self.customs.over_step:
            return None
        shares = [_least_share(kind, self.sharing, size) for kind in kinds]
        bounds = [] if None in shares else [float(np.array(shares) @ self.counts)]
        units = Setting(system, kinds, self.counts, self.calendar, self.customs).units
        if levels := levels_for(units):
            with one_thread():
                bounds.append(joint_bound(units, system, self.calendar.step, levels))
        return max(bounds, default=None)

    def bound(self) -> float | None:
        return self._bound

    @property
    def bound_model(self) -> str | None:
        return self.members[0].unit.bound_model

    def notes(self) -> list[str]:
        notes = list(dict.fromkeys(note for member in self.members for note in _unit_notes(member.unit)))
        if self._bound is None:
            text = "there is no bound: no relaxation is known for a horizon, for jobs over a step, or for this model"
            notes.append(Notice("no-bound", text))
        if self.sharing.outage_cost_rate and self.members[0].unit.system.maintenance.on_failure == "immediate":
            text = (
                "system.outage_cost_rate: with on_failure = 'immediate' a unit is replaced as it fails, so no outage "
                "lasts, and this is never paid. Use 'next_visit' or 'hidden', or give system.failure_cost"
            )
            notes.append(Notice("outage-never-lasts", text))
        return notes

    def findings(self, evaluated: Evaluated) -> Findings:
        space, estimate, unit = self.policies[evaluated.label], evaluated.estimate, self.members[0].unit.system
        measures, notes = breakdown(estimate, sum(self.counts)), space.edges_reached(evaluated.policy, unit)
        for place, member in enumerate(self.members):
            column = "importance" if len(self.members) == 1 else f"importance_{member.name}"
            measures[column] = estimate.totals[f"importance {place}"] / estimate.histories
        if (rate := unit.maintenance.discount_rate) and self.calendar.endless:
            measures["equivalent_cost_rate"] = rate * estimate.cost
        if (outage := measures["outage_chance"] or 0) > 0.5:
            text = (
                f"policy.{space.label}: the system is down for {percent(outage)} of the time. If that is not "
                "acceptable, system.outage_cost_rate must say what it costs"
            )
            notes.append(Notice("system-left-down", text))
        return Findings(space.parameters(evaluated.policy), measures, notes)

    def details(self, ranked: Sequence[Evaluated], illustrated: bool) -> dict[str, Any]:
        if not illustrated:
            return {}
        names = [f"{each.name} {n + 1}" for each in self.members for n in range(each.count)][:_DRAWN_UNITS]
        life = max(median_life(member.unit.system) for member in self.members)
        periods, events = min(math.ceil(_DRAWN_LIVES * life / self.calendar.step), self.calendar.periods), []

        def witness(period: int, event: str, where: Bools) -> None:
            for unit in np.flatnonzero(where[0, :_DRAWN_UNITS]).tolist():
                events.append({"time": period * self.calendar.step, "unit": names[unit], "event": event})

        trial = ranked[0].trial
        trial.plant_after(trial.keys(0, 1), periods, witness)
        return {"system": {"policy": ranked[0].label, "units": names, "events": events}}


def _unit_notes(unit: UnitProblem) -> list[str]:
    """Those about its fit and its conditions. The rest are about policies for one unit."""
    return (unit.fitted.warnings(unit.as_written) if unit.fitted else []) + (
        unit.conditions.notes() if unit.conditions else []
    )


def _least_share(unit: System, sharing: Sharing, size: int) -> float | None:
    site, fee = unit.maintenance, (sharing.setup_cost + sharing.visit_cost) / size
    idle = site.downtime_cost_rate + (sharing.outage_cost_rate / size if (sharing.needs or size) == size else 0)
    costs = {"preventive_cost": site.preventive_cost + fee, "corrective_cost": site.corrective_cost + fee}
    least = lower_bound(replace(unit, maintenance=site.model_copy(update=costs | {"downtime_cost_rate": idle})))
    if least is None or site.on_failure == "immediate":
        return least
    # In a system, a unit that is known to have failed may be left down.
    return (
        min(least, idle)
        if not site.discount_rate
        else least * (least < idle / site.discount_rate - site.corrective_cost - fee)
    )


def system_problem(document: Document, labels: Sequence[str] | None = None) -> SystemProblem:
    with document.blamed():
        table = dict(as_table(document.tables["system"], "system"))
        only_keys(table, [*Sharing.model_fields, "member"], "system")
        others = as_table(table.pop("member", {}), "system.member")
        sharing = checked(Sharing, table, "system")
        counts, changes = _members(sharing, others)

    def members_at(step: dict[str, float]) -> tuple[Member, ...]:
        own = {name: _member_document(document.overridden(step), name, changes[name]) for name in counts}
        return tuple(Member(name, counts[name], fitted_problem(own[name], labels)) for name in counts)

    members = members_at({})
    site = members[0].unit.system.maintenance
    if not site.visit_step:
        members = members_at({"maintenance.visit_step": _usual_step([member.unit.system for member in members])})
    first, size = members[0].unit, sum(counts.values())
    with document.blamed():
        _check(sharing, members)
        calendar = _calendar([member.unit.system for member in members])
        # Units that need no filter, and take few steps, afford more.
        quick = all(sensor.exact for sensor in first.system.inspections) and calendar.periods <= 400
        usual = {"histories": int(np.clip(_UNIT_HISTORIES // size, 100, 2000)) * (4 if quick else 1)}
        given = as_table(document.tables.get("simulation", {}), "simulation")
        simulation = first.simulation.model_copy(update={} if "histories" in given else usual)
        simulation = simulation.model_copy(update={} if "particles" in given else {"particles": _PARTICLES})
    customs = Customs(not site.visit_step, sharing.silent_failures, sharing.job_timing == "over_step")
    resolved = first.resolved | {key: document.tables[key] for key in _OWN_TABLES if others and key in document.tables}
    resolved |= {"system": dumped(sharing) | ({"member": others} if others else {}), "simulation": dumped(simulation)}
    if not site.visit_step:  # or the stored scenario would be another one
        resolved["maintenance"] = {key: value for key, value in resolved["maintenance"].items() if key != "visit_step"}
    return SystemProblem(first.policies, simulation, first.units, None, resolved, sharing, members, calendar, customs)


def _members(sharing: Sharing, others: dict[str, Any]) -> tuple[dict[str, int], dict[str, dict[str, Any]]]:
    """The count of each kind of unit, and what it changes in the scenario's tables."""
    counts, changes = ({"unit": sharing.units}, {"unit": dict[str, Any]()}) if sharing.units else ({}, {})
    for name, table in others.items():
        key = f"system.member.{name}"
        only_keys(as_table(table, key), ["count", *_OWN_TABLES], key)
        if name in counts:
            raise InputError(f"{key}: the scenario's own units have this name. Choose another")
        changes[name] = {part: as_table(table[part], f"{key}.{part}") for part in table if part != "count"}
        counts[name] = checked(_Member, {"count": table.get("count", 1)}, key).count
        for common in (common for common in _COMMON_KEYS if common in changes[name].get("maintenance", {})):
            raise InputError(f"{key}.maintenance.{common}: all units of a system share this. Give it in [maintenance]")
    if not 1 <= (size := sum(counts.values())) <= MAX_UNITS:
        raise InputError(f"system.units: a system needs from 1 to {MAX_UNITS:,} units, and this one has {size:,}")
    if (sharing.needs or 0) > size:
        raise InputError(f"system.needs: {sharing.needs} units cannot work in a system of {size}. Give 1 to {size}")
    return counts, changes


def _member_document(document: Document, name: str, changes: dict[str, Any]) -> Document:
    """A table that names its model takes the place of the scenario's. Any other changes only the keys that it has."""

    def merged(common: Any, own: Any) -> Any:
        if not (isinstance(common, dict) and isinstance(own, dict)) or "model" in own or "sensor" in own:
            return own
        return common | {key: merged(common.get(key), value) for key, value in own.items()}

    if not changes:
        return document
    return replace(document, tables=merged(document.tables, changes), origin=f"{document.origin}: system.member.{name}")


def _usual_step(units: Sequence[System]) -> float:
    site, whole = units[0].maintenance, max(unit.whole_step for unit in units)
    wanted = min(min(map(median_life, units)) / _STEPS, *(unit.longest_wait for unit in units))
    if whole:
        return whole if site.horizon else float(f"{max(wanted // whole, 1) * whole:.14g}")
    if site.horizon:
        return site.horizon / math.ceil(site.horizon / wanted - 1e-9)
    power = 10.0 ** math.floor(math.log10(wanted))
    return float(f"{max(digit for digit in (1, 2, 5) if digit * power <= wanted * (1 + 1e-9)) * power:.1g}")


def _calendar(units: Sequence[System]) -> Calendar:
    site, life = units[0].maintenance, max(map(median_life, units))
    step = units[0].whole_step
    if site.horizon and not math.isclose(site.horizon / step, round(site.horizon / step)):
        raise InputError(f"maintenance.horizon: a system's is a whole number of visit steps of {setting(step)}")
    length = site.horizon or (
        -math.log(_NEGLIGIBLE) / site.discount_rate if site.discount_rate else _LIVES * max(life, 3 * step)
    )
    if (periods := math.ceil(length / step - 1e-9)) > _MOST_PERIODS:
        raise InputError(
            f"maintenance.visit_step: a history would take {periods:,} steps of {setting(step)}, and the limit is "
            f"{_MOST_PERIODS:,}. Use a longer step{', or a higher discount_rate' if site.discount_rate else ''}"
        )
    if not (site.horizon or site.discount_rate):
        return Calendar.of_long_run(step, periods)
    return Calendar(step, site.worth(step * np.arange(periods)), endless=not site.horizon)


def _check(sharing: Sharing, members: Sequence[Member]) -> None:
    for unit in (member.unit for member in members):
        site = unit.system.maintenance
        refused = {
            "repair": unit.system.repair,
            "maintenance.replacement_time": site.replacement_time,
            "maintenance.max_failure_probability": site.max_failure_probability,
        }
        for key in (key for key, given in refused.items() if given):
            raise InputError(f"{key}: a system cannot honour this. Leave it out, or run one unit's scenario")
        if sharing.silent_failures and site.on_failure != "hidden":
            raise InputError("system.silent_failures: only a hidden failure can be silent. Set on_failure = 'hidden'")
        for label, space in unit.policies.items():
            with blamed(f"policy.{label}"):
                if issubclass(space.kind, QualityPolicy) or space.allows("decide_on", "true_state"):
                    raise InputError("a system's units cannot follow this. Use OPTIMAL, OPPORTUNISTIC, or PIR")

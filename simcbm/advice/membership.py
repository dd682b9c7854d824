"""Which system each unit belongs to, what it shares there, and how it is planned as if it stood alone."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simcbm.advice.own_values import common_values, priced_inspection
from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError, Notice
from simcbm.formatting import counted, flag, joined, number
from simcbm.models.table import LARGEST
from simcbm.records.history import Records
from simcbm.scenario.document import Document
from simcbm.scenario.unit import UnitProblem
from simcbm.site.policies import median_life
from simcbm.site.systems import Systems

_SHARED = ("setup_cost", "visit_cost", "outage_cost_rate")
_MOST_NAMED = 3


@dataclass(frozen=True)
class SystemChoices:
    """The options of a plan for systems. One that names a column is in the records' `unit_values` instead."""

    setup_cost: float | None = None
    visit_cost: float | None = None
    outage_cost_rate: float | None = None
    needs: float | None = None
    replace_together: bool = False

    def prices_outages(self, records: Records) -> bool:
        return bool(self.outage_cost_rate) or any(records.unit_values.get("outage_cost_rate", {}).values())

    def check(self, columns: Mapping[str, object]) -> None:
        """`columns` has the options that name one."""
        given = [
            name for name, value in vars(self).items() if name in columns or (value is not None and value is not False)
        ]
        if given and "system" not in columns:
            raise InputError(f"{flag(given[0])} is about systems. Name the column that holds each unit's with --system")
        for name in _SHARED:
            if not 0 <= (cost := getattr(self, name) or 0) <= LARGEST:
                raise InputError(f"{flag(name)}: must be a finite number, 0 or more, not {cost:g}")
        if self.needs is not None:
            _check_needs(self.needs)


@dataclass(frozen=True, eq=False)
class Membership:
    names: Sequence[str]
    """Of the systems. A unit that is in none makes one of its own, under its own name."""
    systems: Systems
    place: Mapping[str, int]
    """Of each unit's system, by the unit's name."""
    visit_cost_given: bool
    warnings: Sequence[str]

    @classmethod
    def of(cls, records: Records, choices: SystemChoices) -> Self | None:
        if (given := records.unit_values.get("system")) is None:
            return None
        counts = _in_service(records)
        if "" in counts:
            raise InputError("--system: units need names, to be listed under their systems. Give --unit COL")
        members: dict[tuple[bool, str], list[str]] = {}
        for unit in counts:
            members.setdefault((unit not in given, str(given.get(unit, unit))), []).append(unit)
        names, units = [name for _, name in members], list(members.values())
        alone = np.array([lone for lone, _ in members])
        sizes, warnings = np.array([sum(counts[unit] for unit in own) for own in units]), list[str]()
        if alone.any():
            lone = _some([name for name, each in zip(names, alone, strict=True) if each])
            text = f"--system: no system is given for {lone}. Each such unit is planned as a system of its own"
            warnings.append(Notice("no-system", text))

        def of_systems(name: str) -> Floats:
            if (values := records.unit_values.get(name)) is None:
                return np.full(sizes.size, getattr(choices, name) or 0.0)
            found = [[float(values[unit]) for unit in own if unit in values] or [0.0] for own in units]
            if mixed := [place for place, own in enumerate(found) if min(own) < max(own)]:
                low, high = min(found[mixed[0]]), max(found[mixed[0]])
                text = (
                    f"{flag(name)}: this is one figure for a whole system, and it differs within "
                    f"{_some([names[place] for place in mixed])} (from {number(low)} to {number(high)} in the first). "
                    "The largest was used. Correct the others if that is wrong"
                )
                warnings.append(Notice("differs-within-system", text))
            return np.array(list(map(max, found)))

        setup, visit, outage = map(of_systems, _SHARED)
        needs = _needs(of_systems("needs"), sizes, alone, names, warnings)
        systems = Systems(sizes, needs, setup, visit, outage, np.zeros(sizes.size), choices.replace_together)
        place = {unit: number for number, own in enumerate(units) for unit in own}
        return cls(
            names, systems, place, choices.visit_cost is not None or "visit_cost" in records.unit_values, warnings
        )

    def system_of(self, unit: str) -> int:
        """Advice tells lifetimes of one name apart by their rows."""
        return self.place[unit if unit in self.place else re.sub(r" \(row \d+\)$", "", unit)]

    def borne_alone(self, problem: UnitProblem, records: Records) -> dict[str, Floats]:
        """For each system: what a unit that stood alone would pay beyond each of its own costs."""
        systems, common = self.systems, common_values(problem)["preventive_cost"]
        renewal = systems.setup_cost + systems.visit_cost
        if systems.replace_together:
            own = records.unit_values.get("preventive_cost", {})
            prices = [float(own.get(unit, common)) for unit in self.place]
            mean = np.bincount(list(self.place.values()), prices) / np.bincount(list(self.place.values()))
            renewal = renewal + mean * (systems.sizes - 1)
        site = problem.system.maintenance
        # A unit that has others behind it is visited sooner when they cannot be counted on.
        idle = systems.outage_cost_rate * (systems.spares == 0)
        if site.on_failure != "immediate":  # and it must not pay to leave it failed
            least = 2 * (max(site.corrective_cost, site.preventive_cost) + renewal) / median_life(problem.system)
            raised = (renewal > 0) | (systems.outage_cost_rate > 0)
            idle = np.maximum(idle, (least - site.downtime_cost_rate) * raised)
        return {
            "inspection_cost": systems.visit_cost * (priced_inspection(problem.system) is not None),
            "preventive_cost": renewal,
            "corrective_cost": renewal,
            "downtime_cost_rate": idle,
        }

    def standing_alone(self, problem: UnitProblem, document: Document, records: Records) -> tuple[Document, Records]:
        """With every unit's costs raised by `borne_alone`."""
        common, values, overrides = common_values(problem), dict(records.unit_values), dict[str, float]()
        for name, extra in self.borne_alone(problem, records).items():
            usual = float(np.median(np.repeat(extra, self.systems.sizes)))
            if name != "inspection_cost":
                overrides[f"maintenance.{name}"] = common[name] + usual
            if name in values or np.ptp(extra):
                own = values.get(name, {})
                values[name] = {unit: float(own.get(unit, common[name]) + extra[at]) for unit, at in self.place.items()}
        document = document.overridden(overrides)
        fee = float(np.median(np.repeat(self.systems.visit_cost, self.systems.sizes)))
        for table in document.tables.get("inspection", {}).values():
            table["cost"] += fee
        return document, replace(records, unit_values=values)


def _in_service(records: Records) -> dict[str, int]:
    """How many units go by each name."""
    counts: dict[str, int] = {}
    if lives := records.lifetimes:
        for unit, count in zip(lives.unit[lives.in_service].tolist(), lives.count[lives.in_service], strict=True):
            counts[unit] = counts.get(unit, 0) + int(count)
    else:
        counts = {life.unit: 1 for life in records.lives if life.current}
    if not counts:
        raise InputError(f"{records.origin}: no unit is still in service, so there is none to plan for")
    return counts


def _check_needs(needs: float) -> None:
    if not (needs >= 1 and float(needs).is_integer()):
        raise InputError(f"--needs: this counts the units that must work, so give a whole number from 1, not {needs:g}")


def _needs(given: Floats, sizes: Ints, alone: Floats, names: Sequence[str], warnings: list[str]) -> Ints:
    """Where it is 0, or the unit has no system, all are needed."""
    for needs in set(given.tolist()) - {0}:
        _check_needs(needs)
    if (short := np.flatnonzero((given > sizes) & (alone == 0))).size:
        at = short[0]
        first = f"'{names[at]}' has {counted(int(sizes[at]), 'unit')} in service and would need {given[at]:g}"
        if short.size == np.count_nonzero(alone == 0):
            raise InputError(f"--needs: no system has so many units: {first}. Give a smaller number, or a column")
        text = (
            f"--needs: {first}{f', and {short.size - 1} more fall short' if short.size > 1 else ''}. Such a system is "
            "planned as needing all the units that it has. Give a column, if systems differ"
        )
        warnings.append(Notice("needs-over-units", text))
    return np.where(given == 0, sizes, np.minimum(given, sizes)).astype(int)


def _some(names: Sequence[str]) -> str:
    more = [f"{len(names) - _MOST_NAMED:,} more"] if len(names) > _MOST_NAMED else []
    return joined([f"'{name}'" for name in names[:_MOST_NAMED]] + more)

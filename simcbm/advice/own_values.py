"""Each unit's own allowance, costs and limits, and the grid of problems on which their policies are solved.

A unit's *allowance* is the way from its as-new level to its failure level. What a policy should do turns on the room
that is left, and only weakly on the allowance, which sets how much a new life is worth. So each value is cut into
bands, one problem is solved for each occupied cell, and a unit follows it at its own distance from its own limit.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simcbm.advice.clock import Clock
from simcbm.advice.result import Request
from simcbm.advice.window import Span
from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError
from simcbm.formatting import duration, flag, number
from simcbm.models.system import System
from simcbm.policies.base import Quantity
from simcbm.records.history import Life, Records
from simcbm.scenario.fitted import INSPECTION, Fitted
from simcbm.scenario.unit import UnitProblem

ALLOWANCE, INSPECTION_COST, SCALE, DEARER = "allowance", "inspection_cost", "preventive_cost", "corrective_cost"
COSTS = (SCALE, DEARER, INSPECTION_COST, "downtime_cost_rate")


class Banding(NamedTuple):
    width: float
    """Of a band, in the logarithm."""
    place: float
    """Where in its band a cell is solved: 0 at the least of its units' values, and 1 at the greatest."""


# A limit is solved at the strictest of its band, so that no unit's own is ever broken. The allowance is solved at the
# greatest, so that every unit's levels lie within the cell's tables.
_BANDINGS = {
    ALLOWANCE: Banding(0.4, 1.0),
    SCALE: Banding(0.7, 0.5),
    INSPECTION_COST: Banding(0.7, 0.5),
    "downtime_cost_rate": Banding(1.0, 0.5),
    "discount_rate": Banding(0.4, 0.5),
    "max_interval": Banding(0.2, 0.0),
    "max_failure_probability": Banding(0.7, 0.0),
    DEARER: Banding(0.7, 0.5),
}
# Bands are narrowed by these shares in turn, while that keeps the cells few; and widened only where they are too many.
_FINER, _COARSER = (0.0, 0.25, 0.5), (1.0, 1.5, 2.0, 3.0, 5.0)
_FEW_CELLS, _MANY_CELLS = 16, 100
# A rule that never inspects is so much quicker to tune, and all that it does turns on the costs.
_BLIND = 4


def has_own_values(records: Records) -> bool:
    levels = any(life.failure_level is not None or life.initial_level is not None for life in records.lives)
    return levels or bool(records.unit_values.keys() & _BANDINGS.keys())


def new_level(problem: UnitProblem) -> float:
    """Where wear counts from. A fitted crack may start just above it."""
    stored = problem.fitted.posterior if problem.fitted and problem.draws else None
    return stored.new_level if stored else problem.system.degradation.initial_level


def own_levels(life: Life, problem: UnitProblem, common_limit: float) -> tuple[float, float]:
    """Its as-new level and its failure level, in the scenario's terms."""
    mapping = problem.fitted or Fitted()
    new = new_level(problem) if life.initial_level is None else float(mapping.to_level(life.initial_level))
    limit = common_limit if life.failure_level is None else float(mapping.to_level(life.failure_level))
    if limit <= new:
        raise InputError(
            f"unit '{life.unit}' fails at {mapping.from_level(limit):g} and is new at {mapping.from_level(new):g}, "
            f"while the scenario's readings {'fall' if mapping.readings_fall else 'rise'} with damage. Check both"
        )
    return new, limit


def common_values(problem: UnitProblem) -> dict[str, float]:
    """The scenario's own. A limit that it does not set is infinite."""
    system, values = problem.system, {}
    for name in _BANDINGS.keys() - {ALLOWANCE, INSPECTION_COST}:
        value = getattr(system.maintenance, name)
        values[name] = value if value is not None else np.inf if name.startswith("max_") else 0.0
    inspection = priced_inspection(problem.system)
    values[INSPECTION_COST] = 0.0 if inspection is None else system.inspections[inspection].cost
    return values | {ALLOWANCE: system.degradation.failure_level - new_level(problem)}


def priced_inspection(system: System) -> int | None:
    """The one that a unit's own cost of inspection is for."""
    names = system.inspection_names
    return names.index(INSPECTION) if INSPECTION in names else 0 if len(names) == 1 else None


def own_values(problem: UnitProblem, request: Request, serving: Ints) -> dict[str, Floats]:
    """Every value, for each of these lives."""
    records, common = request.records, common_values(problem)
    lives = [] if records.lifetimes else [records.lives[place] for place in serving]
    units = records.lifetimes.unit[serving].tolist() if records.lifetimes else [life.unit for life in lives]
    values = {name: np.full(serving.size, common[name]) for name in _BANDINGS}
    for name in records.unit_values.keys() & _BANDINGS.keys():
        given = records.unit_values[name]
        read = {value: _as_number(name, value, request) for value in set(given.values())}
        values[name] = np.array([read[given[unit]] if unit in given else common[name] for unit in units])
    if (
        INSPECTION_COST in records.unit_values
        and problem.system.inspections
        and priced_inspection(problem.system) is None
    ):
        raise InputError("--inspection-cost: the scenario has several inspections, so one column cannot price them")
    if lives and problem.system.degradation.wears:
        levels = np.array([own_levels(life, problem, problem.system.degradation.failure_level) for life in lives])
        values[ALLOWANCE] = np.array([float(f"{limit - new:.12g}") for new, limit in levels.tolist()])
    return values


def _as_number(name: str, value: float | str, request: Request) -> float:
    if not isinstance(value, str):
        return value
    try:
        return Span.of(value).length(request.clock)
    except InputError:
        raise InputError(f"{flag(name)}: '{value}' cannot be turned into the scenario's unit of time") from None


class PolicyGrid(NamedTuple):
    nodes: dict[str, Floats]
    """For each unit, the values at which its cell is solved. Costs are for its own `SCALE`."""
    bands: Ints
    """As (units, values). The last is that of the cost of a failure."""
    coarse: bool
    """Whether the bands had to be widened."""


def grid_of(values: Mapping[str, Floats], paces: Ints, problem: UnitProblem, inspects: bool) -> PolicyGrid:
    """`paces` numbers each unit's group of covariates. Units whose costs are in one proportion share a cell."""
    system = problem.system
    unscaled = system.repair or system.maintenance.planned_stop_cost_rate or system.minimal_repair_cost
    scalable = not unscaled and len(system.inspections) < 2 and values[SCALE].all()
    scales = {name: values[SCALE] if scalable and name in COSTS else 1.0 for name in _BANDINGS}
    logs = {name: np.log(np.clip(values[name] / scales[name], 1e-300, 1e300)).round(9) for name in _BANDINGS}
    quicker = 1 if inspects else _BLIND

    for share in (*_FINER, *_COARSER):
        shares = {name: share if name == ALLOWANCE else share / quicker for name in _BANDINGS}
        bands = {name: _banded(logs[name], shares[name] * each.width) for name, each in _BANDINGS.items()}
        table = np.column_stack([paces, *bands.values()])
        cells = len(np.unique(table, axis=0)) / quicker
        if cells <= max(_FEW_CELLS if share < 1 else _MANY_CELLS, paces.max() + 1):
            break
    nodes = {
        name: _nodes(values[name] / scales[name], bands[name], each.place) * scales[name]
        for name, each in _BANDINGS.items()
    }
    return PolicyGrid(nodes, table, share > 1)


def _banded(logs: Floats, width: float) -> Ints:
    """From the least up, each band takes all that lie within this of its first."""
    distinct, place = np.unique(logs, return_inverse=True)
    firsts = [0]
    while (following := int(np.searchsorted(distinct, distinct[firsts[-1]] + width, side="right"))) < distinct.size:
        firsts.append(following)
    return np.asarray(np.searchsorted(firsts, place, side="right") - 1)


def _nodes(values: Floats, band: Ints, place: float) -> Floats:
    least, greatest = np.full(band.max() + 1, np.inf), np.zeros(band.max() + 1)
    np.minimum.at(least, band, values)
    np.maximum.at(greatest, band, values)
    return np.where(least == greatest, least, least ** (1 - place) * greatest**place)[band]


def overrides_for(
    cell: Mapping[str, float], problem: UnitProblem, tables: Mapping[str, Any], label: str
) -> dict[str, Any]:
    """What turns the scenario's `tables` into the cell's. Empty where they are the same."""
    common, overrides = common_values(problem), dict[str, Any]()
    for name, value in cell.items():
        if np.isclose(value, common[name], rtol=1e-6, atol=0):
            continue
        if name == ALLOWANCE:
            overrides["degradation.failure_level"] = new_level(problem) + value
            overrides["policy"] = {label: _moved(tables["policy"][label], problem, label, value, common[name])}
        elif name != INSPECTION_COST:
            overrides[f"maintenance.{name}"] = float(f"{value:.12g}") or (0.0 if name in COSTS else None)
        elif (inspection := priced_inspection(problem.system)) is not None:
            named = problem.system.inspection_names[inspection]
            priced = tables["inspection"][named] | {"cost": float(f"{value:.12g}")}
            overrides["inspection"] = tables["inspection"] | {named: priced}
    return overrides


def _moved(
    table: Mapping[str, Any], problem: UnitProblem, label: str, allowance: float, common: float
) -> dict[str, Any]:
    """A policy's table at another allowance. A threshold keeps its distance from the limit, and ranges stretch."""
    share, new, moved = allowance / common, new_level(problem), dict(table)

    def threshold(level: float) -> float:
        return max(level + allowance - common, new + (level - new) * share / 2)

    for axis in (problem.policies[label].given or problem.policies[label]).axes:
        if axis.quantity is Quantity.TIME and isinstance(span := table[axis.name], dict) and "step" not in span:
            moved[axis.name] = {"min": span["min"] * min(share, 1), "max": span["max"] * max(share, 1)}
    if isinstance(given := table.get("threshold"), dict):
        least = new + (given["min"] - new) * share
        moved["threshold"] = given | {"min": least, "max": max(threshold(given["max"]), least)}
    elif given is not None:
        moved["threshold"] = list(map(threshold, given)) if isinstance(given, list) else threshold(given)
    return moved


def in_ranges(values: Mapping[str, Floats], members: Ints, clock: Clock) -> list[str]:
    """In words, those of these units' values that are not the same for the whole fleet."""
    texts = []
    for name, each in values.items():
        if (each != each[0]).any():
            show = partial(duration, unit=clock.plural) if name == "max_interval" else partial(number, digits=3)
            ends = dict.fromkeys(show(end) if end < np.inf else "none" for end in np.sort(each[members])[[0, -1]])
            texts.append(f"{name.replace('_', ' ')} {' to '.join(ends)}")
    return texts

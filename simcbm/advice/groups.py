"""Advice for units that differ in their covariates, allowances, costs or limits.

Units that are near each other in all of these make a *group*, which is an ordinary problem. The cheapest policy is
solved again for each. A unit's forecast is still at its very own covariates and levels.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from simcbm.advice.following import policy_to_follow, ranked_policies
from simcbm.advice.own_conditions import in_service, serving_only, with_own_conditions
from simcbm.advice.own_values import common_values, grid_of, in_ranges, overrides_for, own_values
from simcbm.advice.replay import Replay, Replayed
from simcbm.advice.result import Advice, Group, Request, urgency
from simcbm.advice.window import Span
from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import InputError, Notice, as_notice, blamed, code_of
from simcbm.models.conditions import Condition, spanned
from simcbm.progress import Progress, portion, quietly
from simcbm.ranking.outcome import Result
from simcbm.ranking.ranking import rank
from simcbm.scenario.document import Document
from simcbm.scenario.kinds import problem_from
from simcbm.scenario.space import PolicySpace
from simcbm.scenario.unit import UnitProblem
from simcbm.workers import spread

# In the logarithm of the pace. Times that are this far from their best cost about 1% more.
_ALIKE = 0.14
# Settings of its own must save a group this share of its cost, since one rule for all is easier to keep to.
WORTHWHILE = 0.01
_NOTABLE_SPREAD, _ROUNDS, _MOST_SPANS = 0.05, 10, 4
_COARSE = (
    "The units differ in so many of their costs and limits that their policies were solved on a coarse grid, and may "
    "cost over 1% more than each unit's own. Give fewer columns, or plan a part at a time with --where"
)

Adviser = Callable[[UnitProblem, Request, Progress], Advice]


class Cell(NamedTuple):
    """A group that is yet to be solved."""

    number: int
    spans: str
    conditions: dict[str, Condition]
    overrides: dict[str, Any]
    """Of its allowance, costs and limits."""
    members: Bools
    """Among all the lives."""


def advise_groups(problem: UnitProblem, request: Request, advise: Adviser, progress: Progress) -> Advice:
    """`advise` serves one group."""
    conditions, records, notes = problem.conditions, request.records, list[str]()
    if conditions:
        records, notes = with_own_conditions(records, conditions)
    if not (serving := np.flatnonzero(in_service(records))).size:
        raise InputError(f"{records.origin}: no unit is still in service, so there is none to advise on")
    model, request = problem.system.degradation, replace(request, records=records)
    with blamed(records.origin):
        values = own_values(problem, request, serving)
    settings = {name: each[serving] for name, each in records.conditions.items()}
    counts = records.lifetimes.count[serving] if records.lifetimes else np.ones(serving.size)
    paces: Floats
    life, paces = model.median_life(), np.zeros((serving.size, 1))
    kind, middles = np.zeros(serving.size, int), np.zeros(1, int)
    if conditions:
        paces, life = conditions.log_factors(settings), life * conditions.factor(conditions.causes[0])
        kind, middles = grouped(conditions.positions(settings), counts, paces[:, 0])

    with request.document.blamed():
        ranked = ranked_policies(problem, request, portion(progress, 0, 0.4), searched=True)
        label, policy, remarks = policy_to_follow(problem, replace(request, ranked=ranked), quietly)
    notes += [remark for remark in remarks if not as_notice(remark).key.startswith("policy.")]
    grid = grid_of(values, kind, problem, bool(policy.inspections_used(problem.system)))
    if grid.coarse:
        notes.append(Notice("coarse-grid", _COARSE))
    bands, number = np.unique(grid.bands, axis=0, return_inverse=True)
    columns: dict[bytes, list[Cell]] = {}
    for place, band in enumerate(bands):
        members, middle = np.flatnonzero(number.ravel() == place), middles[band[0]]
        nodes = {name: each[members].mean() for name, each in grid.nodes.items()}
        spans = [_spans({name: each[members].tolist() for name, each in settings.items()})] if settings else []
        cell = Cell(
            place + 1,
            ", ".join(spans + in_ranges(values, members, request.clock)),
            {name: each[middle] for name, each in settings.items()},
            overrides_for(nodes, problem, request.document.tables, label),
            np.isin(np.arange(in_service(records).size), serving[members]),
        )
        columns.setdefault(band[:-1].tobytes(), []).append(cell)

    usual = Span.suited_to(life / float(np.exp(np.median(paces[:, 0]))), request.clock)
    request = replace(request, within=request.within or usual, ranked=ranked, common_limit=model.failure_level)
    solve, groups = partial(_solved, problem, request, label, advise), list[Group]()
    for column in (
        spread(solve, [(each,) for each in columns.values()]) if len(columns) > 1 else map(solve, columns.values())
    ):
        groups += column
        progress("Solving each group's policy", 0.4 + 0.6 * len(groups) / len(bands))
    if not conditions and len(groups) == 1 and groups[0].problem is problem:
        return replace(groups[0].advice, notes=notes + groups[0].advice.notes)
    names = records.lifetimes.unit[serving].tolist() if records.lifetimes else [records.lives[n].unit for n in serving]
    groups = [_with_own(group, values, dict(zip(names, range(serving.size), strict=True))) for group in groups]
    for group, band in zip(groups, bands, strict=True) if conditions else ():
        away = paces[number.ravel() == group.number - 1] - paces[middles[band[0]]]
        notes += _rounded(group, np.abs(away).max(axis=0))
    jobs = [job for group in groups for job in group.advice.jobs]
    whole = replace(groups[0].advice, scenario=problem.resolved, standing=None, groups=groups)
    return replace(whole, jobs=sorted(jobs, key=urgency(whole.window)), notes=notes + _once(groups))


def _solved(problem: UnitProblem, request: Request, label: str, advise: Adviser, column: Sequence[Cell]) -> list[Group]:
    """Of cells that differ in the cost of a failure alone, from the cheapest. None waits longer than a cheaper one."""
    groups, cheaper = [], list[Replay]()
    for cell in column:
        with blamed(f"at {cell.spans}") if cell.spans else nullcontext():
            own, document = _problem_of(cell, problem, request.document, label)
            result, saving = _tuned(own, problem, cell, request.ranked[0]) if request.ranked else (None, None)
            members, ranked = serving_only(request.records, cell.members), [result] if result else ()
            asked = replace(request, document=document, records=members, ranked=ranked, cheaper=tuple(cheaper))
            advice = advise(own, asked, quietly)
        groups.append(Group(cell.number, cell.spans, cell.conditions, own, advice, result, saving))
        cheaper += [replace(advice.standing.replay, cheaper=())] if advice.standing else []
    return groups


def _with_own(group: Group, values: Mapping[str, Floats], places: Mapping[str, int]) -> Group:
    """With each unit's group and covariates in its job, and its values in the standing."""
    advice, common = group.advice, common_values(group.problem)
    jobs = [replace(job, group=group.number) for job in advice.jobs]
    if (standing := advice.standing) is None:
        return replace(group, advice=replace(advice, jobs=jobs))
    if standing.lives:
        jobs = [replace(job, conditions=life.conditions) for job, life in zip(jobs, standing.lives, strict=True)]
    rows = np.repeat([places.get(job.unit, -1) for job in jobs], [job.count for job in jobs])
    own = {name: np.where(rows < 0, common[name], each[rows]) for name, each in values.items()}
    return replace(group, advice=replace(advice, jobs=jobs, standing=replace(standing, own=own)))


def grouped(positions: Floats, counts: Floats, pace: Floats) -> tuple[Ints, Ints]:
    """Each unit's group, from the fastest; and each group's middle unit. By k-means, from the points farthest apart."""
    seeds = [int(pace.argmax())]
    while (gaps := scipy.spatial.distance.cdist(positions, positions[seeds]).min(axis=1)).max() > 1.5 * _ALIKE:
        seeds.append(int(gaps.argmax()))
    centres = positions[seeds]
    for _ in range(_ROUNDS):
        number = np.unique(scipy.spatial.distance.cdist(positions, centres).argmin(axis=1), return_inverse=True)[1]
        centres = np.array([np.average(positions, 0, counts * (number == each)) for each in range(number.max() + 1)])
    own = number[:, None] == np.arange(len(centres))
    middles = np.where(own, scipy.spatial.distance.cdist(positions, centres), np.inf).argmin(axis=0)
    order = np.argsort(-pace[middles])
    return np.argsort(order)[number], middles[order]


def _problem_of(cell: Cell, problem: UnitProblem, document: Document, label: str) -> tuple[UnitProblem, Document]:
    moved = (
        {"conditions": cell.conditions} if problem.conditions and cell.conditions != problem.conditions.values else {}
    )
    if not (overrides := cell.overrides | moved):
        return problem, document
    own = problem_from(document := document.overridden(overrides), [label])
    assert isinstance(own, UnitProblem)
    return own, document


def _tuned(problem: UnitProblem, usual: UnitProblem, cell: Cell, common: Result) -> tuple[Result, float | None]:
    """The result to follow, and the share that it saves on the `common` settings: 0 for those, None if not known."""
    if problem is usual:
        return common, 0.0
    label, kept = common.policy, f"{common.policy} with the common settings"
    spaces = {label: problem.policies[label]}
    if not cell.overrides and (fixed := _fixed_at(spaces[label], common)):
        spaces[kept] = replace(fixed, label=kept)
    tables = problem.resolved | {"policy": dict.fromkeys(spaces, problem.resolved["policy"][label])}
    ranking = rank(replace(problem, policies=spaces, resolved=tables), brief=True)
    results = {each.policy: each for each in ranking.results}
    if kept not in results or not results[kept].meets_limits or not results[kept].cost:
        return results[label], None
    saving = 1 - results[label].cost / results[kept].cost
    if saving > WORTHWHILE:
        return results[label], saving
    return replace(results[kept], policy=label, parameters=common.parameters | results[kept].parameters), 0.0


def _fixed_at(space: PolicySpace, common: Result) -> PolicySpace | None:
    """None where there is nothing to tune, or the common settings are far outside this group's ranges."""
    values = {}
    for axis in space.axes:
        if axis.choices and common.parameters[axis.name] not in axis.choices:
            return None
        values[axis.name] = near = axis.value(axis.position(wanted := common.parameters[axis.name]))
        if near != wanted and abs(near - wanted) > 0.1 * abs(wanted):
            return None
        if not axis.step and axis.low <= wanted <= axis.high:
            values[axis.name] = wanted
    return replace(space, fixed=space.fixed | values, axes=()) if values else None


def _spans(settings: Mapping[str, list[Condition]]) -> str:
    """The range of each number within each pairing of categories, where those are few."""
    rows = [dict(zip(settings, values, strict=True)) for values in zip(*settings.values(), strict=True)]
    kinds: dict[tuple[Condition, ...], list[dict[str, Condition]]] = {}
    for row in rows:
        kinds.setdefault(tuple(value for value in row.values() if isinstance(value, str)), []).append(row)
    parts = [kinds[kind] for kind in sorted(kinds)] if len(settings) > 1 and len(kinds) <= _MOST_SPANS else [rows]
    return "; ".join(", ".join(f"{name} = {spanned(row[name] for row in part)}" for name in settings) for part in parts)


def _rounded(group: Group, spreads: Floats) -> list[str]:
    """The particle filter has one clock for all units, and so have sudden failures beside wear."""
    assert group.problem.conditions
    standing, causes = group.advice.standing, list(zip(group.problem.conditions.causes, spreads, strict=True))
    return [
        Notice(
            "group-forecast",
            f"In group {group.number}, {cause.replace('_', ' ')} is forecast at the rate of the middle unit, from "
            f"which others differ by up to {np.expm1(apart):.0%}. For closer forecasts, take them apart with --where",
        )
        for cause, apart in (causes if standing and isinstance(standing.forecast, Replayed) else causes[1:])
        if apart > _NOTABLE_SPREAD
    ]


def _once(groups: Sequence[Group]) -> list[str]:
    """Each warning of the groups. The first with a code stands for the rest."""
    said: dict[str, dict[int, str]] = {}
    for group in groups:
        for note in group.advice.notes:
            said.setdefault(note.code if isinstance(note, Notice) else note, {}).setdefault(group.number, note)
    notes = []
    for by_group in said.values():
        (first, note), *others = by_group.items()
        if len(by_group) == len(groups) and len(set(by_group.values())) == 1:
            notes.append(note)
        elif code_of(note) == "threshold":  # the first group's figure would pass for everyone's
            notes.append(
                Notice("threshold", "Each group has its own threshold, which its rule in the report spells out")
            )
        elif not others:
            notes.append(Notice(code_of(note), f"Group {first}: {note}"))
        else:
            rest = (
                ", ".join(str(number) for number, _ in others) if len(others) <= _MOST_SPANS else f"{len(others)} more"
            )
            notes.append(Notice(code_of(note), f"Group {first} (and likewise {rest}): {note}"))
    return notes

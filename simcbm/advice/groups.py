"""Advice for units in different working conditions.

Units that age at about one pace make a *group*, which is an ordinary problem at the conditions of its middle unit. The
cheapest policy is tuned again for each. A unit's forecast is still at its very own conditions.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from simcbm.advice.following import policy_to_follow, ranked_policies
from simcbm.advice.own_conditions import in_service, serving_only, with_own_conditions
from simcbm.advice.replay import Replayed
from simcbm.advice.result import Advice, Group, Request
from simcbm.advice.unit_jobs import urgency
from simcbm.advice.window import Span
from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError, blamed
from simcbm.models.conditions import Condition, in_words, spanned
from simcbm.progress import Progress, portion, quietly
from simcbm.ranking.outcome import Result
from simcbm.ranking.ranking import rank
from simcbm.scenario.conditions import Conditions
from simcbm.scenario.kinds import problem_from
from simcbm.scenario.space import PolicySpace
from simcbm.scenario.unit import UnitProblem

MOST_GROUPS = 8
# In the logarithm of the pace. Times that are this far from their best cost about 1% more.
_ALIKE = 0.14
# Settings of its own must save a group this share of its cost, since one rule for all is easier to keep to.
WORTHWHILE = 0.01
_NOTABLE_SPREAD, _ROUNDS, _MOST_SPANS = 0.05, 10, 4

Adviser = Callable[[UnitProblem, Request, Progress], Advice]


def advise_groups(problem: UnitProblem, request: Request, advise: Adviser, progress: Progress) -> Advice:
    """`advise` serves one group."""
    assert problem.conditions
    records, notes = with_own_conditions(request.records, problem.conditions)
    if not (serving := np.flatnonzero(in_service(records))).size:
        raise InputError(f"{records.origin}: no unit is still in service, so there is none to advise on")
    settings = {name: values[serving] for name, values in records.conditions.items()}
    counts = records.lifetimes.count[serving] if records.lifetimes else np.ones(serving.size)
    paces = problem.conditions.log_factors(settings)
    number, middles = grouped(problem.conditions.positions(settings), counts, paces[:, 0])

    with request.document.blamed():
        ranked = ranked_policies(problem, request, portion(progress, 0, 0.4), searched=True)
        label, _, remarks = policy_to_follow(problem, replace(request, ranked=ranked), quietly)
    notes += [remark for remark in remarks if not remark.startswith(f"policy.{label}.")]
    life = problem.system.degradation.median_life() * problem.conditions.factor(problem.conditions.causes[0])
    usual = Span.suited_to(life / float(np.exp(np.median(paces[:, 0]))), request.clock)
    request, groups = replace(request, within=request.within or usual), list[Group]()
    for place, middle in enumerate(middles):
        conditions = {name: values[middle] for name, values in settings.items()}
        part = portion(progress, 0.4 + 0.6 * place / len(middles), 0.4 + 0.6 * (place + 1) / len(middles))
        with blamed(f"at {in_words(conditions)}"):
            own = _at(conditions, problem, request, label)
            result, saving = _tuned(own, own is problem, ranked[0], portion(part, 0, 0.8)) if ranked else (None, None)
            members = serving_only(records, np.isin(np.arange(in_service(records).size), serving[number == place]))
            asked = replace(request, records=members, ranked=[result] if result else ())
            advice = _numbered(advise(own, asked, portion(part, 0.8, 1)), place + 1)
        spans = _spans({name: values[number == place].tolist() for name, values in settings.items()})
        groups.append(Group(place + 1, spans, conditions, own, advice, result, saving))
        notes += _rounded(advice, problem.conditions, np.abs(paces[number == place] - paces[middle]).max(axis=0))
    jobs = sorted((job for group in groups for job in group.advice.jobs), key=urgency)
    notes += _once(groups)
    return replace(groups[0].advice, jobs=jobs, scenario=problem.resolved, notes=notes, standing=None, groups=groups)


def grouped(positions: Floats, counts: Floats, pace: Floats) -> tuple[Ints, Ints]:
    """Each unit's group, from the fastest; and each group's middle unit. By k-means, from the points farthest apart."""
    seeds = [int(pace.argmax())]
    while (gaps := cdist(positions, positions[seeds]).min(axis=1)).max() > 1.5 * _ALIKE and len(seeds) < MOST_GROUPS:
        seeds.append(int(gaps.argmax()))
    centres = positions[seeds]
    for _ in range(_ROUNDS):
        number = np.unique(cdist(positions, centres).argmin(axis=1), return_inverse=True)[1]
        centres = np.array([np.average(positions, 0, counts * (number == each)) for each in range(number.max() + 1)])
    own = number[:, None] == np.arange(len(centres))
    middles = np.where(own, cdist(positions, centres), np.inf).argmin(axis=0)
    order = np.argsort(-pace[middles])
    return np.argsort(order)[number], middles[order]


def _at(conditions: Mapping[str, Condition], problem: UnitProblem, request: Request, label: str) -> UnitProblem:
    if problem.conditions and conditions == problem.conditions.values:
        return problem
    moved = problem_from(request.document.overridden({"conditions": conditions}), [label])
    assert isinstance(moved, UnitProblem)
    return moved


def _tuned(problem: UnitProblem, same: bool, common: Result, progress: Progress) -> tuple[Result, float | None]:
    """The result to follow, and the share that it saves on the `common` settings: 0 for those, None if not known."""
    if same:
        return common, 0.0
    label, kept = common.policy, f"{common.policy} with the common settings"
    spaces = {label: problem.policies[label]}
    if fixed := _fixed_at(spaces[label], common):
        spaces[kept] = replace(fixed, label=kept)
    tables = problem.resolved | {"policy": dict.fromkeys(spaces, problem.resolved["policy"][label])}
    ranking = rank(replace(problem, policies=spaces, resolved=tables), progress, brief=True)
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


def _numbered(advice: Advice, number: int) -> Advice:
    jobs = [replace(job, group=number) for job in advice.jobs]
    if advice.standing and advice.standing.lives:
        jobs = [replace(job, conditions=life.conditions) for job, life in zip(jobs, advice.standing.lives, strict=True)]
    return replace(advice, jobs=jobs)


def _rounded(advice: Advice, conditions: Conditions, spreads: Floats) -> list[str]:
    """Only a mixture of wear models, or a lifetime alone, takes a factor for each unit."""
    exact = not (advice.standing and isinstance(advice.standing.forecast, Replayed))
    return [
        f"In group {advice.jobs[0].group}, {cause.replace('_', ' ')} is forecast at the pace of the middle unit, from "
        f"which others differ by up to {np.expm1(spread):.0%}. For closer forecasts, take them apart with --where"
        for cause, spread in list(zip(conditions.causes, spreads, strict=True))[exact:]
        if spread > _NOTABLE_SPREAD
    ]


def _once(groups: Sequence[Group]) -> list[str]:
    """Each warning of the groups. Where only its figures differ between them, the first stands for the rest."""
    said: dict[str, list[tuple[int, str]]] = {}
    for group in groups:
        for note in group.advice.notes:
            said.setdefault(re.sub(r"(?<= )\(?\d[\d.,]*", "", note), []).append((group.number, note))
    notes = []
    for (first, note), *others in said.values():
        if len(others) + 1 == len(groups) and all(text == note for _, text in others):
            notes.append(note)
        else:
            likewise = f" (and likewise {', '.join(str(number) for number, _ in others)})" * bool(others)
            notes.append(f"Group {first}{likewise}: {note}")
    return notes

"""Which policy the advice follows, with what parameters, and which of the inspections gave the readings."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from simcbm.advice.result import Request
from simcbm.errors import InputError, Notice, blamed
from simcbm.formatting import fine_percent
from simcbm.models.no_wear import NoWear
from simcbm.models.sensors import SENSORS, Discrete
from simcbm.models.system import MODELS, System
from simcbm.policies import POLICIES
from simcbm.policies.base import Policy
from simcbm.policies.find_and_fix import FindAndFix
from simcbm.policies.quality import QualityPolicy
from simcbm.progress import Progress
from simcbm.ranking.outcome import Outcome, Result
from simcbm.ranking.ranking import rank
from simcbm.ranking.results import RESULTS_FILE, read_results
from simcbm.ranking.search import search
from simcbm.scenario.document import Document
from simcbm.scenario.fitted import INSPECTION
from simcbm.scenario.unit import UnitProblem


def ranked_policies(
    problem: UnitProblem, request: Request, progress: Progress, *, searched: bool = False
) -> Sequence[Result]:
    """None where there is no choice to make. With `searched`, one policy's parameters count as a choice."""
    if request.ranked:
        return request.ranked
    if saved := saved_outcome(problem, request.document):
        progress("Taking the policy from the saved results, since the scenario is unchanged", 0)
        return saved.results
    first, *others = problem.policies.values()
    return (
        rank(problem, progress, brief=True).results if others or problem.risk_limit or (searched and first.axes) else ()
    )


def policy_to_follow(problem: UnitProblem, request: Request, progress: Progress) -> tuple[str, Policy, list[str]]:
    """The label of the cheapest policy, that policy at its best parameters, and any warnings about it."""
    ranked = ranked_policies(problem, request, progress)
    label = ranked[0].policy if ranked else next(iter(problem.policies))
    space = problem.policies[label]
    if ranked:
        policy = space.having(ranked[0].parameters)
    else:  # with nothing to rank it against, its cost is not needed
        with blamed(f"policy.{label}"):
            policy = search(problem, space, lambda share: progress(f"Searching {label}", share))
    notes = space.edges_reached(policy, problem.system) + policy.caveats(policy.believed(problem.system_for(policy)))
    if ranked and not ranked[0].meets_limits:
        limit, least = problem.risk_limit or 0, ranked[0].risk
        notes.append(
            Notice(
                "advice-breaks-risk-limit",
                f"this advice breaks the limit of {fine_percent(limit)}. "
                f"The least risk found is {fine_percent(least)}, with {label}",
                "maintenance.max_failure_probability",
            )
        )
    if len(ranked) > 1 and ranked[0].too_close_to_next:
        notes.append(
            Notice("tie", f"{label} and {ranked[1].policy} are too close to rank. Choose the other with --policy")
        )
    return label, policy, notes


def saved_outcome(problem: UnitProblem, document: Document, whole: bool = False) -> Outcome | None:
    """What `simcbm run` or `simcbm plan` found for these very tables. With `whole`, for no other policy."""
    beside = [document.path.parent, document.path.parent / "results" / document.name] if document.path else []
    found = (_saved_in(folder / RESULTS_FILE, problem, whole) for folder in [Path("results", document.name), *beside])
    return next(filter(None, found), None)


def _saved_in(path: Path, problem: UnitProblem, whole: bool) -> Outcome | None:
    system, policies = problem.system, problem.policies
    classes = {type(system.degradation), *map(type, system.inspections), *(space.kind for space in policies.values())}
    if classes - {NoWear, *MODELS.values(), *SENSORS.values(), *POLICIES.values()}:
        return None  # the tables do not show whether a user's class has changed
    try:
        outcome = read_results(path)
    except InputError:
        return None
    ranked = [result for result in outcome.results if result.policy in policies]
    tables = {label: table for label, table in outcome.scenario.get("policy", {}).items() if label in policies}
    same = _canonical(outcome.scenario | {"policy": tables}) == _canonical(problem.resolved)
    complete = len(policies) == len(outcome.results if whole else ranked) == len(ranked)
    return replace(outcome, results=ranked) if same and complete and not outcome.varied else None


def _canonical(tables: dict[str, Any]) -> str:
    return json.dumps(tables, default=str, sort_keys=True)


def inspections_behind(
    system: System, request: Request, fitted: bool, policy: Policy, notes: list[str]
) -> tuple[int | None, int | None]:
    """The one behind the readings, or None to leave that to the policy's orders; and the one behind any sizes."""
    names, scale = system.inspection_names, request.records.scale
    answers, used = [_answers(system, index) for index in range(len(names))], set(policy.inspections_used(system))
    fitting = [index for index, each in enumerate(answers) if each == (scale.labels if scale else ())]
    behind: int | None
    if request.inspection is not None:
        behind = system.inspection_index(request.inspection, "--inspection")
    elif not names:
        notes.append(
            Notice(
                "readings-taken-as-exact",
                "The scenario has no [inspection.NAME] table, so the readings were taken as exact",
            )
        )
        return None, None
    elif not fitting:
        raise InputError(f"none of the inspections {', '.join(names)} gives readings like those in the records")
    elif fitted and INSPECTION in names:
        behind = names.index(INSPECTION)
    elif len(used) > 1 and used <= set(fitting):
        notes.append(
            Notice(
                "inspection-assumed",
                "Each reading was taken to be from the inspection that the policy orders. If not, give --inspection",
            )
        )
        return None, None
    else:
        behind = _roughest(system, fitting, used)
        if len(fitting) > 1:
            notes.append(
                Notice(
                    "inspection-assumed",
                    f"The readings were taken to be from inspection '{names[behind]}'. If not, give --inspection",
                )
            )

    sizing = None
    if any(life.sizes is not None for life in request.records.lives):
        sizing = _roughest(system, [index for index, each in enumerate(answers) if not each], used)
        notes.append(
            Notice(
                "inspection-assumed",
                f"The words were taken to be from inspection '{names[behind]}', and the sizes from '{names[sizing]}'",
            )
        )
    given = [behind] if sizing is None or isinstance(policy, FindAndFix) else [behind, sizing]  # a size is a find
    raw = policy.decide_on == "reading" or isinstance(policy, QualityPolicy)
    for own, other in ((own, other) for own in used for other in given if raw):
        if answers[own] != answers[other]:
            raise InputError(
                f"{policy.name or type(policy).__name__} goes by what '{names[own]}' reads, and the records hold what "
                f"'{names[other]}' does. Choose a policy that goes by the estimate, such as OPTIMAL, with --policy"
            )
    return behind, sizing


def _answers(system: System, index: int) -> tuple[str, ...]:
    """Empty for a sensor that gives a size."""
    return sensor.answers if isinstance(sensor := system.inspections[index], Discrete) else ()


def _roughest(system: System, fitting: list[int], used: set[int]) -> int:
    """Of those that the policy uses, if any of them fits."""
    return max(fitting, key=lambda index: (index in used, system.inspections[index].noise))

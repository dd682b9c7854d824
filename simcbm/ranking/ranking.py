"""The main job: search each policy of a problem, evaluate it on fresh histories, and rank them."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from simcbm.errors import InputError, NeverRenewedError, Notice, blamed
from simcbm.kernels.streams import Purpose
from simcbm.progress import Progress, portion, quietly
from simcbm.ranking.limits import Compliance
from simcbm.ranking.outcome import Outcome, Result
from simcbm.ranking.profiles import profiles
from simcbm.ranking.risk import only_caution
from simcbm.ranking.search import search
from simcbm.scenario.problem import Evaluated, Findings, Problem
from simcbm.scenario.space import Candidate, PolicySpace
from simcbm.workers import as_workers_start, kept_here


def rank(
    problem: Problem,
    progress: Progress = quietly,
    *,
    illustrated: bool = False,
    uncertainty: bool = False,
    brief: bool = False,
) -> Outcome:
    """On the current `workers`. `illustrated` adds the details that only the page of a single run shows.

    `brief` leaves out all but the ranking: the bound, what each limit costs, and how the doubt about a fit bears on
    the best policy.
    """
    if uncertainty and not problem.fitted:
        raise InputError("--uncertainty needs the [fit] table that `simcbm fit --scenario` writes")
    with kept_here(problem.light):
        return _ranked(problem, progress, illustrated, uncertainty, brief)


def _bound(problem: Problem) -> float | None:
    """It is the work of one core, so the workers that a search will need start meanwhile."""
    searched = any(space.axes for space in problem.policies.values())
    return as_workers_start(problem.bound, "simcbm.scenario.kinds") if searched else problem.bound()


def _ranked(problem: Problem, progress: Progress, illustrated: bool, uncertainty: bool, brief: bool) -> Outcome:
    progress("Bounding the cost", 0)
    bound, each = None if brief else _bound(problem), 0.95 / len(problem.policies)
    freed: dict[str, dict[str, Evaluated]] = {key: {} for key in problem.limits if not brief}
    evaluated = [
        _evaluate_and_free(problem, space, freed, portion(progress, n * each, (n + 1) * each))
        for n, space in enumerate(problem.policies.values())
    ]
    compliance = Compliance(problem, evaluated, freed)
    findings = {entry.label: compliance.added_to(entry, problem.findings(entry)) for entry in evaluated}
    ranked = compliance.ranked
    results, ties = _compare(problem, ranked, findings, bound)
    notes = [
        *problem.notes(),
        *(note for found in findings.values() for note in found.notes),
        *ties,
        *compliance.notes(),
    ]

    details = problem.details(ranked, illustrated) | compliance.details()
    tunable = {label for label, space in problem.policies.items() if space.axes and not only_caution(space)}
    if illustrated and (tuned := next((e for e in ranked if e.label in tunable and compliance.meets(e)), None)):
        progress("Looking around the best policy", 0.95)
        details["profile"] = {"policy": tuned.label, "parameters": profiles(problem, tuned)}
    if problem.fitted and not brief:
        progress("Trying the best policy across the fit's uncertainty", 0.97)
        columns: dict[str, Any] = problem.across_fit(ranked[0], uncertainty)
        results[0] = replace(results[0], **columns)
    return Outcome(results, problem.resolved, notes, details)


def _evaluate_and_free(
    problem: Problem, space: PolicySpace, freed: dict[str, dict[str, Evaluated]], progress: Progress
) -> Evaluated:
    """Also enters in `freed` what the same search finds without each of its limits."""
    label, each = space.label, 1 / (len(freed) + 1)
    for n, (key, found) in enumerate(freed.items()):
        free = problem.without(key)
        with suppress(InputError):  # it may be the limit alone that has a unit renewed
            found[label] = _evaluate(free, free.policies[label], portion(progress, n * each, (n + 1) * each))
    cheapest = freed.get("max_failure_probability", {}).get(label)
    return _evaluate(problem, space, portion(progress, 1 - each, 1), cheapest and cheapest.policy)


def _evaluate(problem: Problem, space: PolicySpace, progress: Progress, cheapest: Candidate = None) -> Evaluated:
    label = space.label

    def preparing(share: float) -> None:
        progress(f"{'Searching' if space.axes else 'Preparing'} {label}", 0.7 * share)

    def evaluating(share: float) -> None:
        progress(f"Evaluating {label}", 0.7 + 0.3 * share)

    with blamed(f"policy.{label}"):
        preparing(0)
        policy = search(problem, space, preparing, cheapest)
        exact = problem.exact_cost(policy)
        if exact is not None and math.isinf(exact):
            raise NeverRenewedError("with these parameters a unit is never renewed, or is renewed at once. Change them")
        trial = problem.trial(policy, problem.simulation, Purpose.EVALUATION, preparing)
        evaluating(0)
        return Evaluated(label, policy, trial, problem.evaluate(trial, evaluating), exact)


def _compare(
    problem: Problem, ranked: list[Evaluated], findings: dict[str, Findings], bound: float | None
) -> tuple[list[Result], list[str]]:
    """The results, and a note for each neighbouring pair that the simulation cannot tell apart.

    Savings are over the cheapest policy of the baseline kind, or over the dearest policy where there is none.
    """
    kinds = {label: table["kind"] for label, table in problem.resolved["policy"].items()}
    baseline = next((entry for entry in ranked if kinds[entry.label] == problem.baseline), ranked[-1])
    base, results, notes = baseline.estimate, [], list[str]()
    for place, (entry, following) in enumerate(zip_longest(ranked, ranked[1:]), start=1):
        estimate, close = entry.estimate, False
        if following and findings[following.label].measures.get("meets_risk_limit", True):
            gap = following.estimate.cost - estimate.cost
            margin = 1.96 * following.estimate.error_of_difference(estimate)
            if close := bool(gap <= margin):
                notes.append(
                    Notice(
                        "tie",
                        f"{entry.label} and {following.label} are too close to rank: they differ by {gap:.2g}, "
                        f"give or take {margin:.2g}. More histories may separate them",
                    )
                )
        compared = entry is not baseline and base.cost > 0
        ratio, long_run = estimate.cost / base.cost if compared else 1.0, estimate.is_rate
        results.append(
            Result(
                policy=entry.label,
                kind=kinds[entry.label],
                parameters=findings[entry.label].parameters,
                cost_rate=estimate.cost if long_run else None,
                total_cost=None if long_run else estimate.cost,
                std_error=estimate.std_error,
                ci_low=estimate.interval[0],
                ci_high=estimate.interval[1],
                exact_cost_rate=entry.exact if long_run else None,
                exact_total_cost=None if long_run else entry.exact,
                lower_bound=bound,
                gap_to_bound=estimate.cost / bound - 1 if bound and not problem.bound_model else None,
                bound_model=problem.bound_model,
                histories=estimate.histories,
                seed=problem.simulation.seed,
                measures=findings[entry.label].measures,
                rank=place,
                too_close_to_next=close,
                baseline=baseline.label,
                saving=1 - ratio,
                saving_std_error=estimate.error_of_difference(base, ratio) / base.cost if compared else 0.0,
            )
        )
    return results, notes

"""The whole job of advice, for any kind of problem."""

from dataclasses import replace
from functools import singledispatch

from scipy.special import bdtrc

from simcbm.advice.clock import Clock
from simcbm.advice.fleet import advise_fleet
from simcbm.advice.groups import advise_groups
from simcbm.advice.health import indexed
from simcbm.advice.own_conditions import require_effects
from simcbm.advice.own_values import has_own_values
from simcbm.advice.repair_or_replace import advise_failures
from simcbm.advice.replacements import with_replacements
from simcbm.advice.result import Advice, Request
from simcbm.advice.unit import advise_units
from simcbm.errors import InputError, Notice
from simcbm.progress import Progress, quietly
from simcbm.scenario.failures import FailureProblem
from simcbm.scenario.kinds import problem_from
from simcbm.scenario.problem import Problem
from simcbm.scenario.unit import UnitProblem

_FLAGGED_BY_CHANCE = 0.02


@singledispatch
def advise_on(problem: Problem, request: Request, progress: Progress) -> Advice:
    """Each kind of problem registers its own way."""
    raise InputError(f"{request.document.origin}: there is no advice for this kind of scenario")


advise_on.register(advise_units)
advise_on.register(advise_fleet)
advise_on.register(advise_failures)


def advise_document(request: Request, label: str | None = None, progress: Progress = quietly) -> Advice:
    """On the current `workers`. With no `label`, the cheapest policy is followed."""
    if label is not None and not isinstance(label, str):
        raise InputError(f"policy is one label from the scenario, not {type(label).__name__}")
    problem = problem_from(request.document, None if label is None else [label])
    advice = advise_problem(problem, request, progress)
    return with_replacements(advice, problem) if isinstance(problem, UnitProblem) else advice


def advise_problem(problem: Problem, request: Request, progress: Progress) -> Advice:
    notes = problem.notes()
    request = replace(request, clock=Clock.of(request.records, problem.units.time, notes))
    if request.within:
        request.within.length(request.clock)  # refuses, before any search, a span that this clock cannot measure
    request, of_records = indexed(problem, request)
    conditions = problem.conditions if isinstance(problem, UnitProblem) else None
    require_effects(request.records, conditions)
    notes = [note for note in notes if not conditions or note not in conditions.notes()]
    differ = conditions or has_own_values(request.records)
    # With [failures], each unit gets an age of its own, so there is nothing to group.
    if differ and isinstance(problem, UnitProblem) and not isinstance(problem, FailureProblem):
        advice = advise_groups(problem, request, advise_on, progress)
    else:
        advice = advise_on(problem, request, progress)
    return replace(advice, notes=of_records + notes + advice.notes + _poor_fits(advice))


def _poor_fits(advice: Advice) -> list[str]:
    """A few in a hundred are flagged by chance. More are the model's fault."""
    flagged, working = sum(job.poor_fit for job in advice.jobs), sum(not job.failed for job in advice.jobs)
    if not flagged or bdtrc(flagged - 1, working, _FLAGGED_BY_CHANCE) > 0.01:
        return []
    text = (
        f"The latest readings of {flagged:,} of the {working:,} working units contradict the model, which is too many "
        "for chance. They are forecast with caution, but the others may wear faster than shown too. Look for a change "
        "in service or in the gauge, and fit again on all the records"
    )
    return [Notice("poor-fit", text)]

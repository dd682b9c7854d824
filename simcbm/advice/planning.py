"""From a fit and its scenario to a work plan. The policies are searched once, and all the rest follows the best."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from simcbm.advice.advising import advise_problem
from simcbm.advice.budget import budget_of
from simcbm.advice.by_age import MOST_FORECAST
from simcbm.advice.fans import Fan, SurvivalCurve, picture_of
from simcbm.advice.following import saved_outcome
from simcbm.advice.membership import Membership, SystemChoices
from simcbm.advice.own_conditions import at_stated_conditions
from simcbm.advice.periods import Periods
from simcbm.advice.plan import Plan, WhatIf
from simcbm.advice.programme.choices import ProgrammeChoices
from simcbm.advice.programme.planning import with_programme
from simcbm.advice.renewal_plan import RenewalPlan
from simcbm.advice.replacements import with_replacements
from simcbm.advice.replanning.staying import Scheduled, staying_put
from simcbm.advice.result import Advice, NextJob, Request
from simcbm.advice.site_units import SiteUnits
from simcbm.advice.systems import SystemsPlan, plan_systems
from simcbm.advice.window import Span
from simcbm.errors import InputError, Notice
from simcbm.fitting.fit import Fit
from simcbm.formatting import duration
from simcbm.inference.weighted import weighted_quantiles
from simcbm.models.system import System
from simcbm.progress import Progress, portion, quietly
from simcbm.ranking.card.deriving import RuleCard, rule_card
from simcbm.ranking.outcome import Outcome
from simcbm.ranking.ranking import rank
from simcbm.scenario.document import Document
from simcbm.scenario.failures import FailureProblem
from simcbm.scenario.kinds import problem_from
from simcbm.scenario.unit import UnitProblem
from simcbm.workers import alongside, kept_here

_ALL_DRAWN, _MOST_URGENT, _MOST_CARDS = 18, 12, 8
_FACTORS = (0.5, 2.0)
# Only a policy within this share of the cheapest can take the lead at another cost of a failure.
_CONTENDING, _MOST_CONTENDERS = 0.02, 2
_TOO_MANY = f"it follows each unit, and the limit is {MOST_FORECAST:,}. Take a part, with --where"


def plannable(document: Document) -> UnitProblem:
    problem = problem_from(document)
    if not isinstance(problem, UnitProblem) or problem.system.maintenance.horizon:
        raise InputError(
            f"{document.origin}: a plan is for units that each follow a policy in the long run. For a shared crew or "
            "a horizon, use simcbm advise"
        )
    return problem


def make_plan(
    fit: Fit,
    document: Document,
    within: Span | None,
    progress: Progress = quietly,
    systems: SystemChoices | None = None,
    scheduled: Scheduled | None = None,
    programme: ProgrammeChoices | None = None,
) -> Plan:
    """On the current `workers`."""
    stated = problem = plannable(document)
    records, warnings = fit.records, list[str]()
    if members := Membership.of(records, systems or SystemChoices()):
        document, records = members.standing_alone(stated, document, records)
        problem = plannable(document)
    with document.blamed():
        outcome = saved_outcome(problem, document, whole=True) or rank(problem, portion(progress, 0, 0.5))
    # A log is of the very units that go on, so they are planned in their own conditions.
    if (conditions := problem.conditions) and conditions.stated and not records.recurrences:
        records, warnings = at_stated_conditions(records, conditions)
    request = Request(document, records, within=within, ranked=outcome.results)
    advice = advise_problem(problem, request, portion(progress, 0.5, 0.6))
    if scheduled:
        advice = staying_put(advice, problem, outcome.best, records, scheduled)
    advice = with_replacements(advice, problem)
    if advice.renewals and members:
        raise InputError(
            "--system: units that are repaired, or that fail by mode or by size, are each planned on their own. Leave "
            "out --system; or leave out --mode and --size, and give --after-failure new if a repair renews a unit"
        )
    site = None
    if members:
        progress("Grouping the jobs into visits", 0.6)
        site = plan_systems(
            advice, SiteUnits.of(advice, problem, outcome.best), members, members.borne_alone(stated, fit.records)
        )
        advice, warnings = site.advice, warnings + site.warnings
    # A programme makes its own forecast of work.
    programme = programme if programme and programme.asked(records) else None
    ahead = portion(progress, 0.6, 0.8 if programme else 1)
    if advice.renewals:
        plan = _plan_of_renewals(fit, outcome, advice, problem, not programme, ahead)
    else:
        plan = _plan_of_policy(fit, outcome, advice, problem, request, site, not programme, ahead)
    placeholders = stated.fitted.placeholders(stated.as_written) if stated.fitted else {}
    plan = replace(plan, placeholders=placeholders, warnings=plan.warnings + warnings)
    return with_programme(plan, problem, records, programme, site, portion(progress, 0.8, 1)) if programme else plan


def _plan_of_policy(
    fit: Fit,
    outcome: Outcome,
    advice: Advice,
    problem: UnitProblem,
    request: Request,
    site: SystemsPlan | None,
    forecasting: bool,
    progress: Progress,
) -> Plan:
    parts = advice.parts(problem)
    standings = [(own, part.standing) for own, part in parts if part.standing]
    lives = [own.system.degradation.median_life() for own, _ in parts]
    life = weighted_quantiles(np.array(lives), np.array([part.units for _, part in parts]), [0.5]).item()

    periods, forecast, warnings = Periods.of(advice.window, life), None, list[str]()
    try:
        ahead = portion(progress, 0, 0.25)
        if len(standings) < len(parts):
            raise InputError(_TOO_MANY)
        forecast = budget_of(parts, periods, ahead, site.entries if site else None) if forecasting else None
    except InputError as error:
        warnings.append(Notice("no-work-forecast", f"there is no forecast of work: {error}"))
    planned = next((result for result in outcome.results if result.kind == "OPTIMAL"), None)
    # A card is in readings, which mean another thing on each unit that has levels of its own.
    alike = all(now.lives and all(unit.initial_level is None for unit in now.visits) for _, now in standings)

    def drawn_up() -> list[RuleCard]:
        cards = []
        if planned and standings and alike and len(parts) <= _MOST_CARDS:
            progress("Drawing up the rule card", 0.25)
            if planned is outcome.best:
                cards = [rule_card(own, own.policies[part.policy].having(part.parameters)) for own, part in parts]
            elif parts[0][0] is problem and len(parts) == 1:
                cards = [rule_card(problem, problem.policies[planned.policy].having(planned.parameters))]
        progress("Trying half and twice the cost of a failure", 0.75)
        return cards

    what_if = partial(_what_if, request, problem.system, len(parts) == 1)
    with kept_here(problem.light):
        cards, what_ifs = alongside(drawn_up, what_if, [(factor,) for factor in _FACTORS])
    pictures = []
    for job in (advice.jobs[place] for place in _places_to_draw(advice.jobs)):
        _, part = parts[(job.group or 1) - 1]
        pictures.append(picture_of(part, next(place for place, each in enumerate(part.jobs) if each is job)))
    return Plan(
        fit,
        outcome,
        advice,
        life,
        cards[0] if len(cards) == 1 else None,
        planned.policy if planned else "",
        periods,
        forecast,
        [each for each in pictures if isinstance(each, Fan)],
        what_ifs,
        {},
        _stale([part for _, part in parts], lives) + warnings,
        [each for each in pictures if isinstance(each, SurvivalCurve)],
        cards if len(cards) > 1 else [],
        site.sections if site else [],
        site.saving.of_ranking if site and site.saving else 1.0,
    )


def _plan_of_renewals(
    fit: Fit, outcome: Outcome, advice: Advice, problem: UnitProblem, forecasting: bool, progress: Progress
) -> Plan:
    """For units that are each replaced by their own failures."""
    assert advice.renewals
    assert isinstance(problem, FailureProblem)
    progress("Forecasting the failures either way", 0.0)
    ahead = RenewalPlan(advice, advice.renewals, Periods.of(advice.window, problem.life))
    followed, warnings = forecasting and advice.units <= MOST_FORECAST, list[str]()
    if advice.units > MOST_FORECAST:
        warnings.append(Notice("no-work-forecast", f"there is no forecast of work: {_TOO_MANY}"))
    curves = (picture_of(advice, place) for place in _places_to_draw(advice.jobs))
    return Plan(
        fit,
        outcome,
        advice,
        problem.life,
        card=None,
        card_policy="",
        periods=ahead.periods,
        forecast=ahead.budget if followed else None,
        fans=[],
        what_ifs=[],
        placeholders={},
        warnings=warnings,
        curves=[each for each in curves if isinstance(each, SurvivalCurve)],
        sections=ahead.sections if followed else [],
        rule=ahead.rule,
        fleet_rate=ahead.new_cost_rate,
    )


def _places_to_draw(jobs: list[NextJob]) -> Sequence[int]:
    """A unit that has failed has no future to draw, so it gives way where there is no room for all."""
    if len(jobs) <= _ALL_DRAWN:
        return range(len(jobs))
    places = [place for place, job in enumerate(jobs) if not job.failed] or range(len(jobs))
    return places if len(places) <= _ALL_DRAWN else places[:_MOST_URGENT]


def _what_if(request: Request, system: System, advised: bool, factor: float) -> WhatIf:
    """Unless `advised`, the units that are due go uncounted.

    The scenario only names a user's own model or sensor. It is `system` that takes the class to a worker.
    """
    given = system.maintenance.corrective_cost
    results = [each for each in request.ranked if each.meets_limits] or request.ranked[:1]
    # A policy's cost is linear in each price, so that of keeping to it needs no new simulation.
    kept = {each.policy: each.cost + (factor - 1) * each.parts["corrective"] for each in results}
    leaders = sorted(results, key=lambda each: kept[each.policy])[:_MOST_CONTENDERS]
    leaders = [each for each in leaders if kept[each.policy] <= (1 + _CONTENDING) * kept[leaders[0].policy]]
    tables = {label: dict(table) for label, table in request.document.tables["policy"].items()}
    for each in leaders:
        tables[each.policy] |= {"effort": "quick"} if each.kind == "OPTIMAL" else {}
    document = request.document.overridden({"maintenance.corrective_cost": factor * given, "policy": tables})
    problem = problem_from(document, [each.policy for each in leaders])
    with document.blamed():
        ranked = rank(problem, brief=True).results
    own = {name: each for name, each in request.records.unit_values.items() if name != "corrective_cost"}
    request = replace(request, document=document, ranked=ranked, records=replace(request.records, unit_values=own))
    due = advise_problem(problem, request, quietly).units_due if advised else None
    return WhatIf(factor, factor * given, ranked[0], kept[results[0].policy], due)


def _stale(parts: Sequence[Advice], lives: Sequence[float]) -> list[str]:
    """A unit that was read longer ago than it had left has most likely failed or been replaced since."""
    if not all(part.standing and part.standing.lives for part in parts):
        return []
    left = np.array([job.remaining_life for part in parts for job in part.jobs])
    since = np.concatenate([part.standing.since for part in parts if part.standing])
    life = np.repeat(lives, [len(part.jobs) for part in parts])
    read = np.array([job.readings > 0 for part in parts for job in part.jobs])
    stale = since[read & (since > np.maximum(left, 0.25 * life))]
    if not (outlived := stale.size):
        return []
    old = duration(float(np.median(stale)), parts[0].window.clock.plural)
    if 2 * outlived >= left.size:
        return [
            Notice(
                "stale-readings",
                f"the last readings are about {old} old, which is longer than most units had left, so this plan means "
                "little. Read the units again and mark any that were replaced, or give an earlier --as-of",
            )
        ]
    return [
        Notice(
            "stale-readings",
            f"{outlived:,} of the {left.size:,} units were last read about {old} ago, which is longer than they had "
            "left. Read them again, and mark any that were replaced",
        )
    ]

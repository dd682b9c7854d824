"""From a plan in which every unit has its way to one that keeps the site's limits."""

from dataclasses import replace

import numpy as np

from simcbm.advice.budget import Budget, budget_edges, budget_from, in_doubt
from simcbm.advice.by_age import MOST_FORECAST
from simcbm.advice.forecast import work_of
from simcbm.advice.plan import Plan
from simcbm.advice.programme.aged import Aged
from simcbm.advice.programme.assets import Assets
from simcbm.advice.programme.choices import ProgrammeChoices
from simcbm.advice.programme.clashes import clashes
from simcbm.advice.programme.futures import Futures, with_scopes
from simcbm.advice.programme.listing import Listing
from simcbm.advice.programme.money import money_sections
from simcbm.advice.programme.naming import Naming
from simcbm.advice.programme.orders import spare_sections
from simcbm.advice.programme.rescheduling import Rescheduled, next_waits
from simcbm.advice.programme.shutdowns import shutdown_sections
from simcbm.advice.programme.tables import by_year, limit_costs, named_jobs
from simcbm.advice.programme.watched import Watched
from simcbm.advice.repair_or_replace import renewals_of
from simcbm.advice.site_units import SiteUnits
from simcbm.advice.systems import SystemsPlan
from simcbm.advice.visits import joining_cost
from simcbm.errors import InputError, Notice
from simcbm.progress import Progress
from simcbm.records.history import Records
from simcbm.scenario.unit import UnitProblem


def with_programme(
    plan: Plan,
    problem: UnitProblem,
    records: Records,
    choices: ProgrammeChoices,
    systems: SystemsPlan | None,
    progress: Progress,
) -> Plan:
    if plan.advice.units > MOST_FORECAST:
        raise InputError(
            f"a programme follows each unit, and the limit is {MOST_FORECAST:,}. Take a part, with --where"
        )
    progress("Fitting the jobs to the site's limits", 0.0)
    site = choices.site(records, plan.advice.window, plan.life)
    assets = _assets(plan, problem, records, systems, site.limits.reopens)
    naming = with_scopes(Naming(assets, site))
    named = naming.named()
    rescheduled, waits = Rescheduled.of(naming, named), next_waits(named)

    progress("Forecasting the work within those limits", 0.2)
    doubted = np.array([in_doubt(job, since) for job, since in zip(assets.jobs, assets.since.tolist(), strict=True)])
    doubted &= [job.read_again or job.action != "replace" for job in assets.jobs]
    futures = Futures(naming, named, np.c_[(waits == 0) & ~doubted, doubted])
    listing = Listing(futures, rescheduled)
    sections = [by_year(listing), *shutdown_sections(listing), *spare_sections(listing)]
    sections += [*named_jobs(listing), *limit_costs(listing)]
    if site.asked_for_money:
        progress("Trying other budgets", 0.5)
        sections += money_sections(futures)
    if systems:
        sections += systems.sections_for(rescheduled.advice, waits, waits == named.replacements.wait)

    warnings = [*dict.fromkeys(site.warnings), *clashes(naming, named)]
    if site.parts.names and isinstance(assets, Aged) and assets.renewals.fleet.ensemble.repaired:
        text = (
            "the spares are for planned replacements alone. Units go on after their failures in these records, so a "
            "failure was taken to need none. If each takes a spare, give --after-failure new"
        )
        warnings.append(Notice("failures-take-no-spare", text))
    if named.programme.cut_short:
        text = "the search for the programme ran out of time. It keeps the limits, and its gap to the bound is given"
        warnings.append(Notice("programme-cut-short", text))
    new = {
        id(assets.jobs[unit]): job
        for unit, job in zip(rescheduled.unit.tolist()[::-1], rescheduled.jobs[::-1], strict=True)
    }
    return replace(
        plan,
        advice=rescheduled.advice,
        periods=site.periods,
        forecast=_budget(futures),
        fans=[replace(fan, job=new[id(fan.job)]) for fan in plan.fans],
        curves=[replace(curve, job=new[id(curve.job)]) for curve in plan.curves],
        what_ifs=[replace(each, due=None) for each in plan.what_ifs],
        warnings=[*warnings, *plan.warnings],
        sections=sections,
        limited=bool(site.limits.in_force),
    )


def _assets(plan: Plan, problem: UnitProblem, records: Records, systems: SystemsPlan | None, reach: float) -> Assets:
    advice = plan.advice
    if systems:
        units, members = systems.visits.units, systems.visits.members
        places = {job.unit: place for place, job in enumerate(advice.jobs)}
        job = np.array([places[each.unit] for each in systems.alone.jobs])[units.job]
        return Watched.of(advice, units, job, reach, (members.systems, systems.prices, joining_cost(members)))
    if advice.renewals or not (problem.system.degradation.wears or problem.system.inspections):
        return Aged.of(advice, renewals_of(advice, problem, records), plan.life)
    units = SiteUnits.of(advice, problem, plan.outcome.best)
    return Watched.of(advice, units, units.job, reach)


def _budget(futures: Futures) -> Budget:
    periods, (waiting, doubted) = futures.naming.site.periods, futures.first.T
    entries, of_doubted = futures.entries(budget_edges(periods))
    jobs = [futures.naming.assets.jobs[unit] for unit in np.flatnonzero(doubted)]
    budget = budget_from(entries, periods, bool(waiting.any()))
    return replace(budget, doubtful=work_of(of_doubted[..., 0]), doubtful_jobs=jobs) if jobs else budget

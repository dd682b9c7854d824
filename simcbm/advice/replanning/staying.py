"""A job that was already scheduled stays where it is, unless moving it saves something worth the trouble.

Each refit nudges every date. What it costs to keep the old one comes from `site.job_costs`, as for any other move.
"""

from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from simcbm.advice.issued import Issued, position, restored
from simcbm.advice.own_values import common_values
from simcbm.advice.replanning.sequels import sequels_of
from simcbm.advice.result import Advice
from simcbm.advice.site_units import SiteUnits
from simcbm.formatting import amount, moment
from simcbm.ranking.outcome import Result
from simcbm.records.history import Records
from simcbm.scenario.unit import UnitProblem
from simcbm.site.job_costs import job_costs

# The trouble of moving a job, where the user has not priced it, as a share of the job's own cost.
_OF_AN_INSPECTION, _OF_A_REPLACEMENT = 0.25, 0.01
# However small the risk, a job is no later than its policy has it by more than this share of its wait.
_LATEST = 0.25
_PIECES = np.arange(1, 9) / 8


class Scheduled(NamedTuple):
    previous: Issued
    trouble: float | None = None
    """Of moving one job, as a cost."""


def staying_put(advice: Advice, problem: UnitProblem, best: Result, records: Records, scheduled: Scheduled) -> Advice:
    """A job that is kept has the reason as its `change`."""
    if not all(part.standing for _, part in advice.parts(problem)):
        return advice
    sequels, clock, trouble = sequels_of(scheduled.previous, records), advice.window.clock, scheduled.trouble
    units = SiteUnits.of(advice, problem, best)
    chosen, times, waits = list[int](), list[float | date](), list[float]()
    for unit, place in enumerate(units.job.tolist()):
        job, sequel = advice.jobs[place], sequels.get(advice.jobs[place].unit)
        if not (sequel and sequel.course.current and sequel.was.action == job.action != "repair") or sequel.repaired:
            continue
        then = restored(sequel.was.due)
        if then is None or not job.wait or job.failed or job.read_again or then == job.action_time:
            continue
        part, row = units.parts[units.part_of[unit]], units.row[unit]
        at = datetime.fromisoformat(str(then)) if isinstance(then, date) else then
        if part.now.lives:
            wait = clock.age_at(part.now.lives[row], at) - job.age
        else:
            wait = (position(then) - position(job.as_of)) / clock.scale
        limits = common_values(part.problem) | {name: own[row] for name, own in part.now.own.items()}
        latest = min((1 + _LATEST) * job.wait, limits["max_interval"])
        if np.isfinite(limits["max_failure_probability"]):
            latest = job.wait
        # A job whose day has passed is still owed, unless the unit has been read since.
        passed = advice.window.has_passed(then)
        if 0 < wait <= max(latest, job.wait) and (not sequel.news[0].size if passed else not job.overdue):
            chosen.append(unit)
            times.append(then)
            waits.append(wait)
    if not chosen:
        return advice

    units = units.part(np.array(chosen))
    ahead = np.maximum(waits - units.since, 0) / units.usage
    prices = job_costs(units.survival, units.own, units.costs, ahead[:, None] * _PIECES)
    replacing = units.own.replacing
    savings = np.where(replacing, prices.replace[:, -1], prices.inspect[:, -1])
    usual = np.where(replacing, _OF_A_REPLACEMENT * units.costs.preventive, _OF_AN_INSPECTION * units.costs.inspection)
    jobs = list(advice.jobs)
    for at in np.flatnonzero(savings < (usual if trouble is None else trouble)).tolist():
        job, time = jobs[units.job[at]], times[at]
        worth = f"only {amount(savings[at])}" if savings[at] > 0.05 * usual[at] else "next to nothing"
        jobs[units.job[at]] = replace(
            job,
            action_time=time,
            wait=float(f"{waits[at]:.12g}"),
            overdue=advice.window.has_passed(time),
            change=f"moving it to {moment(job.action_time)} would save {worth}",
        )
    return advice.with_jobs(jobs).by_urgency()

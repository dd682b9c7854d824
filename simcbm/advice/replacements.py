"""When each unit can be expected to be replaced on purpose, if the policy is followed."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from simcbm.advice.forecast import planned_replacements
from simcbm.advice.result import Advice, NextJob
from simcbm.errors import NeverRenewedError
from simcbm.records.history import Life
from simcbm.scenario.unit import UnitProblem


def with_replacements(advice: Advice, problem: UnitProblem) -> Advice:
    """With `replace_by` and its range in every job."""
    dated = {id(job): _ordered(job) for job in advice.jobs}
    tasks, waiting = [], list[tuple[NextJob, Life, float]]()
    for own, part in advice.parts(problem):
        places = [place for place, job in enumerate(part.jobs) if job.action in ("inspect", "repair")]
        if places and part.standing and part.standing.lives and not own.system.maintenance.horizon:
            jobs, now = [part.jobs[place] for place in places], part.standing.part(np.array(places))
            lives = [(job.remaining_life, job.remaining_life_low, job.remaining_life_high) for job in jobs]
            unseen = np.array([job.age for job in jobs]) - now.forecast.age
            tasks.append((own, now, np.array(lives) + unseen[:, None]))
            waiting += zip(jobs, now.lives, now.forecast.age.tolist(), strict=True)
    found = []
    with suppress(NeverRenewedError):  # a policy that only ever inspects plans no replacement
        found = [waits for part in planned_replacements(tasks) for waits in part.tolist()]
    for (job, life, seen), waits in zip(waiting, found, strict=False):
        if np.isfinite(waits[0]):
            low, median, high = (
                advice.window.clock.moment(life, float(f"{max(seen + wait, job.age + (job.wait or 0.0)):.12g}"))
                for wait in (min(waits), waits[0], max(waits))
            )
            dated[id(job)] = replace(job, replace_by=median, replace_by_low=low, replace_by_high=high)

    return advice.with_jobs([dated[id(job)] for job in advice.jobs])


def _ordered(job: NextJob) -> NextJob:
    """Where the replacement is the next job, its time is known."""
    if job.action != "replace" or job.failed or (job.wait or 0.0) > job.remaining_life:
        return job
    return replace(job, replace_by=job.action_time, replace_by_low=job.action_time, replace_by_high=job.action_time)

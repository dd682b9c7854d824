"""The work list, with each job at its place in the programme."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from simcbm.advice.programme.naming import Named, Naming
from simcbm.advice.result import Advice, NextJob, urgency
from simcbm.arrays import Floats, Ints
from simcbm.formatting import moment, on_or_at


@dataclass(frozen=True, eq=False)
class Rescheduled:
    advice: Advice
    jobs: list[NextJob]
    """The new ones, in the order of the old. A row of several units gives one for each date that they get."""
    unit: Ints
    """The first of the assets that each stands for."""

    @classmethod
    def of(cls, naming: Naming, named: Named) -> Self:
        assets, old = naming.assets, naming.assets.advice
        dates = np.c_[assets.job, named.replacements.wait, named.inspections.wait]
        _, units, counts = np.unique(dates, axis=0, return_index=True, return_counts=True)
        # Past the end of a programme whose limits bind, no date of a unit's own would hold.
        bound = bool((named.replacements.moved & ~assets.failed).any()) or naming.site.limits.shutdowns is not None
        jobs = [
            _job(naming, named, unit, count, bound) for unit, count in zip(units.tolist(), counts.tolist(), strict=True)
        ]

        order, groups = list(range(len(jobs))), old.groups
        if named.replacements.moved.any() or named.inspections.moved.any():
            urgent = urgency(old.window)
            keys = [urgent(job) for job in jobs]
            if assets.systems.sizes.max() > 1:  # the jobs of a visit are listed together
                system, waits = assets.systems.of_unit[units].tolist(), next_waits(named)[units].tolist()
                keys = [(job.held_over, *own, key) for job, *own, key in zip(jobs, waits, system, keys, strict=True)]
            order.sort(key=keys.__getitem__)
        ordered = [jobs[place] for place in order]
        groups = [
            replace(each, advice=_following(each.advice, [job for job in ordered if job.group == each.number]))
            for each in groups
        ]
        renewals = old.renewals and old.renewals.part(assets.job[units[order]])
        pairs = zip(jobs, (old.jobs[place] for place in assets.job[units]), strict=True)
        limited = frozenset(new.unit for new, own in pairs if new.action_time != own.action_time)
        return cls(replace(_following(old, ordered), renewals=renewals, groups=groups, limited=limited), jobs, units)


def _following(advice: Advice, jobs: list[NextJob]) -> Advice:
    """Units that are read keep their forecasts, in the new order, as the next plan scores them."""
    if not (advice.standing and advice.standing.lives):
        return replace(advice, jobs=jobs, standing=None)
    place = {job.unit: at for at, job in enumerate(advice.jobs)}
    return replace(advice, jobs=jobs, standing=advice.standing.part(np.array([place[job.unit] for job in jobs], int)))


def next_waits(named: Named) -> Floats:
    return np.minimum(named.replacements.wait, named.inspections.wait)


def _job(naming: Naming, named: Named, unit: int, count: int, bound: bool) -> NextJob:
    assets, replacements, inspections = naming.assets, named.replacements, named.inspections
    job, wait, look = assets.jobs[unit], float(replacements.wait[unit]), float(inspections.wait[unit])
    if look == np.inf and not inspections.moved[unit]:
        look = float(named.looks[unit])

    def time(wait: float) -> float | date:
        window = assets.advice.window
        return window.clock.after(job.as_of if window.start is None else window.start, wait)  # type: ignore[arg-type]

    def doing(action: str, wait: float) -> dict[str, object]:
        if wait == np.inf:
            return {"action": "none", "action_time": None, "wait": None, "inspection": None, "overdue": False}
        own = float(f"{assets.since[unit] + wait * assets.usage[unit]:.12g}")
        inspection = None if action == "replace" else job.inspection or assets.inspection_name
        return {"action": action, "action_time": time(wait), "wait": own, "inspection": inspection, "overdue": False}

    changes, remarks = dict[str, object](), [job.note] if job.note else []
    own_time = job.action_time if job.action == "replace" else job.replace_by or job.own_time
    dropped = bound and wait == np.inf and replacements.own[unit] < np.inf
    if replacements.moved[unit] or dropped:
        when = None if wait == np.inf or job.failed else time(wait)
        changes = {"replace_by": when, "replace_by_low": None, "replace_by_high": None}
        if job.failed:
            remarks.append("it waits for a spare or the crew")
        elif wait == np.inf:
            remarks.append(f"not replaced within the programme; on its own it would be {on_or_at(own_time)}")
        else:
            remarks.append(f"the site's limits move its replacement from {moment(own_time)}")
    if changes or inspections.moved[unit]:
        held_for = assets.wait_until(job, job.own_time) if job.held_over and job.own_action != "replace" else np.inf
        if wait <= min(look, held_for) and wait < np.inf:
            changes |= doing("replace", wait) if changes or job.action != "replace" else {}
        elif inspections.moved[unit]:
            changes |= doing(job.action if job.action == "repair" else "inspect", look)
            remarks.append(_why_inspected(naming, named, unit))
        elif job.action == "replace":
            changes |= doing("none", np.inf)

    if naming.site.parts.names and (soonest := wait if bound or job.failed else replacements.own[unit]) < np.inf:
        if (order := soonest - naming.site.parts.lead_time[naming.part[unit]]) > -1e-9 * soonest or not order:
            changes["order_by"] = time(max(float(order), 0.0))
        else:
            remarks.append("its spare comes from stock")
    if not changes and count == job.count and len(remarks) == bool(job.note):
        return job
    return replace(job, count=count, note="; ".join(remarks) or None, **changes)  # type: ignore[arg-type]


def _why_inspected(naming: Naming, named: Named, unit: int) -> str:
    job, inspections = naming.assets.jobs[unit], named.inspections
    if inspections.wait[unit] == np.inf:
        return "the crew has no room to inspect it within the programme"
    if inspections.own[unit] == np.inf and job.action == "replace":
        return "it is inspected while it waits"
    if named.looks[unit] != inspections.own[unit]:
        return "it is inspected in time to settle the shutdown's scope"
    return f"the crew's limit moves its inspection from {moment(job.action_time)}"

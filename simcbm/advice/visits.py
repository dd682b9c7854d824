"""Each system's next visit: when it is, what to do at it, and which unit governs it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from simcbm.advice.membership import Membership
from simcbm.advice.result import Advice, NextJob, due_within
from simcbm.advice.site_units import SiteUnits
from simcbm.arrays import Bools, Floats, Ints
from simcbm.formatting import on_or_at
from simcbm.site.grouping import brought_forward, inspections_at, latest_for_outage, replacements_at
from simcbm.site.job_costs import job_costs
from simcbm.site.systems import Systems


@dataclass(frozen=True, eq=False)
class Visits:
    members: Membership
    units: SiteUnits
    """In the order of the systems."""
    wait: Floats
    """For each system, from the as-of time. Infinite where no unit has a job."""
    for_outage: Bools
    """Where the risk of an outage sets the time, and no unit's own plan."""
    inspect: Bools
    replace: Bools

    @classmethod
    def of(cls, units: SiteUnits, advice: Advice, members: Membership) -> Self:
        systems, numbers = members.systems, np.array([members.system_of(job.unit) for job in advice.jobs])
        units = units.part(np.argsort(numbers[units.job], kind="stable"))
        own, costs, due = units.own, units.costs, systems.least(units.own.due)
        if (systems.outage_cost_rate * systems.spares).any() and not costs.immediate:
            latest = latest_for_outage(systems, units.survival, own, costs, units.visit_step)
            own = brought_forward(own, costs, systems.for_units(np.where(systems.outage_cost_rate > 0, latest, np.inf)))
        wait = systems.least(own.due)
        at, visited = np.where(np.isfinite(wait), wait, 0), systems.for_units(np.isfinite(wait))
        early = job_costs(units.survival, own, costs, systems.for_units(at)[:, None]).replace[:, 0]
        replacing = replacements_at(systems, own, at, early) & visited
        inspecting = inspections_at(systems, own, costs, at, joining_cost(members)) & visited & ~replacing
        return cls(members, units, wait, wait < due, inspecting, replacing)

    @property
    def systems(self) -> Systems:
        return self.members.systems

    @cached_property
    def governing(self) -> Ints:
        """For each system, the unit that is due first. Of several, one that has failed, or is to be replaced, or else
        the one with least life left."""
        own, systems = self.units.own, self.systems
        due = np.where(systems.for_units(self.for_outage), 0, own.due)
        return np.lexsort((own.life, ~own.replacing, ~self.units.failed, due, systems.of_unit))[systems.firsts]

    def down_by(self, waits: Floats) -> Floats:
        """The chance that each unit has failed by its system's wait, if nothing is done first."""
        return 1 - self.units.survival(self.systems.for_units(np.where(np.isfinite(waits), waits, 0))[:, None])[:, 0]

    def applied(self, advice: Advice) -> Advice:
        """With each job at its system's visit, or else held over. The jobs of a visit are listed together."""
        systems, units, window = self.systems, self.units, advice.window
        importance = systems.importance(self.down_by(np.full(self.wait.size, window.length)))
        governs = np.isin(units.job, units.job[self.governing[np.isfinite(self.wait)]])
        # Where nothing is shared, there is no reason to hold a job over.
        apart = self.members.visit_cost_given & (systems.visit_cost + systems.setup_cost == 0) & ~self.for_outage
        apart &= not systems.replace_together
        jobs, keys, is_due = {}, {}, due_within(window)
        for unit in np.unique(units.job, return_index=True)[1].tolist():
            job, system = advice.jobs[units.job[unit]], int(systems.of_unit[unit])
            own = replace(
                job,
                system=self.members.names[system],
                governs=bool(governs[unit]),
                importance=float(importance[unit]),
                own_action=job.action,
                own_time=job.action_time,
            )
            jobs[id(job)] = own if apart[system] else self._at_visit(own, unit, advice)
            later = not is_due(jobs[id(job)]), jobs[id(job)].action == "none"
            keys[id(job)] = *later, self.wait[system], units.job[self.governing[system]], not governs[unit]

        order = sorted(range(len(advice.jobs)), key=lambda place: keys[id(advice.jobs[place])])
        groups = [
            replace(each, advice=replace(each.advice, jobs=[jobs[id(job)] for job in each.advice.jobs]))
            for each in advice.groups
        ]
        standing = advice.standing and advice.standing.part(
            units.row[np.lexsort((units.row, np.argsort(order)[units.job]))]
        )
        return replace(advice, jobs=[jobs[id(advice.jobs[place])] for place in order], standing=standing, groups=groups)

    def _at_visit(self, job: NextJob, unit: int, advice: Advice) -> NextJob:
        units, window, at = self.units, advice.window, float(self.wait[self.systems.of_unit[unit]])
        replacing, own = bool(self.replace[unit]), f"{job.action} {on_or_at(job.action_time)}"
        if not (replacing or self.inspect[unit]):
            if job.action == "none" or job.read_again:
                return job
            note = _noted(job, f"not at this visit: its own plan is to {own}, so plan again after the visit")
            return replace(
                job, action="none", action_time=None, wait=None, inspection=None, repair_below=None, note=note
            )
        wait, when = float(f"{units.since[unit] + at * units.usage[unit]:.12g}"), window.moment(at)
        if when is None:  # each unit has its own clock
            when = window.clock.after(job.as_of, wait)  # type: ignore[arg-type]
        moved = replace(job, action_time=when, wait=wait)
        if replacing and job.action != "repair":
            moved = replace(moved, action="replace", inspection=None)
            if not job.failed:
                moved = replace(moved, replace_by=when, replace_by_low=when, replace_by_high=when)
        elif not replacing and job.action != "inspect":
            name = units.parts[units.part_of[unit]].problem.system.inspection_names[units.inspection[unit]]
            moved = replace(moved, action="inspect", inspection=name, repair_below=None)
        if job.action == "none":
            return replace(moved, note="it would be left to fail, but the crew is there")
        if moved.action != job.action or units.own.due[unit] > at:
            return replace(moved, note=_noted(job, f"on its own it would be to {own}"))
        return moved


def joining_cost(members: Membership) -> Floats:
    """What a visit is taken to cost. Where that was not said, it is worth any inspection."""
    return members.systems.visit_cost if members.visit_cost_given else np.full(len(members.names), 1e100)


def _noted(job: NextJob, remark: str) -> str:
    return f"{job.note}; {remark}" if job.note else remark

"""A plan for systems: the visits, what grouping saves, and the sections that show them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from simcbm.advice.membership import Membership
from simcbm.advice.result import Advice, NextJob
from simcbm.advice.site_futures import Saving, calendar_entries, saving_of
from simcbm.advice.site_units import SiteUnits
from simcbm.advice.visits import Visits, joining_cost
from simcbm.arrays import Bools, Floats
from simcbm.errors import Notice
from simcbm.formatting import chance, counted, moment, number, percent
from simcbm.sections import PERCENT, Chart, Column, Picture, Section, Series, Table, Where
from simcbm.site.job_costs import UnitCosts

_MOST_DRAWN, _MOST_LISTED = 30, 2


@dataclass(frozen=True, eq=False)
class SystemsPlan:
    alone: Advice
    """With each unit's own next job. The visits' units count their `job` in this."""
    advice: Advice
    """With the jobs at their systems' visits."""
    visits: Visits
    prices: UnitCosts
    """What each of the visits' units truly pays."""
    saving: Saving | None
    sections: list[Section]
    warnings: list[str]

    def entries(self, doubtful: Sequence[NextJob], edges: Floats) -> list[Floats]:
        """For `budget_of`."""
        units, members, names = self.visits.units, self.visits.members, {job.unit for job in doubtful}
        start = partial(units.started, members.systems, visit_cost=joining_cost(members), prices=self.prices)
        doubted = np.array([job.unit in names for job in self.alone.jobs])[units.job]
        return calendar_entries(units, start, members.systems.for_units(self.visits.wait == 0), doubted, edges)

    def sections_for(self, advice: Advice, waits: Floats, replacing: Bools) -> list[Section]:
        """Where a programme has moved the units' next jobs to these waits."""
        wait = self.visits.systems.least(waits)
        joined = np.isfinite(waits) & (waits == self.visits.systems.for_units(wait))
        visits = replace(self.visits, wait=wait, inspect=joined & ~replacing, replace=joined & replacing)
        return [_section(visits, self.alone, advice, self.saving, self.prices)]


def plan_systems(advice: Advice, units: SiteUnits, members: Membership, borne: dict[str, Floats]) -> SystemsPlan:
    """`advice` is for units that stand alone, and so pay what is `borne` too."""
    visits, systems = Visits.of(units, advice, members), members.systems
    own, extra = visits.units.costs, {name: systems.for_units(cost) for name, cost in borne.items()}
    prices = replace(
        own,
        inspection=own.inspection - systems.for_units(systems.visit_cost),
        preventive=own.preventive - extra["preventive_cost"],
        corrective=own.corrective - extra["corrective_cost"],
        downtime_rate=own.downtime_rate - extra["downtime_cost_rate"] * visits.units.usage,
    )
    shared = (systems.visit_cost + systems.setup_cost).any() or systems.replace_together
    saving = None
    if shared and systems.sizes.max() > 1 and not units.parts[0].problem.system.repair:
        saving = saving_of(visits.units, systems, joining_cost(members), prices)
    grouped = visits.applied(advice)
    sections = [_section(visits, advice, grouped, saving, prices)]
    warnings = [*members.warnings, *_warnings(visits, advice, saving)]
    return SystemsPlan(advice, grouped, visits, prices, saving, sections, warnings)


def _warnings(visits: Visits, advice: Advice, saving: Saving | None) -> list[str]:
    systems, costs, warnings = visits.systems, visits.units.costs, list[str]()
    if systems.sizes.max() == 1:
        text = "--system: each system has one unit in service, so nothing is grouped. Check that this is the column"
        warnings.append(Notice("systems-of-one", text))
    elif not visits.members.visit_cost_given and costs.inspects:
        text = (
            "no --visit-cost was given. Inspections that fall close together were put on one visit, but the "
            "intervals, the costs and the saving leave out what a visit costs"
        )
        warnings.append(Notice("no-visit-cost", text))
    elif not (systems.visit_cost + systems.setup_cost).any() and not systems.replace_together:
        text = "with no --setup-cost or --visit-cost, it saves nothing to do jobs together, so none was moved"
        warnings.append(Notice("nothing-shared", text))
    if systems.outage_cost_rate.any() and costs.immediate:
        text = (
            "--outage-cost-rate: in this plan a failed unit is replaced at once, so no outage lasts, and this cost has "
            "no effect. If a system stops when one unit fails, add the cost of that stop to --corrective-cost"
        )
        warnings.append(Notice("outage-never-lasts", text))
    elif systems.spares.any() and not systems.outage_cost_rate.any():
        text = (
            "--needs: with no --outage-cost-rate, a standby unit changes the chance of an outage but not the plan. "
            "Give that cost, and leave it out of --corrective-cost and --downtime-cost-rate"
        )
        if costs.immediate:  # that cost would then never be paid
            text = (
                "--needs: in this plan a failed unit is replaced at once, so a standby unit changes the chance of an "
                "outage but not the plan. Let --corrective-cost be what a failure costs while the standby runs"
            )
        warnings.append(Notice("no-outage-cost", text))
    last = np.array([job.as_of for job in advice.jobs])[visits.units.job]
    if advice.window.start is None and costs.inspects and (systems.least(last) < -systems.least(-last)).any():
        text = (
            "the records have no dates, and a system's units were last read at different times. Each was taken to "
            "have been read just now. If the time is one clock for them all, give --as-of"
        )
        warnings.append(Notice("no-common-clock", text))
    if saving and saving.share < -2 * saving.std_error:
        text = f"these visits cost {percent(-saving.share)} more than one for each job would. Plan without --system"
        warnings.append(Notice("grouping-costs-more", text))
    return warnings


def _section(visits: Visits, alone: Advice, advice: Advice, saving: Saving | None, prices: UnitCosts) -> Section:
    systems, window, names = visits.systems, advice.window, visits.members.names
    order = np.lexsort((visits.units.job[visits.governing], visits.wait)).tolist()
    by_system: list[list[NextJob]] = [[] for _ in names]
    for job in advice.jobs:
        by_system[visits.members.system_of(job.unit)].append(job)
    jobs = [by_system[system] for system in order]
    planned = np.isfinite(visits.wait[order]).tolist()
    waits = [wait if due else None for wait, due in zip(visits.wait[order].tolist(), planned, strict=True)]
    times = [None if wait is None else wait if window.start is None else window.moment(wait) for wait in waits]
    governors = [alone.jobs[job] for job in visits.units.job[visits.governing[order]]]
    spent = systems.total(
        visits.inspect * prices.inspection
        + visits.replace * np.where(visits.units.failed, prices.corrective, prices.preventive)
    )
    spent += systems.visit_cost * np.isfinite(visits.wait) + systems.setup_cost * systems.any_of(visits.replace)
    by_visit, by_window = (
        systems.outage_chance(visits.down_by(each))[order].tolist()
        for each in (visits.wait, np.full(len(names), window.length))
    )

    def doing(chosen: Bools) -> list[list[str]]:
        each = np.split(np.where(chosen, visits.units.job, -1), systems.firsts[1:])
        return [[alone.jobs[job].unit for job in np.unique(each[system]).tolist() if job >= 0] for system in order]

    replacing, inspecting = doing(visits.replace), doing(visits.inspect)
    held = [[job.own_time for job in own if job.action == "none" and job.own_time is not None] for own in jobs]
    dated = isinstance(window.moment(0), date)
    when = "Visit" if dated else f"Visit {'in' if window.start is None else 'at'} ({advice.time_name})"

    def if_planned(values: Iterable[Any]) -> list[Any]:
        return [value if due else None for value, due in zip(values, planned, strict=True)]

    # fmt: off
    table = Table([
        Column("System", [names[system] for system in order], key="system"),
        Column("Units", systems.sizes[order].tolist(), where=Where.FILES, key="units"),
        Column("Needs", systems.needs[order].tolist(), where=Where.ALL if systems.spares.any() else Where.WORKBOOK,
               key="needs"),
        Column(when, times, moment, key="visit_time"),
        Column("Governed by", if_planned(job.unit for job in governors), key="governing_unit", short="Governed\nby"),
        Column("Because", if_planned(map(_reason, governors, visits.for_outage[order])), where=Where.FILES,
               key="reason"),
        Column("Replace", [", ".join(own) or None for own in replacing], where=Where.WORKBOOK, key="replace"),
        Column("Inspect", [", ".join(own) or None for own in inspecting], where=Where.WORKBOOK, key="inspect"),
        Column("Replace", list(map(_listed, replacing, systems.sizes[order])), where=Where.TEXT),
        Column("Inspect", list(map(_listed, inspecting, systems.sizes[order])), where=Where.TEXT),
        Column("Cost of the visit", if_planned(spent[order].tolist()), where=Where.FILES, key="visit_cost",
               short="Cost"),
        Column("First job held over", [min(own, default=None) for own in held], moment, Where.WORKBOOK,
               key="held_over_until"),
        Column("Chance of an outage by the visit", if_planned(by_visit), chance, key="outage_chance_by_visit",
               format=PERCENT, short="Outage by\nthe visit"),
        Column(f"Chance of an outage within {window.words}, with no work", by_window, chance, Where.FILES,
               key="outage_chance", format=PERCENT, short=f"Outage within\n{window.words}, with no work"),
    ])
    # fmt: on
    text = (
        "Each unit is planned as if it stood alone and paid for its own visits, and the first that is due governs its "
        "system's visit. Another job is brought forward to that visit where it costs less than the visit or set-up "
        "that it saves. The rest are held over: plan again after each visit, and none will be late. A system is out "
        "when fewer units work than it needs, and its chance of that is with no failed unit put right meanwhile."
    )
    pictures = [_timeline(visits, advice, order[:_MOST_DRAWN])] if any(planned) else []
    headline = _headline(visits, advice, saving)
    return Section("Visits", text, table, pictures, where=Where.ALL, sheet="Systems", key="systems", headline=headline)


def _reason(job: NextJob, for_outage: bool) -> str:
    if for_outage:
        return "risk of an outage"
    if job.failed:
        return "failed"
    return f"{'inspection' if job.action == 'inspect' else 'replacement'} {'overdue' if job.overdue else 'due'}"


def _listed(names: list[str], size: int) -> str | None:
    if len(names) > _MOST_LISTED:
        return f"all {size}" if len(names) == size else f"{len(names)} of {size}"
    return ", ".join(names) or None


def _headline(visits: Visits, advice: Advice, saving: Saving | None) -> str:
    window, systems = advice.window, visits.systems
    soon = visits.wait <= window.length
    jobs = int(systems.total(visits.inspect | visits.replace)[soon].sum())
    text = f"None of the {counted(soon.size, 'system')} needs a visit within {window.words}."
    if soon.any():
        visited = f"{int(soon.sum()):,} of the {counted(soon.size, 'system')}"
        text = f"Within {window.words}, visit {visited}, for {counted(jobs, 'job')}."
    if saving is None:
        return text
    days = window.clock.days
    span, per = (365.25 / days, "a year") if days else (window.length, f"in {window.words}")
    margin = max(2 * saving.std_error, 0.01)
    return (
        f"{text} In the long run, grouping saves {percent(saving.share, 0)} (give or take {percent(margin, 0)}) on "
        f"seeing to each unit on its own: about {number(saving.visits * span, 2)} visits {per}, in place of "
        f"{number(saving.visits_alone * span, 2)}."
    )


def _timeline(visits: Visits, advice: Advice, shown: list[int]) -> Picture:
    systems, window = visits.systems, advice.window
    shown = [system for system in shown if np.isfinite(visits.wait[system])]
    rows = np.full(visits.wait.size, -1)
    rows[shown] = np.arange(len(shown))
    row, due = systems.for_units(rows), visits.units.own.due
    at = systems.for_units(visits.wait)
    joined = visits.inspect | visits.replace
    last = max(
        1.5 * visits.wait[shown].max(), window.length, np.median(due[(row >= 0) & np.isfinite(due)].tolist() or [0])
    )

    def series(kind: str, waits: Floats, heights: Floats, label: str, tone: str) -> Series:
        times = [wait if window.start is None else window.moment(wait) for wait in waits.tolist()]
        return Series(kind, times, heights, label, tone=tone)  # type: ignore[arg-type]

    replacing, drawn = systems.any_of(visits.replace) & (rows >= 0), (row >= 0) & (due <= last)
    inspecting = ~replacing & (rows >= 0)
    marks = [
        replace(series("spans", at[drawn], row[drawn], "", "plain"), high=series("spans", due[drawn], row, "", "").x),
        series("crosses", due[drawn & joined], row[drawn & joined], "job brought forward", "plain"),
        series("crosses", due[drawn & ~joined], row[drawn & ~joined], "job held over", "other"),
        series("discs", visits.wait[inspecting], rows[inspecting], "visit to inspect", "main"),
        series("discs", visits.wait[replacing], rows[replacing], "visit to replace", "bad"),
    ]
    axis = (
        "" if isinstance(window.moment(0), date) else advice.time_name + (", from now" if window.start is None else "")
    )
    chart = Chart(axis, "", [each for each in marks if each.x], [visits.members.names[system] for system in shown])
    caption = "Each system's next visit, and when its units would be due on their own."
    more = f" These are the first {len(shown)} systems." if len(shown) < np.isfinite(visits.wait).sum() else ""
    return Picture(caption + more, chart, 1.3 + 0.19 * len(shown), 7.0)

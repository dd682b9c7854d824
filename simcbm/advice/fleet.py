"""A fleet's work plan for the next epoch: which unit, which job, which step."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simcbm.advice.fleet_readings import Unit, units_by_kind
from simcbm.advice.result import TREND_FIELDS, Advice, NextJob, Request
from simcbm.advice.window import Span, Window
from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError, Notice
from simcbm.progress import Progress
from simcbm.scenario.fleet import MAX_UNITS, FleetProblem
from simcbm.site.fleet.condition import Condition
from simcbm.site.fleet.programme import job_and_step
from simcbm.site.fleet.rules import Prepared
from simcbm.site.fleet.schedulers import Known
from simcbm.site.fleet.simulate import pilot_cost
from simcbm.site.fleet.site import Equipment, Fleet, Job, Site

_UNUSED = (
    "inspection",
    "repair_below",
    "age",
    "last_reading",
    "last_answer",
    "readings",
    "count",
    "failure_level",
    *TREND_FIELDS,
    "replace_by",
    "replace_by_low",
    "replace_by_high",
)


def advise_fleet(problem: FleetProblem, request: Request, progress: Progress) -> Advice:
    if request.inspection is not None:
        raise InputError("--inspection does not apply to a crew scenario. Leave it out")
    request.require_readings()
    if request.records.marks_failures:
        raise InputError("--event does not apply to a crew scenario, whose units fail by wear alone. Leave it out")
    records, clock, notes = request.records, request.clock, list[str]()
    units = units_by_kind(problem.fleet, request, notes)
    fleet = _holding(problem.fleet, units, records.origin, notes)
    label, prepared = _cheapest(problem, fleet, progress)

    known = [_known(kind, own) for kind, own in zip(fleet.equipment, units, strict=True)]
    plans = prepared.scheduler.plan(known)
    if plans.cut_short.any() or prepared.cut_short:
        notes.append(
            Notice(
                "planning-cut-short",
                f"fleet.time_limit ({fleet.site.time_limit:g} s) cut the planning short, so a cheaper plan may exist. "
                "Raise the limit",
            )
        )
    window = request.window(Span(fleet.site.step * fleet.site.reading_interval))
    actions = np.split(plans.actions[0], np.cumsum([len(own) for own in units])[:-1])
    jobs = [job for each in zip(known, units, actions, strict=True) for job in _jobs(*each, fleet.site, window)]
    jobs.sort(key=lambda job: (not job.read_again, job.step is None, job.step, not job.failed, job.remaining_life))
    if waiting := sum(job.failed and job.step is None for job in jobs):
        notes.append(Notice("failed-units-wait", f"Failed units that wait for a later plan: {waiting:,}"))
    measured = any(kind.measured for kind in fleet.equipment)
    level_name = problem.units.level or (records.reading_name if measured else "mean state")
    return Advice(jobs, _UNUSED, label, prepared.parameters, problem.resolved, notes, clock.name, level_name, window)


def _holding(fleet: Fleet, units: list[list[Unit]], origin: str, notes: list[str]) -> Fleet:
    """The fleet, grown where the records have more units than the scenario."""
    kinds = []
    for kind, own in zip(fleet.equipment, units, strict=True):
        kinds.append(replace(kind, count=max(kind.count, len(own))))
        if len(own) != kind.count:
            notes.append(
                Notice(
                    "count-differs",
                    f"equipment.{kind.name}.count is {kind.count:,}, and the records have {len(own):,}. "
                    "The plan is for those in the records",
                )
            )
    fleet = replace(fleet, equipment=tuple(kinds))
    if fleet.units > MAX_UNITS:
        raise InputError(f"{origin}: this makes a fleet of {fleet.units:,} units, and the limit is {MAX_UNITS:,}")
    return fleet


def _cheapest(problem: FleetProblem, fleet: Fleet, progress: Progress) -> tuple[str, Prepared]:
    seed, ready = problem.simulation.seed, dict[str, Prepared]()
    for label, rule in problem.rules.items():

        def report(share: float, label: str = label) -> None:
            progress(f"Preparing {label}", (len(ready) + share) / len(problem.rules))

        ready[label] = rule.prepare(fleet, seed, report)

    def cost(label: str) -> float:
        return pilot_cost(fleet, ready[label].scheduler, seed)

    best = min(ready, key=cost) if len(ready) > 1 else next(iter(ready))
    return best, ready[best]


def _known(kind: Equipment, units: list[Unit]) -> Known:
    beliefs = np.reshape([unit.belief for unit in units], (1, len(units), kind.failed + 1))
    return Known(kind, np.array([[unit.reading for unit in units]], int), beliefs)


def _levels(kind: Equipment, beliefs: Floats) -> Floats:
    """In the records' own terms: the mean state from 1, or the mean over the middles of the bands."""
    if kind.measured is None:
        return beliefs @ np.arange(1, kind.failed + 2)
    model, shares = kind.measured.model, np.minimum((np.arange(kind.failed + 1) + 0.5) / kind.failed, 1)
    return kind.measured.reading_of(model.initial_level + beliefs @ shares * model.span)


def _jobs(known: Known, units: list[Unit], actions: Ints, site: Site, window: Window) -> Iterator[NextJob]:
    kind, beliefs, condition = known.kind, known.belief[0], Condition(known.kind)
    clock = window.clock
    lives = site.step * np.transpose([condition.steps_left(beliefs[:, :-1], share) for share in (0.05, 0.5, 0.95)])
    columns = (_levels(kind, beliefs), lives, *job_and_step(actions, site.reading_interval))
    for unit, belief, level, life, job, step in zip(
        units, beliefs, *(column.tolist() for column in columns), strict=True
    ):
        failed, planned = unit.reading == kind.failed, step >= 0
        low, median, high = (0.0, 0.0, 0.0) if failed else map(float, life)
        work = "inspection" if job == Job.INSPECT else "corrective" if failed else "preventive"
        remarks = list(unit.remarks)
        if failed and not planned:
            remarks.append("failed, and waits")
        if high == np.inf:
            remarks.append("the scenario's wear may never take it to failure")
        due = clock.moment(unit.life, unit.age + step * site.step) if planned else None
        ahead = int((window.since(unit.life, unit.age) + window.length) / site.step + 1e-9)
        yield NextJob(
            unit=unit.life.unit,
            level=level,
            remaining_life=median,
            remaining_life_low=low,
            remaining_life_high=high,
            action="none" if not planned else "inspect" if job == Job.INSPECT else "replace",
            job=work if planned else None,
            step=step if planned else None,
            action_time=due,
            wait=float(f"{step * site.step:.12g}") if planned else None,
            failed=failed,
            as_of=clock.moment(unit.life, unit.age),
            read_again=unit.life.unconfirmed is not None,
            note="; ".join(remarks) or None,
            chance_of_failure=condition.failure_within(belief[:-1], ahead),
            overdue=window.has_passed(due),
        )

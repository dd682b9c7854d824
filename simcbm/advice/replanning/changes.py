"""What has changed since the previous plan, and why."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

from simcbm.advice.issued import Issued, IssuedJob, Moment, position, restored
from simcbm.advice.replanning.sequels import Sequel
from simcbm.advice.result import Advice
from simcbm.advice.work_list import within_sight
from simcbm.formatting import counted, duration, flag, joined, moment, sentence, setting
from simcbm.records.history import Records, WorkOrder
from simcbm.records.remarks import listed
from simcbm.records.values.dates import date_at
from simcbm.sections import Column, Section, Table, Where

NEW, GONE, FAILED, REPLACED, INSPECTED, OTHER_JOB, SOONER, LATER, KEPT, SAME = (
    "new to the plan",
    "no longer listed",
    "failed",
    "replaced",
    "inspected",
    "another job",
    "sooner",
    "later",
    "kept in place",
    "no change",
)
_TERMS = {
    "inspection_cost": "the cost of an inspection",
    "preventive_cost": "the cost of a planned replacement",
    "corrective_cost": "the cost of a failure",
    "downtime_cost_rate": "the cost of downtime",
    "max_interval": "the longest interval",
    "max_failure_probability": "the limit on failures",
}
_MOST_SHOWN = 15
_LIKE_LIFE = 0.02  # a median life that changed by less is not why a programme changed
_LATE_PAPERWORK = 31  # days by which a job may precede the plan that had not heard of it
# These say how to read the file or show the plan, or are told of as terms. A job that they move has another reason.
_MOVE_NO_JOB = {"as_of", "until", "within", "backtest", "assets", "sheet", "encoding", "failure_level", "discount_rate"}
_MOVE_NO_JOB |= {"move_cost", "work_order_column", "done", "renews", "date_order", "decimal"}


@dataclass(frozen=True)
class Change:
    unit: str
    kind: str
    was: IssuedJob | None
    now: IssuedJob | None
    why: str = ""
    undone: bool = False
    """Whether its job was due, and there is no sign that it was done."""
    order: str = ""
    """What the work orders say of that job."""


@dataclass(frozen=True)
class Comparison:
    previous: Issued
    now: Issued
    sequels: Mapping[str, Sequel]
    advice: Advice
    records: Records
    kept: Mapping[str, str] = field(default_factory=dict)
    """For each job that stays where it was, the reason."""

    @cached_property
    def changes(self) -> list[Change]:
        """In the order of the work list, and then the units that have gone."""
        before, units = {job.unit: job for job in self.previous.jobs}, {job.unit for job in self.now.jobs}
        found = [self._change(before.get(job.unit), job) for job in self.now.jobs]
        return found + [self._gone(job) for job in self.previous.jobs if job.unit not in units]

    def in_words(self, change: Change) -> str:
        """For the unit's row of the work list."""
        was, kind = change.was, change.kind
        if was and was.due is not None and kind in (SOONER, LATER):
            kind = f"{kind} than {self._when(was.due)}"
        elif was and kind in (OTHER_JOB, SOONER, LATER):
            kind = f"was {self._job(was)}"
        elif change.undone and kind == SAME:
            return change.why
        return change.why if kind in (FAILED, REPLACED) else f"{kind}: {change.why}" if change.why else kind

    def reference(self, change: Change) -> str:
        """A job keeps the one that it was first given, until it is done or gives way to another."""
        was, now, sequel = change.was, change.now, self.sequels.get(change.unit)
        assert now
        if not (was and was.reference) or (change.kind in (FAILED, REPLACED, OTHER_JOB) and not change.undone):
            return now.reference
        made = sequel and (sequel.repaired or (was.action == "inspect" and sequel.news[0].size))
        return now.reference if made and was.due != now.due else was.reference

    def _gone(self, was: IssuedJob) -> Change:
        course = sequel.course if (sequel := self.sequels.get(was.unit)) else None
        why = "not in the records" if course is None else "failed" if course.failed else "taken out of service"
        return Change(was.unit, GONE, was, None, why)

    def _change(self, was: IssuedJob | None, now: IssuedJob) -> Change:
        if was is None:
            return Change(now.unit, NEW, None, now)
        sequel = self.sequels.get(now.unit)
        if sequel and not sequel.course.current:
            kind, ending = self._ending(sequel)
            # A repair after a failure leaves the replacement that was planned still to do.
            owed = kind == FAILED and was.action == now.action == "replace" and self._is_owed(now)
            return Change(now.unit, kind, was, now, ending, *(self._undone(was, sequel) if owed else (False, "")))
        own = self._own_reasons(sequel, now) if sequel else []
        undone, order = self._undone(was, sequel)
        said = [f"not done, though due {self._at(was.due)}" + (f" ({order})" if order else "")] if undone else []
        if now.unit in self.kept and (now.action, now.due) == (was.action, was.due) and not undone:
            return Change(now.unit, KEPT, was, now, "; ".join([*own, self.kept[now.unit]]))
        step = position(now.due) - position(was.due) if now.due is not None and was.due is not None else 0.0
        moved = abs(step) > (1e-3 if isinstance(now.due, str) else 1e-9 * abs(now.due or 0))
        # An overdue replacement is listed for the day of each plan, or of each reading.
        if was.action == now.action and (not moved or (undone and self._is_owed(now))):
            return Change(now.unit, SAME, was, now, "; ".join([*said, *own]), undone, order)
        kind = OTHER_JOB if was.action != now.action else SOONER if step < 0 else LATER
        if kind == LATER and was.action == "inspect" and sequel and sequel.news[0].size:
            kind = INSPECTED
        why = [*own, *self._terms_changed]
        if was.limited or now.limited:
            why += [_by_the_limits(was, now), *(self._refit if not why and self._refit_matters else ())]
        why = why or self._refit or ["the day of the plan, or other units' jobs, moved it"]
        return Change(now.unit, kind, was, now, "; ".join([*said, *why]), undone, order)

    @property
    def _refit_matters(self) -> bool:
        was, now = self.previous, self.now
        return was.policy != now.policy or not (was.life and now.life) or abs(now.life / was.life - 1) > _LIKE_LIFE

    def _is_owed(self, job: IssuedJob) -> bool:
        return job.due is not None and self.now.as_of is not None and position(job.due) <= position(self.now.as_of)

    def _ending(self, sequel: Sequel) -> tuple[str, str]:
        course, after = sequel.course, sequel.successor
        orders = [each for each in self._orders.get(sequel.was.unit, ()) if each.done and each.renews]
        if orders and (not self.previous.as_of or orders[-1].day >= position(self.previous.as_of) - _LATE_PAPERWORK):
            replaced = f"replaced on {date_at(orders[-1].day).date()} ({orders[-1].name})"
            return (
                (FAILED, f"failed, and was {replaced}") if orders[-1].failed or course.failed else (REPLACED, replaced)
            )
        if course.failed:
            return FAILED, f"failed {self._at(self._moment(sequel, course.end))}, and was put right"
        when = after and after.start >= sequel.was.seen and self._at(self._moment(sequel, after.start))
        return REPLACED, f"replaced {when}" if when else "replaced"

    def _own_reasons(self, sequel: Sequel, now: IssuedJob) -> list[str]:
        was, course, reasons = sequel.was, sequel.course, []
        if sequel.repaired:
            reasons.append("repaired")
        if course.times.size and course.times[-1] > was.seen + sequel.slack:
            value, when = float(course.readings[-1]), self._at(self._moment(sequel, course.times[-1]))
            shown = self.records.scale.label(value) if self.records.scale else setting(value)
            reasons.append(f"a new reading {when}" if self.records.channels else f"a new reading of {shown} {when}")
        elif now.read_again and not was.read_again:
            reasons.append("a new reading that looks wrong")
        elif sequel.corrected and not self.records.channels:
            reasons.append("its last reading was corrected or taken out")
        if course.failed and not was.failed:
            reasons.append("marked as failed")
        if not self.records.channels and was.failure_level is not None and now.failure_level is not None:
            reasons += _differences({"failure_level": was.failure_level}, {"failure_level": now.failure_level}, _its)
        common = (was.own.keys() & now.own.keys()) - {"failure_level", "usage"}
        reasons += _differences(
            {name: was.own[name] for name in common}, {name: now.own[name] for name in common}, _its
        )
        if was.per_day and now.per_day and abs(now.per_day / was.per_day - 1) > (0.1 if reasons else 0.002):
            reasons.append(f"its usage went from {was.per_day:.3g} to {now.per_day:.3g} a day")
        return reasons

    def _undone(self, was: IssuedJob, sequel: Sequel | None) -> tuple[bool, str]:
        if sequel is None or was.due is None or self.now.as_of is None:
            return False, ""
        if position(was.due) >= position(self.now.as_of) or self.previous.as_of == self.now.as_of:
            return False, ""
        life = sequel.course.life
        read = sequel.news[0].size or (life and life.unconfirmed and not was.read_again)
        if sequel.repaired or (read and was.action == "inspect"):
            return False, ""
        since = position(self.previous.as_of) if isinstance(self.previous.as_of, str) else 0.0
        orders = [each for each in self._orders.get(was.unit, ()) if not each.done or each.day >= since]
        if was.action == "inspect" and (made := [each for each in orders if each.done and each.inspects]):
            return bool(life), f"{made[-1].name} is complete, but the records have no reading from it"
        alike = [
            each for each in orders if not each.done and (each.renews if was.action != "inspect" else each.inspects)
        ]
        return True, f"{alike[-1].name} has the status {alike[-1].status}" if alike else ""

    @cached_property
    def _orders(self) -> dict[str, list[WorkOrder]]:
        found: dict[str, list[WorkOrder]] = {}
        for order in self.records.work_orders.orders if self.records.work_orders else ():
            found.setdefault(order.unit, []).append(order)
        return found

    @cached_property
    def _terms_changed(self) -> list[str]:
        before, now = self.previous, self.now
        # Where units have their own, the scenario has only the typical one.
        names = (before.terms.keys() | now.terms.keys()) - self.records.unit_columns.keys() if before.terms else set()
        made_up = {name for name in _TERMS if name.endswith(("cost", "rate"))} - {*before.choices, *now.choices}
        terms = [{name: each.terms.get(name) for name in names - made_up} for each in (before, now)]
        others = (before.choices.keys() | now.choices.keys()) - _MOVE_NO_JOB - _TERMS.keys()
        choices = [{name: each.choices.get(name) for name in others} for each in (before, now)]
        return [
            *_differences(terms[0], terms[1], lambda name: _TERMS.get(name, f"the {name.replace('_', ' ')}")),
            *(_differences(choices[0], choices[1], flag) if before.choices else []),
        ]

    @cached_property
    def _refit(self) -> list[str]:
        before, now, reasons = self.previous, self.now, []
        if before.model != now.model:
            reasons.append("the model was fitted again")
            lives = [duration(life, self.advice.window.clock.plural) for life in (before.life, now.life) if life]
            if len(set(lives)) > 1:
                reasons[0] += f", and a new unit's median life went from {lives[0]} to {lives[1]}"
        if before.policy and before.policy != now.policy:
            reasons.append(f"the cheapest policy is now {now.policy}, and was {before.policy}")
        elif before.settings != now.settings and not reasons:
            reasons.append("the policy has other settings")
        return reasons

    def _moment(self, sequel: Sequel, time: float) -> float | date:
        clock, course = self.advice.window.clock, sequel.course
        if course.life:
            return clock.moment(course.life, (time - course.start) / clock.scale)
        return date_at(time).date() if self.records.dated else time

    def _shown(self, time: Moment | date | None) -> float | date | str | None:
        return within_sight(time if isinstance(time, date) else restored(time), self.advice.window)

    def _when(self, time: Moment | date | None) -> str:
        shown = self._shown(time)
        return f"{setting(shown)} {self.advice.window.clock.plural}" if isinstance(shown, float) else moment(shown)

    def _at(self, time: Moment | date | None) -> str:
        return f"{'on' if isinstance(self._shown(time), date) else 'at'} {self._when(time)}"

    def _job(self, job: IssuedJob) -> str:
        if job.due is None:
            return "not in the programme" if job.limited else "left to run"
        return f"{job.action} {self._at(job.due)}"

    def sections(self) -> list[Section]:
        changed = [each for each in self.changes if each.kind not in (SAME, KEPT)]
        pressing = sorted(changed, key=lambda each: each.kind not in (FAILED, OTHER_JOB, SOONER))[:_MOST_SHOWN]
        text = f"These are {len(pressing)} of the {len(changed):,} changes. " if changed[_MOST_SHOWN:] else ""
        if kept := sum(each.kind == KEPT for each in self.changes):
            text += f"{counted(kept, 'job was', 'jobs were')} kept in place, as a move would save too little. "
        text += "The workbook has every unit."
        points = [sentence(reason) for reason in (*self._terms_changed, *self._refit)]
        heading, undone = f"What changed since {self.previous.title}", [it for it in self.changes if it.undone]
        sections = [
            Section(heading, text, self._table(pressing), points=points, where=Where.PAGE, headline=self._headline()),
            Section("Changes", table=self._table(self.changes), where=Where.WORKBOOK, key="changes"),
        ]
        if undone:
            table = Table(
                [
                    Column("Unit", [each.unit for each in undone], key="unit"),
                    Column("Job", [each.was and each.was.action for each in undone], key="action"),
                    Column("Was due", [each.was and self._shown(each.was.due) for each in undone], moment, key="due"),
                    Column("Work orders", [each.order or None for each in undone], key="work_order"),
                ]
            )
            source = "Neither the records nor the work orders show" if self._orders else "The records do not show"
            text, folded = f"{source} that these were done.", len(undone) > _MOST_SHOWN
            sections.append(Section("Due and not done", text, table, folded=folded, where=Where.FILES, key="not_done"))
        return sections

    def _table(self, changes: list[Change]) -> Table:
        def jobs(side: str, heading: str) -> list[Column]:
            each: list[IssuedJob | None] = [getattr(change, side) for change in changes]
            actions = [job and job.action + (", held over" if job.held_over else "") for job in each]
            return [
                Column(heading, actions, key=f"{side}_action"),
                Column(f"{heading} due", [job and self._shown(job.due) for job in each], moment, key=f"{side}_due"),
            ]

        return Table(
            [
                Column("Unit", [each.unit for each in changes], key="unit"),
                Column("Change", [each.kind for each in changes], key="change"),
                *jobs("was", "Was"),
                *jobs("now", "Now"),
                Column("Why", [each.why for each in changes], key="why"),
            ]
        )

    def _headline(self) -> str:
        counts = Counter(
            each.kind for each in self.changes if each.kind != SAME or (each.now and each.now.due is not None)
        )
        counts[SAME] += counts[KEPT]
        words = {
            FAILED: ("unit failed and was put right", "units failed and were put right"),
            REPLACED: ("unit was replaced", "units were replaced"),
            INSPECTED: ("unit was inspected", "units were inspected"),
            OTHER_JOB: ("unit has another job", "units have another job"),
            SOONER: ("job comes sooner", "jobs come sooner"),
            LATER: ("job comes later", "jobs come later"),
            SAME: ("job stays where it was", "jobs stay where they were"),
            NEW: ("unit is new", "units are new"),
            GONE: ("unit is no longer listed", "units are no longer listed"),
        }
        parts = [counted(counts[kind], *each) for kind, each in words.items() if counts[kind]]
        text = f"Since {self.previous.title}, {joined(parts) if parts else 'no job has changed'}."
        if undone := [each.unit for each in self.changes if each.undone]:
            text += f" {counted(len(undone), 'job was', 'jobs were')} due and not done: {listed(undone, 4)}."
        return " ".join([text, *map(sentence, self._terms_changed[:3])])


def _by_the_limits(was: IssuedJob, now: IssuedJob) -> str:
    if not now.limited:
        return "the site's limits no longer move it"
    if now.due is None:
        return "the site's limits leave it no place in the programme"
    return "the site's limits now give it a place" if was.due is None else "the site's limits set its date"


def _its(name: str) -> str:
    return f"its {_TERMS.get(name, name.replace('_', ' ')).removeprefix('the ')}"


def _differences(before: Mapping[str, Any], now: Mapping[str, Any], named: Callable[[str], str]) -> list[str]:
    def shown(value: Any) -> str:
        if isinstance(value, list | tuple):
            return ", ".join(map(shown, value))
        if isinstance(value, bool) or value is None:
            return "on" if value else "none"
        return f"{value:,.6g}" if isinstance(value, int | float) and value < 1e6 else setting(value)

    pairs = ((name, shown(before[name]), shown(now[name])) for name in sorted(before))
    return [f"{named(name)} went from {was} to {value}" for name, was, value in pairs if was != value]

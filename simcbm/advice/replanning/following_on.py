"""A plan, with its record for the next plan, and with what it has to say of the one before."""

from collections.abc import Mapping
from dataclasses import replace

from simcbm.advice.issued import Issued, observations_in, position
from simcbm.advice.plan import Plan
from simcbm.advice.replanning.changes import REPLACED, Comparison
from simcbm.advice.replanning.sequels import sequels_of
from simcbm.advice.replanning.track_record import score, track_section, track_warnings
from simcbm.errors import InputError, Notice
from simcbm.formatting import counted
from simcbm.records.history import Records
from simcbm.records.remarks import listed, quoted


def doubts_about(previous: Issued, records: Records) -> list[str]:
    """Before the work. Records that cannot be a sequel to that plan are refused."""
    units = {life.unit for life in records.lives} | set(records.lifetimes.unit.tolist() if records.lifetimes else ())
    before, doubts = [job.unit for job in previous.jobs], list[str]()
    if units - {""} and before and not units & {unit.partition(" (row ")[0] for unit in before} | units & {*before}:
        raise InputError(
            f"--previous: that plan is for other units, such as {listed(map(quoted, before), 3)}, and "
            f"{records.origin} has {listed(map(quoted, sorted(units)), 3)}. Give the right plan, or leave it out"
        )
    dues = {isinstance(job.due, str) for job in previous.jobs if job.due is not None}
    if dues and dues != {records.dated or records.metered}:
        raise InputError(
            f"--previous: that plan has {'dates' if True in dues else 'no dates'}, and {records.origin} gives "
            f"{'none' if True in dues else 'dates'}, so the two cannot be compared. Leave it out"
        )
    if (now := observations_in(records)) < 0.9 * previous.observations:
        text = (
            f"{previous.title} rested on {previous.observations:,} {'lives' if records.lifetimes else 'readings'}, and "
            f"this one has only {now:,}. A plan is fitted to its own file alone, so give all the records, old and new"
        )
        doubts.append(Notice("fewer-records", text))
    if _is_later(previous, records):
        text = f"{previous.title} is for a later time than this one, so its forecasts were not scored"
        doubts.append(Notice("previous-is-later", text))
    if units <= {""}:
        text = "the rows have no names, so they are matched with the previous plan's by their numbers, and not scored"
        doubts.append(Notice("matched-by-row", text))
    return doubts


def _is_later(previous: Issued, records: Records) -> bool:
    if previous.as_of is None or records.as_of is None:
        return False
    return position(previous.as_of) > position(records.as_of) + 1e-3


def _used_since(compared: Comparison) -> list[str]:
    """A budget and a stock are as of a plan's date, so each month's plan could use them all again."""
    was, now, warnings = compared.previous, compared.now, list[str]()
    replaced = sum(each.kind == REPLACED for each in compared.changes)
    if (was.as_of, was.made_on) == (now.as_of, now.made_on) and not replaced:
        return []
    same = {name: value for name, value in was.choices.items() if now.choices.get(name) == value}
    if same.get("budget"):
        since = f", such as on the {counted(replaced, 'unit')} replaced since {was.title}," if replaced else ""
        text = (
            f"--budget: its year starts again on this plan's date, so what you have spent already{since} is not "
            "taken from it. If that came from the same year's money, give what is left"
        )
        warnings.append(Notice("budget-starts-again", text))
    if isinstance(stock := same.get("stock"), int | float):
        text = (
            f"--stock {stock:g} is the figure of {was.title}. If spares have been used or have arrived since, give "
            "what is in hand now"
        )
        warnings.append(Notice("stock-taken-over", text))
    return warnings


def following_on(plan: Plan, issued: Issued, previous: Issued | None) -> Plan:
    if previous is None:
        return replace(plan, issued=issued)
    records, advice, scores = plan.fit.records, plan.advice, previous.track_record
    sequels = sequels_of(previous, records)
    latest = score(previous, sequels, advice, records)
    if (latest.readings or latest.units) and not _is_later(previous, records):
        scores = (*scores, latest)
    kept: Mapping[str, str] = {job.unit: job.change for job in advice.jobs if job.change}
    compared = Comparison(previous, issued, sequels, advice, records, kept)
    words = map(compared.in_words, compared.changes)
    jobs = (replace(each.now, reference=compared.reference(each)) for each in compared.changes if each.now)
    return replace(
        plan,
        advice=advice.with_jobs([replace(job, change=said) for job, said in zip(advice.jobs, words, strict=False)]),
        sections=[*plan.sections, *compared.sections(), *([track_section(scores)] if scores else [])],
        warnings=plan.warnings + _used_since(compared) + (track_warnings(scores) if scores else []),
        issued=replace(issued, track_record=scores, jobs=tuple(jobs)),
    )

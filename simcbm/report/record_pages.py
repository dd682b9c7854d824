"""The pages of a fit and of advice."""

from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from simcbm.advice.result import Advice, counts_by_action
from simcbm.advice.work_list import work_list
from simcbm.fitting.fit import Fit
from simcbm.formatting import moment
from simcbm.report import record_plots
from simcbm.report.groups import followed_by, groups_table, groups_text
from simcbm.report.page import Page, as_toml
from simcbm.report.printouts import scales_of
from simcbm.sections import Picture, Section


def fit_page(fit: Fit, command: str = "") -> Page:
    records, sections = fit.records, [replace(section, folded=False) for section in fit.sections]
    inputs, warnings = "\n".join([records.origin, *records.notes, *fit.notes]), records.warnings + fit.warnings
    return Page(Path(records.origin).name, fit.verdict, sections, warnings, inputs, command, fit.subject)


def advice_page(advice: Advice, doubts: list[str], command: str = "") -> Page:
    """`doubts` are the warnings about the records."""
    jobs, first = advice.jobs, advice.jobs[0]
    now = counts_by_action(job for job in jobs if job.wait == 0 and not job.read_again)
    now["read again"] = sum(job.read_again for job in jobs)
    if now := +now:
        work = ", ".join(f"{action} {count}" for action, count in now.most_common())
        lead = f"Act now: {work} of {advice.units:,} units."
    elif first.action_time is None:
        lead = "Nothing is due."
    else:
        preposition = "on" if isinstance(first.action_time, date) else "at"
        lead = f"First, {first.action} unit {first.unit} {preposition} {moment(first.action_time)}."
    grouping = groups_text(advice)
    verdict = [lead, grouping or f"This follows {advice.policy}: {followed_by(advice).clause}."]
    if now["read again"]:
        verdict.append("Where a unit's last reading looks wrong, read it again. Until then its worse case is shown.")
    failed = sum(job.failed for job in jobs)
    if surely := sum(job.failed and not job.read_again for job in jobs):
        verdict.append(f"Units that have already failed: {surely}.")

    sections = []
    if shown := min(len(jobs) - failed, record_plots.MOST_UNITS):
        caption = (
            f"The {shown} most urgent working units."
            if shown < len(jobs) - failed
            else "Working units, most urgent first."
        )
        picture = Picture(caption, partial(record_plots.remaining_life, advice), 1.3 + 0.2 * shown)
        sections.append(Section("Remaining life", pictures=[picture]))
    sections.append(Section("Each unit", scales_of(advice), work_list(advice)))
    sections += [Section("The groups", table=groups_table(advice))] if grouping else []
    inputs = as_toml(advice.scenario)
    warnings = [*doubts, *advice.notes]
    return Page(advice.scenario["title"], verdict, sections, warnings, inputs, command, "What to do next")

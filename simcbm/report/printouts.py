"""What advice and a plan print in a terminal, as sections."""

from dataclasses import replace

from simcbm.advice.plan import Plan
from simcbm.advice.result import Advice
from simcbm.advice.work_list import work_list
from simcbm.fitting.effect_tables import effect_sections
from simcbm.formatting import counted, moment, settings
from simcbm.report.groups import groups_table, groups_text
from simcbm.report.plan.words import summary, window_of
from simcbm.sections import Section, Where

_MOST_UNITS = 5


def advice_printout(advice: Advice) -> list[Section]:
    parameters = f" ({settings(advice.parameters)})" if advice.parameters and len(advice.groups) < 2 else ""
    as_of = "" if advice.window.start is None else f" As of {moment(advice.window.moment(0))}."
    table = work_list(advice)
    listed = Section(
        f"Following {advice.policy}{parameters}", scales_of(advice) + as_of, table.text(), most_rows=len(table)
    )
    return [listed, *_groups(advice, groups_text(advice))]


def scales_of(advice: Advice) -> str:
    time = f"Time: {advice.time_name}."
    return time if "level" in advice.unused else f"Level: {advice.reading_name}. {time}"


def _groups(advice: Advice, text: str = "") -> list[Section]:
    return [Section("", text, groups_table(advice))] if groups_text(advice) else []


def plan_printout(plan: Plan) -> list[Section]:
    table = work_list(plan.advice)
    rows = "units" if plan.advice.units == len(plan.advice.jobs) else "groups of units"
    title = f"The {_MOST_UNITS} most urgent of {len(table):,} {rows}" if len(table) > _MOST_UNITS else ""
    if 0 < (due := len(plan.advice.due)) < min(_MOST_UNITS, len(table)):
        title = f"{title or 'The work list'}: {counted(due, 'job')} due {window_of(plan.advice)}, then later ones"
    return [
        Section("", points=list(summary(plan).values())),
        *(section.at_most(3 * _MOST_UNITS) for section in plan.leading),
        *_groups(plan.advice),
        *(replace(section, text="") for section in effect_sections(plan.fit.effects)),
        Section(title, table=table.text(Where.TERMINAL, slice(_MOST_UNITS))),
        *(section.at_most(2 * _MOST_UNITS) for section in plan.following),
    ]

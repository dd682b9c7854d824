"""The work list's columns. The terminal, the page and the workbook all show this one table."""

from datetime import date
from statistics import median
from typing import Any

from simcbm.advice.clock import plain_measure
from simcbm.advice.result import Advice, NextJob, due_within
from simcbm.advice.window import Window
from simcbm.formatting import chance, moment, number, unit_for
from simcbm.models.conditions import in_words
from simcbm.sections import PERCENT, Column, Table, Where

_BOOK, _FILES, _TEXT = Where.WORKBOOK, Where.FILES, Where.TEXT
FAR = 100  # years


def work_list(advice: Advice) -> Table:
    jobs, time, level, window = advice.jobs, advice.time_name, advice.reading_name, advice.window
    dated, measured = isinstance(jobs[0].as_of, date), "level" not in advice.unused
    clock = "" if dated else f" ({time})"
    in_systems = jobs[0].system is not None
    several_inspections = len(advice.scenario.get("inspection", ())) != 1

    def field(name: str, shown: bool = True) -> list[Any]:
        used = shown and (measured or name not in advice.unused)
        return [getattr(job, name) if used else None for job in jobs]

    def working(values: list[Any]) -> list[Any]:
        return [None if job.failed else value for job, value in zip(jobs, values, strict=True)]

    def times(name: str, shown: bool = True) -> list[Any]:
        return [within_sight(time, window) for time in field(name, shown)]

    def lengths(name: str, shown: bool = True) -> list[Any]:
        return [None if length is None else factor * length for length in field(name, shown)]

    def rates(name: str) -> list[Any]:
        return [None if rate is None else rate / factor for rate in field(name)]

    def life(length: float) -> str:
        return f"over {FAR}" if unit == "years" and length > FAR else number(length, 3)

    factor, unit = life_unit(advice)
    per = f"per {plain_measure(unit, several=False) or f'unit of {unit}'}"
    trended = any(job.poor_fit or job.long_term_rate is not None for job in jobs)
    last_seen = field("as_of", measured or dated)
    if "readings" not in advice.unused:
        last_seen = [time if job.readings else None for job, time in zip(jobs, last_seen, strict=True)]
    ranges = list(zip(lengths("remaining_life_low"), lengths("remaining_life_high"), strict=True))
    numbers = [None if job.last_answer else job.last_reading for job in jobs]
    lasting = "Life" if jobs[0].past_failures is None else "Next failure"
    minor = _BOOK if advice.repairing else _FILES
    seen = "read" if measured else "seen"
    inspected, limits = any(job.action in ("inspect", "repair") for job in jobs), field("failure_level")
    replacements = list(zip(times("replace_by_low", inspected), times("replace_by_high", inspected), strict=True))
    # fmt: off
    return Table([
        Column("Unit", field("unit")),
        Column("System", field("system")),
        Column("Group", field("group", len(advice.groups) > 1)),
        Column("Count", field("count", advice.units > len(jobs))),
        Column(f"Age ({unit})", lengths("age", not measured), number, short=f"Age\n({unit})"),
        Column("Size", field("size")),
        Column("Failures so far", field("past_failures"), short="Failures\nso far"),
        Column("Action", [_action(job) for job in jobs], where=_BOOK),
        Column("Action", [_action(job) + _detail(job, several_inspections) for job in jobs], where=_TEXT),
        Column("Job", field("job")),
        Column("Step", field("step")),
        Column(f"Due{clock}", times("action_time"), moment, short="Due" if dated else f"Due\n({time})"),
        Column(" ", [_flag(job) for job in jobs], where=_TEXT),
        Column(f"Due within {window.words}", list(map(due_within(window), jobs)), where=_BOOK),
        Column("Overdue", field("overdue"), where=_BOOK),
        Column(f"Chance of failure within {window.words}", field("chance_of_failure"), where=_BOOK, format=PERCENT),
        Column(f"Fails within\n{window.words}", working(field("chance_of_failure")), chance, _TEXT),
        Column(f"Expected failures within {window.words}", field("expected_failures"), where=_BOOK),
        Column("Cost of its repairs, over that of owning a new one", field("repair_cost_ratio"),
               lambda ratio: number(ratio, 2), short="Repairs,\nover new"),
        Column(f"Replace by{clock}", times("replace_by", inspected), moment, short="Replace\nby"),
        Column("Its range", replacements, where=_BOOK, ends=(f"Replace by, 5%{clock}", f"Replace by, 95%{clock}")),
        Column(f"Order by{clock}", times("order_by"), moment, short="Order\nby"),
        Column("Inspection", field("inspection", several_inspections), where=_BOOK),
        Column(f"Repair if short of ({level})", field("repair_below"), where=_BOOK),
        Column("Failed", field("failed"), where=_BOOK),
        Column("Last result", field("last_answer"), short="Last\nresult"),
        Column(f"Last reading ({level})", numbers, number, short="Last\nreading"),
        Column(f"Failure level ({level})", limits, number, _FILES if len(set(limits)) > 1 else _BOOK, short="Limit"),
        Column(f"Last {seen}{clock}", last_seen, moment, minor,
               short=f"Last {seen}" if dated else f"Last {seen}\n({time})"),
        Column(f"Estimated level ({level})", field("level"), number, _FILES, short="Level\nthen"),
        Column(f"{lasting} from {'last reading' if measured else 'then'}, median ({unit})",
               working(lengths("remaining_life")), life, _FILES, short=f"{lasting} from then\n({unit})"),
        Column("90% range", working(ranges), lambda ends: " to ".join(dict.fromkeys(map(life, ends))), minor,
               ends=(f"{lasting}, 5% ({unit})", f"{lasting}, 95% ({unit})")),
        Column("Governs the visit", field("governs", in_systems), where=_BOOK),
        Column("Action on its own", field("own_action"), where=_BOOK),
        Column(f"Due on its own{clock}", times("own_time"), moment, _BOOK),
        Column("Birnbaum importance", field("importance"), where=_BOOK, format=PERCENT),
        Column("Poor fit", field("poor_fit", trended), where=_BOOK),
        Column(f"Long-term rate ({level} {per})", rates("long_term_rate"), where=_BOOK),
        Column(f"Short-term rate ({level} {per})", rates("short_term_rate"), where=_BOOK),
        Column(f"Life by its own trend ({unit})", lengths("trend_life"), where=_BOOK),
        Column(f"Half-life {'date' if dated else f'time{clock}'}", times("half_life_time"), where=_BOOK),
        Column("Conditions", [in_words(job.conditions or {}) for job in jobs], where=_BOOK),
        Column("Since the last plan", field("change"), where=_BOOK),
        Column("Note", field("note"), where=_FILES),
    ])
    # fmt: on


def life_unit(advice: Advice) -> tuple[float, str]:
    """The factor and the unit in which to tell these units' lives."""
    typical = median(job.age + job.remaining_life for job in advice.jobs)
    factor, unit = unit_for(typical, advice.window.clock.plural)
    bracketed = "(" in advice.time_name and plain_measure(advice.time_name)  # or headings would nest brackets
    return factor, advice.time_name if factor == 1 and not bracketed else unit


def within_sight(time: float | date | None, window: Window) -> float | date | str | None:
    """A date that no one will plan for is told as just that."""
    now = window.start if isinstance(window.start, date) else date.today()
    return f"beyond {FAR} years" if isinstance(time, date) and time.year > now.year + FAR else time


def _action(job: NextJob) -> str:
    if job.held_over:
        return "held over"
    return f"read it again; else {job.action}" if job.read_again else job.action


def _detail(job: NextJob, several_inspections: bool) -> str:
    """What the workbook has columns for."""
    if job.repair_below is not None:
        return f" (repair if found short of {number(job.repair_below)})"
    return f" ({job.inspection})" if several_inspections and job.inspection else ""


def _flag(job: NextJob) -> str:
    if job.failed and not job.read_again:
        return "failed"
    return ", ".join(word for word, so in (("overdue", job.overdue), ("poor fit", job.poor_fit)) if so)

"""The tables of a run or a sweep, for the terminal and the page alike."""

import re
from collections.abc import Sequence

from simcbm.formatting import Columns, fine_percent, number, percent, setting, settings
from simcbm.ranking.outcome import Outcome, Result, Row
from simcbm.report.limits import discount_sentences, limit_sentences
from simcbm.report.wording import HOW_TO_READ_CARDS, doubt_sentences
from simcbm.sections import Section

_INSTRUCTION_LINES = 40


def _cost_columns(rows: Sequence[Result], error: dict[str, list[str]]) -> dict[str, list[str]]:
    return {
        "#": [f"{row.rank}=" if row.too_close_to_next else str(row.rank) for row in rows],
        "policy": [row.policy for row in rows],
        "cost\nrate" if rows[0].long_run else "total\ncost": [number(row.cost) for row in rows],
        **error,
        "exact": [number(row.exact) for row in rows],
        "risk\nlimit": ["" if row.meets_limits else "broken" for row in rows],
    }


def ranking_table(rows: Sequence[Result]) -> Columns:
    intervals = {"95% interval": [f"{number(row.ci_low)} to {number(row.ci_high)}" for row in rows]}
    columns = _cost_columns(rows, intervals) | {
        f"saving\nover {rows[0].baseline}": [percent(row.saving) if row.policy != row.baseline else "" for row in rows],
        "over\nbound": [percent(row.gap_to_bound) for row in rows],
        "parameters": [settings(row.parameters) for row in rows],
    }
    return Columns(columns, left=("#", "policy", "parameters"))


def sweep_table(rows: Sequence[Result]) -> Columns:
    """Kept narrow, since each varied key adds a column."""
    columns = {
        re.sub(r"([._])", "\\1\n", key): [str(row.point[key]) if row.rank == 1 else "" for row in rows]
        for key in rows[0].point
    }
    margins = {"± 95%": [number(row.ci_high - row.cost, 2) for row in rows]}
    columns |= _cost_columns(rows, margins) | {"parameters": [settings(row.parameters) for row in rows]}
    return Columns(columns, left=("#", "policy", "parameters"))


def _sudden_columns(rows: Sequence[Result]) -> dict[str, list[str]]:
    """Only those that tell something."""
    sudden, worn, mended = (
        [row.measures.get(key) for row in rows]
        for key in ("sudden_failure_probability", "wear_failure_probability", "minimal_repairs_per_cycle")
    )
    columns = {"failing\nsuddenly": [*map(percent, sudden)]} if any(sudden) and any(worn) else {}
    return columns | ({"minimal\nrepairs": [number(count, 3) for count in mended]} if any(mended) else {})


def breakdown_table(rows: Sequence[Result]) -> Columns:
    columns = {"policy": [row.policy for row in rows]}
    columns |= {part: [number(row.parts[part], 3) for row in rows] for part in rows[0].parts}
    columns |= {
        "time\nup": [percent(row.measures.get("availability"), 2) for row in rows],
        "cycles\nfailing": [percent(row.measures.get("failure_probability")) for row in rows],
        **_sudden_columns(rows),
        "cycle\nlength": [number(row.measures.get("cycle_length"), 3) for row in rows],
        "jobs in\na visit": [number(row.measures.get("jobs_per_visit"), 3) for row in rows],
        **{
            key.replace("_", "\n", 1): [number(row.measures[key], 3) for row in rows]
            for key in rows[0].measures
            if key.startswith("importance")
        },
        "visit limit\nadds": [percent(row.measures.get("price_of_max_interval")) for row in rows],
        "risk limit\nadds": [percent(row.measures.get("price_of_max_failure_probability")) for row in rows],
    }
    if "meets_risk_limit" in rows[0].measures:
        columns["cycles\nfailing"] = [fine_percent(row.risk) for row in rows]
    return Columns(columns, left=("policy",))


def plain_table(rows: list[Row]) -> Columns:
    """Any rows, a column to a key."""
    columns = {key.replace("_", " "): [setting(row.get(key)) for row in rows] for key in rows[0]}
    return Columns(columns, left=tuple(columns))


def ranking_printout(outcome: Outcome) -> list[Section]:
    """For a terminal."""
    best, title = outcome.best, outcome.scenario["title"]
    if outcome.varied:
        return [Section(title, table=sweep_table(outcome.results), most_rows=len(outcome.results))]
    sentences = discount_sentences(outcome) + limit_sentences(outcome) + doubt_sentences(outcome)
    if best.lower_bound and not best.bound_model:
        sentences.insert(0, f"No policy can cost less than {number(best.lower_bound)}.")
    sections = [
        Section(title, table=ranking_table(outcome.results), points=sentences),
        Section("Where the money goes", table=breakdown_table(outcome.results)),
    ]
    if steps := outcome.details.get("instructions", {}).get(best.policy):
        guide = HOW_TO_READ_CARDS if "card" in steps[0] else ""
        sections.append(
            Section(f"How to follow {best.policy}", guide, plain_table(steps), most_rows=_INSTRUCTION_LINES)
        )
    return sections

"""The table that `simcbm advise` prints."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from simcbm.cli.output import print_table
from simcbm.formatting import number, printable, settings
from simcbm.records.advice import Advice
from simcbm.study.outcome import Row

# These are folded into other cells, or left to the files.
_NOT_SHOWN = ("remaining_life_high", "wait", "inspection", "repair_below", "failed", "age", "last_reading", "readings")
_MOST_DRAWN = 300


def print_advice(advice: Advice) -> None:
    rows, name_inspection = advice.rows, len(advice.scenario.get("inspection", ())) != 1
    columns: dict[str, Sequence[str]] = {}
    for key in rows[0]:
        if key == "remaining_life_low":
            columns["90% interval"] = [_interval(row) for row in rows]
        elif key == "action":
            columns[key] = [_action(row, name_inspection) for row in rows]
        elif key == "action_time":
            columns["when"] = ["now" if row.get("wait") == 0 else _cell(row[key]) for row in rows]
        elif key not in _NOT_SHOWN:
            columns[key.replace("_", " ")] = [_cell(row[key]) for row in rows]
    parameters = f" ({settings(advice.parameters)})" if advice.parameters else ""
    title = f"Following {advice.policy}{parameters}\nLevel: {advice.reading_name}. Time: {advice.time_name}."
    left = [heading for heading in ("unit", "action", "note") if heading in columns]
    if len(rows) <= _MOST_DRAWN:
        print_table(title, columns, left)
    else:
        _print_plainly(title, columns, left)


def _cell(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "minutes")
    return number(value) if value is None or isinstance(value, float) else str(value)


def _interval(row: Row) -> str:
    high = row["remaining_life_high"]
    return f"{_cell(row['remaining_life_low'])} to {_cell(high)}" if high else ""


def _action(row: Row, name_inspection: bool) -> str:
    if row.get("repair_below") is not None:
        return f"{row['action']} (repair if found short of {number(row['repair_below'])})"
    return f"{row['action']} ({row['inspection']})" if name_inspection and row.get("inspection") else str(row["action"])


def _print_plainly(title: str, columns: dict[str, Sequence[str]], left: Sequence[str]) -> None:
    """Drawing a table takes about a millisecond a row."""
    padded = []
    for heading, cells in columns.items():
        if any(cells):
            width, pad = min(max(map(len, (heading, *cells))), 60), str.ljust if heading in left else str.rjust
            padded.append([pad(cell, width) for cell in (heading, *cells)])
    print(printable("\n".join([title, *("  ".join(line).rstrip() for line in zip(*padded, strict=True))])))

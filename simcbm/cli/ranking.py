"""The tables that `simcbm run` prints."""

from simcbm.cli.output import print_table
from simcbm.formatting import number, percent, setting, settings
from simcbm.study.outcome import Outcome, Row, cost_column

_INSTRUCTION_LINES = 40


def print_ranking(outcome: Outcome) -> None:
    rows, cost = outcome.rows, cost_column(outcome.rows[0])
    compared = [row if row["policy"] != row["baseline"] else {} for row in rows]
    bound = f"\nNo policy can cost less than {number(rows[0]['lower_bound'])}." if rows[0]["lower_bound"] else ""
    columns = {
        "#": [f"{row['rank']}{'=' if row['too_close_to_next'] else ''}" for row in rows],
        "policy": [row["policy"] for row in rows],
        cost.replace("_", " "): [number(row[cost]) for row in rows],
        "95% interval": [f"{number(row['ci_low'])} to {number(row['ci_high'])}" for row in rows],
        "exact": [number(row[f"exact_{cost}"]) for row in rows],
        f"saving\nover {rows[0]['baseline']}": [percent(row.get("saving")) for row in compared],
        "over\nbound": [percent(row["gap_to_bound"]) for row in rows],
        "parameters": [settings(row["parameters"]) for row in rows],
    }
    print_table(outcome.scenario["title"] + bound, dict(columns), left=("#", "policy", "parameters"))
    _print_breakdown(rows, cost.removeprefix("total_"))
    best = rows[0]["policy"]
    if steps := outcome.details.get("instructions", {}).get(best):
        more = f" (the first {_INSTRUCTION_LINES} lines; the report has all)" if len(steps) > _INSTRUCTION_LINES else ""
        cells = {key: [setting(step[key]) for step in steps[:_INSTRUCTION_LINES]] for key in steps[0]}
        print_table(f"How to follow {best}{more}", dict(cells), left=list(cells))


def _print_breakdown(rows: list[Row], suffix: str) -> None:
    parts = [key for key in rows[0] if key.endswith(f"_{suffix}") and not key.startswith(("exact_", "total_"))]
    columns = {"policy": [row["policy"] for row in rows]}
    columns |= {
        key.removesuffix(f"_{suffix}").replace("_", " "): [number(row[key], 3) for row in rows] for key in parts
    }
    columns |= {
        "avail-\nability": [percent(row.get("availability"), 2) for row in rows],
        "cycles\nfailing": [percent(row.get("failure_probability")) for row in rows],
        "cycle\nlength": [number(row.get("cycle_length"), 3) for row in rows],
    }
    print_table("Where the money goes", dict(columns), left=("policy",))

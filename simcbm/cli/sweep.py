"""`simcbm sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from simcbm.cli.options import (
    ClusterOption,
    JobsOption,
    JsonOption,
    OutOption,
    PolicyOption,
    ScenarioArgument,
    SetOption,
)
from simcbm.cli.output import command_line, print_json, print_table, progress_shown, remark
from simcbm.errors import InputError
from simcbm.formatting import number, settings

if TYPE_CHECKING:
    from simcbm.study.outcome import Outcome

VaryOption = Annotated[
    list[str] | None,
    Option("--vary", metavar="KEY=VALUES", help="START:STOP:STEP, with the stop, or A,B,C. May be repeated."),
]
_INTERRUPTED = 130


def sweep(
    scenario: ScenarioArgument,
    variations: VaryOption = None,
    policy: PolicyOption = None,
    assignments: SetOption = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a scenario at every point of a grid. The same command resumes it."""
    from simcbm.simulation.workers import workers
    from simcbm.study.document import load_document, parse_assignments
    from simcbm.study.grid import parse_variations
    from simcbm.study.results import RESULTS_FILE
    from simcbm.study.sweeping import plan_sweep, remarks, run_sweep

    document = load_document(scenario, parse_assignments(assignments or []))
    plan = plan_sweep(document, parse_variations(variations or []), policy)
    folder = out or Path("results", document.name)
    try:
        with workers(jobs, cluster), progress_shown() as progress:
            outcome = run_sweep(plan, folder, progress, command_line())
    except KeyboardInterrupt:
        remark(f"Stopped. The finished points are saved in {folder}. To resume, run the same command again")
        raise Exit(_INTERRUPTED) from None
    if as_json:
        print_json(outcome.rows)
    else:
        _print_sweep(outcome)
    for note in remarks(outcome):
        remark(f"warning: {note}")
    remark(f"Wrote {folder / RESULTS_FILE}")
    if failures := outcome.details["failures"]:
        raise InputError(
            f"{len(failures)} of {len(plan.documents)} points failed, and are not in the table. "
            "The same command tries them again"
        )


def _print_sweep(outcome: "Outcome") -> None:
    from simcbm.study.outcome import cost_column

    rows, cost = outcome.rows, cost_column(outcome.rows[0])
    columns = {key: [str(row[key]) if row["rank"] == 1 else "" for row in rows] for key in outcome.details["varied"]}
    columns |= {
        "#": [f"{row['rank']}{'=' if row['too_close_to_next'] else ''}" for row in rows],
        "policy": [row["policy"] for row in rows],
        cost.replace("_", " "): [number(row[cost_column(row)]) for row in rows],
        "95% interval": [f"{number(row['ci_low'])} to {number(row['ci_high'])}" for row in rows],
        "exact": [number(row[f"exact_{cost_column(row)}"]) for row in rows],
        "parameters": [settings(row["parameters"]) for row in rows],
    }
    print_table(outcome.scenario["title"], dict(columns), left=("#", "policy", "parameters"))

"""`simcbm sweep`."""

from pathlib import Path
from typing import Annotated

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
    from simcbm.report.tables import sweep_table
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
        print_table(outcome.scenario["title"], sweep_table(outcome.rows, plan.varied))
    for note in remarks(outcome):
        remark(f"warning: {note}")

    from simcbm.report.pages import write_report

    remark(f"Wrote {folder / RESULTS_FILE} and {write_report(outcome, folder)}")
    if failures := outcome.details["failures"]:
        raise InputError(
            f"{len(failures)} of {len(plan.documents)} points failed, and are not in the table. "
            "The same command tries them again"
        )

"""The commands that take a scenario or its results: `run`, `sweep`, `report` and `examples`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simcbm.api.shared import example_text, example_titles
from simcbm.cli import options
from simcbm.cli.output import (
    command_line,
    print_json,
    print_remarks,
    print_saved,
    print_sections,
    progress_shown,
    remark,
)
from simcbm.errors import InputError
from simcbm.loading import loading

VaryOption = Annotated[
    list[str] | None,
    Option("--vary", metavar="KEY=VALUES", help="START:STOP:STEP, with the stop, or A,B,C. May be repeated."),
]


def run(
    scenario: options.ScenarioArgument,
    policy: options.PolicyOption = None,
    assignments: options.SetOption = None,
    jobs: options.JobsOption = None,
    cluster: options.ClusterOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
    uncertainty: Annotated[
        bool, Option("--uncertainty", help="On a fitted scenario, cost the best policy across the fit's uncertainty.")
    ] = False,
) -> None:
    """Search each policy's parameters, evaluate it, and rank them."""
    with loading():
        from simcbm.api.running import Job

    job = Job.typed(scenario, assignments, out, policies=policy, jobs=jobs, cluster=cluster, command=command_line())
    with progress_shown() as progress:
        outcome = job.run(uncertainty, progress)
    if as_json:
        print_json(outcome.rows)
    else:
        print_sections(job.printout(outcome))
    print_remarks([], job.warnings(outcome))
    job.save_run(outcome)
    print_saved(*job.saved)


def sweep(
    scenario: options.ScenarioArgument,
    variations: VaryOption = None,
    policy: options.PolicyOption = None,
    assignments: options.SetOption = None,
    jobs: options.JobsOption = None,
    cluster: options.ClusterOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run a scenario at every point of a grid. The same command resumes it."""
    with loading():
        from simcbm.api.running import Job

    job = Job.typed(scenario, assignments, out, policies=policy, jobs=jobs, cluster=cluster, command=command_line())
    try:
        with progress_shown() as progress:
            outcome = job.sweep_typed(variations or [], progress)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(
            f"The finished points are saved in {job.folder}. To resume, run the same command again"
        ) from None
    if as_json:
        print_json(outcome.rows)
    else:
        print_sections(job.printout(outcome))
    print_remarks([], job.warnings(outcome))
    print_saved(*job.saved)
    if failures := outcome.details["failures"]:
        points = len(failures) + sum(result.rank == 1 for result in outcome.results)
        raise InputError(
            f"{len(failures)} of {points} points failed, and are not in the table. The same command tries them again"
        )


def report(folder: Annotated[Path, Argument(metavar="DIR", help="Where a run or a sweep left its results.")]) -> None:
    """Draw the HTML page again from saved results."""
    with loading():
        from simcbm.api.running import redraw

    remark(f"Wrote {redraw(folder)}")


def examples(name: Annotated[str | None, Argument(metavar="[NAME]", help="The one to print.")] = None) -> None:
    """List the bundled examples, or print one to start from."""
    if name is not None:
        print(example_text(name), end="")
        return
    titles = example_titles()
    for example, title in titles.items():
        print(f"{example:<{max(map(len, titles))}}  {title}")

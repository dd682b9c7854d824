"""The commands that take records: `plan`, `fit` and `advise`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from simcbm.api.options import ADVISE_OPTIONS, FIT_OPTIONS, PLAN_OPTIONS
from simcbm.cli.options import (
    JobsOption,
    JsonOption,
    OverwriteOption,
    RecordsArgument,
    ReportOption,
    ScenarioArgument,
    SetOption,
    with_options,
)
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
from simcbm.formatting import one_line
from simcbm.loading import loading


@with_options(PLAN_OPTIONS)
def plan(
    records: RecordsArgument,
    given: dict[str, Any],
    out: Annotated[Path, Option("--out", metavar="DIR", help="The folder for the plan.")] = Path("plan"),
    forget: Annotated[
        list[str] | None,
        Option("--forget", metavar="OPTION", help="Do not take this choice over from --previous. May be repeated."),
    ] = None,
    overwrite: OverwriteOption = False,
    jobs: JobsOption = None,
    as_json: JsonOption = False,
) -> None:
    """From records to a work plan: fit, rank the policies, advise, and write a page and a workbook."""
    remark(f"Reading {records}")
    with loading():
        from simcbm.api.planning import PlanJob
        from simcbm.api.previous import taken_over

    given, taken = taken_over(given, records, forget)
    print_remarks(taken, [])
    job, unsaved, earlier = PlanJob.among(given), None, None
    history = job.read(records, given)
    print_remarks(history.notes, history.warnings)
    with progress_shown() as progress:
        made, scenario = job.run(history, progress)
        progress("Writing the page and the workbook", 0.97)
        try:
            earlier = job.save(made, scenario, command_line())
        except InputError as error:
            unsaved = error  # the plan is shown first
    said = history.warnings if as_json else [*history.warnings, *job.summary(made)]
    print_remarks([], [warning for warning in job.warnings(made) if warning not in said])
    if as_json:
        print_json(job.rows(made))
    else:
        print_sections(job.printout(made))
    if unsaved:
        raise unsaved
    if earlier:
        remark(f"The plan that was there is now in {earlier}")
    if not as_json:
        print(one_line(f"The plan is {out / 'report.html'}, and the work list is in {out / 'plan.xlsx'}."))


@with_options(FIT_OPTIONS)
def fit(
    records: RecordsArgument,
    given: dict[str, Any],
    scenario: Annotated[Path | None, Option(metavar="OUT.toml", help="Write the fit as a scenario.")] = None,
    overwrite: OverwriteOption = False,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit models to readings of wear or to lifetimes, and rank them."""
    with loading():
        from simcbm.api.fitting import FitJob

    job = FitJob.among(given)
    history = job.read(records, given)
    print_remarks(history.notes, history.warnings)
    with progress_shown() as progress:
        fitted = job.run(history, progress)
    if as_json:
        print_json(fitted.rows())
    else:
        print_sections(job.printout(fitted))
    print_remarks([f"note: {note}" for note in fitted.notes], fitted.warnings)
    job.save(fitted, command_line())
    if scenario is not None and not {*job.costs, *history.unit_values} >= {*fitted.costs_needed}:
        remark(f"Wrote {scenario}. Edit the costs marked PLACEHOLDER")
    else:
        print_saved(scenario)
    print_saved(report)


@with_options(ADVISE_OPTIONS)
def advise(
    scenario: ScenarioArgument,
    records: RecordsArgument,
    given: dict[str, Any],
    policy: Annotated[
        str | None, Option("--policy", metavar="LABEL", help="The policy to follow. Default: the cheapest.")
    ] = None,
    inspection: Annotated[
        str | None, Option("--inspection", metavar="NAME", help="The inspection that gave the readings.")
    ] = None,
    assignments: SetOption = None,
    jobs: JobsOption = None,
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Also write the rows, as .xlsx, .csv, .parquet or .json.")
    ] = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
) -> None:
    """List each unit's remaining life and next action, by urgency."""
    with loading():
        from simcbm.api.advising import AdviceJob

    job = AdviceJob.typed(scenario, assignments, given)
    history = job.read(records, given)
    print_remarks(history.notes, history.warnings)
    with progress_shown() as progress:
        advice = job.run(history, progress)
    if as_json:
        print_json(job.rows(advice))
    else:
        print_sections(job.printout(advice))
    print_remarks([], advice.notes)
    job.save(advice, history, command_line())
    print_saved(out)
    print_saved(report)

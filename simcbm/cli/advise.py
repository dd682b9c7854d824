"""`simcbm advise`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from simcbm.api.options import ADVISE_OPTIONS
from simcbm.cli.options import (
    JobsOption,
    JsonOption,
    RecordsArgument,
    ReportOption,
    ScenarioArgument,
    SetOption,
    with_options,
)
from simcbm.cli.output import command_line, print_json, print_remarks, print_table, progress_shown, remark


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
    from simcbm.advice.files import advice_rows
    from simcbm.api.advising import AdviceJob
    from simcbm.records.options import RecordOptions
    from simcbm.report.groups import groups_table, groups_text
    from simcbm.report.record_tables import advice_table, advice_title
    from simcbm.scenario.document import load_document, parse_assignments

    job = AdviceJob.among(load_document(scenario, parse_assignments(assignments or [])), given)
    history = job.read(records, RecordOptions.among(given))
    print_remarks(history.notes, history.warnings)
    with progress_shown() as progress:
        advice = job.run(history, progress)
    if as_json:
        print_json(advice_rows(advice))
    else:
        print_table(advice_title(advice), advice_table(advice))
        if text := groups_text(advice):
            print_table(text, groups_table(advice))
    print_remarks([], advice.notes)
    job.save(advice, history, command_line())
    for path in filter(None, (out, report)):
        remark(f"Wrote {path}")

"""`simcbm plan`."""

import shutil
import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from simcbm.api.options import PLAN_OPTIONS
from simcbm.cli.options import JobsOption, JsonOption, OverwriteOption, RecordsArgument, with_options
from simcbm.cli.output import command_line, print_json, print_remarks, print_table, progress_shown, remark
from simcbm.formatting import one_line

_SHOWN = 5


@with_options(PLAN_OPTIONS)
def plan(
    records: RecordsArgument,
    given: dict[str, Any],
    out: Annotated[Path, Option("--out", metavar="DIR", help="The folder for the plan.")] = Path("plan"),
    overwrite: OverwriteOption = False,
    jobs: JobsOption = None,
    as_json: JsonOption = False,
) -> None:
    """From records to a work plan: fit, rank the policies, advise, and write a page and a workbook."""
    remark(f"Reading {records}")
    from simcbm.advice.files import advice_rows
    from simcbm.api.planning import PlanJob
    from simcbm.fitting.analysis import effects_in
    from simcbm.records.options import RecordOptions
    from simcbm.report.effects import effects_table
    from simcbm.report.groups import groups_table, groups_text
    from simcbm.report.plan import tables, words

    job = PlanJob.among(given)
    history = job.read(records, RecordOptions.among(given))
    print_remarks(history.notes, history.warnings)
    with progress_shown() as progress:
        made, scenario = job.run(history, progress)
        progress("Writing the page and the workbook", 0.97)
        job.save(made, scenario, command_line())
    shown = [warning for warning in made.all_warnings if warning not in history.warnings]
    print_remarks([], [words.placeholders(made)] * (as_json and bool(made.placeholders)) + shown)
    if as_json:
        return print_json(advice_rows(made.advice))

    width, listed = min(shutil.get_terminal_size().columns, 110), made.advice.jobs
    for paragraph in words.summary(made):
        print(textwrap.fill(one_line(paragraph), width))
    if groups_text(made.advice):
        print_table("", groups_table(made.advice))
    if effects := effects_in(made.analysis):
        print_table("", effects_table(effects))
    title = f"\nThe {_SHOWN} most urgent of {len(listed):,} units" if len(listed) > _SHOWN else ""
    print_table(title, tables.work_table(made.advice, listed[:_SHOWN], brief=True))
    print(one_line(f"The plan is {out / 'report.html'}, and the work list is in {out / 'plan.xlsx'}."))

"""`simcbm fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from simcbm.api.options import FIT_OPTIONS
from simcbm.cli.options import JsonOption, OverwriteOption, RecordsArgument, ReportOption, with_options
from simcbm.cli.output import command_line, print_json, print_remarks, progress_shown, remark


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
    from simcbm.api.fit_rows import fit_rows
    from simcbm.api.fitting import FitJob
    from simcbm.cli.fit_table import print_fit
    from simcbm.fitting.costs import has_placeholders
    from simcbm.records.options import RecordOptions

    job = FitJob.among(given)
    history = job.read(records, RecordOptions.among(given))
    print_remarks(history.notes, history.warnings)
    with progress_shown() as progress:
        analysis = job.run(history, progress)
    if as_json:
        print_json(fit_rows(analysis))
    else:
        print_fit(analysis)
    print_remarks([f"note: {note}" for note in analysis.notes], analysis.warnings)
    job.save(analysis, command_line())
    if scenario is not None:
        remark(
            f"Wrote {scenario}"
            + (". Edit the costs marked PLACEHOLDER" if has_placeholders(analysis, job.costs) else "")
        )
    if report is not None:
        remark(f"Wrote {report}")

"""`simcbm report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from simcbm.cli.output import remark


def report(folder: Annotated[Path, Argument(metavar="DIR", help="Where a run or a sweep left its results.")]) -> None:
    """Draw the HTML page again from saved results."""
    from simcbm.report.pages import write_report
    from simcbm.study.results import RESULTS_FILE, read_results

    results = folder if folder.is_file() else folder / RESULTS_FILE
    remark(f"Wrote {write_report(read_results(results), results.parent)}")

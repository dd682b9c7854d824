"""`simcbm run`."""

from pathlib import Path

from simcbm.cli.options import (
    ClusterOption,
    JobsOption,
    JsonOption,
    OutOption,
    PolicyOption,
    ScenarioArgument,
    SetOption,
)
from simcbm.cli.output import command_line, print_json, progress_shown, remark


def run(
    scenario: ScenarioArgument,
    policy: PolicyOption = None,
    assignments: SetOption = None,
    jobs: JobsOption = None,
    cluster: ClusterOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search each policy's parameters, evaluate it, and rank them."""
    from simcbm.cli.ranking import print_ranking
    from simcbm.files import require_writable
    from simcbm.simulation.workers import workers
    from simcbm.study.document import load_document, parse_assignments
    from simcbm.study.ranking import run_document
    from simcbm.study.results import RESULTS_FILE, write_results

    document = load_document(scenario, parse_assignments(assignments or []))
    folder = out or Path("results", document.name)
    require_writable(folder)
    with workers(jobs, cluster), progress_shown() as progress:
        outcome = run_document(document, policy, progress)
    outcome.command = command_line()
    if as_json:
        print_json(outcome.rows)
    else:
        print_ranking(outcome)
    for note in outcome.notes:
        remark(f"warning: {note}")
    write_results(outcome, folder / RESULTS_FILE)
    remark(f"Wrote {folder / RESULTS_FILE}")

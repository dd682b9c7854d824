"""The kinds of problem. Nothing else asks which kind a scenario is."""

from collections.abc import Callable, Sequence

from simcbm.scenario.document import Document
from simcbm.scenario.doubtful import fitted_problem
from simcbm.scenario.failures import failure_problem
from simcbm.scenario.fleet import fleet_problem
from simcbm.scenario.problem import Problem
from simcbm.scenario.system import system_problem
from simcbm.scenario.unit import unit_problem

# Each kind's reader, by the table that marks a scenario as of that kind. One with none of these is of a single unit.
KINDS: dict[str, Callable[[Document, Sequence[str] | None], Problem]] = {
    "fleet": fleet_problem,
    "system": system_problem,
    "failures": failure_problem,
    "fit": fitted_problem,
}


def problem_from(document: Document, labels: Sequence[str] | None = None) -> Problem:
    """With `labels`, only those policies are checked and kept."""
    read = next((read for table, read in KINDS.items() if table in document.tables), unit_problem)
    return read(document, labels)

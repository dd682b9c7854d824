"""The columns that have a job so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

from simcbm.errors import InputError
from simcbm.formatting import flag
from simcbm.records.options import RecordOptions
from simcbm.records.questions import Answer, Question
from simcbm.records.scale import Scale
from simcbm.records.table.columns import Column, Table, covariates_among, labels
from simcbm.records.values.dates import is_date
from simcbm.records.values.findings import is_finding
from simcbm.records.values.grades import MOST_GRADES, is_answer, scale_given
from simcbm.records.values.headings import Role
from simcbm.records.values.numbers import is_number


@dataclass
class Choice:
    """It starts with those that the user named. An empty `unit` or a None is still to be guessed."""

    table: Table
    options: RecordOptions
    others: Sequence[Column] = ()
    """With a small job, such as the time of day or the unit of measure."""

    def __post_init__(self) -> None:
        self.unit = list(dict.fromkeys(self.table.column(name, "--unit") for name in self.options.unit))
        self.time, self.reading, self.installed, self.replaced, self.repaired, self.event = (
            None if (name := getattr(self.options, job)) is None else self.table.column(name, f"--{job}")
            for job in ("time", "reading", "installed", "replaced", "repaired", "event")
        )
        self.mode = None if self.options.mode is None else self.table.column(self.options.mode, "--mode")
        self.conditions = list(covariates_among(self.table, self.options))
        self.conditions += [self.table.column(name, flag(option)) for option, name in self.options.unit_columns.items()]
        self.date = None if self.options.date is None else self.table.column(self.options.date, "--date")
        if self.options.metered and not self.date:
            dates = [each for each in self.rest if each.role in (Role.TIME, None) and each.mostly(is_date)]
            self.date = sole("the date", "--date", dates)
        if twice := [column for column in self._taken if self._taken.count(column) > 1]:
            raise InputError(f"column {twice[0].label} is given two jobs. Name a different column for each option")

    @property
    def _taken(self) -> list[Column]:
        marks = {self.replaced, self.repaired}  # one column of events may tell of both
        ends = {self.event, self.mode}
        facts = dict.fromkeys([*self.unit, *self.conditions])  # a site may be part of a name too
        return [
            *facts,
            *filter(None, (self.time, self.reading, self.date, self.installed, *ends, *marks)),
            *self.others,
        ]

    @cached_property
    def scale(self) -> Scale | None:
        """Where it is known before the cells are read."""
        options = self.options
        return options.scale or (scale_given(options.grade_order) if options.grade_order else None)

    def may_be_readings(self, column: Column) -> bool:
        if not self.options.graded:
            return column.mostly(is_number)
        if (scale := self.scale) and scale.findings:
            return column.mostly(lambda cell: is_finding(cell, scale))
        return len(column.distinct) <= 3 * MOST_GRADES and column.mostly(lambda cell: is_answer(cell, self.scale))

    @property
    def rest(self) -> list[Column]:
        taken = set(self._taken)
        return [column for column in self.table.columns if column not in taken and column.distinct]


def ask(what: str, option: str, candidates: Sequence[Column], *more: Answer, otherwise: str = "") -> NoReturn:
    field = option.removeprefix("--").replace("-", "_")
    answers = [Answer({field: (column.name,) if field == "unit" else column.name}) for column in candidates]
    raise Question(f"cannot tell which column is {what}, of {labels(candidates)}", [*answers, *more], otherwise)


def sole(what: str, option: str, found: Sequence[Column]) -> Column | None:
    if len(found) > 1:
        ask(what, option, found)
    return found[0] if found else None

"""Working conditions: columns such as load or site, which hold one value for each life."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simcbm.arrays import Ints
from simcbm.errors import InputError
from simcbm.records.history import Covariate, Life
from simcbm.records.lives.cutting import Lives, Stretch
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Cells, Remarks, listed, quoted
from simcbm.records.table.columns import Column, Table
from simcbm.records.table.covariates import asked_for
from simcbm.records.values.numbers import is_number, numbers_in
from simcbm.records.values.text import folded, is_missing, name_of

_CATEGORY = "category"


@dataclass(frozen=True)
class ConditionColumn:
    covariate: Covariate
    column: Column
    values: Cells
    """For each row of the table, and None where it is missing."""

    @cached_property
    def given(self) -> Ints:
        return np.flatnonzero([value is not None for value in self.values])

    def among(self, rows: Ints) -> dict[float | str, int]:
        """The values in these rows, each with a row that has it."""
        return {value: row for row in rows[::-1].tolist() if (value := self.values[row]) is not None}


def condition_columns(table: Table, options: RecordOptions, remarks: Remarks) -> list[ConditionColumn]:
    """No value is filled down, since the one above may be another unit's."""
    columns = []
    for column, link in asked_for(table, options):
        if not any(map(name_of, column.cells)):
            raise InputError(f"--covariate: column {column.label} is empty. Fill it in, or leave it out")
        link = link or ("log-linear" if column.mostly(is_number) else _CATEGORY)
        if link == _CATEGORY:
            values = _categories(column, remarks)
        else:
            numbers = numbers_in(column.series, table.style_of(column.cells, options), remarks)
            values = np.where(np.isnan(numbers), None, numbers)  # type: ignore[call-overload]
        covariate = Covariate(column.heading or str(column.number), link, name_of(next(iter(column.distinct), "")))
        columns.append(ConditionColumn(covariate, column, values))
    return columns


def _categories(column: Column, remarks: Remarks) -> Cells:
    """A condition may well be called "none", as a coating or a lubricant is."""
    spellings: dict[str, str] = {}

    def meaning(cell: object) -> str | None:
        blank = is_missing(cell) and folded(cell) not in ("none", "nil")
        return None if blank else spellings.setdefault(folded(cell), name_of(cell))

    values: Cells = column.series.convert(meaning, object)
    if others := [cell for cell in column.distinct if spellings.get(folded(cell), name_of(cell)) != name_of(cell)]:
        remarks.note(f"In column {column.label}, capitals make no difference: {listed(map(quoted, others))}")
    return values


def in_their_conditions(lives: list[Life], cut: Lives, columns: Sequence[ConditionColumn]) -> list[Life]:
    """`lives` are those of `cut`. Any one row of a life may give its conditions."""
    if not columns:
        return lives
    log = cut.log
    in_table = log.entry % columns[0].values.size  # a wide table is read column by column
    of_unit = {int(log.unit[rows[0]]): rows for rows in log.by_unit}
    replaced = {stretch.unit for stretch in cut.stretches if not stretch.current}

    def telling(stretch: Stretch) -> Iterator[Ints]:
        """Rows of the log, the surest first. One at the time of a replacement may be about either part."""
        rows = of_unit[stretch.unit]
        if stretch.unit in replaced:
            time = log.time[stretch.rows]
            yield stretch.rows[(time > stretch.installed) & (stretch.current | (time < stretch.end))]
            yield stretch.rows
            yield rows[[np.argmax(log.time[rows])] * stretch.current]
        yield rows

    def value(each: ConditionColumn, stretch: Stretch) -> float | str:
        found = next(filter(None, (each.among(in_table[rows]) for rows in telling(stretch))), {})
        label, unit = each.column.label, quoted(log.names[stretch.unit])
        if not found:
            raise InputError(f"unit {unit} has no value in column {label}. Give it in one of that unit's rows at least")
        if len(found) > 1:
            first, second = (
                f"{quoted(name_of(value))} in {each.column.rows.place(row)}"
                for value, row in sorted(found.items(), key=lambda item: item[1])[:2]
            )
            raise InputError(
                f"column {label} changes during a life of unit {unit}: it is {first} and {second}. A condition must "
                "be fixed for a life. Give each life its mean or its usual value, or count time in what wears the "
                "unit, such as tonnes. If these are different units, give --unit"
            )
        return next(iter(found))

    return [
        replace(life, conditions={each.covariate.name: value(each, stretch) for each in columns})
        for life, stretch in zip(lives, cut.stretches, strict=True)
    ]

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
from simcbm.records.table.columns import Column, Table, covariates_among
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


def condition_columns(table: Table, options: RecordOptions, remarks: Remarks) -> list[ConditionColumn]:
    """No value is filled down, since the one above may be another unit's."""
    columns = []
    for column, link in covariates_among(table, options).items():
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


def values_of_lives(cut: Lives, values: Cells) -> Iterator[dict[float | str, int]]:
    """For each life, the `values` in its rows of the table: the latest first, and each with its earliest row."""
    log = cut.log
    in_table = log.entry % values.size  # a wide table is read column by column
    of_unit = {int(log.unit[rows[0]]): rows[np.argsort(log.time[rows], kind="stable")] for rows in log.by_unit}
    replaced = {stretch.unit for stretch in cut.stretches if not stretch.current}

    def telling(stretch: Stretch) -> Iterator[Ints]:
        """Rows of the log, the surest first. One at the time of a replacement may be about either part."""
        rows = of_unit[stretch.unit]
        if stretch.unit in replaced:
            time = log.time[stretch.rows]
            yield stretch.rows[(time > stretch.installed) & (stretch.current | (time < stretch.end))]
            yield stretch.rows
            yield rows[[-1] * stretch.current]
        yield rows

    def among(rows: Ints) -> dict[float | str, int]:
        return {values[row]: row for row in in_table[rows[::-1]].tolist() if values[row] is not None}

    return (next(filter(None, map(among, telling(stretch))), {}) for stretch in cut.stretches)


def in_their_conditions(lives: list[Life], cut: Lives, columns: Sequence[ConditionColumn]) -> list[Life]:
    """`lives` are those of `cut`. Any one row of a life may give its conditions."""

    def value(column: Column, life: Life, found: dict[float | str, int]) -> float | str:
        label, unit = column.label, quoted(life.unit)
        if not found:
            raise InputError(f"unit {unit} has no value in column {label}. Give it in one of that unit's rows at least")
        if len(found) > 1:
            first, second = (
                f"{quoted(name_of(value))} in {column.rows.place(row)}"
                for value, row in sorted(found.items(), key=lambda item: item[1])[:2]
            )
            raise InputError(
                f"column {label} changes during a life of unit {unit}: it is {first} and {second}. A condition must "
                "be fixed for a life. Give each life its mean or its usual value, or count time in what wears the "
                "unit, such as tonnes. If these are different units, give --unit"
            )
        return next(iter(found))

    for each in columns:
        lives = [
            replace(life, conditions={**life.conditions, each.covariate.name: value(each.column, life, found)})
            for life, found in zip(lives, values_of_lives(cut, each.values), strict=True)
        ]
    return lives

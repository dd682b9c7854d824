"""A table whose columns have their jobs: one unit, time and reading for each entry, whatever the layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.records.options import DECIMAL_MARKS
from simcbm.records.remarks import Cells, Remarks, Rows
from simcbm.records.roles.choice import Choice
from simcbm.records.roles.leftovers import limit_in
from simcbm.records.scale import Scale
from simcbm.records.table.columns import Column
from simcbm.records.values.dates import is_date, is_year
from simcbm.records.values.findings import findings_in
from simcbm.records.values.grades import readings_in, scale_in, spelling
from simcbm.records.values.numbers import Style, bounds_in, decimal_mark_shown, numbers_in
from simcbm.records.values.text import Series, is_error, name_of


class Trust(Enum):
    """How far a column's word stands where no later reading can confirm it."""

    NAMED = auto()
    """The user named the column."""
    DONE = auto()
    """It says that the work was done: "replaced"."""
    UNCLEAR = auto()
    """It may tell of work done or of work wanted: "replacement"."""
    WANTED = auto()
    """It reads like advice: "replace"."""


@dataclass(frozen=True)
class Marks:
    label: str
    marked: Bools
    trust: Trust = Trust.NAMED


@dataclass(frozen=True)
class Events:
    label: str
    fates: Ints
    """A `Fate` for each entry."""
    modes: Cells | None = None


@dataclass(frozen=True)
class Installed:
    name: str
    label: str
    time: Series
    """Not filled down: the date above may be another unit's. Any one row of a unit may give it."""
    trust: Trust


@dataclass(frozen=True)
class Entries:
    unit: Cells
    """Names, and "" where the file gives none."""
    time: Series
    reading: Series
    value: Floats
    """The reading as a number, and NaN where it is missing."""
    rows: Rows
    style: Style
    """Of the times, where they are numbers."""
    time_name: str
    installed: Installed | None
    limit: float | None
    reading_name: str = ""
    replaced: Marks | None = None
    repaired: Marks | None = None
    date: Series | None = None
    """Where `time` is a meter."""
    repair_times: Series | None = None
    """Where the column of repairs says when each was made, and marks no row."""
    events: Events | None = None
    unused: Sequence[Column] = ()
    """Columns with a cell for each entry, which may yet show that the readings are not one series."""
    guessed_unit: Sequence[Column] = ()
    """The columns of names that the user did not choose, which the readings must bear out."""
    passed: Sequence[tuple[str, float]] = ()
    """The unit and the reading of each visit of which --where keeps nothing."""
    scale: Scale | None = None
    sizes: Floats | None = None
    """As in a `Life`, and so is the next."""
    censored: Ints | None = None


def stacked(
    choice: Choice, unit: Cells, time: Series, readings: Sequence[Column], unused: Sequence[Column], remarks: Remarks
) -> Entries:
    """The columns of readings, one under another. `unit` and `time` have a cell for each entry."""
    table, size, copies = choice.table, len(choice.table.rows), len(readings)
    cells = np.concatenate([column.cells for column in readings])
    if codes := set(map(spelling, choice.options.missing)):
        blanked = {cell for cell in dict.fromkeys(cells) if spelling(cell) in codes}
        cells = np.array(["" if cell in blanked else cell for cell in cells], object)
    reading = Series(cells, lambda index: readings[index // size].place(index % size), spoiled={})
    reading, censored = (reading, None) if choice.options.graded else bounds_in(reading)
    # Where times or readings do not prove their own decimal mark, the others may.
    given, comma_is_usual = DECIMAL_MARKS.get(choice.options.decimal or ""), table.separator == ";"
    of_readings, of_times = (given or decimal_mark_shown(each.cells) for each in (reading, time))
    installed, trust = choice.installed, Trust.UNCLEAR if choice.options.installed is None else Trust.NAMED
    scale = (choice.scale or scale_in(reading)) if choice.options.graded else None
    repairs = choice.repaired
    style, sizes = Style(of_readings or of_times, comma_is_usual), None
    if scale and scale.findings:
        value, sizes = findings_in(reading, choice.reading.heading if choice.reading else "", scale, style, remarks)
    else:
        value = readings_in(reading, scale) if scale else numbers_in(reading, style, remarks)
    return Entries(
        unit,
        replace(time, spoiled={}),
        reading,
        value,
        table.rows[np.tile(np.arange(size), copies)],
        Style(of_times or of_readings, comma_is_usual),
        choice.time.heading if choice.time else "",
        Installed(installed.name, installed.label, installed.series.repeated(copies), trust) if installed else None,
        None if scale else limit_in(table, unused, choice.unit, readings, remarks),
        scale=scale,
        sizes=sizes,
        censored=censored,
        date=choice.date.filled_series(remarks).repeated(copies) if choice.date else None,
        repair_times=repairs.series.repeated(copies) if repairs and tells_times(repairs) else None,
    )


def tells_times(column: Column) -> bool:
    return column.mostly(lambda cell: is_date(cell) or is_year(cell))


def names_in(columns: Sequence[Column], remarks: Remarks) -> Cells:
    def name(cell: object) -> str:
        if is_error(cell):
            raise ValueError("is an error of the spreadsheet, and not a unit's name. Correct it")
        return name_of(cell)

    parts = [column.filled_series(remarks).convert(name, object) for column in columns]
    return np.array([" / ".join(part) if all(part) else "" for part in zip(*parts, strict=True)], object)

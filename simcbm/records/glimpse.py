"""What a person needs to check how a file was read: its first rows and each column's job, even where it was refused."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from simcbm.errors import InputError
from simcbm.records.history import Records
from simcbm.records.options import RecordOptions
from simcbm.records.questions import Answer, Question
from simcbm.records.reading import records_in
from simcbm.records.remarks import Remarks, Suspect
from simcbm.records.table import table_in
from simcbm.records.table.columns import Table
from simcbm.records.table.register import Attachment, Register, sheets_and_register
from simcbm.records.values.text import name_of

_ROWS, _COLUMNS, _VALUES = 6, 100, 20


@dataclass(frozen=True)
class ColumnGlimpse:
    name: str
    """What an option calls it: its heading, or its number where that would not do."""
    title: str
    cells: Sequence[str]
    values: Sequence[str]
    """All that it holds, where those are few."""
    job: str
    """The name of the option that would give it the job that it has, "other" for a small one, or ""."""


@dataclass(frozen=True)
class Glimpse:
    records: Records | None
    refusal: str
    """Why there are no records."""
    sheets: Sequence[str] = ()
    suspects: Sequence[Suspect] = ()
    columns: Sequence[ColumnGlimpse] = ()
    """The first ones. There are none where no table was found."""
    rows: Sequence[int] = ()
    """The numbers of those that the columns show."""
    shape: tuple[int, int] = (0, 0)
    answers: Sequence[Answer] = ()
    """Where the refusal is a question, those that work."""
    registered: Sequence[ColumnGlimpse] = ()
    """The first columns of the asset register."""

    def read(self) -> Records:
        if self.records is None:
            raise InputError(self.refusal)
        return self.records


@dataclass(frozen=True)
class Upload(Attachment):
    def read(self, options: RecordOptions) -> Records:
        return glimpse_of(self, options).read()


def glimpse_of(upload: Upload, options: RecordOptions) -> Glimpse:
    remarks, whole, table, records, refusal = Remarks(), None, None, None, ""
    answers: Sequence[Answer] = ()
    try:
        sheets, options = sheets_and_register(upload.content, options, remarks)
        # The rows that are not kept hold the values that the user might keep instead.
        whole = table_in(sheets, replace(options, where={}), Remarks()) if options.where else None
        table = table_in(sheets, options, remarks)
        records = records_in(sheets, table, upload.name, options, remarks)
    except InputError as error:
        refusal, answers = str(error), error.answers if isinstance(error, Question) else ()
    seen = Glimpse(records, refusal, remarks.sheets, remarks.suspects, answers=answers)
    if isinstance(register := options.assets, Register):
        seen = replace(seen, registered=_columns(register.table, register.table, {}))
    if (shown := table or whole) is None:
        return seen
    columns = _columns(shown, whole or shown, remarks.jobs)
    rows = shown.rows.numbers[:_ROWS].tolist()
    return replace(seen, columns=columns, rows=rows, shape=(len(shown.rows), len(shown.columns)))


def _columns(table: Table, whole: Table, jobs: dict[int, str]) -> list[ColumnGlimpse]:
    columns = [*filter(None, [table.sheet]), *table.columns]
    held = {column.number: column for column in (*filter(None, [whole.sheet]), *whole.columns)}
    headings, found = Counter(column.heading for column in columns), []
    for column in columns[:_COLUMNS]:
        heading, number, values = column.heading, column.number, held.get(column.number, column).distinct
        plain = heading and headings[heading] == 1 and "=" not in heading
        found.append(
            ColumnGlimpse(
                heading if plain or not number else str(number),
                heading if plain or not number else f"{heading} (column {number})" if heading else f"Column {number}",
                [name_of(cell) for cell in column.cells[:_ROWS]],
                list(dict.fromkeys(map(name_of, values))) if len(values) <= _VALUES else [],
                jobs.get(number, ""),
            )
        )
    return found

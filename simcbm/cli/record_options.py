"""Arguments that say how to read a file of records. Each is a keyword of `records.reading.read_records`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

RecordsArgument = Annotated[
    Path, Argument(metavar="RECORDS", readable=False, help="Inspection records: CSV, TSV, a workbook or Parquet.")
]
UnitOption = Annotated[
    list[str] | None, Option("--unit", metavar="COL", help="The column that names the unit. May be repeated.")
]
TimeOption = Annotated[str | None, Option("--time", metavar="COL", help="The column of ages or dates.")]
ReadingOption = Annotated[str | None, Option("--reading", metavar="COL", help="The column of readings.")]
ReplacedOption = Annotated[str | None, Option("--replaced", metavar="COL", help="The column that marks replacements.")]
LayoutOption = Annotated[
    str | None,
    Option("--layout", metavar="LAYOUT", help="long (a row for each reading), unit-columns or unit-rows."),
]
DateOrderOption = Annotated[
    str | None, Option("--date-order", metavar="ORDER", help="day-first or month-first, for dates such as 01/02/2024.")
]
DecimalOption = Annotated[
    str | None, Option("--decimal", metavar="MARK", help="point or comma, for numbers such as 1,234.")
]
EncodingOption = Annotated[str | None, Option("--encoding", metavar="NAME", help="Of a text file, such as cp1251.")]
SheetOption = Annotated[str | None, Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]

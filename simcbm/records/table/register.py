"""An asset register: a second table, with a row for each unit. Its column of names is the one that has the records'."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from simcbm.errors import InputError, blamed, suggest
from simcbm.files import local_path, read_limited
from simcbm.records.cells import sheets_in
from simcbm.records.cells.sheet import MAX_BYTES, Sheet
from simcbm.records.cells.workbook import is_workbook
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.table.columns import Column, Table, labels
from simcbm.records.table.finding import find_table
from simcbm.records.values.headings import Role, says
from simcbm.records.values.text import likeness, name_of

_REGISTER = "register asset equipment inventory master stammdaten anlagen"


@dataclass(frozen=True)
class Attachment:
    """A file that came as bytes. Its name is only ever shown."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Keyed:
    key: Sequence[Column]
    row_of: Mapping[str, int]
    """For each unit of the records that is in the register."""
    others: Mapping[str, int]
    """The units that only the register has."""


@dataclass(frozen=True, eq=False)
class Register:
    origin: str
    """For messages."""
    table: Table

    def keyed(self, units: Iterable[str], remarks: Remarks) -> Keyed:
        """A row may be about several units, as a truck's is about its tyres. It then has a part of their names."""
        names = [name for name in dict.fromkeys(units) if name]
        with blamed(self.origin):
            key, wanted = self._key(names)
            rows = self._rows(key)
        spelled = {name: name for name in wanted.values() if name in rows} | _respelled(wanted.values(), rows, remarks)
        row_of = {name: rows[spelled[own]] for name, own in wanted.items() if own in spelled}
        remarks.note(f"Read the register from {self.origin}, where the units are named by {labels(key)}")
        if strangers := [quoted(name) for name in names if name not in row_of]:
            remarks.warn(f"these units are not in the register: {listed(strangers, 20)}", "not-in-register")
        found = set(spelled.values())
        others = {name: row for name, row in rows.items() if name not in found}
        if others and any(name != own for name, own in wanted.items()):
            remarks.warn(f"the records have nothing of {listed(map(quoted, others), 20)}", "only-in-register")
            others = {}
        return Keyed(key, row_of, others)

    def _key(self, names: Sequence[str]) -> tuple[list[Column], dict[str, str]]:
        """The columns of names, and what each unit is called in them."""
        held = {column: {likeness(name_of(cell)) for cell in column.distinct} for column in self.table.columns[:100]}

        def holding(parts: Sequence[str]) -> Column | None:
            wanted = set(map(likeness, set(parts)))
            best = max(held, key=lambda each: (len(wanted & held[each]), each.role in (Role.UNIT, Role.PLACE)))
            return best if 2 * len(wanted & held[best]) >= len(wanted) else None

        if whole := holding(names):
            return [whole], {name: name for name in names}
        split = [name.split(" / ") for name in names]
        if len({len(parts) for parts in split}) == 1:
            columns = {
                place: column for place, parts in enumerate(zip(*split, strict=True)) if (column := holding(parts))
            }
            # A place that is only numbered may match a column by chance.
            columns = {
                place: each for place, each in columns.items() if not place or each.role in (Role.UNIT, Role.PLACE)
            }
            if columns:
                own = (" / ".join(parts[place] for place in columns) for parts in split)
                return list(columns.values()), dict(zip(names, own, strict=True))
        raise InputError(
            f"no column holds even half of the records' units, such as {listed(map(quoted, names), 3)}. Write the "
            "names alike in both tables, or give --unit"
        )

    def _rows(self, key: Sequence[Column]) -> dict[str, int]:
        rows: dict[str, int] = {}
        for row, cells in enumerate(zip(*(each.filled if len(key) > 1 else each.cells for each in key), strict=True)):
            if not all(parts := [name_of(cell) for cell in cells]):
                raise InputError(f"{key[parts.index('')].place(row)}: the unit's name is empty. Fill it in")
            first = rows.setdefault(name := " / ".join(parts), row)
            if (self.table.body[first] != self.table.body[row]).any():
                raise InputError(
                    f"{quoted(name)} is listed twice, in {self.table.rows.place(first)} and "
                    f"{self.table.rows.place(row)}, which differ. Keep one. If they are different units, give --unit "
                    "for each column that is part of a name"
                )
        return rows


def _respelled(names: Iterable[str], rows: Mapping[str, int], remarks: Remarks) -> dict[str, str]:
    """The names that the register writes otherwise, where there can be no doubt which is which."""
    own = set(names)
    ours, theirs = sorted(own - rows.keys()), [name for name in rows if name not in own]
    counts = Counter(map(likeness, ours)) + Counter(map(likeness, theirs))
    there = {likeness(name): name for name in theirs}
    found = {name: there[alike] for name in ours if (alike := likeness(name)) in there and counts[alike] == 2}
    if found:
        pairs = listed((f"{quoted(name)} as {quoted(other)}" for name, other in found.items()), 4)
        remarks.warn(f"the register writes some names otherwise, and they were matched: {pairs}", "similar-names")
    return found


def sheets_and_register(content: object, options: RecordOptions, remarks: Remarks) -> tuple[list[Sheet], RecordOptions]:
    """The sheets of the records, and the options with a `Register` as their `assets`."""
    sheets = sheets_in(content, options, remarks)
    if options.assets is None or isinstance(options.assets, Register):
        return sheets, options
    origin, source, name = _source(options.assets, content, remarks.sheets)
    within, said = isinstance(source, bytes) and isinstance(content, bytes) and source == content, Remarks()
    asked = RecordOptions(layout="long", sheet=(name,) if name else ())
    with blamed(origin):
        candidates = sheets_in(source, asked, said)
        if within and not name:
            candidates = [sheet for sheet in candidates if sheet.name not in options.sheet]
        sheet = _likeliest(candidates or sheets, options, within)
        table = find_table(sheet, False, asked, said)
    if sheet.name and (within or len(candidates) > 1 or name):
        origin = f"sheet {quoted(sheet.name)}" + ("" if within else f" of {origin}")
    if within and not (sheets := [each for each in sheets if each.name != sheet.name]):
        raise InputError(
            "--assets: that is the table of the records itself. Leave it out, and name its columns as before"
        )
    remarks.relay(said, origin)
    return sheets, replace(options, assets=Register(origin, table))


def _source(given: object, content: object, sheets: Sequence[str]) -> tuple[str, object, str]:
    """What to call the register, its bytes or its DataFrame, and its sheet where that is named."""
    if isinstance(given, Attachment):
        return given.name, given.content, ""
    if not isinstance(given, str | os.PathLike):
        return "the register", given, ""
    path = os.fspath(given)
    if named := [name for name in sheets if name.casefold() == path.casefold()]:
        return f"sheet {quoted(named[0])}", content, named[0]
    file, _, sheet = path.rpartition(":")
    if not os.path.lexists(local_path(path)) and file and local_path(file).is_file():
        return file, read_limited(local_path(file), MAX_BYTES), sheet
    if (
        not os.path.lexists(local_path(path))
        and isinstance(content, bytes)
        and is_workbook(content)
        and "." not in path
    ):
        raise InputError(f"--assets: there is no file or sheet {quoted(path)}. {suggest(path, sheets)}")
    return path, read_limited(local_path(path), MAX_BYTES), ""


def _likeliest(sheets: Sequence[Sheet], options: RecordOptions, within: bool) -> Sheet:
    """The one with the columns that are asked for. Beside the records, a register is the shorter table."""

    def merit(sheet: Sheet) -> tuple[int, bool, int]:
        with suppress(InputError):
            table = find_table(sheet, False, RecordOptions(layout="long"), Remarks())
            asked = sum(map(table.has, options.unit_columns.values()))
            return asked, says(sheet.name, _REGISTER), len(table.rows) * (-1 if within else 1)
        return -1, False, 0

    return sheets[0] if len(sheets) == 1 else max(sheets, key=merit)

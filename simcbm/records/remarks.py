"""What the stages tell the user, and how they name a place in the file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simcbm.arrays import Bools, Ints
from simcbm.errors import Notice, code_of
from simcbm.records.history import LeftOut

# Each is trimmed text ("" where empty), a number, a datetime or a timedelta.
Cells: TypeAlias = NDArray[np.object_]


@dataclass(frozen=True)
class Rows:
    """As the user's spreadsheet numbers them."""

    numbers: Ints
    sheets: Cells
    """Each row's sheet, or "" where only one is read."""

    def __len__(self) -> int:
        return self.numbers.size

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Rows":
        return Rows(self.numbers[chosen], self.sheets[chosen])

    def __str__(self) -> str:
        return _rows_named(list(dict.fromkeys(map(self.place, range(len(self))))))

    def place(self, index: int) -> str:
        sheet = self.sheets[index]
        return f"row {self.numbers[index]}" + (f" of sheet {quoted(sheet)}" if sheet else "")


class Suspect(NamedTuple):
    """A reading that looks wrong, whether or not it was kept."""

    age: float
    reading: float
    words: str
    """Its row, and what that holds."""


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    """All that a workbook has. This and the next two are for a preview."""
    jobs: dict[int, str] = field(default_factory=dict)
    """By a column's number, the option that would give it the job that it has so far, or "other"."""
    suspects: list[Suspect] = field(default_factory=list)
    _harmless: dict[str, list[str]] = field(default_factory=dict)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, text: str, code: str = "") -> None:
        self.warnings.append(Notice(code, text) if code else text)

    def pass_over(self, rows: Rows, contents: Iterable[str], reason: str) -> None:
        """Rows that hold no reading. `reason` ends the sentence "Left out row 3, ..."."""
        found = dict(zip(map(rows.place, range(len(rows))), contents, strict=True))
        self.left_out += [LeftOut(place, content, reason) for place, content in found.items()]
        self._harmless.setdefault(reason, []).extend(found)

    def distrust(self, left_out: Sequence[LeftOut], remedy: str, code: str = "rows-left-out") -> None:
        """Readings that were left out, each for its own reason."""
        self.left_out += left_out
        if left_out:
            named = [f"{each.place} ({each.content} {each.reason})" for each in left_out]
            self.warn(f"left out {listed(named, 8, '; ')}. {remedy}", code)

    def relay(self, said: "Remarks", origin: str) -> None:
        """What was said of a second file."""
        self.notes += [f"In {origin}: {note[0].lower()}{note[1:]}" for note in said.all_notes()]
        self.warnings += [Notice(code_of(warning), f"in {origin}, {warning}") for warning in said.warnings]

    def all_notes(self) -> list[str]:
        passed = [f"Left out {_rows_named(places)}, {reason}" for reason, places in self._harmless.items() if places]
        return list(dict.fromkeys(self.notes + passed))


def are_few(wrong: int, rows: int, one_in: int = 200) -> bool:
    """Whether so many wrong rows are slips to leave out. More are a sign that the file is misread."""
    return rows >= 200 and wrong * one_in <= rows


def _rows_named(places: Sequence[str]) -> str:
    return f"row{'s' * (len(places) > 1)} {listed(place.removeprefix('row ') for place in places)}"


def listed(items: Iterable[object], most: int = 6, separator: str = ", ") -> str:
    """The first few, for a message."""
    names = [str(item) for item in items]
    return separator.join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def quoted(text: object) -> str:
    shown = str(text).replace("\x1b", "\\e")  # or it would colour the terminal
    return f"'{shown}'" if len(shown) <= 60 else f"'{shown[:57]}...'"

"""How a table of text stands on a page, so that none of it is cut off, whatever the width of the screen."""

from collections.abc import Sequence
from dataclasses import dataclass

from simcbm.formatting import Columns

WIDTHS = (16, 22, 30, 38, 46, 54, 62, 71, 77, 83, 999)
"""In em. A table has the least of these that holds it."""
_LETTER, _PADDING = 0.58, 0.9  # em
_UNBROKEN, _PROSE = 17, 30  # letters
_FEW_COLUMNS = 6
_PAGE = 71  # em, in the usual type. In the small one it is 83


@dataclass(frozen=True)
class Grid:
    headings: Sequence[str]
    rows: Sequence[tuple[Sequence[tuple[str, str]], str]]
    """Each cell with its classes; and a remark, for a line of its own."""
    width: int

    @property
    def dense(self) -> bool:
        return _PAGE < self.width < WIDTHS[-1]

    @property
    def labels(self) -> str:
        """The headings as CSS variables, for when each row is a card."""
        texts = (" ".join(heading.split()) for heading in self.headings)
        quoted = (
            "".join(each if each.isalnum() or each == " " else f"\\{ord(each):x} " for each in text) for text in texts
        )
        return "".join(f"--h{place}:'{text}';" for place, text in enumerate(quoted, start=1))


def laid_out(columns: Columns, most_rows: int) -> Grid:
    """In a wide table, a last column of sentences goes under its rows."""
    headings, rows = columns.headings, columns.rows[:most_rows]
    needs = []
    for place, heading in enumerate(headings):
        longest = max((_unbroken(cells[place], heading in columns.left) for cells in rows), default=0)
        needs.append(_PADDING + _LETTER * max([longest, *map(len, heading.split())]))
    wordy = any(len(cells[-1]) > _PROSE for cells in rows) or (sum(needs) > _PAGE and headings[-1] == "Note")
    if remarked := wordy and len(headings) > _FEW_COLUMNS and headings[-1] in columns.left:
        headings, needs = headings[:-1], needs[:-1]

    def styled(cells: Sequence[str]) -> list[tuple[str, str]]:
        return [(cell, _classes(cell, heading in columns.left)) for heading, cell in zip(headings, cells, strict=False)]

    width = next((each for each in WIDTHS if sum(needs) <= each), WIDTHS[-1])
    return Grid(headings, [(styled(cells), cells[-1] if remarked else "") for cells in rows], width)


def _wraps(cell: str, left: bool) -> bool:
    return len(cell) > _UNBROKEN or (not left and " to " in cell)


def _unbroken(cell: str, left: bool) -> int:
    if not _wraps(cell, left):
        return len(cell)
    return _UNBROKEN if left else max(map(len, cell.split()), default=0)


def _classes(cell: str, left: bool) -> str:
    chosen = {"left": left, "long": _wraps(cell, left), "prose": len(cell) > _PROSE}
    return " ".join(name for name, holds in chosen.items() if holds)

"""Cells as grades: which ones a column holds, and in what order."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NoReturn

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.records.remarks import quoted
from simcbm.records.scale import Scale
from simcbm.records.values.text import Series, is_missing, name_of, narrowed

MOST_GRADES = 20
ORDER = "--grade-order"
# Each runs from best to worst. Words between two commas rank alike, so a file that has both must give their order.
_LADDERS = (
    "new/as new/like new, excellent, very good, good, satisfactory, fair/average/adequate/acceptable/moderate, "
    "marginal, poor/bad, very poor/very bad, serious/severe, critical, imminent failure, failed/failure/collapsed",
    "none/nil/no damage/no defects/intact/sound, trace/negligible/very low, minor/slight/light/low/mild, "
    "moderate/medium, major/heavy/high/significant/extensive, severe/serious/very high, critical/extreme, "
    "failed/failure/collapsed",
    "green, yellow, amber/orange, red, black",
    "ok/normal, watch/monitor, caution/warning/alert, alarm/danger, critical, failed",
    "neu, sehr gut, gut, befriedigend/mittel, ausreichend, mangelhaft/schlecht/nicht ausreichend, "
    "ungenügend/sehr schlecht",
    "neuf, excellent, très bon, bon, moyen/passable, médiocre, mauvais, très mauvais",
    "nuevo, excelente, muy bueno, bueno, regular/aceptable, malo/deficiente, muy malo",
    "i, ii, iii, iv, v, vi, vii, viii, ix, x",
)
_RANKS = [
    {word: rank for rank, words in enumerate(ladder.split(", ")) for word in words.split("/")} for ladder in _LADDERS
]
_ROMAN = _RANKS[-1]
_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<number>(?<!\w)-\d+|\d+(?:\.\d+)?)(?P<after>\D*)")
_LETTERED = re.compile(r"(?P<letter>[a-z])(?P<sign>[-+]?)")
_GRADE_LIKE = re.compile(r"[a-z][-+]?|(?:cs|grade |class )?\d\d?(?:\.\d)?(?: ?[-:(] ?\D+)?")
# As answers of an inspector, these say that there is no damage, and not that there is no reading.
_ANSWERS = ("none", "nil", "nd", "n.d.", "n/d")
# A grade that stands apart from the others is a slip or a code, if it has no more than this share of the rows.
_RARE = 0.01


def spelling(cell: Any) -> str:
    """The same for all that typists vary: case, spacing, a closing stop, and 3.0 for 3."""
    text = " ".join(narrowed(name_of(cell)).replace("_", " ").casefold().split()).rstrip(".")
    with suppress(ValueError):
        return f"{float(text.replace(',', '.')):g}"
    return text


def is_blank(cell: Any) -> bool:
    return is_missing(cell) and not (isinstance(cell, str) and cell.lower() in _ANSWERS)


def is_answer(cell: Any, scale: Scale | None) -> bool:
    """Whether the cell is on the scale or, with none, could be on one."""
    if scale is None:
        word = spelling(cell)
        return any(word in ranks for ranks in _RANKS) or bool(_GRADE_LIKE.fullmatch(word))
    try:
        reading_of(cell, scale)
    except InputError:
        return False
    return True


def reading_of(cell: Any, scale: Scale) -> float:
    if scale.reader:
        return scale.reader(narrowed(name_of(cell)))
    if spelling(cell) not in (known := [spelling(label) for label in scale.labels]):
        raise InputError(
            f"{quoted(name_of(cell))} is not one of the grades, which are {scale}. Correct it, or list them all "
            f"with {ORDER}"
        )
    return float(known.index(spelling(cell)) + scale.first)


def readings_in(series: Series, scale: Scale) -> Floats:
    """NaN where there is no answer."""
    readings = dict.fromkeys(series.cells, math.nan)
    for cell in readings:
        try:
            readings[cell] = math.nan if is_blank(cell) else reading_of(cell, scale)
        except InputError as error:
            if not is_missing(cell):
                raise InputError(f"{series.place(series.cells.tolist().index(cell))}: {error}") from None
    values: Floats = series.convert(readings.__getitem__, float)
    return values


def scale_given(labels: Sequence[str]) -> Scale:
    spellings = [spelling(label) for label in labels]
    if not 2 <= len(labels) <= MOST_GRADES or not all(spellings):
        raise InputError(f"{ORDER}: list from 2 to {MOST_GRADES} grades, from best to worst, such as good,fair,poor")
    if twice := [label for label, word in zip(labels, spellings, strict=True) if spellings.count(word) > 1]:
        raise InputError(f"{ORDER}: '{twice[-1]}' is listed twice")
    return Scale(tuple(labels))


def scale_in(series: Series) -> Scale:
    found = _Found(series)
    if not any(not is_missing(cell) for cell in found.cells.values()):
        raise InputError("there are no grades: every cell for one is empty. Check --reading")
    if len(found.counts) > MOST_GRADES:
        raise InputError(
            f"the readings take {len(found.counts):,} values, and there may be {MOST_GRADES} grades at most. Check "
            "--reading, or leave out --grades to fit them as measurements"
        )
    ladder = max(_RANKS, key=lambda ranks: found.share(ranks.__contains__))
    ways: list[tuple[float, Callable[[], Scale]]] = [
        (found.share(_NUMBERED.fullmatch), found.numbers),
        (found.share(_LETTERED.fullmatch), found.letters),
        (found.share(ladder.__contains__), lambda: found.words(ladder)),
    ]
    share, scale = max(ways, key=lambda way: way[0])
    if share < 0.5:
        raise InputError(
            f"cannot tell the order of the grades {', '.join(map(found.label, found.counts))}. List them from best "
            f"to worst with {ORDER}, with commas between them"
        )
    return scale()


class _Found:
    """The grades in a column, by their spellings, the commonest first."""

    def __init__(self, series: Series) -> None:
        self.series, self.cells, counts = series, dict[str, Any](), Counter[str]()
        for cell, count in Counter(series.cells).most_common():
            if not is_blank(cell):
                self.cells.setdefault(spelling(cell), cell)
                counts[spelling(cell)] += count
        self.counts = dict(counts.most_common())

    def share(self, test: Callable[[str], object]) -> float:
        return sum(count for word, count in self.counts.items() if test(word)) / sum(self.counts.values())

    def label(self, word: str) -> str:
        return word if re.fullmatch(r"[-\d.]+", word) else name_of(self.cells[word])

    def numbers(self) -> Scale:
        """Bare, or as in CS2 and "3 - fair"."""
        parts = {word: match for word in self.counts if (match := _NUMBERED.fullmatch(word))}
        places = {word: float(match["number"]) for word, match in parts.items()}
        whole = self.share(lambda word: places.get(word, 0.5).is_integer()) >= 1 - _RARE
        ordered = self._ordered({word: at for word, at in places.items() if at.is_integer() or not whole})
        if whole and not any(match["before"] or match["after"] for match in parts.values()):
            return Scale(tuple(map(str, self._run({int(places[word]): word for word in ordered}))), directed=False)
        return Scale(tuple(map(self.label, ordered)), directed=False)

    def letters(self) -> Scale:
        parts = {word: match for word in self.counts if (match := _LETTERED.fullmatch(word))}
        signs = {"+": -0.3, "": 0.0, "-": 0.3}
        ordered = self._ordered({word: ord(match["letter"]) + signs[match["sign"]] for word, match in parts.items()})
        if any(match["sign"] for match in parts.values()):
            return Scale(tuple(map(self.label, ordered)), directed=False)
        # Schools skip E. Any wider gap is no run of letters, and G, F and P must not be put in the alphabet's order.
        for before, after in pairwise(ordered):
            if ord(after) - ord(before) > 2:
                self._refuse(min(before, after, key=self.counts.__getitem__), ordered)
        return Scale(tuple(map(self.label, ordered)), directed=False)

    def words(self, ranks: dict[str, int]) -> Scale:
        ordered = self._ordered({word: ranks[word] for word in self.counts if word in ranks})
        return Scale(tuple(map(self.label, ordered)), directed=ranks is not _ROMAN)

    def _ordered(self, places: dict[str, float]) -> list[str]:
        """Refuses a grade that has no place, or that shares one with a commoner grade."""
        firsts = {place: word for word, place in reversed(places.items())}
        ordered = [firsts[place] for place in sorted(firsts)]
        for word in self.counts:
            if word not in ordered and not is_missing(self.cells[word]):
                self._refuse(word, ordered)
        return ordered

    def _run(self, words: dict[int, str]) -> Sequence[int]:
        """Whole numbers in order, with any between them that no unit was given."""
        numbers = list(words)
        if len(numbers) < 2:
            return numbers
        step = min(after - before for before, after in pairwise(numbers))
        for end, neighbour in ((numbers[-1], numbers[-2]), (numbers[0], numbers[1])):
            gap, rare = abs(end - neighbour), self.counts[words[end]] <= max(1, _RARE * sum(self.counts.values()))
            closed_bridge = end == 0 and gap <= 4 * step
            if not closed_bridge and gap > step * (2 if rare else 4):
                self._refuse(words[end], list(words.values()))
        return range(numbers[0], numbers[-1] + 1) if step == 1 and numbers[-1] - numbers[0] < MOST_GRADES else numbers

    def _refuse(self, word: str, known: list[str]) -> NoReturn:
        others = ", ".join(self.label(each) for each in known if each != word)
        self.series.refuse(
            self.cells[word],
            f"has no clear place among the grades {others}. Correct it, or if it means that there is no grade, "
            f"give --missing {quoted(name_of(self.cells[word]))}. If it is a grade, list them all from best "
            f"to worst with {ORDER}",
        )

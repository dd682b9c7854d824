"""Rows of a table that are not readings: repeated headings, remarks, subtotals and limits."""

import re
from typing import Any

import numpy as np

from simcbm.arrays import Bools
from simcbm.records.remarks import Cells
from simcbm.records.values.dates import is_time
from simcbm.records.values.headings import Role, role_of
from simcbm.records.values.measures import is_measure
from simcbm.records.values.text import folded, is_missing, most_of, name_of

LIMIT = "with a limit"
_TOTALS = {"total", "totals", "subtotal", "sum", "summe", "gesamt", "mean", "average", "avg", "median", "mittelwert"}
_TOTALS |= {"zwischensumme", "ergebnis", "durchschnitt", "moyenne", "promedio"}
# "Max" could be a name, so these count only beside a total, at the foot of the table, or with a unit's name.
_SPREADS = {"min", "max", "minimum", "maximum", "sd", "std", "stdev", "stddev", "count", "range", "media"}
_LIMITS = {"limit", "limits", "threshold", "tmin", "grenzwert", "allowable", "allowed", "retirement", "renewal"}
_LIMITS |= {"limite", "límite", "seuil", "grenze", "verschleissgrenze"}
_MARKS = {"alarm", "alert", "warning", "nominal", "target", "tolerance", "spec", "specification", "required"}
_FILLERS = {"grand", "overall", "fleet", "all", "of", "for", "per", "the", "sub", "dev", "upper", "lower", "failure"}
_FILLERS |= {"unit", "units", "site", "plant", "round", "service", "action", "replacement", "sous"}
_TELLING = _TOTALS | _SPREADS | _LIMITS | _MARKS
_ANY_TELLING = re.compile("|".join(_TELLING), re.IGNORECASE)
_REMARK = re.compile(r"# |//|```|[-=_]{3}|\*|\(|.*: |(\S+\s+){2}[a-z]")


def contents(cells: Cells) -> list[str]:
    return [", ".join(name_of(cell) for cell in row if cell != "") for row in cells]


def is_summary(name: str) -> bool:
    return bool(words := set(_words(name))) and words <= _TELLING | {"highest", "lowest", "worst", "best"}


def strays_in(heading: Cells, cells: Cells) -> dict[str, Bools]:
    """The rows of each kind, by how the sentence "Left out row 3, ..." ends."""
    numeric = np.array([most_of(column, is_time) for column in cells.T], bool)
    labels = _labels(heading, cells, numeric)
    at_foot = np.logical_and.accumulate([bool(words) for words in labels[::-1]])[::-1]
    sure = any(words - _SPREADS for words in labels) or (at_foot.sum() > 1 and len(set(filter(None, labels))) > 1)
    summaries = np.array([bool(words) for words in labels], bool) & sure
    limits = np.array([bool(words & _LIMITS) and not words & _MARKS for words in labels], bool)
    return {
        "where the headings are repeated": (cells == heading).all(axis=1) & (not any(map(is_time, heading))),
        "with units of measure": (np.arange(len(cells)) == 0) & (len(cells) > 0 and _holds_measures(cells[0])),
        LIMIT: limits,
        "with a total, an average or a set value": summaries,
        "with only a remark": _remarks(cells, numeric),
    }


def _labels(heading: Cells, cells: Cells, numeric: Bools) -> list[frozenset[str]]:
    """For each row, the words that say what it sums up or sets. A grade of "average" further along does not count."""
    labels = [frozenset[str]()] * len(cells)
    naming = [index for index, cell in enumerate(heading) if role_of(name_of(cell)) in (Role.UNIT, Role.PLACE)]
    first = np.argmax(cells != "", axis=1) if cells.size else []
    for index, column in enumerate(cells.T):
        distinct = dict.fromkeys(column) if _may_hold_labels(column) else {}
        if telling := [cell for cell in distinct if _may_tell(cell)]:
            known = {" ".join(_words(cell)) for cell in {*distinct, *cells[:, naming[:3] or [0]].ravel()}}
            found = {cell: words for cell in telling if (words := _label_of(cell, known))}
            anywhere = numeric[index] or index in naming
            for row, cell in enumerate(column):
                if cell in found and (anywhere or first[row] == index):
                    labels[row] = found[cell]
    return labels


def _may_hold_labels(column: Cells) -> bool:
    """One search of all the text is far quicker than one of each cell."""
    try:
        text = " ".join(column.tolist()).casefold()
    except TypeError:
        return True
    return any(word in text for word in _TELLING if word[0] in text)


def _may_tell(cell: Any) -> bool:
    """Most cells are plain numbers, and the search is slow."""
    return isinstance(cell, str) and bool(cell.strip("0123456789.,-")) and _ANY_TELLING.search(cell[:200]) is not None


def _words(cell: Any) -> list[str]:
    return re.findall(r"[^\W_]+", folded(cell)[:200])


def _label_of(cell: str, known: set[str]) -> frozenset[str]:
    """ "P1 Average" is a label where P1 is a name. "Limit switch 2" is a unit."""
    words = _words(cell)
    rest = [word for word in words if word not in _TELLING]
    plain = [word for word in rest if word not in _FILLERS]
    named = [word for word in plain if not is_measure(word) and role_of(word) is not Role.READING]
    telling = frozenset(words) & _TELLING
    if not (named and telling):
        return telling
    return telling | {"of a unit"} if any(" ".join(each) in known for each in (rest, plain, named)) else frozenset()


def _holds_measures(row: Cells) -> bool:
    """A second row of headings, such as "h" and "mm", or the rule under the first."""
    texts = [name_of(cell) for cell in row if cell != ""]
    if any(char.isdigit() for text in texts for char in text):
        return False
    return any(
        re.fullmatch(r"[(\[].*|[-=:+]{3,}", text)
        or (is_measure(text) and not (len(text) == 1 and text.isupper()))
        or (text.islower() and role_of(text) is Role.TIME)
        for text in texts
    )


def _remarks(cells: Cells, numeric: Bools) -> Bools:
    """A lone sentence, or words where the numbers belong and no number beside them. A lone name is a unit."""
    found = np.zeros(len(cells), bool)
    filled = cells != ""
    for row in np.flatnonzero(filled.sum(axis=1) < max(np.median(filled.sum(axis=1)) if cells.size else 0, 2)):
        said = [(index, name_of(cell)[:200]) for index, cell in enumerate(cells[row]) if not is_missing(cell)]
        if not any(is_time(text) for _, text in said):
            lone = filled[row].sum() == 1 and _REMARK.match(name_of(cells[row][filled[row]][0])[:200])
            found[row] = bool(lone) or any(numeric[index] and index and " " in text for index, text in said)
    return found

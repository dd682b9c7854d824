"""A column of found and not found. What a yes or a tick means is for its heading to say: "Crack?" or "Passed?"."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.records.remarks import Remarks, quoted
from simcbm.records.scale import Scale
from simcbm.records.values.grades import is_answer, readings_in, spelling
from simcbm.records.values.headings import says
from simcbm.records.values.numbers import Style, is_number, numbers_in
from simcbm.records.values.text import NO, YES, Series

_TICKS, _CROSSES, _EMPTY_BOX = set("✓✔☑✅√"), set("x✗✘☒❌"), "☐"
_PASSING = "pass passed ok okay clear clean accept accepted acceptable sound intact good satisfactory free uncracked"
_FAILING = "fail failed reject rejected nok"
_FINDING = "found detected detection crack cracked cracking defect defective flaw indication leak hit finding damage"
_DENIAL = re.compile(r"\s*(?:no|nothing|none|without)[\s_-]+\w|.*(?<![a-z])not(?![a-z])", re.I)


def is_finding(cell: Any, scale: Scale) -> bool:
    marks = {*YES, *NO, *_TICKS, *_CROSSES, _EMPTY_BOX, "p", "f"}
    return _word(cell) in marks or is_answer(cell, scale) or (scale.sized and is_number(cell))


def findings_in(
    series: Series, heading: str, scale: Scale, style: Style, remarks: Remarks
) -> tuple[Floats, Floats | None]:
    """1 for found, 0 for not found and NaN for no result; and the sizes, if some finds are given by theirs.

    The `heading` is empty where the columns are named for units or times.
    """
    words = {cell: _word(cell) for cell in dict.fromkeys(series.cells)}
    numbers = [cell for cell in words if is_number(cell) and words[cell] != "0"]
    sized = set(numbers if scale.sized and any(words[cell] != "1" for cell in numbers) else ())
    meanings = _meanings({word for cell, word in words.items() if cell not in sized}, heading, remarks)
    meant = {cell: scale.label(meanings[word]) for cell, word in words.items() if word in meanings}
    meant |= dict.fromkeys(sized, scale.label(1))
    cells = np.array([meant.get(cell, cell) for cell in series.cells], object)
    readings = readings_in(replace(series, cells=cells), scale)
    if not sized:
        return readings, None
    sizes = replace(series, cells=np.array([cell if is_number(cell) else "" for cell in series.cells], object))
    values = numbers_in(sizes, style, remarks)
    return readings, np.where(values == 0, np.nan, values)


def _word(cell: Any) -> str:
    return spelling(cell).removesuffix("\ufe0f")  # which makes a tick an emoji


def _meanings(words: set[str], heading: str, remarks: Remarks) -> dict[str, int]:
    """Of the words that the column settles. The sensor reads the others, or refuses them."""
    passing, failing = says(heading, _PASSING), says(heading, _FAILING)
    meanings = {"p": 0, "f": 1} if {"p", "f"} <= words or passing or failing else {}
    yes, no = words & YES, words & (NO | {"f"} if "t" in words else NO)
    if passing and failing and (unclear := sorted(yes | no)):
        raise InputError(
            f"column {quoted(heading)} holds {quoted(unclear[0])}, which could be a pass or a fail. Write pass or fail"
        )
    if passing == failing and (passing or not says(heading, _FINDING)):
        return meanings | dict.fromkeys(yes, 1) | dict.fromkeys(no, 0)

    ticks, crosses = words & _TICKS, words & _CROSSES
    yes_finds = passing == bool(_DENIAL.match(heading))
    if ticks:
        yes, no = yes | ticks, no | crosses
    elif yes_finds and not yes:  # under "Passed", a cross may be a tick in a box, or its opposite
        yes = crosses
    no |= words & {_EMPTY_BOX}
    if yes & {*ticks, *crosses} and words - yes == {""}:
        if not yes_finds:
            raise InputError(
                f"column {quoted(heading)} has ticks and empty cells, and an empty one could be a find or no "
                "inspection. Write pass or fail"
            )
        remarks.warn(
            f"column {quoted(heading)} has only ticks, so its empty cells were read as not found", "only-ticks"
        )
        no = {""}
    if yes and not yes_finds:
        remarks.note(f"Under the heading {quoted(heading)}, {quoted(min(yes))} was read as not found")
    return meanings | dict.fromkeys(yes, int(yes_finds)) | dict.fromkeys(no, int(not yes_finds))

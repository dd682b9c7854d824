"""A column that says how each life stands: failed, still working, or taken out while it worked."""

import re
import unicodedata
from collections.abc import Collection
from difflib import get_close_matches
from enum import IntEnum
from typing import Any, NoReturn

import numpy as np

from simcbm.arrays import Bools, Ints
from simcbm.errors import InputError, Notice, suggest
from simcbm.records.options import RecordOptions
from simcbm.records.questions import Answer, Question
from simcbm.records.remarks import Cells, Remarks, listed, quoted
from simcbm.records.table.columns import Column
from simcbm.records.values.headings import Role, says
from simcbm.records.values.text import NO, YES, folded, is_missing, name_of


class Fate(IntEnum):
    WORKING = 0
    FAILED = 1
    REMOVED = 2
    FOUND_FAILED = 3
    """At some time before the one that is given."""
    INSTALLED = 4
    """Only in a log, as the next is."""
    RETIRED = 5
    """Taken out, with nothing put in its place."""


def has_failed(fates: Ints) -> Bools:
    return np.asarray((fates == Fate.FAILED) | (fates == Fate.FOUND_FAILED))


# Unlike "ok" and "good", no inspector would give these as a grade.
_SURVIVES = (
    "censored, cens, right, right censored, suspended, suspension, susp, running, working, operating, operational, "
    "in service, in use, in operation, active, alive, survived, surviving, survivor, still running, still working, "
    "still in service, not failed, no failure, unfailed, runout, run out, end, end of observation, end of test, "
    "zensiert, in betrieb, en service"
)
_CHECKS = "s, c, ok, good, pass, passed, insp, inspection, inspected, inspect, check, checked, reading"
_INSTALLS = "installed, install, installation, commissioned, commissioning"
_RETIRES = "removed, retired, scrapped, withdrawn, decommissioned, sold, disposed, abandoned"
# A life that ends so was replaced. In a log, it may as well be a change of oil.
_UPKEEP = "preventive, preventative, pm, ppm, scheduled, planned maintenance"
_WORDS = {
    Fate.FAILED: "f, fail, failed, failure, fails, broken, broke, break, breakdown, dead, died, death, event, exact, "
    "uncensored, corrective, cm, unplanned, unscheduled, ausfall, ausgefallen, defekt, panne, fallo, falla",
    Fate.FOUND_FAILED: "left, left censored, interval, interval censored, found failed",
    Fate.WORKING: f"{_SURVIVES}, {_CHECKS}, {_INSTALLS}",
    Fate.REMOVED: f"replaced, replacement, renewed, planned, {_RETIRES}, {_UPKEEP}, planned replacement, "
    "preventive replacement, preventative replacement, scheduled replacement",
}
_FATES = {word: fate for fate, words in _WORDS.items() for word in words.split(", ")}
_FATES |= {f"{word} maintenance": _FATES[word] for word in ("corrective", "breakdown", "unplanned", "unscheduled")}
_VAGUE = {f"{word}{more}" for word in _UPKEEP.split(", ") for more in ("", " maintenance")}
_FATES |= dict.fromkeys(_VAGUE, Fate.REMOVED)
_IN_A_LOG = dict.fromkeys(_INSTALLS.split(", "), Fate.INSTALLED) | dict.fromkeys(_RETIRES.split(", "), Fate.RETIRED)
_ANSWERS = dict.fromkeys((*YES, "x", "✓"), True) | dict.fromkeys(NO, False)

FAILURE = "fail failed failure broken broke breakdown dead died death ausfall ausgefallen defekt panne fallo falla"
_EVENT = f"{FAILURE} event observed uncensored delta"
_SURVIVAL = "censored suspended suspension running working operating active alive survived surviving ok zensiert"
_EITHER = "status state d e flag outcome result indicator"
_CENSORING = re.compile(r"(?<!un)(?:[cz]e?ns|\br?c\b)", re.IGNORECASE)
_LIKE_FAILURE = f"{FAILURE} repair repaired fault trip leak emergency corrective burst seized replacement replaced"
_MOST_WORDS = 12
UNKNOWN_MODE = "unknown"


def may_tell_fates(column: Column) -> bool:
    """Whether its heading and most of its cells suit. Codes such as 1 and 2 suit, so that they get asked about."""
    words = [_word(cell) for cell in column.distinct[:20]]
    if column.role is Role.ADVICE or len(words) > _MOST_WORDS:
        return False
    spelled_out = any(_FATES.get(word) is Fate.FAILED and len(word) > 2 for word in words)
    if spelled_out or {*words} == {"f", "s"} or {*words} >= {"cm", "pm"}:
        return True
    known = sum(word in _FATES or word in _ANSWERS for word in words)
    headed = says(column.heading, f"{_EVENT} {_SURVIVAL} {_EITHER} service") or _CENSORING.search(column.heading[:200])
    return bool(headed) and 2 * known >= len(words) > 0


def is_flag(column: Column) -> bool:
    """Whether it answers some question with yes and no, whatever the question is."""
    words = {_word(cell) for cell in column.distinct[:3]}
    return len(column.distinct) == 2 and (
        {_ANSWERS.get(word) for word in words} == {True, False} or words == {"t", "f"}
    )


def names_survivors(column: Column) -> bool:
    """Whether it has a word for a unit that still runs. Its other words may then be ways to fail."""
    words = {_word(cell) for cell in column.distinct[:60]}
    places = set() if says(column.heading, f"{_EVENT} {_EITHER}") else {"right", "end"}
    return 1 < len(column.distinct) <= 60 and not words.isdisjoint({*_SURVIVES.split(", ")} - places)


def bounds_a_life(cell: Any) -> bool:
    """Whether it says that a unit went in, was taken out while it worked, or still runs."""
    return _FATES.get(word := _word(cell)) in (Fate.WORKING, Fate.REMOVED) and word not in _CHECKS.split(", ")


def is_retirement(cell: Any) -> bool:
    return _IN_A_LOG.get(_word(cell)) is Fate.RETIRED or _word(cell) in ("inactive", "out of service")


def fates_in(
    column: Column,
    options: RecordOptions,
    remarks: Remarks,
    *,
    in_log: bool = False,
    blank_mode: Fate | None = None,
    among_readings: bool = False,
    censored: Any = None,
) -> Ints:
    """In a column of modes, any word but a survivor's is a way to fail, and `blank_mode` is what an empty cell is.

    `censored` is a cell that the times show to mark survivors, where the column is a flag.
    """
    words = {_word(cell): cell for cell in dict.fromkeys(column.cells)}
    planned = _held(column, words, options.planned, "--planned")
    if both := planned & (failed := _held(column, words, options.failed, "--failed")):
        raise InputError(f"{quoted(name_of(words[both.pop()]))} is given to --failed and to --planned. Leave one out")
    if failed:
        meanings = _as_told(words, failed, in_log)
    elif blank_mode is not None:
        meanings = _as_modes(words, blank_mode, among_readings)
    else:
        meanings = _as_written(column, {word: words[word] for word in words if word not in planned}, options, censored)
    if in_log:
        meanings |= {word: _IN_A_LOG[word] for word in words.keys() & _IN_A_LOG.keys() - failed}
    if unknown := sorted(words.keys() - meanings.keys() - planned):
        _ask_about(column, words, meanings, unknown, in_log and not planned)
    if in_log:
        meanings |= dict.fromkeys(_upkeep(column, words, meanings, options, remarks), Fate.WORKING)
    meanings |= dict.fromkeys(planned, Fate.REMOVED)

    sides: dict[str, list[str]] = {"failed": [], "replaced as planned": [], "not failed": []}
    for word, cell in words.items():
        side = "replaced as planned" if in_log and meanings[word] is Fate.REMOVED else "not failed"
        side = "failed" if meanings[word] in (Fate.FAILED, Fate.FOUND_FAILED) else side
        sides[side].append(quoted(name_of(cell)) if word else "nothing")
    said = [f"{listed(cells)} as {side}" for side, cells in sides.items() if cells]
    remarks.note(f"In column {column.label}, read {', and '.join(said)}")
    fates: Ints = column.series.convert(lambda cell: meanings[_word(cell)], np.int8)
    return fates


def held_among(column: Column, values: Collection[str], but: Collection[str] = ()) -> tuple[str, ...]:
    """Those of the `values` that the column holds."""
    words = set(map(_word, dict.fromkeys(column.cells))) - set(map(_word, but))
    return tuple(value for value in values if _word(value) in words)


def modes_in(column: Column, failed: Bools, remarks: Remarks) -> Cells:
    """Spellings that differ in capitals, punctuation, a plural or the word "failure" are one mode: the commonest."""
    cells, counts = column.cells[failed].tolist(), dict[Any, int]()
    for cell in cells:
        counts[cell] = counts.get(cell, 0) + 1
    usual: dict[str, str] = {"": UNKNOWN_MODE, UNKNOWN_MODE: UNKNOWN_MODE}
    modes = {}
    for cell in sorted(counts, key=lambda cell: -counts[cell]):
        modes[cell] = usual.setdefault(_mode_key(cell), name_of(cell))
    if merged := [f"{quoted(it)} as {quoted(mode)}" for it, mode in modes.items() if name_of(it) not in (mode, "")]:
        remarks.note(f"In column {column.label}, read {listed(merged)}")
    keys = [key for key in usual if key.isalpha() and len(key) > 3][:200]
    alike = [(key, near[0]) for at, key in enumerate(keys) if (near := get_close_matches(key, keys[:at], 1, 0.82))]
    alike = [(one, other) for one, other in alike if one[:-1] != other[:-1]]  # spring A is not spring B
    alike += [(short, key) for key in keys if (short := _without_vowels(key, list(usual)[:200]))]
    if alike := list(dict.fromkeys(alike)):
        pairs = listed((f"{quoted(usual[one])} and {quoted(usual[other])}" for one, other in alike), 3)
        doubt = f"these modes in column {column.label} are nearly the same, and were kept apart: {pairs}"
        remarks.warn(
            Notice("similar-modes", f"{doubt}. If they are one, spell it one way, or its wear-out may go unseen")
        )
    found = np.full(failed.size, "", object)
    found[failed] = [modes[cell] for cell in cells]
    return found


def _mode_key(cell: Any) -> str:
    text = "" if is_missing(cell) else folded(cell)
    text = re.sub(r"\b(?:failures?|failed)\b", "", text).strip() or text
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", re.sub(r"(?<=[a-z]{2}[a-rt-z])s\b", "", text))


def _without_vowels(key: str, others: Collection[str]) -> str:
    """The first of the `others` that may be short for it, as brg is for bearing."""
    shorts = (each for each in others if re.fullmatch("[a-z][^aeiou\\W\\d]{2,4}", each) and len(each) < len(key))
    return next((each for each in shorts if re.match(".*".join(each), key)), "")


def _word(cell: Any) -> str:
    word = unicodedata.normalize("NFKC", folded(cell)).replace("-", " ").replace("_", " ").removesuffix(".")
    if word[:2] in ("0.", "0,", "1.", "1,") and not word[2:].strip("0"):
        return word[0]
    return "" if is_missing(cell) else "-1" if folded(cell) in ("-1", "-1.0") else word


def _held(column: Column, words: Collection[str], values: Collection[str], option: str) -> set[str]:
    for value in values:
        if _word(value) not in words:
            known = [name_of(cell) for cell in column.distinct[:30]]
            raise InputError(
                f"{option}: no row of column {column.label} holds {quoted(value)}. {suggest(value, known)}"
            )
    return set(map(_word, values))


def _as_told(words: dict[str, Any], failed: set[str], in_log: bool) -> dict[str, Fate]:
    # A unit that failed in some other way is out of service, and tells only that it had not yet failed in this one.
    others = {word: Fate.WORKING if _FATES.get(word, Fate.WORKING) is Fate.WORKING else Fate.REMOVED for word in words}
    if "f" in words and words.keys() & _ANSWERS.keys():
        others["f"] = Fate.WORKING
    if in_log:  # other work, or a failure of another kind, leaves the unit in place
        others |= {word: Fate.WORKING for word in words if _FATES.get(word) is not Fate.REMOVED}
    elif Fate.WORKING in map(_FATES.get, words):
        others |= {word: Fate.REMOVED for word in words if word and word not in _FATES | _ANSWERS}
    return others | {
        word: Fate.FOUND_FAILED if _FATES.get(word) is Fate.FOUND_FAILED else Fate.FAILED for word in failed
    }


def _as_modes(words: dict[str, Any], blank: Fate, among_readings: bool) -> dict[str, Fate]:
    """A mode may well be called C, or left. Among failures alone, a blank is a survivor only where no word is."""
    spoken: dict[str, Fate] = {
        word: fate for word in words if len(word) > 1 and (fate := _FATES.get(word)) in (Fate.WORKING, Fate.REMOVED)
    }
    if "left" in words:
        spoken.pop("right", None)
    spoken |= dict.fromkeys(words.keys() & {"0", "no", "false"}, Fate.WORKING)
    if Fate.WORKING not in spoken.values() or among_readings:
        spoken[""] = blank
    return dict.fromkeys(words, Fate.FAILED) | spoken


def _as_written(column: Column, words: dict[str, Any], options: RecordOptions, censored: Any) -> dict[str, Fate]:
    """Words speak for themselves. Only the heading, or the times, can say what yes and no are the answer to."""
    answers = {word: _ANSWERS[word] for word in words if word in _ANSWERS}
    if "f" in words and "t" in words:
        answers["f"] = False
    meanings = {word: _FATES[word] for word in words if word in _FATES and word not in answers}
    if answers and meanings.keys() & {"f", "s"}:  # false or failed; sí or suspended
        _ask(column)
    if Fate.REMOVED in meanings.values() and not answers and Fate.FAILED not in meanings.values():
        _ask(column)  # it may have been replaced because it failed
    if answers:
        yes_failed = _yes_means_failed(column, options.event is not None, answers.keys() <= {"1", "0"})
        if censored is not None and _word(censored) in answers:
            if yes_failed == answers[_word(censored)]:
                _ask(column)
            yes_failed = not answers[_word(censored)]
        if yes_failed is None:
            _ask(column)
        meanings |= {word: Fate.FAILED if answer == yes_failed else Fate.WORKING for word, answer in answers.items()}
    # Where only the failures are marked, or only the survivors by a yes, an empty cell is the other.
    fates = set(meanings.values())
    if Fate.WORKING not in fates and all(answers.values()):
        meanings[""] = Fate.WORKING
    elif answers and all(answers.values()) and fates == {Fate.WORKING}:
        meanings[""] = Fate.FAILED
    return meanings


def _yes_means_failed(column: Column, named: bool, digits: bool) -> bool | None:
    heading = column.heading
    event, survival = says(heading, _EVENT), says(heading, f"{_SURVIVAL} service use")
    censoring = _CENSORING.search(heading[:200].replace("_", " "))
    if says(heading, "not non no without") or (event and (survival or censoring)):
        return None
    if censoring and (digits or not survival):  # under this heading, programs differ on which of 1 and 0 is a failure
        return None
    return not survival if event or survival or (named and (not heading or says(heading, _EITHER))) else None


def _upkeep(
    column: Column, words: dict[str, Any], meanings: dict[str, Fate], options: RecordOptions, remarks: Remarks
) -> list[str]:
    """The words of a log for planned work that is taken to leave the unit in place."""
    vague = [word for word in words if word in _VAGUE and meanings.get(word) is Fate.REMOVED]
    if options.failed:
        vague += [word for word in words if word and word not in _FATES | _ANSWERS and meanings[word] is Fate.WORKING]
    if not vague or options.planned:
        return vague
    values = tuple(name_of(words[word]) for word in vague)
    doubt = f"cannot tell whether {listed(map(quoted, values))} in column {column.label} put in a new part"
    if options.failed:
        renewing = Answer({"planned": values}).flags
        remarks.warn(Notice("planned-work", f"{doubt}. It was taken to leave the old one. If not, give {renewing}"))
        return vague
    failed = tuple(name_of(cell) for word, cell in words.items() if meanings.get(word) is Fate.FAILED)
    answers = [Answer({"planned": values}, "if it did"), Answer({"failed": failed}, "if it left the old one in place")]
    raise Question(doubt, answers[: 1 + bool(failed)])


def _ask(column: Column) -> NoReturn:
    censoring = bool(_CENSORING.search(column.heading[:200])) or says(column.heading, _SURVIVAL)

    def likelihood(cell: Any) -> tuple[bool, ...]:
        word = _word(cell)
        return says(word, _LIKE_FAILURE), _FATES.get(word) is not Fate.WORKING, _ANSWERS.get(word) is not censoring

    cells = sorted(column.distinct[:_MOST_WORDS], key=likelihood, reverse=True)
    values = [name_of(cell) for cell in cells if len(_word(cell)) < 2 or _FATES.get(_word(cell)) is not Fate.WORKING]
    answers = [Answer({"event": column.name, "failed": (value,)}) for value in values]
    raise Question(
        f"cannot tell which rows of column {column.label} are failures and which are censored. Say which value means "
        "a failure",
        answers,
        "Repeat --failed for each such value" if len(answers) > 2 else "",
    )


def _ask_about(
    column: Column, words: dict[str, Any], meanings: dict[str, Fate], unknown: list[str], in_log: bool
) -> NoReturn:
    sure = [word for word in words if meanings.get(word) in (Fate.FAILED, Fate.FOUND_FAILED)]
    likely = [word for word in unknown if says(word, _LIKE_FAILURE) and not names_survivors(column)]
    choices = [[*sure, *likely] if likely else [], [*sure, *filter(None, unknown)], sure]
    choices += [[*sure, word] for word in unknown[:4]]
    answers = [
        Answer({"event": column.name, "failed": tuple(name_of(words[word]) for word in choice)})
        for choice in dict.fromkeys(map(tuple, choices))
        if 0 < len(choice) <= _MOST_WORDS and (len(choice) < len(words) or len(words) == 1)
    ]
    vague = [word for word in words if word in _VAGUE]
    if in_log and answers:
        first = answers[0].options
        rest = tuple(name_of(words[it]) for it in vague or unknown if it and name_of(words[it]) not in first["failed"])
        if 0 < len(rest) < 3:
            answers.insert(not vague, Answer({**first, "planned": rest}, "if that work put in a new part"))
    if len(unknown) > 1 and names_survivors(column):
        answers.insert(1, Answer({"mode": column.name}, "to tell the ways of failing apart"))
    row = int(np.argmax(column.cells == words[unknown[0]]))
    others = f", nor does {listed(quoted(name_of(words[word])) for word in unknown[1:])}" if unknown[1:] else ""
    raise Question(
        f"{column.place(row)}: {quoted(name_of(words[unknown[0]]))} does not say whether the unit failed{others}. Say "
        "which values mean a failure",
        answers,
    )

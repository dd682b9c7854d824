"""Readings at a limit tell only that the wear has got that far, and what is logged after a failure is not wear."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcbm.arrays import Floats
from simcbm.records.history import Life
from simcbm.records.remarks import Remarks, listed, quoted


def with_limits_censored(lives: list[Life], failure_level: float | None, remarks: Remarks) -> list[Life]:
    if written := _bounds_in(lives):
        remarks.note(f"Readings that are written as a bound, such as <0.1, and are taken as one: {written:,}")
    read, sense = [life for life in lives if life.age.size > 1], _sense(lives)
    if read and (end := _end_of_scale(read, sense)) is not None:
        lives = [_censored(life, sense, end) for life in lives]
        if _bounds_in(lives) > written:
            remarks.note(
                f"Readings pile up at {end:g} and never pass it, as at the end of a gauge's scale or of a lining. Each "
                f"is taken to mean {end:g} or {'more' if sense > 0 else 'less'}"
            )
    return until_failure(lives, failure_level, remarks.notes)


def until_failure(lives: list[Life], failure_level: float | None, notes: list[str]) -> list[Life]:
    """A life's own failure level goes before the common one."""
    cut = [
        _first(life, int((life.age <= max(life.end, life.age[0])).sum()))
        if life.failed and (life.age > life.end).any()
        else life
        for life in lives
    ]
    _report(lives, cut, "after a failure that is marked", notes)
    stopped = _until_stalled(cut, _sense(cut), failure_level)
    _report(cut, stopped, "that stand still after the failure level was reached", notes)
    return stopped


def _bounds_in(lives: Sequence[Life]) -> int:
    return sum(int(np.count_nonzero(life.censored)) for life in lives if life.censored is not None)


def _sense(lives: Sequence[Life]) -> int:
    return 1 if sum(np.sign(life.reading[-1] - life.reading[0]) for life in lives if life.age.size) >= 0 else -1


def _first(life: Life, count: int) -> Life:
    """With so many of its readings."""
    censored = None if life.censored is None else life.censored[:count]
    repairs = tuple(first for first in life.repairs if first < count)
    return replace(
        life, age=life.age[:count], reading=life.reading[:count], censored=censored, repairs=repairs, unconfirmed=None
    )


def _end_of_scale(lives: Sequence[Life], sense: int) -> float | None:
    """The most worn reading, where units stop at it or arrive at it far more often than at any other."""
    damage = [sense * life.reading for life in lives]
    values, counts = np.unique(np.concatenate([np.unique(each) for each in damage]), return_counts=True)
    end, arrived = values[-1], counts[-1]
    if values.size < 4 or any(each[0] == end for each in damage if each.min() < end):
        return None
    moved = np.concatenate([np.diff(life.age) > 0 for life in lives])
    before, after = (np.concatenate([each[part] for each in damage])[moved] for part in (slice(-1), slice(1, None)))
    stays, others = (after == end)[before == end], (after == before)[before < end]
    chance = (others.sum() + 1) / (others.size + 2)  # of a step too small to show
    stalls = stays.sum() > 0.7 * stays.size and chance ** stays.sum() < 0.01
    piles_up = arrived >= 3 and arrived > 1.4 * counts[values.size // 2 : -1].max() + 1
    return float(sense * end) + 0.0 if stalls or piles_up else None


def _censored(life: Life, sense: int, end: float) -> Life:
    if not (at := life.reading == end).any():
        return life
    return replace(life, censored=np.where(at, sense, 0 if life.censored is None else life.censored))


def _until_stalled(lives: list[Life], sense: int, common: float | None) -> list[Life]:
    """Units that are left to run wear on past the failure level, and those readings count. Failed ones stand still."""
    past: dict[int, tuple[Floats, float]] = {}
    expected = moved = hover = 0.0
    standing = []
    cut = list(lives)
    for place, life in enumerate(lives):
        if (level := common if life.failure_level is None else life.failure_level) is None or life.age.size < 3:
            continue
        damage = sense * (life.reading - level)
        first = int(np.argmax(damage >= 0))
        if damage[0] >= 0 or any(repair > first for repair in life.repairs):
            continue
        if not first or life.age[first] == life.age[-1]:
            past[place] = damage, level
            continue
        recent = int(np.searchsorted(life.age, life.age[first] * 0.6 + life.age[0] * 0.4, side="right")) - 1
        grown, noise = damage[first] - damage[recent], _noise(damage[: first + 1])
        away = float(np.abs(damage[first + 1 :]).mean())
        if (same := int(np.argmax(damage[::-1] != damage[-1]))) > 2 and damage[-1] > 0:  # it is carried forward
            cut[place] = _ended(life, damage.size - same, float(life.reading[-1]), 0)
            continue
        standing.append(away <= max(2 * noise, grown / 8))
        if standing[-1]:
            past[place], hover = (damage, level), min(hover, max(float(damage[first:].min()), 0.1 * damage[0]))
        ahead = grown * (life.age[-1] - life.age[first]) / (life.age[first] - life.age[recent] or np.inf)
        if ahead > 3 * noise:
            expected, moved = expected + ahead, moved + min(away, ahead)
    # A gauge's noise makes the readings hover about the limit, so those that come as near as any of them are at it.
    for place, (damage, level) in past.items() if moved < 0.125 * expected and np.mean(standing) > 0.75 else ():
        if damage.max() >= 0 or (damage[-2:] >= hover).all():
            cut[place] = _ended(lives[place], int(np.argmax(damage >= hover)), level, sense)
    return cut


def _ended(life: Life, last: int, reading: float, side: int) -> Life:
    """With this as its last reading."""
    kept = _first(life, last + 1)
    kept = replace(
        kept, reading=np.r_[kept.reading[:-1], reading], end=life.end if life.failed else float(kept.age[-1])
    )
    return _censored(kept, side, reading) if side else kept


def _noise(damage: Floats) -> float:
    return float(np.median(np.abs(np.diff(damage, 2)))) / 1.65 if damage.size > 2 else 0.0


def _report(lives: Sequence[Life], cut: Sequence[Life], which: str, notes: list[str]) -> None:
    lost = [(life.unit, life.age.size - kept.age.size) for life, kept in zip(lives, cut, strict=True)]
    if count := sum(each for _, each in lost):
        units = listed(dict.fromkeys(quoted(unit) for unit, each in lost if each))
        notes.append(f"Readings {which}, which are not wear and were left out: {count:,}, of {units}")

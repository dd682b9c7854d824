"""Readings at a limit tell only that the wear has got that far, and what is logged after a failure is not wear."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcbm.arrays import Floats
from simcbm.records.history import Life
from simcbm.records.remarks import Remarks, listed, quoted


def with_limits_censored(lives: list[Life], failure_level: float | None, remarks: Remarks) -> list[Life]:
    """A life's own failure level goes before the common one."""
    lives = _until_marked_failures(lives, remarks)
    if not (read := [life for life in lives if life.age.size > 1]):
        return lives
    if written := sum(int(np.count_nonzero(life.censored)) for life in lives if life.censored is not None):
        remarks.note(f"Readings that are written as a bound, such as <0.1, and are taken as one: {written:,}")
    sense = 1 if sum(np.sign(life.reading[-1] - life.reading[0]) for life in read) >= 0 else -1
    if (end := _end_of_scale(read, sense)) is not None:
        lives = [_censored(life, sense, end) for life in lives]
        remarks.note(
            f"Readings pile up at {end:g} and never pass it, as at the end of a gauge's scale or of a lining. Each is "
            f"taken to mean {end:g} or {'more' if sense > 0 else 'less'}"
        )
    return _until_stalled(lives, sense, failure_level, remarks)


def _first(life: Life, count: int) -> Life:
    """With so many of its readings."""
    censored = None if life.censored is None else life.censored[:count]
    repairs = tuple(first for first in life.repairs if first < count)
    return replace(
        life, age=life.age[:count], reading=life.reading[:count], censored=censored, repairs=repairs, unconfirmed=None
    )


def _until_marked_failures(lives: list[Life], remarks: Remarks) -> list[Life]:
    late = [life.failed and bool((life.age > life.end).any()) for life in lives]
    cut = [
        _first(life, int((life.age <= life.end).sum())) if on else life for life, on in zip(lives, late, strict=True)
    ]
    _report(lives, cut, "after a failure that is marked", remarks)
    return cut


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


def _until_stalled(lives: list[Life], sense: int, common: float | None, remarks: Remarks) -> list[Life]:
    """Units that are left to run wear on past the failure level, and those readings count. Failed ones stand still."""
    crossings: dict[int, tuple[int, float]] = {}
    expected = moved = 0.0
    for place, life in enumerate(lives):
        if (level := common if life.failure_level is None else life.failure_level) is None or life.age.size < 3:
            continue
        damage = sense * (life.reading - level)
        first = int(np.argmax(damage >= 0))
        if not first or life.age[first] == life.age[-1] or any(repair > first for repair in life.repairs):
            continue
        recent = int(np.searchsorted(life.age, life.age[first] * 0.6 + life.age[0] * 0.4, side="right")) - 1
        grown, noise = damage[first] - damage[recent], _noise(damage[: first + 1])
        # It stands at the limit, or its last true reading is carried forward.
        away = float(np.abs(damage[first + 1 :]).mean()) if np.ptp(damage[first:]) else 0.0
        if away <= max(2 * noise, grown / 4):
            crossings[place] = first, level
        ahead = grown * (life.age[-1] - life.age[first]) / (life.age[first] - life.age[recent] or np.inf)
        if ahead > 3 * noise:
            expected, moved = expected + ahead, moved + 2 * min(away, ahead)
    if moved >= 0.25 * expected:
        return lives
    cut = list(lives)
    for place, (first, level) in crossings.items():
        life, kept = lives[place], _first(lives[place], first + 1)
        if np.ptp(life.reading[first:]):  # it is only the limit, read with noise
            kept = replace(kept, reading=np.r_[kept.reading[:-1], level])
        kept = _censored(kept, sense, level)
        cut[place] = kept if life.failed else replace(kept, end=float(kept.age[-1]))
    _report(lives, cut, "that stand still after the failure level was reached", remarks)
    return cut


def _noise(damage: Floats) -> float:
    return float(np.median(np.abs(np.diff(damage, 2)))) / 1.65 if damage.size > 2 else 0.0


def _report(lives: Sequence[Life], cut: Sequence[Life], which: str, remarks: Remarks) -> None:
    lost = [(life.unit, life.age.size - kept.age.size) for life, kept in zip(lives, cut, strict=True)]
    if count := sum(each for _, each in lost):
        units = listed(dict.fromkeys(quoted(unit) for unit, each in lost if each))
        remarks.note(f"Readings {which}, which are not wear and were left out: {count:,}, of {units}")

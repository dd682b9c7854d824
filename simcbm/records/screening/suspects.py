"""Find the readings that cannot be right. Every limit comes from the other readings, and errs toward believing."""

import re

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.records.screening.readings import ScreenedReadings

# What loggers and people write for "no reading".
_CODE = re.compile(r"-?9{2,}(\.9+)?|-?9\.9{2,}|0|-1|-9|-?8{3,}|-999\.25|-?3276[78]|6553[45]|-?214748364[78]|4294967295")
# A limit is at least this share of the readings' range, so that nothing small is ever left out.
_LEAST = 0.15


def suspects_among(readings: ScreenedReadings) -> dict[int, str]:
    """For each row of the log that holds one, how the sentence "999 ..." ends."""
    reasons: dict[int, str] = {}
    for find, reason in (
        (_codes, "looks like a code for a missing reading"),
        (_slips, "is far from the readings before and after it"),
        (_spikes, "is far from the readings before and after it"),
        (_odd_firsts, "is far from the next reading, and from what a new unit reads"),
        (_odd_lasts, "is far from the reading before it, and no later one confirms it"),
    ):
        if readings.row.size < 4:
            break
        found = find(readings)
        reasons |= dict.fromkeys(readings.row[found].tolist(), reason)
        readings = readings.only(~found) if found.any() else readings
    return reasons


def _is_code(values: Floats) -> Bools:
    distinct = np.unique(values)
    round_ = distinct[(np.round(distinct * 100) == np.round(distinct * 100, 6)) | (np.abs(distinct) > 9)]
    return np.isin(values, [value for value in round_.tolist() if _CODE.fullmatch(f"{value:.12g}")])


def _codes(readings: ScreenedReadings) -> Bools:
    """Codes that lie far outside the range of the other readings. Most units' first reading is no code."""
    coded, value = _is_code(readings.value), readings.value
    for code in np.unique(value[coded]):
        if 2 * (value[readings.first] == code).sum() > readings.first.sum() and abs(code) < 99:
            coded &= value != code
    if (~coded).sum() < max(coded.sum(), 3):
        return np.zeros(value.size, bool)
    low, high = np.quantile(value[~coded], [0.01, 0.99], method="nearest")
    # 0 is where rising readings begin, and 99.9 is where falling percentages do.
    others = readings.only(~coded)
    may_be_new = readings.first & (others.sense * (low - value) > 0) & (value >= 0) & (value < 100)
    # Under readings that are all positive, a negative code need not be so far out. Nor need a 0, where they fall.
    impossible = (low > 0) & ((value < 0) | ((value == 0) & (others.sense < 0)))
    near, far = _LEAST * (high - low), 1.5 * (high - low)
    margin = np.where(impossible, np.clip(3 * others.stride, near, far), far)
    return np.asarray(coded & ~may_be_new & (np.maximum(low - value, value - high) > margin))


def _slips(readings: ScreenedReadings) -> Bools:
    """A 0, or a reading that a moved decimal mark or a lost sign explains, need not be so far from its neighbours."""
    value, neighbours = readings.value, [np.roll(readings.value, 1), np.roll(readings.value, -1)]
    low, high = np.min(neighbours, axis=0), np.max(neighbours, axis=0)
    meant = np.outer([10, 100, 0.1, 0.01, -1], value)
    fits = (value == 0) | ((meant >= low - readings.stride / 4) & (meant <= high + readings.stride / 4)).any(axis=0)
    out = np.maximum(low - value, value - high)
    # After a repair that is not marked, the next reading is less worn than the one before.
    onward = readings.sense * (neighbours[1] - neighbours[0]) > -readings.stride / 4
    far = out > max(3 * readings.stride, _LEAST * readings.travel)
    return np.asarray(~readings.first & ~readings.last & fits & onward & far & (out > (high - low) / 2))


def _limit(readings: ScreenedReadings) -> Floats:
    """How far noise cannot reach. Few readings tell their scatter poorly."""
    times = 7 + 40 / max(np.isfinite(readings.bend).sum(), 1)
    # An exact zero is a likelier mistake than any other value.
    return np.maximum(np.where(readings.value == 0, 0.6, 1) * times * readings.scatter, _LEAST * readings.travel)


def _spikes(readings: ScreenedReadings) -> Bools:
    """Readings that leave the path, where the next one is back on it. The same value again and again counts once."""
    repeat = (readings.step == 0) & _is_code(readings.value)
    damage, spell, limit = readings.damage[~repeat], readings.spell[~repeat], _limit(readings)[~repeat]
    size, found = damage.size, np.zeros(damage.size, bool)
    for width in 1, 2:
        if size < width + 2:
            break
        before, after = damage[: -width - 1], damage[width + 1 :]
        between = np.array([damage[1 + shift : size - width + shift] for shift in range(width)])
        out = np.maximum(
            between.min(axis=0) - np.maximum(before, after), np.minimum(before, after) - between.max(axis=0)
        )
        needed = limit[1:-width] if width == 1 else np.maximum(limit[1:-width], readings.travel)
        out[
            (spell[: -width - 1] != spell[width + 1 :])
            | (out <= needed)
            | (before - after > np.maximum(needed, out / 4) / 2)
        ] = 0
        # The neighbour of a spike can look like one the other way.
        at = np.flatnonzero((out > 0) & (out >= np.r_[0, out[:-1]]) & (out > np.r_[out[1:], 0]))
        at = at[~found[at] & ~found[at + width + 1]]
        for shift in range(width):
            found[at + 1 + shift] = True
    return np.asarray(found[np.cumsum(~repeat) - 1])


def _leap(readings: ScreenedReadings) -> Floats:
    """For each reading, the step from the one before that wear cannot make, going by the steps that are confirmed."""
    size = np.abs(readings.step) / np.maximum(readings.wait / readings.gap, 1)
    confirmed = size[~readings.first & ~readings.last & ~np.roll(readings.first, 1)]
    known = size[~readings.first]
    if known.size < 3:
        return np.full(size.size, np.inf)
    largest = max(np.quantile(confirmed, 0.999) if confirmed.size else 0, 2 * np.median(known))
    leap = (3 + 20 / max(confirmed.size, 2)) * largest * np.maximum(readings.wait / readings.gap, 1)
    return np.asarray(np.maximum(leap, 2 * _LEAST * readings.travel))


def _odd_firsts(readings: ScreenedReadings) -> Bools:
    """More worn than the readings after it; or far less worn than they are and than other units are at first."""
    step, first = np.roll(readings.step, -1), readings.first & ~readings.last
    third = np.roll(readings.step, -2)  # NaN where there is none
    too_worn = first & (-step > 1.5 * _limit(readings)) & (np.abs(third) < -step / 2)
    starts = readings.damage[readings.first]
    # With no units to compare, a jump from near nought is wear.
    apart = np.median(starts) - readings.damage > step / 2 if starts.size > 2 else np.abs(readings.value) > step / 4
    leap = np.roll(_leap(readings), -1)
    if starts.size > 2:  # where the others agree on what new is, less will do
        spread = max(1.5 * np.median(np.abs(starts - np.median(starts))), np.median(readings.scatter))
        newer = np.median(starts) - readings.damage > max(6 * spread, 2 * _LEAST * readings.travel)
        usual = readings.stride * np.maximum(np.roll(readings.wait, -1) / readings.gap, 1)
        leap = np.where(newer, np.minimum(leap, 3 * usual), leap)
    return np.asarray(too_worn | (first & apart & (step > leap)))


def _odd_lasts(readings: ScreenedReadings) -> Bools:
    """A leap, unless many units end in one, as when wear runs away; or a fall that noise cannot explain."""
    # Zeros for "missing" may run on to the end.
    kept = ~((readings.step == 0) & _is_code(readings.value))
    ends = readings.only(kept)
    leaps = ends.last & (ends.step > _leap(ends))
    if leaps.sum() > max(2, ends.last.sum() / 3):
        leaps &= ends.step > 5 * np.median(ends.step[leaps])
    falls = ends.last & (-ends.step > 1.5 * _limit(ends))
    return np.asarray((leaps | falls)[np.cumsum(kept) - 1])

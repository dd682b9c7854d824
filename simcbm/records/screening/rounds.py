"""Rounds of inspection in which all units step together, as after a change of gauge or of inspector."""

from collections import deque
from typing import NamedTuple

import numpy as np
import scipy

from simcbm.arrays import Floats, Ints
from simcbm.records.clock.log import Log
from simcbm.records.remarks import Remarks, listed
from simcbm.records.screening.readings import ScreenedReadings

_FEWEST_UNITS = 3
# A shift must be this many standard errors, this share of the readings' range, and shown by this share of the units.
_ERRORS, _LEAST, _SHARED = 4.5, 0.03, 0.8


class _Shift(NamedTuple):
    """How the step into a round differs from the usual."""

    round: int
    time: float
    size: float
    """In the readings' own terms."""
    errors: float
    """By how many standard errors it stands out from the steps beside it. 0 where it is slight or not shared."""


def check_rounds(log: Log, readings: ScreenedReadings, remarks: Remarks) -> None:
    shifts, apart, lasting = deque(_shifts(readings) if readings.row.size else ()), [], []
    while shifts:
        shift = shifts.popleft()
        undone = shifts and shifts[0].round == shift.round + 1 and 0.4 < -shifts[0].size / (shift.size or np.inf) < 2.5
        # The two steps share a reading, so their errors add up to the root of 3.
        if undone and shift.errors + shifts[0].errors > np.sqrt(3) * _ERRORS and shift.errors:
            apart.append(shift._replace(size=(shift.size - shifts.popleft().size) / 2))
        elif shift.errors > _ERRORS:
            lasting.append(shift)
    if len(apart) > 1:  # among rounds that come and go, half of a pair is no lasting shift
        lasting = [shift for shift in lasting if abs(shift.size) > 1.5 * np.median([abs(each.size) for each in apart])]
    if lasting:
        named = (f"by about {shift.size:+.2g} from the round at {log.when(shift.time)} on" for shift in lasting)
        remarks.warn(
            f"all units' readings shift together, {listed(named, 4, '; ')}. A change of gauge or of method does that, "
            "and the fit takes it for wear or noise. If it is not wear, correct the readings by that much",
            "round-shift",
        )
    if apart:
        named = (f"{log.when(shift.time)} ({shift.size:+.2g})" for shift in apart)
        remarks.warn(
            f"all units read apart from the rounds before and after, at {listed(named)}. Another gauge, inspector or "
            "test does that. If so, correct those rounds, or leave them out with --where COL=VALUE",
            "round-apart",
        )


def _shifts(readings: ScreenedReadings) -> list[_Shift]:
    """Wear that speeds up or slows gives no step that stands out from both of those beside it."""
    moments = np.unique(readings.time)
    begins = moments[np.diff(moments, prepend=-np.inf) > 0.3 * readings.gap]  # a round may take some days
    round_of = np.searchsorted(begins, readings.time, side="right") - 1
    stepped = (np.diff(round_of, prepend=-2) == 1) & ~readings.first & (readings.wait > 0)
    rate, spell = readings.step[stepped] / readings.wait[stepped], readings.spell[stepped]
    rounds, member, counts = np.unique(round_of[stepped], return_inverse=True, return_counts=True)
    full = np.flatnonzero(counts >= _FEWEST_UNITS)
    if full.size < 3:
        return []
    own = rate - _medians(rate, spell)[spell]  # each unit keeps a pace of its own
    mean, wait = _medians(rate, member)[full], _medians(readings.wait[stepped], member)[full]
    strays = (own - _medians(own, member)[member]) * readings.wait[stepped]
    noise = np.sqrt(np.mean(np.minimum(strays**2, np.quantile(strays**2, 0.95))[counts[member] >= _FEWEST_UNITS]))
    members = np.split(rate[np.argsort(member, kind="stable")], np.cumsum(counts)[:-1])

    pairs, shifts = (mean[1:] + mean[:-1]) / 2, []
    for index, each in enumerate(full):
        usual = np.median(pairs[max(index - 4, 0) : index + 4])
        beside = mean[index] - np.r_[mean[max(index - 1, 0) : index], mean[index + 1 : index + 2]]
        # At either end a burst may be wear, unless it breaks a steady pace. A step back is not.
        steady = index > 2 and beside[0] > max(4 * np.ptp(mean[index - 3 : index]), abs(mean[index - 1]))
        if beside.size == 1 and not steady:
            beside = np.minimum(np.r_[beside, mean[index]], 0)
        size = (mean[index] - usual) * wait[index]
        clear = min(abs(size), (np.sign(size) * beside).min() * wait[index])
        error = 1.5 * max(noise, 1.48 * np.median(np.abs(members[each] - mean[index])) * wait[index])
        shared = np.mean(np.sign(members[each] - usual) == np.sign(size)) >= _SHARED
        counted = shared and clear > _LEAST * readings.travel
        errors = clear * np.sqrt(counts[each]) / max(error, 1e-9 * clear) if counted else 0.0
        shifts.append(_Shift(int(rounds[each]), float(begins[rounds[each]]), float(readings.sense * size), errors))
    return shifts


def _medians(values: Floats, group: Ints) -> Floats:
    """For each group's number."""
    return np.asarray(scipy.ndimage.median(values, group, np.arange(group.max() + 1)))

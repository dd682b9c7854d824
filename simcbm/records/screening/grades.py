"""Grades that improve. Inspectors differ, so that is noise, unless it is by far more than they ever do."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from simcbm.arrays import Ints
from simcbm.records.lives.cutting import Lives, Stretch
from simcbm.records.remarks import Remarks, listed

# Noise is ruled out for a fall that it gives in under this share of visits, and for under this share of such falls.
_SELDOM, _FEW = 0.005, 0.2


def jumps_back(lives: Lives, remarks: Remarks) -> tuple[dict[int, str], set[int]]:
    """The rows of the log that look wrong, with reasons, and those that follow work which is not on record."""
    log, read = lives.log, [each for each in lives.stretches if each.rows.size]
    if not read or (scale := log.entries.scale) is None:
        return {}, set()
    rows = np.concatenate([each.rows for each in read])
    follows = np.concatenate([[place not in (0, *each.repairs) for place in range(each.rows.size)] for each in read])
    grade = log.reading[rows].astype(int)
    fall = np.where(follows, np.roll(grade, 1) - grade, 0)
    least, wrong, worked = _least_jump(fall[follows]), {}, set()
    for at in np.flatnonzero(fall >= least).tolist():
        before, last = scale.label(grade[at - 1]), at + 1 == rows.size or not follows[at + 1]
        if last:
            wrong[int(rows[at])] = f"is far better than the {before} before it, and no later grade confirms that"
        elif grade[at + 1] >= grade[at - 1] and grade[at + 1] - grade[at] >= least:
            wrong[int(rows[at])] = "is far better than the grades on both sides of it"
        else:
            worked.add(int(rows[at]))
    if slight := int(((fall > 0) & (fall < least)).sum()):
        remarks.note(f"Readings that are better than the one before: {slight:,}. They were kept, as inspections differ")
    return wrong, worked


def with_repairs(lives: Lives, worked: set[int], remarks: Remarks) -> Lives:
    """`worked` are the rows that follow them."""
    if not worked:
        return lives
    places = listed((f"{lives.log.who(row)} in {lives.log.row(row)}" for row in sorted(worked)), 4)
    remarks.warn(
        f"the grade jumps back by more than inspectors differ, and stays better, for {places}. Each was taken for "
        "a repair that is not on record. Mark them with --replaced or --repaired, or give --keep-suspect",
        "unmarked-repair",
    )

    def repaired(stretch: Stretch) -> Stretch:
        found = {place for place, row in enumerate(stretch.rows.tolist()) if row in worked}
        return replace(stretch, repairs=tuple(sorted({*stretch.repairs, *found}))) if found else stretch

    return replace(lives, stretches=list(map(repaired, lives.stretches)))


def _least_jump(falls: Ints) -> int:
    """Two grades of an unchanged unit differ by a rounded normal number, whose spread the falls of one grade show."""
    slight, same = int((falls == 1).sum()), int((falls == 0).sum())
    spread = -0.5 / ndtri(min((slight + 0.5) / (same + 2 * slight + 3), 0.4))
    for size in range(2, int(falls.max(initial=0)) + 1):
        chance = ndtr((0.5 - size) / spread)
        if chance < _SELDOM and chance * falls.size < _FEW * (falls >= size).sum():
            return size
    return int(falls.max(initial=0)) + 1

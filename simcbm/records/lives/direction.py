"""Which end of a scale of grades is the worn one. Units get worse from visit to visit, and old ones are worse."""

import math
from dataclasses import replace

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.records.clock.log import Log
from simcbm.records.options import RecordOptions
from simcbm.records.questions import Answer, Question
from simcbm.records.remarks import Remarks
from simcbm.records.scale import Scale
from simcbm.records.values.grades import ORDER

# In standard errors.
_CLEAR = 2.5


def with_worst_last(log: Log, options: RecordOptions, remarks: Remarks) -> Log:
    if (scale := log.entries.scale) is None or scale.reader:
        return log
    if len(scale.labels) < 2:
        raise InputError(f"every grade is {scale}, so the records show no wear")
    if not (options.keep_suspect or scale.directed):
        _require_no_code(log, scale, options)
    worsening, backward = _worsening(log), Scale(scale.labels[::-1])
    if scale.directed:
        remarks.note(f"The grades, from best to worst: {scale}")
        if worsening < -_CLEAR:
            remarks.warn(
                f"units get better with age, if the grades run {scale} from best to worst. Check {ORDER}",
                "grades-improve",
            )
        return log
    if abs(worsening) < _CLEAR:
        raise InputError(
            f"the records do not show which of the grades {scale} is the best. Give {ORDER} "
            f"'{','.join(scale.labels)}' or {ORDER} '{','.join(backward.labels)}', from best to worst"
        )
    scale, value = Scale(scale.labels), log.entries.value
    if worsening < 0:
        scale, value = backward, len(scale.labels) + 1 - value
    remarks.note(f"The grades, from best to worst, going by how they move with age: {scale}. If not, give {ORDER}")
    return replace(log, entries=replace(log.entries, scale=scale, value=value))


def _require_no_code(log: Log, scale: Scale, options: RecordOptions) -> None:
    """A 0 or a 9 at one end of the scale may stand for "not rated". It then comes out of turn, and at any age."""
    order = np.lexsort((log.time, log.unit))
    order = order[np.isfinite(log.reading[order])]
    unit, reading, age = log.unit[order], log.reading[order], _ages(log)[order]
    for end in 1, len(scale.labels):
        away = np.abs(reading - end)
        turn = (np.diff(away, prepend=-1) != 0) | (away > 0) | (np.diff(unit, prepend=-1) != 0)  # a run counts once
        steps, between = away[turn], (unit[turn][2:] == unit[turn][:-2]) & (away[turn][1:-1] == 0)
        before, after = steps[:-2][between], steps[2:][between]
        passing = int(((np.minimum(before, after) >= 2) & (np.abs(before - after) <= 2)).sum())
        out_of_turn = passing >= 2 and 2 * passing >= between.sum() and 5 * passing >= (steps == 0).sum()
        if out_of_turn or _is_of_any_age(age[np.isfinite(age)], away[np.isfinite(age)]):
            label = scale.label(end)
            raise Question(
                f"grade {label} does not fit its place at the end of {scale}: it comes out of turn, as in "
                f"{log.row(order[np.argmin(away)])}",
                [
                    Answer({"missing": (*options.missing, label)}, "if it means that a unit was not rated"),
                    Answer({"keep_suspect": True}, "if it is a grade"),
                ],
            )


def _is_of_any_age(age: Floats, away: Floats) -> bool:
    """Whether the units at the end of the scale are clearly on the wrong side, in age, of the grade next to it."""
    own, others = age[away == 0], away > 0
    if own.size < 5 or np.unique(away[others]).size < 3 or not np.ptp(age[others]):
        return False
    nearest = age[others][away[others] <= np.quantile(away[others], 0.2)]
    slope = np.corrcoef(away[others], age[others])[0, 1]
    error = math.sqrt(own.var() / own.size + nearest.var() / nearest.size)
    return bool(abs(slope) > 0.5 and np.sign(slope) * (own.mean() - nearest.mean()) > _CLEAR * error)


def _ages(log: Log) -> Floats:
    return log.time - log.installed if log.dated or log.entries.installed else log.time


def _worsening(log: Log) -> float:
    """The evidence that readings rise with wear, in standard errors: the clearer of a sign test and a correlation."""
    order = np.lexsort((log.time, log.unit))
    order = order[np.isfinite(log.reading[order])]
    unit, time, reading = log.unit[order], log.time[order], log.reading[order]
    marked = (log.replaced | log.repaired)[order]
    plain = (np.diff(unit) == 0) & (np.diff(time) > 0) & ~marked[1:] & ~marked[:-1]
    steps = np.sign(np.diff(reading)[plain])
    scores = [steps.sum() / math.sqrt(np.abs(steps).sum())] if steps.any() else []

    first = np.diff(unit, prepend=-1) > 0
    age = _ages(log)[order][first]
    age, reading = age[np.isfinite(age)], reading[first][np.isfinite(age)]
    if age.size > 2 and np.ptp(age) and np.ptp(reading):
        rank = np.searchsorted(np.sort(age), age)
        scores.append(np.corrcoef(rank, reading)[0, 1] * math.sqrt(age.size - 1))
    return max(map(float, scores), key=abs, default=0.0)

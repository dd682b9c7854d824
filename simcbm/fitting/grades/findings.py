"""The whole job of fitting hit/miss inspections: what the user must say, what is fitted, and its warnings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

import numpy as np

from simcbm.errors import InputError, Notice
from simcbm.fitting.comparison import families_of
from simcbm.fitting.grades.analysis import Asked, GradedAnalysis, analyse_answers
from simcbm.fitting.priors import life_range
from simcbm.fitting.sample import until_repair
from simcbm.formatting import number, percent
from simcbm.models.processes import Process
from simcbm.models.sensors.detection import UnknownDetection
from simcbm.progress import Progress
from simcbm.records.history import Life, Records

ASK_FOR_PF = (
    "Give --pf-interval LOW HIGH: where you are 90% sure that the typical time lies, from when the test finds a flaw "
    "half of the time to failure. Findings cannot tell that"
)
# An `UnknownDetection`'s spread where no sizes are given; and the doubt about it, without sizes and with them.
_USUAL_SPREAD, _UNKNOWN, _KNOWN = 0.4, 0.6, 0.25
_USUAL_FALSE_ALARM, _FEW_FINDS = 0.01, 5


@dataclass(frozen=True)
class Method:
    """What the user knows of the test."""

    pf_interval: tuple[float, float]
    spread: float | None
    false_alarm: float | None

    @classmethod
    def checked(cls, pf_interval: object, sizes: object, failure_level: float | None, false_alarm: object) -> Self:
        if (interval := life_range(pf_interval, "--pf-interval")) is None:
            raise InputError(f"these are hit/miss results: found or not found. {ASK_FOR_PF}")
        if false_alarm is not None and not (isinstance(false_alarm, Real) and 0 <= float(false_alarm) < 0.5):
            raise InputError(f"--false-alarm: give a chance from 0 to under 0.5, such as 0.02, not {false_alarm!r}")
        return cls(interval, _spread(sizes, failure_level), None if false_alarm is None else float(false_alarm))


def _spread(sizes: object, failure_level: float | None) -> float | None:
    if sizes is None and failure_level is None:
        return None
    if sizes is None or failure_level is None:
        raise InputError(
            "for findings, --detection A50 A90 and --failure-level go together: the sizes that are found 50% and 90% "
            "of the time, and the size at failure. Give both, or neither"
        )
    pair = list(sizes) if isinstance(sizes, Sequence | np.ndarray) else []
    if len(pair) != 2 or not all(isinstance(size, Real) and 0 < float(size) < math.inf for size in pair):
        raise InputError(f"--detection: give two sizes above 0, a50 and a90, not {sizes!r}")
    a50, a90 = map(float, pair)
    if a90 <= a50:
        raise InputError(f"--detection: a90 ({a90:g}) must be above a50 ({a50:g}), as a larger flaw is easier to find")
    if not a50 < failure_level < math.inf:
        raise InputError(
            f"--failure-level {failure_level:g} must be above a50 ({a50:g}), or the test would give no warning"
        )
    return math.log(a90 / a50) / math.log(failure_level / a50)


def analyse_findings(records: Records, method: Method, asked: Asked, progress: Progress) -> GradedAnalysis:
    if not all(issubclass(family, Process) for family in families_of(asked.models or ["gamma"])):
        raise InputError(
            "--model: findings never show a flaw's size, so they cannot fit growth that depends on it. Give gamma, "
            "inverse_gaussian or wiener"
        )
    lives = list(map(_until_found, records.lives))
    finds = sum(bool(life.reading.any()) for life in lives)
    if not any(life.age[life.reading > 0].any() for life in lives):
        raise InputError(
            f"{records.origin}: no flaw was found after age 0, so the records cannot tell when flaws come. State a "
            "model in a scenario, and use simcbm advise"
        )
    spread, spread_sd = (_USUAL_SPREAD, _UNKNOWN) if method.spread is None else (method.spread, _KNOWN)
    false_alarm = _USUAL_FALSE_ALARM if method.false_alarm is None else method.false_alarm
    known = {"spread": spread, "spread_sd": spread_sd, "false_alarm": false_alarm}
    sensor = UnknownDetection(pf_interval=method.pf_interval, cost=0.0, **known)
    fit = analyse_answers(replace(records, lives=lives), sensor, replace(asked, backtest=False), progress)

    low, high = (number(end, 3) for end in method.pf_interval)
    notes = [
        f"each life is fitted up to its first find, and {finds:,} have one. How long a unit lasts after that rests on "
        f"your P-F interval of {low} to {high}, and not on the records"
    ]
    if method.spread is None:
        notes.append(
            f"the test is taken to find 9 flaws in 10 from about {percent(_USUAL_SPREAD, 0)} of the way through the "
            "P-F interval. If you know its sizes, give --detection and --failure-level"
        )
    if method.false_alarm is None:
        notes.append(f"{percent(false_alarm, 0)} of sound units are taken to give a find. If not, give --false-alarm")
    warnings: list[str] = [*_doubts(records, method.pf_interval, finds, false_alarm * fit.best.sample.age.size)]
    return replace(fit, records=records, notes=notes + fit.notes, warnings=warnings + fit.warnings)


def _until_found(life: Life) -> Life:
    """What follows a find may be a fix that is not on record. A failure shows that there was a flaw to find."""
    early = until_repair(life)
    age, reading = early.age, early.reading
    if life.failed and not life.repairs:
        age, reading = np.append(age, life.end), np.append(reading, 1.0)
    kept = age <= age[reading > 0].min(initial=np.inf)
    ages, visit = np.unique(age[kept], return_inverse=True)
    return replace(
        life, age=ages, reading=(np.bincount(visit, reading[kept]) > 0).astype(float), repairs=(), sizes=None
    )


def _doubts(records: Records, pf_interval: tuple[float, float], finds: int, false_alarms: float) -> list[Notice]:
    (low, high), doubts = pf_interval, []
    lives = [early for life in records.lives if (early := until_repair(life)).age.size]
    if finds < _FEW_FINDS + 2 * false_alarms:
        text = (
            f"finds: only {finds:,}, where false alarms alone would give about {false_alarms:.1f}. The records say "
            "little of when flaws come, so forecasts lean on the priors. --expected-life would help"
        )
        doubts.append(Notice("few-finds", text))
    found = [life for life in lives if life.reading.any()]
    if outlasting := sum(life.age[-1] > life.age[life.reading.argmax()] + 2 * high for life in found):
        text = (
            f"units that were still in service twice the longest P-F interval after a find: {outlasting:,}. If they "
            "were fixed, mark that with --replaced or --repaired. If not, the finds were false or the P-F is longer"
        )
        doubts.append(Notice("outlasted-find", text))
    failed = [life for life in records.lives if life.failed and not life.repairs and life.age.size]
    if sudden := sum(life.end - life.age[life.reading == 0].max(initial=-np.inf) < low / 2 for life in failed):
        text = (
            f"failures that came within half the shortest P-F interval of a clear result: {sudden:,} of "
            f"{len(failed):,}. Either the test misses large flaws or --pf-interval is too long, and inspections "
            "would then come too seldom"
        )
        doubts.append(Notice("failed-soon-after-clear", text))
    gaps = np.concatenate([np.diff(np.unique(life.age)) for life in lives])
    if not records.marks_failures and gaps.size and np.median(gaps) > low:
        text = (
            f"inspections are about {number(float(np.median(gaps)), 3)} apart, so a flaw can run to failure between "
            "two. If any did, mark those failures with --event, or lives come out too long"
        )
        doubts.append(Notice("failures-between-inspections", text))
    return doubts

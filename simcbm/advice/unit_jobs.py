"""Spell out the verdict on a unit as its next job, in the records' own terms."""

import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from simcbm.advice.cases import MARK
from simcbm.advice.clock import Clock
from simcbm.advice.replay import Replay, Verdict, least_reading, own_starts, time_in_plan
from simcbm.advice.result import NextJob
from simcbm.advice.window import Window
from simcbm.arrays import Floats
from simcbm.estimation.checking import OwnTrend
from simcbm.estimation.forecast import Contradiction, History
from simcbm.formatting import duration, moment, number
from simcbm.models.sensors import Detection, Discrete, Sensor
from simcbm.policies.run_to_failure import beyond_any_life
from simcbm.records.history import Life
from simcbm.scenario.fitted import Fitted


@dataclass(frozen=True)
class Wording:
    replay: Replay
    mapping: Fitted
    window: Window

    def job(
        self,
        life: Life,
        visits: History,
        verdict: Verdict | None,
        remarks: list[str],
        trend: OwnTrend,
        poor_fit: bool,
        behind_outlier: float | None = None,
    ) -> NextJob:
        """There is no verdict on a unit that has failed. `behind_outlier` is the level, if the last reading is one."""
        system, sensor = self.replay.system, self.replay.sensor_behind(visits)
        clock, failed, read = self.window.clock, verdict is None, bool(visits.age.size)
        age = float(visits.age[-1]) if read else verdict.unseen_for if verdict else 0.0
        why = "marked as failed" if life.failed else "read as failed"
        outlier = behind_outlier is not None
        if behind_outlier is not None and life.unconfirmed is None:
            likely = number(self._in_file(behind_outlier - visits.shift), 3)
            remarks = [f"read it again: the last reading was taken for a glitch, and the level for {likely}", *remarks]
        remarks = remarks + ([why] if verdict is None else self._to_check(visits, verdict, sensor, outlier))
        last = float(sensor.face_value(visits.reading[-1:])[0]) if read else system.degradation.initial_level
        verdict = verdict or Verdict(last, (0.0, 0.0, 0.0), age, True, 0, -math.inf)

        action = "inspect" if not verdict.maintain else "repair" if verdict.level < verdict.repair_below else "replace"
        wait: float | None = max(verdict.due - age, 0.0)
        if verdict.due < age:
            remarks.append(overdue_since(clock.moment(life, verdict.due), verdict.due, clock))
        if (
            verdict.maintain
            and wait
            and math.isclose(
                wait + verdict.unseen_for, beyond_any_life(system.degradation, age - verdict.unseen_for).item()
            )
        ):
            action, wait = "none", None
            remarks.append("left to run until it fails")
        if (horizon := system.maintenance.horizon) and wait:
            time = float(time_in_plan(np.array(visits.start + age), horizon))
            if time < visits.start + age:
                remarks.append("past the horizon, so a new plan starts here")
            if time + wait >= horizon * (1 - 1e-9):
                action, wait = "none", None
                remarks.append("nothing is due before the horizon")

        due = None if wait is None else clock.moment(life, verdict.due if verdict.unseen_for else age + wait)
        conditional = verdict.maintain and math.isfinite(verdict.repair_below)
        trend_life = None if failed else trend.life
        return NextJob(
            unit=life.unit,
            level=self._in_file(verdict.level - visits.shift),
            remaining_life=verdict.life[0],
            remaining_life_low=verdict.life[1],
            remaining_life_high=verdict.life[2],
            action=action,
            action_time=due,
            wait=None if wait is None else float(f"{wait:.12g}"),
            inspection=system.inspection_names[verdict.inspection] if action == "inspect" else None,
            repair_below=self._in_file(verdict.repair_below - visits.shift) if conditional else None,
            failed=failed,
            failure_level=float(f"{self._in_file(system.degradation.failure_level - visits.shift):.12g}"),
            as_of=clock.moment(life, age),
            age=age,
            last_reading=self._as_typed(visits.reading[-1] - visits.shift, sensor) if read else None,
            last_answer=sensor.answer(visits.reading[-1]) if read and isinstance(sensor, Discrete) else None,
            readings=life.age.size,
            read_again=life.unconfirmed is not None or outlier,
            long_term_rate=trend.long_term,
            short_term_rate=trend.short_term,
            trend_life=trend_life,
            half_life_time=None if trend_life is None else clock.moment(life, age + trend_life / 2),
            poor_fit=poor_fit,
            note="; ".join(remarks) or None,
            chance_of_failure=verdict.chance_of_failure,
            overdue=verdict.due < age or self.window.has_passed(due),
        )

    def poor_fit(self, found: Contradiction, modelled: float, trend: OwnTrend) -> str:
        """The note on a unit that is forecast with caution. `modelled` is the median life that it would have had."""
        unit = self.window.clock.plural
        lives = f"the model leaves it {duration(modelled, unit)}"
        if trend.life is not None:
            lives += f", and its own trend {duration(trend.life, unit)}"
        return f"{found.reason}: {lives}. Its forecast is cautious, and its job brought forward"

    def _in_file(self, level: float) -> float:
        return float(self.mapping.from_level(level))

    def _as_typed(self, reading: float, sensor: Sensor) -> float:
        """Grades that are numbers need not be counted from 1 for the best, as their readings are."""
        if isinstance(sensor, Discrete):
            with suppress(ValueError):
                return [float(answer) for answer in sensor.answers][int(reading) - sensor.first]
        return float(f"{self._in_file(reading):.14g}")

    def _to_check(self, visits: History, verdict: Verdict, sensor: Sensor, outlier: bool) -> list[str]:
        """What the reader should check before acting. An `outlier` has its note already."""
        model, level = self.replay.system.degradation, verdict.level
        if not visits.age.size:
            return [f"no reading, so {'forecast from its age alone' if verdict.unseen_for else 'taken as new'}"]
        notes, head_start = [], float(own_starts([visits], model)[0]) - model.initial_level
        if not visits.count.all():
            notes.append(f"{(visits.count == 0).sum()} outside the sensor's range")
        repair = np.flatnonzero(visits.repaired).max(initial=0)
        if visits.reading[repair:].max() >= sensor.failed_reading + visits.leeway:
            notes.append("an earlier reading was past the failure level")
        if visits.reading[-1] < least_reading(model, sensor) + head_start - visits.leeway:
            notes.append("reads better than new, so its life is a new unit's")
        if isinstance(sensor, Detection):
            notes += _notes_on_findings(visits.reading[repair:], verdict.maintain)
        elif not (sensor.signal(visits.reading[-1:]) or outlier) and visits.reading[-1] > sensor.reading_at(level, 3.0):
            notes.append("the last reading was taken for a glitch: read it again")
        since = visits.age[repair] if visits.repaired.any() else 0.0
        if model.elapsed(since, visits.age[-1] - since) > model.longest_clock():
            notes.append(f"far older than the model's median life of {number(model.median_life())}")
        return notes


def _notes_on_findings(reading: Floats, maintain: bool) -> list[str]:
    """A crew that has seen a flaw must be told why the unit stays in service."""
    if maintain or not reading.any():
        return []
    if reading[-1]:
        return ["the find was taken for a small flaw or a false alarm: confirm that"]
    return [f"an earlier find was not repeated: {MARK}"]


def overdue_since(due: float | date, age: float, clock: Clock) -> str:
    """`age` is the unit's at that time."""
    return f"overdue since {moment(due) if isinstance(due, date) else f'an age of {duration(age, clock.plural)}'}"

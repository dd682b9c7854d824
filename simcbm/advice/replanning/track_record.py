"""The forecasts that plans really issued, scored against what happened since.

Each plan scores its predecessor alone, on the evidence that is new, so nothing counts twice (a prequential score,
Dawid 1984). With no readings, failures are set against the cumulative hazard over the time that each unit was watched,
which has the same mean however early some were taken out. Wear passes its limit unseen, and is scored when read.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import bdtr, pdtr

from simcbm.advice.issued import Issued, IssuedJob, PlanScore, position
from simcbm.advice.replanning.sequels import Sequel
from simcbm.advice.result import Advice
from simcbm.arrays import Bools, Floats
from simcbm.errors import Notice
from simcbm.formatting import counted, number, percent
from simcbm.models.sensors import Discrete
from simcbm.records.history import Records
from simcbm.sections import PERCENT, Column, Section, Table, Where

# A miss as unlikely as this is warned of. Units share one model's error, so a range must also miss by a clear margin.
_UNLIKELY, _POOR_COVERAGE = 0.005, 0.8
_FEW_READINGS = 10


def score(previous: Issued, sequels: Mapping[str, Sequel], advice: Advice, records: Records) -> PlanScore:
    standing = next((each.standing for each in [advice, *(it.advice for it in advice.groups)] if each.standing), None)
    sense = -1 if standing and standing.mapping.readings_fall else 1
    orders = records.work_orders
    failed_on = {each.unit: each.day for each in orders.renewals if each.failed} if orders else {}
    since = position(previous.as_of) if previous.as_of else math.inf
    by_age = "level" in advice.unused

    def past_limit(was: IssuedJob, readings: Floats) -> Bools:
        if standing and standing.lives and isinstance(sensor := standing.replay.sensor, Discrete):
            return readings >= sensor.failed_reading
        if was.failure_level is None or records.channels:
            return np.zeros(readings.size, bool)
        return sense * (readings - was.failure_level) >= 0

    sides, watched = list[int](), list[tuple[float, bool]]()
    for unit, sequel in sequels.items():
        was, course, (times, readings) = sequel.was, sequel.course, sequel.news
        if was.bands and times.size and (wait := times[0] - was.seen) <= was.bands[-1][0]:
            waits, lows, highs = np.transpose(was.bands)
            low, high = (np.interp(math.sqrt(wait), np.sqrt(waits), ends) for ends in (lows, highs))
            sides.append(sense * (int(readings[0] > high) - int(readings[0] < low)))
        if not was.failing or sequel.repaired:
            continue
        marked = course.failed or (not course.current and failed_on.get(unit, -math.inf) > since)
        if by_age:
            end, now = course.end, advice.window.start
            end = max(end, position(now)) if course.current and not marked and now is not None else end
            if end - was.seen > was.since + sequel.slack:
                watched.append((hazard_by(was, end - was.seen) - hazard_by(was, was.since), marked))
        elif times.size or marked:
            # A unit's failure is known at its next reading. One that broke first stands in at the time of that visit.
            broke = marked and (not times.size or times[0] >= course.end - sequel.slack)
            wait = max(course.end - was.seen, was.wait or 0.0) if broke else times[0] - was.seen
            watched.append((-math.expm1(-hazard_by(was, wait)), broke or bool(past_limit(was, readings)[0])))
    return PlanScore(
        plan=previous.name,
        readings=len(sides),
        worse=sides.count(1),
        better=sides.count(-1),
        units=len(watched),
        expected_failures=float(sum(chance for chance, _ in watched)),
        failures=sum(failed for _, failed in watched),
    )


def hazard_by(job: IssuedJob, wait: float) -> float:
    """The cumulative hazard: straight on Weibull paper between the points that were issued, and on beyond them."""
    points = list[tuple[float, float]]()
    for at, chance in job.failing:
        if at > 0 and 0 < chance < 1:
            point = math.log(at), math.log(-math.log1p(-chance))
            if not points or (point[0] > points[-1][0] + 1e-3 and point[1] > points[-1][1]):
                points.append(point)
    if wait <= 0 or not points:
        return 0.0
    if len(points) == 1:
        points.append((points[0][0] + 1, points[0][1] + 1))
    place = min(max(sum(at < math.log(wait) for at, _ in points), 1), len(points) - 1)
    (x0, y0), (x1, y1) = points[place - 1 : place + 1]
    # Far out the line means nothing, and one unit must not outweigh the fleet.
    return math.exp(min(y0 + (math.log(wait) - x0) * (y1 - y0) / (x1 - x0), math.log(5)))


def _total(scores: Sequence[PlanScore]) -> PlanScore:
    sums = {name: sum(vars(each)[name] for each in scores) for name in vars(scores[0]) if name != "plan"}
    return PlanScore(plan="All", **sums)


def track_section(scores: Sequence[PlanScore]) -> Section:
    total = _total(scores)
    rows = [*scores, total] if scores[1:] else scores
    read = total.readings > 0

    def column(heading: str, name: str, shown: bool = True) -> Column:
        return Column(heading, [vars(each)[name] if shown else None for each in rows], key=name)

    held = [1 - (each.worse + each.better) / each.readings if each.readings else None for each in rows]
    table = Table(
        [
            column("Plan of", "plan"),
            column("Next readings", "readings", read),
            Column("In their 90% range", held, lambda share: percent(share, 0), key="coverage", format=PERCENT),
            column("More worn", "worse", read),
            column("Less worn", "better", read),
            column("Units watched", "units"),
            replace(column("Failures forecast", "expected_failures"), show="{:,.1f}".format, format="0.0"),
            column("Failures seen", "failures"),
        ]
    )
    text = (
        "Each row sets what a plan forecast, as it was issued, against what was recorded by the time of the next. "
        "About 9 readings in 10 should lie in their range."
    )
    return Section(
        "Track record", text, table, where=Where.FILES, key="track_record", headline=_headline(total, len(scores))
    )


def _headline(total: PlanScore, plans: int) -> str:
    said = []
    if total.readings:
        held = total.readings - total.worse - total.better
        few = ", which is too few to judge by" if total.readings < _FEW_READINGS else ""
        said.append(f"{held:,} of {counted(total.readings, 'reading')} lay in the 90% range that was forecast{few}")
    if total.units:
        expected = "under 0.1" if total.expected_failures < 0.1 else number(total.expected_failures, 2)
        # Each plan watches the same units again, so their sum is no count of units.
        seen = f"{total.failures:,} of {counted(total.units, 'unit')} failed"
        said.append(f"{seen if plans == 1 else counted(total.failures, 'failure')}, against a forecast of {expected}")
    return f"Track record of {'the last plan' if plans == 1 else f'{plans} plans'}: {'; '.join(said)}."


def track_warnings(scores: Sequence[PlanScore]) -> list[str]:
    """Of all the plans together, or else of the last alone, since a long good record can hide a change."""
    for whose, each in ("earlier plans", _total(scores)), ("the last plan", scores[-1]):
        held, faults = each.readings - each.worse - each.better, []
        if each.readings and held < _POOR_COVERAGE * each.readings and bdtr(held, each.readings, 0.9) < _UNLIKELY:
            faults.append(
                f"only {held:,} of {each.readings:,} readings lay in their 90% range, and {each.worse:,} were more worn"
            )
        mean = max(each.expected_failures, 0.05)
        tail = min(pdtr(each.failures, mean), 1 - pdtr(each.failures - 1, mean) if each.failures else 1)
        if tail < _UNLIKELY:
            faults.append(f"{counted(each.failures, 'unit')} failed against a forecast of {each.expected_failures:.1f}")
        if faults:
            text = (
                f"the forecasts of {whose if scores[1:] else 'the last plan'} did not come true: {'; '.join(faults)}. "
                "This plan is made the same way, so trust it less until you know what changed: the duty, the parts "
                "or the gauge"
            )
            return [Notice("track-record-poor", text)]
    return []

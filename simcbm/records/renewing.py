"""Completed replacements renew their units, unless the records show those replacements already."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from simcbm.errors import InputError
from simcbm.formatting import counted
from simcbm.records.history import Life, Lifetimes, Records, Recurrences, Renewal, Usage, WorkOrders
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.values.dates import date_at, days_at
from simcbm.records.work_orders import OrderChoices, read_work_orders

# An order is often closed some days after the job. A replacement on record within so many days is the same one.
_SAME_JOB = 14.0


def with_work_orders(records: Records, source: object, choices: OrderChoices, earlier: Sequence[Renewal]) -> Records:
    """`earlier` are the renewals of exports that previous plans read. `source` may be None."""
    if source is None and not earlier:
        return records
    if not (records.dated or records.metered):
        raise InputError(
            f"--work-orders: {records.origin} has no dates, so the jobs cannot be placed in its units' lives. Give "
            "--date COL, or mark the replacements in the records, with --replaced COL"
        )
    remarks, origin, orders = Remarks(), "", list[Any]()
    units = dict.fromkeys(records.lifetimes.unit.tolist() if records.lifetimes else [it.unit for it in records.lives])
    now = days_at(records.as_of if isinstance(records.as_of, datetime) else datetime.now())
    if source is not None:
        origin, orders = read_work_orders(source, [unit for unit in units if unit], choices, remarks)
        if later := [each for each in orders if each.done and np.floor(each.day) > now]:
            remarks.note(f"Left out {counted(len(later), 'work order')} completed after the date of the plan")
            orders = [each for each in orders if not (each.done and np.floor(each.day) > now)]
    # The latest export has the last word on an order.
    restated = {(each.unit, each.name) for each in orders if not each.name.startswith("row ")}
    renewals = [each for each in earlier if (each.unit, each.name) not in restated]
    renewals += [
        Renewal(it.unit, float(np.floor(it.day)), it.failed, it.name) for it in orders if it.done and it.renews
    ]
    renewals = sorted({(each.unit, each.day): each for each in renewals}.values(), key=lambda each: each.day)

    due, renewed = [each for each in renewals if each.unit in units and each.day <= now], list[str]()
    records = _lives_renewed(records, due, renewed, remarks) if records.lives else _aged(records, due, renewed, now)
    if renewed:
        remarks.note(f"Work orders renewed {counted(len(set(renewed)), 'unit')}: {listed(dict.fromkeys(renewed))}")
    return replace(
        records,
        notes=records.notes + remarks.all_notes(),
        warnings=records.warnings + remarks.warnings,
        work_orders=WorkOrders(origin, tuple(orders), tuple(renewals)),
    )


def _lives_renewed(records: Records, renewals: Sequence[Renewal], renewed: list[str], remarks: Remarks) -> Records:
    by_unit, doubted = dict[str, list[Life]](), []
    for life in records.lives:
        by_unit.setdefault(life.unit, []).append(life)
    for renewal in renewals:
        lives = by_unit[renewal.unit]
        ages = [_age_on(life, renewal.day) for life in lives]
        if (place := max((at for at, age in enumerate(ages) if age > 0), default=None)) is None:
            continue
        life, age = lives[place], ages[place]
        slack = _SAME_JOB * (life.usage.per_day if life.usage else 1)
        # The reader dates a replacement that it finds by the readings on either side of it, which may be far apart.
        found_before = place and not (life.age < age).any()
        found_after = (not life.current or life.failed) and not (life.age > age).any() and bool(lives[place + 1 :])
        if age <= slack or found_before or found_after:
            continue
        if _wears_on(life, age):
            doubted.append(f"{quoted(life.unit)} ({renewal.name})")
            continue
        lives[place : place + 1] = _split(life, age, renewal, records.marks_failures)
        renewed.append(life.unit)
    if doubted:
        remarks.warn(
            "work orders say that these units were replaced, but their next readings go on from the old ones, so they "
            f"were not renewed: {listed(doubted)}. Correct whichever is wrong",
            "work-orders-contradicted",
        )
    return replace(records, lives=[life for lives in by_unit.values() for life in lives])


def _age_on(life: Life, day: float) -> float:
    if life.usage:
        return float(life.usage.age_on(day))
    assert isinstance(life.installed, datetime)
    return day - days_at(life.installed)


def _wears_on(life: Life, age: float) -> bool:
    """Whether the next reading is nearer to the old unit's trend than to a new unit's."""
    before = int(np.sum(life.age <= age))
    if before in (0, life.age.size) or np.ptp(life.age[:before]) == 0:
        return False
    trend = np.polynomial.Polynomial.fit(life.age[:before], life.reading[:before], 1)
    then, reading = life.age[before], life.reading[before]
    return bool(abs(reading - trend(then)) < abs(reading - trend(then - age)))


def _split(life: Life, age: float, renewal: Renewal, marks_failures: bool) -> list[Life]:
    """A reading on the day itself is the old unit's, unless it looked wrong for that."""
    cut = int(np.sum(life.age <= age if life.usage else life.age < age + 1))
    last = life.unconfirmed

    def part(rows: slice, start: float) -> dict[str, Any]:
        own = {name: it[rows] for name, it in vars(life).items() if isinstance(it, np.ndarray)}
        return own | {"age": life.age[rows] - start}

    ended, failed = life.end <= age + 1, renewal.failed and marks_failures
    old = replace(
        life,
        **part(slice(cut), 0.0),
        current=False,
        repairs=tuple(each for each in life.repairs if each < cut),
        unconfirmed=None,
        end=life.end if life.failed and ended else max(age, life.age[:cut].max(initial=0)),
        failed=failed or (life.failed and ended),
    )
    rest = part(slice(cut, None), age)
    if last and last.age >= age and life.channels is None and life.sizes is None:
        # It looked wrong only because the replacement was not known.
        rest |= {"age": np.append(rest["age"], last.age - age), "reading": np.append(rest["reading"], last.reading)}
        rest |= {"censored": np.append(rest["censored"], 0)} if "censored" in rest else {}
    usage = life.usage
    if usage:
        after = usage.days > renewal.day
        usage = Usage(usage.per_day, np.r_[renewal.day, usage.days[after]], np.r_[0.0, usage.ages[after] - age])
    new = replace(
        life,
        **rest,
        installed=date_at(renewal.day) if isinstance(life.installed, datetime) else life.installed + age,
        current=life.current or ended,
        repairs=tuple(each - cut for each in life.repairs if each > cut),
        unconfirmed=None,
        end=max(life.end - age, rest["age"].max(initial=0)),
        failed=life.failed and not ended,
        mode="" if ended else life.mode,
        usage=usage,
    )
    return [old, new]


def _aged(records: Records, renewals: Sequence[Renewal], renewed: list[str], now: float) -> Records:
    """For units that have no readings."""
    lives, series = records.lifetimes, records.recurrences
    assert lives is not None
    for renewal in renewals:
        own = np.flatnonzero((lives.unit == renewal.unit) & (lives.count == 1))
        begun = own[lives.installed[own] < renewal.day + _SAME_JOB]
        if not begun.size:
            continue
        row = int(begun[np.argmax(lives.installed[begun])])
        age = renewal.day - lives.installed[row]
        ends = lives.failed_by[row] if np.isfinite(lives.failed_by[row]) else lives.working[row]
        followed = begun.size < own.size and ends <= age + _SAME_JOB
        if age <= _SAME_JOB or age <= lives.entry[row] or followed:
            continue
        lives = _with_new_life(lives, row, age, renewal, now)
        series = series and _with_new_series(series, renewal)
        renewed.append(renewal.unit)
    return replace(records, lifetimes=lives, recurrences=series)


def _with_new_life(lives: Lifetimes, row: int, age: float, renewal: Renewal, now: float) -> Lifetimes:
    lives = lives.only(np.append(np.arange(lives.count.size), row))
    if not lives.in_service[row] and lives.working[row] <= age + _SAME_JOB:  # its end is on record, and no successor
        lives.working[-1], lives.failed_by[-1], lives.in_service[-1] = now - renewal.day, np.inf, True
    else:
        lives.working[-1], lives.failed_by[-1] = max(lives.working[row] - age, 0), lives.failed_by[row] - age
        lives.working[row], lives.failed_by[row] = age, age if renewal.failed else np.inf
    lives.in_service[row], lives.installed[-1], lives.entry[-1] = False, renewal.day, 0.0
    if lives.mode is not None:
        for at in row, -1:
            lives.mode[at] = (lives.mode[at] or "unknown") if np.isfinite(lives.failed_by[at]) else ""
    return lives


def _with_new_series(series: Recurrences, renewal: Renewal) -> Recurrences:
    own = np.flatnonzero((series.unit == renewal.unit) & (series.installed < renewal.day))
    if not own.size:
        return series
    old, new = int(own[np.argmax(series.installed[own])]), series.unit.size
    age, rows = renewal.day - series.installed[old], np.append(np.arange(new), old)
    names = "unit", "installed", "from_new", "start", "end", "in_service", "size"
    grown = {name: values[rows] for name in names if (values := getattr(series, name)) is not None}
    grown["installed"][new], grown["from_new"][new], grown["start"][new] = renewal.day, True, 0.0
    grown["end"][new], grown["end"][old], grown["in_service"][old] = max(series.end[old] - age, 0), age, False
    moved = (series.series == old) & (series.age > age)
    owner, ages, modes = np.where(moved, new, series.series), series.age - age * moved, series.mode
    if renewal.failed:
        owner, ages = np.append(owner, old), np.append(ages, age)
        modes = None if modes is None else np.append(modes, "unknown")
    order = np.lexsort((ages, owner))
    return replace(
        series,
        **grown,
        series=owner[order],
        age=ages[order],
        mode=None if modes is None else modes[order],
        conditions={name: values[rows] for name, values in series.conditions.items()},
    )

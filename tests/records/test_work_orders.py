"""A CMMS export renews the units that it shows to have been replaced, and no others."""

from datetime import datetime

import pandas as pd
import pytest

from simcbm.errors import InputError
from simcbm.records.options import RecordOptions
from simcbm.records.reading import read_records
from simcbm.records.renewing import with_work_orders
from simcbm.records.table.register import Attachment
from simcbm.records.values.dates import days_at
from simcbm.records.work_orders import OrderChoices

AS_OF = "2024-12-31"


def readings(*later, units=("P-01", "P-02", "P-03"), **options):
    """Each unit wears 1 a month from the start of 2024, and is read until May. `later` are more of the first."""
    rows = [(unit, "2024-01-01", f"2024-{month:02}-01", month - 1.0) for unit in units for month in range(2, 6)]
    rows += [(units[0], "2024-01-01", day, wear) for day, wear in later]
    frame = pd.DataFrame(rows, columns=["unit", "installed", "date", "wear"])
    return read_records(frame, RecordOptions(as_of=AS_OF, **options))


def renewed(records, export, earlier=(), **choices):
    return with_work_orders(records, Attachment("wo.csv", export.encode()), OrderChoices(**choices), earlier)


def starts(records, unit="P-01"):
    return [f"{life.installed:%m-%d}" for life in records.lives if life.unit == unit]


def codes(records):
    return {warning.code for warning in records.warnings}


ONE = "asset,work,status,finished\nP-01,Replace,done,2024-05-20\n"


@pytest.mark.parametrize(
    "export",
    [
        ONE,
        "WONUM,DESCRIPTION,ASSETNUM,STATUS,REPORTDATE,ACTFINISH\n7,Replace pump,p1,CLOSE,2024-05-02,2024-05-20 14:30\n"
        "8,Replace pump,p2,INPRG,2024-05-02,\n9,Replace pump,p3,CAN,2024-05-02,2024-05-03\n",
        "Order;Equipment;Short text;System status;Basic finish date;Actual finish date\n"
        "1;P-01;Renew;TECO CNF NMAT;15.05.2024;20.05.2024\n2;P-02;Renew;REL PCNF;15.05.2024;16.05.2024\n",
        "tag,job,completed on\nP-01,changed out and replaced,20 May 2024\nP-02,replace,\nP-03,inspection,1 May 2024\n",
        f"{ONE}P-02,Replace,not complete,2024-05-20\nP-03,Replace,done,2025-01-05\nP-01,Replace,done,2024-05-22\n",
    ],
)
def test_exports_of_many_forms_renew_the_one_unit(export):
    records = renewed(readings(), export)
    assert starts(records) == ["01-01", "05-20"] and len(records.lives) == 4 and not records.warnings
    old, new = records.lives[:2]
    assert (old.current, old.end, old.age.size, new.current, new.age.size) == (False, 140, 4, True, 0)


def test_a_reading_after_the_job_is_the_new_units():
    new = renewed(readings(("2024-07-01", 1.4)), ONE).lives[1]
    assert (new.age.tolist(), new.reading.tolist(), new.unconfirmed) == ([42], [1.4], None)


def test_a_replacement_that_the_records_show_is_not_made_twice():
    records = renewed(readings(("2024-07-01", 1.4), ("2024-08-01", 2.4), ("2024-09-01", 3.4)), ONE)
    assert starts(records) == ["01-01", "05-20"] and records.lives[1].age.tolist() == [42, 73, 104]


def test_readings_that_wear_on_contradict_the_order():
    records = renewed(readings(("2024-07-01", 6.0)), ONE)
    assert starts(records) == ["01-01"] and "work-orders-contradicted" in codes(records)


def test_what_is_unclear_renews_nothing_until_the_user_says():
    export = "asset,work,status,finished\nP-01,Overhaul,done,2024-05-20\nP-02,Replace if worn,done,2024-05-20\n"
    export += "P-03,Overhaul,Z9,2024-05-20\nCrane,Replace,done,2024-05-20\n"
    records = renewed(readings(), export)
    assert len(records.lives) == 3
    assert codes(records) == {"work-orders-unclear", "unknown-status", "work-orders-unmatched"}
    told = renewed(readings(), export, renews="overhaul", done="z9")
    assert [len(starts(told, f"P-0{n}")) for n in (1, 2, 3)] == [2, 1, 2]


def test_a_later_export_can_take_an_order_back():
    export = "WO,asset,work,status,finished\n5,P-01,Replace,{},2024-05-20\n"
    earlier = renewed(readings(), export.format("done")).work_orders.renewals
    assert len(starts(with_work_orders(readings(), None, OrderChoices(), earlier))) == 2
    assert len(starts(renewed(readings(), export.format("cancelled"), earlier))) == 1


def test_a_name_may_lie_in_two_columns():
    records = readings(units=("T1 / FL", "T1 / FR", "T2 / FL"))
    export = "truck,position,work,status,finished\nT1,FR,Replace,done,2024-05-20\n"
    assert starts(renewed(records, export), "T1 / FR") == ["01-01", "05-20"]


def test_on_a_meter_the_day_is_turned_into_a_reading_of_it():
    rows = [(u, f"2024-01-{day + 1:02}", 10 * day, day / 10) for u in ("P-01", "P-02") for day in (5, 10, 20)]
    frame = pd.DataFrame(rows, columns=["unit", "day", "hours", "wear"])
    records = read_records(frame, RecordOptions(as_of=AS_OF, time="hours", date="day"))
    old, new, _ = renewed(records, ONE).lives
    assert old.end == new.installed == 1400 and new.usage.age_on(days_at(datetime(2024, 5, 30))) == 100


def test_lifetimes_and_logs_get_a_new_life_and_the_failure():
    export = "asset,work,status,finished\nA,Breakdown: replace,done,2024-05-20\nB,Replace,done,2024-05-20\n"
    log = [(unit, "2020-01-01", f"{year}-03-01") for unit in "ABC" for year in (2021, 2022, 2023)]
    lives = [("A", "2020-01-01", None), ("B", "2020-01-01", None), ("C", "2020-01-01", "2023-01-01")]
    for rows, layout in (lives, "lifetimes"), (log, "log"):
        frame = pd.DataFrame(rows, columns=["pump", "installed", "failure date"])
        before = read_records(frame, RecordOptions(as_of=AS_OF, layout=layout))
        after = renewed(before, export)
        new = after.lifetimes.only(after.lifetimes.in_service & (after.lifetimes.unit != "C"))
        assert new.working.tolist() == [225, 225] and after.lifetimes.failures == before.lifetimes.failures + 1
        assert renewed(after, export).lifetimes.units == after.lifetimes.units
    series = after.recurrences
    assert series.failures.tolist() == [4, 3, 3, 0, 0] and series.end[series.in_service].tolist()[1:] == [225, 225]


@pytest.mark.parametrize(
    ("export", "words"),
    [
        (ONE.replace("P-01", "X"), "no column holds the records' units"),
        (ONE.replace("done", "Z9"), "cannot tell whether 'Z9'.*--done"),
        ("asset,work,due date\nP-01,Replace,2024-05-20\n", "only when it was meant to be"),
        ("asset,work,a,b\nP-01,Replace,2024-05-20,2024-05-21\n", "which of 'a', 'b' is the date"),
        (ONE + "P-02,Replace,done,2024-13-45\n", "row 3, column 'finished'"),
    ],
)
def test_an_export_that_cannot_be_read_is_refused_with_the_remedy(export, words):
    with pytest.raises(InputError, match=f"^wo.csv: .*{words}"):
        renewed(readings(), export)


def test_records_with_no_dates_are_refused():
    frame = pd.DataFrame([(u, t, t / 10) for u in "ab" for t in (1, 2, 3)], columns=["unit", "hours", "wear"])
    with pytest.raises(InputError, match="has no dates"):
        renewed(read_records(frame), ONE)

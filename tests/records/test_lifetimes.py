"""Tables of lifetimes as people type them, and failures that are marked among readings."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simcbm.errors import InputError
from simcbm.records.options import RecordOptions
from simcbm.records.reading import read_records

INF = np.inf


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "lives.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return read_records(path, RecordOptions.among(options))

    return read


def table(heading, failed, working):
    return f"hours,{heading}|120,{failed}|300,{working}|75,{failed}|410,{working}"


@pytest.mark.parametrize(
    ("heading", "failed", "working"),
    [
        ("event", "1", "0"),
        ("event", "1.0", "0.0"),
        ("failed", "yes", "no"),
        ("Failed?", "TRUE", "FALSE"),
        ("failure", "T", "F"),
        ("failed", "x", ""),
        ("state", "F", "S"),
        ("type", "F", "S"),
        ("status", "Failed", "Censored"),
        ("remark", "failure", "suspended"),
        ("status", "failed", "in service"),
        ("censored", "no", "yes"),
        ("censored", "failed", "right-censored"),
        ("suspended", "", "x"),
        ("in service", "0", "1"),
        ("running", "N", "Y"),
    ],
)
def test_events_are_read_as_people_type_them(read, heading, failed, working):
    lives = read(table(heading, failed, working)).lifetimes
    assert lives.working.tolist() == [120, 300, 75, 410]
    assert lives.failed_by.tolist() == [120, INF, 75, INF]


@pytest.mark.parametrize(
    ("heading", "one", "other"),
    [
        ("status", "1", "0"),
        ("censored", "1", "0"),
        ("cens", "0", "1"),
        ("c", "0", "1"),
        ("E", "1", "0"),
        ("failed/censored", "1", "0"),
        ("failed", "S", "N"),
        ("status", "replaced", "running"),
    ],
)
def test_a_column_that_could_mean_either_is_a_question(read, heading, one, other):
    with pytest.raises(InputError, match=f"which are censored.*--failed '{one}'"):
        read(table(heading, one, other))
    assert read(table(heading, one, other), failed=one).lifetimes.failed.tolist() == [True, False] * 2


def test_naming_the_column_answers_the_question_unless_its_heading_says_otherwise(read):
    assert read(table("status", 1, 0), event="status").lifetimes.failed.tolist() == [True, False] * 2
    with pytest.raises(InputError, match="which are censored"):
        read(table("censored", 1, 0), event="censored")


def test_one_kind_of_failure_can_be_taken_alone(read):
    lives = read("hours,mode|10,seal|20,bearing|30,running|40,seal", event="mode", failed="seal").lifetimes
    assert lives.failed.tolist() == [True, False, False, True]
    assert lives.in_service.tolist() == [False, False, True, False]


def test_entries_counts_and_failures_between_two_inspections(read):
    lives = read("last ok,time,event,entry,qty|,50,1,10,1|20,40,1,0,3|,90,0,60,12|,30,left,,2|,5,1,0,0").lifetimes
    assert lives.entry.tolist() == [10, 0, 60, 0]
    assert lives.working.tolist() == [50, 20, 90, 0]
    assert lives.failed_by.tolist() == [50, 40, INF, 30]
    assert (lives.units, lives.failures) == (18, 6)


def test_bounds_need_no_column_of_events(read):
    lives = read("lower,upper,count|0,100,2|100,200,5|200,inf,40|150,,1").lifetimes
    assert (lives.working.tolist(), lives.failed_by.tolist()) == ([0, 100, 200, 150], [100, 200, INF, INF])


DATED = (
    "pump,installed,failed on,removed|A,2020-01-01,2020-03-01,|A,2020-03-01,,|B,2020-01-01,,2020-01-31|"
    "C,2020-02-01,2020-04-01,"
)


def test_dates_give_ages_and_units_with_no_end_work_until_the_last_date(read):
    records = read(DATED)
    lives = records.lifetimes
    assert (records.time_name, lives.working.tolist()) == ("days", [60, 31, 30, 60])
    assert lives.failed.tolist() == [True, False, False, True]
    assert lives.in_service.tolist() == [False, True, False, False]
    assert "working on 2020-04-01" in records.warnings[0]
    records = read(DATED, until=datetime(2020, 5, 1).date())
    assert (records.lifetimes.working[1], records.warnings) == (61, [])


def test_a_register_that_was_begun_late_is_pointed_out_until_it_has_entries(read):
    rows = [f"{1960 + 2 * n}-01-01,{2010 + n}-06-01" for n in range(12)]
    assert "earlier failures were not recorded" in read("|".join(["installed,failed on", *rows])).warnings[-1]
    records = read("|".join(["installed,failed on,entry date", *(f"{row},2010-01-01" for row in rows)]))
    assert records.lifetimes.entry[0] == (datetime(2010, 1, 1) - datetime(1960, 1, 1)).days
    assert not any("earlier failures" in warning for warning in records.warnings)


def test_years_meters_and_ages_that_look_like_years(read):
    lives = read("id,year installed,failure year|a,1980,2000|b,1990,|c,1985,2010").lifetimes
    assert np.round(lives.working / 365.25).tolist() == [20, 20, 25]
    meter = read("unit,installed hours,hours,failed|a,100,400,1|a,400,900,0|b,0,250,1").lifetimes
    assert meter.working.tolist() == [300, 500, 250]
    entered = read("in,out,event|2020-01-01,2020-01-11,1|2020-01-01,2020-01-21,0", time="out", entry="in")
    assert (entered.lifetimes.entry.tolist(), entered.lifetimes.working.tolist()) == ([0, 0], [10, 20])
    assert read("time,event|1950,1|2010,0|1999,1").lifetimes.working.tolist() == [1950, 2010, 1999]


def test_a_bare_list_of_failures_is_read_with_a_warning(read):
    records = read("hours to failure|10|35|22")
    assert records.lifetimes.failed_by.tolist() == [10, 35, 22]
    assert "every unit was taken to have failed" in records.warnings[0]


def test_a_frame_of_booleans_with_facts_about_each_unit():
    frame = pd.DataFrame({"id": range(4), "age": [5, 9, 2, 7], "failed": [True, False] * 2, "voltage": [1, 1, 2, 2]})
    records = read_records(frame)
    assert records.lifetimes.failed_by.tolist() == [5, INF, 2, INF]
    assert "--where 'voltage=1'" in records.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,event,entry|5,1,0|7,0,9", "row 3, column 'entry': '9' is an entry after the end"),
        ("time,event|5,1|-7,0", "row 3, column 'time': '-7' is negative"),
        ("time,event|5,1|0,1", "row 3, column 'time': '0' is a failure at age 0"),
        ("time,event|5,failed|6,running|7,brokn", "row 4, column 'event': 'brokn' does not say whether"),
        ("time,event|5,1|6,0|7,", "row 4, column 'event': '' does not say whether"),
        ("time,event|5,1|6,2|7,1", "row 3, column 'event': '2' does not say whether"),
        ("time,event,count|5,1,1.5|6,0,2", "row 2, column 'count': '1.5' is not a number of units"),
        ("time,event,last ok|5,1,6|6,0,", "row 2, column 'last ok': '6' is later than the failure"),
        ("installed,failed on|2020-05-01,2020-01-01|2020-01-01,2020-02-01", "row 2.*is before the installation"),
        ("date,event|2020-05-01,1|2020-01-01,0", "need the dates of installation"),
        ("start,stop,event|0,5,1|3,8,0", "cannot tell what starts at column 'start'"),
        ("unit,time,count,status|A,1,3,ok|A,2,9,ok|A,3,15,failed|B,1,2,ok|B,2,4,ok", "readings in 'count'"),
        ("age,length,event|5,2,1|9,1,0|2,7,1|4,3,0|8,8,1", "Give --layout lifetimes if.*or --reading 'length'"),
        ("unit,hours,status|" + "|".join(f"{u},{t},{'ok' if t < 4 else 'failed'}" for u in "AB" for t in range(1, 5)),
         "lives or a running meter. Give --layout log"),
    ],
)  # fmt: skip
def test_bad_input_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_life_with_no_time_is_left_out_with_a_warning(read):
    records = read("time,event|5,1|,0|0,0|8,1|3,0|4,1")
    assert records.lifetimes.working.tolist() == [5, 0, 8, 3, 4]
    assert "row 3" in records.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "unit,time,wear,failed|A,1,0.1,0|A,2,0.3,1|B,1,0.2,0|B,2,0.4,0",
        "unit,time,x,status|A,1,0.1,ok|A,2,0.3,failed|B,1,0.2,ok|B,2,0.4,ok",
        "unit,age,wear,status|A,1,0.1,ok|B,2,0.3,failed|C,3,0.2,ok|D,2,0.4,failed",
        "time,x,state|1,0.1,ok|2,0.2,ok|3,0.4,ok|4,0.5,ok|5,0.7,failed",
        "unit,10,20,30,failed|A,1,2,3,no|B,1,3,5,yes|C,2,3,4,no",
        "unit,cycles,life used|A,100,3|A,200,9|B,100,2|B,200,4",
    ],
)
def test_readings_are_not_mistaken_for_lifetimes(read, text):
    records = read(text)
    assert records.lifetimes is None
    assert records.lives


def test_no_file_of_readings_among_the_cases_is_mistaken():
    for path in Path(__file__).with_name("cases").iterdir():
        try:
            assert read_records(path).lifetimes is None, path.name
        except InputError as error:
            assert "of lifetimes" not in str(error), path.name


def ends(records):
    return [(life.unit, life.end, life.failed, life.current, life.reading.size) for life in records.lives]


def test_a_failure_among_readings_ends_the_life_whether_or_not_the_clock_runs_on(read):
    rows = "unit,time,wear,event|A,10,1,0|A,20,2,0|A,25,,1|A,{},1,0|A,{},2,0|B,10,1,0|B,20,2,0|B,30,3,1"
    expected = [("A", 25, True, False, 2), ("A", 20, False, True, 2), ("B", 30, True, True, 3)]
    assert ends(read(rows.format(35, 45), event="event")) == expected
    assert ends(read(rows.format(10, 20), event="event")) == expected


def test_a_failure_that_is_reported_twice_or_replaced_later_is_one_failure(read):
    text = "unit,time,wear,event|A,10,1,ok|A,20,2,failed|A,22,2,failed|A,24,,replaced|A,34,1,ok|A,44,2,ok"
    assert ends(read(text, event="event")) == [("A", 20, True, False, 2), ("A", 20, False, True, 2)]


def test_marks_of_failure_that_go_unused_are_pointed_out(read):
    records = read("unit,time,wear,failed|A,1,0.1,0|A,2,0.3,1|B,1,0.2,0|B,2,0.4,0")
    assert any("give --event 'failed'" in warning for warning in records.warnings)

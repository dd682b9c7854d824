"""Each kind of table of failures gives its right value, at once or by an answer to the question that it raises."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from simcbm.errors import InputError, code_of
from simcbm.records.options import RecordOptions
from simcbm.records.questions import Question
from simcbm.records.reading import read_records

CASES = Path(__file__).with_name("failure_cases")
SHARED = Path(__file__).parents[3] / "shared" / "data"
INF = np.inf


def opened(path, **options):
    if not path.exists():
        pytest.skip(f"{path.name} is not beside the project")
    return read_records(path, RecordOptions.among(options))


def asked(path, **options):
    with pytest.raises(Question) as raised:
        opened(path, **options)
    return raised.value


@pytest.fixture
def typed(tmp_path):
    def typed(text):
        (path := tmp_path / "table.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return path

    return typed


def weibull(working, failed_by, entry=0, count=1):
    """The scale and the shape, by a likelihood that shares nothing with the package's."""

    def cost(point):
        scale, shape = np.exp(point)
        start, low, high = ((np.asarray(age) / scale) ** shape for age in (entry, working, failed_by))
        with np.errstate(all="ignore"):
            seen = np.log(shape * low / working) - low
            terms = np.where(working == failed_by, seen, np.log(np.exp(-low) - np.exp(-high))) + start
        return -(count * terms).sum()

    found = minimize(cost, [np.log(np.max(working)), 0.5], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
    return tuple(np.exp(found.x))


def weibull_of(records):
    lives = records.lifetimes
    return weibull(lives.working, lives.failed_by, lives.entry, lives.count)


def codes(records):
    return {code_of(warning) for warning in records.warnings}


def ends(records):
    lives = records.lifetimes
    return list(zip(lives.unit.tolist(), lives.working.tolist(), lives.failed.tolist(), strict=True))


@pytest.mark.parametrize(
    ("path", "options", "row", "failures", "fit"),
    [
        (CASES / "repeat-failures.csv", {}, "event", 40, (888, 3.08)),
        (CASES / "snapshots.csv", {"event": "failure"}, "event", 14, (14_600, 1.03)),
        (CASES / "work-order-log.csv", {"until": "2024-01-06"}, "event", 50, (208, 3.09)),
        (CASES / "tally.csv", {}, "tally", 93, (5783, 1.78)),
        (CASES / "duplicates.csv", {}, "life", 18, (898, 2.41)),
        (CASES / "future-end.csv", {}, "life", None, (1595, 2.59)),
        (SHARED / "turbine_wheels.csv", {}, "life", 106, (46.78, 2.176)),
        (SHARED / "device_g.csv", {"failed": "Surge"}, "life", 15, (449.5, 0.671)),
        (SHARED / "valve_seats.csv", {"failed": "Replacement"}, "event", 46, (542.1, 1.065)),
    ],
)
def test_each_kind_of_table_gives_the_independent_fit(path, options, row, failures, fit):
    records = opened(path, **options)
    assert weibull_of(records) == pytest.approx(fit, rel=0.005)
    assert records.account.row == row and failures in (None, records.lifetimes.failures)
    assert sum(records.account.rows.values()) == len(path.read_text().splitlines()) - 1


@pytest.mark.parametrize(
    ("path", "options", "failures", "fit"),
    [
        (CASES / "censor-flag.csv", {"event": "CNSR"}, None, (871, 2.49)),
        (CASES / "wrong-question.csv", {}, None, (905, 3.01)),
        (CASES / "own-status-words.csv", {}, 20, None),
        (SHARED / "valve_seats.csv", {}, 46, (542.1, 1.065)),
    ],
)
def test_the_first_answer_to_a_question_is_the_right_one(path, options, failures, fit):
    records = opened(path, **options | dict(asked(path, **options).answers[0].options))
    assert failures in (None, records.lifetimes.failures)
    assert fit is None or weibull_of(records) == pytest.approx(fit, rel=0.005)


def test_the_account_is_said_first():
    said = "Each row is one event. 14 units had 40 failures in 54 lives; 14 still run"
    assert opened(CASES / "repeat-failures.csv").notes[0] == said
    account = opened(CASES / "work-order-log.csv", until="2024-01-06").account
    assert account.marks["counted"] == 50 and sum(account.marks.values()) == 60
    account = opened(CASES / "duplicates.csv").account
    assert account.rows["used"] == 30 and sum(account.marks.values()) == 44 and "26 rows were left out" in account.text


@pytest.mark.parametrize("options", [{}, {"entry": "start"}])
def test_intervals_are_joined_into_lives(options):
    lives = opened(CASES / "split-life.csv", **options).lifetimes
    assert lives.units == 20 and not lives.entry.any()
    assert lives.unit[lives.in_service].tolist() == ["G02", "G04", "G05", "G07", "G08"]


def test_a_failure_ends_a_unit_where_none_is_seen_again():
    records = opened(CASES / "snapshots.csv")
    assert (records.lifetimes.units, records.recurrences) == (18, None)


def test_a_failure_straight_after_another_among_readings_is_a_new_one():
    records = opened(CASES / "lost-failures.csv", event="failed")
    lives = records.lives
    assert (len(lives), records.account.marks) == (33, {"counted": 19})
    age, failed = np.array([life.end for life in lives]), np.array([life.failed for life in lives])
    assert weibull(age, np.where(failed, age, INF)) == pytest.approx((1663, 0.685), rel=0.005)


def test_rows_left_out_that_are_no_fair_sample_say_which_way_the_life_is_biased(typed):
    warnings = opened(CASES / "survivors-dropped.csv").warnings
    assert any("all" in it and "survivors, so the life is understated" in it for it in warnings)
    records = opened(typed("hours,failed|5,1|,1|,1|7,0|8,0|9,1"))
    assert any("2 of the 4 failures, so the life is overstated" in warning for warning in records.warnings)
    assert "biased-sample" in codes(opened(typed("hours,failed|50,1|99999,0|99999,0|70,1")))
    assert "biased-sample" in codes(opened(typed("hours,failed|50,1|90,0|70,1"), where="failed=1"))
    assert "biased-sample" in codes(opened(typed(ORDERS), where="type=Breakdown"))


def test_a_count_needs_evidence_and_can_be_taken_back(typed):
    assert opened(CASES / "frequency-column.csv").lifetimes.units == 30
    path = typed("hours,status,frequency|10,failed,50|20,running,60|30,failed,50|40,failed,60|50,running,50")
    first, second = asked(path).answers
    assert [opened(path, **answer.options).lifetimes.units for answer in (first, second)] == [5, 270]
    path = typed("hours,status,qty|10,failed,1|20,running,6|30,failed,2")
    assert (opened(path).lifetimes.units, opened(path, ignore="qty").lifetimes.units) == (9, 3)


def test_only_answers_that_work_are_offered(typed):
    question = asked(typed("a,b,failed|5,-1,1|9,-2,0|2,-7,1|4,3,0"), layout="lifetimes")
    assert [answer.options for answer in question.answers] == [{"time": "a"}]


def test_a_flag_is_settled_by_survivors_that_all_stop_at_once(typed):
    lives = opened(typed("hours,c|10,0|20,0|35,0|50,1|50,1|50,1")).lifetimes
    assert lives.failed_by.tolist() == [10, 20, 35, INF, INF, INF]


@pytest.mark.parametrize("heading", ["hours|", "Time to failure|", ""])
def test_a_single_column_of_times(typed, heading):
    records = opened(typed(f"{heading}10|35|22"))
    assert records.lifetimes.failed_by.tolist() == [10, 35, 22] and "no-survivors" in codes(records)
    assert opened(typed(f"{heading}10|35+|22")).lifetimes.failed_by.tolist() == [10, INF, 22]


@pytest.mark.parametrize("headings", ["lower,upper", "left,right", "Hours (min),Hours (max)"])
def test_either_of_a_lower_and_an_upper_age_may_be_blank(typed, headings):
    lives = opened(typed(f"{headings}|,10|5,20|30,|12,12")).lifetimes
    assert (lives.working.tolist(), lives.failed_by.tolist()) == ([0, 5, 30, 12], [10, 20, INF, 12])


def test_one_column_holds_the_mode_or_a_word_for_running(typed):
    records = opened(typed("km,cause|10,Seal|20,seal |30,running|40,Bearing|45,bearnig|50,SEAL|60,Seal"))
    assert records.lifetimes.mode.tolist() == ["Seal", "Seal", "", "Bearing", "bearnig", "Seal", "Seal"]
    assert "similar-modes" in codes(records)


def test_a_life_table_follows_the_same_units(typed):
    lives = opened(typed("year,at risk,failed|1,100,5|2,95,10|3,80,20")).lifetimes
    rows = list(zip(lives.working.tolist(), lives.failed_by.tolist(), lives.count.tolist(), strict=True))
    assert rows == [(0, 1, 5), (1, 2, 10), (2, 3, 20), (2, INF, 5), (3, INF, 60)]


ORDERS = (
    "WO,asset,raised,closed,type,downtime hours,status|1,P1,2020-01-01,2020-01-02,Breakdown,4,done|"
    "2,P2,2020-01-11,2020-01-11,Breakdown,2,done|3,P1,2020-01-31,2020-02-01,PM,1,done|"
    "4,P1,2020-03-01,2020-03-03,Breakdown,9,done|5,P2,2020-03-11,2020-03-12,Breakdown,3,cancelled|"
    "6,P2,2020-03-21,2020-03-22,Breakdown,5,done"
)


def test_work_orders_with_upkeep_stages_and_one_called_off(typed):
    renewing, not_renewing = (opened(typed(ORDERS), **answer.options) for answer in asked(typed(ORDERS)).answers)
    rest = [("P1", 20, False), ("P2", 70, True), ("P2", 0, False)]
    assert ends(renewing) == [("P1", 30, False), ("P1", 30, True), *rest]
    assert ends(not_renewing) == [("P1", 60, True), *rest]
    assert renewing.account.rows["used"] == 5


def test_a_log_as_of_an_earlier_day(typed):
    records = opened(typed(ORDERS), planned="PM", as_of="2020-02-10")
    assert ends(records) == [("P1", 30, False), ("P1", 10, False), ("P2", 30, False)]
    assert records.account.marks["counted"] == 0 and sum(records.account.marks.values()) == 5


def test_times_that_could_be_lives_or_a_meter_are_a_question(typed):
    path = typed("pump,hours,failed|P1,50,1|P1,20,1|P1,90,1|P2,70,1|P2,30,1|P2,40,1")
    as_lives, as_log = (opened(path, **answer.options).lifetimes for answer in asked(path).answers)
    assert as_lives.failed_by.tolist() == [50, 20, 90, 70, 30, 40]
    assert as_log.failed_by[as_log.failed].tolist() == [20, 30, 40, 30, 10, 30]


def test_a_meter_that_was_long_running_when_the_log_began(typed):
    rows = [f"T{unit},{90_000 + 1000 * unit + 700 * step},failed" for unit in range(4) for step in range(4)]
    path = typed("|".join(["truck,odometer,event", *rows]))
    lives = opened(path, **asked(path).answers[0].options).lifetimes
    assert lives.failed_by[lives.failed].tolist() == [700] * 12


def test_a_few_impossible_rows_are_left_out_and_many_stop_the_file(typed):
    rows = [f"M{n},2020-01-{n % 28 + 1:02},2021-02-{n % 28 + 1:02},failed" for n in range(40)]
    wrong = "X,2022-01-01,2021-01-01,failed"
    records = opened(typed("|".join(["id,installed,ended,status", *rows, wrong])))
    assert records.lifetimes.units == 40 and records.left_out[0].place == "row 42, column 'ended'"
    with pytest.raises(InputError, match="is before the installation"):
        opened(typed("|".join(["id,installed,ended,status", *rows[:3], wrong])))


def test_a_row_of_a_log_may_count_several_failures(typed):
    records = opened(
        typed("engine,days,count,event|E1,50,2,failed|E1,80,1,running|E2,30,1,failed|E2,90,1,running"),
        layout="log",
        count="count",
    )
    assert records.recurrences.age.tolist() == [50, 50, 30] and records.lifetimes.failures == 2


def test_starts_and_stops_headed_like_the_times_of_a_wide_table(typed):
    rows = "A,0,46,1|A,46,73,0|B,0,36,1|B,36,39,1|B,39,72,0|C,0,30,1|C,30,44,1|C,44,70,0"
    records = opened(typed(f"loco,day1,day2,failed|{rows}"))
    assert records.lifetimes.working.tolist() == [46, 27, 36, 3, 33, 30, 14, 26]
    assert records.recurrences.end.tolist() == [73, 72, 70]


BREAKS = "job,pipe,date|1,A,2010-01-11|2,A,2010-02-10|3,B,2010-01-21|4,X,2010-01-05|5,D,2009-06-01|6,E,2010-01-06"
PIPES = {
    "main": list("ABCDEF"),
    "installed": ["2010-01-01"] * 6,
    "length": [10, 20, 30, 40, 0, 60],
    "material": ["iron", "iron", "pvc", "pvc", "iron", "pvc"],
    "date retired": [""] * 5 + ["2010-01-31"],
}


def test_a_register_beside_a_log_gives_ages_sizes_and_the_units_that_never_failed(typed):
    options = {"assets": pd.DataFrame(PIPES), "size": "length", "covariate": "material", "until": "2010-03-02"}
    records = opened(typed(BREAKS), **options)
    series = records.recurrences
    assert (series.unit.tolist(), series.failures.tolist()) == (list("ABDCF"), [2, 1, 0, 0, 0])
    assert (series.end.tolist(), series.size.tolist()) == ([60, 60, 60, 60, 30], [10, 20, 40, 30, 60])
    assert series.in_service.tolist() == [True] * 4 + [False] and series.age.tolist() == [10, 40, 20]
    assert series.conditions["material"].tolist() == ["iron", "iron", "pvc", "pvc", "pvc"]
    assert records.account.rows["used"] == 3 and sum(records.account.rows.values()) == 6
    assert {"not-in-register", "units-left-out", "biased-sample"} <= codes(records)
    assert opened(typed(BREAKS), **options, where="material=iron").recurrences.unit.tolist() == ["A", "B"]
    bare = opened(typed("pipe,date|A,2010-01-11|A,2010-02-10"), assets=pd.DataFrame({"id": [*"AB"], "year laid": 2010}))
    assert bare.recurrences.age.tolist() == [10, 40] and bare.recurrences.unit.tolist() == ["A", "B"]


def test_a_register_beside_a_log_on_a_meter_may_give_each_meter_today(typed):
    path, register = (
        typed("truck,km,event|T1,50,failed|T1,80,failed|T2,30,failed"),
        {"truck": ["T1", "T2", "T3"], "make": "x"},
    )
    series = opened(path, layout="log", assets=pd.DataFrame(register | {"km": [100, 90, 70]})).recurrences
    assert (series.end.tolist(), series.failures.tolist()) == ([100, 90, 70], [2, 1, 0])
    assert "only-in-register" in codes(opened(path, layout="log", assets=pd.DataFrame(register)))


def test_a_register_beside_lives_adds_the_survivors(typed):
    register = pd.DataFrame({"serial": ["S1", "S2", "S3"], "hours": [0, 0, 70], "load": [1, 2, 3]})
    lives = opened(typed("serial,hours to failure|S1,50|S2,30"), assets=register, covariate="load").lifetimes
    assert (lives.working.tolist(), lives.failed.tolist()) == ([50, 30, 70], [True, True, False])
    assert lives.conditions["load"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "failed_by"),
    [
        ("Sample,Days,No. of replacements|1,100,1|1,250,1|1,400,0|2,80,1|2,300,0|3,500,0", [100, 150, 80]),
        ("start,end,failures|0,100,1|100,200,2|200,,20", [100, 200, 200]),
        ("age,n,r|6,40,1|12,50,0|18,45,1|24,30,2|30,35,0", [6, 18, 24, 24]),
        ("Aircraft,Interval|7907,194|7907,15|7907,41|7908,413|7908,14", [194, 15, 41, 413, 14]),
        ("serial,hours|A,10|B,33|C,50|Max,50", [10, 33, 50]),
        ("Miles,Mode|67,Mode1|69,Censored|91,Mode2", [67, 91]),
        (
            "Asset,Date,Action|P1,2020-01-01,Repair|P1,2020-01-05,Greased|P1,2020-01-11,Repair|P1,2020-02-10,Repair",
            [10, 30],
        ),
        (
            "Order Type,Equipment,Date|PM01,1004,2020-01-01|PM02,1004,2020-01-05|PM01,1004,2020-01-11|"
            "PM01,1005,2020-01-03|PM01,1005,2020-01-23",
            None,
        ),
    ],
)
def test_failures_that_could_pass_for_readings_are_the_first_answer(typed, text, failed_by):
    path, options = typed(text), {}
    if failed_by is None:
        assert asked(path).answers[0].options == {"event": "Order Type"}
        assert "unused-column" in codes(opened(path, layout="log"))
        return
    for _ in range(3):
        try:
            lives = opened(path, **options).lifetimes
        except Question as question:
            options |= question.answers[0].options
    assert np.repeat(lives.failed_by, lives.count.astype(int) * lives.failed).tolist() == failed_by


def test_ages_between_bounds_are_named_by_what_the_headings_share(typed):
    assert opened(typed("Hours Lower,Hours Upper|,10|5,20|30,")).time_name == "Hours"


def test_modes_beside_readings_mark_the_failures(typed):
    rows = "A,100,1,|A,200,2,|A,250,,seal|B,100,1.1,|B,300,3.2,running|C,100,.9,|C,180,1.7,Seal|D,100,1,|D,210,,shaft"
    lives = opened(typed(f"unit,hours,wear,cause|{rows}"), mode="cause").lives
    assert [(life.end, life.failed, life.mode) for life in lives] == [
        (250, True, "seal"),
        (300, False, ""),
        (180, True, "seal"),
        (210, True, "shaft"),
    ]


def test_failures_at_one_time_are_both_counted_where_units_go_on(typed):
    rows = "E1,50,failed|E1,50,failed|E1,80,running|E2,30,failed|E2,90,running"
    account = opened(typed(f"engine,days,event|{rows}"), layout="log").account
    assert account.marks == {"counted": 3}
    assert account.text.endswith("2 units had 3 failures, 1 of them at the same time as another; 2 still run")


@pytest.mark.slow
def test_the_budget_of_a_tally_counts_every_unit_of_a_row(command):
    costs = "--preventive-cost", 100, "--corrective-cost", 1000
    said = " ".join(command("plan", CASES / "tally.csv", *costs, "--out", "plan", "--jobs", 1).out.split())
    overdue, backlog = (re.search(rf"([\d,]+) {words}", said)[1] for words in ("jobs are overdue", "is backlog"))
    assert int(overdue) > 100 and int(backlog.replace(",", "")) == pytest.approx(100 * int(overdue), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "advised"),
    [
        ("repeat-failures", "", 14),
        ("snapshots", "--event failure", 4),
        ("split-life", "--entry start", 5),
        ("work-order-log", "--until 2024-01-06", 10),
        ("tally", "", 305),
        ("duplicates", "", 12),
        ("future-end", "", 13),
        ("censor-flag", "--event CNSR --failed 0", 10),
        ("wrong-question", "--event status --failed 1", 15),
        ("own-status-words", "--mode Status", 10),
        ("frequency-column", "", 10),
    ],
)
def test_advice_is_for_just_the_units_that_still_run(command, name, options, advised):
    records, costs = (CASES / f"{name}.csv", *options.split()), ("--preventive-cost", 100, "--corrective-cost", 1000)
    assert not command("fit", *records, *costs, "--scenario", "s.toml").status
    rows = command("advise", "s.toml", *records, "--json", "--jobs", 1).rows
    assert sum(row.get("count", 1) for row in rows) == advised == (advised if name == "tally" else len(rows))

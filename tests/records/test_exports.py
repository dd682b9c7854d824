"""Tables of failures as other programs write them, with columns that could pass for something else."""

import numpy as np
import pandas as pd
import pytest
from record_files import read

from simcbm.errors import code_of
from simcbm.records.questions import Question

_RANDOM = np.random.default_rng(3)
GAPS = _RANDOM.integers(60, 300, (6, 7))
DAYS = pd.Series(pd.Timestamp("2015-01-01") + pd.to_timedelta(GAPS.cumsum(axis=1).ravel(), "D"))
PLANNED = np.tile(np.arange(7) % 3 == 2, 6)
PUMPS = np.repeat([f"P-{number}" for number in range(6)], 7)
LIVES = sorted(GAPS[:, 1:].ravel()[~PLANNED.reshape(6, 7)[:, 1:].ravel()])
ANY_ORDER = _RANDOM.permutation(GAPS.size)


def log(**columns):
    return pd.DataFrame({"Equipment": PUMPS, **columns}).iloc[ANY_ORDER]


def asked(source, **options):
    with pytest.raises(Question) as raised:
        read(source, **options)
    return raised.value


def followed(source, **options):
    """By the first answer to each question."""
    for _ in range(3):
        try:
            return read(source, **options)
        except Question as question:
            options |= question.answers[0].options
    return read(source, **options)


def failures(records):
    return sorted(records.lifetimes.failed_by[records.lifetimes.failed])


def test_the_length_of_a_breakdown_is_not_a_life_beside_dates_written_as_numbers():
    stops = {"Malfunct. start": DAYS.dt.strftime("%Y%m%d"), "Breakdown": "X"}
    records = followed(log(**stops, **{"Breakdown dur.": _RANDOM.uniform(1, 30, GAPS.size).round(1)}))
    assert failures(records) == sorted(GAPS[:, 1:].ravel())


def test_a_number_that_does_not_move_with_time_is_no_reading_and_other_work_may_renew():
    kinds, priority = np.where(PLANNED, "ZB02", "ZB01"), np.resize([1, 3, 2, 4, 1, 2], GAPS.size)
    orders = log(Date=DAYS, Art=kinds, P=priority)
    assert {"event": "Art"} in [answer.options for answer in asked(orders).answers[:2]]
    left, renewed = (read(orders, **answer.options) for answer in asked(orders, event="Art").answers[:2])
    assert failures(renewed) == LIVES
    assert "planned-work" in map(code_of, left.warnings) and "planned-work" not in map(code_of, renewed.warnings)


def test_no_answer_about_planned_work_passes_over_an_unknown_kind_of_failure():
    orders = log(Date=DAYS, WORKTYPE=np.where(PLANNED, "PM", np.resize(["CM", "EM"], GAPS.size)))
    assert failures(read(orders, **asked(orders).answers[0].options)) == LIVES


@pytest.mark.parametrize("headings", [("Hours Lower", "Hours Upper"), ("hours a", "hours b")])
def test_both_bounds_are_used_beside_an_age_at_entry(headings):
    rows = [(5, 10, 0, 2), (10, 20, 0, 3), (20, 50, 0, 1), (50, 80, 15, 4), (90, 90, 15, 30)]
    frame = pd.DataFrame(rows, columns=[*headings, "Truncation Hours", "Count"])
    lives = followed(frame.assign(Status=["Interval"] * 4 + ["Suspended"])).lifetimes
    assert (lives.working.tolist(), lives.failed_by.tolist()) == ([5, 10, 20, 50, 90], [10, 20, 50, 80, np.inf])


def test_intervals_are_found_beside_another_age():
    ends = GAPS.cumsum(axis=1)
    spans = {"AGE": np.repeat([31, 44, 52, 38, 61, 47], 7), "TIME0": (ends - GAPS).ravel(), "TIME1": ends.ravel()}
    assert failures(read(log(**spans, failed=1))) == sorted(GAPS.ravel())


@pytest.mark.parametrize("heading", ["Weight", "w"])
def test_a_count_under_any_heading_is_asked_about(heading):
    counts = [120, 1, 85, 1, 1, 40, 1, 17]
    frame = pd.DataFrame({"hours": range(100, 900, 100), "failed": [int(it == 1) for it in counts], heading: counts})
    assert [read(frame, **answer.options).lifetimes.units for answer in asked(frame).answers] == [266, 8]


def test_whole_numbers_that_rise_and_fall_may_count_the_failures():
    frame = pd.DataFrame({"x": np.arange(1.5, 9), "k": [3, 9, 21, 40, 33, 16, 7, 2]})
    assert followed(frame).lifetimes.failures == 131


@pytest.mark.parametrize("units", [[58, 44, 30, 42, 38, 40, 51], [90, 80, 70, 60]])
def test_a_tally_without_its_failures_is_not_wear(units):
    frame = pd.DataFrame({"hours": 500 * np.arange(1, len(units) + 1), "inspected": units})
    assert "a tally needs their failures" in str(asked(frame))


def test_a_word_that_many_lives_share_is_their_kind_and_not_their_name():
    ages = np.tile(np.arange(10, 100, 10), 2)
    frame = pd.DataFrame({"lower": ages, "upper": np.where(ages % 20, ages + 5, np.nan), "grp": np.repeat([*"ab"], 9)})
    assert read(frame).account.text.endswith("10 of 18 units failed; 8 still run")

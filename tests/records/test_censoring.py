"""Readings at a limit are bounds, what follows a failure is not wear, and the order of the rows means nothing."""

import numpy as np
import pandas as pd
import pytest
from record_files import by_unit, dated, read, said, sound

FRAME = sound(units=6, rounds=12)


def sides(records):
    return np.concatenate(
        [np.zeros(each.age.size) if each.censored is None else each.censored for each in records.lives]
    )


@pytest.mark.parametrize(("under", "over"), [("<1", ">7"), ("≤ 1.0", ">= 7"), ("below 1", "over 7")])
def test_a_cell_may_be_a_bound(under, over):
    records = read(
        FRAME.assign(wear=np.select([FRAME.wear < 1, FRAME.wear > 7], [under, over], FRAME.wear.astype(str)))
    )
    assert np.concatenate([life.reading for life in records.lives]).tolist() == FRAME.wear.clip(1, 7).tolist()
    assert sides(records).tolist() == (1 * (FRAME.wear > 7) - (FRAME.wear < 1)).tolist()
    assert not records.warnings


@pytest.mark.parametrize(("sense", "new", "reach"), [(1, 0, 6), (-1, 6, 6), (1, 0, 8.4)])
def test_readings_that_pile_up_at_the_worn_end_are_bounds(sense, new, reach):
    records = read(FRAME.assign(wear=(new + sense * FRAME.wear.clip(upper=reach)).round(2)))
    assert sides(records).tolist() == (sense * (FRAME.wear >= reach)).tolist()


@pytest.mark.parametrize("digits", [2, 1, 0])
def test_plain_wear_is_seldom_taken_for_a_bound(digits):
    frames = (sound(units=8, seed=seed).round({"wear": digits}) for seed in range(20))
    assert sum(sides(read(frame)).any() for frame in frames) <= 1


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_failed_unit_that_goes_on_being_logged_ends_at_its_first_reading_of_the_limit(noise):
    errors = np.random.default_rng(0).normal(0, noise, len(FRAME))
    records = read(FRAME.assign(wear=(FRAME.wear.clip(upper=4) + errors).round(2)), failure_level=4)
    firsts = FRAME[FRAME.wear >= 4 - 2 * noise].groupby("pump").weeks.min()
    assert [(life.age[-1], life.censored[-1]) for life in records.lives] == [(age, 1) for age in firsts]
    assert "stand still" in said(records)


def test_a_reading_past_the_limit_that_is_carried_forward_counts_once():
    last = FRAME.wear.where(FRAME.wear >= 4).groupby(FRAME.pump).transform("min")
    records = read(FRAME.assign(wear=np.minimum(FRAME.wear, last)), failure_level=4)
    assert by_unit(records) == by_unit(read(FRAME[last >= FRAME.wear]))


def test_wear_that_goes_on_past_the_failure_level_counts():
    assert by_unit(read(FRAME, failure_level=4)) == by_unit(read(FRAME))


def test_readings_after_a_marked_failure_are_not_wear():
    frame = FRAME.assign(failed=((FRAME.pump == "P1") & (FRAME.weeks >= 32)).astype(int))
    frame.loc[frame.failed == 1, "wear"] = frame.wear[8]
    life = read(frame, event="failed").lives[0]
    assert (life.failed, life.age[-1], life.end) == (True, 32, 32)


def test_a_repair_may_be_given_by_its_date():
    frame = dated(FRAME).assign(overhaul=np.where(FRAME.pump == "P1", "2021-05-30", ""))
    frame.loc[6:11, "wear"] -= 3
    assert [life.repairs for life in read(frame, repaired="overhaul").lives] == [(6,), (), (), (), (), ()]


def story(records):
    return [
        (each.unit, each.installed, each.end, each.failed, each.repairs, each.age.tolist(), each.reading.tolist())
        for each in records.lives
    ], sides(records).tolist()


@pytest.mark.parametrize("seed", range(12))
def test_the_order_of_the_rows_changes_nothing(seed):
    random = np.random.default_rng(seed)
    frame = sound(units=random.integers(2, 9), rounds=12, seed=seed)
    renewed = (frame.pump == "P2") & (frame.weeks > 20)
    frame["wear"] -= renewed * frame.wear[17]
    frame["replaced"] = np.where(frame.index == 17, "yes", "")
    frame["wear"] = (frame.wear + random.normal(0, 0.05 * (seed % 3), len(frame))).clip(upper=7).round(2)
    frame.loc[random.integers(3, 6), "wear"] = 999
    frame = pd.concat([frame, frame[8:10]]).pipe(dated if seed % 2 else pd.DataFrame)
    options = {"failure_level": 7} if seed % 4 else {}
    wanted = story(read(frame.sort_index(), **options))
    for rows in frame.sample(frac=1, random_state=seed), frame[::-1], frame.sort_values("wear"):
        assert story(read(rows, **options)) == wanted

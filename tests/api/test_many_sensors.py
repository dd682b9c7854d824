"""From channels to advice, through the public functions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import study_turbofans
from simulate_channels import cut_short, simulated_channels

import simcbm
from simcbm import InputError, SimcbmWarning

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

TURBOFANS = Path(__file__).parents[3] / "shared" / "data" / "cmapss_fd001_train.txt.gz"
NAMES = [f"s{number}" for number in range(1, 7)]
PIR = {"policy": "PIR", "overrides": {"policy.PIR.interval": 20, "policy.PIR.threshold": 0.7}}
QUICK = {"models": "wiener", "ran_to_failure": True}
DEAD = simulated_channels(14, seed=1, every=3)
LEFT = pd.Series([3, 15, 30, 60, 90, 120], range(1, 7))
RUNNING = cut_short(simulated_channels(6, seed=2, every=3), LEFT)


def by_unit(advice):
    return advice.set_index(advice["unit"].astype(int)).sort_index()


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    path, records = tmp_path_factory.mktemp("index") / "fit.toml", DEAD.assign(flat=1.5, again=2 * DEAD["s1"])
    records.loc[::7, "s2"], records.loc[40, "s4"] = np.nan, -9999
    return path, simcbm.fit(records, reading=[*NAMES, "flat", "again"], scenario=path, **QUICK)


@pytest.fixture(scope="module")
def advice(fitted):
    return by_unit(simcbm.advise(fitted[0], RUNNING, **PIR))


def test_the_fit_names_what_it_drops_and_doubts(fitted):
    notes, index = " ".join(fitted[1].attrs["notes"]), fitted[1].attrs["index"]
    assert "dropped 'flat': constant" in notes
    assert "dropped 'again': a duplicate of 's1'" in notes
    assert "channel 's4' reads far outside" in notes
    assert [np.sign(row["change"]) for row in index["channels"]] == [1, -1, 1, -1, 1, -1]


def test_advice_reads_raw_channels(advice):
    assert advice["remaining_life"][:3].to_numpy() == pytest.approx(LEFT[:3], abs=8)
    assert LEFT.between(advice["remaining_life_low"], advice["remaining_life_high"]).sum() >= 4
    assert (advice["action"][1], advice["action"][6], advice["failed"].any()) == ("replace", "inspect", False)
    assert advice["chance_of_failure"][1] > 0.99 > 0.01 > advice["chance_of_failure"][6]


def test_gaps_change_little_and_the_order_of_columns_nothing(fitted, advice):
    shuffled = simcbm.advise(fitted[0], RUNNING.iloc[::-1, ::-1], reading=NAMES[::-1], **PIR)
    assert by_unit(shuffled)["remaining_life"].to_numpy() == pytest.approx(advice["remaining_life"])
    gappy = RUNNING.assign(s3=np.nan, s1=RUNNING["s1"].where(RUNNING["cycle"] % 4 > 0))
    with pytest.warns(SimcbmWarning, match="channel 's3' is empty"):
        lives = by_unit(simcbm.advise(fitted[0], gappy, **PIR))["remaining_life"]
    assert lives.between(advice["remaining_life_low"], advice["remaining_life_high"]).all()


def test_a_fault_that_no_life_has_shown_is_a_poor_fit_with_a_short_life(fitted, advice):
    left = pd.Series(12, range(1, 9))
    faulty = cut_short(simulated_channels(8, seed=3, every=3, pattern=np.array([-1, 0, 0, 1, 2, 0])), left)
    jobs = simcbm.advise(fitted[0], faulty, **PIR)
    assert jobs["poor_fit"].all() and not advice["poor_fit"].any()
    assert jobs["note"].str.contains("its channels move as those of no failed unit did").all()
    assert (jobs["remaining_life_low"] <= 12).sum() >= 7 and (jobs["wait"] <= jobs["remaining_life_low"] * 1.01).all()


def test_a_missing_channel_is_named(fitted):
    with pytest.raises(InputError, match="needs the channel 's5'"):
        simcbm.advise(fitted[0], RUNNING.drop(columns="s5"), **PIR)


def test_units_are_failed_only_where_the_readings_agree(fitted):
    with pytest.warns(SimcbmWarning, match="Every unit in these records has failed"):
        assert simcbm.advise(fitted[0], DEAD, ran_to_failure=True, **PIR)["failed"].all()
    with pytest.warns(SimcbmWarning, match="--ran-to-failure was set aside"):
        assert not simcbm.advise(fitted[0], RUNNING, ran_to_failure=True, **PIR)["failed"].any()


@pytest.mark.slow
def test_one_falling_reading_needs_no_failure_level(tmp_path):
    fit = simcbm.fit(DEAD, reading="s4", scenario=tmp_path / "one.toml", **QUICK)
    assert fit.attrs["index"]["failure_level"] == pytest.approx(292, abs=0.4)
    advice = by_unit(simcbm.advise(tmp_path / "one.toml", RUNNING, reading="s4", **study_turbofans.ANY_POLICY))
    assert advice["last_reading"].to_numpy() == pytest.approx(RUNNING.groupby("unit")["s4"].last())
    assert advice["remaining_life"][:3].to_numpy() == pytest.approx(LEFT[:3], abs=15)


@pytest.mark.slow
def test_a_running_unit_among_the_dead_is_pointed_out():
    with pytest.warns(SimcbmWarning, match="end far short of the others' failure level: '15'\\."):
        simcbm.fit(pd.concat([DEAD, RUNNING[RUNNING["unit"] == 4].assign(unit=15)]), reading=NAMES, **QUICK)


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        (DEAD, {"ran_to_failure": False}, "Give --ran-to-failure"),
        (DEAD, {"failure_level": 1}, "--failure-level: a health index"),
        (DEAD, {"reading": ["s1", "s9"]}, "no column 's9'"),
        (DEAD, {"time": "s1"}, "'s1' is given two jobs"),
        (DEAD[DEAD["unit"] <= 4], {}, "takes 5 lives .* there are 4"),
        (DEAD.assign(s1=1, s2=2), {"reading": ["s1", "s2"]}, "'s1' is constant, 's2' is constant"),
    ],
)
def test_refusals(records, options, message):
    with pytest.raises(InputError, match=message):
        simcbm.fit(records, **{"reading": NAMES} | QUICK | options)


def test_a_scenario_must_hold_a_whole_index(fitted):
    with pytest.raises(InputError, match="no health index"):
        simcbm.advise("gamma-two-stage", RUNNING, reading=NAMES)
    with pytest.raises(InputError, match=r"fit\.index.*Fit again"):
        simcbm.advise(fitted[0], RUNNING, overrides={"fit.index.mean": [1.0]})


@pytest.mark.slow
def test_a_plan_for_dead_and_running_units_in_one_file(tmp_path):
    last = DEAD["cycle"] == DEAD.groupby("unit")["cycle"].transform("max")
    both = pd.concat([DEAD.assign(failed=last * 1), RUNNING.assign(unit=RUNNING["unit"] + 100, failed=0)])
    plan = simcbm.plan(both, reading=NAMES, event="failed", models="paris", out=tmp_path, jobs=1)
    jobs, costs = by_unit(plan), {row["policy"]: row["cost_rate"] for row in plan.attrs["policies"]}
    assert jobs["failed"].tolist() == [True] * 14 + [False] * 6
    assert (jobs["action"][101], jobs["action"][106]) == ("replace", "inspect")
    assert costs["OPTIMAL"] < 0.9 * costs["BR"]
    assert "What each channel adds" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.skipif(not TURBOFANS.exists(), reason="the public records in ../shared/data are absent")
def test_turbofans_that_the_fit_has_not_seen(tmp_path):
    unseen = study_turbofans.fitted_without(study_turbofans.read_engines(TURBOFANS), 0, 2, tmp_path / "fit.toml")
    rows = study_turbofans.forecasts(tmp_path / "fit.toml", unseen, 4, np.random.default_rng(1))
    error, held = study_turbofans.scores(rows)
    assert error <= 12
    assert held == pytest.approx(0.9, abs=0.08)  # two standard errors, with 50 engines

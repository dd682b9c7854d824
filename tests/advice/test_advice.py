"""Advice on real units: against closed forms, and against what the simulator does on the same readings."""

import csv
import json
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import optimize, special, stats

import simcbm
from simcbm import Decision, InputError, Interval, Policy
from simcbm.cli import main
from simcbm.scenario.document import load_document
from simcbm.scenario.unit import unit_problem
from simcbm.simulation.evaluate import trial_of
from simcbm.simulation.loop import simulate

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

SHAPE, RATE, LIMIT = 2.0, 2.0, 10.0
SCENARIO = {
    "degradation": {"model": "gamma", "failure_level": LIMIT, "shape": SHAPE, "rate": RATE},
    "inspection": {"gauge": {"sensor": "perfect", "cost": 1}},
    "maintenance": {"on_failure": "immediate", "preventive_cost": 30, "corrective_cost": 80},
    "simulation": {"histories": 200, "particles": 500},
    "policy": {"PIR": {"interval": 2.0, "threshold": 7.0}, "BR": {"interval": 3.0}},
}
NOISY = {"inspection.gauge.sensor": "gaussian", "inspection.gauge.noise_sd": 1.0}
LIFE = ["remaining_life_low", "remaining_life", "remaining_life_high"]


def advise(rows, policy="PIR", overrides=None, **options):
    records = pd.DataFrame(rows, columns=["unit", "time", "reading", "replaced"][: len(rows[0])])
    return simcbm.advise(SCENARIO, records, policy=policy, overrides=overrides, jobs=1, **options).set_index("unit")


def actions(advice):
    return list(zip(advice.index, advice["action"], advice["action_time"], strict=True))


def life_quantiles(levels, weights):
    def failed(wait):
        return np.average(special.gammaincc(SHAPE * wait, RATE * (LIMIT - levels)), weights=weights)

    return [optimize.brentq(lambda wait, p=p: failed(wait) - p, 1e-6, 100) for p in (0.05, 0.5, 0.95)]


def test_units_come_most_urgent_first_with_the_policy_s_next_action():
    rows = [("slow", 4, 2), ("fast", 4, 6), ("worn", 5, 8), ("gone", 6, 10.5), ("unread", 3, None)]
    advice = advise(rows)
    assert actions(advice) == [
        ("gone", "replace", 6),
        ("worn", "replace", 5),
        ("unread", "inspect", 2),
        ("fast", "inspect", 6),
        ("slow", "inspect", 6),
    ]
    assert advice["failed"].tolist() == [True, False, False, False, False]
    assert advice.loc["gone", LIFE].tolist() == [0, 0, 0]
    assert advice.loc["fast", LIFE].tolist() == pytest.approx(life_quantiles(np.array([6.0]), [1]), rel=1e-3)


@pytest.mark.parametrize("policy", ["PIR", "BR", "RAW"])
@pytest.mark.parametrize("readings", [[6.5], [6.0, 7.5, 6.6, 5.9]])
def test_level_and_life_are_the_posterior_s_whatever_the_policy_looks_at(policy, readings):
    raw = {"kind": "PIR", "interval": 2.0, "threshold": 7.0, "decide_on": "reading"}
    overrides = NOISY | {"policy.RAW": raw, "simulation.particles": 100_000}
    row = advise([("A", 4, reading) for reading in readings], policy, overrides).loc["A"]
    levels = np.linspace(0, LIMIT, 2001)[1:-1]
    weights = stats.gamma.pdf(levels, 4 * SHAPE, scale=1 / RATE) * stats.norm.pdf(readings, levels[:, None]).prod(1)
    assert row["level"] == pytest.approx(np.average(levels, weights=weights), abs=0.02)
    assert row[LIFE].tolist() == pytest.approx(life_quantiles(levels, weights), rel=0.02)


def test_a_stepped_model_s_life_spans_the_step_in_which_it_fails():
    steady = {"model": "paris", "initial_level": 1.0, "failure_level": LIMIT, "c": 1.0, "n": 0, "noise_variance": 1e-4}
    records = pd.DataFrame({"time": [2], "wear": [3.5]})
    advice = simcbm.advise(SCENARIO | {"degradation": steady}, records, policy="PIR", jobs=1)
    assert advice.loc[0, LIFE].tolist() == [6, 6.5, 7]


def test_the_policy_acts_on_what_it_is_set_to_look_at():
    rows = [("A", 3, 7.5)]
    assert advise(rows, overrides=NOISY).loc["A", "action"] == "inspect"
    assert advise(rows, overrides=NOISY | {"policy.PIR.decide_on": "reading"}).loc["A", "action"] == "replace"
    assert advise(rows, overrides=NOISY | {"policy.PIR.assumed_noise_sd": 0.0}).loc["A", "action"] == "replace"
    assert advise(rows, overrides=NOISY | {"policy.PIR.decide_on": "true_state"}).loc["A", "action"] == "inspect"


def test_a_unit_that_has_worn_fast_is_expected_to_go_on_so():
    rows = [("fast", age, 2.5 * age) for age in (1, 2)] + [("slow", age, age / 4) for age in (5, 10, 20)]
    same, differing = (advise(rows, overrides={"degradation.unit_rate_sd": sd})["remaining_life"] for sd in (0.0, 0.6))
    assert same["fast"] == same["slow"]
    assert 1.3 * differing["fast"] < same["fast"] < differing["slow"] / 2


def test_a_unit_that_starts_better_than_new_is_not_taken_for_a_slow_one():
    rows = [("thick", age, age - 4.0) for age in range(8)] + [("usual", age, age) for age in range(4)]
    advice = advise([*rows, ("unworn", 2, -2.0)], overrides={"degradation.unit_rate_sd": 0.5})
    assert advice.loc["thick", LIFE].tolist() == pytest.approx(advice.loc["usual", LIFE].tolist(), rel=0.15)
    assert "better than new" in advice.loc["unworn", "note"]


def test_wear_with_less_scatter_than_the_classes_of_pace_is_warned_of_where_the_filter_must_use_them():
    def notes(shape):
        overrides = {"degradation.unit_rate_sd": 0.2, "degradation.shape": shape, "degradation.rate": shape}
        overrides["inspection"] = {"gauge": {"sensor": "logit", "noise_sd": 0.0, "cost": 1}}
        return " ".join(advise([("A", 4, 4.0)], overrides=overrides).attrs["notes"])

    assert "known only to about 5%" in notes(2000.0)
    assert "scatter" not in notes(20.0)


def test_an_ordered_replacement_is_not_put_off_by_later_readings():
    rows = [("young", 1, 1), ("young", 2, 2), ("old", 2, 1), ("old", 5, 3)]
    advice = advise(rows, "BR")
    assert actions(advice) == [("old", "replace", 5), ("young", "replace", 3)]
    assert advice.loc["old", "note"] == "overdue since an age of 3 time units"
    static = {"policy.STATIC": {"interval": 1.0, "threshold": 1.5, "wait": 2.0, "max_restored_level": 0.0}}
    assert actions(advise([("A", 1, 1), ("A", 2, 2), ("A", 3, 3)], "STATIC", static)) == [("A", "replace", 4)]


def test_only_the_life_since_the_last_replacement_counts():
    rows = [("A", 5, 6, False), ("A", 9, 10.5, True), ("A", 10, 1, False), ("B", 2, 3, False), ("B", 7, 8, True)]
    advice = advise(rows, "BR")
    assert actions(advice) == [("A", "replace", 12), ("B", "replace", 10)]
    assert advice["level"].tolist() == [1, 0]


class SecondAlarm(Policy):
    """Replaces on the second reading above 3, and waits less after the first."""

    name: ClassVar[str] = "SECOND"
    interval: Interval

    def decide(self, units):
        alarms = (0 if units.memory is None else units.memory) + (units.level > 3).astype(int)
        return Decision(wait=self.interval / (1 + alarms + units.inspections), replace_now=alarms >= 2, memory=alarms)


@pytest.mark.parametrize(
    "table",
    [
        {"kind": SecondAlarm, "interval": 3.0},
        {"kind": "QIR", "reliability": 0.99, "threshold": 7.0},
        {"kind": "DR", "interval": 2.0},
        {"kind": "S_B", "interval": 2.0, "threshold": 7.0, "rough_inspections": 1},
    ],
    ids=lambda table: str(table["kind"])[-12:],
)
def test_advice_on_a_simulated_unit_is_what_the_simulator_did_next(table):
    overrides = {"policy.P": table, "maintenance.on_failure": "next_visit", "maintenance.downtime_cost_rate": 50}
    scenario = unit_problem(load_document(SCENARIO, overrides), ["P"])
    trial = trial_of(scenario.system, scenario.policies["P"].at(()), scenario.simulation)
    batch, histories, rows, wanted = trial.batch(0, 30), [[] for _ in range(30)], [], {}

    def witness(event, which):
        for row in which.tolist() if event in ("inspection", "replacement") else ():
            if histories[row] and batch.level[row] < LIMIT:
                name = f"{row}-{len(histories[row])}"
                rows.extend((name, *visit) for visit in histories[row])
                wanted[name] = ("inspect" if event == "inspection" else "replace", pytest.approx(batch.age[row]))
            histories[row].append((batch.age[row], batch.reading[row]))

    simulate(batch, trial.agent, witness)
    assert {action for action, _ in wanted.values()} == {"inspect", "replace"}
    advice = advise(rows, "P", overrides)
    flagged = advice.index[advice["poor_fit"]]  # these are visited sooner, on purpose
    assert len(flagged) < 0.05 * len(wanted)
    given = {name: (action, time) for name, action, time in actions(advice.drop(flagged))}
    assert given == {name: job for name, job in wanted.items() if name not in flagged}


def test_a_unit_s_advice_depends_on_nothing_but_its_own_readings():
    random = np.random.default_rng(0)
    rows = [(f"U{unit}", age, age + random.normal()) for unit in range(12) for age in range(unit % 2, 2 + unit % 5)]
    overrides = NOISY | {"degradation.unit_rate_sd": 0.3, "policy.DR.interval": 2.0}
    together = advise(rows, "DR", overrides)
    shuffled = advise([rows[i] for i in random.permutation(len(rows))], "DR", overrides | {"simulation.batch_size": 2})
    alone = advise([row for row in rows if row[0] == "U8"], "DR", overrides)
    pd.testing.assert_frame_equal(together, shuffled, check_exact=True)
    assert alone.loc["U8", ["level", "wait", *LIFE]].tolist() == together.loc["U8", ["level", "wait", *LIFE]].tolist()


def test_dates_in_give_dates_out():
    rows = [("A", "2024-01-30", 0), ("A", "2024-02-27", 4), ("B", "2023-12-01", 0), ("B", "2023-12-08", 1)]
    dates = [pd.Timestamp(day) for day in ("2023-12-10", "2024-02-29", "2023-12-22", "2024-03-12")]
    assert sorted(advise(rows)["action_time"]) == dates[:2]
    weekly = advise(rows, overrides={"units.time": "weeks"})
    assert (sorted(weekly["action_time"]), sorted(weekly["age"])) == (dates[2:], [1, 4])


def test_readings_that_fall_are_reported_in_their_own_sense():
    falling = advise([("A", 4, 14), ("B", 4, 9.5)], overrides={"fit": {"readings_fall": True, "reading_at_zero": 20}})
    assert falling["level"].to_dict() == {"B": 9.5, "A": 14}
    assert falling["failed"].tolist() == [True, False]
    assert falling.loc["A", LIFE].tolist() == advise([("A", 4, 6)]).loc["A", LIFE].tolist()
    assert "it means a reading of 13" in falling.attrs["notes"][0]


@pytest.mark.parametrize(("heading", "warned"), [("Run hours", True), ("age in weeks", False), ("time", False)])
def test_another_unit_of_time_than_the_scenario_s_is_warned_of(heading, warned):
    records = pd.DataFrame({heading: [1, 2], "wear": [1.0, 2.0]})
    advice = simcbm.advise(SCENARIO | {"units": {"time": "weeks"}}, records, policy="PIR", jobs=1)
    assert any("Nothing was converted" in note for note in advice.attrs["notes"]) == warned


def test_nothing_is_ordered_beyond_a_horizon_and_a_new_plan_starts_past_it():
    advice = advise([("in", 1, 1), ("near", 4, 2), ("past", 6, 3)], overrides={"maintenance.horizon": 5})
    assert actions(advice)[:2] == [("past", "inspect", 8), ("in", "inspect", 3)]
    assert advice.loc["near", "action"] == "none"


def test_a_reading_that_a_logit_sensor_cannot_give_tells_only_that_the_unit_works():
    overrides = NOISY | {"inspection.gauge.sensor": "logit", "simulation.particles": 20_000}
    row = advise([("A", 3, 0)], overrides=overrides).loc["A"]
    assert row["level"] == pytest.approx(3 * SHAPE / RATE, abs=0.05)
    assert "outside the sensor's range" in row["note"]


def test_the_inspection_behind_the_readings_can_be_named():
    overrides = {"inspection.eye": {"sensor": "gaussian", "noise_sd": 3.0, "cost": 0}, "policy.PIR.inspection": "gauge"}
    assert actions(advise([("A", 3, 8)], overrides=overrides)) == [("A", "replace", 3)]
    assert actions(advise([("A", 3, 8)], overrides=overrides, inspection="eye")) == [("A", "inspect", 5)]
    with pytest.raises(InputError, match="Did you mean 'eye'"):
        advise([("A", 3, 8)], overrides=overrides, inspection="eyes")


def test_the_cheapest_policy_is_followed_and_saved_results_serve_only_the_same_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert simcbm.run(SCENARIO, jobs=1, out="results/scenario")["policy"].tolist() == ["PIR", "BR"]
    assert advise([("A", 1, 1)], None, {"inspection.gauge.cost": 100}).attrs["policy"] == "BR"
    monkeypatch.setattr("simcbm.advice.following.rank", lambda *_: pytest.fail("ranked again"))
    assert advise([("A", 1, 1)], None).attrs["policy"] == "PIR"


def test_ages_in_the_wrong_unit_are_refused_before_a_stepped_model_walks_them():
    with pytest.raises(InputError, match="same unit of time"):
        simcbm.advise("crack-low-variance", pd.DataFrame({"time": [1e9], "depth": [1.0]}), policy="DR")


def command(*arguments):
    with pytest.raises(SystemExit) as exit_:
        main(["advise", *map(str, arguments), "--jobs", "1"])
    return exit_.value.code


def test_the_command_keeps_names_as_text_and_never_writes_over_the_records(tmp_path, capsys):
    scenario, records, out = tmp_path / "pumps.toml", tmp_path / "pumps.csv", tmp_path / "advice"
    scenario.write_text(tomli_w.dumps(SCENARIO))
    records.write_text(text := "unit,date,wear\n007,2024-01-01,0\n007,2024-01-05,3\n=1+1,2024-01-02,8\n")
    for suffix in (".csv", ".json", ".parquet"):
        assert command(scenario, records, "--policy", "PIR", "--json", "--out", out.with_suffix(suffix)) == 0
        printed = capsys.readouterr()
    rows = json.loads(printed.out)
    assert [(row["unit"], row["action_time"]) for row in rows] == [("=1+1", "2024-01-02"), ("007", "2024-01-07")]
    assert "Guessed the columns" in printed.err
    assert json.loads(out.with_suffix(".json").read_text()) == rows
    assert pd.read_parquet(out.with_suffix(".parquet"))["unit"].tolist() == ["=1+1", "007"]
    with out.with_suffix(".csv").open(encoding="utf-8-sig") as file:
        assert [row["unit"] for row in csv.DictReader(file)] == ["'=1+1", "007"]

    assert command(scenario, records, "--policy", "PIR") == 0
    assert "2024-01-07" in capsys.readouterr().out
    assert command(scenario, records, "--out", records) == command(scenario, records, "--out", out) == 2
    assert records.read_text() == text


@pytest.mark.slow
@pytest.mark.parametrize("unit_rate_sd", [0.0, 0.4])
def test_the_interval_holds_the_true_remaining_life_nine_times_in_ten(unit_rate_sd):
    random, units, step = np.random.default_rng(1), 2000, 0.02
    pace = np.exp(unit_rate_sd * random.normal(size=(units, 1)))
    paths = np.cumsum(random.gamma(SHAPE * step, pace / RATE, (units, 4000)), axis=1)
    life = step * ((paths < LIMIT).sum(axis=1) + 0.5)
    working = np.flatnonzero(life > 4)
    rows = [(str(u), age, paths[u, round(age / step) - 1] + random.normal()) for u in working for age in (1, 2, 3, 4)]
    overrides = NOISY | {"degradation.unit_rate_sd": unit_rate_sd, "simulation.particles": 3000}
    advice = advise(rows, overrides=overrides).loc[list(map(str, working))]
    held = (advice["remaining_life_low"] <= life[working] - 4) & (life[working] - 4 <= advice["remaining_life_high"])
    assert held.mean() == pytest.approx(0.9, abs=3 * (0.09 / working.size) ** 0.5)

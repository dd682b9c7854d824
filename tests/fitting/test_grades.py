"""From graded records to a scenario, advice and a plan. scripts/grades_study.py tests the coverage."""

import io
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simcbm
from simcbm import InputError
from simcbm.kernels.streams import Purpose, history_keys
from simcbm.scenario.document import load_document
from simcbm.scenario.examples import example_text
from simcbm.scenario.kinds import problem_from
from simcbm.simulation.worlds import Worlds

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

RECORDS = pd.read_csv(io.StringIO(example_text("simulated-grades.csv")))
WORDS = ["very good", "good", "fair", "poor", "critical"]
BY_AGE = {"policy": "BR", "overrides": {"policy.BR.interval": 50, "simulation.particles": 100}, "jobs": 1}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    scenario = tmp_path_factory.mktemp("grades") / "fit.toml"
    return simcbm.fit(RECORDS, "Critical", grades=True, scenario=scenario), scenario


def simulated(units, life, oldest, survivors, seed=0):
    """Three grades of each unit, five years apart. The edges are 0.3, 0.7 and 1, and the noise is 0.08."""
    random = np.random.default_rng(seed)
    age = random.uniform(1, oldest, (units, 1)) + np.array([0, 5, 10])
    wear = random.gamma(20 * np.diff(age, prepend=0) / life, random.lognormal(0, 0.3, (units, 1)) / 20).cumsum(axis=1)
    grade = 1 + np.searchsorted([0.3, 0.7, 1.0], wear + random.normal(0, 0.08, wear.shape))
    frame = pd.DataFrame({"unit": np.repeat(np.arange(units), 3), "age": age.ravel(), "grade": grade.ravel()})
    return frame[np.repeat((wear[:, 0] < 1) | (not survivors), 3)]


@pytest.mark.slow
@pytest.mark.parametrize("survivors", [False, True])
def test_the_wear_the_edges_and_the_noise_are_recovered(survivors):
    fits = simcbm.fit(simulated(2000, 40, 70, survivors), 4, grades=True)
    steady = fits[~fits.power_law_time & fits.unit_effects].iloc[0]
    truth = {"shape": 0.5, "rate": 20, "unit_rate_sd": 0.3, "noise_sd": 0.08, "edge_1": 0.3, "edge_2": 0.7}
    for name, value in truth.items():
        low, high = steady.intervals[name]
        assert abs(np.log(steady.parameters[name] / value)) < 3.3 * np.log(high / low) / 3.92, name
    assert steady.weight > 0.5
    assert steady.parameters["rate"] / steady.parameters["shape"] == pytest.approx(40, rel=0.05)
    assert any("failed ones have gone" in note for note in fits.attrs["notes"]) == survivors


@pytest.mark.slow
def test_units_of_unknown_age_still_give_the_pace_of_wear():
    records = simulated(2000, 40, 70, True)
    records["age"] -= records.groupby("unit").age.transform("min")
    fits = simcbm.fit(records, 4, grades=True)
    assert not fits.power_law_time.any()
    assert fits.mixed_life_median[0] == pytest.approx(40, rel=0.15)
    assert any("--installed" in note for note in fits.attrs["notes"])


@pytest.mark.slow
def test_grades_that_count_down_give_the_same_fit(fitted):
    records = RECORDS.assign(condition=[9 - WORDS.index(word) for word in RECORDS.condition])
    assert simcbm.fit(records, 5, grades=True).parameters[0] == fitted[0].parameters[0]


def test_the_scenario_holds_the_users_grades_and_draws_of_their_edges(fitted):
    sensor = tomllib.loads(fitted[1].read_text("utf-8"))["inspection"]["recorded"]
    assert (sensor["sensor"], sensor["labels"], sensor["edges"][-1]) == ("grades", WORDS, 1)
    problem = problem_from(load_document(fitted[1]))
    assert np.ptp(problem.edges[:, 1]) > 0.05
    assert problem.widened.inspections[0].failed_reading == 5

    keys, draws = history_keys(0, Purpose.EVALUATION, 0, 2000), problem.edges[:, 1].argsort()[[0, -1]]
    worlds = Worlds(problem.system, problem.laws, 0, None, problem.edges)
    for draw in draws:  # on a draw's own edge, half the grades fall to each side
        level, zeros = np.full(keys.size, problem.edges[draw, 1]), np.zeros(keys.size, int)
        assert (worlds.read(0, level, keys, zeros, zeros + draw) > 2).mean() == pytest.approx(0.5, abs=0.04)


def test_an_edited_edge_sets_the_draws_aside(fitted):
    problem = problem_from(load_document(fitted[1], {"inspection.recorded.edges": [0.1, 0.4, 0.8, 1]}))
    assert not problem.draws
    assert any("the sensor of inspection.recorded" in note for note in problem.notes())


def test_advice_reads_the_grades_with_no_flag_and_learns_from_each_history(fitted):
    rows = [("slow", 40, "good"), ("slow", 50, "Fair"), ("fast", 10, "good"), ("fast", 20, "fair")]
    rows += [("late", 50, "poor"), ("gone", 60, "critical"), ("mended", 40, "poor"), ("mended", 50, "good")]
    records = pd.DataFrame(rows, columns=["unit", "age", "grade"]).assign(repaired=[0] * 7 + [1])
    jobs = simcbm.advise(fitted[1], records, repaired="repaired", **BY_AGE).set_index("unit")
    assert jobs.remaining_life.sort_values().index.tolist() == ["gone", "late", "fast", "slow", "mended"]
    assert jobs.last_answer["slow"] == "fair"
    assert jobs.failed.sum() == 1


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"failure_level": "broken"}, "'broken' is not among the grades .* very good, good, fair"),
        ({"failure_level": "very good"}, "is the best of the grades"),
        ({"failure_level": "gone", "grade_order": [*WORDS, "gone"]}, "no unit .* reached 'gone'.*'critical'"),
        ({"initial_level": 0}, "--initial-level"),
        ({"where": {"bridge": "B-101"}, "grade_order": WORDS}, "needs 8 readings"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        simcbm.fit(RECORDS, grades=True, **options)


@pytest.mark.slow
def test_a_plan_speaks_in_the_users_grades(command):
    RECORDS.to_csv("bridges.csv", index=False)
    options = "bridges.csv", "--grades", "--failure-level", "critical"
    Path("plan").mkdir()
    assert "critical (failed)" in command("fit", *options, "--scenario", "plan/scenario.toml").out
    text = Path("plan/scenario.toml").read_text("utf-8")  # one cheap policy is enough here
    text = (
        text[: text.index("[policy.BR]")]
        + text[text.index("[policy.PIR]") : text.index("[policy.DR]")]
        + text[text.index("[fit]\n") :]
    )
    Path("plan/scenario.toml").write_text(text, "utf-8")
    done = command("plan", *options, "--out", "plan", "--jobs", 1)
    assert done.status == 0, done.err
    assert "draws no longer apply" not in done.err
    assert "replace when the grade is poor or worse" in Path("plan/report.html").read_text("utf-8")
    sheets = pd.read_excel("plan/plan.xlsx", sheet_name=None, engine="calamine")
    assert set(WORDS) <= set(sheets["Work list"].to_numpy().ravel()) | {"very good"}
    assert sheets["Grades"].iloc[:4, 0].tolist() == WORDS[:4]

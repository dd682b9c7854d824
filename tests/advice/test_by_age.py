"""A table of lifetimes through run, advise and plan, against SciPy's laws and plain quadrature."""

import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import simcbm
from simcbm.errors import InputError
from simcbm.estimation.predictive_hazard import PredictiveHazard
from simcbm.scenario.document import load_document
from simcbm.scenario.examples import FOLDER
from simcbm.scenario.kinds import problem_from

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.errors.SimcbmWarning")
SITE = {"on_failure": "immediate", "preventive_cost": 1, "corrective_cost": 5}
KNOWN = {"sudden_failure": {"model": "weibull", "scale": 1000, "shape": 2.5}, "maintenance": SITE}
FLEET = pd.DataFrame({"age": [100, 400, 700, 650], "state": ["S", "S", "S", "F"], "count": [3, 20, 2, 1]})
FEW = pd.DataFrame({"age": [31, 55, 62, 90, 118, 120], "failed": [1] * 5 + [0], "count": [1] * 5 + [4]})
LAWS = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "exponential": stats.expon,
    "gompertz": stats.gompertz,
}


def test_advice_by_age_meets_the_law():
    rows = simcbm.advise(KNOWN | {"policy": {"BR": {"interval": 493}}}, FLEET, within=50, jobs=1)
    law, age = stats.weibull_min(2.5, scale=1000), np.array([700, 400, 100])
    assert (rows.age.tolist(), rows["count"].tolist()) == (age.tolist(), [2, 20, 3])
    assert (rows.wait.tolist(), rows.overdue.tolist()) == ([0, 93, 393], [True, False, False])
    assert (set(rows.action), rows.unit[0]) == ({"replace"}, "row 3")
    assert rows.chance_of_failure.to_numpy() == pytest.approx(1 - law.sf(age + 50) / law.sf(age))
    for column, lasting in ("remaining_life_low", 0.95), ("remaining_life", 0.5), ("remaining_life_high", 0.05):
        assert rows[column].to_numpy() == pytest.approx(law.isf(lasting * law.sf(age)) - age)


def test_a_unit_that_is_left_to_fail_has_no_job():
    rows = simcbm.advise(KNOWN | {"policy": {"RUN_TO_FAILURE": {}}}, FLEET, jobs=1)
    assert (set(rows.action), rows.wait.isna().all()) == ({"none"}, True)


def test_the_as_of_date_takes_the_records_back_to_how_they_stood():
    records = pd.DataFrame(
        [("A", "2020-01-01", "2021-06-01"), ("A", "2021-06-01", ""), ("B", "2020-07-01", "")],
        columns=["pump", "installed", "failed on"],
    )
    rows = simcbm.advise(KNOWN | {"policy": {"BR": {"interval": 493}}}, records, as_of="2021-01-01", jobs=1)
    assert (rows.unit.tolist(), rows.age.tolist()) == (["A", "B"], [366, 184])
    assert rows.action_time[0] == pd.Timestamp("2020-01-01") + pd.Timedelta(days=493)


def test_what_cannot_be_advised_on_is_refused():
    with pytest.raises(InputError, match="table of lifetimes, and the scenario's units wear"):
        simcbm.advise("gamma-two-stage", FLEET, jobs=1)
    with pytest.raises(InputError, match="no unit is still in service"):
        simcbm.advise(KNOWN | {"policy": {"BR": {"interval": 493}}}, FLEET[3:], event="state", failed="F", jobs=1)
    with pytest.raises(InputError, match="--failure-level is for readings"):
        simcbm.fit(FLEET, 10)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "few.toml"
    simcbm.fit(FEW, scenario=path, costs={"preventive_cost": 1, "corrective_cost": 8})
    families = tomllib.loads(path.read_text())["fit"]["sudden_failure"]["family"]
    draws = [(w, LAWS[each["model"]](*shape, scale=scale)) for each in families for w, scale, *shape in each["draws"]]
    weights = np.array([weight for weight, _ in draws])
    return path, weights / weights.sum(), [law for _, law in draws]


@pytest.mark.slow
def test_run_chooses_the_age_with_the_least_mean_cost_over_the_draws(fitted):
    path, weights, laws = fitted
    rows = simcbm.run(path, jobs=1).set_index("policy")
    age = np.linspace(0, 300, 6001)
    lasting = np.array([law.sf(age) for law in laws])
    uptime = np.cumsum(lasting[:, 1:] + lasting[:, :-1], axis=1) * age[1] / 2
    curve = weights @ ((8 - 7 * lasting[:, 1:]) / uptime)
    chosen = rows.loc["BR"]
    assert chosen.exact_cost_rate == pytest.approx(np.interp(chosen.parameters["interval"], age[1:], curve), rel=1e-4)
    assert chosen.exact_cost_rate == pytest.approx(curve.min(), rel=2e-3)
    assert chosen.cost_rate == pytest.approx(chosen.exact_cost_rate, abs=4 * chosen.std_error)
    assert chosen.fit_cost_low < chosen.known_model_cost < chosen.cost_rate < chosen.fit_cost_high
    left = rows.loc["RUN_TO_FAILURE"]
    assert left.cost_rate == pytest.approx(weights @ [8 / law.mean() for law in laws], abs=4 * left.std_error)
    assert left.failure_probability == 1


def test_advice_mixes_the_draws_and_learns_from_a_unit_that_outlives_the_records(fitted):
    path, weights, laws = fitted
    units = pd.DataFrame({"age": [200, 80], "failed": [0, 0]})
    rows = simcbm.advise(path, units, policy="BR", overrides={"policy.BR.interval": 100}, within=30, jobs=1)
    lasting = np.array([law.logsf([80, 110, 120, 200, 230]) for law in laws]).T
    old = 1 - weights @ np.exp(lasting[4] - lasting[2]) / (weights @ np.exp(lasting[3] - lasting[2]))
    rows = rows.sort_values("age", ascending=False, ignore_index=True)
    assert rows.chance_of_failure.tolist() == pytest.approx([old, 1 - weights @ np.exp(lasting[1] - lasting[0])])
    assert "older than any unit in the fit" in rows.note[0]


def test_an_edited_law_is_taken_as_certain(fitted):
    edits = {"sudden_failure.scale": 77, "policy.BR.interval": 50}
    with pytest.warns(simcbm.SimcbmWarning, match="stored draws no longer apply"):
        assert simcbm.run(fitted[0], policies=["BR"], overrides=edits, jobs=1).gap_to_bound[0] >= -0.02


def test_a_unit_that_is_marked_as_failed_is_replaced_whatever_it_read():
    rows = [("A", 1, 0.5, "ok"), ("A", 2, None, "failed"), ("B", 1, 0.6, "ok"), ("B", 2, 1.1, "ok")]
    wear = {"model": "gamma", "failure_level": 10, "shape": 2, "rate": 4}
    scenario = KNOWN | {"degradation": wear, "policy": {"BR": {"interval": 12}}}
    advice = simcbm.advise(
        scenario, pd.DataFrame(rows, columns=["unit", "age", "wear", "event"]), event="event", jobs=1
    )
    assert (advice.failed.tolist(), advice.wait.tolist()) == ([True, False], [0, 10])


@pytest.mark.slow
def test_a_plan_from_lifetimes(command, tmp_path):
    costs = "--preventive-cost", 1000, "--corrective-cost", 6000
    done = command("plan", FOLDER / "simulated-lifetimes.csv", "--as-of", "2024-12-31", *costs, "--jobs", 1, "--json")
    assert len(done.rows) == 16
    page, book = (tmp_path / "plan/report.html").read_text(), openpyxl.load_workbook(tmp_path / "plan/plan.xlsx")
    assert "Kaplan-Meier" in page
    assert "still works" in page
    assert book["Work list"].max_row == 17


def test_beside_wear_one_hazard_stands_in_for_the_draws(fitted):
    path, weights, laws = fitted
    hazard, age = PredictiveHazard.of(problem_from(load_document(path)).life_mixture, None), np.array([0, 5, 90, 400])
    assert -np.expm1(-hazard.cumulative(age)) == pytest.approx(weights @ [law.cdf(age) for law in laws], rel=1e-3)
    assert hazard.age_at(hazard.cumulative(age)) == pytest.approx(age)

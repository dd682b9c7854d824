"""The scenario that a fit writes, and the cost across the fit's uncertainty."""

import json
import os
import tomllib

import numpy as np
import pytest
from scipy.stats import norm

import simcbm
from simcbm.cli import main
from simcbm.errors import InputError
from simcbm.records.history import Life, Records
from simcbm.scenario.document import load_document
from simcbm.scenario.examples import FOLDER
from simcbm.scenario.unit import UnitProblem, unit_problem

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")
RECORDS = FOLDER / "simulated-wear.csv"


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["fit", str(RECORDS), "--failure-level", "8", "--model", "gamma", *map(str, arguments)])
    return stop.value.code


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "wear.toml"
    simcbm.fit(RECORDS, 8, models="gamma", scenario=path, costs={"preventive_cost": 5000})
    return path


@pytest.mark.slow
def test_json_is_all_that_is_printed(capsys):
    assert command("--json", "--backtest") == 0
    rows = json.loads(capsys.readouterr().out)
    assert 0.8 <= rows[0]["coverage"] <= 0.97
    assert rows[1]["coverage"] is None
    assert rows[0]["unit_effects"] is rows[0]["sensor_noise"] is True


@pytest.mark.slow
def test_the_tables_show_the_best_model_and_its_backtest(capsys):
    assert command("--backtest", "--every", 3) == 0
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("The best model: gamma", "unit_rate_sd", "remaining lives"))


@pytest.mark.slow
def test_the_scenario_holds_the_best_model_and_every_policy(written):
    scenario, best = unit_problem(load_document(written)), simcbm.fit(RECORDS, 8, models="gamma")["parameters"][0]
    held = scenario.system.degradation.model_dump() | {"noise_sd": scenario.system.inspections[0].noise}
    assert {name: held[name] for name in best} == pytest.approx(best, rel=1e-6)
    assert list(scenario.policies) == ["BR", "PIR", "DR", "QIR", "OPTIMAL"]
    assert scenario.units.time == "weeks"


def test_placeholders_are_warned_of_until_each_is_edited(written):
    def warnings(overrides):
        scenario = unit_problem(load_document(written, overrides), ["BR"])
        return " ".join(scenario.fitted.warnings(scenario.system))

    edits = {"maintenance.corrective_cost": 9000, "inspection.recorded.cost": 30}
    assert "corrective_cost" in warnings({})
    assert "preventive_cost" not in warnings({})
    assert "placeholders, so the result is only an example: maintenance.downtime_cost_rate." in warnings(edits)
    assert not warnings(edits | {"maintenance.downtime_cost_rate": 7})


@pytest.mark.slow
def test_an_edited_scenario_is_kept(tmp_path, capsys):
    path = tmp_path / "wear.toml"
    assert command("--scenario", path) == command("--scenario", path) == 0
    edited = path.read_text().replace("preventive_cost = 100.0", "preventive_cost = 123")
    path.write_text(edited)
    assert command("--scenario", path) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert path.read_text() == edited
    assert command("--scenario", path, "--overwrite") == 0
    assert path.read_text() != edited


def test_the_records_are_never_overwritten(tmp_path):
    path = tmp_path / "wear.csv"
    path.write_bytes(RECORDS.read_bytes())
    with pytest.raises(InputError, match="these are the records"):
        simcbm.fit(path, 8, scenario=path, overwrite=True)


def test_a_scenario_under_the_home_sign_is_kept_and_a_bad_place_is_refused_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME" if os.name == "posix" else "USERPROFILE", str(tmp_path))
    (tmp_path / "mine.toml").write_text("title = 'mine'")
    with pytest.raises(InputError, match="--overwrite"):
        simcbm.fit("unread.csv", 8, scenario="~/mine.toml")
    with pytest.raises(InputError, match="not a writable folder"):
        simcbm.fit("unread.csv", 8, scenario="~/mine.toml/fitted.toml")


def test_names_stay_text(tmp_path):
    name, ages = 'a"b\\\n[policy.X] # é', np.arange(6.0)
    lives = [Life("a", ages, ages + np.sin(ages) / 3)]
    simcbm.fit(Records(name, lives, name, name), 9, models="gamma", scenario=tmp_path / "s.toml")
    tables = tomllib.loads((tmp_path / "s.toml").read_text("utf-8"))
    assert tables["units"] == {"time": name, "level": name}
    assert "X" not in tables["policy"]


def odd_records(seed):
    """Few readings, of any shape, scale and coarseness, and a failure level that may or may not suit them."""
    random = np.random.default_rng(seed)
    time, scale, start, sign = (
        random.choice(each) for each in ([1e-3, 1, 1e6], [1e-4, 1, 1e4], [0, 0, 1, -3], [1, -1])
    )
    power, noise, digits = (random.choice(each) for each in ([0.3, 1, 4], [0, 0, 0.01, 1], [0, 1, 9]))
    lives = []
    for unit in range(random.integers(1, 5)):
        age = np.sort(random.integers(0, 12, random.integers(0, 7))).astype(float)
        wear = (age / 10) ** power * random.lognormal(0, 0.5) + noise * random.standard_normal(age.size)
        lives.append(Life(str(unit), time * age, scale * (start + sign * wear.round(digits))))
    return Records("odd", lives), scale * (start + sign * random.choice([0.2, 1, 1, 30]))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 3)) for seed in range(12)])
def test_any_records_end_in_a_sound_scenario_or_an_input_error(tmp_path, seed):
    try:
        rows = simcbm.fit(*odd_records(seed), backtest=True, scenario=tmp_path / "odd.toml")
    except InputError as error:
        assert str(error).startswith("odd: ")
        return
    assert np.isfinite(rows["aic"]).all() and (rows["life_low"] <= rows["life_high"]).all()
    assert len(unit_problem(load_document(tmp_path / "odd.toml")).policies) == 5


def one_doubt(policy, error, **degradation):
    """A scenario in which only the gamma rate is uncertain, and its policy."""
    tables = {
        "degradation": {"model": "gamma", "shape": 2.0, "rate": 2.0, "failure_level": 10.0} | degradation,
        "inspection": {"recorded": {"sensor": "perfect", "cost": 1}},
        "maintenance": {"on_failure": "next_visit", "preventive_cost": 10, "corrective_cost": 100},
        "policy": {"P": policy},
        "fit": {"model": "gamma", "estimates": {"rate": 2.0}, "covariance": [[error**2]]},
    }
    scenario = unit_problem(load_document(tables))
    return scenario, scenario.policies["P"].at(())


def test_the_cost_range_is_the_cost_at_the_ends_of_the_parameter_range():
    block = {"kind": "BR", "interval": 7}
    found = UnitProblem.cost_across_fit(*one_doubt(block, 0.05))
    for cost, probability in zip(found, (0.95, 0.5, 0.05), strict=True):
        scenario, policy = one_doubt(block, 0.05, rate=2 * float(np.exp(0.05 * norm.ppf(probability))))
        assert cost == pytest.approx(scenario.exact_cost(policy), rel=0.03)


@pytest.mark.slow
def test_a_policy_does_not_learn_the_true_parameters():
    rule = {"kind": "QIR", "reliability": 0.99, "threshold": 6}
    faster, _ = one_doubt(rule, 0.2, rate=2 * float(np.exp(0.2 * norm.ppf(0.05))))
    informed = simcbm.run(faster.resolved, jobs=1)["cost_rate"][0]
    assert UnitProblem.cost_across_fit(*one_doubt(rule, 0.2))[-1] > 1.3 * informed


def test_uncertainty_needs_the_model_as_it_was_fitted():
    with pytest.raises(InputError, match=r"degradation\.rate: this was fitted as 2"):
        UnitProblem.cost_across_fit(*one_doubt({"kind": "BR", "interval": 7}, 0.1, rate=3.0))
    bundled = unit_problem(load_document("crack-low-variance"), ["BR"])
    with pytest.raises(InputError, match="no fit's uncertainty"):
        bundled.cost_across_fit(bundled.policies["BR"].at((20.0,)))


@pytest.mark.slow
def test_records_go_through_fit_run_and_advise(written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ranking = simcbm.run(written, policies=["BR", "PIR"], jobs=1)
    assert list(ranking["policy"]) == ["PIR", "BR"]
    assert not any("edge" in note for note in ranking.attrs["notes"])
    assert len(simcbm.advise(written, RECORDS, policy="BR", jobs=1)) == 24

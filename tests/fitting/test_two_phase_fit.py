"""Knees and running-in, from records to policies."""

import tomllib
import warnings

import numpy as np
import pytest
from calibration_truths import TRUTHS, fleet_of

import simcbm

pytestmark = [pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning"), pytest.mark.slow]

SITE = {"on_failure": "next_visit", "preventive_cost": 100, "corrective_cost": 1000, "downtime_cost_rate": 10}
WEAR = {"early_drift": 0.08, "early_diffusion_sd": 0.08, "late_drift": 0.48, "late_diffusion_sd": 0.4}
WEAR |= {"change_age": 45, "change_sd": 0.3, "failure_level": 10}


@pytest.mark.parametrize(
    ("truth", "model"), [("control", None), ("knee", "two_phase_gamma"), ("running-in", "two_phase")]
)
def test_a_change_is_found_only_where_there_is_one_and_is_no_fault_in_the_records(truth, model, tmp_path):
    records, path = fleet_of(TRUTHS[truth], np.random.default_rng(0))[0], tmp_path / "fit.toml"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = simcbm.fit(records, 10, scenario=path)
        simcbm.advise(path, records, policy="BR", overrides={"policy.BR.interval": 50}, jobs=1)
    assert not [each for each in caught if "jumps back" in str(each.message) or "improve" in str(each.message)]
    two_phases = rows.weight[rows.model.str.startswith("two_phase")].sum()
    stored = tomllib.loads(path.read_text("utf-8"))["degradation"]
    if truth == "control":
        assert two_phases < 0.2 and "early_drift" not in stored
    else:
        assert two_phases > 0.8 and stored["model"] == model
        assert (stored["early_drift"], stored["late_drift"]) == pytest.approx(TRUTHS[truth].rates, rel=0.25)
        assert stored["change_age"] == pytest.approx(TRUTHS[truth].change_age, rel=0.2)


@pytest.mark.parametrize("model", ["two_phase", "two_phase_gamma"])
def test_policies_that_see_the_change_beat_the_best_age(model):
    policies = {
        "BR": {"interval": {"min": 20, "max": 70}},
        "DR": {"interval": 5},
        "QIR": {"reliability": 0.998, "threshold": 6},
        "OPTIMAL": {"effort": "quick"},
    }
    gauge = {"gauge": {"sensor": "gaussian", "noise_sd": 0.12, "cost": 1}}
    scenario = {"degradation": WEAR | {"model": model}, "inspection": gauge, "maintenance": SITE, "policy": policies}
    cost = simcbm.run(scenario | {"simulation": {"histories": 1000}}, jobs=1).set_index("policy").cost_rate
    assert cost.drop("BR").max() < 0.9 * cost["BR"]

"""One set of checks for every degradation family and every sensor. A new one needs a line in `FAMILIES` or `GAUGES`.

Each is fitted to simulated records through `simcbm.fit`, and forecast through `simcbm.advise`. A typical life is 50.
"""

import tomllib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pytest
from own_classes import Glitchy, Pitting
from simulate_records import simulated_levels

import simcbm
from simcbm.models.degradation import Degradation
from simcbm.models.paris import Paris
from simcbm.models.processes import Gamma, InverseGaussian, Wiener
from simcbm.models.sensors import SENSORS, Detection, Discrete, Gaussian, Grades, Logit, Perfect, Sensor
from simcbm.models.system import MODELS
from simcbm.models.two_phase import TwoPhase, TwoPhaseGamma
from simcbm.scenario.document import load_document
from simcbm.scenario.kinds import problem_from

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")

LIMIT, AGES, GAP = 10.0, np.arange(250.0), 5
BY_AGE = {"policy": "BR", "overrides": {"policy": {"BR": {"interval": 40}}, "simulation.particles": 500}, "jobs": 1}
USUAL = {"failure_level": LIMIT, "unit_rate_sd": 0.25}
GAMMA, GAUSSIAN = Gamma(shape=0.8, rate=4, **USUAL), Gaussian(noise_sd=0.25, cost=1)
SCATTER = {"early_diffusion_sd": 0.1, "late_diffusion_sd": 0.3}
FAMILIES = [
    InverseGaussian(mean_rate=0.2, shape=0.15, **USUAL),
    Wiener(drift=0.2, diffusion_sd=0.2, **USUAL),
    Paris(initial_level=1, c=0.035, n=2, noise_variance=0.5, **USUAL),
    TwoPhase(early_drift=0.08, late_drift=0.4, change_age=30, change_sd=0.25, **SCATTER, **USUAL),
    TwoPhaseGamma(early_drift=0.08, late_drift=0.4, change_age=30, change_sd=0.25, **SCATTER, **USUAL),
    Pitting(speed=0.35, **USUAL),
]
GAUGES = [
    GAUSSIAN,
    Perfect(cost=1),
    Logit(noise_sd=0.15, cost=1),
    SENSORS["proportional"](noise_sd=0.1, noise_share=0.05, cost=1),
    SENSORS["student_t"](noise_sd=0.2, degrees=2.5, cost=1),
    Glitchy(scale=0.2, cost=1),
    Grades(edges=(2.5, 5, 8, LIMIT), noise_sd=0.5, cost=1),
    Detection(a50=7, a90=7.8, false_alarm=0.01, cost=1),
]


@dataclass(frozen=True)
class Case:
    model: Degradation
    sensor: Sensor

    def __str__(self):
        return f"{self.model.named()}-{self.sensor.named()}"

    def fleet(self, units, seed):
        """The records, to each unit's failure or its last visit; and the life that each working unit has left."""
        random = np.random.default_rng(seed)
        levels = simulated_levels(self.model, units, AGES, random)
        failed = np.argmax((levels >= LIMIT) | (AGES[-1] == AGES), axis=1)
        before, after = (levels[np.arange(units), failed + step] for step in (-1, 0))
        life = failed - ((after - LIMIT) / (after - before)).clip(0, 1)
        ages, seen = AGES[::GAP], levels[:, ::GAP]
        read = self.sensor.on(self.model).read(seen, random.standard_normal(seen.shape))
        last = GAP * random.integers(3, 14, units)
        unit, visit = np.nonzero((ages > 0) & (ages <= last[:, None]) & (ages - GAP < life[:, None]))
        records = pd.DataFrame({"unit": unit, "age": ages[visit], "reading": read[unit, visit]})
        return records, pd.Series(life - last)[life > last]

    @cached_property
    def options(self):
        if isinstance(self.sensor, Grades):
            return {"grades": True, "failure_level": 5}
        if isinstance(self.sensor, Detection):
            return {"pf_interval": (12, 19), "detection": (self.sensor.a50, self.sensor.a90), "failure_level": LIMIT}
        return {"sensor": type(self.sensor), "failure_level": LIMIT, "initial_level": self.model.initial_level}

    @property
    def scenario(self):
        inspection = {"sensor": type(self.sensor)} | self.sensor.model_dump(exclude_defaults=True)
        costs = {"on_failure": "immediate", "preventive_cost": 50, "corrective_cost": 400}
        return {"degradation": self.model, "inspection": {"gauge": inspection}, "maintenance": costs}

    def misses(self, scenario, units):
        """The shares of other units' lives that were under the 5%, 50% and 95% points of their forecasts."""
        records, left = self.fleet(units, seed=10)
        jobs = simcbm.advise(scenario, records[records.unit.isin(left.index)], **BY_AGE)
        jobs = jobs[~jobs.failed]
        points = jobs[["remaining_life_low", "remaining_life", "remaining_life_high"]].to_numpy(float)
        return (left[jobs.unit.astype(int)].to_numpy()[:, None] < points).mean(axis=0), len(jobs)


CASES = [*(Case(model, GAUSSIAN) for model in FAMILIES), *(Case(GAMMA, sensor) for sensor in GAUGES)]
CHANCES = np.array([0.05, 0.5, 0.95])


def test_every_family_and_every_sensor_has_its_case():
    assert {type(case.model) for case in CASES} >= set(MODELS.values())
    assert {type(case.sensor) for case in CASES} >= set(SENSORS.values())


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_known_models_forecasts_match_plain_simulation(case):
    shares, count = case.misses(case.scenario, 800)
    assert np.all(np.abs(shares - CHANCES) < 3.3 * np.sqrt(CHANCES * (1 - CHANCES) / count)), shares


def test_a_sensor_that_cannot_be_fitted_says_why():
    with pytest.raises(simcbm.InputError, match="logit sensor never reads the failure level"):
        simcbm.fit(CASES[0].fleet(5, seed=0)[0], LIMIT, sensor="logit")


@pytest.fixture(scope="module", params=[case for case in CASES if not isinstance(case.sensor, Logit)], ids=str)
def fitted(request, tmp_path_factory):
    case, path = request.param, tmp_path_factory.mktemp("checks") / "fit.toml"
    records = case.fleet(100 if isinstance(case.sensor, Discrete) else 40, seed=0)[0]
    return case, simcbm.fit(records, models=[type(case.model)], scenario=path, **case.options), path


@pytest.mark.slow
def test_known_parameters_are_recovered(fitted):
    case, rows, _ = fitted
    true = case.model.model_dump() | case.sensor.model_dump()
    if isinstance(case.sensor, Discrete):  # answers put the failure level at 1
        true |= {f"edge_{place}": edge / LIMIT for place, edge in enumerate(case.sensor.edges, start=1)}
        true |= {name: true[name] / LIMIT for name in ("noise_sd", "a50", "a90") if name in true}
        true["rate"] *= LIMIT
    row = rows[~rows.power_law_time & rows.unit_effects].iloc[0]
    if case.model.time_step and row.step != case.model.time_step:  # these hold for one step only
        del true["noise_variance" if "noise_variance" in true else "spread"]
    checked = [name for name in row.parameters if true.get(name)]
    for name in checked:
        low, high = row.intervals[name]
        assert abs(np.log(row.parameters[name] / true[name])) < 3.3 * np.log(high / low) / 3.92, name
    assert len(checked) >= 3
    assert row.mixed_life_median == pytest.approx(case.model.median_life(), rel=0.15)  # 40 units give about 4.5%


@pytest.mark.slow
def test_the_stored_scenario_holds_the_fit_and_forecasts_other_units(fitted):
    case, rows, path = fitted
    tables, problem = tomllib.loads(path.read_text("utf-8")), problem_from(load_document(path))
    assert tables["fit"]["estimates"] == pytest.approx(rows.parameters[0], rel=1e-6)
    assert type(problem.system.degradation) is type(case.model)
    assert type(problem.system.inspections[0]).__name__ == type(case.sensor).__name__
    assert problem.system.degradation.median_life() == pytest.approx(rows.life_median[0], rel=0.03)
    assert len(problem.draws) > 40
    sooner, half, held = case.misses(path, 300)[0]
    assert (sooner < 0.12, 0.35 < half < 0.65, held > 0.88) == (True, True, True), (sooner, half, held)


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in CASES if isinstance(case.sensor, Discrete)], ids=str)
def test_a_covariate_is_fitted_from_grades_and_from_findings(case, tmp_path):
    inland, coast = (case.fleet(units, seed)[0] for units, seed in ((60, 1), (40, 2)))
    coast = coast.assign(unit=coast.unit + 60, age=coast.age / 2, site="coast")
    records, path = pd.concat([inland.assign(site="inland"), coast]), tmp_path / "fit.toml"
    [effect] = simcbm.fit(records, covariate="site", scenario=path, **case.options).effects[0]
    assert abs(np.log(effect["estimate"] / 2)) < 3.3 * np.log(effect["high"] / effect["low"]) / 3.92 < 0.3
    twins = pd.DataFrame(
        {"unit": ["a", "b"], "age": [10, 5], "reading": case.sensor.first, "site": ["inland", "coast"]}
    )
    lives = simcbm.advise(path, twins, **BY_AGE).set_index("unit").remaining_life
    assert lives["a"] / lives["b"] == pytest.approx(effect["estimate"], rel=0.1)


@pytest.mark.slow
def test_outliers_do_not_pass_for_noise_with_a_student_sensor():
    """The noise is not Student's: it is 0.2, and one reading in 12 is ten times as far out."""
    records, random = Case(GAMMA, Perfect(cost=1)).fleet(30, seed=3)[0], np.random.default_rng(3)
    records["reading"] += random.normal(0, np.where(random.random(len(records)) < 1 / 12, 2.0, 0.2))
    options = {"models": "gamma", "initial_level": 0, "keep_suspect": True}
    plain, robust = (simcbm.fit(records, LIMIT, sensor=kind, **options) for kind in (None, "student_t"))
    assert robust.aic[0] < plain.aic[0] - 10
    assert robust.parameters[0]["noise_sd"] < 0.3 < plain.parameters[0]["noise_sd"]

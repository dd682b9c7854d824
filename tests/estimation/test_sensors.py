"""Sensors that offer nothing but a draw and a likelihood: in the filter, the planners and the advice."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import log_ndtr, ndtr
from systems import GAMMA, GAUGE, agree, changed, estimate_of, system_of
from test_filter import beliefs

import simcbm
from simcbm.estimation.prognosis import prognosis_of
from simcbm.estimation.trackers import ParticleFilter
from simcbm.exact import exact_cost_rate
from simcbm.kernels import likelihood as fitting
from simcbm.kernels.streams import Purpose, history_keys
from simcbm.models.sensors.proportional import Proportional
from simcbm.planning.bound import lower_bound
from simcbm.planning.discretise import chain_of
from simcbm.planning.long_run.point_based import likelihood
from simcbm.policies import POLICIES

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning")
ROOT = Path(__file__).parents[2]


def _from_the_manual():
    source = re.search(r"## A sensor.*?```python\n(.*?)\nscenario =", (ROOT / "docs/extending.md").read_text(), re.S)
    exec(source[1], names := {"__name__": "a_users_file"})
    return names["Glitchy"]


class PlainGauge(simcbm.Sensor):
    """`GAUGE`, without its fast path and closed forms."""

    noise_sd: float = 0.5

    def read(self, level, shock):
        return level + self.noise_sd * shock

    def log_likelihood(self, reading, level):
        return -0.5 * ((reading - level) / self.noise_sd) ** 2


class Found(simcbm.Sensor):
    def read(self, level, shock):
        return level + shock > 5

    def log_likelihood(self, reading, level):
        return log_ndtr(np.where(reading, level - 5, 5 - level))


LINEAR = changed(GAMMA, shape=2.0, rate=2.0, time_exponent=1.0)
GROWING = Proportional(noise_sd=0.1, noise_share=0.15, cost=1)
GLITCHY, FOUND, PLAIN = _from_the_manual()(scale=0.2, cost=1), Found(cost=1), PlainGauge(cost=5)
each_sensor = pytest.mark.parametrize("sensor", [GROWING, GLITCHY, FOUND], ids=["growing", "glitchy", "found"])
QIR = POLICIES["QIR"](reliability=0.99, threshold=7)


@pytest.mark.parametrize(
    ("sensor", "density", "readings"),
    [
        (GROWING, lambda z, x: stats.norm.pdf(z, x, 0.1 + 0.15 * x), [1.2, 4.6, 5.1, 10.4]),
        (GLITCHY, lambda z, x: stats.t.pdf(z, 3, x, 0.2), [1.9, 7.0, -2.0, 7.7]),
        (FOUND, lambda z, x: ndtr(x - 5) if z else ndtr(5 - x), [0, 1, 0, 1]),
    ],
)
def test_the_filter_matches_a_grid_filter(sensor, density, readings):
    level, visits = np.arange(2000) * 0.005 + 0.0025, list(zip([2, 4, 6, 8], readings, strict=True))
    rise = np.diff(stats.gamma.cdf(level, 4, scale=0.5), prepend=0)
    ahead = stats.gamma.pdf(level, 4, scale=0.5)
    for reading, belief in zip(readings, beliefs(LINEAR, sensor, visits, 200_000), strict=True):
        mass = ahead * density(reading, level)
        mass /= mass.sum()
        ahead = np.convolve(mass, rise)[: level.size]
        assert belief.level[0] == pytest.approx(mass @ level, rel=0.01)
        assert belief.level_quantiles([0.2, 0.8])[0] == pytest.approx(np.interp([0.2, 0.8], mass.cumsum(), level), 0.02)
        assert belief.reliability(2.0)[0] == pytest.approx(ahead.sum(), abs=0.005)


@pytest.mark.parametrize(("reading", "failing"), [(9.0, True), (30.0, False), (-9.0, False)])
def test_small_clouds_tell_a_jump_beyond_their_reach_from_a_glitch(reading, failing):
    model = changed(LINEAR, unit_rate_sd=0.1)
    level, (paces, shares), rows = np.linspace(0, 10, 2001)[:, None], model.pace_classes(), np.arange(100)
    mass = shares * stats.gamma.pdf(level, 6, scale=paces / 2) * stats.t.pdf(reading, 3, level, 0.2)
    tracker = ParticleFilter(prognosis_of(model), rows.size, 1000)
    tracker.renew(rows, history_keys(1, Purpose.EVALUATION, 0, rows.size))
    tracker.observe(rows, np.full(rows.size, 3.0), GLITCHY, np.full(rows.size, reading))
    assert np.all((tracker.level > 7) == failing)
    assert tracker.level.mean() == pytest.approx(np.average(level + 0 * paces, weights=mass), rel=0.02)
    # A jump can only lend a unit the paces of the most worn particles, which falls short of what Bayes' rule says.
    bayes = np.average(paces + 0 * level, weights=mass)
    assert (1 + bayes) / 2 < tracker.pace.mean() < bayes if failing else abs(tracker.pace.mean() - bayes) < 0.005


@pytest.mark.parametrize("unit_rate_sd", [0.0, 0.2])
@pytest.mark.parametrize(("age", "reading"), [(0.01, 9), (500, 7), (2, 2)], ids=["far off", "all failed", "too sharp"])
def test_a_cloud_that_cannot_explain_a_sharp_reading_is_drawn_afresh(age, reading, unit_rate_sd):
    model = changed(LINEAR, unit_rate_sd=unit_rate_sd)
    (belief,) = beliefs(model, changed(PLAIN, noise_sd=0.001), [(age, reading)], 1000)
    assert belief.level_quantiles([0.16, 0.84])[0] - reading == pytest.approx([-0.001, 0.001], abs=4e-4)


@each_sensor
@pytest.mark.parametrize("reading", [-1e300, 1e300])
def test_an_absurd_reading_leaves_a_sound_belief(sensor, reading):
    (belief,) = beliefs(LINEAR, sensor, [(2, reading)], 100)
    assert 0 <= belief.level[0] < 10


def test_the_fast_path_and_the_likelihood_give_the_same_cost():
    fast, plain = (estimate_of(system_of(LINEAR, s), QIR, histories=500, particles=300) for s in (GAUGE, PLAIN))
    assert abs(fast.cost - plain.cost) < fast.std_error


def test_what_follows_from_the_draw_matches_the_gaussian_closed_forms():
    plain, gauge, levels = PLAIN.on(LINEAR), GAUGE.on(LINEAR), np.linspace(0.5, 9.5, 200)
    assert (plain.exact, plain.noise, plain.failed_reading) == (False, pytest.approx(0.5), 10)
    assert plain.level_behind(levels) == pytest.approx(levels)
    chain = chain_of(LINEAR, 1.0, 5, "first_interval")
    assert chain.readings(plain) == pytest.approx(chain.readings(gauge), abs=1e-8)
    chances = likelihood(plain, levels).astype(float)
    distance = -np.log(np.sqrt(chances[:, 90] * chances[:, 110]).sum())  # Bhattacharyya's
    assert distance == pytest.approx(((levels[110] - levels[90]) / 0.5) ** 2 / 8, rel=0.06)


def test_the_planners_see_the_two_answers_of_a_discrete_sensor():
    levels = np.linspace(0, 10, 21)
    assert likelihood(FOUND.on(LINEAR), levels) == pytest.approx(ndtr([5 - levels, levels - 5]), abs=1e-4)


def test_a_sensor_with_no_noise_needs_no_filter():
    assert not QIR.needs_filter(system_of(LINEAR, changed(GROWING, noise_sd=0, noise_share=0)))
    assert QIR.needs_filter(system_of(LINEAR, changed(GROWING, noise_sd=0)))


def test_the_fit_s_kernel_has_the_density_of_the_gaussian_sensor():
    def blurred(level):
        return stats.gamma.pdf(level, 4, scale=0.5) * np.exp(GAUGE.log_likelihood(1.3, level)) / (0.5 * np.pi) ** 0.5

    log_density, _, _ = fitting.blurred(fitting.GAMMA, 2.0, 1.0, 1.3, GAUGE.noise**2)
    assert np.exp(log_density) == pytest.approx(integrate.quad(blurred, 0, 10)[0], rel=1e-3)


def test_no_exact_solver_takes_another_sensor_for_a_gaussian_one():
    policy = POLICIES["PIR"](interval=2, threshold=6, decide_on="reading")
    assert exact_cost_rate(system_of(LINEAR, GROWING), policy) is None


@pytest.mark.parametrize(
    ("methods", "complaint"),
    [
        ({"log_likelihood": lambda self, z, x: -0.5 * (z - x) ** 2}, "not the log of the density"),
        ({"log_likelihood": lambda self, z, x: stats.norm.pdf(z, x, 0.5)}, "not the log of the density"),
        ({"read": lambda self, level, shock: level - shock}, "no lower one"),
        ({"read": lambda self, level, shock: level * np.nan}, "must give a number"),
    ],
)
def test_a_sensor_that_contradicts_itself_is_refused(methods, complaint):
    with pytest.raises(simcbm.InputError, match=rf"inspection\.only\.sensor: .*{complaint}"):
        system_of(LINEAR, type("Slip", (PlainGauge,), methods | {"__module__": __name__})(cost=1))


def test_a_sensor_that_lacks_a_method_is_refused():
    class Half(simcbm.Sensor):
        def read(self, level, shock):
            return level + shock

    with pytest.raises(simcbm.InputError, match="Half must define log_likelihood"):
        simcbm.run(scenario_with({"sensor": Half, "cost": 1}), jobs=1)


def scenario_with(sensor):
    return {
        "degradation": LINEAR,
        "inspection": {"gauge": sensor},
        "maintenance": {"on_failure": "immediate", "preventive_cost": 50, "corrective_cost": 400},
        "simulation": {"histories": 300, "particles": 1000, "batch_size": 100},
        "policy": {"QIR": {"reliability": 0.99, "threshold": 7}, "OPTIMAL": {}},
    }


def test_advice_doubts_a_wild_reading_only_from_a_sensor_that_gives_such():
    records = pd.DataFrame({"unit": "a", "time": [0.5, 1, 1, 1, 1.1], "reading": [0.5, 0.9, 1.0, 7.0, 8.0]})
    doubted, believed = (
        simcbm.advise(scenario_with(sensor), records, policy="QIR", jobs=1).iloc[0]
        for sensor in (GLITCHY, changed(GAUGE, noise_sd=0.01))
    )
    assert (doubted["action"], believed["action"]) == ("inspect", "replace")
    assert "taken for a glitch" in doubted["note"] and "glitch" not in str(believed["note"])


@pytest.mark.slow
@each_sensor
def test_optimal_costs_what_it_planned_beats_qir_and_stays_over_the_bound(sensor):
    system, optimal = system_of(LINEAR, sensor), POLICIES["OPTIMAL"]()
    best, rival = (estimate_of(system, policy, histories=6000, particles=500) for policy in (optimal, QIR))
    planned = optimal.agent(system).strategy.rate
    assert agree(best, planned, 0.0025 * planned)
    assert lower_bound(system) < best.cost < rival.cost


@pytest.mark.slow
@pytest.mark.parametrize("sensor", [GROWING, GLITCHY], ids=["growing", "glitchy"])
def test_workers_give_the_same_ranking_and_advice(sensor):
    scenario, ages = scenario_with(sensor), np.tile([2, 4], 150)
    readings = sensor.reading_at(ages, np.random.default_rng(0).normal(size=300))
    records = pd.DataFrame({"unit": np.repeat(np.arange(150), 2), "time": ages, "reading": readings})
    pd.testing.assert_frame_equal(*(simcbm.run(scenario, jobs=jobs).filter(like="cost") for jobs in (1, 2)))
    for policy in ("QIR", "OPTIMAL"):
        pd.testing.assert_frame_equal(*(simcbm.advise(scenario, records, policy=policy, jobs=jobs) for jobs in (1, 2)))


@pytest.mark.parametrize("folder", ["policies", "planning", "fleet"])
def test_survival_is_read_from_the_prognosis_alone(folder):
    for path in (ROOT / "simcbm" / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and node.attr in ("failure_probability", "clock_to_failure"):
                assert "model" not in ast.unparse(node.value).replace("prognosis_of(model)", ""), path

"""Found or not found, and grades: what they read, the filter, and the costs of policies that use them."""

import numpy as np
import pytest
from scipy import stats
from systems import CRACK, FINDER, GAUGE, GRADER, WIENER, agree, changed, estimate_of, system_of
from test_filter import beliefs

import simcbm
from simcbm.exact import exact_cost_rate, exact_risk
from simcbm.models.processes import Gamma
from simcbm.models.sensors import Detection, Grades, Sensor
from simcbm.policies import POLICIES
from simcbm.report.rules import describe
from simcbm.scenario.document import load_document
from simcbm.scenario.unit import sensor_from, unit_problem

WEAR = Gamma(failure_level=10, shape=2, rate=2)
FIND_AND_FIX, S_0 = POLICIES["FIND_AND_FIX"], POLICIES["S_0"]


def test_a_detection_finds_half_at_a50_and_nine_tenths_at_a90_beside_its_false_alarms():
    shocks = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    shares = FINDER.reading_at(np.array([[-1], [0], [3], [4.5]]), shocks).mean(axis=1)
    assert shares == pytest.approx(0.02 + 0.98 * np.array([0, 0, 0.5, 0.9]), abs=1e-4)


def test_a_grade_is_the_band_of_the_level_and_the_noise():
    assert GRADER.reading_at([0, 1.5, 4, 4, 9], np.array([0, 0, 0, 2.1, 0])).tolist() == [1, 2, 3, 4, 5]
    far = GRADER.log_likelihood(np.array([4.0, 2.0]), np.array([-15.0, 23.0]))
    assert far == pytest.approx(stats.norm.logsf([40, 40]))


@pytest.mark.parametrize("sensor", [FINDER, GRADER, changed(GRADER, noise_sd=0)])
def test_the_draw_and_the_likelihood_tell_one_story(sensor):
    mounted, levels = sensor.on(WEAR), np.linspace(0.01, 9.99, 50)
    Sensor.check(mounted, "sensor")
    chances = np.exp(mounted.log_likelihood(mounted.readings[:, None], levels))
    assert chances.cumsum(axis=0) == pytest.approx(Sensor.chance_under(mounted, mounted.readings[:, None] + 1, levels))
    assert mounted.chances_under_cuts(levels) == pytest.approx(chances.cumsum(axis=0)[:-1])


def _found(reading, level):
    chance = 0.02 + 0.98 / (1 + (level / 3) ** (-np.log(9) / np.log(1.5)))
    return chance if reading else 1 - chance


def _graded(noise):
    edges = [-np.inf, 1.5, 3, 5, 8, np.inf]
    return lambda grade, level: np.diff(stats.norm.cdf(edges[grade - 1 : grade + 1], level[:, None], noise))[:, 0]


@pytest.mark.parametrize(
    ("sensor", "chance", "readings"),
    [
        (FINDER, _found, [0, 0, 1, 1]),
        (FINDER, _found, [1, 0, 0, 1]),
        (GRADER, _graded(0.5), [2, 3, 2, 4]),
        (changed(GRADER, noise_sd=0), _graded(1e-9), [1, 3, 3, 5]),
    ],
)
def test_the_filter_matches_a_grid_filter(sensor, chance, readings):
    level, visits = np.arange(2000) * 0.005 + 0.0025, list(zip([2, 4, 6, 8], readings, strict=True))
    rise, ahead = np.diff(stats.gamma.cdf(level, 4, scale=0.5), prepend=0), stats.gamma.pdf(level, 4, scale=0.5)
    for reading, belief in zip(readings, beliefs(WEAR, sensor, visits, 200_000), strict=True):
        mass = ahead * chance(reading, level)
        mass /= mass.sum()
        ahead = np.convolve(mass, rise)[: level.size]
        assert belief.level[0] == pytest.approx(mass @ level, rel=0.01)
        assert belief.level_quantiles([0.2, 0.8])[0] == pytest.approx(np.interp([0.2, 0.8], mass.cumsum(), level), 0.02)
        assert belief.reliability(2.0)[0] == pytest.approx(ahead.sum(), abs=0.005)


def test_find_and_fix_matches_its_reference():
    wear, test = Gamma(failure_level=10, shape=1, rate=2), Detection(a50=6, a90=8, false_alarm=0.02, cost=2)
    site = {"on_failure": "immediate", "preventive_cost": 50, "corrective_cost": 300}
    system, policy = system_of(wear, test, **site), FIND_AND_FIX(interval=2)
    assert exact_cost_rate(system, policy) == pytest.approx(5.2573, rel=0.001)
    assert exact_risk(system, policy) == pytest.approx(0.0042, abs=5e-5)
    assert estimate_of(system, policy, histories=50_000).cost == pytest.approx(5.2573, rel=0.005)


@pytest.mark.parametrize("model", [CRACK, WIENER], ids=["crack", "wiener"])
@pytest.mark.parametrize(
    ("sensor", "policy"), [(FINDER, FIND_AND_FIX(interval=2)), (GRADER, S_0(interval=2, threshold=3))]
)
def test_the_exact_cost_matches_the_simulated_one(model, sensor, policy):
    system = system_of(model, sensor)
    assert agree(estimate_of(system, policy, histories=10_000), exact_cost_rate(system, policy))


def test_a_threshold_at_an_edge_is_that_threshold_on_a_gauge_with_the_same_noise():
    policy = S_0(interval=2, threshold=5)
    graded, gauged = (estimate_of(system_of(WEAR, sensor), policy) for sensor in (GRADER, changed(GAUGE, cost=2)))
    assert graded.cost == gauged.cost


@pytest.mark.parametrize(("threshold", "words"), [(5, "D or worse"), (3.9, "C or worse"), (9.5, "worse than E")])
def test_a_rule_on_grades_is_worded_in_grades(threshold, words):
    table = {"sensor": "grades", "edges": [1.5, 3, 5, 8], "labels": list("ABCDE")}
    scenario = {"degradation": WEAR.model_dump(), "inspection": {"look": table}}
    assert describe("S_0", "S_0", {"interval": 2, "threshold": threshold}, scenario).clause.endswith(
        f"grade is {words}"
    )


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"sensor": "detection", "a50": 6, "a90": 5}, r"a90 \(5\) must be above a50 \(6\)"),
        ({"sensor": "detection", "a50": 6, "a90": 8, "false_alarm": 1}, "false_alarm: must be below 1"),
        ({"sensor": "grades", "edges": [4, 2]}, "edges: each must be above the one before, and 2 follows 4"),
        ({"sensor": "grades", "edges": 4}, "edges: must be a list"),
        ({"sensor": "grades", "edges": []}, "edges: give the levels"),
        ({"sensor": "grades", "edges": [20, 40]}, "edges: none lies between"),
        ({"sensor": "grades", "edges": [2, 4], "labels": ["a", "b"]}, "3 grades, and labels has 2"),
        ({"sensor": "grades", "edges": [2], "labels": ["Good", "good "]}, "'Good' twice"),
    ],
)
def test_a_sensor_that_makes_no_sense_is_refused(table, complaint):
    with pytest.raises(simcbm.InputError, match=complaint):
        system_of(WEAR, sensor_from(table | {"cost": 1}, "inspection.only"))


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        ({"policy.S_0.inspection": "test"}, "S_0.decide_on: .* only finds a flaw or does not"),
        ({"policy.OPTIMAL.decide_on": "reading"}, "OPTIMAL.decide_on: .* only finds a flaw or does not"),
        ({"policy.FIND_AND_FIX.inspection": "sizing"}, "'sizing' is no detection"),
        ({"policy.FIND_AND_FIX.decide_on": "true_state"}, "acts on the reading alone"),
        ({"policy.FIND_AND_FIX.assumed_noise_sd": 1}, "has no noise_sd"),
    ],
)
def test_a_policy_that_makes_no_sense_of_a_detection_is_refused(overrides, complaint):
    with pytest.raises(simcbm.InputError, match=complaint):
        unit_problem(load_document("find-or-size", overrides))


@pytest.mark.parametrize(
    ("reading", "cells"),
    [
        (
            1,
            ["Found", " YES", "y", 1, "1.0", True, "detected", "FAIL", "reject", "Crack found", "indication", "NOT OK"],
        ),
        (0, ["not found", "Not-Found", "no", 0.0, False, "ND", "N.D.", "n/d", "NDD", "none", "Clear", "pass", "OK"]),
        (0, ["no indication", "No relevant indications.", "nothing found", "no cracks detected", "crack not found"]),
    ],
)
def test_found_and_not_found_are_read_as_people_type_them(reading, cells):
    assert [FINDER.reading_of(cell) for cell in cells] == [reading] * len(cells)


@pytest.mark.parametrize(
    "cell", ["F", "P", "NI", "x", "2", "0.5", "no access", "not inspected", "no crack, but pitting"]
)
def test_a_cell_that_may_mean_either_or_neither_is_named(cell):
    with pytest.raises(simcbm.InputError, match=f"'{cell}' (could mean|says neither)"):
        Detection(a50=1, a90=2, cost=0).reading_of(cell)


def test_grades_are_read_by_their_labels_in_either_direction():
    falling = Grades(edges=[1, 2], labels=[9, 7, "Very poor"], cost=0)
    assert [falling.reading_of(cell) for cell in ("9", 7.0, " very  POOR")] == [1, 2, 3]
    with pytest.raises(simcbm.InputError, match=r"'8' is not a grade\. From best to worst they are 9, 7, Very poor"):
        falling.reading_of(8)

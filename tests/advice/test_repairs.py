"""Records with repairs, with falls that nobody marked, and with a last reading that looks wrong."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from fleets import tables_of
from scipy import optimize, special, stats
from simulate_records import simulated_readings

import simcbm
from simcbm import Decision, InputError, Policy
from simcbm.fitting.analysis import analyse
from simcbm.fitting.doubts import impossible_lives
from simcbm.fitting.falls import falls_beyond_scatter
from simcbm.fitting.forecast import Band
from simcbm.fitting.sample import sample_of
from simcbm.fitting.scenario_file import write_scenario
from simcbm.fitting.trends import Trends
from simcbm.fitting.wear_fit import WearFit
from simcbm.models.processes import Gamma, InverseGaussian, Wiener
from simcbm.records.history import Life, Records, Unconfirmed
from simcbm.scenario.document import load_document
from simcbm.scenario.unit import unit_problem
from simcbm.simulation.evaluate import trial_of
from simcbm.simulation.loop import simulate

pytestmark = pytest.mark.filterwarnings("ignore::simcbm.SimcbmWarning", "error::RuntimeWarning")

LIFE = ["remaining_life_low", "remaining_life", "remaining_life_high"]
STATIC = {"kind": "STATIC", "interval": 3.0, "threshold": 9.0, "wait": 1.0, "max_restored_level": 7.0}
ADAPTIVE = {"kind": "ADAPTIVE", "interval": 3.0, "remaining_life_sd": 1.1, "reliability": 0.95, "max_repair_time": 4.2}
PLAIN = {
    "degradation": {"model": "gamma", "failure_level": 10.0, "shape": 2.0, "rate": 2.0},
    "inspection": {"gauge": {"sensor": "perfect", "cost": 1}},
    "maintenance": {"on_failure": "immediate", "preventive_cost": 30, "corrective_cost": 80},
    "policy": {"P": {"kind": "PIR", "interval": 2.0, "threshold": 7.0}},
}
NOISY = {"inspection.gauge.sensor": "gaussian", "inspection.gauge.noise_sd": 1.0}
AGES = np.arange(11.0)


def life(unit, visits, **marks):
    return Life(unit, *np.array(visits, float).reshape(-1, 2).T, **marks)


def advise(scenario, lives, overrides=None, policy="P", **options):
    records = Records("records", lives)
    return simcbm.advise(scenario, records, policy=policy, overrides=overrides, jobs=1, **options).set_index("unit")


def quantiles(failed):
    return [optimize.brentq(lambda wait, p=p: failed(wait) - p, 0.1, 30) for p in (0.05, 0.5, 0.95)]


@pytest.mark.parametrize(("repairs", "rate", "median"), [((1,), 1.5, 4.85), ((), 1.0, 7.12)])
def test_a_repaired_unit_wears_as_fast_as_the_repair_model_says(repairs, rate, median):
    advice = advise("adaptive-repair", [life("A", [(9, 10), (10, 5), (12, 8)], repairs=repairs)], {"policy.P": STATIC})
    wanted = quantiles(lambda wait: stats.invgauss.sf(7, rate / (4 * wait), scale=4 * wait**2))
    assert advice.loc["A", LIFE].tolist() == pytest.approx(wanted, rel=2e-3)
    assert advice.loc["A", "remaining_life"] == pytest.approx(median, abs=0.01)
    notes = " ".join(advice.attrs["notes"])
    assert ("--repaired or --replaced" in notes) == ("jumps back from 10 to 5" in notes) == (not repairs)


class Counting(Policy):
    """Its waits show all that it was told."""

    def decide(self, units):
        turns = 1 + (np.zeros(units.age.size) if units.memory is None else units.memory)
        wait = 1 + units.just_inspected + 1 / turns + 1 / (2 + units.inspections) + units.restored_level / 20
        below = np.where(units.restored_level < 6, np.inf, -np.inf)
        return Decision(wait=wait, replace_then=units.level > 7, repair_below=below, memory=turns)


@pytest.mark.parametrize("table", [STATIC, ADAPTIVE, {"kind": Counting}], ids=["STATIC", "ADAPTIVE", "own"])
def test_advice_after_repairs_is_what_the_simulator_did_next(table):
    scenario = unit_problem(load_document("adaptive-repair", {"policy.P": table}), ["P"])
    trial = trial_of(scenario.system, scenario.policies["P"].at(()), scenario.simulation)
    batch, lives, wanted = trial.batch(0, 20), [], {}
    visits, repairs = [[] for _ in range(20)], [[] for _ in range(20)]

    def witness(event, rows):
        for row in rows.tolist() if event != "failure" else ():
            if repairs[row] and batch.level[row] < 15:
                lives.append(life(f"{row}-{len(visits[row])}", visits[row], repairs=tuple(repairs[row])))
                wanted[lives[-1].unit] = (event == "inspection", pytest.approx(batch.age[row]))
            repairs[row] += [len(visits[row])] * (event == "repair")
            visits[row].append((batch.age[row], batch.level[row]))

    simulate(batch, trial.agent, witness)
    advice = advise("adaptive-repair", lives, {"policy.P": table})
    assert max(len(each.repairs) for each in lives) > 1
    flagged = advice.index[advice["poor_fit"]]  # these are visited sooner, on purpose
    assert len(flagged) < 0.05 * len(wanted)
    given = {row.Index: (row.action == "inspect", row.action_time) for row in advice.drop(flagged).itertuples()}
    assert given == {name: job for name, job in wanted.items() if name not in flagged}
    assert not advice.attrs["notes"]


def test_readings_just_before_and_after_a_repair_are_not_averaged():
    lives = [life("A", [(9, 10), (9, 4), (9, 6)], repairs=(1,)), life("B", [(8, 10), (9, 5)], repairs=(1,))]
    advice = advise("adaptive-repair", lives, {"policy.P": STATIC})
    assert advice.loc["A", ["level", *LIFE]].tolist() == advice.loc["B", ["level", *LIFE]].tolist()


def test_with_no_repair_model_the_level_starts_afresh_as_unsure_as_the_reading():
    advice = advise(PLAIN, [life("A", [(7, 8), (8, 5)], repairs=(1,)), life("B", [(7, 8)], repairs=(1,))], NOISY)
    levels = np.minimum(stats.norm.ppf((np.arange(500) + 0.5) / 500, 5), 10)
    wanted = quantiles(lambda wait: special.gammaincc(2 * wait, 2 * (10 - levels)).mean())
    assert advice.loc["A", LIFE].tolist() == pytest.approx(wanted, rel=0.02)
    assert "no [repair] table" in advice.attrs["notes"][0] and "not read since its repair" in advice.loc["B", "note"]


@pytest.mark.parametrize(
    ("overrides", "warned"),
    [
        ({}, True),
        (NOISY | {"inspection.gauge.noise_sd": 0.1}, True),
        (NOISY, False),
        ({"degradation": {"model": "wiener", "failure_level": 10.0, "drift": 1.0, "diffusion_sd": 1.0}}, False),
        ({"degradation": {"model": "wiener", "failure_level": 10.0, "drift": 1.0, "diffusion_sd": 0.2}}, True),
    ],
)
def test_a_fall_is_warned_of_only_where_the_scenario_cannot_explain_it(overrides, warned):
    advice = advise(PLAIN, [life("A", [(4, 4), (5, 5), (6, 3.5), (7, 4.5)])], overrides)
    assert any("--repaired" in note for note in advice.attrs["notes"]) == warned
    assert ("--repaired" in str(advice.loc["A", "note"])) == warned


def test_a_fall_that_the_fit_took_for_noise_is_warned_of_by_both(tmp_path):
    readings = simulated_readings(Gamma(shape=4.0, rate=5.0, failure_level=10.0), 0.1, 12, AGES, 0)
    readings[3, 7:] -= 3
    lives = [Life(f"u{n}", AGES, row) for n, row in enumerate(readings)]
    fitted = simcbm.fit(Records("records", lives), 10, models="wiener", scenario=tmp_path / "s.toml")
    advice = advise(tmp_path / "s.toml", lives, {"policy.BR.interval": 9}, "BR")
    for notes in (fitted.attrs["notes"], advice.attrs["notes"]):
        assert (
            sum(note.startswith("unit 'u3' jumps back") and "--repaired or --replaced" in note for note in notes) == 1
        )


@pytest.mark.slow
@pytest.mark.parametrize("units", [3, 30])
def test_sound_records_seldom_seem_to_fall(units):
    models = [Wiener(drift=0.8, diffusion_sd=1.0, failure_level=10.0), Gamma(shape=1.0, rate=2.0, failure_level=10.0)]
    drawn = [simulated_readings(model, 0.5, units, AGES, seed) for model in models for seed in range(150)]
    assert np.mean([bool(falls_beyond_scatter([Life("", AGES, row) for row in rows], 10.0)) for rows in drawn]) < 0.02


def test_a_suspect_last_reading_is_to_be_read_again_and_the_worse_case_is_shown(tmp_path):
    early = [(1, 1), (2, 2), (3, 3)]
    suspects = {"high": 8.0, "low": 0.0, "wild": 999.0}
    lives = [life(unit, early, unconfirmed=Unconfirmed(4, value, "row 7")) for unit, value in suspects.items()]
    lives += [life("without", early), life("with", [*early, (4, 8)]), life("worn", [(4, 9.5)])]
    advice = advise(PLAIN, lives, report=tmp_path / "page.html")
    shown = ["level", *LIFE, "action", "action_time"]
    assert advice.index.tolist() == ["wild", "high", "low", "worn", "with", "without"]
    assert advice.loc["high", shown].tolist() == advice.loc["with", shown].tolist()
    assert advice.loc["low", shown].tolist() == advice.loc["without", shown].tolist()
    assert advice["read_again"].tolist() == [True] * 3 + [False] * 3
    assert advice.loc["low", "note"] == "read it again: 0 (row 7) looks wrong. This is the worse case, without it"
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "read again 3" in page and "read it again; else replace" in page and "already failed" not in page


def test_a_fleet_plans_for_the_worse_case_and_starts_a_repaired_unit_afresh():
    early = [(40, 2), (45, 2)]
    lives = [life(unit, early, unconfirmed=Unconfirmed(50, value, "row 7")) for unit, value in (("T1", 44), ("T2", 0))]
    lives += [life("T3", [(40, 4), (45, 5), (50, 1)], repairs=(2,)), life("T4", [(50, 5)])]
    plan = advise(tables_of(), lives, policy="FULL")
    assert plan.index.tolist() == ["T1", "T2", "T4", "T3"]
    assert plan["failed"].tolist() == [True, False, True, False]
    assert "worse case, with it" in plan["note"]["T1"] and "worse case, without it" in plan["note"]["T2"]
    assert plan["level"]["T3"] < 1.5 and plan["note"].isna()["T3"]
    assert any("no model of repair" in note for note in plan.attrs["notes"])


def repaired_records(units, seed, pace_sd=0.0):
    """Inverse Gaussian wear at rate 1, plus 0.1 for each unit of the level left. A unit is repaired at 9."""
    random, lives = np.random.default_rng(seed), []
    for unit in range(units):
        visits, repairs, left, pace = [(0, 0.0)], [], 0.0, random.lognormal(0, pace_sd)
        for age in range(1, 22):
            visits.append((age, visits[-1][1] + random.wald(pace + 0.1 * left, 8)))
            if visits[-1][1] > 9:
                left = random.uniform(left, 9)
                repairs.append(len(visits))
                visits.append((age, left))
        lives.append(life(f"u{unit}", visits, repairs=tuple(repairs)))
    return Records("repaired", lives)


@pytest.mark.parametrize("pace_sd", [0.0, pytest.param(0.25, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_fit_gives_the_wear_of_new_units_and_what_repairs_add(tmp_path, pace_sd):
    path = tmp_path / "s.toml"
    fitted = simcbm.fit(repaired_records(40, 0, pace_sd), 15, models="inverse_gaussian", scenario=path)
    truth = InverseGaussian(mean_rate=1.0, shape=8.0, failure_level=15.0)
    assert fitted["life_median"][0] == pytest.approx(truth.median_life(), rel=0.1)
    tables = tomllib.loads(path.read_text())
    added = tables["repair"]["rate_per_restored_level"] * 15 ** (tables["degradation"].get("time_exponent", 1) - 1)
    assert added == pytest.approx(0.1, rel=0.25)
    notes = " ".join(fitted.attrs["notes"])
    assert "up to its first repair" in notes and "jumps back" not in notes
    assert unit_problem(load_document(path)).system.repair


def test_a_fit_says_what_it_cannot_do_with_repairs():
    records = repaired_records(4, 0)
    assert "Paris model cannot hold" in " ".join(analyse(records, 15.0, models=["paris"]).warnings)
    with pytest.raises(InputError, match="before a first repair"):
        analyse(replace(records, lives=[replace(each, repairs=(1,)) for each in records.lives]), 15.0)


def test_a_life_that_the_units_own_trends_rule_out_is_said_to_be():
    lines = Records("lines", [Life(f"u{rate}", AGES, rate * AGES) for rate in (0.4, 0.5, 0.625)])
    trends = Trends.of(sample_of(lines, 10.0, None)[0])

    def warnings(*medians):
        return " ".join(impossible_lives([Band(m / 2, m, 2 * m) for m in medians], trends))

    assert trends.longest == pytest.approx(25)
    assert not warnings(20, 200)
    assert "point to 25.0 or less" in warnings(200, 20) and "or more" in warnings(2, 20)
    assert "its median life is infinite" in warnings(np.inf, 20) and "never fail" in warnings(20, np.inf)
    with pytest.raises(InputError, match="short of infinite"):
        warnings(np.inf, 0)


def test_no_scenario_is_written_from_a_fit_that_a_wild_unit_has_ruined(tmp_path):
    readings = simulated_readings(Gamma(shape=8.0, rate=16.0, failure_level=10.0), 0.0, 8, AGES[:2], 0)
    lives = [Life(f"u{n}", AGES[:2], row) for n, row in enumerate(readings)]
    path, ruined = tmp_path / "s.toml", Records("ruined", [*lives, Life("wild", AGES[:2], AGES[:2] * 900)])
    analysis = analyse(ruined, 10.0, models=["wiener"])
    with pytest.raises(InputError, match="no scenario was written"):
        write_scenario(WearFit(replace(analysis, trends=Trends(1e4, 1e5))), path, {})
    assert not path.exists()
    write_scenario(WearFit(analysis), path, {})
    assert 7 < unit_problem(load_document(path)).system.degradation.median_life() < 60
